//! Held-out distributions against what was found.

use rand::Rng;
use rayon::prelude::*;

use super::{Check, Exceedance, Validation};
use crate::error::{Error, Result};
use crate::krige::{Kriging, Statistics};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::normal::{Interval, Normal};
use crate::numeric::random::stream;
use crate::numeric::stats::{mean, normal_quantile, quantile, sorted};
use crate::observations::{Observations, Value};
use crate::prepared::Prepared;
use crate::transform::{Anamorphosis, Inexact};

/// The log score has a class for about so many observations, and at most so many classes.
const CLASS_SIZE: usize = 4;
const MOST_CLASSES: usize = 24;
/// No class counts as less probable than this, so that one wild value does not decide.
const LEAST_PROBABILITY: f64 = 1e-4;
/// In estimating the spread of the z-scores, the model's claim of 1 counts as so many of them.
const WEIGHT_OF_CLAIM: usize = 2;

/// One variable's observations as they were given and as they were kriged, with the held-out distribution of each.
struct HeldOutRows<'a> {
    table: &'a Observations,
    prepared: &'a Prepared,
    distributions: &'a [Normal],
}

pub fn of(
    table: &Observations,
    prepared: &Prepared,
    distributions: &[Normal],
    kriging: Kriging,
    monitor: &Monitor,
) -> Result<Validation> {
    let scale = prepared.anamorphosis();
    let (statistics, held) = (Statistics::new(kriging, scale)?, HeldOutRows { table, prepared, distributions });
    let scored: Vec<usize> = (0..table.len()).filter(|&row| distributions[row].mean.is_finite()).collect();
    match table.len() - scored.len() {
        _ if scored.is_empty() => return Err(Error::NothingPredicted),
        0 => {}
        count => monitor.notify(Notice::Unscored { count }),
    }
    let z_scores: Vec<Interval> = (0..table.len()).into_par_iter().map(|row| held.z_scores(row)).collect();
    let actual = spread(&scored.iter().map(|&row| z_scores[row]).collect::<Vec<_>>());
    let check = |(row, &z): (usize, &Interval)| {
        let y = held.with_error(row);
        let answer = statistics.answer(scale, y);
        let (observed, crps) = match table.row(row).value {
            _ if matches!(scale, Anamorphosis::Indicator { .. }) => {
                (prepared.observations.values[row], scale.crps(y, prepared.observations.values[row]))
            }
            Value::Censored(interval) => (interval.nearest_to(answer.mean), censored_crps(scale, y, interval)),
            Value::Exact(value) => (value, scale.crps(y, value)),
        };
        let zscore =
            if z.lower < z.upper { actual.quantile_within(z, stream(0, &[row as u64]).random()) } else { z.lower };
        Check {
            observed,
            answer,
            zscore,
            square_z: given(actual, z).mean.powi(2) + given(actual, z).variance,
            transformed_residual: zscore * distributions[row].variance.sqrt(),
            crps,
        }
    };
    let checks: Vec<Check> = z_scores.par_iter().enumerate().map(check).collect();

    let covered = |row: usize| {
        let (z, Check { answer, observed, .. }) = (z_scores[row], checks[row]);
        let inside = Interval { lower: z.nearest_to(-statistics.z), upper: z.nearest_to(statistics.z) };
        match (table.intervals.get(row), prepared.inexact.get(row)) {
            (Some(_), Some(_)) if z.lower < z.upper => (actual.within(inside).1 - actual.within(z).1).exp(),
            (_, Some(Inexact::Noisy { .. })) => f64::from(z.lower.abs() <= statistics.z),
            _ => f64::from((answer.lower..=answer.upper).contains(&observed)),
        }
    };
    let edges = class_edges(&table.values);
    let average = |of: &(dyn Fn(usize) -> f64 + Sync)| mean(&scored.par_iter().map(|&row| of(row)).collect::<Vec<_>>());
    let outcomes = |threshold| (0..table.len()).map(|row| outcome(table.row(row).value, threshold)).collect::<Vec<_>>();
    Ok(Validation {
        bias: average(&|row| checks[row].residual()),
        rmse: average(&|row| checks[row].residual().powi(2)).sqrt(),
        mae: average(&|row| checks[row].residual().abs()),
        crps: average(&|row| checks[row].crps),
        log_score: average(&|row| held.log_score(row, &edges)),
        coverage: average(&covered),
        mean_square_z: average(&|row| checks[row].square_z),
        exceedance: statistics.threshold.map(|threshold| score_exceedance(&checks, &outcomes(threshold), threshold)),
        confidence: kriging.confidence,
        checks,
    })
}

