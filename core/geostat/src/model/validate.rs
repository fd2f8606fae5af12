//! What makes a model a valid covariance, by itself and for a study.

use super::component::{Component, KernelRegion, Structure};
use super::parameter::{Key, Parameter, Scalar};
use super::sill_matrix::lower_triangle;
use super::slots::Role;
use super::term::Term;
use super::transform::Transform;
use super::{Boundaries, EVERY_ZONE, Family, LearnedTrend, MOST_VARIABLES, Model, Variable};
use crate::error::{Error, Flaw, Result};
use crate::notice::{IdleReason, Notice};
use crate::observations::Observations;

const MOST_COMPONENTS: usize = 1000;
const FINEST_ACCURACY: f64 = 0.001;
const COARSEST_ACCURACY: f64 = 0.1;

/// A thinner kernel would pass between the integration nodes.
const THINNEST_KERNEL: f64 = 0.001;

pub(super) fn require(is_valid: bool, place: impl Into<String>, flaw: Flaw) -> Result<()> {
    if is_valid { Ok(()) } else { Err(Error::model(place, flaw)) }
}

impl Model {
    /// Checks all that can be checked without observations.
    pub fn validate(&self) -> Result<()> {
        let (count, most) = (self.components.len(), MOST_COMPONENTS);
        require((1..=most).contains(&count), "components", Flaw::ComponentCount { count, most })?;

        let (least, most) = (FINEST_ACCURACY, COARSEST_ACCURACY);
        require((least..=most).contains(&self.accuracy()), "accuracy", Flaw::Accuracy { least, most })?;
        self.validate_variables()?;
        self.validate_learned()?;
        for (index, component) in self.components.iter().enumerate() {
            validate_numbers(index, &mut component.clone())?;
            self.validate_structure(index, component)?;
            self.validate_levels(index, component)?;
            self.validate_sill(index, component)?;
        }
        self.validate_sharing()
    }

    fn validate_variables(&self) -> Result<()> {
        let (variables, most) = (self.variables(), MOST_VARIABLES);
        require(variables.len() <= most, "variables", Flaw::VariableCount { count: variables.len(), most })?;
        for (index, Variable { name, mean, transform, bounds }) in variables.iter().enumerate() {
            let is_new = variables[..index].iter().all(|earlier| earlier.name != *name);
            require(is_new, "variables", Flaw::RepeatedVariable { name: name.clone() })?;
            require(mean.is_none() || self.trend.is_empty(), "mean", Flaw::MeanAndTrend)?;
            if let Transform::BoxCox { lambda: Some(lambda), .. } = transform {
                require((0.0..=2.0).contains(lambda), "lambda", Flaw::Lambda)?;
            }
            bounds.check(&[])?;
            if bounds.is_set() && matches!(transform, Transform::Indicator { .. }) {
                return Err(Error::BoundedIndicator);
            }
        }
        Ok(())
    }

    fn validate_sill(&self, index: usize, component: &Component) -> Result<()> {
        let (place, variables) = (Role::Value.place(index, Key::Sill), self.variable_count());
        let size = component.sill_matrix().map_or(1, |matrix| matrix.size());
        require(size == variables, &place, Flaw::SillSize { variables })?;
        let Some(matrix) = component.sill_matrix() else { return Ok(()) };
        require(matrix.is_valid(), &place, Flaw::IndefiniteSill)?;
        let is_apart = |(row, column)| row == column || *matrix.entry(row, column) == Scalar::Fixed(0.0);
        require(
            component.family != Family::Error || lower_triangle(size).all(is_apart),
            &place,
            Flaw::CorrelatedErrors,
        )?;
        let is_shaped = component.family != Family::Nonparametric || !component.structures.is_empty();
        require(is_shaped, format!("components[{index}]"), Flaw::ShapeOfSeveral)
    }

