//! The rasters that kriging can give, and their values at a tile's sites.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use strum::{Display, VariantArray};
use terrakrige_geostat::derive::{Dissimilarity, Levels};
use terrakrige_geostat::krige::{Block, Kriging, Prediction, Predictor};
use terrakrige_geostat::model::Transform;
use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::stats::mean;

use super::contours::given_levels;
use super::kriging::KrigingRequest;
use super::output_grid::OutputGrid;
use crate::error::{Error, Result};
use crate::execution::Work;
use crate::files::{Outputs, Staged};
use crate::formats::Sequence;
use crate::gis::GeoTiff;
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::study::Study;

/// The points along a side of a cell, by default and at most.
const CELL_POINTS: usize = 4;
const MOST_CELL_POINTS: usize = 8;

/// The rasters that are wanted.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Maps {
    prediction: Option<PathBuf>,
    median: Option<PathBuf>,
    variance: Option<PathBuf>,
    std_error: Option<PathBuf>,
    lower: Option<PathBuf>,
    upper: Option<PathBuf>,
    probability: Option<PathBuf>,
    dissimilarity: Option<PathBuf>,
    contours: Option<WantedLayer>,
    contour_levels: Option<Sequence>,
    #[serde(default)]
    block: bool,
}

/// Whether the answer is to hold a layer, or a GeoPackage to write it to as well.
#[derive(Debug, Deserialize)]
#[serde(untagged)]
pub enum WantedLayer {
    InAnswer(bool),
    File(PathBuf),
}

impl WantedLayer {
    /// Whether it is wanted, and its file if it has one.
    pub fn stage(wanted: Option<&Self>, outputs: &mut Outputs) -> Result<(bool, Option<Staged>)> {
        match wanted {
            Some(Self::File(path)) => Ok((true, outputs.stage_layer(Some(path))?)),
            wanted => Ok((matches!(wanted, Some(Self::InAnswer(true))), None)),
        }
    }
}

/// What one raster holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display, VariantArray, Serialize, Deserialize)]
#[strum(serialize_all = "snake_case")]
pub enum Statistic {
    Prediction,
    Variance,
    StdError,
    Lower,
    Upper,
    Probability,
    Median,
    /// Of the covariables, and so no part of a prediction.
    Dissimilarity,
}

impl Statistic {
    pub fn of(self, answer: &Prediction) -> f64 {
        match self {
            Self::Prediction => answer.mean,
            Self::Median => answer.median,
            Self::Variance => answer.variance,
            Self::StdError => answer.variance.sqrt(),
            Self::Lower => answer.lower,
            Self::Upper => answer.upper,
            Self::Probability => answer.probability,
            Self::Dissimilarity => f64::NAN,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MapSettings {
    /// One for each raster.
    pub statistics: Vec<Statistic>,
    kriging: KrigingRequest,
    /// The points along a side of each cell; `None` for its centre alone.
    pub per_side: Option<usize>,
    pub has_contours: bool,
}

/// The rasters of a task, staged.
pub struct StagedMaps {
    files: Vec<Staged>,
    pub settings: MapSettings,
    pub output_grid: OutputGrid,
    pub contour_file: Option<Staged>,
    /// `None` for round ones that suit each band.
    pub levels: Option<Levels>,
}

impl Maps {
    /// Refuses a grid or a destination that will not do, before any work.
    pub fn stage(
        &self,
        output_grid: OutputGrid,
        kriging: KrigingRequest,
        transform: Transform,
        outputs: &mut Outputs,
    ) -> Result<StagedMaps> {
        if self.probability.is_some()
            && kriging.threshold.is_none()
            && !matches!(transform, Transform::Indicator { .. })
        {
            return Err(Error::input(
                "PROBABILITY is the probability of exceeding THRESHOLD, which is not set",
                "Set THRESHOLD",
            ));
        }
        let (mut files, mut statistics) = (Vec::new(), Vec::new());
        for (statistic, path) in [
            (Statistic::Prediction, &self.prediction),
            (Statistic::Median, &self.median),
            (Statistic::Variance, &self.variance),
            (Statistic::StdError, &self.std_error),
            (Statistic::Lower, &self.lower),
            (Statistic::Upper, &self.upper),
            (Statistic::Probability, &self.probability),
            (Statistic::Dissimilarity, &self.dissimilarity),
        ] {
            if let Some(path) = path {
                files.push(outputs.stage(path)?);
                statistics.push(statistic);
            }
        }
        for file in &files {
            file.needs((output_grid.cell_count() * files.len()) as f64 * output_grid.data_type.bytes())?;
        }
        let per_side = if self.block { kriging.block_points(MOST_CELL_POINTS)?.or(Some(CELL_POINTS)) } else { None };
        let (has_contours, contour_file) = WantedLayer::stage(self.contours.as_ref(), outputs)?;
        let levels = self.contour_levels.as_ref().map(given_levels).transpose()?;
        let settings = MapSettings { statistics, kriging, per_side, has_contours };
        Ok(StagedMaps { files, settings, output_grid, contour_file, levels })
    }

    /// The name of a raster of the uncertainty, if one is wanted.
    pub fn uncertainty(&self) -> Option<&'static str> {
        self.std_error.as_ref().map(|_| "standard error").or(self.variance.as_ref().map(|_| "variance"))
    }
}

impl StagedMaps {
    /// Whether no map is wanted.
    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && !self.settings.has_contours
    }

    /// The rasters, given the names of the bands for each.
    pub fn create(&self, bands: impl Fn(Statistic) -> Vec<String>) -> Result<Vec<GeoTiff>> {
        let create = |(file, &statistic)| self.output_grid.create(file, &bands(statistic));
        self.files.iter().zip(&self.settings.statistics).map(create).collect()
    }
}

/// What kriging gives for a tile.
#[derive(Serialize, Deserialize)]
pub struct TileValues {
    /// A value per cell for each raster. For contours there follow what they trace, and the two ends of its interval.
    pub layers: Vec<Vec<f64>>,
    /// For each slice, the sum of the cells' variances and their number. Empty unless they were computed.
    pub variances: Vec<(f64, usize)>,
    /// The number of cells whose mean and median differ much.
    pub skewed: usize,
}

/// A study and a model, ready to fill any tile.
pub struct Mapper {
    predictor: Predictor,
    dissimilarity: Option<Dissimilarity>,
    /// One for each layer.
    statistics: Vec<Statistic>,
    wants_spread: bool,
    per_side: Option<usize>,
}

impl Work for Mapper {
    const NAME: &str = "map";
    type Settings = (ModelFile, MapSettings);
    type Piece = Sites;
    type Output = TileValues;

