//! A study as a GeoPackage, and its observations as CSV.
//!
//! The layers are `observations`, `zones` and `faults`. The table `terrakrige` has a row `format` and a row
//! `study`, whose JSON is [`Header`].

use std::path::Path;
use std::sync::Arc;

use gdal::errors::GdalError;
use gdal::spatial_ref::SpatialRef;
use gdal::vector::{Feature, FieldValue, LayerAccess, LayerOptions, OGRFieldType, OGRwkbGeometryType as Wkb, ToGdal};
use gdal::{Dataset, DriverManager};
use geo_types::{Geometry, Point};
use serde::{Deserialize, Serialize};

use super::cause;
use super::conversion::{polygons, rings};
use super::crs::{Crs, is_finite};
use super::georeference::Georeference;
use super::layer::{self, Layer};
use super::location::Location;
use super::outputs::{Outputs, Staged};
use super::paths::resolved;
use super::records::{Cell, Records};
use super::reprojection::Operation;
use super::shapes::lines_in;
use super::spreadsheet::inert;
use super::study::{Covariable, Study};
use super::surface::AngleUnits;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::{Faults, Geology, NO_ZONE, Zones};
use terrakrige_geostat::observations::{Observations, Sites};

/// The newest study format this release reads, and the one it writes.
const FORMAT: u64 = 1;

const REMEDY: &str = "Choose a study written by Export, or run Export again";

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
    /// The WKT of the input's CRS, if fields came with it. Without it, that is taken to be `projected_from`.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    source_crs: String,
}

#[derive(Debug, Serialize, Deserialize)]
struct StoredCovariable {
    name: String,
    /// Its field in `observations`: the name, unless that is taken.
    column: String,
    is_field: bool,
    raster: Option<Location>,
}

