//! Finished maps, read back onto one grid in a plane.

use terrakrige_geostat::space::{Grid, corners, longer_side};
use terrakrige_geostat::stats::mean;

use super::output_grid::{GridRequest, OutputGrid};
use super::tiles::spread;
use crate::error::{Error, Result};
use crate::files::Outputs;
use crate::gis::{Crs, Georeference, Layer, Operation, Raster, RasterSource, Surface};
use crate::monitor::Monitor;

/// The grid has the first raster's cells, but no fewer or more than so many along its longer side.
const CELLS_ACROSS: (f64, f64) = (100.0, 500.0);

/// One band.
pub struct StackedMap {
    pub name: String,
    /// For each cell of the grid; NaN where it has none.
    pub values: Vec<f64>,
    /// The root of its mean variance, if that is known.
    pub error: Option<f64>,
}

pub struct MapStack {
    pub plane: Georeference,
    /// Of the first raster.
    pub crs: Option<Crs>,
    pub output_grid: OutputGrid,
    /// Whether each cell lies in the mask, or without one has a value in every map.
    pub field: Vec<bool>,
    pub maps: Vec<StackedMap>,
}

impl MapStack {
    /// Takes every band of each raster, unless one is chosen. `errors` are their standard errors, if the rasters do not
    /// record them.
    pub fn read(
        [rasters, errors]: [&[RasterSource]; 2],
        mask: Option<Layer>,
        operations: &[Operation],
        outputs: &mut Outputs,
        monitor: &Monitor,
    ) -> Result<Self> {
        outputs.protect(rasters.iter().chain(errors).map(|raster| &raster.path))?;
        let first = Raster::open(
            rasters.first().ok_or_else(|| Error::input("RASTERS is missing", "Choose one or more maps"))?,
        )?;
        let quiet = &monitor.muted().part(0.0, 0.0);
        let plane = Georeference::choose(first.crs.as_ref(), None, &corners(first.grid.bounds()), operations, quiet)?;
        let extent = plane.inward(first.crs.as_ref())?.apply_to_rect(first.grid.bounds());
        let has_mask = mask.is_some();
        let masked = GridRequest::within(mask).output_grid(&plane, extent, outputs, quiet)?;
        let own_size = (extent.width() * extent.height() / first.grid.cell_count() as f64).sqrt();
        let extent = if has_mask { masked.grid.bounds() } else { extent };
        let across = longer_side(extent) / own_size;
        // A whole number of cells to each of the raster's keeps their edges.
        let size = if across < CELLS_ACROSS.0 {
            own_size / (CELLS_ACROSS.0 / across).ceil()
        } else {
            own_size * (across / CELLS_ACROSS.1).ceil()
        };
        let output_grid = masked.regridded(Grid::covering(extent, size)?, &plane)?;

        let whole = output_grid.grid.whole();
        let cells = output_grid.cells(whole);
        let bands = |sources: &[RasterSource]| -> Result<Vec<StackedMap>> {
            let mut maps = Vec::new();
            for source in sources {
                let all = 1..=Raster::open(source)?.band_count();
                let name = source
                    .name
                    .clone()
                    .unwrap_or_else(|| source.path.file_stem().unwrap_or_default().to_string_lossy().into());
                for band in source.band.map_or(all.clone(), |band| band..=band) {
                    let mut surface = Surface::open(
                        &name,
                        &RasterSource { band: Some(band), ..source.clone() },
                        None,
                        &plane,
                        monitor,
                    )?;
                    let (description, error) = surface.raster.band_notes();
                    let name = match (all.end(), description.is_empty()) {
                        (1, _) => name.clone(),
                        (_, true) => format!("{name} {band}"),
                        (_, false) => description,
                    };
                    maps.push(StackedMap {
                        name,
                        values: spread(whole, &cells.indices, surface.at(&cells.points, quiet)?),
                        error,
                    });
                }
            }
            Ok(maps)
        };
        let (mut maps, errors) = (bands(rasters)?, bands(errors)?);
        if !errors.is_empty() && errors.len() != maps.len() {
            let cause = format!("ERRORS has {} band(s), and RASTERS {}", errors.len(), maps.len());
            return Err(Error::input(cause, "Give a standard error for each map, in their order, or none"));
        }
        for (map, error) in maps.iter_mut().zip(errors) {
            map.error =
                Some(mean(&Vec::from_iter(error.values.iter().filter(|sd| !sd.is_nan()).map(|sd| sd * sd))).sqrt());
        }
        let mut field = vec![false; output_grid.grid.cell_count()];
        let has_values = |cell: usize| maps.iter().all(|map| !map.values[cell].is_nan());
        cells.indices.iter().for_each(|&cell| field[cell] = has_mask || has_values(cell));
        let blank = cells.indices.iter().filter(|&&cell| field[cell] && !has_values(cell)).count() as f64
            / cells.indices.len() as f64;
        if blank > 0.1 {
            monitor.warn(format!(
                "{:.0} % of the MASK lacks a value in some map, and takes the nearest zone.",
                100.0 * blank
            ));
        }
        Ok(Self { plane, crs: first.crs, output_grid, field, maps })
    }
}
