//! The mean over an area, which stands as the points of a regular discretisation. The nugget averages out.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::Mat;
use geo_types::{Coord, Rect};
use rayon::prelude::*;

use super::blended::Patchwork;
use super::joint::Joint;
use super::kriger::{Engine, Kriger};
use super::prediction::Prediction;
use super::predictor::Predictor;
use super::search::Finder;
use super::system::System;
use crate::error::Result;
use crate::geometry::{ZoneId, bounds, clustered, diagonal, length_squared};
use crate::monitor::Monitor;
use crate::numeric::simd::dot;
use crate::numeric::stats;
use crate::observations::Sites;

/// This many neighbouring blocks share their systems.
const BATCH: usize = 16;

impl Predictor {
    /// The answer for each block, which is a run of `sites`. Sites at which the model is not defined do not count.
    pub fn blocks(&self, sites: &Sites, blocks: &[Range<usize>], monitor: &Monitor) -> Result<Vec<Prediction>> {
        let done = AtomicUsize::new(0);
        let corners: Vec<Coord> =
            blocks.iter().map(|block| sites.points.get(block.start).copied().unwrap_or_default()).collect();
        let order = clustered(&corners, BATCH);
        let batches = order.par_chunks(BATCH).map(|batch| {
            monitor.advance(done.fetch_add(batch.len(), Relaxed) as f64 / blocks.len() as f64)?;
            let batch = batch.iter().map(|&block| sites.select(&blocks[block].clone().collect::<Vec<_>>()));
            let batch: Vec<Sites> = batch.map(|block| block.select(&self.krigers[0].defined(&block))).collect();
            let draws =
                self.krigers.iter().map(|kriger| kriger.joints(&batch, !self.anamorphosis.is_curved(), monitor));
            let mut draws: Vec<Vec<Option<Joint>>> = draws.collect::<Result<_>>()?;
            let answer = |block: usize| {
                let parts =
                    draws.iter_mut().zip(&self.probabilities).map(|(draw, &share)| Some((share, draw[block].take()?)));
                let joint = parts.collect::<Option<Vec<_>>>().and_then(|parts| Joint::mixture(&parts));
                joint.map_or(Prediction::UNKNOWN, |joint| joint.answer(&self.anamorphosis, self.statistics))
            };
            Ok((0..batch.len()).map(answer).collect())
        });
        let mut answers = vec![Prediction::UNKNOWN; blocks.len()];
        let found = batches.collect::<Result<Vec<Vec<Prediction>>>>()?.concat();
        order.into_iter().zip(found).for_each(|(block, answer)| answers[block] = answer);
        Ok(answers)
    }
}

impl Kriger {
    fn joints(&self, blocks: &[Sites], averaged: bool, monitor: &Monitor) -> Result<Vec<Option<Joint>>> {
        let (search, rule) = match &self.engine {
            Engine::All(system) => return Ok(self.joints_from(system, blocks, averaged)),
            Engine::Blended(patchwork) => return self.joints_in_patches(patchwork, blocks, averaged, monitor),
            Engine::Nearest(search, rule) => (search, *rule),
        };
        let joint = |block: &Sites| {
            let Some((middle, centre)) = centre(block) else { return Ok(None) };
            let (mut members, mut found) = (Vec::new(), Vec::new());
            for (zone, points) in search.partition(block) {
                let anchor = if points.contains(&middle) { centre.clone() } else { block.select(&points[..1]) };
                Finder::new(&self.data, search.index(zone), rule, None).find(&anchor, 0, None, &mut found);
                members.extend(found.iter().map(|neighbour| neighbour.site()));
            }
            members.sort_unstable();
            members.dedup();
            if members.is_empty() && rule.radius.is_finite() {
                return Ok(None);
            }
            Ok(self.joints_from(&self.data.system(&members, monitor)?, std::slice::from_ref(block), averaged).remove(0))
        };
        blocks.iter().map(joint).collect()
    }

    /// A block has a piece in each independent zone, since the patches of each have a mean of their own.
    fn joints_in_patches(
        &self,
        patchwork: &Patchwork,
        blocks: &[Sites],
        averaged: bool,
        monitor: &Monitor,
    ) -> Result<Vec<Option<Joint>>> {
        let cut = |block: &Sites| {
            patchwork.search.partition(block).into_iter().map(|(zone, points)| (zone, block.select(&points))).collect()
        };
        let cuts: Vec<Vec<(ZoneId, Sites)>> = blocks.iter().map(cut).collect();
        let (zones, pieces): (Vec<ZoneId>, Vec<Sites>) = cuts.concat().into_iter().unzip();
        let mut joints = self.pieces(patchwork, zones, &pieces, averaged, monitor)?.into_iter();
        let join = |(block, cut): (&Sites, &Vec<(ZoneId, Sites)>)| {
            let shares = cut.iter().map(|(_, piece)| piece.len() as f64 / block.len() as f64);
            Joint::union(&shares.zip(&mut joints).collect::<Vec<_>>(), averaged)
        };
        Ok(blocks.iter().zip(&cuts).map(join).collect())
    }

