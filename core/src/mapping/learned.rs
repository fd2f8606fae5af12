//! An orientation that was learned from a study's samples, as rasters.

use std::fs;
use std::path::{Path, PathBuf};

use geo_types::{Coord, Rect};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::output_grid::{Cells, OutputGrid};
use super::tiles::{spread, stream_tiles};
use crate::error::{Error, Result};
use crate::files::Staged;
use crate::gis::{AngleUnits, DataType, GeoTiff, RasterSource};
use crate::monitor::Monitor;
use crate::study::{Covariable, Study};
use terrakrige_geostat::model::{COHERENCE, ORIENTATION};
use terrakrige_geostat::space::{Grid, grown, wrapped};
use terrakrige_geostat::terrain::{LocalAxis, SampleField};

/// The rasters of a study have so many cells across the field's window, but at most so many across the samples.
const CELLS_PER_WINDOW: f64 = 4.0;
const MOST_CELLS_ACROSS: f64 = 600.0;

/// Writes a field's azimuths, from the grid's north, and perhaps its coherences.
pub fn write_field(
    field: &SampleField,
    output_grid: &OutputGrid,
    (azimuths, coherences): (&Staged, Option<&Staged>),
    monitor: &Monitor,
) -> Result<()> {
    let mut azimuths = output_grid.create(azimuths, &["azimuth".into()])?;
    let mut coherences = coherences.map(|file| output_grid.create(file, &["coherence".into()])).transpose()?;
    let compute = |tile, cells: Cells, monitor: &Monitor| {
        let at = |&point: &Coord| {
            let LocalAxis { azimuth, coherence } = field.at(point);
            monitor.check().map(|()| (azimuth, coherence))
        };
        let (azimuths, coherences): (Vec<f64>, Vec<f64>) = cells.points.par_iter().map(at).collect::<Result<_>>()?;
        Ok([azimuths, coherences].map(|values| spread(tile, &cells.indices, values)))
    };
    let write = |tile, [mut directions, values]: [Vec<f64>; 2]| {
        for (azimuth, centre) in directions.iter_mut().zip(output_grid.grid.centres(tile)) {
            *azimuth = wrapped(output_grid.to_plane.turn_back(centre, *azimuth), 180.0);
        }
        azimuths.write(0, tile, &directions)?;
        coherences.as_mut().map_or(Ok(()), |raster| raster.write(0, tile, &values))
    };
    stream_tiles(&output_grid.grid, monitor, |tile| Ok(output_grid.cells(tile)), compute, write)?;
    std::iter::once(azimuths).chain(coherences).try_for_each(GeoTiff::finish)
}

const NAMES: [&str; 2] = [ORIENTATION, COHERENCE];

fn files_in(scratch: &Path) -> [PathBuf; 2] {
    NAMES.map(|name| scratch.join(format!("{name}.tif")))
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
        grown(extent, extent.width().max(extent.height()))
    }

    /// Whether it could [adopt](Self::adopt) a field, and then be kriged all over an area of the plane.
    pub fn can_adopt(&self, area: Rect) -> bool {
        let (low, high) = (self.learned_extent().min(), self.learned_extent().max());
        let is_covered = |p: &Coord| (low.x..=high.x).contains(&p.x) && (low.y..=high.y).contains(&p.y);
        [area.min(), area.max()].iter().chain(&self.observations.sites.points).all(is_covered)
            && NAMES.iter().all(|&name| !self.covariables.contains_key(name))
    }

    /// Takes a field's azimuths and coherences as covariables. Their rasters are written in a `scratch` folder.
    pub fn adopt(&mut self, field: &SampleField, scratch: &Path, monitor: &Monitor) -> Result<()> {
        let finest = self.extent().width().max(self.extent().height()) / MOST_CELLS_ACROSS;
        let grid = Grid::covering(self.learned_extent(), (field.window() / CELLS_PER_WINDOW).max(finest))?;
        let output_grid = OutputGrid::in_plane(grid, &self.plane, DataType::Float32)?;
        let files = files_in(scratch).map(|path| Staged { destination: path.clone(), path });
        write_field(field, &output_grid, (&files[0], Some(&files[1])), &monitor.part(0.0, 0.9))?;
        self.take_learned(scratch, monitor)
    }

    /// The same for rasters that a copy of this study has made.
    pub fn adopt_rasters(&mut self, rasters: &LearnedRasters, scratch: &Path, monitor: &Monitor) -> Result<()> {
        for (path, content) in files_in(scratch).iter().zip(&rasters.0) {
            fs::write(path, content).map_err(|error| Error::write(path, error))?;
        }
        self.take_learned(scratch, monitor)
    }

    fn take_learned(&mut self, scratch: &Path, monitor: &Monitor) -> Result<()> {
        self.orientation_units = AngleUnits::Degrees;
        for (name, path) in NAMES.into_iter().zip(files_in(scratch)) {
            let raster = Some(RasterSource { path, temporary: true, ..RasterSource::default() });
            self.covariables.insert(name.into(), Covariable { raster, ..Covariable::default() });
            let mut surface = self.surface(name, name == ORIENTATION, &monitor.muted())?;
            let values = surface.at(&self.observations.sites.points, &monitor.part(1.0, 1.0))?;
            self.observations.sites.covariables.insert(name.into(), values);
        }
        Ok(())
    }
}
