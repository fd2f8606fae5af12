//! The one solve: the latent means, and the trend from all the observations.
//!
//! For any column `z`, the least value of `|U x|^2 + (z - x)' R^-1 (z - x)` is `z' C^-1 z`, and it is reached at the
//! latent means. So its residuals stand for `L^-1 z` in the algebra of [`crate::krige::system`].

use faer::Mat;
use rayon::prelude::*;

use super::errors::Errors;
use super::latent::{LatentPrior, LatentSites};
use crate::error::{Error, Result};
use crate::krige::data::Data;
use crate::krige::system::{RIDGES, is_sound, left_out, misfit};
use crate::monitor::Monitor;
use crate::numeric::conjugate_gradients::{LeastSquares, Solution};
use crate::numeric::incomplete;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::normal::Normal;
use crate::numeric::simd::dot;
use crate::numeric::sparse::Triangular;
use crate::numeric::stats::{mean, variance};

/// What the incomplete factor may leave out, tried in turn. One that needs more iterations than these is too far off
/// to give the variances.
const NEGLIGIBLE: [f64; 3] = [2e-2, 1e-3, 1e-5];
const MOST_ITERATIONS: usize = 25;

/// An exact observation gets this share of its variance as noise.
const LEAST_NOISE: f64 = 1e-10;

/// What the observations tell about the latent sites.
#[derive(Debug)]
pub struct Posterior {
    /// A row per rank; a column for each of the trend's, and then for each data set.
    pub means: Mat<f64>,
    pub errors: Errors,
    pub beta: Mat<f64>,
    /// Of the whitened trend, without its `Q`.
    pub qr: ThinQr,
    /// The variance of each observation's noise, with any ridge.
    pub noise: Vec<f64>,
    /// For each rank, `R^-1`.
    precisions: Vec<f64>,
    /// For each rank, the first data set's `C^-1 (z - F beta)`, and what the trend takes from the diagonal of `C^-1`.
    alpha: Vec<f64>,
    leverages: Vec<f64>,
    pub misfit: f64,
    pub has_converged: bool,
}

/// The solve under one ridge.
struct Solve {
    v: Triangular,
    solutions: Vec<Solution>,
}

impl Posterior {
    pub fn new(data: &Data, latent: &LatentSites, monitor: &Monitor) -> Result<Self> {
        let prior = latent.prior(&data.covariance, monitor)?;
        let columns = faer::concat![[data.trend.design(&data.sites), data.residuals]];
        let terms = data.trend.size();
        let own_noise = latent.noise_variances(data);
        let mut variances = own_noise.clone();
        latent.observed().for_each(|(rank, row)| variances[row] += prior.variances[rank]);
        let (sill, spread) = (mean(&variances), variance(data.residuals.col_as_slice(0)));
        variances.iter_mut().filter(|variance| **variance == 0.0).for_each(|variance| *variance = sill);
        let innovations: Vec<f64> =
            prior.u.0.iter().flat_map(|rows| rows.each()).map(|(.., u)| (u * u).recip()).collect();

        for ridge in RIDGES {
            let noise: Vec<f64> = own_noise.iter().zip(&variances).map(|(own, whole)| own + ridge * whole).collect();
            let (mut precisions, mut pivot) = (vec![0.0; latent.len()], 1.0_f64);
            for (rank, row) in latent.observed() {
                precisions[rank] = (noise[row] - latent.jitter).max(LEAST_NOISE * variances[row]).recip();
                pivot = pivot.min((noise[row] + innovations[rank]) / variances[row]);
            }
            let Some(Solve { v, solutions }) = attempt(&prior, &precisions, latent, &columns, &monitor.part(0.5, 1.0))?
            else {
                continue;
            };
            let has_converged = solutions.iter().all(|solution| solution.has_converged);
            let means = Mat::from_fn(latent.len(), solutions.len(), |rank, column| solutions[column].x[rank]);
            let mut whitened: Vec<Vec<f64>> = solutions.into_iter().map(|solution| solution.residuals).collect();
            let mut sets = whitened.split_off(terms);
            let design = data.trend.with_priors(Mat::from_fn(2 * latent.len(), terms, |i, term| whitened[term][i]));
            sets.iter_mut().for_each(|set| set.resize(design.nrows(), 0.0));
            let mut qr = ThinQr::new(design.as_ref());
            let coefficients: Vec<Vec<f64>> = sets.iter_mut().map(|set| qr.solve(set)).collect();
            let misfit = misfit(dot(&sets[0], &sets[0]) / noise.len() as f64, spread, sill);
            let is_fragile = ridge > 0.0 || data.covariance.is_fragile();
            if is_sound(pivot, misfit, is_fragile) || ridge == RIDGES[RIDGES.len() - 1] {
                drop(prior);
                data.count_ridge(ridge);
                let q = std::mem::take(&mut qr.q);
                let weighted = |column: &[f64], rank: usize| column[latent.len() + rank] * precisions[rank].sqrt();
                let leverage = |rank| q.iter().map(|q| weighted(q, rank).powi(2)).sum();
                return Ok(Self {
                    means,
                    errors: Errors::new(v, monitor)?,
                    beta: Mat::from_fn(terms, sets.len(), |term, set| coefficients[set][term]),
                    qr,
                    noise,
                    alpha: (0..latent.len()).map(|rank| weighted(&sets[0], rank)).collect(),
                    leverages: (0..latent.len()).map(leverage).collect(),
                    precisions,
                    misfit,
                    has_converged,
                });
            }
        }
        Err(Error::Singular { size: own_noise.len() })
    }

