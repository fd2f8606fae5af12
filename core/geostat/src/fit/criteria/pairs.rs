//! Fitting to every pair of observations (Brenning 2001, sections 2.5 and 2.6).

use faer::Mat;
use rayon::prelude::*;

use super::squares::Moments;
use crate::covariance::Covariance;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::random::shuffled;
use crate::observations::{Observations, Sites, pick};
use crate::prepared::Prepared;

/// Sets of sites whose pairs stand for all pairs: everything up to `size` sites, and beyond that some small
/// sets of every spatial scale, with about as many pairs in all.
pub fn pair_sets(observations: &Observations, size: usize) -> Vec<Vec<usize>> {
    const SETS: usize = 12;
    let n = observations.len();
    if n <= size {
        return vec![(0..n).collect()];
    }
    let each = (size as f64 / (SETS as f64).sqrt()) as usize;
    let set = |index: usize| {
        let thinned = each as f64 * (n as f64 / each as f64).powf((index / 2) as f64 / (SETS / 2 - 1) as f64);
        let mut members = shuffled(n, index as u64);
        members.truncate((thinned as usize).max(each));
        observations.nearest_to_first(members, each)
    };
    (0..SETS).map(set).collect()
}

/// The semivariance of two sites, from the lower triangle of their covariances. `j < i`.
pub fn semivariance(c: &Mat<f64>, i: usize, j: usize) -> f64 {
    0.5 * (c[(i, i)] + c[(j, j)]) - c[(i, j)]
}

struct Set {
    members: Vec<usize>,
    sites: Sites,
    trend: ThinQr,
}

/// Half the squared difference of each pair; or, restricted, each entry of `P z z' P`, where `P` projects
/// off the trend.
pub struct Pairs<'a> {
    prepared: &'a Prepared,
    sets: Vec<Set>,
    is_restricted: bool,
}

impl<'a> Pairs<'a> {
    /// Up to this many observations, all pairs are used.
    pub const COMPLETE_UP_TO: usize = 1000;

    pub fn new(prepared: &'a Prepared, is_restricted: bool) -> Self {
        let set = |members: Vec<usize>| {
            let sites = prepared.observations.sites.select(&members);
            Set { trend: ThinQr::new(prepared.trend.design(&sites).as_ref()), members, sites }
        };
        Self {
            prepared,
            sets: pair_sets(&prepared.observations, Self::COMPLETE_UP_TO).into_iter().map(set).collect(),
            is_restricted,
        }
    }

    /// The moments that the lower triangle `c` of a set's covariances implies.
    fn of(&self, set: &Set, c: &Mat<f64>, moments: &mut Vec<f64>) {
        let n = c.nrows();
        if !self.is_restricted {
            return moments.extend((0..n).flat_map(|j| (j + 1..n).map(move |i| semivariance(c, i, j))));
        }
        let mut projected = Mat::from_fn(n, n, |i, j| c[(i.max(j), i.min(j))]);
        for _ in 0..2 {
            (0..n).for_each(|j| drop(set.trend.project_off(projected.col_as_slice_mut(j))));
            projected = projected.transpose().to_owned();
        }
        // Entries off the diagonal stand twice in the Frobenius norm.
        for j in 0..n {
            moments.push(projected[(j, j)]);
            moments.extend(projected.col_as_slice(j)[j + 1..].iter().map(|entry| entry * std::f64::consts::SQRT_2));
        }
    }
}

impl Moments for Pairs<'_> {
    fn observed(&self, values: &[f64], monitor: &Monitor) -> Result<Vec<f64>> {
        monitor.check()?;
        let (residuals, _) =
            self.prepared.trend.least_squares(&self.prepared.observations.with_values(values.to_vec()));
        let mut moments = Vec::new();
        for set in &self.sets {
            let z = pick(&residuals, &set.members);
            self.of(set, &Mat::from_fn(z.len(), z.len(), |i, j| z[i] * z[j]), &mut moments);
        }
        Ok(moments)
    }

    fn expected(&self, covariances: &[Covariance]) -> Vec<Vec<f64>> {
        let references: Vec<_> = self.sets.par_iter().map(|set| covariances[0].reference(&set.sites)).collect();
        let under = |covariance| {
            let mut moments = Vec::new();
            self.sets
                .iter()
                .zip(&references)
                .for_each(|(set, reference)| self.of(set, &reference.among(covariance), &mut moments));
            moments
        };
        covariances.par_iter().map(under).collect()
    }
}
