//! What a result that is not an exact value says of the score at its site: a likelihood.
//!
//! Non-detects, over-range values, ties and errors that a transform bends all take this one form.

use super::Anamorphosis;
use crate::numeric::normal::{Interval, Normal};
use crate::numeric::stats::{interpolate, normal_cdf, sorted};
use crate::observations::Value;

/// A sum over scores has panels of this many standard deviations, so many to either side of the prior and of the result.
const PANEL: f64 = 1.25;
const PANELS: i32 = 6;
/// Gauss and Legendre's four nodes in a panel, as shares of its width, with their weights.
const NODES: [(f64, f64); 4] = [
    (0.069_431_844_202_973_7, 0.173_927_422_568_726_9),
    (0.330_009_478_207_571_9, 0.326_072_577_431_273_1),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_1),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_9),
];
/// A result within so many of its errors of the end of a scale cannot tell how far towards that end its score lies.
const OPEN_WITHIN: f64 = 4.0;
/// A posterior is tabulated at standard scores of this step, so many to either side.
const TABLE_STEP: f64 = 0.125;
const TABLE_STEPS: i32 = 40;
/// For that, each panel is split into so many.
const TABLE_SPLITS: u32 = 8;

/// The likelihood of a score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Inexact {
    /// It lies in this interval.
    Within(Interval),
    /// Its value in the data's units, plus a normal error of this `sd`, was `reported` so.
    Noisy { reported: Value, sd: f64 },
}

impl Inexact {
    /// The moments of the score under a `prior`, and the logarithm of the result's probability or density.
    pub fn posterior(self, prior: Normal, scale: &Anamorphosis) -> (Normal, f64) {
        let (nodes, log_total) = match self {
            Self::Within(interval) => return prior.within(interval),
            Self::Noisy { reported, sd } => weighted_scores(reported, sd, prior, scale.unbounded(), 1),
        };
        let mean: f64 = nodes.iter().map(|(score, weight)| weight * score).sum();
        let variance: f64 = nodes.iter().map(|(score, weight)| weight * (score - mean).powi(2)).sum();
        (Normal { mean, variance: variance.max(1e-12 * prior.variance) }, log_total)
    }

    /// The whole posterior in the data's units, as a map from a standard normal score.
    pub fn distribution(self, prior: Normal, scale: &Anamorphosis) -> Anamorphosis {
        let scores: Vec<f64> = (-TABLE_STEPS..=TABLE_STEPS).map(|step| f64::from(step) * TABLE_STEP).collect();
        let levels = scores.iter().map(|&z| normal_cdf(z));
        let values = match self {
            Self::Within(interval) => levels.map(|level| scale.back(prior.quantile_within(interval, level))).collect(),
            Self::Noisy { reported, sd } => {
                let (nodes, _) = weighted_scores(reported, sd, prior, scale.unbounded(), TABLE_SPLITS);
                let mut below = 0.0;
                let middle = |(score, weight): (f64, f64)| {
                    below += weight;
                    (below - 0.5 * weight, score)
                };
                let (known, quantiles): (Vec<f64>, Vec<f64>) = nodes.into_iter().map(middle).unzip();
                levels.map(|level| scale.back(interpolate(&known, &quantiles, level))).collect()
            }
        };
        Anamorphosis::Scores { values, scores, stretches: Vec::new() }
    }

    /// If it bounds the score on one side only: about where, and 1 if it is open upwards or -1 if downwards.
    pub fn open_side(self, scale: &Anamorphosis) -> Option<(f64, f64)> {
        let Interval { lower, upper } = match self {
            Self::Within(interval) => interval,
            Self::Noisy { reported, sd } => {
                let Interval { lower, upper } = reported.interval();
                scale
                    .unbounded()
                    .scores_of(Interval { lower: lower - OPEN_WITHIN * sd, upper: upper + OPEN_WITHIN * sd })
            }
        };
        match (lower.is_finite(), upper.is_finite()) {
            (false, true) => Some((upper, -1.0)),
            (true, false) => Some((lower, 1.0)),
            _ => None,
        }
    }
}

