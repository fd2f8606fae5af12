//! Autokrige: the four steps in one, with the model chosen from the data.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::with_contours;
use super::{Context, default_seed};
use crate::error::{Result, if_possible};
use crate::execution::Executor;
use crate::mapping::{Chosen, GridRequest, KrigingRequest, MappedArea, Maps, Profiles, Selection, with_one_model};
use crate::model_file::ModelFile;
use crate::parameters::Parameters;
use crate::report;
use crate::report::{Automatic, SlicedMap, Subject};
use crate::study::Source;
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::fit::compare;

/// The request for one map, or for a series.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Autokrige {
    pub source: Source,
    #[serde(default)]
    pub grid: GridRequest,
    #[serde(default)]
    kriging: KrigingRequest,
    #[serde(default)]
    pub maps: Maps,
    lower_bound: Option<f64>,
    upper_bound: Option<f64>,
    transform: Option<String>,
    learn_orientation: Option<bool>,
    #[serde(default = "default_seed")]
    seed: u64,
    study_output: Option<PathBuf>,
    model_output: Option<PathBuf>,
    pub report: Option<PathBuf>,
}

impl Autokrige {
    pub fn selection(&self) -> Selection {
        let Self { kriging, lower_bound, upper_bound, seed, .. } = *self;
        Selection {
            kriging,
            lower_bound,
            upper_bound,
            transform: self.transform.clone(),
            learns_orientation: self.learn_orientation.unwrap_or(true),
            seed,
        }
    }
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let mut request: Autokrige = parameters.into()?;
    request.source.keep_samples_in_holes();
    outputs.protect(request.source.paths())?;
    let study_file = request.study_output.as_ref().map(|path| outputs.stage_study(path)).transpose()?;
    let (model_file, page) =
        (outputs.stage_optional(request.model_output.as_ref())?, outputs.stage_optional(request.report.as_ref())?);
    let (mut whole, counts) = request.source.ingest(operations, &monitor.part(0.0, 0.03))?;
    // A neighbourhood beyond the limits is refused before the long search for a model.
    request.kriging.settings(&whole).neighbourhood.check(whole.observations.len())?;
    let output_grid = request.grid.for_study(&whole, outputs, monitor)?;
    let maps = request.maps.stage(
        output_grid,
        request.kriging,
        request.selection().transform()?.unwrap_or_default(),
        outputs,
    )?;

    let area = MappedArea::of(&maps.output_grid);
    let area = if maps.is_empty() { area.without_map() } else { area };
    let chosen = request.selection().choose(&mut whole, &area, &monitor.part(0.03, 0.75))?;
    let Chosen { study, decision, description, assessment, .. } = &chosen;
    let model =
        &ModelFile::new(&decision.model, &decision.mixture, decision.fitted.as_ref()).with_origin(&study.origin());
    let can_map = decision.model.covariables().iter().all(|&name| study.covariables[name].is_mapped());
    let (mut answer, thumbnails, contours) = match can_map {
        true => with_one_model(&maps, study, (model, model), &Executor::default(), &monitor.part(0.75, 0.97))?,
        false => (json!({"cells": 0, "nodata_cells": 0}), Vec::new(), Vec::new()),
    };
    study_file.map_or(Ok(()), |file| whole.write(&file, outputs, &monitor.part(0.97, 1.0)))?;
    model_file.map_or(Ok(()), |file| file.write_model(model))?;
    if let Some(page) = page {
        let comparisons =
            if_possible(compare(&decision.model, &study.observations, &Classes::default(), &monitor.muted()))?;
        let quiet = &monitor.muted().part(1.0, 1.0);
        let profiles = Profiles::new(study, &decision.mixture, request.kriging.settings(study), quiet)?;
        let map = SlicedMap { slices: &maps.output_grid.slices, thumbnails: &thumbnails, profiles };
        let automatic = Automatic {
            chosen: &chosen,
            counts,
            comparisons: &comparisons.unwrap_or_default(),
            prediction: can_map.then_some(&map),
            uncertainty: request.maps.uncertainty(),
        };
        let subject = Subject::new(study, monitor.warnings()).with_effects(study, &decision.mixture, quiet)?;
        page.write(&report::autokrige(&subject, &automatic))?;
    }
    for (key, value) in json!(counts).as_object().into_iter().flatten() {
        answer[key] = value.clone();
    }
    answer["rmse"] = json!(assessment.leave_one_out.rmse);
    answer["coverage"] = json!(assessment.leave_one_out.coverage);
    answer["map_rmse"] = json!(assessment.map_rmse);
    answer["description"] = json!(description);
    with_contours(answer, &contours, &maps)
}
