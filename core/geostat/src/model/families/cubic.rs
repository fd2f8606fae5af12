//! `1 - 7 h^2 + 35/4 h^3 - 7/2 h^5 + 3/4 h^7`, and 0 from `h = 1`: smooth at the origin, and of finite range.

use super::correlation::{Correlation, of_distance};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cubic;

impl Correlation for Cubic {
    fn apply(&self, squared: &mut [f64]) {
        of_distance(squared, |h| {
            if h < 1.0 { 1.0 - h * h * (7.0 - h * (8.75 - h * h * (3.5 - 0.75 * h * h))) } else { 0.0 }
        });
    }

    fn end(&self) -> Option<f64> {
        Some(1.0)
    }
}
