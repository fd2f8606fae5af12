//! Stochastic gradient boosting (Friedman 2002) of oblivious trees, which make one split on each level.
//!
//! Trees find what a smooth kernel misses: thresholds, and effects that differ from place to place. They split the
//! covariables and the position. Each split is a ramp as wide as a bin, so that a map has no steps.

use faer::Mat;
use rand::Rng;
use rand::seq::index;
use rayon::prelude::*;

use super::scaling::Scaling;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::{sample, stream};
use crate::numeric::simd::{LANES, Lanes, vectorised};
use crate::numeric::stats::span;
use crate::observations::{Observations, Sites, pick};
use crate::space::Frame;

const TREES: usize = 150;
const DEPTH: usize = 5;
const LEAVES: usize = 1 << DEPTH;
const RATE: f64 = 0.1;

/// Each tree sees this share of the rows, and each split half of the features.
const ROWS: f64 = 0.6;

/// A leaf is shrunk as if it held so many further residuals of zero.
const SHRINKAGE: f64 = 3.0;

/// A feature's sampled range is cut into so many bins, whose edges are this far off the round numbers that data have.
const BINS: usize = 16;
const OFFSET: f64 = 0.013;

/// A split beats an earlier one only by more than rounding could give.
const CLEARLY: f64 = 1.0 + 1e-9;

/// The trees are grown on at most so many observations.
const MOST_ROWS: usize = 20_000;

/// Sites are evaluated in pieces of this many.
const PIECE: usize = 1024;

#[derive(Debug, Clone)]
struct Tree {
    /// On each level, the feature and the first bin of the upper side. The first level is the lowest bit of a leaf.
    splits: [(usize, usize); DEPTH],
    leaves: [f64; LEAVES],
}

/// A function of the covariables and the position, which is level beyond their sampled ranges.
#[derive(Debug)]
pub struct BoostedTrees {
    scaling: Scaling,
    frame: Frame,
    /// Each feature that varies, with its least and its greatest value.
    ranges: Vec<(usize, (f64, f64))>,
    trees: Vec<Tree>,
}

impl BoostedTrees {
    /// Fits some `values` with a mean of about zero, at observations in their canonical order.
    pub fn new(scaling: Scaling, observations: &Observations, values: &[f64], monitor: &Monitor) -> Result<Self> {
        let rows = sample(values.len(), MOST_ROWS, 0);
        let (sites, mut residuals) = (observations.sites.select(&rows), pick(values, &rows));
        let mut grown = Self { scaling, frame: observations.frame, ranges: Vec::new(), trees: Vec::new() };
        let raw = grown.raw_features(&sites);
        let ranges = (0..raw.ncols()).map(|feature| (feature, span(raw.col(feature).iter().copied())));
        grown.ranges = ranges.filter(|(_, (low, high))| low < high).collect();
        let features = grown.features(&sites);
        let bin = |row: usize, feature: usize| (features[row / LANES][feature].0[row % LANES] as usize).min(BINS - 1);
        let bins: Vec<Vec<u8>> = (0..grown.ranges.len())
            .map(|feature| (0..rows.len()).map(|row| bin(row, feature) as u8).collect())
            .collect();
        for number in 0..if bins.is_empty() { 0 } else { TREES } {
            monitor.check()?;
            let tree = Tree::new(&bins, &residuals, &mut stream(0, &[number as u64]));
            let steps = sums(std::slice::from_ref(&tree), &features);
            residuals.iter_mut().zip(steps).for_each(|(residual, step)| *residual -= step);
            grown.trees.push(tree);
        }
        Ok(grown)
    }

    /// The value at each site.
    pub fn at(&self, sites: &Sites) -> Vec<f64> {
        let piece =
            |rows: &[usize]| sums(&self.trees, &self.features(&sites.select(rows))).into_iter().take(rows.len());
        Vec::from_iter(0..sites.len()).par_chunks(PIECE).flat_map_iter(piece).collect()
    }

    /// The covariables' scores and the coordinates. The two diagonals are among those, so that no grid shows in a map.
    fn raw_features(&self, sites: &Sites) -> Mat<f64> {
        let coordinates = |site: usize| {
            let [x, y, polar, z, time] = self.frame.cartesian(sites.points[site], sites.levels.get(site));
            [x, y, x + y, x - y, polar, z, time]
        };
        let places: Vec<[f64; 7]> = (0..sites.len()).map(coordinates).collect();
        faer::concat![[self.scaling.even(sites), Mat::from_fn(sites.len(), 7, |site, axis| places[site][axis])]]
    }

