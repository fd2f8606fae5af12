//! What an automatic choice tried, and what came of it. The wording is the caller's.

use crate::model::{Component, Family, Key, Term, Transform};

/// One idea, with what spoke for or against it.
#[derive(Debug, Clone, PartialEq)]
pub struct Verdict {
    /// What was tried.
    pub idea: Idea,
    /// What was found.
    pub evidence: Vec<Evidence>,
    /// What was decided.
    pub outcome: Outcome,
}

impl Verdict {
    pub(super) fn new(idea: Idea, evidence: impl Into<Vec<Evidence>>, is_kept: bool) -> Self {
        Self { idea, evidence: evidence.into(), outcome: if is_kept { Outcome::Kept } else { Outcome::Rejected } }
    }

    /// Whether the idea is part of the chosen model.
    pub fn is_kept(&self) -> bool {
        matches!(self.outcome, Outcome::Kept | Outcome::Mixed(_))
    }
}

/// A change to the model.
#[derive(Debug, Clone, PartialEq)]
pub enum Idea {
    /// Kriging on another scale; `None` for any at all.
    Transform(Option<Transform>),
    /// Further terms of the trend.
    Trend(Vec<Term>),
    /// A learned trend, in the place of the terms in covariables.
    LearnedTrend,
    /// Kriging on this scale once the trend is learned.
    LearnedScale(Transform),
    /// A value that predictions stay above.
    LowerBound(f64),
    /// A value that predictions stay below.
    UpperBound(f64),
    /// A member of the mixture.
    Covariance(CovarianceForm),
    /// Cokriging with the variable of this name.
    Secondary(String),
    /// Fitting a covariance of this form to the elevations and the dips together.
    Dips(CovarianceForm),
    /// Multiplying the sills by this factor.
    Calibration(f64),
}

/// A finding. Errors are those at held-out observations, and ratios are to the model without the idea.
#[derive(Debug, Clone, Copy, PartialEq)]
#[expect(missing_docs, reason = "each variant's sentence documents its fields")]
pub enum Evidence {
    /// The gain in log-likelihood, less a charge for each parameter.
    Score(f64),
    /// The root mean square error.
    Rmse(f64),
    /// The ratio of the root mean square errors.
    RmseRatio(f64),
    /// The ratio of the continuous ranked probability scores.
    CrpsRatio(f64),
    /// The caller asked for it.
    Asked,
    /// The skewness of the values.
    Skewness(f64),
    /// Some values are negative.
    Negative,
    /// This `share` of the values are tied at the lowest or highest `value`.
    Tied { value: f64, share: f64 },
    /// The values come near zero, and none is negative.
    NearZero,
    /// Far from the samples, undoing the transform would give means far above all of them.
    LongTail,
    /// There are only so many observations.
    TooFew(usize),
    /// The `mean_square` of the z-scores, of which about so many are `independent`.
    ZScores { mean_square: f64, independent: f64 },
    /// Survey lines that are left out show more roughness across them than along.
    RoughAcrossLines,
}

/// What became of an idea.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    /// It is part of the model.
    Kept,
    /// It joined the mixture with this weight.
    Mixed(f64),
    /// It did not earn its place.
    Rejected,
    /// It did no better than the simpler covariance that it elaborates.
    NoBetter,
    /// It was kept until a learned trend did better.
    Replaced,
    /// Nothing in the data calls for it, so it was not tried.
    Needless,
}

/// A kind of covariance: a family with a nugget, and what was added to that.
#[derive(Debug, Clone, PartialEq)]
pub struct CovarianceForm {
    /// Of its first component.
    pub family: Family,
    /// That component's, if it has one.
    pub smoothness: Option<f64>,
    /// In the order in which they were added.
    pub features: Vec<Feature>,
}

impl CovarianceForm {
    pub(super) fn of(first: &Component) -> Self {
        let smoothness = first.value(Key::Smoothness).filter(|_| first.takes(Key::Smoothness));
        Self { family: first.family, smoothness, features: Vec::new() }
    }

    pub(super) fn with(&self, feature: Feature) -> Self {
        Self { features: [&self.features[..], &[feature]].concat(), ..*self }
    }
}

/// A way to elaborate a covariance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    /// One ellipse everywhere.
    Anisotropy,
    /// An ellipse along the given orientation.
    GivenOrientation,
    /// An ellipse along an orientation that is learned from the samples.
    LearnedOrientation,
    /// A second component along the given orientation.
    OrientedScale,
    /// A second, isotropic component.
    IsotropicScale,
    /// A component that stops at faults.
    Faults,
    /// That component taken out again.
    WithoutFaults,
    /// Independent zones with common parameters.
    ZoneBoundaries,
    /// Independent zones with sills of their own.
    ZoneSills,
    /// Independent zones with all parameters of their own.
    ZoneParameters,
    /// One product of a correlation on the map and one in height or time.
    Separable,
    /// A product of correlations on the map and in height or time, plus each alone and an effect of each site.
    ProductSum,
    /// Two nested ellipsoids, with a curve in depth and an effect of each hole.
    Ellipsoids,
    /// Those ellipsoids, turned freely.
    Turned,
    /// On the sphere, a shorter range from north to south.
    Zonal,
}

/// What is left out to compare ideas.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
pub enum HeldOut {
    /// One sample at a time.
    Samples,
    /// Squares as wide as the gaps between the samples.
    Squares,
    /// Whole survey lines.
    Lines,
    /// Whole boreholes or stations.
    Sites,
}
