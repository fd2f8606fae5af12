//! A fitted model, and what it is asked for: predictions, grids, realisations and its report.

use std::borrow::Cow;
use std::sync::{PoisonError, RwLock};

use serde::Deserialize;
use serde_json::json;
use strum::VariantArray;
use terrakrige_geostat::Mixture;
use terrakrige_geostat::explore::Classes;
use terrakrige_geostat::krige::{Kriging, Predictor};

use super::datasets::ArrayRaster;
use super::fitting::comparisons;
use super::{ArrayAnswer, ArrayContext};
use crate::error::{Error, Result, limit, nearest_spelling};
use crate::execution::{Executor, Job};
use crate::files::Outputs;
use crate::gis::{Layer, RasterSource};
use crate::mapping::{
    EnsembleSettings, GridPass, GridRequest, KrigingRequest, MOST_POLYGON_POINTS, MOST_REALISATIONS, Resolution,
    Statistic, TargetTable, Targets,
};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use crate::report;
use crate::report::Subject;
use crate::study::{Sampler, Study};

/// Over all the statistics of one grid, which then takes 2 GB.
const MOST_GRID_VALUES: f64 = 2.5e8;

/// Samples with their model, and their system solved. Several threads may use it at once.
#[derive(Debug)]
pub struct FittedModel {
    study: Study,
    file: ModelFile,
    mixture: Mixture,
    request: KrigingRequest,
    kept: RwLock<KeptPredictor>,
}

#[derive(Debug)]
struct KeptPredictor {
    predictor: Predictor,
    expects_many: bool,
}

impl FittedModel {
    /// The study is bound to the model.
    pub(super) fn new(study: Study, file: ModelFile, request: KrigingRequest, monitor: &Monitor) -> Result<Self> {
        let (_, mixture) = file.clone().settled(&study.observations)?;
        let predictor = Predictor::new(&mixture, &study.observations, request.settings(&study), monitor)?;
        let kept = RwLock::new(KeptPredictor { predictor, expects_many: false });
        Ok(Self { study, file, mixture, request, kept })
    }

    /// Works with a predictor that suits a question about so many points.
    fn with_predictor<T>(
        &self,
        question: &Question,
        points: usize,
        monitor: &Monitor,
        work: impl FnOnce(&Predictor) -> Result<T>,
    ) -> Result<T> {
        let is_many = question.wants_spread() && points > 2 * self.study.observations.len();
        let own = self.request.settings(&self.study);
        let confidence = question.confidence.unwrap_or(own.confidence);
        let threshold = question.threshold.or(own.threshold);
        if (confidence, threshold) != (own.confidence, own.threshold) {
            let kriging = Kriging { confidence, threshold, ..own };
            let mut predictor = Predictor::new(&self.mixture, &self.study.observations, kriging, &monitor.muted())?;
            if is_many {
                predictor.expect_many(monitor)?;
            }
            return work(&predictor);
        }
        let read = || self.kept.read().unwrap_or_else(PoisonError::into_inner);
        if is_many && !read().expects_many {
            let mut kept = self.kept.write().unwrap_or_else(PoisonError::into_inner);
            if !kept.expects_many {
                kept.predictor.expect_many(monitor)?;
                kept.expects_many = true;
            }
        }
        work(&read().predictor)
    }
}

/// What is wanted at each place.
#[derive(Deserialize)]
struct Question {
    statistics: Option<Vec<String>>,
    confidence: Option<f64>,
    threshold: Option<f64>,
}

impl Question {
    fn wants_spread(&self) -> bool {
        self.statistics.as_ref().is_none_or(|names| *names != [Statistic::Prediction.to_string()])
    }

    /// Those that are named, or else all that the predictor has.
    fn statistics(&self, predictor: &Predictor) -> Result<Vec<Statistic>> {
        let is_known = |statistic: &Statistic| match statistic {
            Statistic::Probability => predictor.threshold().is_some(),
            other => *other != Statistic::Dissimilarity,
        };
        let known: Vec<Statistic> = Statistic::VARIANTS.iter().copied().filter(is_known).collect();
        let Some(names) = &self.statistics else { return Ok(known) };
        let find = |name: &String| {
            known.iter().copied().find(|statistic| statistic.to_string() == *name).ok_or_else(|| {
                let advice = nearest_spelling(name, known.iter().map(Statistic::to_string));
                Error::input(format!("There is no statistic \"{name}\""), format!("Choose another; {advice}"))
            })
        };
        names.iter().map(find).collect()
    }
}

impl ArrayContext<'_> {
    /// The model's study, with the rasters under the key `covariables` in the place of any that it has.
    fn study(&self, parameters: &mut Parameters) -> Result<Cow<'_, Study>> {
        let mut rasters = parameters.take::<Option<Vec<RasterSource>>>("covariables")?.unwrap_or_default();
        self.datasets.attach((Vec::new(), rasters.iter_mut().collect()))?;
        let mut study = Cow::Borrowed(&self.model()?.study);
        for raster in rasters {
            let name = raster.name.clone().unwrap_or_else(|| raster.path.to_string_lossy().into());
            let advice = nearest_spelling(&name, study.covariable_names());
            let Some(covariable) = study.to_mut().covariables.get_mut(&name) else {
                let cause = format!("The model was fitted without a covariable \"{name}\"");
                return Err(Error::input(cause, format!("Rename the raster; {advice}")));
            };
            covariable.raster = Some(raster);
        }
        Ok(study)
    }

    fn targets(&self, parameters: &mut Parameters, study: &Study) -> Result<Targets> {
        let FittedModel { mixture, request, .. } = self.model()?;
        let mut layer: Layer = parameters.take("targets")?;
        self.datasets.attach((vec![&mut layer], Vec::new()))?;
        let per_side = request.block_points(MOST_POLYGON_POINTS)?;
        Targets::read(
            (&layer, &TargetTable::default()),
            study,
            mixture.first(),
            Resolution::PerSide(per_side),
            &self.monitor.part(0.0, 0.05),
        )
    }
}

