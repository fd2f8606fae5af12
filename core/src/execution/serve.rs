//! A worker's end of a job: it is prepared once, and answers any number of pieces.

use std::path::Path;

use super::Work;
use super::workers::{PackedJob, Reply, load, save};
use crate::error::Result;
use crate::monitor::Monitor;

/// Reads a piece from the first path, and writes its result to the second.
pub type Server = Box<dyn Fn(&Path, &Path, &Monitor) -> Result<()> + Send + Sync>;

/// The [name](Work::NAME) of the work in a job's file.
pub fn work_in(system: &Path) -> Result<String> {
    load(system)
}

/// Prepares the job in a file. A refusal is passed on with each piece, since in a series it costs one band only.
pub fn server<W: Work>(system: &Path, monitor: &Monitor) -> Result<Server> {
    let PackedJob { study, settings, .. } = load(system)?;
    let log = monitor.apart();
    let work = W::prepare(&study.unpacked(), &settings, &log);
    log.check()?;
    let preparation = log.take_messages();
    Ok(Box::new(move |piece, result, monitor| {
        let piece = load(piece)?;
        let log = monitor.apart();
        let outcome = work.as_ref().map_err(Clone::clone).and_then(|work| {
            let output = work.compute(piece, &log);
            work.announce(&log);
            output
        });
        log.check()?;
        let outcome = outcome.map_err(|error| error.to_string());
        save(result, &Reply { outcome, preparation: preparation.clone(), remarks: log.take_messages() })
    }))
}
