//! Squares of the map whose targets are kriged from the same latent sites: those in them, and their neighbours.

use std::collections::BTreeMap;

use faer::Mat;
use geo::{Intersects, Rect};
use rayon::prelude::*;

use super::latent::LatentSites;
use crate::covariance::{Covariance, Placed};
use crate::error::Result;
use crate::geology::ZoneId;
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::observations::Sites;
use crate::space::{Position, Query, corners};
use crate::vecchia::{Conditioning, GivenCounts};

/// A tile with this share of helpers takes so many times the neighbours. Sparse helpers screen it poorly from dense
/// observations beside it, and on a map as smooth as a gap's a slight error shows.
const GAP_SHARE: f64 = 0.25;
const GAP_FACTOR: usize = 2;

/// A square, or where zones are independent, its part in one of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tile {
    square: usize,
    zone: ZoneId,
}

/// The latent sites that a tile is kriged from.
#[derive(Debug)]
pub struct TileSystem {
    pub ranks: Vec<usize>,
    pub placed: Placed,
    /// Of `K`.
    pub factor: Cholesky,
}

impl LatentSites {
    /// The targets in each tile that has any.
    pub fn tiles(&self, targets: &Sites) -> BTreeMap<Tile, Vec<usize>> {
        let search = self.conditioning.search();
        let tile = |(&point, &zone)| Tile { square: self.tiling.containing(point), zone: search.key(zone) };
        let each: Vec<Tile> = targets.points.par_iter().zip(&targets.zones).with_min_len(4096).map(tile).collect();
        let (mut tiles, mut start) = (BTreeMap::<Tile, Vec<usize>>::new(), 0);
        for run in each.chunk_by(Tile::eq) {
            tiles.entry(run[0]).or_default().extend(start..start + run.len());
            start += run.len();
        }
        tiles
    }

    /// The same with the targets in each tile's margin, and the tile's weight at each.
    pub(super) fn overlapping_tiles(&self, targets: &Sites) -> BTreeMap<Tile, Vec<(usize, f64)>> {
        let reaching = |(tile, members): (Tile, Vec<usize>)| {
            let mut found = vec![(tile, members.iter().map(|&target| (target, 1.0)).collect::<Vec<_>>())];
            for square in self.tiling.touching(tile.square) {
                let footprint = self.tiling.footprint(square);
                let outer = footprint.outer();
                let in_margin = members.iter().filter(|&&target| outer.intersects(&targets.points[target]));
                let weighted = in_margin.map(|&target| (target, footprint.weight(targets.points[target])));
                found.push((Tile { square, ..tile }, weighted.collect()));
            }
            found.into_iter().filter(|(_, weighted)| !weighted.is_empty())
        };
        let mut tiles = BTreeMap::<Tile, Vec<(usize, f64)>>::new();
        for (tile, weighted) in self.tiles(targets).into_par_iter().flat_map_iter(reaching).collect::<Vec<_>>() {
            tiles.entry(tile).or_default().extend(weighted);
        }
        tiles
    }

    pub fn extent(&self, tile: Tile) -> Rect {
        self.tiling.footprint(tile.square).inner
    }

    /// The ranks of the latent sites in a tile and its margin.
    pub(super) fn within(&self, tile: Tile) -> impl Iterator<Item = usize> {
        let (sites, outer) = (&self.conditioning.sites, self.tiling.footprint(tile.square).outer());
        let squares = std::iter::once(tile.square).chain(self.tiling.touching(tile.square));
        squares.flat_map(|square| self.tiling.within(square)).filter(move |&rank| {
            outer.intersects(&sites.points[rank]) && self.conditioning.search().key(sites.zones[rank]) == tile.zone
        })
    }

    pub fn system(&self, tile: Tile, covariance: &Covariance, monitor: &Monitor) -> Result<TileSystem> {
        let Conditioning { ordering, sites, .. } = &self.conditioning;
        let (extent, depth) = (self.tiling.footprint(tile.square).outer(), self.tiling.squares[tile.square].depth);
        let indices = self.conditioning.search().indices(tile.zone).iter();
        let central = indices.flat_map(|index| index.nearest(&Query::plain(extent.center(), 1), |_| true)).min();
        let mut ranks = Vec::new();
        if let Some(central) = central.map(|found| found.site()) {
            // The outline stands for the targets where the tile has no latent sites.
            let ring = corners(extent);
            let outline = (0..4).flat_map(|k| [ring[k], (ring[k] + ring[(k + 1) % 4]) / 2.0]);
            let offsets: Vec<Position> =
                [extent.center()].into_iter().chain(outline).map(|point| point - sites.points[central]).collect();
            let own: Vec<usize> = self.within(tile).filter(|&rank| rank < ordering.places).collect();
            let helpers = own.iter().filter(|&&rank| self.row(rank).is_none()).count();
            let is_in_gap = helpers as f64 >= GAP_SHARE * own.len() as f64;
            let counts = GivenCounts { near: self.counts.near * if is_in_gap { GAP_FACTOR } else { 1 }, ..self.counts };
            let members = Sites::joined([&sites.companions(central, &offsets), &sites.select(&own)].into_iter());
            ranks = self.conditioning.given(&members, depth + 1, ordering.places, counts, covariance);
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