    fn validate_structure(&self, index: usize, component: &Component) -> Result<()> {
        let (place, family) = (format!("components[{index}]"), component.family);
        let name = || family.to_string();
        for &key in component.parameters.keys().filter(|&&key| component.covariable(key).is_some()) {
            let place = Role::Value.place(index, key);
            require(key.can_vary(), &place, Flaw::CannotFollow)?;
            let stays_valid = family.can_vary() || (key == Key::Sill && !family.is_intrinsic());
            require(stays_valid, place, Flaw::CannotVary { family: name(), key: key.to_string() })?;
        }
        if self.boundaries == Boundaries::Soft && component.zone.is_some() {
            require(family.can_vary() || family.is_noise(), &place, Flaw::CannotBeSoft { family: name() })?;
            let mut joined = self.components.iter().filter(|other| other.family == family && other.zone.is_some());
            let is_common = joined.all(|other| is_one_number(component, other, Key::Smoothness));
            require(is_common, Role::Value.place(index, Key::Smoothness), Flaw::SoftSmoothness)?;
        }
        if family == Family::Elliptical {
            let is_thick = component.value(Key::Ratio).is_none_or(|ratio| ratio >= THINNEST_KERNEL);
            require(is_thick, Role::Value.place(index, Key::Ratio), Flaw::TooThin { thinnest: THINNEST_KERNEL })?;
        } else {
            let is_whole = !component.faults && component.region == KernelRegion::Ellipse;
            require(is_whole, &place, Flaw::CannotBeCut { family: name() })?;
        }
        if family.is_intrinsic() {
            require(
                self.variables().iter().all(|variable| variable.mean.is_none()),
                &place,
                Flaw::MeanWithoutSill { family: name() },
            )?;
            let has_level = component.zone.is_none() || self.trend.contains(&Term::Zone);
            require(has_level, &place, Flaw::OpenLevel { family: name() })?;
        }
        let is_catchment = component.region == KernelRegion::Catchment;
        require(is_catchment == component.dem.is_some(), &place, Flaw::CatchmentAndElevation)?;
        let is_sound = |s: &Structure| Key::Range.admit(s.range).is_ok() && s.weight > 0.0 && s.weight < 1e100;
        require(component.structures.iter().all(is_sound), format!("{place}.structures"), Flaw::Structure)
    }

    fn validate_sharing(&self) -> Result<()> {
        let slots = self.slots();
        let mut clash = None;
        self.clone().visit_free(|slot, (component, key, role), _| {
            if (slots[slot].key, slots[slot].role) != (key, role) {
                clash =
                    Some(Error::model(role.place(component, key), Flaw::SharedByUnlike { other: slots[slot].place() }));
            }
        });
        clash.map_or(Ok(()), Err)?;
        for slot in &slots {
            let (min, max) = (slot.free.min.unwrap_or(f64::MIN), slot.free.max.unwrap_or(f64::MAX));
            require(min <= max, slot.place(), Flaw::MinAboveMax { min, max })?;
            if let Some(value) = slot.free.value {
                require((min..=max).contains(&value), slot.place(), Flaw::OutsideBounds { value })?;
            }
        }
        Ok(())
    }

    /// Checks that the observations have the zones, faults and covariables that the model names.
    pub fn validate_names(&self, observations: &Observations) -> Result<()> {
        let (geology, covariables) = (&observations.geology, &observations.sites.covariables);
        let zones = geology.zones.names();
        let covariable = |place: String, name: &str| {
            let known = covariables.keys().map(|known| known.to_string()).collect();
            require(covariables.contains_key(name), place, Flaw::UnknownCovariable { name: name.into(), known })
        };
        for name in self.learned.iter().flat_map(LearnedTrend::covariables) {
            covariable("learned.weights".into(), name)?;
        }
        for (index, term) in self.trend.iter().enumerate() {
            let place = format!("trend[{index}]");
            match term {
                Term::Zone => require(!zones.is_empty(), place, Flaw::NoZones)?,
                Term::Covariable(name) => covariable(place, name)?,
                Term::Monomial(..) | Term::Level(_) => {}
            }
        }
        for (index, component) in self.components.iter().enumerate() {
            let place = |key: &str| format!("components[{index}].{key}");
            if let Some(zone) = &component.zone {
                require(!zones.is_empty(), place("zone"), Flaw::NoZones)?;
                if zone != EVERY_ZONE && !zones.contains(zone) {
                    return Err(Error::model(
                        place("zone"),
                        Flaw::UnknownZone { name: zone.clone(), known: zones.into() },
                    ));
                }
            }
            require(!component.faults || !geology.faults.is_empty(), place("faults"), Flaw::NoFaults)?;
            if let Some(name) = component.dem.as_ref().filter(|&name| !geology.drainage.contains_key(name)) {
                covariable(place("dem"), name)?;
            }
            for (key, parameter) in &component.parameters {
                parameter.covariable().map_or(Ok(()), |name| covariable(place(&key.to_string()), name))?;
            }
        }
        Ok(())
    }

