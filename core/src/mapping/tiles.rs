//! Working through a grid a tile at a time, so that memory does not grow with it.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::space::{Grid, TILE, Window};

use super::output_grid::OutputGrid;
use crate::error::Result;
use crate::execution::{Job, Order, Work, pipeline};
use crate::gis::GeoTiff;
use crate::monitor::Monitor;
use crate::study::{Blanks, Excursions, Sampler};

/// A tile is asked for at as many slices at once as make about so many points, since they share their samples.
const POINTS_AT_ONCE: usize = 1 << 20;

/// One pass of a model over the cells of a grid, at all its slices. It counts those that get no value.
pub struct GridPass {
    output_grid: OutputGrid,
    /// The points along a side of each cell; `None` for its centre alone.
    per_side: Option<usize>,
    pub monitor: Monitor,
    sampler: Rc<RefCell<Sampler>>,
    tally: RefCell<Tally>,
}

#[derive(Debug, Default)]
struct Tally {
    asked: usize,
    missing: usize,
    blanks: Blanks,
    excursions: Excursions,
}

/// The cells of a tile that get values, at each of some slices in turn.
pub struct TileCells {
    pub window: Window,
    indices: Vec<usize>,
    pub slices: Range<usize>,
    /// How many the grid has.
    slice_count: usize,
    /// Whether it completes its slices.
    pub is_last_tile: bool,
    /// Whether it completes the pass.
    pub is_last: bool,
}

impl TileCells {
    /// The part of a [spread](GridPass::spread) layer that is at one of its slices.
    pub fn at_slice<'a>(&self, values: &'a [f64], slice: usize) -> &'a [f64] {
        let size = self.window.columns * self.window.rows;
        &values[(slice - self.slices.start) * size..][..size]
    }

    /// The band of a raster's layer at a slice.
    pub fn band(&self, layer: usize, slice: usize) -> usize {
        layer * self.slice_count + slice
    }

    /// Writes a [spread](GridPass::spread) layer to its bands.
    pub fn write(&self, raster: &mut GeoTiff, layer: usize, values: &[f64]) -> Result<()> {
        let write = |slice| raster.write(self.band(layer, slice), self.window, self.at_slice(values, slice));
        self.slices.clone().try_for_each(write)
    }
}

impl GridPass {
    pub fn new(output_grid: OutputGrid, sampler: Sampler, per_side: Option<usize>, monitor: Monitor) -> Rc<Self> {
        Rc::new(Self { output_grid, per_side, monitor, sampler: Rc::new(sampler.into()), tally: RefCell::default() })
    }

    /// Another pass over the same cells, with the same open rasters.
    pub fn again(&self, monitor: Monitor) -> Rc<Self> {
        let Self { output_grid, sampler, .. } = self;
        Rc::new(Self {
            output_grid: output_grid.clone(),
            sampler: sampler.clone(),
            monitor,
            tally: RefCell::default(),
            ..*self
        })
    }

    /// Each tile, with the monitor for it and the sites of its cells.
    pub fn tiles(self: Rc<Self>) -> impl Iterator<Item = (TileCells, Result<(Sites, Monitor)>)> {
        let (grid, slice_count) = (self.output_grid.grid, self.output_grid.slices.count());
        let points = grid.columns.min(TILE) * grid.rows.min(TILE) * self.per_side.unwrap_or(1).pow(2);
        let runs = slice_count.div_ceil((POINTS_AT_ONCE / points).max(1));
        (0..runs).flat_map(move |run| {
            let (pass, slices) = (self.clone(), run * slice_count / runs..(run + 1) * slice_count / runs);
            steps(&grid, &self.monitor.step(run, runs)).into_iter().zip(1..).map(move |((window, step), number)| {
                let is_last_tile = number == grid.tile_count();
                let is_last = is_last_tile && run + 1 == runs;
                let slices = slices.clone();
                let mut tile = TileCells { window, indices: Vec::new(), slices, slice_count, is_last_tile, is_last };
                let sites = pass.read(&mut tile);
                (tile, sites.map(|sites| (sites, step)))
            })
        })
    }

