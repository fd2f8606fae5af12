//! The variance that all the observations explain at targets in one district, from a few hundred numbers.
//!
//! Far observations reach a district only through a few smooth combinations of their values, since the near
//! ones screen the rest. So the precision splits as `P = K + B B' + R`:
//!
//! | symbol | meaning |
//! | --- | --- |
//! | `K` | the inverse of the near observations' own covariance matrix, with zeros for the far ones |
//! | `B` | the first columns of a Cholesky factor of `P - K`, pivoting on the district's observations |
//! | `R` | what is left. It is positive semi-definite, and `R C R = R` |
//!
//! `c' K c + |B' c|^2` falls short of `c' P c` by `c' R c`. For a simulated data set `z`, that is the expected
//! square of `(R z)' c`, so a few of those measure the error at every target (as in Halko, Martinsson and
//! Tropp 2011).

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatRef};

use crate::numeric::cholesky::Cholesky;
use crate::numeric::precision::{Precision, QuadraticForm};
use crate::numeric::random::{normal, stream};
use crate::numeric::simd::dot;
use crate::numeric::{padded_columns, product, rows};

/// With this many, the error is a hundred times its estimate once in ten million targets.
const PROBES: usize = 8;

/// `B` is complete when it leaves less than this share of each diagonal entry of `P` in the district.
const NEGLIGIBLE: f64 = 1e-13;

/// Simulated data sets `z`, and `P z`.
#[derive(Debug)]
pub struct Probes {
    values: Mat<f64>,
    weights: Mat<f64>,
}

impl Probes {
    pub fn new(factor: &Cholesky) -> Self {
        let mut rng = stream(0, &[]);
        let mut weights = Mat::from_fn(factor.size(), PROBES, |_, _| normal(&mut rng));
        let values = factor.colour(weights.as_ref());
        factor.back_substitute(weights.as_mut());
        Self { values, weights }
    }
}

#[derive(Debug)]
pub struct District {
    near: Vec<usize>,
    /// Of the covariances among `near`.
    factor: Cholesky,
    /// The probes `R z`, and then `B`, as rows.
    far: Mat<f64>,
}

impl District {
    /// The district's own observations are the last `own` of `near`. `None` if `B` needs every one of them,
    /// as it does where the covariance has a kink.
    pub fn new(near: Vec<usize>, own: usize, factor: Cholesky, precision: &Precision, probes: &Probes) -> Option<Self> {
        let first = near.len() - own;
        let mut k = Mat::from_fn(near.len(), own, |i, j| f64::from(i == first + j));
        factor.solve(k.as_mut());
        let members = &near[first..];
        let sizes: Vec<f64> = members.iter().map(|&i| precision.at(i, i)).collect();
        let (pivots, corner) =
            Cholesky::pivoted(&sizes, NEGLIGIBLE, |i, j| precision.at(members[i], members[j]) - k[(first + i, j)])?;

        let mut far = Mat::zeros(PROBES + pivots.len(), precision.size());
        let (mut left, mut b) = far.as_mut().split_at_row_mut(PROBES);
        for i in 0..precision.size() {
            pivots.iter().enumerate().for_each(|(row, &pivot)| b[(row, i)] = precision.at(i, members[pivot]));
        }
        let mut near_weights = rows(probes.values.as_ref(), &near);
        factor.solve(near_weights.as_mut());
        left.copy_from(probes.weights.transpose());
        for (rank, &i) in near.iter().enumerate() {
            pivots.iter().enumerate().for_each(|(row, &pivot)| b[(row, i)] -= k[(rank, pivot)]);
            (0..PROBES).for_each(|probe| left[(probe, i)] -= near_weights[(rank, probe)]);
        }
        corner.whiten(b.rb_mut());
        left -= product(product(b.rb(), probes.values.as_ref()).transpose(), b.rb());
        Some(Self { near, factor, far })
    }

    /// `c' P c` for the `chosen` columns `c`.
    pub fn forms(&self, c: MatRef<f64>, chosen: &[usize]) -> Vec<QuadraticForm> {
        let c = padded_columns(c, chosen);
        let (near, far) = (self.factor.forms(rows(c.as_ref(), &self.near)), product(self.far.as_ref(), c.as_ref()));
        let form = |j: usize| {
            let (probes, far) = far.col_as_slice(j).split_at(PROBES);
            QuadraticForm { value: near[j] + dot(far, far), error: dot(probes, probes) / PROBES as f64 }
        };
        (0..chosen.len()).map(form).collect()
    }
}
