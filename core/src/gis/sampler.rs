//! What the GIS knows at any place: its zone, and its covariables from their rasters.

use std::collections::BTreeMap;
use std::sync::Arc;

use geo::Coord;
use serde::{Deserialize, Serialize};

use super::georeference::Georeference;
use super::raster::{Raster, RasterSource, Stencil, bilinear};
use super::reprojection::Reprojection;
use super::study::Study;
use crate::error::Result;
use crate::geometry::{Geology, NO_ZONE, azimuth, heading, wrapped};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::survey::Sites;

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
        Ok(Self { raster, to_raster, angle })
    }

    pub fn is_in_plane(&self) -> bool {
        self.to_raster.is_identity()
    }

    /// The covariable at points of the plane; NaN where it has no data.
    pub fn at(&mut self, points: &[Coord], monitor: &Monitor) -> Result<Vec<f64>> {
        let mut moved = points.to_vec();
        self.to_raster.apply_all(&mut moved, monitor)?;
        let Some(units) = self.angle else { return self.raster.sample(&moved, bilinear, monitor) };
        let azimuths = self.raster.sample(&moved, |stencil| units.mean(stencil), monitor)?;
        points
            .iter()
            .zip(azimuths)
            .map(|(&point, azimuth)| monitor.check().map(|()| self.to_raster.turn_back(point, azimuth)))
            .collect()
    }
}

/// Turns places into the sites that one model needs.
pub struct Sampler {
    /// `None` if the model does not use zones.
    geology: Option<Arc<Geology>>,
    /// `None` for a covariable that the targets bring along.
    surfaces: Vec<(Arc<str>, Option<Surface>)>,
}

impl Sampler {
    /// Opens the rasters of the model's covariables. Those among `fields` can do without one.
    pub fn new(study: &Study, model: &Model, fields: &[&str], monitor: &Monitor) -> Result<Self> {
        let open = |name: &str| {
            let surface = match study.surface(name, model.directions().contains(name), &monitor.muted()) {
                Err(_) if fields.contains(&name) => None,
                surface => Some(surface?),
            };
            Ok((name.into(), surface))
        };
        let surfaces = model.covariables().into_iter().map(open).collect::<Result<_>>()?;
        Ok(Self { geology: model.uses_zones().then(|| study.survey.geology.clone()), surfaces })
    }

    /// The points must be finite.
    pub fn sites(&mut self, points: Vec<Coord>, monitor: &Monitor) -> Result<Sites> {
        let mut sites = Sites::bare(points);
        if let Some(geology) = &self.geology {
            sites.zones = geology.zones.locate_all(&sites.points);
        }
        for (name, surface) in &mut self.surfaces {
            let values = surface
                .as_mut()
                .map_or_else(|| Ok(vec![f64::NAN; sites.len()]), |surface| surface.at(&sites.points, monitor))?;
            sites.covariables.insert(name.clone(), values);
        }
        Ok(sites)
    }
}

/// Why targets get no value, counted for the log.
#[derive(Debug, Default)]
pub struct Blanks(BTreeMap<String, usize>);

impl Blanks {
    pub fn add(&mut self, reason: String, count: usize) {
        if count > 0 {
            *self.0.entry(reason).or_default() += count;
        }
    }

    /// Counts the sites that lack something which the sampler's model needs.
    pub fn count(&mut self, sampler: &Sampler, sites: &Sites) {
        self.add(
            "outside every zone".into(),
            sites.zones.iter().filter(|&&zone| sampler.geology.is_some() && zone == NO_ZONE).count(),
        );
        for (name, values) in &sites.covariables {
            self.add(format!("where \"{name}\" has no data"), values.iter().filter(|value| value.is_nan()).count());
        }
    }

    /// Warns that `missing` of `total` cells or targets got no value.
    pub fn announce(&self, missing: usize, total: usize, what: &str, monitor: &Monitor) {
        let mut reasons: Vec<String> = self.0.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        if let Some(others @ 1..) = missing.checked_sub(self.0.values().sum()) {
            reasons.push(format!(
                "{others} with no observation within the radius, no component, or a parameter out of its range"
            ));
        }
        if missing > 0 {
            monitor.warn(format!("{missing} of {total} {what} are no-data: {}.", reasons.join("; ")));
        }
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
