//! Reading a raster by windows: rotated, south-up, scaled, integer or partly without data.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use gdal::{Dataset, DatasetOptions, GdalOpenFlags, Metadata};
use geo_types::{Coord, Rect};
use serde::Deserialize;

use super::cause;
use super::crs::{Crs, parallel_scale};
use super::memory::MemoryRaster;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use terrakrige_geostat::space::{Grid, TILE, Window};
use terrakrige_geostat::space::{bounds, corners, grown, overlap};

/// GDAL's block cache is emptied after about this many cells, so that memory does not grow with the raster.
const CACHED_CELLS: usize = 8_000_000;

/// Under this key a band of predictions records the root of their mean variance.
pub(super) const STD_ERROR_KEY: &str = "TERRAKRIGE_STD_ERROR";

/// A raster as the caller names it.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RasterSource {
    pub path: PathBuf,
    pub name: Option<String>,
    /// Overrides the file's own.
    pub crs: Option<String>,
    /// Counted from 1, which is the default.
    pub band: Option<usize>,
    /// Whether the file will soon be gone.
    pub temporary: bool,
    /// Its content, if the path names no file.
    #[serde(skip)]
    pub memory: Option<Arc<MemoryRaster>>,
}

/// One band of an open raster.
pub struct Raster {
    storage: Storage,
    pub grid: Grid,
    pub crs: Option<Crs>,
}

enum Storage {
    File(FileBand),
    Memory(Arc<MemoryRaster>),
}

struct FileBand {
    path: PathBuf,
    band: usize,
    dataset: Dataset,
    cached: usize,
}

impl FileBand {
    fn read(&mut self, window: Window) -> Result<Vec<f64>> {
        let (corner, size) = ((window.column as isize, window.row as isize), (window.columns, window.rows));
        let mut read = || {
            if self.cached > CACHED_CELLS {
                self.dataset.flush_cache()?;
                self.cached = 0;
            }
            let band = self.dataset.rasterband(self.band)?;
            self.cached += size.0.max(band.block_size().0) * size.1.max(band.block_size().1);
            let (scale, offset) = (band.scale().unwrap_or(1.0), band.offset().unwrap_or(0.0));
            let mut values = band.read_as::<f64>(corner, size, size, None)?.into_shape_and_vec().1;
            values
                .iter_mut()
                .for_each(|value| *value = if value.is_finite() { *value * scale + offset } else { f64::NAN });
            if !band.mask_flags()?.is_all_valid() {
                let mask = band.open_mask_band()?.read_as::<u8>(corner, size, size, None)?;
                values
                    .iter_mut()
                    .zip(mask.data())
                    .filter(|(_, valid)| **valid == 0)
                    .for_each(|(value, _)| *value = f64::NAN);
            }
            Ok(values)
        };
        read().map_err(|error| Error::read(&self.path, cause(error), "Restore the raster from a copy"))
    }
}

/// The grid of a geotransform in GDAL's order, if its cells have an area.
pub fn grid_of(geotransform: [f64; 6], columns: usize, rows: usize) -> Option<Grid> {
    let [x, right_x, down_x, y, right_y, down_y] = geotransform;
    let (right, down) = (Coord { x: right_x, y: right_y }, Coord { x: down_x, y: down_y });
    Some(Grid { columns, rows, origin: Coord { x, y }, right, down }).filter(|grid| grid.cell_size() > 0.0)
}

pub fn geotransform(Grid { origin, right, down, .. }: &Grid) -> [f64; 6] {
    [origin.x, right.x, down.x, origin.y, right.y, down.y]
}

/// The cells around a point that have data, each with its bilinear weight, heaviest first.
pub type Stencil<'a> = &'a [(f64, f64)];

impl Raster {
    pub fn open(source: &RasterSource) -> Result<Self> {
        if let Some(memory) = &source.memory {
            let crs = Crs::given_or(source.crs.as_deref(), None)?;
            return Ok(Self { storage: Storage::Memory(memory.clone()), grid: memory.grid, crs });
        }
        terrakrige_host::bind()?;
        let path = &source.path;
        let options = DatasetOptions {
            open_flags: GdalOpenFlags::GDAL_OF_RASTER | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
            ..DatasetOptions::default()
        };
        let dataset = Dataset::open_ex(path, options)
            .map_err(|error| Error::read(path, cause(error), "Check that the raster exists and opens in QGIS"))?;
        let (columns, rows) = dataset.raster_size();
        let grid = dataset.geo_transform().ok().and_then(|geotransform| grid_of(geotransform, columns, rows));
        let grid = grid.filter(|_| dataset.raster_count() > 0).ok_or_else(|| {
            Error::read(path, "it has no georeferenced band", "Georeference it, or save one band of it as GeoTIFF")
        })?;
        let band = source.band.unwrap_or(1);
        if !(1..=dataset.raster_count()).contains(&band) {
            let cause = format!("it has {} band(s), and band {band} is asked for", dataset.raster_count());
            return Err(Error::read(path, cause, "Choose another in COVARIABLE_BANDS"));
        }
        let crs = Crs::given_or(source.crs.as_deref(), dataset.spatial_ref().ok())?;
        Ok(Self { storage: Storage::File(FileBand { path: path.clone(), band, dataset, cached: 0 }), grid, crs })
    }

