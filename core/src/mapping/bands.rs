//! Kriging the bands of some rasters.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use serde_json::{Value, json};
use tempfile::TempDir;
use terrakrige_geostat::derive::Contour;

use super::contours::ContourCells;
use super::maps::{Mapper, StagedMaps, Statistic, TileValues};
use super::output_grid::OutputGrid;
use super::thumbnail::Thumbnail;
use super::tiles::{GridPass, TileCells};
use crate::error::{Error, Result};
use crate::execution::{Executor, Job};
use crate::gis::GeoTiff;
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::study::{Sampler, Study};

/// What a band is kriged from, or one for each slice of its grid.
pub struct BandSource<'a> {
    pub study: Cow<'a, Study>,
    /// As it was given, since one that is written out for many zones may be too long for a worker to read.
    pub model: ModelFile,
    pub output_grid: OutputGrid,
    /// It holds the rasters of a learned orientation.
    pub scratch: Option<TempDir>,
    pub monitor: Monitor,
}

/// A band that is being written.
struct OpenBand {
    pass: Rc<GridPass>,
    /// The cells below zero, where no sample is and no bound forbids it. `None` where that is no surprise.
    negative: Cell<Option<usize>>,
    /// The cells whose mean and median differ much.
    skewed: Cell<usize>,
    /// For each slice, the sum of the cells' variances and their number.
    variances: RefCell<Vec<(f64, usize)>>,
    contoured: Option<RefCell<ContourCells>>,
    has_failed: Cell<bool>,
    _scratch: Option<TempDir>,
}

impl<'a> BandSource<'a> {
    fn open(self, maps: &StagedMaps) -> Result<(Rc<OpenBand>, Arc<Job<'a, Mapper>>)> {
        let Self { study, model, output_grid, scratch, monitor } = self;
        let is_unbounded = model.model.variables()[usize::from(study.wanted)].bounds.lower.is_none();
        let is_amount = study.own_observations().0.values.iter().all(|&value| value >= 0.0);
        let sampler = Sampler::new(&study, &model.model, &[], &monitor)?;
        let contoured = || ContourCells::new(&output_grid, &study, &model.model, maps.levels.clone()).into();
        let band = OpenBand {
            contoured: maps.settings.has_contours.then(contoured),
            variances: vec![(0.0, 0); output_grid.slices.count()].into(),
            pass: GridPass::new(output_grid, sampler, maps.settings.per_side, monitor.part(0.05, 1.0)),
            negative: Cell::new((is_unbounded && is_amount).then_some(0)),
            skewed: Cell::new(0),
            has_failed: Cell::new(false),
            _scratch: scratch,
        };
        Ok((band.into(), Job::new(study, (model, maps.settings.clone()), monitor.part(0.0, 0.05))))
    }
}

/// The rasters of a task, open.
pub struct BandWriter<'a> {
    maps: &'a StagedMaps,
    rasters: Vec<GeoTiff>,
    /// For each source that has ended, the number of cells with a prediction.
    pub outcomes: Vec<Result<usize>>,
    /// One for each band.
    pub thumbnails: Vec<Thumbnail>,
    /// One list for each band.
    pub contours: Vec<Vec<Contour>>,
    /// Whether the mean and the median differ much in some band.
    pub is_skewed: bool,
}

impl<'a> BandWriter<'a> {
    pub fn new(maps: &'a StagedMaps, rasters: Vec<GeoTiff>, sources: usize) -> Self {
        let bands = sources * maps.output_grid.slices.count();
        let thumbnails = vec![Thumbnail::new(&maps.output_grid, bands); bands];
        Self { maps, rasters, outcomes: Vec::new(), thumbnails, contours: vec![Vec::new(); bands], is_skewed: false }
    }

