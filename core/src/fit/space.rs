//! The coordinates in which the optimiser moves.
//!
//! Each free number gets an axis on which a step of 1 is a large change, whatever the units of the data.
//! Starts and bounds that the user left open come from the data.

use nalgebra::DMatrix;

use crate::covariance::Shape;
use crate::geometry::{Index, Query, distance};
use crate::model::{Component, Family, Key, Model, Parameter, Role, Scalar, Slot, Support};
use crate::numeric::random::sample;
use crate::numeric::stats::{self, median};
use crate::survey::{Survey, pick};

/// A sill below this share of the variance counts as none.
const SILL_FLOOR: f64 = 1e-7;

/// The scales of a survey.
#[derive(Debug, Clone, Copy)]
pub struct Lengths {
    /// The typical distance to the nearest other site.
    pub spacing: f64,
    pub diameter: f64,
}

impl Lengths {
    pub fn of(survey: &Survey) -> Self {
        let (points, frame) = (&survey.sites.points, survey.frame);
        let index = Index::new(points, 0..points.len());
        let gap = |&site: &usize| {
            let is_elsewhere = |other: usize| distance(points[other], points[site]) > frame.tolerance;
            index
                .nearest(&Query::plain(points[site], 1), is_elsewhere)
                .first()
                .map_or(frame.diameter, |n| n.distance_squared().sqrt())
        };
        Self {
            spacing: median(sample(points.len(), 500, 0).iter().map(gap)).max(1e-6 * frame.diameter),
            diameter: frame.diameter,
        }
    }
}

#[derive(Debug, Clone, Copy)]
enum Map {
    /// `scale * (exp(u) - floor)`.
    Log { scale: f64, floor: f64 },
    /// `origin + scale * u`.
    Linear { origin: f64, scale: f64 },
}

impl Map {
    fn value(self, u: f64) -> f64 {
        match self {
            Self::Log { floor, .. } if floor > 0.0 && u <= floor.ln() => 0.0,
            Self::Log { scale, floor } => scale * (u.exp() - floor).max(0.0),
            Self::Linear { origin, scale } => origin + scale * u,
        }
    }

    fn coordinate(self, value: f64) -> f64 {
        match self {
            Self::Log { scale, floor } => (value / scale + floor).ln(),
            Self::Linear { origin, scale } => (value - origin) / scale,
        }
    }
}

/// One free number's axis.
#[derive(Debug, Clone)]
pub struct Axis {
    pub slot: Slot,
    map: Map,
    /// The bounds, in coordinates.
    pub lower: f64,
    pub upper: f64,
    /// Where the data suggest starting.
    suggestion: f64,
    /// Another axis, and how far this one's coordinate is shifted per unit of that one's value. It keeps an
    /// intercept from chasing its slope, and a power's sill from chasing its exponent.
    coupling: Option<(usize, f64)>,
    /// Whether it changes the shape of an integrated kernel.
    pub is_integrated: bool,
}

impl Axis {
    pub fn is(&self, key: Key) -> bool {
        self.slot.key == key && self.slot.role == Role::Value
    }

    /// Whether it sets the general level of `key`.
    pub fn sets(&self, key: Key) -> bool {
        self.slot.key == key && self.slot.role != Role::Slope
    }

    pub fn is_open(&self) -> bool {
        self.slot.free.value.is_none()
    }

    /// The size of a typical value.
    pub fn unit(&self) -> f64 {
        let (Map::Log { scale, .. } | Map::Linear { scale, .. }) = self.map;
        scale
    }

    /// Whether it is an azimuth that may turn all the way round.
    pub fn is_periodic(&self) -> bool {
        self.is(Key::Azimuth) && self.lower.is_infinite() && self.upper.is_infinite()
    }
}

/// All the axes of one model.
#[derive(Debug, Clone)]
pub struct Space {
    pub axes: Vec<Axis>,
    pub lengths: Lengths,
}

impl Space {
    /// `residuals` are from the trend, on the Gaussian scale.
    pub fn new(model: &Model, residuals: &Survey) -> Self {
        let (slots, lengths) = (model.slots(), Lengths::of(residuals));
        let mut axes: Vec<Axis> = slots.iter().map(|slot| axis(slot, model, residuals, lengths)).collect();
        for (index, slot) in slots
            .iter()
            .enumerate()
            .filter(|(_, slot)| slot.free.min.is_none() && slot.free.max.is_none() && slot.free.shared.is_none())
        {
            let component = &model.components[slot.component];
            let partner = |key, role| {
                slots.iter().position(|other| (other.component, other.key, other.role) == (slot.component, key, role))
            };
            axes[index].coupling = match slot.role {
                Role::Intercept => partner(slot.key, Role::Slope)
                    .map(|slope| (slope, covariable_moments(component, slot.key, residuals).0 / axes[index].unit())),
                Role::Value if slot.key == Key::Sill && component.family == Family::Power => {
                    partner(Key::Exponent, Role::Value).map(|exponent| (exponent, typical_lag(component, lengths).ln()))
                }
                _ => None,
            };
        }
        Self { axes, lengths }
    }

