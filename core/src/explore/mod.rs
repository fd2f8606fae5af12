//! Looking at the data before there is a model.

mod anisotropy;
mod classes;
mod cloud;
mod detrend;
mod restricted;
mod sweep;
mod variogram;

pub use anisotropy::{Rose, VariogramMap};
pub use classes::{Classes, Direction, Group, Layout};
pub use cloud::{Cloud, Pair};
pub use detrend::{Detrending, Surface};
pub use variogram::{Panel, Row, Variogram};

use crate::error::{Error, Result};
use crate::model::{Term, Trend};
use crate::monitor::Monitor;
use crate::numeric::stats::span;
use crate::survey::Survey;

/// The survey's residuals from a trend, by ordinary least squares. Refuses if nothing is left to study.
pub fn residuals(survey: &Survey, trend: &Trend) -> Result<Survey> {
    let (residuals, _) = trend.least_squares(survey);
    let (low, high) = span(survey.values.iter().copied());
    if low == high {
        return Err(Error::input(
            format!(
                "The field is constant: all {} values are the same, so there is no variation to model",
                survey.len()
            ),
            "Check the value field, and the threshold if the model has one",
        ));
    }
    if residuals.iter().all(|residual| residual.abs() <= 1e-11 * (high - low)) {
        return Err(Error::input(
            "The trend explains the values exactly, so no variation is left to model",
            "Use fewer trend terms",
        ));
    }
    Ok(survey.with_values(residuals))
}

/// The trend of some terms, and the residuals from it.
pub fn detrended(survey: &Survey, terms: &[Term], monitor: &Monitor) -> Result<(Trend, Survey)> {
    let trend = Trend::new(terms, None, survey, monitor);
    let residuals = residuals(survey, &trend)?;
    Ok((trend, residuals))
}
