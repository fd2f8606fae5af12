//! What a computation did or doubts, beside its result. The wording is the caller's.

use geo_types::Coord;

/// Something that whoever reads the result should know. Components and parameters are given by their labels.
#[derive(Debug, Clone, PartialEq)]
#[expect(missing_docs, reason = "each variant's sentence documents its fields")]
pub enum Notice {
    /// Targets are kriged from one system of all the `observations`.
    KrigingAll { observations: usize },
    /// The `observations` are kriged together, through a sparse approximation.
    KrigingSparse { observations: usize },
    /// Each part of the space is kriged from about `count` of the `observations`, and the parts are blended.
    KrigingPatches { observations: usize, count: usize },
    /// The iterative solve of the sparse approximation stopped short of its tolerance.
    Unconverged,
    /// Each target has up to `count` neighbours within `radius`, shared among `sectors`.
    KrigingNearest { count: usize, radius: f64, sectors: usize },
    /// An elliptical `component` has about `nodes` under a kernel, and its correlations are within about `error`,
    /// where `accuracy` was asked for.
    Integration { component: String, nodes: f64, error: f64, accuracy: f64 },
    /// The variogram uses `kept` of the `sites`, which give about `pairs` pairs.
    ThinnedVariogram { kept: usize, sites: usize, pairs: f64 },
    /// The cloud uses `kept` of the `sites`.
    ThinnedCloud { kept: usize, sites: usize },

    /// The kind of `boundaries` makes no difference, for a `reason`.
    IdleBoundaries { boundaries: String, reason: IdleReason },
    /// The azimuth of a round `component` makes no difference.
    IdleAzimuth { component: String },
    /// The sites have heights, and the model is the same at all of them.
    IdleHeights,
    /// The sites have times, and the model is the same at all of them.
    IdleTimes,
    /// A `zone` without observations takes the mean of the best-sampled one.
    EmptyZone { zone: String },
    /// A trend `term` is left out, since those before it explain it.
    Collinear { term: String },
    /// The `share` of the observations all have the lowest or highest `value`, which only normal scores allow for.
    TiedExtreme { value: f64, share: f64 },
    /// A moving neighbourhood is small for estimating the trend's `coefficients`.
    FewNeighbours { coefficients: usize },
    /// Neighbouring observations differ `factor` times more than the model allows.
    TooSmooth { factor: f64 },
    /// `count` systems got up to the share `ridge` added to their diagonal.
    Regularised { count: usize, ridge: f64 },
    /// `count` observations could not be predicted from the others.
    Unscored { count: usize },

    /// A `zone` with only `count` observations shares the parameters of the zone `donor`.
    SharedParameters { zone: String, count: usize, donor: String },
    /// The `range` of a `component` without a sill is not fitted, since it only rescales the variogram.
    RangeHeld { component: String, range: f64 },
    /// A nonparametric `component` was fitted to the empirical variogram with this sill `penalty`.
    ShapeFitted { component: String, penalty: f64 },
    /// A nonparametric `component` follows the empirical variogram alone, and so is smooth below its first lag.
    SmoothShape { component: String },
    /// A pair fit used a sample of the pairs.
    SampledPairs,
    /// A least squares fit of more than `most` observations has no standard errors.
    NoStdErrors { most: usize },
    /// The observation of `value` `at` a place is missed by more than all the others together, and had no say in which
    /// covariance was chosen.
    Misfit { value: f64, at: Coord },
    /// The model explains the data no better than independent noise.
    NoStructure,
    /// A `parameter` ended at `value`, its lower bound if `is_lower` and else its upper one.
    OnBound { parameter: String, value: f64, is_lower: bool, meaning: BoundMeaning },
    /// The data say nothing of a `parameter`.
    Undetermined { parameter: String },
    /// The chains of a `parameter` disagree, or hold few independent draws.
    Unmixed { parameter: String, r_hat: f64, effective_size: f64 },
    /// The search ended before it had converged.
    IterationLimit,
}

/// Why strong or soft boundaries act as ordinary ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IdleReason {
    /// No correlated component has a zone.
    NoZonedComponent,
    /// Only elliptical kernels can be cut at an edge.
    NoKernel,
    /// No two zones have a family in common.
    NoCommonFamily,
}

/// What it means that an estimate sits on a bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BoundMeaning {
    /// The bound is the model's own, and the data would go beyond it.
    SetByModel,
    /// The data do not need the component.
    NotNeeded,
    /// The correlation is shorter than the sites can show.
    ShorterThanSpacing,
    /// The variogram reaches no sill within the area.
    NoSill,
    /// The data show no anisotropy.
    Isotropic,
    /// Two variables are all but perfectly correlated in the component.
    Proportional,
    /// The search goes no further by default.
    EndOfSearch,
}