    /// Checks that every observation has a component, its coordinates, and a valid value of each parameter.
    pub(crate) fn validate_for(&self, observations: &Observations) -> Result<()> {
        let (zones, sites) = (&observations.geology.zones, &observations.sites);
        self.validate_space(sites.space)?;
        for (zone, count) in zones.names().iter().zip(observations.zone_counts()) {
            let covers = |c: &Component| c.zone.as_ref().is_none_or(|own| own == zone || own == EVERY_ZONE);
            let is_covered = count == 0 || self.components.iter().any(covers);
            require(is_covered, "components", Flaw::Uncovered { zone: zone.clone(), count })?;
        }
        for (index, component) in self.components.iter().enumerate() {
            for (&key, parameter) in &component.parameters {
                let Parameter::Covariable { name, link: None } = parameter else { continue };
                for site in sites.in_zone(component.zone.as_ref().and_then(|zone| zones.id(zone))) {
                    let (value, at) = (sites.covariable(name, site), sites.points[site]);
                    if let Err(domain) = key.admit(value) {
                        let flaw =
                            Flaw::CovariableOutOfDomain { name: name.clone(), value, at, key: key.to_string(), domain };
                        return Err(Error::model(Role::Value.place(index, key), flaw));
                    }
                }
            }
        }
        Ok(())
    }

    /// Settings that are valid but do nothing.
    pub(crate) fn idle_settings(&self) -> Vec<Notice> {
        let mut notices = Vec::new();
        if let Some(reason) = self.why_boundaries_are_idle() {
            notices.push(Notice::IdleBoundaries { boundaries: self.boundaries.to_string(), reason });
        }
        for component in self.components.iter().filter(|component| component.covariable(Key::Azimuth).is_some()) {
            if !component.is_anisotropic() && component.region != KernelRegion::Sector {
                notices.push(Notice::IdleAzimuth { component: component.label() });
            }
        }
        notices
    }

    fn why_boundaries_are_idle(&self) -> Option<IdleReason> {
        let zoned = || self.components.iter().filter(|c| c.zone.is_some() && !c.family.is_noise());
        match self.boundaries {
            Boundaries::Ordinary => None,
            _ if zoned().next().is_none() => Some(IdleReason::NoZonedComponent),
            Boundaries::Strong if zoned().all(|c| c.family != Family::Elliptical) => Some(IdleReason::NoKernel),
            Boundaries::Soft if self.fields().iter().all(|field| field.len() == 1) => Some(IdleReason::NoCommonFamily),
            Boundaries::Strong | Boundaries::Soft => None,
        }
    }
}

/// Whether two components will have one value of a parameter, whatever a fit finds.
pub(super) fn is_one_number(a: &Component, b: &Component, key: Key) -> bool {
    match (a.free(key), b.free(key)) {
        (None, None) => a.value(key) == b.value(key),
        (Some(a), Some(b)) => a.shared.is_some() && a.shared == b.shared,
        _ => false,
    }
}

/// Checks each number and bound against its parameter's domain.
fn validate_numbers(index: usize, component: &mut Component) -> Result<()> {
    for (&key, parameter) in &mut component.parameters {
        for (role, scalar) in parameter.scalars_mut() {
            if !role.is_value() {
                continue;
            }
            let numbers = match scalar {
                Scalar::Fixed(value) => [Some(*value), None, None],
                // A lower bound of 0 says no more than the domain does.
                Scalar::Free(free) => [free.value, free.min.filter(|&min| min != 0.0), free.max],
            };
            for value in numbers.into_iter().flatten() {
                let flaw = |domain| Flaw::OutOfDomain { key: key.to_string(), value, domain };
                key.admit(value).map_err(|domain| Error::model(role.place(index, key), flaw(domain)))?;
            }
        }
    }
    Ok(())
}
