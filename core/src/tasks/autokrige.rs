//! Autokrige: the four steps in one, with the model chosen from the data.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::cross_validate::mention_censored;
use super::krige::{KrigingRequest, Maps};
use super::{Context, Parameters, default_seed};
use crate::error::{Error, Result};
use crate::gis::{GridRequest, OutputGrid, Source, Study};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::report::{self, if_possible};
use terrakrige_geostat::auto::{Choice, Grain, Knowledge, Orientation, choose_with};
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::fit::compare;
use terrakrige_geostat::model::{Bounds, ORIENTATION, Transform};
use terrakrige_geostat::rounded;
use terrakrige_geostat::validate::{Validation, among_variables, cross_validate, first_folds, map_folds, place_folds};

/// With more secondary observations than this, each sample is validated from so many neighbours of each variable.
const MOST_SECONDARY_SOLVED: usize = 2000;
const VALIDATION_NEIGHBOURS: usize = 32;

/// The request for one map, or for a series.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Autokrige {
    pub source: Source,
    #[serde(default)]
    pub grid: GridRequest,
    #[serde(default)]
    pub kriging: KrigingRequest,
    pub maps: Maps,
    lower_bound: Option<f64>,
    upper_bound: Option<f64>,
    learn_orientation: Option<bool>,
    #[serde(default = "default_seed")]
    pub seed: u64,
    study_output: Option<PathBuf>,
    model_output: Option<PathBuf>,
    pub report: Option<PathBuf>,
}

/// A model that was chosen and validated.
pub struct Chosen {
    /// Of the model's variables.
    pub study: Study,
    pub choice: Choice,
    /// By leave-one-out.
    pub validation: Validation,
    /// As the map's cells are predicted, if that is another task.
    across_gaps: Option<Validation>,
    pub map_rmse: f64,
    /// It holds the rasters of a learned orientation.
    _scratch: Option<TempDir>,
}

impl Autokrige {
    pub fn bounds(&self) -> Bounds {
        Bounds { lower: self.lower_bound, upper: self.upper_bound }
    }

    /// The `study` gains any orientation that is learned.
    pub fn choose(&self, study: &mut Study, output_grid: &OutputGrid, monitor: &Monitor) -> Result<Chosen> {
        let (mapped, unmapped): (Vec<_>, Vec<_>) =
            study.covariables.iter().partition(|(_, covariable)| covariable.raster.is_some());
        for (name, _) in unmapped {
            monitor.warn(format!("The covariable \"{name}\" has no raster, so a map cannot use it."));
        }
        let (given, drifts): (Vec<&str>, Vec<&str>) =
            mapped.iter().map(|(name, _)| name.as_str()).partition(|&name| name == ORIENTATION);
        let mapped_area = output_grid.to_plane.apply_to_rect(output_grid.grid.bounds());
        let orientation = if !given.is_empty() {
            Orientation::Given
        } else if self.learn_orientation.unwrap_or(true) && study.can_adopt(mapped_area) {
            Orientation::Learned
        } else {
            Orientation::None
        };
        let knowledge = Knowledge { drifts: &drifts, orientation, bounds: self.bounds(), variables: &study.variables };
        let choice = choose_with(knowledge, &study.observations, self.seed, &monitor.part(0.0, 0.9))?;
        let _scratch = choice.grain.as_ref().map(|grain| adopt(study, grain, &monitor.part(0.9, 0.93))).transpose()?;
        monitor.info(format!("Chose {}.", choice.description));
        choice.notices.iter().for_each(|notice| monitor.notify(notice.clone()));
        if study.variables.len() > choice.model.variable_count() {
            let is_unused = |name: &&String| !choice.model.variable_names().contains(&name.as_str());
            let unused: Vec<String> = study.variables[1..].iter().filter(is_unused).cloned().collect();
            monitor.info(format!("Cokriging with {} does not improve the map, and is left out.", unused.join(" or ")));
        }

        let own = if choice.model.variable_count() == 1 { study.clone().of_variables(&[0]) } else { study.clone() };
        let study = own.for_model(&choice.model, None, monitor)?;
        let (main, quiet) = (study.own_observations().0, monitor.muted().part(0.93, 1.0));
        let validate = |folds: Option<&[usize]>, step| {
            let mut kriging = self.kriging.settings(&study);
            // Each fold would solve for a large secondary survey anew, to predict a few samples.
            if study.observations.len() - main.len() > MOST_SECONDARY_SOLVED {
                kriging.neighbourhood.count.get_or_insert(VALIDATION_NEIGHBOURS);
            }
            cross_validate(&choice.mixture, &study.observations, folds, kriging, &quiet.step(step, 2))
        };
        let validation = validate(None, 0)?;
        monitor.info(format!(
            "By leave-one-out, RMSE is {} and the intervals cover {:.1} %.",
            rounded(validation.rmse),
            100.0 * validation.coverage
        ));
        mention_censored(&main, monitor);
        let folds = map_folds(&main, &output_grid.probes(), None, self.seed).map(first_folds);
        let folds = folds.or_else(|| (study.variables.len() > 1).then(|| place_folds(main.len(), self.seed)));
        let folds = folds.map(|folds| among_variables(&study.observations, 0, &folds, true));
        let across_gaps = folds.map(|folds| if_possible(validate(Some(&folds), 1))).transpose()?.flatten();
        let map_rmse = choice.map_rmse(across_gaps.as_ref().unwrap_or(&validation).rmse);
        if map_rmse != validation.rmse {
            monitor.info(format!("Over the map's cells, expect an RMSE of about {}.", rounded(map_rmse)));
        }
        Ok(Chosen { study, choice, validation, across_gaps, map_rmse, _scratch })
    }
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let request: Autokrige = parameters.into()?;
    outputs.protect(request.source.paths())?;
    let study_file = request.study_output.as_ref().map(|path| outputs.stage_study(path)).transpose()?;
    let (model_file, page) =
        (outputs.stage_optional(request.model_output.as_ref())?, outputs.stage_optional(request.report.as_ref())?);
    let (mut whole, counts) = request.source.ingest(operations, &monitor.part(0.0, 0.03))?;
    // A neighbourhood beyond the limits is refused before the long search for a model.
    request.kriging.settings(&whole).neighbourhood.check(whole.observations.len())?;
    let output_grid = request.grid.for_study(&whole, outputs, monitor)?;
    let staged_maps = request.maps.stage(output_grid, &request.kriging, Transform::None, outputs)?;

    let chosen = request.choose(&mut whole, &staged_maps.output_grid, &monitor.part(0.03, 0.75))?;
    let Chosen { study, choice, validation, across_gaps, map_rmse, .. } = &chosen;
    let model = ModelFile::new(&choice.model, &choice.mixture, choice.fitted.as_ref());
    let mut answer = staged_maps.draw(study, &model, &choice.mixture, &monitor.part(0.75, 0.97))?;
    study_file.map_or(Ok(()), |file| whole.write(&file, outputs, &monitor.part(0.97, 1.0)))?;
    model_file.map_or(Ok(()), |file| file.write_model(&model))?;
    if let Some(page) = page {
        let comparisons =
            if_possible(compare(&choice.model, &study.observations, &Classes::default(), &monitor.muted()))?;
        page.write(&report::autokrige(
            study.variable(),
            choice,
            validation,
            across_gaps.as_ref(),
            &study.own_observations().0,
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
