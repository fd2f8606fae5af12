//! Numerical building blocks that know nothing of geostatistics.

pub mod cholesky;
pub mod conjugate_gradients;
pub mod incomplete;
pub mod least_squares;
pub mod minimise;
pub mod normal;
pub mod precision;
pub mod quadratic;
pub mod quasi_newton;
pub mod random;
pub mod simd;
pub mod sparse;
pub mod stats;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

/// `a' b`. With few columns in `b`, an entry's rounding does not depend on the other columns of `a`.
pub fn inner_products(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    match (a.try_as_col_major(), b.try_as_col_major()) {
        (Some(a), Some(b)) if b.ncols() <= 12 => {
            Mat::from_fn(a.ncols(), b.ncols(), |j, column| simd::dot(a.col(j).as_slice(), b.col(column).as_slice()))
        }
        _ => product(a.transpose(), b),
    }
}

/// `a b`, on this thread.
pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    matmul(&mut product, Accum::Replace, a, b, 1.0, Par::Seq);
    product
}

/// The same for a square `a` that is zero above its diagonal, in little more than half the time.
pub fn lower_product(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    const PANEL: usize = 24;
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    for first in (0..a.nrows()).step_by(PANEL) {
        let end = a.nrows().min(first + PANEL);
        matmul(
            product.get_mut(first..end, ..),
            Accum::Replace,
            a.get(first..end, ..end),
            b.get(..end, ..),
            1.0,
            Par::Seq,
        );
    }
    product
}

/// The least number of columns, from `count` up, that faer treats all alike. It rounds the last columns of an odd
/// count differently, which would tie a result to its company.
pub fn padded(count: usize) -> usize {
    count.next_multiple_of(16)
}

/// Some columns of a matrix, [padded] with zeros.
pub fn padded_columns(matrix: MatRef<f64>, indices: &[usize]) -> Mat<f64> {
    let mut columns = Mat::zeros(matrix.nrows(), padded(indices.len()));
    columns.col_iter_mut().zip(indices).for_each(|(mut column, &j)| column.copy_from(matrix.col(j)));
    columns
}

/// Values as a matrix of one column.
pub fn column(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), 1, |i, _| values[i])
}

/// Some rows of a matrix.
pub fn rows(matrix: MatRef<f64>, indices: &[usize]) -> Mat<f64> {
    Mat::from_fn(indices.len(), matrix.ncols(), |i, j| matrix[(indices[i], j)])
}
