//! A laboratory's results: a number, a qualifier, a limit and a unit, in one cell or in four columns.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use terrakrige_geostat::rounded;
use terrakrige_geostat::stats::span;

use super::numbers::{NumberReader, Reading};
use super::qualifiers::{FlagColumn, Qualifier};
use super::records::{Cell, Records};
use super::units::{Conversion, Unit};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::wording::some_of;

/// Which side of a number the true value lies on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Below,
    Above,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measurement {
    /// The limit, if it is censored; NaN if nothing was measured.
    pub value: f64,
    pub censored: Option<Side>,
    /// A standard deviation.
    pub error: f64,
}

impl Measurement {
    pub const fn exact(value: f64) -> Self {
        Self { value, censored: None, error: 0.0 }
    }

    pub fn is_none(self) -> bool {
        self.value.is_nan()
    }
}

/// What a negative number is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Negative {
    #[default]
    Value,
    /// -40 is below 40.
    Limit,
}

/// What a table's other columns say of each row's result. A list is empty if there is no such column.
#[derive(Debug, Default)]
pub struct Annotations {
    pub qualifiers: Vec<Qualifier>,
    pub limits: Vec<Reading>,
    pub units: Vec<String>,
    pub errors: Vec<f64>,
    /// The unit to convert to.
    pub unit: Option<Unit>,
    pub negative: Negative,
}

/// The flags in a column. One that is not known is named, and its result is used.
pub fn qualifiers(records: &Records, name: &str, monitor: &Monitor) -> Result<Vec<Qualifier>> {
    let cells = records.cells(name);
    let column = FlagColumn::of(name, cells);
    if column == FlagColumn::Unclear {
        return Err(Error::input(
            format!(
                "The QUALIFIER_FIELD \"{name}\" holds yes and no, but its name does not tell which marks a non-detect"
            ),
            "Call it \"detected\" or \"censored\", or write < beside each non-detect",
        ));
    }
    let read: Vec<Option<Qualifier>> = cells.iter().map(|cell| column.read(cell)).collect();
    let unknown: Vec<usize> = (0..cells.len()).filter(|&row| read[row].is_none()).collect();
    if !unknown.is_empty() {
        monitor.warn(format!(
            "\"{name}\" has flags that are not known, whose results are used as they stand: {}. FILTER can leave them out.",
            records.quote(&unknown, cells)
        ));
    }
    Ok(read.into_iter().map(|flag| flag.unwrap_or(Qualifier::Measured)).collect())
}

/// One row's result, before its unit is dealt with.
#[derive(Clone, Copy)]
struct ParsedResult<'a> {
    /// NaN if there is none.
    number: f64,
    qualifier: Qualifier,
    /// Empty if there is none.
    unit: &'a str,
    /// Whether nothing but its limit shows that it is a non-detect.
    is_inferred: bool,
}

