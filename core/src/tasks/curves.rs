//! A model's curves over the empirical variogram, for a caller that draws them.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::fit::{Comparison, Drag, compare, variogram_map, with_starts};
use terrakrige_geostat::space::Coordinate;

use super::Context;
use crate::error::Result;
use crate::model_file::{ModelFile, ModelSource};
use crate::parameters::Parameters;
use crate::wording::{departure, description};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CurvesRequest {
    study: PathBuf,
    model: ModelSource,
    #[serde(default)]
    classes: Classes,
    drag: Option<Drag>,
    #[serde(default)]
    map: bool,
    output: Option<PathBuf>,
}

fn panel(Comparison { label, rows, line, zone, is_minor, nugget, direction, .. }: Comparison) -> Value {
    let (curve_distance, curve_gamma): (Vec<f64>, Vec<f64>) = line.into_iter().unzip();
    let (distance, gamma, pairs): (Vec<f64>, Vec<f64>, Vec<u64>) =
        rows.iter().map(|row| (row.distance, row.gamma, row.pairs)).collect();
    let over = match direction.coordinate() {
        Coordinate::Horizontal => "xy",
        Coordinate::Z => "z",
        Coordinate::Time => "time",
    };
    json!({
        "label": label, "over": over, "zone": zone, "minor": is_minor, "nugget": nugget,
        "distance": distance, "gamma": gamma, "pairs": pairs,
        "curve_distance": curve_distance, "curve_gamma": curve_gamma,
    })
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: CurvesRequest = parameters.into()?;
    let file = context.outputs.stage_optional(request.output.as_ref())?;
    let (study, given) = context.study_and_model(&request.study, &request.model, None)?;
    let (observations, classes, monitor) = (&study.observations, &request.classes, &context.work(0.0, 1.0));
    let mut model = with_starts(&given.model, observations, classes, monitor)?;
    if let Some(drag) = &request.drag {
        model = drag.applied_to(&model).settled(observations)?;
    }
    let comparisons = compare(&model, observations, classes, monitor)?;
    let map = request.map.then(|| variogram_map(&model, observations, classes, monitor)).transpose()?;
    let model = ModelFile::from(model).with_origin(&given.origin().unwrap_or_else(|| study.origin()));
    file.map_or(Ok(()), |file| file.write_model(&model))?;
    Ok(json!({
        "model": model.to_json(),
        "posterior": given.to_json().get("posterior"),
        "description": description(&model.model),
        "departure": departure(&comparisons),
        "zones": observations.geology.zones.names(),
        "covariables": study.covariable_names(),
        "panels": comparisons.into_iter().map(panel).collect::<Vec<_>>(),
        "map": map.map(|map| json!({"cell_size": map.cell_size, "top": map.top(), "cells": map.cells})),
    }))
}
