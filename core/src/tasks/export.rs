//! Export: from layers to a study.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Context, Parameters};
use crate::error::Result;
use crate::gis::Source;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Export {
    source: Source,
    output: PathBuf,
    csv: Option<PathBuf>,
}

pub fn run(parameters: Parameters, Context { outputs, monitor }: &mut Context) -> Result<Value> {
    let request: Export = parameters.into()?;
    outputs.protect(request.source.paths())?;
    let (file, csv) = (outputs.stage_study(&request.output)?, outputs.stage_optional(request.csv.as_ref())?);
    let (study, counts) = request.source.ingest(&monitor.part(0.0, 0.5))?;
    study.write(&file, outputs, &monitor.part(0.5, 1.0))?;
    csv.map_or(Ok(()), |csv| study.write_csv(&csv))?;
    Ok(json!(counts))
}