    /// How many bands its file has.
    pub fn band_count(&self) -> usize {
        match &self.storage {
            Storage::File(band) => band.dataset.raster_count(),
            Storage::Memory(_) => 1,
        }
    }

    /// The band's description, and the typical standard error that kriging recorded in it.
    pub fn band_notes(&self) -> (String, Option<f64>) {
        let Storage::File(FileBand { dataset, band, .. }) = &self.storage else { return Default::default() };
        let Ok(band) = dataset.rasterband(*band) else { return Default::default() };
        let error = band.metadata_item(STD_ERROR_KEY, "").and_then(|text| text.parse().ok());
        (band.description().unwrap_or_default(), error)
    }

    fn is_geographic(&self) -> bool {
        self.crs.as_ref().is_some_and(|crs| crs.is_geographic)
    }

    /// The length on the ground of a unit of x over that of a unit of y.
    pub fn aspect(&self, point: Coord) -> f64 {
        if self.is_geographic() { parallel_scale(point.y) } else { 1.0 }
    }

    /// The cells that cover a rectangle in the raster's CRS, and one more on every side.
    pub fn window_around(&self, area: Rect) -> Window {
        let Grid { columns, rows, .. } = self.grid;
        let mut outline = Vec::new();
        for &turn in self.turns() {
            let turned = corners(area).map(|corner| corner + Coord { x: turn, y: 0.0 });
            if overlap(bounds(turned), self.grid.bounds()) {
                outline.extend(turned.map(|corner| Coord::from(self.grid.coordinates(corner))));
            }
        }
        if outline.is_empty() {
            return self.grid.whole();
        }
        let cells = grown(bounds(outline), 1.0);
        let (column, row) = ((cells.min().x as usize).min(columns - 1), (cells.min().y as usize).min(rows - 1));
        Window {
            column,
            row,
            columns: (cells.max().x.ceil() as usize).clamp(column + 1, columns) - column,
            rows: (cells.max().y.ceil() as usize).clamp(row + 1, rows) - row,
        }
    }

    /// What may be added to an x without changing the place.
    fn turns(&self) -> &'static [f64] {
        if self.is_geographic() { &[0.0, 360.0, -360.0] } else { &[0.0] }
    }

    /// A window's values, row by row, with scale and offset applied and NaN for no data.
    pub fn read(&mut self, window: Window) -> Result<Vec<f64>> {
        match &mut self.storage {
            Storage::File(band) => band.read(window),
            Storage::Memory(raster) => Ok(raster.read(window)),
        }
    }

    /// A point's position among the cell centres, if it lies on the raster or on its edge.
    fn position(&self, point: Coord) -> Option<(f64, f64)> {
        let within = |at: f64, count: usize| {
            (-1e-6..=count as f64 + 1e-6).contains(&at).then(|| (at - 0.5).clamp(0.0, count as f64 - 1.0))
        };
        self.turns().iter().find_map(|&turn| {
            let (column, row) = self.grid.coordinates(Coord { x: point.x + turn, y: point.y });
            within(column, self.grid.columns).zip(within(row, self.grid.rows))
        })
    }

    /// Combines the cells around each point, given in the raster's CRS. NaN where its own cell has no data.
    pub fn sample(
        &mut self,
        points: &[Coord],
        combine: impl Fn(Stencil) -> f64,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let mut by_tile: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (index, &point) in points.iter().enumerate() {
            if let Some((column, row)) = self.position(point) {
                by_tile.entry((row as usize / TILE, column as usize / TILE)).or_default().push((index, column, row));
            }
        }
        let (mut values, mut stencil) = (vec![f64::NAN; points.len()], Vec::with_capacity(4));
        for members in by_tile.values() {
            monitor.check()?;
            let extent = bounds(members.iter().map(|&(_, x, y)| Coord { x, y }));
            let (column, row) = (extent.min().x as usize, extent.min().y as usize);
            let window = Window {
                column,
                row,
                columns: extent.max().x.ceil() as usize + 1 - column,
                rows: extent.max().y.ceil() as usize + 1 - row,
            };
            let cells = self.read(window)?;
            for &(index, x, y) in members {
                let (across, down) = (x - (x as usize) as f64, y - (y as usize) as f64);
                let first = (y as usize - row) * window.columns + x as usize - column;
                let corners = [
                    (0, (1.0 - across) * (1.0 - down)),
                    (1, across * (1.0 - down)),
                    (window.columns, (1.0 - across) * down),
                    (window.columns + 1, across * down),
                ];
                let own_weight = across.max(1.0 - across) * down.max(1.0 - down);
                stencil.clear();
                stencil.extend(
                    corners
                        .into_iter()
                        .filter(|corner| corner.1 > 0.0)
                        .map(|(step, weight)| (cells[first + step], weight))
                        .filter(|cell| !cell.0.is_nan()),
                );
                if let Some(heaviest) = stencil.iter().position(|cell| cell.1 >= own_weight - 1e-9) {
                    stencil.swap(0, heaviest);
                    values[index] = combine(&stencil);
                }
            }
        }
        Ok(values)
    }
}

/// The weighted mean of a stencil. Taken about its first cell, it is exact where the raster is level.
pub fn bilinear(stencil: Stencil) -> f64 {
    let first = stencil[0].0;
    first
        + stencil.iter().map(|(value, weight)| (value - first) * weight).sum::<f64>()
            / stencil.iter().map(|cell| cell.1).sum::<f64>()
}
