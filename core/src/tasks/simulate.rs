//! Simulate, on a grid or at the features of a layer.

use std::path::PathBuf;
use std::rc::Rc;

use serde::Deserialize;
use serde_json::{Value, json};

use super::ensemble::{Drawn, Ensemble, EnsembleSettings, Places};
use super::serve::{Purpose, Reply, System};
use super::table::Table;
use super::workers::{Shared, Workers};
use super::{Context, Parameters, default_seed};
use crate::error::{Error, Result, limit};
use crate::gis::{GeoTiff, GridRequest, Layer, ModelSource, OutputGrid, Sampler, Study, Tally, Targets};
use crate::monitor::Monitor;
use terrakrige_geostat::Sites;
use terrakrige_geostat::model::Settled;
use terrakrige_geostat::simulate::{Batch, MOST_TOGETHER};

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
    workers: Option<Workers>,
}

/// The realisations that are wanted, and who draws them.
struct Job<'a> {
    ensemble: Ensemble,
    batches: Vec<Batch>,
    names: Vec<String>,
    elsewhere: Option<(&'a Workers, Rc<Shared>)>,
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
    limit("realisations", count as f64, 10_000.0, "Ask for fewer, and run again with another SEED")?;
    let (study, given) = context.study_and_model(&request.study, &request.model, request.variable.as_deref())?;
    let (file, mixture) = given.clone().settled(&study.observations)?;
    let (monitor, names) =
        (&context.work(0.0, 1.0), (1..=count).map(|number| format!("sim_{number}")).collect::<Vec<_>>());
    let job = || {
        let settings = EnsembleSettings { is_conditional: request.conditional.unwrap_or(true), seed: request.seed };
        let ensemble = Ensemble::new(&study, &mixture, settings, &monitor.part(0.0, 0.0))?;
        let purpose = || Purpose::Ensemble { model: given.to_json().to_string(), settings };
        let share = |workers| {
            Ok::<_, Error>((
                workers,
                Workers::share(workers, &System { study: study.packed(monitor)?, purpose: purpose() })?,
            ))
        };
        let elsewhere = request.workers.as_ref().map(share).transpose()?;
        Ok::<_, Error>(Job { batches: ensemble.batches(count), ensemble, names: names.clone(), elsewhere })
    };
    if let Some(layer) = &request.targets {
        context.outputs.protect([&layer.path])?;
        let targets = read_targets(layer, &study, mixture.first(), count, &monitor.part(0.0, 0.05))?;
        return job()?.at_targets(&targets, &monitor.part(0.05, 1.0));
    }
    let output_grid = request.grid.for_study(&study, &mut context.outputs, monitor)?;
    let staged = context.outputs.stage(&request.output.clone().unwrap_or_default())?;
    let mut raster = output_grid.create(&staged, &names)?.with_model(&file)?;
    let (mut sampler, job) = (Sampler::new(&study, mixture.first(), &[], monitor)?, job()?);
    match &job.elsewhere {
        None => job.on_grid(&output_grid, &mut sampler, &mut raster, monitor)?,
        Some((workers, system)) => {
            job.on_grid_with((workers, system), &output_grid, &mut sampler, &mut raster, monitor)?
        }
    }
    raster.finish()?;
    Ok(json!({"scale": study.scale_for(&file.model)}))
}

fn read_targets(layer: &Layer, study: &Study, model: &Settled, count: usize, monitor: &Monitor) -> Result<Targets> {
    let targets = Targets::read(layer, study, model, None, monitor)?;
    limit(
        "simulated values in a table",
        (targets.len * count).max(targets.sites.len() * count.min(MOST_TOGETHER)) as f64,
        5e7,
        "Use fewer targets or realisations, or a raster",
    )?;
    Ok(targets)
}

/// The values in a reply. The batches are alike, so only the first one's remarks are passed on.
fn received(reply: Reply<Drawn>, is_told: bool, monitor: &Monitor) -> Result<Drawn> {
    if is_told {
        monitor.relay(&reply.remarks);
    }
    reply.outcome()
}

