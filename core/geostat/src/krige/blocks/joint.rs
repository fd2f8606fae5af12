//! The joint distribution of some sums, given the observations of one system.

use faer::Mat;

use super::sums::{self, Sums, add_columns};
use crate::error::Result;
use crate::krige::kriger::Kriger;
use crate::krige::system::System;
use crate::monitor::Monitor;

/// A normal distribution of several sums.
#[derive(Debug, Clone)]
pub struct Joint {
    pub means: Vec<f64>,
    pub covariances: Mat<f64>,
}

impl Joint {
    /// The one with the moments of a mixture, given each part's share. There must be a part.
    pub fn mixture(parts: &[(f64, Self)]) -> Self {
        let average = |of: &dyn Fn(&Self) -> f64| parts.iter().map(|(share, part)| share * of(part)).sum::<f64>();
        let means: Vec<f64> = (0..parts[0].1.means.len()).map(|k| average(&|part| part.means[k])).collect();
        let covariance =
            |i, j| average(&|part| part.covariances[(i, j)] + (part.means[i] - means[i]) * (part.means[j] - means[j]));
        Self { covariances: Mat::from_fn(means.len(), means.len(), covariance), means }
    }
}

impl Kriger {
    /// The distribution of each block's sums. The blocks share one solve.
    pub(super) fn joints_from(&self, system: &System, blocks: &[&Sums], monitor: &Monitor) -> Result<Vec<Joint>> {
        let covariance = self.covariance();
        let total = blocks.iter().map(|block| block.count).sum();
        let (mut c, mut f) = (Mat::zeros(system.size(), total), Mat::zeros(total, self.data.local.size()));
        let (mut priors, mut first) = (Vec::new(), 0);
        for block in blocks {
            let chunks = block.chunks(covariance);
            for chunk in &chunks {
                monitor.check()?;
                let columns: Vec<usize> = chunk.sums.iter().map(|sum| first + sum).collect();
                add_columns(&mut c, &columns, &(system.signal(covariance, &chunk.placed) * &chunk.weights));
            }
            f.subrows_mut(first, block.count).copy_from(block.of(self.data.local.design(&block.sites).as_ref()));
            priors.push((first, sums::covariances(covariance, &chunks, block.count, monitor)?));
            first += block.count;
        }
        let solved = system.solve(c, f.as_ref());
        let condition = |(block, (first, prior)): (&&Sums, (usize, Mat<f64>))| {
            let (m, baseline) = (block.count, block.of(self.baseline(&block.sites).as_ref()));
            let left = |i, j| prior[(i, j)] - solved.explained(first + i, first + j);
            Joint {
                means: (0..m).map(|k| baseline[(k, 0)] + solved.means[(first + k, 0)]).collect(),
                covariances: Mat::from_fn(m, m, left),
            }
        };
        Ok(blocks.iter().zip(priors).map(condition).collect())
    }
}
