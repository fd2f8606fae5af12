//! Which cells of an elevation model drain to which.
//!
//! Water takes the steepest of eight directions. Pits are filled and flats are crossed by the shortest way
//! to their outlet, both by a priority flood (Barnes, Lehman and Mulla 2014). Numbering the resulting
//! forest depth first turns every catchment into an interval, so "drains to" is two comparisons.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::monitor::Monitor;
use crate::space::Grid;

const NONE: u32 = u32::MAX;

/// The flow over one elevation model.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Drainage {
    grid: Grid,
    /// Each cell's depth-first number.
    number: Vec<u32>,
    /// The number of cells in each cell's catchment, itself included.
    size: Vec<u32>,
    /// Each catchment's first and last column and row.
    extent: Vec<[u16; 4]>,
}

/// The ground that drains through one cell.
#[derive(Debug, Clone)]
pub struct Catchment {
    numbers: Range<u32>,
    pub bounds: Rect,
}

impl Drainage {
    /// Routes water over `heights` (NaN for no data), which leaves at the edges of the data.
    /// The grid has at most 65,536 cells on a side.
    pub fn new(grid: Grid, heights: &[f64], monitor: &Monitor) -> Result<Self> {
        let (order, receiver) = flood(&grid, heights, monitor)?;
        let mut size = vec![1; heights.len()];
        let own = |cell: usize| {
            let (column, row) = ((cell % grid.columns) as u16, (cell / grid.columns) as u16);
            [column, column, row, row]
        };
        let mut extent: Vec<[u16; 4]> = (0..heights.len()).map(own).collect();
        for cell in order.iter().rev().map(|&cell| cell as usize).filter(|&cell| receiver[cell] != NONE) {
            let below = receiver[cell] as usize;
            size[below] += size[cell];
            let (a, b) = (extent[below], extent[cell]);
            extent[below] = [a[0].min(b[0]), a[1].max(b[1]), a[2].min(b[2]), a[3].max(b[3])];
        }
        let mut number = vec![NONE; heights.len()];
        let (mut next_outlet, mut next_above) = (0, vec![0; heights.len()]);
        for cell in order.iter().map(|&cell| cell as usize) {
            let next = next_above.get_mut(receiver[cell] as usize).unwrap_or(&mut next_outlet);
            number[cell] = *next;
            *next += size[cell];
            next_above[cell] = number[cell] + 1;
        }
        Ok(Self { grid, number, size, extent })
    }

    /// The cells of the elevation model.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The catchment of the cell under a point; `None` off the data.
    pub fn catchment(&self, point: Coord) -> Option<Catchment> {
        let cell = self.grid.cell(point).filter(|&cell| self.number[cell] != NONE)?;
        let [left, right, top, bottom] = self.extent[cell].map(f64::from);
        Some(Catchment {
            numbers: self.number[cell]..self.number[cell] + self.size[cell],
            bounds: Rect::new(self.grid.position(left, top), self.grid.position(right + 1.0, bottom + 1.0)),
        })
    }

    /// The depth-first number of the cell under a point, to be given to [`Catchment::includes`].
    pub fn label(&self, point: Coord) -> u32 {
        self.grid.cell(point).map_or(NONE, |cell| self.number[cell])
    }
}

impl Catchment {
    pub fn includes(&self, label: u32) -> bool {
        self.numbers.contains(&label)
    }
}

/// Floods the surface from its edges. Returns the cells in the order reached, and where each drains.
fn flood(grid: &Grid, heights: &[f64], monitor: &Monitor) -> Result<(Vec<u32>, Vec<u32>)> {
    let around = |cell: usize| grid.around(cell).filter(|&(other, _)| heights[other].is_finite());
    // Equal levels leave the queue in the order they entered, which crosses flats breadth first.
    let mut queue = BinaryHeap::new();
    let mut arrivals = 0..NONE;
    let mut level = vec![f64::NAN; heights.len()];
    for cell in (0..heights.len()).filter(|&cell| heights[cell].is_finite() && around(cell).count() < 8) {
        level[cell] = heights[cell];
        queue.push(Reverse((sortable(level[cell]), arrivals.next(), cell as u32)));
    }
    let mut receiver = vec![NONE; heights.len()];
    let mut order = Vec::with_capacity(heights.len());
    while let Some(Reverse((_, _, reached))) = queue.pop() {
        if order.len() % 65_536 == 0 {
            monitor.check()?;
        }
        order.push(reached);
        let cell = reached as usize;
        let mut steepest = 0.0;
        for (other, distance) in around(cell) {
            let slope = (level[cell] - level[other]) / distance;
            if slope.is_nan() {
                level[other] = heights[other].max(level[cell]);
                receiver[other] = reached;
                queue.push(Reverse((sortable(level[other]), arrivals.next(), other as u32)));
            } else if slope > steepest {
                (steepest, receiver[cell]) = (slope, other as u32);
            }
        }
    }
    Ok((order, receiver))
}

/// An integer that orders as the number does.
fn sortable(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A valley that falls south along x = 10.5, with a pit and a flat in its floor.
    fn valley() -> Drainage {
        let grid = Grid::covering(Rect::new((0.0, 0.0), (21.0, 30.0)), 1.0).unwrap();
        let height = |p: Coord| match ((p.x - 10.5).abs(), p.y) {
            (0.0, 20.5) => -5.0,
            (0.0, 8.0..14.0) => 0.8,
            (side, y) => 3.0 * side + 0.1 * y,
        };
        let heights: Vec<f64> = grid.centres(grid.whole()).into_iter().map(height).collect();
        Drainage::new(grid, &heights, &Monitor::default()).unwrap()
    }

    #[test]
    fn the_valley_floor_collects_everything_upstream_through_pits_and_flats() {
        let drainage = valley();
        let catchment = drainage.catchment(Coord { x: 10.5, y: 4.5 }).unwrap();
        for point in drainage.grid.centres(drainage.grid.whole()) {
            assert_eq!(catchment.includes(drainage.label(point)), point.y > 4.0, "{point:?}");
        }
        assert_eq!(catchment.bounds, Rect::new((0.0, 4.0), (21.0, 30.0)));
    }

    #[test]
    fn a_hillside_collects_only_the_strip_above_it() {
        let drainage = valley();
        assert_eq!(drainage.catchment(Coord { x: 15.5, y: 2.5 }).unwrap().bounds, Rect::new((15.0, 2.0), (21.0, 3.0)));
        assert!(drainage.catchment(Coord { x: -1.0, y: 2.5 }).is_none());
    }
}