    fn prepare(study: &Study, (model, settings): &Self::Settings, monitor: &Monitor) -> Result<Self> {
        let (_, mixture) = model.clone().settled(&study.observations)?;
        // A caller that wants no raster still learns how many cells have a prediction.
        let mut statistics =
            if settings.statistics.is_empty() { vec![Statistic::Prediction] } else { settings.statistics.clone() };
        if settings.has_contours {
            let traced = if study.is_indicator_in(&model.model) { Statistic::Prediction } else { Statistic::Median };
            statistics.extend([traced, Statistic::Lower, Statistic::Upper]);
        }
        let wants_spread =
            statistics.iter().any(|statistic| !matches!(statistic, Statistic::Prediction | Statistic::Dissimilarity));
        let kriging = Kriging { wants_spread, ..settings.kriging.settings(study) };
        let mut predictor = Predictor::new(&mixture, &study.observations, kriging, monitor)?;
        // However few the cells, since a part of an extent must get the very values of the whole.
        if settings.per_side.is_none() {
            predictor.expect_many(monitor)?;
        }
        let is_wanted = statistics.contains(&Statistic::Dissimilarity);
        if is_wanted && model.model.trend_covariables().is_empty() {
            monitor.warn("The model's trend has no covariable, so DISSIMILARITY is 0 everywhere.");
        }
        let dissimilarity =
            is_wanted.then(|| Dissimilarity::new(&mixture, &study.observations, monitor)).transpose()?;
        Ok(Self { predictor, dissimilarity, statistics, wants_spread, per_side: settings.per_side })
    }

    fn compute(&self, sites: Sites, monitor: &Monitor) -> Result<Self::Output> {
        let answers = match self.per_side.map(|per_side| per_side * per_side) {
            None => self.predictor.points(&sites, monitor)?,
            Some(size) => {
                let blocks: Vec<_> =
                    (0..sites.len()).step_by(size).map(|first| Block::cell(first..first + size)).collect();
                self.predictor.blocks(&sites, &blocks, monitor)?.iter().map(|block| block.prediction).collect()
            }
        };
        let points_per_cell = sites.len() / answers.len().max(1);
        let unlike = self.dissimilarity.as_ref().map(|own| own.at(&sites, monitor)).transpose()?.unwrap_or_default();
        let layer = |statistic: &Statistic| match statistic {
            Statistic::Dissimilarity => unlike.chunks(points_per_cell.max(1)).map(mean).collect(),
            _ => answers.iter().map(|answer| statistic.of(answer)).collect(),
        };
        let cells =
            (0..answers.len()).take_while(|&cell| sites.levels.get(cell * points_per_cell) == sites.levels.get(0));
        let variances = answers.chunks(cells.count().max(1)).filter(|_| self.wants_spread).map(|slice| {
            let known = || slice.iter().map(|answer| answer.variance).filter(|variance| !variance.is_nan());
            (known().sum(), known().count())
        });
        Ok(TileValues {
            layers: self.statistics.iter().map(layer).collect(),
            variances: variances.collect(),
            skewed: answers.iter().filter(|answer| answer.is_skewed()).count(),
        })
    }

    fn reads((file, _): &Self::Settings, covariable: &str) -> bool {
        file.model.covariables().contains(covariable)
    }

    fn announce(&self, monitor: &Monitor) {
        self.predictor.announce(monitor);
    }
}
