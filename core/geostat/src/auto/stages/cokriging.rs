//! Keeping the secondary variables that help.
//!
//! Each is tried in a linear model of coregionalisation with the structures of the best model so far, and those that are
//! kept then join every member. They are judged as they will be available. If they were measured only where the main
//! variable was, a held-out sample takes them with it, since no target will have them. If they have places of their own,
//! those are targets too, so half of the judgement leaves them in place.

use super::transform;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::{Judge, if_it_works, quick_kriging, validate};
use crate::auto::members::{Member, Members};
use crate::auto::{Evidence, FEWEST, Idea, Verdict};
use crate::error::Result;
use crate::fit::{Fitted, Settings, fit_valid};
use crate::krige::{Kriging, Predictor};
use crate::model::{Bounds, Component, Key, Mixture, Model, Parameter, Scalar, Transform, Variable};
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, mean_square};
use crate::observations::Observations;
use crate::space::Index;
use crate::validate::{Check, NO_FOLD, Validation, among_variables, place_folds};

/// A secondary variable has places of its own if they are this share of all its places.
const OWN_PLACES: f64 = 0.05;
/// It is charged for so many parameters: a cross-sill in the signal, and one in the nugget.
const CROSS_SILLS: f64 = 2.0;
/// Its own places can raise the upper bound to the upper limit there at this confidence.
const BOUND_CONFIDENCE: f64 = 0.8;

/// A secondary variable, with all its observations and with those that models are compared on.
#[derive(Clone)]
struct Secondary {
    variable: Variable,
    all: Observations,
    compared: Observations,
}

/// A model with some secondary variables, and how it fared.
struct Cokriged {
    secondaries: Vec<Secondary>,
    model: Model,
    loss: f64,
    rmse: f64,
}

/// Judges the models of several variables.
struct Jury<'a> {
    draft: &'a ModelDraft<'a>,
    folds: Vec<usize>,
    /// For each way to validate, whether the secondary variables at a sample's place are left out with it.
    ways: &'a [bool],
    monitor: &'a Monitor,
}

/// The `leader` with further variables, and its sills to be estimated afresh.
fn coregionalised(leader: &Model, name: &str, others: &[Secondary]) -> Model {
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

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (mut candidates, mut verdicts, mut has_own_places) = (Vec::new(), Vec::new(), false);
    for (id, name) in (0..).zip(draft.options.variables).skip(1) {
        let all = draft.table.of_variable(id);
        if all.len() < FEWEST {
            verdicts.push(Verdict::new(Idea::Secondary(name.clone()), [Evidence::TooFew(all.len())], false));
            continue;
        }
        let main = Index::new(&draft.observations.sites.points, 0..draft.observations.len());
        let own = all.sites.points.iter().filter(|&&point| main.at(point, &draft.table.frame).is_none()).count();
        has_own_places |= own as f64 >= OWN_PLACES * all.len() as f64;
        // Related quantities are mostly in proportion on one scale, so that of the main variable is tried as well.
        let judge = Judge::new(&all, draft.options.seed);
        let (own_scale, _) = transform::best(&judge, &all, Bounds::default(), &monitor.part(0.0, 0.0))?;
        let mut scales = vec![own_scale];
        scales.extend(on_scale_of(draft.base.transform, &all).filter(|&common| common != own_scale));
        let secondary = |transform| Secondary {
            variable: Variable { name: name.clone(), transform, ..Variable::default() },
            all: all.clone(),
            compared: judge.observations.clone(),
        };
        candidates.push(scales.into_iter().map(secondary).collect());
    }
    if candidates.is_empty() {
        return Ok(verdicts);
    }
    let folds = draft
        .judge
        .folds()
        .map_or_else(|| place_folds(draft.judge.observations.len(), draft.judge.seed), <[usize]>::to_vec);
    let jury = Jury { draft, folds, ways: if has_own_places { &[true, false] } else { &[true] }, monitor };
    let Some((best, tried)) = if_it_works(jury.select(candidates))? else { return Ok(verdicts) };
    if best.secondaries.is_empty() {
        verdicts.extend(tried);
    } else if let Some((members, fits, checks)) = if_it_works(jury.adopt(&best))? {
        (draft.members, draft.fits, draft.cokriged_checks) = (members, fits, Some(checks));
        verdicts.extend(tried);
    }
    Ok(verdicts)
}

/// The transform of one variable as another would have it.
fn on_scale_of(transform: Transform, other: &Observations) -> Option<Transform> {
    match transform {
        Transform::Log { .. } => transform::shifted(Transform::Log { shift: 0.0 }, other),
        Transform::BoxCox { lambda, .. } => transform::shifted(Transform::BoxCox { lambda, shift: 0.0 }, other),
        Transform::None | Transform::NormalScore => Some(transform),
        Transform::Indicator { .. } => None,
    }
}

