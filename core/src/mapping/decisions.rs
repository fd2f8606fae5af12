//! The model of each band of a series.

use std::borrow::Cow;
use std::cell::LazyCell;

use serde::{Deserialize, Serialize};
use terrakrige_geostat::auto::{Pooled, SeriesSite};
use terrakrige_geostat::derive::{Total, Totals};
use terrakrige_geostat::krige::Block;
use terrakrige_geostat::model::{Bounds, Mixture, Model};
use terrakrige_geostat::stats::span;
use terrakrige_geostat::validate::cross_validate;

use super::bands::BandSource;
use super::learned::{LearnedRasters, scratch_folder};
use super::output_grid::OutputGrid;
use super::selection::{Chosen, MappedArea, Selection};
use crate::error::{Error, Result, if_possible};
use crate::execution::{Executor, Job, Order, Work};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::study::{Sampler, Study};

/// A band with fewer observations than this borrows the pooled model.
const FEWEST_FOR_OWN_MODEL: usize = 12;

/// One whose samples support less than this share of the site rests on a strip of it.
const WELL_SPREAD: f64 = 2.0 / 3.0;

/// A band's samples, the cells that they are mapped to, and its own log.
pub struct SeriesBand {
    pub study: Study,
    pub output_grid: OutputGrid,
    pub log: Monitor,
}

/// How a band was mapped.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Mapped {
    /// The model, in words.
    pub description: String,
    /// By leave-one-out; NaN if there are too few observations.
    pub rmse: f64,
    pub coverage: f64,
    pub map_rmse: f64,
}

/// The model of a band.
#[derive(Serialize, Deserialize)]
pub struct BandModel {
    model: ModelFile,
    learned: Option<LearnedRasters>,
    pub mapped: Mapped,
}

/// The choice of one band's model, which is a single piece.
pub struct Chooser {
    study: Study,
    selection: Selection,
}

impl Work for Chooser {
    const NAME: &str = "choice";
    type Settings = Selection;
    type Piece = MappedArea;
    type Output = BandModel;

    fn prepare(study: &Study, selection: &Selection, _: &Monitor) -> Result<Self> {
        Ok(Self { study: study.clone(), selection: selection.clone() })
    }

    fn compute(&self, area: MappedArea, monitor: &Monitor) -> Result<BandModel> {
        let Chosen { decision, description, assessment, scratch, .. } =
            self.selection.choose(&mut self.study.clone(), &area, monitor)?;
        Ok(BandModel {
            model: ModelFile::new(&decision.model, &decision.mixture, None),
            learned: scratch.map(|folder| LearnedRasters::read(folder.path())).transpose()?,
            mapped: Mapped {
                description,
                rmse: assessment.leave_one_out.rmse,
                coverage: assessment.leave_one_out.coverage,
                map_rmse: assessment.map_rmse,
            },
        })
    }
}

impl SeriesBand {
    fn can_choose(&self) -> bool {
        let table = self.study.own_observations().0;
        let (low, high) = span(table.values.iter().copied());
        table.len() >= FEWEST_FOR_OWN_MODEL && (low < high || table.censored_count() > 0)
    }

    /// The pooled model, for a band that cannot have its own.
    fn borrowed(&self, pooled: &Pooled, selection: &Selection) -> Result<BandModel> {
        let study = self.study.clone().of_variables(&[0]);
        let model = Model::from(pooled.model(&study.observations)?);
        let given = selection.bounds();
        let bounds = Bounds { lower: given.lower.or(model.bounds.lower), upper: given.upper.or(model.bounds.upper) };
        let model = Model { bounds, ..model }.settled(&study.observations)?;
        let mixture = Mixture::from(model.clone());
        let kriging = selection.kriging.settings(&study);
        let scores =
            if_possible(cross_validate(&mixture, &study.observations, None, kriging, &self.log.part(0.0, 0.0)))?;
        let (rmse, coverage) = scores.map_or((f64::NAN, f64::NAN), |scores| (scores.rmse, scores.coverage));
        let description =
            "the pooled model of all the bands, borrowed since this one shows too little for its own".into();
        let mapped = Mapped { description, rmse, coverage, map_rmse: f64::NAN };
        Ok(BandModel { model: model.into(), learned: None, mapped })
    }

