//! Fitting to values that are not exact: their stand-ins and the covariance are estimated in turn, until neither changes the other.

use super::fitter::Fitter;

use super::settings::{Method, Settings};
use crate::covariance::{Covariance, Effort, Quadrature};
use crate::error::Result;
use crate::krige::Plan;
use crate::krige::stand_ins::{ROUGH, resolved};
use crate::model::Expanded;
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::prepared::Prepared;
use crate::vecchia::BLOCK_SIZE;

/// The rounds end when one changes the log-likelihood by less than this.
const SETTLED: f64 = 0.05;
const MOST_ROUNDS: usize = 12;

/// The observations with stand-ins to suit the likeliest covariance. `residuals` set the scales of the search.
pub fn with_stand_ins(
    model: &Expanded,
    prepared: &Prepared,
    residuals: &Observations,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Prepared> {
    let method = if settings.method == Method::Ml { Method::Ml } else { Method::Reml };
    let rough = Settings { method, starts: 1, is_rough: true, ..settings.clone() };
    let effort = Effort { accuracy: 2.0 * model.accuracy(), system_size: BLOCK_SIZE, is_verified: false };
    let (mut start, mut current, mut last) = (model.clone(), prepared.clone(), f64::INFINITY);
    for round in 0..MOST_ROUNDS {
        let data = if round == 0 { prepared.without_intervals() } else { std::borrow::Cow::Borrowed(&current) };
        let space = rough.search_space(&start, residuals);
        let fitter = Fitter::new(&start, &data, &space, &rough, monitor)?;
        let (estimation, plan) = (fitter.estimate()?, if fitter.is_exact { Plan::All } else { Plan::NEARBY });
        let (estimate, observations) = (model.with_values(&estimation.values), &prepared.observations);
        let covariance = Covariance::new(&estimate, observations, &Quadrature::new(&estimate, observations, effort)?);
        current = resolved(&current, &covariance, plan, ROUGH, monitor)?;
        if (estimation.objective - last).abs() < SETTLED {
            break;
        }
        (start, last) = ((*estimate).clone(), estimation.objective);
    }
    Ok(current)
}
