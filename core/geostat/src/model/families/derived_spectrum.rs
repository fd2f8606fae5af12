//! The spectrum of any correlation, for simulating a family that does not give its own.
//!
//! The share of the variance above the angular frequency `k` is the integral of `(1 - rho(x / k)) J1(x)` over `x`. In
//! three dimensions, `2 (sin(x) / x - cos(x)) / pi` takes the place of `J1`. A Gaussian
//! taper makes that converge, and blurs the spectrum by about a hundredth of each frequency.

use super::correlation::Correlation;
use crate::numeric::stats::interpolate;

/// The taper is `exp(-(x / TAPER)^2)`, and the integral ends at four times this.
const TAPER: f64 = 200.0;

/// Steps in `x` grow by this share until they reach `WIDEST_STEP`, under a hundredth of a period of `J1`.
const GROWTH: f64 = 0.005;
const WIDEST_STEP: f64 = 0.05;

/// The table has this many frequencies to a decade, from 1e-3 to 1e6 inverse ranges.
const PER_DECADE: i32 = 40;

/// A table of frequencies by the share of the variance above them.
#[derive(Debug)]
pub struct DerivedSpectrum {
    /// Ascending.
    tails: Vec<f64>,
    log_frequencies: Vec<f64>,
}

impl DerivedSpectrum {
    /// In the plane, or else in three dimensions.
    pub fn of(correlation: &dyn Correlation, is_planar: bool) -> Self {
        let next = |x: &f64| Some(x + (GROWTH * x).min(WIDEST_STEP));
        let edges: Vec<f64> = std::iter::successors(Some(1e-5), next).take_while(|&x| x < 4.0 * TAPER).collect();
        let taper = |x: f64| (-(x / TAPER).powi(2)).exp();
        let node = |ends: &[f64]| {
            let x = 0.5 * (ends[0] + ends[1]);
            // J1 is the slope of -J0, so those weights are exact for a correlation that is level within each step.
            let [from, to] = [ends[0], ends[1]].map(|x| libm::j0(x) * taper(x));
            let solid = std::f64::consts::FRAC_2_PI * (x.sin() / x - x.cos()) * taper(x) * (ends[1] - ends[0]);
            (x, if is_planar { from - to } else { solid })
        };
        let (nodes, weights): (Vec<f64>, Vec<f64>) = edges.windows(2).map(node).unzip();

        let (mut tails, mut log_frequencies, mut tail) = (Vec::new(), Vec::new(), 0.0_f64);
        for step in (-3 * PER_DECADE..=6 * PER_DECADE).rev() {
            let k = 10_f64.powf(f64::from(step) / f64::from(PER_DECADE));
            let mut values: Vec<f64> = nodes.iter().map(|x| (x / k).powi(2)).collect();
            correlation.apply(&mut values);
            tail = tail.max(values.iter().zip(&weights).map(|(rho, weight)| (1.0 - rho) * weight).sum());
            tails.push(tail);
            log_frequencies.push(k.ln());
        }
        Self { tails, log_frequencies }
    }

    /// The angular frequency above which the share `tail` of the variance lies.
    pub fn frequency(&self, tail: f64) -> f64 {
        interpolate(&self.tails, &self.log_frequencies, tail).exp()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::families::exponential::Exponential;
    use crate::model::families::gaussian::Gaussian;

    #[test]
    fn it_matches_the_closed_forms() {
        let (rough, smooth) = (DerivedSpectrum::of(&Exponential, true), DerivedSpectrum::of(&Gaussian, true));
        for tail in [1e-4_f64, 0.01, 0.3, 0.7, 0.99] {
            assert!((rough.frequency(tail) / (tail.powi(-2) - 1.0).sqrt() - 1.0).abs() < 0.01, "{tail}");
            assert!((smooth.frequency(tail) / (2.0 * (-tail.ln()).sqrt()) - 1.0).abs() < 0.01, "{tail}");
        }
    }
}
