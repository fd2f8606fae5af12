//! The features of a target layer, as sites.

use std::ops::Range;

use geo_types::{Geometry, Polygon};

use super::conversion::{parts, polygons};
use super::crs::is_finite;
use super::layer::Layer;
use super::numbers::{Decimal, numeric_columns};
use super::records::Records;
use super::sampler::{Blanks, Sampler};
use super::shapes::Mover;
use super::study::Study;
use super::surface::AngleUnits;
use crate::error::{Error, Result, limit};
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::discretise;
use terrakrige_geostat::krige::MOST_BLOCK_POINTS;
use terrakrige_geostat::model::{Model, ORIENTATION};
use terrakrige_geostat::observations::Sites;

#[derive(Debug, Default)]
pub struct Targets {
    /// The number of features.
    pub len: usize,
    pub sites: Sites,
    /// The row of each single point, with its site.
    pub points: Vec<(usize, usize)>,
    /// The row of each polygon or multipoint, with the sites that stand for it.
    pub blocks: Vec<(usize, Range<usize>)>,
    pub blanks: Blanks,
}

impl Targets {
    /// Polygons are discretised with `per_side` points across. A field named like a covariable wins over its raster.
    pub fn read(layer: &Layer, study: &Study, model: &Model, per_side: usize, monitor: &Monitor) -> Result<Self> {
        let names: Vec<&str> = model.covariables().into_iter().collect();
        let records = layer.read(&[], &names, None, monitor)?;
        let mut targets = Self::place(&records, study, per_side, monitor)?;
        let fields: Vec<&str> =
            names.iter().zip(&records.columns).filter(|(_, column)| column.is_some()).map(|(name, _)| *name).collect();
        let mut sampler = Sampler::new(study, model, &fields, monitor)?;
        targets.sites = sampler.sites(targets.sites.points, monitor)?;

        let (directions, to_layer) = (model.directions(), study.plane.outward(records.crs.as_ref())?);
        let Sites { points, covariables, .. } = &mut targets.sites;
        for (&name, column) in fields.iter().zip(numeric_columns(&records, &fields, Decimal::Auto, monitor)?) {
            let units = if name == ORIENTATION { study.orientation_units } else { AngleUnits::Degrees };
            let in_blocks = targets.blocks.iter().flat_map(|(row, sites)| sites.clone().map(|site| (*row, site)));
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
        let firsts = targets.points.iter().map(|point| point.1).chain(targets.blocks.iter().map(|block| block.1.start));
        targets.blanks.count(&sampler, &targets.sites.select(&firsts.collect::<Vec<_>>()));
        Ok(targets)
    }

    fn place(records: &Records, study: &Study, per_side: usize, monitor: &Monitor) -> Result<Self> {
        if records.geometries.len() < records.ids.len() {
            return Err(Error::input("The targets have no geometry", "Give a layer of points or polygons"));
        }
        let mover = Mover::new("the targets", records, &study.plane, monitor)?;
        let (mut targets, mut points) = (Self { len: records.ids.len(), ..Self::default() }, Vec::new());
        for (row, geometry) in records.geometries.iter().enumerate() {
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
            let is_area = !areas.is_empty();
            points.extend(discretise(areas, per_side, MOST_BLOCK_POINTS - (points.len() - start)));
            limit("target points", points.len() as f64, 5e7, "Use fewer BLOCK_POINTS, or fewer targets")?;
            match points.len() - start {
                0 => targets.blanks.add("with an empty geometry".into(), 1),
                1 if !is_area => targets.points.push((row, start)),
                _ => targets.blocks.push((row, start..points.len())),
            }
        }
        Ok(Self { sites: Sites::bare(points), ..targets })
    }
}
