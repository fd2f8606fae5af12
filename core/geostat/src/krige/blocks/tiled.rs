//! Blocks from the sparse posterior of a large survey.
//!
//! A point's error has two independent parts: that of the latent means which it is kriged from, and what those sites
//! leave unexplained. The first is known for any sum. The second is correlated only between points that are nearer than
//! the latent sites are to each other, so within a tile and a margin around it.

use std::collections::BTreeMap;

use faer::Mat;
use geo::Intersects;
use rayon::prelude::*;

use super::joint::Joint;
use super::sums::{Chunk, Sums};
use crate::error::Result;
use crate::krige::kriger::Kriger;
use crate::krige::sparse::{LatentWeight, Sparse, Tile, TileSystem};
use crate::monitor::Monitor;
use crate::numeric::inner_products;
use crate::space::grown;

/// The margin, as a share of the tile's side.
const MARGIN: f64 = 0.4;

/// What some of a block's points add to its sums.
#[derive(Debug, Default, Clone)]
struct Share {
    /// The kriging weights.
    terms: Vec<LatentWeight>,
    /// Two sums, and a part of the covariance of what is left of them.
    unexplained: Vec<(usize, usize, f64)>,
}

impl Kriger {
    /// The blocks share the system of each tile.
    pub(super) fn joints_in_tiles(&self, sparse: &Sparse, blocks: &[&Sums], monitor: &Monitor) -> Result<Vec<Joint>> {
        let mut tiles: BTreeMap<Tile, Vec<(usize, Vec<usize>)>> = BTreeMap::new();
        for (index, block) in blocks.iter().enumerate() {
            for (tile, points) in sparse.latent.tiles(&block.sites) {
                tiles.entry(tile).or_default().push((index, points));
            }
        }
        let in_tile = |(tile, pieces): (Tile, Vec<(usize, Vec<usize>)>)| {
            let (system, extent) =
                (sparse.latent.system(tile, self.covariance(), monitor)?, sparse.latent.extent(tile));
            let around = grown(extent, MARGIN * extent.width());
            let share = |(index, own): (usize, Vec<usize>)| {
                let block = blocks[index];
                let is_in_margin = |&point: &usize| {
                    around.intersects(&block.sites.points[point]) && own.binary_search(&point).is_err()
                };
                let margin: Vec<usize> = (0..block.sites.len()).filter(is_in_margin).collect();
                Ok((index, self.shares(&system, &block.select(&own), &block.select(&margin), monitor)?))
            };
            pieces.into_iter().map(share).collect()
        };
        let mut shares = vec![Vec::new(); blocks.len()];
        for (index, found) in tiles.into_par_iter().map(in_tile).collect::<Result<Vec<Vec<_>>>>()?.into_iter().flatten()
        {
            shares[index].extend(found);
        }
        blocks
            .par_iter()
            .zip(shares)
            .map(|(block, shares)| self.joint_of_shares(sparse, block, shares, monitor))
            .collect()
    }

    /// One for each chunk of a block's points in a tile.
    fn shares(&self, system: &TileSystem, own: &Sums, margin: &Sums, monitor: &Monitor) -> Result<Vec<Share>> {
        let covariance = self.covariance();
        let with_c = |chunk: Chunk| (covariance.signal_between(&system.placed, &chunk.placed) * &chunk.weights, chunk);
        let [own, margin] =
            [own, margin].map(|sums| sums.chunks(covariance).into_par_iter().map(with_c).collect::<Vec<_>>());
        let share = |(index, (c, chunk)): (usize, &(Mat<f64>, Chunk))| {
            let (w, mut share) = (system.solved(c.clone()), Share::default());
            for (column, &sum) in chunk.sums.iter().enumerate() {
                let weighted = system.ranks.iter().zip(w.col_as_slice(column));
                share.terms.extend(weighted.map(|(&rank, &weight)| LatentWeight { rank, sum, weight }));
            }
            // A later chunk of the tile is not taken again, and so counts twice here.
            let partners = own[index..].iter().zip([1.0].into_iter().chain(std::iter::repeat(2.0)));
            for ((c, other), times) in partners.chain(margin.iter().zip(std::iter::repeat(1.0))) {
                monitor.check()?;
                let prior = chunk.weights.transpose()
                    * (covariance.signal_between(&chunk.placed, &other.placed) * &other.weights);
                let left = prior - inner_products(w.as_ref(), c.as_ref());
                for (column, &j) in other.sums.iter().enumerate() {
                    share.unexplained.extend(
                        chunk.sums.iter().zip(left.col_as_slice(column)).map(|(&i, part)| (i, j, times * part)),
                    );
                }
            }
            Ok(share)
        };
        own.par_iter().enumerate().map(share).collect()
    }

    fn joint_of_shares(&self, sparse: &Sparse, block: &Sums, shares: Vec<Share>, monitor: &Monitor) -> Result<Joint> {
        let terms: Vec<LatentWeight> = shares.iter().flat_map(|share| &share.terms).copied().collect();
        let mut covariances = sparse.posterior.errors.covariances(&terms, block.count, monitor)?;
        for &(i, j, part) in shares.iter().flat_map(|share| &share.unexplained) {
            covariances[(i, j)] += 0.5 * part;
            covariances[(j, i)] += 0.5 * part;
        }
        let latent = &sparse.posterior.means;
        let mut kriged = Mat::zeros(block.count, latent.ncols());
        for column in 0..latent.ncols() {
            terms.iter().for_each(|term| kriged[(term.sum, column)] += term.weight * latent[(term.rank, column)]);
        }
        let design = block.of(self.data.trend.design(&block.sites).as_ref());
        let (means, trend_errors) = sparse.with_trend(kriged.as_ref(), design.as_ref());
        let means = means + block.of(self.baseline(&block.sites).as_ref());
        covariances += inner_products(trend_errors.as_ref(), trend_errors.as_ref());
        Ok(Joint { means: means.col_as_slice(0).to_vec(), covariances })
    }
}
