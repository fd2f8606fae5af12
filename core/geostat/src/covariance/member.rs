//! A component's parameters at each site.

use nalgebra::DMatrix;

use super::kernel::Kernel;
use crate::geology::{Geology, NO_ZONE, ZoneId};
use crate::model::{Boundaries, Component, Family, KernelRegion, Key, Model, Parameter};
use crate::observations::Sites;
use crate::space::Metric;

/// One parameter as a function of the site.
#[derive(Debug, Clone, PartialEq)]
pub enum ParameterField {
    Constant(f64),
    Direct(String),
    Linked { covariable: String, intercept: f64, slope: f64, key: Key },
}

impl ParameterField {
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

    pub fn uses(&self, name: &str) -> bool {
        matches!(self, Self::Direct(covariable) | Self::Linked { covariable, .. } if covariable == name)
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
    /// Its index in the model.
    pub component: usize,
    /// Its variance.
    pub sill: f64,
    /// Along the major axis.
    pub range: f64,
    /// The minor axis over the major one.
    pub ratio: f64,
    /// Of the major axis.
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
pub struct BoundComponent {
    pub component: usize,
    pub zone: Option<ZoneId>,
    pub sill: ParameterField,
    /// With several variables, their loadings on independent factors, which take the place of the sill.
    pub loadings: Option<DMatrix<f64>>,
    /// The same for the part that the variables have in common.
    pub common_loadings: Option<DMatrix<f64>>,
    /// Range, ratio and azimuth.
    pub ellipse: [ParameterField; 3],
    pub kernel: Kernel,
    pub cuts: Cuts,
}

impl BoundComponent {
    pub fn new(model: &Model, index: usize, geology: &Geology) -> Self {
        let component = &model.components[index];
        let zone = component.zone.as_ref().map(|name| geology.zones.id(name).unwrap_or(NO_ZONE - 1));
        let is_cut_at_edge = model.boundaries == Boundaries::Strong && component.family == Family::Elliptical;
        let cuts = Cuts {
            zone: if is_cut_at_edge { zone } else { None },
            faults: component.faults,
            sector: if component.region == KernelRegion::Sector { component.value(Key::Opening) } else { None },
            dem: component.dem.clone(),
        };
        let (sill, ellipse) =
            (ParameterField::of(component, Key::Sill), Key::ELLIPSE.map(|key| ParameterField::of(component, key)));
        let (loadings, common_loadings) = component.sill_matrix().map(|matrix| matrix.loadings().into()).unzip();
        Self { component: index, zone, sill, loadings, common_loadings, ellipse, kernel: Kernel::of(component), cuts }
    }

    /// The variance of a site's variable.
    #[inline]
    pub fn variance(&self, sites: &Sites, site: usize) -> f64 {
        match &self.loadings {
            Some(loadings) => loadings.row(sites.variables.get(site).into()).norm_squared(),
            None => self.sill.at(sites, site),
        }
    }

    pub fn covers(&self, zone: ZoneId) -> bool {
        self.zone.is_none_or(|own| own == zone)
    }

    pub fn at(&self, sites: &Sites, site: usize) -> Ellipse {
        let [range, ratio, azimuth] = self.ellipse.each_ref().map(|parameter| parameter.at(sites, site));
        Ellipse { component: self.component, sill: self.variance(sites, site), range, ratio, azimuth }
    }

    /// The metric in units of the range, if it is the same everywhere.
    pub fn constant_metric(&self) -> Option<Metric> {
        match self.ellipse {
            [ParameterField::Constant(range), ParameterField::Constant(ratio), ParameterField::Constant(azimuth)] => {
                Some(Metric::new(range, ratio, azimuth))
            }
            _ => None,
        }
    }

    /// Whether every parameter has a valid value at a site.
    pub fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        let mut parameters = [(Key::Sill, &self.sill)].into_iter().chain(Key::ELLIPSE.into_iter().zip(&self.ellipse));
        parameters.all(|(key, parameter)| {
            matches!(parameter, ParameterField::Constant(_)) || key.admit(parameter.at(sites, site)).is_ok()
        })
    }
}
