//! An orientation that was learned from a study's samples, as rasters.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use geo_types::{Coord, Rect};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::output_grid::{Cells, OutputGrid};
use super::tiles::{spread, stream_tiles};
use crate::error::{Error, Result};
use crate::files::Staged;
use crate::gis::{AngleUnits, DataType, GeoTiff, MemoryRaster, RasterSource};
use crate::monitor::Monitor;
use crate::study::{Covariable, Study};
use terrakrige_geostat::model::{COHERENCE, ORIENTATION};
use terrakrige_geostat::space::{Grid, grown, longer_side, wrapped};
use terrakrige_geostat::terrain::{LocalAxis, SampleField};

/// The rasters of a study have so many cells across the field's window, but at most so many across the samples.
const CELLS_PER_WINDOW: f64 = 4.0;
const MOST_CELLS_ACROSS: f64 = 600.0;

/// Writes a field's azimuths, and perhaps its coherences.
pub fn write_field(
    field: &SampleField,
    output_grid: &OutputGrid,
    files: (&Staged, Option<&Staged>),
    monitor: &Monitor,
) -> Result<()> {
    let at = |point| {
        let LocalAxis { azimuth, coherence } = field.at(point);
        (azimuth, coherence)
    };
    write_azimuths(at, COHERENCE, output_grid, files, monitor)
}

/// Writes the azimuths that `at` gives in the plane, from the grid's north, and perhaps a `second` quantity that comes with them.
pub fn write_azimuths(
    at: impl Fn(Coord) -> (f64, f64) + Sync,
    second: &str,
    output_grid: &OutputGrid,
    (azimuths, others): (&Staged, Option<&Staged>),
    monitor: &Monitor,
) -> Result<()> {
    let mut azimuths = output_grid.create(azimuths, &["azimuth".into()])?;
    let mut others = others.map(|file| output_grid.create(file, &[second.into()])).transpose()?;
    let compute = |tile, cells: Cells, monitor: &Monitor| {
        let at = |&point: &Coord| monitor.check().map(|()| at(point));
        let (azimuths, others): (Vec<f64>, Vec<f64>) = cells.points.par_iter().map(at).collect::<Result<_>>()?;
        Ok([azimuths, others].map(|values| spread(tile, &cells.indices, values)))
    };
    let write = |tile, [mut directions, values]: [Vec<f64>; 2]| {
        for (azimuth, centre) in directions.iter_mut().zip(output_grid.grid.centres(tile)) {
            *azimuth = wrapped(output_grid.to_plane.turn_back(centre, *azimuth), 180.0);
        }
        azimuths.write(0, tile, &directions)?;
        others.as_mut().map_or(Ok(()), |raster| raster.write(0, tile, &values))
    };
    stream_tiles(&output_grid.grid, monitor, |tile| Ok(output_grid.cells(tile)), compute, write)?;
    std::iter::once(azimuths).chain(others).try_for_each(GeoTiff::finish)
}

const NAMES: [&str; 2] = [ORIENTATION, COHERENCE];

fn files_in(scratch: &Path) -> [PathBuf; 2] {
    NAMES.map(|name| scratch.join(format!("{name}.tif")))
}

fn sources_in(scratch: &Path) -> [RasterSource; 2] {
    files_in(scratch).map(|path| RasterSource { path, ..RasterSource::default() })
}

/// A folder for the rasters, which goes when it is dropped.
pub fn scratch_folder() -> Result<TempDir> {
    tempfile::tempdir().map_err(|error| Error::write(&std::env::temp_dir(), error))
}

/// The content of the rasters' files.
#[derive(Serialize, Deserialize)]
pub struct LearnedRasters(Vec<Vec<u8>>);

impl LearnedRasters {
    /// From the folder in which a study has [adopted](Study::adopt) a field.
    pub fn read(scratch: &Path) -> Result<Self> {
        let read = |path: &PathBuf| fs::read(path).map_err(|error| Error::read(path, error, "Run it again"));
        files_in(scratch).iter().map(read).collect::<Result<_>>().map(Self)
    }
}

impl Study {
    /// What the rasters of a learned orientation cover: the [extent](Self::extent), and as much again on every side.
    fn learned_extent(&self) -> Rect {
        let extent = self.extent();
        grown(extent, longer_side(extent))
    }

