//! Progress, messages and cancellation, shared between a running task and whoever watches it.

use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::Result;
use crate::wording;
use crate::wording::Message;

type Log = Arc<Mutex<Messages>>;

#[derive(Debug, Default)]
struct Messages {
    unread: Vec<Message>,
    /// Each once, for the reports.
    warnings: Vec<String>,
    /// For a band's log, the task's log and the band's name.
    series: Option<(Log, String)>,
}

/// A handle on one run. Clones watch the same run.
///
/// It is the mathematics' own monitor, with a log that takes both its notices and the task's messages.
#[derive(Debug, Clone)]
pub struct Monitor {
    inner: terrakrige_geostat::Monitor,
    log: Log,
}

fn append(log: &Log, message: Message) {
    let mut messages = log.lock().unwrap_or_else(PoisonError::into_inner);
    if let Message::Warning(text) = &message
        && !messages.warnings.contains(text)
    {
        messages.warnings.push(text.clone());
        if let Some((series, name)) = &messages.series {
            append(series, Message::Warning(format!("{name}: {text}")));
        }
    }
    messages.unread.push(message);
}

impl Default for Monitor {
    fn default() -> Self {
        Self { inner: terrakrige_geostat::Monitor::default(), log: Log::default() }.apart()
    }
}

impl Deref for Monitor {
    type Target = terrakrige_geostat::Monitor;

    fn deref(&self) -> &Self::Target {
        &self.inner
    }
}

impl Monitor {
    /// Asks the task to stop at its next check.
    pub fn cancel(&self) {
        self.inner.cancel();
    }

    /// The share of the work that is done, from 0 to 1. It never falls.
    pub fn progress(&self) -> f64 {
        self.inner.progress()
    }

    /// The messages that arrived since the last call.
    pub fn take_messages(&self) -> Vec<Message> {
        std::mem::take(&mut self.log.lock().unwrap_or_else(PoisonError::into_inner).unread)
    }

    /// All the warnings so far.
    pub(crate) fn warnings(&self) -> Vec<String> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner).warnings.clone()
    }

    pub(crate) fn part(&self, from: f64, to: f64) -> Self {
        Self { inner: self.inner.part(from, to), log: self.log.clone() }
    }

    pub(crate) fn step(&self, index: usize, count: usize) -> Self {
        Self { inner: self.inner.step(index, count), log: self.log.clone() }
    }

    /// A monitor whose messages go to a log that nobody reads.
    pub(crate) fn muted(&self) -> Self {
        Self { inner: self.inner.muted(), log: Log::default() }
    }

    /// A monitor with a log of its own, which also takes the notices of the mathematics.
    pub(crate) fn apart(&self) -> Self {
        let log = Log::default();
        let listened = log.clone();
        Self { inner: self.inner.with_listener(move |notice| append(&listened, wording::message(&notice))), log }
    }

    /// A monitor with a log of its own, whose warnings also reach this one under a band's name.
    pub(crate) fn of_band(&self, name: &str) -> Self {
        let own = self.apart();
        own.log.lock().unwrap_or_else(PoisonError::into_inner).series = Some((self.log.clone(), name.into()));
        own
    }

    /// Adds messages from another log.
    pub(crate) fn relay(&self, messages: &[Message]) {
        messages.iter().for_each(|message| append(&self.log, message.clone()));
    }

    pub(crate) fn check(&self) -> Result<()> {
        Ok(self.inner.check()?)
    }

    pub(crate) fn advance(&self, done: f64) -> Result<()> {
        Ok(self.inner.advance(done)?)
    }

    pub(crate) fn info(&self, text: impl Into<String>) {
        append(&self.log, Message::Info(text.into()));
    }

    pub(crate) fn warn(&self, text: impl Into<String>) {
        append(&self.log, Message::Warning(text.into()));
    }
}
