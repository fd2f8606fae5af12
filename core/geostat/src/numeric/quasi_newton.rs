//! Minimising a smooth function from its gradient, by BFGS with backtracking (Nocedal and Wright 2006, chapter 6).

use nalgebra::{DMatrix, DVector};

use crate::error::Result;

const MOST_EVALUATIONS: usize = 80;

/// No coordinate moves further in one step.
const WIDEST_STEP: f64 = 1.0;

/// A step is taken if it keeps this share of its promise, and is otherwise shortened to the second share.
const SUFFICIENT: f64 = 1e-4;
const BACKTRACKING: f64 = 0.3;

/// Steps are whole multiples of this, so that rounding in the gradient seldom changes where a search ends.
const GRAIN: f64 = 1.0 / 65_536.0;

/// Descends from `start` until a step promises less than `tolerance`. The curvature should be about 1 in the flattest
/// directions. `objective` gives a value with its gradient, or `None` where it has none; if that is at the start, so
/// does this.
pub fn minimise(
    mut objective: impl FnMut(&[f64]) -> Result<Option<(f64, Vec<f64>)>>,
    start: Vec<f64>,
    tolerance: f64,
) -> Result<Option<Vec<f64>>> {
    let Some((mut value, gradient)) = objective(&start)? else { return Ok(None) };
    let (mut point, mut gradient) = (DVector::from_vec(start), DVector::from_vec(gradient));
    let (mut inverse, mut share) = (DMatrix::identity(point.len(), point.len()), 1.0);
    for _ in 0..MOST_EVALUATIONS {
        let direction = -(&inverse * &gradient);
        let length = share * (WIDEST_STEP / direction.amax()).min(1.0);
        let step = direction.map(|along| (along * length / GRAIN).round() * GRAIN);
        let promised = -gradient.dot(&step);
        if promised.is_nan() || promised < tolerance {
            break;
        }
        let next = objective((&point + &step).as_slice())?;
        let Some((lower, slopes)) = next.filter(|(next, _)| *next < value - SUFFICIENT * promised) else {
            share *= BACKTRACKING;
            continue;
        };
        let change = DVector::from_vec(slopes) - &gradient;
        let curvature = change.dot(&step);
        if curvature > 0.0 {
            let carried = &inverse * &change;
            let weight = (1.0 + change.dot(&carried) / curvature) / curvature;
            inverse += &step * step.transpose() * weight;
            inverse -= (&carried * step.transpose() + &step * carried.transpose()) / curvature;
        }
        (value, share) = (lower, 1.0);
        point += step;
        gradient += change;
    }
    Ok(Some(point.data.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_floor_of_rosenbrocks_valley() {
        let valley = |point: &[f64]| {
            let (along, across) = (1.0 - point[0], point[1] - point[0] * point[0]);
            let gradient = vec![-2.0 * along - 400.0 * point[0] * across, 200.0 * across];
            Ok(Some((along * along + 100.0 * across * across, gradient)))
        };
        let found = minimise(valley, vec![-1.2, 1.0], 1e-9).unwrap().unwrap();
        assert!(found.iter().all(|coordinate| (coordinate - 1.0).abs() < 1e-2), "{found:?}");
    }
}
