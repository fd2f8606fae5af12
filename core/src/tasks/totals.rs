//! Totals: what each polygon holds, with intervals.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::{Bracket, Total, Totals};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::{Error, Result, limit, positive};
use crate::gis::Layer;
use crate::mapping::{KrigingRequest, Resolution, TargetTable, Targets};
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
    #[serde(default = "default_seed")]
    seed: u64,
    report: Option<PathBuf>,
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: TotalsRequest = parameters.into()?;
    positive("CELL_SIZE", request.cell_size)?;
    context.outputs.protect([&request.areas.path])?;
    let page = context.outputs.stage_optional(request.report.as_ref())?;
    let (study, file, mixture) =
        context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let resolution = request.cell_size.map_or(Resolution::InAll(POINTS), Resolution::Spacing);
    let named = TargetTable::named_by(request.name_field);
    let areas = Targets::read((&request.areas, &named), &study, mixture.first(), resolution, &context.work(0.0, 0.05))?;
    if areas.polygons.is_empty() || !areas.points.is_empty() {
        return Err(Error::input("AREAS holds no polygons, or points among them", "Choose a layer of polygons"));
    }
    limit("points in the polygons", areas.sites.len() as f64, 2e6, "Use a larger CELL_SIZE, or fewer AREAS")?;

    let monitor = &context.work(0.05, 1.0);
    let (rows, blocks): (Vec<usize>, Vec<_>) = areas.blocks.iter().cloned().unzip();
    let kriging = KrigingRequest::of(request.threshold, request.confidence).settings(&study);
    let totals =
        Totals::new(&mixture, &study.observations, (&areas.sites, &blocks), kriging, (request.seed, None), monitor)?;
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
            confidence: kriging.confidence,
        };
        page.write(&report::totals(&Subject::new(&study, monitor.warnings()), &file.model, &found))?;
    }
    let brackets = |total: &Total| [total.mean(), total.integral.times(factor), total.area_above];
    let mut table =
        Table::default().real("area", by_row.iter().map(|total| total.map_or(f64::NAN, |total| total.area)));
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
