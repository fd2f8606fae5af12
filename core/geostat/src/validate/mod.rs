//! Cross-validation: each observation is predicted without itself, or without its fold.
//!
//! The model's parameters and transform stay as they are; only the kriging is repeated.

mod folds;

use rand::Rng;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::krige::{Kriging, Prediction, Predictor, Setup, Statistics};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::normal::Normal;
use crate::numeric::random::stream;
use crate::numeric::stats::{mean, normal_cdf};
use crate::observations::{Interval, Observations, Value, pick};

use crate::transform::Anamorphosis;
use folds::alone_in_zone;
pub use folds::{
    NO_FOLD, Scheme, among_variables, first_folds, fold_count, folds, folds_of_variable, map_folds, place_folds,
};
pub(crate) use folds::{line_folds, random_folds};

/// One observation against its prediction, in the units of the outputs.
#[derive(Debug, Clone, Copy)]
pub struct Check {
    /// The value; for an indicator model, 0 or 1. Of a censored one, it is the possible value nearest to the prediction.
    pub observed: f64,
    /// From the other observations.
    pub answer: Prediction,
    /// The error in standard deviations, on the transformed scale. For an interval, that of a random place in it.
    pub zscore: f64,
    /// Observed minus predicted on the transformed scale.
    pub transformed_residual: f64,
    /// The continuous ranked probability score; lower is better.
    pub crps: f64,
}

impl Check {
    /// Observed minus predicted.
    pub fn residual(&self) -> f64 {
        self.observed - self.answer.mean
    }

    /// The predicted probability of a value below the observed one; uniform if the model is right.
    pub fn level(&self) -> f64 {
        normal_cdf(self.zscore)
    }
}

/// The checks, and their summary over those that got a prediction.
#[derive(Debug, Clone)]
pub struct Validation {
    /// One for each observation of the variable.
    pub checks: Vec<Check>,
    /// The mean residual.
    pub bias: f64,
    /// The root mean square residual.
    pub rmse: f64,
    /// The mean absolute residual.
    pub mae: f64,
    /// The mean continuous ranked probability score.
    pub crps: f64,
    /// The share of observations within their limits.
    pub coverage: f64,
    /// The share that should lie within them.
    pub confidence: f64,
    /// Near 1 if the variances are right.
    pub mean_square_z: f64,
    /// If there is a threshold.
    pub exceedance: Option<Exceedance>,
}

/// How well the probability of exceeding a threshold was predicted.
#[derive(Debug, Clone, Copy)]
pub struct Exceedance {
    /// The threshold.
    pub threshold: f64,
    /// The mean squared difference between the probability and the outcome, 0 or 1 (Brier 1950).
    pub brier: f64,
    /// The mean probability.
    pub predicted: f64,
    /// The share of the observations that exceed it.
    pub observed: f64,
}

/// Predicts each observation of one variable from those outside its [fold](folds()), or from all the others. With
/// several variables, the folds are those [of the whole table](among_variables).
pub fn cross_validate(
    mixture: &Mixture,
    observations: &Observations,
    folds: Option<&[usize]>,
    kriging: Kriging,
    monitor: &Monitor,
) -> Result<Validation> {
    let setup = Setup::new(mixture, observations, kriging, monitor)?;
    monitor.notify(setup.plan.notice(observations.len()));
    let (n, prepared) = (observations.len(), &setup.prepared.clone());
    let (anamorphosis, own) = (&prepared.anamorphosis, observations.sites.of_variable(kriging.variable));
    let is_indicator = matches!(anamorphosis, Anamorphosis::Indicator { .. });
    let threshold = kriging.threshold.filter(|_| !is_indicator);
    let kriging = Kriging { wants_spread: true, threshold, ..kriging };
    let statistics = Statistics::new(kriging, anamorphosis)?;
    let distributions = match folds {
        Some(folds) => by_folds(&setup, folds, kriging, monitor)?,
        None => one_by_one(&setup.resolve(monitor)?, kriging, monitor)?,
    };
    let check = |&i: &usize| {
        let y = distributions[i];
        let answer = statistics.answer(anamorphosis, y);
        let (observed, crps) = match observations.intervals.get(i) {
            _ if is_indicator => {
                (prepared.observations.values[i], anamorphosis.crps(y, prepared.observations.values[i]))
            }
            Some(interval) => (interval.nearest_to(answer.mean), censored_crps(anamorphosis, y, interval)),
            None => (observations.values[i], anamorphosis.crps(y, observations.values[i])),
        };
        let zscore = match prepared.observations.intervals.get(i).filter(|_| !y.mean.is_nan()) {
            Some(interval) => y.score_within(interval, stream(0, &[i as u64]).random()),
            None => (prepared.observations.values[i] - y.mean) / y.variance.sqrt().max(f64::MIN_POSITIVE.sqrt()),
        };
        Check { observed, answer, zscore, transformed_residual: zscore * y.variance.sqrt(), crps }
    };
    let checks: Vec<Check> = own.par_iter().map(check).collect();
    let exceedance = statistics.threshold.map(|threshold| {
        let outcomes: Vec<f64> = (0..n).map(|row| outcome(observations.row(row).value, threshold)).collect();
        score_exceedance(&checks, &pick(&outcomes, &own), threshold)
    });
    Ok(Validation { exceedance, ..summarise(checks, kriging.confidence, monitor)? })
}

