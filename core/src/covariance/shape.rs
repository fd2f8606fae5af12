//! The closed-form families, each one correlation function of the distance `h` in units of its range.

use std::sync::Arc;

use super::matern::MaternTable;
use crate::model::{Component, Dimension, Family, Key, Structure};
use crate::numeric::simd::{add_scaled, exp_neg, map_in_place};

/// A correlation function of scaled distance.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    Spherical,
    Gaussian,
    /// The smoothness, and a table unless it is 1/2 (the exponential), 3/2 or 5/2.
    Matern(f64, Option<Arc<MaternTable>>),
    RationalQuadratic,
    Hole,
    /// `J0(h)`, the least smooth function that is valid in the plane.
    Bessel,
    /// `-h^exponent`: a generalised covariance, which becomes a true one once it is anchored at a point.
    Power(f64),
    /// Shapes with their ranges and weights.
    Mixture(Box<Self>, Vec<Structure>),
}

impl Shape {
    /// `None` for noise and for elliptical components.
    pub fn of(component: &Component) -> Option<Self> {
        let value = |key: Key| component.value(key).unwrap_or(key.default_value());
        Some(match component.family {
            Family::Nugget | Family::Error | Family::Elliptical => return None,
            Family::Spherical => Self::Spherical,
            Family::Exponential => Self::matern(0.5),
            Family::Gaussian => Self::Gaussian,
            Family::Matern => Self::matern(value(Key::Smoothness)),
            Family::RationalQuadratic => Self::RationalQuadratic,
            Family::Hole => Self::Hole,
            Family::Linear => Self::Power(1.0),
            Family::Power => Self::Power(value(Key::Exponent)),
            Family::Nonparametric => {
                let total: f64 = component.structures.iter().map(|s| s.weight).sum();
                let shares = component.structures.iter().map(|s| Structure { weight: s.weight / total, ..*s });
                Self::Mixture(Box::new(Self::basis(component.dimension)), shares.collect())
            }
        })
    }

    pub fn matern(smoothness: f64) -> Self {
        let is_elementary = [0.5, 1.5, 2.5].contains(&smoothness);
        Self::Matern(smoothness, (!is_elementary).then(|| Arc::new(MaternTable::new(smoothness))))
    }

    /// The function whose mixtures are all isotropic correlations of a dimension (Schoenberg's theorem).
    pub fn basis(dimension: Dimension) -> Self {
        match dimension {
            Dimension::Two => Self::Bessel,
            Dimension::Three => Self::Hole,
            Dimension::Infinite => Self::Gaussian,
        }
    }

    /// Replaces each squared distance by its correlation.
    pub fn apply(&self, values: &mut [f64]) {
        macro_rules! of_distance {
            (|$h:ident| $correlation:expr) => {
                map_in_place(
                    values,
                    #[inline(always)]
                    |squared| {
                        let $h = squared.sqrt();
                        $correlation
                    },
                )
            };
        }
        match self {
            Self::Spherical => of_distance!(|h| if h < 1.0 { 1.0 - h * (1.5 - 0.5 * h * h) } else { 0.0 }),
            Self::Gaussian => map_in_place(values, exp_neg),
            Self::Matern(_, Some(table)) => of_distance!(|h| table.at(h)),
            Self::Matern(0.5, None) => of_distance!(|h| exp_neg(h)),
            Self::Matern(1.5, None) => of_distance!(|h| (1.0 + h) * exp_neg(h)),
            Self::Matern(_, None) => of_distance!(|h| (1.0 + h + h * h * (1.0 / 3.0)) * exp_neg(h)),
            Self::RationalQuadratic => map_in_place(values, |squared| 1.0 / (1.0 + squared)),
            Self::Hole => of_distance!(|h| if h > 0.0 { h.sin() / h } else { 1.0 }),
            Self::Bessel => of_distance!(|h| libm::j0(h)),
            Self::Power(1.0) => of_distance!(|h| -h),
            Self::Power(exponent) => map_in_place(values, |squared| -squared.powf(0.5 * exponent)),
            Self::Mixture(basis, structures) => {
                let squared = values.to_vec();
                values.fill(0.0);
                for Structure { range, weight } in structures {
                    let mut part: Vec<f64> = squared.iter().map(|squared| squared / (range * range)).collect();
                    basis.apply(&mut part);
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
        let start = match self {
            Self::Spherical => return Some(1.0),
            Self::Power(_) => return None,
            Self::Mixture(_, structures) => structures.iter().map(|s| s.range).reduce(f64::min)?,
            _ => 1.0,
        };
        let mut steps = std::iter::successors(Some(0.01 * start), |h| Some(h * 1.05)).take(1000);
        let mut high = steps.find(|&h| self.at(h) <= 0.05)?;
        let mut low = high / 1.05;
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            *(if self.at(middle) <= 0.05 { &mut high } else { &mut low }) = middle;
        }
        Some(high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn practical_ranges_match_their_closed_forms() {
        let twenty = 20.0_f64;
        for (shape, expected) in [
            (Shape::matern(0.5), twenty.ln()),
            (Shape::Gaussian, twenty.ln().sqrt()),
            (Shape::RationalQuadratic, 19.0_f64.sqrt()),
        ] {
            assert!((shape.practical_range().unwrap() - expected).abs() < 1e-9);
        }
    }
}
