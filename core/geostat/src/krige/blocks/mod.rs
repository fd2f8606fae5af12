//! The mean over an area, which stands as weighted points. The nugget averages out.

mod curved;
mod discretisation;
mod joint;
mod moving;
mod sums;
mod tiled;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use geo_types::Coord;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::kriger::{Engine, Kriger};
use super::patches::Patch;
use super::prediction::Prediction;
use super::predictor::Predictor;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::observations::Sites;
use crate::space::clustered;
use curved::CurvedBlock;
pub use discretisation::{Discretisation, MOST_POINTS, WeightedPoints};
use joint::Joint;
use moving::{CELL_LEEWAY, PART_LEEWAY, Part, Partition};
use sums::Sums;

/// This many neighbouring blocks share their systems.
const BATCH: usize = 16;

/// An area, as a run of sites.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Block {
    /// Its sites, among those that come with it.
    pub sites: Range<usize>,
    /// The area that each stands for, in any unit. `None` for the regular points of a grid's cell.
    pub weights: Option<Vec<f64>>,
}

/// The result for one block.
#[derive(Debug, Clone, Copy)]
pub struct BlockPrediction {
    /// Of the mean over the part of it where the model gives values.
    pub prediction: Prediction,
    /// That part's share of its area.
    pub coverage: f64,
}

/// The part of a block where there are values.
#[derive(Debug)]
pub(crate) struct Covered {
    pub sites: Sites,
    /// They add up to 1.
    pub weights: Vec<f64>,
    pub coverage: f64,
    is_cell: bool,
}

impl Block {
    /// The points of a grid's cell.
    pub fn cell(sites: Range<usize>) -> Self {
        Self { sites, weights: None }
    }

    /// Its part that all the krigers have values for.
    pub(crate) fn covered(&self, sites: &Sites, krigers: &[Kriger]) -> Covered {
        let mut sites = sites.select(&self.sites.clone().collect::<Vec<_>>()).with_own_nugget();
        let mut weights = self.weights.clone().unwrap_or_else(|| vec![1.0; sites.len()]);
        if sites.space.is_sphere {
            weights.iter_mut().zip(&sites.points).for_each(|(weight, point)| *weight *= point.y.to_radians().cos());
        }
        let whole: f64 = weights.iter().sum();
        for kriger in krigers {
            let kept = kriger.covered(&sites);
            (sites, weights) = (sites.select(&kept), crate::observations::pick(&weights, &kept));
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Covered { sites, weights, coverage: total / whole, is_cell: self.weights.is_none() }
    }
}

impl Predictor {
    /// The answer for each block.
    pub fn blocks(&self, sites: &Sites, blocks: &[Block], monitor: &Monitor) -> Result<Vec<BlockPrediction>> {
        let filled = self.filled(sites);
        let sites = &*filled.wanting(self.variable);
        let (done, inner) = (AtomicUsize::new(0), &monitor.part(0.0, 0.0));
        let corners: Vec<Coord> =
            blocks.iter().map(|block| sites.points.get(block.sites.start).copied().unwrap_or_default()).collect();
        let order = clustered(&corners, BATCH);
        let batches = order.par_chunks(BATCH).map(|batch| {
            monitor.advance(done.fetch_add(batch.len(), Relaxed) as f64 / blocks.len() as f64)?;
            let covered = batch.iter().map(|&block| (block, blocks[block].covered(sites, &self.krigers)));
            let (indices, batch): (Vec<usize>, Vec<Covered>) =
                covered.filter(|(_, part)| !part.sites.is_empty()).unzip();
            let predictions =
                if self.anamorphosis.is_curved() { self.curved(&batch, inner)? } else { self.linear(&batch, inner)? };
            let answer =
                |(prediction, part): (Prediction, Covered)| BlockPrediction { prediction, coverage: part.coverage };
            Ok(indices.into_iter().zip(predictions.into_iter().zip(batch).map(answer)).collect())
        });
        let mut answers = vec![BlockPrediction { prediction: Prediction::UNKNOWN, coverage: 0.0 }; blocks.len()];
        for (block, answer) in batches.collect::<Result<Vec<Vec<(usize, BlockPrediction)>>>>()?.concat() {
            answers[block] = answer;
        }
        Ok(answers)
    }

