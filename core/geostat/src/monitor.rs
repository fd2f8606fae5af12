//! Progress, notices and cancellation, shared between a computation and whoever watches it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::notice::Notice;

#[derive(Debug, Default)]
struct MonitorState {
    cancelled: AtomicBool,
    /// The bits of a non-negative `f64`, which order as the numbers do.
    progress: AtomicU64,
}

/// A handle on one computation. Clones watch the same one. The default drops every notice.
#[derive(Clone)]
pub struct Monitor {
    shared: Arc<MonitorState>,
    start: f64,
    width: f64,
    listener: Option<Arc<dyn Fn(Notice) + Send + Sync>>,
}

impl Default for Monitor {
    fn default() -> Self {
        Self { shared: Arc::default(), start: 0.0, width: 1.0, listener: None }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Monitor").field("progress", &self.progress()).finish_non_exhaustive()
    }
}

impl Monitor {
    /// A monitor that hands each notice to `listener`, on whichever thread it arises.
    pub fn new(listener: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..Self::default() }
    }

    /// Asks the computation to stop at its next check.
    pub fn cancel(&self) {
        self.shared.cancelled.store(true, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1. It never falls.
    pub fn progress(&self) -> f64 {
        f64::from_bits(self.shared.progress.load(Relaxed))
    }

    /// A monitor whose progress covers the stretch `from..to` of this one's.
    pub fn part(&self, from: f64, to: f64) -> Self {
        Self { start: self.start + from * self.width, width: (to - from) * self.width, ..self.clone() }
    }

    /// The part for the `index`-th of `count` equal steps.
    pub fn step(&self, index: usize, count: usize) -> Self {
        self.part(index as f64 / count as f64, (index + 1) as f64 / count as f64)
    }

    /// A monitor that hands its notices to another `listener`.
    pub fn with_listener(&self, listener: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self.clone() }
    }

    /// A monitor that drops notices, for trial runs whose remarks would mislead.
    pub fn muted(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }

    /// Fails once the computation has been cancelled.
    pub fn check(&self) -> Result<()> {
        if self.shared.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Records the share of this part that is `done`, and [checks](Self::check).
    pub fn advance(&self, done: f64) -> Result<()> {
        let progress = self.start + self.width * done.clamp(0.0, 1.0);
        self.shared.progress.fetch_max(progress.to_bits(), Relaxed);
        self.check()
    }

    /// Passes a notice to the listener.
    pub fn notify(&self, notice: Notice) {
        if let Some(listener) = &self.listener {
            listener(notice);
        }
    }
}
