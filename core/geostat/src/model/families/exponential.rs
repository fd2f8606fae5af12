//! `exp(-h)`, which is the Matérn correlation of smoothness one half.

use rand_pcg::Pcg64Mcg;

use super::correlation::{Correlation, Frequency, of_distance};
use super::matern::Matern;
use crate::numeric::simd::exp_neg;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Exponential;

impl Correlation for Exponential {
    fn apply(&self, squared: &mut [f64]) {
        of_distance(squared, exp_neg);
    }

    fn screens_well(&self) -> bool {
        true
    }

    fn frequency(&self, tail: f64, rng: &mut Pcg64Mcg) -> Option<Frequency> {
        Matern::new(0.5).frequency(tail, rng)
    }

    fn gaussian_rate(&self, tail: f64) -> Option<f64> {
        Matern::new(0.5).gaussian_rate(tail)
    }
}
