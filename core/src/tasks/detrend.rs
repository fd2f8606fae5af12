//! Detrend: a study of residuals, and the surface that was taken out.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::Context;
use crate::error::Result;
use crate::mapping::{Cells, GridRequest, spread, stream_tiles};
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use terrakrige_geostat::explore::{Detrending, TrendSurface, detrended};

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
    study.needs_plane("Detrend")?;
    let (observations, degree, monitor) = (&study.observations, request.degree.unwrap_or(1), &context.work(0.0, 0.3));
    let output_grid = trend_file
        .as_ref()
        .map(|_| request.grid.output_grid(&study.plane, study.extent(), &mut context.outputs, monitor))
        .transpose()?;
    // This refuses values that do not vary.
    detrended(observations, &[], monitor)?;
    let surface = match request.method {
        Detrending::Polynomial => TrendSurface::polynomial(observations, degree, monitor)?,
        Detrending::MedianPolish => TrendSurface::median_polish(observations, request.bins, monitor)?,
        Detrending::Loess => TrendSurface::loess(observations, degree, request.span.unwrap_or(0.75), monitor)?,
    };
    if let Some((file, output_grid)) = trend_file.zip(output_grid) {
        let mut raster = output_grid.create(&file, &[format!("{} trend", study.variable())])?;
        let compute = |tile, cells: Cells, monitor: &Monitor| {
            Ok(spread(tile, &cells.indices, surface.at(&cells.points, monitor)?))
        };
        stream_tiles(
            &output_grid.grid,
            &context.work(0.3, 0.8),
            |tile| Ok(output_grid.cells(tile)),
            compute,
            |tile, values| raster.write(0, tile, &values),
        )?;
        raster.finish()?;
    }
    let explained = surface.subtract_from(&mut study.observations, monitor)?;
    study.variables[0] += " residual";
    monitor.info(format!("The trend explains {:.1} % of the variance.", 100.0 * explained));
    let writing = context.work(0.8, 1.0);
    study.write(&file, &mut context.outputs, &writing)?;
    Ok(json!({"explained": explained}))
}
