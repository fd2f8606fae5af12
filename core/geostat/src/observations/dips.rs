//! Measurements of a surface's slope.

use serde::{Deserialize, Serialize};

use super::Observations;
use crate::space::Position;

/// The dip of the surface whose elevation is the first variable. That must be in the unit of x and y.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Dip {
    /// Where it was measured.
    pub position: Position,
    /// In degrees below the horizontal, from 0 to less than 90.
    pub angle: f64,
    /// The azimuth in which the values fall.
    pub direction: f64,
    /// The standard deviation of the bed's tilt, in degrees. Without one it is exact, but the automatic choice estimates it.
    pub error: Option<f64>,
}

impl Observations {
    /// The same with an error for each dip that has none of its own.
    pub fn with_dip_error(self, error: Option<f64>) -> Self {
        Self { dips: self.dips.iter().map(|&dip| Dip { error: dip.error.or(error), ..dip }).collect(), ..self }
    }
}
