//! What the data suggest for each parameter: its typical size, a start and bounds.

use crate::model::{Component, Family, KernelRegion, Key, Model, Over, Role, Slot};
use crate::numeric::stats;
use crate::observations::{Observations, Sampling, Stride, pick};
use crate::space::Coordinate;

/// A zone with fewer observations than this takes its scales from all of them.
const FEWEST_IN_ZONE: usize = 5;

/// The share of the variance that noise starts with, and that the correlated components start with.
const NOISE_SHARE: f64 = 0.15;
const SIGNAL_SHARE: f64 = 0.85;

/// A zone's variance counts as at least this share of the whole, and a sill is at most this many variances.
const LEAST_VARIANCE: f64 = 1e-4;
const LARGEST_SILL: f64 = 1e5;

/// A range starts this far from the diameter towards the spacing, on a logarithmic scale.
const RANGE_START: f64 = 0.4;

/// Each later component of a nest starts this many times shorter, for up to this many components.
const NEST_RATIO: f64 = 3.0;
const DEEPEST_NEST: usize = 3;

/// The shortest range, in spacings.
const SHORTEST_RANGE: f64 = 0.3;

/// The longest range in diameters, and the least ratio: of a closed form, and of a kernel, whose nodes cost more.
const LONGEST_RANGE: [f64; 2] = [10.0, 3.0];
const LEAST_RATIO: [f64; 2] = [0.02, 0.05];

/// The longest range in height or time, in extents of that. Holes and series are often short beside it.
const LONGEST_LEVEL_RANGE: f64 = 100.0;

/// The size of a typical value of a parameter, with a start and bounds in units of it.
#[derive(Debug, Clone, Copy)]
pub struct Suggestion {
    pub unit: f64,
    pub start: f64,
    pub lower: f64,
    pub upper: f64,
}

/// Of a covariable, over the observations of one component.
#[derive(Debug, Clone, Copy)]
pub struct Spread {
    pub mean: f64,
    pub sd: f64,
}

/// A model, and the sizes of the residuals that it is to describe.
pub struct Scales<'a> {
    model: &'a Model,
    residuals: &'a Observations,
    pub spacing: f64,
    pub diameter: f64,
    /// For each [`Coordinate`].
    strides: [Stride; 3],
}

impl<'a> Scales<'a> {
    pub fn new(model: &'a Model, residuals: &'a Observations) -> Self {
        let Observations { sites, frame, .. } = residuals;
        let strides = if sites.space.is_plane() {
            [Stride { extent: frame.diameter, step: residuals.spacing() }; 3]
        } else {
            let sampling = Sampling::new(sites, frame);
            Coordinate::ALL.map(|coordinate| sampling.stride(coordinate))
        };
        Self { model, residuals, spacing: strides[0].step, diameter: strides[0].extent, strides }
    }

    /// The coordinate that a range is measured along.
    pub fn coordinate(&self, slot: &Slot) -> Coordinate {
        match (slot.key, self.component(slot).over) {
            (Key::VerticalRange | Key::ZRange, _) | (Key::Range, Over::Z) => Coordinate::Z,
            (Key::TimeRange, _) | (Key::Range, Over::Time) => Coordinate::Time,
            _ => Coordinate::Horizontal,
        }
    }

