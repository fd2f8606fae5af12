//! The order of the horizons, and the picks that contradict it.

use nalgebra::{DMatrix, DVector};

use super::Pick;
use super::wells::{Marker, Wells};
use crate::numeric::stats::{median, span};
use crate::space::{Index, Query, distance};

/// Comparing picks in different wells counts as much as this share of one well that has both horizons.
const BETWEEN_WELLS: f64 = 0.01;
/// Beds that dip this steeply explain why a deviated well meets a lower horizon higher up.
const STEEPEST: f64 = 0.5;
/// A pick is compared with so many of its horizon's nearest.
const NEIGHBOURS: usize = 5;

/// The horizons from the top down. Levels are fitted to the usual differences within wells, and then any two neighbours
/// change places if most wells say so.
pub fn from_the_top(wells: &Wells) -> Vec<usize> {
    let count = wells.horizons;
    let (mut normal, mut sums) = (DMatrix::<f64>::zeros(count, count), DVector::<f64>::zeros(count));
    let mut observe = |a: usize, b: usize, difference: f64, weight: f64| {
        for (own, other, sign) in [(a, b, 1.0), (b, a, -1.0)] {
            normal[(own, own)] += weight;
            normal[(own, other)] -= weight;
            sums[own] += sign * weight * difference;
        }
    };
    let reference = (0..count).rev().max_by_key(|&horizon| wells.picks(horizon).count()).unwrap_or(0);
    let index = wells.index(reference);
    for a in 0..count {
        let over_reference = |pick: Marker| pick.elevation - around(wells, (reference, &index), pick, 1, None);
        observe(a, reference, median(wells.picks(a).map(over_reference)), BETWEEN_WELLS);
        for (b, differences) in (0..a).map(|b| (b, wells.differences(a, b))).filter(|(_, own)| !own.is_empty()) {
            observe(a, b, median(differences.iter().copied()), differences.len() as f64);
        }
    }
    normal[(reference, reference)] += 1.0;
    let levels = normal.cholesky().map_or_else(|| DVector::zeros(count), |factor| factor.solve(&sums));

    let mut order = Vec::from_iter(0..count);
    // Horizons that coincide in every well keep the order that they came in, whatever the rounding.
    let (low, high) = span(levels.iter().copied());
    order.sort_by_key(|&horizon| (1e9 * (high - levels[horizon]) / (high - low).max(1e-6)).round() as u64);
    let lead = |a: usize, b: usize| -> i64 {
        wells
            .differences(a, b)
            .iter()
            .map(|&difference| i64::from(difference > 0.0) - i64::from(difference < 0.0))
            .sum()
    };
    while let Some(lower) = (1..count).find(|&rank| lead(order[rank - 1], order[rank]) < 0) {
        order.swap(lower - 1, lower);
    }
    order
}

/// The median of the nearest picks of a horizon around a place, but for one well's; NaN if there are none.
fn around(wells: &Wells, (horizon, index): (usize, &Index), at: Marker, count: usize, but: Option<usize>) -> f64 {
    let nearest = index.nearest(&Query::plain(wells.position(at), count), |well| Some(well) != but);
    median(nearest.iter().filter_map(|near| Some(wells.all[near.site()].picks[horizon]?.elevation)))
}

/// Takes out of each well the fewest picks that leave the rest in order, and among such choices those that fit their
/// neighbours worst. Returns each with a pick that it contradicts. The horizons must be in order.
pub fn remove_out_of_order(wells: &mut Wells) -> Vec<[Pick; 2]> {
    let indices: Vec<Index> = (0..wells.horizons).map(|horizon| wells.index(horizon)).collect();
    let mut removed = Vec::new();
    for (number, well) in wells.all.iter().enumerate() {
        let picks: Vec<(usize, Marker)> = (0..wells.horizons).filter_map(|k| Some((k, well.picks[k]?))).collect();
        let agree = |a: usize, b: usize| {
            let (upper, lower) = (picks[a.min(b)].1, picks[a.max(b)].1);
            lower.elevation - upper.elevation <= STEEPEST * distance(wells.position(upper), wells.position(lower))
        };
        if (1..picks.len()).all(|lower| agree(lower - 1, lower)) {
            continue;
        }
        let oddness = |&(horizon, pick): &(usize, Marker)| {
            (pick.elevation - around(wells, (horizon, &indices[horizon]), pick, NEIGHBOURS, Some(number)))
                .abs()
                .max(0.0)
        };
        let kept = longest_run(&Vec::from_iter(picks.iter().map(oddness)), agree);
        for odd in (0..picks.len()).filter(|odd| !kept.contains(odd)) {
            let other =
                kept.iter().copied().filter(|&other| !agree(odd, other)).min_by_key(|other| other.abs_diff(odd));
            removed.push((number, [odd, other.unwrap_or(kept[0])].map(|k| picks[k].1.as_pick(picks[k].0))));
        }
    }
    removed.retain(|&(number, [Pick { horizon, .. }, _])| {
        // A horizon's only pick stays, since nothing else could place it.
        wells.picks(horizon).count() > 1 && wells.all[number].picks[horizon].take().is_some()
    });
    removed.into_iter().map(|(_, pair)| pair).collect()
}

/// The longest subsequence of some items in which each `agrees` with the next, and of those the one of least cost.
fn longest_run(costs: &[f64], agrees: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let better = |a: &&(Vec<usize>, f64), b: &&(Vec<usize>, f64)| a.0.len().cmp(&b.0.len()).then(b.1.total_cmp(&a.1));
    let mut ending_at: Vec<(Vec<usize>, f64)> = Vec::new();
    for (item, own) in costs.iter().enumerate() {
        let before = (0..item).filter(|&earlier| agrees(earlier, item)).map(|earlier| &ending_at[earlier]);
        let (mut run, cost) = before.max_by(better).cloned().unwrap_or_default();
        run.push(item);
        ending_at.push((run, cost + own));
    }
    ending_at.iter().max_by(better).map(|(run, _)| run.clone()).unwrap_or_default()
}
