//! Trying a learned trend in the place of the straight lines in the covariables.
//!
//! It is judged as it predicts when each fold learns it afresh. The later stages take its kernel as it is.

use super::bounds;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::{if_it_works, quick_kriging};
use crate::auto::{Evidence, Idea, Outcome, Verdict};
use crate::error::Result;
use crate::fit::{Method, with_learned_trend};
use crate::model::{LearnedTrend, Model, Term, Transform};
use crate::monitor::Monitor;
use crate::validate::{Learning, Validation, validations};

/// With fewer observations than this, nothing but a straight line can be told.
const FEWEST: usize = 30;

/// The shares of the trees that are tried. Their posterior mean is taken, to the nearest multiple of the second number.
const SHARES: [f64; 3] = [0.0, 0.25, 0.5];
const SHARE_STEP: f64 = 0.05;

/// A learned trend, and how it predicts.
struct LearnedCandidate {
    model: Model,
    loss: f64,
    rmse: f64,
    crps: f64,
    /// The size of its z-scores over that when its kernel is taken as it is.
    optimism: f64,
}

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (judge, base, count) = (&draft.judge, &draft.base, draft.judge.observations.len());
    if draft.options.drifts.is_empty() {
        return Ok(Vec::new());
    }
    if count < FEWEST {
        return Ok(vec![Verdict::new(Idea::LearnedTrend, [Evidence::TooFew(count)], false)]);
    }
    let Some((_, plain)) = judge.assess(&on_scale(draft, base.transform), Method::Reml, &monitor.part(0.0, 0.1))?
    else {
        return Ok(Vec::new());
    };
    let Some(mut best) = attempt(draft, base.transform, &monitor.part(0.1, 0.6))? else {
        return Ok(vec![Verdict { idea: Idea::LearnedTrend, evidence: Vec::new(), outcome: Outcome::Needless }]);
    };
    // Covariables that explain the large values leave less skew than the values have.
    let mut rescaled = None;
    if let (Transform::Log { shift }, None) = (base.transform, draft.options.transform)
        && let Some(milder) = attempt(draft, Transform::BoxCox { lambda: Some(0.5), shift }, &monitor.part(0.6, 1.0))?
    {
        let ratios = [Evidence::RmseRatio(milder.rmse / best.rmse), Evidence::CrpsRatio(milder.crps / best.crps)];
        let is_better = milder.loss < best.loss && milder.crps < best.crps;
        rescaled = Some((Idea::LearnedScale(milder.model.transform), ratios, is_better));
        if is_better {
            best = milder;
        }
    }
    let score = judge.independent(count) * (judge.loss(&plain) - best.loss);
    let evidence = [Evidence::Score(score), Evidence::RmseRatio(best.rmse / plain.rmse)];
    if score > 0.0 {
        (draft.base, draft.trend_optimism) = (best.model, best.optimism);
    }
    let rescaled = rescaled.map(|(idea, ratios, is_better)| Verdict::new(idea, ratios, is_better && score > 0.0));
    Ok([Verdict::new(Idea::LearnedTrend, evidence, score > 0.0)].into_iter().chain(rescaled).collect())
}

/// The model so far on some scale, with the bounds that it would get.
fn on_scale(draft: &ModelDraft, transform: Transform) -> Model {
    let bounds = bounds::completed(draft.options.bounds, transform, &draft.observations);
    Model { transform, bounds, ..draft.base.clone() }
}

/// `None` if no covariable is of use, or the model does not work on these data.
fn attempt(draft: &ModelDraft, transform: Transform, monitor: &Monitor) -> Result<Option<LearnedCandidate>> {
    let (judge, observations) = (&draft.judge, &draft.judge.observations);
    let mut model = on_scale(draft, transform);
    model.trend.retain(|term| !matches!(term, Term::Covariable(_) | Term::Monomial(..)));
    model.is_trend_held = false;
    model.learned = Some(LearnedTrend::from_covariables(draft.options.drifts.iter().copied()));
    let learned = if_it_works(with_learned_trend(&model, observations, &judge.settings(1), &monitor.part(0.0, 0.0)))?;
    let Some(mut model) = learned.filter(|model| !model.optional_covariables().is_empty()) else { return Ok(None) };
    let Some((fitted, seen)) = judge.assess(&model, Method::Reml, &monitor.part(0.2, 0.3))? else { return Ok(None) };
    let (kriging, learning) = (quick_kriging(observations, judge.folds().is_some()), Learning::Afresh(&SHARES));
    let afresh = validations(&fitted.mixture, observations, judge.folds(), kriging, learning, &monitor.part(0.3, 1.0));
    let Some(afresh) = if_it_works(afresh)? else { return Ok(None) };

    let least = afresh.iter().map(|scores| judge.loss(scores)).fold(f64::INFINITY, f64::min);
    let likelihood = |scores| (judge.independent(observations.len()) * (least - judge.loss(scores))).exp();
    let total: f64 = afresh.iter().map(likelihood).sum();
    let mean =
        |of: &dyn Fn(&Validation) -> f64| afresh.iter().map(|own| likelihood(own) * of(own)).sum::<f64>() / total;
    let share = afresh.iter().zip(SHARES).map(|(own, share)| likelihood(own) * share).sum::<f64>() / total;
    if let Some(learned) = &mut model.learned {
        learned.trees = (share / SHARE_STEP).round() / SHARE_STEP.recip();
    }
    let candidate = LearnedCandidate {
        model,
        loss: mean(&|scores| judge.loss(scores)),
        rmse: mean(&|scores| scores.rmse),
        crps: mean(&|scores| scores.crps),
        optimism: (mean(&|scores| scores.mean_square_z) / seen.mean_square_z).sqrt(),
    };
    Ok((candidate.loss + candidate.optimism).is_finite().then_some(candidate))
}
