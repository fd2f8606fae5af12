//! The covariances of each class's indicator, and its kriged values at samples that are left out.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::ClassSummary;
use crate::auto::{Options, Orientation, decide_unbounded, full_fit, if_it_works, quick_kriging, rough_fit};
use crate::error::Result;
use crate::krige::Predictor;
use crate::model::{Component, Family, Free, Key, Mixture, Model};
use crate::monitor::Monitor;
use crate::numeric::stats::mean;
use crate::observations::{Observations, SampledGround};
use crate::validate::{cross_validate, first_folds, line_folds, map_folds, random_folds, site_folds};

/// A class with fewer samples than this, or one that fewer lack, has no covariances of its own.
const FEWEST: usize = 5;
/// Beyond so many samples, the automatic choice is made for each class only if there is geology for it to weigh.
const ALWAYS_CHOSEN_UP_TO: usize = 1000;
const FOLDS: usize = 10;
/// The regression's strength is chosen on so many folds of single samples.
const FITTING_FOLDS: usize = 5;

/// 1 at the samples of a class, and 0 at the others.
pub fn indicator(samples: &Observations, class: usize) -> Observations {
    samples.with_values(samples.values.iter().map(|&value| f64::from(value == class as f64)).collect())
}

/// The mixtures of every class. In the plane each has two: one of two scales, since classes come in patches within
/// regions, and one that heeds directions and geology. Elsewhere it has the automatic choice alone.
pub fn choose(
    samples: &Observations,
    counts: &[usize],
    options: Options,
    monitor: &Monitor,
) -> Result<Vec<ClassSummary>> {
    let (geology, is_plane) = (&samples.geology, samples.sites.space.is_plane());
    let has_geology = !(options.drifts.is_empty() && geology.faults.is_empty() && geology.zones.is_empty())
        || options.orientation == Orientation::Given;
    let is_automatic = has_geology || !is_plane || samples.len() <= ALWAYS_CHOSEN_UP_TO;
    let elongated =
        Component::new(Family::Exponential).with(Key::Ratio, Free::default()).with(Key::Azimuth, Free::default());
    let elongated = Model { components: vec![elongated, Component::new(Family::Nugget)], ..Model::default() };
    let nested = Model::of([Family::Exponential, Family::Exponential, Family::Nugget]);

    let (done, quiet) = (AtomicUsize::new(0), &monitor.part(0.0, 0.0));
    let own = |(class, &count): (usize, &usize)| {
        let (table, mut forms, mut mixtures) = (indicator(samples, class), Vec::new(), Vec::new());
        let is_borrowed = count.min(samples.len() - count) < FEWEST;
        if !is_borrowed {
            if is_plane {
                mixtures.push(full_fit(&nested, &table, options.seed, quiet)?);
            }
            mixtures.push(match is_automatic {
                true => decide_unbounded(options, &table, quiet)?.map(|decision| {
                    forms = decision.forms;
                    decision.mixture
                }),
                false => rough_fit(&elongated, &table, options.seed, quiet)?,
            });
        }
        monitor.advance((1 + done.fetch_add(1, Relaxed)) as f64 / counts.len() as f64)?;
        Ok((ClassSummary { count, is_rare: count < FEWEST, is_borrowed, forms, mixtures: Vec::new() }, mixtures))
    };
    let found: Vec<(ClassSummary, Vec<Option<Mixture>>)> =
        counts.par_iter().enumerate().with_max_len(1).map(own).collect::<Result<_>>()?;

    let kinds = if counts.len() > 1 { 1 + usize::from(is_plane) } else { 0 };
    let mut stand_ins = Vec::new();
    for kind in 0..kinds {
        let fitted =
            found.iter().filter_map(|(summary, mixtures)| Some((summary.count, mixtures.get(kind)?.as_ref()?)));
        stand_ins
            .push(fitted.max_by_key(|(count, _)| *count).map_or_else(|| assumed(samples), |(_, own)| Ok(own.clone()))?);
    }
    let completed = |(summary, mixtures): (ClassSummary, Vec<Option<Mixture>>)| {
        let own = |(kind, stand_in): (usize, &Mixture)| {
            mixtures.get(kind).cloned().flatten().unwrap_or_else(|| stand_in.clone())
        };
        ClassSummary { mixtures: stand_ins.iter().enumerate().map(own).collect(), ..summary }
    };
    Ok(found.into_iter().map(completed).collect())
}

/// For samples that are too few to fit any.
fn assumed(samples: &Observations) -> Result<Mixture> {
    let field = Component::new(Family::Exponential).with(Key::Sill, 0.2).with(Key::Range, 2.0 * samples.spacing());
    let components = vec![field, Component::new(Family::Nugget).with(Key::Sill, 0.05)];
    Ok(Model { components, ..Model::default() }.settled(samples)?.into())
}

/// What goes into one fold together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ClassFolds {
    /// Single samples, at random.
    Samples,
    /// Squares as wide as the gaps between the samples.
    Squares,
    /// Whole survey lines.
    Lines,
    /// Whole boreholes or stations.
    Sites,
}

/// How samples are left out, to fit the regression and to score it.
pub struct Holding {
    pub kind: ClassFolds,
    /// For the scores.
    pub folds: Vec<usize>,
    /// `None` where samples have so much in common with their line or their hole that all of it must be left out.
    single: Option<Vec<usize>>,
}

impl Holding {
    pub fn new(samples: &Observations, seed: u64) -> Self {
        if let Some(folds) = samples.sites.space.has_levels().then(|| site_folds(samples, FOLDS, seed)).flatten() {
            return Self { kind: ClassFolds::Sites, folds, single: None };
        }
        let ground = SampledGround::new(samples);
        if let Some(folds) = line_folds(&ground, seed) {
            return Self { kind: ClassFolds::Lines, folds, single: None };
        }
        let (kind, folds) = match map_folds(samples, &ground.probes(), None, seed) {
            Some(folds) => (ClassFolds::Squares, folds),
            None => (ClassFolds::Samples, random_folds(samples.len(), FOLDS, seed)),
        };
        Self { kind, folds: first_folds(folds), single: Some(random_folds(samples.len(), FITTING_FOLDS, seed)) }
    }

    pub fn fitting_folds(&self) -> &[usize] {
        self.single.as_deref().unwrap_or(&self.folds)
    }

    /// An indicator at each sample, kriged without that: as the regression is fitted to it, and as it is scored.
    pub fn kriged(
        &self,
        mixture: &Mixture,
        table: &Observations,
        predictor: &Predictor,
        monitor: &Monitor,
    ) -> Result<[Vec<f64>; 2]> {
        let share = mean(&table.values);
        let known = |value: f64| if value.is_nan() { share } else { value };
        let kriging = quick_kriging(table, self.kind != ClassFolds::Samples);
        let by_folds: Vec<f64> = match if_it_works(cross_validate(mixture, table, Some(&self.folds), kriging, monitor))?
        {
            Some(validation) => validation.checks.iter().map(|check| known(check.answer.mean)).collect(),
            None => vec![share; table.len()],
        };
        let fitting = match self.single {
            Some(_) => table.by_row(&predictor.leave_one_out(monitor)?).iter().map(|y| known(y.mean)).collect(),
            None => by_folds.clone(),
        };
        Ok([fitting, by_folds])
    }
}
