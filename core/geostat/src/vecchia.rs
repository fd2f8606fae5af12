//! The joint density of the observations as a product of small conditional ones (Vecchia 1988), in blocks.
//!
//! Observations are shuffled and taken in levels of doubling size, so early blocks span the whole area and
//! late ones see the finest detail. Each block is a compact group of one level, given the nearest
//! observations that came before it. One block of everything is the exact density.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::covariance::Covariance;
use crate::error::Result;
use crate::geometry::{Index, Query, bounds, cluster};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::random::{sample, shuffled};
use crate::numeric::rows;
use crate::observations::Sites;

/// Observations predicted together.
pub const GROUP: usize = 16;

/// Earlier observations that they are predicted from.
pub const GIVEN: usize = 48;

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
    vec![Conditional { members: (0..sites.len()).collect(), given: 0, sites: sites.clone() }]
}

/// The approximation in about `most` blocks at most. Where there would be more, the levels are sampled evenly.
pub fn approximate(sites: &Sites, most: usize, seed: u64, monitor: &Monitor) -> Result<Vec<Conditional>> {
    let points = &sites.points;
    let mut order = shuffled(points.len(), seed);
    let mut rank = vec![usize::MAX; points.len()];
    let block = |members: Vec<usize>, given| Conditional { sites: sites.select(&members), members, given };
    let mut start = points.len().min(GROUP + GIVEN);
    let mut blocks = vec![block(order[..start].to_vec(), 0)];
    order[..start].iter().for_each(|&site| rank[site] = 0);
    while start < points.len() {
        monitor.check()?;
        let end = points.len().min(2 * start);
        cluster(&mut order[start..end], points, GROUP);
        (start..end).for_each(|position| rank[order[position]] = position);
        let index = Index::new(points, order[..end].iter().copied());
        let levels_left = (points.len() as f64 / start as f64).log2().ceil().max(1.0) as usize;
        let quota = most.saturating_sub(blocks.len()).div_ceil(levels_left);
        let level = sample((end - start).div_ceil(GROUP), quota, seed).into_par_iter().map(|group| {
            let first = start + group * GROUP;
            let predicted = &order[first..end.min(first + GROUP)];
            let query = Query::plain(bounds(predicted.iter().map(|&site| points[site])).center(), GIVEN);
            let given = index.nearest(&query, |site| rank[site] < first);
            block(given.iter().map(|found| found.site()).chain(predicted.iter().copied()).collect(), given.len())
        });
        blocks.par_extend(level);
        start = end;
    }
    Ok(blocks)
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
