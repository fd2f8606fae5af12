//! Scoring models on the task that the map sets them.

use super::verdict::HeldOut;
use crate::error::{Error, Result};
use crate::fit::{Fitted, Method, Settings, fit_valid};
use crate::krige::{Kriging, Neighbourhood};
use crate::model::{Mixture, Model};
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::observations::{Observations, SampledGround};
use crate::validate::{Learning, Validation, first_folds, line_folds, map_folds, site_folds, validations};

/// Models are compared on at most this many observations, and the winner is then fitted to all.
pub const MOST_COMPARED: usize = 10_000;
/// Beyond this many observations, each is validated from this many neighbours.
const ALL_POINTS_UP_TO: usize = 1000;
const NEIGHBOURS: usize = 32;
const SECTORS: usize = 8;

/// Outside the plane, neighbours must come from several holes or stations and from several levels.
const NEIGHBOURS_IN_SPACE: usize = 64;
const SITE_FOLDS: usize = 6;

/// The observations that models are compared on, and their folds. These depend on the samples alone, so the model does
/// not depend on the map's extent.
pub struct Judge {
    pub observations: Observations,
    pub ground: SampledGround,
    /// Folds at the distances of the sampled ground; `None` if leaving one out is.
    pub map_folds: Option<Vec<usize>>,
    /// Folds of whole lines. What a line's samples share, such as a harvester's offset, predicts nothing beside it.
    pub line_folds: Option<Vec<usize>>,
    /// The squares of the usual gap with samples in them, whose errors count as independent.
    pub squares: usize,
    pub seed: u64,
}

impl Judge {
    pub fn new(all: &Observations, seed: u64) -> Self {
        let observations = all.select(&sample(all.len(), MOST_COMPARED, seed));
        let ground = SampledGround::new(&observations);
        if observations.sites.space.has_levels() {
            // The errors of one hole are neither one error nor independent.
            let holes = observations.sites.by_hole(&observations.frame).len();
            let map_folds =
                site_folds(&observations, SITE_FOLDS, seed).filter(|_| holes >= SITE_FOLDS).map(first_folds);
            let squares = (holes * observations.len()).isqrt();
            return Self { map_folds, line_folds: None, squares, observations, ground, seed };
        }
        Self {
            map_folds: map_folds(&observations, &ground.probes(), None, seed).map(first_folds),
            line_folds: line_folds(&ground, seed).filter(|_| observations.sites.space.is_plane()).map(first_folds),
            squares: observations.squares(ground.usual_gap()).len(),
            observations,
            ground,
            seed,
        }
    }

    /// The folds by which models are compared; `None` for leave-one-out.
    pub fn folds(&self) -> Option<&[usize]> {
        self.line_folds.as_deref().or(self.map_folds.as_deref())
    }

    pub fn held_out(&self) -> HeldOut {
        match (&self.line_folds, &self.map_folds) {
            (Some(_), _) => HeldOut::Lines,
            (None, Some(_)) if self.observations.sites.space.has_levels() => HeldOut::Sites,
            (None, Some(_)) => HeldOut::Squares,
            (None, None) => HeldOut::Samples,
        }
    }

    /// How many of so many errors are independent.
    pub fn independent(&self, count: usize) -> f64 {
        (if self.folds().is_some() { count.min(self.squares) } else { count }) as f64
    }

    /// How badly some held-out observations were predicted, on the scale of a log-likelihood for each. An RMSE says little
    /// where values are censored.
    pub fn loss(&self, scores: &Validation) -> f64 {
        if self.observations.censored_count() > 0 { -scores.log_score } else { scores.rmse.ln() }
    }

    /// The log-likelihood that each further parameter must earn (Schwarz 1978).
    pub fn charge(&self) -> f64 {
        0.5 * (self.observations.len() as f64).ln()
    }

    /// Those of a careful fit.
    pub fn settings(&self, starts: usize) -> Settings {
        Settings { starts, seed: self.seed, has_priors: true, ..Settings::default() }
    }

    /// A rough fit and its held-out scores; `None` if the model does not work on these data.
    pub fn assess(&self, model: &Model, method: Method, monitor: &Monitor) -> Result<Option<(Fitted, Validation)>> {
        // A sum in height or time has many parameters, and so many ways downhill from its one start.
        let starts = if self.observations.sites.space.has_levels() { 1 } else { 2 };
        let settings = Settings { method, is_rough: true, ..self.settings(starts) };
        let fitted = fit_valid(model, &self.observations, &settings, &monitor.muted());
        if_it_works(fitted.and_then(|fitted| self.score(&fitted.mixture, monitor).map(|scores| (fitted, scores))))
    }

    /// The scores by which models are compared.
    pub fn score(&self, mixture: &Mixture, monitor: &Monitor) -> Result<Validation> {
        validate(mixture, &self.observations, self.folds(), monitor)
    }
}

/// Kriging that stays quick on large data. `across_gaps` the nearest all lie to one side, so it takes sectors.
pub fn quick_kriging(observations: &Observations, across_gaps: bool) -> Kriging {
    let neighbourhood = match observations.len() {
        ..=ALL_POINTS_UP_TO => Neighbourhood::default(),
        _ if !observations.sites.space.is_plane() => {
            Neighbourhood { count: Some(NEIGHBOURS_IN_SPACE), ..Neighbourhood::default() }
        }
        _ => Neighbourhood { count: Some(NEIGHBOURS), sectors: across_gaps.then_some(SECTORS), radius: None },
    };
    Kriging { neighbourhood, ..Kriging::default() }
}

/// A cross-validation with that.
pub fn validate(
    mixture: &Mixture,
    observations: &Observations,
    folds: Option<&[usize]>,
    monitor: &Monitor,
) -> Result<Validation> {
    let kriging = quick_kriging(observations, folds.is_some());
    Ok(validations(mixture, observations, folds, kriging, Learning::Kept, &monitor.muted().part(1.0, 1.0))?.remove(0))
}

/// An idea that fails on these data is passed over, and only cancelling stops the choice.
pub fn if_it_works<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        result => Ok(result.ok()),
    }
}
