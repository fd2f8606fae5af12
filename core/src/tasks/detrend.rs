//! Detrend: a study of residuals, and the surface that was taken out.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Context, Parameters};
use crate::error::Result;
use crate::explore::{Detrending, Surface, detrended};
use crate::gis::{Cells, GridRequest, spread, stream_tiles};
use crate::monitor::Monitor;
use crate::numeric::stats::variance;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Detrend {
    study: PathBuf,
    #[serde(default)]
    method: Detrending,
    degree: Option<i32>,
    span: Option<f64>,
    bins: Option<usize>,
    #[serde(default)]
    grid: GridRequest,
    output: PathBuf,
    trend: Option<PathBuf>,
}

pub fn run(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: Detrend = parameters.into()?;
    let (file, trend_file) =
        (context.outputs.stage_study(&request.output)?, context.outputs.stage_optional(request.trend.as_ref())?);
    let mut study = context.study(&request.study)?;
    let (survey, degree, monitor) = (&study.survey, request.degree.unwrap_or(1), &context.work(0.0, 0.3));
    let canvas = trend_file
        .as_ref()
        .map(|_| request.grid.canvas(&study.plane, study.extent(), &mut context.outputs, monitor))
        .transpose()?;
    let spread_before = variance(&detrended(survey, &[], monitor)?.1.values);
    let surface = match request.method {
        Detrending::Polynomial => Surface::polynomial(survey, degree, monitor)?,
        Detrending::MedianPolish => Surface::median_polish(survey, request.bins, monitor)?,
        Detrending::Loess => Surface::loess(survey, degree, request.span.unwrap_or(0.75), monitor)?,
    };
    if let Some((file, canvas)) = trend_file.zip(canvas) {
        let mut raster = canvas.create(&file, &[format!("{} trend", study.variable)])?;
        let compute = |tile, cells: Cells, monitor: &Monitor| {
            Ok(spread(tile, &cells.indices, surface.at(&cells.points, monitor)?))
        };
        stream_tiles(
            &canvas.grid,
            &context.work(0.3, 0.8),
            |tile| Ok(canvas.cells(tile)),
            compute,
            |tile, values| raster.write(0, tile, &values),
        )?;
        raster.finish()?;
    }
    let trend = surface.at(&survey.sites.points, monitor)?;
    study.survey.values.iter_mut().zip(trend).for_each(|(value, trend)| *value -= trend);
    study.variable += " residual";
    let explained = 1.0 - variance(&study.survey.values) / spread_before;
    monitor.info(format!("The trend explains {:.1} % of the variance.", 100.0 * explained));
    let writing = context.work(0.8, 1.0);
    study.write(&file, &mut context.outputs, &writing)?;
    Ok(json!({"explained": explained}))
}
