//! The joint distribution of a block's points, and what it says of their mean in the data's units.
//!
//! Under a curved transform the block mean is not the back-transform of a kriged mean, so its distribution is
//! drawn from the joint distribution of the points.

use std::sync::LazyLock;

use faer::{Mat, Side};

use super::prediction::{Prediction, Statistics};
use crate::anamorphosis::{Anamorphosis, Gaussian};
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::{self, interpolate, normal_cdf};

/// The most points in one block.
pub const MOST_POINTS: usize = 1024;

/// Draws of a block under a curved transform, in antithetic pairs.
const DRAWS: usize = 1000;

static NOISE: LazyLock<Mat<f64>> = LazyLock::new(|| {
    let mut rng = stream(0, &[]);
    Mat::from_fn(MOST_POINTS, DRAWS / 2, |_, _| normal(&mut rng))
});

/// The joint distribution of a block's points, or of their mean alone.
#[derive(Debug, Clone)]
pub struct Joint {
    pub means: Vec<f64>,
    pub covariances: Mat<f64>,
    pub nugget: f64,
}

impl Joint {
    /// The normal distribution with the moments of a mixture, given each part's share.
    pub fn mixture(parts: &[(f64, Self)]) -> Option<Self> {
        let means: Vec<f64> = (0..parts.first()?.1.means.len()).map(|k| average(parts, |part| part.means[k])).collect();
        let covariance = |i, j| {
            average(parts, |part| part.covariances[(i, j)] + (part.means[i] - means[i]) * (part.means[j] - means[j]))
        };
        let covariances = Mat::from_fn(means.len(), means.len(), covariance);
        Some(Self { means, covariances, nugget: average(parts, |part| part.nugget) })
    }

    /// That of independent pieces, given each one's share of the points, and whether they are of means alone.
    pub fn union(pieces: &[(f64, Self)], averaged: bool) -> Option<Self> {
        let (means, covariances) = if averaged {
            let variance = pieces.iter().map(|(share, piece)| share * share * piece.covariances[(0, 0)]).sum();
            (vec![average(pieces, |piece| piece.means[0])], Mat::full(1, 1, variance))
        } else {
            let means: Vec<f64> = pieces.iter().flat_map(|(_, piece)| piece.means.clone()).collect();
            let (mut covariances, mut first) = (Mat::zeros(means.len(), means.len()), 0);
            for (_, piece) in pieces {
                let size = piece.means.len();
                covariances.submatrix_mut(first, first, size, size).copy_from(&piece.covariances);
                first += size;
            }
            (means, covariances)
        };
        (!pieces.is_empty()).then(|| Self { means, covariances, nugget: average(pieces, |piece| piece.nugget) })
    }

    /// It must be of the points if the scale is curved, and of their mean if not.
    pub fn answer(&self, anamorphosis: &Anamorphosis, statistics: Statistics) -> Prediction {
        if anamorphosis.is_curved() {
            return back_transform(self, anamorphosis, statistics);
        }
        statistics.answer(anamorphosis, Gaussian { mean: self.means[0], variance: self.covariances[(0, 0)].max(0.0) })
    }
}

fn average(parts: &[(f64, Joint)], of: impl Fn(&Joint) -> f64) -> f64 {
    parts.iter().map(|(share, part)| share * of(part)).sum()
}

fn back_transform(joint: &Joint, anamorphosis: &Anamorphosis, statistics: Statistics) -> Prediction {
    const KNOTS: usize = 128;
    let m = joint.means.len();
    let expected = |mean: f64, variance: f64| {
        anamorphosis.moments(Gaussian { mean, variance: variance.max(0.0) + joint.nugget }).0
    };
    let prediction = (0..m).map(|k| expected(joint.means[k], joint.covariances[(k, k)])).sum::<f64>() / m as f64;
    let root = statistics.wants_spread.then(|| joint.covariances.self_adjoint_eigen(Side::Lower).ok()).flatten();
    let Some(eigen) = root else { return Prediction { mean: prediction, ..Prediction::UNKNOWN } };
    let scaled = Mat::from_fn(m, m, |i, k| eigen.U()[(i, k)] * eigen.S()[k].max(0.0).sqrt());
    let deviations = scaled * (eigen.U().transpose() * NOISE.get(..m, ..));

    // What a point of a given signal contributes, once its nugget has averaged out.
    let (low, high) = stats::span(joint.means.iter().copied());
    let reach = deviations.norm_max() + 1e-9 * (1.0 + high.abs());
    let signals: Vec<f64> =
        (0..=KNOTS).map(|k| low - reach + (high - low + 2.0 * reach) * k as f64 / KNOTS as f64).collect();
    let contributions: Vec<f64> = signals.iter().map(|&signal| expected(signal, 0.0)).collect();
    let draw = |index: usize| {
        let sign = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
        (0..m)
            .map(|k| interpolate(&signals, &contributions, joint.means[k] + sign * deviations[(k, index / 2)]))
            .sum::<f64>()
            / m as f64
    };
    let draws = stats::sorted((0..DRAWS).map(draw));
    let above = |threshold: f64| 1.0 - draws.partition_point(|&draw| draw <= threshold) as f64 / DRAWS as f64;
    Prediction {
        mean: prediction,
        variance: stats::variance(&draws),
        lower: stats::quantile(&draws, normal_cdf(-statistics.z)),
        upper: stats::quantile(&draws, normal_cdf(statistics.z)),
        probability: statistics.threshold.map_or(f64::NAN, above),
    }
}
