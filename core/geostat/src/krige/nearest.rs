//! Kriging each target from its own nearest observations.
//!
//! Nearby targets have nearly the same neighbours, so they are taken in groups that share one search and one
//! covariance matrix. How they are grouped changes the time taken, never a result.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::Mat;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::data::Data;
use super::lanes::{Problem, Solver};
use super::local::Local;
use super::system::Estimates;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::neighbour_search::{Finder, MovingNeighbourhood, NeighbourSearch};
use crate::numeric::normal::Normal;
use crate::numeric::rows;
use crate::numeric::simd::{LANES, dot};
use crate::observations::{Sites, pick};
use crate::space::{Index, bisect, bounds, compact_groups, diagonal};
use crate::space_search::SpaceSearch;

/// The most targets in a group.
const GROUP: usize = 128;

/// A group's diagonal is at most this many times the radius of a neighbourhood.
const GROUP_WIDTH: f64 = 1.6;

/// Larger systems are faster one by one than side by side.
const MOST_IN_LANES: usize = 128;

/// Kriges the residuals. With `leave_out`, the targets are the observations, each predicted from the others.
pub fn predict(
    data: &Data,
    search: &NeighbourSearch,
    rule: MovingNeighbourhood,
    targets: &Sites,
    leave_out: bool,
    monitor: &Monitor,
) -> Result<Estimates> {
    let job = NearestKriging { data, rule, targets, leave_out, monitor, done: AtomicUsize::new(0) };
    let mut estimates = Estimates::filled(targets.len(), 1, f64::NAN);
    for (zone, members) in search.partition(targets) {
        let mut members: Vec<GroupedTarget> = members
            .into_iter()
            .map(|index| GroupedTarget { index, at: targets.points[index], result: Normal::UNKNOWN })
            .collect();
        job.divide(search.indices(zone), &mut members)?;
        for GroupedTarget { index, result, .. } in members {
            (estimates.means[(index, 0)], estimates.variances[index]) = (result.mean, result.variance);
        }
    }
    Ok(estimates)
}

/// [`predict`] outside the plane.
pub fn predict_in_space(
    data: &Data,
    search: &SpaceSearch,
    rule: MovingNeighbourhood,
    targets: &Sites,
    leave_out: bool,
    monitor: &Monitor,
) -> Result<Estimates> {
    let job = NearestKriging { data, rule, targets, leave_out, monitor, done: AtomicUsize::new(0) };
    let mut places: Vec<_> = (0..targets.len()).map(|target| (search.place(targets, target), target)).collect();
    let groups = compact_groups(&mut places, 2 * LANES);
    let solve = |group: &Vec<usize>| {
        let neighbours =
            |&target: &usize| data.neighbours(search, rule, (targets, target), leave_out.then_some(target));
        job.solve(group, group.iter().map(neighbours).collect())
    };
    let results: Vec<Vec<Normal>> = groups.par_iter().map(solve).collect::<Result<_>>()?;
    let mut estimates = Estimates::filled(targets.len(), 1, f64::NAN);
    for (&index, result) in groups.iter().flatten().zip(results.concat()) {
        (estimates.means[(index, 0)], estimates.variances[index]) = (result.mean, result.variance);
    }
    Ok(estimates)
}

struct GroupedTarget {
    index: usize,
    at: geo_types::Coord,
    result: Normal,
}

struct NearestKriging<'a> {
    data: &'a Data,
    rule: MovingNeighbourhood,
    targets: &'a Sites,
    leave_out: bool,
    monitor: &'a Monitor,
    done: AtomicUsize,
}

