//! A kernel as a few hundred columns with independent standard normal coefficients (Williams and Seeger 2001).
//!
//! Sites that are alike in their covariables may lie anywhere, so no neighbourhood holds what a kernel needs. As columns
//! of the trend it is estimated from the whole survey. Its linear part is exact. Its curved part is what some landmarks
//! among the observations can tell of it, and the remainder acts as a nugget.

use faer::Mat;

use super::kernel::{CovariableKernel, KernelSites};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::random::sample;
use crate::numeric::stats::mean;
use crate::observations::Sites;

/// There are at most so many landmarks, and so many entries in their columns at the observations.
const MOST_LANDMARKS: usize = 320;
const MOST_ENTRIES: usize = 16_000_000;

/// The share added to the diagonal, since landmarks may have the same covariables.
const RIDGE: f64 = 1e-6;

#[derive(Debug)]
pub struct KernelBasis {
    kernel: CovariableKernel,
    landmarks: KernelSites,
    factor: Cholesky,
    /// The mean variance that the landmarks leave at a new site.
    pub remainder: f64,
}

impl KernelBasis {
    pub fn new(kernel: CovariableKernel, observed: &Sites, monitor: &Monitor) -> Result<Self> {
        let count = (MOST_ENTRIES / observed.len()).clamp(1, MOST_LANDMARKS);
        let landmarks = kernel.embed(&observed.select(&sample(observed.len(), count, 0)));
        let mut among = landmarks.curved_covariances(&landmarks);
        (0..landmarks.len()).for_each(|k| among[(k, k)] += (RIDGE * kernel.curved).max(f64::MIN_POSITIVE));
        let factor = Cholesky::new(among, monitor)?.ok_or(Error::Singular { size: landmarks.len() })?;
        let left_out: Vec<f64> = factor.inverse_diagonal(monitor)?.into_iter().map(f64::recip).collect();
        Ok(Self { kernel, landmarks, factor, remainder: mean(&left_out) })
    }

    /// The number of columns.
    pub fn size(&self) -> usize {
        self.landmarks.slopes.ncols() + self.landmarks.len()
    }

    /// A row per site.
    pub fn columns(&self, sites: &Sites) -> Mat<f64> {
        let sites = self.kernel.embed(sites);
        let curved = self.factor.whitened(self.landmarks.curved_covariances(&sites));
        faer::concat![[sites.slopes, curved.transpose()]]
    }
}
