//! Choosing the transform, under a Matérn covariance. A rougher one cannot follow the steep flanks of a plume.
//!
//! An error in the data's units is decided by the few largest values, and does not see clean ground mapped as polluted.
//! So scales are compared by the probability that they give to each held-out result, with their bounds in place.

use super::bounds;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::Judge;
use crate::auto::{Evidence, Idea, Outcome, Verdict};
use crate::error::Result;
use crate::fit::{Method, Settings, fit_valid};
use crate::model::{Bounds, Family, Model, Transform};
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, median, span, variance};
use crate::observations::Observations;
use crate::transform::tied_extreme;

/// Values less skewed than this are left as they are, unless some are censored.
const SKEWED: f64 = 0.75;
/// Values that include zero are shifted by this share of the median of the others.
const SHIFT: f64 = 0.1;

pub fn run(
    ModelDraft { options, judge, observations, base, .. }: &mut ModelDraft,
    monitor: &Monitor,
) -> Result<Vec<Verdict>> {
    let Some(given) = options.transform else {
        let (transform, verdicts) = best(judge, observations, options.bounds, monitor)?;
        base.transform = transform;
        return Ok(verdicts);
    };
    // A fit refuses a scale that the values do not allow, and finds a power that is left open.
    let model =
        Model { transform: shifted(given, observations).unwrap_or(given), bounds: options.bounds, ..base.clone() };
    model.validate()?;
    base.transform =
        fit_valid(&model, observations, &Settings { is_rough: true, ..judge.settings(1) }, monitor)?.model.transform;
    Ok(vec![Verdict::new(Idea::Transform(Some(base.transform)), [Evidence::Asked], true)])
}

/// The transform must suit `all` values, not only those compared.
pub fn best(judge: &Judge, all: &Observations, given: Bounds, monitor: &Monitor) -> Result<(Transform, Vec<Verdict>)> {
    let tied = tied_extreme(&all.imputed());
    let powers = [Transform::Log { shift: 0.0 }, Transform::BoxCox { lambda: Some(0.5), shift: 0.0 }];
    let mut transforms: Vec<Transform> = powers.into_iter().filter_map(|power| shifted(power, all)).collect();
    let evidence =
        if transforms.is_empty() { Evidence::Negative } else { Evidence::Skewness(skewness(&judge.observations)) };

    transforms.retain(|_| tied.is_none() && is_skewed(&judge.observations));
    transforms.extend(tied.map(|_| Transform::NormalScore));
    let assess = |transform| {
        let model = Model {
            transform,
            bounds: bounds::completed(given, transform, all),
            components: crate::auto::structures::plain(Family::Matern, all.sites.space),
            ..Model::default()
        };
        judge.assess(&model, Method::Reml, &monitor.part(0.0, 0.0)).map(|found| found.map(|(_, scores)| scores))
    };
    let Some(plain) = (if transforms.is_empty() { None } else { assess(Transform::None)? }) else {
        return Ok((
            Transform::None,
            vec![Verdict { idea: Idea::Transform(None), evidence: vec![evidence], outcome: Outcome::Needless }],
        ));
    };
    let (mut best, mut top, mut verdicts) = (Transform::None, 0.0, Vec::new());
    for transform in transforms {
        let Some(found) = assess(transform)? else { continue };
        // A power must earn a charge. Normal scores get one, since nothing else gives a tied value its probability.
        let handicap = if tied.is_some() { -judge.charge() } else { judge.charge() };
        let score = judge.independent(found.checks.len()) * (found.log_score - plain.log_score) - handicap;
        if score > top {
            (best, top) = (transform, score);
        }
        let ratios = [Evidence::RmseRatio(found.rmse / plain.rmse), Evidence::CrpsRatio(found.crps / plain.crps)];
        let evidence = tied
            .map(|(value, share)| Evidence::Tied { value, share })
            .into_iter()
            .chain([Evidence::Score(score)])
            .chain(ratios);
        verdicts.push(Verdict::new(Idea::Transform(Some(transform)), Vec::from_iter(evidence), false));
    }
    verdicts
        .iter_mut()
        .filter(|verdict| verdict.idea == Idea::Transform(Some(best)))
        .for_each(|verdict| verdict.outcome = Outcome::Kept);
    Ok((best, verdicts))
}

/// A transform with the shift that the zeros among some values need; `None` for a power if any is negative.
pub fn shifted(mut transform: Transform, table: &Observations) -> Option<Transform> {
    let values = table.nominal_for(transform);
    if let Transform::Log { shift } | Transform::BoxCox { shift, .. } = &mut transform {
        match span(values.iter().map(|value| value + *shift)).0 {
            ..0.0 => return None,
            0.0 => *shift += SHIFT * median(values.into_iter().filter(|&value| value > 0.0)),
            _ => {}
        }
    }
    Some(transform)
}

/// Whether the values may well have a long upper tail, which limits can hide.
pub fn is_skewed(table: &Observations) -> bool {
    table.censored_count() > 0 || skewness(table) > SKEWED
}

fn skewness(Observations { values, .. }: &Observations) -> f64 {
    let (centre, sd) = (mean(values), variance(values).sqrt());
    mean(&values.iter().map(|value| ((value - centre) / sd).powi(3)).collect::<Vec<_>>())
}
