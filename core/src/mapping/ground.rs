//! The cells of a grid all at once, for what is derived from a whole map.

use geo_types::{Coord, Polygon, Rect};
use terrakrige_geostat::derive::Region;
use terrakrige_geostat::space::area;

use super::output_grid::OutputGrid;
use crate::error::Result;
use crate::gis::cut_to;
use crate::monitor::Monitor;

/// No more cells than this are looked at for a lattice.
const MOST_LOOKED_AT: f64 = 1e6;

impl OutputGrid {
    /// That of the middle cell, in the plane.
    pub fn cell_area(&self) -> f64 {
        let (column, row) = (0.5 * self.grid.columns as f64, 0.5 * self.grid.rows as f64);
        let mut cell = Rect::new((column, row), (column + 1.0, row + 1.0)).to_polygon();
        cell.exterior_mut(|ring| ring.coords_mut().for_each(|corner| *corner = self.grid.position(corner.x, corner.y)));
        area(&self.to_plane.apply_to_polygon(&cell))
    }

    /// The centres in the plane of about so many evenly spread cells that get values, or of all. With them comes the area
    /// that each stands for.
    pub fn lattice(&self, most: usize) -> (Vec<Coord>, f64) {
        let with_step = |step: f64| {
            let counts = [self.grid.columns, self.grid.rows].map(|cells| (cells as f64 / step).round().max(1.0));
            let middle =
                |index: usize, count: f64, cells: usize| ((index as f64 + 0.5) / count * cells as f64).floor() + 0.5;
            let centre = |(column, row)| {
                let (column, row) =
                    (middle(column, counts[0], self.grid.columns), middle(row, counts[1], self.grid.rows));
                self.to_plane.apply(self.grid.position(column, row))
            };
            let places =
                (0..counts[1] as usize).flat_map(|row| (0..counts[0] as usize).map(move |column| (column, row)));
            let points: Vec<Coord> = places.map(centre).filter(|&point| self.gets_value(point)).collect();
            (points, self.grid.cell_count() as f64 / (counts[0] * counts[1]))
        };
        let (mut points, mut cells) =
            with_step((self.grid.cell_count() as f64 / MOST_LOOKED_AT.min(16.0 * most as f64)).sqrt().max(1.0));
        if cells > 1.0 || points.len() > most {
            let wanted =
                (points.len() as f64 * cells / most as f64).max(self.grid.cell_count() as f64 / MOST_LOOKED_AT);
            (points, cells) = with_step(wanted.sqrt().max(1.0));
        }
        (points, cells * self.cell_area())
    }

    /// Some regions of its cells as polygons in the plane, cut to its mask, each with its label.
    pub fn polygons(&self, regions: Vec<Region>, monitor: &Monitor) -> Result<Vec<(usize, Polygon)>> {
        let pieces = regions.into_iter().map(|region| (region.label, self.to_plane.apply_to_polygon(&region.polygon)));
        cut_to(pieces.collect(), &self.mask_polygons(), monitor)
    }
}
