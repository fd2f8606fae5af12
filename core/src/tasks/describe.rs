//! What a study holds, for a caller that shows it or names results after it.

use std::path::PathBuf;

use serde_json::{Value, json};
use terrakrige_geostat::stats::{mean, median, span, variance};

use super::Context;
use crate::error::Result;
use crate::formats::{Cell, Roles};
use crate::parameters::Parameters;
use crate::study::{ColourScale, Study};
use terrakrige_geostat::explore::Histogram;
use terrakrige_geostat::observations::{Interval, pick};
use terrakrige_geostat::space::longer_side;

/// The names alone, which costs nothing however large the study.
pub fn variables(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    Ok(json!({"variables": Study::variables_in(&parameters.take::<PathBuf>("study")?)?}))
}

/// What each column of a table is likely to be for, given its `names` and some of its `rows`.
pub fn roles(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    let names: Vec<String> = parameters.take("names")?;
    let rows: Vec<Vec<Value>> = parameters.take("rows")?;
    let cell = |value: Option<&Value>| match value {
        Some(Value::String(text)) => Cell::Text(text.clone()),
        other => other.and_then(Value::as_f64).map_or(Cell::Empty, Cell::Number),
    };
    let columns: Vec<Vec<Cell>> =
        (0..names.len()).map(|at| rows.iter().map(|row| cell(row.get(at))).collect()).collect();
    let value: Option<String> = parameters.take("value")?;
    let places: Option<Vec<String>> = parameters.take("places")?;
    Ok(json!(Roles::of(&names, &columns, value.as_deref(), &places.unwrap_or_default())))
}

pub fn run(mut parameters: Parameters, context: &mut Context) -> Result<Value> {
    let study = context.whole_study(&parameters.take::<PathBuf>("study")?)?;
    let (observations, ids) = study.own_observations();
    let values = &observations.values;
    let (low, high) = span(values.iter().copied());
    let bar = |(from, to, members)| json!({"from": from, "to": to, "ids": pick(&ids, members)});
    let beyond = |side: fn(Interval) -> bool| {
        (0..values.len()).filter(|&row| observations.intervals.get(row).is_some_and(side)).count()
    };
    let extent = study.extent();
    Ok(json!({
        "variables": study.variables,
        "unit": study.plane.unit(),
        "space": study.space(),
        "width": longer_side(extent),
        "zones": observations.geology.zones.names(),
        "covariables": study.covariable_names(),
        "observations": values.len(),
        "below": beyond(|interval| interval.upper.is_finite()),
        "above": beyond(|interval| interval.lower.is_finite()),
        "minimum": low,
        "median": median(values.iter().copied()),
        "mean": mean(values),
        "maximum": high,
        "standard_deviation": variance(values).sqrt(),
        "scale": ColourScale::of(values),
        "histogram": Vec::from_iter(Histogram::of(values).classes().map(bar)),
    }))
}
