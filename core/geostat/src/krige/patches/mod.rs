//! The automatic neighbourhood of a large survey in depth, in time or on the sphere.
//!
//! The space is cut into [boxes](partition). The targets in a box share one system: a few hundred observations nearest to
//! its centre, and some from ever thinner samples of the survey, which reach other holes, other seasons and across gaps.
//! The trend is that of the whole survey. The boxes are tied to the observations, so a part of a map equals the whole.

mod partition;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::Mat;
use rayon::prelude::*;

use super::data::{BATCH, Data};
use super::system::{Estimates, System};
use crate::error::Result;
use crate::geology::ZoneId;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::numeric::random::mixed;
use crate::numeric::rows;
use crate::numeric::simd::dot;
use crate::observations::Sites;
use crate::space::{Cartesian, KdTree};
use crate::space_search::SpaceSearch;
use partition::BoxTree;

/// The fewest and the most near observations in a patch. Below the third number of observations in all, there are more by
/// the fourth number as a power of the shortfall.
const FEWEST_NEAR: f64 = 256.0;
const MOST_NEAR: f64 = 800.0;
const LEAN_FROM: f64 = 1e5;
const GROWTH: f64 = 0.4;

/// The share of their sides over which boxes fade, in the leanest patches and at most. Smaller surveys have larger boxes,
/// whose edges would show, and the time for more overlap.
const NARROWEST_MARGIN: f64 = 0.08;
const WIDEST_MARGIN: f64 = 0.35;

/// Each thinner sample has one in so many of the last, and gives so many observations.
const THINNING: u64 = 6;
const COARSE: usize = 32;

/// How many of the nearest observations a patch takes, of all the variables.
pub fn size(observations: usize) -> usize {
    (FEWEST_NEAR * (LEAN_FROM / observations as f64).powf(GROWTH)).clamp(FEWEST_NEAR, MOST_NEAR) as usize
}

/// The boxes of the zones that are searched together.
#[derive(Debug)]
struct ZonePatches {
    boxes: BoxTree,
    thinned: Vec<KdTree>,
}

/// A large survey, cut into patches.
#[derive(Debug)]
pub struct Patches {
    search: SpaceSearch,
    zones: BTreeMap<ZoneId, ZonePatches>,
    /// Of each variable.
    count: usize,
    margin: f64,
}

/// A box with some targets.
pub struct Patch {
    zone: ZoneId,
    centre: Cartesian,
    /// With the box's weight at each.
    pub targets: Vec<(usize, f64)>,
}

impl Patches {
    pub fn new(data: &Data) -> Self {
        let search = SpaceSearch::new(&data.sites, &data.covariance);
        let count = size(data.sites.len()) / data.covariance.variables().min(2);
        let zone = |(&zone, trees): (&ZoneId, &Vec<KdTree>)| {
            let mut thinned = Vec::new();
            for tree in trees {
                let shares = std::iter::successors(Some(THINNING), |share| Some(share * THINNING));
                for share in shares.take_while(|&share| tree.len() * THINNING as usize > count * share as usize) {
                    thinned.push(tree.filtered(|site| mixed(site as u64).is_multiple_of(share)));
                }
            }
            (zone, ZonePatches { boxes: BoxTree::new(trees, count), thinned })
        };
        let margin = (NARROWEST_MARGIN * (size(data.sites.len()) as f64 / FEWEST_NEAR).powi(2)).min(WIDEST_MARGIN);
        Self { zones: search.trees.iter().map(zone).collect(), search, count, margin }
    }

