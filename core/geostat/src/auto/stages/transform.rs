//! Choosing the transform, under a plain covariance.

use crate::auto::draft::ModelDraft;
use crate::auto::judge::Judge;
use crate::auto::{Evidence, Idea, Outcome, Verdict};
use crate::error::Result;
use crate::fit::Method;
use crate::model::{Family, Model, Transform};
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, median, span, variance};
use crate::observations::Observations;
use crate::transform::tied_extreme;

/// Values less skewed than this are left as they are.
const SKEWED: f64 = 0.75;
/// Values that include zero are shifted by this share of the median of the others.
const SHIFT: f64 = 0.1;
/// A transform must bring the CRPS below the first share of the plain model's, without an RMSE above the second.
const CRPS_TO_BEAT: f64 = 0.97;
const RMSE_VETO: f64 = 1.1;

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (transform, verdicts) = best(&draft.judge, &draft.observations, monitor)?;
    draft.base.transform = transform;
    Ok(verdicts)
}

/// The transform must suit `all` values, not only those compared.
pub fn best(judge: &Judge, all: &Observations, monitor: &Monitor) -> Result<(Transform, Vec<Verdict>)> {
    let (is_censored, all, mut verdicts) = (all.censored_count() > 0, &all.imputed()[..], Vec::new());
    let assess = |transform| {
        let model = Model { transform, ..Model::of([Family::Exponential, Family::Nugget]) };
        judge.assess(&model, Method::Reml, &monitor.part(0.0, 0.0)).map(|found| found.map(|found| found.1))
    };
    if let Some((value, share)) = tied_extreme(all).filter(|_| !is_censored)
        && let Some((plain, found)) = assess(Transform::None)?.zip(assess(Transform::NormalScore)?)
    {
        let (rmse, crps) = (found.rmse / plain.rmse, found.crps / plain.crps);
        let evidence = [Evidence::Tied { value, share }, Evidence::RmseRatio(rmse), Evidence::CrpsRatio(crps)];
        verdicts.push(Verdict::new(Idea::Transform(Some(Transform::NormalScore)), evidence, rmse < RMSE_VETO));
        if rmse < RMSE_VETO {
            return Ok((Transform::NormalScore, verdicts));
        }
    }
    let (centre, sd, least) = (mean(all), variance(all).sqrt(), span(all.iter().copied()).0);
    let skewness = mean(&all.iter().map(|value| ((value - centre) / sd).powi(3)).collect::<Vec<_>>());
    let Some(plain) = (if skewness > SKEWED && least >= 0.0 { assess(Transform::None)? } else { None }) else {
        let evidence = vec![if least < 0.0 { Evidence::Negative } else { Evidence::Skewness(skewness) }];
        verdicts.push(Verdict { idea: Idea::Transform(None), evidence, outcome: Outcome::Needless });
        return Ok((Transform::None, verdicts));
    };
    let shift = if least > 0.0 { 0.0 } else { SHIFT * median(all.iter().copied().filter(|&value| value > 0.0)) };
    let (mut best, mut least_loss) = (Transform::None, f64::INFINITY);
    for transform in [Transform::Log { shift }, Transform::BoxCox { lambda: Some(0.5), shift }] {
        let Some(found) = assess(transform)? else { continue };
        let (rmse, crps) = (found.rmse / plain.rmse, found.crps / plain.crps);
        if crps < CRPS_TO_BEAT && rmse < RMSE_VETO && rmse + crps < least_loss {
            (best, least_loss) = (transform, rmse + crps);
        }
        verdicts.push(Verdict::new(
            Idea::Transform(Some(transform)),
            [Evidence::RmseRatio(rmse), Evidence::CrpsRatio(crps)],
            false,
        ));
    }
    verdicts
        .iter_mut()
        .filter(|verdict| verdict.idea == Idea::Transform(Some(best)))
        .for_each(|verdict| verdict.outcome = Outcome::Kept);
    Ok((best, verdicts))
}
