//! A trend whose shape is learned from the covariables.

use std::collections::{BTreeMap, BTreeSet};

use super::{COHERENCE, Model, Term};
use crate::covariables::{CovariableKernel, Scaling};
use crate::error::{Error, Flaw, Result};
use crate::observations::Observations;

/// The share of the boosted trees, unless the model says otherwise.
const USUAL_TREES: f64 = 1.0 / 3.0;

/// A random function of the first variable's covariables, which is kriged together with the components, and a share of
/// boosted trees.
///
/// These are all of its numbers. The function and the trees follow from them and from the observations, as kriging
/// weights do. The default is learned from every covariable by the next fit.
#[derive(Debug, Clone, PartialEq)]
pub struct LearnedTrend {
    /// The covariables that it is learned from, each with its weight in the kernel: 0 if it is of no use. None means all.
    pub weights: BTreeMap<String, f64>,
    /// The factor of the kernel's linear part and the variance of its curved part, once it is learned.
    pub variances: Option<[f64; 2]>,
    /// The share of the trees in a prediction, from 0 to 1.
    pub trees: f64,
}

impl Default for LearnedTrend {
    fn default() -> Self {
        Self { weights: BTreeMap::new(), variances: None, trees: USUAL_TREES }
    }
}

impl LearnedTrend {
    /// Its name among the terms of a trend.
    pub const NAME: &str = "learned";

    /// One that is yet to be learned from some covariables.
    pub fn from_covariables<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self { weights: names.into_iter().map(|name| (name.into(), 1.0)).collect(), ..Self::default() }
    }

    /// The covariables that a site needs.
    pub fn covariables(&self) -> impl Iterator<Item = &str> {
        self.weights.iter().filter(|&(_, &weight)| weight > 0.0).map(|(name, _)| name.as_str())
    }

    /// The same with the numbers of a kernel, or of none.
    pub(crate) fn with_kernel(&self, kernel: Option<&CovariableKernel>) -> Self {
        let mut weights: BTreeMap<String, f64> = self.weights.keys().map(|name| (name.clone(), 0.0)).collect();
        weights.extend(kernel.iter().flat_map(|k| k.scaling.names().map(String::from).zip(k.weights.iter().copied())));
        Self { weights, variances: Some(kernel.map_or([0.0; 2], |k| [k.linear, k.curved])), trees: self.trees }
    }

    /// Its kernel, on the scale of some observations. `None` until it is learned, or if no covariable is of use.
    pub(crate) fn kernel(&self, observations: &Observations) -> Option<CovariableKernel> {
        let [linear, curved] = self.variances?;
        let scaling = Scaling::new(self.covariables(), observations);
        let weights = scaling.names().map(|name| self.weights[name]).collect();
        (!scaling.is_empty()).then_some(CovariableKernel { scaling, weights, linear, curved })
    }

    /// The same with its variances multiplied by `factor`.
    pub(crate) fn times(&self, factor: f64) -> Self {
        Self { variances: self.variances.map(|both| both.map(|variance| variance * factor)), ..self.clone() }
    }
}

impl Model {
    /// The covariables of the trend that a target may lack: those that are learned from, or held.
    pub fn optional_covariables(&self) -> BTreeSet<&str> {
        let held = self.trend.iter().filter_map(Term::covariable).filter(|_| self.is_trend_held);
        held.chain(self.learned.iter().flat_map(LearnedTrend::covariables)).collect()
    }

    /// The covariables that its mean depends on.
    pub fn trend_covariables(&self) -> BTreeSet<&str> {
        self.trend.iter().filter_map(Term::covariable).chain(self.optional_covariables()).collect()
    }

    /// Those of some observations' covariables that a trend can be learned from: all but directions.
    pub(crate) fn learnable<'a>(&self, observations: &'a Observations) -> Vec<&'a str> {
        let (names, directions) = (observations.sites.covariables.keys(), self.directions());
        names.map(|name| &**name).filter(|name| !directions.contains(name) && *name != COHERENCE).collect()
    }

    pub(super) fn validate_learned(&self) -> Result<()> {
        let Some(learned) = &self.learned else { return Ok(()) };
        let check = |key: String, value: f64, most: f64, domain| match (0.0..=most).contains(&value) {
            true => Ok(()),
            false => Err(Error::model(format!("learned.{key}"), Flaw::OutOfDomain { key, value, domain })),
        };
        if self.mean.is_some() {
            return Err(Error::model("mean", Flaw::MeanAndTrend));
        }
        let variances = ["linear", "curved"].map(String::from).into_iter().zip(learned.variances.into_iter().flatten());
        let weights = learned.weights.iter().map(|(name, &weight)| (format!("weights.{name}"), weight));
        variances.chain(weights).try_for_each(|(key, value)| check(key, value, 1e100, "0 or more"))?;
        check("trees".into(), learned.trees, 1.0, "from 0 to 1")
    }
}
