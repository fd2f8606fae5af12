//! Realisations at any places, a batch at a time.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};
use terrakrige_geostat::Sites;
use terrakrige_geostat::krige::Block;
use terrakrige_geostat::simulate::{Batch, MOST_TOGETHER, Run, SimulatedBlock, Simulation};

use super::targets::Targets;
use crate::error::{Result, limit};
use crate::execution::{Executor, Job, Order, Work};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::study::Study;

pub const MOST_REALISATIONS: f64 = 10_000.0;

#[derive(Debug, Serialize, Deserialize)]
pub struct EnsembleSettings {
    pub model: ModelFile,
    pub is_conditional: bool,
    pub seed: u64,
}

/// Where values are wanted.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DrawnSites {
    pub points: Sites,
    pub block_sites: Sites,
    pub blocks: Vec<Block>,
}

/// A batch's values at some [`DrawnSites`].
#[derive(Debug, Serialize, Deserialize)]
pub struct Drawn {
    /// For each realisation.
    pub points: Vec<Vec<f64>>,
    pub blocks: Vec<SimulatedBlock>,
}

self_cell::self_cell!(
    struct Started {
        owner: Arc<Simulation>,
        #[not_covariant]
        dependent: Run,
    }
);

type Start = Arc<OnceLock<Result<Started>>>;

/// A simulation that keeps its latest batches started, since tile after tile asks for the same one.
pub struct Ensemble {
    simulation: Arc<Simulation>,
    /// By their first realisation, the newest last.
    started: Mutex<VecDeque<(usize, Start)>>,
}

impl Ensemble {
    pub fn batches(&self, count: usize) -> Vec<Batch> {
        self.simulation.batches(count)
    }

    fn started(&self) -> MutexGuard<'_, VecDeque<(usize, Start)>> {
        self.started.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A batch's place among those that are kept. A new one displaces those that no thread is using.
    fn start_of(&self, batch: &Batch) -> Start {
        let (mut started, first) = (self.started(), batch.realisations[0]);
        if let Some((_, start)) = started.iter().find(|(own, _)| *own == first) {
            return start.clone();
        }
        started.retain(|(_, start)| Arc::strong_count(start) > 1);
        let start = Start::default();
        started.push_back((first, start.clone()));
        start
    }
}

impl Work for Ensemble {
    const NAME: &str = "ensemble";
    type Settings = EnsembleSettings;
    type Piece = (Batch, DrawnSites);
    type Output = Drawn;

    fn reads(settings: &EnsembleSettings, covariable: &str) -> bool {
        settings.model.model.covariables().contains(covariable)
    }

    fn prepare(study: &Study, settings: &EnsembleSettings, monitor: &Monitor) -> Result<Self> {
        let EnsembleSettings { is_conditional, seed, .. } = *settings;
        let (_, mixture) = settings.model.clone().settled(&study.observations)?;
        let simulation =
            Simulation::of_variable(study.wanted, &mixture, &study.observations, is_conditional, seed, monitor)?;
        Ok(Self { simulation: Arc::new(simulation), started: Mutex::default() })
    }

    fn compute(&self, (batch, places): Self::Piece, monitor: &Monitor) -> Result<Drawn> {
        let begin = || Ok(Started::try_new(self.simulation.clone(), |own| own.start(&batch, &monitor.part(0.0, 0.0)))?);
        let start = self.start_of(&batch);
        start.get_or_init(begin).as_ref().map_err(Clone::clone)?.with_dependent(|_, run| {
            let points = run.at(&places.points, monitor)?;
            let has_blocks = !places.blocks.is_empty();
            let blocks =
                if has_blocks { run.blocks(&places.block_sites, &places.blocks, monitor)? } else { Vec::new() };
            Ok(Drawn { points, blocks })
        })
    }

    /// Tells what had to be regularised in the latest batch.
    fn announce(&self, monitor: &Monitor) {
        if let Some(Ok(started)) = self.started().back().and_then(|(_, start)| start.get()) {
            started.with_dependent(|_, run| run.announce(monitor));
        }
    }
}

/// The monitor of a batch. They are alike, so only the first one's remarks are passed on.
pub fn batch_monitor(monitor: &Monitor, index: usize, count: usize) -> Monitor {
    if index == 0 { monitor.step(index, count) } else { monitor.step(index, count).muted() }
}

impl Targets {
    /// A column for each realisation. A polygon gets the mean over its discretisation.
    pub fn simulate(
        &self,
        job: &Arc<Job<Ensemble>>,
        count: usize,
        executor: &Executor,
        monitor: &Monitor,
    ) -> Result<Vec<Vec<f64>>> {
        let values = (self.len * count).max(self.sites.len() * count.min(MOST_TOGETHER));
        limit("simulated values in a table", values as f64, 5e7, "Use fewer targets or realisations, or a raster")?;
        let (point_rows, points): (Vec<usize>, Vec<usize>) = self.points.iter().copied().unzip();
        let (block_rows, blocks): (Vec<usize>, Vec<_>) = self.blocks.iter().cloned().unzip();
        let block_sites = if blocks.is_empty() { Sites::default() } else { self.sites.clone() };
        let places = DrawnSites { points: self.sites.select(&points), block_sites, blocks };
        let batches = job.prepared()?.batches(count);
        let orders = batches.iter().enumerate().map(|(index, batch)| {
            let monitor = batch_monitor(monitor, index, batches.len());
            let piece = (batch.clone(), places.clone());
            ((&batch.realisations, monitor.clone()), Ok(Order { job: job.clone(), piece, monitor, announces: true }))
        });
        let mut columns = vec![vec![f64::NAN; self.len]; count];
        executor.run(orders, |(numbers, monitor), drawn| {
            let drawn = drawn?;
            for (&number, values) in numbers.iter().zip(drawn.points) {
                point_rows.iter().zip(values).for_each(|(&row, value)| columns[number][row] = value);
            }
            for (&row, block) in block_rows.iter().zip(&drawn.blocks) {
                numbers.iter().zip(&block.values).for_each(|(&number, &value)| columns[number][row] = value);
            }
            self.announce_coverage(drawn.blocks.iter().map(|block| block.coverage), &monitor);
            Ok(())
        })?;
        let missing = columns.iter().take(1).flatten().filter(|value| value.is_nan()).count();
        self.blanks.announce(missing, self.len, "targets", monitor);
        Ok(columns)
    }
}
