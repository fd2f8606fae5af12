//! The Cholesky factor `L` of `C = L L'`, in tiles of fixed size.
//!
//! faer does the work inside each tile. Tiling it here makes the rounding independent of the number of
//! threads, and lets a large factorisation be cancelled.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, Par};
use rayon::prelude::*;

use crate::error::Result;
use crate::monitor::Monitor;

const TILE: usize = 192;

/// A lower triangular factor. What lies above its diagonal is never read.
#[derive(Debug, Clone)]
pub struct Cholesky(Mat<f64>);

impl Cholesky {
    /// Factors the lower triangle of `matrix`; `None` if it is not positive definite.
    pub fn new(mut matrix: Mat<f64>, monitor: &Monitor) -> Result<Option<Self>> {
        let n = matrix.nrows();
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(TILE, Par::Seq, Default::default()));
        for start in (0..n).step_by(TILE) {
            let size = TILE.min(n - start);
            let (mut corner, _, mut panel, rest) = matrix.get_mut(start.., start..).split_at_mut(size, size);
            let stack = MemStack::new(&mut scratch);
            if cholesky_in_place(corner.rb_mut(), Default::default(), Par::Seq, stack, Default::default()).is_err() {
                return Ok(None);
            }
            let corner = corner.rb();
            strips(panel.rb_mut().transpose_mut())
                .for_each(|(_, strip)| solve_lower_triangular_in_place(corner, strip, Par::Seq));
            let panel = panel.rb();
            strips(rest).try_for_each(|(first, strip)| {
                let across = panel.subrows(first, strip.ncols()).transpose();
                matmul(strip.get_mut(first.., ..), Accum::Add, panel.get(first.., ..), across, -1.0, Par::Seq);
                monitor.check()
            })?;
        }
        Ok(Some(Self(matrix)))
    }

    pub fn size(&self) -> usize {
        self.0.nrows()
    }

    /// `L[i, i]`: the standard deviation of variable `i` given those before it.
    pub fn pivot(&self, i: usize) -> f64 {
        self.0[(i, i)]
    }

    /// Replaces `columns` by `L^-1 columns`.
    pub fn whiten(&self, columns: MatMut<f64>) {
        solve_lower_triangular_in_place(self.0.as_ref(), columns, Par::Seq);
    }

    /// Replaces `columns` by `L'^-1 columns`.
    pub fn back_substitute(&self, columns: MatMut<f64>) {
        solve_upper_triangular_in_place(self.0.transpose(), columns, Par::Seq);
    }

    /// The diagonal of `C^-1`: the squared column norms of `L^-1`, a strip at a time.
    pub fn inverse_diagonal(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let n = self.size();
        let width = if n > 8000 { 24 } else { 96 };
        let strips = (0..n).into_par_iter().step_by(width).with_max_len(1).map(|first| {
            monitor.check()?;
            let mut strip = Mat::<f64>::identity(n - first, width.min(n - first));
            solve_lower_triangular_in_place(self.0.get(first.., first..), strip.as_mut(), Par::Seq);
            Ok(strip.col_iter().map(|column| column.squared_norm_l2()).collect())
        });
        Ok(strips.collect::<Result<Vec<Vec<f64>>>>()?.concat())
    }
}

/// The matrix in strips of [`TILE`] columns, each with the index of its first column.
fn strips(mut matrix: MatMut<'_, f64>) -> impl ParallelIterator<Item = (usize, MatMut<'_, f64>)> {
    let mut strips = Vec::new();
    while matrix.ncols() > 0 {
        let width = TILE.min(matrix.ncols());
        let (strip, rest) = matrix.split_at_col_mut(width);
        strips.push((strips.len() * TILE, strip));
        matrix = rest;
    }
    strips.into_par_iter().with_max_len(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_closed_form_of_an_autoregression() {
        let (n, rho) = (2 * TILE + 37, 0.8_f64);
        let monitor = Monitor::default();
        let matrix = Mat::from_fn(n, n, |i, j| rho.powi(i.abs_diff(j) as i32));
        let factor = Cholesky::new(matrix, &monitor).unwrap().unwrap();
        let inverse = factor.inverse_diagonal(&monitor).unwrap();
        for (i, inverse) in inverse.iter().enumerate().take(n - 1).skip(1) {
            assert!((factor.pivot(i) - 0.6).abs() < 1e-12);
            assert!((inverse - (1.0 + rho * rho) / (1.0 - rho * rho)).abs() < 1e-11);
        }
    }

    #[test]
    fn declines_an_indefinite_matrix() {
        let matrix = faer::mat![[1.0, 2.0], [2.0, 1.0]];
        assert!(Cholesky::new(matrix, &Monitor::default()).unwrap().is_none());
    }
}
