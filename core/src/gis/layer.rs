//! Reading the features of a vector layer or the rows of a table.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gdal::vector::{Feature, LayerAccess, OGRFieldType};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use geo_types::Geometry;
use serde::Deserialize;

use super::cause;
use super::conversion::{convert, has_z, heights};
use super::crs::Crs;
use super::filter::rows_meeting;
use super::memory::MemoryLayer;
use crate::error::{Error, Result, limit};
use crate::formats::{Cell, Fields, HEADER_ROWS, Records, first_sheet, read_table, retain_marked};
use crate::monitor::Monitor;

const MOST_FEATURES: f64 = 2e7;

/// A layer as the caller names it.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Layer {
    pub path: PathBuf,
    pub layer: Option<String>,
    /// Overrides the file's own.
    pub crs: Option<String>,
    /// The field that numbers features in messages.
    pub id_field: Option<String>,
    /// Whether it is GDAL's copy of a workbook, which spells the numbers in a column of texts with a decimal point.
    #[serde(default)]
    pub from_workbook: bool,
    /// Its content, if the path names no file.
    #[serde(skip)]
    pub memory: Option<Arc<MemoryLayer>>,
}

/// What was read from a layer.
#[derive(Debug, Default)]
pub struct Features {
    pub records: Records,
    /// Empty for a table.
    pub geometries: Vec<Option<Geometry>>,
    /// For each feature, the Z of each vertex. Empty if no geometry has any.
    pub heights: Vec<Vec<f64>>,
    pub crs: Option<Crs>,
}

impl Features {
    pub fn is_table(&self) -> bool {
        self.geometries.len() < self.records.ids.len()
    }
}

/// A file of layers, open.
pub struct VectorFile(Dataset);

impl VectorFile {
    pub fn open(path: &Path, drivers: Option<&[&str]>, remedy: &'static str) -> Result<Self> {
        terrakrige_host::bind()?;
        let options = DatasetOptions {
            open_flags: GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
            allowed_drivers: drivers,
            ..DatasetOptions::default()
        };
        Dataset::open_ex(path, options).map(Self).map_err(|error| Error::read(path, cause(error), remedy))
    }

    pub fn has_layer(&self, name: &str) -> bool {
        self.0.layer_by_name(name).is_ok()
    }
}

impl Layer {
    /// Its geometries alone.
    pub fn shapes(&self, monitor: &Monitor) -> Result<Features> {
        self.read(&Fields::default(), monitor)
    }

    /// The rows that meet the filter, with their cells in some columns.
    pub fn read(&self, fields: &Fields, monitor: &Monitor) -> Result<Features> {
        let crs = || Crs::given_or(self.crs.as_deref(), None);
        let mut features = if let Some(memory) = &self.memory {
            let geometries = memory.geometries.clone();
            Features { records: memory.records(fields)?, geometries, crs: crs()?, ..Features::default() }
        } else if let Some(records) = read_table(&self.path, self.layer.as_deref(), fields, monitor)? {
            Features { records, crs: crs()?, ..Features::default() }
        } else {
            let dataset = VectorFile::open(&self.path, None, "Check that the file exists and opens in QGIS")?;
            let all = || dataset.0.layers().map(|layer| layer.name()).collect();
            let names: Vec<String> = self.layer.clone().map_or_else(all, |name| vec![name]);
            first_sheet(&names, |name| self.read_from(&dataset, name, fields, monitor), monitor)?
        };
        if !(fields.filter.trim().is_empty() || features.records.ids.is_empty()) {
            let is_kept = rows_meeting(fields.filter, &features.records, monitor)?;
            features.records.retain(&is_kept);
            retain_marked(&mut features.geometries, &is_kept);
            retain_marked(&mut features.heights, &is_kept);
        }
        Ok(features)
    }

