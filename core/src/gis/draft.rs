//! Observations on their way into a study, each still tied to its row in the input.

use serde::Serialize;

use super::surface::AngleUnits;
use super::{some_of, suspects};
use crate::error::Result;
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::{NO_ZONE, Zones};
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

pub struct Draft<'a> {
    pub sites: Sites,
    pub values: Vec<f64>,
    pub ids: Vec<i64>,
    pub unit: &'static str,
    pub counts: Counts,
    pub monitor: &'a Monitor,
}

impl Draft<'_> {
    pub fn keep(&mut self, kept: &[usize]) {
        (self.sites, self.values, self.ids) =
            (self.sites.select(kept), pick(&self.values, kept), pick(&self.ids, kept));
    }

    pub fn name(&self, rows: &[usize]) -> String {
        format!(
            "{}{} {}",
            self.unit,
            if rows.len() == 1 { "" } else { "s" },
            some_of(rows.iter().map(|&row| self.ids[row].to_string()))
        )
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

    /// Warns of what is used as it stands, but looks like a mistake.
    pub fn mention_oddities(&self, field: &str, units: AngleUnits) {
        let low = span(self.values.iter().copied()).0;
        let next = span(self.values.iter().copied().filter(|&value| value > low)).0;
        if [-99.0, -999.0, -9999.0, -99999.0, -32768.0].contains(&low) && next > 0.5 * low {
            self.monitor.warn(format!(
                "The value {low} of \"{field}\" looks like a mark for no data, but is used as a measurement. Give it \
                 as NODATA to skip it."
            ));
        }
        suspects::mention(&self.sites, &self.values, field, |rows| self.name(rows), self.monitor);
        let (least, most) = span(self.sites.covariables.get(ORIENTATION).into_iter().flatten().copied());
        if units == AngleUnits::Degrees && most <= std::f64::consts::TAU && most - least > 0.3 {
            self.monitor.warn("Every orientation is below 7 degrees. If they are radians, set ORIENTATION_UNITS.");
        }
    }
}
