//! Realisations of a model, free or conditioned on the observations.
//!
//! A conditional realisation is a free one plus the kriged difference between the data and that
//! realisation at the observations, so it honours the data and carries the trend's uncertainty too.

mod mirrored;

use faer::Mat;
use rand::Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::covariance::Realisations;
use crate::error::Result;
use crate::krige::stand_ins::FINE;
use crate::krige::{Block, Cutter, Kriger, Kriging, OwnPlaces, Setup, SlopeRows};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::normal::Normal;
use crate::numeric::random::stream;
use crate::numeric::stats::normal_cdf;
use crate::observations::{Observations, Sites, VariableId};
use crate::transform::Anamorphosis;
pub(crate) use mirrored::pairs_for;

/// Steps of this size round a circle spread any number of points evenly over it.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;

/// A simulated indicator is 1 where its field is above this.
const INDICATOR_CUT: f64 = 0.5;

/// At most this many realisations are computed together.
pub const MOST_TOGETHER: usize = 32;

/// They have at most this many values at the observations in all.
const MOST_VALUES: usize = 8_000_000;

/// A model ready to be simulated.
#[derive(Debug)]
pub struct Simulation {
    setup: Setup,
    own_places: OwnPlaces,
    cutter: Cutter,
    is_conditional: bool,
    seed: u64,
}

/// A batch of realisations that has been started.
#[derive(Debug)]
pub struct Run<'a> {
    source: Realisations<'a>,
    kriger: Kriger,
    simulation: &'a Simulation,
}

/// Realisations that can be computed together.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Batch {
    member: usize,
    /// Their numbers, counted from 0.
    pub realisations: Vec<usize>,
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
        Self::of_variable(0, mixture, observations, is_conditional, seed, monitor)
    }

    /// The same for any of the model's variables. With one seed, their realisations are those of one joint field.
    pub fn of_variable(
        variable: VariableId,
        mixture: &Mixture,
        observations: &Observations,
        is_conditional: bool,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let setup = match is_conditional {
            true => Setup::new(mixture, observations, Kriging { variable, ..Kriging::default() }, monitor)?,
            false => Setup::for_trend(variable, mixture, observations, monitor)?,
        };
        let setup = setup.resolve(FINE, monitor)?;
        Ok(Self { own_places: OwnPlaces::new(&setup), cutter: Cutter::new(&setup), setup, is_conditional, seed })
    }

    /// Splits `count` realisations into batches that fit in memory.
    pub fn batches(&self, count: usize) -> Vec<Batch> {
        let width = (MOST_VALUES / self.setup.prepared.observations.len()).clamp(1, MOST_TOGETHER);
        let mut by_member = vec![Vec::new(); self.setup.probabilities.len()];
        (0..count).for_each(|realisation| by_member[self.member_of(realisation)].push(realisation));
        let mut batches = Vec::new();
        for (member, realisations) in by_member.iter().enumerate() {
            batches.extend(realisations.chunks(width).map(|chunk| Batch { member, realisations: chunk.to_vec() }));
        }
        batches
    }

    /// Each realisation takes a member with its probability, and any run of them has the members in proportion.
    fn member_of(&self, realisation: usize) -> usize {
        let mut left = (stream(self.seed, &[u64::MAX]).random::<f64>() + GOLDEN_SECTION * realisation as f64).fract();
        let is_reached = |probability: &f64| {
            left -= probability;
            left < 0.0
        };
        self.setup.probabilities.iter().position(is_reached).unwrap_or(0)
    }

    /// Draws a batch at the observations, after which it can be had anywhere.
    pub fn start(&self, batch: &Batch, monitor: &Monitor) -> Result<Run<'_>> {
        let (observations, covariance) =
            (&self.setup.of_member(batch.member).observations, &self.setup.covariances[batch.member]);
        let covariance = self.setup.unreduced.get(batch.member).unwrap_or(covariance);
        covariance.check_observations(&observations.sites)?;
        let numbers = batch.realisations.iter().map(|&number| number as u64).collect();
        let source = Realisations::new(covariance, &observations.sites, self.seed, numbers);
        let values = if self.is_conditional {
            let free = source.at_observations(&observations.sites, monitor)?;
            let values = Mat::from_fn(free.nrows(), free.ncols(), |i, run| observations.values[i] - free[(i, run)]);
            match SlopeRows::new(observations, covariance)? {
                None => values,
                Some(rows) => {
                    faer::concat![[values], [rows.less_free(&source, (self.seed, &batch.realisations), monitor)?]]
                }
            }
        } else {
            column(&observations.values)
        };
        Ok(Run { source, kriger: self.setup.kriger(batch.member, values.as_ref(), monitor)?, simulation: self })
    }
}

