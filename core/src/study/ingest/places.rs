//! Where the samples of a layer are, in its own coordinates.

use geo_types::{Coord, Geometry};
use terrakrige_geostat::rounded;

use super::lines;
use crate::error::{Error, Result, limit, positive};
use crate::gis::{Features, parts};
use crate::monitor::Monitor;

/// A feature can have many.
#[derive(Default)]
pub struct Places {
    pub rows: Vec<usize>,
    pub points: Vec<Coord>,
    pub heights: Vec<f64>,
}

impl Places {
    fn push(&mut self, row: usize, point: Coord, height: f64) {
        self.rows.push(row);
        self.points.push(point);
        self.heights.push(height);
    }

    pub fn in_rows(points: Vec<Coord>) -> Self {
        Self { rows: (0..points.len()).collect(), heights: vec![f64::NAN; points.len()], points }
    }

    /// Samples along lines are `spacing` apart, or as far as suits them.
    pub fn in_geometries(features: &Features, spacing: Option<f64>, monitor: &Monitor) -> Result<Self> {
        let spacing = spacing_along(features, spacing, monitor)?;
        let mut places = Self::default();
        for (row, geometry) in features.geometries.iter().enumerate() {
            monitor.check()?;
            let (before, mut first_vertex) = (places.rows.len(), 0);
            let height = |vertex: f64| {
                let at = |vertex: f64| {
                    features.heights.get(row).and_then(|own| own.get(vertex as usize)).copied().unwrap_or(f64::NAN)
                };
                at(vertex.floor()) + vertex.fract() * (at(vertex.ceil()) - at(vertex.floor()))
            };
            for part in parts(geometry.as_ref()) {
                let (points, vertices) = match part {
                    Geometry::Point(point) => (vec![(point.0, 0.0)], 1),
                    Geometry::LineString(line) => (lines::along(line, spacing), line.0.len()),
                    _ => {
                        return Err(Error::input(
                            "The input holds polygons, not points or lines",
                            "Choose a point layer, or make one with Centroids",
                        ));
                    }
                };
                points
                    .into_iter()
                    .for_each(|(point, vertex)| places.push(row, point, height(first_vertex as f64 + vertex)));
                first_vertex += vertices;
            }
            if places.rows.len() == before {
                places.push(row, Coord { x: f64::NAN, y: f64::NAN }, f64::NAN);
            }
        }
        Ok(places)
    }
}

/// How far apart samples are taken along the layer's lines, if it has any.
fn spacing_along(features: &Features, given: Option<f64>, monitor: &Monitor) -> Result<f64> {
    positive("LINE_SPACING", given)?;
    let all = features.geometries.iter().flat_map(|geometry| parts(geometry.as_ref()));
    let found: Vec<_> =
        all.filter_map(|part| if let Geometry::LineString(line) = part { Some(line) } else { None }).collect();
    let total: f64 = found.iter().map(|line| lines::length(line)).sum();
    if !(total > 0.0 && total.is_finite()) {
        return Ok(f64::INFINITY);
    }
    let spacing = given.unwrap_or_else(|| lines::usual_spacing(&found));
    limit("samples along the lines", total / spacing, 2e7, "Use a larger LINE_SPACING")?;
    monitor.info(format!(
        "The {} line(s) are sampled about every {}, in the layer's units. LINE_SPACING sets another distance.",
        found.len(),
        rounded(spacing)
    ));
    Ok(spacing)
}
