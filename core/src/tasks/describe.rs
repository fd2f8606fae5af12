//! What a study holds, for a caller that shows it or names results after it.

use std::path::PathBuf;

use serde_json::{Value, json};
use terrakrige_geostat::stats::{mean, median, span, variance};

use super::{Context, Parameters};
use crate::error::Result;
use crate::study::{ColourScale, Study};

/// The names alone, which costs nothing however large the study.
pub fn variables(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    Ok(json!({"variables": Study::variables_in(&parameters.take::<PathBuf>("study")?)?}))
}

pub fn run(mut parameters: Parameters, context: &mut Context) -> Result<Value> {
    let study = context.whole_study(&parameters.take::<PathBuf>("study")?)?;
    let (observations, ids) = study.own_observations();
    let values = &observations.values;
    let (low, high) = span(values.iter().copied());
    let count = ((values.len() as f64).sqrt() as usize).clamp(5, 40);
    let width = if high > low { (high - low) / count as f64 } else { 1.0 };
    let mut members = vec![Vec::new(); count];
    values.iter().zip(ids).for_each(|(value, id)| members[(((value - low) / width) as usize).min(count - 1)].push(id));
    let bar = |(index, ids): (usize, Vec<i64>)| json!({"from": low + width * index as f64, "to": low + width * (index + 1) as f64, "ids": ids});
    let extent = study.extent();
    Ok(json!({
        "variables": study.variables,
        "unit": study.plane.unit(),
        "width": extent.width().max(extent.height()),
        "zones": observations.geology.zones.names(),
        "covariables": study.covariable_names(),
        "observations": values.len(),
        "minimum": low,
        "median": median(values.iter().copied()),
        "mean": mean(values),
        "maximum": high,
        "standard_deviation": variance(values).sqrt(),
        "scale": ColourScale::of(values),
        "histogram": members.into_iter().enumerate().map(bar).collect::<Vec<_>>(),
    }))
}
