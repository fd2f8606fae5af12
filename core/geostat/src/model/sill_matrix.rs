//! The sills and cross-sills of one component in a linear model of coregionalisation (Wackernagel 2003, chapter 26).

use nalgebra::{DMatrix, DVector};

use super::parameter::{Free, Scalar};

/// Rounding may leave an eigenvalue of the correlations this far below zero.
const ROUNDING: f64 = 1e-9;

/// A symmetric matrix with a row for each variable. Its entries are all fixed, or all free.
#[derive(Debug, Clone, PartialEq)]
pub struct SillMatrix {
    size: usize,
    /// The lower triangle, row by row.
    pub(super) entries: Vec<Scalar>,
}

/// The rows and columns of a lower triangle, row by row.
pub fn lower_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

impl SillMatrix {
    /// The matrix with these entries. Only the lower triangle is asked for.
    pub fn from_fn(size: usize, mut entry: impl FnMut(usize, usize) -> Scalar) -> Self {
        Self { size, entries: lower_triangle(size).map(|(row, column)| entry(row, column)).collect() }
    }

    /// One for the fit to estimate.
    pub fn free(size: usize) -> Self {
        Self::from_fn(size, |_, _| Scalar::Free(Free::default()))
    }

    /// The same for variables that have nothing in common: its cross-sills are fixed at zero.
    pub fn free_diagonal(size: usize) -> Self {
        Self::from_fn(
            size,
            |row, column| if row == column { Scalar::Free(Free::default()) } else { Scalar::Fixed(0.0) },
        )
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.size
    }

    /// An entry, from either triangle.
    pub fn entry(&self, row: usize, column: usize) -> &Scalar {
        let (row, column) = (row.max(column), row.min(column));
        &self.entries[row * (row + 1) / 2 + column]
    }

    /// The sum of the variables' own sills, once all have a value.
    pub fn trace(&self) -> Option<f64> {
        (0..self.size).map(|k| self.entry(k, k).value()).sum()
    }

    /// The standard deviations and the correlations, once every entry has a value.
    fn standardised(&self) -> Option<(DVector<f64>, DMatrix<f64>)> {
        self.entries.iter().try_for_each(|entry| entry.value().map(drop))?;
        let value = |row, column| self.entry(row, column).value().unwrap_or_default();
        let sd = DVector::from_fn(self.size, |k, _| value(k, k).sqrt());
        let correlation = |row, column| match value(row, column) {
            _ if row == column => 1.0,
            0.0 => 0.0,
            covariance => covariance / (sd[row] * sd[column]),
        };
        let correlations = DMatrix::from_fn(self.size, self.size, correlation);
        Some((sd, correlations))
    }

    /// The correlation of two variables within this component.
    pub fn correlation(&self, first: usize, second: usize) -> Option<f64> {
        self.standardised().map(|(_, correlations)| correlations[(first, second)])
    }

    /// Whether it is positive semi-definite, or lacks values so far.
    pub fn is_valid(&self) -> bool {
        self.standardised().is_none_or(|(_, correlations)| {
            correlations.iter().all(|correlation| correlation.abs() <= 1.0 + ROUNDING)
                && correlations.symmetric_eigenvalues().min() >= -ROUNDING
        })
    }

    /// The loadings `A` of the variables (rows) on independent factors, with `A A'` this matrix. Then the same for what
    /// is left of it after taking out the largest share that is independent between the variables.
    pub(crate) fn loadings(&self) -> [DMatrix<f64>; 2] {
        let Some((sd, correlations)) = self.standardised().filter(|(_, r)| r.iter().all(|r| r.is_finite())) else {
            return [(); 2].map(|()| DMatrix::from_element(self.size, self.size, f64::NAN));
        };
        let eigen = correlations.symmetric_eigen();
        [0.0, eigen.eigenvalues.min().max(0.0)].map(|independent| {
            let roots = DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| (value - independent).max(0.0).sqrt()));
            DMatrix::from_diagonal(&sd) * &eigen.eigenvectors * roots * eigen.eigenvectors.transpose()
        })
    }
}
