//! The axis of one free number, on which a step of 1 is a large change whatever the units of the data.

use super::scales::{Scales, Suggestion};
use crate::model::{Family, Key, Parameter, Role, Scalar, Slot};

/// A sill below this share of the variance counts as none.
const SILL_FLOOR: f64 = 1e-7;

/// The least coordinate of the slope of a variogram without a sill, which has no such floor.
const LEAST_INTRINSIC_SILL: f64 = -25.0;

/// The least coordinate of an intercept, for a parameter that may be zero.
const LEAST_INTERCEPT: f64 = -16.0;

/// A slope changes its parameter by at most this many steps per standard deviation of the covariable.
const STEEPEST_SLOPE: f64 = 3.0;

/// A partial correlation stays within the hyperbolic tangent of this, about 0.999.
const CLOSEST: f64 = 3.8;

/// From a coordinate `u` to a value.
#[derive(Debug, Clone, Copy)]
pub enum AxisScale {
    /// `scale * (exp(u) - floor)`.
    Log { scale: f64, floor: f64 },
    /// `origin + scale * u`.
    Linear { origin: f64, scale: f64 },
    /// `tanh(u)`.
    Correlation,
}

impl AxisScale {
    /// The size of a typical value.
    pub fn unit(self) -> f64 {
        match self {
            Self::Log { scale, .. } | Self::Linear { scale, .. } => scale,
            Self::Correlation => 1.0,
        }
    }

    pub fn value(self, u: f64) -> f64 {
        match self {
            Self::Log { floor, .. } if floor > 0.0 && u <= floor.ln() => 0.0,
            Self::Log { scale, floor } => scale * (u.exp() - floor).max(0.0),
            Self::Linear { origin, scale } => origin + scale * u,
            Self::Correlation => u.tanh(),
        }
    }

    pub fn coordinate(self, value: f64) -> f64 {
        match self {
            Self::Log { scale, floor } => (value / scale + floor).ln(),
            Self::Linear { origin, scale } => (value - origin) / scale,
            Self::Correlation => value.atanh(),
        }
    }
}

/// One free number's axis.
#[derive(Debug, Clone)]
pub struct Axis {
    pub slot: Slot,
    pub scale: AxisScale,
    /// The bounds, in coordinates.
    pub lower: f64,
    pub upper: f64,
    /// Where the data suggest starting.
    pub suggestion: f64,
    /// Another axis, and how far this one's coordinate is shifted per unit of that one's value.
    pub coupling: Option<(usize, f64)>,
    /// Whether it changes the shape of an integrated kernel.
    pub is_integrated: bool,
}

impl Axis {
    pub fn new(slot: &Slot, scales: &Scales) -> Self {
        if slot.role.is_cross() {
            let (slot, scale) = (slot.clone(), AxisScale::Correlation);
            return Self {
                slot,
                scale,
                lower: -CLOSEST,
                upper: CLOSEST,
                suggestion: 0.0,
                coupling: None,
                is_integrated: false,
            };
        }
        let family = scales.component(slot).family;
        let (scale, [suggestion, mut lower, upper]) = match slot.role {
            Role::Value | Role::Entry(..) => of_value(slot, scales),
            Role::Intercept => of_intercept(slot, scales),
            Role::Slope => {
                let scale = link_step(slot, scales) / scales.covariable(slot).sd;
                (AxisScale::Linear { origin: 0.0, scale }, [0.0, -STEEPEST_SLOPE, STEEPEST_SLOPE])
            }
        };
        if family.is_intrinsic() && slot.key == Key::Sill {
            lower = LEAST_INTRINSIC_SILL;
        }
        // The model's bounds replace these, and these give way to the model's start and to the opposite bound.
        let given = |value: Option<f64>| value.map(|value| scale.coordinate(value)).filter(|u| u.is_finite());
        let (min, max) = (given(slot.free.min), given(slot.free.max));
        let may_be_coupled = slot.role == Role::Intercept || family == Family::Power;
        let start = if may_be_coupled { None } else { given(slot.free.value) };
        Self {
            slot: slot.clone(),
            scale,
            lower: min.unwrap_or([start, max].into_iter().flatten().fold(lower, f64::min)),
            upper: max.unwrap_or([start, min].into_iter().flatten().fold(upper, f64::max)),
            suggestion,
            coupling: None,
            is_integrated: family == Family::Elliptical && slot.key != Key::Sill,
        }
    }

    pub fn is(&self, key: Key) -> bool {
        self.slot.key == key && self.slot.role.is_value()
    }

    /// Whether it sets the general level of `key`.
    pub fn sets(&self, key: Key) -> bool {
        self.slot.key == key && self.slot.role != Role::Slope
    }

    pub fn is_open(&self) -> bool {
        self.slot.free.value.is_none()
    }

    /// Whether it is an azimuth that may turn all the way round.
    pub fn is_periodic(&self) -> bool {
        self.is(Key::Azimuth) && self.lower.is_infinite() && self.upper.is_infinite()
    }
}

/// The scale of a plain parameter, with the coordinates of its start and bounds.
fn of_value(slot: &Slot, scales: &Scales) -> (AxisScale, [f64; 3]) {
    let Suggestion { unit, start, lower, upper } = scales.suggestion(slot);
    let scale = match slot.key.kind() {
        Key::Sill if !scales.component(slot).family.is_intrinsic() => AxisScale::Log { scale: unit, floor: SILL_FLOOR },
        Key::Azimuth | Key::Exponent | Key::Break => AxisScale::Linear { origin: 0.0, scale: unit },
        _ => AxisScale::Log { scale: unit, floor: 0.0 },
    };
    (scale, [start, lower, upper].map(|share| scale.coordinate(share * unit)))
}

/// The same for the intercept of a link, whose coordinate 0 gives the parameter its suggested start.
fn of_intercept(slot: &Slot, scales: &Scales) -> (AxisScale, [f64; 3]) {
    let (key, Suggestion { unit, start, lower, upper }) = (slot.key, scales.suggestion(slot));
    let (origin, scale) = (key.unlinked(start * unit), link_step(slot, scales));
    if key == Key::Azimuth {
        return (AxisScale::Linear { origin, scale }, [0.0, lower, upper]);
    }
    // A slope that is not fitted is part of the level already.
    let mut fixed_part = 0.0;
    if let Parameter::Covariable { link: Some(link), .. } = &scales.component(slot).parameters[&key]
        && let Scalar::Fixed(slope) = link[1]
    {
        fixed_part = slope * scales.covariable(slot).mean;
    }
    let bound = |share: f64| (key.unlinked(share * unit) - origin).max(LEAST_INTERCEPT);
    (AxisScale::Linear { origin: origin - fixed_part, scale }, [0.0, bound(lower), bound(upper)])
}

/// A large change in a link's predictor: degrees for an azimuth, and otherwise a unit of its logarithm or logit.
fn link_step(slot: &Slot, scales: &Scales) -> f64 {
    if slot.key == Key::Azimuth { scales.suggestion(slot).unit } else { 1.0 }
}
