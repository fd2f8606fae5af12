//! Totals: what each polygon holds, with intervals.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::{Bracket, Total, Totals};
use terrakrige_geostat::krige::Block;
use terrakrige_geostat::observations::Sites;

use super::table::Table;
use super::{Context, default_seed};
use crate::error::{Error, Result, limit, positive};
use crate::formats::Sequence;
use crate::gis::{Georeference, Layer};
use crate::mapping::{KrigingRequest, Resolution, SliceRequest, Slices, TargetTable, Targets};
use crate::model_file::ModelSource;
use crate::parameters::Parameters;
use crate::report;
use crate::report::Subject;

/// By default the polygons get about so many points in all.
const POINTS: f64 = 10_000.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TotalsRequest {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    areas: Layer,
    name_field: Option<String>,
    threshold: Option<f64>,
    confidence: Option<f64>,
    cell_size: Option<f64>,
    factor: Option<f64>,
    levels: Option<Sequence>,
    #[serde(default)]
    level_means: bool,
    times: Option<Sequence>,
    #[serde(default = "default_seed")]
    seed: u64,
    report: Option<PathBuf>,
}

/// The points of each polygon in every layer. Their weights add up to its area on the ground, which the layers share by
/// their thickness.
fn through_layers(
    areas: &Targets,
    slices: &Slices,
    thickness: Option<f64>,
    plane: &Georeference,
) -> (Sites, Vec<Block>) {
    let stacked = slices.stack(areas.sites.clone(), 0..slices.count());
    let (mut order, mut blocks) = (Vec::new(), Vec::new());
    for (_, block) in &areas.blocks {
        let (start, mut weights) = (order.len(), Vec::new());
        for slice in 0..slices.count() {
            let share = thickness.map_or(1.0, |thickness| slices.level(slice).length / thickness);
            for (site, area) in block.sites.clone().zip(block.weights.iter().flatten()) {
                order.push(slice * areas.sites.len() + site);
                weights.push(share * area * plane.area_scale(areas.sites.points[site]));
            }
        }
        blocks.push(Block { sites: start..order.len(), weights: Some(weights) });
    }
    (stacked.select(&order), blocks)
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: TotalsRequest = parameters.into()?;
    positive("CELL_SIZE", request.cell_size)?;
    context.outputs.protect([&request.areas.path])?;
    let page = context.outputs.stage_optional(request.report.as_ref())?;
    let (study, file, mixture) =
        context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let wanted = SliceRequest { levels: request.levels, level_means: request.level_means, times: request.times };
    let slices = wanted.at_one_time(&study, "A total", true, context.monitor)?;
    let resolution = request.cell_size.map_or(Resolution::InAll(POINTS / slices.count() as f64), Resolution::Spacing);
    let named = TargetTable::of_areas(request.name_field);
    let areas = Targets::read((&request.areas, &named), &study, mixture.first(), resolution, &context.work(0.0, 0.05))?;
    if areas.polygons.is_empty() || !areas.points.is_empty() {
        return Err(Error::input("AREAS holds no polygons, or points among them", "Choose a layer of polygons"));
    }
    let points = (areas.sites.len() * slices.count()) as f64;
    limit("points in the polygons", points, 2e6, "Use a larger CELL_SIZE, or fewer AREAS")?;

    let monitor = &context.work(0.05, 1.0);
    let rows = Vec::from_iter(areas.blocks.iter().map(|(row, _)| *row));
    let thickness = Some((0..slices.count()).map(|slice| slices.level(slice).length).sum()).filter(|&sum| sum > 0.0);
    let (sites, blocks) = through_layers(&areas, &slices, thickness, &study.plane);
    let kriging = KrigingRequest::of(request.threshold, request.confidence).settings(&study);
    let totals = Totals::new(&mixture, &study.observations, (&sites, &blocks), kriging, (request.seed, None), monitor)?;
    let wholes = blocks.iter().map(|block| block.weights.iter().flatten().sum::<f64>());
    areas.announce_coverage(totals.each.iter().zip(wholes).map(|(total, whole)| total.area / whole), monitor);
    let mut by_row: Vec<Option<Total>> = vec![None; areas.len];
    rows.iter()
        .zip(&totals.each)
        .filter(|(_, total)| total.area > 0.0)
        .for_each(|(&row, &total)| by_row[row] = Some(total));
    areas.blanks.announce(by_row.iter().filter(|total| total.is_none()).count(), areas.len, "polygons", monitor);
    if totals.together.area == 0.0 {
        return Err(Error::input(
            "The model gives no values in any of the AREAS",
            "Check their CRS, the zones and the rasters",
        ));
    }

    let factor = request.factor.unwrap_or(1.0);
    if let Some(page) = page {
        let names = rows.iter().map(|&row| areas.name(row)).collect();
        let found = report::AreaTotals {
            totals: &totals,
            names,
            polygons: &areas.polygons,
            factor,
            slice: slices.joint_name(),
            thickness,
            confidence: kriging.confidence,
        };
        page.write(&report::totals(&Subject::new(&study, monitor.warnings()), &file.model, &found))?;
    }
    let factor = factor * thickness.unwrap_or(1.0);
    let brackets = |total: &Total| [total.mean(), total.integral.times(factor), total.area_above];
    let mut table =
        Table::default().real("area", by_row.iter().map(|total| total.map_or(f64::NAN, |total| total.area)));
    if let Some(thickness) = thickness {
        table = table.real("volume", by_row.iter().map(|total| total.map_or(f64::NAN, |total| total.area * thickness)));
    }
    let mut answer = json!({"area": totals.together.area, "scale": study.scale_for(mixture.first())});
    for (index, quantity) in ["mean", "total", "area_above"].into_iter().enumerate() {
        for (end, suffix) in ["", "_lower", "_upper"].into_iter().enumerate() {
            let number = |total: &Total| {
                let Bracket { estimate, lower, upper } = brackets(total)[index];
                [estimate, lower, upper][end]
            };
            let name = format!("{quantity}{suffix}");
            table = table.real(&name, by_row.iter().map(|total| total.as_ref().map_or(f64::NAN, number)));
            answer[name] = json!(number(&totals.together));
        }
    }
    answer["table"] = json!(table);
    Ok(answer)
}
