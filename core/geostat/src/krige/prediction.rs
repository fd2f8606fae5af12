//! What is asked of kriging, and what it gives in the data's units.

use super::plan::Neighbourhood;
use crate::error::{Error, Result, Setting};
use crate::numeric::normal::Normal;
use crate::numeric::stats::normal_quantile;
use crate::observations::VariableId;
use crate::transform::Anamorphosis;

/// How to krige.
#[derive(Debug, Clone, Copy)]
pub struct Kriging {
    /// Which observations each target is kriged from.
    pub neighbourhood: Neighbourhood,
    /// Whether anything but the mean is wanted. Means alone are much faster.
    pub wants_spread: bool,
    /// The probability between the limits.
    pub confidence: f64,
    /// The value whose probability of being exceeded is wanted.
    pub threshold: Option<f64>,
    /// Which of the model's variables is predicted.
    pub variable: VariableId,
}

impl Default for Kriging {
    fn default() -> Self {
        Self {
            neighbourhood: Neighbourhood::default(),
            wants_spread: true,
            confidence: 0.95,
            threshold: None,
            variable: 0,
        }
    }
}

/// What is wanted beside the prediction.
#[derive(Debug, Clone, Copy)]
pub struct Statistics {
    pub wants_spread: bool,
    /// The limits lie this many standard deviations out.
    pub z: f64,
    pub threshold: Option<f64>,
}

impl Statistics {
    pub fn new(kriging: Kriging, anamorphosis: &Anamorphosis) -> Result<Self> {
        let Kriging { wants_spread, confidence, threshold, .. } = kriging;
        Setting::Confidence.require(confidence, confidence > 0.0 && confidence < 1.0)?;
        let threshold = match (anamorphosis, threshold) {
            (&Anamorphosis::Indicator { threshold: own }, Some(asked)) if asked != own => {
                return Err(Error::OtherThreshold { own, asked });
            }
            (Anamorphosis::Indicator { threshold }, _) => Some(*threshold),
            (_, threshold) => threshold,
        };
        Ok(Self { wants_spread, z: normal_quantile(0.5 + 0.5 * confidence), threshold })
    }

    pub fn need_variances(&self, anamorphosis: &Anamorphosis) -> bool {
        self.wants_spread || anamorphosis.is_curved()
    }

    /// What a normal distribution on the transformed scale says in the data's units.
    pub fn answer(&self, anamorphosis: &Anamorphosis, y: Normal) -> Prediction {
        let (mean, variance) = anamorphosis.moments(y);
        Prediction {
            mean,
            median: anamorphosis.back(y.mean),
            variance,
            lower: anamorphosis.quantile(y, -self.z),
            upper: anamorphosis.quantile(y, self.z),
            probability: self.threshold.map_or(f64::NAN, |threshold| anamorphosis.exceedance(y, threshold)),
        }
    }
}

/// The result at one target, in the data's units. NaN stands for no value.
#[derive(Debug, Clone, Copy)]
pub struct Prediction {
    /// The expected value.
    pub mean: f64,
    /// The value that is as likely to be exceeded as not.
    pub median: f64,
    /// The variance of the true value about it.
    pub variance: f64,
    /// The lower end of the interval.
    pub lower: f64,
    /// The upper end of the interval.
    pub upper: f64,
    /// Of exceeding the threshold.
    pub probability: f64,
}

impl Prediction {
    /// Stands for a target that gets no prediction.
    pub const UNKNOWN: Self = Self {
        mean: f64::NAN,
        median: f64::NAN,
        variance: f64::NAN,
        lower: f64::NAN,
        upper: f64::NAN,
        probability: f64::NAN,
    };

    /// Whether the mean and the median differ so much that a map of one misleads about the other.
    pub fn is_skewed(&self) -> bool {
        const FACTOR: f64 = 1.5;
        self.mean.abs().max(self.median.abs()) > FACTOR * self.mean.abs().min(self.median.abs())
    }
}
