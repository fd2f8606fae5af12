//! The overlap of two spheres: `1 - 1.5 h + 0.5 h^3`, and 0 from `h = 1`.

use std::f64::consts::PI;

use rand_pcg::Pcg64Mcg;

use super::correlation::{Correlation, Frequency, flattened, of_distance, uniform};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Spherical;

impl Correlation for Spherical {
    fn apply(&self, squared: &mut [f64]) {
        of_distance(squared, |h| if h < 1.0 { 1.0 - h * (1.5 - 0.5 * h * h) } else { 0.0 });
    }

    fn end(&self) -> Option<f64> {
        Some(1.0)
    }

    fn frequency(&self, tail: f64, rng: &mut Pcg64Mcg) -> Option<Frequency> {
        // In space, half the frequency has the density 6 j1(u)^2 / pi. It is drawn from 2 / (2 + u)^2.
        let u = (2.0 * (1.0 / tail - 1.0)).max(1e-4);
        let j1 = (u.sin() / u - u.cos()) / u;
        Some(Frequency { omega: 2.0 * u * flattened(uniform(rng)), weight: 3.0 / PI * (j1 * (2.0 + u)).powi(2) })
    }
}
