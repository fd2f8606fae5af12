//! Realisations of a model, free or conditioned on the observations.
//!
//! A conditional realisation is a free one plus the kriged difference between the data and that
//! realisation at the observations, so it honours the data and carries the trend's uncertainty too.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;

use crate::anamorphosis::Anamorphosis;
use crate::covariance::Realisations;
use crate::error::Result;
use crate::krige::{Kriger, Neighbourhood, Plan, WeightedCovariance, covariances};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::observations::{Observations, Sites};
use crate::prepared::Prepared;

/// Sites are drawn in compact batches of this many.
const BATCH: usize = 256;

/// At most this many realisations are computed together, with at most this many values at the observations in all.
const MOST_TOGETHER: usize = 32;
const MOST_VALUES: usize = 8_000_000;

/// A model ready to be simulated.
#[derive(Debug)]
pub struct Simulation {
    prepared: Prepared,
    members: Vec<WeightedCovariance>,
    plan: Plan,
    is_conditional: bool,
    seed: u64,
}

/// A batch of realisations that has been started.
#[derive(Debug)]
pub struct Run<'a> {
    source: Realisations<'a>,
    kriger: Kriger,
    anamorphosis: &'a Anamorphosis,
    is_conditional: bool,
}

/// Realisations that can be computed together.
#[derive(Debug, Clone)]
pub struct Batch {
    member: usize,
    /// Their numbers, counted from 0.
    pub realisations: Range<usize>,
}

impl Simulation {
    /// A conditional simulation honours the observations. Any other takes only its trend and transform from them.
    pub fn new(
        mixture: &Mixture,
        observations: &Observations,
        is_conditional: bool,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let prepared = Prepared::new(mixture.first(), observations, monitor)?;
        let plan = Neighbourhood::default().plan(mixture.resolution(), observations.len(), &monitor.muted())?;
        let members = covariances(mixture, &prepared.observations, plan, monitor)?;
        Ok(Self { prepared, members, plan, is_conditional, seed })
    }

    /// Splits `count` realisations into batches that fit in memory. The mixture's members take their shares in turn.
    pub fn batches(&self, count: usize) -> Vec<Batch> {
        let width = (MOST_VALUES / self.prepared.observations.len()).clamp(1, MOST_TOGETHER);
        let (mut batches, mut start, mut probability) = (Vec::new(), 0, 0.0);
        for (member, weighted) in self.members.iter().enumerate() {
            probability += weighted.probability;
            let end = (count as f64 * probability + 1e-9) as usize;
            batches.extend(
                (start..end).step_by(width).map(|first| Batch { member, realisations: first..end.min(first + width) }),
            );
            start = end;
        }
        batches
    }

    /// Draws a batch at the observations, after which it can be had anywhere.
    pub fn start(&self, batch: &Batch, monitor: &Monitor) -> Result<Run<'_>> {
        let (observations, covariance) = (&self.prepared.observations, &self.members[batch.member].covariance);
        let realisations = batch.realisations.start as u64..batch.realisations.end as u64;
        covariance.check_observations(&observations.sites)?;
        let source = Realisations::new(covariance, &observations.sites, self.seed, realisations);
        let values = if self.is_conditional {
            let free = in_batches(&observations.sites, source.count(), monitor, |sites, first| {
                source.at_observations(sites, first)
            })?;
            Mat::from_fn(free.nrows(), free.ncols(), |i, run| observations.values[i] - free[(i, run)])
        } else {
            column(&observations.values)
        };
        let kriger = Kriger::new(covariance.clone(), &self.prepared, values.as_ref(), self.plan, monitor)?;
        Ok(Run { source, kriger, anamorphosis: &self.prepared.anamorphosis, is_conditional: self.is_conditional })
    }
}

