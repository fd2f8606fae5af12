//! Autokrige: the four steps in one, with the model chosen from the data.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::krige::{KrigingRequest, Maps};
use super::{Context, Parameters, default_seed};
use crate::error::{Error, Result};
use crate::gis::{GridRequest, Source, Study};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::report::{self, if_possible};
use terrakrige_geostat::auto::{Grain, Knowledge, Orientation, choose_with};
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::fit::compare;
use terrakrige_geostat::model::{Bounds, ORIENTATION, Transform};
use terrakrige_geostat::rounded;
use terrakrige_geostat::validate::{cross_validate, first_folds, map_folds};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Autokrige {
    source: Source,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    kriging: KrigingRequest,
    maps: Maps,
    lower_bound: Option<f64>,
    upper_bound: Option<f64>,
    learn_orientation: Option<bool>,
    #[serde(default = "default_seed")]
    seed: u64,
    study_output: Option<PathBuf>,
    model_output: Option<PathBuf>,
    report: Option<PathBuf>,
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let request: Autokrige = parameters.into()?;
    outputs.protect(request.source.paths())?;
    let study_file = request.study_output.as_ref().map(|path| outputs.stage_study(path)).transpose()?;
    let (model_file, page) =
        (outputs.stage_optional(request.model_output.as_ref())?, outputs.stage_optional(request.report.as_ref())?);
    let (mut study, counts) = request.source.ingest(operations, &monitor.part(0.0, 0.03))?;
    let (observations, kriging) = (&study.observations, &request.kriging);
    // A neighbourhood beyond the limits is refused before the long search for a model.
    kriging.settings().neighbourhood.check(observations.len())?;
    let output_grid = request.grid.for_study(&study, outputs, monitor)?;
    let folds = map_folds(observations, &output_grid.probes(), None, request.seed).map(first_folds);
    let mapped_area = output_grid.to_plane.apply_to_rect(output_grid.grid.bounds());
    let staged_maps = request.maps.stage(output_grid, kriging, Transform::None, outputs)?;

    let (mapped, unmapped): (Vec<_>, Vec<_>) =
        study.covariables.iter().partition(|(_, covariable)| covariable.raster.is_some());
    for (name, _) in unmapped {
        monitor.warn(format!("The covariable \"{name}\" has no raster, so a map cannot use it."));
    }
    let (given, drifts): (Vec<&str>, Vec<&str>) =
        mapped.iter().map(|(name, _)| name.as_str()).partition(|&name| name == ORIENTATION);
    let orientation = if !given.is_empty() {
        Orientation::Given
    } else if request.learn_orientation.unwrap_or(true) && study.can_adopt(mapped_area) {
        Orientation::Learned
    } else {
        Orientation::None
    };
    let bounds = Bounds { lower: request.lower_bound, upper: request.upper_bound };
    let knowledge = Knowledge { drifts: &drifts, orientation, bounds };
    let choice = choose_with(knowledge, observations, request.seed, &monitor.part(0.03, 0.68))?;
    // The folder lasts until the map is drawn and the study has its copies.
    let _scratch = choice.grain.as_ref().map(|grain| adopt(&mut study, grain, &monitor.part(0.68, 0.7))).transpose()?;
    let model = ModelFile::new(&choice.model, &choice.mixture, choice.fitted.as_ref());
    monitor.info(format!("Chose {}.", choice.description));
    choice.notices.iter().for_each(|notice| monitor.notify(notice.clone()));

    study.bind(&model.model, monitor)?;
    let (observations, quiet) = (&study.observations, monitor.muted());
    let validate = |folds, step| {
        cross_validate(&choice.mixture, observations, folds, kriging.settings(), &quiet.part(0.7, 0.75).step(step, 2))
    };
    let validation = validate(None, 0)?;
    monitor.info(format!(
        "By leave-one-out, RMSE is {} and the intervals cover {:.1} %.",
        rounded(validation.rmse),
        100.0 * validation.coverage
    ));
    let across_gaps = folds.as_deref().map(|folds| if_possible(validate(Some(folds), 1))).transpose()?.flatten();
    let map_rmse = choice.map_rmse(across_gaps.as_ref().unwrap_or(&validation).rmse);
    if map_rmse != validation.rmse {
        monitor.info(format!("Over the map's cells, expect an RMSE of about {}.", rounded(map_rmse)));
    }
    let mut answer = staged_maps.draw(&study, &model, &choice.mixture, &monitor.part(0.75, 0.97))?;
    study_file.map_or(Ok(()), |file| study.write(&file, outputs, &monitor.part(0.97, 1.0)))?;
    model_file.map_or(Ok(()), |file| file.write_model(&model))?;
    if let Some(page) = page {
        let comparisons = if_possible(compare(&choice.model, observations, &Classes::default(), &quiet))?;
        page.write(&report::autokrige(
            &study.variable,
            &choice,
            &validation,
            across_gaps.as_ref(),
            observations,
            &comparisons.unwrap_or_default(),
            &monitor.warnings(),
        ))?;
    }
    for (key, value) in json!(counts).as_object().into_iter().flatten() {
        answer[key] = value.clone();
    }
    (answer["rmse"], answer["coverage"]) = (json!(validation.rmse), json!(validation.coverage));
    answer["map_rmse"] = json!(map_rmse);
    Ok(answer)
}

/// Gives the study a learned orientation, whose rasters are in the folder that is returned.
fn adopt(study: &mut Study, grain: &Grain, monitor: &Monitor) -> Result<TempDir> {
    let scratch = tempfile::tempdir().map_err(|error| Error::write(&std::env::temp_dir(), error))?;
    study.adopt(&grain.field, scratch.path(), monitor)?;
    monitor.info(format!(
        "The learned orientation has seen every sample, so the cross-validated errors below are {:.0} % too small. \
         MAP_RMSE allows for that.",
        100.0 * (1.0 - 1.0 / grain.optimism)
    ));
    Ok(scratch)
}