/// The end of a request's keys.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NothingElse {}

pub fn at_targets(mut parameters: Parameters, context: &ArrayContext) -> Result<ArrayAnswer> {
    let study = context.study(&mut parameters)?;
    let targets = context.targets(&mut parameters, &study)?;
    let question: Question = parameters.take_fields()?;
    parameters.into::<NothingElse>()?;
    let monitor = context.monitor;
    context.model()?.with_predictor(&question, targets.points.len(), &monitor.part(0.05, 0.2), |predictor| {
        let statistics = question.statistics(predictor)?;
        let predictions = targets.krige(predictor, question.wants_spread(), &monitor.part(0.2, 1.0))?;
        let mut found = ArrayAnswer { answer: json!({}), ..ArrayAnswer::default() };
        for statistic in statistics {
            let column = found.add(predictions.iter().map(|prediction| statistic.of(prediction)).collect());
            found.answer[statistic.to_string()] = json!(column);
        }
        Ok(found)
    })
}

pub fn on_grid(mut parameters: Parameters, context: &ArrayContext) -> Result<ArrayAnswer> {
    let (model, monitor) = (context.model()?, context.monitor);
    let study = context.study(&mut parameters)?;
    let question: Question = parameters.take_fields()?;
    let mut request: GridRequest = parameters.into()?;
    context.datasets.attach(request.datasets_mut())?;
    let output_grid = request.for_study(&study, &mut Outputs::default(), &monitor.part(0.0, 0.0))?;
    let (grid, crs, cell_count) = (output_grid.grid, output_grid.crs.clone(), output_grid.cell_count());
    let axes = Vec::from_iter(output_grid.slices.axes(None).into_iter().map(|axis| json!([axis.name, axis.values])));
    let sampler = Sampler::new(&study, model.mixture.first(), &[], monitor)?;
    let pass = GridPass::new(output_grid, sampler, None, monitor.part(0.2, 1.0));
    model.with_predictor(&question, cell_count, &monitor.part(0.0, 0.2), |predictor| {
        let statistics = question.statistics(predictor)?;
        let remedy = "Use a larger CELL_SIZE or a smaller EXTENT, or write the map to a file with the task krige";
        limit("values of a grid in memory", (cell_count * statistics.len()) as f64, MOST_GRID_VALUES, remedy)?;
        let mut maps = vec![vec![f64::NAN; cell_count]; statistics.len()];
        for (tile, read) in pass.clone().tiles() {
            let (sites, step) = read?;
            let predictions = predictor.points_with(&sites, question.wants_spread(), &step)?;
            let layer = |statistic: &Statistic| predictions.iter().map(|found| statistic.of(found)).collect();
            for (map, values) in maps.iter_mut().zip(pass.spread(&tile, statistics.iter().map(layer).collect())) {
                let at_slice = |slice: usize| {
                    tile.window.cells().map(move |(column, row)| (slice * grid.rows + row) * grid.columns + column)
                };
                let cells = tile.slices.clone().flat_map(at_slice);
                cells.zip(values).for_each(|(cell, value)| map[cell] = value);
            }
            step.advance(1.0)?;
        }
        predictor.announce(monitor);
        let answer =
            json!({"crs": crs.map(|crs| crs.wkt), "axes": axes, "is_dated": study.space().is_dated, "maps": {}});
        let mut found = ArrayAnswer { answer, ..ArrayAnswer::default() };
        for (statistic, map) in statistics.iter().zip(maps) {
            let raster = ArrayRaster::new(&grid, found.add(map));
            found.answer["maps"][statistic.to_string()] = json!(raster);
        }
        Ok(found)
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Draws {
    realisations: usize,
    conditional: Option<bool>,
    seed: u64,
}

pub fn simulate(mut parameters: Parameters, context: &ArrayContext) -> Result<ArrayAnswer> {
    let study = context.study(&mut parameters)?;
    let targets = context.targets(&mut parameters, &study)?;
    let Draws { realisations, conditional, seed } = parameters.into()?;
    limit("realisations", realisations as f64, MOST_REALISATIONS, "Ask for fewer, and again with another seed")?;
    let model = context.model()?.file.clone();
    let settings = EnsembleSettings { model, is_conditional: conditional.unwrap_or(true), seed };
    let job = Job::new(study, settings, context.monitor.part(0.05, 0.05).muted());
    let columns = targets.simulate(&job, realisations, &Executor::default(), &context.monitor.part(0.05, 1.0))?;
    let mut found = ArrayAnswer::default();
    found.answer = json!({"values": found.add(columns.concat())});
    Ok(found)
}

pub fn report(parameters: Parameters, context: &ArrayContext) -> Result<ArrayAnswer> {
    parameters.into::<NothingElse>()?;
    let FittedModel { study, file, mixture, .. } = context.model()?;
    let subject = Subject::new(study, Vec::new()).with_effects(study, mixture, context.monitor)?;
    let comparisons = comparisons(&file.model, study, &Classes::default(), context.monitor)?;
    let page = report::given_model(&subject, &file.model, &comparisons);
    Ok(ArrayAnswer { answer: json!({"report": page}), ..ArrayAnswer::default() })
}
