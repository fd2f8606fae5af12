//! What the stages of an automatic choice share: the observations, a way to score a model, and a record.

use super::scheme::Schemes;
use crate::error::{Error, Result};
use crate::fit::{Fitted, Method, Settings, fit_valid};
use crate::krige::{Kriging, Neighbourhood};
use crate::model::{Mixture, Model};
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::validate::{Validation, cross_validate};

/// Beyond this many observations, each is validated from this many neighbours.
const ALL_POINTS_UP_TO: usize = 1000;
const NEIGHBOURS: usize = 32;
const SECTORS: usize = 8;

/// Something that was tried, and what came of it.
#[derive(Debug, Clone)]
pub struct Attempt {
    /// The idea.
    pub name: String,
    /// The scores that it got.
    pub evidence: String,
    /// What was decided, in words.
    pub verdict: String,
    /// Whether it is part of the chosen model.
    pub is_kept: bool,
}

impl Attempt {
    pub(super) fn decided(name: String, evidence: String, is_kept: bool) -> Self {
        Self { name, evidence, verdict: if is_kept { "kept" } else { "not kept" }.into(), is_kept }
    }
}

/// A ratio as a change in per cent.
pub fn change(after: f64, before: f64) -> String {
    format!("{:+.1} %", 100.0 * (after / before - 1.0))
}

pub struct ModelSelector<'a> {
    pub observations: &'a Observations,
    pub schemes: Schemes,
    pub seed: u64,
    pub attempts: Vec<Attempt>,
}

impl<'a> ModelSelector<'a> {
    pub fn new(observations: &'a Observations, seed: u64) -> Self {
        Self { observations, schemes: Schemes::new(observations, seed), seed, attempts: Vec::new() }
    }

    /// Those of a careful fit.
    pub fn settings(&self, starts: usize) -> Settings {
        Settings { starts, seed: self.seed, has_priors: true, ..Settings::default() }
    }

    /// A rough fit and its held-out scores; `None` if the model does not work on these data.
    pub fn assess(&self, model: &Model, method: Method, monitor: &Monitor) -> Result<Option<(Fitted, Validation)>> {
        let settings = Settings { method, is_rough: true, ..self.settings(2) };
        let fitted = fit_valid(model, self.observations, &settings, &monitor.muted());
        if_it_works(fitted.and_then(|fitted| self.judge(&fitted.mixture, monitor).map(|scores| (fitted, scores))))
    }

    /// The scores by which candidates are compared.
    pub fn judge(&self, mixture: &Mixture, monitor: &Monitor) -> Result<Validation> {
        validate(mixture, self.observations, self.schemes.judging(), monitor)
    }

    /// The log-likelihood that each further parameter must earn (Schwarz 1978).
    pub fn charge(&self) -> f64 {
        0.5 * (self.observations.len() as f64).ln()
    }
}

/// Kriging that stays quick on large data. `across_gaps` the nearest all lie to one side, so it takes sectors.
pub fn quick_kriging(observations: &Observations, across_gaps: bool) -> Kriging {
    let neighbourhood = match observations.len() {
        ..=ALL_POINTS_UP_TO => Neighbourhood::default(),
        _ => Neighbourhood { count: Some(NEIGHBOURS), sectors: across_gaps.then_some(SECTORS), radius: None },
    };
    Kriging { neighbourhood, ..Kriging::default() }
}

/// A cross-validation with that.
pub fn validate(
    mixture: &Mixture,
    observations: &Observations,
    folds: Option<&[usize]>,
    monitor: &Monitor,
) -> Result<Validation> {
    let kriging = quick_kriging(observations, folds.is_some());
    cross_validate(mixture, observations, folds, kriging, &monitor.muted().part(1.0, 1.0))
}

/// An idea that fails on these data is passed over, and only cancelling stops the choice.
pub fn if_it_works<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        result => Ok(result.ok()),
    }
}
