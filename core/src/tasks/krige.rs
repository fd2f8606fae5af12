//! Krige, on a grid or at the features of a layer.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, Parameters};
use crate::error::{Error, Result};
use crate::gis::{GeoTiff, GridRequest, Layer, ModelSource, OutputGrid, Outputs, Sampler, Staged, Study, Targets};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use terrakrige_geostat::krige::{Block, Kriging, Neighbourhood, Prediction, Predictor};
use terrakrige_geostat::model::{Mixture, Transform};
use terrakrige_geostat::observations::{Observations, Sites};

/// The settings that all kriging tasks share.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KrigingRequest {
    neighbours: Option<usize>,
    radius: Option<f64>,
    sectors: Option<usize>,
    confidence: Option<f64>,
    threshold: Option<f64>,
    block_points: Option<usize>,
}

impl KrigingRequest {
    pub fn settings(&self, study: &Study) -> Kriging {
        Kriging {
            neighbourhood: Neighbourhood { count: self.neighbours, radius: self.radius, sectors: self.sectors },
            confidence: self.confidence.unwrap_or(Kriging::default().confidence),
            threshold: self.threshold,
            variable: study.wanted,
            ..Kriging::default()
        }
    }

    fn block_points(&self, most: usize) -> Result<Option<usize>> {
        match self.block_points {
            Some(count) if !(1..=most).contains(&count) => {
                Err(Error::input(format!("BLOCK_POINTS is {count}"), format!("Give 1 to {most} points along a side")))
            }
            count => Ok(count),
        }
    }
}

/// The points along a side of a cell, by default and at most, and of a polygon at most.
const CELL_POINTS: usize = 4;
const MOST_CELL_POINTS: usize = 8;
const MOST_POLYGON_POINTS: usize = 128;

/// The rasters that are wanted.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Maps {
    prediction: Option<PathBuf>,
    variance: Option<PathBuf>,
    std_error: Option<PathBuf>,
    lower: Option<PathBuf>,
    upper: Option<PathBuf>,
    probability: Option<PathBuf>,
    #[serde(default)]
    block: bool,
}

const PREDICTION: fn(&Prediction) -> f64 = |answer| answer.mean;

/// One raster: its name, how it follows from an answer, and where it goes.
struct StagedMap {
    name: &'static str,
    value: fn(&Prediction) -> f64,
    file: Staged,
}

/// The rasters of a task, staged.
pub struct StagedMaps<'a> {
    maps: Vec<StagedMap>,
    pub output_grid: OutputGrid,
    kriging: &'a KrigingRequest,
    /// The points along a side of each cell; `None` for its centre alone.
    per_side: Option<usize>,
}

impl Maps {
    /// Refuses a grid or a destination that will not do, before any work.
    pub fn stage<'a>(
        &self,
        output_grid: OutputGrid,
        kriging: &'a KrigingRequest,
        transform: Transform,
        outputs: &mut Outputs,
    ) -> Result<StagedMaps<'a>> {
        if self.probability.is_some()
            && kriging.threshold.is_none()
            && !matches!(transform, Transform::Indicator { .. })
        {
            return Err(Error::input(
                "PROBABILITY is the probability of exceeding THRESHOLD, which is not set",
                "Set THRESHOLD",
            ));
        }
        let mut maps = Vec::new();
        let mut add = |name, path: &Option<PathBuf>, value| {
            outputs
                .stage_optional(path.as_ref())
                .map(|file| maps.extend(file.map(|file| StagedMap { name, value, file })))
        };
        add("prediction", &self.prediction, PREDICTION)?;
        add("variance", &self.variance, |answer| answer.variance)?;
        add("std_error", &self.std_error, |answer| answer.variance.sqrt())?;
        add("lower", &self.lower, |answer| answer.lower)?;
        add("upper", &self.upper, |answer| answer.upper)?;
        add("probability", &self.probability, |answer| answer.probability)?;
        for StagedMap { file, .. } in &maps {
            file.needs((output_grid.grid.cell_count() * maps.len()) as f64 * output_grid.data_type.bytes())?;
        }
        Ok(StagedMaps {
            maps,
            output_grid,
            kriging,
            per_side: if self.block { kriging.block_points(MOST_CELL_POINTS)?.or(Some(CELL_POINTS)) } else { None },
        })
    }
}

