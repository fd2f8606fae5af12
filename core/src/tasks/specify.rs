//! Specify: from choices to a model file.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::Context;
use crate::error::Result;
use crate::model_file::{ModelSource, Specification};
use crate::parameters::Parameters;

pub fn run(mut parameters: Parameters, Context { outputs, monitor, .. }: &mut Context) -> Result<Value> {
    let base = parameters.take::<Option<ModelSource>>("base_model")?.map(|base| base.read(outputs)).transpose()?;
    let file = outputs.stage_optional(parameters.take::<Option<PathBuf>>("output")?.as_ref())?;
    let model = parameters.into::<Specification>()?.build(base.as_ref())?;
    let labels: Vec<String> = model.model.components.iter().map(|component| component.label()).collect();
    monitor.info(format!(
        "The model is {}, with {} parameter(s) to fit.",
        labels.join(" + "),
        model.model.slots().len()
    ));
    file.map_or(Ok(()), |file| file.write_model(&model))?;
    Ok(json!({"model": model.to_json()}))
}