    /// An order for each tile, whose `piece` is made from its sites.
    pub fn orders<'a, W: Work>(
        self: Rc<Self>,
        job: Arc<Job<'a, W>>,
        piece: impl Fn(Sites) -> W::Piece,
    ) -> impl Iterator<Item = (TileCells, Result<Order<'a, W>>)> {
        self.tiles().map(move |(tile, read)| {
            let announces = tile.is_last;
            (tile, read.map(|(sites, monitor)| Order { job: job.clone(), piece: piece(sites), monitor, announces }))
        })
    }

    fn read(&self, tile: &mut TileCells) -> Result<Sites> {
        let reading = &self.monitor.part(0.0, 0.0);
        let mut sampler = self.sampler.borrow_mut();
        let cells = self.output_grid.cells(tile.window);
        let block_points = self.per_side.map(|per_side| self.output_grid.block_points(tile.window, &cells, per_side));
        let stacked = |sites| self.output_grid.slices.stack(sites, tile.slices.clone());
        let centres = stacked(sampler.sites(cells.points, reading)?);
        tile.indices = cells.indices;
        let mut tally = self.tally.borrow_mut();
        tally.blanks.count(&sampler, &centres);
        tally.excursions.count(&sampler, &centres);
        block_points.map_or(Ok(centres), |points| sampler.sites(points, reading).map(stacked))
    }

    /// Each of some layers with a value per cell, as the whole tile at each of its slices in turn. After the last tile, it tells what was counted.
    pub fn spread(&self, tile: &TileCells, layers: Vec<Vec<f64>>) -> impl Iterator<Item = Vec<f64>> {
        let mut tally = self.tally.borrow_mut();
        tally.asked += tile.indices.len() * tile.slices.len();
        tally.missing += layers.iter().take(1).flatten().filter(|value| value.is_nan()).count();
        if tile.is_last {
            tally.blanks.announce(tally.missing, tally.asked, "cells", &self.monitor);
            tally.excursions.announce("cells", &self.monitor);
        }
        layers.into_iter().map(|values| {
            let mut values = values.into_iter();
            let mut at_slice = |_| spread(tile.window, &tile.indices, values.by_ref().take(tile.indices.len()));
            Vec::from_iter(tile.slices.clone().map(&mut at_slice)).concat()
        })
    }

    /// The number of cells that have got a value.
    pub fn answered(&self) -> usize {
        let tally = self.tally.borrow();
        tally.asked - tally.missing
    }
}

/// A tile's values, given those of some of its cells.
pub fn spread(tile: Window, indices: &[usize], values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut all = vec![f64::NAN; tile.columns * tile.rows];
    indices.iter().zip(values).for_each(|(&index, value)| all[index] = value);
    all
}

/// Each tile, with its share of the progress.
fn steps(grid: &Grid, monitor: &Monitor) -> Vec<(Window, Monitor)> {
    let mut done = 0.0;
    let step = |tile: Window| {
        let before = done;
        done += (tile.columns * tile.rows) as f64 / grid.cell_count() as f64;
        (tile, monitor.part(before, done))
    };
    grid.tiles().into_iter().map(step).collect()
}

/// Reads, computes and writes each tile of a grid, in a [`pipeline`].
pub fn stream_tiles<Input: Send, Output: Send>(
    grid: &Grid,
    monitor: &Monitor,
    mut read: impl FnMut(Window) -> Result<Input>,
    compute: impl Fn(Window, Input, &Monitor) -> Result<Output> + Sync,
    mut write: impl FnMut(Window, Output) -> Result<()>,
) -> Result<()> {
    let inputs = steps(grid, monitor).into_iter().map(|(tile, step)| (tile, read(tile).map(|own| (tile, own, step))));
    let compute = |(tile, input, step): (Window, Input, Monitor)| {
        let output = compute(tile, input, &step)?;
        step.advance(1.0).map(|()| output)
    };
    pipeline(inputs, compute, |tile, output| write(tile, output?))
}
