//! One summand of the covariance.

use std::collections::BTreeMap;

use strum::{Display, EnumString, VariantNames};

use super::parameter::{Free, Key, Parameter, Scalar};
use super::sill_matrix::SillMatrix;
use crate::model::families::Family;
use crate::space::Coordinate;

/// The profile of an elliptical weight function.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum KernelKind {
    /// Level over the whole ellipse.
    Indicator,
    /// A cone.
    Linear,
    /// Level up to [`Key::Break`], then falling straight.
    PiecewiseLinear,
    /// `(1 - r^2)` to the power [`Key::Degree`].
    #[default]
    Bezier,
}

/// The part of its ellipse that a weight function keeps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum KernelRegion {
    /// All of it.
    #[default]
    Ellipse,
    /// The part within half of [`Key::Opening`] of the azimuth.
    Sector,
    /// The part that drains to the site.
    Catchment,
}

/// The coordinates that a component's own distance is measured in. Along the others it is constant, unless a factor
/// says otherwise.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Over {
    /// The position, and the height unless there is a factor for that.
    #[default]
    Space,
    /// The position alone. A nugget over that is the effect of each hole or station.
    Xy,
    /// The height alone.
    Z,
    /// The time alone.
    Time,
}

/// The highest dimension in which a nonparametric component is valid. Higher is smoother.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
pub enum Dimension {
    /// The plane.
    #[strum(serialize = "2")]
    Two,
    /// Space.
    #[default]
    #[strum(serialize = "3")]
    Three,
    /// Every dimension.
    #[strum(serialize = "infinity")]
    Infinite,
}

/// One basis function of a nonparametric component.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Structure {
    /// Its unit of distance.
    pub range: f64,
    /// Its share of the sill.
    pub weight: f64,
}

/// One summand of the covariance, over one zone or all.
#[derive(Debug, Clone, PartialEq)]
pub struct Component {
    /// The shape of its correlation.
    pub family: Family,
    /// A zone's name, [`EVERY_ZONE`](super::EVERY_ZONE), or `None` to span all zones.
    pub zone: Option<String>,
    /// The profile of an elliptical one.
    pub kernel: KernelKind,
    /// The part of its ellipse that an elliptical one keeps.
    pub region: KernelRegion,
    /// The elevation model of a catchment.
    pub dem: Option<String>,
    /// Whether an elliptical one stops at faults.
    pub faults: bool,
    /// The basis of a nonparametric one.
    pub dimension: Dimension,
    /// The terms of a nonparametric one, once it has been fitted.
    pub structures: Vec<Structure>,
    /// The coordinates of its distance.
    pub over: Over,
    /// The family of a correlation in height that multiplies it.
    pub vertical: Option<Family>,
    /// The family of a correlation in time that multiplies it.
    pub time: Option<Family>,
    /// Those not listed have their [`Key::default_value`].
    pub parameters: BTreeMap<Key, Parameter>,
}

impl Component {
    /// A component with its sill and its range or exponent free.
    pub fn new(family: Family) -> Self {
        let free: &[Key] = match family {
            Family::Nugget | Family::Error | Family::Linear | Family::Nonparametric => &[Key::Sill],
            Family::Power => &[Key::Sill, Key::Exponent],
            _ => &[Key::Sill, Key::Range],
        };
        Self {
            family,
            zone: None,
            kernel: KernelKind::default(),
            region: KernelRegion::default(),
            dem: None,
            faults: false,
            dimension: Dimension::default(),
            structures: Vec::new(),
            over: Over::default(),
            vertical: None,
            time: None,
            parameters: free.iter().map(|&key| (key, Free::default().into())).collect(),
        }
    }

    /// The same with one parameter replaced.
    pub fn with(mut self, key: Key, parameter: impl Into<Parameter>) -> Self {
        self.parameters.insert(key, parameter.into());
        self
    }

    /// The same with its distance in other coordinates.
    pub fn over(self, over: Over) -> Self {
        Self { over, ..self }
    }

    /// Its product with a correlation in height or in time, whose range is free. There is none for the map.
    pub fn times(mut self, coordinate: Coordinate, family: Family) -> Self {
        let (factor, range) = match coordinate {
            Coordinate::Horizontal => return self,
            Coordinate::Z => (&mut self.vertical, Key::ZRange),
            Coordinate::Time => (&mut self.time, Key::TimeRange),
        };
        *factor = Some(family);
        if self.takes(range) { self.with(range, Free::default()) } else { self }
    }

    /// Whether it is independent at every place and time.
    pub fn is_noise(&self) -> bool {
        self.family.is_noise() && self.over == Over::Space && self.vertical.is_none() && self.time.is_none()
    }

