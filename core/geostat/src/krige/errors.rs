//! How the errors of kriging from all the observations go together, and what each observation does to them.

use faer::Mat;
use rayon::prelude::*;

use super::data::BATCH;
use super::kriger::{Engine, Kriger};
use super::predictor::Predictor;
use super::system::{Solved, System};
use crate::covariance::Placed;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::numeric::stats::normal_quantile;
use crate::observations::{Sites, VariableId, pick};
use crate::space::Position;

impl Predictor {
    /// The indices of the targets at which every member is defined.
    pub(crate) fn defined(&self, targets: &Sites) -> Vec<usize> {
        let all = (0..targets.len()).collect();
        self.krigers.iter().fold(all, |kept: Vec<usize>, kriger| pick(&kept, &kriger.defined(&targets.select(&kept))))
    }

    /// The normal score of a probability of exceeding the threshold; 0 without one. Where that is too sure to tell, it comes
    /// from the distribution on the Gaussian scale.
    pub(crate) fn score(&self, probability: f64, y: Normal) -> f64 {
        const LEAST: f64 = 1e-12;
        const LARGEST_SCORE: f64 = 1e9;
        let Some(threshold) = self.threshold().filter(|_| !probability.is_nan()) else { return 0.0 };
        let score = normal_quantile(probability.clamp(LEAST, 1.0 - LEAST));
        if (LEAST..=1.0 - LEAST).contains(&probability) {
            return score;
        }
        let distance = (y.mean - self.anamorphosis.forward(threshold)).abs() / y.variance.sqrt();
        distance.min(LARGEST_SCORE).max(score.abs()).copysign(score)
    }

    /// At most so many members, with probabilities that add up to 1.
    pub(crate) fn likeliest(&self, count: usize) -> Vec<(f64, &Kriger)> {
        let mut members: Vec<(f64, &Kriger)> = self.probabilities.iter().copied().zip(&self.krigers).collect();
        members.sort_by(|a, b| b.0.total_cmp(&a.0));
        members.truncate(count);
        let total: f64 = members.iter().map(|member| member.0).sum();
        members.into_iter().map(|(probability, kriger)| (probability / total, kriger)).collect()
    }
}

impl Kriger {
    pub(super) fn whole_system(&self) -> &System {
        let Engine::All(system) = &self.engine else { unreachable!("the caller asks for all the observations") };
        system
    }

    /// The sites in batches, without their nuggets.
    fn solved(&self, sites: &Sites, monitor: &Monitor) -> Result<Vec<(Placed, Solved)>> {
        let solve = |batch: &[usize]| {
            monitor.check()?;
            let batch = sites.select(batch);
            let placed = self.covariance().place(&batch);
            let signal = self.whole_system().signal(self.covariance(), &placed);
            Ok((placed, self.whole_system().solve(signal, self.data.local.design(&batch).as_ref())))
        };
        Vec::from_iter(0..sites.len()).par_chunks(BATCH).map(solve).collect()
    }

    /// The covariances of the errors at two sets of sites, without their nuggets.
    pub fn error_covariances(&self, rows: &Sites, columns: &Sites, monitor: &Monitor) -> Result<Mat<f64>> {
        let mut matrix = Mat::zeros(rows.len(), columns.len());
        let (rows, columns) = (self.solved(rows, monitor)?, self.solved(columns, monitor)?);
        for (j, (there, second)) in columns.iter().enumerate() {
            monitor.check()?;
            let block = |(here, first): &(Placed, Solved)| {
                self.covariance().signal_between(here, there) - first.explained_with(second)
            };
            for (i, block) in rows.par_iter().map(block).collect::<Vec<_>>().into_iter().enumerate() {
                matrix.as_mut().submatrix_mut(i * BATCH, j * BATCH, block.nrows(), block.ncols()).copy_from(block);
            }
        }
        Ok(matrix)
    }

    /// The places of a variable's observations, in the order of [`Self::influence`].
    pub fn observed(&self, variable: VariableId) -> Vec<Position> {
        pick(&self.data.sites.points, &self.data.sites.of_variable(variable))
    }

    /// The precision matrix of a variable's observations once the trend is taken out, and a row of their weights for
    /// each target.
    pub fn influence(&self, variable: VariableId, targets: &Sites, monitor: &Monitor) -> Result<[Mat<f64>; 2]> {
        let own = self.data.sites.of_variable(variable);
        let precision = self.whole_system().precision(&own, monitor)?;
        let batch = |(_, solved): &(Placed, Solved)| monitor.check().map(|()| self.whole_system().weights(solved));
        let weights: Vec<Mat<f64>> = self.solved(targets, monitor)?.par_iter().map(batch).collect::<Result<_>>()?;
        let weight = |target: usize, site: usize| weights[target / BATCH][(own[site], target % BATCH)];
        Ok([precision, Mat::from_fn(targets.len(), own.len(), weight)])
    }
}
