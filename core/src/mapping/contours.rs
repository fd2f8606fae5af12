//! The contours of a band, from its tiles as they are written.

use serde::Deserialize;
use terrakrige_geostat::derive::{Contour, Levels, contours};
use terrakrige_geostat::geology::Faults;
use terrakrige_geostat::model::Model;
use terrakrige_geostat::observations::SampledGround;
use terrakrige_geostat::space::{Grid, Window};

use super::output_grid::OutputGrid;
use crate::error::{Error, Result, limit};
use crate::study::Study;

/// A larger map is contoured from every second or third cell.
const MOST_CELLS: f64 = 4e6;
const MOST_LEVELS: f64 = 1000.0;

/// Levels as the caller gives them.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged)]
pub enum LevelsRequest {
    /// `0,5,15`, or `0:100:10` for the start, the end and the step.
    Text(String),
    Numbers(Vec<f64>),
    One(f64),
}

impl LevelsRequest {
    pub fn levels(&self) -> Result<Levels> {
        let text = match self {
            Self::Text(text) => text,
            Self::Numbers(numbers) => return Ok(Levels::given(numbers.iter().copied())),
            Self::One(number) => return Ok(Levels::given([*number])),
        };
        let refusal = || {
            Error::input(
                format!("CONTOUR_LEVELS is \"{text}\""),
                "Write levels such as 0,5,15, or a start, an end and a positive step such as 0:100:10",
            )
        };
        let words = text.split([',', ';', ':', ' ']).filter(|word| !word.is_empty());
        let numbers = words.map(|word| word.parse().ok().filter(|number: &f64| number.is_finite()));
        match (&numbers.collect::<Option<Vec<f64>>>().ok_or_else(refusal)?[..], text.matches(':').count()) {
            (listed @ [_, ..], 0) => Ok(Levels::given(listed.iter().copied())),
            (&[start, end, step], 2) if step > 0.0 && end >= start => {
                let steps = ((end - start) / step + 1e-9).floor();
                limit("contour levels", steps + 1.0, MOST_LEVELS, "Use a larger step in CONTOUR_LEVELS")?;
                let level = |index: u32| format!("{:.12e}", start + f64::from(index) * step).parse().unwrap_or(start);
                Ok(Levels::given((0..=steps as u32).map(level)))
            }
            _ => Err(refusal()),
        }
    }
}

/// The cells of one band that its contours are traced from.
pub struct ContourCells {
    output_grid: OutputGrid,
    levels: Levels,
    ground: SampledGround,
    /// Empty unless the model stops at them.
    faults: Faults,
    stride: usize,
    grid: Grid,
    values: Vec<f64>,
    is_blurred: Vec<bool>,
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
            values: vec![f64::NAN; grid.cell_count()],
            is_blurred: vec![false; grid.cell_count()],
        }
    }

    /// Takes a tile's medians, and the two ends of their intervals.
    pub fn add(&mut self, tile: Window, [medians, lowers, uppers]: [&[f64]; 3]) {
        let kept =
            tile.cells().enumerate().filter(|(_, (column, row))| column % self.stride == 0 && row % self.stride == 0);
        for (at, (column, row)) in kept {
            let cell = row / self.stride * self.grid.columns + column / self.stride;
            self.values[cell] = medians[at];
            self.is_blurred[cell] = self.levels.are_blurred_by(lowers[at], uppers[at]);
        }
    }

    /// In the CRS of the grid. They are in doubt where the intervals are wide, and beyond the sampled ground.
    pub fn trace(&self) -> Vec<Contour> {
        let Self { grid, faults, .. } = self;
        let place = |cell: usize| self.output_grid.to_plane.apply(grid.centre(cell));
        let is_doubtful = |cell: usize| self.is_blurred[cell] || !self.ground.contains(place(cell));
        let is_broken = |a: usize, b: usize| !faults.is_empty() && faults.separate(place(a), place(b));
        contours(grid, &self.values, &self.levels, is_doubtful, is_broken)
    }
}
