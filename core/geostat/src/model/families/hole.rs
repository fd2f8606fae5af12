//! `sin(h) / h`, the hole effect of a field that repeats.

use rand_pcg::Pcg64Mcg;

use super::correlation::{Correlation, Frequency, flattened, of_distance};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Hole;

impl Correlation for Hole {
    fn apply(&self, squared: &mut [f64]) {
        of_distance(squared, |h| if h > 0.0 { h.sin() / h } else { 1.0 });
    }

    fn frequency(&self, tail: f64, _: &mut Pcg64Mcg) -> Option<Frequency> {
        Frequency::exact(flattened(tail))
    }
}
