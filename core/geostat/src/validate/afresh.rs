//! Validating a learned trend. Its weights and its trees have seen every value, so each is learned again without those
//! that it is to predict.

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

/// The [held-out](held_out) distributions for each of some `shares` of the trees. The `setup` is without the trend.
pub fn distributions(
    setup: &Setup,
    (learned, shares): (&LearnedTrend, &[f64]),
    folds: Option<&[usize]>,
    kriging: Kriging,
    monitor: &Monitor,
) -> Result<Vec<Vec<Normal>>> {
    let n = setup.prepared.observations.len();
    let count = if n > LARGE { GROUPS_IF_LARGE } else { GROUPS };
    let group_of = |&fold: &usize| if fold == NO_FOLD { NO_FOLD } else { fold % count };
    let groups = folds.map_or_else(|| random_folds(n, count, 0), |folds| folds.iter().map(group_of).collect());
    let members: Vec<_> = setup.probabilities.iter().copied().zip(&setup.covariances).collect();
    let mut found = vec![vec![Normal::UNKNOWN; n]; shares.len()];
    for group in (0..count).filter(|group| groups.contains(group)) {
        let step = &monitor.step(group, count);
        let (held, kept): (Vec<usize>, Vec<usize>) = (0..n).partition(|&row| groups[row] == group);
        let source = setup.prepared.select(&kept).of_first_variable();
        let again = learned_again(learned, &source, &members, step)?;
        let own = |row: usize| folds.filter(|_| groups[row] == group).map_or(NO_FOLD, |folds| folds[row]);
        let own_folds = folds.map(|_| Vec::from_iter((0..n).map(own)));
        for (index, (&trees, found)) in shares.iter().zip(&mut found).enumerate() {
            let setup = setup.clone().with_learned(&LearnedTrend { trees, ..again.clone() }, &source, step)?;
            let all = held_out(setup, own_folds.as_deref(), kriging, &step.step(index, shares.len()))?;
            held.iter().for_each(|&row| found[row] = all[row]);
        }
    }
    Ok(found)
}
