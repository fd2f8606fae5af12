//! Choosing sites one after another, and then exchanging them, by the sweep operator (Goodnight 1979).
//!
//! Adding a set `S` of samples lowers the variance at a target by `b' G^-1 b`, with `G` the covariances of the samples'
//! errors within `S`, and `b` those with the target's. Dropping a set of observations raises it by the same form, with `G`
//! their precision and `b` their kriging weights. Sweeping a site in or out keeps the form up to date for all the others.

use faer::Mat;
use rayon::prelude::*;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::simd::add_scaled;

/// A site whose pivot has fallen to this share tells nothing that the chosen ones do not.
const LEAST_PIVOT: f64 = 1e-9;

/// A change below this share of a target's variance is taken to act linearly.
const SLIGHT: f64 = 1e-3;

/// Exchanges and fresh starts end after about so many operations.
const EXCHANGE_WORK: f64 = 2e9;
const MOST_STARTS: usize = 30;

/// `G` and `b` under one member of a mixture.
pub struct Tableau {
    pub probability: f64,
    pub among: Mat<f64>,
    /// A row per target, and a column per site.
    pub with_targets: Mat<f64>,
}

impl Tableau {
    /// Takes a site in, or out again. The pivot of one that is in is negative.
    fn sweep(&mut self, site: usize) {
        let pivot = self.among[(site, site)];
        let among = self.among.col_as_slice(site).to_vec();
        for matrix in [&mut self.among, &mut self.with_targets] {
            let own = matrix.col_as_slice(site).to_vec();
            let mut columns: Vec<&mut [f64]> = matrix
                .col_iter_mut()
                .filter_map(|column| Some(column.try_as_col_major_mut()?.as_slice_mut()))
                .collect();
            columns
                .par_iter_mut()
                .zip(&among)
                .with_min_len(64)
                .for_each(|(column, shared)| add_scaled(column, -shared / pivot, &own));
            columns[site].iter_mut().zip(own).for_each(|(entry, own)| *entry = own / pivot.abs());
        }
        (0..among.len()).for_each(|other| self.among[(site, other)] = among[other] / pivot.abs());
        self.among[(site, site)] = -1.0 / pivot;
    }
}

/// A set of sites in the making. `cost` is a target's doubt once its variance has changed by some amount.
pub struct Selector<Cost> {
    tableaus: Vec<Tableau>,
    floors: Vec<f64>,
    variances: Vec<f64>,
    cost: Cost,
    changes: Vec<f64>,
    chosen: Vec<usize>,
}

impl<Cost: Fn(usize, f64) -> f64 + Sync> Selector<Cost> {
    pub fn new(tableaus: Vec<Tableau>, variances: Vec<f64>, cost: Cost) -> Self {
        let among = &tableaus[0].among;
        let largest = (0..among.ncols()).map(|site| among[(site, site)]).fold(0.0, f64::max);
        let floors = (0..among.ncols()).map(|site| LEAST_PIVOT * among[(site, site)].max(1e-3 * largest)).collect();
        Self { tableaus, floors, changes: vec![0.0; variances.len()], variances, cost, chosen: Vec::new() }
    }

    fn doubt(&self) -> f64 {
        self.changes.iter().enumerate().map(|(target, &change)| (self.cost)(target, change)).sum()
    }

    /// What sweeping a site would add to each target's change.
    fn increments(&self, site: usize) -> Vec<f64> {
        let mut increments = vec![0.0; self.changes.len()];
        for Tableau { probability, among, with_targets } in &self.tableaus {
            let factor = probability / among[(site, site)];
            increments
                .iter_mut()
                .zip(with_targets.col_as_slice(site))
                .for_each(|(sum, shared)| *sum += factor * shared * shared);
        }
        increments
    }

    fn toggle(&mut self, site: usize) {
        let increments = self.increments(site);
        self.changes.iter_mut().zip(increments).for_each(|(change, increment)| *change += increment);
        self.tableaus.iter_mut().for_each(|tableau| tableau.sweep(site));
        match self.chosen.iter().position(|&other| other == site) {
            Some(at) => drop(self.chosen.remove(at)),
            None => self.chosen.push(site),
        }
    }

