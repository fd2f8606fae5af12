//! The posterior of the covariance parameters, by Metropolis-Hastings.
//!
//! A flat prior on the trend turns the likelihood into the restricted one. Chains alternate random-walk steps
//! with independent draws from a heavy-tailed approximation; both are tuned during warm-up and then held.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::criteria::objective::Objective;
use super::search::Search;
use super::search::axis::Axis;
use crate::error::{Error, Result};
use crate::model::{Key, Role};
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::{mean, quantile, sorted, variance};

const CHAINS: usize = 4;

/// The draws that are kept as a mixture. Kriging takes that many times as long.
const KEPT_DRAWS: usize = 24;

/// The degrees of freedom of the independent proposal.
const TAILS: f64 = 5.0;

/// Points share their nodes while their kernels' coordinates round to the same multiple of this from the mode.
const NODE_STEP: f64 = 1.0;

/// So many sets of nodes are remembered.
const MOST_NODE_SETS: usize = 64;

/// An azimuth's axis repeats itself beyond this much to either side.
const QUARTER_TURN: f64 = 2.0;

/// Coordinates of a sill, which are the logarithm of its share of the variance. One below the first gets leaps of the
/// second size, and one that the mode has put at zero starts from the third.
const SLIGHT_SILL: f64 = -2.0;
const LEAP: f64 = 3.5;
const VANISHING_SILL: f64 = -8.0;

/// Tuning keeps this share of the old proposal's covariance, so that a chain that has stuck cannot collapse it.
const RETAINED: f64 = 0.02;

/// Chains start this many standard deviations apart, so that their agreement means something.
const OVERDISPERSION: f64 = 1.5;

/// The posterior of one slot.
#[derive(Debug, Clone)]
pub struct Marginal {
    /// The prior, in words.
    pub prior: &'static str,
    /// Each chain's values.
    pub chains: Vec<Vec<f64>>,
    /// The 2.5, 50 and 97.5 % points.
    pub quantiles: [f64; 3],
    /// The posterior standard deviation.
    pub sd: f64,
    /// Split R-hat, near 1 if the chains agree (Gelman et al. 2013, section 11.4).
    pub r_hat: f64,
    /// How many independent draws the chains are worth.
    pub effective_size: f64,
}

impl Marginal {
    /// Values spread evenly over the chains, at the same steps for every slot.
    pub fn draws(&self) -> Vec<f64> {
        let all = self.chains.concat();
        (0..KEPT_DRAWS).map(|k| all[(2 * k + 1) * all.len() / (2 * KEPT_DRAWS)]).collect()
    }
}

/// The prior in words, and the logarithm of its density at a coordinate.
fn prior(axis: &Axis, u: f64) -> (&'static str, f64) {
    match (axis.slot.role, axis.slot.key.kind()) {
        (Role::Slope, _) => ("normal, sd 1 per sd of the covariable", -0.5 * u * u),
        (Role::Intercept, _) => ("normal about the data's start, sd 2", -u * u / 8.0),
        (_, Key::Sill) => ("half-Cauchy on its root, scale the data's sd", 0.5 * u - u.exp().ln_1p()),
        (_, Key::Range) => {
            ("lognormal, median a quarter of the extent, sd 1.5", -0.5 * ((u - 0.25_f64.ln()) / 1.5).powi(2))
        }
        (_, Key::Ratio) => ("uniform", u),
        (_, Key::Azimuth | Key::Exponent | Key::Break) => ("uniform", 0.0),
        _ => ("uniform on its logarithm", 0.0),
    }
}

/// The objective anywhere, each point with nodes to suit its kernels. They depend on the point alone, so the posterior
/// is one fixed density.
struct Objectives<'a> {
    search: Search<'a>,
    mode: Vec<f64>,
    known: Mutex<HashMap<Vec<i32>, Arc<Objective<'a>>>>,
}

impl<'a> Objectives<'a> {
    fn near(&self, point: &[f64]) -> Result<Arc<Objective<'a>>> {
        let space = self.search.space;
        let step = |(axis, (u, mode)): (&Axis, (&f64, &f64))| {
            if axis.is_integrated && !axis.is_periodic() { ((u - mode) / NODE_STEP).round() as i32 } else { 0 }
        };
        let steps: Vec<i32> = space.axes.iter().zip(point.iter().zip(&self.mode)).map(step).collect();
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(objective) = known().get(&steps) {
            return Ok(objective.clone());
        }
        let centre = self.mode.iter().zip(&steps).map(|(mode, &steps)| mode + NODE_STEP * f64::from(steps));
        let is_at_mode = steps.iter().all(|&steps| steps == 0);
        let objective = Arc::new(self.search.objective_with(&space.clamped(centre.collect()), is_at_mode)?);
        let mut known = known();
        if known.len() >= MOST_NODE_SETS {
            known.retain(|steps, _| steps.iter().all(|&steps| steps == 0));
        }
        known.insert(steps, objective.clone());
        Ok(objective)
    }
}

