//! Export: from layers to a study.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::Context;
use crate::error::Result;
use crate::gis::Crs;
use crate::parameters::Parameters;
use crate::study::Source;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Export {
    source: Source,
    output: PathBuf,
    csv: Option<PathBuf>,
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let request: Export = parameters.into()?;
    outputs.protect(request.source.paths())?;
    let (file, csv) = (outputs.stage_study(&request.output)?, outputs.stage_optional(request.csv.as_ref())?);
    let survey = request.source.survey(operations, &monitor.part(0.0, 0.5))?;
    let (study, counts) = survey.only_study(&monitor.part(0.0, 0.5))?;
    study.write(&file, outputs, &monitor.part(0.5, 1.0))?;
    csv.map_or(Ok(()), |csv| study.write_csv(&csv))?;
    let mut answer = json!(counts);
    answer["scale"] = json!(study.colour_scale());
    answer["group_names"] = survey.groups.iter().map(|group| group.name.as_str()).collect();
    answer["are_groups_dated"] = json!(survey.groups.iter().any(|group| group.span().is_some()));
    Ok(answer)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SurroundingsRequest {
    source: Source,
    #[serde(default)]
    crs: String,
}

/// The part of a very large raster that a study needs, for a caller that has to copy the raster itself.
pub fn surroundings(parameters: Parameters, Context { operations, monitor, .. }: &mut Context) -> Result<Value> {
    let request: SurroundingsRequest = parameters.into()?;
    let study = request.source.survey(operations, &monitor.muted())?.ground();
    let area = study.surroundings(Crs::parse(&request.crs)?.as_ref())?;
    Ok(json!({"extent": [area.min().x, area.min().y, area.max().x, area.max().y]}))
}