    /// What its map holds in all, coarsely enough for each of some `bands` to have it.
    pub fn total(
        &self,
        decision: &BandModel,
        selection: &Selection,
        bands: usize,
        monitor: &Monitor,
    ) -> Result<Option<Total>> {
        const PAIRS: usize = 50;
        let BandSource { study, model, scratch: _scratch, .. } = self.source(decision, monitor.clone())?;
        let (_, mixture) = model.settled(&study.observations)?;
        let (points, each) = self.output_grid.lattice((20_000 / bands).clamp(200, 2000));
        let weights = points.iter().map(|&point| each * study.plane.area_scale(point)).collect();
        let block = Block { sites: 0..points.len(), weights: Some(weights) };
        let sites = Sampler::new(&study, mixture.first(), &[], monitor)?.sites(points, monitor)?;
        let (kriging, draws) = (selection.kriging.settings(&study), (selection.seed, Some(PAIRS)));
        let totals = Totals::new(&mixture, &study.observations, (&sites, &[block]), kriging, draws, monitor);
        Ok(if_possible(totals)?.map(|totals| totals.together))
    }

    /// What it is kriged from.
    pub fn source(&self, decision: &BandModel, monitor: Monitor) -> Result<BandSource<'static>> {
        let mut study = self.study.clone();
        let mut scratch = None;
        if let Some(rasters) = &decision.learned {
            study.adopt_rasters(rasters, scratch.insert(scratch_folder()?).path(), &monitor.part(0.0, 0.0))?;
        }
        let study = Cow::Owned(study.for_chosen(&decision.model.model, &monitor)?);
        Ok(BandSource { study, model: decision.model.clone(), output_grid: self.output_grid.clone(), scratch, monitor })
    }
}

/// A decision for each band, or why it has none. `is_one_quantity` tells that the bands are in the same units.
pub fn decide(
    bands: &[Result<SeriesBand>],
    selection: &Selection,
    is_one_quantity: bool,
    executor: &Executor,
    monitor: &Monitor,
) -> Result<Vec<Result<BandModel>>> {
    let transform = selection.transform()?;
    let tables: Vec<_> = bands.iter().flatten().map(|band| band.study.own_observations().0).collect();
    let tables = Vec::from_iter(&tables);
    let site = SeriesSite::new(&tables);
    let pooled = LazyCell::new(|| {
        Pooled::on_scale(transform, &tables, is_one_quantity, selection.seed, &monitor.part(0.0, 0.0))
    });
    let orders = bands.iter().enumerate().filter_map(|(index, band)| {
        let SeriesBand { study, output_grid, log } = band.as_ref().ok().filter(|band| band.can_choose())?;
        let job = Job::<Chooser>::new(Cow::Borrowed(study), selection.clone(), log.part(0.0, 0.0));
        Some((index, Ok(Order { job, piece: MappedArea::of(output_grid), monitor: log.clone(), announces: true })))
    });
    let mut own: Vec<Option<Result<BandModel>>> = bands.iter().map(|_| None).collect();
    executor.run(orders, |index, decision| {
        if let Err(error @ (Error::Cancelled | Error::Write { .. })) = decision {
            return Err(error);
        }
        own[index] = Some(decision);
        Ok(())
    })?;
    let mut groups = 0..;
    let complete = |(band, own): (&Result<SeriesBand>, Option<Result<BandModel>>)| {
        let band = band.as_ref().map_err(Clone::clone)?;
        let group = groups.next().unwrap_or_default();
        let borrowed = || band.borrowed(pooled.as_ref().map_err(Clone::clone)?, selection);
        let is_borrowed = own.is_none();
        let decision = own.unwrap_or_else(borrowed)?;
        let share = site.share_within(tables[group]);
        if share >= WELL_SPREAD {
            return Ok(decision);
        }
        let advice = if is_one_quantity {
            "allow for how the other bands vary there. If its dates belong to a longer round, set GROUP_BY to round"
        } else {
            "may be too narrow there. CLIP=samples leaves that part out"
        };
        band.log.warn(format!(
            "Its samples cover only about {:.0} % of the site, so the rest is extrapolated. Its intervals {advice}.",
            100.0 * share
        ));
        let widened = |mut decision: BandModel, is_borrowed| {
            let model = site.widened(&decision.model.model, group, is_borrowed, &band.log.part(0.0, 0.0))?;
            decision.model.model =
                Model { bounds: Bounds { upper: selection.bounds().upper, ..model.bounds }, ..model };
            Some(decision)
        };
        if !is_one_quantity {
            return Ok(decision);
        }
        match widened(decision, is_borrowed) {
            Some(decision) => Ok(decision),
            None => widened(borrowed()?, true).map_or_else(borrowed, Ok),
        }
    };
    Ok(bands.iter().zip(own).map(complete).collect())
}