impl Job<'_> {
    fn on_grid(
        &self,
        output_grid: &OutputGrid,
        sampler: &mut Sampler,
        raster: &mut GeoTiff,
        monitor: &Monitor,
    ) -> Result<()> {
        for (index, batch) in self.batches.iter().enumerate() {
            let ensemble = &self.ensemble;
            let compute = |points: Sites, step: &Monitor| {
                Ok(ensemble.draw(batch, &Places { points, ..Places::default() }, step)?.points)
            };
            let write = |layer: usize, tile, values: &[f64]| raster.write(batch.realisations[layer], tile, values);
            let tally = output_grid.paint(sampler, None, &monitor.step(index, self.batches.len()), compute, write)?;
            if index == 0 {
                tally.announce(monitor);
                self.ensemble.announce(monitor);
            }
        }
        Ok(())
    }

    /// Each piece is one batch on one tile.
    fn on_grid_with(
        &self,
        (workers, system): (&Workers, &Rc<Shared>),
        output_grid: &OutputGrid,
        sampler: &mut Sampler,
        raster: &mut GeoTiff,
        monitor: &Monitor,
    ) -> Result<()> {
        let (tiles, mut queue, mut tally) = (output_grid.grid.tiles(), workers.queue(), Tally::default());
        let count = self.batches.len() * tiles.len();
        let mut write = |((number, indices), reply): ((usize, Vec<usize>), _), tally: &mut Tally| {
            let (batch, tile) = (&self.batches[number / tiles.len()], tiles[number % tiles.len()]);
            let layers = received(reply, number + 1 == tiles.len(), monitor)?.points;
            let write = |layer: usize, tile, values: &[f64]| raster.write(batch.realisations[layer], tile, values);
            let own = if number < tiles.len() { tally } else { &mut Tally::default() };
            own.write(tile, &indices, layers, write)?;
            monitor.advance((number + 1) as f64 / count as f64)
        };
        for number in 0..count {
            let own = if number < tiles.len() { &mut tally } else { &mut Tally::default() };
            let (indices, points) = output_grid.read(tiles[number % tiles.len()], sampler, None, own, monitor)?;
            let piece = (&self.batches[number / tiles.len()], Places { points, ..Places::default() });
            if let Some(oldest) = queue.send((number, indices), (system, &piece), monitor)? {
                write(oldest, &mut tally)?;
            }
        }
        while let Some(oldest) = queue.receive(monitor)? {
            write(oldest, &mut tally)?;
        }
        tally.announce(monitor);
        Ok(())
    }

    /// A polygon gets the mean over its discretisation.
    fn at_targets(&self, targets: &Targets, monitor: &Monitor) -> Result<Value> {
        let (point_rows, points): (Vec<usize>, Vec<usize>) = targets.points.iter().copied().unzip();
        let (block_rows, blocks): (Vec<usize>, Vec<_>) = targets.blocks.iter().cloned().unzip();
        let block_sites = if blocks.is_empty() { Sites::default() } else { targets.sites.clone() };
        let places = Places { points: targets.sites.select(&points), block_sites, blocks };
        let mut columns = vec![vec![f64::NAN; targets.len]; self.names.len()];
        let mut keep = |index: usize, drawn: Drawn| {
            let numbers = &self.batches[index].realisations;
            for (&number, values) in numbers.iter().zip(drawn.points) {
                point_rows.iter().zip(values).for_each(|(&row, value)| columns[number][row] = value);
            }
            for (&row, block) in block_rows.iter().zip(&drawn.blocks) {
                numbers.iter().zip(&block.values).for_each(|(&number, &value)| columns[number][row] = value);
            }
            if index == 0 {
                targets.announce_coverage(drawn.blocks.iter().map(|block| block.coverage), monitor);
                self.ensemble.announce(monitor);
            }
            monitor.advance((index + 1) as f64 / self.batches.len() as f64)
        };
        if let Some((workers, system)) = &self.elsewhere {
            let mut queue = workers.queue();
            for (index, batch) in self.batches.iter().enumerate() {
                if let Some((index, reply)) = queue.send(index, (system, &(batch, &places)), monitor)? {
                    keep(index, received(reply, index == 0, monitor)?)?;
                }
            }
            while let Some((index, reply)) = queue.receive(monitor)? {
                keep(index, received(reply, index == 0, monitor)?)?;
            }
        } else {
            for (index, batch) in self.batches.iter().enumerate() {
                keep(index, self.ensemble.draw(batch, &places, &monitor.step(index, self.batches.len()))?)?;
            }
        }
        let missing = columns[0].iter().filter(|value| value.is_nan()).count();
        targets.blanks.announce(missing, targets.len, "targets", monitor);
        let table =
            self.names.iter().zip(columns).fold(Table::default(), |table, (name, column)| table.real(name, column));
        Ok(json!({"table": table}))
    }
}
