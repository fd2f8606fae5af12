//! Model files on disk.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value};

use super::ModelFile;
use crate::error::{Error, Result};
use crate::files::{Outputs, Staged};

const LARGEST: u64 = 8 << 20;

/// A model as the caller gives it.
#[derive(Debug, Deserialize)]
#[serde(untagged)]
pub enum ModelSource {
    File(PathBuf),
    Inline(Map<String, Value>),
}

impl ModelSource {
    pub fn read(&self, outputs: &mut Outputs) -> Result<ModelFile> {
        match self {
            Self::Inline(object) => ModelFile::from_json(&Value::Object(object.clone())),
            Self::File(path) => {
                outputs.protect([path])?;
                let mut bytes = Vec::new();
                let read = std::fs::File::open(path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes));
                read.map_err(|error| Error::read(path, error, "Choose a model written by Specify or Fit"))?;
                parse(&bytes, path)
            }
        }
    }
}

fn parse(bytes: &[u8], path: &Path) -> Result<ModelFile> {
    if bytes.len() as u64 > LARGEST {
        return Err(Error::read(
            path,
            format!("it is too large for a model, at over {} MB", LARGEST >> 20),
            "Choose a model written by Specify or Fit",
        ));
    }
    // Editors on Windows add byte-order marks, and some save UTF-16.
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    let text = if is_malformed { encoding_rs::WINDOWS_1252.decode(bytes).0 } else { text };
    let refusal = |error| {
        Error::read(
            path,
            format!("it is not a model, since it is not valid JSON ({error})"),
            "Correct it there, or write it again with Specify",
        )
    };
    ModelFile::from_json(&serde_json::from_str(&text).map_err(refusal)?)
}

impl Staged {
    pub fn write_model(&self, model: &ModelFile) -> Result<()> {
        self.write(&format!("{:#}\n", model.to_json()))
    }
}
