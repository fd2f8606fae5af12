//! What the stages of an automatic choice share: the observations, a way to score a model, and a record.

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

pub struct ModelSelector<'a> {
    pub observations: &'a Observations,
    pub seed: u64,
    pub attempts: Vec<Attempt>,
}

impl ModelSelector<'_> {
    /// A rough fit and its leave-one-out scores; `None` if the model does not work on these data.
    pub fn assess(&self, model: &Model, method: Method, monitor: &Monitor) -> Result<Option<(Fitted, Validation)>> {
        let settings = Settings {
            method,
            starts: 2,
            seed: self.seed,
            is_rough: true,
            doubts_anisotropy: true,
            ..Settings::default()
        };
        let fitted = fit_valid(model, self.observations, &settings, &monitor.muted());
        let assessed = fitted.and_then(|fitted| self.validate(&fitted.mixture, monitor).map(|scores| (fitted, scores)));
        match assessed {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            assessed => Ok(assessed.ok()),
        }
    }

    pub fn validate(&self, mixture: &Mixture, monitor: &Monitor) -> Result<Validation> {
        let count = (self.observations.len() > ALL_POINTS_UP_TO).then_some(NEIGHBOURS);
        let neighbourhood = Neighbourhood { count, ..Neighbourhood::default() };
        cross_validate(
            mixture,
            self.observations,
            None,
            Kriging { neighbourhood, ..Kriging::default() },
            &monitor.muted().part(1.0, 1.0),
        )
    }

    /// The log-likelihood that each further parameter must earn (Schwarz 1978).
    pub fn charge(&self) -> f64 {
        0.5 * (self.observations.len() as f64).ln()
    }
}
