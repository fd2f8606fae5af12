//! Noticing that a raster is no longer the one that a study was made with.

use terrakrige_geostat::model::{Model, ORIENTATION};
use terrakrige_geostat::space::wrapped;
use terrakrige_geostat::stats::span;

use super::Study;
use crate::monitor::Monitor;

/// A raster is read at no more samples than this.
const MOST_PROBES: usize = 50;

/// A value has changed if it is off by this share of the samples' range, or of a half turn.
const TOLERANCE: f64 = 0.01;

/// Up to this share of the samples may have been moved or corrected by hand.
const MOST_CHANGED: f64 = 0.2;

impl Study {
    /// Warns of each of a model's rasters that no longer holds the values which the study has at its samples.
    pub fn mention_replaced_rasters(&self, model: &Model, monitor: &Monitor) {
        let sites = &self.observations.sites;
        let probes: Vec<usize> = (0..sites.len()).step_by(sites.len().div_ceil(MOST_PROBES).max(1)).collect();
        let points: Vec<_> = probes.iter().map(|&site| sites.points[site]).collect();
        let is_used = |name: &str| model.covariables().contains(name) || model.elevation_models().contains(name);
        for (name, covariable) in self.covariables.iter().filter(|(name, each)| is_used(name) && !each.is_field) {
            let Some(raster) = &covariable.raster else { continue };
            let Some(found) = self.covariable_at(name, &points, &monitor.part(0.0, 0.0).muted()) else { continue };
            let kept: Vec<f64> = probes.iter().map(|&site| sites.covariable(name, site)).collect();
            let (low, high) = span(kept.iter().copied());
            let is_same = |(kept, found): &(&f64, f64)| match found - *kept {
                turn if name == ORIENTATION => (wrapped(turn + 90.0, 180.0) - 90.0).abs() <= TOLERANCE * 180.0,
                change => change.abs() <= TOLERANCE * (high - low) + 1e-6 * kept.abs(),
            };
            let changed = probes.len() - kept.iter().zip(found).filter(is_same).count();
            if changed as f64 > MOST_CHANGED * probes.len() as f64 {
                monitor.warn(format!(
                    "The raster of \"{name}\", {}, has been replaced since the study was made: it differs at {changed} \
                     of {} samples that were checked, so maps from this study are not to be trusted. Put the old \
                     raster back, or make the study and its model again.",
                    raster.path.display(),
                    probes.len()
                ));
            }
        }
    }
}
