//! Handing pieces of a task to the caller, who has them computed elsewhere.
//!
//! The task still reads and writes every file. It leaves a [`System`] and its pieces in a folder, and waits there for
//! each piece's result. [`serve`](super::serve) is the other end.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::serve::{Reply, System};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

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

/// Writes a file that appears whole.
pub fn save(path: &Path, content: &impl Serialize) -> Result<()> {
    let (bytes, partial) = (postcard::to_stdvec(content), path.with_extension("partial"));
    let bytes = lz4_flex::compress_prepend_size(&bytes.map_err(|error| Error::write(path, error))?);
    fs::write(&partial, bytes).and_then(|()| fs::rename(&partial, path)).map_err(|error| Error::write(path, error))
}

pub fn load<T: DeserializeOwned>(path: &Path) -> Result<T> {
    const REMEDY: &str = "Install one version of Terrakrige here and on every worker";
    let bytes = fs::read(path).map_err(|error| Error::read(path, error, REMEDY))?;
    let bytes = lz4_flex::decompress_size_prepended(&bytes).map_err(|error| Error::read(path, error, REMEDY))?;
    postcard::from_bytes(&bytes).map_err(|error| Error::read(path, error, REMEDY))
}

/// A system's file, which is removed once its last piece is back.
#[derive(Debug)]
pub struct Shared(PathBuf);

impl Drop for Shared {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl Workers {
    fn next_number(&self) -> usize {
        self.files.fetch_add(1, Ordering::Relaxed)
    }

    pub fn share(&self, system: &System) -> Result<Rc<Shared>> {
        let path = self.folder.join(format!("{}.system", self.next_number()));
        save(&path, system).map(|()| Rc::new(Shared(path)))
    }

    pub fn queue<Tag>(&self) -> Queue<'_, Tag> {
        Queue { workers: self, waiting: VecDeque::new() }
    }
}

/// Pieces that are out, each with what its sender must remember. They come back in the order in which they were sent.
pub struct Queue<'a, Tag> {
    pub workers: &'a Workers,
    waiting: VecDeque<(Tag, PathBuf, Rc<Shared>)>,
}

impl<Tag> Queue<'_, Tag> {
    /// Sends a piece. If that fills the window, it waits for the oldest one, and returns that.
    pub fn send<T: DeserializeOwned>(
        &mut self,
        tag: Tag,
        (system, piece): (&Rc<Shared>, &impl Serialize),
        monitor: &Monitor,
    ) -> Result<Option<(Tag, Reply<T>)>> {
        let path = system.0.with_extension(format!("{}.piece", self.workers.next_number()));
        save(&path, piece)?;
        self.waiting.push_back((tag, path.with_extension("result"), system.clone()));
        if self.waiting.len() < self.workers.window { monitor.check().map(|()| None) } else { self.receive(monitor) }
    }

    /// Waits for the oldest piece; `None` if none is out.
    pub fn receive<T: DeserializeOwned>(&mut self, monitor: &Monitor) -> Result<Option<(Tag, Reply<T>)>> {
        let Some((tag, path, _system)) = self.waiting.pop_front() else { return Ok(None) };
        monitor.check()?;
        while !path.exists() {
            std::thread::sleep(PAUSE);
            monitor.check()?;
        }
        // Whatever is wrong with this folder must end the task, as a failure to write does.
        let reply = load(&path).map_err(|error| Error::write(&path, error))?;
        fs::remove_file(&path).map_err(|error| Error::write(&path, error))?;
        Ok(Some((tag, reply)))
    }
}