impl HeldOutRows<'_> {
    /// The probability that a row's result, with its error, is reported as at most some value.
    fn below(&self, row: usize, value: f64) -> f64 {
        let (y, scale) = (self.distributions[row], self.prepared.anamorphosis());
        match self.prepared.inexact.get(row) {
            _ if value.is_infinite() => f64::from(value > 0.0),
            Some(Inexact::Noisy { sd, .. }) => {
                Inexact::Noisy { reported: Value::Censored(Interval::below(value)), sd }.posterior(y, scale).1.exp()
            }
            _ => 1.0 - scale.exceedance(y, value),
        }
    }

    /// A row's distribution, widened by about what an error that the transform bends adds to it.
    fn with_error(&self, row: usize) -> Normal {
        let (y, scale) = (self.distributions[row], self.prepared.anamorphosis().unbounded());
        let Some(Inexact::Noisy { sd, .. }) = self.prepared.inexact.get(row) else { return y };
        Normal { variance: y.variance + (scale.forward(scale.back(y.mean) + sd) - y.mean).powi(2).min(y.variance), ..y }
    }

    /// The z-scores that a row's result allows, which for an exact value are one.
    fn z_scores(&self, row: usize) -> Interval {
        const EXTREME: f64 = 1e-12;
        let y = self.distributions[row];
        let standard = |score: f64| (score - y.mean) / y.variance.sqrt().max(f64::MIN_POSITIVE.sqrt());
        let by_level = |end: f64| {
            if end.is_finite() { normal_quantile(self.below(row, end).clamp(EXTREME, 1.0 - EXTREME)) } else { end }
        };
        let [lower, upper] = match self.prepared.inexact.get(row) {
            _ if y.mean.is_nan() => [f64::NAN; 2],
            None => [standard(self.prepared.observations.values[row]); 2],
            Some(Inexact::Within(Interval { lower, upper })) => [lower, upper].map(standard),
            Some(Inexact::Noisy { reported, .. }) => {
                [reported.interval().lower, reported.interval().upper].map(by_level)
            }
        };
        Interval { lower, upper }
    }

    /// The logarithm of the probability of a row's interval, or else of the class of its value.
    fn log_score(&self, row: usize, edges: &[f64]) -> f64 {
        if let scale @ Anamorphosis::Indicator { .. } = self.prepared.anamorphosis() {
            let miss = scale.back(self.distributions[row].mean) - self.prepared.observations.values[row];
            return (1.0 - miss.abs()).max(LEAST_PROBABILITY).ln();
        }
        let class = edges.partition_point(|&edge| edge < self.table.values[row]);
        let Interval { lower, upper } =
            self.table.intervals.get(row).unwrap_or(Interval { lower: edges[class - 1], upper: edges[class] });
        (self.below(row, upper) - self.below(row, lower)).max(LEAST_PROBABILITY).ln()
    }
}

/// The edges of classes with about equally many values, from minus to plus infinity. The others lie between two values.
fn class_edges(values: &[f64]) -> Vec<f64> {
    let (ascending, count) = (sorted(values.iter().copied()), (values.len() / CLASS_SIZE).clamp(2, MOST_CLASSES));
    let edge = |class: usize| {
        let value = quantile(&ascending, class as f64 / count as f64);
        let next = ascending.partition_point(|&other| other <= value);
        let below = ascending[next - 1];
        // A value that fills a class, as a limit or the zero of dry days does, ends it.
        let is_tied = next - ascending.partition_point(|&other| other < below) > values.len() / count;
        ascending.get(next).map(|above| if is_tied { below } else { below.midpoint(*above) })
    };
    let mut edges =
        Vec::from_iter([f64::NEG_INFINITY].into_iter().chain((1..count).filter_map(edge)).chain([f64::INFINITY]));
    edges.dedup();
    edges
}

/// The distribution of a z-score in an interval, if all follow the `actual` one.
fn given(actual: Normal, z: Interval) -> Normal {
    if z.lower < z.upper { actual.within(z).0 } else { Normal { mean: z.lower, variance: 0.0 } }
}

/// The likeliest distribution of some z-scores. Taking the model's word for those in intervals would let it
/// vouch for itself.
fn spread(z_scores: &[Interval]) -> Normal {
    const MOST_STEPS: usize = 100;
    let mut actual = Normal::STANDARD;
    for _ in 0..MOST_STEPS {
        let (before, share) = (actual, ((z_scores.len() + WEIGHT_OF_CLAIM) as f64).recip());
        let each: Vec<Normal> =
            z_scores.iter().map(|&z| given(before, z)).chain([Normal::STANDARD; WEIGHT_OF_CLAIM]).collect();
        actual = Normal::pooled(each.iter().map(|&z| (share, z)));
        if (actual.variance / before.variance - 1.0).abs() < 1e-4 {
            break;
        }
    }
    actual
}

/// The score of what a distribution puts outside an interval, since nothing is known within it.
fn censored_crps(anamorphosis: &Anamorphosis, y: Normal, Interval { lower, upper }: Interval) -> f64 {
    let beyond = [(lower, Interval::below(lower)), (upper, Interval::above(upper))];
    beyond
        .into_iter()
        .filter(|(limit, _)| limit.is_finite())
        .map(|(limit, side)| anamorphosis.confined(side).crps(y, limit))
        .sum()
}

/// 1 above the threshold and 0 otherwise; NaN for an interval that does not tell.
fn outcome(value: Value, threshold: f64) -> f64 {
    match value {
        Value::Exact(value) => f64::from(value > threshold),
        Value::Censored(Interval { lower, upper }) if lower < threshold && threshold < upper => f64::NAN,
        Value::Censored(Interval { lower, .. }) => f64::from(lower >= threshold),
    }
}

fn score_exceedance(checks: &[Check], outcomes: &[f64], threshold: f64) -> Exceedance {
    let pairs = checks.iter().zip(outcomes).map(|(check, &outcome)| (check.answer.probability, outcome));
    let pairs: Vec<(f64, f64)> = pairs.filter(|(probability, outcome)| !(probability + outcome).is_nan()).collect();
    let average = |of: fn(&(f64, f64)) -> f64| mean(&pairs.iter().map(of).collect::<Vec<_>>());
    Exceedance {
        threshold,
        brier: average(|(probability, outcome)| (probability - outcome).powi(2)),
        predicted: average(|pair| pair.0),
        observed: average(|pair| pair.1),
    }
}
