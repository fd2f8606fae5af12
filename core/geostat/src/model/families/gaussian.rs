//! `exp(-h^2)`, of an infinitely smooth field.

use rand_pcg::Pcg64Mcg;

use super::correlation::{Correlation, Frequency};
use crate::numeric::simd::{exp_neg, map_in_place};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Gaussian;

impl Correlation for Gaussian {
    fn apply(&self, squared: &mut [f64]) {
        map_in_place(squared, exp_neg);
    }

    fn is_fragile(&self) -> bool {
        true
    }

    fn frequency(&self, tail: f64, _: &mut Pcg64Mcg) -> Option<Frequency> {
        Frequency::exact(2.0 * (-tail.ln()).sqrt())
    }

    fn gaussian_rate(&self, _: f64) -> Option<f64> {
        Some(1.0)
    }
}
