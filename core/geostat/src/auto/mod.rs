//! Choosing a model without an expert.
//!
//! A transform and trend terms are kept if they predict left-out observations better. Covariances are then
//! compared by restricted likelihood and by leave-one-out error, with a charge for every parameter. On small
//! data the single best one is an unstable choice, so those that are about as good are averaged into one
//! nested model.

mod average;
mod bounds;
mod covariances;
mod hedge;
mod mean;
mod selector;

pub use selector::Attempt;
use selector::ModelSelector;

use crate::error::{Error, Result};
use crate::explore::detrended;
use crate::fit::{Fitted, Settings, fit_valid};
use crate::model::{Bounds, Mixture, Model, Settled};
use crate::monitor::Monitor;
use crate::notice::{BoundMeaning, Notice};
use crate::numeric::random::sample;
use crate::observations::Observations;

const FEWEST: usize = 8;

/// Models are compared on at most this many observations, and the winner is then fitted to all.
const MOST_COMPARED: usize = 10_000;

/// The chosen model, and how it came about.
#[derive(Debug)]
pub struct Choice {
    /// The model to read, or to fit again.
    pub model: Settled,
    /// What to krige with: that model, and perhaps a variant of it with other values.
    pub mixture: Mixture,
    /// The fit that gave the model, unless it is an average of several.
    pub fitted: Option<Fitted>,
    /// The choice in words.
    pub description: String,
    /// All that was tried.
    pub attempts: Vec<Attempt>,
    /// What is in doubt.
    pub notices: Vec<Notice>,
}

/// Chooses and fits a model. `drifts` are the covariables that may enter the trend.
pub fn choose(
    observations: &Observations,
    drifts: &[&str],
    has_orientation: bool,
    seed: u64,
    monitor: &Monitor,
) -> Result<Choice> {
    choose_within(Bounds::default(), observations, drifts, has_orientation, seed, monitor)
}

/// The same for a quantity with known bounds.
pub fn choose_within(
    bounds: Bounds,
    observations: &Observations,
    drifts: &[&str],
    has_orientation: bool,
    seed: u64,
    monitor: &Monitor,
) -> Result<Choice> {
    bounds.check(&observations.values)?;
    if observations.len() < FEWEST {
        return Err(Error::TooFewToChoose { count: observations.len(), needed: FEWEST });
    }
    detrended(observations, &[], monitor)?;
    let compared = observations.select(&sample(observations.len(), MOST_COMPARED, seed));
    let mut selector = ModelSelector { observations: &compared, seed, attempts: Vec::new() };
    let base = selector.transform(&observations.values, &monitor.part(0.0, 0.1))?;
    let base = selector.trend(base, drifts, &monitor.part(0.1, 0.2))?;
    let base = Model { bounds: selector.bounds(bounds, base.transform, &observations.values), ..base };
    let mut finalists = selector.covariances(&base, has_orientation, &monitor.part(0.2, 0.8))?;

    let (count, settings) =
        (finalists.len(), Settings { starts: 1, seed, doubts_anisotropy: true, ..Settings::default() });
    for (index, finalist) in finalists.iter_mut().enumerate() {
        finalist.fitted = fit_valid(
            &finalist.fitted.model,
            observations,
            &settings,
            &monitor.muted().part(0.8, 1.0).step(index, count),
        )?;
    }
    let shares: Vec<String> =
        finalists.iter().map(|finalist| format!("{} ({:.0} %)", finalist.name, 100.0 * finalist.weight)).collect();
    let leader = &finalists[0];
    let hedged = selector.hedge(&leader.fitted.model, observations, &monitor.muted().part(1.0, 1.0))?;
    let (model, fitted, covariance) = if hedged.is_some() {
        let name = format!("{}, mixed two to one with the same without faults", leader.name);
        (leader.fitted.model.clone(), Some(leader.fitted.clone()), name)
    } else if count == 1 {
        (leader.fitted.model.clone(), Some(leader.fitted.clone()), leader.name.clone())
    } else {
        (average::average(&finalists), None, format!("an average of {}", shares.join(" and ")))
    };
    Ok(Choice {
        mixture: hedged.unwrap_or_else(|| model.with_values(&model.values()).into()),
        model,
        fitted,
        description: format!("{covariance}; {}", mean::describe(&base)),
        notices: leader.fitted.notices.iter().filter(|notice| concerns_the_map(notice)).cloned().collect(),
        attempts: selector.attempts,
    })
}

/// Of a fit's doubts, those that someone who did not write the model can act on.
fn concerns_the_map(notice: &Notice) -> bool {
    matches!(
        notice,
        Notice::NoStructure
            | Notice::OnBound { meaning: BoundMeaning::EndOfSearch | BoundMeaning::ShorterThanSpacing, .. }
    )
}