    /// The features in units of their bins, for [`LANES`] sites at a time.
    fn features(&self, sites: &Sites) -> Vec<Vec<Lanes>> {
        let raw = self.raw_features(sites);
        let lanes = |first: usize, &(feature, (low, high)): &(usize, (f64, f64))| {
            let values = Lanes(std::array::from_fn(|lane| raw[((first + lane).min(sites.len() - 1), feature)]));
            values.map(|value| (value - low) / (high - low) * BINS as f64 + OFFSET)
        };
        let group = |first: usize| self.ranges.iter().map(|range| lanes(first, range)).collect();
        (0..sites.len()).step_by(LANES).map(group).collect()
    }
}

impl Tree {
    /// `bins` has a list for each feature.
    fn new(bins: &[Vec<u8>], residuals: &[f64], rng: &mut impl Rng) -> Self {
        let rows: Vec<usize> = (0..residuals.len()).filter(|_| rng.random_bool(ROWS)).collect();
        let (residuals, mut leaves) = (pick(residuals, &rows), vec![0; rows.len()]);
        let mut splits = [(0, 0); DEPTH];
        for (level, split) in splits.iter_mut().enumerate() {
            let mut best = f64::NEG_INFINITY;
            for feature in index::sample(rng, bins.len(), bins.len().div_ceil(2)) {
                let mut totals = vec![[(0.0, 0.0); BINS]; 1 << level];
                for ((&row, residual), &leaf) in rows.iter().zip(&residuals).zip(&leaves) {
                    let in_leaf: &mut [(f64, f64); BINS] = &mut totals[leaf];
                    let (sum, count) = &mut in_leaf[usize::from(bins[feature][row])];
                    (*sum, *count) = (*sum + residual, *count + 1.0);
                }
                for (first, gain) in (1..).zip(gains(&totals)) {
                    if gain > CLEARLY * best {
                        (best, *split) = (gain, (feature, first));
                    }
                }
            }
            for (leaf, &row) in leaves.iter_mut().zip(&rows) {
                *leaf |= usize::from(usize::from(bins[split.0][row]) >= split.1) << level;
            }
        }
        let mut totals = [(0.0, SHRINKAGE); LEAVES];
        for (leaf, residual) in leaves.into_iter().zip(residuals) {
            totals[leaf] = (totals[leaf].0 + residual, totals[leaf].1 + 1.0);
        }
        Self { splits, leaves: totals.map(|(sum, count)| RATE * sum / count) }
    }

    #[inline(always)]
    fn at(&self, features: &[Lanes]) -> Lanes {
        let mut values = [Lanes::ZERO; LEAVES];
        for (value, &leaf) in values.iter_mut().zip(&self.leaves) {
            *value = Lanes::splat(leaf);
        }
        for (level, &(feature, first)) in self.splits.iter().enumerate().rev() {
            let upper = features[feature].map(|bins| (bins - first as f64 + 0.5).clamp(0.0, 1.0));
            for leaf in 0..1 << level {
                values[leaf] = values[leaf] + upper * (values[leaf + (1 << level)] - values[leaf]);
            }
        }
        values[0]
    }
}

/// The sum of squares that is explained by a split after each bin, given the sum and the count in each leaf and bin.
fn gains(totals: &[[(f64, f64); BINS]]) -> [f64; BINS - 1] {
    let mut gains = [0.0; BINS - 1];
    for bins in totals {
        let (whole, all) = bins.iter().fold((0.0, 0.0), |(sum, count), bin| (sum + bin.0, count + bin.1));
        let (mut sum, mut count) = (0.0, 0.0);
        for (gain, bin) in gains.iter_mut().zip(bins) {
            (sum, count) = (sum + bin.0, count + bin.1);
            *gain += sum * sum / (count + SHRINKAGE) + (whole - sum) * (whole - sum) / (all - count + SHRINKAGE);
        }
    }
    gains
}

/// The sum of some trees in every lane.
fn sums(trees: &[Tree], features: &[Vec<Lanes>]) -> Vec<f64> {
    let mut sums = Vec::with_capacity(LANES * features.len());
    vectorised(
        #[inline(always)]
        || {
            for group in features {
                let mut sum = Lanes::ZERO;
                for tree in trees {
                    sum = sum + tree.at(group);
                }
                sums.extend(sum.0);
            }
        },
    );
    sums
}
