//! What can be wrong with a model.

use geo_types::Coord;

/// What is wrong at one place in a model. Families and parameters are given by their names.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's message documents it and its fields")]
pub enum Flaw {
    #[error("there are {count}; a model has 1 to {most}")]
    ComponentCount { count: usize, most: usize },
    #[error("a known mean excludes a trend")]
    MeanAndTrend,
    #[error("it must be from {least} to {most}")]
    Accuracy { least: f64, most: f64 },
    #[error("it must be from 0 to 2, since below 0 the back-transformed mean is infinite")]
    Lambda,
    #[error("found {value}, but {key} must be {domain}")]
    OutOfDomain { key: String, value: f64, domain: &'static str },
    #[error("min {min} is above max {max}")]
    MinAboveMax { min: f64, max: f64 },
    #[error("the value {value} lies outside its min and max")]
    OutsideBounds { value: f64 },
    #[error("it shares a name with {other}, another kind of parameter")]
    SharedByUnlike { other: String },

    #[error("there are {count}; a model has at most {most}")]
    VariableCount { count: usize, most: usize },
    #[error("\"{name}\" stands twice")]
    RepeatedVariable { name: String },
    #[error("the model has {variables} variable(s), and the sill needs a row and a column for each")]
    SillSize { variables: usize },
    #[error("the matrix is not positive semi-definite, so some variances would be negative")]
    IndefiniteSill,
    #[error("the measurement errors of different variables are independent")]
    CorrelatedErrors,
    #[error("a nonparametric shape is fitted to one variable only")]
    ShapeOfSeveral,

    #[error("only sill, range, ratio and azimuth can follow a covariable")]
    CannotFollow,
    #[error("a {family} component whose {key} varies is not a valid covariance")]
    CannotVary { family: String, key: String },
    #[error("a {family} component cut by faults or a support is not a valid covariance")]
    CannotBeCut { family: String },
    #[error("soft boundaries are not a valid covariance for {family}")]
    CannotBeSoft { family: String },
    #[error("soft boundaries need one smoothness in all zones")]
    SoftSmoothness,
    #[error("an elliptical kernel cannot be thinner than {thinnest}")]
    TooThin { thinnest: f64 },
    #[error("{family} has no sill, so the mean cannot be known")]
    MeanWithoutSill { family: String },
    #[error("{family} within a zone leaves that zone's level open")]
    OpenLevel { family: String },
    #[error("the support \"catchment\" and \"dem\" (the name of an elevation raster) go together")]
    CatchmentAndElevation,
    #[error("each needs a range and a weight above 0")]
    Structure,

    #[error("the study has no covariable \"{name}\"")]
    UnknownCovariable { name: String, known: Vec<String> },
    #[error("the study has no zone \"{name}\"")]
    UnknownZone { name: String, known: Vec<String> },
    #[error("the study has no zones")]
    NoZones,
    #[error("the study has no covariables to learn it from")]
    NoCovariables,
    #[error("the study has no faults")]
    NoFaults,
    #[error("none covers zone \"{zone}\" and its {count} observations")]
    Uncovered { zone: String, count: usize },
    #[error("\"{name}\" is {value} at ({}, {}), but {key} must be {domain}", at.x, at.y)]
    CovariableOutOfDomain { name: String, value: f64, at: Coord, key: String, domain: &'static str },
    #[error("its covariables give no valid ellipse at the observations")]
    NoEllipse,

    #[error("{family} cannot be part of a product")]
    CannotMultiply { family: String },
    #[error("it is over that coordinate, and has a factor in it too")]
    CoordinateTwice,
    #[error("kernels and ellipses that vary are on the map, and measurement error is in every coordinate")]
    NeedsMap,
    #[error("an ellipse that varies from place to place stands upright")]
    CannotTilt,
    #[error("soft boundaries need one correlation in height and time in all zones")]
    SoftLevels,
    #[error("its range varies, so it needs a vertical range of its own")]
    NoVerticalRange,
    #[error("the study has no vertical coordinate")]
    NoHeights,
    #[error("the study has no time")]
    NoTimes,
    #[error("{family} is not a valid covariance in {dimension} dimensions")]
    Dimension { family: String, dimension: usize },
    #[error("on the sphere there are no kernels, faults or soft boundaries, and no ellipse that turns or varies")]
    NotOnSphere,
    #[error("a trend in longitude would jump at the date line")]
    LongitudeInTrend,
    #[error("this parameter has no value yet")]
    NoValue,
    #[error("it has not been learned yet")]
    NotLearned,
    #[error("it has no structures yet")]
    NoStructures,
}
