//! Writing compressed, tiled GeoTIFF a tile at a time. Tiles bypass GDAL's cache, so memory stays level.
//!
//! For an output that ends in `.nc`, the GeoTIFF is a scratch file that becomes a cube once it is finished.

use std::path::PathBuf;

use gdal::errors::GdalError;
use gdal::raster::{Buffer, RasterBand, RasterCreationOptions};
use gdal::{Dataset, DriverManager, Metadata};
use serde::Deserialize;

use super::cause;
use super::crs::Crs;
use super::netcdf::{Cube, CubeAxis};
use super::raster::{Raster, STD_ERROR_KEY, geotransform};
use crate::error::{Error, Result, limit};
use crate::files::Staged;
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use terrakrige_geostat::space::{Grid, TILE, Window};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DataType {
    #[default]
    Float64,
    Float32,
}

impl DataType {
    pub fn bytes(self) -> f64 {
        if self == Self::Float64 { 8.0 } else { 4.0 }
    }
}

/// Running statistics of a band, about its first value so that a large mean costs no precision.
#[derive(Debug, Clone, Copy, Default)]
struct BandStatistics {
    count: f64,
    first: f64,
    min: f64,
    max: f64,
    sum: f64,
    squares: f64,
}

impl BandStatistics {
    fn add(&mut self, values: &[f64]) {
        for &value in values.iter().filter(|value| value.is_finite()) {
            if self.count == 0.0 {
                (self.first, self.min, self.max) = (value, value, value);
            }
            let offset = value - self.first;
            *self = Self {
                count: self.count + 1.0,
                min: self.min.min(value),
                max: self.max.max(value),
                sum: self.sum + offset,
                squares: self.squares + offset * offset,
                ..*self
            };
        }
    }
}

/// A raster being written. No-data is NaN.
pub struct GeoTiff {
    file: Staged,
    /// That of the file, unless it is to be a cube.
    path: PathBuf,
    cube: Option<Cube>,
    dataset: Dataset,
    data_type: DataType,
    /// The size of a stored tile, which on a small grid is less than [`TILE`].
    block: (usize, usize),
    statistics: Vec<BandStatistics>,
    last_tile: (usize, (usize, usize)),
    has_crs: bool,
}

impl GeoTiff {
    /// One band for each of `bands`, which describe them.
    pub fn create(
        file: &Staged,
        grid: &Grid,
        crs: Option<&Crs>,
        data_type: DataType,
        bands: &[String],
    ) -> Result<Self> {
        let extension = file.destination.extension().unwrap_or_default().to_ascii_lowercase();
        if !["tif", "tiff", "nc", ""].iter().any(|known| extension == *known) {
            return Err(Error::input(
                format!("Rasters are written as GeoTIFF or NetCDF, but the output is {}", file.destination.display()),
                "Use a name that ends in .tif or .nc",
            ));
        }
        limit("bands", bands.len() as f64, f64::from(u16::MAX), "Ask for fewer LEVELS, TIMES or REALISATIONS")?;
        let cube = (extension == "nc").then(|| Cube::new(file, grid, bands)).transpose()?;
        let path = if cube.is_some() { file.path.with_extension("tif") } else { file.path.clone() };
        file.needs(grid.cell_count() as f64 * bands.len() as f64 * data_type.bytes())?;
        let block = (TILE.min(grid.columns.next_multiple_of(16)), TILE.min(grid.rows.next_multiple_of(16)));
        let create = || {
            let sizes = [format!("BLOCKXSIZE={}", block.0), format!("BLOCKYSIZE={}", block.1)];
            // Sparse, or closing a cancelled file would first fill in all its missing tiles.
            let options = [
                "TILED=YES",
                "COMPRESS=DEFLATE",
                "ZLEVEL=1",
                "PREDICTOR=3",
                "INTERLEAVE=BAND",
                "BIGTIFF=IF_SAFER",
                "SPARSE_OK=TRUE",
                &sizes[0],
                &sizes[1],
            ];
            let (driver, options) =
                (DriverManager::get_driver_by_name("GTiff")?, RasterCreationOptions::from_iter(options));
            let mut dataset = match data_type {
                DataType::Float64 => driver.create_with_band_type_with_options::<f64, _>(
                    &path,
                    grid.columns,
                    grid.rows,
                    bands.len(),
                    &options,
                )?,
                DataType::Float32 => driver.create_with_band_type_with_options::<f32, _>(
                    &path,
                    grid.columns,
                    grid.rows,
                    bands.len(),
                    &options,
                )?,
            };
            dataset.set_geo_transform(&geotransform(grid))?;
            crs.and_then(Crs::reference).map_or(Ok(()), |reference| dataset.set_spatial_ref(&reference))?;
            for (index, description) in (1..).zip(bands) {
                let mut band = dataset.rasterband(index)?;
                band.set_no_data_value(Some(f64::NAN))?;
                band.set_description(description)?;
            }
            Ok(dataset)
        };
        let dataset = create().map_err(|error| file.error(cause(error)))?;
        Ok(Self {
            file: file.clone(),
            path,
            cube,
            dataset,
            data_type,
            block,
            statistics: vec![BandStatistics::default(); bands.len()],
            last_tile: (1, (0, 0)),
            has_crs: crs.is_some(),
        })
    }

