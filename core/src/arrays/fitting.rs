//! From arrays to a model that is chosen, estimated, or taken as it is given.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::fit::{Comparison, Settings, compare};
use terrakrige_geostat::model::{Model, Term};

use super::datasets::ArrayRaster;
use super::predicting::FittedModel;
use super::{ArrayAnswer, ArrayContext};
use crate::error::{Error, Result, if_possible, nearest_spelling};
use crate::files::Outputs;
use crate::mapping::{Chosen, GridRequest, KrigingRequest, MappedArea, Selection};
use crate::model_file::{ModelFile, ModelSource};
use crate::monitor::Monitor;
use crate::parameters::{Parameters, fields_of};
use crate::report;
use crate::report::{Automatic, Subject};
use crate::study::{Counts, Source, Study};
use crate::wording::{description, verdicts};

/// The covariables that a model needs, and those that its learned trend has found of no use.
fn known_to(model: &Model) -> BTreeSet<&str> {
    let tried = model.learned.iter().flat_map(|learned| learned.weights.keys().map(String::as_str));
    tried.chain(model.covariables()).collect()
}

/// A model as it is read, with the names that arrays must have to suit it.
pub fn names(mut parameters: Parameters, _: &ArrayContext) -> Result<ArrayAnswer> {
    let file = parameters.take::<ModelSource>("model")?.read(&mut Outputs::default())?;
    let mut covariables: Vec<&str> = Vec::new();
    for name in file.model.trend.iter().filter_map(Term::covariable).chain(known_to(&file.model)) {
        covariables.extend((!covariables.contains(&name)).then_some(name));
    }
    let variables = file.origin().map_or_else(|| json!(file.model.variable_names()), |origin| json!(origin.fields));
    let answer = json!({"model": file.to_json(), "covariables": covariables, "variables": variables});
    Ok(ArrayAnswer { answer, ..ArrayAnswer::default() })
}

/// What an earlier fit of the same request found, which spares the search.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EarlierFit {
    model: ModelSource,
    learned: Option<[ArrayRaster; 2]>,
}

/// Where the model's numbers come from.
enum Modelling {
    Automatic(Selection),
    Free(ModelFile, Settings),
    Fixed(ModelFile),
}

impl Modelling {
    /// Reads the last of a request's keys, and refuses any others.
    fn read(mut parameters: Parameters, kriging: KrigingRequest) -> Result<Self> {
        let model = parameters.take::<Option<ModelSource>>("model")?;
        let model = model.map(|model| model.read(&mut Outputs::default())).transpose()?;
        let (estimator, fields, case) = match (model, parameters.take::<Option<bool>>("optimize")?.unwrap_or(true)) {
            (None, false) => return Err(Error::input("OPTIMIZE is off, but there is no MODEL", "Give one")),
            (None, true) => {
                let selection = Selection { kriging, ..parameters.take_fields()? };
                (Self::Automatic(selection), fields_of::<Selection>(), "chosen automatically")
            }
            (Some(file), true) => (Self::Free(file, parameters.take_fields()?), fields_of::<Settings>(), "given"),
            (Some(file), false) => {
                parameters.take::<Option<u64>>("seed")?;
                (Self::Fixed(file), &[][..], "given and not optimized")
            }
        };
        let Some(key) = parameters.0.keys().next() else { return Ok(estimator) };
        let valid = [fields, fields_of::<KrigingRequest>(), fields_of::<Source>()].concat();
        Err(Error::input(
            format!("There is no option \"{key}\" for a model that is {case}"),
            format!("Remove it, or choose another; {}", nearest_spelling(key, valid)),
        ))
    }
}