    fn linear(&self, batch: &[Covered], monitor: &Monitor) -> Result<Vec<Prediction>> {
        let mean = |block: &Covered| Sums {
            sites: block.sites.clone(),
            terms: block.weights.iter().map(|&weight| vec![(0, weight)]).collect(),
            count: 1,
        };
        let answer = |joint: Joint| {
            let y = Normal { mean: joint.means[0], variance: joint.covariances[(0, 0)].max(0.0) };
            self.statistics.answer(&self.anamorphosis, y)
        };
        Ok(self.joints(batch, &batch.iter().map(mean).collect::<Vec<_>>(), monitor)?.into_iter().map(answer).collect())
    }

    fn curved(&self, batch: &[Covered], monitor: &Monitor) -> Result<Vec<Prediction>> {
        let mut marginals = &self.lifted(&Sites::joined(batch.iter().map(|block| &block.sites)), true, monitor)?[..];
        let mut blocks = Vec::new();
        for Covered { sites, weights, .. } in batch {
            let own = marginals.split_off(..sites.len()).unwrap_or_default();
            blocks.push(CurvedBlock::new(&self.anamorphosis, sites, weights, own));
        }
        if !self.statistics.wants_spread {
            return Ok(blocks.iter().map(|block| Prediction { mean: block.mean(), ..Prediction::UNKNOWN }).collect());
        }
        let joints = self.joints(batch, &blocks.iter().map(CurvedBlock::group_means).collect::<Vec<_>>(), monitor)?;
        let answer = |(block, joint): (&CurvedBlock, &Joint)| {
            monitor.check().map(|()| block.answer(&joint.covariances, self.statistics))
        };
        blocks.par_iter().zip(&joints).map(answer).collect()
    }

    /// The distribution of each block's sums under the whole mixture.
    fn joints(&self, batch: &[Covered], sums: &[Sums], monitor: &Monitor) -> Result<Vec<Joint>> {
        let mut parts = vec![Vec::new(); batch.len()];
        for (kriger, &probability) in self.krigers.iter().zip(&self.probabilities) {
            let joints = kriger.joints(batch, &sums.iter().collect::<Vec<_>>(), monitor)?;
            parts.iter_mut().zip(joints).for_each(|(parts, joint)| parts.push((probability, joint)));
        }
        Ok(parts.iter().map(|parts| Joint::mixture(parts)).collect())
    }
}

impl Kriger {
    fn joints(&self, batch: &[Covered], sums: &[&Sums], monitor: &Monitor) -> Result<Vec<Joint>> {
        let by_parts = |parts: &dyn Fn(&Covered) -> Result<Vec<Part>>| {
            batch.iter().zip(sums).map(|(block, sums)| self.joint_of_parts(sums, &parts(block)?, monitor)).collect()
        };
        match &self.engine {
            Engine::All(system) => self.joints_from(system, sums, monitor),
            Engine::Sparse(sparse) => self.joints_in_tiles(sparse, sums, monitor),
            Engine::Nearest(search, rule) => by_parts(&|block| {
                let leeway = if block.is_cell { CELL_LEEWAY } else { PART_LEEWAY };
                Partition { kriger: self, search, rule: *rule, leeway }.parts(&block.sites, monitor)
            }),
            Engine::NearestInSpace(search, rule) => by_parts(&|block| {
                let neighbours = |point| self.data.neighbours(search, *rule, (&block.sites, point), None);
                Ok(Part::by_neighbours((0..block.sites.len()).map(neighbours)))
            }),
            Engine::Patches(patches) => by_parts(&|block| {
                let part = |patch: Patch| Part {
                    points: patch.targets.iter().map(|&(point, _)| point).collect(),
                    neighbours: patches.members(&patch),
                };
                Ok(patches.of(&block.sites, false).into_iter().map(part).collect())
            }),
        }
    }
}
