//! Running pieces of work, here or on workers. The code that asks for them does not know which.

mod pipeline;
mod serve;
mod workers;

pub use pipeline::pipeline;
pub use serve::{Server, server, work_in};

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::monitor::Monitor;
use crate::study::Study;
use workers::{SystemFile, Workers};

/// Something that is prepared once from a study, and then computes any number of pieces.
pub trait Work: Sized + Send + Sync + 'static {
    /// What a worker knows it by.
    const NAME: &str;
    type Settings: Serialize + DeserializeOwned + Send + Sync;
    type Piece: Serialize + DeserializeOwned + Send;
    type Output: Serialize + DeserializeOwned + Send;

    fn prepare(study: &Study, settings: &Self::Settings, monitor: &Monitor) -> Result<Self>;

    fn compute(&self, piece: Self::Piece, monitor: &Monitor) -> Result<Self::Output>;

    /// Whether it may read a covariable's raster, which a worker must then be sent.
    fn reads(_settings: &Self::Settings, _covariable: &str) -> bool {
        true
    }

    /// Tells what the pieces so far have come upon.
    fn announce(&self, _monitor: &Monitor) {}
}

/// What all the pieces of one map, ensemble or band have in common. It is prepared, or sent, for the first of them.
pub struct Job<'a, W: Work> {
    study: Cow<'a, Study>,
    settings: W::Settings,
    /// For the preparation.
    monitor: Monitor,
    prepared: OnceLock<Result<W>>,
    file: OnceLock<Result<SystemFile>>,
}

impl<'a, W: Work> Job<'a, W> {
    pub fn new(study: Cow<'a, Study>, settings: W::Settings, monitor: Monitor) -> Arc<Self> {
        Arc::new(Self { study, settings, monitor, prepared: OnceLock::new(), file: OnceLock::new() })
    }

    /// The work, prepared in this process.
    pub fn prepared(&self) -> Result<&W> {
        let prepare = || W::prepare(&self.study, &self.settings, &self.monitor);
        self.prepared.get_or_init(prepare).as_ref().map_err(Clone::clone)
    }
}

/// One piece of a job.
pub struct Order<'a, W: Work> {
    pub job: Arc<Job<'a, W>>,
    pub piece: W::Piece,
    pub monitor: Monitor,
    /// Whether what the work has to [announce](Work::announce) is told after this piece.
    pub announces: bool,
}

impl<W: Work> Order<'_, W> {
    fn compute(self) -> Result<W::Output> {
        let work = self.job.prepared()?;
        let output = work.compute(self.piece, &self.monitor)?;
        if self.announces {
            work.announce(&self.monitor);
        }
        self.monitor.advance(1.0)?;
        Ok(output)
    }
}

/// Who computes: the workers that the request names, or else this process.
#[derive(Debug, Default, Deserialize)]
#[serde(transparent)]
pub struct Executor(Option<Workers>);

impl Executor {
    /// Hands each order's outcome to `take`, in turn and with its tag. Orders are made only as they are needed.
    pub fn run<'a, W: Work, Tag>(
        &self,
        orders: impl Iterator<Item = (Tag, Result<Order<'a, W>>)>,
        take: impl FnMut(Tag, Result<W::Output>) -> Result<()>,
    ) -> Result<()> {
        match &self.0 {
            None => pipeline(orders, Order::compute, take),
            Some(workers) => workers.run(orders, take),
        }
    }
}
