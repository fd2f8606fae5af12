//! The ground that a survey supports: within or just beyond its outline, and not in a gap far wider than its usual ones.

use geo::{ConvexHull, Distance, Euclidean, MultiPoint, Point, Polygon};

use super::Observations;
use super::surroundings::Surroundings;
use super::suspects::without_strays;
use crate::numeric::stats::median;
use crate::space::{Grid, Position, bounds, grown, longer_side};

/// The outline's bounds are probed at so many places along their longer side.
const PROBES_ACROSS: f64 = 100.0;

/// The ground reaches so many usual gaps from a sample, and so many beyond the outline. Among samples at random,
/// about one place in a thousand is further.
const REACH: f64 = 2.0;
const MARGIN: f64 = 0.5;

/// Where samples are sparser than usual, so many of the nearest each support the ground as far as so many of
/// their own nearest.
const NEAREST: usize = 3;

/// Where a map interpolates.
#[derive(Debug)]
pub struct SampledGround {
    surroundings: Surroundings,
    outline: Polygon,
    usual_gap: f64,
}

impl SampledGround {
    /// Stray positions are no part of the outline. A hole or a station counts as one sample.
    pub fn new(observations: &Observations) -> Self {
        let collars = observations.sites.space.has_levels().then(|| {
            let holes = observations.sites.by_hole(&observations.frame);
            observations.select(&Vec::from_iter(holes.iter().map(|hole| hole[0])))
        });
        let outline = MultiPoint::from(without_strays(&observations.sites.points)).convex_hull();
        let observations = collars.as_ref().unwrap_or(observations);
        let surroundings = Surroundings::new(observations);
        // Samples on one line have nothing to their side.
        let gap = |row: usize| surroundings.gap(row).max(surroundings.reach(row, 1));
        let usual_gap = median(surroundings.typical_rows.iter().copied().map(gap));
        Self { surroundings, outline, usual_gap: if usual_gap > 0.0 { usual_gap } else { observations.spacing() } }
    }

    /// The width of the usual gap between samples. In a survey on lines it is that between the lines.
    pub fn usual_gap(&self) -> f64 {
        self.usual_gap
    }

    /// The rows of each survey line, and each other row by itself; `None` unless most samples are on lines.
    pub(crate) fn lines(&self) -> Option<Vec<Vec<usize>>> {
        self.surroundings.lines()
    }

    /// The row of the sample that is nearest to a place.
    pub(crate) fn nearest_row(&self, place: Position) -> usize {
        self.surroundings.nearest(place, 1).first().map_or(0, |nearest| nearest.site())
    }

    /// From a place to the nearest sample.
    pub fn distance(&self, place: Position) -> f64 {
        self.surroundings.nearest(place, 1).first().map_or(f64::INFINITY, |nearest| nearest.distance_squared().sqrt())
    }

    /// Whether the samples support a place.
    pub fn contains(&self, place: Position) -> bool {
        let (distance, margin) = (self.distance(place), MARGIN * self.usual_gap);
        let is_among_sparse_samples = || {
            let nearest = self.surroundings.nearest(place, NEAREST);
            nearest
                .iter()
                .any(|sample| sample.distance_squared().sqrt() <= self.surroundings.reach(sample.site(), NEAREST))
        };
        distance <= margin
            || (self.beyond_outline(place) <= margin
                && (distance <= REACH * self.usual_gap || is_among_sparse_samples()))
    }

    /// A few thousand places, evenly spread over it.
    pub fn probes(&self) -> Vec<Position> {
        self.lattice().into_iter().filter(|&place| self.contains(place)).collect()
    }

    fn beyond_outline(&self, place: Position) -> f64 {
        Euclidean.distance(&Point(place), &self.outline)
    }

    fn lattice(&self) -> Vec<Position> {
        let extent = grown(bounds(self.outline.exterior().coords().copied()), MARGIN * self.usual_gap);
        let step = longer_side(extent) / PROBES_ACROSS;
        Grid::covering(extent, step).map_or(Vec::new(), |grid| grid.scattered(usize::MAX))
    }
}
