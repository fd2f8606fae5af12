//! From the user's layers to a study. Whatever is skipped or merged on the way is counted in the log.
//!
//! The rows are [read](read), then [placed](place) in the plane and on the geology. That makes a [`Survey`], from which
//! each field or group gets a study.

mod agreement;
mod classes;
mod draft;
mod duplicates;
mod lines;
mod measurement;
mod place;
mod places;
mod read;
mod slips;
mod survey;

use std::path::Path;

use serde::Deserialize;

pub use draft::Counts;
use duplicates::Duplicates;
use measurement::Censored;
pub use place::implied_crs;

use super::Study;
use crate::error::Result;
use crate::formats::{Decimal, GroupBy, Negative};
use crate::gis::{AngleUnits, Layer, Operation, RasterSource};
use crate::monitor::Monitor;

/// What to do with an observation outside the zones or a raster.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outside {
    #[default]
    Refuse,
    Skip,
}

/// What to do with a stray position or a gross outlier.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Suspect {
    #[default]
    Keep,
    Skip,
}

/// The inputs of Export, and of a series.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Source {
    input: Layer,
    value: String,
    value_from_z: bool,
    /// In a series, the fields that are mapped in the place of `value`.
    pub values: Vec<String>,
    /// In a series, what tells the groups apart.
    pub group_field: Option<String>,
    group_by: GroupBy,
    filter: String,
    name_field: Option<String>,
    qualifier_field: Option<String>,
    unit_field: Option<String>,
    unit: Option<String>,
    negative: Negative,
    censored: Censored,
    limit_field: Option<String>,
    error_field: Option<String>,
    secondary: Vec<String>,
    secondary_input: Option<Layer>,
    secondary_value: Option<String>,
    line_spacing: Option<f64>,
    x_field: Option<String>,
    y_field: Option<String>,
    source_crs: Option<String>,
    target_crs: Option<String>,
    zones: Option<Layer>,
    zone_field: Option<String>,
    faults: Option<Layer>,
    orientation: Option<RasterSource>,
    orientation_units: AngleUnits,
    covariables: Vec<RasterSource>,
    covariable_bands: Vec<f64>,
    covariable_fields: Vec<String>,
    class_covariables: Option<String>,
    duplicates: Duplicates,
    outside: Outside,
    suspect: Suspect,
    nodata: Option<f64>,
    decimal: Decimal,
    encoding: Option<String>,
}

impl Source {
    /// The files that it reads.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let layers = [Some(&self.input), self.secondary_input.as_ref(), self.zones.as_ref(), self.faults.as_ref()];
        let layers = layers.into_iter().flatten().map(|layer| layer.path.as_path());
        layers.chain(self.orientation.iter().chain(&self.covariables).map(|raster| raster.path.as_path()))
    }

    /// Its layers and its rasters.
    pub fn datasets_mut(&mut self) -> (Vec<&mut Layer>, Vec<&mut RasterSource>) {
        let layers = [Some(&mut self.input), self.secondary_input.as_mut(), self.zones.as_mut(), self.faults.as_mut()];
        (layers.into_iter().flatten().collect(), self.orientation.iter_mut().chain(&mut self.covariables).collect())
    }

    /// The study of the value field.
    pub fn ingest(&self, operations: &[Operation], monitor: &Monitor) -> Result<(Study, Counts)> {
        self.survey(operations, monitor)?.study(0, None, monitor)
    }
}
