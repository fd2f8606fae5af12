//! Linear least squares by a thin QR that takes columns in order and drops the dependent ones.
//!
//! A pivoting QR would choose which trend term to drop by size; here it is always the later one, so the
//! constant survives and the log can name what went.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatRef, Par};

use super::simd::{add_scaled, dot};
use super::{padded, product};

/// A column is dependent when less than this share of its length is new.
pub const DEPENDENT: f64 = 1e-9;

/// Columns are cleared of all earlier ones this many at a time, which is much faster for a wide design.
const PANEL: usize = 48;

/// `F[:, kept] = Q R`.
#[derive(Debug, Clone)]
pub struct ThinQr {
    /// The orthonormal columns of `Q`.
    pub q: Vec<Vec<f64>>,
    /// The columns of `R`, each down to the diagonal.
    r: Vec<Vec<f64>>,
    /// Which columns of `F` are independent of those before them.
    pub kept: Vec<usize>,
    columns: usize,
}

impl ThinQr {
    pub fn new(design: MatRef<f64>) -> Self {
        Self::with_floor(design, 0.0)
    }

    /// Also drops a column whose new part is shorter than `floor`.
    ///
    /// This is Gram-Schmidt, applied twice so that `Q` is orthogonal to rounding.
    pub fn with_floor(design: MatRef<f64>, floor: f64) -> Self {
        let mut qr = Self { q: Vec::new(), r: Vec::new(), kept: Vec::new(), columns: design.ncols() };
        let mut basis = Mat::zeros(design.nrows(), 0);
        for first in (0..design.ncols()).step_by(PANEL) {
            let mut panel = design.subcols(first, PANEL.min(design.ncols() - first)).to_owned();
            let lengths: Vec<f64> = (0..panel.ncols()).map(|j| length(panel.col_as_slice(j))).collect();
            let earlier = qr.q.len();
            basis.resize_with(design.nrows(), earlier, |i, k| qr.q[k][i]);
            let mut coordinates = Mat::<f64>::zeros(earlier, panel.ncols());
            for _ in 0..if earlier > 0 { 2 } else { 0 } {
                let part = product(basis.transpose(), panel.as_ref());
                panel -= product(basis.as_ref(), part.as_ref());
                coordinates += part;
            }
            for (j, whole) in lengths.into_iter().enumerate() {
                let mut column = panel.col_as_slice(j).to_vec();
                let mut own = project_off(&qr.q[earlier..], &mut column);
                add_scaled(&mut own, 1.0, &project_off(&qr.q[earlier..], &mut column));
                let remaining = length(&column);
                if remaining > floor.max(DEPENDENT * whole) {
                    column.iter_mut().for_each(|value| *value /= remaining);
                    qr.q.push(column);
                    qr.r.push(coordinates.col(j).iter().copied().chain(own).chain([remaining]).collect());
                    qr.kept.push(first + j);
                }
            }
        }
        qr
    }

    /// Turns `values` into residuals, and returns the removed part's coordinates in `Q`.
    pub fn project_off(&self, values: &mut [f64]) -> Vec<f64> {
        project_off(&self.q, values)
    }

    /// Turns `values` into residuals, and returns a coefficient per column (0 for dropped ones).
    pub fn solve(&self, values: &mut [f64]) -> Vec<f64> {
        let mut coordinates = self.project_off(values);
        let mut coefficients = vec![0.0; self.columns];
        for (k, r) in self.r.iter().enumerate().rev() {
            let coefficient = coordinates[k] / r[k];
            add_scaled(&mut coordinates[..k], -coefficient, r);
            coefficients[self.kept[k]] = coefficient;
        }
        coefficients
    }

    /// `R'^-1 row`: the row of `Q` that a further row of `F` would have.
    pub fn row_in_q(&self, row: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut solved = vec![0.0; self.kept.len()];
        self.fill_row_in_q(row, &mut solved);
        solved
    }

    /// The same for each of some `rows`, a column for each.
    pub fn rows_in_q(&self, rows: MatRef<f64>) -> Mat<f64> {
        let (size, count) = (self.kept.len(), rows.nrows());
        if size <= PANEL {
            let mut solved = Mat::zeros(size, count);
            (0..count).for_each(|j| self.fill_row_in_q(|term| rows[(j, term)], solved.col_as_slice_mut(j)));
            return solved;
        }
        let mut r = Mat::zeros(size, size);
        self.r.iter().enumerate().for_each(|(k, column)| r.col_as_slice_mut(k)[..=k].copy_from_slice(column));
        let mut solved =
            Mat::from_fn(size, padded(count), |k, j| if j < count { rows[(j, self.kept[k])] } else { 0.0 });
        solve_lower_triangular_in_place(r.transpose(), solved.as_mut(), Par::Seq);
        solved.truncate(size, count);
        solved
    }

    /// [`Self::row_in_q`] into a slice of its length.
    pub fn fill_row_in_q(&self, row: impl Fn(usize) -> f64, solved: &mut [f64]) {
        for (k, r) in self.r.iter().enumerate() {
            solved[k] = (row(self.kept[k]) - dot(&r[..k], &solved[..k])) / r[k];
        }
    }

    /// `ln det(F' F)` over the kept columns.
    pub fn log_determinant(&self) -> f64 {
        self.r.iter().enumerate().map(|(k, r)| 2.0 * r[k].ln()).sum()
    }

    /// `Q` as a matrix of `rows` rows.
    pub fn basis(&self, rows: usize) -> Mat<f64> {
        Mat::from_fn(rows, self.q.len(), |i, k| self.q[k][i])
    }
}

fn length(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

fn project_off(basis: &[Vec<f64>], values: &mut [f64]) -> Vec<f64> {
    let remove = |q: &Vec<f64>| {
        let coordinate = dot(q, values);
        add_scaled(values, -coordinate, q);
        coordinate
    };
    basis.iter().map(remove).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_design_of_several_panels_recovers_its_coefficients() {
        let design = Mat::from_fn(400, 131, |i, j| f64::from(j == 0 || i % 130 == j - 1));
        let qr = ThinQr::new(design.as_ref());
        let coefficients = qr.solve(&mut (0..400).map(|i| f64::from(i % 130)).collect::<Vec<_>>());
        assert_eq!(qr.kept, (0..130).collect::<Vec<_>>());
        assert!((1..130).all(|j| (coefficients[0] + coefficients[j] - (j - 1) as f64).abs() < 1e-10));
    }

    #[test]
    fn recovers_a_line_and_drops_the_repeated_column() {
        let design = Mat::from_fn(6, 3, |i, j| [1.0, i as f64, 2.0 * i as f64 + 1.0][j]);
        let qr = ThinQr::new(design.as_ref());
        let mut values: Vec<f64> = (0..6).map(|i| 3.0 - 0.5 * f64::from(i)).collect();
        let coefficients = qr.solve(&mut values);
        assert_eq!(qr.kept, [0, 1]);
        assert!((coefficients[0] - 3.0).abs() < 1e-14 && (coefficients[1] + 0.5).abs() < 1e-14);
        assert!(values.iter().all(|residual| residual.abs() < 1e-14));
    }
}
