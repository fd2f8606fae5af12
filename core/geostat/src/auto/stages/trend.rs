//! Adding each group of trend terms that earns its charge and also predicts better.

use rayon::prelude::*;

use super::bounds;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::{Judge, if_it_works};
use crate::auto::{Evidence, Idea, Verdict};
use crate::covariables::Scaling;
use crate::error::Result;
use crate::explore::transformed;
use crate::fit::Method;
use crate::model::{LevelTerm, Model, Term};
use crate::monitor::Monitor;
use crate::numeric::stats::mean_square;
use crate::observations::Observations;
use crate::validate::{Check, Validation, learning_groups};

/// Terms must lower the loss by this much, which is one per cent of the RMSE.
const LEAST_GAIN: f64 = 0.01;
/// A slope in x, y or time must earn this much more. A field whose range is long beside the survey often looks like a plane,
/// and a slope that is fitted to it runs away beyond the samples.
const SLOPE_CHARGE: f64 = 2.0;

/// With more observations than this, chance gains are too small to matter.
const MOST_SELECTED_AGAIN: usize = 500;

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (model, verdicts) = selected(draft, &draft.judge, monitor)?;
    draft.base = model;
    Ok(verdicts)
}

/// By how much the RMSE grows when each fold selects its own terms, given the scores of those that were selected from all
/// the observations. Of many covariables, some help by chance.
pub fn optimism(draft: &ModelDraft, seen: &Validation, monitor: &Monitor) -> Result<f64> {
    let (judge, mut errors) = (&draft.judge, Vec::from_iter(seen.checks.iter().map(Check::residual)));
    if !draft.base.is_trend_held || errors.len() > MOST_SELECTED_AGAIN {
        return Ok(1.0);
    }
    let groups = learning_groups(errors.len(), judge.folds());
    let quiet = &monitor.part(0.0, 0.0);
    let if_other = |held: &Vec<usize>| {
        let (model, _) = selected(draft, &Judge::new(&judge.observations.without(held), judge.seed), quiet)?;
        if model.trend == draft.base.trend {
            return Ok(None);
        }
        judge.assess(&bounds::with_bounds(draft, model), Method::Reml, quiet)
    };
    for (held, found) in groups.iter().zip(groups.par_iter().map(if_other).collect::<Result<Vec<_>>>()?) {
        if let Some((_, scores)) = found {
            held.iter().for_each(|&row| errors[row] = scores.checks[row].residual());
        }
    }
    Ok((mean_square(errors).sqrt() / seen.rmse).max(1.0))
}

/// The model so far with the terms that a judge keeps.
fn selected(draft: &ModelDraft, judge: &Judge, monitor: &Monitor) -> Result<(Model, Vec<Verdict>)> {
    let groups = strongest_first(draft, &judge.observations, monitor)?;
    let mut base = Model { trend: Vec::new(), is_trend_held: false, ..draft.base.clone() };
    let (steps, mut verdicts) = (groups.len() + 1, Vec::new());
    let Some(mut current) = judge.assess(&base, Method::Ml, &monitor.step(0, steps))? else {
        return Ok((base, verdicts));
    };
    for (index, terms) in groups.into_iter().enumerate() {
        let trend = [&base.trend[..], &terms].concat();
        let is_trend_held = trend.iter().any(|term| term.covariable().is_some());
        let wider = Model { trend, is_trend_held, ..base.clone() };
        let Some(found) = judge.assess(&wider, Method::Ml, &monitor.step(index + 1, steps))? else { continue };
        let added = found.0.trend_size.saturating_sub(current.0.trend_size);
        let is_slope = terms == Term::polynomial(1) || terms == [Term::Level(LevelTerm::LinearInTime)];
        let charge = judge.charge() + if is_slope { SLOPE_CHARGE } else { 0.0 };
        let score = found.0.log_likelihood - current.0.log_likelihood - charge * added as f64;
        let ratio = found.1.rmse / current.1.rmse;
        // At a station that is left out, the others tell each date's level. A course in time serves between and after dates.
        let least_gain = if matches!(terms[..], [Term::Level(_)]) { -LEAST_GAIN } else { LEAST_GAIN };
        let is_kept = added > 0 && score > 0.0 && judge.loss(&found.1) < judge.loss(&current.1) - least_gain;
        verdicts.push(Verdict::new(Idea::Trend(terms), [Evidence::Score(score), Evidence::RmseRatio(ratio)], is_kept));
        if is_kept {
            (base, current) = (wider, found);
        }
    }
    Ok((base, verdicts))
}

/// The groups with the covariables first, by how much each tells alone and never by their names. One that repeats another
/// is left out.
fn strongest_first(draft: &ModelDraft, observations: &Observations, monitor: &Monitor) -> Result<Vec<Vec<Term>>> {
    let mut groups = draft.trend_groups();
    groups.retain(|terms| terms[0].covariable().is_none());
    let scaling = Scaling::new(draft.options.drifts.iter().copied(), observations).without_repeats(&observations.sites);
    let scores = if_it_works(transformed(observations, draft.base.transform, monitor))?;
    let associations = scaling.associations(&observations.sites, &scores.as_ref().unwrap_or(observations).values);
    let mut ranked: Vec<(f64, &str)> = associations.into_iter().zip(scaling.names()).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(ranked.into_iter().map(|(_, name)| vec![Term::Covariable(name.into())]).chain(groups).collect())
}
