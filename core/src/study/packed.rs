//! A study as plain data, for a worker that has none of its files.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use geo_types::{Coord, LineString, Polygon, Rect};
use serde::{Deserialize, Serialize};
use terrakrige_geostat::geology::{Drainage, Faults, Geology, Zones};
use terrakrige_geostat::krige::helper_places;
use terrakrige_geostat::observations::{Column, Dip, Interval, Observations, Sites, VariableId};
use terrakrige_geostat::space::Frame;

use super::{Covariable, Study};
use crate::error::Result;
use crate::gis::{AngleUnits, Crs, Georeference};
use crate::monitor::Monitor;

/// A raster's values at some places. Beside the targets, kriging reads a raster only at its helper sites and dips.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Excerpt(BTreeMap<[u64; 2], f64>);

impl Excerpt {
    fn key(point: &Coord) -> [u64; 2] {
        [point.x.to_bits(), point.y.to_bits()]
    }

    /// NaN at any other place.
    pub fn at(&self, points: &[Coord]) -> Vec<f64> {
        points.iter().map(|point| self.0.get(&Self::key(point)).copied().unwrap_or(f64::NAN)).collect()
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct PackedCovariable {
    excerpt: Option<Excerpt>,
    is_turned: bool,
}

/// Every number is as the sender has it, so the worker's own GDAL and PROJ cannot change a result.
#[derive(Debug, Serialize, Deserialize)]
pub struct PackedStudy {
    sites: Sites,
    values: Vec<f64>,
    intervals: Column<Option<Interval>>,
    errors: Column<f64>,
    dips: Vec<Dip>,
    frame: Frame,
    zones: Vec<(String, Polygon)>,
    faults: Vec<LineString>,
    drainage: BTreeMap<String, Drainage>,
    classes: BTreeSet<String>,
    covariables: BTreeMap<String, PackedCovariable>,
    /// Whether its geology had been given the rasters.
    is_bound: bool,
    crs: Option<Crs>,
    variables: Vec<String>,
    ids: Vec<i64>,
    sample_names: Vec<Arc<HashMap<i64, String>>>,
    wanted: VariableId,
    sampled: Rect,
}

impl Study {
    /// With excerpts of the rasters that are needed.
    pub fn packed(&self, is_needed: impl Fn(&str) -> bool, monitor: &Monitor) -> Result<PackedStudy> {
        let Observations { sites, values, intervals, errors, dips, geology, frame } = self.observations.clone();
        let mut places = if self.covariables.is_empty() { Vec::new() } else { helper_places(&self.observations) };
        places.extend(dips.iter().map(|dip| dip.position));
        let mut covariables = BTreeMap::new();
        for (name, covariable) in &self.covariables {
            monitor.check()?;
            let places = if is_needed(name) { &places[..] } else { &[] };
            let excerpt = covariable.is_mapped().then(|| {
                let values = self.covariable_at(name, places, &monitor.muted().part(0.0, 0.0));
                Excerpt(places.iter().map(Excerpt::key).zip(values.into_iter().flatten()).collect())
            });
            covariables.insert(name.clone(), PackedCovariable { excerpt, is_turned: covariable.is_turned });
        }
        Ok(PackedStudy {
            sites,
            values,
            intervals,
            errors,
            dips: dips.to_vec(),
            frame,
            zones: geology.zones.polygons().map(|(name, polygon)| (name.into(), polygon.clone())).collect(),
            faults: geology.faults.traces().into(),
            drainage: geology.drainage.clone(),
            classes: geology.classes.clone(),
            covariables,
            is_bound: geology.covariables.is_some(),
            crs: self.plane.crs.clone(),
            variables: self.variables.clone(),
            ids: self.ids.clone(),
            sample_names: self.sample_names.clone(),
            wanted: self.wanted,
            sampled: self.sampled,
        })
    }
}

impl PackedStudy {
    pub fn unpacked(self) -> Study {
        let Self { sites, values, intervals, errors, frame, drainage, classes, .. } = self;
        let covariable = |(name, PackedCovariable { excerpt, is_turned }): (String, _)| {
            let is_classes = classes.contains(&name);
            (name, Covariable { excerpt: excerpt.map(Arc::new), is_turned, is_classes, ..Covariable::default() })
        };
        let mut study = Study {
            ids: self.ids,
            sample_names: self.sample_names,
            observations: Observations {
                sites,
                values,
                intervals,
                errors,
                dips: self.dips.into(),
                frame,
                geology: Arc::default(),
            },
            plane: Georeference { crs: self.crs, ..Georeference::default() },
            source_crs: None,
            level_fields: Default::default(),
            variables: self.variables,
            wanted: self.wanted,
            sampled: self.sampled,
            biases: Vec::new(),
            covariables: self.covariables.into_iter().map(covariable).collect(),
            orientation_units: AngleUnits::Degrees,
        };
        let covariables = self.is_bound.then(|| study.covariable_source(&Monitor::default()));
        let (zones, faults) = (Zones::new(self.zones), Faults::new(self.faults));
        study.observations.geology = Arc::new(Geology { zones, faults, drainage, classes, covariables });
        study
    }
}
