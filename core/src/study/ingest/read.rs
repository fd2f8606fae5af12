//! Reading the rows of a layer that have a place and a measurement, in the layer's own coordinates.

use geo_types::{Coord, Geometry};
use terrakrige_geostat::observations::{Sites, pick};
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::{bounds, diagonal};
use terrakrige_geostat::stats::span;

use super::draft::{Counts, Draft, Measured};
use super::measurement::{Measurement, Side};
use super::{Source, groups, lines};
use crate::error::{Error, Result, limit, positive};
use crate::formats::{Reading, convert_angles, readings};
use crate::gis::{Crs, Features, Layer, is_finite, parts};
use crate::monitor::Monitor;
use crate::wording::some_of;

/// The name of a variable that comes from the geometry.
const HEIGHT: &str = "z";

/// Which columns of a layer are wanted, beside its coordinates.
#[derive(Debug, Default)]
pub struct Wanted<'a> {
    /// Whether the first variable is the geometry's Z.
    pub has_height: bool,
    /// The fields of the other variables.
    pub measured: Vec<&'a str>,
    /// How many of the variables are mapped, and so have the limits and the errors.
    pub mapped: usize,
    pub limit: Option<&'a str>,
    pub error: Option<&'a str>,
    pub group: Option<&'a str>,
    /// See [`Draft::origin`]. Such a layer need not have the covariables' fields.
    pub origin: &'a str,
}

/// What was read.
pub struct Rows {
    pub draft: Draft,
    pub crs: Option<Crs>,
    /// The labels of the groups.
    pub groups: Vec<String>,
}

/// The places of a layer's samples. A feature can have many.
#[derive(Default)]
struct Places {
    rows: Vec<usize>,
    points: Vec<Coord>,
    heights: Vec<f64>,
}

impl Places {
    fn push(&mut self, row: usize, point: Coord, height: f64) {
        self.rows.push(row);
        self.points.push(point);
        self.heights.push(height);
    }
}

impl Source {
    pub(super) fn read(&self, layer: &Layer, wanted: &Wanted, monitor: &Monitor) -> Result<Rows> {
        let coordinates: Vec<&str> = self.x_field.iter().chain(&self.y_field).map(String::as_str).collect();
        let covariables: Vec<&str> = self.covariable_fields.iter().map(String::as_str).collect();
        let own: Vec<&str> = wanted.measured.iter().copied().chain(wanted.limit).chain(wanted.error).collect();
        let names = [&own[..], &covariables, &coordinates, wanted.group.as_slice()].concat();
        let (required, optional) = names.split_at(if wanted.origin.is_empty() { names.len() } else { own.len() });
        let mut features = layer.read(required, optional, self.encoding.as_deref(), &monitor.part(0.0, 0.7))?;

        let labels =
            features.records.columns.split_off(names.len() - wanted.group.iter().len()).into_iter().flatten().flatten();
        let labels: Vec<String> = labels.map(|cell| cell.text()).collect();
        let axes = &mut features.records.columns[own.len() + covariables.len()..];
        let has_axes = axes.len() == 2 && axes.iter().all(Option::is_some);
        let has_degrees = axes.iter_mut().flatten().map(|cells| convert_angles(cells)).sum::<usize>() > 0;
        if coordinates.len() == 1 || (!has_axes && features.geometries.len() < features.records.ids.len()) {
            return Err(Error::input(
                "The input has no geometry, or only one coordinate field is given",
                "Give both X_FIELD and Y_FIELD, or choose a point layer",
            ));
        }
        let mut columns =
            readings(&features.records, &names, wanted.measured.len(), self.decimal, monitor)?.into_iter();
        let mut next =
            || columns.next().flatten().unwrap_or_else(|| vec![Reading::Missing; features.records.ids.len()]);
        let measured: Vec<Vec<Reading>> = wanted.measured.iter().map(|_| next()).collect();
        let (limits, errors) = (wanted.limit.map(|_| next()), wanted.error.map(|_| next()));
        let covariables: Vec<(&str, Vec<f64>)> =
            covariables.iter().map(|&name| (name, self.numbers(&next()))).collect();
        let places = if has_axes { self.in_fields([next(), next()]) } else { self.in_geometries(&features, monitor)? };

        let mut columns = Vec::new();
        if wanted.has_height {
            let measurements = places.heights.iter().map(|&z| Measurement::exact(self.unless_declared(z))).collect();
            columns.push(Measured { name: HEIGHT.into(), measurements });
        }
        for (&name, readings) in wanted.measured.iter().zip(&measured) {
            let limits = limits.as_deref().filter(|_| columns.len() < wanted.mapped);
            let measurements = self.measurements(name, readings, limits, &features, monitor);
            columns.push(Measured { name: name.into(), measurements: pick(&measurements, &places.rows) });
        }
        let groups = groups::in_order(&labels, monitor);
        let numbers: std::collections::HashMap<&String, usize> = groups.iter().zip(0..).collect();
        let group = |&row: &usize| labels.get(row).map(|label| numbers.get(label).copied().unwrap_or(groups.len()));
        let mut sites = Sites::bare(places.points);
        sites.covariables =
            covariables.iter().map(|(name, values)| ((*name).into(), pick(values, &places.rows))).collect();
        let mut draft = Draft {
            sites,
            columns,
            groups: places.rows.iter().filter_map(group).collect(),
            ids: pick(&features.records.ids, &places.rows),
            unit: features.records.unit,
            origin: wanted.origin.into(),
            counts: Counts::default(),
            monitor: monitor.clone(),
        };
        if let Some((field, errors)) = wanted.error.zip(errors) {
            add_errors(&mut draft, wanted.mapped, field, &pick(&self.numbers(&errors), &places.rows))?;
        }
        keep_usable(&mut draft, &features, wanted, groups.len())?;

        let is_given = has_axes || wanted.origin.is_empty();
        let crs = match (self.source_crs.as_deref().filter(|crs| is_given && !crs.is_empty()), features.crs) {
            (Some(given), _) => Crs::parse(given)?,
            (None, None) if has_degrees => {
                monitor.warn("The coordinates are written in degrees and have no CRS, so they are taken as WGS 84.");
                Crs::parse("EPSG:4326")?
            }
            (None, own) => own,
        };
        Ok(Rows { draft, crs, groups })
    }