impl NearestKriging<'_> {
    /// Halves a group until it is about as wide as one neighbourhood.
    fn divide(&self, indices: &[Index], group: &mut [GroupedTarget]) -> Result<()> {
        self.monitor.check()?;
        if group.len() <= GROUP {
            let extent = bounds(group.iter().map(|target| target.at));
            let metric = self.data.covariance.search_metric(self.targets, group[0].index);
            let mut finder = self.data.finder(indices, self.rule);
            let reaches = finder.reaches(extent.center(), metric);
            let reach = reaches.iter().copied().fold(self.rule.radius, f64::min);
            if group.len() == 1 || diagonal(extent) <= GROUP_WIDTH * reach * metric.axes_product().sqrt() {
                if group.len() > 2 {
                    finder.pool(extent, &reaches);
                }
                let own: Vec<usize> = group.iter().map(|target| target.index).collect();
                let results = self.solve(&own, self.neighbourhoods(finder, &own))?;
                group.iter_mut().zip(results).for_each(|(target, result)| target.result = result);
                return Ok(());
            }
        }
        let middle = if group.len() > 2 * LANES { (group.len() / 2).next_multiple_of(LANES) } else { group.len() / 2 };
        let (first, second) = bisect(group, middle, |target| target.at);
        let (first, second) = rayon::join(|| self.divide(indices, first), || self.divide(indices, second));
        first.and(second)
    }

    fn neighbourhoods(&self, mut finder: Finder, group: &[usize]) -> Vec<Vec<usize>> {
        let mut found = Vec::new();
        let find = |&target: &usize| {
            finder.find(self.targets, target, self.leave_out.then_some(target), &mut found);
            found.iter().map(|neighbour| neighbour.site()).collect()
        };
        group.iter().map(find).collect()
    }

    /// Kriges a group of targets, each from the observations in its list.
    fn solve(&self, group: &[usize], mut lists: Vec<Vec<usize>>) -> Result<Vec<Normal>> {
        let Data { covariance, sites, local, .. } = self.data;
        let (union, targets) = (renumber(&mut lists), self.targets.select(group));
        let observations = sites.select(&union);
        let local = local.in_zones(&observations.zones);
        let (placed, placed_targets) = (covariance.place(&observations), covariance.place(&targets));
        let mut priors = covariance.variances(&placed_targets);
        let cross = if self.leave_out {
            priors.iter_mut().zip(covariance.error_variances(&targets)).for_each(|(prior, error)| *prior += error);
            covariance.between_observations(&placed, &placed_targets)
        } else {
            covariance.between(&placed, &placed_targets)
        };
        let known_trend = self.data.uncertainty.as_ref().filter(|_| self.data.local.size() == 0);
        let terms = if known_trend.is_some() { &self.data.trend } else { &local };
        let problem = Problem {
            known_trend,
            among: covariance.among(&placed),
            cross,
            priors,
            values: rows(self.data.residuals.as_ref(), &union),
            design: terms.design(&observations),
            target_design: terms.design(&targets),
            is_fragile: covariance.is_fragile(),
        };

        let (mut solver, mut results) = (Solver::default(), Vec::new());
        for (first, lists) in (0..).step_by(LANES).zip(lists.chunks(LANES)) {
            let is_small = lists.iter().all(|list| list.len() <= MOST_IN_LANES);
            let solutions = if is_small { solver.solve(&problem, first, lists) } else { [None; LANES] };
            for (j, (list, solution)) in (first..).zip(lists.iter().zip(solutions)) {
                results.push(match solution {
                    _ if list.is_empty() && self.rule.radius.is_finite() => Normal::UNKNOWN,
                    Some(solution) if local.is_steady(&observations, list, &targets, j) => solution,
                    _ => self.solve_alone(&problem, (&targets, j), list, &union)?,
                });
            }
        }
        self.monitor.advance(self.done.fetch_add(group.len(), Relaxed) as f64 / self.targets.len().max(1) as f64)?;
        Ok(results)
    }

    /// The slower way, which takes any size, regularises if it must, and leaves to the whole survey the trend terms that
    /// the neighbours cannot estimate.
    fn solve_alone(
        &self,
        problem: &Problem,
        (targets, target): (&Sites, usize),
        list: &[usize],
        union: &[usize],
    ) -> Result<Normal> {
        self.monitor.check()?;
        let site = targets.select(&[target]);
        let local = Local::new(self.data, &pick(union, list), &site, self.monitor)?;
        let c = Mat::from_fn(list.len(), 1, |i, _| problem.cross[(list[i], target)]);
        let solved = local.system.solve(c, local.trend.design(&site).as_ref());
        let weights = local.system.weights(&solved);
        let [wanted, known] = [&site, &local.sites].map(|sites| self.data.trend.design(sites));
        let error =
            self.data.trend_error(|term| wanted[(0, term)] - dot(known.col_as_slice(term), weights.col_as_slice(0)));
        Ok(Normal {
            mean: solved.means[(0, 0)],
            variance: (problem.priors[target] - solved.explained(0, 0)).max(0.0) + dot(&error, &error),
        })
    }
}

/// Returns the ascending union of the lists, and turns each into ascending positions within it.
fn renumber(lists: &mut [Vec<usize>]) -> Vec<usize> {
    let mut arrivals: FxHashMap<usize, usize> = FxHashMap::default();
    arrivals.reserve(4 * lists.first().map_or(0, Vec::len));
    for site in lists.iter_mut().flatten() {
        let next = arrivals.len();
        *site = *arrivals.entry(*site).or_insert(next);
    }
    let mut union: Vec<(usize, usize)> = arrivals.into_iter().collect();
    union.sort_unstable();
    let mut positions = vec![0; union.len()];
    union.iter().enumerate().for_each(|(position, &(_, arrival))| positions[arrival] = position);

    // Setting bits and reading them back sorts a list faster than comparing does.
    let mut bits = vec![0_u64; union.len().div_ceil(64)];
    for list in lists {
        list.drain(..).for_each(|arrival| bits[positions[arrival] / 64] |= 1 << (positions[arrival] % 64));
        for (base, word) in (0..).step_by(64).zip(&mut bits) {
            while *word != 0 {
                list.push(base + word.trailing_zeros() as usize);
                *word &= *word - 1;
            }
        }
    }
    union.into_iter().map(|(site, _)| site).collect()
}