    /// An observation's error when it is left out, given the posterior variance of its signal.
    pub(super) fn left_out(&self, rank: usize, variance: f64) -> Normal {
        let precision = self.precisions[rank];
        left_out(self.alpha[rank], precision * (1.0 - precision * variance), self.leverages[rank])
    }
}

/// Solves for each of the `columns`, which have a row per observation. `None` if no factor is found.
fn attempt(
    prior: &LatentPrior,
    precisions: &[f64],
    latent: &LatentSites,
    columns: &Mat<f64>,
    monitor: &Monitor,
) -> Result<Option<Solve>> {
    let (sizes, weights) = (rough_errors(prior, precisions), precisions.iter().map(|p| p.sqrt()).collect::<Vec<_>>());
    for negligible in NEGLIGIBLE {
        let Some(v) = incomplete::factor(&prior.u, precisions, &sizes, negligible, monitor)? else { continue };
        let problem = LeastSquares { u: &prior.u, weights: &weights, v: &v, most_iterations: MOST_ITERATIONS };
        let solve = |column: usize| {
            let z = (0..latent.len()).map(|rank| latent.row(rank).map_or(0.0, |row| columns[(row, column)]));
            problem.solve(z.collect(), monitor)
        };
        let solutions: Vec<Solution> = (0..columns.ncols()).into_par_iter().map(solve).collect::<Result<_>>()?;
        if solutions.iter().all(|solution| solution.has_converged) || negligible == NEGLIGIBLE[NEGLIGIBLE.len() - 1] {
            return Ok(Some(Solve { v, solutions }));
        }
    }
    Ok(None)
}

/// Each site's posterior standard deviation, as if the errors of those that it is conditioned on were independent.
fn rough_errors(prior: &LatentPrior, precisions: &[f64]) -> Vec<f64> {
    let mut variances: Vec<f64> = Vec::with_capacity(precisions.len());
    for rows in &prior.u.0 {
        for (rank, entries, diagonal) in rows.each() {
            let inherited: f64 = entries.iter().zip(&rows.columns).map(|(u, &j)| u * u * variances[j as usize]).sum();
            let variance = (precisions[rank] + diagonal * diagonal / (1.0 + inherited)).recip();
            variances.push(variance.min(prior.variances[rank]));
        }
    }
    variances.into_iter().map(f64::sqrt).collect()
}
