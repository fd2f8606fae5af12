//! Validating a learned trend. Its weights and its trees have seen every value, so each is learned again without those
//! that it is to predict.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::folds::{NO_FOLD, random_folds};
use super::held_out;
use crate::error::Result;
use crate::fit::learned_again;
use crate::krige::{Kriging, Setup};
use crate::model::LearnedTrend;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;

/// The folds are dealt to so many groups, each of which has a trend learned from the others. In a survey of more
/// observations than the last number, half of them teach as much as all.
const GROUPS: usize = 5;
const GROUPS_IF_LARGE: usize = 2;
const LARGE: usize = 2000;

/// The ascending rows of each group, of `n` rows that are in some folds or are left out one by one.
pub fn learning_groups(n: usize, folds: Option<&[usize]>) -> Vec<Vec<usize>> {
    let count = if n > LARGE { GROUPS_IF_LARGE } else { GROUPS };
    let folds = folds.map_or_else(|| random_folds(n, count, 0), <[usize]>::to_vec);
    let members = |group| Vec::from_iter((0..n).filter(|&row| folds[row] != NO_FOLD && folds[row] % count == group));
    (0..count).map(members).filter(|rows| !rows.is_empty()).collect()
}

/// The [held-out](held_out) distributions for each of some `shares` of the trees. The `setup` is without the trend.
pub fn distributions(
    setup: &Setup,
    (learned, shares): (&LearnedTrend, &[f64]),
    folds: Option<&[usize]>,
    kriging: Kriging,
    monitor: &Monitor,
) -> Result<Vec<Vec<Normal>>> {
    let n = setup.prepared.observations.len();
    let groups = learning_groups(n, folds);
    let members: Vec<_> = setup.probabilities.iter().copied().zip(&setup.covariances).collect();
    let done = AtomicUsize::new(0);
    let of_group = |held: &Vec<usize>| {
        let (quiet, is_held) = (&monitor.part(0.0, 0.0), |row: usize| held.binary_search(&row).is_ok());
        let kept: Vec<usize> = (0..n).filter(|&row| !is_held(row)).collect();
        let source = setup.prepared.select(&kept).of_first_variable();
        let again = learned_again(learned, &source, &members, quiet)?;
        let own = |row: usize| folds.filter(|_| is_held(row)).map_or(NO_FOLD, |folds| folds[row]);
        let own_folds = folds.map(|_| Vec::from_iter((0..n).map(own)));
        let with_trees = |&trees: &f64| {
            let setup = setup.clone().with_learned(&LearnedTrend { trees, ..again.clone() }, &source, quiet)?;
            held_out(setup, own_folds.as_deref(), kriging, quiet)
        };
        let each: Vec<Vec<Normal>> = shares.iter().map(with_trees).collect::<Result<_>>()?;
        monitor.advance((1 + done.fetch_add(1, Relaxed)) as f64 / groups.len() as f64).map(|()| each)
    };
    let mut found = vec![vec![Normal::UNKNOWN; n]; shares.len()];
    for (held, each) in groups.iter().zip(groups.par_iter().with_max_len(1).map(of_group).collect::<Result<Vec<_>>>()?)
    {
        for (found, all) in found.iter_mut().zip(each) {
            held.iter().for_each(|&row| found[row] = all[row]);
        }
    }
    Ok(found)
}
