//! Kriging the bands of some rasters, here or on workers.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use terrakrige_geostat::geometry::Window;
use terrakrige_geostat::{Mixture, Sites};

use super::maps::{Mapper, StagedMaps, Statistic};
use super::serve::{Purpose, Reply, System};
use super::workers::{Queue, Workers};
use crate::error::{Error, Result};
use crate::gis::{GeoTiff, Sampler, Study, Tally, Thumbnail};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;

/// What a band is kriged from.
#[derive(Clone, Copy)]
pub struct Basis<'a> {
    pub study: &'a Study,
    /// As it was given, since one that is written out for many zones may be too long to read again.
    pub model: &'a ModelFile,
    pub mixture: &'a Mixture,
}

/// A band that is being written.
struct OpenBand {
    monitor: Monitor,
    tally: Tally,
    tiles_written: usize,
    /// The cells below zero, where no sample is and no bound forbids it. `None` where that is no surprise.
    negative: Option<usize>,
}

/// A tile that is out, with the cells in it that get values.
struct SentTile {
    band: usize,
    tile: Window,
    indices: Vec<usize>,
}

/// Fills bands. With workers, a band is not complete until [`BandWriter::finish`].
pub struct BandWriter<'a> {
    rasters: Vec<GeoTiff>,
    queue: Option<Queue<'a, SentTile>>,
    open: BTreeMap<usize, OpenBand>,
    /// For each band that has ended, the number of cells with a prediction.
    outcomes: BTreeMap<usize, Result<usize>>,
    /// Of the first band.
    thumbnail: Option<(usize, Thumbnail)>,
}

impl<'a> BandWriter<'a> {
    pub fn new(rasters: Vec<GeoTiff>, workers: Option<&'a Workers>) -> Self {
        let queue = workers.map(Workers::queue);
        Self { rasters, queue, open: BTreeMap::new(), outcomes: BTreeMap::new(), thumbnail: None }
    }

    /// Kriges a band. An error that concerns it alone becomes its outcome.
    pub fn krige(&mut self, maps: &StagedMaps, band: usize, basis: Basis, monitor: &Monitor) -> Result<()> {
        let own = basis.study.own_observations().0.values;
        let is_unbounded = basis.mixture.first().variables()[usize::from(basis.study.wanted)].bounds.lower.is_none();
        let negative = (is_unbounded && own.iter().all(|&value| value >= 0.0)).then_some(0);
        self.open
            .insert(band, OpenBand { monitor: monitor.clone(), tally: Tally::default(), tiles_written: 0, negative });
        self.thumbnail.get_or_insert_with(|| (band, Thumbnail::new(&maps.output_grid)));
        let outcome = match &self.queue {
            None => self.compute(maps, band, basis, monitor),
            Some(queue) => self.send(queue.workers, maps, band, basis, monitor),
        };
        outcome.or_else(|error| self.fail(band, error))
    }

    /// Ends a band with an error, unless that must end the whole task.
    pub fn fail(&mut self, band: usize, error: Error) -> Result<()> {
        if matches!(error, Error::Cancelled | Error::Write { .. }) {
            return Err(error);
        }
        self.open.remove(&band);
        self.outcomes.insert(band, Err(error));
        Ok(())
    }

    fn compute(&mut self, maps: &StagedMaps, band: usize, basis: Basis, monitor: &Monitor) -> Result<()> {
        let mut sampler = Sampler::new(basis.study, basis.mixture.first(), &[], monitor)?;
        let mapper = Mapper::new(basis.study, basis.mixture, maps.settings.clone(), &monitor.part(0.0, 0.05))?;
        let compute = |sites: Sites, step: &Monitor| mapper.layers(&sites, step);
        let write = |layer, tile, values: &[f64]| self.write(maps, (band, layer), tile, values);
        let tally =
            maps.output_grid.paint(&mut sampler, maps.settings.per_side, &monitor.part(0.05, 1.0), compute, write)?;
        mapper.announce(monitor);
        self.close(band, &tally);
        Ok(())
    }

    fn send(
        &mut self,
        workers: &Workers,
        maps: &StagedMaps,
        band: usize,
        basis: Basis,
        monitor: &Monitor,
    ) -> Result<()> {
        let mut sampler = Sampler::new(basis.study, basis.mixture.first(), &[], monitor)?;
        let purpose = Purpose::Map { model: basis.model.to_json().to_string(), settings: maps.settings.clone() };
        let system = workers.share(&System { study: basis.study.packed(monitor)?, purpose })?;
        for tile in maps.output_grid.grid.tiles() {
            let (Some(open), Some(queue)) = (self.open.get_mut(&band), &mut self.queue) else { break };
            let (indices, sites) =
                maps.output_grid.read(tile, &mut sampler, maps.settings.per_side, &mut open.tally, monitor)?;
            if let Some((sent, reply)) = queue.send(SentTile { band, tile, indices }, (&system, &sites), monitor)? {
                self.receive(maps, &sent, reply).or_else(|error| self.fail(sent.band, error))?;
            }
        }
        Ok(())
    }

