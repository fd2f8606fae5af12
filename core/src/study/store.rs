//! A study as a GeoPackage, and its observations as CSV.
//!
//! The layers are `observations`, `secondary`, `zones` and `faults`. The table `terrakrige` has a row `format` and a row
//! `study`, whose JSON is [`Header`].

use std::path::{Path, PathBuf};
use std::sync::Arc;

use geo_types::Point;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::location::Location;
use super::stored_rows::{MEASURED, NAME, RESERVED, level_columns};
use super::{Covariable, LevelFields, Study, stored_rows};
use crate::error::{Error, Result};
use crate::files::{Outputs, Staged, resolved};
use crate::formats::{Cell, Fields, Records, inert};
use crate::gis::{
    AngleUnits, ColumnKind, Crs, Features, Georeference, Layer, NewLayer, Operation, ShapeKind, VectorFile, is_finite,
    lines_in, polygons, rings, write_geopackage,
};
use crate::monitor::Monitor;
use terrakrige_geostat::geology::{Faults, Geology, NO_ZONE, Zones};
use terrakrige_geostat::model::MOST_VARIABLES;
use terrakrige_geostat::observations::{Dip, Observations, pick, without_strays};
use terrakrige_geostat::space::{Space, bounds};

/// The newest study format this release reads. A study is written in the oldest that can hold it.
const FORMAT: u64 = 3;

const REMEDY: &str = "Choose a study written by Export, or run Export again";

const FROM_POINTS: &str = "Make a study from your points with Export study, and give that as STUDY";

/// What a study knows beside its layers.
#[derive(Debug, Serialize, Deserialize)]
struct Header {
    variable: String,
    /// WKT; empty for none.
    crs: String,
    /// The WKT of the geographic CRS that `crs` was chosen for; empty if it was not.
    projected_from: String,
    orientation_units: AngleUnits,
    has_zones: bool,
    has_faults: bool,
    covariables: Vec<StoredCovariable>,
    /// The datum transformations with which the layers were brought into `crs`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    operations: Vec<Operation>,
    /// The WKT of the input's CRS. Without it, that is taken to be `projected_from`.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    source_crs: String,
    /// The names of the variables in the layer `secondary`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    secondary: Vec<String>,
    /// Whether the rows have the columns [`MEASURED`].
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_measured_columns: bool,
    /// Whether the rows have the column [`NAME`], which earlier releases pass over.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_names: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    biases: Vec<String>,
    /// Unless the study is in a plane.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dimensions: Option<StoredDimensions>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    dips: Vec<Dip>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct StoredDimensions {
    space: Space,
    fields: LevelFields,
    /// On the sphere, where its longitudes start.
    west: Option<f64>,
}

