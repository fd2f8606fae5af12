//! Observations that are not exact values, by expectation propagation (Minka 2001).
//!
//! Each gets a stand-in: a value with an error variance. It is chosen so that kriging from the stand-in and the other
//! observations gives the site the mean and variance that its likelihood and the other observations give it. The
//! stand-ins are revised together until they settle, and are then kriged like any other data. The trend is estimated in
//! every revision, so its doubt is part of them.

use faer::Mat;
use rayon::prelude::*;

use super::kriger::Kriger;
use super::plan::Plan;
use crate::covariance::Covariance;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::normal::Normal;
use crate::numeric::stats::mean_square;
use crate::prepared::{Prepared, StandIn};

/// Revising ends when the posterior means move by less than this, as a root mean square in their standard deviations:
/// for a map, and for comparing models.
pub const FINE: f64 = 3e-3;
pub const ROUGH: f64 = 3e-2;
const MOST_REVISIONS: usize = 60;
/// Beyond this many observations, the stand-ins are first settled among neighbours, which saves most of the time.
const WARM_START_FROM: usize = 1000;
/// The sparse system then revises them until it has left out this many observations in all.
const MOST_LEFT_OUT: usize = 40_000;
/// A stand-in moves this share of the way to its match. All at once and the whole way, neighbours would overshoot.
const DAMPING: f64 = 0.6;
/// A likelihood that adds nothing gets this many times the model's variance.
const VAGUEST: f64 = 1e5;
/// A stand-in lies within so many of its errors of the others' mean. Only a likelihood with two humps would put it further.
const FURTHEST: f64 = 3.0;
/// No site is taken to be surer without its own observation than this share of the variance.
const LEAST_VARIANCE: f64 = 1e-10;
/// Ground of which only limits are known lies about so many of the model's standard deviations beyond them, give or take
/// the second number.
const BEYOND_LIMITS: (f64, f64) = (1.0, 1.5);

/// The observations with a stand-in for each likelihood, to suit a covariance. Those that they have are the start.
pub fn resolved(
    prepared: &Prepared,
    covariance: &Covariance,
    plan: Plan,
    tolerance: f64,
    monitor: &Monitor,
) -> Result<Prepared> {
    let (n, sites) = (prepared.observations.len(), &prepared.observations.sites);
    let variances = covariance.variances(&covariance.place(sites));
    let anchors = anchors(prepared, &variances);
    let revised = |row: usize, others: Normal, old: Option<StandIn>| {
        let scale = variances[row].max(LEAST_VARIANCE * prepared.marginal(row).variance);
        let others = match others.variance {
            ..f64::INFINITY => Normal { variance: others.variance.max(LEAST_VARIANCE * scale), ..others },
            _ => Normal { variance: VAGUEST * scale, ..anchors[row].unwrap_or(prepared.marginal(row)) },
        };
        let prior = anchors[row].map_or(others, |anchor| others.times(anchor));
        let (posterior, log_probability) = prepared.inexact.get(row)?.posterior(prior, prepared.scale(row));
        let mut factor = matching(others, posterior, VAGUEST * scale);
        if let Some(StandIn { value, variance, .. }) = old {
            let kept = Normal { mean: value, variance: variance / (1.0 - DAMPING) };
            factor = kept.times(Normal { variance: factor.variance / DAMPING, ..factor });
        }
        let density = Normal { variance: others.variance + factor.variance, ..others }.log_density(factor.mean);
        Some(StandIn {
            value: factor.mean,
            variance: factor.variance,
            prior,
            posterior,
            log_weight: log_probability - density,
        })
    };
    let anywhere =
        |row: usize| Normal { variance: variances[row].max(prepared.marginal(row).variance), ..prepared.marginal(row) };
    let first = |row: usize| prepared.stand_ins.get(row).or_else(|| revised(row, anywhere(row), None));
    let mut current = prepared.with_stand_ins((0..n).map(first).collect());

    let is_cold = n > WARM_START_FROM && prepared.stand_ins.is_default();
    let phases = match plan {
        Plan::Nearest(_) | Plan::Patches => [(Plan::NEARBY, MOST_REVISIONS), (plan, 0)],
        Plan::All => [(Plan::NEARBY, if is_cold { MOST_REVISIONS } else { 0 }), (plan, MOST_REVISIONS)],
        Plan::Sparse => {
            [(Plan::NEARBY, if is_cold || n > MOST_LEFT_OUT { MOST_REVISIONS } else { 0 }), (plan, MOST_LEFT_OUT / n)]
        }
    };
    let monitor = &monitor.muted().part(0.0, 0.0);
    for (plan, revisions) in phases {
        for _ in 0..revisions {
            let values = column(&current.observations.values);
            let others =
                Kriger::new(covariance.clone(), &current, values.as_ref(), plan, monitor)?.leave_one_out(monitor)?;
            let next: Vec<_> =
                (0..n).into_par_iter().map(|row| revised(row, others[row], current.stand_ins.get(row))).collect();
            let pairs = (0..n).filter_map(|row| current.stand_ins.get(row).zip(next[row]));
            let steps = pairs.map(|(old, new)| (new.posterior.mean - old.posterior.mean) / new.prior.variance.sqrt());
            let has_settled = mean_square(steps) <= tolerance * tolerance;
            current = current.with_stand_ins(next.into_iter().collect());
            if has_settled {
                break;
            }
        }
    }
    Ok(current)
}

/// The normal factor that turns `others` into `posterior`, as nearly as one with at most the `vaguest` variance can.
fn matching(others: Normal, posterior: Normal, vaguest: f64) -> Normal {
    let shift = posterior.mean - others.mean;
    let least_precision = vaguest.recip().max((shift / (FURTHEST * others.variance)).powi(2));
    let variance = (posterior.variance.recip() - others.variance.recip()).max(least_precision).recip();
    Normal { mean: others.mean + shift * (1.0 + variance / others.variance), variance }
}

/// A weak prior for the parts of the trend that only limits bear on, such as the level of a zone of non-detects, which
/// would otherwise sink without end. Each row carries the share of it that is its leverage on those parts.
fn anchors(prepared: &Prepared, variances: &[f64]) -> Vec<Option<Normal>> {
    /// Beside rows of this weight, the others keep a leverage only where those have none.
    const FIRM: f64 = 1e5;
    const LEAST_LEVERAGE: f64 = 1e-7;
    let sides: Vec<_> =
        (0..variances.len()).map(|row| prepared.inexact.get(row)?.open_side(prepared.scale(row))).collect();
    let design = prepared.trend.fixed_part().design(&prepared.observations.sites);
    let weighted = Mat::from_fn(design.nrows(), design.ncols(), |i, j| {
        design[(i, j)] * if sides[i].is_some() { 1.0 } else { FIRM }
    });
    let basis = ThinQr::new(weighted.as_ref()).q;
    let anchor = |(row, side): (usize, &Option<(f64, f64)>)| {
        let ((limit, direction), (distance, spread)) = ((*side)?, BEYOND_LIMITS);
        let leverage: f64 = basis.iter().map(|column| column[row].powi(2)).sum();
        let mean = limit + direction * distance * variances[row].sqrt();
        (leverage > LEAST_LEVERAGE && variances[row] > 0.0)
            .then(|| Normal { mean, variance: spread * spread * variances[row] / leverage })
    };
    sides.iter().enumerate().map(anchor).collect()
}
