//! Guarding a model with faults against traces that are slightly out of place.
//!
//! Such a model overshoots beside a sample on the wrong side of a trace, and at an unsampled tip. The same model
//! without its faults errs in other places, so the mean of their predictions beats both. The two become a mixture.

use super::selector::{Attempt, ModelSelector};
use crate::error::Result;
use crate::fit::{Settings, fit_valid};
use crate::model::{Key, Mixture, Model, Settled};
use crate::monitor::Monitor;
use crate::observations::Observations;

/// The mixture is kept unless its leave-one-out RMSE is this many times the faulted model's, as it is where
/// the traces are exact. A few samples decide that error, so a small loss is no evidence.
const TOLERATED: f64 = 1.1;

/// The weight of the faulted model, where the one without faults has 1.
const FAULTED_WEIGHT: f64 = 2.0;

impl ModelSelector<'_> {
    /// A fitted model mixed with itself without faults; `None` if that does not help.
    pub(super) fn hedge(&mut self, model: &Settled, all: &Observations, monitor: &Monitor) -> Result<Option<Mixture>> {
        if !model.components.iter().any(|component| component.faults) {
            return Ok(None);
        }
        let mut plain = Model::from(model.clone());
        plain.components.retain(|component| !component.faults);
        let plain = fit_valid(
            &plain,
            all,
            &Settings { starts: 2, seed: self.seed, doubts_anisotropy: true, ..Settings::default() },
            monitor,
        )?;
        // The other member keeps the faulted components at a sill of zero, so that both have the same slots.
        let (own, mut plain_values) = (model.values(), plain.model.values().into_iter());
        let mut other = own.clone();
        for (value, slot) in other.iter_mut().zip(model.slots()) {
            if !model.components[slot.component].faults {
                *value = plain_values.next().unwrap_or(*value);
            } else if slot.key == Key::Sill {
                *value = 0.0;
            }
        }
        let mixed = Mixture::new([(FAULTED_WEIGHT, model.with_values(&own)), (1.0, model.with_values(&other))])?;
        let ratio = self.validate(&mixed, monitor)?.rmse / self.validate(&model.clone().into(), monitor)?.rmse;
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
    use crate::testing::{model, observations, realisation, scatter};

    #[test]
    fn an_exact_fault_is_trusted_and_an_idle_one_is_hedged() {
        let with_throw = |sill: f64| {
            model(json!({"components": [
                {"family": "matern", "sill": {"value": 1}, "range": {"value": 300}},
                {"family": "elliptical", "faults": true, "sill": {"value": sill}, "range": 3000},
                {"family": "nugget", "sill": 0.001}]}))
        };
        let hedged = |true_sill: f64| {
            let observations = realisation(&with_throw(true_sill), &observations(scatter(200, 1)), 1);
            let mut selector = ModelSelector { observations: &observations, seed: 1, attempts: Vec::new() };
            selector.hedge(&with_throw(30.0), &observations, &Monitor::default()).unwrap()
        };
        assert!(hedged(30.0).is_none());
        let throw =
            |(probability, model): (f64, &Settled)| (probability, model.components[1].value(Key::Sill).unwrap());
        assert_eq!(
            hedged(0.0).unwrap().members().map(throw).collect::<Vec<_>>(),
            [(2.0 / 3.0, 30.0), (1.0 / 3.0, 0.0)]
        );
    }
}
