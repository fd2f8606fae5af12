//! Simulate, on a grid or at the features of a layer.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, Parameters, default_seed};
use crate::error::{Error, Result, limit};
use crate::gis::{GridRequest, Layer, ModelSource, Sampler, Study, Targets};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use terrakrige_geostat::Mixture;
use terrakrige_geostat::simulate::{MOST_TOGETHER, Run, Simulation};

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
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: Simulate = parameters.into()?;
    if request.count() == 0 || request.targets.is_some() == request.output.is_some() {
        return Err(Error::input(
            "There is nothing to simulate",
            "Ask for at least one realisation, and give either a raster output or targets",
        ));
    }
    limit("realisations", request.count() as f64, 10_000.0, "Ask for fewer, and run again with another SEED")?;
    let (study, model, mixture) =
        context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    match &request.targets {
        Some(layer) => request.at_targets(layer, &study, &mixture, context),
        None => request.on_grid(&study, &model, &mixture, context),
    }
}

impl Simulate {
    fn count(&self) -> usize {
        self.realisations.unwrap_or(1)
    }

    fn names(&self) -> Vec<String> {
        (1..=self.count()).map(|number| format!("sim_{number}")).collect()
    }

    /// Hands each run to `work`, with the numbers of its realisations.
    fn each_run(
        &self,
        study: &Study,
        mixture: &Mixture,
        monitor: &Monitor,
        mut work: impl FnMut(&[usize], &Run, &Monitor) -> Result<()>,
    ) -> Result<()> {
        let is_conditional = self.conditional.unwrap_or(true);
        let simulation =
            Simulation::of_variable(study.wanted, mixture, &study.observations, is_conditional, self.seed, monitor)?;
        let batches = simulation.batches(self.count());
        for (index, batch) in batches.iter().enumerate() {
            let step = monitor.step(index, batches.len());
            let run = simulation.start(batch, &step.part(0.0, 0.1))?;
            work(&batch.realisations, &run, &step.part(0.1, 1.0))?;
            if index == 0 {
                run.announce(monitor);
            }
        }
        Ok(())
    }

    fn on_grid(&self, study: &Study, model: &ModelFile, mixture: &Mixture, context: &mut Context) -> Result<Value> {
        let monitor = &context.work(0.0, 1.0);
        let output_grid = self.grid.for_study(study, &mut context.outputs, monitor)?;
        let file = context.outputs.stage(&self.output.clone().unwrap_or_default())?;
        let mut raster = output_grid.create(&file, &self.names())?.with_model(model)?;
        let mut sampler = Sampler::new(study, mixture.first(), &[], monitor)?;
        self.each_run(study, mixture, monitor, |numbers, run, step| {
            let write = |layer: usize, tile, values: &[f64]| raster.write(numbers[layer], tile, values);
            let tally = output_grid.paint(&mut sampler, None, step, |sites, step| Ok(run.at(sites, step)?), write)?;
            if numbers[0] == 0 {
                tally.announce(monitor);
            }
            Ok(())
        })?;
        raster.finish()?;
        Ok(json!({}))
    }

    /// A polygon gets the mean over its discretisation.
    fn at_targets(&self, layer: &Layer, study: &Study, mixture: &Mixture, context: &mut Context) -> Result<Value> {
        context.outputs.protect([&layer.path])?;
        let targets = Targets::read(layer, study, mixture.first(), None, &context.work(0.0, 0.05))?;
        limit(
            "simulated values in a table",
            (targets.len * self.count()).max(targets.sites.len() * self.count().min(MOST_TOGETHER)) as f64,
            5e7,
            "Use fewer targets or realisations, or a raster",
        )?;
        let (point_rows, points): (Vec<usize>, Vec<usize>) = targets.points.iter().copied().unzip();
        let (block_rows, blocks): (Vec<usize>, Vec<_>) = targets.blocks.iter().cloned().unzip();
        let (points, mut columns) = (targets.sites.select(&points), vec![vec![f64::NAN; targets.len]; self.count()]);
        self.each_run(study, mixture, &context.work(0.05, 1.0), |numbers, run, step| {
            for (&number, values) in numbers.iter().zip(run.at(&points, step)?) {
                point_rows.iter().zip(values).for_each(|(&row, value)| columns[number][row] = value);
            }
            let means = run.blocks(&targets.sites, &blocks, step)?;
            for (&row, block) in block_rows.iter().zip(&means) {
                numbers.iter().zip(&block.values).for_each(|(&number, &value)| columns[number][row] = value);
            }
            if numbers[0] == 0 {
                targets.announce_coverage(means.iter().map(|block| block.coverage), step);
            }
            Ok(())
        })?;
        targets.blanks.announce(
            columns[0].iter().filter(|value| value.is_nan()).count(),
            targets.len,
            "targets",
            context.monitor,
        );
        let table =
            self.names().iter().zip(columns).fold(Table::default(), |table, (name, column)| table.real(name, column));
        Ok(json!({"table": table}))
    }
}
