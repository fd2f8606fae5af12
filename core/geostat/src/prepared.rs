//! Observations made ready for one model: checked against it, transformed, and with its trend set up.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::numeric::stats::variance;
use crate::observations::{Column, Observations, VariableId, pick};
use crate::transform::{Anamorphosis, Inexact, Scores};
use crate::trend::Trend;

/// What fitting, kriging, validation and simulation all start from.
#[derive(Debug, Clone)]
pub struct Prepared {
    /// The observations on the Gaussian scale. A censored or tied one has the mean of its interval as its value.
    pub observations: Observations,
    /// The likelihood of each that is not an exact value.
    pub inexact: Column<Option<Inexact>>,
    /// The one that is to be predicted.
    pub variable: VariableId,
    /// For each variable.
    pub anamorphoses: Arc<[Anamorphosis]>,
    /// For each variable, the distribution of its scores were they independent.
    pub marginals: Vec<Normal>,
    pub trend: Trend,
    /// Once the likelihoods are resolved, these are part of the values and error variances.
    pub stand_ins: Column<Option<StandIn>>,
}

/// A value with an error, in the place of a likelihood.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StandIn {
    pub value: f64,
    pub variance: f64,
    /// The distribution of the score given the other observations, and given all.
    pub prior: Normal,
    pub posterior: Normal,
    /// What the log-likelihood has beyond that of the stand-in.
    pub log_weight: f64,
}

impl Prepared {
    pub fn new(model: &Model, observations: &Observations, monitor: &Monitor) -> Result<Self> {
        Self::to_predict(0, model, observations, monitor)
    }

    /// The same, for predicting any one of the variables.
    pub fn to_predict(
        variable: VariableId,
        model: &Model,
        observations: &Observations,
        monitor: &Monitor,
    ) -> Result<Self> {
        observations.validate()?;
        check_variables(model, observations, variable)?;
        model.validate_for(observations)?;
        let idle = model.idle_settings().into_iter().chain(model.idle_coordinates(observations.sites.space));
        idle.for_each(|remark| monitor.notify(remark));
        let n = observations.len();
        let (mut values, mut inexact, mut errors) = (vec![0.0; n], vec![None; n], vec![0.0; n]);
        let (mut anamorphoses, mut marginals, mut trends) = (Vec::new(), Vec::new(), Vec::new());
        for (id, described) in (0..).zip(model.variables()) {
            let own = observations.of_variable(id);
            let scores = Scores::new(&described, &own, monitor)?;
            for (k, row) in observations.sites.of_variable(id).into_iter().enumerate() {
                (values[row], inexact[row], errors[row]) =
                    (scores.values[k], scores.inexact[k], scores.error_variances[k]);
            }
            let known_mean = described.mean.map(|mean| mean - scores.anamorphosis.offset());
            let trend = Trend::new(&model.trend, known_mean, &own, monitor);
            trends.push((described.name, if model.is_trend_held { trend.held(&own.sites) } else { trend }));
            anamorphoses.push(scores.anamorphosis);
            marginals.push(scores.marginal);
        }
        let mut observations = observations.with_values(values);
        observations.sites.error_variances = errors.into_iter().collect();
        Ok(Self {
            observations,
            variable,
            inexact: inexact.into_iter().collect(),
            anamorphoses: anamorphoses.into(),
            marginals,
            trend: Trend::joined(trends),
            stand_ins: Column::default(),
        })
    }

    /// The distribution of a row's score, before any place is known.
    pub fn marginal(&self, row: usize) -> Normal {
        self.marginals[usize::from(self.observations.sites.variables.get(row))]
    }

    /// The scale of the variable to be predicted.
    pub fn anamorphosis(&self) -> &Anamorphosis {
        &self.anamorphoses[usize::from(self.variable)]
    }

    /// That of a row.
    pub fn scale(&self, row: usize) -> &Anamorphosis {
        &self.anamorphoses[usize::from(self.observations.sites.variables.get(row))]
    }

    /// Some of the observations, on the same scale and with the same trend terms.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            inexact: self.inexact.select(indices),
            ..self.with(self.observations.select(indices), self.stand_ins.select(indices))
        }
    }

    /// The observations of the first variable.
    pub fn of_first_variable(&self) -> Self {
        self.select(&self.observations.sites.of_variable(0))
    }

    /// Whether some observation is not an exact value.
    pub fn has_inexact(&self) -> bool {
        self.inexact.entries().next().is_some()
    }

    /// Plain values, as a variogram needs them. Intervals take some of the scores' variance away, which is restored, and
    /// every error is taken as normal.
    pub fn without_intervals(&self) -> Cow<'_, Self> {
        if !self.has_inexact() {
            return Cow::Borrowed(self);
        }
        let Observations { sites, values, .. } = &self.observations;
        let mut values = values.clone();
        for (variable, marginal) in (0..).zip(&self.marginals) {
            let rows = sites.of_variable(variable);
            if rows.iter().any(|&row| matches!(self.inexact.get(row), Some(Inexact::Within(_)))) {
                let factor = (marginal.variance / variance(&pick(&values, &rows)).max(f64::MIN_POSITIVE)).sqrt();
                rows.iter().for_each(|&row| values[row] = marginal.mean + factor * (values[row] - marginal.mean));
            }
        }
        let error = |row: usize| match self.inexact.get(row) {
            Some(Inexact::Noisy { sd, .. }) => {
                self.scale(row).error_variance(self.scale(row).back(self.observations.values[row]), sd)
            }
            _ => 0.0,
        };
        let mut plain = self.observations.with_values(values);
        plain.sites.error_variances = (0..plain.len()).map(|row| sites.error_variances.get(row) + error(row)).collect();
        Cow::Owned(Self { inexact: Column::default(), ..self.with(plain, Column::default()) })
    }

    /// The observations with other stand-ins.
    pub fn with_stand_ins(&self, stand_ins: Column<Option<StandIn>>) -> Self {
        let mut observations = self.observations.clone();
        let added = |stand_in: Option<StandIn>| stand_in.map_or(0.0, |stand_in| stand_in.variance);
        let own =
            |row: usize| (self.observations.sites.error_variances.get(row) - added(self.stand_ins.get(row))).max(0.0);
        observations.sites.error_variances =
            (0..observations.len()).map(|row| own(row) + added(stand_ins.get(row))).collect();
        for (row, stand_in) in stand_ins.entries() {
            observations.values[row] = stand_in.map_or(f64::NAN, |stand_in| stand_in.value);
        }
        self.with(observations, stand_ins)
    }

    /// Other observations on the same scale.
    fn with(&self, observations: Observations, stand_ins: Column<Option<StandIn>>) -> Self {
        Self {
            observations,
            variable: self.variable,
            inexact: self.inexact.clone(),
            anamorphoses: self.anamorphoses.clone(),
            marginals: self.marginals.clone(),

            trend: self.trend.clone(),
            stand_ins,
        }
    }
}

/// Refuses a table that lacks one of the model's variables or has another, and a `wanted` one that neither has.
pub fn check_variables(model: &Model, observations: &Observations, wanted: VariableId) -> Result<()> {
    let (sites, ids) = (&observations.sites, observations.sites.variable_ids());
    let is_observed = |variable| (0..sites.len()).any(|row| sites.variables.get(row) == variable);
    let is_alike = ids.len() == model.variable_count() && ids.contains(&wanted) && ids.clone().all(is_observed);
    if is_alike { Ok(()) } else { Err(Error::SeveralVariables) }
}
