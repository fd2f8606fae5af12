//! Realisations of a model, free or conditioned on the observations.
//!
//! A conditional realisation is a free one plus the kriged difference between the data and that
//! realisation at the observations, so it honours the data and carries the trend's uncertainty too.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;

use crate::covariance::Source;
use crate::error::Result;
use crate::geometry::clustered;
use crate::krige::{Draw, Kriger, Neighbourhood, Plan, draws};
use crate::model::{Model, Scale};
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::prepared::Prepared;
use crate::survey::Sites;

/// Sites are drawn in compact batches of this many.
const BATCH: usize = 256;

/// A model ready to be simulated.
#[derive(Debug)]
pub struct Simulation<'a> {
    prepared: &'a Prepared,
    draws: Vec<Draw>,
    plan: Plan,
    is_conditional: bool,
    seed: u64,
}

/// A run of realisations that share one covariance and are computed together.
#[derive(Debug)]
pub struct Run<'a> {
    source: Source<'a>,
    kriger: Kriger,
    scale: &'a Scale,
    is_conditional: bool,
}

impl<'a> Simulation<'a> {
    /// `model` must be expanded.
    pub fn new(
        model: &Model,
        prepared: &'a Prepared,
        is_conditional: bool,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let plan = Neighbourhood::default().plan(model, prepared.survey.len(), &monitor.muted())?;
        Ok(Self { prepared, draws: draws(model, prepared, plan, monitor)?, plan, is_conditional, seed })
    }

    /// Splits the realisations into runs that fit in memory. Posterior draws take equal shares in turn.
    pub fn runs(&self, count: usize) -> Vec<(usize, Range<u64>)> {
        let width = (8_000_000 / self.prepared.survey.len()).clamp(1, 32);
        let before = |draw: usize| self.draws[..draw].iter().map(|draw| draw.count).sum::<usize>();
        let total = before(self.draws.len());
        let share = |draw: usize| {
            let (start, end) = (count * before(draw) / total, count * before(draw + 1) / total);
            (start..end).step_by(width).map(move |first| (draw, first as u64..end.min(first + width) as u64))
        };
        (0..self.draws.len()).flat_map(share).collect()
    }

    pub fn start(&self, (draw, realisations): (usize, Range<u64>), monitor: &Monitor) -> Result<Run<'_>> {
        let (survey, covariance) = (&self.prepared.survey, &self.draws[draw].covariance);
        covariance.check_observations(&survey.sites)?;
        let source = Source::new(covariance, &survey.sites, self.seed, realisations);
        let values = if self.is_conditional {
            let free = in_batches(&survey.sites, source.count(), monitor, |sites, first| {
                source.at_observations(sites, first)
            })?;
            Mat::from_fn(free.nrows(), free.ncols(), |i, run| survey.values[i] - free[(i, run)])
        } else {
            column(&survey.values)
        };
        let kriger = Kriger::new(covariance.clone(), self.prepared, values.as_ref(), self.plan, monitor)?;
        Ok(Run { source, kriger, scale: &self.prepared.scale, is_conditional: self.is_conditional })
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
                values[target] =
                    if matches!(self.scale, Scale::Indicator { .. }) { f64::from(y > 0.5) } else { self.scale.back(y) };
            }
            values
        };
        Ok((0..free.ncols()).map(realisation).collect())
    }

    /// Logs what had to be regularised.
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
    let order = clustered(&sites.points, BATCH);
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
    use crate::krige::Predictor;
    use crate::numeric::stats::{mean, variance};
    use crate::testing::{model, realisation, scatter, sites, survey};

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
            let survey = realisation(&model, &survey(scatter(50, 1)), 3);
            let prepared = Prepared::new(&model, &survey, &monitor).unwrap();
            let targets = sites([vec![survey.sites.points[0]], scatter(12, 2)].concat(), &survey.geology);
            let simulation = Simulation::new(&model, &prepared, true, 1, &monitor).unwrap();
            let runs = simulation.runs(COUNT).into_iter();
            let fields: Vec<Vec<f64>> =
                runs.flat_map(|run| simulation.start(run, &monitor).unwrap().at(&targets, &monitor).unwrap()).collect();
            assert!(fields.iter().all(|field| (field[0] - survey.values[0]).abs() < 1e-9));

            let predictor = Predictor::new(&model, &prepared, Neighbourhood::default(), &monitor).unwrap();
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
