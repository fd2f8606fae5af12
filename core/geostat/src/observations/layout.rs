//! How observations lie among each other: the questions that fitting and validation ask of their positions.

use std::collections::BTreeMap;

use super::Observations;
use crate::numeric::random::sample;
use crate::numeric::stats::median;
use crate::space::{Index, Query, distance};

/// The spacing is the median over this many sites.
const SPACING_SAMPLE: usize = 500;

/// The spacing is at least this share of the diameter.
const LEAST_SPACING: f64 = 1e-6;

impl Observations {
    /// The typical distance from a site to the nearest other place that was sampled.
    pub(crate) fn spacing(&self) -> f64 {
        let (points, frame) = (&self.sites.points, self.frame);
        let index = Index::new(points, 0..points.len());
        let gap = |&site: &usize| {
            let is_elsewhere = |other: usize| !frame.is_one_place(points[other], points[site]);
            let nearest = index.nearest(&Query::plain(points[site], 1), is_elsewhere);
            nearest.first().map_or(frame.diameter, |nearest| nearest.distance_squared().sqrt())
        };
        median(sample(points.len(), SPACING_SAMPLE, 0).iter().map(gap)).max(LEAST_SPACING * frame.diameter)
    }

    /// The `count` of the `rows` that lie nearest to the first of them.
    pub(crate) fn nearest_to_first(&self, mut rows: Vec<usize>, count: usize) -> Vec<usize> {
        let points = &self.sites.points;
        let centre = points[rows[0]];
        rows.select_nth_unstable_by(count - 1, |&a, &b| {
            distance(points[a], centre).total_cmp(&distance(points[b], centre))
        });
        rows.truncate(count);
        rows
    }

    /// The longer side of the frame.
    pub(crate) fn width(&self) -> f64 {
        self.frame.bounds.width().max(self.frame.bounds.height())
    }

    /// The rows in each occupied square of a lattice that starts at the frame's corner.
    pub(crate) fn squares(&self, side: f64) -> Vec<Vec<usize>> {
        let mut squares: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
        for (row, &point) in self.sites.points.iter().enumerate() {
            let offset = (point - self.frame.bounds.min()) / side;
            squares.entry((offset.x as usize, offset.y as usize)).or_default().push(row);
        }
        squares.into_values().collect()
    }
}
