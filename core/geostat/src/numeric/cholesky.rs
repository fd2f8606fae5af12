//! The Cholesky factor `L` of `C = L L'`, in tiles of fixed size.
//!
//! faer does the work inside each tile. Tiling it here makes the rounding independent of the number of
//! threads, and lets a large factorisation be cancelled.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::padded;
use super::simd::{add_scaled, dot};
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

    /// Takes variables in turn, each the one of which most is unexplained, until what is left of every variance is
    /// a `negligible` share of its entry in `sizes`. Returns them and the factor of their covariances, or `None` if
    /// it takes them all.
    pub fn pivoted(sizes: &[f64], negligible: f64, entry: impl Fn(usize, usize) -> f64) -> Option<(Vec<usize>, Self)> {
        let n = sizes.len();
        let mut left: Vec<f64> = (0..n).map(|i| entry(i, i)).collect();
        let (mut pivots, mut columns) = (Vec::new(), Vec::<Vec<f64>>::new());
        while pivots.len() < n {
            let pivot = (0..n).max_by(|&a, &b| (left[a] / sizes[a]).total_cmp(&(left[b] / sizes[b])))?;
            if left[pivot] < negligible * sizes[pivot] {
                let factor = Mat::from_fn(pivots.len(), pivots.len(), |i, j| columns[j][pivots[i]]);
                return Some((pivots, Self(factor)));
            }
            let mut column: Vec<f64> = (0..n).map(|i| entry(i, pivot)).collect();
            columns.iter().for_each(|earlier| add_scaled(&mut column, -earlier[pivot], earlier));
            column[pivot] = left[pivot];
            let scale = left[pivot].sqrt().recip();
            column.iter_mut().for_each(|entry| *entry *= scale);
            left.iter_mut().zip(&column).for_each(|(left, entry)| *left -= entry * entry);
            left[pivot] = 0.0;
            pivots.push(pivot);
            columns.push(column);
        }
        None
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

    /// Replaces `columns` by `C^-1 columns`.
    pub fn solve(&self, mut columns: MatMut<f64>) {
        self.whiten(columns.rb_mut());
        self.back_substitute(columns);
    }

    /// `L^-1`.
    pub fn inverse(&self) -> Mat<f64> {
        let mut inverse = Mat::zeros(self.size(), self.size());
        invert_lower_triangular(inverse.as_mut(), self.0.as_ref(), Par::Seq);
        inverse
    }

    /// `L columns`, which turns white noise into draws with the covariance `C`.
    pub fn colour(&self, columns: MatRef<f64>) -> Mat<f64> {
        let mut coloured = Mat::zeros(columns.nrows(), columns.ncols());
        let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
        triangular::matmul(&mut coloured, full, Accum::Replace, &self.0, lower, columns, full, 1.0, Par::Seq);
        coloured
    }

    /// `L^-1 columns`, with the same bits for a column in any company.
    pub fn whitened(&self, mut columns: Mat<f64>) -> Mat<f64> {
        let (rows, count) = columns.shape();
        columns.resize_with(rows, padded(count), |_, _| 0.0);
        self.whiten(columns.as_mut());
        columns.truncate(rows, count);
        columns
    }

    /// `c' C^-1 c` for each column `c`.
    pub fn forms(&self, columns: Mat<f64>) -> Vec<f64> {
        let v = self.whitened(columns);
        (0..v.ncols()).map(|j| dot(v.col_as_slice(j), v.col_as_slice(j))).collect()
    }

    /// The diagonal of `C^-1`: the squared column norms of `L^-1`.
    pub fn inverse_diagonal(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        self.map_inverse_strips(monitor, |_, strip| strip.col_iter().map(|column| column.squared_norm_l2()).collect())
    }

    /// Each column of `C^-1`, from its diagonal down.
    pub fn inverse_columns(&self, monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
        self.map_inverse_strips(monitor, |corner, mut strip| {
            solve_upper_triangular_in_place(corner.transpose(), strip.as_mut(), Par::Seq);
            (0..strip.ncols()).map(|j| strip.col_as_slice(j)[j..].to_vec()).collect()
        })
    }

    /// Works through `L^-1` in strips of columns. `each` gets `L` and the strip, both from the strip's first
    /// diagonal entry on, and gives a result per column.
    fn map_inverse_strips<T: Send>(
        &self,
        monitor: &Monitor,
        each: impl Fn(MatRef<f64>, Mat<f64>) -> Vec<T> + Sync,
    ) -> Result<Vec<T>> {
        let n = self.size();
        // A strip cannot be cancelled.
        let width = (6_400_000_000 / n.max(1).pow(2)).clamp(24, 96) / 8 * 8;
        let strips = (0..n).into_par_iter().step_by(width).with_max_len(1).map(|first| {
            monitor.check()?;
            let (corner, mut strip) = (self.0.get(first.., first..), Mat::identity(n - first, width.min(n - first)));
            solve_lower_triangular_in_place(corner, strip.as_mut(), Par::Seq);
            Ok(each(corner, strip))
        });
        Ok(strips.collect::<Result<Vec<Vec<T>>>>()?.into_iter().flatten().collect())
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

    /// `cos(a - b)` is `cos a cos b + sin a sin b`, which has rank 2.
    #[test]
    fn pivoting_stops_at_the_rank() {
        let entry = |i: usize, j: usize| (i as f64 - j as f64).cos();
        let (pivots, factor) = Cholesky::pivoted(&[1.0; 9], 1e-12, entry).unwrap();
        assert_eq!(pivots.len(), 2);
        let explained = factor.forms(Mat::from_fn(2, 9, |k, j| entry(pivots[k], j)));
        assert!(explained.iter().all(|variance| (variance - 1.0).abs() < 1e-12));
        assert!(Cholesky::pivoted(&[1.0; 2], 1e-12, entry).is_none());
    }

    #[test]
    fn declines_an_indefinite_matrix() {
        let matrix = faer::mat![[1.0, 2.0], [2.0, 1.0]];
        assert!(Cholesky::new(matrix, &Monitor::default()).unwrap().is_none());
    }
}
