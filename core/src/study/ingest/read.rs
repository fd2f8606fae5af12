//! Reading the rows of a layer that have a place and a measurement, in the layer's own coordinates.

use std::collections::HashMap;

use terrakrige_geostat::observations::{Sites, pick};
use terrakrige_geostat::space::{Frame, Space, bounds, diagonal};
use terrakrige_geostat::stats::span;

use super::Source;
use super::draft::{Counts, Draft, Measured};
use super::places::Places;
use crate::error::{Error, Result};
use crate::formats::{
    Annotations, Axes, Cell, Fields, Grouping, Labels, MappedColumn, Measurement, NumberReader, Printing, Unit,
    is_nodata, qualifiers,
};
use crate::gis::{Crs, Features, Layer, is_finite};
use crate::monitor::Monitor;
use crate::study::LevelFields;

/// The name of a variable that comes from the geometry.
const HEIGHT: &str = "z";

const NO_GROUP: usize = usize::MAX;

/// Which columns of a layer are wanted, beside its coordinates.
#[derive(Debug, Default)]
pub struct Wanted<'a> {
    /// Whether the first variable is the geometry's Z.
    pub has_height: bool,
    /// The fields of the other variables.
    pub measured: Vec<&'a str>,
    /// How many of the variables are mapped, and so have the flags, the limits, the units and the errors.
    pub mapped: usize,
    /// For a second layer, the groups of the input. It need not have any of the input's fields.
    pub after: Option<&'a Grouping>,
    /// For a second layer, the space of the input and its fields.
    pub levels: Option<(Space, &'a LevelFields)>,
}

/// What was read.
pub struct LayerRows {
    pub draft: Draft,
    pub crs: Option<Crs>,
    pub printing: Printing,
    pub grouping: Grouping,
    pub level_fields: LevelFields,
}

