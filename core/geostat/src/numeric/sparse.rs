//! A sparse lower triangular matrix, in runs of rows that share their columns.

use super::simd::{add_scaled, dot};

/// Consecutive rows.
#[derive(Debug, Default)]
pub struct RowRun {
    /// Ascending, and ending with the rows' own indices.
    pub columns: Vec<u32>,
    /// Row after row, with zeros above the diagonal.
    pub values: Vec<f64>,
}

impl RowRun {
    pub fn len(&self) -> usize {
        self.values.len() / self.columns.len()
    }

    /// The columns before the rows' own.
    pub fn earlier(&self) -> &[u32] {
        &self.columns[..self.columns.len() - self.len()]
    }

    /// Each row's index, its entries before the diagonal, and its entry on it.
    pub fn each(&self) -> impl DoubleEndedIterator<Item = (usize, &[f64], f64)> {
        let width = self.columns.len();
        let rows = self.values.chunks(width).zip(width - self.len()..width);
        rows.map(|(row, own)| (self.columns[own] as usize, &row[..own], row[own]))
    }

    fn gather(&self, x: &[f64], local: &mut Vec<f64>) {
        local.clear();
        local.extend(self.columns.iter().map(|&column| x[column as usize]));
    }
}

/// The matrix `L`.
#[derive(Debug)]
pub struct Triangular(pub Vec<RowRun>);

impl Triangular {
    /// `L x`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let (mut product, mut local) = (Vec::with_capacity(x.len()), Vec::new());
        for rows in &self.0 {
            rows.gather(x, &mut local);
            product.extend(rows.values.chunks(local.len()).map(|row| dot(row, &local)));
        }
        product
    }

    /// `L' x`.
    pub fn transposed_times(&self, x: &[f64]) -> Vec<f64> {
        let (mut product, mut local) = (vec![0.0; x.len()], Vec::new());
        for rows in &self.0 {
            local.clear();
            local.resize(rows.columns.len(), 0.0);
            for (row, entries, diagonal) in rows.each() {
                add_scaled(&mut local, x[row], entries);
                local[entries.len()] += diagonal * x[row];
            }
            rows.columns.iter().zip(&local).for_each(|(&column, part)| product[column as usize] += part);
        }
        product
    }

    /// Replaces `x` by `L^-1 x`.
    pub fn solve(&self, x: &mut [f64]) {
        let mut local = Vec::new();
        for rows in &self.0 {
            rows.gather(x, &mut local);
            for (row, entries, diagonal) in rows.each() {
                x[row] = (x[row] - dot(entries, &local[..entries.len()])) / diagonal;
                local[entries.len()] = x[row];
            }
        }
    }

    /// Replaces `x` by `L'^-1 x`.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        let mut local = Vec::new();
        for rows in self.0.iter().rev() {
            rows.gather(x, &mut local);
            for (_, entries, diagonal) in rows.each().rev() {
                let solved = local[entries.len()] / diagonal;
                local[entries.len()] = solved;
                add_scaled(&mut local, -solved, entries);
            }
            rows.columns.iter().zip(&local).for_each(|(&column, &value)| x[column as usize] = value);
        }
    }
}
