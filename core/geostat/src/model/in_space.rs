//! What a model needs of the space that its observations lie in.

use super::validate::{is_one_number, require};
use super::{Boundaries, Component, Dimension, Family, Free, Key, Model, Over, Parameter, Role, Term};
use crate::error::{Flaw, Result};
use crate::notice::Notice;
use crate::space::{Coordinate, Space};

/// On the sphere the longer axis runs east.
const EAST: f64 = 90.0;

impl Component {
    /// Whether its correlation falls with a coordinate.
    pub fn varies_with(&self, coordinate: Coordinate) -> bool {
        match coordinate {
            Coordinate::Horizontal => matches!(self.over, Over::Space | Over::Xy),
            Coordinate::Z => self.over == Over::Z || self.vertical.is_some() || self.is_solid(),
            Coordinate::Time => self.over == Over::Time || self.time.is_some(),
        }
    }

    /// Whether a height counts as a distance in it, so that its ellipse is an ellipsoid.
    pub fn is_solid(&self) -> bool {
        self.over == Over::Space && self.vertical.is_none() && self.family != Family::Elliptical
    }

    /// Whether it says anything of height or time.
    pub fn has_levels(&self) -> bool {
        let is_product = self.vertical.is_some() || self.time.is_some();
        self.over != Over::Space || is_product || Key::ELLIPSOID.iter().any(|key| self.parameters.contains_key(key))
    }

    /// Completes one that was written for the plane. Where its range is to be fitted, so is a vertical one, and on the
    /// sphere there is no azimuth to fit.
    pub(crate) fn suited_to(mut self, space: Space) -> Self {
        if space.is_sphere && self.free(Key::Azimuth).is_some() {
            self = self.with(Key::Azimuth, EAST);
        }
        let has_free_range = self.free(Key::Range).is_some() || self.covariable(Key::Range).is_some();
        if space.has_z && has_free_range && self.over == Over::Space && self.vertical.is_none() {
            if self.family == Family::Elliptical {
                return self.times(Coordinate::Z, Family::Exponential);
            }
            let shared =
                self.free(Key::Range).and_then(|free| free.shared.as_ref().map(|name| format!("vertical {name}")));
            self.parameters.entry(Key::VerticalRange).or_insert(Free { shared, ..Free::default() }.into());
        }
        self
    }

    /// The most axes among which its correlation is valid.
    fn highest_dimension(&self) -> usize {
        match (self.family, self.dimension) {
            (Family::Nonparametric, Dimension::Two) => 2,
            (Family::Nonparametric, Dimension::Infinite) => usize::MAX,
            (family, _) if family.can_vary() || family.is_intrinsic() => usize::MAX,
            _ => 3,
        }
    }

    fn is_turned(&self, key: Key) -> bool {
        self.value(key) != Some(0.0) || self.free(key).is_some()
    }

    fn has_varying_ellipse(&self) -> bool {
        Key::ELLIPSE.iter().any(|&key| self.covariable(key).is_some())
    }
}

impl Model {
    /// Checks a component's part in height and time, as far as that can be done without observations.
    pub(super) fn validate_levels(&self, index: usize, component: &Component) -> Result<()> {
        let place = format!("components[{index}]");
        let unsuited = |family: Family| Flaw::CannotMultiply { family: family.to_string() };
        for (key, factor) in [("z", component.vertical), ("time", component.time)] {
            let Some(factor) = factor else { continue };
            require(factor.is_stationary() || factor == Family::Nugget, format!("{place}.{key}"), unsuited(factor))?;
            let has_sill = !component.family.is_intrinsic() && component.family != Family::Error;
            require(has_sill, &place, unsuited(component.family))?;
        }
        let is_twice = match component.over {
            Over::Z => component.vertical.is_some(),
            Over::Time => component.time.is_some(),
            Over::Space | Over::Xy => false,
        };
        require(!is_twice, format!("{place}.over"), Flaw::CoordinateTwice)?;
        let is_on_map = component.varies_with(Coordinate::Horizontal);
        let needs_map = component.family == Family::Elliptical || component.has_varying_ellipse();
        let is_apt = (is_on_map || !needs_map) && (component.family != Family::Error || component.over == Over::Space);
        require(is_apt, format!("{place}.over"), Flaw::NeedsMap)?;

        let is_soft = self.boundaries == Boundaries::Soft && component.zone.is_some() && !component.family.is_noise();
        for key in [Key::Dip, Key::Roll] {
            let is_upright = !component.is_turned(key) || !(is_soft || component.has_varying_ellipse());
            require(is_upright, Role::Value.place(index, key), Flaw::CannotTilt)?;
        }
        let form = |own: &Component| (own.over, own.vertical, own.time);
        let is_alike = |other: &Component| {
            let mut keys = Key::FACTORS.into_iter().chain([Key::VerticalRange]);
            form(other) == form(component)
                && keys.all(|key| !component.parameters.contains_key(&key) || is_one_number(component, other, key))
        };
        let mut joined =
            self.components.iter().filter(|other| other.family == component.family && other.zone.is_some());
        require(!is_soft || (is_on_map && joined.all(is_alike)), place, Flaw::SoftLevels)
    }

