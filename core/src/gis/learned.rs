//! An orientation that was learned from a study's samples, as rasters.

use std::path::Path;

use geo_types::{Coord, Rect};
use rayon::prelude::*;

use super::geotiff::{DataType, GeoTiff};
use super::output_grid::{Cells, OutputGrid};
use super::outputs::Staged;
use super::raster::RasterSource;
use super::study::{Covariable, Study};
use super::surface::AngleUnits;
use super::tiles::{spread, stream_tiles};
use crate::error::Result;
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::{Grid, grown, wrapped};
use terrakrige_geostat::model::{COHERENCE, ORIENTATION};
use terrakrige_geostat::terrain::{Direction, SampleField};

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
            let Direction { azimuth, coherence } = field.at(point);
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
            && [ORIENTATION, COHERENCE].iter().all(|&name| !self.covariables.contains_key(name))
    }

    /// Takes a field's azimuths and coherences as covariables. Their rasters are written in a `scratch` folder.
    pub fn adopt(&mut self, field: &SampleField, scratch: &Path, monitor: &Monitor) -> Result<()> {
        let finest = self.extent().width().max(self.extent().height()) / MOST_CELLS_ACROSS;
        let grid = Grid::covering(self.learned_extent(), (field.window() / CELLS_PER_WINDOW).max(finest))?;
        let output_grid = OutputGrid::in_plane(grid, &self.plane, DataType::Float32)?;
        let names = [ORIENTATION, COHERENCE];
        let files = names.map(|name| scratch.join(format!("{name}.tif")));
        let files = files.map(|path| Staged { destination: path.clone(), path });
        write_field(field, &output_grid, (&files[0], Some(&files[1])), &monitor.part(0.0, 0.9))?;
        self.orientation_units = AngleUnits::Degrees;
        for (name, file) in names.into_iter().zip(files) {
            let raster = Some(RasterSource { path: file.path, temporary: true, ..RasterSource::default() });
            self.covariables.insert(name.into(), Covariable { raster, ..Covariable::default() });
            let mut surface = self.surface(name, name == ORIENTATION, &monitor.muted())?;
            let values = surface.at(&self.observations.sites.points, &monitor.part(1.0, 1.0))?;
            self.observations.sites.covariables.insert(name.into(), values);
        }
        Ok(())
    }
}
