//! Kriging with a learned trend, and at targets that lack some of its covariables.
//!
//! The trees are taken as a known part of the mean. Kriging is linear, so with a share `a` of them the prediction is
//! `1 - a` times that without trees, plus `a` times the trees with their kriged residuals. The trees have seen the
//! observations and leave too little of them, so the covariance is fitted without.

use std::borrow::Cow;
use std::sync::Arc;

use super::plan::Plan;
use super::prediction::Kriging;
use super::predictor::Predictor;
use super::setup::Setup;
use crate::covariables::{BoostedTrees, KernelBasis};
use crate::error::Result;
use crate::model::{LearnedTrend, Mixture};
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::observations::{Observations, Sites, VariableId};
use crate::prepared::Prepared;
use crate::trend::LearnedTerms;

impl Setup {
    /// One whose krigers tell the whole trend, of which a learned one is a part. They take one data set only.
    pub fn for_trend(
        variable: VariableId,
        mixture: &Mixture,
        observations: &Observations,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut setup =
            Self::without_learned(mixture, observations, Kriging { variable, ..Kriging::default() }, monitor)?;
        let Some(learned) = &mixture.first().learned else { return Ok(setup) };
        setup.plan = Plan::NEARBY;
        let source = setup.prepared.of_first_variable();
        Ok(Self { unreduced: Vec::new(), ..setup.with_learned(learned, &source, monitor)? })
    }

    /// A setup [without a learned trend](Self::without_learned) with one, whose trees are grown on a `source` of the first
    /// variable's observations.
    pub fn with_learned(mut self, learned: &LearnedTrend, source: &Prepared, monitor: &Monitor) -> Result<Self> {
        let (observations, mut terms) = (&source.observations, LearnedTerms::default());
        let Some(kernel) = learned.kernel(observations) else { return Ok(self) };
        if learned.trees > 0.0 {
            let residuals = source.trend.least_squares(observations).0;
            let shares: Vec<f64> = residuals.iter().map(|residual| learned.trees * residual).collect();
            terms.trees = Some(BoostedTrees::new(kernel.scaling.clone(), observations, &shares, monitor)?.into());
        }
        let shared = Arc::new(kernel.clone());
        let whole = self.covariances.iter().map(|covariance| covariance.with_kernel(shared.clone())).collect();
        if self.plan == Plan::All {
            self.covariances = whole;
        } else {
            let basis = KernelBasis::new(kernel, &observations.sites, monitor)?;
            for covariance in &mut self.covariances {
                *covariance = covariance.with_nugget(basis.remainder, &self.prepared.observations);
            }
            (self.unreduced, terms.basis) = (whole, Some(basis.into()));
        }
        self.prepared.trend.learned = terms;
        Ok(self)
    }

    /// Some sites with a value for each covariable of the trend that they may lack.
    pub fn filled<'a>(&self, sites: &'a Sites) -> Cow<'a, Sites> {
        self.donors.as_ref().map_or(Cow::Borrowed(sites), |donors| donors.filled(sites))
    }
}

impl Predictor {
    /// As [`Setup::filled`].
    pub(crate) fn filled<'a>(&self, sites: &'a Sites) -> Cow<'a, Sites> {
        self.donors.as_ref().map_or(Cow::Borrowed(sites), |donors| donors.filled(sites))
    }

    /// What `predict` gives at each target. One that lacks covariables gets the mixture over its donors' values of them,
    /// whose variance includes that doubt.
    pub(super) fn over_donors(
        &self,
        targets: &Sites,
        predict: impl Fn(&Sites) -> Result<Vec<Normal>>,
    ) -> Result<Vec<Normal>> {
        let lacking = self.donors.as_ref().map_or_else(Vec::new, |donors| donors.lacking(targets));
        let Some(donors) = self.donors.as_ref().filter(|_| !lacking.is_empty()) else { return predict(targets) };
        let complete: Vec<usize> = (0..targets.len()).filter(|target| lacking.binary_search(target).is_err()).collect();
        let (variants, shares) = donors.variants(&targets.select(&lacking));
        let (mut found, each) = (vec![Normal::UNKNOWN; targets.len()], variants.len() / lacking.len());
        complete.iter().zip(predict(&targets.select(&complete))?).for_each(|(&target, own)| found[target] = own);
        for ((&target, own), shares) in lacking.iter().zip(predict(&variants)?.chunks(each)).zip(shares.chunks(each)) {
            found[target] = Normal::pooled(shares.iter().copied().zip(own.iter().copied()));
        }
        Ok(found)
    }
}
