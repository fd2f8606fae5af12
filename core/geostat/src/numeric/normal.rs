//! The normal distribution that kriging gives a target.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::stats::{normal_cdf, normal_density, normal_quantile};

/// An interval further off than this many standard deviations would underflow, and is taken to be this far.
const FURTHEST: f64 = 25.0;

/// Rounding in a narrow or distant interval leaves at least this share of the variance.
const LEAST_SHARE: f64 = 1e-8;

/// The bounds of a value that is not known exactly. One of them may be infinite.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The least that it can be.
    pub lower: f64,
    /// The most that it can be.
    pub upper: f64,
}

impl Interval {
    /// That of a value below a limit.
    pub fn below(limit: f64) -> Self {
        Self { lower: f64::NEG_INFINITY, upper: limit }
    }

    /// That of a value above a limit.
    pub fn above(limit: f64) -> Self {
        Self { lower: limit, upper: f64::INFINITY }
    }

    /// The value in it that is nearest to another.
    pub fn nearest_to(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }
}

/// A normal distribution: what kriging knows about one target.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Normal {
    pub mean: f64,
    pub variance: f64,
}

impl Normal {
    /// Stands for a target that gets no prediction.
    pub const UNKNOWN: Self = Self { mean: f64::NAN, variance: f64::NAN };
    pub const STANDARD: Self = Self { mean: 0.0, variance: 1.0 };

    /// The likeliest one for independent values, some of them known by an interval, by expectation maximisation.
    pub fn fitted(exact: &[f64], intervals: &[Interval], start: Self) -> Self {
        const MOST_STEPS: usize = 200;
        let (mut current, count) = (start, (exact.len() + intervals.len()) as f64);
        for _ in 0..MOST_STEPS {
            let exact = exact.iter().map(|&mean| Self { mean, variance: 0.0 });
            let each: Vec<Self> = exact.chain(intervals.iter().map(|&interval| current.within(interval).0)).collect();
            let mean = each.iter().map(|y| y.mean).sum::<f64>() / count;
            let variance = each.iter().map(|y| y.variance + (y.mean - mean).powi(2)).sum::<f64>() / count;
            let has_settled = (mean - current.mean).powi(2) + (variance - current.variance).abs() < 1e-6 * variance;
            current = Self { mean, variance };
            if has_settled {
                break;
            }
        }
        current
    }

    pub fn log_density(self, value: f64) -> f64 {
        -0.5 * ((value - self.mean).powi(2) / self.variance + (TAU * self.variance).ln())
    }

    /// Its mean and variance within an interval, and the logarithm of that interval's probability.
    pub fn within(self, interval: Interval) -> (Self, f64) {
        let (low, high, unit) = self.standardised(interval);
        let probability = (normal_cdf(high) - normal_cdf(low)).max(f64::MIN_POSITIVE);
        let moment = |z: f64| if z.is_finite() { z * normal_density(z) } else { 0.0 };
        let shift = ((normal_density(low) - normal_density(high)) / probability).max(low).min(high);
        let share = (1.0 + (moment(low) - moment(high)) / probability - shift * shift).clamp(LEAST_SHARE, 1.0);
        (Self { mean: self.mean + unit * shift, variance: self.variance * share }, probability.ln())
    }

    /// The logarithm of an interval's probability, which keeps falling however far off that is.
    pub fn log_probability(self, interval: Interval) -> f64 {
        let beyond = (interval.nearest_to(self.mean) - self.mean).powi(2) / self.variance - FURTHEST * FURTHEST;
        self.within(interval).1 - 0.5 * beyond.max(0.0)
    }

    /// The value below which lies the given share of an interval's probability.
    pub fn quantile_within(self, interval: Interval, share: f64) -> f64 {
        let (low, high, unit) = self.standardised(interval);
        let share = if unit < 0.0 { 1.0 - share } else { share };
        interval.nearest_to(
            self.mean + unit * normal_quantile(normal_cdf(low) + share * (normal_cdf(high) - normal_cdf(low))),
        )
    }

    /// The normalised product of two densities.
    pub fn times(self, other: Self) -> Self {
        let variance = (self.variance.recip() + other.variance.recip()).recip();
        Self { mean: variance * (self.mean / self.variance + other.mean / other.variance), variance }
    }

    /// The one with the moments of a mixture, given each part's probability.
    pub fn pooled(parts: impl Iterator<Item = (f64, Self)> + Clone) -> Self {
        let mean: f64 = parts.clone().map(|(share, y)| y.mean * share).sum();
        Self { mean, variance: parts.map(|(share, y)| (y.variance + (y.mean - mean).powi(2)) * share).sum() }
    }

    /// An interval's ends in standard deviations, and that unit. It is negative if it mirrors the interval into the
    /// lower tail, where probabilities keep their digits.
    fn standardised(self, Interval { lower, upper }: Interval) -> (f64, f64, f64) {
        let (low, high) = (lower - self.mean, upper - self.mean);
        let sd = self.variance.sqrt().max(low.max(-high) / FURTHEST).max(f64::MIN_POSITIVE);
        if low > 0.0 { (-high / sd, -low / sd, -sd) } else { (low / sd, high / sd, sd) }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn half_a_normal_has_its_known_moments_and_a_far_tail_stays_at_its_edge() {
        let y = Normal { mean: 1.0, variance: 4.0 };
        let (half, log_probability) = y.within(Interval { lower: 1.0, upper: f64::INFINITY });
        assert!((half.mean - 1.0 - 2.0 * (2.0 / PI).sqrt()).abs() < 1e-12);
        assert!(
            (half.variance - 4.0 * (1.0 - 2.0 / PI)).abs() < 1e-12 && (log_probability - 0.5_f64.ln()).abs() < 1e-12
        );
        let (tail, _) = y.within(Interval { lower: 41.0, upper: f64::INFINITY });
        assert!((tail.mean - 41.1).abs() < 1e-3 && (tail.variance - 0.01).abs() < 2e-4);
    }
}
