//! What the GIS knows at any place: its zone, and its covariables from their rasters.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use geo_types::{Coord, Rect};

use super::Study;
use crate::error::Result;
use crate::gis::Surface;
use crate::monitor::Monitor;
use terrakrige_geostat::geology::{Geology, NO_ZONE};
use terrakrige_geostat::model::{COHERENCE, Model};
use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::{Space, bounds};
use terrakrige_geostat::stats::{sorted, span};

/// A covariable is far outside its sampled range once it is this many times that range beyond it.
const FAR_OUTSIDE: f64 = 1.0;

/// Turns places into the sites that one model needs.
pub struct Sampler {
    space: Space,
    /// `None` if the model does not use zones.
    geology: Option<Arc<Geology>>,
    /// `None` for a covariable that the targets bring along.
    surfaces: Vec<(Arc<str>, Option<Surface>)>,
    /// The least and the greatest value at the observations, of each covariable that is no direction.
    sampled: Vec<(Arc<str>, (f64, f64))>,
    /// For each covariable of classes in the trend, the codes that the predicted variable was sampled in, ascending.
    classes: Vec<(Arc<str>, Vec<f64>)>,
    /// The covariables that the trend can do without.
    optional: BTreeSet<String>,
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
        let is_amount = |name: &str| {
            model.covariables().contains(name)
                && !model.directions().contains(name)
                && name != COHERENCE
                && !study.covariables[name].is_classes
        };
        let amounts = study.observations.sites.covariables.iter().filter(|(name, _)| is_amount(name));
        let sampled = amounts.map(|(name, values)| (name.clone(), span(values.iter().copied()))).collect();
        let sites = &study.observations.sites;
        let codes = |name: &str| {
            let mut codes =
                sorted(sites.of_variable(study.wanted).into_iter().map(|site| sites.covariable(name, site)));
            codes.dedup();
            (name.into(), codes)
        };
        let classes = model
            .trend_covariables()
            .into_iter()
            .filter(|&name| study.covariables[name].is_classes)
            .map(codes)
            .collect();
        let optional = model.optional_covariables().into_iter().map(String::from).collect();
        let geology = model.uses_zones().then(|| study.observations.geology.clone());
        Ok(Self { space: study.space(), geology, surfaces, sampled, classes, optional })
    }

    /// The points must be finite. In a space with levels, the caller gives the sites theirs.
    pub fn sites(&mut self, points: Vec<Coord>, monitor: &Monitor) -> Result<Sites> {
        let mut sites = Sites { space: self.space, ..Sites::bare(points) };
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

/// The targets at which a covariable is far outside its sampled range or missing, counted for the log.
#[derive(Debug, Default)]
pub struct Excursions {
    amounts: BTreeMap<Arc<str>, Excursion>,
    /// How many lie in a class without samples.
    classes: BTreeMap<Arc<str>, usize>,
    /// How many lack a covariable that the trend can do without, and their extent.
    missing: BTreeMap<String, (usize, Rect)>,
}

#[derive(Debug)]
struct Excursion {
    count: usize,
    sampled: (f64, f64),
    furthest: f64,
}

impl Excursions {
    pub fn count(&mut self, sampler: &Sampler, sites: &Sites) {
        for name in &sampler.optional {
            let places = sites.points.iter().zip(&sites.covariables[name.as_str()]).filter(|(_, value)| value.is_nan());
            let places: Vec<Coord> = places.map(|(&point, _)| point).collect();
            if let Some(&first) = places.first() {
                let (count, extent) = self.missing.entry(name.clone()).or_insert((0, Rect::new(first, first)));
                *count += places.len();
                *extent = bounds(places.into_iter().chain([extent.min(), extent.max()]));
            }
        }
        for (name, codes) in &sampler.classes {
            let is_unsampled = |code: &&f64| !code.is_nan() && !codes.contains(code);
            *self.classes.entry(name.clone()).or_default() +=
                sites.covariables[name].iter().filter(is_unsampled).count();
        }
        for (name, sampled @ (low, high)) in &sampler.sampled {
            let beyond = |value: f64| (low - value).max(value - high);
            for &value in sites.covariables[name].iter().filter(|&&value| beyond(value) > FAR_OUTSIDE * (high - low)) {
                let found = self.amounts.entry(name.clone()).or_insert(Excursion {
                    count: 0,
                    sampled: *sampled,
                    furthest: value,
                });
                found.count += 1;
                if beyond(value) > beyond(found.furthest) {
                    found.furthest = value;
                }
            }
        }
    }

    pub fn announce(&self, what: &str, monitor: &Monitor) {
        for (name, (count, extent)) in &self.missing {
            let [low, high] = [extent.min(), extent.max()].map(|corner| format!("({:.2}, {:.2})", corner.x, corner.y));
            monitor.warn(format!(
                "At {count} {what}, between {low} and {high}, the covariable \"{name}\" has no data. There the trend did \
                 without it, and took the values of the nearest samples. To leave that ground out, mask it."
            ));
        }
        for (name, count) in self.classes.iter().filter(|(_, count)| **count > 0) {
            monitor.warn(format!("{count} {what} lie in classes of \"{name}\" that have no samples, and take the level of the best-sampled class, or under a learned trend that of an average one."));
        }
        for (name, Excursion { count, sampled: (low, high), furthest }) in &self.amounts {
            monitor.warn(format!(
                "At {count} {what} the covariable \"{name}\" reaches as far as {}, where the samples have {} to {}, so \
                 the values there are not to be trusted. If that marks missing data, declare it as the raster's no-data \
                 value; otherwise mask that ground.",
                rounded(*furthest),
                rounded(*low),
                rounded(*high)
            ));
        }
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
        for (name, values) in sites.covariables.iter().filter(|(name, _)| !sampler.optional.contains(&***name)) {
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