    /// Says what the bands are of and what they run along, in case they become a cube.
    pub fn with_axes(mut self, quantity: &str, axes: Vec<CubeAxis>) -> Result<Self> {
        let Some(cube) = &mut self.cube else { return Ok(self) };
        let is_ordered = |axis: &&CubeAxis| axis.values.is_sorted() || axis.values.iter().rev().is_sorted();
        if let Some(axis) = axes.iter().find(|axis| !is_ordered(axis)) {
            return Err(Error::input(
                format!("The axis \"{}\" of a NetCDF cube must rise or fall throughout", axis.name),
                "Give LEVELS and TIMES in order",
            ));
        }
        cube.quantity = quantity.into();
        cube.axes = axes;
        Ok(self)
    }

    /// Records the model that made the raster, unless it is to be a cube, whose driver would garble the text.
    pub fn with_model(mut self, model: &ModelFile) -> Result<Self> {
        if self.cube.is_some() {
            return Ok(self);
        }
        self.dataset
            .set_metadata_item("TERRAKRIGE_MODEL", &model.to_json().to_string(), "")
            .map_err(|error| self.file.error(cause(error)))?;
        Ok(self)
    }

    /// Records the name of each code as an item such as `CLASS_3`.
    pub fn name_classes(&mut self, codes: &[f64], names: &[String]) -> Result<()> {
        let record = |(code, name): (&f64, &String)| {
            self.dataset.set_metadata_item(&format!("CLASS_{code}"), &name.replace('\0', ""), "")
        };
        codes.iter().zip(names).try_for_each(record).map_err(|error| self.file.error(cause(error)))
    }

    /// Records the root of the mean variance of a band, counted from 0.
    pub fn record_error(&mut self, band: usize, error: f64) -> Result<()> {
        // A cube has the same attributes for all its bands.
        if self.cube.is_some() && self.statistics.len() > 1 {
            return Ok(());
        }
        let record = |mut band: RasterBand| band.set_metadata_item(STD_ERROR_KEY, &format!("{error:.5e}"), "");
        self.dataset.rasterband(band + 1).and_then(record).map_err(|error| self.file.error(cause(error)))
    }

