//! The ground that a survey supports: within or just beyond its outline, and not in a gap far wider than its usual ones.

use geo::{ConvexHull, Distance, Euclidean, MultiPoint, Point, Polygon};

use super::suspects::without_strays;
use super::{Observations, Position};
use crate::geometry::{Grid, Index, Query, bounds, grown};
use crate::numeric::stats::median;

/// The outline's bounds are probed at so many places along their longer side.
const PROBES_ACROSS: f64 = 64.0;

/// A place is in a gap if it is this many times the usual distance from a sample. Among samples at random, one place
/// in 2^16 is.
const GAP: f64 = 4.0;

/// Where a map interpolates.
#[derive(Debug)]
pub struct SampledGround {
    index: Index,
    outline: Polygon,
    /// The median distance from a place in the outline to the nearest sample.
    usual_distance: f64,
}

impl SampledGround {
    /// Stray positions are no part of the outline.
    pub fn new(observations: &Observations) -> Self {
        let points = &observations.sites.points;
        let outline = MultiPoint::from(without_strays(points)).convex_hull();
        let mut ground = Self { index: Index::new(points, 0..points.len()), outline, usual_distance: 0.0 };
        let inside = ground.lattice().into_iter().filter(|&place| ground.beyond_outline(place) == 0.0);
        // Samples on one line enclose nothing.
        ground.usual_distance = median(inside.map(|place| ground.distance(place))).max(0.5 * observations.spacing());
        ground
    }

    /// From a place to the nearest sample.
    pub fn distance(&self, place: Position) -> f64 {
        let nearest = self.index.nearest(&Query::plain(place, 1), |_| true);
        nearest.first().map_or(f64::INFINITY, |nearest| nearest.distance_squared().sqrt())
    }

    /// The furthest that a supported place can be from a sample.
    pub fn reach(&self) -> f64 {
        GAP * self.usual_distance
    }

    /// Whether the samples support a place.
    pub fn contains(&self, place: Position) -> bool {
        let distance = self.distance(place);
        distance <= self.usual_distance
            || (distance <= self.reach() && self.beyond_outline(place) <= self.usual_distance)
    }

    /// A few thousand places, evenly spread over it.
    pub fn probes(&self) -> Vec<Position> {
        self.lattice().into_iter().filter(|&place| self.contains(place)).collect()
    }

    fn beyond_outline(&self, place: Position) -> f64 {
        Euclidean.distance(&Point(place), &self.outline)
    }

    fn lattice(&self) -> Vec<Position> {
        let extent = grown(bounds(self.outline.exterior().coords().copied()), self.usual_distance);
        let step = extent.width().max(extent.height()) / PROBES_ACROSS;
        Grid::covering(extent, step).map_or(Vec::new(), |grid| grid.scattered(usize::MAX))
    }
}
