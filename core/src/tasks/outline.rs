//! Outline: the ground above a threshold.

use std::path::PathBuf;

use geo_types::Polygon;
use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::{ExcursionSets, Status};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::{Error, Result, limit};
use crate::mapping::{GridRequest, KrigingRequest};
use crate::model_file::ModelSource;
use crate::parameters::Parameters;
use crate::report;
use crate::report::{Outlines, Subject};
use crate::study::Sampler;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OutlineRequest {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    #[serde(default)]
    grid: GridRequest,
    threshold: Option<f64>,
    confidence: Option<f64>,
    #[serde(default = "default_seed")]
    seed: u64,
    output: Option<PathBuf>,
    best: Option<PathBuf>,
    report: Option<PathBuf>,
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: OutlineRequest = parameters.into()?;
    let file = context.outputs.stage_layer(request.output.as_ref())?;
    let best_file = context.outputs.stage_layer(request.best.as_ref())?;
    let page = context.outputs.stage_optional(request.report.as_ref())?;
    let (study, model, mixture) =
        context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let monitor = &context.work(0.0, 1.0);
    let slices = request.grid.slices().at_one_time(&study, "An outline", false, monitor)?;
    let output_grid = request.grid.with_all_touched().with_slices(&study, slices, &mut context.outputs, monitor)?;
    let grid = output_grid.grid;
    limit("cells for an outline", grid.cell_count() as f64, 2e6, "Use a larger CELL_SIZE, or a smaller EXTENT")?;
    let cells = output_grid.cells(grid.whole());
    let sites = Sampler::new(&study, mixture.first(), &[], monitor)?.sites(cells.points, &monitor.part(0.0, 0.0))?;
    let sites = output_grid.slices.stack(sites, 0..1);
    let kriging = KrigingRequest::of(request.threshold, request.confidence).settings(&study);
    let sets =
        ExcursionSets::new(&mixture, &study.observations, &sites, kriging, request.seed, &monitor.part(0.0, 0.95))?
            .ok_or_else(|| Error::input("THRESHOLD is missing", "Give the value that is to be outlined"))?;
    let pieces = output_grid.polygons(sets.regions(&grid, &cells.indices, sets.level), monitor)?;
    if pieces.is_empty() {
        return Err(Error::input("The model gives no values on the grid", "Check EXTENT and MASK, and their CRS"));
    }
    let pieces: Vec<(Status, Polygon)> =
        pieces.into_iter().map(|(label, polygon)| (Status::ALL[label], polygon)).collect();
    let mut halves = sets.regions(&grid, &cells.indices, 0.0);
    halves.retain(|region| Status::ALL[region.label] == Status::Above);
    let best: Vec<Polygon> = output_grid.polygons(halves, monitor)?.into_iter().map(|(_, polygon)| polygon).collect();

    let outlines = Outlines {
        pieces: &pieces,
        best: &best,
        threshold: sets.threshold,
        confidence: kriging.confidence,
        plane: &study.plane,
        slice: output_grid.slices.name(0),
    };
    let area = |polygon| study.plane.area(polygon);
    let subject = Subject::new(&study, monitor.warnings());
    monitor.info(outlines.sentence(&subject));
    page.map_or(Ok(()), |page| page.write(&report::outline(&subject, &model.model, &outlines)))?;
    let polygons = || pieces.iter().map(|(_, polygon)| polygon);
    let table = Table::of_polygons(polygons(), &study.plane, output_grid.crs.as_ref())?
        .text("status", pieces.iter().map(|(status, _)| Some(status.to_string())))
        .real("area", polygons().map(area));
    let best_table =
        Table::of_polygons(&best, &study.plane, output_grid.crs.as_ref())?.real("area", best.iter().map(area));
    Ok(json!({
        "table": table.saved(file.as_ref())?,
        "best": best_table.saved(best_file.as_ref())?,
        "area": outlines.best_area(),
        "area_above": outlines.area_of(Status::Above),
        "area_undecided": outlines.area_of(Status::Undecided),
    }))
}
