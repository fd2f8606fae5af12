//! Covariance map: what the model believes about one place.

use std::path::PathBuf;

use geo_types::Coord;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Context;
use super::table::Table;
use crate::error::{Error, Result, limit};
use crate::execution::pipeline;
use crate::gis::{Crs, ShapeKind, could_be_degrees};
use crate::mapping::{GridPass, GridRequest, OutputGrid};
use crate::model_file::ModelSource;
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use crate::study::{Sampler, Study};
use terrakrige_geostat::model::Model;
use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::space::heading;
use terrakrige_geostat::space::{Grid, longer_side};
use terrakrige_geostat::{CovarianceMap, Ellipse};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CovarianceRequest {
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
    let request: CovarianceRequest = parameters.into()?;
    limit("ellipses across the map", request.ellipses.unwrap_or(0) as f64, 200.0, "Ask for fewer")?;
    let file = context.outputs.stage(&request.output)?;
    let (study, model_file) = context.study_and_model(&request.study, &request.model, None)?;
    study.needs_no_levels("The covariance map")?;
    if request.ellipses.is_some_and(|across| across > 0) {
        study.needs_plane("ELLIPSES")?;
    }
    let (model, monitor) = (model_file.model.settled(&study.observations)?, &context.work(0.0, 1.0));
    let covariance = CovarianceMap::new(&model, &study.observations, monitor)?;
    let output_grid = request.grid.output_grid(&study.plane, study.extent(), &mut context.outputs, monitor)?;

    let mut sampler = Sampler::new(&study, &model, &[], monitor)?;
    let crs = Crs::parse(request.point_crs.as_deref().unwrap_or_default())?;
    let crs =
        if crs.is_none() && could_be_degrees(request.point.into()) { study.plane.projected_from.clone() } else { crs };
    let point = Some(study.plane.inward(crs.as_ref())?.apply(request.point.into())).filter(|point| point.x.is_finite());
    let anchor = sampler.sites(point.into_iter().collect(), monitor)?;
    if anchor.is_empty() || !covariance.is_defined(&anchor, 0) {
        let cause = format!(
            "The model is not defined at ({}, {}), which lies outside the zones or a covariable's raster",
            request.point[0], request.point[1]
        );
        return Err(Error::input(cause, "Choose a POINT inside them"));
    }

    let name = if request.correlation { "correlation" } else { "covariance" };
    let mut raster = output_grid.create(&file, &[name.into()])?.with_model(&model_file.with_model(model.clone()))?;
    let with_anchor = if request.correlation { CovarianceMap::correlations } else { CovarianceMap::covariances };
    let ellipses = request.ellipses.filter(|&across| across > 0);
    let ellipses = ellipses.map(|across| {
        self::ellipses(&covariance, &model, &study, &output_grid, across, &mut sampler, &monitor.part(0.0, 0.0))
    });
    let pass = GridPass::new(output_grid, sampler, None, monitor.clone());
    let compute = |(sites, step): (Sites, Monitor)| Ok(vec![with_anchor(&covariance, &anchor, &sites, &step)?]);
    pipeline(pass.clone().tiles(), compute, |tile, layers| {
        pass.spread(&tile, layers?).try_for_each(|values| raster.write(0, tile.window, &values))
    })?;
    raster.finish()?;
    Ok(json!({"ellipses": ellipses.transpose()?}))
}

/// The ellipse of the leading component on a lattice. All are shrunk by one factor, so the longest just fits.
fn ellipses(
    covariance: &CovarianceMap,
    model: &Model,
    study: &Study,
    output_grid: &OutputGrid,
    across: usize,
    sampler: &mut Sampler,
    monitor: &Monitor,
) -> Result<Table> {
    let extent = output_grid.to_plane.apply_to_rect(output_grid.grid.bounds());
    let lattice = Grid::covering(extent, longer_side(extent) / across as f64)?;
    let sites = sampler.sites(
        lattice.centres(lattice.whole()).into_iter().filter(|&point| output_grid.is_unmasked(point)).collect(),
        monitor,
    )?;
    let reaches: Vec<f64> = model.components.iter().map(|c| c.practical_range().unwrap_or(1.0)).collect();
    let leading = |site: usize| Some((sites.points[site], covariance.leading_ellipse(&sites, site)?));
    let found: Vec<(Coord, Ellipse)> = (0..sites.len()).filter_map(leading).collect();
    let longest = found.iter().map(|(_, ellipse)| ellipse.range * reaches[ellipse.component]).fold(0.0, f64::max);
    let outline = |&(centre, ellipse): &(Coord, Ellipse)| {
        let metric = ellipse.metric(0.47 * lattice.cell_size() * reaches[ellipse.component] / longest);
        (0..=48).map(move |k| centre + metric.invert(heading(7.5 * f64::from(k % 48))))
    };
    let column = |value: fn(&Ellipse) -> f64| found.iter().map(move |(_, ellipse)| value(ellipse));
    Ok(Table::of(ShapeKind::Polygon, found.iter().map(outline), study.plane.crs.as_ref())
        .text("component", found.iter().map(|(_, ellipse)| Some(model.components[ellipse.component].label())))
        .real("sill", column(|ellipse| ellipse.sill))
        .real("range", column(|ellipse| ellipse.range))
        .real("ratio", column(|ellipse| ellipse.ratio))
        .real("azimuth", column(|ellipse| ellipse.azimuth)))
}
