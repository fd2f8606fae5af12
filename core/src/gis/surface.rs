//! A covariable's raster, seen from the study's plane.

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};
use terrakrige_geostat::space::{azimuth, heading, overlap, wrapped};

use super::georeference::Georeference;
use super::raster::{Raster, RasterSource, Stencil, bilinear};
use super::reprojection::Reprojection;
use crate::error::Result;
use crate::monitor::Monitor;

/// How the orientation raster or field gives a direction.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum AngleUnits {
    /// Clockwise from north.
    #[default]
    Degrees,
    Radians,
    /// Anticlockwise from east.
    DegreesFromEast,
    RadiansFromEast,
}

impl AngleUnits {
    pub fn azimuth(self, angle: f64) -> f64 {
        match self {
            Self::Degrees => angle,
            Self::Radians => angle.to_degrees(),
            Self::DegreesFromEast => 90.0 - angle,
            Self::RadiansFromEast => 90.0 - angle.to_degrees(),
        }
    }

    /// The mean axis of a stencil, so that 179 and 1 give 0. Of its two senses, which only a sector tells
    /// apart, it takes that of the nearest cell, unless all the cells are within `[0, 180)`.
    fn mean(self, stencil: Stencil) -> f64 {
        let azimuths = stencil.iter().map(|&(angle, weight)| (self.azimuth(angle), weight));
        let nearest = self.azimuth(stencil[0].0);
        let sum = azimuths
            .clone()
            .fold(Coord::zero(), |sum, (other, weight)| sum + heading(2.0 * (other - nearest)) * weight);
        let turn = 0.5 * (wrapped(azimuth(sum) + 180.0, 360.0) - 180.0);
        wrapped(
            nearest + turn,
            if azimuths.into_iter().all(|(other, _)| (0.0..180.0).contains(&other)) { 180.0 } else { 360.0 },
        )
    }
}

/// A covariable's raster, open and seen from the study's plane.
pub struct Surface {
    pub raster: Raster,
    to_raster: Reprojection,
    /// Set if the covariable is a direction.
    angle: Option<AngleUnits>,
    /// Whether each place takes the value of its own cell.
    pub is_classes: bool,
}

impl Surface {
    pub fn open(
        name: &str,
        source: &RasterSource,
        angle: Option<AngleUnits>,
        plane: &Georeference,
        monitor: &Monitor,
    ) -> Result<Self> {
        let raster = Raster::open(source)?;
        let to_raster = plane.outward(plane.assume(&format!("the raster \"{name}\""), raster.crs.as_ref(), monitor))?;
        Ok(Self { raster, to_raster, angle, is_classes: false })
    }

    /// An area of the plane, in the raster's CRS.
    pub fn in_raster(&self, area: Rect) -> Rect {
        self.to_raster.apply_to_rect(area)
    }

    /// Whether a point of the plane lies within the raster's extent.
    pub fn covers(&self, point: Coord) -> bool {
        overlap(self.raster.grid.bounds(), self.in_raster(Rect::new(point, point)))
    }

    pub fn is_in_plane(&self) -> bool {
        self.to_raster.is_identity()
    }

    /// The covariable at points of the plane; NaN where it has no data.
    pub fn at(&mut self, points: &[Coord], monitor: &Monitor) -> Result<Vec<f64>> {
        let mut moved = points.to_vec();
        self.to_raster.apply_all(&mut moved, monitor)?;
        let Some(units) = self.angle else {
            let combine: fn(Stencil) -> f64 = if self.is_classes { |stencil| stencil[0].0 } else { bilinear };
            return self.raster.sample(&moved, combine, monitor);
        };
        let azimuths = self.raster.sample(&moved, |stencil| units.mean(stencil), monitor)?;
        points
            .iter()
            .zip(azimuths)
            .map(|(&point, azimuth)| monitor.check().map(|()| self.to_raster.turn_back(point, azimuth)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directions_are_interpolated_as_axes() {
        let mean = |a, b| AngleUnits::Degrees.mean(&[(a, 0.5), (b, 0.5)]);
        assert_eq!(mean(179.0, 1.0), 0.0);
        assert!((mean(350.0, 20.0) - 5.0).abs() < 1e-9 && (mean(200.0, 40.0) - 210.0).abs() < 1e-9);
        assert!((AngleUnits::RadiansFromEast.mean(&[(0.5, 1.0)]) - 61.352_110_243).abs() < 1e-6);
    }
}
