//! Krige, on a grid or at the features of a layer.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, Parameters};
use crate::error::{Error, Result};
use crate::gis::{Canvas, GeoTiff, GridRequest, Layer, ModelSource, Outputs, Sampler, Staged, Study, Targets};
use crate::krige::{Answer, Neighbourhood, Predictor, Questions};
use crate::model::{Model, Transform};
use crate::monitor::Monitor;
use crate::prepared::Prepared;
use crate::survey::Sites;

/// The settings that all kriging tasks share.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Kriging {
    neighbours: Option<usize>,
    radius: Option<f64>,
    sectors: Option<usize>,
    confidence: Option<f64>,
    threshold: Option<f64>,
    block_points: Option<usize>,
}

impl Kriging {
    pub fn neighbourhood(&self) -> Neighbourhood {
        Neighbourhood { count: self.neighbours, radius: self.radius, sectors: self.sectors }
    }

    pub fn confidence(&self) -> f64 {
        self.confidence.unwrap_or(0.95)
    }

    fn block_points(&self, default: usize, most: usize) -> Result<usize> {
        let count = self.block_points.unwrap_or(default);
        if !(1..=most).contains(&count) {
            return Err(Error::input(
                format!("BLOCK_POINTS is {count}"),
                format!("Give 1 to {most} points along a side"),
            ));
        }
        Ok(count)
    }

    fn predictor(
        &self,
        study: &Study,
        model: &Model,
        wants_spread: bool,
        monitor: &Monitor,
    ) -> Result<(Predictor, Questions)> {
        let prepared = Prepared::new(model, &study.survey, monitor)?;
        let questions = Questions::new(wants_spread, self.confidence(), self.threshold, &prepared.scale)?;
        Ok((Predictor::new(model, &prepared, self.neighbourhood(), monitor)?, questions))
    }
}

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

const PREDICTION: fn(&Answer) -> f64 = |answer| answer.prediction;

/// One raster: its name, how it follows from an answer, and where it goes.
struct Map {
    name: &'static str,
    value: fn(&Answer) -> f64,
    file: Staged,
}

/// The rasters of a task, staged.
pub struct Atlas<'a> {
    maps: Vec<Map>,
    canvas: Canvas,
    kriging: &'a Kriging,
    /// The points along a side of each cell; `None` for its centre alone.
    per_side: Option<usize>,
}

impl Maps {
    /// Refuses a grid or a destination that will not do, before any work.
    pub fn stage<'a>(
        &self,
        canvas: Canvas,
        kriging: &'a Kriging,
        transform: Transform,
        outputs: &mut Outputs,
    ) -> Result<Atlas<'a>> {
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
            outputs.stage_optional(path.as_ref()).map(|file| maps.extend(file.map(|file| Map { name, value, file })))
        };
        add("prediction", &self.prediction, PREDICTION)?;
        add("variance", &self.variance, |answer| answer.variance)?;
        add("std_error", &self.std_error, |answer| answer.variance.sqrt())?;
        add("lower", &self.lower, |answer| answer.lower)?;
        add("upper", &self.upper, |answer| answer.upper)?;
        add("probability", &self.probability, |answer| answer.probability)?;
        for Map { file, .. } in &maps {
            file.needs((canvas.grid.cell_count() * maps.len()) as f64 * canvas.data_type.bytes())?;
        }
        Ok(Atlas { maps, canvas, kriging, per_side: self.block.then(|| kriging.block_points(4, 8)).transpose()? })
    }
}

