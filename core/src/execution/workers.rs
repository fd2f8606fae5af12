//! Handing pieces of a task to the caller, who has them computed elsewhere.
//!
//! The task still reads and writes every file. It leaves a job's system and its pieces in a folder, and waits there for
//! each piece's result. [`serve`](super::serve) is the other end.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Job, Order, Work};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::study::PackedStudy;
use crate::wording::Message;

const PAUSE: Duration = Duration::from_millis(5);

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Workers {
    folder: PathBuf,
    /// So many pieces of one kind are out at a time, which bounds the memory.
    window: usize,
    #[serde(skip)]
    files: AtomicUsize,
}

/// What the file of a job holds. The name comes first, so that it can be read alone.
#[derive(Serialize, Deserialize)]
pub struct PackedJob<Settings> {
    pub name: String,
    pub study: PackedStudy,
    pub settings: Settings,
}

/// What became of a piece.
#[derive(Serialize, Deserialize)]
pub struct Reply<T> {
    /// Or the message of a refusal.
    pub outcome: Result<T, String>,
    /// From preparing the job, which every piece repeats.
    pub preparation: Vec<Message>,
    /// From the work since.
    pub remarks: Vec<Message>,
}

/// Writes a file that appears whole.
pub fn save(path: &Path, content: &impl Serialize) -> Result<()> {
    let partial = path.with_extension("partial");
    let bytes = postcard::to_stdvec(content).map_err(|error| Error::write(path, error))?;
    let written = fs::write(&partial, lz4_flex::compress_prepend_size(&bytes));
    written.and_then(|()| fs::rename(&partial, path)).map_err(|error| Error::write(path, error))
}

pub fn load<T: DeserializeOwned>(path: &Path) -> Result<T> {
    const REMEDY: &str = "Install one version of Terrakrige here and on every worker";
    let bytes = fs::read(path).map_err(|error| Error::read(path, error, REMEDY))?;
    let bytes = lz4_flex::decompress_size_prepended(&bytes).map_err(|error| Error::read(path, error, REMEDY))?;
    postcard::from_bytes(&bytes).map_err(|error| Error::read(path, error, REMEDY))
}

/// A job's file, which is removed once its last piece is back.
#[derive(Debug)]
pub struct SystemFile(PathBuf);

impl Drop for SystemFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// A piece that is out.
struct Sent<'a, W: Work> {
    job: Arc<Job<'a, W>>,
    result: PathBuf,
    monitor: Monitor,
    tells_preparation: bool,
    announces: bool,
}

impl Workers {
    /// See [`Executor::run`](super::Executor::run).
    pub fn run<'a, W: Work, Tag>(
        &self,
        orders: impl Iterator<Item = (Tag, Result<Order<'a, W>>)>,
        mut take: impl FnMut(Tag, Result<W::Output>) -> Result<()>,
    ) -> Result<()> {
        let mut sent = orders.map(|(tag, order)| (tag, order.and_then(|order| self.send(order))));
        let mut waiting: VecDeque<_> = sent.by_ref().take(self.window.max(1)).collect();
        while let Some((tag, oldest)) = waiting.pop_front() {
            take(tag, oldest.and_then(Sent::receive))?;
            waiting.extend(sent.next());
        }
        Ok(())
    }

    fn next_number(&self) -> usize {
        self.files.fetch_add(1, Ordering::Relaxed)
    }

    fn share<W: Work>(&self, job: &Job<W>) -> Result<SystemFile> {
        let path = self.folder.join(format!("{}.system", self.next_number()));
        let study = job.study.packed(|name| W::reads(&job.settings, name), &job.monitor)?;
        save(&path, &PackedJob { name: W::NAME.into(), study, settings: &job.settings })?;
        Ok(SystemFile(path))
    }

    fn send<'a, W: Work>(&self, Order { job, piece, monitor, announces }: Order<'a, W>) -> Result<Sent<'a, W>> {
        monitor.check()?;
        let tells_preparation = job.file.get().is_none() && job.prepared.get().is_none();
        let file = job.file.get_or_init(|| self.share(&job)).as_ref().map_err(Clone::clone)?;
        let path = file.0.with_extension(format!("{}.piece", self.next_number()));
        save(&path, &piece)?;
        Ok(Sent { result: path.with_extension("result"), job, monitor, tells_preparation, announces })
    }
}

impl<W: Work> Sent<'_, W> {
    fn receive(self) -> Result<W::Output> {
        let path = &self.result;
        while !path.exists() {
            self.monitor.check()?;
            std::thread::sleep(PAUSE);
        }
        // Whatever is wrong with this folder must end the task, as a failure to write does.
        let reply: Reply<W::Output> = load(path).map_err(|error| Error::write(path, error))?;
        fs::remove_file(path).map_err(|error| Error::write(path, error))?;
        if self.tells_preparation {
            self.job.monitor.relay(&reply.preparation);
        }
        if self.announces {
            self.monitor.relay(&reply.remarks);
        }
        self.monitor.advance(1.0)?;
        reply.outcome.map_err(Error::Relayed)
    }
}
