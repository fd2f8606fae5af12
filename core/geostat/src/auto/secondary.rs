//! Keeping the secondary variables that help.
//!
//! Each is tried in a linear model of coregionalisation with the structures of the best model so far. A held-out sample
//! takes all that was measured at its place with it, since a map's cells have none of it.

use super::calibration::Calibration;
use super::grain::{Grain, oriented};
use super::members::{Member, Members};
use super::selector::{Attempt, ModelSelector, change, if_it_works, validate};
use super::{FEWEST, MOST_COMPARED};
use crate::error::Result;
use crate::fit::{Fitted, Settings, fit_valid};
use crate::model::{Bounds, Component, Key, Mixture, Model, Parameter, Scalar, Variable};
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::numeric::stats::mean;
use crate::observations::Observations;
use crate::validate::{Validation, among_variables, place_folds};

/// The variables to choose from.
pub struct Variables<'a> {
    /// Of the main one, and then of the others.
    pub names: &'a [String],
    pub table: &'a Observations,
    /// The learned orientation that the model uses.
    pub grain: Option<&'a Grain>,
}

/// A model of several variables that is better than that of one.
pub struct Cokriging {
    pub fitted: Fitted,
    pub members: Members,
    pub calibration: Calibration,
}

/// A secondary variable, with all its observations and with those that models are compared on.
struct Secondary {
    variable: Variable,
    all: Observations,
    compared: Observations,
}

impl Variables<'_> {
    /// A table of the main variable and some others, with the covariables that the model needs.
    fn joined<'a>(&self, main: &'a Observations, others: impl Iterator<Item = &'a Observations>) -> Observations {
        let table = Observations::joined(&std::iter::once(main).chain(others).collect::<Vec<_>>());
        self.grain.map(|grain| oriented(&table, &grain.field)).unwrap_or(table)
    }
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
    let squares = scores.checks.iter().map(|check| check.transformed_residual.powi(2));
    mean(&squares.filter(|square| !square.is_nan()).collect::<Vec<_>>()).sqrt()
}

impl ModelSelector<'_> {
    /// `None` if no secondary variable improves on the `members`.
    pub(super) fn cokriging(
        &mut self,
        members: &Members,
        variables: &Variables,
        monitor: &Monitor,
    ) -> Result<Option<Cokriging>> {
        let candidates = self.secondaries(variables, &monitor.part(0.0, 0.1))?;
        let (leader, main) = (&members.all()[0], self.observations);
        let folds = self.schemes.judging().map_or_else(|| place_folds(main.len(), self.seed), <[usize]>::to_vec);
        let judge = |mixture: &Mixture, table: &Observations| {
            validate(mixture, table, Some(&among_variables(table, 0, &folds, true)), monitor)
        };
        let rough = Settings { is_rough: true, ..self.settings(1) };
        let trial = |others: &[&Secondary]| {
            let table = variables.joined(main, others.iter().map(|other| &other.compared));
            let model = coregionalised(&leader.model, &variables.names[0], others);
            let fitted = fit_valid(&model, &table, &rough, &monitor.part(0.0, 0.0))?;
            judge(&fitted.mixture, &table).map(|scores| (fitted, scores))
        };

        let mut singles = Vec::new();
        for (index, candidate) in candidates.iter().enumerate() {
            singles.extend(if_it_works(trial(&[candidate]))?.map(|found| (candidate, found)));
            monitor.part(0.1, 0.5).step(index, candidates.len()).advance(1.0)?;
        }
        singles.sort_by(|(_, a), (_, b)| error(&a.1).total_cmp(&error(&b.1)));
        let alone = judge(&members.mixture()?, &variables.joined(main, std::iter::empty()))?;
        let count = self.schemes.independent(alone.checks.iter().filter(|check| !check.zscore.is_nan()).count());
        let (mut kept, mut best): (Vec<&Secondary>, Option<(Fitted, Validation)>) = (Vec::new(), None);
        for (candidate, single) in singles {
            let gain =
                |found: &Validation, over: &Validation| count * (error(over) / error(found)).ln() - self.charge();
            // One that does not help by itself is not tried beside the others.
            let is_joined = !kept.is_empty() && gain(&single.1, &alone) > 0.0;
            let joint = if is_joined { if_it_works(trial(&[&kept[..], &[candidate]].concat()))? } else { None };
            let (found, bar) = (joint.unwrap_or(single), best.as_ref().map_or(&alone, |best| &best.1));
            let score = gain(&found.1, bar);
            let evidence = format!("score {score:+.1}, RMSE {}", change(found.1.rmse, bar.rmse));
            let is_kept = score > 0.0 && found.0.model.secondary.len() > kept.len();
            self.attempts.push(Attempt::decided(
                format!("Cokriging with {}", candidate.variable.name),
                evidence,
                is_kept,
            ));
            if is_kept {
                kept.push(candidate);
                best = Some(found);
            }
        }
        let Some((rough_fit, _)) = best else { return Ok(None) };

        let all = variables.table.of_variable(0);
        let table = variables.joined(&all, kept.iter().map(|other| &other.all));
        let fitted = fit_valid(&rough_fit.model, &table, &self.settings(1), &monitor.part(0.6, 0.95))?;
        let scores = judge(&fitted.mixture, &variables.joined(main, kept.iter().map(|other| &other.compared)))?;
        let name = format!("{}, cokriged with {}", leader.name, fitted.model.variable_names()[1..].join(" and "));
        let members = Members::new(vec![Member { name, model: fitted.model.clone(), weight: 1.0 }]);
        let calibration = self.calibrated_to(&scores.checks, variables.grain.map_or(1.0, |grain| grain.optimism), None);
        Ok(Some(Cokriging { fitted, members, calibration }))
    }

    /// Those that have observations enough, each with the transform that suits it alone.
    fn secondaries(&mut self, variables: &Variables, monitor: &Monitor) -> Result<Vec<Secondary>> {
        let mut secondaries = Vec::new();
        for (id, name) in (0..).zip(variables.names).skip(1) {
            let all = variables.table.of_variable(id);
            if all.len() < FEWEST {
                let evidence = format!("it has only {} observations", all.len());
                self.attempts.push(Attempt::decided(format!("Cokriging with {name}"), evidence, false));
                continue;
            }
            let compared = all.select(&sample(all.len(), MOST_COMPARED, self.seed));
            let transform =
                ModelSelector::new(&compared, self.seed).transform(&all, &monitor.part(0.0, 0.0))?.transform;
            let variable = Variable { name: name.clone(), transform, mean: None, bounds: Bounds::default() };
            secondaries.push(Secondary { variable, all, compared });
        }
        Ok(secondaries)
    }
}
