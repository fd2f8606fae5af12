//! The profiles of elliptical weight functions (Brenning 2001, section 2.2), zero from radius 1.

use crate::model::{Component, KernelKind, Key};
use crate::numeric::simd::map_in_place;

/// A weight as a function of the radius within the ellipse.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kernel {
    Indicator,
    /// Level up to the break, then falling straight. A break of 0 is the linear kernel.
    PiecewiseLinear(f64),
    /// `(1 - r^2)^degree`.
    Bezier(f64),
}

impl Kernel {
    pub fn of(component: &Component) -> Self {
        let value = |key: Key| component.value(key).unwrap_or(key.default_value());
        match component.kernel {
            KernelKind::Indicator => Self::Indicator,
            KernelKind::Linear => Self::PiecewiseLinear(0.0),
            KernelKind::PiecewiseLinear => Self::PiecewiseLinear(value(Key::Break)),
            KernelKind::Bezier => Self::Bezier(value(Key::Degree)),
        }
    }

    /// Replaces each squared radius by its weight.
    pub fn apply(self, values: &mut [f64]) {
        let positive = |value: f64| if value > 0.0 { value } else { 0.0 };
        match self {
            Self::Indicator => map_in_place(values, |squared| f64::from(squared < 1.0)),
            Self::PiecewiseLinear(level) => {
                let slope = 1.0 / (1.0 - level);
                map_in_place(values, |squared| 1.0 - positive(1.0 - positive((1.0 - squared.sqrt()) * slope)));
            }
            Self::Bezier(1.0) => map_in_place(values, |squared| positive(1.0 - squared)),
            Self::Bezier(2.0) => map_in_place(values, |squared| positive(1.0 - squared) * positive(1.0 - squared)),
            Self::Bezier(degree) => {
                map_in_place(values, |squared| if squared < 1.0 { (1.0 - squared).powf(degree) } else { 0.0 })
            }
        }
    }

    /// About how many nodes must lie under the kernel for correlations within `accuracy`.
    ///
    /// The error falls as `1 / nodes` for a smooth profile and as `nodes^(-3/4)` for a step. The constants
    /// are first guesses; the error is then measured.
    pub fn nodes_for(self, accuracy: f64) -> f64 {
        let (smooth, step) = (400.0 * (0.01 / accuracy), 2600.0 * (0.01 / accuracy).powf(4.0 / 3.0));
        match self {
            Self::Indicator => step,
            Self::PiecewiseLinear(level) => step.min(smooth * (0.45 / (1.0 - level)).max(1.0).powf(0.65)),
            Self::Bezier(degree) if degree < 1.0 => step.powf(1.0 - degree) * smooth.powf(degree),
            Self::Bezier(degree) => smooth * ((2.0 * degree + 1.0) / 4.5).max(1.0),
        }
    }
}
