//! The observations that every plan makes its systems from.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use faer::Mat;

use super::system::{Estimates, System};
use crate::covariance::Covariance;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::neighbour_search::{Finder, MovingNeighbourhood};
use crate::notice::Notice;
use crate::numeric::least_squares::ThinQr;
use crate::observations::Sites;
use crate::space::Index;
use crate::space_search::SpaceSearch;
use crate::trend::Trend;

/// Targets are solved for in batches of this many.
pub const BATCH: usize = 256;

/// A batch cannot be cancelled, so against a very large system it is cut to this many operations: a fraction of a second.
const BATCH_OPERATIONS: usize = 8_000_000_000;

/// The observations, less a first estimate of their trend. Each system corrects that estimate.
#[derive(Debug)]
pub struct Data {
    pub covariance: Covariance,
    pub sites: Sites,
    pub residuals: Mat<f64>,
    pub trend: Trend,
    /// The part of the trend that systems estimate anew.
    pub local: Trend,
    /// `R` of the whitened trend, which tells how sure the first estimate is, where systems rely on it.
    pub uncertainty: Option<ThinQr>,
    regularised: AtomicUsize,
    largest_ridge: AtomicU64,
}

impl Data {
    pub fn new(
        covariance: Covariance,
        sites: Sites,
        residuals: Mat<f64>,
        [trend, local]: [Trend; 2],
        uncertainty: Option<ThinQr>,
    ) -> Self {
        let (regularised, largest_ridge) = (AtomicUsize::new(0), AtomicU64::new(0));
        Self { covariance, sites, residuals, trend, local, uncertainty, regularised, largest_ridge }
    }

    /// How the first estimate's error reaches a prediction, in independent parts of unit variance. `missed` is how
    /// much of each term the kriging weights fail to reproduce.
    pub fn trend_error(&self, missed: impl Fn(usize) -> f64) -> Vec<f64> {
        self.uncertainty.as_ref().map_or_else(Vec::new, |qr| qr.row_in_q(missed))
    }

    /// The system of any `residuals` at any sites.
    pub fn system_at(&self, sites: &Sites, trend: &Trend, residuals: &Mat<f64>, monitor: &Monitor) -> Result<System> {
        let f = trend.design(sites);
        let system = System::new(&self.covariance, sites, f.as_ref(), residuals.as_ref(), monitor)?;
        self.count_ridge(system.ridge);
        Ok(system)
    }

    /// Records the share that was added to a system's diagonal.
    pub fn count_ridge(&self, ridge: f64) {
        if ridge > 0.0 {
            self.regularised.fetch_add(1, Relaxed);
            self.largest_ridge.fetch_max(ridge.to_bits(), Relaxed);
        }
    }

    /// Finds neighbours among the observations of some indices.
    pub fn finder<'a>(&'a self, indices: &'a [Index], rule: MovingNeighbourhood) -> Finder<'a> {
        Finder::new(&self.covariance, &self.sites, indices, rule)
    }

    /// The neighbours of a target outside the plane, `except` for one observation.
    pub fn neighbours(
        &self,
        search: &SpaceSearch,
        rule: MovingNeighbourhood,
        target: (&Sites, usize),
        except: Option<usize>,
    ) -> Vec<usize> {
        search.find((&self.covariance, &self.sites), target, rule, usize::MAX, except)
    }

    /// Kriges the residuals at some targets from one system, in compact batches on all threads.
    pub fn predict(
        &self,
        system: &System,
        targets: &Sites,
        with_variance: bool,
        monitor: &Monitor,
    ) -> Result<Estimates> {
        let solve = |targets: &Sites| {
            system.predict(&self.covariance, targets, self.local.design(targets).as_ref(), with_variance)
        };
        let size = (BATCH_OPERATIONS / system.size().max(1).pow(2)).clamp(16, BATCH) / 16 * 16;
        if targets.len() <= size {
            return Ok(solve(targets));
        }
        let done = AtomicUsize::new(0);
        let parts = targets.in_batches(size, |batch| {
            monitor.advance(done.fetch_add(batch.len(), Relaxed) as f64 / targets.len() as f64).map(|()| solve(batch))
        })?;
        let mut estimates = Estimates::filled(targets.len(), self.residuals.ncols(), 0.0);
        parts.iter().for_each(|(batch, part)| estimates.set(batch, part));
        Ok(estimates)
    }

    /// Logs what had to be regularised so far.
    pub fn announce(&self, monitor: &Monitor) {
        let (count, ridge) = (self.regularised.load(Relaxed), f64::from_bits(self.largest_ridge.load(Relaxed)));
        if count > 0 {
            monitor.notify(Notice::Regularised { count, ridge });
        }
    }
}
