//! The extent of some observations.

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};

use crate::geometry::{bounds, diagonal};

/// Where a study lies. Lattices and trends are tied to it, so that results shift and scale with the data
/// and never depend on the extent that is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// The least rectangle around the sites.
    pub bounds: Rect,
    /// Its centre.
    pub centre: Coord,
    /// Its diagonal.
    pub diameter: f64,
    /// Places closer than this are one place.
    pub tolerance: f64,
}

impl Frame {
    /// The frame of some points.
    pub fn around(points: &[Coord]) -> Self {
        let bounds = bounds(points.iter().copied());
        let (centre, diameter) = (bounds.center(), diagonal(bounds));
        let rounding = 8.0 * f64::EPSILON * centre.x.abs().max(centre.y.abs());
        Self { bounds, centre, diameter, tolerance: 1e-10 * diameter + rounding }
    }

    /// The sets of two or more points that are one place, each ascending.
    pub fn coincident(&self, points: &[Coord]) -> Vec<Vec<usize>> {
        let apart = |a: f64, b: f64| b - a > self.tolerance;
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_unstable_by(|&a, &b| points[a].x.total_cmp(&points[b].x));
        let mut sets = Vec::new();
        for column in order.chunk_by_mut(|&a, &b| !apart(points[a].x, points[b].x)).filter(|run| run.len() > 1) {
            column.sort_unstable_by(|&a, &b| points[a].y.total_cmp(&points[b].y));
            for set in column.chunk_by_mut(|&a, &b| !apart(points[a].y, points[b].y)).filter(|run| run.len() > 1) {
                set.sort_unstable();
                sets.push(set.to_vec());
            }
        }
        sets
    }
}