impl Source {
    fn fields<'a>(&'a self, wanted: &Wanted<'a>) -> Result<Fields<'a>> {
        let given = |fields: &[&'a Option<String>]| Vec::from_iter(fields.iter().filter_map(|field| field.as_deref()));
        let mut shared = given(&[&self.x_field, &self.y_field, &self.group_field, &self.name_field]);
        shared.extend(given(&[&self.z_field, &self.z_end_field, &self.time_field]));
        shared.extend(self.covariable_fields.iter().map(String::as_str));
        let mut fields = Fields { encoding: self.encoding.as_deref(), ..Fields::named(&wanted.measured) };
        if let Some((space, levels)) = wanted.levels {
            shared.extend(levels.names(space));
            return Ok(Fields { optional: shared, finds_axes: self.x_field.is_none(), ..fields });
        }
        if self.x_field.is_some() != self.y_field.is_some() {
            return Err(Error::input("Only one coordinate field is given", "Give both X_FIELD and Y_FIELD"));
        }
        fields.required.extend(given(&[&self.qualifier_field, &self.limit_field, &self.unit_field, &self.error_field]));
        fields.required.extend(shared);
        Ok(Fields { filter: &self.filter, finds_axes: self.x_field.is_none(), with_others: true, ..fields })
    }

    pub(super) fn read(&self, layer: &Layer, wanted: &Wanted, monitor: &Monitor) -> Result<LayerRows> {
        self.asked_levels()?;
        let fields = self.fields(wanted)?;
        let mut features = layer.read(&fields, &monitor.part(0.0, 0.7))?;
        if let Some(field) = &self.name_field {
            features.records.name_rows_by(field);
        }
        let given = self.x_field.as_deref().zip(self.y_field.as_deref());
        let is_table = features.is_table();
        let axes = Axes::of(&features.records, given, is_table, monitor)?;
        let is_given = axes.is_some() || wanted.after.is_none();
        let source_crs = Crs::parse(self.source_crs.as_deref().filter(|_| is_given).unwrap_or_default())?;
        let crs = source_crs.or(features.crs.take());
        let is_projected = crs.as_ref().is_some_and(|crs| !crs.is_geographic);
        let printing = axes.as_ref().map(|axes| axes.unprint(&mut features.records, is_projected, monitor));

        let records = &features.records;
        let (space, level_fields) = match wanted.levels {
            Some((space, fields)) => (space, fields.clone()),
            None => self.levels_in(&features, monitor)?,
        };
        let mut numeric = wanted.measured.clone();
        numeric.extend(level_fields.numeric(space));
        numeric.extend(
            self.limit_field.iter().chain(&self.error_field).chain(&self.covariable_fields).map(String::as_str),
        );
        numeric.extend(axes.iter().flat_map(Axes::names));
        let reader = NumberReader::new(records, &numeric, self.decimal, self.nodata, monitor)?;
        let annotations = if wanted.after.is_none() { self.annotations(&reader)? } else { Annotations::default() };
        let places = match &axes {
            Some(axes) => Places::in_rows(axes.points(&reader)?),
            None => Places::in_geometries(&features, self.line_spacing, monitor)?,
        };

        let mut columns = Vec::new();
        if wanted.has_height {
            let height = |&z: &f64| Measurement::exact(if is_nodata(z, self.nodata) { f64::NAN } else { z });
            let error = |row: usize| annotations.errors.get(row).map_or(0.0, |error| error.max(0.0));
            let with_error = |(z, &row)| Measurement { error: error(row), ..height(z) };
            let measurements = places.heights.iter().zip(&places.rows).map(with_error).collect();
            columns.push(Measured { name: HEIGHT.into(), measurements });
        }
        let plain = Annotations { negative: self.negative, ..Annotations::default() };
        for &name in &wanted.measured {
            let is_mapped = columns.len() < wanted.mapped;
            let measurements = if is_mapped { &annotations } else { &plain }.measurements(&reader, name)?;
            let column = MappedColumn { records, name, measurements: &measurements };
            column.remarks(is_mapped).into_iter().for_each(|remark| monitor.warn(remark));
            columns.push(Measured { name: name.into(), measurements: pick(&measurements, &places.rows) });
        }
        let mut sites = Sites { space, ..Sites::bare(places.points) };
        if space.has_levels() {
            let what = if wanted.after.is_some() { "SECONDARY_INPUT" } else { "INPUT" };
            let own =
                wanted.after.map_or_else(|| level_fields.clone(), |_| level_fields.for_layer(space, &reader, what));
            let in_geometry = |&row: &usize| features.heights.get(row).and_then(|own| own.first()).copied();
            let heights: Vec<f64> = match axes {
                Some(_) => places.rows.iter().map(|row| in_geometry(row).unwrap_or(f64::NAN)).collect(),
                None => places.heights,
            };
            let heights = (!features.heights.is_empty()).then_some(&heights[..]);
            sites.levels = own.read(space, &reader, (&places.rows, heights), what)?.into_iter().collect();
        }
        for name in &self.covariable_fields {
            sites.covariables.insert(name.as_str().into(), pick(&reader.numbers(name)?, &places.rows));
        }
        let mut draft = Draft {
            sites,
            columns,
            groups: Vec::new(),
            ids: pick(&records.ids, &places.rows),
            naming: records.naming.clone(),
            origin: if wanted.after.is_some() { " of SECONDARY_INPUT".into() } else { String::new() },
            counts: Counts::default(),
            unused_levels: wanted.after.map_or_else(|| self.unused_levels(&features, &fields.required), |_| None),
            monitor: monitor.clone(),
        };
        if let Some(field) = self.error_field.as_ref().filter(|_| wanted.after.is_none()) {
            check_errors(&draft, wanted.mapped, field, &pick(&annotations.errors, &places.rows))?;
        }
        let grouping = self.group(&mut draft, &features, &places.rows, wanted.after)?;
        keep_usable(&mut draft, &features, wanted, self.group_field.as_deref().filter(|_| self.labels.is_none()))?;
        self.check_levels(&mut draft)?;
        Ok(LayerRows { draft, crs, printing: printing.unwrap_or_default(), grouping, level_fields })
    }

    fn annotations(&self, reader: &NumberReader) -> Result<Annotations> {
        let NumberReader { records, monitor, .. } = *reader;
        let texts = |field: &String| records.cells(field).iter().map(Cell::text).collect();
        Ok(Annotations {
            qualifiers: self
                .qualifier_field
                .as_ref()
                .map_or(Ok(Vec::new()), |field| qualifiers(records, field, monitor))?,
            limits: self.limit_field.as_ref().map_or(Ok(Vec::new()), |field| reader.readings(field, |_| true))?,
            units: self.unit_field.as_ref().map(texts).unwrap_or_default(),
            errors: self.error_field.as_ref().map_or(Ok(Vec::new()), |field| reader.numbers(field))?,
            unit: self.unit.as_deref().map(Unit::named),
            negative: self.negative,
        })
    }

    /// Gives each sample of a series its group, from the layer's row that it came from. Returns the groups of the input.
    fn group(
        &self,
        draft: &mut Draft,
        features: &Features,
        rows: &[usize],
        after: Option<&Grouping>,
    ) -> Result<Grouping> {
        let Some(field) = &self.group_field else { return Ok(Grouping::default()) };
        let Some(column) = features.records.column(field) else {
            draft
                .monitor
                .warn(format!("SECONDARY_INPUT has no field \"{field}\", so all its rows count for every band."));
            return Ok(Grouping::default());
        };
        let labels: Vec<String> = rows.iter().map(|&row| column.cells[row].text()).collect();
        if let Some(rule) = self.labels {
            let Labels { names, indices } = Labels::new(field, &labels, rule, &draft.monitor);
            draft.groups = indices.into_iter().map(|index| index.unwrap_or(NO_GROUP)).collect();
            return Ok(Grouping::named(names));
        }
        let mut own = Grouping::default();
        if after.is_none() {
            let mut visits: Vec<(&str, usize)> = labels.iter().map(String::as_str).zip(0..).collect();
            let placed: Vec<usize> = (0..rows.len()).filter(|&row| is_finite(&draft.sites.points[row])).collect();
            let points = pick(&draft.sites.points, &placed);
            for set in Frame::around(&points).coincident(&points) {
                set.iter().for_each(|&at| visits[placed[at]].1 = placed[set[0]]);
            }
            own = Grouping::new(field, &visits, self.group_by, &draft.monitor)?;
        }
        let mut found = HashMap::new();
        let group =
            |label| *found.entry(label).or_insert_with(|| after.unwrap_or(&own).find(label).unwrap_or(NO_GROUP));
        draft.groups = labels.iter().map(String::as_str).map(group).collect();
        Ok(own)
    }
}

/// Checks the standard deviations of the first `mapped` columns.
fn check_errors(draft: &Draft, mapped: usize, field: &str, errors: &[f64]) -> Result<()> {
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
    Ok(())
}

/// Skips the rows without a place, a group or any measurement, and refuses a draft that cannot be used.
fn keep_usable(draft: &mut Draft, features: &Features, wanted: &Wanted, group_field: Option<&str>) -> Result<()> {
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
    draft.skip(&format!("with no number in {names}"), |draft, row| !names.is_empty() && is_blank(draft, row));
    if let Some(field) = group_field {
        let what = if wanted.after.is_some() { "no group of the input" } else { "no date or group" };
        draft.skip(&format!("with {what} in \"{field}\""), |draft, row| draft.groups.get(row) == Some(&NO_GROUP));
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
    if low.min(-high) < -1e60 || diagonal(bounds(draft.sites.points.iter().copied())) > 1e60 {
        return Err(Error::input(
            format!("The values reach from {low:e} to {high:e}, or the coordinates are as large"),
            "Give the no-data value as NODATA, or rescale the field",
        ));
    }
    Ok(())
}
