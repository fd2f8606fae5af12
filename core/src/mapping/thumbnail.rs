//! A few of a map's cells, kept while it is written, for a small picture of it.

use geo_types::Coord;
use terrakrige_geostat::space::{Window, distance};

use super::output_grid::OutputGrid;

/// With more bands than `MOST_IN_FULL`, the pictures share the cells of that many, but keep the least number.
const CELLS_ACROSS: (f64, f64) = (12.0, 70.0);
const MOST_IN_FULL: f64 = 16.0;

#[derive(Debug, Clone)]
pub struct Thumbnail {
    /// Centres in the plane, with their values.
    pub cells: Vec<(Coord, f64)>,
    /// The distance between them.
    pub spacing: f64,
    stride: usize,
}

impl Thumbnail {
    /// An empty one, for one of so many bands.
    pub fn new(OutputGrid { grid, to_plane, .. }: &OutputGrid, bands: usize) -> Self {
        let across = (CELLS_ACROSS.1 * (MOST_IN_FULL / bands as f64).sqrt()).clamp(CELLS_ACROSS.0, CELLS_ACROSS.1);
        let stride = grid.columns.max(grid.rows).div_ceil(across as usize);
        let middle = grid.position(0.5 * grid.columns as f64, 0.5 * grid.rows as f64);
        let length = |step: Coord| distance(to_plane.apply(middle), to_plane.apply(middle + step * stride as f64));
        Self { cells: Vec::new(), spacing: length(grid.right).max(length(grid.down)), stride }
    }

    pub fn add(&mut self, OutputGrid { grid, to_plane, .. }: &OutputGrid, tile: Window, values: &[f64]) {
        let first = |start: usize| start.next_multiple_of(self.stride) - start;
        for row in (first(tile.row)..tile.rows).step_by(self.stride) {
            for column in (first(tile.column)..tile.columns).step_by(self.stride) {
                let value = values[row * tile.columns + column];
                if !value.is_nan() {
                    let centre = grid.position((tile.column + column) as f64 + 0.5, (tile.row + row) as f64 + 0.5);
                    self.cells.push((to_plane.apply(centre), value));
                }
            }
        }
    }
}
