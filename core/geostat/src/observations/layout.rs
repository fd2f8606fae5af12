//! How observations lie among each other: the questions that fitting and validation ask of their positions.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Interval, Observations, pick};
use crate::error::Result;
use crate::numeric::random::sample;
use crate::numeric::stats::median;
use crate::space::{Index, Query, compare, distance, longer_side};

/// The spacing is the median over this many sites.
const SPACING_SAMPLE: usize = 500;

/// The spacing is at least this share of the diameter.
const LEAST_SPACING: f64 = 1e-6;

impl Observations {
    /// The rows in an order that depends on their content alone. Whatever samples rows or breaks ties between them starts
    /// from this, so that the order of a table changes nothing.
    pub(crate) fn canonical_order(&self) -> Vec<usize> {
        let content = |row: usize| {
            let Interval { lower, upper } = self.row(row).value.interval();
            [lower, upper, self.errors.get(row), self.sites.error_variances.get(row)].map(f64::to_bits)
        };
        let (sites, mut order) = (&self.sites, Vec::from_iter(0..self.len()));
        order.par_sort_by(|&a, &b| {
            let by_place =
                sites.variables.get(a).cmp(&sites.variables.get(b)).then(compare(sites.points[a], sites.points[b]));
            let level = |row: usize| sites.levels.get(row).numbers();
            let by_level = || level(a).partial_cmp(&level(b)).unwrap_or(std::cmp::Ordering::Equal);
            by_place.then_with(by_level).then_with(|| content(a).cmp(&content(b)))
        });
        order
    }

    /// The table in [that order](Self::canonical_order).
    pub(crate) fn canonical(&self) -> Result<Self> {
        self.validate().map(|()| self.select(&self.canonical_order()))
    }

    /// For each row, its entry in a list that is in [that order](Self::canonical_order).
    pub(crate) fn by_row<T: Copy>(&self, canonical: &[T]) -> Vec<T> {
        let mut by_row = canonical.to_vec();
        self.canonical_order().into_iter().zip(canonical).for_each(|(row, &entry)| by_row[row] = entry);
        by_row
    }

    /// At most `size` rows at random, which are the same in any order of the table.
    pub(crate) fn sample(&self, size: usize, seed: u64) -> Vec<usize> {
        pick(&self.canonical_order(), &sample(self.len(), size, seed))
    }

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
        longer_side(self.frame.bounds)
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
