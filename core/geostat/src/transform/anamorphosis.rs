//! Transforms to a scale on which the field is Gaussian, and the way back.
//!
//! Kriging gives a normal distribution on that scale. Every output is a property of that distribution's
//! image: its mean, variance, quantiles and tail, which is what conditional simulation averages to.

use crate::error::{Error, Flaw, Result};
use crate::model::{Bounds, Transform};
use crate::numeric::least_squares::ThinQr;
use crate::numeric::normal::Normal;
use crate::numeric::stats::{self, interpolate, normal_cdf, normal_density, normal_quantile};
use crate::observations::Interval;

/// Lambdas from 0 to 2 are tried, this many to a unit.
const LAMBDA_STEPS: i32 = 20;

/// Ties take up a stretch of the normal scale if they are at least this share of the values: at either end, and
/// between. Smaller ones, as rounding makes, get the score of their middle rank.
const STRETCH_AT_END: f64 = 0.02;
const STRETCH_BETWEEN: f64 = 0.05;

/// Fewer equal values than this may be chance.
const FEWEST_TIES: usize = 4;

/// A lowest or highest value with this share is more than any continuous distribution can describe.
const HEAVY_TIE: f64 = 0.1;

/// Across two errors to either side, the steps of a straight scale differ by less than this share of their sum. Under a
/// logarithm, that holds for errors of up to an eighth of the value.
const MOST_BEND: f64 = 0.13;

/// The lowest or highest value with its share, if it is heavily tied.
pub fn tied_extreme(values: &[f64]) -> Option<(f64, f64)> {
    let (low, high) = stats::span(values.iter().copied());
    let count = |extreme: f64| values.iter().filter(|&&value| value == extreme).count();
    let (value, count) = [(high, count(high)), (low, count(low))].into_iter().max_by_key(|&(_, count)| count)?;
    let share = count as f64 / values.len() as f64;
    (count >= FEWEST_TIES && share >= HEAVY_TIE && low < high).then_some((value, share))
}

impl Transform {
    /// Fills in a missing `lambda` with the likeliest one for independent residuals from the trend.
    pub(crate) fn completed(self, values: &[f64], trend: &ThinQr) -> Result<Self> {
        let Self::BoxCox { lambda: None, shift } = self else { return Ok(self) };
        Self::Log { shift }.anamorphosis(values)?;
        let logs: Vec<f64> = values.iter().map(|value| (value + shift).ln()).collect();
        let centre = stats::mean(&logs);
        // Dividing by the geometric mean makes the Jacobian 1 for every lambda.
        let spread = |lambda: f64| {
            let mut transformed: Vec<f64> = logs.iter().map(|log| box_cox(log - centre, lambda)).collect();
            trend.project_off(&mut transformed);
            (stats::variance(&transformed), lambda)
        };
        let best = (0..=2 * LAMBDA_STEPS)
            .map(|step| spread(f64::from(step) / f64::from(LAMBDA_STEPS)))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self::BoxCox { lambda: best.map(|(_, lambda)| lambda), shift })
    }

    /// The transform made concrete for these observations.
    pub(crate) fn anamorphosis(self, values: &[f64]) -> Result<Anamorphosis> {
        let power = |lambda: f64, shift: f64| match values.iter().filter(|&&value| value + shift <= 0.0).count() {
            0 if lambda == 0.0 => Ok(Anamorphosis::Power { lambda, shift, centre: 0.0 }),
            0 => {
                let logs: Vec<f64> = values.iter().map(|value| (value + shift).ln()).collect();
                Ok(Anamorphosis::Power { lambda, shift, centre: stats::mean(&logs) })
            }
            count => {
                let least = stats::span(values.iter().copied()).0;
                Err(Error::NotPositive { transform: self.kind().to_string(), count, least })
            }
        };
        match self {
            Self::None => Ok(Anamorphosis::Identity),
            Self::Log { shift } => power(0.0, shift),
            Self::BoxCox { lambda: Some(lambda), shift } => power(lambda, shift),
            Self::BoxCox { lambda: None, .. } => Err(Error::model("lambda", Flaw::NoValue)),
            Self::NormalScore => Ok(normal_scores(values)),
            Self::Indicator { threshold } => Ok(Anamorphosis::Indicator { threshold }),
        }
    }
}

/// The Box-Cox transform of the number whose logarithm is given.
fn box_cox(log: f64, lambda: f64) -> f64 {
    if lambda == 0.0 { log } else { (lambda * log).exp_m1() / lambda }
}

