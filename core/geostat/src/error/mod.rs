//! Why a computation stopped. Each error states a fact with its numbers; the remedy is the caller's to word.

mod flaw;

pub use flaw::Flaw;
use geo_types::Coord;
use strum::Display;

/// The result of anything that can be refused or cancelled.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a computation stopped.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's message documents it and its fields")]
pub enum Error {
    #[error("The computation was cancelled")]
    Cancelled,
    #[error("The kriging system of {size} sites is singular")]
    Singular { size: usize },
    #[error("This would need {size} {resource}; the limit is {limit}")]
    TooLarge { resource: Resource, size: f64, limit: f64 },
    #[error("The {setting} is {value}, which is out of range")]
    OutOfRange { setting: Setting, value: f64 },
    /// `place` is a path into the model, such as `components[0].range`.
    #[error("The model is not valid at {place}: {flaw}")]
    Model { place: String, flaw: Box<Flaw> },
    #[error("A mixture needs positive weights, and members with one trend and one transform")]
    UnlikeMembers,

    #[error("The columns have {first} and {other} entries")]
    UnequalLengths { first: usize, other: usize },
    #[error("Row {row} lacks a finite position or value, or has a negative error variance")]
    InvalidRow { row: usize },
    #[error("The observations are not of the model's variables")]
    SeveralVariables,
    #[error("{count} censored value(s) could lie on either side of the indicator's threshold")]
    Censored { count: usize },
    #[error("All {count} values are censored, so nothing tells their level or their spread")]
    AllCensored { count: usize },
    #[error("The method {method} fits one variable only")]
    OneVariableOnly { method: String },
    #[error("The model is not defined at the observation at ({}, {})", at.x, at.y)]
    UndefinedAt { at: Coord },
    #[error("The {transform} transform needs positive values, but {count} are zero or negative (the least is {least})")]
    NotPositive { transform: String, count: usize, least: f64 },
    #[error("The lower bound {lower} is not below the upper bound {upper}")]
    EmptyBounds { lower: f64, upper: f64 },
    #[error("{count} value(s) lie beyond the bounds, such as {example}")]
    BeyondBounds { count: usize, example: f64 },
    #[error("An indicator model predicts probabilities, so bounds on the values do not apply to it")]
    BoundedIndicator,
    #[error("The field is constant: all {count} values are the same, so there is no variation to model")]
    Constant { count: usize },
    #[error("The trend explains the values exactly, so no variation is left to model")]
    ExactTrend,
    #[error("The duplicate sites at {:?} make a model without a nugget singular", at.x_y())]
    DuplicatesWithoutNoise { at: Coord },

    #[error("{count} observations are too few to estimate {unknowns} parameters and trend coefficients")]
    TooFewToFit { count: usize, unknowns: usize },
    #[error("{count} observations are too few to choose a model from; it takes {needed}")]
    TooFewToChoose { count: usize, needed: usize },
    #[error("There are too few pairs: {classes} variogram classes cannot settle {parameters} parameters")]
    TooFewClasses { classes: usize, parameters: usize },
    #[error("There are too few pairs for {component}: only {classes} distance classes have any")]
    TooFewClassesForShape { component: String, classes: usize },
    #[error("There are too few pairs: no class within the cutoff of {} has {least}", crate::rounding::rounded(*cutoff))]
    NoClasses { cutoff: f64, least: u64 },
    #[error("There are too few pairs: no two sites lie within {cutoff} of each other")]
    NoPairs { cutoff: f64 },
    #[error("The restricted estimator needs classes that do not overlap")]
    OverlappingClasses,
    #[error("A span of {span} leaves too few observations for each local fit")]
    SpanTooSmall { span: f64 },