    /// NaN for the declared no-data value, which also matches its own rounding in a single-precision field.
    fn unless_declared(&self, value: f64) -> f64 {
        let is_declared = self.nodata.is_some_and(|nodata| value == nodata || value == f64::from(nodata as f32));
        if is_declared { f64::NAN } else { value }
    }

    fn numbers(&self, readings: &[Reading]) -> Vec<f64> {
        readings.iter().map(|reading| self.unless_declared(reading.number())).collect()
    }

    fn measurements(
        &self,
        name: &str,
        readings: &[Reading],
        limits: Option<&[Reading]>,
        features: &Features,
        monitor: &Monitor,
    ) -> Vec<Measurement> {
        let censored = |value: f64, side| Measurement { censored: Some(side), ..Measurement::exact(value) };
        let limit = |row: usize| limits.map_or(f64::NAN, |limits| self.unless_declared(limits[row].number()));
        let measurement = |(row, reading): (usize, &Reading)| match *reading {
            Reading::Below(limit) => censored(limit, Side::Below),
            Reading::Above(limit) => censored(limit, Side::Above),
            Reading::NotDetected if !limit(row).is_nan() => censored(limit(row), Side::Below),
            Reading::Number(number) => Measurement::exact(self.unless_declared(number)),
            _ => Measurement::NONE,
        };
        let unknown: Vec<usize> =
            (0..readings.len()).filter(|&row| readings[row] == Reading::NotDetected && limit(row).is_nan()).collect();
        if !unknown.is_empty() {
            monitor.warn(format!(
                "\"{name}\" was not detected in {}(s) {}, but no limit is given, so they are left out. That biases the map \
                 upwards. Give the limits as LIMIT_FIELD, or write values such as <0.5.",
                features.records.unit,
                some_of(unknown.iter().map(|&row| features.records.ids[row].to_string()))
            ));
        }
        readings.iter().enumerate().map(measurement).collect()
    }

    fn in_fields(&self, axes: [Vec<Reading>; 2]) -> Places {
        let [xs, ys] = axes.map(|axis| self.numbers(&axis));
        let mut places = Places::default();
        xs.into_iter().zip(ys).enumerate().for_each(|(row, (x, y))| places.push(row, Coord { x, y }, f64::NAN));
        places
    }

    fn in_geometries(&self, features: &Features, monitor: &Monitor) -> Result<Places> {
        let spacing = self.spacing_along(features, monitor)?;
        let mut places = Places::default();
        for (row, geometry) in features.geometries.iter().enumerate() {
            monitor.check()?;
            let (before, mut first_vertex) = (places.rows.len(), 0);
            let height = |vertex: f64| {
                let at = |vertex: f64| {
                    features.heights.get(row).and_then(|own| own.get(vertex as usize)).copied().unwrap_or(f64::NAN)
                };
                at(vertex.floor()) + vertex.fract() * (at(vertex.ceil()) - at(vertex.floor()))
            };
            for part in parts(geometry.as_ref()) {
                let (points, vertices) = match part {
                    Geometry::Point(point) => (vec![(point.0, 0.0)], 1),
                    Geometry::LineString(line) => (lines::along(line, spacing), line.0.len()),
                    _ => {
                        return Err(Error::input(
                            "The input holds polygons, not points or lines",
                            "Choose a point layer, or make one with Centroids",
                        ));
                    }
                };
                points
                    .into_iter()
                    .for_each(|(point, vertex)| places.push(row, point, height(first_vertex as f64 + vertex)));
                first_vertex += vertices;
            }
            if places.rows.len() == before {
                places.push(row, Coord { x: f64::NAN, y: f64::NAN }, f64::NAN);
            }
        }
        Ok(places)
    }

