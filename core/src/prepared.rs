//! A survey made ready for one model: checked against it, transformed, and with its trend set up.

use crate::error::Result;
use crate::model::{Model, Scale, Trend};
use crate::monitor::Monitor;
use crate::survey::Survey;

/// What fitting, kriging, validation and simulation all start from.
#[derive(Debug, Clone)]
pub struct Prepared {
    /// The observations on the Gaussian scale.
    pub survey: Survey,
    pub scale: Scale,
    pub trend: Trend,
}

impl Prepared {
    pub fn new(model: &Model, survey: &Survey, monitor: &Monitor) -> Result<Self> {
        model.validate_for(survey)?;
        model.idle_settings().into_iter().for_each(|remark| monitor.warn(remark));
        let scale = model.transform.scale(&survey.values)?;
        let survey = survey.with_values(survey.values.iter().map(|&value| scale.forward(value)).collect());
        Ok(Self { trend: Trend::new(&model.trend, model.mean, &survey, monitor), survey, scale })
    }

    /// Some of the observations, on the same scale and with the same trend terms.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self { survey: self.survey.select(indices), scale: self.scale.clone(), trend: self.trend.clone() }
    }
}