impl Header {
    fn format(&self) -> u64 {
        let is_new = |entry: &StoredCovariable| {
            entry.is_classes || entry.raster.as_ref().is_some_and(|raster| raster.band.is_some())
        };
        if self.dimensions.is_some() || !self.dips.is_empty() {
            return 3;
        }
        if self.has_measured_columns || self.covariables.iter().any(is_new) { 2 } else { 1 }
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct StoredCovariable {
    name: String,
    /// Its field in `observations`: the name, unless that is taken.
    column: String,
    is_field: bool,
    raster: Option<Location>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_classes: bool,
}

/// A study's file, open.
struct Stored {
    path: PathBuf,
    dataset: VectorFile,
}

impl Stored {
    fn open(path: &Path) -> Result<Self> {
        let path = resolved(path).map_err(|error| Error::read(path, error, REMEDY))?;
        let is_geopackage = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gpkg"));
        match VectorFile::open(&path, Some(&["GPKG"]), REMEDY) {
            Ok(dataset) => Ok(Self { path, dataset }),
            Err(error) if is_geopackage => Err(error),
            Err(_) => Err(Error::read(&path, "it is not a study", FROM_POINTS)),
        }
    }

    fn damaged(&self, what: &str) -> Error {
        Error::read(&self.path, format!("it is not a study, or is damaged ({what})"), REMEDY)
    }

    fn table(&self, name: &str, fields: &[&str], monitor: &Monitor) -> Result<Features> {
        let layer = Layer {
            path: self.path.clone(),
            crs: Some(String::new()),
            id_field: Some("source_id".into()),
            ..Layer::default()
        };
        layer.read_from(&self.dataset, name, &Fields::named(fields), monitor).map_err(|error| match error {
            Error::Read { .. } | Error::Input { .. } => {
                self.damaged(&format!("its table \"{name}\" cannot be read whole"))
            }
            other => other,
        })
    }

    fn header(&self, monitor: &Monitor) -> Result<Header> {
        if !self.dataset.has_layer("terrakrige") && !self.dataset.has_layer("observations") {
            return Err(Error::read(&self.path, "it is not a study", FROM_POINTS));
        }
        read_header(&self.path, &self.table("terrakrige", &["key", "value"], monitor)?)
    }
}

impl Study {
    /// The names of a study's variables, without reading its observations.
    pub fn variables_in(path: &Path) -> Result<Vec<String>> {
        let header = Stored::open(path)?.header(&Monitor::default())?;
        Ok([vec![header.variable], header.secondary].concat())
    }

    /// Between two CRSs, one of `operations` counts before one that the study remembers.
    pub fn read(path: &Path, operations: &[Operation], monitor: &Monitor) -> Result<Self> {
        let (stored, quiet) = (Stored::open(path)?, monitor.part(0.0, 0.0));
        let (path, damaged) = (&stored.path, |what: &str| stored.damaged(what));
        let table = |name: &str, fields: &[&str], monitor: &Monitor| stored.table(name, fields, monitor);
        let header = stored.header(&quiet)?;
        let StoredDimensions { space, fields: level_fields, west } = header.dimensions.clone().unwrap_or_default();
        let plane = Georeference {
            west,
            crs: Crs::parse(&header.crs)?,
            projected_from: Crs::parse(&header.projected_from)?,
            operations: [operations, &header.operations].concat(),
        };

        let mut geology = Geology::default();
        if header.has_zones {
            let features = table("zones", &["zone"], &quiet)?;
            let named = features.geometries.iter().zip(features.records.cells("zone"));
            let named: Vec<_> = named
                .flat_map(|(shape, name)| polygons(shape.as_ref()).map(|polygon| (name.text(), polygon.clone())))
                .collect();
            if !named.iter().all(|(_, polygon)| rings(polygon).flatten().all(is_finite)) {
                return Err(damaged("a zone has a vertex that is no number"));
            }
            geology.zones = Zones::new(named);
        }
        if header.has_faults {
            geology.faults = Faults::new(lines_in(
                "the study's faults",
                &table("faults", &[], &quiet)?,
                &Georeference::default(),
                monitor,
            )?);
        }

        geology.classes =
            header.covariables.iter().filter(|entry| entry.is_classes).map(|entry| entry.name.clone()).collect();
        let (geology, variables) =
            (Arc::new(geology), [std::slice::from_ref(&header.variable), &header.secondary].concat());
        let columns: Vec<(&str, &str)> =
            header.covariables.iter().map(|entry| (&*entry.name, &*entry.column)).collect();
        let mut fields = vec!["value"];
        fields.extend(columns.iter().map(|(_, column)| column));
        fields.extend(MEASURED.into_iter().filter(|_| header.has_measured_columns));
        fields.extend(level_columns(space).map(|(name, _)| name));
        fields.extend(header.has_names.then_some(NAME));
        let (mut tables, mut ids, mut sample_names) = (Vec::new(), Vec::new(), Vec::new());
        for (layer, own) in layers(&variables) {
            let features = table(layer, &fields, monitor)?;
            let found = stored_rows::observations(&features, &columns, own, header.has_measured_columns, space);
            let mut found = found.ok_or_else(|| damaged("an observation lacks its place or a value"))?;
            (found.sites.zones, found.geology) = (geology.zones.locate_all(&found.sites.points), geology.clone());
            for (variable, _) in (0..).zip(own) {
                let Records { ids: own_ids, .. } = &features.records;
                let rows = found.sites.of_variable(variable);
                let names = if header.has_names { features.records.cells(NAME) } else { &[] };
                let named = rows.iter().filter_map(|&row| Some((own_ids[row], names.get(row)?.text())));
                sample_names.push(Arc::new(named.filter(|(_, name)| !name.is_empty()).collect()));
                ids.extend(pick(own_ids, &rows));
                tables.push(found.of_variable(variable));
            }
        }
        if header.has_zones && tables.iter().any(|table| table.sites.zones.contains(&NO_ZONE)) {
            return Err(damaged("an observation lies outside every zone"));
        }
        if tables.len() > MOST_VARIABLES || tables.iter().any(Observations::is_empty) {
            return Err(damaged("a variable has no observations"));
        }
        let observations =
            if tables.len() == 1 { tables.remove(0) } else { Observations::joined(&Vec::from_iter(&tables)) };
        if observations.frame.is_point() {
            return Err(damaged("it has fewer than two places"));
        }
        let covariable = |entry: StoredCovariable| {
            (
                entry.name,
                Covariable {
                    is_field: entry.is_field,
                    raster: entry.raster.map(|location| location.find(path)),
                    is_turned: false,
                    excerpt: None,
                    is_classes: entry.is_classes,
                },
            )
        };
        let covariables = header.covariables.into_iter().map(covariable).collect();
        let mut study = Self {
            level_fields,
            sampled: bounds(without_strays(&observations.sites.points)),
            observations,
            ids,
            source_crs: Crs::parse(&header.source_crs)?.or_else(|| plane.projected_from.clone()),
            plane,
            variables,
            sample_names,
            wanted: 0,
            biases: header.biases,
            covariables,
            orientation_units: header.orientation_units,
        };
        if !header.dips.iter().all(|dip| (0.0..90.0).contains(&dip.angle)) {
            return Err(damaged("a dip is no angle from 0 to 90 degrees"));
        }
        study.set_dips(header.dips);
        Ok(study.with_named_holes())
    }

    /// Prepares a study that was read from a file to be written elsewhere: the rasters that were copied beside that file
    /// go with it.
    pub fn leaving(mut self, file: &Path) -> Self {
        let stem = resolved(file).unwrap_or_default().with_extension("");
        for raster in self.covariables.values_mut().filter_map(|covariable| covariable.raster.as_mut()) {
            raster.temporary = raster.path.with_extension("").with_extension("") == stem;
        }
        self
    }

    /// Writes the study. A raster that would not outlive QGIS is copied beside it.
    pub fn write(&self, file: &Staged, outputs: &mut Outputs, monitor: &Monitor) -> Result<()> {
        let measured = MEASURED.into_iter().filter(|_| self.has_measured_columns());
        let mut taken: Vec<String> =
            RESERVED.into_iter().chain(measured).chain(self.has_names().then_some(NAME)).map(String::from).collect();
        taken.extend(level_columns(self.space()).map(|(name, _)| name.into()));
        let mut covariables = Vec::new();
        for (name, covariable) in &self.covariables {
            let candidates = std::iter::once(name.clone()).chain((1..).map(|k| format!("{name}_{k}")));
            let column = candidates
                .into_iter()
                .find(|column| !column.is_empty() && !taken.contains(&column.to_lowercase()))
                .unwrap_or_default();
            taken.push(column.to_lowercase());
            let step = monitor.part(0.0, 0.5).step(covariables.len(), self.covariables.len());
            let arrange = |source| Location::arrange(self, name, source, &file.destination, outputs, &step);
            let raster = covariable.raster.as_ref().map(arrange).transpose()?;
            let Covariable { is_field, is_classes, .. } = *covariable;
            covariables.push(StoredCovariable { name: name.clone(), column, is_field, raster, is_classes });
        }
        let wkt = |crs: &Option<Crs>| crs.as_ref().map(|crs| crs.wkt.clone()).unwrap_or_default();
        let header = Header {
            variable: self.variables[0].clone(),
            secondary: self.variables[1..].into(),
            has_measured_columns: self.has_measured_columns(),
            has_names: self.has_names(),
            biases: self.biases.clone(),
            dips: self.observations.dips.to_vec(),
            dimensions: (!self.space().is_plane()).then(|| StoredDimensions {
                space: self.space(),
                fields: self.level_fields.clone(),
                west: self.plane.west,
            }),
            crs: wkt(&self.plane.crs),
            projected_from: wkt(&self.plane.projected_from),
            orientation_units: self.orientation_units,
            has_zones: !self.observations.geology.zones.is_empty(),
            has_faults: !self.observations.geology.faults.is_empty(),
            covariables,
            operations: self.plane.own_operations(),
            source_crs: wkt(&self.source_crs),
        };
        let header_text = serde_json::to_string(&header).map_err(|error| file.error(error))?;
        let layers = self.layers(&header, header_text, monitor.part(0.5, 1.0));
        write_geopackage(file, self.plane.crs.as_ref(), layers)?;
        monitor.check()
    }

    /// The rows of observations stop early if the task is cancelled.
    fn layers<'a>(&'a self, header: &'a Header, header_text: String, monitor: Monitor) -> Vec<NewLayer<'a>> {
        let Observations { sites, geology, .. } = &self.observations;
        let mut columns = self.fields(header.covariables.iter().map(|entry| entry.column.as_str()));
        columns.push(("source_id", ColumnKind::Integer));
        let mut written = Vec::new();
        for (index, (name, _)) in layers(&self.variables).enumerate() {
            let own: Vec<usize> =
                (0..sites.len()).filter(|&row| (sites.variables.get(row) == 0) == (index == 0)).collect();
            let (cells, monitor) = (self.cells(), monitor.clone());
            let rows = own.into_iter().take_while(move |&row| monitor.advance(row as f64 / sites.len() as f64).is_ok());
            let rows = rows.map(move |row| {
                (Some(Point(sites.points[row]).into()), [cells(row), vec![json!(self.ids[row])]].concat())
            });
            written.push(NewLayer {
                name,
                shapes: Some(ShapeKind::Point),
                columns: columns.clone(),
                rows: Box::new(rows),
            });
        }
        if header.has_zones {
            let rows =
                geology.zones.polygons().map(|(name, polygon)| (Some(polygon.clone().into()), vec![json!(name)]));
            let columns = vec![("zone", ColumnKind::Text)];
            written.push(NewLayer { name: "zones", shapes: Some(ShapeKind::Polygon), columns, rows: Box::new(rows) });
        }
        if header.has_faults {
            let rows = geology.faults.traces().iter().map(|trace| (Some(trace.clone().into()), Vec::new()));
            written.push(NewLayer {
                name: "faults",
                shapes: Some(ShapeKind::Line),
                columns: Vec::new(),
                rows: Box::new(rows),
            });
        }
        let rows = [["format".into(), header.format().to_string()], ["study".into(), header_text]];
        let rows = rows.into_iter().map(|row| (None, row.map(Value::String).into()));
        let columns = vec![("key", ColumnKind::Text), ("value", ColumnKind::Text)];
        written.push(NewLayer { name: "terrakrige", shapes: None, columns, rows: Box::new(rows) });
        written
    }

    /// The observations in the plane's coordinates, for other programs.
    pub fn write_csv(&self, file: &Staged) -> Result<()> {
        let (sites, cells) = (&self.observations.sites, self.cells());
        let text = |cell: Value| {
            cell.as_f64().map_or_else(|| inert(cell.as_str().unwrap_or_default()), |number| number.to_string())
        };
        let write = || {
            let mut writer = csv::Writer::from_path(&file.path)?;
            let fields = self.fields(sites.covariables.keys().map(|name| &**name));
            writer.write_record(["x", "y"].into_iter().chain(fields.into_iter().map(|(name, _)| name)).map(inert))?;
            for (row, point) in sites.points.iter().enumerate() {
                writer.write_record([point.x, point.y].map(Value::from).into_iter().chain(cells(row)).map(text))?;
            }
            Ok(writer.flush()?)
        };
        write().map_err(|error: csv::Error| file.error(error))
    }
}

/// The layers that hold observations, each with the names of its variables.
fn layers(variables: &[String]) -> impl Iterator<Item = (&'static str, &[String])> {
    [("observations", &variables[..1]), ("secondary", &variables[1..])].into_iter().filter(|(_, own)| !own.is_empty())
}

fn read_header(path: &Path, features: &Features) -> Result<Header> {
    let [keys, values] = ["key", "value"].map(|column| features.records.cells(column).iter().map(Cell::text));
    let rows: std::collections::BTreeMap<String, String> = keys.zip(values).collect();
    match rows.get("format").and_then(|format| format.parse().ok()) {
        Some(1..=FORMAT) => serde_json::from_str(rows.get("study").map_or("", String::as_str))
            .map_err(|error| Error::read(path, format!("its header is damaged ({error})"), REMEDY)),
        Some(newer @ 1..) => Err(Error::read(
            path,
            format!("its format {newer} is newer than this release reads (up to {FORMAT})"),
            "Upgrade Terrakrige",
        )),
        _ => Err(Error::read(path, "it is damaged, and names no format", REMEDY)),
    }
}
