//! One function per algorithm: read, compute, write.

mod about;
mod autokrige;
mod classify;
mod covariance_map;
mod cross_validate;
mod curves;
mod describe;
mod design;
mod detrend;
mod drillholes;
mod export;
mod fit;
mod horizons;
mod krige;
mod management_zones;
mod orientation;
mod outline;
mod series;
mod serve;
mod simulate;
mod specify;
mod table;
mod totals;
mod variogram;

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::error::{Error, Result, nearest_spelling};
use crate::files::Outputs;
use crate::gis::Operation;
use crate::model_file::{ModelFile, ModelSource};
use crate::monitor::Monitor;
use crate::parameters::{Parameters, parse_request};
use crate::study::Study;
use terrakrige_geostat::Mixture;

type Task = fn(Parameters, &mut Context) -> Result<Value>;

const TASKS: &[(&str, Task)] = &[
    ("export", export::run),
    ("specify", specify::run),
    ("fit", fit::run),
    ("krige", krige::on_grid),
    ("krigepoints", krige::at_targets),
    ("crossvalidate", cross_validate::run),
    ("covariancemap", covariance_map::run),
    ("orientationfromlines", orientation::from_lines),
    ("orientationfromsurface", orientation::from_surface),
    ("orientationfromsamples", orientation::from_samples),
    ("variogram", variogram::classes),
    ("variogramcloud", variogram::cloud),
    ("detrend", detrend::run),
    ("simulate", simulate::run),
    ("autokrige", autokrige::run),
    ("autokrigeseries", series::run),
    ("horizons", horizons::run),
    ("classify", classify::run),
    ("totals", totals::run),
    ("outline", outline::run),
    ("design", design::add),
    ("thin", design::thin),
    ("managementzones", management_zones::run),
    ("drillholes", drillholes::run),
    ("curves", curves::run),
    ("describe", describe::run),
    ("variables", describe::variables),
    ("roles", describe::roles),
    ("prepare", serve::prepare),
    ("piece", serve::piece),
    ("release", serve::release),
    ("surroundings", export::surroundings),
    ("escape", table::escape),
    ("about", about::run),
];

/// A task with its parameters.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    /// Checked before the rest is read, since another version may have other keys.
    #[serde(rename = "abi")]
    _abi: u32,
    task: String,
    #[serde(default)]
    threads: usize,
    #[serde(default)]
    protect: Vec<PathBuf>,
    #[serde(default)]
    reserve: Vec<PathBuf>,
    #[serde(default)]
    release: Vec<PathBuf>,
    stage: Option<Vec<PathBuf>>,
    #[serde(default)]
    operations: Vec<Operation>,
    #[serde(default)]
    parameters: Map<String, Value>,
}

impl Request {
    /// Reads a request from JSON.
    pub fn parse(text: &str) -> Result<Self, Error> {
        parse_request(text)
    }

    /// How many threads the caller wants the task to have; 0 for one per core.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Runs the task on the current rayon pool. Its outputs appear only if it succeeds.
    pub fn run(self, monitor: &Monitor) -> Result<Value, Error> {
        self.work(monitor)?.commit()
    }

    /// Runs the task, but leaves its outputs hidden, so that the caller can add those named under `stage`.
    pub fn work(self, monitor: &Monitor) -> Result<Finished, Error> {
        terrakrige_host::bind()?;
        let Some((_, task)) = TASKS.iter().find(|(name, _)| *name == self.task) else {
            let advice = nearest_spelling(&self.task, TASKS.iter().map(|(name, _)| name));
            return Err(Error::input(
                format!("There is no task \"{}\"", self.task),
                format!("Choose another; {advice}"),
            ));
        };
        let mut context = Context { outputs: Outputs::default(), operations: &self.operations, monitor };
        context.outputs.protect(&self.protect)?;
        context.outputs.expect_release(&self.release);
        self.reserve.iter().try_for_each(|path| context.outputs.reserve(path))?;
        let mut stage = |path: &PathBuf| Ok(context.outputs.stage(path)?.path);
        let staged = self.stage.map(|paths| paths.iter().map(&mut stage).collect::<Result<_>>()).transpose()?;
        let answer = task(Parameters(self.parameters), &mut context)?;
        monitor.advance(1.0)?;
        Ok(Finished { answer, staged, outputs: context.outputs })
    }
}

/// A task that has done its work. Dropping it discards its outputs.
#[derive(Debug)]
pub struct Finished {
    /// The task's result.
    pub answer: Value,
    /// For each path under the request's `stage`, where to write that file. `None` without that key.
    pub staged: Option<Vec<PathBuf>>,
    outputs: Outputs,
}

impl Finished {
    /// Moves all the outputs into place, or none, and returns the answer.
    pub fn commit(self) -> Result<Value, Error> {
        self.outputs.commit()?;
        Ok(self.answer)
    }
}

/// What every task is given.
struct Context<'a> {
    outputs: Outputs,
    operations: &'a [Operation],
    monitor: &'a Monitor,
}

impl Context<'_> {
    /// Reading the study counts for this share of a task's progress.
    const READING: f64 = 0.03;

    /// A study with all its variables.
    fn whole_study(&mut self, path: &Path) -> Result<Study> {
        self.outputs.protect([path])?;
        let study = Study::read(path, self.operations, &self.monitor.part(0.0, Self::READING))?;
        self.outputs.protect(study.paths())?;
        Ok(study)
    }

    /// A study of its first variable, for a task that takes plain numbers.
    fn study(&mut self, path: &Path) -> Result<Study> {
        let study = self.whole_study(path)?.of_variables(&[0]);
        self.mention_limits(&study);
        Ok(study)
    }

    fn mention_limits(&self, study: &Study) {
        if let count @ 1.. = study.observations.censored_count() {
            self.monitor.warn(format!("{count} censored value(s) count as their limits here, which understates the variation. Fit and Krige use them as intervals."));
        }
    }

    /// A study bound to a model, and that model as it was written. The `variable` is the one to predict.
    fn study_and_model(
        &mut self,
        study: &Path,
        model: &ModelSource,
        variable: Option<&str>,
    ) -> Result<(Study, ModelFile)> {
        let file = model.read(&mut self.outputs)?;
        let whole = self.whole_study(study)?;
        whole.mention_replaced_rasters(&file.model, self.monitor);
        let study = whole.for_model(&file.model, variable, self.monitor)?;
        file.mismatches(&study.origin()).into_iter().for_each(|warning| self.monitor.warn(warning));
        Ok((study, file))
    }

    /// The same for a model with a value for each of its parameters, with the mixture that it stands for.
    fn study_and_mixture(
        &mut self,
        study: &Path,
        model: &ModelSource,
        variable: Option<&str>,
    ) -> Result<(Study, ModelFile, Mixture)> {
        let (study, file) = self.study_and_model(study, model, variable)?;
        let (file, mixture) = file.settled(&study.observations)?;
        Ok((study, file, mixture))
    }

    /// The monitor for the work after reading.
    fn work(&self, from: f64, to: f64) -> Monitor {
        self.monitor.part(Self::READING, 1.0).part(from, to)
    }
}

fn default_seed() -> u64 {
    1
}