    pub fn len(&self) -> usize {
        self.axes.len()
    }

    /// The value of each slot at some coordinates.
    pub fn values(&self, coordinates: &[f64]) -> Vec<f64> {
        let value = |(axis, &u): (&Axis, &f64)| {
            let shift =
                axis.coupling.map_or(0.0, |(other, rate)| rate * self.axes[other].map.value(coordinates[other]));
            let free = &axis.slot.free;
            let value = axis.map.value(u - shift).clamp(free.min.unwrap_or(f64::MIN), free.max.unwrap_or(f64::MAX));
            if axis.is(Key::Ratio) {
                value.min(1.0)
            } else if axis.is(Key::Opening) {
                value.min(360.0)
            } else {
                value
            }
        };
        self.axes.iter().zip(coordinates).map(value).collect()
    }

    /// The coordinates of the `given` values, and of the data's suggestions for the rest.
    pub fn coordinates(&self, given: impl Fn(usize) -> Option<f64>) -> Vec<f64> {
        let coordinate = |(index, axis): (usize, &Axis)| {
            let partner =
                |other: usize| given(other).unwrap_or(self.axes[other].map.value(self.axes[other].suggestion));
            let shift = axis.coupling.map_or(0.0, |(other, rate)| rate * partner(other));
            given(index).map_or(axis.suggestion, |value| axis.map.coordinate(value) + shift)
        };
        self.clamped(self.axes.iter().enumerate().map(coordinate).collect())
    }

    /// The user's starts, completed from the data.
    pub fn start(&self) -> Vec<f64> {
        self.coordinates(|index| self.axes[index].slot.free.value)
    }

    pub fn clamped(&self, mut coordinates: Vec<f64>) -> Vec<f64> {
        coordinates.iter_mut().zip(&self.axes).for_each(|(u, axis)| *u = u.max(axis.lower).min(axis.upper));
        coordinates
    }

    /// The standard error of each value, given the covariance of the coordinates.
    pub fn std_errors(&self, coordinates: &[f64], covariance: &DMatrix<f64>) -> Vec<f64> {
        const STEP: f64 = 1e-6;
        let moved = |axis: usize, step: f64| {
            let mut moved = coordinates.to_vec();
            moved[axis] += step;
            nalgebra::DVector::from_vec(self.values(&moved))
        };
        let columns: Vec<_> =
            (0..self.len()).map(|axis| (moved(axis, STEP) - moved(axis, -STEP)) / (2.0 * STEP)).collect();
        let jacobian = DMatrix::from_columns(&columns);
        (&jacobian * covariance * jacobian.transpose()).diagonal().iter().map(|variance| variance.sqrt()).collect()
    }
}

fn members(component: &Component, survey: &Survey) -> Vec<usize> {
    let members = survey.sites.in_zone(component.zone.as_ref().and_then(|zone| survey.geology.zones.id(zone)));
    if members.len() < 5 { (0..survey.len()).collect() } else { members }
}

/// The mean and the standard deviation of the covariable that a parameter follows.
fn covariable_moments(component: &Component, key: Key, survey: &Survey) -> (f64, f64) {
    let name = component.covariable(key).unwrap_or_default();
    let values: Vec<f64> = members(component, survey).iter().map(|&site| survey.sites.covariable(name, site)).collect();
    let sd = stats::variance(&values).sqrt();
    (stats::mean(&values), if sd > 1e-12 * stats::mean(&values).abs() { sd } else { 1.0 })
}

/// A third of the survey's diameter, in a power component's ranges.
fn typical_lag(component: &Component, lengths: Lengths) -> f64 {
    lengths.diameter / 3.0 / component.value(Key::Range).unwrap_or(1.0)
}

