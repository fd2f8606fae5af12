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
use terrakrige_geostat::simulate::{Run, Simulation};
use terrakrige_geostat::stats::mean;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Simulate {
    study: PathBuf,
    model: ModelSource,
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
    let (study, model, mixture) = context.study_and_mixture(&request.study, &request.model)?;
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

    /// Hands each run to `work`, with the index of its first realisation.
    fn each_run(
        &self,
        study: &Study,
        mixture: &Mixture,
        monitor: &Monitor,
        mut work: impl FnMut(usize, &Run, &Monitor) -> Result<()>,
    ) -> Result<()> {
        let is_conditional = self.conditional.unwrap_or(true);
        let simulation = Simulation::new(mixture, &study.observations, is_conditional, self.seed, monitor)?;
        let batches = simulation.batches(self.count());
        for (index, batch) in batches.iter().enumerate() {
            let (step, first) = (monitor.step(index, batches.len()), batch.realisations.start);
            let run = simulation.start(batch, &step.part(0.0, 0.1))?;
            work(first, &run, &step.part(0.1, 1.0))?;
            if index == 0 {
                run.announce(monitor);
            }
        }
        Ok(())
    }

    fn on_grid(&self, study: &Study, model: &ModelFile, mixture: &Mixture, context: &mut Context) -> Result<Value> {
        let monitor = &context.work(0.0, 1.0);
        let output_grid = self.grid.output_grid(&study.plane, study.extent(), &mut context.outputs, monitor)?;
        let file = context.outputs.stage(&self.output.clone().unwrap_or_default())?;
        let mut raster = output_grid.create(&file, &self.names())?.with_model(model)?;
        let mut sampler = Sampler::new(study, mixture.first(), &[], monitor)?;
        self.each_run(study, mixture, monitor, |first, run, step| {
            let write = |layer, tile, values: &[f64]| raster.write(first + layer, tile, values);
            let tally = output_grid.paint(&mut sampler, None, step, |sites, step| Ok(run.at(sites, step)?), write)?;
            if first == 0 {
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
        let targets = Targets::read(layer, study, mixture.first(), 16, &context.work(0.0, 0.05))?;
        limit(
            "simulated values in a table",
            (targets.sites.len() * self.count()) as f64,
            5e7,
            "Use fewer targets or realisations, or a raster",
        )?;
        let mut columns: Vec<Vec<f64>> = Vec::new();
        self.each_run(study, mixture, &context.work(0.05, 1.0), |_, run, step| {
            for field in run.at(&targets.sites, step)? {
                let mut column = vec![f64::NAN; targets.len];
                targets.points.iter().for_each(|&(row, site)| column[row] = field[site]);
                for (row, sites) in &targets.blocks {
                    let known: Vec<f64> =
                        field[sites.clone()].iter().copied().filter(|value| !value.is_nan()).collect();
                    column[*row] = if known.is_empty() { f64::NAN } else { mean(&known) };
                }
                columns.push(column);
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