impl Annotations {
    fn entry<'a>(&'a self, row: usize, reading: &'a Reading) -> ParsedResult<'a> {
        let flag = self.qualifiers.get(row).copied().unwrap_or(Qualifier::Measured);
        let row_unit = self.units.get(row).map_or("", String::as_str);
        let with_unit = |reading: &'a Reading| match reading {
            Reading::Result { number, unit, .. } => (*number, unit.as_deref().unwrap_or(row_unit)),
            _ => (f64::NAN, row_unit),
        };
        let (number, unit) = with_unit(reading);
        let limit = self.limits.get(row).map(with_unit).filter(|(limit, _)| !limit.is_nan());
        let is_inferred = *reading == Reading::Empty && flag == Qualifier::Measured && limit.is_some();
        let is_minus_limit = self.negative == Negative::Limit && number < 0.0;
        let qualifier = match reading {
            Reading::Text | Reading::Ambiguous => Qualifier::Absent,
            _ if is_inferred || is_minus_limit => flag.max(Qualifier::Below),
            Reading::Result { qualifier: Some(own), .. } => flag.max(*own),
            _ => flag,
        };
        let number = if is_minus_limit { -number } else { number };
        // Some laboratories write 0 beside the flag of a non-detect.
        let (number, unit) = match (qualifier, limit) {
            (Qualifier::Absent | Qualifier::Rejected, _) => (f64::NAN, ""),
            (Qualifier::Below | Qualifier::Above, Some(limit)) if number.is_nan() || number == 0.0 => limit,
            (Qualifier::Trace, Some((limit, unit))) if number.is_nan() || number == 0.0 => (0.5 * limit, unit),
            _ => (number, unit),
        };
        ParsedResult { number, qualifier, unit, is_inferred }
    }

    /// Each row's measurement in a column, all in one unit.
    pub fn measurements(&self, reader: &NumberReader, name: &str) -> Result<Vec<Measurement>> {
        let NumberReader { records, monitor, .. } = *reader;
        let readings = reader.readings(name, |_| true)?;
        let entries: Vec<ParsedResult> =
            readings.iter().enumerate().map(|(row, reading)| self.entry(row, reading)).collect();
        let conversions = self.conversions(records, name, &entries, monitor)?;
        let measurement = |(row, entry): (usize, &ParsedResult)| {
            let conversion = conversions.get(entry.unit).copied().unwrap_or(Conversion::NONE);
            let censored = match entry.qualifier {
                Qualifier::Below => Some(Side::Below),
                Qualifier::Above => Some(Side::Above),
                _ => None,
            };
            let error = self.errors.get(row).map_or(0.0, |error| conversion.difference(error.max(0.0)));
            Measurement { value: conversion.value(entry.number), censored, error }
        };
        let mut measurements: Vec<Measurement> = entries.iter().enumerate().map(measurement).collect();

        let rows = |test: fn(&ParsedResult) -> bool| {
            Some((0..entries.len()).filter(|&row| test(&entries[row])).collect::<Vec<_>>())
                .filter(|rows| !rows.is_empty())
        };
        if let Some(rows) =
            rows(|entry| entry.qualifier == Qualifier::Trace && (entry.number.is_nan() || entry.number == 0.0))
        {
            let least = span(measurements.iter().map(|found| found.value).filter(|&value| value > 0.0)).0;
            let trace = if least.is_finite() { 0.5 * least } else { 0.0 };
            rows.iter().for_each(|&row| measurements[row].value = trace);
            monitor.info(format!(
                "{} trace(s) of \"{name}\" count as {}, half the least amount.",
                rows.len(),
                rounded(trace)
            ));
        }
        if let Some(rows) = rows(|entry| entry.is_inferred) {
            monitor.warn(format!(
                "\"{name}\" is empty beside a limit in {} row(s), which count as non-detects: {}. If they were not \
                 sampled, leave them out with FILTER.",
                rows.len(),
                records.list(&rows)
            ));
        }
        if let Some(rows) = rows(|entry| entry.qualifier == Qualifier::Rejected) {
            monitor.warn(format!("\"{name}\" is flagged as rejected, and is left out, in {}.", records.list(&rows)));
        }
        if let Some(rows) = rows(|entry| entry.qualifier == Qualifier::Below && entry.number.is_nan()) {
            monitor.warn(format!(
                "\"{name}\" was not detected in {}, but no limit is given, so they are left out. That biases the map \
                 upwards. Give the limits as LIMIT_FIELD, or write values such as <0.5.",
                records.list(&rows)
            ));
        }
        Ok(measurements)
    }

    /// The way from each unit of a column to the one that is wanted, or else to the commonest.
    fn conversions<'a>(
        &self,
        records: &Records,
        name: &str,
        entries: &[ParsedResult<'a>],
        monitor: &Monitor,
    ) -> Result<BTreeMap<&'a str, Conversion>> {
        let mut rows: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (row, entry) in entries.iter().enumerate().filter(|(_, entry)| !entry.number.is_nan()) {
            rows.entry(entry.unit).or_default().push(row);
        }
        let header = Unit::in_header(name);
        let unit_of = |text: &str| if text.is_empty() { header.clone() } else { Some(Unit::named(text)) };
        let mut units: Vec<(&str, Unit)> = rows.keys().filter_map(|&text| Some((text, unit_of(text)?))).collect();
        units.sort_by_key(|(text, _)| std::cmp::Reverse(rows[text].len()));
        let Some((_, commonest)) = units.first().cloned() else {
            if let Some(Unit { name: unit, .. }) = &self.unit {
                monitor.warn(format!(
                    "Nothing tells the unit of \"{name}\", so it is taken to be {unit}. UNIT_FIELD can tell."
                ));
            }
            return Ok(BTreeMap::new());
        };
        if let Some(bare) = rows.get("").filter(|_| header.is_none()) {
            let cause = format!("\"{name}\" has no unit in {}", records.list(bare));
            if units.iter().any(|(_, unit)| !unit.is_same(&commonest)) {
                let cause = format!("{cause}, and several in the others");
                return Err(Error::input(cause, "Fill those in, or leave the rows out with FILTER"));
            }
            monitor.warn(format!("{cause}, which are taken to be in {} like the others.", commonest.name));
            units.push(("", commonest.clone()));
        }

        let target = self.unit.as_ref().unwrap_or(&commonest);
        let mut conversions = BTreeMap::new();
        for (text, unit) in units.iter().filter(|(_, unit)| !unit.is_same(target)) {
            let conversion = unit.conversion(target).ok_or_else(|| {
                let places = records.list(&rows[text]);
                Error::input(
                    format!("\"{name}\" is in {} in {places}, which cannot be converted to {}", unit.name, target.name),
                    "Choose one substance and medium with FILTER, another UNIT, or correct the units",
                )
            })?;
            conversions.insert(*text, conversion);
            let done = format!(
                "{} value(s) of \"{name}\" are converted from {} to {}",
                rows[text].len(),
                unit.name,
                target.name
            );
            match self.unit {
                Some(_) => monitor.info(format!("{done}.")),
                None => monitor.warn(format!("{done}, the commonest unit. UNIT chooses another.")),
            }
        }
        Ok(conversions)
    }
}

/// The different texts among some cells, for a message.
pub fn distinct<'a>(cells: impl Iterator<Item = &'a Cell>) -> String {
    some_of(BTreeSet::from_iter(cells.filter(|cell| !cell.is_empty()).map(Cell::text)).into_iter())
}