impl Study {
    /// Between two CRSs, one of `operations` counts before one that the study remembers.
    pub fn read(path: &Path, operations: &[Operation], monitor: &Monitor) -> Result<Self> {
        let path = &resolved(path).map_err(|error| Error::read(path, error, REMEDY))?;
        let dataset = layer::open(path, Some(&["GPKG"]), REMEDY)?;
        let damaged = |what: &str| Error::read(path, format!("it is not a study, or is damaged ({what})"), REMEDY);
        let table = |name: &str, fields: &[&str], monitor: &Monitor| {
            let layer = Layer {
                path: path.clone(),
                layer: Some(name.into()),
                crs: Some(String::new()),
                id_field: Some("source_id".into()),
            };
            layer.read_from(&dataset, fields, &[], monitor).map_err(|error| match error {
                Error::Read { .. } | Error::Input { .. } => {
                    damaged(&format!("its table \"{name}\" cannot be read whole"))
                }
                other => other,
            })
        };
        let quiet = monitor.part(0.0, 0.0);
        let header = read_header(path, &table("terrakrige", &["key", "value"], &quiet)?)?;
        let plane = Georeference {
            crs: Crs::parse(&header.crs)?,
            projected_from: Crs::parse(&header.projected_from)?,
            operations: [operations, &header.operations].concat(),
        };

        let mut geology = Geology::default();
        if header.has_zones {
            let records = table("zones", &["zone"], &quiet)?;
            let named = records.geometries.iter().zip(records.columns.iter().flatten().flatten());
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

        let fields: Vec<&str> =
            ["value"].into_iter().chain(header.covariables.iter().map(|entry| entry.column.as_str())).collect();
        let Records { ids, geometries, columns, .. } = table("observations", &fields, monitor)?;
        let number = |cell| {
            if let Cell::Number(number) = cell { Some(number).filter(|number| number.abs() < 1e100) } else { None }
        };
        let columns: Option<Vec<Vec<f64>>> =
            columns.into_iter().flatten().map(|cells| cells.into_iter().map(number).collect()).collect();
        let points: Option<Vec<_>> = geometries
            .into_iter()
            .map(|shape| Point::try_from(shape?).ok().map(|point| point.0).filter(is_finite))
            .collect();
        let (mut columns, points) = columns
            .zip(points.filter(|points| points.len() == ids.len()))
            .ok_or_else(|| damaged("an observation lacks its place or a value"))?;
        let values = columns.remove(0);
        let covariables = header.covariables.iter().map(|entry| entry.name.as_str().into()).zip(columns).collect();
        let sites = Sites { zones: geology.zones.locate_all(&points), covariables, ..Sites::bare(points) };
        if header.has_zones && sites.zones.contains(&NO_ZONE) {
            return Err(damaged("an observation lies outside every zone"));
        }
        let observations = Observations::new(sites, values, Arc::new(geology));
        if observations.frame.diameter <= 2.0 * observations.frame.tolerance {
            return Err(damaged("it has fewer than two places"));
        }
        let covariable = |entry: StoredCovariable| {
            (
                entry.name,
                Covariable {
                    is_field: entry.is_field,
                    raster: entry.raster.map(|location| location.find(path)),
                    is_turned: false,
                },
            )
        };
        let covariables = header.covariables.into_iter().map(covariable).collect();
        Ok(Self {
            observations,
            ids,
            source_crs: Crs::parse(&header.source_crs)?.or_else(|| plane.projected_from.clone()),
            plane,
            variable: header.variable,
            covariables,
            orientation_units: header.orientation_units,
        })
    }

    /// Writes the study. A raster that would not outlive QGIS is copied beside it.
    pub fn write(&self, file: &Staged, outputs: &mut Outputs, monitor: &Monitor) -> Result<()> {
        let mut taken: Vec<String> = ["fid", "geom", "value", "zone", "source_id"].map(String::from).into();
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
            covariables.push(StoredCovariable { name: name.clone(), column, is_field: covariable.is_field, raster });
        }
        let wkt = |crs: &Option<Crs>| crs.as_ref().map(|crs| crs.wkt.clone()).unwrap_or_default();
        let has_fields = self.covariables.values().any(|covariable| covariable.is_field);
        let header = Header {
            variable: self.variable.clone(),
            crs: wkt(&self.plane.crs),
            projected_from: wkt(&self.plane.projected_from),
            orientation_units: self.orientation_units,
            has_zones: !self.observations.geology.zones.is_empty(),
            has_faults: !self.observations.geology.faults.is_empty(),
            covariables,
            operations: self.plane.own_operations(),
            source_crs: if has_fields { wkt(&self.source_crs) } else { String::new() },
        };
        let header_text = serde_json::to_string(&header).map_err(|error| file.error(error))?;
        self.write_layers(&file.path, &header, header_text, &monitor.part(0.5, 1.0))
            .map_err(|error| file.error(cause(error)))?;
        monitor.check()
    }

