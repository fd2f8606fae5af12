//! Reading the features of a vector layer or the rows of a table.

use std::path::{Path, PathBuf};

use gdal::vector::{Feature, FieldValue, LayerAccess, OGRFieldType};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use geo_types::Geometry;
use serde::Deserialize;

use super::cause;
use super::conversion::{convert, has_z, heights};
use super::crs::Crs;
use crate::error::{Error, Result, limit};
use crate::formats::{Cell, EXTENSIONS, HEADER_ROWS, Records, find_columns, missing_field, read_delimited};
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

pub fn open_vector(path: &Path, drivers: Option<&[&str]>, remedy: &'static str) -> Result<Dataset> {
    let options = DatasetOptions {
        open_flags: GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
        allowed_drivers: drivers,
        ..DatasetOptions::default()
    };
    Dataset::open_ex(path, options).map_err(|error| Error::read(path, cause(error), remedy))
}

impl Layer {
    /// Reads the `required` columns, then those of the `optional` ones that exist.
    pub fn read(
        &self,
        required: &[&str],
        optional: &[&str],
        encoding: Option<&str>,
        monitor: &Monitor,
    ) -> Result<Features> {
        let extension = self.path.extension().unwrap_or_default().to_ascii_lowercase();
        if EXTENSIONS.iter().any(|known| extension == *known) {
            let records = read_delimited(&self.path, required, optional, encoding, monitor)?;
            return Ok(Features { records, crs: Crs::given_or(self.crs.as_deref(), None)?, ..Features::default() });
        }
        let dataset = open_vector(&self.path, None, "Check that the file exists and opens in QGIS")?;
        match self.read_from(&dataset, required, optional, monitor) {
            Err(Error::Input { cause, remedy }) if self.layer.is_none() && dataset.layer_count() > 1 => {
                let sheets: Vec<String> = dataset.layers().map(|sheet| sheet.name()).collect();
                for sheet in &sheets[1..] {
                    let other = Self { layer: Some(sheet.clone()), ..self.clone() };
                    if let Ok(records) = other.read_from(&dataset, required, optional, monitor) {
                        monitor.warn(format!("The first sheet lacks the fields, so the sheet \"{sheet}\" is read."));
                        return Ok(records);
                    }
                }
                let sheets = sheets.join("\", \"");
                Err(Error::input(
                    format!("{cause} on the first sheet, and none of \"{sheets}\" has all the fields"),
                    remedy,
                ))
            }
            first => first,
        }
    }

    pub fn read_from(
        &self,
        dataset: &Dataset,
        required: &[&str],
        optional: &[&str],
        monitor: &Monitor,
    ) -> Result<Features> {
        let absent = |_| {
            Error::read(
                &self.path,
                format!("it has no layer {}", self.layer.as_deref().unwrap_or("at all")),
                "Check that the file is whole",
            )
        };
        let mut layer =
            self.layer.as_ref().map_or_else(|| dataset.layer(0), |name| dataset.layer_by_name(name)).map_err(absent)?;
        let declared = layer.try_feature_count();
        limit("features", declared.unwrap_or(0) as f64, MOST_FEATURES, "Thin the layer, or split it into regions")?;
        let crs = Crs::given_or(self.crs.as_deref(), layer.spatial_ref())?;
        let is_table = layer.defn().geom_fields().next().is_none();
        let numeric = [OGRFieldType::OFTReal, OGRFieldType::OFTInteger, OGRFieldType::OFTInteger64];
        let (mut names, is_numeric): (Vec<String>, Vec<bool>) =
            layer.defn().fields().map(|f| (f.name(), numeric.contains(&f.field_type()))).unzip();
        let is_date = |kind| kind == OGRFieldType::OFTDate || kind == OGRFieldType::OFTDateTime;
        let dates: Vec<usize> =
            layer.defn().fields().enumerate().filter(|(_, f)| is_date(f.field_type())).map(|(at, _)| at).collect();
        let is_3d = layer.defn().geom_fields().any(|field| has_z(field.field_type()));
        let cell = |feature: &Feature, at: usize| match is_numeric[at].then(|| feature.field(at).ok().flatten()) {
            Some(Some(FieldValue::RealValue(number))) => Cell::Number(number),
            Some(Some(whole)) => whole.into_int64().map_or(Cell::Empty, |whole| Cell::Number(whole as f64)),
            Some(None) => Cell::Empty,
            None => match feature.field_as_string(at).ok().flatten() {
                Some(date) if dates.contains(&at) => Cell::Text(date.replace('/', "-")),
                text => text.map_or(Cell::Empty, Cell::Text),
            },
        };
        let id_column = self.id_field.as_ref().and_then(|field| names.iter().position(|name| name == field));

        let mut features = layer.features();
        let has_all = |names: &[String]| find_columns(names, required).iter().all(Option::is_some);
        let mut skipped = 0;
        if !has_all(&names) {
            // In a spreadsheet with a title, the true header is one of the rows.
            let rows = features.by_ref().take(if is_table { HEADER_ROWS } else { 0 });
            let mut seen = vec![names];
            for row in rows {
                seen.push((0..is_numeric.len()).map(|at| cell(&row, at).text()).collect());
                skipped += 1;
                if seen.last().is_some_and(|row| has_all(row)) {
                    break;
                }
            }
            let likeliest =
                seen.into_iter().rev().max_by_key(|row| find_columns(row, required).iter().flatten().count());
            names = likeliest.unwrap_or_default();
            if !has_all(&names) {
                id_column.map(|at| names.remove(at));
                return Err(match missing_field(&names, required) {
                    Error::Input { cause, remedy } if is_3d => {
                        Error::input(cause, format!("{remedy}. VALUE_FROM_Z takes the value from the geometry's Z"))
                    }
                    other => other,
                });
            }
            monitor.info("The header stands below a title; the rows above it are ignored.");
        }
        let positions = find_columns(&names, &[required, optional].concat());
        let mut records = Records {
            unit: "feature",
            columns: positions.iter().map(|at| at.map(|_| Vec::new())).collect(),
            ..Records::default()
        };
        let (mut geometries, mut all_heights) = (Vec::new(), Vec::new());
        for feature in features {
            monitor.advance(records.ids.len() as f64 / declared.unwrap_or(u64::MAX).max(1) as f64)?;
            let id = id_column.and_then(|at| feature.field_as_integer64(at).ok().flatten());
            records.ids.push(id.or(feature.fid().map(|fid| fid as i64)).unwrap_or(records.ids.len() as i64));
            if !is_table {
                if let Some(geometry) = feature.geometry().filter(|geometry| has_z(geometry.geometry_type())) {
                    all_heights.resize(geometries.len(), Vec::new());
                    all_heights.push(heights(geometry));
                }
                geometries.push(feature.geometry().map(convert).transpose()?.flatten());
            }
            records
                .columns
                .iter_mut()
                .flatten()
                .zip(positions.iter().flatten())
                .for_each(|(column, &at)| column.push(cell(&feature, at)));
        }
        match declared.filter(|&declared| declared > records.ids.len() as u64 + skipped) {
            Some(declared) => {
                let cause = format!(
                    "it is damaged or truncated, since only {} of its {declared} features could be read",
                    records.ids.len()
                );
                Err(Error::read(&self.path, cause, "Restore or export it again"))
            }
            None => Ok(Features { records, geometries, heights: all_heights, crs }),
        }
    }
}