    /// Kriges the bands in turn, and closes the rasters unless all fail. An error that concerns one band alone becomes
    /// its outcome, and leaves it empty. `ended` hears of each outcome.
    pub fn krige<'s>(
        &mut self,
        sources: impl Iterator<Item = Result<BandSource<'s>>>,
        executor: &Executor,
        mut ended: impl FnMut(usize, &Result<usize>),
    ) -> Result<()> {
        let maps = self.maps;
        let orders = sources.flat_map(|source| -> Box<dyn Iterator<Item = _>> {
            match source.and_then(|source| source.open(maps)) {
                Err(error) => Box::new(std::iter::once((None, Err(error)))),
                Ok((band, job)) => {
                    Box::new(band.pass.clone().orders(job, |sites| sites).map_while(move |(tile, order)| {
                        (!band.has_failed.get()).then(|| (Some((band.clone(), tile)), order))
                    }))
                }
            }
        });
        executor.run(orders, |place, layers| {
            let outcome = match &place {
                Some((band, _)) if band.has_failed.get() => return Ok(()),
                Some((band, tile)) => layers.and_then(|layers| self.write(band, tile, layers)),
                None => layers.map(|_| None),
            };
            match outcome.transpose() {
                None => {}
                Some(Err(error @ (Error::Cancelled | Error::Write { .. }))) => return Err(error),
                Some(outcome) => {
                    place.inspect(|(band, _)| band.has_failed.set(outcome.is_err()));
                    ended(self.outcomes.len(), &outcome);
                    self.outcomes.push(outcome);
                }
            }
            Ok(())
        })?;
        if self.outcomes.iter().all(Result::is_err) {
            return Ok(());
        }
        let slices = maps.output_grid.slices.count();
        for band in (0..self.outcomes.len() * slices).filter(|band| self.outcomes[band / slices].is_err()) {
            self.rasters.iter_mut().try_for_each(|raster| raster.clear(band, &maps.output_grid.grid))?;
        }
        self.rasters.drain(..).try_for_each(GeoTiff::finish)
    }

    /// Writes a tile of the current band. After its last, returns the number of cells with a prediction.
    fn write(&mut self, band: &OpenBand, tile: &TileCells, found: TileValues) -> Result<Option<usize>> {
        band.skewed.update(|before| before + found.skewed);
        for (sums, (sum, count)) in band.variances.borrow_mut()[tile.slices.clone()].iter_mut().zip(found.variances) {
            *sums = (sums.0 + sum, sums.1 + count);
        }
        let layers: Vec<Vec<f64>> = band.pass.spread(tile, found.layers).collect();
        for slice in tile.slices.clone() {
            self.write_slice(
                band,
                tile,
                slice,
                &Vec::from_iter(layers.iter().map(|values| tile.at_slice(values, slice))),
            )?;
        }
        if let (true, Some(negative @ 1..)) = (tile.is_last, band.negative.get()) {
            band.pass.monitor.warn(format!(
                "{negative} cells are negative, though no sample is. If the quantity cannot be, give the model a \
                 LOWER_BOUND of 0."
            ));
        }
        if tile.is_last {
            self.is_skewed |= mention_skew(band.skewed.get(), band.pass.answered(), &band.pass.monitor);
        }
        Ok(tile.is_last.then(|| band.pass.answered()))
    }

    fn write_slice(&mut self, band: &OpenBand, tile: &TileCells, slice: usize, layers: &[&[f64]]) -> Result<()> {
        let index = tile.band(self.outcomes.len(), slice);
        if let (Some(cells), &[.., traced, lowers, uppers]) = (&band.contoured, layers) {
            cells.borrow_mut().add(slice, tile.window, [traced, lowers, uppers]);
            if tile.is_last_tile {
                self.contours[index] = cells.borrow_mut().trace(slice);
            }
        }
        let (variances, count) = band.variances.borrow()[slice];
        let error = tile.is_last_tile.then(|| (variances / count as f64).sqrt());
        for ((values, &statistic), raster) in layers.iter().zip(&self.maps.settings.statistics).zip(&mut self.rasters) {
            raster.write(index, tile.window, values)?;
            if let (Some(error @ 0.0..), Statistic::Prediction | Statistic::Median) = (error, statistic) {
                raster.record_error(index, error)?;
            }
            if statistic == Statistic::Prediction {
                let negative = values.iter().filter(|&&value| value < 0.0).count();
                band.negative.update(|before| Some(before? + negative));
                self.thumbnails[index].add(&self.maps.output_grid, tile.window, values);
            }
        }
        Ok(())
    }
}

/// Says which to use for what, if the mean and the median differ much in many of the cells. Returns whether they do.
fn mention_skew(skewed: usize, cells: usize, monitor: &Monitor) -> bool {
    const MANY: f64 = 0.25;
    let share = skewed as f64 / cells as f64;
    if share > MANY {
        monitor.warn(format!(
            "The mean and the median differ much in {:.0} % of the cells. PREDICTION is the mean: use it for totals and \
             averages. For contours and outlines use MEDIAN, which passes a threshold where that becomes more likely than not.",
            100.0 * share
        ));
    }
    share > MANY
}

/// Kriges rasters with one `model`. They record the model `file`. Returns the answer, and for each slice a thumbnail and
/// any contours.
pub fn with_one_model(
    maps: &StagedMaps,
    study: &Study,
    (model, file): (&ModelFile, &ModelFile),
    executor: &Executor,
    monitor: &Monitor,
) -> Result<(Value, Vec<Thumbnail>, Vec<Vec<Contour>>)> {
    let rasters = maps.create(|statistic| vec![format!("{} {statistic}", study.variable())])?;
    let rasters = rasters.into_iter().map(|raster| raster.with_model(file)).collect::<Result<_>>()?;
    let source = BandSource {
        study: Cow::Borrowed(study),
        model: model.clone(),
        output_grid: maps.output_grid.clone(),
        scratch: None,
        monitor: monitor.clone(),
    };
    let mut writer = BandWriter::new(maps, rasters, 1);
    writer.krige(std::iter::once(Ok(source)), executor, |_, _| {})?;
    let (cells, scale) = (maps.output_grid.cell_count(), study.scale_for(&file.model));
    let answer = json!({
        "cells": cells,
        "nodata_cells": cells - writer.outcomes.remove(0)?,
        "groups": maps.output_grid.slices.described(scale.as_ref()),
        "scale": scale,
        "is_skewed": writer.is_skewed,
    });
    Ok((answer, writer.thumbnails, writer.contours))
}
