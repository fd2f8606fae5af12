//! Guarding a model with faults against traces that are slightly out of place.
//!
//! Such a model overshoots beside a sample on the wrong side of a trace, and at an unsampled tip. The same model
//! without its faults errs in other places, so the mean of their predictions beats both. The two become a mixture.

use super::members::{Member, Members, Rivals};
use super::selector::{Attempt, ModelSelector, change};
use crate::error::Result;
use crate::fit::fit_valid;
use crate::model::Model;
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::validate::Check;

impl ModelSelector<'_> {
    /// If the heaviest member has faults, it is joined by its own form without them, fitted to `all` observations.
    pub(super) fn hedge(&mut self, members: Members, all: &Observations, monitor: &Monitor) -> Result<Members> {
        let mut plain = Model::from(members.all()[0].model.clone());
        if plain.components.extract_if(.., |component| component.faults).count() == 0 {
            return Ok(members);
        }
        let plain = fit_valid(&plain, all, &self.settings(2), monitor)?;
        let faulted = self.judge(&members.mixture()?, monitor)?;
        let rivals = Rivals::new(faulted.checks.iter().map(Check::residual), &self.judge(&plain.mixture, monitor)?);
        let share = rivals.share(self.schemes.independent(rivals.len()));
        let member = Member { name: "the same without faults".into(), model: plain.model, weight: 1.0 - share };
        let mixed = members.clone().joined_by(member.clone());
        self.attempts.push(Attempt::decided(
            "Mixing in the same model without faults, in case the traces are inexact".into(),
            format!(
                "at a share of {:.0} %, RMSE {}",
                100.0 * member.weight,
                change(rivals.rmse(share), rivals.rmse(1.0))
            ),
            mixed.all().iter().any(|kept| kept.model == member.model),
        ));
        Ok(mixed)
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
        let faulted_share = |true_sill: f64| {
            let observations = realisation(&with_throw(true_sill), &observations(scatter(200, 1)), 1);
            let alone = Members::new(vec![Member { name: "faulted".into(), model: with_throw(30.0), weight: 1.0 }]);
            let mixed = ModelSelector::new(&observations, 1).hedge(alone, &observations, &Monitor::default()).unwrap();
            mixed.all().iter().filter(|member| member.name == "faulted").map(|member| member.weight).sum::<f64>()
        };
        let shares = [faulted_share(30.0), faulted_share(0.0)];
        assert!(shares[0] > 0.85 && shares[1] < 0.5, "{shares:?}");
    }
}
