//! The integration nodes that all sites of a field share.
//!
//! The plane is cut into lattice cells, and each holds the same 4,096 scrambled Sobol points. They form a
//! net: each of a cell's 16 x 16 tiles holds exactly 16 nodes, and each square of one spacing exactly one.
//! Nodes are computed from their tile's index, so they exist everywhere and cost no memory.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use geo_types::{Coord, Rect};

use crate::geology::{Geology, ZoneId};
use crate::observations::Observations;
use crate::space::Frame;

pub const TILE_NODES: usize = 16;
const TILES_ACROSS: i64 = 16;
const CELL_TILES: usize = (TILES_ACROSS * TILES_ACROSS) as usize;

/// The zones of at most this many lattice cells are remembered.
const REMEMBERED_CELLS: usize = 4096;

/// A tile's row, then its column, counted north and east from the origin.
pub type NodeTile = (i64, i64);

/// The zones of one lattice cell's nodes.
#[derive(Debug)]
enum Membership {
    Uniform(ZoneId),
    Mixed(Vec<ZoneId>),
}

/// An unbounded set of nodes with one per `spacing` squared.
#[derive(Debug)]
pub struct Nodes {
    pub origin: Coord,
    pub spacing: f64,
    pub frame: Frame,
    pub geology: Arc<Geology>,
    /// For each tile of a cell, its nodes as shares of its side.
    pattern: Vec<[Coord; TILE_NODES]>,
    membership: RwLock<HashMap<NodeTile, Arc<Membership>>>,
}

impl PartialEq for Nodes {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

fn cell_of((row, column): NodeTile) -> (NodeTile, usize) {
    let within = row.rem_euclid(TILES_ACROSS) * TILES_ACROSS + column.rem_euclid(TILES_ACROSS);
    ((row.div_euclid(TILES_ACROSS), column.div_euclid(TILES_ACROSS)), within as usize)
}

impl Nodes {
    pub fn new(origin: Coord, spacing: f64, seed: u32, observations: &Observations) -> Self {
        let mut pattern = vec![[Coord::zero(); TILE_NODES]; CELL_TILES];
        let mut filled = [0; CELL_TILES];
        for index in 0..(CELL_TILES * TILE_NODES) as u32 {
            let [x, y, ..] = sobol_burley::sample_4d(index, 0, seed).map(|u| f64::from(u) * TILES_ACROSS as f64);
            let (_, tile) = cell_of((y as i64, x as i64));
            pattern[tile][filled[tile]] = Coord { x: x.fract(), y: y.fract() };
            filled[tile] += 1;
        }
        let Observations { geology, frame, .. } = observations;
        Self { origin, spacing, frame: *frame, geology: geology.clone(), pattern, membership: RwLock::default() }
    }

    #[inline(always)]
    pub fn tile_side(&self) -> f64 {
        4.0 * self.spacing
    }

    pub fn centre(&self, tile: NodeTile) -> Coord {
        self.origin + Coord { x: tile.1 as f64 + 0.5, y: tile.0 as f64 + 0.5 } * self.tile_side()
    }

    /// A tile's nodes, relative to the origin.
    #[inline(always)]
    pub fn offsets(&self, tile: NodeTile) -> [Coord; TILE_NODES] {
        let corner = Coord { x: tile.1 as f64, y: tile.0 as f64 };
        let mut offsets = self.pattern[cell_of(tile).1];
        for offset in &mut offsets {
            *offset = (corner + *offset) * self.tile_side();
        }
        offsets
    }

    /// For each tile, which of its nodes lie in `zone`, as bits.
    pub fn in_zone(&self, tiles: &[NodeTile], zone: ZoneId) -> Vec<u16> {
        let mut masks = Vec::with_capacity(tiles.len());
        for run in tiles.chunk_by(|&a, &b| cell_of(a).0 == cell_of(b).0) {
            let membership = self.membership(cell_of(run[0]).0);
            masks.extend(run.iter().map(|&tile| match &*membership {
                Membership::Uniform(own) => u16::MAX * u16::from(*own == zone),
                Membership::Mixed(zones) => {
                    let zones = &zones[cell_of(tile).1 * TILE_NODES..][..TILE_NODES];
                    zones.iter().rev().fold(0, |mask, own| mask << 1 | u16::from(*own == zone))
                }
            }));
        }
        masks
    }

    /// Asks the zones' R-tree about all nodes of a lattice cell in one batch, the first time it is needed.
    fn membership(&self, cell: NodeTile) -> Arc<Membership> {
        if let Some(known) = self.membership.read().unwrap_or_else(PoisonError::into_inner).get(&cell) {
            return known.clone();
        }
        let side = self.tile_side() * TILES_ACROSS as f64;
        let corner = self.origin + Coord { x: cell.1 as f64, y: cell.0 as f64 } * side;
        let zones = &self.geology.zones;
        let membership = Arc::new(match zones.sole_zone(Rect::new(corner, corner + Coord { x: side, y: side })) {
            Some(zone) => Membership::Uniform(zone),
            None => {
                let tile = |k: i64| {
                    (
                        cell.0.wrapping_mul(TILES_ACROSS) + k / TILES_ACROSS,
                        cell.1.wrapping_mul(TILES_ACROSS) + k % TILES_ACROSS,
                    )
                };
                let nodes =
                    (0..CELL_TILES as i64).flat_map(|k| self.offsets(tile(k))).map(|offset| self.origin + offset);
                Membership::Mixed(zones.locate_all(&nodes.collect::<Vec<_>>()))
            }
        });
        let mut known = self.membership.write().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= REMEMBERED_CELLS {
            known.clear();
        }
        known.insert(cell, membership.clone());
        membership
    }
}
