//! What is likely before the values are seen. A small sample always has some direction and some scale at which its
//! values happen to be alike, and the likelihood alone would believe it.

use super::axis::Axis;
use super::scales::Scales;
use crate::model::Key;
use crate::space::Coordinate;

/// Minus the logarithm of a ratio is exponential with this mean.
const USUAL_ELONGATION: f64 = 0.5;

/// The others are lognormal, each with a median and the standard deviation of its logarithm. The practical range is in
/// diameters of the survey, and the sills are in variances of the values.
const RANGE: (f64, f64) = (0.35, 0.9);
const SIGNAL: (f64, f64) = (1.0, 1.2);
const NOISE: (f64, f64) = (0.05, 1.8);

/// Ranges in height and time lie about their starts, and dips and rolls about none, within so many steps of their axes.
const VAGUE: f64 = 1.5;

/// The inverse hyperbolic tangent of a partial correlation is normal about 0, with this standard deviation.
const CORRELATION: f64 = 1.5;

/// The prior of one coordinate.
#[derive(Debug, Clone, Copy)]
pub enum Prior {
    Flat,
    Normal {
        mean: f64,
        sd: f64,
    },
    /// Falls away from 0 towards negative coordinates.
    Exponential {
        mean: f64,
    },
}

impl Prior {
    /// `extent` is the share of the diameter that is left without stray positions.
    pub fn of(axis: &Axis, scales: &Scales, extent: f64) -> Self {
        let lognormal = |(median, sd): (f64, f64)| Self::Normal { mean: median.ln(), sd };
        if axis.is(Key::Ratio) {
            Self::Exponential { mean: USUAL_ELONGATION }
        } else if axis.slot.key.kind() == Key::Range && scales.coordinate(&axis.slot) != Coordinate::Horizontal {
            Self::Normal { mean: axis.suggestion, sd: VAGUE }
        } else if axis.is(Key::Dip) || axis.is(Key::Roll) {
            Self::Normal { mean: 0.0, sd: VAGUE }
        } else if axis.is(Key::Range) {
            lognormal((RANGE.0 * extent, RANGE.1))
        } else if axis.is(Key::Sill) {
            lognormal(if scales.component(&axis.slot).family.is_noise() { NOISE } else { SIGNAL })
        } else if axis.slot.role.is_cross() {
            Self::Normal { mean: 0.0, sd: CORRELATION }
        } else {
            Self::Flat
        }
    }

    /// Minus the logarithm of its density, relative to the mode.
    pub fn penalty(self, u: f64) -> f64 {
        match self {
            Self::Flat => 0.0,
            Self::Normal { mean, sd } => 0.5 * ((u - mean) / sd).powi(2),
            Self::Exponential { mean } => -u / mean,
        }
    }

    /// The second derivative of that.
    pub fn curvature(self) -> f64 {
        if let Self::Normal { sd, .. } = self { sd.powi(-2) } else { 0.0 }
    }
}