    /// A piece that is small beside the patches at its centre is blended from them, as a point there would be.
    /// Any other has a system of its own.
    fn pieces(
        &self,
        patchwork: &Patchwork,
        zones: Vec<ZoneId>,
        pieces: &[Sites],
        averaged: bool,
        monitor: &Monitor,
    ) -> Result<Vec<Joint>> {
        let areas: Vec<Rect> = pieces.iter().map(|piece| bounds(piece.points.iter().copied())).collect();
        let centres = Sites { zones, ..Sites::bare(areas.iter().map(|area| area.center()).collect()) };
        let (patches, mut is_small) = (patchwork.patches(&centres), vec![true; pieces.len()]);
        for patch in &patches {
            patch.targets.iter().for_each(|&piece| is_small[piece] &= diagonal(areas[piece]) <= patch.side());
        }

        let mut parts: Vec<Vec<(f64, Joint)>> = vec![Vec::new(); pieces.len()];
        let mut add = |system: System, shares: &[(usize, f64)]| {
            let chosen: Vec<Sites> = shares.iter().map(|&(piece, _)| pieces[piece].clone()).collect();
            for (&(piece, share), joint) in shares.iter().zip(self.joints_from(&system, &chosen, averaged)) {
                parts[piece].extend(joint.map(|joint| (share, joint)));
            }
        };
        for patch in &patches {
            let shares = patch.targets.iter().copied().zip(patch.shares.iter().copied());
            let shares: Vec<_> = shares.filter(|&(piece, _)| is_small[piece]).collect();
            if !shares.is_empty() {
                add(patchwork.patch_system(&self.data, patch, monitor)?, &shares);
            }
        }
        for piece in (0..pieces.len()).filter(|&piece| !is_small[piece]) {
            add(patchwork.system(&self.data, areas[piece], centres.zones[piece], monitor)?, &[(piece, 1.0)]);
        }
        Ok(parts.iter().filter_map(|parts| Joint::mixture(parts)).collect())
    }

    fn joints_from(&self, system: &System, blocks: &[Sites], averaged: bool) -> Vec<Option<Joint>> {
        let covariance = self.covariance();
        // Each block is reduced to the columns of `weights`: its mean, or each of its points.
        let reduce = |block: &Sites| {
            let (m, placed) = (block.len(), covariance.place(block));
            let weights = if averaged { Mat::full(m, m.min(1), 1.0 / m as f64) } else { Mat::identity(m, m) };
            let lower = covariance.signal_among(&placed);
            let prior = Joint {
                means: (weights.transpose() * self.baseline(block)).col_as_slice(0).to_vec(),
                covariances: weights.transpose() * Mat::from_fn(m, m, |i, j| lower[(i.max(j), i.min(j))]) * &weights,
                nugget: stats::mean(&covariance.nugget_variances(block)),
            };
            let [f, design] = [&self.data.local, &self.trend].map(|trend| weights.transpose() * trend.design(block));
            ((prior, design), system.signal(covariance, &placed) * &weights, f)
        };
        let (priors, c, f): (Vec<_>, Vec<Mat<f64>>, Vec<Mat<f64>>) = blocks.iter().map(reduce).collect();
        let owners: Vec<(usize, usize)> =
            priors.iter().enumerate().flat_map(|(b, (prior, _))| (0..prior.means.len()).map(move |k| (b, k))).collect();
        let solved = system.solve(
            Mat::from_fn(c[0].nrows(), owners.len(), |i, j| c[owners[j].0][(i, owners[j].1)]),
            Mat::from_fn(owners.len(), f[0].ncols(), |j, term| f[owners[j].0][(owners[j].1, term)]).as_ref(),
        );
        let mut next = 0;
        let condition = |(mut joint, design): (Joint, Mat<f64>)| {
            let (first, m) = (next, joint.means.len());
            next += m;
            joint.means.iter_mut().enumerate().for_each(|(k, mean)| *mean += solved.means[(first + k, 0)]);
            let errors: Vec<_> = (0..m).map(|k| self.slope_error(design.row(k), solved.means.row(first + k))).collect();
            joint.covariances +=
                Mat::from_fn(m, m, |i, j| dot(&errors[i], &errors[j]) - solved.explained(first + i, first + j));
            (m > 0).then_some(joint)
        };
        priors.into_iter().map(condition).collect()
    }
}

/// The point of a block that is nearest to its centre, and a copy of it moved there.
fn centre(block: &Sites) -> Option<(usize, Sites)> {
    let centre = bounds(block.points.iter().copied()).center();
    let offset = |&i: &usize| length_squared(block.points[i] - centre);
    let middle = (0..block.len()).min_by(|a, b| offset(a).total_cmp(&offset(b)))?;
    Some((middle, block.companions(middle, &[centre - block.points[middle]])))
}
