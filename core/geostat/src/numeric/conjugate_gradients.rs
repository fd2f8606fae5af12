//! The `x` that minimises `|U x|^2 + |W (z - x)|^2`, for a sparse triangular `U` and a diagonal `W`, by preconditioned
//! conjugate gradients (Hestenes and Stiefel 1952).

use super::simd::{add_scaled, dot};
use super::sparse::Triangular;
use crate::error::Result;
use crate::monitor::Monitor;

/// It has converged when the sum can fall by about this share more.
const TOLERANCE: f64 = 1e-11;

/// What stays the same for any `z`.
#[derive(Debug, Clone, Copy)]
pub struct LeastSquares<'a> {
    pub u: &'a Triangular,
    pub weights: &'a [f64],
    /// `V' V` is close to `U' U + W^2`.
    pub v: &'a Triangular,
    pub most_iterations: usize,
}

/// Where the iterations ended.
#[derive(Debug)]
pub struct Solution {
    pub x: Vec<f64>,
    /// `-U x`, and then `W (z - x)`.
    pub residuals: Vec<f64>,
    pub has_converged: bool,
}

impl LeastSquares<'_> {
    pub fn solve(&self, z: Vec<f64>, monitor: &Monitor) -> Result<Solution> {
        let Self { u, weights, v, most_iterations } = *self;
        // Starting from `z` keeps the digits of the tiny residuals that go with huge weights.
        let (n, mut x) = (z.len(), z);
        let mut residuals: Vec<f64> = u.times(&x).into_iter().map(|value| -value).chain(vec![0.0; n]).collect();
        let (mut direction, mut last_gain) = (vec![0.0; n], 1.0);
        for iteration in 0.. {
            monitor.check()?;
            let mut gradient = u.transposed_times(&residuals[..n]);
            gradient.iter_mut().zip(weights).zip(&residuals[n..]).for_each(|((sum, w), residual)| *sum += w * residual);
            v.solve_transposed(&mut gradient);
            let gain = dot(&gradient, &gradient);
            if gain <= TOLERANCE * dot(&residuals, &residuals) {
                return Ok(Solution { x, residuals, has_converged: true });
            }
            if iteration == most_iterations {
                break;
            }
            monitor.check()?;
            v.solve(&mut gradient);
            add_scaled(&mut gradient, gain / last_gain, &direction);
            (direction, last_gain) = (gradient, gain);
            let mut change = u.times(&direction);
            change.extend(weights.iter().zip(&direction).map(|(w, step)| w * step));
            let length = gain / dot(&change, &change);
            add_scaled(&mut x, length, &direction);
            add_scaled(&mut residuals, -length, &change);
        }
        Ok(Solution { x, residuals, has_converged: false })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::incomplete::tests::example;

    #[test]
    fn a_poor_preconditioner_reaches_the_minimum_or_says_that_it_has_not() {
        let (u, diagonal) = example();
        let weights: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt()).collect();
        let z: Vec<f64> = (0..120).map(|i| f64::from(i).sin()).collect();
        let solve = |most_iterations| {
            LeastSquares { u: &u, weights: &weights, v: &u, most_iterations }
                .solve(z.clone(), &Monitor::default())
                .unwrap()
        };
        let Solution { x, has_converged, .. } = solve(500);
        let pull = u.transposed_times(&u.times(&x));
        assert!(has_converged && (0..120).all(|i| (pull[i] - diagonal[i] * (z[i] - x[i])).abs() < 1e-4));
        assert!(!solve(3).has_converged);
    }
}
