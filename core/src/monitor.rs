//! Progress, messages and cancellation, shared between a running task and whoever watches it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, Result};

/// Something the user should read in the log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Message {
    /// What was done.
    Info(String),
    /// What was skipped, repaired or is in doubt.
    Warning(String),
}

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    /// The bits of a non-negative `f64`, which order as the numbers do.
    progress: AtomicU64,
    messages: Mutex<Vec<Message>>,
}

/// A handle on one run. Clones watch the same run.
#[derive(Debug, Clone)]
pub struct Monitor {
    shared: Arc<Shared>,
    start: f64,
    width: f64,
    muted: bool,
}

impl Default for Monitor {
    fn default() -> Self {
        Self { shared: Arc::default(), start: 0.0, width: 1.0, muted: false }
    }
}

impl Monitor {
    /// Asks the task to stop at its next check.
    pub fn cancel(&self) {
        self.shared.cancelled.store(true, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1. It never falls.
    pub fn progress(&self) -> f64 {
        f64::from_bits(self.shared.progress.load(Relaxed))
    }

    /// The messages that arrived since the last call.
    pub fn take_messages(&self) -> Vec<Message> {
        std::mem::take(&mut self.shared.messages.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// A monitor whose progress covers the stretch `from..to` of this one's.
    pub(crate) fn part(&self, from: f64, to: f64) -> Self {
        Self { start: self.start + from * self.width, width: (to - from) * self.width, ..self.clone() }
    }

    /// The part for the `index`-th of `count` equal steps.
    pub(crate) fn step(&self, index: usize, count: usize) -> Self {
        self.part(index as f64 / count as f64, (index + 1) as f64 / count as f64)
    }

    /// A monitor that drops messages, for trial runs whose remarks would mislead.
    pub(crate) fn muted(&self) -> Self {
        Self { muted: true, ..self.clone() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.shared.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub(crate) fn advance(&self, done: f64) -> Result<()> {
        let progress = self.start + self.width * done.clamp(0.0, 1.0);
        self.shared.progress.fetch_max(progress.to_bits(), Relaxed);
        self.check()
    }

    pub(crate) fn info(&self, text: impl Into<String>) {
        self.send(Message::Info(text.into()));
    }

    pub(crate) fn warn(&self, text: impl Into<String>) {
        self.send(Message::Warning(text.into()));
    }

    fn send(&self, message: Message) {
        if !self.muted {
            self.shared.messages.lock().unwrap_or_else(PoisonError::into_inner).push(message);
        }
    }
}
