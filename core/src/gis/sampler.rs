//! What the GIS knows at any place: its zone, and its covariables from their rasters.

use std::collections::BTreeMap;
use std::sync::Arc;

use geo_types::Coord;

use super::study::Study;
use super::surface::Surface;
use crate::error::Result;
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::{Geology, NO_ZONE};
use terrakrige_geostat::model::Model;
use terrakrige_geostat::observations::Sites;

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
        Ok(Self { geology: model.uses_zones().then(|| study.observations.geology.clone()), surfaces })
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