/// A block in some realisations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SimulatedBlock {
    /// The mean over the part of it where the model gives values, in each realisation; NaN if there is none.
    pub values: Vec<f64>,
    /// That part's share of its area.
    pub coverage: f64,
}

impl Run<'_> {
    /// The values at the targets in each realisation, in the data's units; NaN where the model is not defined.
    pub fn at(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
        let filled = self.simulation.setup.filled(targets);
        let targets = &*filled.wanting(self.simulation.setup.prepared.variable);
        let defined = self.kriger.defined(targets);
        let sites = targets.select(&defined);
        let pieces = self.simulation.cutter.cut(&sites);
        let field = self.field(&pieces.sites, monitor)?;
        let own = |site| self.simulation.own_places.at(&sites, site).filter(|_| self.simulation.is_conditional);
        let own_places: Vec<_> = (0..sites.len()).map(|site| own(site).map(Box::new)).collect();
        let realisation = |run: usize| {
            let mut values = vec![f64::NAN; targets.len()];
            let y = field.col_as_slice(run);
            for (site, (&target, own)) in defined.iter().zip(&own_places).enumerate() {
                values[target] = pieces.mean(site, |piece| match own.as_deref() {
                    Some((distribution, kriged)) => {
                        distribution.back((y[piece] - kriged.mean) / kriged.variance.sqrt())
                    }
                    None => self.expected(Normal { mean: y[piece], variance: 0.0 }),
                });
            }
            values
        };
        Ok((0..field.ncols()).map(realisation).collect())
    }

    /// The mean over each block, in which the nugget averages out.
    pub fn blocks(&self, sites: &Sites, blocks: &[Block], monitor: &Monitor) -> Result<Vec<SimulatedBlock>> {
        let filled = self.simulation.setup.filled(sites);
        let sites = &*filled.wanting(self.simulation.setup.prepared.variable);
        let covered: Vec<_> =
            blocks.iter().map(|block| block.covered(sites, std::slice::from_ref(&self.kriger))).collect();
        let sites = Sites::joined(covered.iter().map(|block| &block.sites));
        let pieces = self.simulation.cutter.cut(&sites);
        let field = self.field(&pieces.sites, monitor)?;
        let nuggets = self.kriger.covariance().nugget_variances(&pieces.sites);
        let (mut simulated, mut first) = (Vec::new(), 0);
        for block in covered {
            monitor.check()?;
            let mean = |run: usize| {
                let value =
                    |piece: usize| self.expected(Normal { mean: field[(piece, run)], variance: nuggets[piece] });
                let terms = (first..).zip(&block.weights).map(|(site, weight)| weight * pieces.mean(site, value));
                terms.reduce(|sum, term| sum + term).unwrap_or(f64::NAN)
            };
            let values = (0..field.ncols()).into_par_iter().map(mean).collect();
            simulated.push(SimulatedBlock { values, coverage: block.coverage });
            first += block.weights.len();
        }
        Ok(simulated)
    }

    /// On the Gaussian scale, a column per realisation. The model must be defined at the sites.
    fn field(&self, sites: &Sites, monitor: &Monitor) -> Result<Mat<f64>> {
        let free = self.source.at_targets(sites, monitor)?;
        if sites.is_empty() {
            return Ok(free);
        }
        let rest = match self.simulation.is_conditional {
            true => self.kriger.predict(sites, false, monitor)?.means,
            false => self.kriger.trend(sites),
        };
        Ok(Mat::from_fn(free.nrows(), free.ncols(), |row, run| {
            free[(row, run)] + rest[(row, run.min(rest.ncols() - 1))]
        }))
    }

    /// The mean in the data's units.
    fn expected(&self, y: Normal) -> f64 {
        match self.simulation.setup.prepared.anamorphosis() {
            Anamorphosis::Indicator { .. } if y.variance == 0.0 => f64::from(y.mean > INDICATOR_CUT),
            Anamorphosis::Indicator { .. } => normal_cdf((y.mean - INDICATOR_CUT) / y.variance.sqrt()),
            anamorphosis => anamorphosis.moments(y).0,
        }
    }

    /// Tells what had to be regularised.
    pub fn announce(&self, monitor: &Monitor) {
        self.kriger.announce(monitor);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::krige::Predictor;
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
