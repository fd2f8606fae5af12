//! Estimating a model's free parameters.

mod bayes;
mod curves;
mod fitter;
mod likelihood;
mod newton;
mod nonparametric;
mod objective;
mod outcome;
mod pairs;
mod search;
mod space;
mod squares;

use serde::Deserialize;
use strum::Display;

use crate::error::{Error, Result, limit};
use crate::explore::{Classes, residuals};
use crate::model::{Component, EVERY_ZONE, Family, Key, Model, Scalar, Trend};
use crate::monitor::Monitor;
use crate::numeric::least_squares::ThinQr;
use crate::prepared::Prepared;
use crate::survey::Survey;
pub use curves::{Comparison, compare};
use fitter::Fitter;
pub use outcome::{Fitted, NO_STRUCTURE};
pub use search::Trial;
use space::Space;

/// A zone with fewer observations than this gets no parameters of its own from `"*"`.
const FEWEST_IN_ZONE: usize = 10;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Method {
    #[default]
    Reml,
    Ml,
    Pairs,
    RestrictedPairs,
    Ols,
    Wls,
    Bayes,
}

/// Which likelihood is used.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Approximation {
    #[default]
    Auto,
    Exact,
    Vecchia,
}

/// The weight of a variogram class in [`Method::Wls`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Weights {
    /// Pairs over the model's squared value (Cressie 1985), iterated.
    #[default]
    Cressie,
    Pairs,
    /// Pairs over the squared distance, as gstat does by default.
    Distance,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub method: Method,
    pub starts: usize,
    pub seed: u64,
    pub approximation: Approximation,
    pub weights: Weights,
    /// The nonparametric fit's sill penalty; chosen automatically if unset.
    pub penalty: Option<f64>,
    /// The steps kept from each Bayesian chain.
    pub samples: usize,
    pub classes: Classes,
    /// Whether to stop at the rough search, which is enough to compare models.
    #[serde(skip)]
    pub is_rough: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            starts: 4,
            seed: 1,
            approximation: Approximation::default(),
            weights: Weights::default(),
            penalty: None,
            samples: 1000,
            classes: Classes::default(),
            is_rough: false,
        }
    }
}

/// Fits a model, which may have `"*"` components, to a survey in the data's own units.
pub fn fit(model: &Model, survey: &Survey, settings: &Settings, monitor: &Monitor) -> Result<Fitted> {
    check(model, settings)?;
    let mut notes = Vec::new();
    let (mut model, prepared) = prepare(model, survey, &mut notes, monitor)?;
    let needed = prepared.trend.size() + model.slots().len() + 1;
    if survey.len() < needed {
        return Err(Error::input(
            format!(
                "{} observations are too few to estimate {} parameters and trend coefficients",
                survey.len(),
                needed - 1
            ),
            "Use a simpler model, or give its parameters fixed values in Specify and go straight to Krige",
        ));
    }
    limit("free parameters", model.slots().len() as f64, 200.0, "Share parameters between zones, or merge zones")?;
    check_duplicates(&model, &prepared.survey)?;
    let residuals = residuals(&prepared.survey, &prepared.trend)?;
    let settled = nonparametric::shape_components(
        &mut model,
        &prepared,
        &settings.classes,
        settings.penalty,
        &mut notes,
        monitor,
    )?;
    let space = Space::new(&model, &residuals);
    let mut fitted = Fitter::new(&model, &prepared, &space, settings, monitor)?.run()?;
    for (component, free) in settled {
        fitted.model.components[component].parameters.insert(Key::Sill, free.into());
    }
    fitted.notes.splice(0..0, notes);
    Ok(fitted)
}

/// The model, expanded and with each missing start taken from the data, and the survey prepared for it.
pub fn with_starts(model: &Model, survey: &Survey, classes: &Classes, monitor: &Monitor) -> Result<(Model, Prepared)> {
    let (mut model, prepared) = prepare(model, survey, &mut Vec::new(), monitor)?;
    if model.components.iter().any(|c| c.family == Family::Nonparametric && c.structures.is_empty()) {
        for (component, free) in
            nonparametric::shape_components(&mut model, &prepared, classes, None, &mut Vec::new(), monitor)?
        {
            model.components[component].parameters.insert(Key::Sill, free.into());
        }
    }
    let space = Space::new(&model, &residuals(&prepared.survey, &prepared.trend)?);
    let (slots, starts) = (model.slots(), space.values(&space.start()));
    model.visit_free(|slot, _, free| free.value = slots[slot].free.value.or(Some(starts[slot])));
    Ok((model, prepared))
}

