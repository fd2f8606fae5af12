//! Keeping the secondary variables that help.
//!
//! Each is tried in a linear model of coregionalisation with the structures of the best model so far. A held-out sample
//! takes all that was measured at its place with it, since a map's cells have none of it.

use super::transform;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::{Judge, if_it_works, validate};
use crate::auto::members::{Member, Members};
use crate::auto::{Evidence, FEWEST, Idea, Verdict};
use crate::error::Result;
use crate::fit::{Fitted, Settings, fit_valid};
use crate::model::{Component, Key, Mixture, Model, Parameter, Scalar, Variable};
use crate::monitor::Monitor;
use crate::numeric::stats::mean_square;
use crate::observations::Observations;
use crate::validate::{Validation, among_variables, place_folds};

/// A secondary variable, with all its observations and with those that models are compared on.
struct Secondary {
    variable: Variable,
    all: Observations,
    compared: Observations,
}

/// The `leader` with further variables, and its sills to be estimated afresh.
fn coregionalised(leader: &Model, name: &str, others: &[&Secondary]) -> Model {
    let for_all = |component: &Component| {
        let mut widened = component.clone().for_variables(1 + others.len());
        let shared = component.free(Key::Sill).and_then(|free| free.shared.clone());
        for (_, scalar) in widened.parameters.get_mut(&Key::Sill).into_iter().flat_map(Parameter::scalars_mut) {
            if let Scalar::Free(free) = scalar {
                free.shared = shared.clone();
            }
        }
        widened
    };
    let secondary = others.iter().map(|other| other.variable.clone()).collect();
    Model {
        variable: Some(name.into()),
        secondary,
        components: leader.components.iter().map(for_all).collect(),
        ..leader.clone()
    }
}

/// On the transformed scale, where a few large values do not decide.
fn error(scores: &Validation) -> f64 {
    mean_square(scores.checks.iter().map(|check| check.transformed_residual)).sqrt()
}

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (mut secondaries, mut verdicts) = (Vec::new(), Vec::new());
    for (id, name) in (0..).zip(draft.options.variables).skip(1) {
        let all = draft.table.of_variable(id);
        if all.len() < FEWEST {
            verdicts.push(Verdict::new(Idea::Secondary(name.clone()), [Evidence::TooFew(all.len())], false));
            continue;
        }
        let judge = Judge::new(&all, draft.options.seed);
        let (transform, _) = transform::best(&judge, &all, &monitor.part(0.0, 0.0))?;
        let variable = Variable { name: name.clone(), transform, ..Variable::default() };
        secondaries.push(Secondary { variable, all, compared: judge.observations });
    }
    if !secondaries.is_empty() {
        verdicts.extend(if_it_works(cokrige(draft, &secondaries, monitor))?.unwrap_or_default());
    }
    Ok(verdicts)
}

fn cokrige(draft: &mut ModelDraft, secondaries: &[Secondary], monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (judge, leader, main) = (&draft.judge, &draft.members.all()[0], &draft.judge.observations);
    let joined =
        |main, others: Vec<&Observations>| draft.oriented(&Observations::joined(&[vec![main], others].concat()));
    let compared = |others: &[&Secondary]| joined(main, others.iter().map(|other| &other.compared).collect());
    let folds = judge.folds().map_or_else(|| place_folds(main.len(), judge.seed), <[usize]>::to_vec);
    let score = |mixture: &Mixture, table: &Observations| {
        validate(mixture, table, Some(&among_variables(table, 0, &folds, true)), monitor)
    };
    let trial = |others: &[&Secondary]| {
        let (table, model) = (compared(others), coregionalised(&leader.model, &draft.options.variables[0], others));
        let fitted =
            fit_valid(&model, &table, &Settings { is_rough: true, ..judge.settings(1) }, &monitor.part(0.0, 0.0))?;
        score(&fitted.mixture, &table).map(|scores| (fitted, scores))
    };
    let mut singles = Vec::new();
    for (index, secondary) in secondaries.iter().enumerate() {
        singles.extend(if_it_works(trial(&[secondary]))?.map(|found| (secondary, found)));
        monitor.part(0.1, 0.5).step(index, secondaries.len()).advance(1.0)?;
    }
    singles.sort_by(|(_, a), (_, b)| error(&a.1).total_cmp(&error(&b.1)));

    let alone = score(&draft.members.mixture()?, &compared(&[]))?;
    let count = judge.independent(alone.checks.iter().filter(|check| !check.zscore.is_nan()).count());
    let gain = |found: &Validation, over: &Validation| count * (error(over) / error(found)).ln() - judge.charge();
    let (mut kept, mut best, mut verdicts) = (Vec::new(), None::<(Fitted, Validation)>, Vec::new());
    for (secondary, single) in singles {
        // One that does not help by itself is not tried beside the others.
        let is_joined = !kept.is_empty() && gain(&single.1, &alone) > 0.0;
        let joint = if is_joined { if_it_works(trial(&[&kept[..], &[secondary]].concat()))? } else { None };
        let (found, bar) = (joint.unwrap_or(single), best.as_ref().map_or(&alone, |best| &best.1));
        let is_kept = gain(&found.1, bar) > 0.0 && found.0.model.secondary.len() > kept.len();
        let evidence = [Evidence::Score(gain(&found.1, bar)), Evidence::RmseRatio(found.1.rmse / bar.rmse)];
        verdicts.push(Verdict::new(Idea::Secondary(secondary.variable.name.clone()), evidence, is_kept));
        if is_kept {
            kept.push(secondary);
            best = Some(found);
        }
    }
    let Some((rough, _)) = best else { return Ok(verdicts) };
    let table = joined(&draft.observations, kept.iter().map(|other| &other.all).collect());
    let fitted = fit_valid(&rough.model, &table, &judge.settings(1), &monitor.part(0.6, 0.95))?;
    let checks = score(&fitted.mixture, &compared(&kept))?.checks;
    draft.members = Members::new(vec![Member { model: fitted.model.clone(), ..leader.clone() }]);
    (draft.fits, draft.cokriged_checks) = (vec![fitted], Some(checks));
    Ok(verdicts)
}
