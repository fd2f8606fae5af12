//! What to leave out, so that candidates are judged on the task that the map sets them.

use crate::observations::{Observations, SampledGround, Sites};
use crate::validate::{first_folds, line_folds, map_folds};

/// One in so many of the ground's probes is enough for a mean variance.
const THINNING: usize = 7;

/// The folds of one survey. They depend on the samples alone, so the model does not depend on the map's extent.
#[derive(Debug)]
pub struct Schemes {
    /// Folds at the distances of the sampled ground; `None` if leaving one out is.
    pub map: Option<Vec<usize>>,
    /// Folds of whole lines. What a line's samples share, such as a harvester's offset, predicts nothing beside it.
    pub lines: Option<Vec<usize>>,
    ground: SampledGround,
    /// The squares of that side with samples in them, whose errors count as independent.
    squares: usize,
}

impl Schemes {
    pub fn new(observations: &Observations, seed: u64) -> Self {
        let ground = SampledGround::new(observations);
        Self {
            map: map_folds(observations, &ground.probes(), None, seed).map(first_folds),
            lines: line_folds(&ground, seed).map(first_folds),
            squares: observations.squares(ground.usual_gap()).len(),
            ground,
        }
    }

    pub fn usual_gap(&self) -> f64 {
        self.ground.usual_gap()
    }

    /// Some places all over the sampled ground, each with the zone and covariables of the nearest of the `samples`.
    pub fn cells(&self, samples: &Sites) -> Sites {
        let points = self.ground.probes().into_iter().step_by(THINNING).collect::<Vec<_>>();
        let nearest: Vec<usize> = points.iter().map(|&point| self.ground.nearest_row(point)).collect();
        Sites { points, ..samples.select(&nearest) }.with_own_nugget()
    }

    /// The folds by which candidates are compared; `None` for leave-one-out.
    pub fn judging(&self) -> Option<&[usize]> {
        self.lines.as_deref().or(self.map.as_deref())
    }

    /// How many of so many errors are independent.
    pub fn independent(&self, count: usize) -> f64 {
        (if self.judging().is_some() { count.min(self.squares) } else { count }) as f64
    }

    /// What is left out in comparing candidates.
    pub fn describe(&self) -> &'static str {
        match (&self.lines, &self.map) {
            (Some(_), _) => "whole survey lines",
            (None, Some(_)) => "squares as wide as the gaps between the samples",
            (None, None) => "one sample at a time",
        }
    }
}
