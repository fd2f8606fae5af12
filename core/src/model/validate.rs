//! What makes a model a valid covariance, by itself and for a study.

use super::{Boundaries, Component, EVERY_ZONE, Family, Key, Model, Role, Scalar, Support, Term, Transform};
use crate::error::{Error, Result, nearest_spelling};
use crate::survey::Survey;

const MOST_COMPONENTS: usize = 1000;
const MOST_DRAWS: usize = 1000;

const VARYING_FAMILIES: &str = "\"elliptical\", or exponential, gaussian, matern or rational_quadratic";

fn require(valid: bool, place: impl Into<String>, problem: impl Into<String>) -> Result<()> {
    if valid { Ok(()) } else { Err(Error::model(place, problem)) }
}

impl Model {
    /// Checks all that can be checked without a study.
    pub fn validate(&self) -> Result<()> {
        let count = self.components.len();
        let problem = format!("there are {count}; a model has 1 to {MOST_COMPONENTS}");
        require((1..=MOST_COMPONENTS).contains(&count), "components", problem)?;
        require(self.mean.is_none() || self.trend.is_empty(), "mean", "a known mean excludes a trend; remove one")?;
        require((0.001..=0.1).contains(&self.accuracy()), "accuracy", "it must be from 0.001 to 0.1")?;
        if let Transform::BoxCox { lambda: Some(lambda), .. } = self.transform {
            let problem = "it must be from 0 to 2, since below 0 the back-transformed mean is infinite";
            require((0.0..=2.0).contains(&lambda), "lambda", problem)?;
        }
        for (index, component) in self.components.iter().enumerate() {
            validate_numbers(index, &mut component.clone())?;
            self.validate_structure(index, component)?;
        }
        self.validate_sharing()?;
        self.validate_posterior()
    }

    fn validate_structure(&self, index: usize, component: &Component) -> Result<()> {
        let (place, family) = (format!("components[{index}]"), component.family);
        for &key in component.parameters.keys().filter(|&&key| component.covariable(key).is_some()) {
            let place = Role::Value.place(index, key);
            require(
                key.can_vary(),
                &place,
                "only sill, range, ratio and azimuth can follow a covariable; give a number",
            )?;
            let problem =
                format!("a {family} component whose {key} varies is not a valid covariance; use {VARYING_FAMILIES}");
            require(family.can_vary() || (key == Key::Sill && !family.is_intrinsic()), place, problem)?;
        }
        if self.boundaries == Boundaries::Soft && component.zone.is_some() {
            let problem = format!("soft boundaries are not a valid covariance for {family}; use {VARYING_FAMILIES}");
            require(family.can_vary() || family.is_noise(), &place, problem)?;
            let smoothness =
                |c: &Component| c.free(Key::Smoothness).map_or(Err(c.value(Key::Smoothness)), |f| Ok(f.shared.clone()));
            let mut joined = self.components.iter().filter(|other| other.family == family && other.zone.is_some());
            let is_common =
                smoothness(component) != Ok(None) && joined.all(|other| smoothness(other) == smoothness(component));
            let problem = "soft boundaries need one smoothness in all zones; give one number, or one \"shared\" name";
            require(is_common, Role::Value.place(index, Key::Smoothness), problem)?;
        }
        if family == Family::Elliptical {
            let problem =
                "an elliptical kernel cannot be thinner than 0.001; use a closed-form family for zonal anisotropy";
            require(
                component.value(Key::Ratio).is_none_or(|ratio| ratio >= 1e-3),
                Role::Value.place(index, Key::Ratio),
                problem,
            )?;
        }
        if family.is_intrinsic() {
            let problem = format!("{family} has no sill, so the mean cannot be known; remove \"mean\"");
            require(self.mean.is_none(), &place, problem)?;
            let problem = format!("{family} within a zone leaves that zone's level open; add \"zone\" to the trend");
            require(component.zone.is_none() || self.trend.contains(&Term::Zone), &place, problem)?;
        }
        let problem = "the support \"catchment\" and \"dem\" (the name of an elevation raster) go together; give both";
        require((component.support == Support::Catchment) == component.dem.is_some(), &place, problem)?;
        let sound = |s: &super::Structure| Key::Range.admit(s.range).is_ok() && s.weight > 0.0 && s.weight < 1e100;
        let problem = "each needs a range and a weight above 0";
        require(component.structures.iter().all(sound), format!("{place}.structures"), problem)
    }

    fn validate_sharing(&self) -> Result<()> {
        let slots = self.slots();
        let mut clash = None;
        self.clone().visit_free(|slot, (component, key, role), _| {
            if (slots[slot].key, slots[slot].role) != (key, role) {
                clash = Some((role.place(component, key), slots[slot].place()));
            }
        });
        if let Some((place, first)) = clash {
            return Err(Error::model(
                place,
                format!("it shares a name with {first}, another kind of parameter; rename one"),
            ));
        }
        for slot in &slots {
            let (min, max) = (slot.free.min.unwrap_or(f64::MIN), slot.free.max.unwrap_or(f64::MAX));
            require(min <= max, slot.place(), format!("min {min} is above max {max}; swap or widen them"))?;
            if let Some(value) = slot.free.value {
                let problem = format!("the value {value} lies outside its min and max; move it or widen them");
                require((min..=max).contains(&value), slot.place(), problem)?;
            }
        }
        Ok(())
    }

