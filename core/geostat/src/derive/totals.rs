//! The mean over an area, and the share of it above a threshold.
//!
//! The estimates are sums of kriged values, and so exact. Their intervals come from conditional realisations, which carry
//! the transform, the mixture and the doubt about the trend.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::krige::{Block, Kriging, Predictor};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::stats::{quantile, sorted};
use crate::observations::{Observations, Sites, pick};
use crate::simulate::{Simulation, pairs_for};

/// An estimate with its interval.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Bracket {
    /// The expected value.
    pub estimate: f64,
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

impl Bracket {
    pub(crate) const UNKNOWN: Self = Self { estimate: f64::NAN, lower: f64::NAN, upper: f64::NAN };

    /// The `k`th of `n` draws has `k / (n + 1)` of the distribution below it.
    pub(crate) fn of(estimate: f64, draws: impl Iterator<Item = f64>, confidence: f64) -> Self {
        let draws = sorted(draws);
        let count = draws.len() as f64;
        let end = |share: f64| quantile(&draws, ((share * (count + 1.0) - 1.0) / (count - 1.0)).clamp(0.0, 1.0));
        Self { estimate, lower: end(0.5 - 0.5 * confidence), upper: end(0.5 + 0.5 * confidence) }
    }

    /// In other units.
    pub fn times(self, factor: f64) -> Self {
        let ends = [self.lower * factor, self.upper * factor];
        Self { estimate: self.estimate * factor, lower: ends[0].min(ends[1]), upper: ends[0].max(ends[1]) }
    }
}

/// What an area holds.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Total {
    /// The part of it where the model gives values.
    pub area: f64,
    /// The integral of the quantity over that part.
    pub integral: Bracket,
    /// The area above the threshold; NaN without one.
    pub area_above: Bracket,
}

impl Total {
    /// The mean over its area.
    pub fn mean(&self) -> Bracket {
        self.integral.times(1.0 / self.area)
    }
}

/// The totals of some areas.
#[derive(Debug)]
pub struct Totals {
    /// Of each one.
    pub each: Vec<Total>,
    /// Of all together. Its interval is narrower than the sum of theirs.
    pub together: Total,
    /// The one that was asked for, or that of an indicator model.
    pub threshold: Option<f64>,
}

impl Totals {
    /// The weights of the `blocks` are areas. `kriging` gives the variable, the threshold and the confidence. Without a
    /// number of `pairs` of realisations, it takes as many as the confidence needs.
    pub fn new(
        mixture: &Mixture,
        observations: &Observations,
        (sites, blocks): (&Sites, &[Block]),
        kriging: Kriging,
        (seed, pairs): (u64, Option<usize>),
        monitor: &Monitor,
    ) -> Result<Self> {
        let sites = sites.clone().with_own_nugget();
        let predictor = Predictor::new(mixture, observations, kriging, &monitor.part(0.0, 0.05))?;
        let predictions = predictor.points(&sites, &monitor.part(0.05, 0.15))?;
        predictor.announce(monitor);
        // For each site with a value: its row, its block and its area.
        let mut parts = Vec::new();
        for (index, block) in blocks.iter().enumerate() {
            let area = |at: usize| block.weights.as_ref().map_or(1.0, |weights| weights[at]);
            let own = block.sites.clone().enumerate().filter(|&(_, site)| !predictions[site].mean.is_nan());
            parts.extend(own.map(|(at, site)| (site, index, area(at))));
        }
        // For each block and then for all, the sums of two quantities.
        let sums = |at: &dyn Fn(usize) -> [f64; 2]| {
            let mut sums = vec![[0.0; 2]; blocks.len() + 1];
            for (part, &(_, block, area)) in parts.iter().enumerate() {
                let [first, second] = at(part);
                for sum in [block, blocks.len()] {
                    sums[sum] = [sums[sum][0] + area * first, sums[sum][1] + area * second];
                }
            }
            sums
        };
        let rows: Vec<usize> = parts.iter().map(|part| part.0).collect();
        let kriged = pick(&predictions, &rows);
        let areas = sums(&|_| [1.0; 2]);
        let estimates = sums(&|part| [kriged[part].mean, kriged[part].probability]);
        let threshold = predictor.threshold();
        let simulation = Simulation::of_variable(
            kriging.variable,
            mixture,
            observations,
            true,
            seed,
            &monitor.muted().part(0.0, 0.0),
        )?;
        let pairs = pairs.unwrap_or(pairs_for(kriging.confidence, rows.len()));
        let draws = simulation.summaries(&sites.select(&rows), pairs, &monitor.part(0.15, 1.0), |field| {
            sums(&|part| [field.value(part), threshold.map_or(0.0, |threshold| field.share_above(part, threshold))])
        })?;

        let total = |index: usize| {
            let bracket = |quantity: usize| {
                let estimate = estimates[index][quantity];
                let draws = draws.iter().map(|sums| sums[index][quantity]);
                if areas[index][0] == 0.0 || estimate.is_nan() {
                    Bracket::UNKNOWN
                } else {
                    Bracket::of(estimate, draws, kriging.confidence)
                }
            };
            Total { area: areas[index][0], integral: bracket(0), area_above: bracket(1) }
        };
        Ok(Self { each: (0..blocks.len()).map(total).collect(), together: total(blocks.len()), threshold })
    }
}
