//! The direction of a surface's contours or slope at a chosen scale, from its structure tensor
//! (Bigün and Granlund 1987).
//!
//! Gradients are smoothed at half the scale, and their outer products at the whole of it. The tensor's main
//! axis is the slope direction even on a ridge, where the gradients themselves cancel.

use geo_types::Coord;
use serde::Deserialize;

use crate::error::{Resource, Result, Setting};
use crate::space::{Grid, Window, azimuth, length_squared, wrapped};

/// A wider scale would need surroundings many times the size of a tile.
const MOST_CELLS_PER_SCALE: f64 = 200.0;

/// Which direction of a surface is wanted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Follow {
    /// An axis, in `[0, 180)`.
    #[default]
    Contour,
    /// A direction, in `[0, 360)`.
    Uphill,
}

/// A Gaussian filter as three passes of a box, whose cost does not depend on its width.
#[derive(Debug, Clone, Copy)]
pub struct Smoothing {
    grid: Grid,
    /// The box's radius in columns and in rows, for the gradients and for the tensor.
    radii: [[usize; 2]; 2],
}

impl Smoothing {
    /// `scale` is the Gaussian's standard deviation in map units; three cells by default.
    pub fn new(grid: Grid, scale: Option<f64>) -> Result<Self> {
        Setting::Scale.positive(scale)?;
        let cells =
            [grid.right, grid.down].map(|step| scale.unwrap_or(3.0 * grid.cell_size()) / length_squared(step).sqrt());
        let widest = cells[0].min(grid.columns as f64).max(cells[1].min(grid.rows as f64));
        Resource::CellsPerScale.limit(widest, MOST_CELLS_PER_SCALE)?;
        Ok(Self {
            grid,
            radii: [0.5, 1.0].map(|share| cells.map(|sd| (share * sd.min(MOST_CELLS_PER_SCALE)) as usize)),
        })
    }

    /// The cells that a tile's result depends on.
    pub fn surroundings(&self, tile: Window) -> Window {
        let [across, down] = [0, 1].map(|axis| 3 * (self.radii[0][axis] + self.radii[1][axis]) + 1);
        let (column, row) = (tile.column.saturating_sub(across), tile.row.saturating_sub(down));
        let (end_column, end_row) = (
            self.grid.columns.min(tile.column + tile.columns + across),
            self.grid.rows.min(tile.row + tile.rows + down),
        );
        Window { column, row, columns: end_column - column, rows: end_row - row }
    }

    /// The azimuth and the coherence (0 to 1) of a tile's cells, from the heights of its surroundings.
    /// `aspects` gives each of those rows' ground length of x over that of y. Level ground has no azimuth.
    pub fn orient(&self, tile: Window, heights: &[f64], aspects: &[f64], follow: Follow) -> (Vec<f64>, Vec<f64>) {
        let window = self.surroundings(tile);
        let gradients = self.gradients(window, heights, aspects);
        let known: Vec<f64> = gradients.iter().map(|gradient| f64::from(gradient.is_some())).collect();
        // The mean over the cells that have a gradient.
        let mean = |stage: usize, weights: &[f64], of: &dyn Fn(usize) -> f64| {
            let sums = blur(
                (0..known.len()).map(|i| if known[i] > 0.0 { of(i) } else { 0.0 }).collect(),
                window.columns,
                self.radii[stage],
            );
            sums.iter().zip(weights).map(|(sum, weight)| sum / weight).collect::<Vec<f64>>()
        };
        let [fine, coarse] = self.radii.map(|radii| blur(known.clone(), window.columns, radii));
        let (x, y) = (
            mean(0, &fine, &|i| gradients[i].unwrap_or_default().x),
            mean(0, &fine, &|i| gradients[i].unwrap_or_default().y),
        );
        let energy = mean(1, &coarse, &|i| x[i] * x[i] + y[i] * y[i]);
        let (sine, cosine) =
            (mean(1, &coarse, &|i| 2.0 * x[i] * y[i]), mean(1, &coarse, &|i| y[i] * y[i] - x[i] * x[i]));
        let slope = (follow == Follow::Uphill).then(|| (mean(1, &coarse, &|i| x[i]), mean(1, &coarse, &|i| y[i])));
        let level = 1e-12
            * energy
                .iter()
                .zip(&known)
                .filter(|(_, known)| **known > 0.0)
                .map(|(energy, _)| *energy)
                .fold(0.0, f64::max);

        let cell = |(column, row): (usize, usize)| {
            let i = (row - window.row) * window.columns + column - window.column;
            let direction = match &slope {
                _ if heights[i].is_nan() => return (f64::NAN, f64::NAN),
                _ if energy[i].is_nan() || energy[i] <= level => return (f64::NAN, 0.0),
                Some((x, y)) => azimuth(Coord { x: x[i], y: y[i] }),
                None => wrapped(0.5 * azimuth(Coord { x: sine[i], y: cosine[i] }) + 90.0, 180.0),
            };
            (direction, (sine[i].hypot(cosine[i]) / energy[i]).min(1.0))
        };
        tile.cells().map(cell).unzip()
    }

