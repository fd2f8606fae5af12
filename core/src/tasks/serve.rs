//! What a worker runs: prepare a system once, compute any number of its pieces, and release it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ensemble::{Ensemble, EnsembleSettings};
use super::maps::{MapSettings, Mapper};
use super::selection::{MappedArea, Selection};
use super::workers::{load, save};
use super::{Context, Parameters};
use crate::error::{Error, Result};
use crate::gis::{PackedStudy, Study};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::wording::Message;

/// What all the pieces of one map, ensemble or band have in common.
#[derive(Serialize, Deserialize)]
pub struct System {
    pub study: PackedStudy,
    pub purpose: Purpose,
}

/// A model is the text of its file.
#[derive(Serialize, Deserialize)]
pub enum Purpose {
    Map { model: String, settings: MapSettings },
    Ensemble { model: String, settings: EnsembleSettings },
    Choice { selection: Selection, area: MappedArea },
}

/// What became of a piece.
#[derive(Serialize, Deserialize)]
pub struct Reply<T> {
    /// Or the message of a refusal.
    outcome: Result<T, String>,
    /// From preparing the system, which every piece repeats.
    pub preparation: Vec<Message>,
    /// From the work since.
    pub remarks: Vec<Message>,
}

impl<T> Reply<T> {
    pub fn outcome(self) -> Result<T> {
        self.outcome.map_err(Error::Relayed)
    }
}

enum Ready {
    Map(Box<Mapper>),
    Ensemble(Ensemble),
    Choice(Box<(Study, Selection, MappedArea)>),
}

struct Prepared {
    /// A refusal is passed on with each piece, since in a series it costs one band only.
    ready: Result<Ready>,
    messages: Vec<Message>,
}

/// By the file that each was read from. They outlive a run, so that later runs can use them.
fn prepared() -> MutexGuard<'static, BTreeMap<PathBuf, Arc<Prepared>>> {
    static PREPARED: Mutex<BTreeMap<PathBuf, Arc<Prepared>>> = Mutex::new(BTreeMap::new());
    PREPARED.lock().unwrap_or_else(PoisonError::into_inner)
}

impl System {
    fn ready(self, monitor: &Monitor) -> Result<Ready> {
        let study = self.study.unpacked();
        let mixture = |model: &str| Ok::<_, Error>(ModelFile::from_text(model)?.settled(&study.observations)?.1);
        Ok(match self.purpose {
            Purpose::Map { model, settings } => {
                Ready::Map(Box::new(Mapper::new(&study, &mixture(&model)?, settings, monitor)?))
            }
            Purpose::Ensemble { model, settings } => {
                Ready::Ensemble(Ensemble::new(&study, &mixture(&model)?, settings, monitor)?)
            }
            Purpose::Choice { selection, area } => Ready::Choice(Box::new((study, selection, area))),
        })
    }
}

pub fn prepare(mut parameters: Parameters, context: &mut Context) -> Result<Value> {
    let (path, log): (PathBuf, _) = (parameters.take("system")?, context.monitor.apart());
    let ready = load::<System>(&path)?.ready(&log);
    log.check()?;
    prepared().insert(path, Arc::new(Prepared { ready, messages: log.take_messages() }));
    Ok(json!({}))
}

pub fn release(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    prepared().remove(&parameters.take::<PathBuf>("system")?);
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Piece {
    system: PathBuf,
    piece: PathBuf,
    result: PathBuf,
}

impl Prepared {
    fn reply(&self, path: &Path, outcome: Result<impl Serialize>, log: &Monitor) -> Result<Value> {
        log.check()?;
        let outcome = outcome.map_err(|error| error.to_string());
        save(path, &Reply { outcome, preparation: self.messages.clone(), remarks: log.take_messages() })?;
        Ok(json!({}))
    }
}

pub fn piece(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let (Piece { system, piece, result }, log) = (parameters.into()?, &context.monitor.apart());
    let system = prepared().get(&system).cloned();
    let system =
        system.ok_or_else(|| Error::input("The system has not been prepared", "Run the task prepare first"))?;
    match &system.ready {
        Err(error) => system.reply(&result, Err::<(), _>(error.clone()), log),
        Ok(Ready::Map(mapper)) => {
            let layers = mapper.layers(&load(&piece)?, log);
            mapper.announce(log);
            system.reply(&result, layers, log)
        }
        Ok(Ready::Ensemble(ensemble)) => {
            let (batch, places) = load(&piece)?;
            let drawn = ensemble.draw(&batch, &places, log);
            ensemble.announce(log);
            system.reply(&result, drawn, log)
        }
        Ok(Ready::Choice(band)) => {
            let (study, selection, area) = &**band;
            system.reply(&result, selection.decide(study.clone(), area, log), log)
        }
    }
}