    /// The boxes that have any of the targets. Unless they `overlap`, each target is in one. Those in a zone without
    /// observations share a patch that has none.
    pub fn of(&self, targets: &Sites, overlap: bool) -> Vec<Patch> {
        let boxes = |target: usize| {
            let (zone, mut found) = (self.search.key(targets.zones[target]), Vec::new());
            match self.zones.get(&zone) {
                Some(own) => {
                    own.boxes.visit(&self.search.place(targets, target), self.margin, &mut |path, bounds, weight| {
                        if overlap || (weight == 1.0 && found.is_empty()) {
                            found.push((zone, path, bounds.centre(), target, weight));
                        }
                    })
                }
                None => found.push((zone, 0, Cartesian::default(), target, 1.0)),
            }
            found
        };
        let mut patches = BTreeMap::new();
        for first in (0..targets.len()).step_by(64 * BATCH) {
            let run = (first..targets.len().min(first + 64 * BATCH)).into_par_iter().with_min_len(BATCH);
            for (zone, path, centre, target, weight) in run.flat_map_iter(boxes).collect::<Vec<_>>() {
                let patch = patches.entry((zone, path)).or_insert(Patch { zone, centre, targets: Vec::new() });
                patch.targets.push((target, weight));
            }
        }
        patches.into_values().collect()
    }

    /// The observations of a patch, ascending.
    pub fn members(&self, patch: &Patch) -> Vec<usize> {
        let Some(own) = self.zones.get(&patch.zone) else { return Vec::new() };
        let near = self.search.trees[&patch.zone].iter().map(|tree| (tree, self.count));
        // The nearest of a thinner sample are mostly there already.
        let coarse = own.thinned.iter().map(|tree| (tree, COARSE + self.count / THINNING as usize));
        let found =
            near.chain(coarse).flat_map(|(tree, count)| tree.nearest(&patch.centre, count, f64::INFINITY, usize::MAX));
        let mut members: Vec<usize> = found.map(|near| near.site()).collect();
        members.sort_unstable();
        members.dedup();
        members
    }

    /// The system of some observations. The trend's columns are kriged after the data sets.
    fn system(data: &Data, members: &[usize], monitor: &Monitor) -> Result<System> {
        let sites = data.sites.select(members);
        let columns: Mat<f64> = faer::concat![[rows(data.residuals.as_ref(), members), data.trend.design(&sites)]];
        data.system_at(&sites, &data.local, &columns, monitor)
    }

    /// Kriges the residuals.
    pub fn predict(&self, data: &Data, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Estimates> {
        let (patches, sets, done) = (self.of(targets, true), data.residuals.ncols(), AtomicUsize::new(0));
        let total: usize = patches.iter().map(|patch| patch.targets.len()).sum();
        let parts = patches.par_iter().with_max_len(1).map(|patch| {
            let system = Self::system(data, &self.members(patch), monitor)?;
            let batches = patch.targets.par_chunks(BATCH).map(|batch| {
                monitor.advance(done.fetch_add(batch.len(), Relaxed) as f64 / total as f64)?;
                let own = targets.select(&Vec::from_iter(batch.iter().map(|&(target, _)| target)));
                let mut part = system.predict(&data.covariance, &own, data.local.design(&own).as_ref(), with_variance);
                let wanted = data.trend.design(&own);
                for (row, variance) in part.variances.iter_mut().enumerate().filter(|_| with_variance) {
                    let error = data.trend_error(|term| wanted[(row, term)] - part.means[(row, sets + term)]);
                    *variance += dot(&error, &error);
                }
                Ok((batch, Estimates { means: part.means.get(.., ..sets).to_owned(), ..part }))
            });
            batches.collect()
        });
        let parts = parts.collect::<Result<Vec<Vec<_>>>>()?;
        Ok(Estimates::blended(targets.len(), sets, parts.into_iter().flatten()))
    }

    /// For each observation, its value minus its prediction from the others of its patch, and that error's variance.
    pub fn leave_one_out(&self, data: &Data, monitor: &Monitor) -> Result<Vec<Normal>> {
        let of_patch = |patch: Patch| {
            let own = patch.targets.iter().map(|&(row, _)| row);
            let mut members = self.members(&patch);
            members.extend(own.clone());
            members.sort_unstable();
            members.dedup();
            let errors = Self::system(data, &members, monitor)?.leave_one_out(monitor)?;
            Ok(own.map(|row| (row, errors[members.partition_point(|&member| member < row)])).collect())
        };
        let found: Vec<Vec<_>> = self.of(&data.sites, false).into_par_iter().map(of_patch).collect::<Result<_>>()?;
        let mut errors = vec![Normal::UNKNOWN; data.sites.len()];
        found.into_iter().flatten().for_each(|(row, error)| errors[row] = error);
        Ok(errors)
    }
}
