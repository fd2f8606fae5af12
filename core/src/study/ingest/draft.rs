//! Observations on their way into a study, each still tied to its row in the input.

use serde::Serialize;

use crate::error::Result;
use crate::formats::{Measurement, RowNames};
use crate::gis::AngleUnits;
use crate::monitor::Monitor;
use crate::study::suspects;
use terrakrige_geostat::geology::{NO_ZONE, Zones};
use terrakrige_geostat::model::ORIENTATION;
use terrakrige_geostat::observations::{Sites, pick};
use terrakrige_geostat::stats::span;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Counts {
    pub observations: usize,
    pub skipped: usize,
    /// Observations that vanished into another at the same place.
    pub merged: usize,
}

/// One variable's measurement in each row.
#[derive(Debug, Clone)]
pub struct Measured {
    pub name: String,
    pub measurements: Vec<Measurement>,
}

pub struct Draft {
    pub sites: Sites,
    pub columns: Vec<Measured>,
    /// Each row's group in a series; empty otherwise.
    pub groups: Vec<usize>,
    pub ids: Vec<i64>,
    pub naming: RowNames,
    /// What follows the rows' numbers in messages, if they are not those of the main variable.
    pub origin: String,
    pub counts: Counts,
    /// What to say if many rows turn out to share a place.
    pub unused_levels: Option<String>,
    pub monitor: Monitor,
}

impl Draft {
    /// Those of the first column.
    pub fn measurements(&self) -> &[Measurement] {
        &self.columns[0].measurements
    }

    /// Their numbers.
    pub fn values(&self) -> Vec<f64> {
        self.measurements().iter().map(|found| found.value).collect()
    }

    /// Some columns of some rows.
    pub fn part(&self, columns: &[Measured], rows: &[usize], monitor: &Monitor) -> Self {
        let column =
            |column: &Measured| Measured { name: column.name.clone(), measurements: pick(&column.measurements, rows) };
        Self {
            sites: self.sites.select(rows),
            columns: columns.iter().map(column).collect(),
            groups: if self.groups.is_empty() { Vec::new() } else { pick(&self.groups, rows) },
            ids: pick(&self.ids, rows),
            naming: self.naming.clone(),
            origin: self.origin.clone(),
            unused_levels: self.unused_levels.clone(),
            monitor: monitor.clone(),
            ..*self
        }
    }

    pub fn keep(&mut self, kept: &[usize]) {
        *self = self.part(&self.columns, kept, &self.monitor);
    }

    pub fn name(&self, rows: &[usize]) -> String {
        self.naming.list(rows.iter().map(|&row| self.ids[row])) + &self.origin
    }

    pub fn skip(&mut self, why: &str, is_bad: impl Fn(&Self, usize) -> bool) {
        let (bad, kept): (Vec<usize>, Vec<usize>) = (0..self.ids.len()).partition(|&row| is_bad(self, row));
        if !bad.is_empty() {
            self.monitor.warn(format!("Skipped {} {why}: {}.", bad.len(), self.name(&bad)));
            self.counts.skipped += bad.len();
            self.keep(&kept);
        }
    }

    /// The same for some ascending rows.
    pub fn skip_rows(&mut self, why: &str, rows: &[usize]) {
        self.skip(why, |_, row| rows.binary_search(&row).is_ok());
    }

    /// Gives each site its zone, and counts those that had to be snapped to one.
    pub fn locate(&mut self, zones: &Zones) -> Result<()> {
        let mut snapped = Vec::new();
        for (row, (zone, &point)) in self.sites.zones.iter_mut().zip(&self.sites.points).enumerate() {
            self.monitor.check()?;
            *zone = zones.containing(point);
            if *zone == NO_ZONE {
                *zone = zones.locate(point);
                snapped.extend((*zone != NO_ZONE).then_some(row));
            }
        }
        if !snapped.is_empty() {
            self.monitor.warn(format!(
                "{} site(s) on an outer edge or in a sliver joined the nearest zone: {}.",
                snapped.len(),
                self.name(&snapped)
            ));
        }
        Ok(())
    }

    /// Warns of what is used as it stands in the first column, but looks like a mistake.
    pub fn mention_oddities(&self, units: AngleUnits) {
        let (field, values) = (&self.columns[0].name, self.values());
        suspects::mention(&self.sites, &values, field, |rows| self.name(rows), &self.monitor);
        let (least, most) = span(self.sites.covariables.get(ORIENTATION).into_iter().flatten().copied());
        if units == AngleUnits::Degrees && most <= std::f64::consts::TAU && most - least > 0.3 {
            self.monitor.warn("Every orientation is below 7 degrees. If they are radians, set ORIENTATION_UNITS.");
        }
    }
}
