//! Looking at the data before there is a model.

mod anisotropy;
mod classes;
mod cloud;
mod cross;
mod detrend;
mod histogram;
mod in_space;
mod restricted;
mod sweep;
mod variogram;

pub use anisotropy::{RangeEllipse, Rose, VariogramMap};
pub use classes::{Binning, Classes, Direction, Estimator, Group, Lags, Layout, Row, Spacing};
pub use cloud::{Cloud, Pair};
pub use cross::{Cross, CrossKind};
pub use detrend::{Detrending, TrendSurface};
pub use histogram::Histogram;
pub(crate) use in_space::LagPairs;
pub use variogram::{Panel, Variogram};

use crate::error::{Error, Result};
use crate::model::{Family, Model, Term, Transform};
use crate::monitor::Monitor;
use crate::numeric::stats::span;
use crate::observations::Observations;
use crate::prepared::Prepared;
use crate::trend::Trend;

/// Residuals below this share of the values' span are rounding.
const EXPLAINED: f64 = 1e-11;

/// The residuals from a trend, by ordinary least squares. Refuses if nothing is left to study.
pub(crate) fn residuals(observations: &Observations, trend: &Trend) -> Result<Observations> {
    let (residuals, _) = trend.least_squares(observations);
    for rows in observations.sites.variable_ids().map(|variable| observations.sites.of_variable(variable)) {
        let (low, high) = span(rows.iter().map(|&row| observations.values[row]));
        if low == high {
            return Err(Error::Constant { count: rows.len() });
        }
        if rows.iter().all(|&row| residuals[row].abs() <= EXPLAINED * (high - low)) {
            return Err(Error::ExactTrend);
        }
    }
    Ok(observations.with_values(residuals))
}

/// The observations of one variable on a transform's scale, as a model with that transform sees them.
pub fn transformed(observations: &Observations, transform: Transform, monitor: &Monitor) -> Result<Observations> {
    if transform == Transform::None {
        return Ok(observations.clone());
    }
    let prepared = Prepared::new(&Model { transform, ..Model::of([Family::Nugget]) }, observations, monitor)?;
    Ok(prepared.without_intervals().observations.clone())
}

/// The trend of some terms, and the residuals from it.
pub fn detrended(observations: &Observations, terms: &[Term], monitor: &Monitor) -> Result<(Trend, Observations)> {
    let trend = Trend::new(terms, None, observations, monitor);
    let residuals = residuals(observations, &trend)?;
    Ok((trend, residuals))
}
