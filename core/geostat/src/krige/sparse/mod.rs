//! The automatic neighbourhood of a large survey: one sparse posterior for all the observations.
//!
//! | symbol | meaning |
//! | --- | --- |
//! | `x` | the signal at the [latent sites](latent): the observations, and helper sites in the gaps |
//! | `U` | the sparse factor of its prior precision `U' U` (Vecchia 1988; Katzfuss and Guinness 2021) |
//! | `z`, `R` | the observations, and the variances of their noise |
//! | `V` | an incomplete factor of the posterior precision `U' U + R^-1` |
//! | `mu`, `S` | the [posterior](posterior) means and [covariances](errors) of `x` |
//! | `K`, `c` | the covariances among the latent sites around a [tile](tiles), and with a target in it |
//! | `w` | `K^-1 c` |
//!
//! A target's mean is `w' mu`, and its variance `C(target, target) - c' w + w' S w`. The trend's columns are kriged
//! like the data, which gives its generalised least squares estimate and that estimate's error. Targets never condition
//! on each other, so a part of a map equals the whole.

mod errors;
mod latent;
mod points;
mod posterior;
mod tiles;
mod tiling;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::data::Data;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::normal::Normal;
use crate::space::Frame;
pub use errors::LatentWeight;
pub use latent::{LatentSites, helper_places, usual_size};
use posterior::Posterior;
pub use tiles::{Tile, TileSystem};

/// Observations are left out in runs of this many ranks, which share their work.
const LEFT_OUT_TOGETHER: usize = 32;

/// A large survey, solved.
#[derive(Debug)]
pub struct Sparse {
    pub latent: LatentSites,
    pub posterior: Posterior,
}

impl Sparse {
    pub fn new(data: &Data, frame: Frame, monitor: &Monitor) -> Result<Self> {
        let latent = LatentSites::new(data, frame, monitor)?;
        Ok(Self { posterior: Posterior::new(data, &latent, monitor)?, latent })
    }

    /// Adds the trend to some targets' rows of `w' mu`, given their rows `f` of its design. Returns their means, and
    /// how the trend's error reaches each, in independent parts of unit variance, a column per target.
    pub fn with_trend(&self, kriged: MatRef<f64>, f: MatRef<f64>) -> (Mat<f64>, Mat<f64>) {
        let Posterior { beta, qr, .. } = &self.posterior;
        let missed = f - kriged.get(.., ..f.ncols());
        let mean = |j, set| {
            (0..f.ncols()).fold(kriged[(j, f.ncols() + set)], |sum, term| sum + missed[(j, term)] * beta[(term, set)])
        };
        (Mat::from_fn(f.nrows(), beta.ncols(), mean), qr.rows_in_q(missed.as_ref()))
    }

    /// For each observation, its value minus its prediction from all the others, and that error's variance.
    pub fn leave_one_out(&self, monitor: &Monitor) -> Result<Vec<Normal>> {
        let ranks: Vec<(usize, usize)> = self.latent.observed().collect();
        let runs = ranks.par_chunks(LEFT_OUT_TOGETHER).map(|run| {
            let variances = self.posterior.errors.variances(run.iter().map(|&(rank, _)| rank), monitor)?;
            Ok(run
                .iter()
                .zip(variances)
                .map(|(&(rank, _), variance)| self.posterior.left_out(rank, variance))
                .collect())
        });
        let mut errors = vec![Normal::UNKNOWN; ranks.len()];
        let found = runs.collect::<Result<Vec<Vec<Normal>>>>()?.into_iter().flatten();
        ranks.iter().zip(found).for_each(|(&(_, row), error)| errors[row] = error);
        Ok(errors)
    }

    /// Warns if the solve did not converge.
    pub fn announce(&self, monitor: &Monitor) {
        if !self.posterior.has_converged {
            monitor.notify(Notice::Unconverged);
        }
    }
}
