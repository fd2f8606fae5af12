//! What a worker runs: prepare a system once, compute any number of its pieces, and release it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Deserialize;
use serde_json::{Value, json};

use super::Context;
use crate::error::{Error, Result};
use crate::execution::{Server, Work, server, work_in};
use crate::mapping::{Chooser, Ensemble, Mapper};
use crate::parameters::Parameters;

/// By the file that each was read from. They outlive a run, so that later runs can use them.
fn servers() -> MutexGuard<'static, BTreeMap<PathBuf, Arc<Server>>> {
    static SERVERS: Mutex<BTreeMap<PathBuf, Arc<Server>>> = Mutex::new(BTreeMap::new());
    SERVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn prepare(mut parameters: Parameters, context: &mut Context) -> Result<Value> {
    let path: PathBuf = parameters.take("system")?;
    let prepare = match work_in(&path)?.as_str() {
        Mapper::NAME => server::<Mapper>,
        Ensemble::NAME => server::<Ensemble>,
        Chooser::NAME => server::<Chooser>,
        _ => return Err(Error::read(&path, "it is no system", "Install one version of Terrakrige on every worker")),
    };
    let server = prepare(&path, context.monitor)?;
    servers().insert(path, Arc::new(server));
    Ok(json!({}))
}

pub fn release(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    servers().remove(&parameters.take::<PathBuf>("system")?);
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PieceRequest {
    system: PathBuf,
    piece: PathBuf,
    result: PathBuf,
}

pub fn piece(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let PieceRequest { system, piece, result } = parameters.into()?;
    let server = servers().get(&system).cloned();
    let server =
        server.ok_or_else(|| Error::input("The system has not been prepared", "Run the task prepare first"))?;
    server(&piece, &result, context.monitor)?;
    Ok(json!({}))
}
