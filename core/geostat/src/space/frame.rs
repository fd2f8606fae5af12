//! The extent of some observations.

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};

use super::{bounds, diagonal};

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

    /// Whether two points are one place, and so share a nugget.
    #[inline(always)]
    pub fn is_one_place(&self, a: Coord, b: Coord) -> bool {
        ((a.x - b.x).abs() <= self.tolerance) & ((a.y - b.y).abs() <= self.tolerance)
    }

    /// Whether all of it is one place.
    pub fn is_point(&self) -> bool {
        self.diameter <= 2.0 * self.tolerance
    }

    /// A name for a point's place. It is that of a square so wide that rounding seldom parts one place into two, and
    /// whose edges are off round coordinates.
    pub(crate) fn address(&self, point: Coord) -> (i64, i64) {
        const WIDTH: f64 = 4096.0;
        const OFFSET: f64 = 0.37;
        let steps = (point - self.centre) / (WIDTH * self.tolerance);
        ((steps.x + OFFSET).floor() as i64, (steps.y + OFFSET).floor() as i64)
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
