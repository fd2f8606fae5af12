//! The terms of a trend in height and in time.

use std::f64::consts::TAU;
use std::fmt;

use crate::rounding::rounded;
use crate::space::{Coordinate, Frame, Level};

/// The days in a year.
pub const YEAR: f64 = 365.25;

/// A term of the trend that depends on a site's [`Level`]. Its name has spaces, so that it is no covariable's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LevelTerm {
    /// A slope in the height.
    LinearInZ,
    /// A parabola in it.
    QuadraticInZ,
    /// A slope in time.
    LinearInTime,
    /// A sine wave in time, with this positive period and any phase.
    Cycle(f64),
}

impl Eq for LevelTerm {}

impl LevelTerm {
    /// Those that have a name without a number.
    pub const NAMED: [Self; 4] = [Self::LinearInZ, Self::QuadraticInZ, Self::LinearInTime, Self::Cycle(YEAR)];

    pub(super) fn named(name: &str) -> Option<Self> {
        let period = name.strip_prefix("cycle of ").and_then(|period| period.trim().parse::<f64>().ok());
        let cycle = period.filter(|period| period.is_normal() && *period > 0.0).map(Self::Cycle);
        cycle.or(Self::NAMED.into_iter().find(|term| term.to_string() == name))
    }

    /// What sites must have for it.
    pub fn coordinate(self) -> Coordinate {
        if matches!(self, Self::LinearInZ | Self::QuadraticInZ) { Coordinate::Z } else { Coordinate::Time }
    }

    /// The number of its coefficients.
    pub(crate) fn size(self) -> usize {
        if matches!(self, Self::LinearInZ | Self::LinearInTime) { 1 } else { 2 }
    }

    /// What one of them multiplies, as a mean over the level's interval.
    pub(crate) fn at(self, column: usize, level: Level, frame: &Frame) -> f64 {
        let height = level.z - frame.z.middle();
        match (self, column) {
            (Self::LinearInZ | Self::QuadraticInZ, 0) => height,
            (Self::LinearInZ | Self::QuadraticInZ, _) => height * height + level.length * level.length / 12.0,
            (Self::LinearInTime, _) => level.time - frame.time.middle(),
            (Self::Cycle(period), 0) => (TAU * level.time / period).cos(),
            (Self::Cycle(period), _) => (TAU * level.time / period).sin(),
        }
    }

    /// The usual size of that.
    pub(crate) fn scale(self, column: usize, frame: &Frame) -> f64 {
        let scale = match self {
            Self::LinearInZ | Self::QuadraticInZ => frame.z.length().powi(1 + column as i32),
            Self::LinearInTime => frame.time.length(),
            Self::Cycle(_) => 1.0,
        };
        if scale > 0.0 { scale } else { 1.0 }
    }

    /// Its name in a table of coefficients.
    pub(crate) fn column_name(self, column: usize, frame: &Frame) -> String {
        let height = format!("height above {}", rounded(frame.z.middle()));
        match (self, column) {
            (Self::LinearInZ | Self::QuadraticInZ, 0) => height,
            (Self::LinearInZ | Self::QuadraticInZ, _) => format!("square of the {height}"),
            (Self::LinearInTime, _) => "time since the middle of the series".into(),
            (Self::Cycle(_), 0) => format!("cosine of the {self}"),
            (Self::Cycle(_), _) => format!("sine of the {self}"),
        }
    }
}

impl fmt::Display for LevelTerm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::LinearInZ => f.write_str("linear in z"),
            Self::QuadraticInZ => f.write_str("quadratic in z"),
            Self::LinearInTime => f.write_str("linear in time"),
            Self::Cycle(YEAR) => f.write_str("annual cycle"),
            Self::Cycle(period) => write!(f, "cycle of {period}"),
        }
    }
}
