//! The mean over an area, which stands as the points of a regular discretisation.
//!
//! The nugget averages out over an area. Under a curved transform the block mean is not the back-transform
//! of a kriged mean, so its distribution is drawn from the joint distribution of the points.

use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::{Mat, Side};
use geo::{Coord, Rect};
use rayon::prelude::*;

use super::blended::Patchwork;
use super::kriger::{Kriger, Method};
use super::search::Finder;
use super::system::System;
use super::{Answer, Predictor, Questions};
use crate::error::Result;
use crate::geometry::{NO_ZONE, ZoneId, bounds, clustered, diagonal, length_squared};
use crate::model::{Gaussian, Scale};
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::numeric::simd::dot;
use crate::numeric::stats::{self, interpolate, normal_cdf};
use crate::survey::Sites;

/// The most points in one block.
pub const MOST_POINTS: usize = 1024;

/// This many neighbouring blocks share their systems.
const BATCH: usize = 16;

/// Draws of a block under a curved transform, in antithetic pairs.
const DRAWS: usize = 1000;

static NOISE: LazyLock<Mat<f64>> = LazyLock::new(|| {
    let mut rng = stream(0, &[]);
    Mat::from_fn(MOST_POINTS, DRAWS / 2, |_, _| normal(&mut rng))
});

/// The joint distribution of a block's points, or of their mean alone.
#[derive(Debug)]
struct Joint {
    means: Vec<f64>,
    covariances: Mat<f64>,
    nugget: f64,
}

impl Joint {
    /// The normal distribution with the moments of a mixture, given each part's share.
    fn mixture(parts: &[(f64, &Self)]) -> Option<Self> {
        let average = |of: &dyn Fn(&Self) -> f64| parts.iter().map(|(share, part)| share * of(part)).sum::<f64>();
        let means: Vec<f64> = (0..parts.first()?.1.means.len()).map(|k| average(&|part| part.means[k])).collect();
        let covariance =
            |i, j| average(&|part| part.covariances[(i, j)] + (part.means[i] - means[i]) * (part.means[j] - means[j]));
        let covariances = Mat::from_fn(means.len(), means.len(), covariance);
        Some(Self { means, covariances, nugget: average(&|part| part.nugget) })
    }
}

impl Predictor {
    /// The answer for each block, which is a run of `sites`. Sites at which the model is not defined do not count.
    pub fn blocks(
        &self,
        sites: &Sites,
        blocks: &[Range<usize>],
        questions: Questions,
        monitor: &Monitor,
    ) -> Result<Vec<Answer>> {
        let done = AtomicUsize::new(0);
        let corners: Vec<Coord> =
            blocks.iter().map(|block| sites.points.get(block.start).copied().unwrap_or_default()).collect();
        let order = clustered(&corners, BATCH);
        let batches = order.par_chunks(BATCH).map(|batch| {
            monitor.advance(done.fetch_add(batch.len(), Relaxed) as f64 / blocks.len() as f64)?;
            let batch = batch.iter().map(|&block| sites.select(&blocks[block].clone().collect::<Vec<_>>()));
            let batch: Vec<Sites> = batch.map(|block| block.select(&self.krigers[0].defined(&block))).collect();
            let draws = self.krigers.iter().map(|kriger| kriger.joints(&batch, !self.scale.is_curved(), monitor));
            let draws: Vec<Vec<Option<Joint>>> = draws.collect::<Result<_>>()?;
            let joints = |block: usize| {
                let joints = draws.iter().zip(&self.shares).map(|(draw, &share)| Some((share, draw[block].as_ref()?)));
                joints.collect::<Option<Vec<_>>>()
            };
            let answer = |block: usize| match joints(block).and_then(|joints| Joint::mixture(&joints)) {
                None => Answer::UNKNOWN,
                Some(joint) if self.scale.is_curved() => back_transform(&joint, &self.scale, questions),
                Some(joint) => questions.answer(
                    &self.scale,
                    Gaussian { mean: joint.means[0], variance: joint.covariances[(0, 0)].max(0.0) },
                ),
            };
            Ok((0..batch.len()).map(answer).collect())
        });
        let mut answers = vec![Answer::UNKNOWN; blocks.len()];
        let found = batches.collect::<Result<Vec<Vec<Answer>>>>()?.concat();
        order.into_iter().zip(found).for_each(|(block, answer)| answers[block] = answer);
        Ok(answers)
    }
}

