//! Where the holes start.

use std::collections::HashMap;

use geo_types::{Coord, Geometry};
use terrakrige_geostat::drillhole::HolePath;
use terrakrige_geostat::observations::pick;
use terrakrige_geostat::space::Frame;

use super::{Drilling, HoleTable};
use crate::error::{Error, Result};
use crate::formats::{Axes, Fields};
use crate::gis::{Crs, Georeference, Operation, is_finite, parts};
use crate::monitor::Monitor;
use crate::study::implied_crs;

const HEIGHTS: &[&str] = &["z", "zcollar", "rl", "elevation", "elev", "altitude", "height"];

pub struct DrilledHole {
    pub name: String,
    pub path: HolePath,
}

/// The holes that have a collar, in the order of its table.
pub struct Collars {
    pub holes: Vec<DrilledHole>,
    /// What the table calls the column of their names.
    pub hole_field: String,
    /// That of their paths. It is the collars' own, unless that is in degrees.
    pub crs: Option<Crs>,
    by_key: HashMap<String, usize>,
}

impl Collars {
    pub(super) fn find(&self, key: &str) -> Option<usize> {
        self.by_key.get(key).copied()
    }
}

impl Drilling {
    /// Reads the collars and the surveys.
    pub fn holes(&self, operations: &[Operation], monitor: &Monitor) -> Result<Collars> {
        if self.x_field.is_some() != self.y_field.is_some() {
            return Err(Error::input("Only one coordinate field is given", "Give both X_FIELD and Y_FIELD"));
        }
        let given = Vec::from_iter(self.x_field.iter().chain(&self.y_field).map(String::as_str));
        let fields = Fields { finds_axes: given.is_empty(), ..Fields::named(&given) };
        let mut table = self.table("COLLARS", &self.collars, fields, monitor)?;
        let (mut points, crs) = self.positions(&mut table)?;
        let heights = self.heights(&table)?;

        let (mut rows, mut unplaced, mut repeated) = (Vec::new(), Vec::new(), Vec::new());
        let mut by_key = HashMap::new();
        for (row, key) in table.keys.iter().enumerate() {
            if key.is_empty() || !is_finite(&points[row]) || heights[row].is_nan() {
                unplaced.push(row);
            } else if by_key.contains_key(key) {
                repeated.push(row);
            } else {
                by_key.insert(key.clone(), rows.len());
                rows.push(row);
            }
        }
        table.mention(&unplaced, "lack a name or a coordinate, and are left out");
        table.mention(&repeated, "repeat the name of an earlier hole, whose collar counts");
        if rows.is_empty() {
            return Err(Error::input(
                "No row of COLLARS has a name and a place",
                "Check HOLE_FIELD, X_FIELD, Y_FIELD and Z_FIELD",
            ));
        }
        points = pick(&points, &rows);
        let plane = match &crs {
            Some(_) => Georeference::choose(crs.as_ref(), None, &points, operations, monitor)?,
            None => Georeference::default(),
        };
        plane.inward(crs.as_ref())?.apply_all(&mut points, monitor)?;
        let shared = pick(&rows, &Frame::around(&points).coincident(&points).concat());
        if !shared.is_empty() {
            monitor.info(format!("Some holes start at one position, as wedges do: {}.", table.records().list(&shared)));
        }

        let starts = Vec::from_iter(points.iter().zip(&rows).map(|(point, &row)| [point.x, point.y, heights[row]]));
        let names = table.cells(&table.hole_field);
        let hole =
            |(&row, &start): (&usize, _)| DrilledHole { name: names[row].text(), path: HolePath::new(start, &[]) };
        let holes = rows.iter().zip(&starts).map(hole).collect();
        let mut collars = Collars { holes, hole_field: table.hole_field.clone(), crs: plane.crs, by_key };
        let surveys = self.bearings(&table, &collars)?;
        if surveys.iter().any(|survey| !survey.is_empty()) {
            let unsurveyed =
                Vec::from_iter(rows.iter().zip(&surveys).filter(|(_, own)| own.is_empty()).map(|(&row, _)| row));
            table.mention(&unsurveyed, "have no survey, so their holes are taken as vertical");
        }
        for ((hole, start), survey) in collars.holes.iter_mut().zip(starts).zip(&surveys) {
            hole.path = HolePath::new(start, survey);
        }
        Ok(collars)
    }

    /// Of each row, with their CRS.
    fn positions(&self, table: &mut HoleTable) -> Result<(Vec<Coord>, Option<Crs>)> {
        let crs = Crs::parse(self.source_crs.as_deref().unwrap_or_default())?.or(table.features.crs.take());
        let given = self.x_field.as_deref().zip(self.y_field.as_deref());
        let Some(axes) = Axes::of(table.records(), given, table.features.is_table(), table.monitor)? else {
            let position = |geometry: &Option<Geometry>| match parts(geometry.as_ref())[..] {
                [Geometry::Point(point)] => point.0,
                _ => Coord { x: f64::NAN, y: f64::NAN },
            };
            return Ok((table.features.geometries.iter().map(position).collect(), crs));
        };
        let is_projected = crs.as_ref().is_some_and(|crs| !crs.is_geographic);
        let printing = axes.unprint(&mut table.features.records, is_projected, table.monitor);
        let points = axes.points(&table.reader(&axes.names())?)?;
        let crs = if crs.is_none() { implied_crs(&points, printing, table.monitor)? } else { crs };
        Ok((points, crs))
    }

    /// Of each row, from a column or else the geometry.
    fn heights(&self, table: &HoleTable) -> Result<Vec<f64>> {
        let (count, in_geometry) = (table.keys.len(), &table.features.heights);
        if self.z_field.is_some() || table.guess(HEIGHTS).is_some() {
            let column = table.needed("Z_FIELD", self.z_field.as_deref(), HEIGHTS)?;
            table.monitor.info(format!("The collars' elevations are taken from \"{column}\"."));
            return table.reader(&[&column])?.numbers(&column);
        }
        if in_geometry.is_empty() {
            table.monitor.warn(
                "COLLARS has no column that is named like an elevation, so all holes start at 0. Z_FIELD names one.",
            );
            return Ok(vec![0.0; count]);
        }
        Ok((0..count)
            .map(|row| in_geometry.get(row).and_then(|own| own.first()).copied().unwrap_or(f64::NAN))
            .collect())
    }
}
