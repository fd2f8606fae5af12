//! Trying a learned trend in the place of the straight lines in the covariables.
//!
//! It is judged as it predicts when each fold learns it afresh. The later stages take its kernel as it is.

use super::bounds::with_bounds;
use super::trend;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::{Judge, if_it_works, quick_kriging};
use crate::auto::{Evidence, Idea, Outcome, Verdict};
use crate::error::Result;
use crate::fit::{Method, with_learned_trend};
use crate::model::{LearnedTrend, Model, Term, Transform};
use crate::monitor::Monitor;
use crate::numeric::simd::dot;
use crate::numeric::stats::span;
use crate::validate::{Learning, Validation, validations};

/// With fewer observations than this, nothing but a straight line can be told.
const FEWEST: usize = 30;

/// The shares of the trees that are tried, evenly spaced. Their posterior mean is taken, to the nearest multiple of the
/// second number.
const SHARES: [f64; 3] = [0.0, 0.3, 0.6];
const SHARE_STEP: f64 = 0.05;

/// Differences in score between the shares are divided by this, since a few large errors make most of them.
const TEMPERATURE: f64 = 4.0;

/// A logarithm must beat the square root by so many charges.
const LOGARITHM_CHARGES: f64 = 2.0;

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
    let Some((_, plain)) = judge.assess(&with_bounds(draft, base.clone()), Method::Reml, &monitor.part(0.0, 0.1))?
    else {
        return Ok(Vec::new());
    };
    let Some(mut best) = attempt(draft, base.transform, &monitor.part(0.1, 0.5))? else {
        return Ok(vec![Verdict { idea: Idea::LearnedTrend, evidence: Vec::new(), outcome: Outcome::Needless }]);
    };
    // Covariables that explain the large values leave less skew than the values have, so a logarithm must earn its
    // place again.
    let mut rescaled = None;
    if let (Transform::Log { shift }, None) = (base.transform, draft.options.transform)
        && let Some(milder) = attempt(draft, Transform::BoxCox { lambda: Some(0.5), shift }, &monitor.part(0.5, 0.8))?
    {
        let ratios = [Evidence::RmseRatio(milder.rmse / best.rmse), Evidence::CrpsRatio(milder.crps / best.crps)];
        let is_censored = judge.observations.censored_count() > 0;
        let lost = if is_censored { milder.loss - best.loss } else { (milder.crps / best.crps).ln() };
        let is_better = judge.independent(count) * lost < LOGARITHM_CHARGES * judge.charge();
        rescaled = Some((Idea::LearnedScale(milder.model.transform), ratios, is_better));
        if is_better {
            best = milder;
        }
    }
    // The straight lines were selected with every value. That is measured only if it could change the verdict.
    let is_ahead = best.loss < judge.loss(&plain);
    let optimism = if is_ahead { 1.0 } else { trend::optimism(draft, &plain, &monitor.part(0.8, 1.0))? };
    let score = judge.independent(count) * (judge.loss(&plain) + optimism.ln() - best.loss);
    let evidence = [Evidence::Score(score), Evidence::RmseRatio(best.rmse / (optimism * plain.rmse))];
    draft.trend_optimism = optimism;
    if score > 0.0 {
        (draft.base, draft.trend_optimism) = (best.model, best.optimism);
    }
    let rescaled = rescaled.map(|(idea, ratios, is_better)| Verdict::new(idea, ratios, is_better && score > 0.0));
    Ok([Verdict::new(Idea::LearnedTrend, evidence, score > 0.0)].into_iter().chain(rescaled).collect())
}

/// `None` if no covariable is of use, or the model does not work on these data.
fn attempt(draft: &ModelDraft, transform: Transform, monitor: &Monitor) -> Result<Option<LearnedCandidate>> {
    let (judge, observations) = (&draft.judge, &draft.judge.observations);
    let mut model = with_bounds(draft, Model { transform, ..draft.base.clone() });
    model.trend.retain(|term| !matches!(term, Term::Covariable(_) | Term::Monomial(..)));
    model.is_trend_held = false;
    model.learned = Some(LearnedTrend::from_covariables(draft.options.drifts.iter().copied()));
    let learned = if_it_works(with_learned_trend(&model, observations, &judge.settings(1), &monitor.part(0.0, 0.0)))?;
    let Some(mut model) = learned.filter(|model| !model.optional_covariables().is_empty()) else { return Ok(None) };
    let Some((fitted, seen)) = judge.assess(&model, Method::Reml, &monitor.part(0.2, 0.3))? else { return Ok(None) };
    let (kriging, learning) = (quick_kriging(observations, judge.folds().is_some()), Learning::Afresh(&SHARES));
    let afresh = validations(&fitted.mixture, observations, judge.folds(), kriging, learning, &monitor.part(0.3, 1.0));
    let Some(afresh) = if_it_works(afresh)? else { return Ok(None) };

    let share = share_of_trees(judge, &afresh);
    model.learned.iter_mut().for_each(|learned| learned.trees = share);
    // Each score is nearly a parabola in the share.
    let at_share = |of: &dyn Fn(&Validation) -> f64| {
        let ([low, middle, high], step) = ([0, 1, 2].map(|index| of(&afresh[index])), share / SHARES[1] - 1.0);
        middle + 0.5 * step * (high - low + step * (high - 2.0 * middle + low))
    };
    let candidate = LearnedCandidate {
        model,
        loss: at_share(&|scores| judge.loss(scores)),
        rmse: at_share(&|scores| scores.rmse),
        crps: at_share(&|scores| scores.crps),
        optimism: (at_share(&|scores| scores.mean_square_z) / seen.mean_square_z).sqrt(),
    };
    Ok((candidate.loss + candidate.optimism).is_finite().then_some(candidate))
}

/// Given the scores at each of the [`SHARES`].
fn share_of_trees(judge: &Judge, scores: &[Validation]) -> f64 {
    let losses: Vec<f64> = scores.iter().map(|scores| judge.loss(scores)).collect();
    let (least, independent) = (span(losses.iter().copied()).0, judge.independent(judge.observations.len()));
    let weights: Vec<f64> = losses.iter().map(|loss| (independent * (least - loss) / TEMPERATURE).exp()).collect();
    (dot(&weights, &SHARES) / weights.iter().sum::<f64>() / SHARE_STEP).round() / SHARE_STEP.recip()
}