impl Kriger {
    fn joints(&self, blocks: &[Sites], averaged: bool, monitor: &Monitor) -> Result<Vec<Option<Joint>>> {
        let (search, rule) = match &self.method {
            Method::All(system) => return Ok(self.joints_from(system, blocks, averaged)),
            Method::Blended(patchwork) => return self.joints_in_patches(patchwork, blocks, averaged, monitor),
            Method::Nearest(search, rule) => (search, *rule),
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

    /// A block that is small beside the patches at its centre is blended from them, as a point there would be.
    /// Any other has a system of its own.
    fn joints_in_patches(
        &self,
        patchwork: &Patchwork,
        blocks: &[Sites],
        averaged: bool,
        monitor: &Monitor,
    ) -> Result<Vec<Option<Joint>>> {
        let zones: Vec<Vec<ZoneId>> =
            blocks.iter().map(|block| patchwork.search.partition(block).into_keys().collect()).collect();
        let areas: Vec<Rect> = blocks.iter().map(|block| bounds(block.points.iter().copied())).collect();
        let centres = Sites {
            zones: zones.iter().map(|zones| zones.first().copied().unwrap_or(NO_ZONE)).collect(),
            ..Sites::bare(areas.iter().map(|area| area.center()).collect())
        };
        let patches = patchwork.patches(&centres);
        let mut is_small: Vec<bool> = zones.iter().map(|zones| zones.len() == 1).collect();
        for patch in &patches {
            patch.targets.iter().for_each(|&block| is_small[block] &= diagonal(areas[block]) <= patch.side());
        }

        let mut parts: Vec<Vec<(f64, Joint)>> = blocks.iter().map(|_| Vec::new()).collect();
        let mut add = |system: System, shares: &[(usize, f64)]| {
            let chosen: Vec<Sites> = shares.iter().map(|&(block, _)| blocks[block].clone()).collect();
            for (&(block, share), joint) in shares.iter().zip(self.joints_from(&system, &chosen, averaged)) {
                parts[block].extend(joint.map(|joint| (share, joint)));
            }
        };
        for patch in &patches {
            let shares = patch.targets.iter().copied().zip(patch.shares.iter().copied());
            let shares: Vec<_> = shares.filter(|&(block, _)| is_small[block]).collect();
            if !shares.is_empty() {
                add(patchwork.patch_system(&self.data, patch, monitor)?, &shares);
            }
        }
        for block in (0..blocks.len()).filter(|&block| !is_small[block] && !zones[block].is_empty()) {
            add(patchwork.system(&self.data, areas[block], zones[block].iter().copied(), monitor)?, &[(block, 1.0)]);
        }
        Ok(parts
            .iter()
            .map(|parts| Joint::mixture(&parts.iter().map(|(share, joint)| (*share, joint)).collect::<Vec<_>>()))
            .collect())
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

fn back_transform(joint: &Joint, scale: &Scale, questions: Questions) -> Answer {
    const KNOTS: usize = 128;
    let m = joint.means.len();
    let expected =
        |mean: f64, variance: f64| scale.moments(Gaussian { mean, variance: variance.max(0.0) + joint.nugget }).0;
    let prediction = (0..m).map(|k| expected(joint.means[k], joint.covariances[(k, k)])).sum::<f64>() / m as f64;
    let root = questions.wants_spread.then(|| joint.covariances.self_adjoint_eigen(Side::Lower).ok()).flatten();
    let Some(eigen) = root else { return Answer { prediction, ..Answer::UNKNOWN } };
    let scaled = Mat::from_fn(m, m, |i, k| eigen.U()[(i, k)] * eigen.S()[k].max(0.0).sqrt());
    let deviations = scaled * (eigen.U().transpose() * NOISE.get(..m, ..));

    // What a point of a given signal contributes, once its nugget has averaged out.
    let (low, high) = stats::span(joint.means.iter().copied());
    let reach = deviations.norm_max() + 1e-9 * (1.0 + high.abs());
    let signals: Vec<f64> =
        (0..=KNOTS).map(|k| low - reach + (high - low + 2.0 * reach) * k as f64 / KNOTS as f64).collect();
    let contributions: Vec<f64> = signals.iter().map(|&signal| expected(signal, 0.0)).collect();
    let draw = |index: usize| {
        let sign = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
        (0..m)
            .map(|k| interpolate(&signals, &contributions, joint.means[k] + sign * deviations[(k, index / 2)]))
            .sum::<f64>()
            / m as f64
    };
    let draws = stats::sorted((0..DRAWS).map(draw));
    let above = |threshold: f64| 1.0 - draws.partition_point(|&draw| draw <= threshold) as f64 / DRAWS as f64;
    Answer {
        prediction,
        variance: stats::variance(&draws),
        lower: stats::quantile(&draws, normal_cdf(-questions.z)),
        upper: stats::quantile(&draws, normal_cdf(questions.z)),
        probability: questions.threshold.map_or(f64::NAN, above),
    }
}
