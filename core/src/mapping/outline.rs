//! The cells of a grid that an outline passes through.

use std::collections::HashSet;

use geo_types::{Coord, LineString};
use terrakrige_geostat::space::Grid;

/// An outline this near to a cell's edge, in cells, runs along it and enters neither side.
const ON_EDGE: f64 = 1e-6;

/// The column and the row of each, for rings in the grid's CRS.
pub fn crossed_cells(grid: &Grid, rings: impl Iterator<Item = LineString>) -> HashSet<(usize, usize)> {
    let mut cells = HashSet::new();
    for ring in rings {
        for segment in ring.lines() {
            let [from, to] = [segment.start, segment.end].map(|point| Coord::from(grid.coordinates(point)));
            let mut shares = vec![0.0, 1.0];
            for (start, end, count) in [(from.x, to.x, grid.columns), (from.y, to.y, grid.rows)] {
                let edges = start.min(end).ceil() as usize..=(start.max(end) as usize).min(count);
                shares.extend(
                    edges.map(|edge| (edge as f64 - start) / (end - start)).filter(|share| (0.0..=1.0).contains(share)),
                );
            }
            shares.sort_by(f64::total_cmp);
            let within = |at: f64, count: usize| {
                (at > 0.0 && at < count as f64 && (at - at.round()).abs() > ON_EDGE).then_some(at as usize)
            };
            let middles = shares.windows(2).map(|piece| from + (to - from) * piece[0].midpoint(piece[1]));
            cells.extend(middles.filter_map(|middle| within(middle.x, grid.columns).zip(within(middle.y, grid.rows))));
        }
    }
    cells
}