/// Ascending scores with their posterior probabilities, and the logarithm of what these were divided by.
fn weighted_scores(
    reported: Value,
    sd: f64,
    prior: Normal,
    scale: &Anamorphosis,
    splits: u32,
) -> (Vec<(f64, f64)>, f64) {
    let steps = || (-PANELS..=PANELS).map(|step| f64::from(step) * PANEL);
    let Interval { lower, upper } = reported.interval();
    let around = |end: f64| steps().map(move |step| scale.forward(end + step * sd));
    let mut knots = sorted(around(lower).chain(around(upper)).filter(|knot| knot.is_finite()));
    knots.dedup();
    // Towards the end of a scale the likelihood levels off slowly, and far from the prior the posterior lies between.
    if let (&[first, second, ..], &[.., last_but_one, last]) = (&knots[..], &knots[..]) {
        let nearest = prior.mean.clamp(first, last);
        let beyond = |end: f64, inner: f64| [1.0, 2.0, 4.0].map(|times| end + times * (end - inner));
        knots.extend([beyond(first, second), beyond(last, last_but_one)].concat());
        knots.extend((1..PANELS).map(|step| nearest + (prior.mean - nearest) * f64::from(step) / f64::from(PANELS)));
    }
    let knots = sorted(knots.into_iter().chain(steps().map(|step| prior.mean + step * prior.variance.sqrt())));
    let log_likelihood = |score: f64| {
        let measured = Normal { mean: scale.back(score), variance: sd * sd };
        match reported {
            Value::Exact(value) => measured.log_density(value),
            Value::Censored(interval) => measured.log_probability(interval),
        }
    };
    let mut nodes = Vec::new();
    let panels =
        knots.windows(2).map(|pair| (pair[0], (pair[1] - pair[0]) / f64::from(splits))).filter(|panel| panel.1 > 0.0);
    for (start, width) in
        panels.flat_map(|(start, width)| (0..splits).map(move |k| (start + f64::from(k) * width, width)))
    {
        for (score, weight) in NODES.map(|(share, weight)| (start + share * width, weight * width)) {
            nodes.push((score, (weight.ln() + prior.log_density(score) + log_likelihood(score)).max(f64::MIN)));
        }
    }
    let top = nodes.iter().map(|node| node.1).fold(f64::MIN, f64::max);
    let log_total = top + nodes.iter().map(|node| (node.1 - top).exp()).sum::<f64>().ln();
    (nodes.into_iter().map(|(score, log)| (score, (log - log_total).exp())).collect(), log_total)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_under_a_logarithm_has_the_posterior_of_a_fine_sum() {
        let scale = Anamorphosis::Power { lambda: 0.0, shift: 0.0, centre: 0.0 };
        let results =
            [Value::Exact(0.01), Value::Exact(-0.05), Value::Exact(0.2), Value::Censored(Interval::below(0.1))];
        for (reported, (mean, variance)) in
            results.into_iter().flat_map(|r| [(1.6, 0.8), (-4.0, 30.0), (3.0, 0.1)].map(|p| (r, p)))
        {
            let (prior, mut sums) = (Normal { mean, variance }, [0.0; 3]);
            for score in (-60_000..10_000).map(|step| 1e-3 * f64::from(step)) {
                let z = (reported.nominal() - score.exp()) / 0.05;
                let likelihood = if let Value::Exact(_) = reported { (-0.5 * z * z).exp() } else { normal_cdf(z) };
                (0..3).for_each(|power| {
                    sums[power] += likelihood * prior.log_density(score).exp() * score.powi(power as i32)
                });
            }
            let (mean, square) = (sums[1] / sums[0], sums[2] / sums[0]);
            let (found, _) = Inexact::Noisy { reported, sd: 0.05 }.posterior(prior, &scale);
            assert!(
                (found.mean - mean).abs() < 0.01 * found.variance.sqrt(),
                "{reported:?} {prior:?}: {found:?} for {mean}"
            );
            assert!((found.variance / (square - mean * mean) - 1.0).abs() < 0.02, "{reported:?} {prior:?}");
        }
    }
}