    /// Writes one of [`Grid::tiles`] to a band, counted from 0.
    pub fn write(&mut self, band: usize, tile: Window, values: &[f64]) -> Result<()> {
        if self.data_type == DataType::Float32 && values.iter().any(|value| value.abs() > f64::from(f32::MAX)) {
            return Err(Error::input("Some values are too large for float32", "Set DATA_TYPE to float64"));
        }
        self.statistics[band].add(values);
        let mut padded = vec![f64::NAN; self.block.0 * self.block.1];
        padded
            .chunks_mut(self.block.0)
            .zip(values.chunks(tile.columns))
            .for_each(|(row, values)| row[..values.len()].copy_from_slice(values));
        let at = (tile.column / TILE, tile.row / TILE);
        self.last_tile = (band + 1, at);
        let written = self.dataset.rasterband(band + 1).and_then(|mut band| match self.data_type {
            DataType::Float64 => band.write_block(at, &mut Buffer::new(self.block, padded)),
            DataType::Float32 => {
                band.write_block(at, &mut Buffer::new(self.block, padded.iter().map(|&value| value as f32).collect()))
            }
        });
        written.map_err(|error| self.file.error(cause(error)))
    }

    /// Makes a band no-data all over.
    pub fn clear(&mut self, band: usize, grid: &Grid) -> Result<()> {
        self.statistics[band] = BandStatistics::default();
        grid.tiles().into_iter().try_for_each(|tile| self.write(band, tile, &[]))
    }

    /// Closes the file, and reads its last tile back: older GDAL reports no error in closing on a full disk.
    pub fn finish(mut self) -> Result<()> {
        let close = || {
            for (index, s) in (1..).zip(&self.statistics).filter(|(_, statistics)| statistics.count > 0.0) {
                let (mean, mut band) = (s.sum / s.count, self.dataset.rasterband(index)?);
                let sd = (s.squares / s.count - mean * mean).max(0.0).sqrt();
                for (key, value) in [("MINIMUM", s.min), ("MAXIMUM", s.max), ("MEAN", s.first + mean), ("STDDEV", sd)] {
                    band.set_metadata_item(&format!("STATISTICS_{key}"), &format!("{value:e}"), "")?;
                }
            }
            self.cube.as_ref().map_or(Ok(()), |cube| cube.describe(&mut self.dataset))?;
            self.dataset.flush_cache()?;
            self.dataset.close()?;
            let (band, (column, row)) = self.last_tile;
            let written = Dataset::open(&self.path)?;
            let corner = ((column * TILE) as isize, (row * TILE) as isize);
            written.rasterband(band)?.read_as::<f64>(corner, (1, 1), (1, 1), None)?;
            self.cube.as_ref().map_or(Ok(()), |cube| cube.write(&written, &self.file))?;
            Ok(written.spatial_ref().ok().as_ref().and_then(Crs::of))
        };
        let crs = close().map_err(|error: GdalError| self.file.error(cause(error)))?;
        if self.cube.is_some() {
            std::fs::remove_file(&self.path).map_err(|error| self.file.error(error))?;
            std::fs::remove_file(self.path.with_extension("tif.aux.xml")).ok();
        }
        if self.has_crs && crs.is_none() {
            return Err(Error::input(
                format!(
                    "GeoTIFF keeps the CRS of {} in an .aux.xml file, which GDAL did not write",
                    self.file.destination.display()
                ),
                "Unset GDAL_PAM_ENABLED, or choose another CRS",
            ));
        }
        Ok(())
    }
}

/// Copies a window of a raster's band, as it is read.
pub fn copy_window(raster: &mut Raster, window: Window, file: &Staged, monitor: &Monitor) -> Result<()> {
    let origin = raster.grid.position(window.column as f64, window.row as f64);
    let grid = Grid { columns: window.columns, rows: window.rows, origin, ..raster.grid };
    let mut copy = GeoTiff::create(file, &grid, raster.crs.as_ref(), DataType::Float64, &[String::new()])?;
    let tiles = grid.tiles();
    for (index, &tile) in tiles.iter().enumerate() {
        monitor.advance(index as f64 / tiles.len() as f64)?;
        let original = Window { column: window.column + tile.column, row: window.row + tile.row, ..tile };
        copy.write(0, tile, &raster.read(original)?)?;
    }
    copy.finish()
}
