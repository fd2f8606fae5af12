//! Squares of the map whose targets are kriged from the same latent sites: those in them, and their neighbours.

use std::collections::BTreeMap;

use faer::Mat;
use geo_types::Rect;
use rayon::prelude::*;

use super::latent::LatentSites;
use crate::covariance::{Covariance, Placed};
use crate::error::Result;
use crate::geometry::quadtree::{Key, Quadtree, Square};
use crate::geometry::{Query, ZoneId, corners};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::observations::{Position, Sites};
use crate::vecchia::Conditioning;

/// A tile holds at most this many latent places.
const MOST_PLACES: usize = 48;

/// A square, or where zones are independent, its part in one of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tile {
    square: Square,
    zone: ZoneId,
}

/// Squares that cover the plane.
#[derive(Debug)]
pub struct Tiling {
    tree: Quadtree,
    squares: Vec<Square>,
    /// The keys of all the latent sites, ascending, and the rank of each.
    keys: Vec<Key>,
    ranks: Vec<u32>,
}

/// The latent sites that a tile is kriged from.
#[derive(Debug)]
pub struct TileSystem {
    pub ranks: Vec<usize>,
    pub placed: Placed,
    /// Of `K`.
    pub factor: Cholesky,
}

impl Tiling {
    pub fn new(tree: Quadtree, conditioning: &Conditioning) -> Self {
        let mut sorted: Vec<(Key, u32)> =
            conditioning.sites.points.iter().map(|&point| tree.key(point)).zip(0..).collect();
        sorted.par_sort_unstable();
        let (keys, ranks): (Vec<Key>, Vec<u32>) = sorted.into_iter().unzip();
        let mut places = keys.clone();
        places.dedup();
        Self { tree, squares: Square::ROOT.leaves(&places, MOST_PLACES), keys, ranks }
    }

    fn square(&self, point: Position) -> Square {
        let key = self.tree.key(point);
        self.squares[self.squares.partition_point(|square| square.first <= key) - 1]
    }
}

impl LatentSites {
    /// The targets in each tile that has any.
    pub fn tiles(&self, targets: &Sites) -> BTreeMap<Tile, Vec<usize>> {
        let search = self.conditioning.search();
        let tile = |(&point, &zone)| Tile { square: self.tiling.square(point), zone: search.key(zone) };
        let each: Vec<Tile> = targets.points.par_iter().zip(&targets.zones).with_min_len(4096).map(tile).collect();
        let (mut tiles, mut start) = (BTreeMap::<Tile, Vec<usize>>::new(), 0);
        for run in each.chunk_by(Tile::eq) {
            tiles.entry(run[0]).or_default().extend(start..start + run.len());
            start += run.len();
        }
        tiles
    }

    pub fn extent(&self, tile: Tile) -> Rect {
        self.tiling.tree.rect(tile.square)
    }

    /// The ranks of the latent sites in a tile.
    pub(super) fn within(&self, tile: Tile) -> impl Iterator<Item = usize> {
        let ranks = self.tiling.ranks[tile.square.run(&self.tiling.keys)].iter().map(|&rank| rank as usize);
        ranks.filter(move |&rank| self.conditioning.search().key(self.conditioning.sites.zones[rank]) == tile.zone)
    }

    pub fn system(&self, tile: Tile, covariance: &Covariance, monitor: &Monitor) -> Result<TileSystem> {
        let Conditioning { ordering, sites, .. } = &self.conditioning;
        let extent = self.extent(tile);
        let central = self.conditioning.search().index(tile.zone).nearest(&Query::plain(extent.center(), 1), |_| true);
        let mut ranks = Vec::new();
        if let Some(central) = central.first().map(|found| found.site()) {
            // The outline stands for the targets where the tile has no latent sites.
            let ring = corners(extent);
            let outline = (0..4).flat_map(|k| [ring[k], (ring[k] + ring[(k + 1) % 4]) / 2.0]);
            let offsets: Vec<Position> =
                [extent.center()].into_iter().chain(outline).map(|point| point - sites.points[central]).collect();
            let own: Vec<usize> = self.within(tile).filter(|&rank| rank < ordering.places).collect();
            let members = Sites::joined([&sites.companions(central, &offsets), &sites.select(&own)].into_iter());
            ranks = self.conditioning.given(&members, tile.square.depth + 1, ordering.places, self.counts, covariance);
        }
        let (placed, factor) = self.factor(&ranks, covariance, monitor)?;
        Ok(TileSystem { ranks, placed, factor })
    }
}

impl TileSystem {
    /// `K^-1 columns`.
    pub fn solved(&self, mut columns: Mat<f64>) -> Mat<f64> {
        self.factor.solve(columns.as_mut());
        columns
    }
}
