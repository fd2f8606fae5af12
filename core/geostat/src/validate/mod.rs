//! Cross-validation: each observation is predicted without itself, or without its fold.
//!
//! The model's parameters and transform stay as they are; only the kriging is repeated, and the learning of a trend.

mod afresh;
mod folds;
mod scores;

use crate::error::Result;
use crate::krige::stand_ins::{FINE, ROUGH};
use crate::krige::{Kriging, Plan, Prediction, Predictor, Setup};
use crate::model::{LearnedTrend, Mixture};
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::numeric::stats::normal_cdf;
use crate::observations::{Observations, pick};
use crate::transform::Anamorphosis;
pub(crate) use afresh::learning_groups;
use folds::alone_in_zone;
pub use folds::{
    NO_FOLD, Scheme, among_variables, first_folds, fold_count, folds, folds_of_variable, map_folds, place_folds,
};
pub(crate) use folds::{line_folds, random_folds, site_folds};

/// With more folds of holes or stations than this, inverting one system is quicker than factoring one for each.
const MOST_REFACTORED: usize = 6;

/// One observation against its prediction, in the units of the outputs.
#[derive(Debug, Clone, Copy)]
pub struct Check {
    /// The value; for an indicator model, 0 or 1. Of a censored one, it is the possible value nearest to the prediction.
    pub observed: f64,
    /// From the other observations.
    pub answer: Prediction,
    /// The error in standard deviations, on the transformed scale. For an interval, that of a random place in it.
    pub zscore: f64,
    /// Its square; for an interval, the mean of that over all places in it.
    pub square_z: f64,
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
    /// The mean logarithm of the probability that was given to what was found, in classes that do not depend on the
    /// model. It compares transforms; higher is better.
    pub log_score: f64,
    /// The share of observations within their limits. A censored one counts by its probability of lying there.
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
    let shares = [mixture.first().learned.as_ref().map_or(0.0, |learned| learned.trees)];
    Ok(validations(mixture, observations, folds, kriging, Learning::Afresh(&shares), monitor)?.remove(0))
}

/// What a validation does with a learned trend.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Learning<'a> {
    /// It takes the kernel as it is, without the trees. That flatters it, but will do to compare covariances.
    Kept,
    /// It learns the trend again in the folds, and tries each of these shares of the trees.
    Afresh(&'a [f64]),
}

/// [`cross_validate`] for each share of the trees, or else once.
pub(crate) fn validations(
    mixture: &Mixture,
    observations: &Observations,
    folds: Option<&[usize]>,
    kriging: Kriging,
    learning: Learning,
    monitor: &Monitor,
) -> Result<Vec<Validation>> {
    let setup = Setup::without_learned(mixture, observations, kriging, monitor)?;
    monitor.notify(setup.plan.notice(observations.len()));
    let is_indicator = matches!(setup.prepared.anamorphosis(), Anamorphosis::Indicator { .. });
    let kriging = Kriging { wants_spread: true, threshold: kriging.threshold.filter(|_| !is_indicator), ..kriging };
    let folds = folds.map(|folds| pick(folds, &observations.canonical_order()));
    let rows = setup.prepared.observations.sites.of_variable(kriging.variable);
    let prepared = setup.prepared.select(&rows);
    let each = match (&mixture.first().learned, learning) {
        (None, _) => vec![held_out(setup, folds.as_deref(), kriging, monitor)?],
        (Some(learned), Learning::Kept) => {
            let (kernel, source) = (LearnedTrend { trees: 0.0, ..learned.clone() }, setup.prepared.of_first_variable());
            vec![held_out(setup.with_learned(&kernel, &source, monitor)?, folds.as_deref(), kriging, monitor)?]
        }
        (Some(learned), Learning::Afresh(shares)) => {
            afresh::distributions(&setup, (learned, shares), folds.as_deref(), kriging, monitor)?
        }
    };
    let own = observations.of_variable(kriging.variable);
    let scored = |distributions: Vec<Normal>| {
        let scores = scores::of(&own.canonical()?, &prepared, &pick(&distributions, &rows), kriging, monitor)?;
        Ok(Validation { checks: own.by_row(&scores.checks), ..scores })
    };
    each.into_iter().map(scored).collect()
}

/// The distribution of each observation given those outside its fold, or given all the others.
fn held_out(setup: Setup, folds: Option<&[usize]>, kriging: Kriging, monitor: &Monitor) -> Result<Vec<Normal>> {
    let setup = setup.resolve(FINE, monitor)?;
    match folds {
        Some(folds) => by_folds(&setup, folds, kriging, monitor),
        None => one_by_one(&setup, kriging, monitor),
    }
}

/// The distribution of each observation given those outside its fold; unknown unless they tell its mean.
fn by_folds(setup: &Setup, folds: &[usize], kriging: Kriging, monitor: &Monitor) -> Result<Vec<Normal>> {
    let (sites, mut distributions) = (&setup.prepared.observations.sites, vec![Normal::UNKNOWN; folds.len()]);
    let count = fold_count(folds);
    let is_one_system = setup.plan == Plan::All && !setup.prepared.has_inexact();
    if is_one_system && count > MOST_REFACTORED && sites.space.has_levels() {
        return from_one_system(setup, folds, kriging, monitor);
    }
    for fold in 0..count {
        let (mut held, kept): (Vec<usize>, Vec<usize>) = (0..folds.len()).partition(|&row| folds[row] == fold);
        held.retain(|&row| sites.variables.get(row) == kriging.variable);
        if held.is_empty() {
            continue;
        }
        let step = &monitor.step(fold, count);
        let (known, targets) = (setup.select(&kept).resolve(ROUGH, step)?, sites.select(&held));
        let predictor = Predictor::of(&known, kriging, step)?;
        let found = predictor.measurements(&targets, step)?;
        let estimable = setup.prepared.trend.estimable(&known.prepared.observations.sites, &targets);
        (0..held.len()).filter(|&k| estimable[k]).for_each(|k| distributions[held[k]] = found[k]);
        predictor.announce(monitor);
    }
    Ok(distributions)
}

/// The same from the inverse of one matrix.
fn from_one_system(setup: &Setup, folds: &[usize], kriging: Kriging, monitor: &Monitor) -> Result<Vec<Normal>> {
    let (sites, mut groups) = (&setup.prepared.observations.sites, vec![Vec::new(); fold_count(folds)]);
    (0..folds.len()).filter(|&row| folds[row] != NO_FOLD).for_each(|row| groups[folds[row]].push(row));
    groups.retain(|group| !group.is_empty());
    let predictor = Predictor::of(setup, kriging, monitor)?;
    let mut distributions = predictor.leave_out(&groups, monitor)?;
    for held in groups.iter().filter(|_| !setup.prepared.trend.is_level()) {
        let kept = Vec::from_iter((0..folds.len()).filter(|&row| folds[row] != folds[held[0]]));
        let estimable = setup.prepared.trend.estimable(&sites.select(&kept), &sites.select(held));
        (0..held.len()).filter(|&k| !estimable[k]).for_each(|k| distributions[held[k]] = Normal::UNKNOWN);
    }
    predictor.announce(monitor);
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