/// The size of a typical value of a parameter, then a start and two bounds in units of it.
fn scale(slot: &Slot, model: &Model, residuals: &Survey, lengths: Lengths) -> (f64, [f64; 3]) {
    let component = &model.components[slot.component];
    let peers = |among: &[Component]| among.iter().filter(|other| other.competes_with(component)).count();
    let is_integrated = component.family == Family::Elliptical;
    match slot.key {
        Key::Sill => {
            let overall = residuals.values.iter().map(|value| value * value).sum::<f64>() / residuals.len() as f64;
            let variance =
                stats::variance(&pick(&residuals.values, &members(component, residuals))).max(1e-4 * overall);
            let exponent = match component.family {
                Family::Linear | Family::Power
                    if component.free(Key::Exponent).is_none()
                        || slot.free.min.or(slot.free.max).is_some()
                        || slot.free.shared.is_some() =>
                {
                    component.value(Key::Exponent).unwrap_or(1.0)
                }
                _ => 0.0,
            };
            let share = if component.family.is_noise() { 0.15 } else { 0.85 } / peers(&model.components).min(3) as f64;
            (variance / typical_lag(component, lengths).powf(exponent), [share, 0.0, 1e5])
        }
        Key::Range => {
            let reach = Shape::of(component).and_then(|shape| shape.practical_range()).unwrap_or(1.0);
            // Later components of a nest start shorter.
            let start = (lengths.spacing / lengths.diameter).powf(0.4)
                / 3_f64.powi(peers(&model.components[..slot.component]).min(3) as i32);
            // Under zonal anisotropy it is the minor axis that the data can show.
            let thinness = component.value(Key::Ratio).filter(|&ratio| ratio < 0.02).unwrap_or(1.0);
            let (shortest, longest) =
                (0.3 * lengths.spacing / lengths.diameter, if is_integrated { 3.0 } else { 10.0 });
            (lengths.diameter / reach / thinness, [start, shortest, longest])
        }
        Key::Ratio => (1.0, [0.6, if is_integrated { 0.05 } else { 0.02 }, 1.0]),
        Key::Azimuth if component.support == Support::Sector => (90.0, [0.0, f64::NEG_INFINITY, f64::INFINITY]),
        Key::Azimuth => (45.0, [0.0, f64::NEG_INFINITY, f64::INFINITY]),
        Key::Smoothness => (1.0, [1.0, 0.2, 6.0]),
        Key::Exponent => (0.5, [2.0, 0.1, 3.96]),
        Key::Break => (0.4, [1.25, 0.0, 2.45]),
        Key::Degree => (1.0, [2.0, 0.3, 8.0]),
        Key::Opening => (360.0, [1.0 / 3.0, 1.0 / 18.0, 1.0]),
    }
}

fn axis(slot: &Slot, model: &Model, residuals: &Survey, lengths: Lengths) -> Axis {
    let (component, key) = (&model.components[slot.component], slot.key);
    let (unit, relative) = scale(slot, model, residuals, lengths);
    let step = if key == Key::Azimuth { unit } else { 1.0 };
    let (map, [suggestion, lower, upper]) = if slot.role == Role::Value {
        let map = match key {
            Key::Sill => {
                Map::Log { scale: unit, floor: if component.family.is_intrinsic() { 0.0 } else { SILL_FLOOR } }
            }
            Key::Azimuth | Key::Exponent | Key::Break => Map::Linear { origin: 0.0, scale: unit },
            _ => Map::Log { scale: unit, floor: 0.0 },
        };
        (map, relative.map(|share| map.coordinate(share * unit)))
    } else if slot.role == Role::Slope {
        (Map::Linear { origin: 0.0, scale: step / covariable_moments(component, key, residuals).1 }, [0.0, -3.0, 3.0])
    } else {
        let origin = key.unlinked(relative[0] * unit);
        // A slope that is not fitted is part of the level already.
        let fixed_part = match &component.parameters[&key] {
            Parameter::Covariable { link: Some(link), .. }
                if key != Key::Azimuth && matches!(link[1], Scalar::Fixed(_)) =>
            {
                link[1].value().unwrap_or(0.0) * covariable_moments(component, key, residuals).0
            }
            _ => 0.0,
        };
        let bound =
            |share: f64| if key == Key::Azimuth { share } else { (key.unlinked(share * unit) - origin).max(-16.0) };
        (Map::Linear { origin: origin - fixed_part, scale: step }, [0.0, bound(relative[1]), bound(relative[2])])
    };

    // The user's bounds replace ours, and ours give way to the user's start and to the opposite bound.
    let lower = if component.family.is_intrinsic() && key == Key::Sill { -25.0 } else { lower };
    let given = |value: Option<f64>| value.map(|value| map.coordinate(value)).filter(|u| u.is_finite());
    let (min, max) = (given(slot.free.min), given(slot.free.max));
    let start = given(slot.free.value).filter(|_| slot.role != Role::Intercept && component.family != Family::Power);
    let lower = min.unwrap_or([start, max].into_iter().flatten().fold(lower, f64::min));
    let upper = max.unwrap_or([start, min].into_iter().flatten().fold(upper, f64::max));
    let is_integrated = component.family == Family::Elliptical && key != Key::Sill;
    Axis { slot: slot.clone(), map, lower, upper, suggestion, coupling: None, is_integrated }
}
