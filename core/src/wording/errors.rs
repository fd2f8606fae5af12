//! A remedy for each error of the mathematics.

use terrakrige_geostat::{Error as Cause, Resource, Setting};

use super::flaws::of_model;
use crate::error::Error;

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        let remedy = match &cause {
            Cause::Cancelled => return Self::Cancelled,
            &Cause::Singular { size } => return Self::Singular { size },
            &Cause::TooLarge { resource, size, limit } => {
                let (what, remedy) = too_many(resource);
                return Self::TooLarge { what, size, limit, remedy };
            }
            &Cause::OutOfRange { setting, value } => {
                let (name, remedy) = out_of_range(setting);
                return Self::input(format!("{name} is {value}"), remedy);
            }
            Cause::Model { place, flaw } => return of_model(place, flaw),
            Cause::UnlikeMembers => "Remove \"posterior\" from the model, or fit it again",
            Cause::UnequalLengths { .. } | Cause::InvalidRow { .. } | Cause::SeveralVariables => "Run Export again",
            Cause::Censored { .. } => {
                "Use a threshold beyond their limits, or another transform with THRESHOLD in Krige"
            }
            Cause::AllCensored { .. } => "Kriging needs some values that were detected",
            Cause::OneVariableOnly { .. } => "Use the method reml or ml",
            Cause::UndefinedAt { .. } => {
                "See that the elevation model covers it, and that covariables give it a range like that of the other \
                 sites"
            }
            Cause::NotPositive { .. } => {
                "Give the model a shift that makes them positive, or use the normal_score transform"
            }
            Cause::EmptyBounds { .. } => "Swap or widen LOWER_BOUND and UPPER_BOUND",
            Cause::BeyondBounds { .. } => "Correct those values, or widen LOWER_BOUND or UPPER_BOUND",
            Cause::BoundedIndicator => "Leave LOWER_BOUND and UPPER_BOUND unset, or choose another transform",
            Cause::Constant { .. } => "Check the value field, and the threshold if the model has one",
            Cause::ExactTrend => "Use fewer trend terms",
            Cause::DuplicatesWithoutNoise { .. } => {
                "Add a nugget, or export with DUPLICATES set to average if they were kept"
            }
            Cause::TooFewToFit { .. } => {
                "Use a simpler model, or give its parameters fixed values in Specify and go straight to Krige"
            }
            Cause::TooFewToChoose { .. } => {
                "Run Export, give a model fixed values in Specify, and go straight to Krige"
            }
            Cause::TooFewClasses { .. } => "Use a smaller LAG or a larger CUTOFF, or the method reml",
            Cause::TooFewClassesForShape { .. } => "Use a larger CUTOFF, or a parametric family",
            Cause::NoClasses { .. } => "Use a larger CUTOFF, LAG or TOLERANCE",
            Cause::NoPairs { .. } => "Use a larger CUTOFF",
            Cause::OverlappingClasses => "Use a LAG_TOLERANCE of at most half the lag",
            Cause::SpanTooSmall { .. } => "Use a larger SPAN or a lower DEGREE",
            Cause::NoFullLikelihood => "Use the method reml",
            Cause::NoCovariance => "Use a bounded family such as exponential or matern",
            Cause::OtherThreshold { .. } => "Use the model's threshold, or specify and fit a model for the other",
            Cause::OneFold => "Use 2 or more, or leave FOLDS unset",
            Cause::OnlyInPlane { .. } => "Leave that at its default, or export one level of the data with SPACE=plane",
            Cause::NotWithDips { .. } => "Do without that, or export the study without DIPS",
            Cause::OneSite => "Use another SCHEME",
            Cause::OneBlock => "Use a smaller BLOCK_SIZE",
            Cause::NothingPredicted => "Use a larger RADIUS or a simpler trend",
            Cause::EmptyExtent => "Give an extent with a width and a height",
        };
        Self::input(cause.to_string(), remedy)
    }
}

/// What is being counted, and what to change.
fn too_many(resource: Resource) -> (&'static str, &'static str) {
    const FEWER_NODES: &str =
        "Use a shorter range, a coarser elevation model, a larger accuracy value or a moving neighbourhood";
    match resource {
        Resource::Cells => {
            ("cells", "Use a larger cell size (it is in the units of the grid's CRS) or a smaller extent")
        }
        Resource::CellsPerScale => {
            ("cells per SCALE", "Use a smaller SCALE (it is in the raster's map units), or resample the surface")
        }
        Resource::Classes => ("distance classes", "Use a larger LAG or a smaller CUTOFF"),
        Resource::RestrictedClasses => ("classes for the restricted estimator", "Use a larger LAG"),
        Resource::Azimuths => ("azimuths", "Give fewer AZIMUTHS"),
        Resource::FreeParameters => ("free parameters", "Share parameters between zones, or merge zones"),
        Resource::ExactLikelihood => ("observations in an exact likelihood", "Set APPROXIMATION to auto or vecchia"),
        Resource::SystemSize => (
            "observations in one system",
            "Leave NEIGHBOURS unset for the automatic neighbourhood, or give a count such as 32",
        ),
        Resource::Neighbours => {
            ("neighbours per target", "Give a smaller NEIGHBOURS, or 0 to use all observations in one system")
        }
        Resource::KernelNodes => ("nodes under one kernel", FEWER_NODES),
        Resource::KernelWeights => ("weights in one system", FEWER_NODES),
    }
}

/// The setting's name in the dialogs, and what it takes.
fn out_of_range(setting: Setting) -> (&'static str, String) {
    const POSITIVE: &str = "Give a positive number, or leave it unset";
    let (name, remedy) = match setting {
        Setting::Degree { most } => return ("DEGREE", format!("Give a degree from 0 to {most}")),
        Setting::CellSize => ("The cell size", POSITIVE),
        Setting::Scale => ("SCALE", POSITIVE),
        Setting::Cutoff => ("CUTOFF", POSITIVE),
        Setting::Lag => ("LAG", POSITIVE),
        Setting::LagTolerance => ("LAG_TOLERANCE", POSITIVE),
        Setting::Radius => ("RADIUS", POSITIVE),
        Setting::BlockSize => ("BLOCK_SIZE", POSITIVE),
        Setting::Tolerance => ("TOLERANCE", "Give an angle from 0 to 90 degrees"),
        Setting::Bins => ("BINS", "Give 2 to 10000"),
        Setting::Span => ("SPAN", "Give a share above 0 and at most 1"),
        Setting::Starts => ("STARTS", "Give 1 to 1000"),
        Setting::Samples => ("SAMPLES", "Give 100 to 1000000"),
        Setting::Penalty => ("PENALTY", "Give 0 or more, or leave it unset"),
        Setting::Sectors => ("SECTORS", "Use at most 16; 4 and 8 are usual"),
        Setting::Confidence => ("The confidence", "Give a share between 0 and 1, such as 0.95"),
    };
    (name, remedy.into())
}
