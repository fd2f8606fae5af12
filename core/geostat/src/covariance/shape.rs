//! The closed-form families, each one correlation function of the distance `h` in units of its range.

use std::sync::Arc;

use super::basis_mixture::BasisMixture;
use crate::model::families::Stationary;
use crate::model::{Component, Family, Key};
use crate::numeric::simd::map_in_place;

/// The correlation at the practical range.
const PRACTICALLY_NONE: f64 = 0.05;

/// A correlation function of scaled distance.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    Stationary(Stationary),
    /// `-h^exponent`: a generalised covariance, which becomes a true one once it is anchored at a point.
    Power(f64),
    Nonparametric(Arc<BasisMixture>),
}

impl Shape {
    /// `None` for noise and for elliptical components.
    pub fn of(component: &Component) -> Option<Self> {
        let value = |key: Key| component.value(key).unwrap_or(key.default_value());
        match component.family {
            Family::Linear => Some(Self::Power(1.0)),
            Family::Power => Some(Self::Power(value(Key::Exponent))),
            Family::Nonparametric => {
                Some(Self::Nonparametric(Arc::new(BasisMixture::new(component.dimension, &component.structures))))
            }
            family => Stationary::new(family, value(Key::Smoothness)).map(Self::Stationary),
        }
    }

    pub fn screens_well(&self) -> bool {
        match self {
            Self::Stationary(family) => family.correlation().screens_well(),
            Self::Power(exponent) => *exponent <= 1.0,
            Self::Nonparametric(..) => false,
        }
    }

    pub fn is_fragile(&self) -> bool {
        matches!(self, Self::Stationary(family) if family.correlation().is_fragile())
    }

    /// Replaces each squared distance by its correlation.
    pub fn apply(&self, values: &mut [f64]) {
        match self {
            Self::Stationary(family) => family.correlation().apply(values),
            Self::Power(1.0) => map_in_place(values, |squared| -squared.sqrt()),
            Self::Power(exponent) => map_in_place(values, |squared| -squared.powf(0.5 * exponent)),
            Self::Nonparametric(mixture) => mixture.apply(values),
        }
    }

    pub fn at(&self, h: f64) -> f64 {
        let mut value = [h * h];
        self.apply(&mut value);
        value[0]
    }

    /// The distance, in ranges, at which the correlation first falls to 0.05, or ends.
    pub fn practical_range(&self) -> Option<f64> {
        /// The ratio of one distance to the last, in the scan for a first bracket.
        const STEP: f64 = 1.05;
        let shortest = match self {
            Self::Stationary(family) if family.correlation().end().is_some() => return family.correlation().end(),
            Self::Stationary(_) => 1.0,
            Self::Power(_) => return None,
            Self::Nonparametric(mixture) => mixture.structures.iter().map(|s| s.range).reduce(f64::min)?,
        };
        let mut steps = std::iter::successors(Some(0.01 * shortest), |h| Some(h * STEP)).take(1000);
        let mut high = steps.find(|&h| self.at(h) <= PRACTICALLY_NONE)?;
        let mut low = high / STEP;
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            if self.at(middle) <= PRACTICALLY_NONE {
                high = middle;
            } else {
                low = middle;
            }
        }
        Some(high)
    }
}

impl Component {
    /// The distance, in units of its range, at which its correlation first falls to 0.05 or ends. `None` for noise,
    /// for a family without a sill, and for an elliptical one, which ends at its range.
    pub fn practical_range(&self) -> Option<f64> {
        Shape::of(self)?.practical_range()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn practical_ranges_match_their_closed_forms() {
        let twenty = 20.0_f64;
        for (family, expected) in [
            (Family::Exponential, twenty.ln()),
            (Family::Gaussian, twenty.ln().sqrt()),
            (Family::RationalQuadratic, 19.0_f64.sqrt()),
        ] {
            assert!((Component::new(family).practical_range().unwrap() - expected).abs() < 1e-9);
        }
    }
}