    /// Checks that the space has the coordinates that the model uses, and that the model is valid there.
    pub(super) fn validate_space(&self, space: Space) -> Result<()> {
        let needs = |coordinate: Coordinate, is_needed: bool, place: &str| {
            let flaw = if coordinate == Coordinate::Z { Flaw::NoHeights } else { Flaw::NoTimes };
            require(!is_needed || space.has(coordinate), place, flaw)
        };
        for (index, term) in self.trend.iter().enumerate() {
            let place = format!("trend[{index}]");
            match term {
                Term::Level(term) => needs(term.coordinate(), true, &place)?,
                Term::Monomial(1.., _) => require(!space.is_sphere, place, Flaw::LongitudeInTrend)?,
                _ => {}
            }
        }
        for (index, component) in self.components.iter().enumerate() {
            let place = format!("components[{index}]");
            let has_third_axis = Key::ELLIPSOID.iter().any(|key| component.parameters.contains_key(key));
            needs(Coordinate::Z, has_third_axis || component.over == Over::Z || component.vertical.is_some(), &place)?;
            needs(Coordinate::Time, component.varies_with(Coordinate::Time), &place)?;
            if component.family.is_noise() || !component.varies_with(Coordinate::Horizontal) {
                continue;
            }
            let is_solid = space.has_z && component.is_solid();
            let is_soft = self.boundaries == Boundaries::Soft && component.zone.is_some();
            let lacks_range = is_solid
                && !component.parameters.contains_key(&Key::VerticalRange)
                && (is_soft || component.covariable(Key::Range).is_some());
            require(!lacks_range, &place, Flaw::NoVerticalRange)?;
            let dimension = 2 + usize::from(space.is_sphere) + usize::from(is_solid);
            let family = component.family.to_string();
            require(dimension <= component.highest_dimension(), &place, Flaw::Dimension { family, dimension })?;
            if space.is_sphere {
                let is_east = component.parameters.get(&Key::Azimuth).is_none_or(|own| *own == Parameter::from(EAST));
                let is_turned = !is_east || component.is_turned(Key::Dip) || component.is_turned(Key::Roll);
                let is_planar = component.family == Family::Elliptical || component.has_varying_ellipse() || is_soft;
                require(!(is_turned || is_planar), &place, Flaw::NotOnSphere)?;
            }
        }
        Ok(())
    }

    /// A doubt about a model that leaves one of the space's coordinates out.
    pub(crate) fn idle_coordinates(&self, space: Space) -> Vec<Notice> {
        let signals = || self.components.iter().filter(|component| !component.is_noise());
        let is_idle = |coordinate: Coordinate| {
            space.has(coordinate) && signals().next().is_some() && !signals().any(|own| own.varies_with(coordinate))
        };
        let notices = [(Coordinate::Z, Notice::IdleHeights), (Coordinate::Time, Notice::IdleTimes)].into_iter();
        notices.filter(|&(coordinate, _)| is_idle(coordinate)).map(|(_, notice)| notice).collect()
    }
}
