//! The joint density of the observations as a product of small conditional ones (Vecchia 1988), in blocks.
//!
//! Sites are [ordered](ordering) from coarse to fine, so early blocks span the whole area and late ones see the finest
//! detail. Each block is a compact group, [given](conditioning) some sites that came before it. One block of everything
//! is the exact density.

mod conditioning;
mod in_space;
mod ordering;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::covariance::Covariance;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::random::shuffled;
use crate::numeric::rows;
use crate::observations::{Observations, Sites, pick};
use crate::space::quadtree::Quadtree;
pub use conditioning::{Conditioning, GivenCounts};
pub use ordering::SiteGroup;

/// What each group of a likelihood is conditioned on.
pub const GIVEN: GivenCounts = GivenCounts { near: 14, coarse: 10 };

/// About how many observations one of its blocks then has.
pub const BLOCK_SIZE: usize = 64;

/// The share added to the diagonal, so that very smooth models still have a density.
const RIDGE: f64 = 1e-10;

/// One factor of the density.
#[derive(Debug)]
pub struct Conditional {
    /// Those conditioned on, then those predicted.
    members: Vec<usize>,
    given: usize,
    pub sites: Sites,
}

/// Columns of values made independent and of unit variance, a row per predicted observation.
#[derive(Debug)]
pub struct Whitened {
    pub columns: Mat<f64>,
    /// The logarithm of each row's conditional standard deviation.
    pub log_sd: Vec<f64>,
}

impl Conditional {
    pub fn predicted(&self) -> &[usize] {
        &self.members[self.given..]
    }

    /// Whitens this block's rows of `columns`, given its covariance matrix. `None` if that is singular.
    pub fn whiten(&self, mut matrix: Mat<f64>, columns: MatRef<f64>, monitor: &Monitor) -> Result<Option<Whitened>> {
        (0..matrix.nrows()).for_each(|i| matrix[(i, i)] *= 1.0 + RIDGE);
        Ok(Cholesky::new(matrix, monitor)?.map(|factor| {
            let mut columns = rows(columns, &self.members);
            factor.whiten(columns.as_mut());
            let log_sd = (self.given..factor.size()).map(|i| factor.pivot(i).ln()).collect();
            Whitened { columns: columns.get(self.given.., ..).to_owned(), log_sd }
        }))
    }
}

impl Whitened {
    /// The blocks' rows one after another; `None` if any block was singular.
    pub fn stack<'a>(parts: impl Iterator<Item = Option<&'a Self>>) -> Option<Self> {
        let parts: Vec<&Self> = parts.collect::<Option<_>>()?;
        let log_sd: Vec<f64> = parts.iter().flat_map(|part| &part.log_sd).copied().collect();
        let mut columns = Mat::zeros(log_sd.len(), parts.first()?.columns.ncols());
        let mut row = 0;
        for part in parts {
            columns.as_mut().subrows_mut(row, part.log_sd.len()).copy_from(&part.columns);
            row += part.log_sd.len();
        }
        Some(Self { columns, log_sd })
    }
}

/// The exact density.
pub fn exact(sites: &Sites) -> Vec<Conditional> {
    exact_of(sites, (0..sites.len()).collect())
}

/// The exact density of some `members` of the sites.
pub fn exact_of(sites: &Sites, members: Vec<usize>) -> Vec<Conditional> {
    vec![Conditional { sites: sites.select(&members), members, given: 0 }]
}

/// The approximation, with the neighbours that suit a covariance. It predicts about `most` observations at most, and
/// the same ones under any covariance.
pub fn approximate(
    observations: &Observations,
    covariance: &Covariance,
    most: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Vec<Conditional>> {
    if !observations.sites.space.is_plane() {
        return in_space::approximate(observations, covariance, most, seed, monitor);
    }
    let conditioning = Conditioning::new(&Quadtree::around(observations.frame.bounds), &observations.sites, covariance);
    let block = |group: &SiteGroup| {
        monitor.check()?;
        let members = pick(&conditioning.ordering.sites, &conditioning.with_given(group, GIVEN, covariance));
        let given = members.len() - group.members.len();
        Ok(Conditional { sites: observations.sites.select(&members), members, given })
    };
    sample(&conditioning.ordering.groups, most, seed).into_par_iter().map(block).collect()
}

/// Groups with about `most` members in all, and about equally many from each doubling of the order.
fn sample(groups: &[SiteGroup], most: usize, seed: u64) -> Vec<&SiteGroup> {
    let levels: Vec<&[SiteGroup]> = groups.chunk_by(|a, b| a.members.end.ilog2() == b.members.end.ilog2()).collect();
    let (mut chosen, mut left) = (Vec::new(), most);
    let total = groups.last().map_or(0, |last| last.members.end);
    for (index, level) in levels.iter().enumerate() {
        let (quota, mut taken) = (if total <= most { total } else { left / (levels.len() - index) }, 0);
        for group in shuffled(level.len(), seed).into_iter().map(|group| &level[group]) {
            if taken < quota {
                chosen.push(group);
                taken += group.members.len();
            }
        }
        left = left.saturating_sub(taken);
    }
    chosen
}

/// Whitens `columns` under each of several covariances of one structure.
pub fn whiten(
    blocks: &[Conditional],
    covariances: &[Covariance],
    columns: MatRef<f64>,
    monitor: &Monitor,
) -> Result<Vec<Option<Whitened>>> {
    let under_each = |block: &Conditional| {
        monitor.check()?;
        let reference = covariances[0].reference(&block.sites);
        let one = |covariance| block.whiten(reference.among(covariance), columns, monitor);
        if blocks.len() == 1 {
            covariances.par_iter().map(one).collect()
        } else {
            covariances.iter().map(one).collect()
        }
    };
    let parts: Vec<Vec<Option<Whitened>>> = blocks.par_iter().map(under_each).collect::<Result<_>>()?;
    Ok((0..covariances.len()).map(|k| Whitened::stack(parts.iter().map(|part| part[k].as_ref()))).collect())
}
