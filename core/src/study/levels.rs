//! The depths and times of samples and targets, and what a study's space allows.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use terrakrige_geostat::observations::Observations;
use terrakrige_geostat::space::{Level, Space};

use super::Study;
use crate::error::{Error, Result};
use crate::formats::{Cell, DateOrder, NumberReader, Records};

/// Where a layer has its vertical coordinate and its time. A study's targets have them under the same names.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LevelFields {
    /// In a space with heights, `None` stands for the geometry's Z.
    pub z: Option<String>,
    pub z_end: Option<String>,
    pub time: Option<String>,
    pub date_order: DateOrder,
}

impl LevelFields {
    /// The column that stands in for a geometry without Z.
    const HEIGHT: &str = "z";

    /// The columns to read in a space.
    pub fn names(&self, space: Space) -> Vec<&str> {
        let z = space.has_z.then(|| self.z.as_deref().unwrap_or(Self::HEIGHT));
        [z, self.z_end.as_deref(), self.time.as_deref()].into_iter().flatten().collect()
    }

    /// Those of the [names](Self::names) that hold numbers.
    pub fn numeric(&self, space: Space) -> Vec<&str> {
        let is_date = |name: &&str| space.is_dated && self.time.as_deref() == Some(name);
        self.names(space).into_iter().filter(|name| !is_date(name)).collect()
    }

    /// The texts in the column of times.
    pub fn dates(&self, records: &Records) -> Vec<String> {
        self.time.iter().flat_map(|name| records.cells(name)).map(Cell::text).collect()
    }

    /// The level of each of some places, with NaN for what its row lacks. `heights` are those of the geometry, if it has
    /// any, and `what` names the layer.
    pub fn read(
        &self,
        space: Space,
        reader: &NumberReader,
        (rows, heights): (&[usize], Option<&[f64]>),
        what: &str,
    ) -> Result<Vec<Level>> {
        let records = reader.records;
        let missing = |thing: String| {
            Error::input(
                format!("The study's samples have {thing}, which {what} lacks"),
                "Give it such a field, under the same name",
            )
        };
        let column = |name: &str| records.column(name).map(|_| reader.numbers(name)).transpose();
        let in_rows = |values: Vec<f64>| Vec::from_iter(rows.iter().map(|&row| values[row]));
        let z_name = self.z.as_deref().unwrap_or(Self::HEIGHT);
        let starts = match heights {
            _ if !space.has_z => vec![0.0; rows.len()],
            Some(heights) if self.z.is_none() || (records.column(z_name).is_none() && !space.is_depth) => {
                heights.into()
            }
            _ if self.z.is_none() => in_rows(column(z_name)?.ok_or_else(|| missing("a Z, or a field \"z\"".into()))?),
            _ => in_rows(column(z_name)?.ok_or_else(|| missing(format!("the vertical coordinate \"{z_name}\"")))?),
        };
        let ends = self.z_end.as_deref().map_or(Ok(None), column)?.map(in_rows);
        let times = match &self.time {
            None => vec![0.0; rows.len()],
            Some(name) if records.column(name).is_none() => return Err(missing(format!("the time \"{name}\""))),
            Some(_) if space.is_dated => in_rows(self.date_order.all_days(&self.dates(records))),
            Some(name) => in_rows(reader.numbers(name)?),
        };
        let level = |at: usize| {
            let end = ends.as_ref().map(|ends| ends[at]).filter(|end| !end.is_nan()).unwrap_or(starts[at]);
            Level { z: upwards(space, starts[at].midpoint(end)), length: (end - starts[at]).abs(), time: times[at] }
        };
        Ok((0..rows.len()).map(level).collect())
    }

    /// The same fields for another layer, whose dates may show an order of their own.
    pub fn for_layer(&self, space: Space, reader: &NumberReader, what: &str) -> Self {
        let dates = if space.is_dated { self.dates(reader.records) } else { Vec::new() };
        Self { date_order: self.date_order.shown_by(&dates, what, reader.monitor), ..self.clone() }
    }
}

/// The height of a vertical coordinate as users give it, and the other way round.
pub fn upwards(space: Space, z: f64) -> f64 {
    if space.is_depth { 0.0 - z } else { z }
}

/// What the vertical coordinate is called.
pub fn z_name(space: Space) -> &'static str {
    if space.is_depth { "depth" } else { "z" }
}

impl Study {
    pub fn space(&self) -> Space {
        self.observations.sites.space
    }

    /// Refuses a study with depths or times, for what knows only positions on a map.
    pub fn needs_no_levels(&self, what: &str) -> Result<()> {
        let (has, parameters) = match self.space() {
            Space { has_z: true, .. } => ("a vertical coordinate", "Z_FIELD or Z_FROM_GEOMETRY"),
            Space { has_time: true, .. } => ("times", "TIME_FIELD"),
            _ => return Ok(()),
        };
        Err(Error::input(
            format!("{what} works on one surface, but the study has {has}"),
            format!("Choose the samples of one level or time with FILTER, and leave out {parameters}"),
        ))
    }

    /// Refuses a study with depths or times, or on the sphere.
    pub fn needs_plane(&self, what: &str) -> Result<()> {
        self.needs_no_levels(what)?;
        if self.space().is_sphere {
            return Err(Error::input(
                format!("{what} works in a plane, but the study is on the sphere"),
                "Export one region with SPACE set to plane, or give a projected TARGET_CRS",
            ));
        }
        Ok(())
    }

    /// Takes the samples' names as those of their holes or stations, unless they tell the samples at one position apart.
    pub(super) fn with_named_holes(mut self) -> Self {
        let Observations { sites, frame, .. } = &self.observations;
        if !(sites.space.has_levels() && self.has_names()) {
            return self;
        }
        let names: Vec<Option<&String>> = (0..sites.len()).map(|row| self.sample_name(row)).collect();
        let distinct = Vec::from_iter(BTreeSet::from_iter(names.iter().flatten().copied()));
        let positions = sites.len() - sites.stacked(frame).iter().map(|stack| stack.len() - 1).sum::<usize>();
        let of_variables: BTreeSet<_> =
            names.iter().zip(0..).map(|(name, row)| (sites.variables.get(row), name)).collect();
        if of_variables.len() < sites.len() && distinct.len() <= 2 * positions {
            let number = |name: &String| distinct.binary_search(&name).map_or(0, |at| at as u32 + 1);
            self.observations.sites.holes = names.iter().map(|name| name.map_or(0, number)).collect();
        }
        self
    }
}
