//! Working through a grid a tile at a time, so that memory does not grow with it.

use std::cell::RefCell;

use super::output_grid::OutputGrid;
use super::sampler::{Blanks, Excursions, Sampler};
use crate::error::Result;
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::{Grid, Window};
use terrakrige_geostat::observations::Sites;

/// How many cells were asked for, and how many of them got no value.
#[derive(Debug, Default)]
pub struct Tally {
    asked: usize,
    missing: usize,
    blanks: Blanks,
    excursions: Excursions,
}

impl Tally {
    pub fn answered(&self) -> usize {
        self.asked - self.missing
    }

    /// Counts the layers of some cells of a tile, and hands each to `write` as the whole tile.
    pub fn write(
        &mut self,
        tile: Window,
        indices: &[usize],
        layers: Vec<Vec<f64>>,
        mut write: impl FnMut(usize, Window, &[f64]) -> Result<()>,
    ) -> Result<()> {
        self.asked += indices.len();
        self.missing += layers.iter().take(1).flatten().filter(|value| value.is_nan()).count();
        (0..).zip(layers).try_for_each(|(layer, values)| write(layer, tile, &spread(tile, indices, values)))
    }

    pub fn announce(&self, monitor: &Monitor) {
        self.blanks.announce(self.missing, self.asked, "cells", monitor);
        self.excursions.announce("cells", monitor);
    }
}

impl OutputGrid {
    /// The positions in a tile of the cells that get values, and their sites: each one's centre, or else its
    /// [block points](Self::block_points).
    pub fn read(
        &self,
        tile: Window,
        sampler: &mut Sampler,
        per_side: Option<usize>,
        tally: &mut Tally,
        monitor: &Monitor,
    ) -> Result<(Vec<usize>, Sites)> {
        let (cells, reading) = (self.cells(tile), &monitor.part(0.0, 0.0));
        let blocks = per_side.map(|per_side| sampler.sites(self.block_points(tile, &cells, per_side), reading));
        let centres = sampler.sites(cells.points, reading)?;
        tally.blanks.count(sampler, &centres);
        tally.excursions.count(sampler, &centres);
        Ok((cells.indices, blocks.unwrap_or(Ok(centres))?))
    }

    /// Evaluates a model on every cell. `compute` turns a tile's [sites](Self::read) into layers with a value per cell,
    /// and `write` gets each layer's tiles with the layer's index.
    pub fn paint(
        &self,
        sampler: &mut Sampler,
        per_side: Option<usize>,
        monitor: &Monitor,
        compute: impl Fn(Sites, &Monitor) -> Result<Vec<Vec<f64>>> + Sync,
        mut write: impl FnMut(usize, Window, &[f64]) -> Result<()>,
    ) -> Result<Tally> {
        let tally = RefCell::new(Tally::default());
        let read = |tile| self.read(tile, sampler, per_side, &mut tally.borrow_mut(), monitor);
        let compute = |_, (indices, sites): (Vec<usize>, Sites), step: &Monitor| Ok((indices, compute(sites, step)?));
        let write =
            |tile, (indices, layers): (Vec<usize>, _)| tally.borrow_mut().write(tile, &indices, layers, &mut write);
        stream_tiles(&self.grid, monitor, read, compute, write)?;
        Ok(tally.into_inner())
    }
}

/// A tile's values, given those of some of its cells.
pub fn spread(tile: Window, indices: &[usize], values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut all = vec![f64::NAN; tile.columns * tile.rows];
    indices.iter().zip(values).for_each(|(&index, value)| all[index] = value);
    all
}

/// Works through a grid's tiles. While one is computed on the thread pool, this thread writes the one before
/// and reads the one after, so GDAL is only ever used from here and three tiles are in memory at most.
pub fn stream_tiles<Input: Send, Output: Send>(
    grid: &Grid,
    monitor: &Monitor,
    mut read: impl FnMut(Window) -> Result<Input>,
    compute: impl Fn(Window, Input, &Monitor) -> Result<Output> + Sync,
    mut write: impl FnMut(Window, Output) -> Result<()>,
) -> Result<()> {
    let tiles = grid.tiles();
    let (mut input, mut output, mut done) = (Some(read(tiles[0])?), None, 0.0);
    for (index, &tile) in tiles.iter().enumerate() {
        let share = (tile.columns * tile.rows) as f64 / grid.cell_count() as f64;
        let (part, current, mut computed) = (monitor.part(done, done + share), input.take(), None);
        input = rayon::in_place_scope(|scope| {
            scope.spawn(|_| computed = current.map(|input| compute(tile, input, &part)));
            output.take().map_or(Ok(()), |(tile, output)| write(tile, output))?;
            tiles.get(index + 1).map(|&next| read(next)).transpose()
        })?;
        output = computed.transpose()?.map(|computed| (tile, computed));
        done += share;
        monitor.advance(done)?;
    }
    output.map_or(Ok(()), |(tile, output)| write(tile, output))
}
