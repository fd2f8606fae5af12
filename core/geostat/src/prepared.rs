//! Observations made ready for one model: checked against it, transformed, and with its trend set up.

use crate::anamorphosis::Anamorphosis;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::trend::Trend;

/// What fitting, kriging, validation and simulation all start from.
#[derive(Debug, Clone)]
pub struct Prepared {
    /// The observations on the Gaussian scale.
    pub observations: Observations,
    pub anamorphosis: Anamorphosis,
    pub trend: Trend,
}

impl Prepared {
    pub fn new(model: &Model, observations: &Observations, monitor: &Monitor) -> Result<Self> {
        observations.validate()?;
        let variables = &observations.sites.variables;
        if (0..observations.len()).any(|row| variables.get(row) != variables.get(0)) {
            return Err(Error::SeveralVariables);
        }
        if let count @ 1.. = observations.intervals.entries().count() {
            return Err(Error::Censored { count });
        }
        model.validate_for(observations)?;
        model.idle_settings().into_iter().for_each(|remark| monitor.notify(remark));
        let anamorphosis = model.transform.anamorphosis(&observations.values)?;
        let observations =
            observations.with_values(observations.values.iter().map(|&value| anamorphosis.forward(value)).collect());
        Ok(Self { trend: Trend::new(&model.trend, model.mean, &observations, monitor), observations, anamorphosis })
    }

    /// Some of the observations, on the same scale and with the same trend terms.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            observations: self.observations.select(indices),
            anamorphosis: self.anamorphosis.clone(),
            trend: self.trend.clone(),
        }
    }
}
