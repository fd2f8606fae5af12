//! A remedy for each flaw of a model.

use terrakrige_geostat::Flaw;
use terrakrige_geostat::model::{LevelTerm, ORIENTATION, Term};

use crate::error::{Error, nearest_spelling};

const VARYING_FAMILIES: &str = "use \"elliptical\", or exponential, gaussian, matern or rational_quadratic";

/// A flaw that comes of a skipped step is put in the steps' terms, and any other by its place in the file.
pub fn of_model(place: &str, flaw: &Flaw) -> Error {
    match flaw {
        Flaw::NoValue => Error::input(
            format!(
                "MODEL has not been fitted, so its {} has no value yet",
                place.split_once('.').map_or(place, |parts| parts.1)
            ),
            "You can run Fit first, or give Specify a number for it",
        ),
        Flaw::UnknownCovariable { name, .. } if name == ORIENTATION => Error::input(
            "MODEL has local anisotropy, but the study has no orientation",
            "Give Export an orientation raster, or specify another anisotropy",
        ),
        _ => Error::model(place, problem(place, flaw)),
    }
}

/// What is wrong at a place in the model, and what would be valid.
fn problem(place: &str, flaw: &Flaw) -> String {
    let remedy = match flaw {
        Flaw::ComponentCount { .. }
        | Flaw::Accuracy { .. }
        | Flaw::Lambda
        | Flaw::OutOfDomain { .. }
        | Flaw::Structure => {
            return flaw.to_string();
        }
        Flaw::UnknownCovariable { name, known } => {
            let built_in: &[&str] = if place.starts_with("trend") { &Term::BUILT_IN } else { &[] };
            if place.starts_with("trend")
                && ["z", "depth", "time", "date", "season", "seasonal"].contains(&name.as_str())
            {
                let terms = LevelTerm::NAMED.map(|term| format!("\"{term}\", ")).concat();
                return format!("{flaw}; for a study with depths or times, write {terms}or such as \"cycle of 12\"");
            }
            let valid = known.iter().map(String::as_str).chain(built_in.iter().copied());
            return format!("{flaw}, so give it to Export or use another; {}", nearest_spelling(name, valid));
        }
        Flaw::UnknownZone { name, known } => &nearest_spelling(name, known),
        Flaw::VariableCount { .. } | Flaw::RepeatedVariable { .. } => "remove one",
        Flaw::SillSize { .. } => "give such a matrix, or {} to fit it",
        Flaw::IndefiniteSill => {
            "make the cross-sills smaller (none can exceed the root of the product of its two sills), or let Fit estimate them"
        }
        Flaw::CorrelatedErrors => "set the cross-sills to 0, or use a nugget",
        Flaw::ShapeOfSeveral => "use a parametric family",
        Flaw::NoCovariables => "give some to Export, or choose another trend",
        Flaw::NotLearned => "run Fit first",
        Flaw::MeanAndTrend => "remove one",
        Flaw::MinAboveMax { .. } => "swap or widen them",
        Flaw::OutsideBounds { .. } => "move it or widen them",
        Flaw::SharedByUnlike { .. } => "rename one",
        Flaw::CannotFollow => "give a number",
        Flaw::CannotVary { .. } | Flaw::CannotBeSoft { .. } => VARYING_FAMILIES,
        Flaw::CannotBeCut { .. } => "use the family \"elliptical\" for that, alone or added to this one",
        Flaw::SoftSmoothness => "give one number, or one \"shared\" name",
        Flaw::TooThin { .. } => "use a closed-form family for zonal anisotropy",
        Flaw::MeanWithoutSill { .. } => "remove \"mean\"",
        Flaw::OpenLevel { .. } => "add \"zone\" to the trend",
        Flaw::CatchmentAndElevation => "give both",
        Flaw::NoZones => "give Export a zone layer, or take zones out of the model",
        Flaw::NoFaults => "give Export a fault layer, or remove this key",
        Flaw::Uncovered { .. } => "add one for it",
        Flaw::CovariableOutOfDomain { .. } => "correct it, or add an intercept and a slope",
        Flaw::NoEllipse => "add an intercept and a slope",
        Flaw::CannotMultiply { .. } => "use a family with a sill and a range, such as exponential",
        Flaw::CoordinateTwice | Flaw::NeedsMap => "remove \"over\"",
        Flaw::CannotTilt => "remove the dip and the roll, or give the ellipse fixed numbers",
        Flaw::SoftLevels => "give each of its numbers one value, or one \"shared\" name",
        Flaw::NoVerticalRange => "give it \"vertical_range\"",
        Flaw::NoHeights => "give Export a Z_FIELD, or take that part out of the model",
        Flaw::NoTimes => "give Export a TIME_FIELD, or take that part out of the model",
        Flaw::Dimension { .. } => "use exponential or matern",
        Flaw::NotOnSphere => {
            "use a closed-form family, whose ratio shortens its range from north to south, or export with SPACE=plane"
        }
        Flaw::LongitudeInTrend => "use the terms y and y^2, which are in latitude",
        Flaw::NoValue => "run Fit first, or give it a number",
        Flaw::NoStructures => "run Fit first",
    };
    format!("{flaw}; {remedy}")
}
