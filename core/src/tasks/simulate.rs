//! Simulate, on a grid or at the features of a layer.

use std::borrow::Cow;
use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::{Error, Result, limit};
use crate::execution::{Executor, Job};
use crate::gis::Layer;
use crate::mapping::{
    DrawnSites, Ensemble, EnsembleSettings, GridPass, GridRequest, MOST_REALISATIONS, Resolution, TargetTable, Targets,
    batch_monitor,
};
use crate::model_file::ModelSource;
use crate::parameters::Parameters;
use crate::study::Sampler;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Simulate {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    realisations: Option<usize>,
    conditional: Option<bool>,
    #[serde(default = "default_seed")]
    seed: u64,
    #[serde(default)]
    grid: GridRequest,
    output: Option<PathBuf>,
    targets: Option<Layer>,
    #[serde(default)]
    table: TargetTable,
    #[serde(default)]
    workers: Executor,
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: Simulate = parameters.into()?;
    let count = request.realisations.unwrap_or(1);
    if count == 0 || request.targets.is_some() == request.output.is_some() {
        return Err(Error::input(
            "There is nothing to simulate",
            "Ask for at least one realisation, and give either a raster output or targets",
        ));
    }
    limit("realisations", count as f64, MOST_REALISATIONS, "Ask for fewer, and run again with another SEED")?;
    let (study, model) = context.study_and_model(&request.study, &request.model, request.variable.as_deref())?;
    let (file, mixture) = model.clone().settled(&study.observations)?;
    let monitor = &context.work(0.0, 1.0);
    let names: Vec<String> = (1..=count).map(|number| format!("sim_{number}")).collect();
    let settings = EnsembleSettings { model, is_conditional: request.conditional.unwrap_or(true), seed: request.seed };
    let job = Job::<Ensemble>::new(Cow::Borrowed(&study), settings, monitor.part(0.0, 0.0));
    if let Some(layer) = &request.targets {
        context.outputs.protect([&layer.path])?;
        let targets = Targets::read(
            (layer, &request.table),
            &study,
            mixture.first(),
            Resolution::PerSide(None),
            &monitor.part(0.0, 0.05),
        )?;
        let columns = targets.simulate(&job, count, &request.workers, &monitor.part(0.05, 1.0))?;
        let table = names
            .iter()
            .zip(columns)
            .fold(Table::for_targets(&targets), |table, (name, column)| table.real(name, column));
        return Ok(json!({"table": table}));
    }

    let output_grid = request.grid.for_study(&study, &mut context.outputs, monitor)?;
    let staged = context.outputs.stage(&request.output.clone().unwrap_or_default())?;
    let mut raster =
        output_grid.create_cube(&staged, &names, study.variable(), Some("realization"))?.with_model(&file)?;
    let scale = study.scale_for(&file.model);
    let groups = output_grid.slices.described(scale.as_ref());
    let batches = job.prepared()?.batches(count);
    let first = GridPass::new(output_grid, Sampler::new(&study, mixture.first(), &[], monitor)?, None, monitor.clone());
    let orders = batches.iter().enumerate().flat_map(|(index, batch)| {
        let pass = first.again(batch_monitor(monitor, index, batches.len()));
        let piece = move |points| (batch.clone(), DrawnSites { points, ..DrawnSites::default() });
        pass.clone().orders(job.clone(), piece).map(move |(tile, order)| ((batch, pass.clone(), tile), order))
    });
    request.workers.run(orders, |(batch, pass, tile), drawn| {
        let mut bands = batch.realisations.iter().zip(pass.spread(&tile, drawn?.points));
        bands.try_for_each(|(&band, values)| tile.write(&mut raster, band, &values))
    })?;
    raster.finish()?;
    Ok(json!({"scale": scale, "groups": groups}))
}
