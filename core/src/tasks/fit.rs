//! Fit, and the curves that the model editor draws.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Context, Parameters};
use crate::error::Result;
use crate::gis::ModelSource;
use crate::model_file::ModelFile;
use crate::report;
use crate::wording::sentence;
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::fit::{Comparison, Settings, compare, fit, with_starts};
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
    monitor.info(format!(
        "Fitted by {}. The log-likelihood is {:.3}: {}.",
        fitted.method, fitted.log_likelihood, fitted.likelihood_kind
    ));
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
    let model = ModelFile::new(&fitted.model, &fitted.mixture, Some(&fitted));
    file.map_or(Ok(()), |file| file.write_model(&model))?;
    if let Some(page) = page {
        let comparisons =
            report::if_possible(compare(&fitted.model, &study.observations, &settings.classes, &monitor.muted()))?;
        page.write(&report::fit(&study.variables.join(" and "), &fitted, &comparisons.unwrap_or_default(), &warnings))?;
    }
    Ok(json!({
        "model": model.to_json(),
        "objective": fitted.objective,
        "log_likelihood": fitted.log_likelihood,
        "coefficients": fitted.coefficients,
        "notes": fitted.notices.iter().map(sentence).collect::<Vec<_>>(),
    }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CurvesRequest {
    study: PathBuf,
    model: ModelSource,
    #[serde(default)]
    classes: Classes,
    output: Option<PathBuf>,
}

pub fn curves(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: CurvesRequest = parameters.into()?;
    let file = context.outputs.stage_optional(request.output.as_ref())?;
    let (study, model) = context.study_and_model(&request.study, &request.model, None)?;
    let monitor = &context.work(0.0, 1.0);
    let model = with_starts(&model.model, &study.observations, &request.classes, monitor)?;
    let panel = |Comparison { label, rows, line, .. }: Comparison| {
        let (curve_distance, curve_gamma): (Vec<f64>, Vec<f64>) = line.into_iter().unzip();
        let (distance, gamma, pairs): (Vec<f64>, Vec<f64>, Vec<u64>) =
            rows.iter().map(|row| (row.distance, row.gamma, row.pairs)).collect();
        json!({
            "label": label, "distance": distance, "gamma": gamma, "pairs": pairs,
            "curve_distance": curve_distance, "curve_gamma": curve_gamma,
        })
    };
    let panels: Vec<Value> =
        compare(&model, &study.observations, &request.classes, monitor)?.into_iter().map(panel).collect();
    let model = ModelFile::from(model);
    file.map_or(Ok(()), |file| file.write_model(&model))?;
    let (zones, covariables) = (study.observations.geology.zones.names(), study.covariable_names());
    Ok(json!({"model": model.to_json(), "zones": zones, "covariables": covariables, "panels": panels}))
}
