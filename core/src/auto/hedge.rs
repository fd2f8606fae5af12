//! Guarding a model with faults against traces that are slightly out of place.
//!
//! Such a model overshoots beside a sample on the wrong side of a trace, and at an unsampled tip. The same model
//! without its faults errs in other places, so the mean of their predictions beats both. The two become draws in
//! the model's `posterior`, which kriging averages over.

use super::{Attempt, Judge};
use crate::error::Result;
use crate::fit::{Settings, fit};
use crate::model::{Key, Model};
use crate::monitor::Monitor;
use crate::survey::Survey;

/// The mixture is kept unless its leave-one-out RMSE is this many times the faulted model's, as it is where
/// the traces are exact. A few samples decide that error, so a small loss is no evidence.
const TOLERATED: f64 = 1.1;

impl Judge<'_> {
    /// Two parts of a fitted model to one part of it without faults; `None` if that does not help.
    pub(super) fn hedge(&mut self, model: &Model, all: &Survey, monitor: &Monitor) -> Result<Option<Model>> {
        if !model.components.iter().any(|component| component.faults) {
            return Ok(None);
        }
        let mut plain = model.clone();
        plain.components.retain(|component| !component.faults);
        let plain = fit(&plain, all, &Settings { starts: 2, seed: self.seed, ..Settings::default() }, monitor)?;
        let mut plain_values = plain.model.slots().into_iter().map(|slot| slot.free.value);
        let draws = model.slots().into_iter().filter_map(|slot| {
            let own = slot.free.value?;
            let other = match (model.components[slot.component].faults, slot.key) {
                (true, Key::Sill) => 0.0,
                (true, _) => own,
                (false, _) => plain_values.next()??,
            };
            Some((slot.place(), vec![own, own, other]))
        });
        let mixed = Model { posterior: draws.collect(), ..model.clone() };
        let ratio = self.validate(&mixed, monitor)?.rmse / self.validate(model, monitor)?.rmse;
        let is_kept = ratio < TOLERATED;
        self.attempts.push(Attempt {
            name: "Mixing in one third of the same model without faults, in case the traces are inexact".into(),
            evidence: format!("leave-one-out RMSE {:+.1} %", 100.0 * (ratio - 1.0)),
            verdict: if is_kept { "kept" } else { "not kept" }.into(),
            is_kept,
        });
        Ok(is_kept.then_some(mixed))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::{model, realisation, scatter, survey};

    #[test]
    fn an_exact_fault_is_trusted_and_an_idle_one_is_hedged() {
        let with_throw = |sill: f64| {
            model(json!({"components": [
                {"family": "matern", "sill": {"value": 1}, "range": {"value": 300}},
                {"family": "elliptical", "faults": true, "sill": {"value": sill}, "range": 3000},
                {"family": "nugget", "sill": 0.001}]}))
        };
        let hedged = |true_sill: f64| {
            let survey = realisation(&with_throw(true_sill), &survey(scatter(200, 1)), 1);
            let mut judge = Judge { survey: &survey, seed: 1, attempts: Vec::new() };
            judge.hedge(&with_throw(30.0), &survey, &Monitor::default()).unwrap()
        };
        assert!(hedged(30.0).is_none());
        assert_eq!(hedged(0.0).unwrap().posterior["components[1].sill"], [30.0, 30.0, 0.0]);
    }
}
