//! Kriging on the caller's arrays. No file is written, and GDAL is needed only for a CRS.
//!
//! The arrays stand in for a task's layers and rasters, so they are cleaned, modelled and predicted by the same code.

mod datasets;
mod fitting;
mod predicting;

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::error::{Error, Result, nearest_spelling};
use crate::monitor::Monitor;
use crate::parameters::{Parameters, parse_request};
use datasets::{ArrayLayer, ArrayRaster, ArrayRef, Datasets};
pub use predicting::FittedModel;

type ArrayTask = fn(Parameters, &ArrayContext) -> Result<ArrayAnswer>;

const TASKS: &[(&str, ArrayTask)] = &[
    ("names", fitting::names),
    ("fit", fitting::fit),
    ("predict", predicting::at_targets),
    ("grid", predicting::on_grid),
    ("simulate", predicting::simulate),
    ("report", predicting::report),
];

/// A task on arrays, with its parameters. `docs/abi.md` lists them.
///
/// ```
/// use terrakrige_core::{ArrayRequest, Monitor};
///
/// let fit = ArrayRequest::parse(
///     r#"{"abi": 1, "task": "fit",
///         "layers": {"samples": {"points": {"array": 0}, "columns": {"z": {"array": 1}}}},
///         "parameters": {"input": {"path": "samples"}, "value": "z", "optimize": false,
///                        "model": {"components": [{"family": "linear", "sill": 1}]}}}"#,
/// )?;
/// let model = fit.run(None, &[&[0.0, 0.0, 4.0, 0.0], &[10.0, 30.0]], &Monitor::default())?.model;
/// let predict = ArrayRequest::parse(
///     r#"{"abi": 1, "task": "predict", "layers": {"new": {"points": {"array": 0}}},
///         "parameters": {"targets": {"path": "new"}, "statistics": ["prediction"]}}"#,
/// )?;
/// let predicted = predict.run(model.as_ref(), &[&[1.0, 0.0]], &Monitor::default())?;
/// assert!((predicted.arrays[0][0] - 15.0).abs() < 1e-9);
/// # Ok::<(), terrakrige_core::Error>(())
/// ```
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ArrayRequest {
    #[serde(rename = "abi")]
    _abi: u32,
    task: String,
    #[serde(default)]
    threads: usize,
    #[serde(default)]
    layers: BTreeMap<String, ArrayLayer>,
    #[serde(default)]
    rasters: BTreeMap<String, ArrayRaster>,
    #[serde(default)]
    parameters: Map<String, Value>,
}

impl ArrayRequest {
    /// Reads a request from JSON.
    pub fn parse(text: &str) -> Result<Self, Error> {
        parse_request(text)
    }

    /// How many threads the caller wants the task to have; 0 for one per core.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Runs the task on the current rayon pool. The request refers to the `arrays` by their positions.
    pub fn run(self, model: Option<&FittedModel>, arrays: &[&[f64]], monitor: &Monitor) -> Result<ArrayAnswer, Error> {
        let Some((_, task)) = TASKS.iter().find(|(name, _)| *name == self.task) else {
            let advice = nearest_spelling(&self.task, TASKS.iter().map(|(name, _)| name));
            let cause = format!("There is no task \"{}\" on arrays", self.task);
            return Err(Error::input(cause, format!("Choose another; {advice}")));
        };
        let datasets = Datasets { arrays, layers: self.layers, rasters: self.rasters };
        let answer = task(Parameters(self.parameters), &ArrayContext { model, datasets, monitor })?;
        monitor.advance(1.0)?;
        Ok(answer)
    }
}

/// What a task on arrays gives.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ArrayAnswer {
    /// It refers to the arrays by their positions.
    pub answer: Value,
    /// The results that are many numbers.
    pub arrays: Vec<Vec<f64>>,
    /// That of the task `fit`.
    pub model: Option<FittedModel>,
}

impl ArrayAnswer {
    fn add(&mut self, values: Vec<f64>) -> ArrayRef {
        self.arrays.push(values);
        ArrayRef { array: self.arrays.len() - 1 }
    }
}

/// What every task on arrays is given.
struct ArrayContext<'a> {
    model: Option<&'a FittedModel>,
    datasets: Datasets<'a>,
    monitor: &'a Monitor,
}

impl ArrayContext<'_> {
    fn model(&self) -> Result<&FittedModel> {
        self.model.ok_or_else(|| Error::input("This task needs a fitted model", "Pass the one that the task fit gave"))
    }
}
