//! The numbers of a component: fixed, free, or taken from a covariable.

use strum::{Display, EnumString, VariantArray};

use super::sill_matrix::SillMatrix;
use crate::model::families::matern::DEFAULT_SMOOTHNESS;

/// A linked ratio stays above the logistic of this, about 0.001.
const LEAST_LOGIT: f64 = -7.0;

/// A linked sill or range stays within this many powers of e, so that its square is finite.
const LARGEST_LOG: f64 = 200.0;

/// The name of a parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Display, EnumString, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Key {
    /// A component's own variance.
    Sill,
    /// Its unit of distance, along the major axis.
    Range,
    /// The minor axis over the major one.
    Ratio,
    /// Of the major axis.
    Azimuth,
    /// Of a Matérn correlation.
    Smoothness,
    /// Of a power variogram.
    Exponent,
    /// The radius at which a piecewise linear kernel starts to fall.
    Break,
    /// Of a Bezier kernel.
    Degree,
    /// Of a sector, in degrees.
    Opening,
    /// The major axis's angle below the horizontal, in degrees.
    Dip,
    /// The turn of the other two axes about it, in degrees clockwise looking along it.
    Roll,
    /// The range along the third axis; by default that along the major one.
    VerticalRange,
    /// The range of the factor in height.
    #[strum(to_string = "z.range")]
    ZRange,
    /// The smoothness of that factor.
    #[strum(to_string = "z.smoothness")]
    ZSmoothness,
    /// The range of the factor in time.
    #[strum(to_string = "time.range")]
    TimeRange,
    /// The smoothness of that factor.
    #[strum(to_string = "time.smoothness")]
    TimeSmoothness,
}

impl Key {
    /// The parameters that make up a component's ellipse.
    pub const ELLIPSE: [Self; 3] = [Self::Range, Self::Ratio, Self::Azimuth];

    /// The further ones of an ellipsoid.
    pub const ELLIPSOID: [Self; 3] = [Self::Dip, Self::Roll, Self::VerticalRange];

    /// Those of the correlations in height and in time that multiply a component.
    pub const FACTORS: [Self; 4] = [Self::ZRange, Self::ZSmoothness, Self::TimeRange, Self::TimeSmoothness];

    /// The kind of number that it is: any range is a range, any smoothness a smoothness, and any angle of an axis an azimuth.
    pub(crate) fn kind(self) -> Self {
        match self {
            Self::VerticalRange | Self::ZRange | Self::TimeRange => Self::Range,
            Self::ZSmoothness | Self::TimeSmoothness => Self::Smoothness,
            Self::Dip | Self::Roll => Self::Azimuth,
            own => own,
        }
    }

    /// The value of a parameter that is left out and not free by default.
    pub fn default_value(self) -> f64 {
        match self {
            Self::Sill | Self::Range | Self::Ratio | Self::Exponent => 1.0,
            Self::Azimuth => 0.0,
            Self::Smoothness => DEFAULT_SMOOTHNESS,
            Self::Break => 0.6,
            Self::Degree => 2.0,
            Self::Opening => 90.0,
            other => other.kind().default_value(),
        }
    }

    /// Whether the parameter can have this value; if not, the values it can have, in words.
    pub fn admit(self, v: f64) -> Result<(), &'static str> {
        let (valid, domain) = match self {
            Self::Sill => ((0.0..1e150).contains(&v), "0 or more"),
            Self::Range => ((1e-100..1e100).contains(&v), "above 0"),
            Self::Ratio => ((1e-12..=1.0).contains(&v), "above 0 and at most 1 (minor over major axis)"),
            Self::Azimuth => (v.abs() < 1e9, "a number of degrees"),
            Self::Smoothness => ((0.05..=20.0).contains(&v), "from 0.05 to 20"),
            Self::Exponent => (v > 0.0 && v < 2.0, "above 0 and below 2"),
            Self::Break => ((0.0..1.0).contains(&v), "0 or more and below 1"),
            Self::Degree => (v > 0.0 && v <= 20.0, "above 0 and at most 20"),
            Self::Opening => (v > 0.0 && v <= 360.0, "above 0 and at most 360 degrees"),
            other => return other.kind().admit(v),
        };
        if valid { Ok(()) } else { Err(domain) }
    }

    /// Whether it may be taken from a covariable.
    pub fn can_vary(self) -> bool {
        self == Self::Sill || Self::ELLIPSE.contains(&self)
    }

    /// The parameter's value at `intercept + slope * covariable`.
    pub fn linked(self, predictor: f64) -> f64 {
        match self {
            Self::Azimuth => predictor,
            Self::Ratio => 1.0 / (1.0 + (-predictor.max(LEAST_LOGIT)).exp()),
            _ => predictor.clamp(-LARGEST_LOG, LARGEST_LOG).exp(),
        }
    }

    /// The inverse of [`Self::linked`].
    pub fn unlinked(self, value: f64) -> f64 {
        match self {
            Self::Azimuth => value,
            Self::Ratio => (value / (1.0 - value).max(1e-3)).ln(),
            _ => value.ln(),
        }
    }
}

/// A number for the fit to estimate.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Free {
    /// The start, and after a fit the estimate.
    pub value: Option<f64>,
    /// The least that it may be.
    pub min: Option<f64>,
    /// The most that it may be.
    pub max: Option<f64>,
    /// Free numbers with one name are one number.
    pub shared: Option<String>,
    /// Of the estimate.
    pub std_error: Option<f64>,
}

impl Free {
    /// Whether it has a bound, or is one with others.
    pub(crate) fn is_constrained(&self) -> bool {
        self.min.is_some() || self.max.is_some() || self.shared.is_some()
    }

    /// With a start.
    pub fn starting_at(value: f64) -> Self {
        Self { value: Some(value), ..Self::default() }
    }

    /// As one with all others of this name.
    pub fn shared_as(name: impl Into<String>) -> Self {
        Self { shared: Some(name.into()), ..Self::default() }
    }
}

/// One number of the model.
#[derive(Debug, Clone, PartialEq)]
pub enum Scalar {
    /// Given.
    Fixed(f64),
    /// To be estimated.
    Free(Free),
}

impl Scalar {
    /// Its value, if it has one yet.
    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Fixed(value) => Some(*value),
            Self::Free(free) => free.value,
        }
    }
}

/// How a parameter gets its value at a site.
#[derive(Debug, Clone, PartialEq)]
pub enum Parameter {
    /// The same everywhere.
    Scalar(Scalar),
    /// The covariable itself, or with a `link` of intercept and slope, [`Key::linked`] of it.
    Covariable {
        /// The covariable's name.
        name: String,
        /// The intercept and the slope.
        link: Option<Box<[Scalar; 2]>>,
    },
    /// The sill of a model of several variables.
    Matrix(SillMatrix),
}

impl Parameter {
    /// The covariable itself.
    pub fn taken_from(name: &str) -> Self {
        Self::Covariable { name: name.into(), link: None }
    }

    /// The name of the covariable that it follows.
    pub fn covariable(&self) -> Option<&str> {
        match self {
            Self::Scalar(_) | Self::Matrix(_) => None,
            Self::Covariable { name, .. } => Some(name),
        }
    }
}

impl From<Free> for Parameter {
    fn from(free: Free) -> Self {
        Self::Scalar(Scalar::Free(free))
    }
}

impl From<SillMatrix> for Parameter {
    fn from(matrix: SillMatrix) -> Self {
        Self::Matrix(matrix)
    }
}

impl From<f64> for Parameter {
    fn from(value: f64) -> Self {
        Self::Scalar(Scalar::Fixed(value))
    }
}
