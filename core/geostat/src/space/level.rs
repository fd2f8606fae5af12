//! The coordinates beside x and y: a height or depth, a time, and whether x and y lie on the globe.

use serde::{Deserialize, Serialize};

use super::Coordinate;

/// Which coordinates sites have. The default is the plane.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Space {
    /// Whether they have a vertical coordinate.
    pub has_z: bool,
    /// Whether users give that as a depth. [`Level::z`] grows upwards either way.
    pub is_depth: bool,
    /// Whether they have a time.
    pub has_time: bool,
    /// Whether that is in days since the start of 1970, rather than any number.
    pub is_dated: bool,
    /// Whether x and y are longitude and latitude in degrees. Distances are then chords, in metres.
    pub is_sphere: bool,
}

impl Space {
    /// Whether x and y are planar, and the only coordinates.
    pub fn is_plane(self) -> bool {
        !(self.has_levels() || self.is_sphere)
    }

    /// Whether sites can be apart in this way.
    pub fn has(self, coordinate: Coordinate) -> bool {
        match coordinate {
            Coordinate::Horizontal => true,
            Coordinate::Z => self.has_z,
            Coordinate::Time => self.has_time,
        }
    }

    /// Whether one position can have many places: down a hole, or over time.
    pub fn has_levels(self) -> bool {
        self.has_z || self.has_time
    }
}

/// Where a site is vertically and in time. Coordinates that its [`Space`] lacks are zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Level {
    /// The height of a point, or of the middle of an interval.
    pub z: f64,
    /// That of the vertical interval over which the value is a mean; 0 for a point.
    pub length: f64,
    /// When.
    pub time: f64,
}

impl Level {
    /// Its numbers, in the order in which places are sorted.
    pub(crate) fn numbers(self) -> [f64; 3] {
        [self.time, self.z, self.length]
    }

    pub(crate) fn is_valid(self) -> bool {
        self.numbers().iter().all(|number| number.is_finite()) && self.length >= 0.0
    }
}

/// The stretch of one coordinate that some sites cover.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Span {
    /// The least.
    pub low: f64,
    /// The greatest.
    pub high: f64,
}

impl Span {
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = crate::numeric::stats::span(values);
        if low <= high { Self { low, high } } else { Self::default() }
    }

    /// From one end to the other.
    pub fn length(self) -> f64 {
        self.high - self.low
    }

    /// Halfway.
    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// Values closer than this are one value.
    pub(crate) fn tolerance(self) -> f64 {
        1e-10 * self.length() + 8.0 * f64::EPSILON * self.low.abs().max(self.high.abs())
    }
}