    fn learned_grid(&self, field: &SampleField) -> Result<Grid> {
        let finest = longer_side(self.extent()) / MOST_CELLS_ACROSS;
        Ok(Grid::covering(self.learned_extent(), (field.window() / CELLS_PER_WINDOW).max(finest))?)
    }

    /// Whether it could [adopt](Self::adopt) a field, and then be kriged all over an area of the plane.
    pub fn can_adopt(&self, area: Rect) -> bool {
        let (low, high) = (self.learned_extent().min(), self.learned_extent().max());
        let is_covered = |p: &Coord| (low.x..=high.x).contains(&p.x) && (low.y..=high.y).contains(&p.y);
        self.space().is_plane()
            && [area.min(), area.max()].iter().chain(&self.observations.sites.points).all(is_covered)
            && NAMES.iter().all(|&name| !self.covariables.contains_key(name))
    }

    /// Takes a field's azimuths and coherences as covariables. Their rasters are written in a `scratch` folder.
    pub fn adopt(&mut self, field: &SampleField, scratch: &Path, monitor: &Monitor) -> Result<()> {
        let output_grid = OutputGrid::in_plane(self.learned_grid(field)?, &self.plane, DataType::Float32)?;
        let files = files_in(scratch).map(|path| Staged { destination: path.clone(), path });
        write_field(field, &output_grid, (&files[0], Some(&files[1])), &monitor.part(0.0, 0.9))?;
        self.take_learned(sources_in(scratch), monitor)
    }

    /// The same for rasters that a copy of this study has made.
    pub fn adopt_rasters(&mut self, rasters: &LearnedRasters, scratch: &Path, monitor: &Monitor) -> Result<()> {
        for (path, content) in files_in(scratch).iter().zip(&rasters.0) {
            fs::write(path, content).map_err(|error| Error::write(path, error))?;
        }
        self.take_learned(sources_in(scratch), monitor)
    }

    /// Takes a field as covariables whose rasters stay in memory. They hold the very numbers that the files would.
    pub fn adopt_in_memory(&mut self, field: &SampleField, monitor: &Monitor) -> Result<()> {
        let grid = self.learned_grid(field)?;
        let at = |point: Coord| {
            let LocalAxis { azimuth, coherence } = field.at(point);
            monitor.check().map(|()| (f64::from(azimuth as f32), f64::from(coherence as f32)))
        };
        let (azimuths, coherences) = grid.centres(grid.whole()).into_par_iter().map(at).collect::<Result<_>>()?;
        self.adopt_cells([azimuths, coherences].map(|cells| Arc::new(MemoryRaster { grid, cells })), monitor)
    }

    /// The azimuths and coherences that it has [adopted in memory](Self::adopt_in_memory).
    pub fn learned_cells(&self) -> impl Iterator<Item = &MemoryRaster> {
        NAMES.into_iter().filter_map(|name| self.covariables.get(name)?.raster.as_ref()?.memory.as_deref())
    }

    /// Takes the [cells](Self::learned_cells) that a copy of this study has learned.
    pub fn adopt_cells(&mut self, rasters: [Arc<MemoryRaster>; 2], monitor: &Monitor) -> Result<()> {
        let crs = self.plane.crs.as_ref().map(|crs| crs.wkt.clone());
        let source = |raster| RasterSource { memory: Some(raster), crs: crs.clone(), ..RasterSource::default() };
        self.take_learned(rasters.map(source), monitor)
    }

    fn take_learned(&mut self, sources: [RasterSource; 2], monitor: &Monitor) -> Result<()> {
        self.orientation_units = AngleUnits::Degrees;
        for (name, source) in NAMES.into_iter().zip(sources) {
            let raster = Some(RasterSource { temporary: true, ..source });
            self.covariables.insert(name.into(), Covariable { raster, ..Covariable::default() });
            let mut surface = self.surface(name, name == ORIENTATION, &monitor.muted())?;
            let values = surface.at(&self.observations.sites.points, &monitor.part(1.0, 1.0))?;
            self.observations.sites.covariables.insert(name.into(), values);
        }
        Ok(())
    }
}
