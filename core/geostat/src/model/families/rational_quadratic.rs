//! `1 / (1 + h^2)`: smooth, with a long tail.

use rand_pcg::Pcg64Mcg;

use super::correlation::{Correlation, Frequency, uniform};
use crate::numeric::simd::map_in_place;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct RationalQuadratic;

impl Correlation for RationalQuadratic {
    fn apply(&self, squared: &mut [f64]) {
        map_in_place(squared, |squared| 1.0 / (1.0 + squared));
    }

    fn frequency(&self, tail: f64, rng: &mut Pcg64Mcg) -> Option<Frequency> {
        Frequency::exact(2.0 * (tail.ln() * uniform(rng).ln()).sqrt())
    }

    fn gaussian_rate(&self, tail: f64) -> Option<f64> {
        Some(-tail.ln())
    }
}
