//! Estimating a model's free parameters.

mod bayes;
mod censored;
mod criteria;
mod curves;
mod fitter;
mod learn;
mod nonparametric;
mod outcome;
mod prepare;
mod search;
mod settings;

pub use bayes::Marginal;
pub use curves::departure::Departure;
pub use curves::drag::Drag;
pub use curves::{Comparison, compare, variogram_map};
use fitter::Fitter;
pub(crate) use learn::{learned_again, with_learned_trend};
pub use outcome::Fitted;
use prepare::{check_duplicates, prepare};
pub use search::Trial;
use search::space::SearchSpace;
pub use settings::{Approximation, Method, Settings, Weights};

use crate::error::{Error, Resource, Result};
use crate::explore::{Classes, residuals};
use crate::model::{Component, Family, Key, Model, Settled};
use crate::monitor::Monitor;
use crate::observations::Observations;

const MOST_PARAMETERS: f64 = 200.0;

/// Estimates a model's free numbers from observations in the data's own units.
pub fn fit(model: &Model, observations: &Observations, settings: &Settings, monitor: &Monitor) -> Result<Fitted> {
    model.validate()?;
    settings.check()?;
    let model = with_learned_trend(model, observations, settings, &monitor.part(0.0, 0.0))?;
    fit_valid(&model, observations, settings, monitor)
}

/// The same for a model that was valid before it was written out for each zone, which may have made it very long.
/// A learned trend stays as it is.
pub(crate) fn fit_valid(
    model: &Model,
    observations: &Observations,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Fitted> {
    settings.check()?;
    let observations = &observations.canonical()?;
    if settings.method == Method::Ml && model.is_intrinsic() {
        return Err(Error::NoFullLikelihood);
    }
    if model.variable_count() > 1 && !matches!(settings.method, Method::Reml | Method::Ml) {
        return Err(Error::OneVariableOnly { method: settings.method.to_string() });
    }
    if observations.sites.space.has_levels() {
        let is_shapeless = |c: &Component| c.family == Family::Nonparametric && c.structures.is_empty();
        if matches!(settings.method, Method::Ols | Method::Wls) {
            return Err(Error::OnlyInPlane { what: "Fitting to the classes of a variogram (METHOD ols or wls)" });
        } else if model.components.iter().any(is_shapeless) {
            return Err(Error::OnlyInPlane { what: "Fitting the family nonparametric" });
        }
    }
    let (zones, mut notices) = (observations.geology.zones.names(), Vec::new());
    let (mut model, prepared) = prepare(model, observations, &mut notices, monitor)?;
    let unknowns = prepared.trend.size() + model.slots().len();
    if observations.len() <= unknowns {
        return Err(Error::TooFewToFit { count: observations.len(), unknowns });
    }
    Resource::FreeParameters.limit(model.slots().len() as f64, MOST_PARAMETERS)?;
    check_duplicates(&model, &prepared)?;
    // No neighbours can stand for a kernel in the covariables, so its likelihood is the exact one of a sample.
    let (count, sample_size) = (observations.len(), model.learned.as_ref().map(|_| settings.exact_size()));
    let prepared =
        sample_size.filter(|&size| size < count).map(|size| learn::thinned(&prepared, size)).unwrap_or(prepared);
    let exact = sample_size.map(|_| Settings { approximation: Approximation::Exact, ..settings.clone() });
    let settings = exact.as_ref().unwrap_or(settings);
    let plain = prepared.without_intervals();
    let residuals = residuals(&plain.observations, &plain.trend)?;
    let shaped_sills = nonparametric::shape_components(
        &mut model,
        &plain,
        &settings.classes,
        settings.penalty,
        &mut notices,
        monitor,
    )?;
    let model = model.expanded(zones);
    let space = settings.search_space(&model, &residuals);
    let resolved = (prepared.has_inexact() && matches!(settings.method, Method::Reml | Method::Ml | Method::Bayes))
        .then(|| censored::with_stand_ins(&model, &prepared, &residuals, settings, &monitor.part(0.0, 0.0)))
        .transpose()?;
    let fitter = Fitter::new(&model, resolved.as_ref().unwrap_or(&plain), &space, settings, monitor)?;
    let mut fitted = outcome::conclude(&fitter, fitter.estimate()?, &shaped_sills)?;
    fitted.notices.splice(0..0, notices);
    if fitted.observations < count {
        fitted.likelihood_kind += &format!(", over {} of the {count} observations", fitted.observations);
        fitted.observations = count;
    }
    Ok(fitted)
}

/// The model with each missing start taken from the data, as a fit would begin with it.
pub fn with_starts(
    model: &Model,
    observations: &Observations,
    classes: &Classes,
    monitor: &Monitor,
) -> Result<Settled> {
    model.validate()?;
    let (mut model, prepared) = prepare(model, observations, &mut Vec::new(), monitor)?;
    let prepared = prepared.without_intervals();
    if model.components.iter().any(|c| c.family == Family::Nonparametric && c.structures.is_empty()) {
        let sills = nonparametric::shape_components(&mut model, &prepared, classes, None, &mut Vec::new(), monitor)?;
        for (component, free) in sills {
            model.components[component].parameters.insert(Key::Sill, free.into());
        }
    }
    let space = SearchSpace::new(&model, &residuals(&prepared.observations, &prepared.trend)?);
    let (values, errors): (Vec<f64>, Vec<Option<f64>>) = (model.slots().into_iter().zip(space.values(&space.start())))
        .map(|(slot, start)| (slot.free.value.unwrap_or(start), slot.free.std_error))
        .unzip();
    Ok(model.expanded(observations.geology.zones.names()).with_values(&values).with_std_errors(&errors))
}

#[cfg(test)]
mod tests;
