//! Drillholes: from collars, surveys and intervals to composites in three dimensions.

use std::path::PathBuf;

use geo_types::Coord;
use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::drillhole::{Composite, composites, single_intervals};
use terrakrige_geostat::observations::pick;

use super::Context;
use super::table::Table;
use crate::drilling::{Assays, Drilling};
use crate::error::{Error, Result, limit, positive};
use crate::gis::ShapeKind;
use crate::parameters::Parameters;

/// The user is told of composites that are sampled over less than this share of their length.
const SHORT: f64 = 0.5;

#[derive(Deserialize)]
struct Compositing {
    length: Option<f64>,
    /// The share of the length that must have a value.
    min_coverage: Option<f64>,
    output: Option<PathBuf>,
}

pub fn run(mut parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let Compositing { length, min_coverage, output } = parameters.take_fields()?;
    let drilling: Drilling = parameters.into()?;
    positive("LENGTH", length)?;
    outputs.protect(
        [&drilling.collars, &drilling.intervals].into_iter().chain(&drilling.surveys).map(|layer| &layer.path),
    )?;
    let file = outputs.stage_layer(output.as_ref())?;
    let collars = drilling.holes(operations, monitor)?;
    let intervals = drilling.intervals(&collars, monitor)?;
    let sampled: f64 =
        intervals.rows.iter().flatten().map(|&row| intervals.ends[row][1] - intervals.ends[row][0]).sum();
    limit("composites", length.map_or(0.0, |length| sampled / length), 5e6, "Use a larger LENGTH")?;

    let least = |share: f64| share * length.unwrap_or(0.0) * (1.0 - 1e-9);
    let shortest = least(min_coverage.unwrap_or(0.0));
    let mut found: Vec<(usize, Composite)> = Vec::new();
    for (hole, rows) in intervals.rows.iter().enumerate() {
        monitor.advance(hole as f64 / intervals.rows.len() as f64)?;
        let ends = pick(&intervals.ends, rows);
        let own = length.map_or_else(|| single_intervals(&ends), |length| composites(&ends, length));
        found.extend(
            own.into_iter().filter(|composite| composite.length() >= shortest).map(|composite| (hole, composite)),
        );
    }
    if found.is_empty() {
        return Err(Error::input("No composite is sampled over MIN_COVERAGE of its LENGTH", "Lower one of them"));
    }
    if let short @ 1.. = found.iter().filter(|(_, composite)| composite.length() < least(SHORT)).count() {
        monitor.info(format!(
            "{short} composite(s) are sampled over less than half their length. MIN_COVERAGE=0.5 leaves them out."
        ));
    }

    let places =
        Vec::from_iter(found.iter().map(|(hole, own)| collars.holes[*hole].path.at(own.from.midpoint(own.to))));
    let mut table =
        Table::of(ShapeKind::PointZ, places.iter().map(|&[x, y, _]| [Coord { x, y }]), collars.crs.as_ref())
            .text(&collars.hole_field, found.iter().map(|(hole, _)| Some(collars.holes[*hole].name.clone())))
            .real("from", found.iter().map(|(_, composite)| composite.from))
            .real("to", found.iter().map(|(_, composite)| composite.to))
            .real("length", found.iter().map(|(_, composite)| composite.length()));
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        table = table.real(name, places.iter().map(|place| place[axis]));
    }
    for (name, assays) in &intervals.columns {
        table = with_column(table, name, assays, &found, &intervals.rows, shortest);
    }
    let holes = found.chunk_by(|a, b| a.0 == b.0).count();
    monitor.info(format!(
        "{} composites lie in {holes} holes. To map them, give \"z\" as Z_FIELD and \"{}\" as NAME_FIELD.",
        found.len(),
        collars.hole_field
    ));
    Ok(json!({"table": table.saved(file.as_ref())?, "composites": found.len(), "holes": holes}))
}

/// Adds one column's composites. An amount needs a value over the `shortest` length, and comes with that length if it
/// is not always the composite's. `rows` are those of each hole's intervals.
fn with_column(
    table: Table,
    name: &str,
    assays: &Assays,
    found: &[(usize, Composite)],
    rows: &[Vec<usize>],
    shortest: f64,
) -> Table {
    match assays {
        Assays::Classes(names) => {
            let class = |row: usize| Some(&names[row]).filter(|name| !name.is_empty());
            table.text(name, found.iter().map(|(hole, own)| own.commonest(|at| class(rows[*hole][at])).cloned()))
        }
        Assays::Amounts(values) => {
            let means = Vec::from_iter(found.iter().map(|(hole, own)| own.mean(|at| values[rows[*hole][at]])));
            let table =
                table.real(name, means.iter().map(|&(mean, length)| if length >= shortest { mean } else { f64::NAN }));
            let is_partial =
                means.iter().zip(found).any(|(&(_, length), (_, own))| length > 0.0 && length < own.length());
            if is_partial {
                table.real(&format!("{name}_length"), means.iter().map(|(_, length)| *length))
            } else {
                table
            }
        }
    }
}
