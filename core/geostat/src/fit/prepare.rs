//! Before a fit: writing the model out for each zone, and settling what the data could never decide.

use crate::error::{Error, Result};
use crate::model::{Component, EVERY_ZONE, Key, Model, Transform};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::least_squares::ThinQr;
use crate::observations::Observations;
use crate::prepared::{Prepared, check_variables};
use crate::transform::Inexact;
use crate::trend::Trend;

/// A zone with fewer observations than this gets no parameters of its own from `"*"`.
const FEWEST_IN_ZONE: usize = 10;

pub fn prepare(
    model: &Model,
    observations: &Observations,
    notices: &mut Vec<Notice>,
    monitor: &Monitor,
) -> Result<(Model, Prepared)> {
    model.validate_names(observations)?;
    let suited = model.components.iter().map(|component| component.clone().suited_to(observations.sites.space));
    let model = Model { components: suited.collect(), ..model.clone() };
    let mut model = Model { components: for_each_zone(&model, observations, notices), ..model };
    for component in model.components.iter_mut().filter(|c| c.family.is_intrinsic() && c.free(Key::Sill).is_some()) {
        if let Some(range) = component.free(Key::Range).map(|free| free.value.unwrap_or(1.0)) {
            notices.push(Notice::RangeHeld { component: component.label(), range });
            component.parameters.insert(Key::Range, range.into());
        }
    }
    check_variables(&model, observations, 0)?;
    let mut variables = model.variables();
    for (id, variable) in (0..).zip(&mut variables) {
        if matches!(variable.transform, Transform::BoxCox { lambda: None, .. }) {
            let mut own = observations.of_variable(id);
            own.values = own.nominal_for(variable.transform);
            let design = Trend::new(&model.trend, None, &own, &monitor.muted()).design(&own.sites);
            variable.transform = variable.transform.completed(&own.imputed(), &ThinQr::new(design.as_ref()))?;
        }
    }
    let model = model.with_variables(variables);
    let prepared = Prepared::new(&model, observations, monitor)?;
    Ok((model, prepared))
}

/// The components, with a copy of each `"*"` in every zone. Sparse zones share the parameters of the best sampled.
fn for_each_zone(model: &Model, observations: &Observations, notices: &mut Vec<Notice>) -> Vec<Component> {
    let (names, counts) = (observations.geology.zones.names(), observations.zone_counts());
    let donor = observations.best_sampled_zone().unwrap_or_default();
    let sparse: Vec<usize> = (0..names.len()).filter(|&zone| counts[zone] < FEWEST_IN_ZONE && zone != donor).collect();
    let (mut components, mut is_any_shared) = (Vec::new(), false);
    for (index, component) in model.components.iter().enumerate() {
        if component.zone.as_deref() != Some(EVERY_ZONE) {
            components.push(component.clone());
            continue;
        }
        for (zone, name) in names.iter().enumerate() {
            let mut copy = component.in_zone(name);
            if sparse.contains(&zone) || (zone == donor && !sparse.is_empty()) {
                is_any_shared |= copy.share_free_numbers(index);
            }
            components.push(copy);
        }
    }
    if is_any_shared {
        notices.extend(sparse.into_iter().map(|zone| Notice::SharedParameters {
            zone: names[zone].clone(),
            count: counts[zone],
            donor: names[donor].clone(),
        }));
    }
    components
}

/// Without noise, two observations at one place have no joint density.
pub fn check_duplicates(model: &Model, prepared: &Prepared) -> Result<()> {
    let Observations { sites, geology, .. } = &prepared.observations;
    for (site, _) in sites
        .duplicates
        .entries()
        .filter(|&(site, _)| !matches!(prepared.inexact.get(site), Some(Inexact::Noisy { .. })))
    {
        let covers = |c: &Component| c.zone.as_deref().is_none_or(|zone| zone == geology.zones.name(sites.zones[site]));
        let is_noisy = |c: &Component| c.is_noise() && (c.value(Key::Sill) != Some(0.0) || c.free(Key::Sill).is_some());
        if sites.error_variances.get(site) == 0.0 && !model.components.iter().any(|c| covers(c) && is_noisy(c)) {
            return Err(Error::DuplicatesWithoutNoise { at: sites.points[site] });
        }
    }
    Ok(())
}
