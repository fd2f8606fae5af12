//! A component's parameters at each site.

use super::kernel::Kernel;
use crate::geometry::{Geology, Metric, NO_ZONE, ZoneId};
use crate::model::{Boundaries, Component, Family, Key, Model, Parameter, Support};
use crate::survey::Sites;

/// One parameter as a function of the site.
#[derive(Debug, Clone, PartialEq)]
pub enum Law {
    Constant(f64),
    Direct(String),
    Linked { covariable: String, intercept: f64, slope: f64, key: Key },
}

impl Law {
    fn of(component: &Component, key: Key) -> Self {
        match component.parameters.get(&key) {
            Some(Parameter::Covariable { name, link: None }) => Self::Direct(name.clone()),
            Some(Parameter::Covariable { name, link: Some(link) }) => {
                let [intercept, slope] = [0, 1].map(|i| link[i].value().unwrap_or(f64::NAN));
                Self::Linked { covariable: name.clone(), intercept, slope, key }
            }
            _ => Self::Constant(component.value(key).unwrap_or(f64::NAN)),
        }
    }

    #[inline]
    pub fn at(&self, sites: &Sites, site: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Direct(covariable) => sites.covariable(covariable, site),
            Self::Linked { covariable, intercept, slope, key } => match sites.covariable(covariable, site) {
                value if value.is_nan() => value,
                value => key.linked(intercept + slope * value),
            },
        }
    }
}

/// What cuts an elliptical kernel.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cuts {
    /// Strong boundaries: only this zone.
    pub zone: Option<ZoneId>,
    pub faults: bool,
    /// The opening of a sector, in degrees.
    pub sector: Option<f64>,
    /// The elevation model of a catchment.
    pub dem: Option<String>,
}

/// A component at one site.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ellipse {
    pub component: usize,
    pub sill: f64,
    pub range: f64,
    pub ratio: f64,
    pub azimuth: f64,
}

impl Ellipse {
    /// The metric of the ellipse whose half axis is `share` of the range.
    pub fn metric(&self, share: f64) -> Metric {
        Metric::new(share * self.range, self.ratio, self.azimuth)
    }
}

/// A component as part of a field.
#[derive(Debug, Clone, PartialEq)]
pub struct Member {
    pub component: usize,
    pub zone: Option<ZoneId>,
    pub sill: Law,
    /// Range, ratio and azimuth.
    pub ellipse: [Law; 3],
    pub kernel: Kernel,
    pub cuts: Cuts,
}

impl Member {
    pub fn new(model: &Model, index: usize, geology: &Geology) -> Self {
        let component = &model.components[index];
        let zone = component.zone.as_ref().map(|name| geology.zones.id(name).unwrap_or(NO_ZONE - 1));
        let cuts = Cuts {
            zone: zone.filter(|_| model.boundaries == Boundaries::Strong && component.family == Family::Elliptical),
            faults: component.faults,
            sector: component.value(Key::Opening).filter(|_| component.support == Support::Sector),
            dem: component.dem.clone(),
        };
        let (sill, ellipse) = (Law::of(component, Key::Sill), Key::ELLIPSE.map(|key| Law::of(component, key)));
        Self { component: index, zone, sill, ellipse, kernel: Kernel::of(component), cuts }
    }

    pub fn covers(&self, zone: ZoneId) -> bool {
        self.zone.is_none_or(|own| own == zone)
    }

    pub fn at(&self, sites: &Sites, site: usize) -> Ellipse {
        let [range, ratio, azimuth] = self.ellipse.each_ref().map(|law| law.at(sites, site));
        Ellipse { component: self.component, sill: self.sill.at(sites, site), range, ratio, azimuth }
    }

    /// The metric in units of the range, if it is the same everywhere.
    pub fn constant_metric(&self) -> Option<Metric> {
        match self.ellipse {
            [Law::Constant(range), Law::Constant(ratio), Law::Constant(azimuth)] => {
                Some(Metric::new(range, ratio, azimuth))
            }
            _ => None,
        }
    }

    /// Whether every parameter has a valid value at a site.
    pub fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        let mut laws = [(Key::Sill, &self.sill)].into_iter().chain(Key::ELLIPSE.into_iter().zip(&self.ellipse));
        laws.all(|(key, law)| matches!(law, Law::Constant(_)) || key.admit(law.at(sites, site)).is_ok())
    }
}