/// Each distinct value gets the normal quantile of its middle rank. A large tie gets the ends of its stretch instead.
fn normal_scores(observed: &[f64]) -> Anamorphosis {
    let (ascending, n) = (stats::sorted(observed.iter().copied()), observed.len());
    let score = |rank: f64| normal_quantile(rank / n as f64);
    let end = |rank: usize| match rank {
        0 => f64::NEG_INFINITY,
        _ if rank == n => f64::INFINITY,
        _ => score(rank as f64),
    };
    let (mut values, mut scores, mut stretches, mut below) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for ties in ascending.chunk_by(|a, b| a == b) {
        let (count, through) = (ties.len(), below + ties.len());
        let least_share = if below == 0 || through == n { STRETCH_AT_END } else { STRETCH_BETWEEN };
        if (FEWEST_TIES..n).contains(&count) && count as f64 >= least_share * n as f64 {
            stretches.push((ties[0], Interval { lower: end(below), upper: end(through) }));
            scores.extend([end(below), end(through)].into_iter().filter(|end| end.is_finite()));
        } else {
            scores.push(score(below as f64 + 0.5 * count as f64));
        }
        values.resize(scores.len(), ties[0]);
        below = through;
    }
    Anamorphosis::Scores { values, scores, stretches }
}

/// An increasing map from the data's units to the Gaussian scale.
#[derive(Debug, Clone, PartialEq)]
pub enum Anamorphosis {
    Identity,
    /// Box and Cox's transform, less its value where the logarithm is `centre`. Tiny values would otherwise all round
    /// to `-1 / lambda`.
    Power {
        lambda: f64,
        shift: f64,
        centre: f64,
    },
    /// Linear between the pairs, and constant beyond them.
    Scores {
        values: Vec<f64>,
        scores: Vec<f64>,
        /// Tied values, each with the scores that it stands for.
        stretches: Vec<(f64, Interval)>,
    },
    /// Outputs stay on the indicator's scale, where they are probabilities.
    Indicator {
        threshold: f64,
    },
    /// Another, which stays level on its way back once it reaches a bound.
    Bounded {
        inner: Box<Self>,
        lower: f64,
        upper: f64,
    },
}

/// Sums over a normal distribution reach this many standard deviations to either side.
const REACH: f64 = 7.0;

impl Anamorphosis {
    pub fn within(self, bounds: Bounds) -> Self {
        let (lower, upper) = bounds.ends();
        if bounds.is_set() { Self::Bounded { inner: Box::new(self), lower, upper } } else { self }
    }

    pub fn unbounded(&self) -> &Self {
        if let Self::Bounded { inner, .. } = self { inner } else { self }
    }

    /// What the model's own transformed scale has beyond this one.
    pub fn offset(&self) -> f64 {
        if let Self::Power { lambda, centre, .. } = *self.unbounded() { box_cox(centre, lambda) } else { 0.0 }
    }

    /// The scores that a tied value stands for.
    pub fn stretch(&self, value: f64) -> Option<Interval> {
        let Self::Scores { stretches, .. } = self.unbounded() else { return None };
        stretches.iter().find(|(tied, _)| *tied == value).map(|&(_, interval)| interval)
    }