fn check(model: &Model, settings: &Settings) -> Result<()> {
    if !(1..=1000).contains(&settings.starts) {
        return Err(Error::input(format!("STARTS is {}", settings.starts), "Give 1 to 1000"));
    }
    if !(100..=1_000_000).contains(&settings.samples) {
        return Err(Error::input(format!("SAMPLES is {}", settings.samples), "Give 100 to 1000000"));
    }
    if settings.method == Method::Ml && model.is_intrinsic() {
        return Err(Error::input(
            "Linear and power models have no covariance, so they have no full likelihood",
            "Use the method reml",
        ));
    }
    Ok(())
}

/// Without noise, two observations at one place have no joint density.
fn check_duplicates(model: &Model, survey: &Survey) -> Result<()> {
    let Survey { sites, geology, .. } = survey;
    let has_noise = |site: usize| {
        let covers =
            |c: &&Component| c.zone.as_deref().is_none_or(|zone| zone == geology.zones.name(sites.zones[site]));
        model
            .components
            .iter()
            .filter(covers)
            .any(|c| c.family.is_noise() && (c.value(Key::Sill) != Some(0.0) || c.free(Key::Sill).is_some()))
    };
    match (0..sites.crowding.len()).find(|&site| sites.crowding[site] > 1 && !has_noise(site)) {
        None => Ok(()),
        Some(site) => Err(Error::input(
            format!("The duplicate sites at {:?} make a model without a nugget singular", sites.points[site].x_y()),
            "Add a nugget, or export with DUPLICATES set to average",
        )),
    }
}

/// Expands the model, and settles what the data could never decide.
fn prepare(model: &Model, survey: &Survey, notes: &mut Vec<String>, monitor: &Monitor) -> Result<(Model, Prepared)> {
    let (names, counts) = (survey.geology.zones.names(), survey.zone_counts());
    let best = survey.best_sampled_zone();
    let is_sparse = |zone: usize| counts[zone] < FEWEST_IN_ZONE && Some(zone) != best;
    let mut expanded = Model { components: Vec::new(), posterior: Default::default(), fit: None, ..model.clone() };
    let mut borrows = false;
    for (index, component) in model.components.iter().enumerate() {
        if component.zone.as_deref() != Some(EVERY_ZONE) {
            expanded.components.push(component.clone());
            continue;
        }
        for (zone, name) in names.iter().enumerate() {
            let mut copy = component.in_zone(name);
            let is_tied = is_sparse(zone) || (Some(zone) == best && (0..counts.len()).any(is_sparse));
            for (key, parameter) in copy.parameters.iter_mut().filter(|_| is_tied) {
                for (role, scalar) in parameter.scalars_mut() {
                    if let Scalar::Free(free) = scalar
                        && free.shared.is_none()
                    {
                        (free.shared, borrows) = (Some(role.place(index, *key)), true);
                    }
                }
            }
            expanded.components.push(copy);
        }
    }
    for (zone, best) in
        (0..counts.len()).filter(|&zone| borrows && is_sparse(zone)).filter_map(|zone| Some((zone, best?)))
    {
        notes.push(format!(
            "Zone \"{}\" has only {} observations, so it shares the parameters of zone \"{}\".",
            names[zone], counts[zone], names[best]
        ));
    }
    for component in expanded.components.iter_mut().filter(|c| c.family.is_intrinsic() && c.free(Key::Sill).is_some()) {
        if let Some(range) = component.free(Key::Range).map(|free| free.value.unwrap_or(1.0)) {
            notes.push(format!("The range of {} only rescales its sill, so it is held at {range}.", component.label()));
            component.parameters.insert(Key::Range, range.into());
        }
    }
    let trend = Trend::new(&model.trend, None, survey, &monitor.muted());
    expanded.transform =
        model.transform.completed(&survey.values, &ThinQr::new(trend.design(&survey.sites).as_ref()))?;
    let prepared = Prepared::new(&expanded, survey, monitor)?;
    Ok((expanded, prepared))
}

#[cfg(test)]
mod tests;