impl Run<'_> {
    /// The values at the targets in each realisation, in the data's units; NaN where the model is not defined.
    pub fn at(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
        let defined = self.kriger.defined(targets);
        let sites = targets.select(&defined);
        let free = in_batches(&sites, self.source.count(), monitor, |sites, _| self.source.at_targets(sites))?;
        let rest = if self.is_conditional {
            self.kriger.predict(&sites, false, monitor)?.means
        } else {
            self.kriger.trend(&sites)
        };
        let realisation = |run: usize| {
            let mut values = vec![f64::NAN; targets.len()];
            for (row, &target) in defined.iter().enumerate() {
                let y = free[(row, run)] + rest[(row, run.min(rest.ncols() - 1))];
                values[target] = if matches!(self.anamorphosis, Anamorphosis::Indicator { .. }) {
                    f64::from(y > 0.5)
                } else {
                    self.anamorphosis.back(y)
                };
            }
            values
        };
        Ok((0..free.ncols()).map(realisation).collect())
    }

    /// Tells what had to be regularised.
    pub fn announce(&self, monitor: &Monitor) {
        self.kriger.announce(monitor);
    }
}

/// Calls `draw` on batches of the sites, with a number that starts each batch's own, and joins the rows.
fn in_batches(
    sites: &Sites,
    columns: usize,
    monitor: &Monitor,
    draw: impl Fn(&Sites, usize) -> Mat<f64> + Sync,
) -> Result<Mat<f64>> {
    let order = sites.compact_order(BATCH);
    let parts = order
        .par_chunks(BATCH)
        .enumerate()
        .map(|(index, batch)| monitor.check().map(|()| draw(&sites.select(batch), index * BATCH)));
    let mut draws = Mat::zeros(sites.len(), columns);
    for (batch, part) in order.chunks(BATCH).zip(parts.collect::<Result<Vec<_>>>()?) {
        batch.iter().enumerate().for_each(|(row, &site)| draws.row_mut(site).copy_from(part.row(row)));
    }
    Ok(draws)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::krige::{Kriging, Predictor};
    use crate::numeric::stats::{mean, variance};
    use crate::testing::{model, observations, realisation, scatter, sites};

    #[test]
    fn conditional_ensembles_honour_the_data_and_have_the_kriging_moments() {
        const COUNT: usize = 1500;
        let monitor = Monitor::default();
        for component in [
            json!({"family": "spherical", "sill": 1, "range": 300}),
            json!({"family": "linear", "sill": 0.004}),
            json!({"family": "matern", "sill": 1, "range": 90, "ratio": 0.4, "azimuth": {"covariable": "orientation"}}),
            json!({"family": "elliptical", "zone": "*", "faults": true, "sill": 1, "range": 400}),
        ] {
            let components = [component.clone(), json!({"family": "nugget", "sill": 0.05})];
            let model = model(json!({"trend": ["x"], "boundaries": "strong", "components": components}));
            let observations = realisation(&model, &observations(scatter(50, 1)), 3);
            let mixture = Mixture::from(model);
            let targets = sites([vec![observations.sites.points[0]], scatter(12, 2)].concat(), &observations.geology);
            let simulation = Simulation::new(&mixture, &observations, true, 1, &monitor).unwrap();
            let runs = simulation.batches(COUNT).into_iter();
            let fields: Vec<Vec<f64>> = runs
                .flat_map(|run| simulation.start(&run, &monitor).unwrap().at(&targets, &monitor).unwrap())
                .collect();
            assert!(fields.iter().all(|field| (field[0] - observations.values[0]).abs() < 1e-9));

            let predictor = Predictor::new(&mixture, &observations, Kriging::default(), &monitor).unwrap();
            for (target, kriged) in
                predictor.distributions(&targets, true, &monitor).unwrap().iter().enumerate().skip(1)
            {
                let values: Vec<f64> = fields.iter().map(|field| field[target]).collect();
                assert!(
                    (mean(&values) - kriged.mean).abs() < 4.0 * (kriged.variance / COUNT as f64).sqrt(),
                    "{component}"
                );
                assert!(
                    (variance(&values) / kriged.variance - 1.0).abs() < 4.0 * (2.0 / COUNT as f64).sqrt(),
                    "{component}"
                );
            }
        }
    }
}