    fn validate_posterior(&self) -> Result<()> {
        let slots = self.slots();
        let count = self.posterior.values().map(Vec::len).next().unwrap_or(0);
        for (place, draws) in &self.posterior {
            let slot = slots.iter().find(|slot| slot.place() == *place);
            let fits =
                slot.is_some_and(|slot| slot.role != Role::Value || draws.iter().all(|&v| slot.key.admit(v).is_ok()));
            let problem =
                "these draws do not belong to a free parameter of this model; remove \"posterior\" or fit again";
            require(
                fits && draws.len() == count && (1..=MOST_DRAWS).contains(&count),
                format!("posterior.{place}"),
                problem,
            )?;
        }
        Ok(())
    }

    /// Checks the names of zones and covariables against a study, before any data is sampled.
    pub fn validate_names(&self, zones: &[String], covariables: &[String], has_faults: bool) -> Result<()> {
        let covariable = |place: String, name: &str, others: &[&str]| {
            let valid = covariables.iter().map(String::as_str).chain(others.iter().copied());
            let problem = format!(
                "the study has no covariable \"{name}\", so give it to Export or use another; {}",
                nearest_spelling(name, valid)
            );
            require(covariables.iter().any(|known| known == name), place, problem)
        };
        let no_zones = "the study has no zones; give Export a zone layer, or take zones out of the model";
        for (index, term) in self.trend.iter().enumerate() {
            let place = format!("trend[{index}]");
            require(*term != Term::Zone || !zones.is_empty(), &place, no_zones)?;
            term.covariable().map_or(Ok(()), |name| covariable(place, name, &Term::BUILT_IN))?;
        }
        for (index, component) in self.components.iter().enumerate() {
            let place = |key: &str| format!("components[{index}].{key}");
            if let Some(zone) = &component.zone {
                require(!zones.is_empty(), place("zone"), no_zones)?;
                let problem = format!("the study has no zone \"{zone}\"; {}", nearest_spelling(zone, zones));
                require(zone == EVERY_ZONE || zones.contains(zone), place("zone"), problem)?;
            }
            let problem = "the study has no faults; give Export a fault layer, or remove this key";
            require(!component.faults || has_faults, place("faults"), problem)?;
            component.dem.as_ref().map_or(Ok(()), |name| covariable(place("dem"), name, &[]))?;
            for (key, parameter) in &component.parameters {
                parameter.covariable().map_or(Ok(()), |name| covariable(place(&key.to_string()), name, &[]))?;
            }
        }
        Ok(())
    }

    /// Checks that every observation has a component, and a valid value of each parameter.
    pub fn validate_for(&self, survey: &Survey) -> Result<()> {
        let zones = &survey.geology.zones;
        for (zone, count) in zones.names().iter().zip(survey.zone_counts()) {
            let covers = |c: &Component| c.zone.as_ref().is_none_or(|own| own == zone || own == EVERY_ZONE);
            let problem = format!("none covers zone \"{zone}\" and its {count} observations; add one for it");
            require(count == 0 || self.components.iter().any(covers), "components", problem)?;
        }
        for (index, component) in self.components.iter().enumerate() {
            let members = survey.sites.in_zone(component.zone.as_ref().and_then(|zone| zones.id(zone)));
            for (&key, parameter) in &component.parameters {
                let super::Parameter::Covariable { name, link: None } = parameter else { continue };
                for &site in &members {
                    let (value, at) = (survey.sites.covariable(name, site), survey.sites.points[site]);
                    key.admit(value).map_err(|domain| {
                        let problem = format!(
                            "\"{name}\" is {value} at ({}, {}), but {key} must be {domain}; correct it, or add an \
                             intercept and a slope",
                            at.x, at.y
                        );
                        Error::model(Role::Value.place(index, key), problem)
                    })?;
                }
            }
        }
        Ok(())
    }

    /// Settings that are valid but do nothing, for the log.
    pub fn idle_settings(&self) -> Vec<String> {
        let zoned = |c: &&Component| c.zone.is_some() && !c.family.is_noise();
        let idle = match self.boundaries {
            Boundaries::Ordinary => None,
            _ if !self.components.iter().any(|c| zoned(&c)) => Some("no correlated component has a zone"),
            Boundaries::Strong => (!self.components.iter().filter(zoned).any(|c| c.family == Family::Elliptical))
                .then_some("only elliptical kernels can be cut at an edge; the zones are independent all the same"),
            Boundaries::Soft => {
                self.fields().iter().all(|field| field.len() == 1).then_some("no two zones have a family in common")
            }
        };
        let boundaries = idle.map(|why| format!("The {} boundaries act as ordinary ones: {why}.", self.boundaries));
        let round = self
            .components
            .iter()
            .filter(|c| c.covariable(Key::Azimuth).is_some() && !c.is_anisotropic() && c.support != Support::Sector);
        boundaries
            .into_iter()
            .chain(round.map(|c| format!("The azimuth of {} has no effect while its ratio is 1.", c.label())))
            .collect()
    }
}

/// Checks each number and bound against its parameter's domain.
fn validate_numbers(index: usize, component: &mut Component) -> Result<()> {
    for (&key, parameter) in &mut component.parameters {
        for (role, scalar) in parameter.scalars_mut() {
            let numbers = match scalar {
                Scalar::Fixed(value) => [Some(*value), None, None],
                // A lower bound of 0 says no more than the domain does.
                Scalar::Free(free) => [free.value, free.min.filter(|&min| min != 0.0), free.max],
            };
            for number in numbers.into_iter().flatten().filter(|_| role == Role::Value) {
                let refusal = |domain| {
                    Error::model(role.place(index, key), format!("found {number}, but {key} must be {domain}"))
                };
                key.admit(number).map_err(refusal)?;
            }
        }
    }
    Ok(())
}