impl Atlas<'_> {
    /// Kriges and writes the rasters. Returns the counts of cells.
    pub fn draw(&self, study: &Study, model: &Model, monitor: &Monitor) -> Result<Value> {
        let Self { maps, canvas, per_side, .. } = self;
        let create =
            |map: &Map| canvas.create(&map.file, &[format!("{} {}", study.variable, map.name)])?.with_model(model);
        let mut rasters: Vec<GeoTiff> = maps.iter().map(create).collect::<Result<_>>()?;
        let mut sampler = Sampler::new(study, model, &[], monitor)?;
        let wants_spread = maps.iter().any(|map| map.name != "prediction");
        let (mut predictor, questions) =
            self.kriging.predictor(study, model, wants_spread, &monitor.part(0.0, 0.05))?;
        // However few the cells, since a part of an extent must get the very values of the whole.
        if per_side.is_none() {
            predictor.expect_many(questions, monitor)?;
        }

        let compute = |sites: &Sites, monitor: &Monitor| {
            let answers = match per_side.map(|per_side| per_side * per_side) {
                None => predictor.points(sites, questions, monitor)?,
                Some(size) => {
                    let blocks: Vec<_> = (0..sites.len()).step_by(size).map(|first| first..first + size).collect();
                    predictor.blocks(sites, &blocks, questions, monitor)?
                }
            };
            // A caller that wants no raster still learns how many cells have a prediction.
            let layers = maps.iter().map(|map| map.value).chain(maps.is_empty().then_some(PREDICTION));
            Ok(layers.map(|value| answers.iter().map(value).collect()).collect())
        };
        let write = |layer: usize, tile, values: &[f64]| {
            rasters.get_mut(layer).map_or(Ok(()), |raster| raster.write(0, tile, values))
        };
        let tally = canvas.paint(&mut sampler, *per_side, &monitor.part(0.05, 1.0), compute, write)?;
        rasters.into_iter().try_for_each(GeoTiff::finish)?;
        predictor.announce(monitor);
        tally.announce(monitor);
        Ok(json!({"cells": canvas.grid.cell_count(), "nodata_cells": canvas.grid.cell_count() - tally.answered()}))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OnGrid {
    study: PathBuf,
    model: ModelSource,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    kriging: Kriging,
    maps: Maps,
}

pub fn on_grid(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: OnGrid = parameters.into()?;
    let (study, model) = context.study_and_settled_model(&request.study, &request.model)?;
    let canvas = request.grid.canvas(&study.plane, study.extent(), &mut context.outputs, context.monitor)?;
    let atlas = request.maps.stage(canvas, &request.kriging, model.transform, &mut context.outputs)?;
    atlas.draw(&study, &model, &context.work(0.0, 1.0))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AtTargets {
    study: PathBuf,
    model: ModelSource,
    targets: Layer,
    #[serde(default)]
    kriging: Kriging,
}

pub fn at_targets(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: AtTargets = parameters.into()?;
    context.outputs.protect([&request.targets.path])?;
    let (study, model) = context.study_and_settled_model(&request.study, &request.model)?;
    let targets = Targets::read(
        &request.targets,
        &study,
        &model,
        request.kriging.block_points(16, 32)?,
        &context.work(0.0, 0.1),
    )?;
    let (mut predictor, questions) = request.kriging.predictor(&study, &model, true, &context.work(0.1, 0.2))?;
    if targets.points.len() > 2 * study.survey.len() {
        predictor.expect_many(questions, context.monitor)?;
    }

    let monitor = &context.work(0.2, 1.0);
    let mut answers = vec![Answer::UNKNOWN; targets.len];
    let (rows, sites): (Vec<usize>, Vec<usize>) = targets.points.iter().copied().unzip();
    rows.into_iter()
        .zip(predictor.points(&targets.sites.select(&sites), questions, monitor)?)
        .for_each(|(row, answer)| answers[row] = answer);
    let (rows, blocks): (Vec<usize>, Vec<_>) = targets.blocks.iter().cloned().unzip();
    rows.into_iter()
        .zip(predictor.blocks(&targets.sites, &blocks, questions, monitor)?)
        .for_each(|(row, answer)| answers[row] = answer);
    predictor.announce(monitor);
    targets.blanks.announce(
        answers.iter().filter(|answer| answer.prediction.is_nan()).count(),
        answers.len(),
        "targets",
        monitor,
    );

    let column = |value: fn(&Answer) -> f64| answers.iter().map(value);
    let table = Table::default()
        .real("prediction", column(|answer| answer.prediction))
        .real("variance", column(|answer| answer.variance))
        .real("lower", column(|answer| answer.lower))
        .real("upper", column(|answer| answer.upper));
    let probabilities = column(|answer| answer.probability);
    let table = if questions.threshold.is_some() { table.real("probability", probabilities) } else { table };
    Ok(json!({"table": table}))
}
