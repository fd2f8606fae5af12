//! Covariance map: what the model believes about one place.

use std::path::PathBuf;

use geo::Coord;
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, Parameters};
use crate::covariance::{Covariance, Ellipse, Shape};
use crate::error::{Error, Result, limit};
use crate::geometry::{clustered, heading};
use crate::gis::{Canvas, Crs, GridRequest, ModelSource, Sampler, Study, could_be_degrees};
use crate::grid::Grid;
use crate::krige::{Neighbourhood, draws};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::prepared::Prepared;
use crate::survey::{Sites, pick};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CovarianceMap {
    study: PathBuf,
    model: ModelSource,
    point: [f64; 2],
    point_crs: Option<String>,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    correlation: bool,
    ellipses: Option<usize>,
    output: PathBuf,
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: CovarianceMap = parameters.into()?;
    limit("ellipses across the map", request.ellipses.unwrap_or(0) as f64, 200.0, "Ask for fewer")?;
    let file = context.outputs.stage(&request.output)?;
    let (study, model) = context.study_and_settled_model(&request.study, &request.model)?;
    if model.is_intrinsic() {
        return Err(Error::input(
            "Linear and power models have no sill, and so no covariance to map",
            "Use a bounded family such as exponential or matern",
        ));
    }
    let (model, monitor) = (Model { posterior: Default::default(), ..model }, &context.work(0.0, 1.0));
    let canvas = request.grid.canvas(&study.plane, study.extent(), &mut context.outputs, monitor)?;
    let plan = Neighbourhood::default().plan(&model, study.survey.len(), &monitor.muted())?;
    let covariance =
        draws(&model, &Prepared::new(&model, &study.survey, monitor)?, plan, monitor)?.remove(0).covariance;

    let mut sampler = Sampler::new(&study, &model, &[], monitor)?;
    let crs = Crs::parse(request.point_crs.as_deref().unwrap_or_default())?;
    let crs = crs.or_else(|| study.plane.projected_from.clone().filter(|_| could_be_degrees(request.point.into())));
    let point = Some(study.plane.inward(crs.as_ref())?.apply(request.point.into())).filter(|point| point.x.is_finite());
    let anchor = sampler.sites(point.into_iter().collect(), monitor)?;
    if anchor.len() == 0 || !covariance.is_defined(&anchor, 0) {
        let cause = format!(
            "The model is not defined at ({}, {}), which lies outside the zones or a covariable's raster",
            request.point[0], request.point[1]
        );
        return Err(Error::input(cause, "Choose a POINT inside them"));
    }

    let name = if request.correlation { "correlation" } else { "covariance" };
    let mut raster = canvas.create(&file, &[name.into()])?.with_model(&model)?;
    let compute =
        |sites: &Sites, step: &Monitor| Ok(vec![with_anchor(&covariance, &anchor, sites, request.correlation, step)?]);
    let tally =
        canvas.paint(&mut sampler, None, monitor, compute, |band, tile, values| raster.write(band, tile, values))?;
    raster.finish()?;
    tally.announce(monitor);
    let ellipses = request
        .ellipses
        .filter(|&across| across > 0)
        .map(|across| ellipses(&covariance, &model, &study, &canvas, across, &mut sampler, monitor));
    Ok(json!({"ellipses": ellipses.transpose()?}))
}

/// The covariance or correlation of each site with the one in `anchor`; NaN where the model is not defined.
fn with_anchor(
    covariance: &Covariance,
    anchor: &Sites,
    sites: &Sites,
    is_scaled: bool,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    const BATCH: usize = 256;
    let defined: Vec<usize> = (0..sites.len()).filter(|&site| covariance.is_defined(sites, site)).collect();
    let order = pick(&defined, &clustered(&pick(&sites.points, &defined), BATCH));
    let here = covariance.place(anchor);
    let own = covariance.variances(&here)[0];
    let batches = order.par_chunks(BATCH).map(|batch| {
        monitor.check()?;
        let there = covariance.place(&sites.select(batch));
        let shared = covariance.between(&there, &here);
        let scaled = |(c, other): (&f64, f64)| if is_scaled && *c != 0.0 { c / (own * other).sqrt() } else { *c };
        Ok(shared.col_as_slice(0).iter().zip(covariance.variances(&there)).map(scaled).collect())
    });
    let mut values = vec![f64::NAN; sites.len()];
    order
        .iter()
        .zip(batches.collect::<Result<Vec<Vec<f64>>>>()?.concat())
        .for_each(|(&site, value)| values[site] = value);
    Ok(values)
}

/// The ellipse of the leading component on a lattice. All are shrunk by one factor, so the longest just fits.
fn ellipses(
    covariance: &Covariance,
    model: &Model,
    study: &Study,
    canvas: &Canvas,
    across: usize,
    sampler: &mut Sampler,
    monitor: &Monitor,
) -> Result<Table> {
    let extent = canvas.to_plane.apply_to_rect(canvas.grid.bounds());
    let lattice = Grid::covering(extent, extent.width().max(extent.height()) / across as f64)?;
    let sites = sampler.sites(
        lattice.centres(lattice.whole()).into_iter().filter(|&point| canvas.is_unmasked(point)).collect(),
        monitor,
    )?;
    let reaches: Vec<f64> = model
        .components
        .iter()
        .map(|c| Shape::of(c).and_then(|shape| shape.practical_range()).unwrap_or(1.0))
        .collect();
    let leading = |site: usize| {
        Some((sites.points[site], covariance.ellipses(&sites, site).max_by(|a, b| a.sill.total_cmp(&b.sill))?))
    };
    let found: Vec<(Coord, Ellipse)> =
        (0..sites.len()).filter(|&site| covariance.is_defined(&sites, site)).filter_map(leading).collect();
    let longest = found.iter().map(|(_, ellipse)| ellipse.range * reaches[ellipse.component]).fold(0.0, f64::max);
    let outline = |&(centre, ellipse): &(Coord, Ellipse)| {
        let metric = ellipse.metric(0.47 * lattice.cell_size() * reaches[ellipse.component] / longest);
        (0..=48).map(move |k| centre + metric.invert(heading(7.5 * f64::from(k % 48))))
    };
    let column = |value: fn(&Ellipse) -> f64| found.iter().map(move |(_, ellipse)| value(ellipse));
    Ok(Table::of("polygon", found.iter().map(outline), &study.plane)
        .text("component", found.iter().map(|(_, ellipse)| Some(model.components[ellipse.component].label())))
        .real("sill", column(|ellipse| ellipse.sill))
        .real("range", column(|ellipse| ellipse.range))
        .real("ratio", column(|ellipse| ellipse.ratio))
        .real("azimuth", column(|ellipse| ellipse.azimuth)))
}
