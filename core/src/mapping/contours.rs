//! The contours of a band, from its tiles as they are written.

use std::collections::BTreeMap;

use terrakrige_geostat::derive::{Contour, Levels, contours};
use terrakrige_geostat::geology::Faults;
use terrakrige_geostat::model::Model;
use terrakrige_geostat::observations::SampledGround;
use terrakrige_geostat::space::{Grid, Window};

use super::output_grid::OutputGrid;
use crate::error::{Result, limit};
use crate::formats::Sequence;
use crate::study::Study;

/// A larger map is contoured from every second or third cell.
const MOST_CELLS: f64 = 4e6;
const MOST_LEVELS: f64 = 1000.0;

/// The levels in a list.
pub fn given_levels(list: &Sequence) -> Result<Levels> {
    let numbers = list.numbers("CONTOUR_LEVELS")?;
    limit("contour levels", numbers.len() as f64, MOST_LEVELS, "Use a larger step in CONTOUR_LEVELS")?;
    Ok(Levels::given(numbers))
}

/// The cells of one map that its contours are traced from.
pub struct ContourCells {
    output_grid: OutputGrid,
    levels: Levels,
    ground: SampledGround,
    /// Empty unless the model stops at them.
    faults: Faults,
    stride: usize,
    grid: Grid,
    /// For each slice that has been begun, the values and whether each is blurred.
    open: BTreeMap<usize, (Vec<f64>, Vec<bool>)>,
}

impl ContourCells {
    /// Without `levels`, round ones are chosen.
    pub fn new(output_grid: &OutputGrid, study: &Study, model: &Model, levels: Option<Levels>) -> Self {
        let has_faults = model.components.iter().any(|component| component.faults);
        let samples = study.own_observations().0;
        let usual = || Levels::round(if study.is_indicator_in(model) { &[0.0, 1.0] } else { &samples.values });
        let whole = output_grid.grid;
        let stride = (whole.cell_count() as f64 / MOST_CELLS).sqrt().ceil() as usize;
        let (step, shift) = (stride as f64, 0.5 - 0.5 * stride as f64);
        let grid = Grid {
            columns: whole.columns.div_ceil(stride),
            rows: whole.rows.div_ceil(stride),
            origin: whole.position(shift, shift),
            right: whole.right * step,
            down: whole.down * step,
        };
        Self {
            output_grid: output_grid.clone(),
            levels: levels.unwrap_or_else(usual),
            ground: SampledGround::new(&samples),
            faults: if has_faults { study.observations.geology.faults.clone() } else { Faults::default() },
            stride,
            grid,
            open: BTreeMap::new(),
        }
    }

    /// Takes a tile's medians, and the two ends of their intervals.
    pub fn add(&mut self, slice: usize, tile: Window, [medians, lowers, uppers]: [&[f64]; 3]) {
        let count = self.grid.cell_count();
        let (values, is_blurred) =
            self.open.entry(slice).or_insert_with(|| (vec![f64::NAN; count], vec![false; count]));
        let kept =
            tile.cells().enumerate().filter(|(_, (column, row))| column % self.stride == 0 && row % self.stride == 0);
        for (at, (column, row)) in kept {
            let cell = row / self.stride * self.grid.columns + column / self.stride;
            values[cell] = medians[at];
            is_blurred[cell] = self.levels.are_blurred_by(lowers[at], uppers[at]);
        }
    }

    /// In the CRS of the grid. They are in doubt where the intervals are wide, and beyond the sampled ground.
    pub fn trace(&mut self, slice: usize) -> Vec<Contour> {
        let Some((values, is_blurred)) = self.open.remove(&slice) else { return Vec::new() };
        let Self { grid, faults, .. } = &*self;
        let place = |cell: usize| self.output_grid.to_plane.apply(grid.centre(cell));
        let is_doubtful = |cell: usize| is_blurred[cell] || !self.ground.contains(place(cell));
        let is_broken = |a: usize, b: usize| !faults.is_empty() && faults.separate(place(a), place(b));
        contours(grid, &values, &self.levels, is_doubtful, is_broken)
    }
}
