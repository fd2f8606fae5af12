//! What prediction, validation and simulation all start from: a mixture that has met its observations.

use std::sync::Arc;

use faer::MatRef;

use super::kriger::Kriger;
use super::plan::Plan;
use super::prediction::Kriging;
use super::slopes::check_dips;
use super::stand_ins::resolved;
use crate::covariables::Donors;
use crate::covariance::{Covariance, Quadrature};
use crate::error::Result;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::prepared::Prepared;

/// The observations in their canonical order and on the Gaussian scale, the covariance of each member, and the plan.
#[derive(Debug, Clone)]
pub struct Setup {
    pub prepared: Prepared,
    pub probabilities: Vec<f64>,
    pub covariances: Vec<Covariance>,
    pub plan: Plan,
    /// The observations with stand-ins to suit each member; empty if they need none.
    pub(super) resolved: Vec<Prepared>,
    /// Where a learned trend's kernel is kriged as columns of the trend, the covariances with that kernel.
    pub unreduced: Vec<Covariance>,
    /// Of the covariables that a target may lack.
    pub donors: Option<Arc<Donors>>,
}

impl Setup {
    pub fn new(mixture: &Mixture, observations: &Observations, kriging: Kriging, monitor: &Monitor) -> Result<Self> {
        let setup = Self::without_learned(mixture, observations, kriging, monitor)?;
        let Some(learned) = &mixture.first().learned else { return Ok(setup) };
        let source = setup.prepared.of_first_variable();
        setup.with_learned(learned, &source, monitor)
    }

    /// One that leaves a learned trend out, so that any can be [added](Self::with_learned).
    pub fn without_learned(
        mixture: &Mixture,
        observations: &Observations,
        kriging: Kriging,
        monitor: &Monitor,
    ) -> Result<Self> {
        check_dips(observations, mixture.first())?;
        let mut prepared =
            Prepared::to_predict(kriging.variable, mixture.first(), &observations.canonical()?, monitor)?;
        prepared.observations.dips = observations.dips.clone();
        let (observations, count) = (&prepared.observations, mixture.members().len());
        let plan = kriging
            .neighbourhood
            .for_dips(observations)?
            .plan(count as f64, observations.len())?
            .in_space(observations.sites.space)?;
        let (mut probabilities, mut covariances) = (Vec::new(), Vec::new());
        for (probability, model) in mixture.members() {
            monitor.check()?;
            // Members of different families are spelt as one nested model, with a sill of zero for what each lacks.
            let model = &if count > 1 { model.without_idle_components() } else { model.clone() }.without_learned();
            let quadrature = Quadrature::new(model, observations, plan.effort(model, observations.len()))?;
            if covariances.is_empty() {
                quadrature.notices(model).into_iter().for_each(|notice| monitor.notify(notice));
            }
            probabilities.push(probability);
            covariances.push(Covariance::new(model, observations, &quadrature));
        }
        let optional = mixture.first().optional_covariables();
        let donors = (!optional.is_empty()).then(|| Donors::new(optional, observations).into());
        Ok(Self { prepared, probabilities, covariances, plan, resolved: Vec::new(), unreduced: Vec::new(), donors })
    }

    /// The setup of some rows alone, on the same scale and with the same nodes.
    pub fn select(&self, rows: &[usize]) -> Self {
        let (probabilities, covariances) = (self.probabilities.clone(), self.covariances.clone());
        let resolved = self.resolved.iter().map(|whole| whole.select(rows)).collect();
        let (unreduced, donors) = (self.unreduced.clone(), self.donors.clone());
        Self {
            prepared: self.prepared.select(rows),
            probabilities,
            covariances,
            plan: self.plan,
            resolved,
            unreduced,
            donors,
        }
    }

    /// Settles the stand-ins to some tolerance, which must be done before kriging.
    pub fn resolve(mut self, tolerance: f64, monitor: &Monitor) -> Result<Self> {
        let starts = std::mem::take(&mut self.resolved);
        for (member, covariance) in self.covariances.iter().enumerate().filter(|_| self.prepared.has_inexact()) {
            let start = starts.get(member).or(self.resolved.last()).unwrap_or(&self.prepared);
            self.resolved.push(resolved(start, covariance, self.plan, tolerance, monitor)?);
        }
        Ok(self)
    }

    /// The observations as one member kriges them.
    pub fn of_member(&self, member: usize) -> &Prepared {
        self.resolved.get(member).unwrap_or(&self.prepared)
    }

    /// One member's kriging of some `values`, which have a row per observation and a column per data set.
    pub fn kriger(&self, member: usize, values: MatRef<f64>, monitor: &Monitor) -> Result<Kriger> {
        Kriger::new(self.covariances[member].clone(), self.of_member(member), values, self.plan, monitor)
    }
}
