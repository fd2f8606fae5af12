//! The inverse `P` of a covariance matrix, and quadratic forms `c' P c` of vectors that are mostly zero.

use std::array::from_fn;

use faer::Mat;

use super::cholesky::Cholesky;
use super::simd::{LANES, Lanes, vectorised};
use crate::error::Result;
use crate::monitor::Monitor;

/// This many columns of `P` are read side by side, so that their sums do not wait for each other.
const ABREAST: usize = 8;

/// `c' P c`, and an estimate of how far off it is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct QuadraticForm {
    pub value: f64,
    pub error: f64,
}

/// The lower triangle of `P`: each column from its diagonal down.
#[derive(Debug)]
pub struct Precision(Vec<Vec<f64>>);

impl Precision {
    pub fn new(factor: &Cholesky, monitor: &Monitor) -> Result<Self> {
        factor.inverse_columns(monitor).map(Self)
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn at(&self, i: usize, j: usize) -> f64 {
        self.0[i.min(j)][i.abs_diff(j)]
    }

    /// `c' P c` for some columns `c`, at a cost of the squared number of rows in which they are not zero.
    /// Every sum runs in the order of the rows, so the zeros that a column's company adds do not change its bits.
    pub fn sparse_forms(&self, columns: &Mat<f64>, chosen: &[usize]) -> Vec<QuadraticForm> {
        let mut forms = Vec::with_capacity(chosen.len());
        for company in chosen.chunks(LANES) {
            let lanes: [&[f64]; LANES] = from_fn(|lane| columns.col_as_slice(company[lane % company.len()]));
            let rows = (0..columns.nrows()).map(|i| (i, Lanes(lanes.map(|column| column[i]))));
            let rows: Vec<_> = rows.filter(|(_, c)| *c != Lanes::ZERO).collect();
            let values = vectorised(
                #[inline(always)]
                || self.forms(&rows),
            );
            let sizes = rows.iter().fold(Lanes::ZERO, |sum, &(i, c)| sum + Lanes::splat(self.at(i, i)) * c * c);
            let form = |lane: usize| QuadraticForm { value: values.0[lane], error: f64::EPSILON * sizes.0[lane] };
            forms.extend((0..company.len()).map(form));
        }
        forms
    }

    #[inline(always)]
    fn forms(&self, rows: &[(usize, Lanes)]) -> Lanes {
        let mut half = Lanes::ZERO;
        for (index, group) in rows.chunks(ABREAST).enumerate() {
            let mut sums = [Lanes::ZERO; ABREAST];
            for (a, &(j, own)) in group.iter().enumerate() {
                sums[a] = Lanes::splat(0.5 * self.at(j, j)) * own;
                for &(i, c) in &group[a + 1..] {
                    sums[a] = sums[a] + Lanes::splat(self.at(i, j)) * c;
                }
            }
            if let Some(below @ &[(first, _), ..]) = rows.get((index + 1) * ABREAST..) {
                let length = self.size() - first;
                let columns: [&[f64]; ABREAST] = from_fn(|a| &self.0[group[a].0][first - group[a].0..][..length]);
                for &(i, c) in below {
                    for a in 0..ABREAST {
                        sums[a] = sums[a] + Lanes::splat(columns[a][i - first]) * c;
                    }
                }
            }
            for (&(_, own), sum) in group.iter().zip(sums) {
                half = half + own * sum;
            }
        }
        half + half
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An autoregression's precision is tridiagonal, with a closed form.
    #[test]
    fn sparse_forms_match_the_closed_form_in_any_company() {
        let (n, rho, monitor) = (211, 0.8_f64, Monitor::default());
        let matrix = Mat::from_fn(n, n, |i, j| rho.powi(i.abs_diff(j) as i32));
        let precision = Precision::new(&Cholesky::new(matrix, &monitor).unwrap().unwrap(), &monitor).unwrap();
        let c = Mat::from_fn(n, 11, |i, j| if (i * i + 7 * j) % 23 < 2 * j { ((i + j) as f64).sin() } else { 0.0 });
        let forms = precision.sparse_forms(&c, &(0..11).collect::<Vec<_>>());
        for (j, &form) in forms.iter().enumerate() {
            let innovations: f64 = (1..n).map(|i| (c[(i, j)] - rho * c[(i - 1, j)]).powi(2)).sum();
            assert!((form.value - c[(0, j)].powi(2) - innovations / (1.0 - rho * rho)).abs() < 1e-10, "{j}");
            assert_eq!(precision.sparse_forms(&c, &[j]), [form]);
        }
    }
}
