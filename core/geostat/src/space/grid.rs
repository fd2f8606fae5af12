//! The geometry of a raster: where its cells lie.

use geo_types::{Coord, Rect};
use nalgebra::{Matrix2, Vector2};
use serde::{Deserialize, Serialize};

use super::{bounds, length_squared};
use crate::error::{Error, Resource, Result, Setting};

/// The most cells of one output raster.
const MOST_CELLS: f64 = 1e9;

/// Rasters are computed and stored in squares of this many cells a side.
pub const TILE: usize = 256;

/// Cells under an affine map, which may rotate or flip them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// The number of columns.
    pub columns: usize,
    /// The number of rows.
    pub rows: usize,
    /// The outer corner of the first cell.
    pub origin: Coord,
    /// The step from one column to the next.
    pub right: Coord,
    /// The step from one row to the next.
    pub down: Coord,
}

/// A rectangle of cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    /// Its first column.
    pub column: usize,
    /// Its first row.
    pub row: usize,
    /// Its width.
    pub columns: usize,
    /// Its height.
    pub rows: usize,
}

impl Window {
    /// The column and row of each cell, row by row.
    pub fn cells(self) -> impl Iterator<Item = (usize, usize)> {
        (self.row..self.row + self.rows)
            .flat_map(move |r| (self.column..self.column + self.columns).map(move |c| (c, r)))
    }
}

impl Grid {
    /// North-up square cells from the top left corner of `extent`, as many as cover it.
    pub fn covering(extent: Rect, cell_size: f64) -> Result<Self> {
        Setting::CellSize.positive(Some(cell_size))?;
        if !(extent.width() > 0.0 && extent.height() > 0.0) {
            return Err(Error::EmptyExtent);
        }
        // An extent that overshoots a whole number of cells by rounding alone gets no extra cell.
        let [columns, rows] = [extent.width(), extent.height()].map(|side| (side / cell_size - 1e-6).ceil().max(1.0));
        check_size(columns, rows)?;
        Ok(Self {
            columns: columns as usize,
            rows: rows as usize,
            origin: Coord { x: extent.min().x, y: extent.max().y },
            right: Coord { x: cell_size, y: 0.0 },
            down: Coord { x: 0.0, y: -cell_size },
        })
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.columns * self.rows
    }

    /// The side of a square with a cell's area.
    pub fn cell_size(&self) -> f64 {
        (self.right.x * self.down.y - self.right.y * self.down.x).abs().sqrt()
    }

    /// The place at fractional cell coordinates; a cell's centre is at its column and row plus one half.
    #[inline]
    pub fn position(&self, column: f64, row: f64) -> Coord {
        self.origin + self.right * column + self.down * row
    }

    /// The inverse of [`Self::position`].
    #[inline]
    pub fn coordinates(&self, point: Coord) -> (f64, f64) {
        let (v, right, down) = (point - self.origin, self.right, self.down);
        let determinant = right.x * down.y - right.y * down.x;
        ((v.x * down.y - v.y * down.x) / determinant, (right.x * v.y - right.y * v.x) / determinant)
    }

    /// The gradient in map units of a surface that rises by these amounts per column and per row.
    pub fn gradient(&self, per_column: f64, per_row: f64) -> Coord {
        let steps = Matrix2::new(self.right.x, self.right.y, self.down.x, self.down.y);
        let gradient = steps.try_inverse().unwrap_or_default() * Vector2::new(per_column, per_row);
        Coord { x: gradient.x, y: gradient.y }
    }

    /// The row-major index of the cell under a point.
    #[inline]
    pub fn cell(&self, point: Coord) -> Option<usize> {
        let (column, row) = self.coordinates(point);
        let inside = (0.0..self.columns as f64).contains(&column) && (0.0..self.rows as f64).contains(&row);
        inside.then(|| row as usize * self.columns + column as usize)
    }

    /// The up to eight cells that touch one, each with its distance.
    pub fn around(&self, cell: usize) -> impl Iterator<Item = (usize, f64)> {
        let (column, row) = (cell % self.columns, cell / self.columns);
        [(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)].into_iter().filter_map(
            move |(dc, dr)| {
                let c = column.checked_add_signed(dc).filter(|&c| c < self.columns)?;
                let r = row.checked_add_signed(dr).filter(|&r| r < self.rows)?;
                Some((r * self.columns + c, length_squared(self.right * dc as f64 + self.down * dr as f64).sqrt()))
            },
        )
    }

    /// The least upright rectangle around it.
    pub fn bounds(&self) -> Rect {
        let (columns, rows) = (self.columns as f64, self.rows as f64);
        bounds([(0.0, 0.0), (columns, 0.0), (0.0, rows), (columns, rows)].map(|(c, r)| self.position(c, r)))
    }

    /// All its cells.
    pub fn whole(&self) -> Window {
        Window { column: 0, row: 0, columns: self.columns, rows: self.rows }
    }

    /// The number of its [tiles](Self::tiles).
    pub fn tile_count(&self) -> usize {
        self.columns.div_ceil(TILE) * self.rows.div_ceil(TILE)
    }

    /// Its squares of [`TILE`] cells a side, row by row.
    pub fn tiles(&self) -> Vec<Window> {
        let tile = |column, row| Window {
            column,
            row,
            columns: TILE.min(self.columns - column),
            rows: TILE.min(self.rows - row),
        };
        let row_of_tiles = |row| (0..self.columns).step_by(TILE).map(move |column| tile(column, row));
        (0..self.rows).step_by(TILE).flat_map(row_of_tiles).collect()
    }

    /// As many places as it has cells, or `most`, evenly spread over it. They form no rows, which could coincide with
    /// the lines of a survey.
    pub fn scattered(&self, most: usize) -> Vec<Coord> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let count = self.cell_count().min(most);
        let place =
            |k: f64| self.position(k / count as f64 * self.columns as f64, (k * GOLDEN).fract() * self.rows as f64);
        (0..count).map(|k| place(k as f64 + 0.5)).collect()
    }

    /// The centres of a window's cells, row by row.
    pub fn centres(&self, window: Window) -> Vec<Coord> {
        window.cells().map(|(column, row)| self.position(column as f64 + 0.5, row as f64 + 0.5)).collect()
    }

    /// The centre of a cell, which is counted row by row.
    pub fn centre(&self, cell: usize) -> Coord {
        self.position((cell % self.columns) as f64 + 0.5, (cell / self.columns) as f64 + 0.5)
    }
}

/// Refuses an output grid beyond the limit.
pub fn check_size(columns: f64, rows: f64) -> Result<()> {
    Resource::Cells.limit(columns * rows, MOST_CELLS)
}
