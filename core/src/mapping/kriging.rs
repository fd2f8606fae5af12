//! How a caller asks for kriging.

use serde::{Deserialize, Serialize};
use terrakrige_geostat::krige::{Kriging, Neighbourhood};

use crate::error::{Error, Result};
use crate::study::Study;

/// The settings that all kriging tasks share.
#[derive(Debug, Clone, Copy, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct KrigingRequest {
    neighbours: Option<usize>,
    radius: Option<f64>,
    sectors: Option<usize>,
    confidence: Option<f64>,
    pub threshold: Option<f64>,
    block_points: Option<usize>,
}

impl KrigingRequest {
    /// From the default neighbourhood.
    pub fn of(threshold: Option<f64>, confidence: Option<f64>) -> Self {
        Self { threshold, confidence, ..Self::default() }
    }

    pub fn settings(&self, study: &Study) -> Kriging {
        Kriging {
            neighbourhood: Neighbourhood { count: self.neighbours, radius: self.radius, sectors: self.sectors },
            confidence: self.confidence.unwrap_or(Kriging::default().confidence),
            threshold: self.threshold,
            variable: study.wanted,
            ..Kriging::default()
        }
    }

    pub fn block_points(&self, most: usize) -> Result<Option<usize>> {
        match self.block_points {
            Some(count) if !(1..=most).contains(&count) => {
                Err(Error::input(format!("BLOCK_POINTS is {count}"), format!("Give 1 to {most} points along a side")))
            }
            count => Ok(count),
        }
    }
}
