//! The one colour scale of a quantity's samples and maps.

use serde::Serialize;
use terrakrige_geostat::stats::{interpolate, quantile, sorted};

const STEPS: u32 = 10;

/// Ascending values that take evenly spaced colours. They are the samples' deciles, so that a skewed quantity uses all
/// of the ramp.
#[derive(Debug, Clone, Serialize)]
pub struct ColourScale(Vec<f64>);

impl ColourScale {
    pub fn of(values: &[f64]) -> Self {
        let values = sorted(values.iter().copied());
        let mut stops: Vec<f64> =
            (0..=STEPS).map(|step| quantile(&values, f64::from(step) / f64::from(STEPS))).collect();
        stops.dedup();
        Self(stops)
    }

    pub fn stops(&self) -> &[f64] {
        &self.0
    }

    /// A value's place on the ramp, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let last = self.0.len() - 1;
        if last == 0 {
            return 0.5;
        }
        let shares: Vec<f64> = (0..=last).map(|stop| stop as f64 / last as f64).collect();
        interpolate(&self.0, &shares, value.clamp(self.0[0], self.0[last]))
    }
}
