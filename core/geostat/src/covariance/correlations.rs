//! The correlations of one field, packed without gaps so that one vector loop covers them all.

use faer::Mat;

use crate::numeric::simd::vectorised;

/// The sites that a field covers, ascending, with its standard deviation at each.
#[derive(Debug, Default)]
pub struct Amplitudes {
    pub sites: Vec<usize>,
    pub sd: Vec<f64>,
    /// With several variables, each site's loading on each of the field's independent factors: a list per factor.
    pub loadings: Vec<Vec<f64>>,
}

impl Amplitudes {
    /// The loadings on each factor. With one variable there is one, and they are the standard deviations.
    pub fn factors(&self) -> &[Vec<f64>] {
        if self.loadings.is_empty() { std::slice::from_ref(&self.sd) } else { &self.loadings }
    }

    /// The covariance of its `k`-th site and the `j`-th of some others, were they at one place.
    pub fn product(&self, k: usize, others: &Self, j: usize) -> f64 {
        self.factors().iter().zip(others.factors()).map(|(own, other)| own[k] * other[j]).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        self.sites.iter().copied().zip(self.sd.iter().copied())
    }
}

/// A column-major matrix, or the lower triangle of a symmetric one.
#[derive(Debug)]
pub struct Correlations {
    rows: usize,
    columns: usize,
    is_triangle: bool,
    pub values: Vec<f64>,
}

impl Correlations {
    /// Zeros; a triangle if there are no `columns` of its own.
    pub fn new(rows: usize, columns: Option<usize>) -> Self {
        let len = columns.map_or(rows * (rows + 1) / 2, |columns| rows * columns);
        Self { rows, columns: columns.unwrap_or(rows), is_triangle: columns.is_none(), values: vec![0.0; len] }
    }

    /// 1 where a row and a column have the same number.
    pub fn of_equals(rows: &[u64], columns: Option<&Vec<u64>>) -> Self {
        let mut block = Self::new(rows.len(), columns.map(Vec::len));
        let columns = columns.map_or(rows, Vec::as_slice);
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let there = columns[j];
                column.iter_mut().zip(&rows[first..]).for_each(|(rho, &here)| *rho = f64::from(here == there));
            },
        );
        block
    }

    /// Multiplies each entry by that of another block of the same shape.
    pub fn multiply(&mut self, other: &Self) {
        vectorised(
            #[inline(always)]
            || self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own *= other),
        );
    }

    /// The first row stored of a column, and where it is stored.
    #[inline(always)]
    fn start(&self, column: usize) -> (usize, usize) {
        if self.is_triangle { (column, column * (2 * self.rows + 1 - column) / 2) } else { (0, column * self.rows) }
    }

    /// Calls `work` with each column's index, first row and values, in vectorised code.
    #[inline(always)]
    pub fn for_each_column(&mut self, mut work: impl FnMut(usize, usize, &mut [f64])) {
        vectorised(
            #[inline(always)]
            || {
                for column in 0..self.columns {
                    let (first, at) = self.start(column);
                    work(column, first, &mut self.values[at..at + self.rows - first]);
                }
            },
        );
    }

    #[inline(always)]
    fn position(&self, row: usize, column: usize) -> usize {
        let (row, column) = if self.is_triangle && row < column { (column, row) } else { (row, column) };
        let (first, at) = self.start(column);
        at + row - first
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.values[self.position(row, column)]
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        let position = self.position(row, column);
        self.values[position] = value;
    }

    /// Adds the covariances that these correlations stand for to the sites' places in `matrix`.
    pub fn add_to(&self, matrix: &mut Mat<f64>, rows: &Amplitudes, columns: &Amplitudes) {
        let covers_all_rows = self.rows == matrix.nrows();
        vectorised(
            #[inline(always)]
            || {
                for (of_rows, of_columns) in rows.factors().iter().zip(columns.factors()) {
                    for (column, (&site, sd)) in columns.sites.iter().zip(of_columns).enumerate() {
                        let (first, at) = self.start(column);
                        let covariances =
                            self.values[at..].iter().zip(&of_rows[first..]).map(|(rho, own)| rho * (own * sd));
                        let target = matrix.col_as_slice_mut(site);
                        if covers_all_rows {
                            for (entry, covariance) in target[first..].iter_mut().zip(covariances) {
                                *entry += covariance;
                            }
                        } else {
                            rows.sites[first..]
                                .iter()
                                .zip(covariances)
                                .for_each(|(&row, covariance)| target[row] += covariance);
                        }
                    }
                }
            },
        );
    }
}