    pub fn component(&self, slot: &Slot) -> &'a Component {
        &self.model.components[slot.component]
    }

    fn members(&self, component: &Component) -> Vec<usize> {
        let zone = component.zone.as_ref().and_then(|zone| self.residuals.geology.zones.id(zone));
        let members = self.residuals.sites.in_zone(zone);
        if members.len() < FEWEST_IN_ZONE { (0..self.residuals.len()).collect() } else { members }
    }

    /// The covariable that a slot's parameter follows. A constant one has a standard deviation of 1.
    pub fn covariable(&self, slot: &Slot) -> Spread {
        let component = self.component(slot);
        let name = component.covariable(slot.key).unwrap_or_default();
        let values: Vec<f64> =
            self.members(component).iter().map(|&site| self.residuals.sites.covariable(name, site)).collect();
        let (mean, sd) = (stats::mean(&values), stats::variance(&values).sqrt());
        Spread { mean, sd: if sd > 1e-12 * mean.abs() { sd } else { 1.0 } }
    }

    /// A third of the diameter, in a power component's ranges.
    pub fn typical_lag(&self, component: &Component) -> f64 {
        let along = Coordinate::ALL.into_iter().position(|coordinate| component.varies_with(coordinate));
        self.strides[along.unwrap_or(0)].extent / 3.0 / component.value(Key::Range).unwrap_or(1.0)
    }

    pub fn suggestion(&self, slot: &Slot) -> Suggestion {
        let component = self.component(slot);
        let kind = usize::from(component.family == Family::Elliptical);
        let (unit, start, lower, upper) = match slot.key {
            Key::Sill => return self.sill(slot),
            Key::Range => return self.range(slot, LONGEST_RANGE[kind]),
            Key::VerticalRange | Key::ZRange | Key::TimeRange => return self.range(slot, LONGEST_LEVEL_RANGE),
            Key::Dip | Key::Roll => (30.0, 0.0, -3.0, 3.0),
            Key::Ratio => (1.0, 0.6, LEAST_RATIO[kind], 1.0),
            Key::Azimuth if component.region == KernelRegion::Sector => (90.0, 0.0, f64::NEG_INFINITY, f64::INFINITY),
            Key::Azimuth => (45.0, 0.0, f64::NEG_INFINITY, f64::INFINITY),
            Key::Smoothness | Key::ZSmoothness | Key::TimeSmoothness => (1.0, 1.0, 0.2, 6.0),
            Key::Exponent => (0.5, 2.0, 0.1, 3.96),
            Key::Break => (0.4, 1.25, 0.0, 2.45),
            Key::Degree => (1.0, 2.0, 0.3, 8.0),
            Key::Opening => (360.0, 1.0 / 3.0, 1.0 / 18.0, 1.0),
        };
        Suggestion { unit, start, lower, upper }
    }

    fn sill(&self, slot: &Slot) -> Suggestion {
        let (component, Observations { values, sites, .. }) = (self.component(slot), self.residuals);
        let variable = if let Role::Entry(row, _) = slot.role { row } else { 0 };
        let is_own = |row: &usize| usize::from(sites.variables.get(*row)) == variable;
        let own: Vec<usize> = (0..values.len()).filter(is_own).collect();
        let overall = own.iter().map(|&row| values[row] * values[row]).sum::<f64>() / own.len() as f64;
        let members: Vec<usize> = self.members(component).into_iter().filter(is_own).collect();
        let members = if members.len() < FEWEST_IN_ZONE { &own } else { &members };
        let variance = stats::variance(&pick(values, members)).max(LEAST_VARIANCE * overall);
        // A free exponent enters through the coupling of the two axes, which an unconstrained sill has.
        let is_coupled =
            component.free(Key::Exponent).is_some() && !slot.free.is_constrained() && slot.role == Role::Value;
        let exponent = if component.family.is_intrinsic() && !is_coupled {
            component.value(Key::Exponent).unwrap_or(1.0)
        } else {
            0.0
        };
        let share = if component.family.is_noise() { NOISE_SHARE } else { SIGNAL_SHARE };
        Suggestion {
            unit: variance / self.typical_lag(component).powf(exponent),
            start: share / peers(component, &self.model.components) as f64,
            lower: 0.0,
            upper: LARGEST_SILL,
        }
    }

    fn range(&self, slot: &Slot, longest: f64) -> Suggestion {
        let component = self.component(slot);
        let depth = peers(component, &self.model.components[..slot.component]);
        // Under zonal anisotropy it is the minor axis that the data can show.
        let ratio = component.value(Key::Ratio).filter(|_| slot.key == Key::Range);
        let thinness = ratio.filter(|&ratio| ratio < LEAST_RATIO[0]).unwrap_or(1.0);
        let reach = match slot.key {
            Key::ZRange => component.vertical.and_then(|family| Component::new(family).practical_range()),
            Key::TimeRange => component.time.and_then(|family| Component::new(family).practical_range()),
            _ => component.practical_range(),
        };
        let Stride { extent, step } = self.strides[self.coordinate(slot) as usize];
        Suggestion {
            unit: extent / reach.unwrap_or(1.0) / thinness,
            start: (step / extent).powf(RANGE_START) / NEST_RATIO.powi(depth as i32),
            lower: SHORTEST_RANGE * step / extent,
            upper: longest,
        }
    }
}

/// How many of some components describe the same variation as one does, up to [`DEEPEST_NEST`].
fn peers(component: &Component, among: &[Component]) -> usize {
    among.iter().filter(|other| other.competes_with(component)).count().min(DEEPEST_NEST)
}
