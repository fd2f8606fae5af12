//! Krige, on a grid or at the features of a layer.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::Context;
use super::table::{Table, with_contours};
use crate::error::Result;
use crate::execution::Executor;
use crate::gis::Layer;
use crate::mapping::{
    GridRequest, KrigingRequest, MOST_POLYGON_POINTS, Maps, Resolution, TargetTable, Targets, with_one_model,
};
use crate::model_file::ModelSource;
use crate::parameters::Parameters;
use terrakrige_geostat::krige::{Prediction, Predictor};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OnGrid {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    kriging: KrigingRequest,
    maps: Maps,
    /// Where to keep a copy of the study.
    study_output: Option<PathBuf>,
    #[serde(default)]
    workers: Executor,
}

pub fn on_grid(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: OnGrid = parameters.into()?;
    if let Some(path) = &request.study_output {
        let (whole, copy) = (context.whole_study(&request.study)?, context.outputs.stage_study(path)?);
        whole.leaving(&request.study).write(&copy, &mut context.outputs, &context.monitor.part(0.0, 0.0))?;
    }
    let (study, given) = context.study_and_model(&request.study, &request.model, request.variable.as_deref())?;
    let (file, _) = given.clone().settled(&study.observations)?;
    let output_grid = request.grid.for_study(&study, &mut context.outputs, context.monitor)?;
    let transform = file.model.variables()[usize::from(study.wanted)].transform;
    let maps = request.maps.stage(output_grid, request.kriging, transform, &mut context.outputs)?;
    let (answer, _, contours) =
        with_one_model(&maps, &study, (&given, &file), &request.workers, &context.work(0.0, 1.0))?;
    with_contours(answer, &contours, &maps)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AtTargets {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    targets: Layer,
    #[serde(default)]
    table: TargetTable,
    #[serde(default)]
    kriging: KrigingRequest,
}

pub fn at_targets(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: AtTargets = parameters.into()?;
    context.outputs.protect([&request.targets.path])?;
    let (study, _, mixture) = context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let targets = Targets::read(
        (&request.targets, &request.table),
        &study,
        mixture.first(),
        Resolution::PerSide(request.kriging.block_points(MOST_POLYGON_POINTS)?),
        &context.work(0.0, 0.1),
    )?;
    let mut predictor =
        Predictor::new(&mixture, &study.observations, request.kriging.settings(&study), &context.work(0.1, 0.2))?;
    if targets.points.len() > 2 * study.observations.len() {
        predictor.expect_many(context.monitor)?;
    }

    let answers = targets.krige(&predictor, true, &context.work(0.2, 1.0))?;
    let column = |value: fn(&Prediction) -> f64| answers.iter().map(value);
    let table = Table::for_targets(&targets)
        .real("prediction", column(|answer| answer.mean))
        .real("variance", column(|answer| answer.variance))
        .real("lower", column(|answer| answer.lower))
        .real("upper", column(|answer| answer.upper));
    let probabilities = column(|answer| answer.probability);
    let table = if predictor.threshold().is_some() { table.real("probability", probabilities) } else { table };
    let table = table.real("median", column(|answer| answer.median));
    Ok(json!({"table": table, "scale": study.scale_for(mixture.first())}))
}