    /// The score above which values are greater than this one.
    pub fn forward(&self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Power { lambda, shift, centre } => {
                (lambda * centre).exp() * box_cox((value + shift).ln() - centre, *lambda)
            }
            Self::Scores { values, scores, .. } => interpolate(values, scores, value),
            Self::Indicator { threshold } => f64::from(value > *threshold),
            Self::Bounded { inner, .. } => inner.forward(value),
        }
    }

    /// The scores that an interval of values stands for.
    pub fn forward_interval(&self, Interval { lower, upper }: Interval) -> Interval {
        let end = |value: f64| match *self.unbounded() {
            _ if value.is_infinite() => value,
            Self::Power { shift, .. } if value + shift <= 0.0 => f64::NEG_INFINITY,
            _ => self.forward(value),
        };
        Interval { lower: self.stretch(lower).map_or_else(|| end(lower), |tied| tied.lower), upper: end(upper) }
    }

    /// The scores whose values lie in an interval. They have no end where that reaches the end of the scale.
    pub fn scores_of(&self, Interval { lower, upper }: Interval) -> Interval {
        let end = |value: f64, infinity: f64| {
            if (value - self.back(infinity)) * infinity < 0.0 { self.forward(value) } else { infinity }
        };
        Interval { lower: end(lower, f64::NEG_INFINITY), upper: end(upper, f64::INFINITY) }
    }

    /// Whether an error in a value is as good as normal on the Gaussian scale too.
    pub fn is_straight(&self, value: f64, sd: f64) -> bool {
        if sd == 0.0 || !self.unbounded().is_curved() {
            return true;
        }
        let [below, here, above] = [-2.0, 0.0, 2.0].map(|errors| self.forward(value + errors * sd));
        below.is_finite() && (above - 2.0 * here + below).abs() < MOST_BEND * (above - below)
    }

    /// The variance on the Gaussian scale of an error in a value: by the slope there, or across the error's own width
    /// where the transform has kinks.
    pub fn error_variance(&self, value: f64, sd: f64) -> f64 {
        match self {
            _ if sd == 0.0 => 0.0,
            Self::Identity => sd * sd,
            Self::Power { lambda, shift, .. } => (sd * (value + shift).powf(lambda - 1.0)).powi(2),
            Self::Scores { .. } => (0.5 * (self.forward(value + sd) - self.forward(value - sd))).powi(2),
            Self::Indicator { threshold } => {
                normal_cdf((value - threshold) / sd) * normal_cdf((threshold - value) / sd)
            }
            Self::Bounded { inner, .. } => inner.error_variance(value, sd),
        }
    }

    /// The same, kept within an interval of values as well.
    pub fn confined(&self, interval: Interval) -> Self {
        let (lower, upper) = match *self {
            Self::Bounded { lower, upper, .. } => (interval.nearest_to(lower), interval.nearest_to(upper)),
            _ => (interval.lower, interval.upper),
        };
        Self::Bounded { inner: Box::new(self.unbounded().clone()), lower, upper }
    }

    pub fn back(&self, y: f64) -> f64 {
        match self {
            _ if y.is_nan() => y,
            Self::Identity => y,
            Self::Power { lambda: 0.0, shift, .. } => y.exp() - shift,
            Self::Power { lambda, shift, centre } => {
                (centre + (lambda * y * (-lambda * centre).exp()).max(-1.0).ln_1p() / lambda).exp() - shift
            }
            Self::Scores { values, scores, .. } => interpolate(scores, values, y),
            Self::Indicator { .. } => y.clamp(0.0, 1.0),
            Self::Bounded { inner, lower, upper } => inner.back(y).clamp(*lower, *upper),
        }
    }

    /// Whether the back-transformed mean depends on the kriging variance.
    pub fn is_curved(&self) -> bool {
        matches!(self, Self::Power { .. } | Self::Scores { .. } | Self::Bounded { .. })
    }

    /// The mean and the variance in the data's units.
    pub fn moments(&self, y: Normal) -> (f64, f64) {
        match self {
            Self::Identity | Self::Indicator { .. } => (self.back(y.mean), y.variance),
            Self::Power { lambda: 0.0, shift, .. } => {
                let mean = (y.mean + 0.5 * y.variance).exp();
                (mean - shift, mean * mean * y.variance.exp_m1())
            }
            _ if y.variance == 0.0 => (self.back(y.mean), 0.0),
            Self::Bounded { lower, upper, .. } if lower == upper => (self.back(y.mean), 0.0),
            Self::Bounded { inner, lower, upper }
                if inner.quantile(y, -REACH) >= *lower && inner.quantile(y, REACH) <= *upper =>
            {
                inner.moments(y)
            }
            Self::Power { .. } | Self::Scores { .. } | Self::Bounded { .. } => {
                // The trapezoid rule, about the median so that a small variance is not lost to rounding.
                const STEP: f64 = 0.125;
                const STEPS: i32 = (REACH / STEP) as i32;
                let median = self.back(y.mean);
                let (mut first, mut second) = (0.0, 0.0);
                for z in (-STEPS..=STEPS).map(|step| f64::from(step) * STEP) {
                    let (gap, weight) = (self.quantile(y, z) - median, STEP * normal_density(z));
                    first += weight * gap;
                    second += weight * gap * gap;
                }
                (median + first, (second - first * first).abs())
            }
        }
    }

    /// The quantile that lies `z` standard deviations up on the Gaussian scale.
    pub fn quantile(&self, y: Normal, z: f64) -> f64 {
        self.back(y.mean + z * y.variance.sqrt())
    }

    /// The probability of a value above `threshold`.
    pub fn exceedance(&self, y: Normal, threshold: f64) -> f64 {
        match self {
            _ if y.mean.is_nan() => f64::NAN,
            Self::Indicator { .. } => self.back(y.mean),
            Self::Bounded { lower, .. } if threshold < *lower => 1.0,
            Self::Bounded { upper, .. } if threshold >= *upper => 0.0,
            Self::Bounded { inner, .. } => inner.exceedance(y, threshold),
            Self::Power { shift, .. } if threshold + shift < 0.0 => 1.0,
            Self::Scores { values, .. } if threshold < values[0] => 1.0,
            Self::Scores { values, .. } if threshold >= values[values.len() - 1] => 0.0,
            _ if y.variance == 0.0 => f64::from(y.mean > self.forward(threshold)),
            _ => normal_cdf((y.mean - self.forward(threshold)) / y.variance.sqrt()),
        }
    }

    /// The continuous ranked probability score of an observation, in the units of the outputs.
    pub fn crps(&self, y: Normal, observed: f64) -> f64 {
        const LEVELS: u32 = 200;
        let sd = y.variance.sqrt();
        match self {
            Self::Indicator { .. } => (self.back(y.mean) - observed).powi(2),
            Self::Identity if sd > 0.0 => {
                let z = (observed - y.mean) / sd;
                sd * (z * (2.0 * normal_cdf(z) - 1.0) + 2.0 * normal_density(z) - std::f64::consts::PI.sqrt().recip())
            }
            _ => {
                static STANDARD: std::sync::LazyLock<Vec<(f64, f64)>> = std::sync::LazyLock::new(|| {
                    (0..LEVELS)
                        .map(|k| (f64::from(k) + 0.5) / f64::from(LEVELS))
                        .map(|p| (p, normal_quantile(p)))
                        .collect()
                });
                let loss = |&(level, z): &(f64, f64)| {
                    let gap = observed - self.quantile(y, z);
                    gap * (level - f64::from(gap < 0.0))
                };
                2.0 * STANDARD.iter().map(loss).sum::<f64>() / f64::from(LEVELS)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const Y: Normal = Normal { mean: 6.0, variance: 0.49 };

    #[test]
    fn the_square_root_transform_has_the_moments_of_a_squared_normal() {
        let (m, v) = (1.0 + Y.mean / 2.0, Y.variance / 4.0);
        let (mean, variance) = Anamorphosis::Power { lambda: 0.5, shift: 0.0, centre: 0.0 }.moments(Y);
        assert!((mean - (m * m + v)).abs() < 1e-9 && (variance - (4.0 * m * m * v + 2.0 * v * v)).abs() < 1e-8);
    }

    #[test]
    fn quadrature_meets_the_lognormal_formulas() {
        let exact = Anamorphosis::Power { lambda: 0.0, shift: 2.0, centre: 0.0 }.moments(Y);
        let summed = Anamorphosis::Power { lambda: 1e-9, shift: 2.0, centre: 0.0 }.moments(Y);
        assert!((summed.0 / exact.0 - 1.0).abs() < 1e-6 && (summed.1 / exact.1 - 1.0).abs() < 1e-6);
    }

    #[test]
    fn exceedance_inverts_the_quantiles() {
        let values: Vec<f64> = (1..200).map(|i| f64::from(i).powi(2)).collect();
        for transform in [Transform::None, Transform::Log { shift: 1.0 }, Transform::NormalScore] {
            let (anamorphosis, y) = (transform.anamorphosis(&values).unwrap(), Normal { mean: 0.3, variance: 0.25 });
            assert!((anamorphosis.exceedance(y, anamorphosis.quantile(y, 1.0)) - 0.158_655_253_9).abs() < 1e-9);
        }
    }

    #[test]
    fn the_summed_crps_meets_the_closed_form() {
        let shifted_identity = Anamorphosis::Power { lambda: 1.0, shift: 1.0, centre: 0.0 };
        assert!((shifted_identity.crps(Y, 6.9) - Anamorphosis::Identity.crps(Y, 6.9)).abs() < 1e-3);
    }

    #[test]
    fn lambda_undoes_a_square() {
        let values: Vec<f64> =
            (0..400).map(|i| (5.0 + normal_quantile((f64::from(i) + 0.5) / 400.0)).powi(2)).collect();
        let constant = ThinQr::new(faer::Mat::full(400, 1, 1.0).as_ref());
        let chosen = Transform::BoxCox { lambda: None, shift: 0.0 }.completed(&values, &constant).unwrap();
        assert_eq!(chosen, Transform::BoxCox { lambda: Some(0.5), shift: 0.0 });
    }
}