    fn cell(&self, feature: &Feature, at: usize, kind: OGRFieldType::Type) -> Cell {
        let text = || feature.field_as_string(at).ok().flatten().filter(|text| !text.is_empty());
        match kind {
            OGRFieldType::OFTReal | OGRFieldType::OFTInteger | OGRFieldType::OFTInteger64 => {
                // A field that was never set is not null, and gives 0. Only its empty text tells.
                let number = feature.field_as_double(at).ok().flatten();
                number.filter(|&number| number != 0.0 || text().is_some()).map_or(Cell::Empty, Cell::Number)
            }
            OGRFieldType::OFTDate | OGRFieldType::OFTDateTime => text()
                .map_or(Cell::Empty, |date| Cell::Text(date.replace('/', "-").trim_end_matches(" 00:00:00").into())),
            _ => text().map_or(Cell::Empty, |text| match text.parse() {
                Ok(number) if self.from_workbook => Cell::Number(number),
                _ => Cell::Text(text),
            }),
        }
    }

    /// Reads the layer of some name in its open file.
    pub fn read_from(&self, file: &VectorFile, name: &str, fields: &Fields, monitor: &Monitor) -> Result<Features> {
        let absent = |_| {
            let name = if name.is_empty() { "at all" } else { name };
            Error::read(&self.path, format!("it has no layer {name}"), "Check that the file is whole")
        };
        let mut layer = file.0.layer_by_name(name).map_err(absent)?;
        let declared = layer.try_feature_count();
        limit("features", declared.unwrap_or(0) as f64, MOST_FEATURES, "Thin the layer, or split it into regions")?;
        let crs = Crs::given_or(self.crs.as_deref(), layer.spatial_ref())?;
        let is_table = layer.defn().geom_fields().next().is_none();
        let is_3d = layer.defn().geom_fields().any(|field| has_z(field.field_type()));
        let fields = &Fields { finds_axes: fields.finds_axes && is_table, ..fields.clone() };
        let (mut names, kinds): (Vec<String>, Vec<_>) =
            layer.defn().fields().map(|field| (field.name(), field.field_type())).unzip();
        let id_column = self.id_field.as_ref().and_then(|field| names.iter().position(|name| name == field));
        let cell = |feature: &Feature, at: usize| self.cell(feature, at, kinds[at]);

        // In the copy of a sheet with a title, the true header is one of the rows.
        let mut rows = layer.features();
        if let Some(at) = id_column {
            names[at].clear();
        }
        let mut head = vec![names];
        while is_table && head.len() <= HEADER_ROWS && !head.last().is_some_and(|row| fields.are_in(row)) {
            let Some(row) = rows.next() else { break };
            head.push((0..kinds.len()).map(|at| cell(&row, at).text()).collect());
        }
        let skipped = fields.header_among(&head, monitor).map_err(|error| match error {
            Error::Input { cause, remedy } if is_3d => {
                Error::input(cause, format!("{remedy}. VALUE_FROM_Z takes the value from the geometry's Z"))
            }
            other => other,
        })?;

        let records = Records::new("feature", head.swap_remove(skipped), fields)?;
        let mut features = Features { records, crs, ..Features::default() };
        for feature in rows {
            let count = features.records.ids.len();
            monitor.advance(count as f64 / declared.unwrap_or(u64::MAX).max(1) as f64)?;
            let id = id_column.and_then(|at| feature.field_as_integer64(at).ok().flatten());
            features
                .records
                .push(id.or(feature.fid().map(|fid| fid as i64)).unwrap_or(count as i64), |at| cell(&feature, at));
            if let Some(geometry) = feature.geometry().filter(|geometry| has_z(geometry.geometry_type())) {
                features.heights.resize(count, Vec::new());
                features.heights.push(heights(geometry));
            }
            if !is_table {
                features.geometries.push(feature.geometry().map(convert).transpose()?.flatten());
            }
        }
        let count = features.records.ids.len();
        match declared.filter(|&declared| declared > (count + skipped) as u64) {
            Some(declared) => {
                let cause =
                    format!("it is damaged or truncated, since only {count} of its {declared} features could be read");
                Err(Error::read(&self.path, cause, "Restore or export it again"))
            }
            None => Ok(features),
        }
    }
}
