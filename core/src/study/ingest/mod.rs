//! From the user's layers to a study. Whatever is skipped or merged on the way is counted in the log.
//!
//! The rows are [read](read), then [placed](place) in the plane and on the geology. That makes a [`Survey`], from which
//! each field or group gets a study.

mod agreement;
mod classes;
mod dimensions;
mod dips;
mod draft;
mod duplicates;
mod labelled;
mod lines;
mod measurement;
mod no_data;
mod place;
mod places;
mod read;
mod slips;
mod survey;

use std::path::Path;

use serde::Deserialize;

use dimensions::SpaceChoice;
pub use draft::Counts;
use duplicates::Duplicates;
pub use labelled::{ClassTable, PickFields, PickTable, Vertical};
use measurement::Censored;
pub use place::implied_crs;

use super::Study;
use crate::error::{Error, Result, nearest_spelling};
use crate::formats::{DateOrder, Decimal, GroupBy, LabelRule, Negative};
use crate::gis::{AngleUnits, Layer, Operation, RasterSource};
use crate::monitor::Monitor;

/// What to do with an observation outside the zones or a raster.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outside {
    #[default]
    Refuse,
    Skip,
    /// One in a hole of a covariable's raster takes the values of the samples around it. Any other is refused.
    Fill,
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
    /// Outside a series, the name of the one group that is wanted.
    group: Option<String>,
    /// Set where the groups are classes or horizons.
    #[serde(skip)]
    labels: Option<LabelRule>,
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
    z_field: Option<String>,
    z_end_field: Option<String>,
    z_is_depth: bool,
    z_from_geometry: bool,
    time_field: Option<String>,
    date_order: DateOrder,
    space: SpaceChoice,
    source_crs: Option<String>,
    target_crs: Option<String>,
    /// Stands in for the two before it, where it suits the data.
    preferred_crs: Option<String>,
    zones: Option<Layer>,
    zone_field: Option<String>,
    faults: Option<Layer>,
    dips: Option<Layer>,
    dip_field: Option<String>,
    dip_direction_field: Option<String>,
    dip_error: Option<f64>,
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
    /// Lets a hole in a raster cost no samples, unless they are to be skipped.
    pub fn keep_samples_in_holes(&mut self) {
        if self.outside == Outside::Refuse {
            self.outside = Outside::Fill;
        }
    }

    /// The files that it reads.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let layers = [Some(&self.input), self.secondary_input.as_ref(), self.zones.as_ref(), self.faults.as_ref()];
        let layers = layers.into_iter().flatten().chain(&self.dips).map(|layer| layer.path.as_path());
        layers.chain(self.orientation.iter().chain(&self.covariables).map(|raster| raster.path.as_path()))
    }

    /// Its layers and its rasters.
    pub fn datasets_mut(&mut self) -> (Vec<&mut Layer>, Vec<&mut RasterSource>) {
        let layers = [Some(&mut self.input), self.secondary_input.as_mut(), self.zones.as_mut(), self.faults.as_mut()];
        (
            layers.into_iter().flatten().chain(&mut self.dips).collect(),
            self.orientation.iter_mut().chain(&mut self.covariables).collect(),
        )
    }

    /// Whether it has dips, which only a single study takes.
    pub fn has_dips(&self) -> bool {
        self.dips.is_some()
    }

    /// The study of the value field.
    pub fn ingest(&self, operations: &[Operation], monitor: &Monitor) -> Result<(Study, Counts)> {
        self.survey(operations, monitor)?.only_study(monitor)
    }
}

impl survey::Survey<'_> {
    /// The study of the value field. Where the rows have groups, it is that of the one that is asked for, or the first.
    pub fn only_study(&self, monitor: &Monitor) -> Result<(Study, Counts)> {
        let names = || self.groups.iter().map(|group| group.name.as_str());
        let index = match &self.source.group {
            None => self.check_groups().map(|()| names().next().map(|_| 0))?,
            Some(wanted) => Some(names().position(|name| name == wanted).ok_or_else(|| {
                Error::input(
                    format!("GROUP is \"{wanted}\", which is not among the groups of GROUP_FIELD"),
                    format!("Choose another; {}", nearest_spelling(wanted, names())),
                )
            })?),
        };
        if let Some(index) = index {
            monitor.info(format!("Of {} group(s), \"{}\" is used.", self.groups.len(), self.groups[index].name));
        }
        let (mut study, counts) = self.study(0, index, monitor)?;
        study.set_dips(self.dips(self.source.z_is_depth, monitor)?);
        if study.variables.len() > 1 && !study.observations.dips.is_empty() {
            return Err(Error::input(
                "DIPS cannot be kriged with secondary variables",
                "Leave either them or SECONDARY and SECONDARY_INPUT unset",
            ));
        }
        Ok((study, counts))
    }
}
