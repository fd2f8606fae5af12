//! The features of a target layer, as sites.

use geo_types::{Geometry, Polygon};

use crate::error::{Error, Result, limit};
use crate::formats::{Decimal, readings};
use crate::gis::{AngleUnits, Features, Layer, Mover, is_finite, parts, polygons};
use crate::monitor::Monitor;
use crate::study::{Blanks, Excursions, Sampler, Study};
use terrakrige_geostat::krige::{Block, Discretisation, MOST_BLOCK_POINTS};
use terrakrige_geostat::model::{ORIENTATION, Settled};
use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::stats::{mean, span};

/// The user is told of blocks with values on less than this share of their area.
const WELL_COVERED: f64 = 0.9;

#[derive(Debug, Default)]
pub struct Targets {
    /// The number of features.
    pub len: usize,
    pub sites: Sites,
    /// The row of each single point, with its site.
    pub points: Vec<(usize, usize)>,
    /// The row of each polygon or multipoint, with the sites that stand for it.
    pub blocks: Vec<(usize, Block)>,
    pub blanks: Blanks,
}

impl Targets {
    /// Polygons get `per_side` points across, or as many as they need. A field named like a covariable wins over its
    /// raster.
    pub fn read(
        layer: &Layer,
        study: &Study,
        model: &Settled,
        per_side: Option<usize>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let names: Vec<&str> = model.covariables().into_iter().collect();
        let features = layer.read(&[], &names, None, monitor)?;
        let mut targets =
            Self::place(&features, study, &Discretisation::new(model, &study.observations, per_side), monitor)?;
        let fields: Vec<&str> = names
            .iter()
            .zip(&features.records.columns)
            .filter(|(_, column)| column.is_some())
            .map(|(name, _)| *name)
            .collect();
        let mut sampler = Sampler::new(study, model, &fields, monitor)?;
        targets.sites = sampler.sites(targets.sites.points, monitor)?;

        let (directions, to_layer) = (model.directions(), study.plane.outward(features.crs.as_ref())?);
        let Sites { points, covariables, .. } = &mut targets.sites;
        for (&name, column) in names.iter().zip(readings(&features.records, &names, 0, Decimal::Auto, monitor)?) {
            let Some(column) = column else { continue };
            let column: Vec<f64> = column.into_iter().map(|reading| reading.number()).collect();
            let units = if name == ORIENTATION { study.orientation_units } else { AngleUnits::Degrees };
            let in_blocks = targets.blocks.iter().flat_map(|(row, block)| block.sites.clone().map(|site| (*row, site)));
            let Some(values) = covariables.get_mut(name) else { continue };
            for (row, site) in targets.points.iter().copied().chain(in_blocks).filter(|&(row, _)| !column[row].is_nan())
            {
                values[site] = if directions.contains(name) {
                    to_layer.turn_back(points[site], units.azimuth(column[row]))
                } else {
                    column[row]
                };
            }
        }
        let firsts =
            targets.points.iter().map(|point| point.1).chain(targets.blocks.iter().map(|block| block.1.sites.start));
        let (firsts, mut excursions) = (targets.sites.select(&firsts.collect::<Vec<_>>()), Excursions::default());
        targets.blanks.count(&sampler, &firsts);
        excursions.count(&sampler, &firsts);
        excursions.announce("targets", monitor);
        Ok(targets)
    }

    fn place(features: &Features, study: &Study, discretisation: &Discretisation, monitor: &Monitor) -> Result<Self> {
        if features.geometries.len() < features.records.ids.len() {
            return Err(Error::input("The targets have no geometry", "Give a layer of points or polygons"));
        }
        let mover = Mover::new("the targets", features, &study.plane, monitor)?;
        let (mut targets, mut points) = (Self { len: features.records.ids.len(), ..Self::default() }, Vec::new());
        let mut coarse = 0;
        for (row, geometry) in features.geometries.iter().enumerate() {
            monitor.check()?;
            let (start, parts) = (points.len(), parts(geometry.as_ref()));
            if parts.iter().any(|part| matches!(part, Geometry::LineString(_))) {
                return Err(Error::input(
                    "The targets are lines",
                    "Give points or polygons; Points along geometry makes points from lines",
                ));
            }
            let places = parts.iter().filter_map(|part| {
                if let Geometry::Point(point) = part { Some(mover.reprojection.apply(point.0)) } else { None }
            });
            points.extend(places.filter(is_finite));
            limit(
                "points in one multipoint",
                (points.len() - start) as f64,
                MOST_BLOCK_POINTS as f64,
                "Split it with Multipart to singleparts",
            )?;
            let areas: Vec<Polygon> =
                polygons(geometry.as_ref()).map(|polygon| mover.polygon(polygon)).collect::<Result<_>>()?;
            let area = discretisation.of(&areas);
            // A point beside polygons counts as much as one of theirs.
            let own_weight = if area.weights.is_empty() { 1.0 } else { mean(&area.weights) };
            let weights = Some([vec![own_weight; points.len() - start], area.weights].concat());
            points.extend(area.points);
            coarse += usize::from(area.is_coarse);
            limit("target points", points.len() as f64, 5e7, "Use fewer BLOCK_POINTS, or fewer targets")?;
            match points.len() - start {
                0 => targets.blanks.add("with an empty geometry".into(), 1),
                1 if areas.is_empty() => targets.points.push((row, start)),
                _ => targets.blocks.push((row, Block { sites: start..points.len(), weights })),
            }
        }
        if coarse > 0 {
            monitor.warn(format!(
                "{coarse} polygon(s) hold more observations than their points can resolve, so their standard errors may \
                 be too large. Smaller polygons are resolved fully."
            ));
        }
        Ok(Self { sites: Sites::bare(points), ..targets })
    }

    /// Warns of blocks whose mean is over a part of them only, given the share of each that has values.
    pub fn announce_coverage(&self, coverage: impl Iterator<Item = f64>, monitor: &Monitor) {
        let partial: Vec<f64> = coverage.filter(|&share| share > 0.0 && share < WELL_COVERED).collect();
        if !partial.is_empty() {
            monitor.warn(format!(
                "{} of {} polygon(s) lie partly outside the model's zones, its rasters or the search radius, the worst \
                 with {:.0} % of its area. Their means are over the rest only.",
                partial.len(),
                self.blocks.len(),
                100.0 * (1.0 - span(partial.iter().copied()).0)
            ));
        }
    }
}