struct Metropolis<'a> {
    objectives: Objectives<'a>,
    bounds: Vec<(f64, f64)>,
    centre: DVector<f64>,
    /// A root of the proposals' covariance.
    root: DMatrix<f64>,
}

struct Chain {
    rng: Pcg64Mcg,
    point: DVector<f64>,
    density: f64,
}

impl Metropolis<'_> {
    fn density(&self, point: &DVector<f64>) -> Result<f64> {
        if point.iter().zip(&self.bounds).any(|(u, (low, high))| u < low || u > high) {
            return Ok(f64::NEG_INFINITY);
        }
        let priors: f64 = self.objectives.search.space.axes.iter().zip(point).map(|(axis, &u)| prior(axis, u).1).sum();
        let evaluation = match self.objectives.near(point.as_slice()) {
            Err(Error::TooLarge { .. }) => None,
            objective => objective?.at(point.as_slice())?,
        };
        Ok(evaluation.map_or(f64::NEG_INFINITY, |evaluation| priors - evaluation.value))
    }

    /// The log-density of the independent proposal, up to a constant.
    fn proposal_density(&self, point: &DVector<f64>) -> f64 {
        let standard = self.root.solve_lower_triangular(&(point - &self.centre)).map_or(0.0, |z| z.norm_squared());
        -0.5 * (TAILS + point.len() as f64) * (standard / TAILS).ln_1p()
    }

    fn run(&self, chain: &mut Chain, steps: usize, monitor: &Monitor) -> Result<Vec<DVector<f64>>> {
        let p = self.centre.len();
        // A sill that may be 0 has a long flat tail on its axis, which only a leap gets into and out of.
        let axes = &self.objectives.search.space.axes;
        let slight: Vec<usize> =
            (0..p).filter(|&axis| axes[axis].is(Key::Sill) && self.centre[axis] < SLIGHT_SILL).collect();
        let step = |index: usize| {
            monitor.advance(index as f64 / steps as f64)?;
            let jump = &self.root * DVector::from_fn(p, |_, _| normal(&mut chain.rng));
            let (mut proposal, mut correction) = (&chain.point + &jump * (2.0 / (p as f64).sqrt()), 0.0);
            if index % 2 == 1 {
                let chi_square: f64 = (0..TAILS as usize).map(|_| normal(&mut chain.rng).powi(2)).sum();
                proposal = &self.centre + jump * (TAILS / chi_square).sqrt();
                correction = self.proposal_density(&chain.point) - self.proposal_density(&proposal);
            }
            if index % 4 == 2 && !slight.is_empty() {
                proposal.copy_from(&chain.point);
                proposal[slight[index / 4 % slight.len()]] += LEAP * normal(&mut chain.rng);
            }
            // A number whose bounds meet does not move.
            proposal
                .iter_mut()
                .zip(&self.bounds)
                .filter(|(_, (low, high))| low == high)
                .for_each(|(u, bounds)| *u = bounds.0);
            let density = self.density(&proposal)?;
            if chain.rng.random::<f64>().ln() < density - chain.density + correction {
                (chain.point, chain.density) = (proposal, density);
            }
            Ok(chain.point.clone())
        };
        (0..steps).map(step).collect()
    }

    fn tune(&mut self, history: &[DVector<f64>]) {
        let mut points = DMatrix::from_columns(history);
        self.centre = points.column_mean();
        points.column_iter_mut().for_each(|mut point| point -= &self.centre);
        let blended =
            &points * points.transpose() / history.len() as f64 + RETAINED * &self.root * self.root.transpose();
        if let Some(factor) = blended.cholesky() {
            self.root = factor.l();
        }
    }
}

