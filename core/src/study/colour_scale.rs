//! The one colour scale of a quantity's samples and maps.

use serde::Serialize;
use terrakrige_geostat::stats::{interpolate, quantile, sorted};

const STEPS: u32 = 10;

/// The colours leave out values that lie beyond the middle 98 % by more than this share of their range.
const MARGIN: f64 = 0.5;

/// The steps are even unless one side of the median is this many times as long as the other.
const LEAST_SKEW: f64 = 2.0;

/// Ascending values that take evenly spaced colours.
///
/// For a skewed quantity each step is a fixed multiple of the one before, so that the middle value gets the middle
/// colour. No step stands out from its neighbours, as one between quantiles can, which would draw a line on a smooth map.
#[derive(Debug, Clone, Serialize)]
pub struct ColourScale(Vec<f64>);

impl ColourScale {
    pub fn of(values: &[f64]) -> Self {
        // A detection limit, however often it occurs, is one value.
        let mut values = sorted(values.iter().copied());
        values.dedup();
        let [lower, upper] = [0.01, 0.99].map(|share| quantile(&values, share));
        let margin = MARGIN * (upper - lower);
        values.retain(|value| (lower - margin..=upper + margin).contains(value));
        let [low, middle, high] = [0.0, 0.5, 1.0].map(|share| quantile(&values, share));
        let skew = (high - middle) / (middle - low);
        let is_even = !skew.is_normal() || (1.0 / LEAST_SKEW..=LEAST_SKEW).contains(&skew);
        let place = |share: f64| if is_even { share } else { (skew.powf(2.0 * share) - 1.0) / (skew * skew - 1.0) };
        let mut stops: Vec<f64> =
            (0..STEPS).map(|step| low + (high - low) * place(f64::from(step) / f64::from(STEPS))).collect();
        stops.push(high);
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

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(scale: &ColourScale) -> Vec<f64> {
        scale.stops().windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    #[test]
    fn values_that_crowd_together_draw_no_line() {
        let scale = ColourScale::of(&[[6.0, 6.4, 6.9, 7.2, 7.51, 8.0].as_slice(), &[7.5; 20]].concat());
        assert!(steps(&scale).iter().all(|step| (step - 0.2).abs() < 1e-12));
    }

    #[test]
    fn a_quantity_that_spans_decades_gets_a_logarithmic_scale_either_way_up() {
        for sign in [1.0, -1.0] {
            let scale = ColourScale::of(&Vec::from_iter((0..=100).map(|k| sign * 10_f64.powf(f64::from(k) / 50.0))));
            assert!((scale.share(sign * 10.0) - 0.5).abs() < 1e-9);
            assert!(steps(&scale).windows(2).all(|pair| (pair[1] / pair[0] - 10_f64.powf(sign / 5.0)).abs() < 1e-9));
        }
    }

    #[test]
    fn one_wild_value_leaves_the_colours_to_the_others() {
        let heads = Vec::from_iter((0..=200).map(|k| 48.0 + f64::from(k) / 50.0).chain([62.0]));
        assert_eq!(ColourScale::of(&heads).stops().last(), Some(&52.0));
        assert_eq!(ColourScale::of(&[3.0; 4]).stops(), [3.0]);
    }
}
