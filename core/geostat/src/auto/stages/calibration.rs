//! Scaling the sills, so that intervals are as wide as the errors at the map's distances.

use std::collections::BTreeMap;

use crate::auto::draft::ModelDraft;
use crate::auto::judge::{Judge, if_it_works, quick_kriging, validate};
use crate::auto::{Evidence, HeldOut, Idea, Verdict};
use crate::error::Result;
use crate::krige::{Kriging, Predictor};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::stats::{mean_square, median, normal_quantile, quantile, sorted};
use crate::observations::{Observations, Sites};
use crate::validate::Check;

/// A z-score counts as at most this, so that one wild value does not widen every interval.
const LARGEST_Z: f64 = 4.0;

/// The fitted sills count as much as so many held-out errors.
const WEIGHT_OF_FIT: f64 = 20.0;

/// Held-out errors are too small by about this many parts in the number of samples, since the model was chosen and
/// fitted with them.
const SPENT_ON_CHOOSING: f64 = 8.0;

/// For a random walk across the lines, the mean variance between two is this share of that at one which is left out.
const BETWEEN_LINES: f64 = 1.0 / 3.0;

/// One in so many of the ground's probes is enough for a mean variance.
const THINNING: usize = 7;

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    Ok(Vec::from_iter(if_it_works(calibrate(draft, monitor))?))
}

fn calibrate(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Verdict> {
    let (judge, mixture, observations) =
        (&draft.judge, &draft.members.mixture()?, &draft.oriented(&draft.judge.observations));
    let (checks, (least_factor, least_rmse)) = match (draft.cokriged_checks.take(), &judge.line_folds) {
        (Some(checks), _) => (checks, (0.0, 0.0)),
        (None, lines) => (
            validate(mixture, observations, judge.map_folds.as_deref(), monitor)?.checks,
            lines
                .as_ref()
                .map_or(Ok((0.0, 0.0)), |lines| between_lines(judge, lines, mixture, observations, monitor))?,
        ),
    };
    let optimism = draft.trend_optimism * draft.learned.as_ref().map_or(1.0, |learned| learned.optimism);
    let found = mean_square(checks.iter().map(|check| (check.square_z.sqrt() * optimism).clamp(0.0, LARGEST_Z)));
    let independent =
        judge.independent(checks.iter().filter(|check| !check.zscore.is_nan()).count().min(observations.len()));
    // The errors of a hole go together, but its misses of an interval hardly do.
    let misses = if judge.held_out() == HeldOut::Sites { observations.len() as f64 } else { independent };
    let needed = found.max(to_cover(&checks, misses) * optimism * optimism);
    let shrunk = (independent * needed + WEIGHT_OF_FIT) / (independent + WEIGHT_OF_FIT);
    let evidence = if least_factor > shrunk {
        Evidence::RoughAcrossLines
    } else {
        Evidence::ZScores { mean_square: found, independent }
    };
    draft.sill_factor = shrunk.max(least_factor) * (1.0 + SPENT_ON_CHOOSING / independent);
    draft.least_rmse = least_rmse;
    Ok(Verdict::new(Idea::Calibration(draft.sill_factor), [evidence], true))
}

/// The factor under which the usual intervals would not clearly cover too little. Errors with long tails, as across
/// unmapped faults, need more than their mean square shows.
fn to_cover(checks: &[Check], independent: f64) -> f64 {
    let confidence = Kriging::default().confidence;
    let by_chance = 2.0 * (confidence * (1.0 - confidence) / independent).sqrt();
    let squares = sorted(checks.iter().map(|check| check.square_z).filter(|square| !square.is_nan()));
    quantile(&squares, confidence - by_chance) / normal_quantile(0.5 + 0.5 * confidence).powi(2)
}

/// The least factor for the sills, and the least RMSE. Survey lines show how smooth the ground is along them, and nothing
/// of that between them. So it is taken to be no smoother there than a random walk, whose size follows from leaving out
/// whole lines.
fn between_lines(
    judge: &Judge,
    lines: &[usize],
    mixture: &Mixture,
    observations: &Observations,
    monitor: &Monitor,
) -> Result<(f64, f64)> {
    let (across, along) =
        (validate(mixture, observations, Some(lines), monitor)?, validate(mixture, observations, None, monitor)?);
    let between = |across: f64, along: f64| along + BETWEEN_LINES * (across - along);
    let [wide, near] =
        [&across, &along].map(|scores| mean_square(scores.checks.iter().map(|check| check.transformed_residual)));
    // The outermost lines are extrapolated. Intervals may err on the wide side, but the error to expect is that of a
    // middling fold.
    let mut folds: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
    lines.iter().zip(&across.checks).for_each(|(&fold, check)| folds.entry(fold).or_default().push(check.residual()));
    let middling = median(folds.into_values().map(mean_square).filter(|square| square.is_finite()));
    let least_rmse = between(middling, along.rmse.powi(2)).sqrt();

    // Each cell has the zone and the covariables of the nearest sample.
    let points = Vec::from_iter(judge.ground.probes().into_iter().step_by(THINNING));
    let nearest: Vec<usize> = points.iter().map(|&point| judge.ground.nearest_row(point)).collect();
    let (cells, monitor) = (Sites { points, ..observations.sites.select(&nearest) }, &monitor.part(1.0, 1.0));
    let predictor = Predictor::new(mixture, observations, quick_kriging(observations, true), monitor)?;
    let claimed = mean_square(predictor.measurements(&cells, monitor)?.iter().map(|y| y.variance.sqrt()));
    let factor = between(wide, near) / claimed;
    Ok(if factor.is_finite() { (factor, least_rmse) } else { (0.0, 0.0) })
}