/// Runs chains of `samples` steps from around the `mode`, after as many of warm-up.
pub fn sample(search: Search, mode: &[f64], samples: usize, seed: u64, monitor: &Monitor) -> Result<Vec<Marginal>> {
    const WARM_UPS: usize = 4;
    let (space, p) = (search.space, mode.len());
    // The prior gives a vanishing sill little weight, so the chains start it where it can be felt.
    let mode = space.clamped(
        space
            .axes
            .iter()
            .zip(mode)
            .map(|(axis, &u)| if axis.is(Key::Sill) && u == axis.lower { VANISHING_SILL } else { u })
            .collect(),
    );
    let reach = |axis: &Axis| if axis.is_periodic() { QUARTER_TURN } else { f64::INFINITY };
    let bounds = space
        .axes
        .iter()
        .zip(&mode)
        .map(|(axis, u)| (axis.lower.max(u - reach(axis)), axis.upper.min(u + reach(axis))))
        .collect();
    let objectives = Objectives { search, mode: mode.clone(), known: Mutex::default() };
    let precision = objectives.near(&mode)?.expand(&mode)?.map_or(DMatrix::zeros(p, p), |local| local.curvature)
        + DMatrix::identity(p, p);
    let root = precision
        .try_inverse()
        .and_then(|covariance| covariance.cholesky())
        .map_or(DMatrix::identity(p, p), |factor| factor.l());
    let mut sampler = Metropolis { objectives, bounds, centre: DVector::from_vec(mode), root };

    let start = |index: u64| {
        let mut rng = stream(seed, &[index]);
        let mut point = &sampler.centre + &sampler.root * DVector::from_fn(p, |_, _| OVERDISPERSION * normal(&mut rng));
        point.iter_mut().zip(&sampler.bounds).for_each(|(u, &(low, high))| *u = u.clamp(low, high));
        Ok(Chain { density: sampler.density(&point)?, point, rng })
    };
    let mut chains: Vec<Chain> = (0..CHAINS as u64).map(start).collect::<Result<_>>()?;
    let mut run = |sampler: &Metropolis, steps, monitor: Monitor| {
        chains.par_iter_mut().map(|chain| sampler.run(chain, steps, &monitor)).collect::<Result<Vec<_>>>()
    };
    for stage in 0..WARM_UPS {
        let history = run(&sampler, samples / WARM_UPS, monitor.step(stage, 2 * WARM_UPS))?;
        sampler.tune(&history.concat());
    }
    let history = run(&sampler, samples, monitor.part(0.5, 1.0))?;

    let values: Vec<Vec<Vec<f64>>> =
        history.iter().map(|chain| chain.iter().map(|point| space.values(point.as_slice())).collect()).collect();
    let marginal = |(slot, axis): (usize, &Axis)| {
        let halves = history.iter().flat_map(|chain| chain.chunks_exact(samples / 2));
        let (r_hat, effective_size) =
            diagnose(&halves.map(|half| half.iter().map(|point| point[slot]).collect()).collect::<Vec<_>>());
        let chains: Vec<Vec<f64>> =
            values.iter().map(|chain| chain.iter().map(|values| values[slot]).collect()).collect();
        let all = sorted(chains.concat());
        Marginal {
            prior: prior(axis, 0.0).0,
            quantiles: [0.025, 0.5, 0.975].map(|p| quantile(&all, p)),
            sd: variance(&all).sqrt(),
            chains,
            r_hat,
            effective_size,
        }
    };
    Ok(space.axes.iter().enumerate().map(marginal).collect())
}

/// R-hat and the effective sample size of chains of one length.
fn diagnose(chains: &[Vec<f64>]) -> (f64, f64) {
    let (n, total) = (chains[0].len(), (chains.len() * chains[0].len()) as f64);
    let over_chains = |of: &dyn Fn(&[f64]) -> f64| chains.iter().map(|chain| of(chain)).collect::<Vec<_>>();
    let within = mean(&over_chains(&variance));
    let pooled = within * (1.0 - 1.0 / n as f64) + variance(&over_chains(&mean));
    if pooled < 1e-20 {
        return (1.0, total);
    }
    let correlation = |lag: usize| {
        let squares = over_chains(&|chain| {
            chain.iter().zip(&chain[lag..]).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / (n - lag) as f64
        });
        1.0 - mean(&squares) / (2.0 * pooled)
    };
    let sum: f64 =
        (0..n / 2 - 1).map(|k| correlation(2 * k) + correlation(2 * k + 1)).take_while(|&pair| pair > 0.0).sum();
    ((pooled / within).sqrt(), total / (2.0 * sum - 1.0).max(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn diagnostics_know_an_autoregression_and_a_stray_chain() {
        let chain = |seed| {
            let mut rng = stream(seed, &[]);
            std::iter::successors(Some(0.0), |last| Some(0.8 * last + 0.6 * normal(&mut rng)))
                .take(5000)
                .collect::<Vec<f64>>()
        };
        let mut chains: Vec<Vec<f64>> = (0..4).map(chain).collect();
        let (r_hat, effective_size) = diagnose(&chains);
        assert!(r_hat < 1.01 && (effective_size / (20_000.0 / 9.0) - 1.0).abs() < 0.2);
        chains[0].iter_mut().for_each(|value| *value += 2.0);
        assert!(diagnose(&chains).0 > 1.3);
    }
}