impl Jury<'_> {
    /// Adds the candidates that earn their charge, the best first, each on the best of its scales.
    fn select(&self, candidates: Vec<Vec<Secondary>>) -> Result<(Cokriged, Vec<Verdict>)> {
        let (judge, count) = (&self.draft.judge, candidates.len());
        let mut singles = Vec::new();
        for (index, scales) in candidates.into_iter().enumerate() {
            let tried = scales.into_iter().map(|secondary| if_it_works(self.attempt(vec![secondary])));
            singles.extend(
                tried.collect::<Result<Vec<_>>>()?.into_iter().flatten().min_by(|a, b| a.loss.total_cmp(&b.loss)),
            );
            self.monitor.part(0.1, 0.5).step(index, count).advance(1.0)?;
        }
        singles.sort_by(|a, b| a.loss.total_cmp(&b.loss));
        let (mut best, mut verdicts) = (self.attempt(Vec::new())?, Vec::new());
        let independent = judge.independent(self.folds.iter().filter(|&&fold| fold != NO_FOLD).count());
        let gain = |from: f64, to: f64| independent * (from - to) - CROSS_SILLS * judge.charge();
        let alone = best.loss;
        for single in singles {
            let name = single.secondaries[0].variable.name.clone();
            // One that does not help by itself is not tried beside the others.
            let is_joined = !best.secondaries.is_empty() && gain(alone, single.loss) > 0.0;
            let joint =
                is_joined.then(|| if_it_works(self.attempt([&best.secondaries[..], &single.secondaries].concat())));
            let found = joint.transpose()?.flatten().unwrap_or(single);
            let score = gain(best.loss, found.loss);
            let is_kept = score > 0.0 && found.secondaries.len() > best.secondaries.len();
            verdicts.push(Verdict::new(
                Idea::Secondary(name),
                [Evidence::Score(score), Evidence::RmseRatio(found.rmse / best.rmse)],
                is_kept,
            ));
            if is_kept {
                best = found;
            }
        }
        Ok((best, verdicts))
    }

    /// The leader with some secondary variables, after a rough fit.
    fn attempt(&self, secondaries: Vec<Secondary>) -> Result<Cokriged> {
        let ModelDraft { judge, members, options, .. } = self.draft;
        let (leader, table) = (&members.all()[0].model, self.compared(&secondaries));
        let mixture = if secondaries.is_empty() {
            leader.clone().into()
        } else {
            let model = Model { bounds: options.bounds, ..coregionalised(leader, &options.variables[0], &secondaries) };
            fit_valid(&model, &table, &Settings { is_rough: true, ..judge.settings(1) }, &self.monitor.part(0.0, 0.0))?
                .mixture
        };
        let each = self.validations(&mixture, &table)?;
        // On the transformed scale, where a few large values do not decide.
        let loss = |scores: &Validation| {
            0.5 * mean_square(
                scores.checks.iter().map(|check| check.transformed_residual / check.zscore * check.square_z.sqrt()),
            )
            .ln()
        };
        let (loss, rmse) =
            (mean(&Vec::from_iter(each.iter().map(loss))), mean_square(each.iter().map(|scores| scores.rmse)).sqrt());
        Ok(Cokriged { secondaries, model: mixture.first().clone().into(), loss, rmse })
    }

    /// Every member with the secondary variables, fitted to all the observations; the fits; and the held-out errors.
    fn adopt(&self, Cokriged { secondaries, model, .. }: &Cokriged) -> Result<(Members, Vec<Fitted>, Vec<Check>)> {
        let ModelDraft { judge, members, options, observations, base, .. } = self.draft;
        let table = self.joined(observations, secondaries.iter().map(|other| &other.all));
        let upper =
            options.bounds.upper.map_or_else(|| self.upper_bound(model, secondaries), |given| Ok(Some(given)))?;
        let (mut widened, mut fits) = (Vec::new(), Vec::new());
        for (index, member) in members.all().iter().enumerate() {
            let start = if index == 0 {
                model.clone()
            } else {
                coregionalised(&member.model, &options.variables[0], secondaries)
            };
            let step = self.monitor.part(0.6, 0.95).step(index, members.all().len());
            let fitted = fit_valid(
                &Model { bounds: Bounds { upper, ..base.bounds }, ..start },
                &table,
                &judge.settings(1),
                &step,
            )?;
            widened.push(Member { model: fitted.model.clone(), ..member.clone() });
            fits.push(fitted);
        }
        let members = Members::new(widened);
        let each = self.validations(&members.mixture()?, &self.compared(secondaries))?;
        Ok((members, fits, each.into_iter().flat_map(|scores| scores.checks).collect()))
    }

    /// The automatic one, raised if the secondary variables tell of larger values than were sampled.
    fn upper_bound(&self, model: &Model, secondaries: &[Secondary]) -> Result<Option<f64>> {
        let Some(sampled) = self.draft.base.bounds.upper else { return Ok(None) };
        let (table, monitor) = (self.compared(secondaries), &self.monitor.part(0.0, 0.0));
        let kriging = Kriging { confidence: BOUND_CONFIDENCE, ..quick_kriging(&table, false) };
        let predictor = Predictor::new(&model.settled(&table)?.into(), &table, kriging, monitor)?;
        Ok(Some(predictor.points(&table.sites, monitor)?.iter().map(|place| place.upper).fold(sampled, f64::max)))
    }

    fn validations(&self, mixture: &Mixture, table: &Observations) -> Result<Vec<Validation>> {
        let folds = |with_their_place| among_variables(table, 0, &self.folds, with_their_place);
        self.ways.iter().map(|&way| validate(mixture, table, Some(&folds(way)), self.monitor)).collect()
    }

    fn compared(&self, secondaries: &[Secondary]) -> Observations {
        self.joined(&self.draft.judge.observations, secondaries.iter().map(|other| &other.compared))
    }

    fn joined<'a>(&self, main: &'a Observations, others: impl Iterator<Item = &'a Observations>) -> Observations {
        self.draft.oriented(&Observations::joined(&Vec::from_iter(std::iter::once(main).chain(others))))
    }
}
