//! A block's mean under a curved transform, where it is not the back-transform of a kriged mean.
//!
//! Its expected value is the mean of its points' expected values. Its spread is drawn from the joint distribution of
//! the points, or in a large block of groups of them. What varies within a group averages out, as the nugget does.

use std::sync::LazyLock;

use faer::{Mat, Side};
use geo_types::Coord;

use super::sums::Sums;
use crate::krige::prediction::{Prediction, Statistics};
use crate::numeric::normal::Normal;
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::{self, normal_cdf};
use crate::observations::Sites;
use crate::space::{bounds, clustered, diagonal};
use crate::transform::Anamorphosis;

/// The most groups in a block.
const MOST_GROUPS: usize = 512;

/// Draws of a block, in antithetic pairs.
const DRAWS: usize = 1000;

/// A group's contribution is tabulated at steps of this many standard deviations, so many to either side.
const STEP: f64 = 0.25;
const STEPS: usize = 16;

static NOISE: LazyLock<Mat<f64>> = LazyLock::new(|| {
    let mut rng = stream(0, &[]);
    Mat::from_fn(MOST_GROUPS, DRAWS / 2, |_, _| normal(&mut rng))
});

/// A block's points, each with its weight and its own distribution.
pub struct CurvedBlock<'a> {
    anamorphosis: &'a Anamorphosis,
    sites: &'a Sites,
    weights: &'a [f64],
    marginals: &'a [Normal],
    groups: Vec<Vec<usize>>,
}

impl<'a> CurvedBlock<'a> {
    pub fn new(anamorphosis: &'a Anamorphosis, sites: &'a Sites, weights: &'a [f64], marginals: &'a [Normal]) -> Self {
        let size = sites.len().div_ceil(MOST_GROUPS);
        let order = if size == 1 { (0..sites.len()).collect() } else { clustered(&coarsened(&sites.points), size) };
        let groups = order.chunks(size).map(<[usize]>::to_vec).collect();
        Self { anamorphosis, sites, weights, marginals, groups }
    }

    pub fn mean(&self) -> f64 {
        self.weights.iter().zip(self.marginals).map(|(weight, &y)| weight * self.anamorphosis.moments(y).0).sum()
    }

    /// The mean of each group, weighted by how much each point moves the block's mean.
    pub fn group_means(&self) -> Sums {
        let influence = |&point: &usize| {
            let y = self.marginals[point];
            let slope = (self.anamorphosis.quantile(y, 2.0) - self.anamorphosis.quantile(y, -2.0)) / y.variance.sqrt();
            self.weights[point] * slope.max(f64::MIN_POSITIVE.sqrt())
        };
        let mut terms = vec![Vec::new(); self.sites.len()];
        for (group, points) in self.groups.iter().enumerate() {
            let total: f64 = points.iter().map(influence).sum();
            points.iter().for_each(|point| terms[*point].push((group, influence(point) / total)));
        }
        Sums { sites: self.sites.clone(), terms, count: self.groups.len() }
    }

    /// The whole answer, given the covariances of the [group means](Self::group_means).
    pub fn answer(&self, covariances: &Mat<f64>, statistics: Statistics) -> Prediction {
        let (m, mean) = (self.groups.len(), self.mean());
        let Ok(eigen) = covariances.self_adjoint_eigen(Side::Lower) else {
            return Prediction { mean, ..Prediction::UNKNOWN };
        };
        let scaled = Mat::from_fn(m, m, |i, k| eigen.U()[(i, k)] * eigen.S()[k].max(0.0).sqrt());
        let deviations = scaled * (eigen.U().transpose() * NOISE.get(..m, ..));
        let mut draws = vec![0.0; DRAWS];
        for (group, points) in self.groups.iter().enumerate() {
            let sd = covariances[(group, group)].max(0.0).sqrt();
            let table = self.contributions(points, sd);
            for (index, draw) in draws.iter_mut().enumerate() {
                let sign = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
                let z = if sd > 0.0 { sign * deviations[(group, index / 2)] / sd } else { 0.0 };
                *draw += stats::quantile(&table, 0.5 + z / (2.0 * STEP * STEPS as f64));
            }
        }
        let draws = stats::sorted(draws);
        let above = |threshold: f64| 1.0 - draws.partition_point(|&draw| draw <= threshold) as f64 / DRAWS as f64;
        Prediction {
            mean,
            median: stats::quantile(&draws, 0.5),
            variance: stats::variance(&draws),
            lower: stats::quantile(&draws, normal_cdf(-statistics.z)),
            upper: stats::quantile(&draws, normal_cdf(statistics.z)),
            probability: statistics.threshold.map_or(f64::NAN, above),
        }
    }

    /// What a group is expected to add to the block's mean, at each step of its own mean, whose spread is `sd`.
    fn contributions(&self, points: &[usize], sd: f64) -> Vec<f64> {
        let at = |shift: f64, point: usize| {
            let Normal { mean, variance } = self.marginals[point];
            let rest = Normal { mean: mean + shift, variance: (variance - sd * sd).max(0.0) };
            self.weights[point] * self.anamorphosis.moments(rest).0
        };
        let shifts = (0..=2 * STEPS).map(|step| (step as f64 - STEPS as f64) * STEP * sd);
        shifts.map(|shift| points.iter().map(|&point| at(shift, point)).sum()).collect()
    }
}

/// The points on a lattice over their bounds, so that rounding does not decide how those in one row are grouped.
fn coarsened(points: &[Coord]) -> Vec<Coord> {
    const STEPS_ACROSS: f64 = 4096.0;
    let extent = bounds(points.iter().copied());
    let steps = points.iter().map(|&point| (point - extent.min()) * (STEPS_ACROSS / diagonal(extent)));
    steps.map(|steps| Coord { x: steps.x.round(), y: steps.y.round() }).collect()
}
