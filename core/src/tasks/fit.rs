//! Fit.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::{Context, Parameters};
use crate::error::{Result, if_possible};
use crate::model_file::{ModelFile, ModelSource};
use crate::report;
use crate::report::Subject;
use crate::wording::{learned_trend, sentence};
use terrakrige_geostat::fit::{Settings, compare, fit};
use terrakrige_geostat::rounded;

pub fn run(mut parameters: Parameters, context: &mut Context) -> Result<Value> {
    let (study, model): (PathBuf, ModelSource) = (parameters.take("study")?, parameters.take("model")?);
    let file = context.outputs.stage_optional(parameters.take::<Option<PathBuf>>("output")?.as_ref())?;
    let page = context.outputs.stage_optional(parameters.take::<Option<PathBuf>>("report")?.as_ref())?;
    let settings: Settings = parameters.into()?;
    let (study, model) = context.study_and_model(&study, &model, None)?;

    study.mention_suspects(context.monitor);
    let warnings = context.monitor.warnings();
    let fitted = fit(&model.model, &study.observations, &settings, &context.work(0.0, 0.95))?;
    let monitor = &context.work(0.95, 1.0);
    let likelihood = format!("The log-likelihood is {:.3}: {}.", fitted.log_likelihood, fitted.likelihood_kind);
    if let Some(learned) = &fitted.model.learned {
        monitor.info(format!("The model has a {}.", learned_trend(learned)));
    }
    if fitted.slots.is_empty() && fitted.model.learned.is_none() {
        monitor.warn("Nothing was estimated, since every number of the model is fixed. Leave some empty in Specify to have them estimated.");
        monitor.info(likelihood);
    } else {
        monitor.info(format!("Fitted by {}. {likelihood}", fitted.method));
    }
    for slot in fitted.model.slots() {
        let error = slot.free.std_error.map(|error| format!(" ± {}", rounded(error))).unwrap_or_default();
        monitor.info(format!(
            "{}: {} = {}{error}",
            fitted.model.components[slot.component].label(),
            slot.role.name(slot.key, &fitted.model),
            rounded(slot.free.value.unwrap_or(f64::NAN))
        ));
    }
    fitted.integration.iter().chain(&fitted.notices).for_each(|notice| monitor.notify(notice.clone()));
    let model = ModelFile::new(&fitted.model, &fitted.mixture, Some(&fitted)).with_origin(&study.origin());
    file.map_or(Ok(()), |file| file.write_model(&model))?;
    if let Some(page) = page {
        let comparisons =
            if_possible(compare(&fitted.model, &study.observations, &settings.classes, &monitor.muted()))?;
        let subject = Subject::new(&study, warnings).with_effects(&study, &fitted.mixture, monitor)?;
        page.write(&report::fit(&subject, &study.variables.join(" and "), &fitted, &comparisons.unwrap_or_default()))?;
    }
    Ok(json!({
        "model": model.to_json(),
        "objective": fitted.objective,
        "log_likelihood": fitted.log_likelihood,
        "coefficients": fitted.coefficients,
        "notes": fitted.notices.iter().map(sentence).collect::<Vec<_>>(),
    }))
}
