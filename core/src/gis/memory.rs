//! Layers and rasters that the caller holds in memory. Without a CRS, they need no GDAL.

use geo_types::Geometry;
use terrakrige_geostat::space::{Grid, Window};

use crate::error::Result;
use crate::formats::{Cell, Fields, Records};

/// Features whose columns have a cell for each geometry.
#[derive(Debug)]
pub struct MemoryLayer {
    pub geometries: Vec<Option<Geometry>>,
    pub columns: Vec<(String, Vec<Cell>)>,
}

impl MemoryLayer {
    /// Its rows are counted from 0, as those of an array are.
    pub(super) fn records(&self, fields: &Fields) -> Result<Records> {
        let header: Vec<String> = self.columns.iter().map(|(name, _)| name.clone()).collect();
        if fields.count_in(&header) < fields.required.len() {
            return Err(fields.missing_from(&header));
        }
        let mut records = Records::new("row", header, fields)?;
        for row in 0..self.geometries.len() {
            records.push(row as i64, |column| self.columns[column].1[row].clone());
        }
        Ok(records)
    }
}

/// One band.
#[derive(Debug)]
pub struct MemoryRaster {
    pub grid: Grid,
    /// Row by row, with NaN for no data.
    pub cells: Vec<f64>,
}

impl MemoryRaster {
    pub(super) fn read(&self, window: Window) -> Vec<f64> {
        window.cells().map(|(column, row)| self.cells[row * self.grid.columns + column]).collect()
    }
}