pub fn fit(mut parameters: Parameters, ArrayContext { datasets, monitor, .. }: &ArrayContext) -> Result<ArrayAnswer> {
    let earlier: Option<EarlierFit> = parameters.take("earlier")?;
    let variable: Option<String> = parameters.take("variable")?;
    let mut source: Source = parameters.take_fields()?;
    let kriging: KrigingRequest = parameters.take_fields()?;
    let estimator = Modelling::read(parameters, kriging)?;
    if matches!(estimator, Modelling::Automatic(_)) {
        source.keep_samples_in_holes();
    }
    datasets.attach(source.datasets_mut())?;
    let (mut whole, counts) = source.ingest(&[], &monitor.part(0.0, 0.03))?;
    kriging.settings(&whole).neighbourhood.check(whole.observations.len())?;

    let mut found = ArrayAnswer { answer: json!(counts), ..ArrayAnswer::default() };
    let search = &monitor.part(0.03, 0.9);
    let file = match (earlier, estimator) {
        (Some(EarlierFit { model, learned }), _) => {
            if let Some([azimuths, coherences]) = &learned {
                whole.adopt_cells([datasets.raster(azimuths)?, datasets.raster(coherences)?], search)?;
            }
            model.read(&mut Outputs::default())?
        }
        (None, Modelling::Automatic(selection)) => choose(&selection, &mut whole, counts, &mut found, search)?,
        (None, Modelling::Free(file, settings)) => estimate(&file.model, &settings, &whole, &mut found, search)?,
        (None, Modelling::Fixed(file)) => file,
    };
    // A model that was chosen may have left the secondary variables out on purpose.
    let is_chosen = found.answer.get("verdicts").is_some();
    let study =
        whole.for_model(&file.model, variable.as_deref(), &if is_chosen { search.muted() } else { search.clone() })?;
    if study.plane.crs.is_some() {
        file.mismatches(&study.origin()).into_iter().for_each(|warning| monitor.warn(warning));
    }
    let used = file.model.covariables();
    if !is_chosen {
        for name in study.covariables.keys().filter(|name| !known_to(&file.model).contains(name.as_str())) {
            monitor.warn(format!("The model does not use the covariable \"{name}\". Name it in its \"trend\"."));
        }
        found.answer["description"] = json!(description(&file.model));
    }
    let needed = used.into_iter().filter(|&name| !study.covariables[name].is_mapped());
    found.answer["covariables"] = needed.collect();
    found.answer["model"] = file.to_json();
    found.model = Some(FittedModel::new(study, file, kriging, &monitor.part(0.9, 1.0))?);
    Ok(found)
}

/// A model's variograms beside those of the data, if the data allow any.
pub fn comparisons(model: &Model, study: &Study, classes: &Classes, monitor: &Monitor) -> Result<Vec<Comparison>> {
    let model = model.settled(&study.observations)?;
    Ok(if_possible(compare(&model, &study.observations, classes, &monitor.muted()))?.unwrap_or_default())
}

/// Chooses the model as for a map on the default grid. The study gains any orientation that is learned.
fn choose(
    selection: &Selection,
    whole: &mut Study,
    counts: Counts,
    found: &mut ArrayAnswer,
    monitor: &Monitor,
) -> Result<ModelFile> {
    let output_grid = GridRequest::default().for_study(whole, &mut Outputs::default(), &monitor.muted())?;
    let chosen = selection.choose(whole, &MappedArea::of(&output_grid).in_memory(), &monitor.part(0.0, 0.98))?;
    let Chosen { study, decision, description, assessment, .. } = &chosen;
    if decision.learned.is_some() {
        let mut add = |(grid, cells)| ArrayRaster::new(&grid, found.add(cells));
        let rasters = whole.learned_cells().map(|raster| add((raster.grid, raster.cells.clone())));
        found.answer["learned"] = json!(rasters.collect::<Vec<_>>());
    }
    let verdict = |verdict| {
        let [idea, evidence, outcome] = verdicts::verdict(verdict);
        json!({"idea": idea, "evidence": evidence, "verdict": outcome})
    };
    let comparisons = &comparisons(&decision.model, study, &Classes::default(), &monitor.part(0.98, 1.0))?;
    let automatic = Automatic { chosen: &chosen, counts, comparisons, prediction: None, uncertainty: None };
    let answer = &mut found.answer;
    let subject = Subject::new(study, monitor.warnings()).with_effects(study, &decision.mixture, monitor)?;
    answer["report"] = json!(report::autokrige(&subject, &automatic));
    answer["description"] = json!(description);
    answer["verdicts"] = decision.verdicts.iter().map(verdict).collect::<Value>();
    answer["scores"] = json!({
        "rmse": assessment.leave_one_out.rmse,
        "coverage": assessment.leave_one_out.coverage,
        "map_rmse": assessment.map_rmse,
    });
    Ok(ModelFile::new(&decision.model, &decision.mixture, decision.fitted.as_ref()).with_origin(&study.origin()))
}

/// Estimates a model's free numbers.
fn estimate(
    model: &Model,
    settings: &Settings,
    whole: &Study,
    found: &mut ArrayAnswer,
    monitor: &Monitor,
) -> Result<ModelFile> {
    let study = whole.clone().for_model(model, None, &monitor.muted())?;
    let subject = Subject::new(&study, monitor.warnings());
    let fitted = terrakrige_geostat::fit(model, &study.observations, settings, &monitor.part(0.0, 0.98))?;
    fitted.integration.iter().chain(&fitted.notices).for_each(|notice| monitor.notify(notice.clone()));
    let comparisons = comparisons(&fitted.model, &study, &settings.classes, &monitor.part(0.98, 1.0))?;
    let subject = subject.with_effects(&study, &fitted.mixture, monitor)?;
    found.answer["report"] = json!(report::fit(&subject, &study.variables.join(" and "), &fitted, &comparisons));
    found.answer["scores"] = json!({"log_likelihood": fitted.log_likelihood});
    Ok(ModelFile::new(&fitted.model, &fitted.mixture, Some(&fitted)).with_origin(&study.origin()))
}