    /// Central differences, or one-sided ones beside an edge or no-data.
    fn gradients(&self, window: Window, heights: &[f64], aspects: &[f64]) -> Vec<Option<Coord>> {
        let gradient = |i: usize| {
            let (column, row) = (i % window.columns, i / window.columns);
            let rise = |stride: usize, at: usize, count: usize| {
                let before = (at > 0).then(|| heights[i] - heights[i - stride]);
                let after = (at + 1 < count).then(|| heights[i + stride] - heights[i]);
                before.into_iter().chain(after).filter(|rise| !rise.is_nan()).reduce(|a, b| 0.5 * (a + b))
            };
            let gradient =
                self.grid.gradient(rise(1, column, window.columns)?, rise(window.columns, row, window.rows)?);
            Some(Coord { x: gradient.x / aspects[row], y: gradient.y })
        };
        (0..heights.len()).map(gradient).collect()
    }
}

/// Three box sums along the rows and three down the columns.
fn blur(mut values: Vec<f64>, columns: usize, [across, down]: [usize; 2]) -> Vec<f64> {
    let rows = values.len() / columns;
    let mut totals = Vec::new();
    for (lines, line_step, count, stride, radius) in
        [(rows, columns, columns, 1, across), (columns, 1, rows, columns, down)]
    {
        if radius == 0 {
            continue;
        }
        for start in (0..lines).map(|line| line * line_step).flat_map(|start| [start; 3]) {
            totals.clear();
            totals.push(0.0);
            (0..count).for_each(|k| totals.push(totals[k] + values[start + k * stride]));
            (0..count).for_each(|k| {
                values[start + k * stride] = totals[count.min(k + radius + 1)] - totals[k.saturating_sub(radius)]
            });
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use geo_types::Rect;

    use super::*;
    use crate::space::heading;

    fn orient(height: impl Fn(Coord) -> f64, scale: f64, follow: Follow) -> (Vec<f64>, Vec<f64>) {
        let grid = Grid::covering(Rect::new((0.0, 0.0), (400.0, 400.0)), 2.0).unwrap();
        let (smoothing, tile) =
            (Smoothing::new(grid, Some(scale)).unwrap(), Window { column: 90, row: 90, columns: 20, rows: 20 });
        let heights: Vec<f64> = grid.centres(smoothing.surroundings(tile)).into_iter().map(height).collect();
        smoothing.orient(tile, &heights, &[1.0; 200], follow)
    }

    fn along(direction: f64, p: Coord) -> f64 {
        p.x * heading(direction).x + p.y * heading(direction).y
    }

    #[test]
    fn a_plane_with_a_hole_has_its_exact_directions() {
        let plane = |p: Coord| if (p.x, p.y) == (201.0, 201.0) { f64::NAN } else { along(250.0, p) };
        for (follow, expected) in [(Follow::Uphill, 250.0), (Follow::Contour, 160.0)] {
            let (azimuths, coherences) = orient(plane, 6.0, follow);
            assert_eq!(azimuths.iter().filter(|azimuth| (*azimuth - expected).abs() < 1e-6).count(), 399);
            assert_eq!(coherences.iter().filter(|&&coherence| coherence > 0.999_999).count(), 399);
        }
    }

    #[test]
    fn the_scale_chooses_between_ripples_and_the_slope_they_lie_on() {
        let rippled = |p: Coord| 0.05 * along(0.0, p) + 3.0 * (along(90.0, p) / 2.5).sin();
        for (scale, expected) in [(3.0, 0.0), (30.0, 90.0)] {
            assert!(
                orient(rippled, scale, Follow::Contour)
                    .0
                    .iter()
                    .all(|azimuth| ((azimuth - expected + 270.0) % 180.0 - 90.0).abs() < 4.0),
                "{scale}"
            );
        }
    }

    #[test]
    fn level_ground_has_no_direction() {
        let (azimuths, coherences) = orient(|_| 7.0, 6.0, Follow::Contour);
        assert!(
            azimuths.iter().all(|azimuth| azimuth.is_nan()) && coherences.iter().all(|&coherence| coherence == 0.0)
        );
    }
}
