//! How far a model's lines lie from the empirical variogram.

use super::Comparison;
use crate::numeric::stats::interpolate;

/// The model's semivariance over the empirical one, with each class weighted by its pairs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Departure {
    /// In the nearest third of the classes.
    pub near: f64,
    /// In the furthest third.
    pub far: f64,
}

impl Departure {
    /// Over all the panels of single variables. It is NaN without any.
    pub fn of(comparisons: &[Comparison]) -> Self {
        let ratio = |third: usize| {
            let (mut modelled, mut observed) = (0.0, 0.0);
            for panel in comparisons.iter().filter(|panel| panel.cross.is_none() && panel.line.len() > 1) {
                let (distances, gammas): (Vec<f64>, Vec<f64>) = panel.line.iter().copied().unzip();
                // Variables differ in their units.
                let level = panel.rows.iter().map(|row| row.gamma).fold(f64::MIN_POSITIVE, f64::max);
                let count = panel.rows.len();
                for row in &panel.rows[third * count / 3..(third + 1) * count / 3] {
                    modelled += row.pairs as f64 * interpolate(&distances, &gammas, row.distance) / level;
                    observed += row.pairs as f64 * row.gamma / level;
                }
            }
            modelled / observed
        };
        Self { near: ratio(0), far: ratio(2) }
    }
}