    /// The same within one zone.
    pub fn in_zone(&self, zone: &str) -> Self {
        Self { zone: Some(zone.into()), ..self.clone() }
    }

    /// Whether two components share a zone and their coordinates, and are both noise or both correlated.
    pub fn competes_with(&self, other: &Self) -> bool {
        let overlap = self.zone.is_none() || other.zone.is_none() || self.zone == other.zone;
        overlap && self.over == other.over && self.family.is_noise() == other.family.is_noise()
    }

    /// Whether a parameter means anything for this component.
    pub fn takes(&self, key: Key) -> bool {
        let elliptical = self.family == Family::Elliptical;
        match key {
            Key::Sill => true,
            Key::Range => !self.family.is_noise() && self.family != Family::Nonparametric,
            Key::Ratio | Key::Azimuth => !self.family.is_noise() && self.varies_with(Coordinate::Horizontal),
            Key::Dip | Key::Roll | Key::VerticalRange => !self.family.is_noise() && self.is_solid(),
            Key::ZRange => self.vertical.is_some_and(|family| !family.is_noise()),
            Key::TimeRange => self.time.is_some_and(|family| !family.is_noise()),
            Key::ZSmoothness => self.vertical == Some(Family::Matern),
            Key::TimeSmoothness => self.time == Some(Family::Matern),
            Key::Smoothness => self.family == Family::Matern,
            Key::Exponent => self.family == Family::Power,
            Key::Break => elliptical && self.kernel == KernelKind::PiecewiseLinear,
            Key::Degree => elliptical && self.kernel == KernelKind::Bezier,
            Key::Opening => elliptical && self.region == KernelRegion::Sector,
        }
    }

    /// A parameter's value, if it has one that is the same everywhere. Of a matrix, it is the trace.
    pub fn value(&self, key: Key) -> Option<f64> {
        match self.parameters.get(&key) {
            None if key == Key::VerticalRange => self.value(Key::Range),
            None => Some(key.default_value()),
            Some(Parameter::Scalar(scalar)) => scalar.value(),
            Some(Parameter::Covariable { .. }) => None,
            Some(Parameter::Matrix(matrix)) => matrix.trace(),
        }
    }

    /// Its sill, if that is for several variables.
    pub fn sill_matrix(&self) -> Option<&SillMatrix> {
        if let Some(Parameter::Matrix(matrix)) = self.parameters.get(&Key::Sill) { Some(matrix) } else { None }
    }

    /// The same with a free sill for so many variables. Their measurement errors are independent.
    pub fn for_variables(self, count: usize) -> Self {
        match self.family {
            _ if count == 1 => self.with(Key::Sill, Free::default()),
            Family::Error => self.with(Key::Sill, SillMatrix::free_diagonal(count)),
            _ => self.with(Key::Sill, SillMatrix::free(count)),
        }
    }

    /// A parameter, if it is one free number. Of a matrix, it is the first entry.
    pub fn free(&self, key: Key) -> Option<&Free> {
        let scalar = match self.parameters.get(&key)? {
            Parameter::Scalar(scalar) => scalar,
            Parameter::Matrix(matrix) => matrix.entry(0, 0),
            Parameter::Covariable { .. } => return None,
        };
        if let Scalar::Free(free) = scalar { Some(free) } else { None }
    }

    /// The covariable that a parameter is taken from.
    pub fn covariable(&self, key: Key) -> Option<&str> {
        self.parameters.get(&key).and_then(Parameter::covariable)
    }

    /// Whether its ellipse is, or may become, other than a circle.
    pub fn is_anisotropic(&self) -> bool {
        self.value(Key::Ratio) != Some(1.0) || self.free(Key::Ratio).is_some()
    }

    /// Its name in reports, such as `elliptical (bezier) in zone fold`.
    pub fn label(&self) -> String {
        let kernel = if self.family == Family::Elliptical { format!(" ({})", self.kernel) } else { String::new() };
        let zone = self
            .zone
            .as_ref()
            .map(|zone| if zone == super::EVERY_ZONE { " in each zone".into() } else { format!(" in zone {zone}") })
            .unwrap_or_default();
        let own = match (self.family, self.over) {
            (Family::Nugget, Over::Xy) => "effect of each site".into(),
            (Family::Nugget, Over::Z) => "effect of each level".into(),
            (Family::Nugget, Over::Time) => "effect of each time".into(),
            (family, Over::Space) => family.to_string(),
            (family, over) => format!("{family} over {over}"),
        };
        let factor = |family: Option<Family>, name| family.map(|family| format!(" × {family} in {name}"));
        let factors = [factor(self.vertical, "z"), factor(self.time, "time")].map(Option::unwrap_or_default).concat();
        format!("{own}{kernel}{factors}{zone}")
    }
}
