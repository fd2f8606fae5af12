//! Orientation rasters from lines, from surfaces and from samples.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Context, default_seed};
use crate::error::{Result, positive};
use crate::files::Staged;
use crate::gis::{DataType, GeoTiff, Layer, Raster, RasterSource, read_lines};
use crate::mapping::{GridRequest, stream_tiles, write_azimuths, write_field};
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::{Window, bounds, check_size, grown, longer_side};
use terrakrige_geostat::terrain::{Follow, LineField, SampleField, Smoothing};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FromLines {
    input: Layer,
    #[serde(default)]
    grid: GridRequest,
    smoothing: Option<f64>,
    output: PathBuf,
    distance: Option<PathBuf>,
}

pub fn from_lines(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let request: FromLines = parameters.into()?;
    positive("SMOOTHING", request.smoothing)?;
    outputs.protect([&request.input.path])?;
    let (file, distance_file) = (outputs.stage(&request.output)?, outputs.stage_optional(request.distance.as_ref())?);
    let (lines, plane) = read_lines(&request.input, operations, &monitor.part(0.0, 0.1))?;
    // Samples lie beside a river, not on it, so the default grid reaches past the lines.
    let extent = bounds(lines.iter().flat_map(|line| line.0.iter().copied()));
    let output_grid = request.grid.output_grid(&plane, grown(extent, 0.1 * longer_side(extent)), outputs, monitor)?;
    let cell = output_grid.to_plane.apply_to_rect(output_grid.grid.bounds()).height() / output_grid.grid.rows as f64;
    let smoothing = request.smoothing.unwrap_or_else(|| LineField::default_smoothing(&lines).max(cell));
    monitor.info(format!("Directions are smoothed over a distance of {}.", rounded(smoothing)));
    let field = LineField::new(&lines, smoothing);

    let at = |point| (field.at(point), if distance_file.is_some() { field.distance(point) } else { 0.0 });
    write_azimuths(at, "distance", &output_grid, (&file, distance_file.as_ref()), &monitor.part(0.1, 1.0))?;
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FromSurface {
    input: RasterSource,
    scale: Option<f64>,
    #[serde(default)]
    direction: Follow,
    output: PathBuf,
    coherence: Option<PathBuf>,
}

pub fn from_surface(parameters: Parameters, Context { outputs, monitor, .. }: &mut Context) -> Result<Value> {
    let request: FromSurface = parameters.into()?;
    outputs.protect([&request.input.path])?;
    let mut surface = Raster::open(&request.input)?;
    let grid = surface.grid;
    check_size(grid.columns as f64, grid.rows as f64)?;
    let smoothing = Smoothing::new(grid, request.scale)?;
    let create = |file: Staged, name: &str| {
        GeoTiff::create(&file, &grid, surface.crs.as_ref(), DataType::Float64, &[name.into()])
    };
    let mut azimuths = create(outputs.stage(&request.output)?, "azimuth")?;
    let mut coherences =
        outputs.stage_optional(request.coherence.as_ref())?.map(|file| create(file, "coherence")).transpose()?;

    let read = |tile| {
        let window: Window = smoothing.surroundings(tile);
        let aspects: Vec<f64> = (window.row..window.row + window.rows)
            .map(|row| surface.aspect(grid.position(0.5, row as f64 + 0.5)))
            .collect();
        Ok((surface.read(window)?, aspects))
    };
    let compute = |tile, (heights, aspects): (Vec<f64>, Vec<f64>), _: &Monitor| {
        Ok(smoothing.orient(tile, &heights, &aspects, request.direction))
    };
    let mut level = 0;
    let write = |tile, (azimuth, coherence): (Vec<f64>, Vec<f64>)| {
        level += azimuth
            .iter()
            .zip(&coherence)
            .filter(|(azimuth, coherence)| azimuth.is_nan() && !coherence.is_nan())
            .count();
        azimuths.write(0, tile, &azimuth)?;
        coherences.as_mut().map_or(Ok(()), |raster| raster.write(0, tile, &coherence))
    };
    stream_tiles(&grid, monitor, read, compute, write)?;
    if level > 0 {
        monitor.warn(format!(
            "{level} cells are level at this scale, so they have no direction and are no-data. A larger SCALE \
             bridges level ground."
        ));
    }
    std::iter::once(azimuths).chain(coherences).try_for_each(GeoTiff::finish)?;
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FromSamples {
    study: PathBuf,
    #[serde(default)]
    grid: GridRequest,
    output: PathBuf,
    coherence: Option<PathBuf>,
}

pub fn from_samples(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: FromSamples = parameters.into()?;
    let study = context.study(&request.study)?;
    study.needs_plane("Orientation from samples")?;
    let (azimuths, coherences) =
        (context.outputs.stage(&request.output)?, context.outputs.stage_optional(request.coherence.as_ref())?);
    let output_grid = request.grid.output_grid(&study.plane, study.extent(), &mut context.outputs, context.monitor)?;
    let field = SampleField::new(&study.observations, default_seed(), &context.work(0.0, 0.5))?;
    context.monitor.info(format!("Directions are averaged over a distance of {}.", rounded(field.window())));
    write_field(&field, &output_grid, (&azimuths, coherences.as_ref()), &context.work(0.5, 1.0))?;
    Ok(json!({}))
}
