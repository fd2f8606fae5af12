//! The ground that is above a threshold everywhere at once, and that which is below (Bolin and Lindgren 2015).
//!
//! A place that is above with a probability of 0.95 is in doubt all the same when there are a thousand of them. So the
//! two sets are those whose own probability passes a level, and the level is the least at which the stated share of
//! conditional realisations contradicts neither set anywhere.

use strum::Display;

use super::regions::{NO_LABEL, Region, regions};
use crate::error::Result;
use crate::krige::{Kriging, Predictor};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::stats::{normal_quantile, sorted};
use crate::observations::{Observations, Sites};
use crate::simulate::{Simulation, pairs_for};
use crate::space::Grid;

/// Places so sure that all their errors add up to this share of the risk are not simulated.
const NEGLIGIBLE: f64 = 0.01;

/// The least probability that is told from 0.
const SMALLEST: f64 = 1e-15;

/// Which side of the threshold a place is on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[strum(serialize_all = "snake_case")]
pub enum Status {
    /// With all the others that are called so.
    Below,
    /// Neither can be said with the confidence.
    Undecided,
    /// With all the others that are called so.
    Above,
}

/// Where a threshold is exceeded.
#[derive(Debug)]
pub struct ExcursionSets {
    /// At each site, the normal score of the probability of exceeding it; NaN where the model gives none.
    pub scores: Vec<f64>,
    /// Scores beyond this are above, and those beyond its negative are below.
    pub level: f64,
    /// The one that was asked for, or that of an indicator model.
    pub threshold: f64,
}

impl ExcursionSets {
    /// `kriging` gives the variable, the threshold and the confidence. `None` without a threshold.
    pub fn new(
        mixture: &Mixture,
        observations: &Observations,
        sites: &Sites,
        kriging: Kriging,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let mut predictor = Predictor::new(mixture, observations, kriging, &monitor.part(0.0, 0.05))?;
        let Some(threshold) = predictor.threshold() else { return Ok(None) };
        predictor.expect_many(monitor)?;
        let predictions = predictor.points(sites, &monitor.part(0.05, 0.2))?;
        predictor.announce(monitor);
        let score = |probability: f64| match probability.clamp(SMALLEST, 1.0 - SMALLEST) {
            unknown if unknown.is_nan() => unknown,
            probability => normal_quantile(probability),
        };
        let scores: Vec<f64> = predictions.iter().map(|prediction| score(prediction.probability)).collect();

        let least = normal_quantile(kriging.confidence).max(0.0);
        let sure = -normal_quantile(NEGLIGIBLE * (1.0 - kriging.confidence) / sites.len() as f64);
        let mut open: Vec<usize> =
            (0..sites.len()).filter(|&site| (least..sure).contains(&scores[site].abs())).collect();
        open.sort_by(|&a, &b| scores[b].abs().total_cmp(&scores[a].abs()));
        let simulation = Simulation::of_variable(
            kriging.variable,
            mixture,
            observations,
            true,
            seed,
            &monitor.muted().part(0.0, 0.0),
        )?;
        let pairs = pairs_for(kriging.confidence, open.len());
        let worst = simulation.summaries(&sites.select(&open), pairs, &monitor.part(0.2, 1.0), |field| {
            let is_contradicted =
                |&(at, &site): &(usize, &usize)| (field.share_above(at, threshold) > 0.5) != (scores[site] > 0.0);
            open.iter().enumerate().find(is_contradicted).map_or(least, |(_, &site)| scores[site].abs())
        })?;
        // The truth is one more realisation, and as likely to have any rank among them.
        let rank = (kriging.confidence * (worst.len() + 1) as f64).ceil() as usize;
        let level = sorted(worst).get(rank - 1).copied().unwrap_or(sure);
        Ok(Some(Self { scores, level, threshold }))
    }

    /// The ground of each status under some level, labelled by its place in [`Status::ALL`]. Under a level of 0 the ground
    /// above is the best outline. `cells` tells which of the grid's cells each site is.
    pub fn regions(&self, grid: &Grid, cells: &[usize], level: f64) -> Vec<Region> {
        let mut scores = vec![f64::NAN; grid.cell_count()];
        cells.iter().zip(&self.scores).for_each(|(&cell, &score)| scores[cell] = score);
        let label = |&score: &f64| {
            if score.is_nan() { NO_LABEL } else { usize::from(score >= -level) + usize::from(score > level) }
        };
        let labels: Vec<usize> = scores.iter().map(label).collect();
        regions(grid, &labels, |first, second| {
            let border = match labels[first] + labels[second] {
                1 => -level,
                3 => level,
                _ => 0.0,
            };
            (border - scores[first]) / (scores[second] - scores[first])
        })
    }
}

impl Status {
    /// From the lowest to the highest.
    pub const ALL: [Self; 3] = [Self::Below, Self::Undecided, Self::Above];
}
