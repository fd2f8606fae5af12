//! Cross-validation: each observation is predicted without itself, or without its fold.
//!
//! The model's parameters and transform stay as they are; only the kriging is repeated.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Deserialize;

use crate::error::{Error, Result, positive};
use crate::krige::{Answer, Neighbourhood, Predictor, Questions, draws};
use crate::model::{Gaussian, Model, Scale};
use crate::monitor::Monitor;
use crate::numeric::random::shuffled;
use crate::numeric::stats::{mean, normal_cdf};
use crate::prepared::Prepared;
use crate::survey::Survey;

/// How observations are dealt to folds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    #[default]
    Random,
    /// Whole squares of the map go to one fold, which tests prediction across gaps.
    Blocks,
}

/// The fold of each observation; `None` for leave-one-out.
pub fn folds(
    survey: &Survey,
    count: Option<usize>,
    scheme: Scheme,
    block_size: Option<f64>,
    seed: u64,
) -> Result<Option<Vec<usize>>> {
    positive("BLOCK_SIZE", block_size)?;
    let n = survey.len();
    let count = match (count.filter(|&count| count > 0), scheme) {
        (Some(1), _) => {
            return Err(Error::input("One fold leaves nothing to predict from", "Use 2 or more, or leave FOLDS unset"));
        }
        (count, Scheme::Random) if count.is_none_or(|count| count >= n) => return Ok(None),
        (count, _) => count.unwrap_or(5),
    };
    let bounds = survey.frame.bounds;
    let side = block_size.unwrap_or(1.001 * bounds.width().max(bounds.height()) / (4.0 * count as f64).sqrt().ceil());
    let mut units: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
    for (i, &point) in survey.sites.points.iter().enumerate() {
        let offset = (point - bounds.min()) / side;
        units
            .entry(if scheme == Scheme::Blocks { (offset.x as usize, offset.y as usize) } else { (i, 0) })
            .or_default()
            .push(i);
    }
    if units.len() < 2 {
        return Err(Error::input("All observations fall into one block", "Use a smaller BLOCK_SIZE"));
    }
    let mut folds = vec![0; n];
    for (members, turn) in units.values().zip(shuffled(units.len(), seed)) {
        members.iter().for_each(|&i| folds[i] = turn % count);
    }
    Ok(Some(folds))
}

/// One observation against its prediction, in the units of the outputs.
#[derive(Debug, Clone, Copy)]
pub struct Check {
    pub observed: f64,
    pub answer: Answer,
    /// The error in standard deviations, on the transformed scale.
    pub zscore: f64,
    pub crps: f64,
}

impl Check {
    pub fn residual(&self) -> f64 {
        self.observed - self.answer.prediction
    }

    /// The predicted probability of a value below the observed one; uniform if the model is right.
    pub fn level(&self) -> f64 {
        normal_cdf(self.zscore)
    }
}

/// The checks, and their summary over those that got a prediction.
#[derive(Debug, Clone)]
pub struct Validation {
    pub checks: Vec<Check>,
    pub bias: f64,
    pub rmse: f64,
    pub mae: f64,
    pub crps: f64,
    /// The share of observations within their limits, and the share that should be.
    pub coverage: f64,
    pub confidence: f64,
    /// Near 1 if the variances are right.
    pub mean_square_z: f64,
}

/// Validates an expanded model on the survey's own values.
pub fn cross_validate(
    model: &Model,
    survey: &Survey,
    folds: Option<&[usize]>,
    (neighbourhood, confidence): (Neighbourhood, f64),
    monitor: &Monitor,
) -> Result<Validation> {
    let prepared = Prepared::new(model, survey, monitor)?;
    let (n, scale) = (survey.len(), &prepared.scale);
    let questions = Questions::new(true, confidence, None, scale)?;
    let plan = neighbourhood.plan(model, n, monitor)?;
    let draws = draws(model, &prepared, plan, monitor)?;
    let distributions = if let Some(folds) = folds {
        let count = folds.iter().max().map_or(0, |last| last + 1);
        let mut distributions = vec![Gaussian::UNKNOWN; n];
        for fold in 0..count {
            let (held, kept): (Vec<usize>, Vec<usize>) = (0..n).partition(|&i| folds[i] == fold);
            let step = monitor.step(fold, count);
            let predictor = Predictor::with_plan(draws.clone(), &prepared.select(&kept), plan, &step)?;
            held.iter()
                .zip(predictor.measurements(&survey.sites.select(&held), &step)?)
                .for_each(|(&i, y)| distributions[i] = y);
            predictor.announce(monitor);
        }
        distributions
    } else {
        let predictor = Predictor::with_plan(draws, &prepared, plan, monitor)?;
        let distributions = predictor.leave_one_out(monitor)?;
        predictor.announce(monitor);
        distributions
    };

    let observed = if matches!(scale, Scale::Indicator { .. }) { &prepared.survey.values } else { &survey.values };
    let check = |i: usize| {
        let y = distributions[i];
        let zscore = (prepared.survey.values[i] - y.mean) / y.variance.sqrt().max(f64::MIN_POSITIVE.sqrt());
        Check { observed: observed[i], answer: questions.answer(scale, y), zscore, crps: scale.crps(y, observed[i]) }
    };
    summarise((0..n).into_par_iter().map(check).collect(), confidence, monitor)
}

fn summarise(checks: Vec<Check>, confidence: f64, monitor: &Monitor) -> Result<Validation> {
    let scored: Vec<&Check> = checks.iter().filter(|check| check.answer.prediction.is_finite()).collect();
    if scored.is_empty() {
        return Err(Error::input(
            "No observation can be predicted from the others",
            "Use a larger RADIUS or a simpler trend",
        ));
    }
    if scored.len() < checks.len() {
        let missing = checks.len() - scored.len();
        monitor.warn(format!("{missing} observations cannot be predicted from the others and are not scored."));
    }
    let average = |of: fn(&Check) -> f64| mean(&scored.iter().map(|check| of(check)).collect::<Vec<_>>());
    Ok(Validation {
        bias: average(Check::residual),
        rmse: average(|check| check.residual().powi(2)).sqrt(),
        mae: average(|check| check.residual().abs()),
        crps: average(|check| check.crps),
        coverage: average(|check| f64::from((check.answer.lower..=check.answer.upper).contains(&check.observed))),
        mean_square_z: average(|check| check.zscore.powi(2)),
        confidence,
        checks,
    })
}
