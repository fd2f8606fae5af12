//! Cross-validate.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::Result;
use crate::gis::ShapeKind;
use crate::mapping::KrigingRequest;
use crate::model_file::ModelSource;
use crate::parameters::Parameters;
use crate::report;
use crate::report::Subject;
use crate::study::mention_censored;
use crate::wording::description;
use terrakrige_geostat::rounded;
use terrakrige_geostat::validate::{
    Check, Exceedance, Scheme, Validation, cross_validate, fold_count, folds_of_variable,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CrossValidate {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    folds: Option<usize>,
    #[serde(default)]
    scheme: Scheme,
    block_size: Option<f64>,
    #[serde(default = "default_seed")]
    seed: u64,
    #[serde(default)]
    kriging: KrigingRequest,
    report: Option<PathBuf>,
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: CrossValidate = parameters.into()?;
    let page = context.outputs.stage_optional(request.report.as_ref())?;
    let (study, file, mixture) =
        context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let ((observations, ids), monitor) = (&study.own_observations(), &context.work(0.0, 1.0));
    study.mention_suspects(monitor);
    let variable = (&study.observations, study.wanted);
    let dealt =
        folds_of_variable(mixture.first(), variable, request.folds, request.scheme, request.block_size, request.seed)?;
    let (folds, all_folds) = dealt.map(<(_, _)>::from).unzip();
    if study.variables.len() > 1 && request.scheme == Scheme::Random {
        monitor.warn("The other variables stay where a sample is left out. A map's cells have none of them, so it errs more; SCHEME=map leaves them out too.");
    }
    if observations.sites.space.has_levels() && request.scheme == Scheme::Random {
        monitor.warn("A sample is predicted with the help of the others in its hole or at its station. Between those a map errs more; SCHEME=site leaves them out together.");
    }
    let validation =
        cross_validate(&mixture, &study.observations, all_folds.as_deref(), request.kriging.settings(&study), monitor)?;
    mention_censored(observations, monitor);
    let scheme = match (folds.as_deref().map(fold_count), request.scheme) {
        (None, _) => "leave-one-out".into(),
        (Some(count), Scheme::Random) => format!("{count} random folds"),
        (Some(count), Scheme::Site) => format!("{count} folds of whole boreholes or stations"),
        (Some(count), Scheme::Map) if observations.sites.space.has_levels() => {
            format!("{count} folds of whole boreholes or stations")
        }
        (Some(count), Scheme::Blocks) => format!("{count} folds of spatial blocks"),
        (Some(count), Scheme::Map) => format!("{count} folds at the distances of a map's cells"),
    };
    monitor.info(format!(
        "By {scheme}, RMSE is {} and the intervals cover {:.1} %.",
        rounded(validation.rmse),
        100.0 * validation.coverage
    ));
    if let Some(Exceedance { threshold, brier, .. }) = validation.exceedance {
        monitor.info(format!("The probability of exceeding {} has a Brier score of {brier:.4}.", rounded(threshold)));
    }
    if let Some(page) = page {
        let name = match &request.model {
            ModelSource::File(path) => format!(" ({})", path.file_name().unwrap_or_default().display()),
            ModelSource::Inline(_) => String::new(),
        };
        let kind = if mixture.members().len() > 1 { "a mixture of " } else { "" };
        let (subject, model) =
            (Subject::new(&study, monitor.warnings()), format!("{kind}{}{name}", description(&file.model)));
        page.write(&report::validation(&subject, &model, &scheme, &validation))?;
    }

    let column = |value: fn(&Check) -> f64| validation.checks.iter().map(value);
    let table =
        Table::of(ShapeKind::Point, observations.sites.points.iter().map(|&point| [point]), study.plane.crs.as_ref())
            .real("observed", column(|check| check.observed))
            .real("prediction", column(|check| check.answer.mean))
            .real("variance", column(|check| check.answer.variance))
            .real("residual", column(Check::residual))
            .real("zscore", column(|check| check.zscore))
            .real("lower", column(|check| check.answer.lower))
            .real("upper", column(|check| check.answer.upper))
            .integer(
                "fold",
                (0..observations.len())
                    .map(|i| folds.as_ref().map_or(i, |folds| folds[i]).checked_add(1).unwrap_or(0) as i64),
            )
            .integer("source_id", ids.iter().copied());
    let names =
        study.observations.sites.of_variable(study.wanted).into_iter().map(|row| study.sample_name(row).cloned());
    let table = if study.has_names() { table.text("name", names) } else { table };
    let limit = |row: usize| {
        let interval = observations.intervals.get(row)?;
        Some(format!("{}{}", if interval.lower.is_finite() { ">" } else { "<" }, observations.values[row]))
    };
    let table = if observations.censored_count() > 0 {
        table.text("censored", (0..observations.len()).map(limit))
    } else {
        table
    };
    let Validation { rmse, mae, crps, coverage, exceedance, .. } = validation;
    let probabilities = column(|check| check.answer.probability);
    let table = if exceedance.is_some() { table.real("probability", probabilities) } else { table };
    let brier = exceedance.map(|scores| scores.brier);
    Ok(json!({"rmse": rmse, "mae": mae, "crps": crps, "coverage": coverage, "brier": brier, "table": table}))
}