    fn receive(&mut self, maps: &StagedMaps, sent: &SentTile, reply: Reply<Vec<Vec<f64>>>) -> Result<()> {
        let Some(open) = self.open.get_mut(&sent.band) else { return Ok(()) };
        open.tiles_written += 1;
        let (monitor, written, mut tally) = (open.monitor.clone(), open.tiles_written, std::mem::take(&mut open.tally));
        let count = maps.output_grid.grid.tile_count();
        if written == 1 {
            monitor.relay(&reply.preparation);
        }
        if written == count {
            monitor.relay(&reply.remarks);
        }
        let write = |layer, tile, values: &[f64]| self.write(maps, (sent.band, layer), tile, values);
        tally.write(sent.tile, &sent.indices, reply.outcome()?, write)?;
        if written == count {
            self.close(sent.band, &tally);
        } else if let Some(open) = self.open.get_mut(&sent.band) {
            open.tally = tally;
        }
        monitor.advance(written as f64 / count as f64)
    }

    fn write(&mut self, maps: &StagedMaps, (band, layer): (usize, usize), tile: Window, values: &[f64]) -> Result<()> {
        if maps.settings.statistics.get(layer) == Some(&Statistic::Prediction) {
            if let Some(negative) = self.open.get_mut(&band).and_then(|open| open.negative.as_mut()) {
                *negative += values.iter().filter(|&&value| value < 0.0).count();
            }
            if let Some((_, thumbnail)) = self.thumbnail.as_mut().filter(|(first, _)| *first == band) {
                thumbnail.add(&maps.output_grid, tile, values);
            }
        }
        self.rasters.get_mut(layer).map_or(Ok(()), |raster| raster.write(band, tile, values))
    }

    fn close(&mut self, band: usize, tally: &Tally) {
        let Some(OpenBand { monitor, negative, .. }) = self.open.remove(&band) else { return };
        tally.announce(&monitor);
        if let Some(negative @ 1..) = negative {
            monitor.warn(format!(
                "{negative} cells are negative, though no sample is. If the quantity cannot be, give the model a \
                 LOWER_BOUND of 0."
            ));
        }
        self.outcomes.insert(band, Ok(tally.answered()));
    }

    /// Waits for the tiles that are out, empties the bands that failed, and closes the rasters. If all failed, it only
    /// returns why.
    pub fn finish(mut self, maps: &StagedMaps, monitor: &Monitor) -> Result<Written> {
        while let Some((sent, reply)) = self.queue.as_mut().map_or(Ok(None), |queue| queue.receive(monitor))? {
            self.receive(maps, &sent, reply).or_else(|error| self.fail(sent.band, error))?;
        }
        if self.outcomes.values().any(Result::is_ok) {
            for (&band, _) in self.outcomes.iter().filter(|(_, outcome)| outcome.is_err()) {
                self.rasters.iter_mut().try_for_each(|raster| raster.clear(band, &maps.output_grid.grid))?;
            }
            self.rasters.into_iter().try_for_each(GeoTiff::finish)?;
        }
        let thumbnail = self.thumbnail.map_or_else(|| Thumbnail::new(&maps.output_grid), |(_, thumbnail)| thumbnail);
        Ok(Written { outcomes: self.outcomes.into_values().collect(), thumbnail })
    }
}

pub struct Written {
    /// For each band, the number of cells with a prediction.
    pub outcomes: Vec<Result<usize>>,
    /// Of the first band that was kriged.
    pub thumbnail: Thumbnail,
}

/// Kriges rasters of one band, which record a model `file`. Returns the answer, with a thumbnail.
pub fn single(
    maps: &StagedMaps,
    basis: Basis,
    file: &ModelFile,
    workers: Option<&Workers>,
    monitor: &Monitor,
) -> Result<(Value, Thumbnail)> {
    let rasters = maps.create(|statistic| vec![format!("{} {statistic}", basis.study.variable())])?;
    let rasters = rasters.into_iter().map(|raster| raster.with_model(file)).collect::<Result<_>>()?;
    let mut writer = BandWriter::new(rasters, workers);
    writer.krige(maps, 0, basis, monitor)?;
    let Written { mut outcomes, thumbnail } = writer.finish(maps, monitor)?;
    let cells = maps.output_grid.grid.cell_count();
    let scale = basis.study.scale_for(&file.model);
    Ok((json!({"cells": cells, "nodata_cells": cells - outcomes.remove(0)?, "scale": scale}), thumbnail))
}
