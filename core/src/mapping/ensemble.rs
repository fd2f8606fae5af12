//! Realisations at any places, a batch at a time.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};
use terrakrige_geostat::Sites;
use terrakrige_geostat::krige::Block;
use terrakrige_geostat::simulate::{Batch, Run, SimulatedBlock, Simulation};

use crate::error::Result;
use crate::execution::Work;
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::study::Study;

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