impl StagedMaps<'_> {
    /// Kriges and writes rasters of one band. Returns the counts of cells.
    pub fn draw(&self, study: &Study, file: &ModelFile, mixture: &Mixture, monitor: &Monitor) -> Result<Value> {
        let rasters = self.create(|map| vec![format!("{} {map}", study.variable())])?;
        let mut rasters: Vec<GeoTiff> =
            rasters.into_iter().map(|raster| raster.with_model(file)).collect::<Result<_>>()?;
        let answered = self.paint((&mut rasters, 0), study, mixture, monitor)?;
        rasters.into_iter().try_for_each(GeoTiff::finish)?;
        let cells = self.output_grid.grid.cell_count();
        Ok(json!({"cells": cells, "nodata_cells": cells - answered}))
    }

    /// The rasters, given the names of the bands for each map's name.
    pub fn create(&self, bands: impl Fn(&str) -> Vec<String>) -> Result<Vec<GeoTiff>> {
        self.maps.iter().map(|map| self.output_grid.create(&map.file, &bands(map.name))).collect()
    }

    /// Kriges one band of the rasters. Returns the number of cells with a prediction.
    pub fn paint(
        &self,
        (rasters, band): (&mut [GeoTiff], usize),
        study: &Study,
        mixture: &Mixture,
        monitor: &Monitor,
    ) -> Result<usize> {
        let (Self { maps, output_grid, per_side, .. }, model) = (self, mixture.first());
        let mut sampler = Sampler::new(study, model, &[], monitor)?;
        let wants_spread = maps.iter().any(|map| map.name != "prediction");
        let kriging = Kriging { wants_spread, ..self.kriging.settings(study) };
        let mut predictor = Predictor::new(mixture, &study.observations, kriging, &monitor.part(0.0, 0.05))?;
        // However few the cells, since a part of an extent must get the very values of the whole.
        if per_side.is_none() {
            predictor.expect_many(monitor)?;
        }

        let compute = |sites: &Sites, monitor: &Monitor| {
            let answers = match per_side.map(|per_side| per_side * per_side) {
                None => predictor.points(sites, monitor)?,
                Some(size) => {
                    let blocks: Vec<_> =
                        (0..sites.len()).step_by(size).map(|first| Block::cell(first..first + size)).collect();
                    predictor.blocks(sites, &blocks, monitor)?.iter().map(|block| block.prediction).collect()
                }
            };
            // A caller that wants no raster still learns how many cells have a prediction.
            let layers = maps.iter().map(|map| map.value).chain(maps.is_empty().then_some(PREDICTION));
            Ok(layers.map(|value| answers.iter().map(value).collect()).collect())
        };
        let mut negative = 0;
        let write = |layer: usize, tile, values: &[f64]| {
            if maps.get(layer).is_some_and(|map| map.name == "prediction") {
                negative += values.iter().filter(|&&value| value < 0.0).count();
            }
            rasters.get_mut(layer).map_or(Ok(()), |raster| raster.write(band, tile, values))
        };
        let tally = output_grid.paint(&mut sampler, *per_side, &monitor.part(0.05, 1.0), compute, write)?;
        predictor.announce(monitor);
        tally.announce(monitor);
        let Observations { sites, values, .. } = &study.observations;
        let is_unbounded = model.variables()[usize::from(study.wanted)].bounds.lower.is_none();
        if negative > 0 && is_unbounded && sites.of_variable(study.wanted).iter().all(|&row| values[row] >= 0.0) {
            monitor.warn(format!(
                "{negative} cells are negative, though no sample is. If the quantity cannot be, give the model a \
                 LOWER_BOUND of 0."
            ));
        }
        Ok(tally.answered())
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OnGrid {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    kriging: KrigingRequest,
    maps: Maps,
}

pub fn on_grid(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: OnGrid = parameters.into()?;
    let (study, file, mixture) =
        context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let output_grid = request.grid.for_study(&study, &mut context.outputs, context.monitor)?;
    let transform = file.model.variables()[usize::from(study.wanted)].transform;
    let staged_maps = request.maps.stage(output_grid, &request.kriging, transform, &mut context.outputs)?;
    staged_maps.draw(&study, &file, &mixture, &context.work(0.0, 1.0))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AtTargets {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    targets: Layer,
    #[serde(default)]
    kriging: KrigingRequest,
}

pub fn at_targets(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: AtTargets = parameters.into()?;
    context.outputs.protect([&request.targets.path])?;
    let (study, _, mixture) = context.study_and_mixture(&request.study, &request.model, request.variable.as_deref())?;
    let targets = Targets::read(
        &request.targets,
        &study,
        mixture.first(),
        request.kriging.block_points(MOST_POLYGON_POINTS)?,
        &context.work(0.0, 0.1),
    )?;
    let mut predictor =
        Predictor::new(&mixture, &study.observations, request.kriging.settings(&study), &context.work(0.1, 0.2))?;
    if targets.points.len() > 2 * study.observations.len() {
        predictor.expect_many(context.monitor)?;
    }

    let monitor = &context.work(0.2, 1.0);
    let mut answers = vec![Prediction::UNKNOWN; targets.len];
    let (rows, sites): (Vec<usize>, Vec<usize>) = targets.points.iter().copied().unzip();
    rows.into_iter()
        .zip(predictor.points(&targets.sites.select(&sites), monitor)?)
        .for_each(|(row, answer)| answers[row] = answer);
    let (rows, blocks): (Vec<usize>, Vec<_>) = targets.blocks.iter().cloned().unzip();
    let means = predictor.blocks(&targets.sites, &blocks, monitor)?;
    rows.into_iter().zip(&means).for_each(|(row, block)| answers[row] = block.prediction);
    targets.announce_coverage(means.iter().map(|block| block.coverage), monitor);
    predictor.announce(monitor);
    targets.blanks.announce(
        answers.iter().filter(|answer| answer.mean.is_nan()).count(),
        answers.len(),
        "targets",
        monitor,
    );

    let column = |value: fn(&Prediction) -> f64| answers.iter().map(value);
    let table = Table::default()
        .real("prediction", column(|answer| answer.mean))
        .real("variance", column(|answer| answer.variance))
        .real("lower", column(|answer| answer.lower))
        .real("upper", column(|answer| answer.upper));
    let probabilities = column(|answer| answer.probability);
    let table = if predictor.threshold().is_some() { table.real("probability", probabilities) } else { table };
    Ok(json!({"table": table}))
}