    /// How far apart samples are taken along the layer's lines, if it has any.
    fn spacing_along(&self, features: &Features, monitor: &Monitor) -> Result<f64> {
        positive("LINE_SPACING", self.line_spacing)?;
        let all = features.geometries.iter().flat_map(|geometry| parts(geometry.as_ref()));
        let found: Vec<_> =
            all.filter_map(|part| if let Geometry::LineString(line) = part { Some(line) } else { None }).collect();
        let total: f64 = found.iter().map(|line| lines::length(line)).sum();
        if !(total > 0.0 && total.is_finite()) {
            return Ok(f64::INFINITY);
        }
        let spacing = self.line_spacing.unwrap_or_else(|| lines::usual_spacing(&found));
        limit("samples along the lines", total / spacing, 2e7, "Use a larger LINE_SPACING")?;
        monitor.info(format!(
            "The {} line(s) are sampled about every {}, in the layer's units. LINE_SPACING sets another distance.",
            found.len(),
            rounded(spacing)
        ));
        Ok(spacing)
    }
}

/// Gives the first `mapped` columns their standard deviations.
fn add_errors(draft: &mut Draft, mapped: usize, field: &str, errors: &[f64]) -> Result<()> {
    let is_measured = |&row: &usize| draft.columns[..mapped].iter().any(|column| !column.measurements[row].is_none());
    let rows = |is_wanted: fn(f64) -> bool| {
        (0..errors.len()).filter(is_measured).filter(|&row| is_wanted(errors[row])).collect::<Vec<_>>()
    };
    let (invalid, empty) = (rows(|error| !error.is_nan() && !(0.0..1e60).contains(&error)), rows(f64::is_nan));
    if let Some(&first) = invalid.first() {
        return Err(Error::input(
            format!(
                "The error \"{field}\" is negative or absurdly large in {}, the first being {}",
                draft.name(&invalid),
                errors[first]
            ),
            "A standard deviation is 0 or more. Correct them, or give a mark for no data as NODATA",
        ));
    }
    if !empty.is_empty() {
        draft.monitor.warn(format!(
            "The error \"{field}\" is empty in {}, which get no error of their own.",
            draft.name(&empty)
        ));
    }
    for column in &mut draft.columns[..mapped] {
        column.measurements.iter_mut().zip(errors).for_each(|(found, error)| found.error = error.max(0.0));
    }
    Ok(())
}

/// Skips the rows without a place, a group or any measurement, and refuses a draft that cannot be used.
fn keep_usable(draft: &mut Draft, features: &Features, wanted: &Wanted, groups: usize) -> Result<()> {
    let (count, names) =
        (features.records.ids.len(), draft.columns.iter().map(|column| format!("\"{}\"", column.name)));
    let names = names.collect::<Vec<_>>().join(" or ");
    draft.skip("with an empty geometry or no coordinates", |draft, row| !is_finite(&draft.sites.points[row]));
    if draft.ids.is_empty() && count > 0 {
        return Err(Error::input(
            format!(
                "There are no points to use: none of the {count} features{} has a geometry or coordinates that can be read",
                draft.origin
            ),
            "Check X_FIELD and Y_FIELD. They take numbers, or degrees such as 15°00'40.2\"E",
        ));
    }
    if wanted.has_height && features.heights.is_empty() {
        return Err(Error::input("The input's geometry has no Z", "Choose a VALUE field, and switch VALUE_FROM_Z off"));
    }
    let is_blank = |draft: &Draft, row: usize| draft.columns.iter().all(|column| column.measurements[row].is_none());
    draft.skip(&format!("with no number in {names}"), is_blank);
    if let Some(field) = wanted.group {
        draft.skip(&format!("with nothing in \"{field}\""), |draft, row| draft.groups[row] == groups);
    }
    if draft.ids.is_empty() {
        return Err(Error::input(
            format!(
                "There are no points to use: the input has {count} features, and none has both a place and a number in {names}"
            ),
            "Check the value field, and the layer's filter and selection",
        ));
    }
    let (low, high) = span(draft.columns.iter().flat_map(|column| &column.measurements).map(|found| found.value));
    if low.abs().max(high.abs()) > 1e60 || diagonal(bounds(draft.sites.points.iter().copied())) > 1e60 {
        return Err(Error::input(
            format!("The values reach from {low:e} to {high:e}, or the coordinates are as large"),
            "Give the no-data value as NODATA, or rescale the field",
        ));
    }
    Ok(())
}
