//! How a model is to be fitted.

use serde::Deserialize;
use strum::Display;

use super::search::space::SearchSpace;
use crate::error::{Result, Setting};
use crate::explore::Classes;
use crate::model::Model;
use crate::observations::Observations;

/// What a fit optimises.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Method {
    /// The restricted likelihood, which allows for estimating the trend.
    #[default]
    Reml,
    /// The full likelihood.
    Ml,
    /// Least squares on the semivariance of every pair.
    Pairs,
    /// Least squares on the products of the residuals, projected off the trend.
    RestrictedPairs,
    /// Least squares on the empirical variogram.
    Ols,
    /// The same, with [`Weights`].
    Wls,
    /// The posterior, by Markov chains.
    Bayes,
}

/// Which likelihood is used.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Approximation {
    /// Exact while that is cheap.
    #[default]
    Auto,
    /// From one matrix of all the observations.
    Exact,
    /// From small groups, each given its neighbours.
    Vecchia,
}

/// The weight of a variogram class in [`Method::Wls`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Weights {
    /// Pairs over the model's squared value (Cressie 1985), iterated.
    #[default]
    Cressie,
    /// The number of pairs.
    Pairs,
    /// Pairs over the squared distance, as gstat does by default.
    Distance,
}

/// How a model is fitted.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// What is optimised.
    pub method: Method,
    /// How many descents are made, each from a start of its own.
    pub starts: usize,
    /// Of every random choice.
    pub seed: u64,
    /// Which likelihood is used.
    pub approximation: Approximation,
    /// For [`Method::Wls`].
    pub weights: Weights,
    /// The nonparametric fit's sill penalty; chosen automatically if unset.
    pub penalty: Option<f64>,
    /// The steps kept from each Bayesian chain.
    pub samples: usize,
    /// For the methods and families that use the empirical variogram.
    pub classes: Classes,
    /// Whether to stop at the rough search, which is enough to compare models.
    #[serde(skip)]
    pub is_rough: bool,
    /// Whether a likelihood is multiplied by weak priors on the ratios, ranges and sills.
    #[serde(skip)]
    pub has_priors: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            starts: 4,
            seed: 1,
            approximation: Approximation::default(),
            weights: Weights::default(),
            penalty: None,
            samples: 1000,
            classes: Classes::default(),
            is_rough: false,
            has_priors: false,
        }
    }
}

impl Settings {
    pub(super) fn search_space(&self, model: &Model, residuals: &Observations) -> SearchSpace {
        if self.has_priors { SearchSpace::with_priors(model, residuals) } else { SearchSpace::new(model, residuals) }
    }

    pub(super) fn check(&self) -> Result<()> {
        Setting::Starts.require(self.starts as f64, (1..=1000).contains(&self.starts))?;
        Setting::Samples.require(self.samples as f64, (100..=1_000_000).contains(&self.samples))?;
        self.penalty.map_or(Ok(()), |penalty| Setting::Penalty.require(penalty, penalty >= 0.0))
    }
}
