//! Management zones: a few compact zones from some maps.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::{MOST_ZONES, Zoning};
use terrakrige_geostat::space::area;

use super::Context;
use super::table::Table;
use crate::error::{Error, Result, limit};
use crate::gis::{Layer, RasterSource, without_slivers};
use crate::mapping::MapStack;
use crate::parameters::Parameters;
use crate::report;
use crate::report::ZoneSummary;

/// By default no piece is smaller than this share of the field.
const LEAST_SHARE: f64 = 0.02;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ZonesRequest {
    rasters: Vec<RasterSource>,
    #[serde(default)]
    errors: Vec<RasterSource>,
    mask: Option<Layer>,
    #[serde(default)]
    count: usize,
    min_area: Option<f64>,
    output: Option<PathBuf>,
    report: Option<PathBuf>,
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let request: ZonesRequest = parameters.into()?;
    limit("zones", request.count as f64, MOST_ZONES as f64, "Use a smaller COUNT")?;
    let file = outputs.stage_layer(request.output.as_ref())?;
    let page = outputs.stage_optional(request.report.as_ref())?;
    let stack = MapStack::read([&request.rasters, &request.errors], request.mask, operations, outputs, monitor)?;
    let MapStack { output_grid, field, maps, plane, .. } = &stack;
    let cells = field.iter().filter(|&&is_in| is_in).count() as f64;
    let least_area = request.min_area.unwrap_or(LEAST_SHARE * cells * output_grid.cell_area());
    let values: Vec<&[f64]> = maps.iter().map(|map| &map.values[..]).collect();
    let count = Some(request.count).filter(|&count| count > 0);
    let least_cells = least_area / output_grid.cell_area();
    let zoning = Zoning::new(output_grid.grid, &values, field, count, least_cells, &monitor.part(0.1, 0.9))?
        .ok_or_else(|| {
            Error::input(
                "None of the RASTERS varies where all have values",
                "Check that they overlap each other and the MASK",
            )
        })?;
    let mut pieces = without_slivers(output_grid.polygons(zoning.regions(), monitor)?, least_area, monitor)?;
    pieces.sort_by_key(|(label, _)| *label);

    let mut labels: Vec<usize> = pieces.iter().map(|(label, _)| *label).collect();
    labels.dedup();
    pieces.iter_mut().for_each(|(label, _)| *label = labels.partition_point(|other| other < label));
    let wanted = count.unwrap_or(zoning.suggested);
    if labels.len() < wanted {
        monitor.warn(format!(
            "Only {} of {wanted} zones have pieces as large as MIN_AREA. A smaller one keeps more.",
            labels.len()
        ));
    }
    let means: Vec<Vec<f64>> =
        values.iter().map(|map| labels.iter().map(|&label| zoning.mean(map, label)).collect()).collect();
    let summary = ZoneSummary { zoning: &zoning, stack: &stack, pieces: &pieces, means: &means, least_area };
    monitor.info(format!("The maps suggest {} zones.", zoning.suggested));
    let (verdict, are_distinct) = summary.verdict();
    if are_distinct == Some(false) {
        monitor.warn(verdict)
    } else {
        monitor.info(verdict)
    }
    page.map_or(Ok(()), |page| page.write(&report::zones(&summary, &monitor.warnings())))?;

    let mut table = Table::of_polygons(pieces.iter().map(|(_, polygon)| polygon), plane, stack.crs.as_ref())?
        .integer("zone", pieces.iter().map(|(zone, _)| 1 + *zone as i64))
        .real("area", pieces.iter().map(|(_, polygon)| area(polygon)));
    for (map, means) in maps.iter().zip(&means) {
        table = table.real(&map.name, pieces.iter().map(|(zone, _)| means[*zone]));
    }
    Ok(
        json!({"table": table.saved(file.as_ref())?, "zones": labels.len(), "suggested": zoning.suggested, "distinct": are_distinct.map(u8::from)}),
    )
}