    fn write_layers(
        &self,
        path: &Path,
        header: &Header,
        header_text: String,
        monitor: &Monitor,
    ) -> Result<(), GdalError> {
        let Observations { sites, values, geology, .. } = &self.observations;
        let mut dataset = DriverManager::get_driver_by_name("GPKG")?.create_vector_only(path)?;
        let mut transaction = dataset.start_transaction()?;
        let reference = self
            .plane
            .crs
            .as_ref()
            .and_then(Crs::reference)
            .map_or_else(|| SpatialRef::from_wkt("LOCAL_CS[\"Undefined Cartesian SRS\"]"), Ok)?;
        let (real, text) = (OGRFieldType::OFTReal, OGRFieldType::OFTString);

        let zone_field = header.has_zones.then_some(("zone", text));
        let covariables = header.covariables.iter().map(|entry| (entry.column.as_str(), real));
        let fields: Vec<_> = [("value", real)]
            .into_iter()
            .chain(zone_field)
            .chain(covariables)
            .chain([("source_id", OGRFieldType::OFTInteger64)])
            .collect();
        let observation = |i: usize| {
            let zone = header.has_zones.then(|| FieldValue::StringValue(geology.zones.name(sites.zones[i]).into()));
            let covariables = sites.covariables.values().map(|values| FieldValue::RealValue(values[i]));
            let cells = [FieldValue::RealValue(values[i])]
                .into_iter()
                .chain(zone)
                .chain(covariables)
                .chain([FieldValue::Integer64Value(self.ids[i])]);
            (Some(Point(sites.points[i]).into()), cells.collect())
        };
        let rows =
            (0..values.len()).take_while(|&i| monitor.advance(i as f64 / values.len() as f64).is_ok()).map(observation);
        write_layer(&mut transaction, ("observations", Wkb::wkbPoint, Some(&reference)), &fields, rows)?;
        if header.has_zones {
            let rows = geology
                .zones
                .polygons()
                .map(|(name, polygon)| (Some(polygon.clone().into()), vec![FieldValue::StringValue(name.into())]));
            write_layer(&mut transaction, ("zones", Wkb::wkbPolygon, Some(&reference)), &[("zone", text)], rows)?;
        }
        if header.has_faults {
            let rows = geology.faults.traces().iter().map(|trace| (Some(trace.clone().into()), Vec::new()));
            write_layer(&mut transaction, ("faults", Wkb::wkbLineString, Some(&reference)), &[], rows)?;
        }
        let rows = [["format".into(), FORMAT.to_string()], ["study".into(), header_text]]
            .map(|row| (None, row.map(FieldValue::StringValue).into()));
        write_layer(
            &mut transaction,
            ("terrakrige", Wkb::wkbNone, None),
            &[("key", text), ("value", text)],
            rows.into_iter(),
        )?;
        transaction.commit()?;
        dataset.flush_cache()
    }

    /// The observations in the plane's coordinates, for other programs.
    pub fn write_csv(&self, file: &Staged) -> Result<()> {
        let Observations { sites, values, geology, .. } = &self.observations;
        let write = || {
            let mut writer = csv::Writer::from_path(&file.path)?;
            let zone_field = (!geology.zones.is_empty()).then_some("zone");
            writer.write_record(
                ["x", "y", "value"]
                    .into_iter()
                    .chain(zone_field)
                    .chain(sites.covariables.keys().map(|name| &**name))
                    .map(inert),
            )?;
            for (i, point) in sites.points.iter().enumerate() {
                let zone = zone_field.map(|_| inert(geology.zones.name(sites.zones[i])));
                let covariables = sites.covariables.values().map(|values| values[i].to_string());
                writer.write_record(
                    [point.x, point.y, values[i]]
                        .map(|number| number.to_string())
                        .into_iter()
                        .chain(zone)
                        .chain(covariables),
                )?;
            }
            Ok(writer.flush()?)
        };
        write().map_err(|error: csv::Error| file.error(error))
    }
}

fn read_header(path: &Path, records: &Records) -> Result<Header> {
    let [keys, values] = [0, 1].map(|column| records.columns[column].iter().flatten().map(Cell::text));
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

fn write_layer(
    dataset: &mut Dataset,
    (name, ty, srs): (&str, Wkb::Type, Option<&SpatialRef>),
    fields: &[(&str, OGRFieldType::Type)],
    rows: impl Iterator<Item = (Option<Geometry>, Vec<FieldValue>)>,
) -> Result<(), GdalError> {
    // Building the index of a million points takes longer than everything else, and cannot be cancelled.
    let is_large = rows.size_hint().1.is_some_and(|count| count > 50_000);
    let layer =
        dataset.create_layer(LayerOptions { name, srs, ty, options: is_large.then_some(&["SPATIAL_INDEX=NO"]) })?;
    layer.create_defn_fields(fields)?;
    for (geometry, cells) in rows {
        let mut feature = Feature::new(layer.defn())?;
        if let Some(geometry) = geometry {
            feature.set_geometry(geometry.to_gdal()?)?;
        }
        cells.iter().enumerate().try_for_each(|(index, cell)| feature.set_field(index, cell))?;
        feature.create(&layer)?;
    }
    Ok(())
}
