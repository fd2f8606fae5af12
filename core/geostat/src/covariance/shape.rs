//! The closed-form families, each one correlation function of the distance `h` in units of its range.

use crate::families::gaussian::Gaussian;
use crate::families::hole::Hole;
use crate::families::{Bessel, Correlation, Stationary};
use crate::model::{Component, Dimension, Family, Key, Structure};
use crate::numeric::simd::{add_scaled, map_in_place};

/// The correlation at the practical range.
const PRACTICALLY_NONE: f64 = 0.05;

/// A correlation function of scaled distance.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    Stationary(Stationary),
    /// `-h^exponent`: a generalised covariance, which becomes a true one once it is anchored at a point.
    Power(f64),
    /// The [`basis`] of a dimension at several ranges, with weights that add up to 1.
    Nonparametric(Dimension, Vec<Structure>),
}

/// The function whose sums are all the isotropic correlations of a dimension (Schoenberg's theorem).
pub fn basis(dimension: Dimension) -> &'static dyn Correlation {
    match dimension {
        Dimension::Two => &Bessel,
        Dimension::Three => &Hole,
        Dimension::Infinite => &Gaussian,
    }
}

impl Shape {
    /// `None` for noise and for elliptical components.
    pub fn of(component: &Component) -> Option<Self> {
        let value = |key: Key| component.value(key).unwrap_or(key.default_value());
        match component.family {
            Family::Linear => Some(Self::Power(1.0)),
            Family::Power => Some(Self::Power(value(Key::Exponent))),
            Family::Nonparametric => {
                let total: f64 = component.structures.iter().map(|s| s.weight).sum();
                let shares = component.structures.iter().map(|s| Structure { weight: s.weight / total, ..*s });
                Some(Self::Nonparametric(component.dimension, shares.collect()))
            }
            family => Stationary::new(family, value(Key::Smoothness)).map(Self::Stationary),
        }
    }

    pub fn is_rough(&self) -> bool {
        match self {
            Self::Stationary(family) => family.correlation().is_rough(),
            Self::Power(_) => true,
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
            Self::Nonparametric(dimension, structures) => {
                let squared = values.to_vec();
                values.fill(0.0);
                for Structure { range, weight } in structures {
                    let mut part: Vec<f64> = squared.iter().map(|squared| squared / (range * range)).collect();
                    basis(*dimension).apply(&mut part);
                    add_scaled(values, *weight, &part);
                }
            }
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
            Self::Nonparametric(_, structures) => structures.iter().map(|s| s.range).reduce(f64::min)?,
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
