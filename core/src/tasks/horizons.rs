//! Horizons: surfaces that do not cross, and the units between them, from the picks in wells.

use std::cmp::Reverse;
use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::Bracket;
use terrakrige_geostat::horizons::{Pick, Stack};
use terrakrige_geostat::stats::span;
use terrakrige_geostat::{Kriging, rounded};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::{Error, Result};
use crate::formats::Sequence;
use crate::gis::RasterSource;
use crate::mapping::{
    GridRequest, HorizonFiles, HorizonMapper, MappedGeology, MappedStack, WantedLayer, given_levels, mention_dip_error,
};
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use crate::report;
use crate::study::{PickFields, PickTable, Source};
use crate::wording::some_of;

/// What depths are measured from, where a ground is given.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum DepthFrom {
    #[default]
    Ground,
    Zero,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HorizonsRequest {
    source: Source,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    maps: HorizonMaps,
    bottom_field: Option<String>,
    surface: Option<RasterSource>,
    #[serde(default)]
    depth_from: DepthFrom,
    #[serde(default)]
    match_case: bool,
    confidence: Option<f64>,
    #[serde(default = "default_seed")]
    seed: u64,
    #[serde(default)]
    picks: bool,
    report: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct HorizonMaps {
    prediction: Option<PathBuf>,
    variance: Option<PathBuf>,
    thickness: Option<PathBuf>,
    contours: Option<WantedLayer>,
    contour_levels: Option<Sequence>,
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let request: HorizonsRequest = parameters.into()?;
    let confidence = request.confidence.unwrap_or(Kriging::default().confidence);
    if !(confidence > 0.0 && confidence < 1.0) {
        return Err(Error::input(format!("CONFIDENCE is {confidence}"), "Give a share between 0 and 1, such as 0.95"));
    }
    outputs.protect(request.source.paths().chain(request.surface.iter().map(|raster| raster.path.as_path())))?;
    let (maps, page) = (request.maps, outputs.stage_optional(request.report.as_ref())?);
    let (has_contours, contour_file) = WantedLayer::stage(maps.contours.as_ref(), outputs)?;
    let files = HorizonFiles {
        prediction: outputs.stage_optional(maps.prediction.as_ref())?,
        variance: outputs.stage_optional(maps.variance.as_ref())?,
        thickness: outputs.stage_optional(maps.thickness.as_ref())?,
        has_contours,
        levels: maps.contour_levels.as_ref().map(given_levels).transpose()?,
    };
    let fields = PickFields {
        bottom: request.bottom_field,
        ground: request.surface,
        is_below_zero: request.depth_from == DepthFrom::Zero,
        matches_case: request.match_case,
    };
    let mut table = request.source.picks(fields, operations, &monitor.part(0.0, 0.03))?;
    let output_grid = request.grid.for_study(&table.study, outputs, monitor)?;
    let geology = MappedGeology::of(&mut table.study, monitor)?;
    table.logs.rows.geology = table.study.observations.geology.clone();

    let mut stack =
        Stack::new(&table.logs, geology.options(&geology.drifts(), request.seed), &monitor.part(0.03, 0.7))?;
    mention_faults(&table, &stack, monitor)?;
    mention_dip_error(stack.dip_error, monitor);
    stack.expect_many(files.variance.is_some() || has_contours, &monitor.part(0.7, 0.7))?;
    let mapper = HorizonMapper { table: &table, stack: &stack, output_grid: &output_grid, confidence };
    let mapped = mapper.write(&files, &monitor.part(0.7, 0.98))?;
    for unit in &mapped.units {
        let Bracket { estimate, lower, upper } = unit.mean_thickness.times(mapped.area);
        monitor.info(format!(
            "The volume of {} is {} ({} to {}).",
            unit.name,
            rounded(estimate),
            rounded(lower),
            rounded(upper)
        ));
    }
    if let Some(page) = page {
        let sections = mapper.sections(&monitor.muted().part(0.98, 1.0))?;
        page.write(&report::horizons(&mapper, &mapped, &sections, monitor.warnings()))?;
    }

    let mut answer = answer(&mapper, &mapped);
    let names = mapper.names();
    let with_bands = |table: Table, horizons: &[usize]| {
        table
            .integer("band", horizons.iter().map(|&horizon| horizon as i64 + 1))
            .text("horizon", horizons.iter().map(|&horizon| Some(names[horizon].clone())))
    };
    if has_contours {
        let horizons =
            Vec::from_iter(mapped.contours.iter().enumerate().flat_map(|(horizon, own)| vec![horizon; own.len()]));
        let lines = Table::of_contours(mapped.contours.iter().flatten(), output_grid.crs.as_ref());
        answer["contours"] = json!(with_bands(lines, &horizons).saved(contour_file.as_ref())?);
    }
    if request.picks {
        let picks = Vec::from_iter(stack.summaries.iter().flat_map(|summary| &summary.picks));
        let points = Vec::from_iter(picks.iter().map(|pick| table.study.observations.sites.points[pick.row]));
        let points = with_bands(
            Table::of_points(&points, &table.study)?,
            &Vec::from_iter(picks.iter().map(|pick| pick.horizon)),
        )
        .text("name", picks.iter().map(|pick| table.study.sample_name(pick.row).cloned()))
        .real("value", picks.iter().map(|pick| table.as_given(pick.row, pick.elevation)));
        answer["picks"] = json!(points);
    }
    Ok(answer)
}

fn answer(mapper: &HorizonMapper, mapped: &MappedStack) -> Value {
    let HorizonMapper { table, stack, output_grid, .. } = mapper;
    let horizon = |((index, name), summary): ((usize, String), &terrakrige_geostat::horizons::HorizonSummary)| {
        let scale = mapper.study_of(index).colour_scale();
        json!({"name": name, "scale": scale, "picks": summary.picks.len(), "rmse": summary.rmse, "coverage": summary.coverage})
    };
    let units = mapped.units.iter().zip(&stack.summaries).map(|(unit, top)| {
        let Bracket { estimate, lower, upper } = unit.mean_thickness.times(mapped.area);
        json!({"name": unit.name, "volume": estimate, "volume_lower": lower, "volume_upper": upper, "rmse": top.thickness_rmse})
    });
    json!({
        "observations": stack.summaries.iter().map(|summary| summary.picks.len()).sum::<usize>(),
        "skipped": table.counts.skipped + stack.faults.out_of_order.len(),
        "merged": stack.faults.repeated.iter().map(|set| set.len() - 1).sum::<usize>(),
        "cells": output_grid.grid.cell_count(),
        "nodata_cells": output_grid.grid.cell_count() - mapped.answered,
        "bands": stack.order.len(),
        "groups": Vec::from_iter(mapper.names().into_iter().enumerate().zip(&stack.summaries).map(horizon)),
        "units": Vec::from_iter(units),
    })
}

/// Tells the order, and names what is amiss in the logs.
fn mention_faults(table: &PickTable, stack: &Stack, monitor: &Monitor) -> Result<()> {
    let name = |pick: &Pick| format!("\"{}\"", table.names[pick.horizon]);
    let value = |pick: &Pick| rounded(table.as_given(pick.row, pick.elevation));
    let order = Vec::from_iter(stack.order.iter().map(|&horizon| format!("\"{}\"", table.names[horizon]))).join(", ");
    if table.is_ordered && !stack.order.is_sorted() {
        let advice =
            if stack.order.iter().rev().is_sorted() { " That is the very reverse, so check Z_IS_DEPTH." } else { "" };
        monitor.warn(format!(
            "The picks put VALUES in another order, which the bands follow. From the top it is {order}.{advice}"
        ));
    } else {
        monitor.info(format!("From the top, the horizons are {order}."));
    }

    let spread = |set: &[Pick]| {
        let (low, high) = span(set.iter().map(|pick| pick.elevation));
        high - low
    };
    let mut repeated = Vec::from_iter(&stack.faults.repeated);
    repeated.sort_by_key(|set| Reverse(spread(set).to_bits()));
    let sets = some_of(repeated.iter().map(|set| {
        let rows = Vec::from_iter(set.iter().map(|pick| pick.row));
        format!("{} in [{}], {} apart", name(&set[0]), table.list(&rows), rounded(spread(set)))
    }));
    match repeated.len() {
        0 => {}
        count if table.refuses_repeats => {
            return Err(Error::input(
                format!("{count} pick(s) are repeated: {sets}"),
                "Remove them, or set DUPLICATES to average",
            ));
        }
        count => monitor.warn(format!(
            "{count} pick(s) are repeated, and their means are used. The furthest apart come first: {sets}."
        )),
    }

    let (out_of_order, passed) = (&stack.faults.out_of_order, &stack.faults.passed);
    if !out_of_order.is_empty() {
        let told = |[odd, other]: &[Pick; 2]| {
            let side = if odd.elevation > other.elevation { "above" } else { "below" };
            format!(
                "{} at {} in {} lies {side} {} at {}",
                name(odd),
                value(odd),
                table.list(&[odd.row]),
                name(other),
                value(other)
            )
        };
        monitor.warn(format!(
            "{} pick(s) are out of order, and are left out: {}.",
            out_of_order.len(),
            some_of(out_of_order.iter().map(told))
        ));
    }
    if !passed.is_empty() {
        let told = |bottom: &Pick| format!("{} in {}", name(bottom), table.list(&[bottom.row]));
        monitor.warn(format!(
            "{} time(s) a well ends far below where a horizon that it lacks should be. Since other wells have gaps in their \
             picks too, it is taken to have passed through: {}.",
            passed.len(),
            some_of(passed.iter().map(told))
        ));
    }
    let few = (0..stack.order.len())
        .filter(|&rank| stack.summaries[rank].forms.is_empty() && stack.summaries[rank].picks.len() < 8);
    let few = Vec::from_iter(few.map(|rank| format!("\"{}\"", table.names[stack.order[rank]])));
    if !few.is_empty() {
        monitor.warn(format!(
            "The picks of {} are too few to fit a model, so their variances are rough guesses.",
            some_of(few.into_iter())
        ));
    }
    Ok(())
}