/// The distribution of each observation given those outside its fold; unknown unless they tell its mean.
fn by_folds(setup: &Setup, folds: &[usize], kriging: Kriging, monitor: &Monitor) -> Result<Vec<Normal>> {
    let (sites, mut distributions) = (&setup.prepared.observations.sites, vec![Normal::UNKNOWN; folds.len()]);
    let count = fold_count(folds);
    for fold in 0..count {
        let (mut held, kept): (Vec<usize>, Vec<usize>) = (0..folds.len()).partition(|&row| folds[row] == fold);
        held.retain(|&row| sites.variables.get(row) == kriging.variable);
        if held.is_empty() {
            continue;
        }
        let step = &monitor.step(fold, count);
        let (known, targets) = (setup.select(&kept).resolve(step)?, sites.select(&held));
        let predictor = Predictor::of(&known, kriging, step)?;
        let found = predictor.measurements(&targets, step)?;
        let estimable = setup.prepared.trend.estimable(&known.prepared.observations.sites, &targets);
        (0..held.len()).filter(|&k| estimable[k]).for_each(|k| distributions[held[k]] = found[k]);
        predictor.announce(monitor);
    }
    Ok(distributions)
}

/// The distribution of each observation given all the others.
fn one_by_one(setup: &Setup, kriging: Kriging, monitor: &Monitor) -> Result<Vec<Normal>> {
    let predictor = Predictor::of(setup, kriging, monitor)?;
    let (observations, mut distributions) = (&setup.prepared.observations, predictor.leave_one_out(monitor)?);
    if setup.prepared.trend.has_zones() {
        let is_alone = alone_in_zone(&observations.of_variable(kriging.variable), |row| row);
        let rows = observations.sites.of_variable(kriging.variable).into_iter().zip(is_alone);
        rows.filter(|&(_, is_alone)| is_alone).for_each(|(row, _)| distributions[row] = Normal::UNKNOWN);
    }
    predictor.announce(monitor);
    Ok(distributions)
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

fn summarise(checks: Vec<Check>, confidence: f64, monitor: &Monitor) -> Result<Validation> {
    let scored: Vec<&Check> = checks.iter().filter(|check| check.answer.mean.is_finite()).collect();
    if scored.is_empty() {
        return Err(Error::NothingPredicted);
    }
    if scored.len() < checks.len() {
        monitor.notify(Notice::Unscored { count: checks.len() - scored.len() });
    }
    let average = |of: fn(&Check) -> f64| mean(&scored.iter().map(|check| of(check)).collect::<Vec<_>>());
    Ok(Validation {
        bias: average(Check::residual),
        rmse: average(|check| check.residual().powi(2)).sqrt(),
        mae: average(|check| check.residual().abs()),
        crps: average(|check| check.crps),
        coverage: average(|check| f64::from((check.answer.lower..=check.answer.upper).contains(&check.observed))),
        mean_square_z: average(|check| check.zscore.powi(2)),
        exceedance: None,
        confidence,
        checks,
    })
}
