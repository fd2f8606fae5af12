//! Guarding a model with faults against traces that are slightly out of place.
//!
//! Such a model overshoots beside a sample on the wrong side of a trace, and at an unsampled tip. The same model
//! without its faults errs in other places, so the mean of their predictions beats both. The two become a mixture.

use crate::auto::draft::ModelDraft;
use crate::auto::members::{Member, PairedErrors};
use crate::auto::{Evidence, Feature, Idea, Outcome, Verdict};
use crate::error::Result;
use crate::fit::fit_valid;
use crate::model::Model;
use crate::monitor::Monitor;
use crate::validate::Check;

pub fn run(
    ModelDraft { members, judge, observations, .. }: &mut ModelDraft,
    monitor: &Monitor,
) -> Result<Vec<Verdict>> {
    let mut plain = Model::from(members.all()[0].model.clone());
    if plain.components.extract_if(.., |component| component.faults).count() == 0 {
        return Ok(Vec::new());
    }
    let plain = fit_valid(&plain, observations, &judge.settings(2), monitor)?;
    let faulted = judge.score(&members.mixture()?, monitor)?;
    let errors = PairedErrors::new(faulted.checks.iter().map(Check::residual), &judge.score(&plain.mixture, monitor)?);
    let (share, form) =
        (errors.share(judge.independent(errors.len())), members.all()[0].form.with(Feature::WithoutFaults));
    *members = members.clone().joined_by(Member { form: form.clone(), model: plain.model, weight: 1.0 - share });
    let outcome = members.weight_of(&form).map_or(Outcome::Rejected, Outcome::Mixed);
    let evidence = vec![Evidence::RmseRatio(errors.rmse(share) / errors.rmse(1.0))];
    Ok(vec![Verdict { idea: Idea::Covariance(form), evidence, outcome }])
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::auto::members::Members;
    use crate::auto::{CovarianceForm, Options};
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
            let (mut draft, model) =
                (ModelDraft::new(Options { seed: 1, ..Options::default() }, &observations).unwrap(), with_throw(30.0));
            let form = CovarianceForm::of(&model.components[0]);
            draft.members = Members::new(vec![Member { form: form.clone(), model, weight: 1.0 }]);
            run(&mut draft, &Monitor::default()).unwrap();
            draft.members.weight_of(&form).unwrap_or(0.0)
        };
        let shares = [faulted_share(30.0), faulted_share(0.0)];
        assert!(shares[0] > 0.85 && shares[1] < 0.5, "{shares:?}");
    }
}
