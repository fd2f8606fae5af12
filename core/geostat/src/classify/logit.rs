//! A multinomial logistic regression with normal priors.
//!
//! A class's score is the logarithm of its proportion, an intercept, its own inputs times weights that all classes share
//! but for a small departure, and the common inputs times weights of its own. Probabilities are the scores' softmax.

use rayon::prelude::*;

use super::inputs::LogitInputs;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::minimise::with_gradient;
use crate::numeric::simd::{add_scaled, dot};
use crate::validate::fold_count;

/// The priors' standard deviations, which a strength multiplies: of a shared weight, a departure from it, an intercept
/// and a common input's weight.
const SHARED: f64 = 2.0;
const DEPARTURE: f64 = 0.3;
const INTERCEPT: f64 = 0.5;
const COMMON: f64 = 1.0;
/// The strengths, among which the search starts from 1.
const STRENGTHS: [f64; 7] = [0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0];
const FIRST_STRENGTH: usize = 4;
/// Another strength must gain this much log-likelihood.
const LEAST_GAIN: f64 = 0.5;
/// A fit ends when a step gains less than this, or after so many.
const TOLERANCE: f64 = 2e-3;
const MOST_STEPS: u64 = 200;

/// The shared weights, and then for each class its departures, its common weights and its intercept.
#[derive(Debug, Clone)]
pub struct Logit(Vec<f64>);

/// The number of weights of one class.
fn width(inputs: &LogitInputs) -> usize {
    inputs.own_count + inputs.common_count + 1
}

fn softmax(weights: &[f64], inputs: &LogitInputs, site: usize, probabilities: &mut [f64]) {
    let ((own, common), count) = (inputs.at(site), inputs.own_count);
    let (shared, each) = weights.split_at(count);
    for (class, weights) in each.chunks(width(inputs)).enumerate() {
        let own = &own[class * count..][..count];
        let of_own: f64 = (0..count).map(|k| own[k] * (shared[k] + weights[k])).sum();
        let (intercept, of_common) = (weights[weights.len() - 1], &weights[count..weights.len() - 1]);
        probabilities[class] = inputs.offsets[class] + intercept + of_own + dot(common, of_common);
    }
    let top = probabilities.iter().copied().fold(f64::MIN, f64::max);
    probabilities.iter_mut().for_each(|score| *score = (*score - top).exp());
    let total: f64 = probabilities.iter().sum();
    probabilities.iter_mut().for_each(|score| *score /= total);
}

impl Logit {
    pub fn probabilities(&self, inputs: &LogitInputs, site: usize) -> Vec<f64> {
        let mut probabilities = vec![0.0; inputs.offsets.len()];
        softmax(&self.0, inputs, site, &mut probabilities);
        probabilities
    }

    /// The mode of the posterior, given the classes that were `found` in some rows.
    pub fn fitted(
        inputs: &LogitInputs,
        found: &[usize],
        rows: &[usize],
        strength: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (count, classes) = (inputs.own_count, inputs.offsets.len());
        let of_class = [vec![DEPARTURE; count], vec![COMMON; inputs.common_count], vec![INTERCEPT]].concat();
        let priors = Vec::from_iter(
            [vec![SHARED; count], of_class.repeat(classes)].concat().iter().map(|sd| (strength * sd).powi(-2)),
        );
        // The search works in units of the posterior's rough standard deviations, in which it takes few steps.
        let mut curvatures = priors.clone();
        let shares = Vec::from_iter(inputs.offsets.iter().map(|offset| offset.exp() * (1.0 - offset.exp())));
        for &row in rows {
            let (own, common) = inputs.at(row);
            let squares = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value * value));
            accumulate(&mut curvatures, (&squares(own), &squares(common)), &shares);
        }
        let units = Vec::from_iter(curvatures.iter().map(|curvature| curvature.sqrt().recip()));
        let times_units = |values: &[f64]| Vec::from_iter(values.iter().zip(&units).map(|(value, unit)| value * unit));

        let objective = |point: &[f64]| {
            monitor.check()?;
            let weights = times_units(point);
            let mut gradient =
                Vec::from_iter(weights.iter().zip(&priors).map(|(weight, precision)| weight * precision));
            let (mut value, mut misses) = (0.5 * dot(&weights, &gradient), vec![0.0; classes]);
            for &row in rows {
                softmax(&weights, inputs, row, &mut misses);
                value -= misses[found[row]].max(f64::MIN_POSITIVE).ln();
                misses[found[row]] -= 1.0;
                accumulate(&mut gradient, inputs.at(row), &misses);
            }
            Ok((value, times_units(&gradient)))
        };
        Ok(Self(times_units(&with_gradient(objective, vec![0.0; units.len()], TOLERANCE, MOST_STEPS)?)))
    }

    /// Each row in a fold, with its probabilities at the second inputs under a fit to the first at the `rows` outside it.
    pub fn held_out(
        [fitting, scoring]: [&LogitInputs; 2],
        found: &[usize],
        rows: &[usize],
        folds: &[usize],
        strength: f64,
        monitor: &Monitor,
    ) -> Result<Vec<(usize, Vec<f64>)>> {
        let of_fold = |fold: usize| {
            let kept = Vec::from_iter(rows.iter().copied().filter(|&row| folds[row] != fold));
            let logit = Self::fitted(fitting, found, &kept, strength, monitor)?;
            let held = (0..folds.len()).filter(|&row| folds[row] == fold);
            Ok(Vec::from_iter(held.map(|row| (row, logit.probabilities(scoring, row)))))
        };
        Ok((0..fold_count(folds)).into_par_iter().map(of_fold).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The one under which the classes in each fold are likeliest, as far as a walk from the middle finds.
    pub fn best_strength(
        inputs: &LogitInputs,
        found: &[usize],
        rows: &[usize],
        folds: &[usize],
        monitor: &Monitor,
    ) -> Result<f64> {
        let likelihood = |index: usize| -> Result<f64> {
            let predicted = Self::held_out([inputs; 2], found, rows, folds, STRENGTHS[index], monitor)?;
            Ok(predicted.iter().map(|(row, probabilities)| probabilities[found[*row]].ln()).sum())
        };
        let (mut best, mut top) = (FIRST_STRENGTH, likelihood(FIRST_STRENGTH)?);
        for walk in [Vec::from_iter((0..FIRST_STRENGTH).rev()), Vec::from_iter(FIRST_STRENGTH + 1..STRENGTHS.len())] {
            for index in walk {
                let tried = likelihood(index)?;
                if tried < top + LEAST_GAIN {
                    break;
                }
                (best, top) = (index, tried);
            }
            if best != FIRST_STRENGTH {
                break;
            }
        }
        Ok(STRENGTHS[best])
    }
}

/// Adds, for each weight, its input times the factor of its class.
fn accumulate(sums: &mut [f64], (own, common): (&[f64], &[f64]), factors: &[f64]) {
    let count = own.len() / factors.len();
    let (shared, each) = sums.split_at_mut(count);
    for (class, (sums, &factor)) in each.chunks_mut(count + common.len() + 1).zip(factors).enumerate() {
        for (k, input) in own[class * count..][..count].iter().enumerate() {
            shared[k] += factor * input;
            sums[k] += factor * input;
        }
        add_scaled(&mut sums[count..count + common.len()], factor, common);
        sums[count + common.len()] += factor;
    }
}
