//! Kriging with a whole model: its transform, and each member of its mixture.

use std::sync::Arc;

use rayon::prelude::*;

use super::kriger::{Engine, Kriger};
use super::layers::Cutter;
use super::own_places::OwnPlaces;
use super::prediction::{Kriging, Prediction, Statistics};
use super::setup::Setup;
use super::shortcut;
use super::stand_ins::FINE;
use crate::covariables::Donors;
use crate::error::Result;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::normal::Normal;
use crate::observations::{Observations, Sites, VariableId};
use crate::transform::Anamorphosis;

/// Observations and a model, ready to predict anywhere.
#[derive(Debug)]
pub struct Predictor {
    /// One for each member of the mixture.
    pub(super) krigers: Vec<Kriger>,
    pub(super) probabilities: Vec<f64>,
    pub(super) variable: VariableId,
    pub(super) anamorphosis: Anamorphosis,
    pub(super) statistics: Statistics,
    own_places: OwnPlaces,
    pub(super) cutter: Cutter,
    pub(super) donors: Option<Arc<Donors>>,
}

impl Predictor {
    /// Does the work that all targets share, such as factoring the system of all the observations.
    pub fn new(mixture: &Mixture, observations: &Observations, kriging: Kriging, monitor: &Monitor) -> Result<Self> {
        let setup = Setup::new(mixture, observations, kriging, monitor)?;
        monitor.notify(setup.plan.notice(observations.len()));
        Self::of(&setup.resolve(FINE, monitor)?, kriging, monitor)
    }

    pub(crate) fn of(setup: &Setup, kriging: Kriging, monitor: &Monitor) -> Result<Self> {
        let kriger =
            |member| setup.kriger(member, column(&setup.of_member(member).observations.values).as_ref(), monitor);
        Ok(Self {
            statistics: Statistics::new(kriging, setup.prepared.anamorphosis())?,
            krigers: (0..setup.covariances.len()).map(kriger).collect::<Result<_>>()?,
            probabilities: setup.probabilities.clone(),
            variable: kriging.variable,
            anamorphosis: setup.prepared.anamorphosis().clone(),
            own_places: OwnPlaces::new(setup),
            cutter: Cutter::new(setup),
            donors: setup.donors.clone(),
        })
    }

    /// The value whose probability of being exceeded is predicted. An indicator model has its own.
    pub fn threshold(&self) -> Option<f64> {
        self.statistics.threshold
    }

    /// Prepares for many more [points](Self::points) than there are observations. It costs about as much as
    /// kriging one point per observation, and changes a variance by less than 1e-8 of itself.
    pub fn expect_many(&mut self, monitor: &Monitor) -> Result<()> {
        let count = self.krigers.len();
        if !self.statistics.need_variances(&self.anamorphosis) {
            return Ok(());
        }
        for kriger in &mut self.krigers {
            if let Engine::All(system) = &mut kriger.engine
                && shortcut::pays(system.size(), count)
                && !kriger.data.covariance.has_kernel()
            {
                system.add_shortcut(&kriger.data.covariance, &kriger.data.sites, monitor)?;
            }
        }
        Ok(())
    }

    /// The distribution at each target on the transformed scale.
    pub(crate) fn distributions(&self, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Vec<Normal>> {
        self.pooled(monitor, |kriger, monitor| {
            let estimates = kriger.predict(targets, with_variance, monitor)?;
            Ok((0..targets.len()).map(|target| estimates.first(target)).collect())
        })
    }

    /// The distribution of a new measurement at each target, which includes measurement error.
    pub(crate) fn measurements(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<Normal>> {
        self.pooled(monitor, |kriger, monitor| kriger.measurements(targets, monitor))
    }

    /// The distribution of each observation given the others, in their canonical order.
    pub(crate) fn leave_one_out(&self, monitor: &Monitor) -> Result<Vec<Normal>> {
        self.pooled(monitor, Kriger::leave_one_out)
    }

    /// See [`Kriger::leave_out`].
    pub(crate) fn leave_out(&self, groups: &[Vec<usize>], monitor: &Monitor) -> Result<Vec<Normal>> {
        self.pooled(monitor, |kriger, monitor| kriger.leave_out(groups, monitor))
    }

    /// The prediction at each target; unknown where the model is not defined, or no observation is within the radius.
    pub fn points(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<Prediction>> {
        self.points_with(targets, self.statistics.wants_spread, monitor)
    }

    /// The [points](Self::points), with or without anything but the mean, whatever was first asked for.
    pub fn points_with(&self, targets: &Sites, wants_spread: bool, monitor: &Monitor) -> Result<Vec<Prediction>> {
        let statistics = Statistics { wants_spread, ..self.statistics };
        let with_variance = statistics.need_variances(&self.anamorphosis);
        let distributions =
            self.over_donors(&targets.wanting(self.variable), |targets| self.lifted(targets, with_variance, monitor))?;
        let answer =
            |(target, y): (usize, Normal)| match self.own_places.at(targets, target).filter(|_| !y.mean.is_nan()) {
                Some((values, _)) => statistics.answer(&values, Normal::STANDARD),
                None => statistics.answer(&self.anamorphosis, y),
            };
        Ok(distributions.into_par_iter().enumerate().with_min_len(1024).map(answer).collect())
    }

    /// The normal distribution with the mean and variance of the mixture.
    fn pooled(
        &self,
        monitor: &Monitor,
        each: impl Fn(&Kriger, &Monitor) -> Result<Vec<Normal>>,
    ) -> Result<Vec<Normal>> {
        let count = self.krigers.len();
        let members = self.krigers.iter().enumerate().map(|(index, kriger)| each(kriger, &monitor.step(index, count)));
        let mut members: Vec<Vec<Normal>> = members.collect::<Result<_>>()?;
        if count == 1 {
            return Ok(members.remove(0));
        }
        let mixture = |target: usize| {
            Normal::pooled(self.probabilities.iter().zip(&members).map(|(&share, member)| (share, member[target])))
        };
        Ok((0..members[0].len()).map(mixture).collect())
    }

    /// Tells what had to be regularised so far.
    pub fn announce(&self, monitor: &Monitor) {
        self.krigers[0].announce(monitor);
    }
}