    /// Those of some sites that could be taken in, the best first.
    fn ranked(&self, sites: &[usize], monitor: &Monitor) -> Result<Vec<usize>> {
        monitor.check()?;
        let tangent = |(target, &change): (usize, &f64)| {
            let (now, step) = ((self.cost)(target, change), SLIGHT * self.variances[target]);
            (now, step, if step > 0.0 { ((self.cost)(target, change + step) - now) / step } else { 0.0 })
        };
        let tangents: Vec<(f64, f64, f64)> = self.changes.iter().enumerate().map(tangent).collect();
        let effect = |site: usize| -> f64 {
            let of_target = |(target, increment): (usize, f64)| match tangents[target] {
                (_, step, slope) if increment <= step => slope * increment,
                (now, ..) => (self.cost)(target, self.changes[target] + increment) - now,
            };
            self.increments(site).into_iter().enumerate().map(of_target).sum()
        };
        let is_open =
            |&&site: &&usize| self.tableaus.iter().all(|tableau| tableau.among[(site, site)] > self.floors[site]);
        let mut effects: Vec<(f64, usize)> =
            sites.par_iter().filter(is_open).map(|&site| (effect(site), site)).collect();
        effects.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(effects.into_iter().map(|(_, site)| site).collect())
    }

    /// Takes the best of some sites in, until there are `count` or no more can be. Returns the doubt after each.
    fn grow(&mut self, sites: &[usize], count: usize, monitor: &Monitor) -> Result<Vec<f64>> {
        let mut doubts = Vec::new();
        while self.chosen.len() < count {
            let Some(&best) = self.ranked(sites, monitor)?.first() else { break };
            self.toggle(best);
            doubts.push(self.doubt());
            monitor.advance(self.chosen.len() as f64 / count as f64)?;
        }
        Ok(doubts)
    }

    fn clear(&mut self, monitor: &Monitor) -> Result<()> {
        while let Some(&last) = self.chosen.last() {
            monitor.check()?;
            self.toggle(last);
        }
        Ok(())
    }

    /// A good set of `count` sites in the order of their worth, then the best others up to `shown`, and then the rest by
    /// their own worth. With them comes the doubt before any, and after each that is shown.
    pub fn choose(mut self, count: usize, shown: usize, monitor: &Monitor) -> Result<(Vec<usize>, Vec<f64>)> {
        let all: Vec<usize> = (0..self.floors.len()).collect();
        let quiet = &monitor.part(0.0, 0.0);
        let per_sweep = (self.tableaus.len() * all.len() * (all.len() + self.changes.len())) as f64;
        let mut sweeps_left = EXCHANGE_WORK / per_sweep;
        let mut doubts = vec![self.doubt()];
        let mut best = (f64::INFINITY, Vec::new());
        let firsts = self.ranked(&all, monitor)?;
        // Later starts are spread over the ranks, so that they end in other sets.
        for &first in firsts.iter().step_by(firsts.len().div_ceil(MOST_STARTS).max(1)) {
            self.toggle(first);
            self.grow(&all, count, &monitor.part(0.0, 0.3))?;
            let mut unchanged = 0;
            while unchanged < self.chosen.len() && sweeps_left > 0.0 {
                let before = self.doubt();
                self.toggle(self.chosen[0]);
                self.grow(&all, count, quiet)?;
                unchanged = if self.doubt() < before - 1e-9 * before.abs() { 0 } else { unchanged + 1 };
                sweeps_left -= 3.0;
            }
            if self.doubt() < best.0 {
                best = (self.doubt(), self.chosen.clone());
            }
            self.clear(monitor)?;
            sweeps_left -= 3.0 * count as f64;
            if sweeps_left < 9.0 * count as f64 {
                break;
            }
        }
        doubts.extend(self.grow(&best.1, count, &monitor.part(0.6, 0.7))?);
        doubts.extend(self.grow(&all, shown, &monitor.part(0.7, 1.0))?);
        let rest = self.ranked(&all, monitor)?;
        Ok(([self.chosen, rest].concat(), doubts))
    }
}
