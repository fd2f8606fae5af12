//! A sum of basis functions as a function of distance. A long one is tabulated, a stretch at a time as it is needed.

use std::f64::consts::PI;
use std::sync::OnceLock;

use crate::model::families::gaussian::Gaussian;
use crate::model::families::hole::Hole;
use crate::model::families::{Bessel, Correlation};
use crate::model::{Dimension, Structure};
use crate::numeric::simd::add_scaled;

/// Shorter sums are faster than the table.
const FEWEST_TABULATED: usize = 12;

/// Each stretch is this many of the shortest range long, and has this many Chebyshev coefficients, which give about
/// twelve digits.
const STRETCH: f64 = 1.0;
const ORDER: usize = 14;

/// Distances beyond this many stretches are summed directly.
const MOST_STRETCHES: usize = 65_536;

/// The function whose sums are all the isotropic correlations of a dimension (Schoenberg's theorem).
pub fn basis(dimension: Dimension) -> &'static dyn Correlation {
    match dimension {
        Dimension::Two => &Bessel,
        Dimension::Three => &Hole,
        Dimension::Infinite => &Gaussian,
    }
}

/// The [`basis`] of a dimension at several ranges, with weights that add up to 1.
#[derive(Debug)]
pub struct BasisMixture {
    pub dimension: Dimension,
    pub structures: Vec<Structure>,
    width: f64,
    stretches: Vec<OnceLock<Box<[f64; ORDER]>>>,
}

impl PartialEq for BasisMixture {
    fn eq(&self, other: &Self) -> bool {
        (self.dimension, &self.structures) == (other.dimension, &other.structures)
    }
}

impl BasisMixture {
    pub fn new(dimension: Dimension, structures: &[Structure]) -> Self {
        let total: f64 = structures.iter().map(|s| s.weight).sum();
        let count = if structures.len() < FEWEST_TABULATED { 0 } else { MOST_STRETCHES };
        Self {
            dimension,
            structures: structures.iter().map(|s| Structure { weight: s.weight / total, ..*s }).collect(),
            width: STRETCH * structures.iter().map(|s| s.range).fold(f64::INFINITY, f64::min),
            stretches: std::iter::repeat_with(OnceLock::new).take(count).collect(),
        }
    }

    /// Replaces each squared distance by its correlation.
    pub fn apply(&self, values: &mut [f64]) {
        if self.stretches.is_empty() {
            return self.sum(values);
        }
        for value in values {
            let position = value.sqrt() / self.width;
            match self.stretches.get(position as usize) {
                Some(_) if position == 0.0 => *value = 1.0,
                Some(stretch) => {
                    let coefficients = stretch.get_or_init(|| Box::new(self.coefficients(position.floor())));
                    *value = chebyshev(coefficients, 2.0 * position.fract() - 1.0);
                }
                None => self.sum(std::slice::from_mut(value)),
            }
        }
    }

    fn sum(&self, values: &mut [f64]) {
        let (squared, mut part) = (values.to_vec(), values.to_vec());
        values.fill(0.0);
        for Structure { range, weight } in &self.structures {
            part.iter_mut().zip(&squared).for_each(|(part, squared)| *part = squared / (range * range));
            basis(self.dimension).apply(&mut part);
            add_scaled(values, *weight, &part);
        }
    }

    fn coefficients(&self, stretch: f64) -> [f64; ORDER] {
        let angle = |node: usize| PI * (node as f64 + 0.5) / ORDER as f64;
        let mut values: [f64; ORDER] =
            std::array::from_fn(|node| (self.width * (stretch + 0.5 + 0.5 * angle(node).cos())).powi(2));
        self.sum(&mut values);
        std::array::from_fn(|k| {
            (0..ORDER).map(|node| values[node] * (k as f64 * angle(node)).cos()).sum::<f64>() * 2.0 / ORDER as f64
        })
    }
}

/// Clenshaw's recurrence.
fn chebyshev(coefficients: &[f64; ORDER], x: f64) -> f64 {
    let (last, before) =
        coefficients[1..].iter().rev().fold((0.0, 0.0), |(last, before), c| (c - before + 2.0 * x * last, last));
    0.5 * coefficients[0] + x * last - before
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_agrees_with_the_sum() {
        let structures: Vec<_> = (1..40).map(|k| Structure { range: 50.0 / f64::from(k), weight: 1.0 }).collect();
        for dimension in [Dimension::Two, Dimension::Three, Dimension::Infinite] {
            let mixture = BasisMixture::new(dimension, &structures);
            let mut tabulated: Vec<f64> = (0..200).map(|k| (0.1 * 1.08_f64.powi(k)).powi(2)).collect();
            let mut summed = tabulated.clone();
            mixture.apply(&mut tabulated);
            mixture.sum(&mut summed);
            assert!(tabulated.iter().zip(summed).all(|(a, b)| (a - b).abs() < 1e-10), "{dimension}");
        }
    }
}
