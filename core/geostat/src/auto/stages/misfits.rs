//! Setting aside wild values. One would choose the transform, the covariables and the covariance by itself, and a needle
//! through its site serves it best.

use super::transform::{is_skewed, shifted};
use crate::auto::Verdict;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::{Judge, if_it_works, validate};
use crate::error::Result;
use crate::explore::{detrended, transformed};
use crate::fit::{Settings, fit_valid};
use crate::model::{Model, Transform};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::stats::{mean, sorted, span};
use crate::space::{Index, Query};
use crate::transform::tied_extreme;

/// No z-score is this many times the usual one by chance.
const WILD_Z: f64 = 5.0;
/// At most this share of the values, or one, is wild.
const MOST_WILD: f64 = 0.02;
/// Once the trend is taken out, a spike lies beyond all of so many nearest samples, by so many times their span.
const NEIGHBOURS: usize = 8;
const BEYOND_NEIGHBOURS: f64 = 1.5;
/// Every term that the trend may have can explain a value, if there are so many observations for each.
const OBSERVATIONS_PER_TERM: usize = 5;
const MOST_NAMED: usize = 10;

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let (rows, all) = (if_it_works(find(draft, monitor))?.unwrap_or_default(), &draft.observations);
    let notice = |&row: &usize| Notice::Misfit { value: all.values[row], at: all.sites.points[row] };
    draft.notices.extend(rows.iter().take(MOST_NAMED).map(notice));
    if !rows.is_empty() {
        draft.judge = Judge::new(&all.without(&rows), draft.options.seed);
    }
    Ok(Vec::new())
}

/// The ascending rows that are wild on the scale that suits the others. Skewed amounts often have a value that is wild
/// as it stands, and in line as a logarithm or a normal score.
pub fn find(draft: &ModelDraft, monitor: &Monitor) -> Result<Vec<usize>> {
    let rows = wild(draft, Transform::None, monitor)?;
    let others = draft.observations.without(&rows);
    let other_scale = match tied_extreme(&others.imputed()) {
        Some(_) => Some(Transform::NormalScore),
        None => shifted(Transform::Log { shift: 0.0 }, &draft.observations).filter(|_| is_skewed(&others)),
    };
    let rows = other_scale.filter(|_| !rows.is_empty()).map_or(Ok(rows), |scale| wild(draft, scale, monitor))?;
    // Where all the others are alike, these are all that there is to map.
    let (low, high) = span(draft.observations.without(&rows).values.iter().copied());
    Ok(if low < high { rows } else { Vec::new() })
}

/// The rows whose error outweighs all the others together, or is large and a spike among its neighbours.
fn wild(draft: &ModelDraft, transform: Transform, monitor: &Monitor) -> Result<Vec<usize>> {
    let (all, terms) = (&draft.observations, draft.trend_groups().concat());
    let trend = if all.len() >= OBSERVATIONS_PER_TERM * terms.len() { terms } else { Vec::new() };
    let scores = detrended(&transformed(all, transform, monitor)?, &trend, monitor)?.1.values;
    let settings = Settings { is_rough: true, ..draft.judge.settings(1) };
    let pilot =
        fit_valid(&Model { transform, trend, ..draft.base.clone() }, &draft.judge.observations, &settings, monitor)?;
    let checks = validate(&pilot.mixture, all, None, monitor)?.checks;
    let squares: Vec<f64> = checks.iter().map(|check| check.square_z.max(0.0)).collect();
    let (ascending, most) = (sorted(squares.iter().copied()), ((MOST_WILD * all.len() as f64) as usize).max(1));
    let usual = &ascending[..all.len() - most];
    let (least, total) = ((WILD_Z * WILD_Z * mean(usual)).max(usual[usual.len() - 1]), ascending.iter().sum::<f64>());

    let (points, tied) = (&all.sites.points, tied_extreme(&all.values).map(|(value, _)| value));
    let index = std::cell::LazyCell::new(|| Index::new(points, 0..all.len()));
    let is_spike = |row: usize| {
        let nearest = index.nearest(&Query::plain(points[row], NEIGHBOURS), |other| other != row);
        let (low, high) = span(nearest.iter().map(|near| scores[near.site()]));
        // A find among non-detects or barren samples is what a survey looks for.
        let is_plain = |row: usize| all.intervals.get(row).is_none() && Some(all.values[row]) != tied;
        nearest.iter().all(|near| is_plain(near.site()))
            && (scores[row] - high).max(low - scores[row]) > BEYOND_NEIGHBOURS * (high - low)
    };
    Ok((0..all.len())
        .filter(|&row| squares[row] > least && (squares[row] > (0.5 * total).max(WILD_Z * WILD_Z) || is_spike(row)))
        .collect())
}