    #[error("Linear and power models have no covariance, so they have no full likelihood")]
    NoFullLikelihood,
    #[error("Linear and power models have no sill, and so no covariance to map")]
    NoCovariance,
    #[error("The model is an indicator of values above {own}, so it cannot tell the probability above {asked}")]
    OtherThreshold { own: f64, asked: f64 },
    #[error("One fold leaves nothing to predict from")]
    OneFold,
    #[error("All observations fall into one block")]
    OneBlock,
    #[error("No observation can be predicted from the others")]
    NothingPredicted,
    /// `what` is a method's name.
    #[error("{what} works only in the plane, and the study has depths or times, or is on the sphere")]
    OnlyInPlane { what: &'static str },
    #[error("Dips cannot be kriged with {what}")]
    NotWithDips { what: &'static str },
    #[error("All observations are of one borehole or station")]
    OneSite,
    #[error("The extent has no area")]
    EmptyExtent,
}

/// What there can be too many of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[expect(missing_docs, reason = "each variant's text documents it")]
pub enum Resource {
    #[strum(to_string = "cells")]
    Cells,
    #[strum(to_string = "cells per smoothing scale")]
    CellsPerScale,
    #[strum(to_string = "distance classes")]
    Classes,
    #[strum(to_string = "classes for the restricted estimator")]
    RestrictedClasses,
    #[strum(to_string = "azimuths")]
    Azimuths,
    #[strum(to_string = "free parameters")]
    FreeParameters,
    #[strum(to_string = "observations in an exact likelihood")]
    ExactLikelihood,
    #[strum(to_string = "observations in one system")]
    SystemSize,
    #[strum(to_string = "neighbours per target")]
    Neighbours,
    #[strum(to_string = "nodes under one kernel")]
    KernelNodes,
    #[strum(to_string = "weights in one system")]
    KernelWeights,
}

/// A number that the caller chooses. Where no range is given, it must be positive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[strum(serialize_all = "lowercase")]
pub enum Setting {
    /// Of a grid.
    #[strum(to_string = "cell size")]
    CellSize,
    /// Over which a surface is smoothed.
    Scale,
    /// The largest distance in a variogram.
    Cutoff,
    /// The width of a distance class.
    Lag,
    /// Half the width of a centred class.
    #[strum(to_string = "lag tolerance")]
    LagTolerance,
    /// Half the opening of a direction, from 0 to 90 degrees.
    Tolerance,
    /// Of a polynomial, from 0 to `most`.
    #[strum(to_string = "degree")]
    Degree {
        /// The highest that the method takes.
        most: i32,
    },
    /// Of a median polish, from 2 to 10,000.
    #[strum(to_string = "number of bins")]
    Bins,
    /// The share of the observations in a loess fit, up to 1.
    Span,
    /// Of a fit, from 1 to 1,000.
    #[strum(to_string = "number of starts")]
    Starts,
    /// Of each Bayesian chain, from 100 to 1,000,000.
    #[strum(to_string = "number of samples")]
    Samples,
    /// On a nonparametric sill, from 0.
    Penalty,
    /// Of a moving neighbourhood.
    Radius,
    /// Of a moving neighbourhood, up to 16.
    #[strum(to_string = "number of sectors")]
    Sectors,
    /// Of an interval, below 1.
    Confidence,
    /// Of the squares that are dealt to folds.
    #[strum(to_string = "block size")]
    BlockSize,
}

impl Error {
    pub(crate) fn model(place: impl Into<String>, flaw: Flaw) -> Self {
        Self::Model { place: place.into(), flaw: Box::new(flaw) }
    }
}

impl Resource {
    /// Refuses a `size` above `limit`.
    pub(crate) fn limit(self, size: f64, limit: f64) -> Result<()> {
        if size <= limit { Ok(()) } else { Err(Error::TooLarge { resource: self, size, limit }) }
    }
}

impl Setting {
    /// Refuses a `value` unless it `is_valid`.
    pub(crate) fn require(self, value: f64, is_valid: bool) -> Result<()> {
        if is_valid { Ok(()) } else { Err(Error::OutOfRange { setting: self, value }) }
    }

    /// Refuses a value that is given but is not a positive number.
    pub(crate) fn positive(self, value: Option<f64>) -> Result<()> {
        value.map_or(Ok(()), |value| self.require(value, value > 0.0 && value.is_finite()))
    }
}
