//! One run: the task works on threads of its own, while the caller's thread relays its events.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use serde_json::json;
use terrakrige_core::{ArrayAnswer, ArrayRequest, Error, FittedModel, Message, Monitor, Request};

const HEARTBEAT: Duration = Duration::from_millis(25);
const MOST_THREADS: usize = 256;

/// Nested work stealing makes for deep stacks.
const STACK_BYTES: usize = 16 << 20;

pub enum Event {
    Progress,
    Info(String),
    Warning(String),
    /// The answer, and where to write the files that the request stages.
    Answer(String),
}

#[derive(Debug)]
pub enum Failure {
    /// With the parameters that it concerns.
    Refused(String, Vec<String>),
    Cancelled(String),
    Panicked(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        if matches!(error, Error::Cancelled) {
            Self::Cancelled(error.to_string())
        } else {
            Self::Refused(error.to_string(), error.parameters())
        }
    }
}

impl From<Box<dyn Any + Send>> for Failure {
    fn from(panic: Box<dyn Any + Send>) -> Self {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("no message");
        Self::Panicked(format!(
            "Terrakrige has a bug ({message}). Nothing was written. Please report it with the inputs that caused it."
        ))
    }
}

/// Runs a request, and returns its answer as JSON. `notify` returns whether to cancel.
pub fn run(request: &str, mut notify: impl FnMut(Event, f64) -> bool) -> Result<String, Failure> {
    let request = Request::parse(request)?;
    // Bound on the caller's thread, which is the one that a host expects to load libraries.
    terrakrige_host::bind().map_err(Error::from)?;
    let mut finished = supervise(request.threads(), |monitor| request.work(monitor), &mut notify)?;
    if let Some(staged) = &finished.staged {
        let mut handed = json!({"staged": staged});
        handed["answer"] = std::mem::replace(&mut finished.answer, json!({}));
        if notify(Event::Answer(handed.to_string()), 1.0) {
            return Err(Error::Cancelled.into());
        }
    }
    // Flushing a large map takes a while, during which the caller is still due its events.
    supervise(1, |_| Ok(finished.commit()?.to_string()), |event, _| notify(event, 1.0))
}

/// Runs a request on arrays. `notify` returns whether to cancel.
pub fn run_arrays(
    request: &str,
    model: Option<&FittedModel>,
    arrays: &[&[f64]],
    mut notify: impl FnMut(Event, f64) -> bool,
) -> Result<ArrayAnswer, Failure> {
    let request = ArrayRequest::parse(request)?;
    let mut is_cancelled = false;
    let notify = |event, progress| {
        is_cancelled |= notify(event, progress);
        is_cancelled
    };
    let answer = supervise(request.threads(), |monitor| request.run(model, arrays, monitor), notify)?;
    // A new model keeps its run's monitor, so one that was cancelled at the last moment is of no use either.
    if is_cancelled { Err(Error::Cancelled.into()) } else { Ok(answer) }
}

fn supervise<T: Send>(
    threads: usize,
    task: impl FnOnce(&Monitor) -> Result<T, Error> + Send,
    mut notify: impl FnMut(Event, f64) -> bool,
) -> Result<T, Failure> {
    let monitor = Monitor::default();
    let mut relay = || {
        let events = monitor.take_messages().into_iter().map(|message| match message {
            Message::Info(text) => Event::Info(text),
            Message::Warning(text) => Event::Warning(text),
        });
        for event in events.chain([Event::Progress]) {
            if notify(event, monitor.progress()) {
                monitor.cancel();
            }
        }
    };
    relay();
    let (sender, receiver) = channel();
    let watch = |pool: &rayon::ThreadPool| {
        pool.in_place_scope(|scope| {
            let monitor = &monitor;
            scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| task(monitor))))));
            loop {
                let outcome = receiver.recv_timeout(HEARTBEAT);
                relay();
                match outcome {
                    Ok(outcome) => return Ok(outcome??),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => unreachable!("the task always sends its outcome"),
                }
            }
        })
    };
    // The threads are joined before this returns, so nothing of a run outlives it.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(MOST_THREADS)).stack_size(STACK_BYTES);
    let work = |thread: rayon::ThreadBuilder| match terrakrige_host::bound() {
        Some(host) => terrakrige_host::quietly(host, || thread.run()),
        None => thread.run(),
    };
    pool.build_scoped(work, watch).map_err(|error| {
        Failure::Refused(format!("No threads could be started ({error}). Set fewer THREADS."), vec!["THREADS".into()])
    })?
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_panic_on_any_thread_comes_back_with_its_message() {
        let task = |_: &Monitor| {
            Ok((0..100).into_par_iter().map(|i| if i == 77 { panic!("cell {i}") } else { "" }).collect::<String>())
        };
        assert!(
            matches!(supervise(2, task, |_, _| false), Err(Failure::Panicked(message)) if message.contains("cell 77"))
        );
    }
}
