//! Choices and fits for tables that are a step towards something else, such as a class's indicator or a unit's thickness.
//! These are kriged as they are and without bounds, and one that has no model to offer is no error.

use super::judge::if_it_works;
use super::{Decision, Options, Orientation, decide};
use crate::error::Result;
use crate::fit::{Settings, fit_valid};
use crate::model::{Bounds, Mixture, Model, Transform};
use crate::monitor::Monitor;
use crate::observations::Observations;

/// The automatic choice, with no orientation but one that is given. Only its mixture is freed of the bounds.
pub fn decide_unbounded(options: Options, table: &Observations, monitor: &Monitor) -> Result<Option<Decision>> {
    let orientation = if options.orientation == Orientation::Given { Orientation::Given } else { Orientation::None };
    let options = Options { transform: Some(Transform::None), orientation, ..options };
    let Some(decision) = if_it_works(decide(options, table, monitor))? else { return Ok(None) };
    let mixture = decision.mixture.changed(|model| model.bounds = Bounds::default());
    Ok(Some(Decision { mixture, ..decision }))
}

/// One quick descent under weak priors.
pub fn rough_fit(model: &Model, table: &Observations, seed: u64, monitor: &Monitor) -> Result<Option<Mixture>> {
    fitted(model, table, Settings { seed, is_rough: true, ..Settings::default() }, monitor)
}

/// One descent under weak priors that takes in all the observations.
pub fn full_fit(model: &Model, table: &Observations, seed: u64, monitor: &Monitor) -> Result<Option<Mixture>> {
    fitted(model, table, Settings { seed, ..Settings::default() }, monitor)
}

fn fitted(model: &Model, table: &Observations, settings: Settings, monitor: &Monitor) -> Result<Option<Mixture>> {
    let settings = Settings { starts: 1, has_priors: true, ..settings };
    Ok(if_it_works(fit_valid(model, table, &settings, &monitor.muted()))?.map(|fitted| fitted.mixture))
}
