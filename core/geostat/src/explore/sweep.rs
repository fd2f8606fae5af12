//! One pass over all pairs of sites. Pairs are summed as they are met, and never stored.
//!
//! Sites come in compact runs. Seen from one site, a run spans only a few bins, so each of those is summed
//! with a mask over whole vectors instead of pair by pair.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use geo_types::{Coord, Rect};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::classes::{Binning, Direction};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::simd::Lanes;
use crate::numeric::stats::mean;
use crate::observations::Observations;
use crate::space::{bounds, length_squared, squared_between};

/// The sites in a run.
pub const RUN: usize = 64;

/// Over a bin's pairs: their number, distance, squared (or root) difference, and product.
pub type PairSums = [f64; 4];

pub fn add(sums: &mut PairSums, more: PairSums) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// Consecutive sites. Unused places have an infinite `x`, which is in no bin.
struct SiteRun {
    len: usize,
    bounds: Rect,
    x: [f64; RUN],
    y: [f64; RUN],
    values: [f64; RUN],
    axes: [Coord; RUN],
}

/// The sums for each direction and bin, over a survey ordered in runs. `is_robust` asks for root differences.
pub fn sweep(
    binning: &Binning,
    observations: &Observations,
    is_robust: bool,
    monitor: &Monitor,
) -> Result<Vec<Vec<PairSums>>> {
    let (bins, directions) = (binning.lags.edges.len(), binning.layout.directions.len());
    let (centre, axes) = (mean(&observations.values), binning.layout.axes(&observations.sites));
    let run = |((points, values), axes): ((&[Coord], &[f64]), &[Coord])| SiteRun {
        len: points.len(),
        bounds: bounds(points.iter().copied()),
        x: std::array::from_fn(|i| points.get(i).map_or(f64::INFINITY, |point| point.x)),
        y: std::array::from_fn(|i| points.get(i).map_or(0.0, |point| point.y)),
        values: std::array::from_fn(|i| values.get(i).map_or(0.0, |value| value - centre)),
        axes: std::array::from_fn(|i| axes.get(i).copied().unwrap_or_default()),
    };
    let runs: Vec<SiteRun> = observations
        .sites
        .points
        .chunks(RUN)
        .zip(observations.values.chunks(RUN))
        .zip(axes.chunks(RUN))
        .map(run)
        .collect();

    // A fixed number of shares, added up in order, keeps the rounding the same on any number of threads.
    let (shares, done) = (runs.len().min(64), AtomicUsize::new(0));
    let share = |first: usize| {
        let mut sums = vec![[Lanes::ZERO; 4]; bins * directions];
        for a in (first..runs.len()).step_by(shares) {
            monitor.advance(done.fetch_add(1, Relaxed) as f64 / runs.len() as f64)?;
            for other in &runs[..=a] {
                Arch::new().dispatch(RunPair { binning, runs: [&runs[a], other], is_robust, sums: &mut sums });
            }
        }
        Ok(sums.into_iter().map(|sums| sums.map(|lanes| lanes.0.iter().sum())).collect())
    };
    let mut totals = vec![vec![[0.0; 4]; bins]; directions];
    for sums in (0..shares).into_par_iter().with_max_len(1).map(share).collect::<Result<Vec<Vec<PairSums>>>>()? {
        totals.iter_mut().flatten().zip(sums).for_each(|(total, more)| add(total, more));
    }
    Ok(totals)
}

/// The pairs between two runs, or within one, on their way into the sums.
struct RunPair<'a> {
    binning: &'a Binning,
    runs: [&'a SiteRun; 2],
    is_robust: bool,
    sums: &'a mut [[Lanes; 4]],
}

// The compiler does not vectorise masked sums by itself, so this loop names its instructions.
impl WithSimd for RunPair<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { binning: Binning { lags, layout, tolerance }, runs: [run, other], is_robust, sums } = self;
        let first_bin = lags.bin(squared_between(run.bounds, other.bounds).sqrt());
        if first_bin == lags.edges.len() {
            return;
        }
        let test = |&direction: &Direction| (direction != Direction::All).then(|| direction.test(*tolerance));
        let tests: Vec<_> = layout.directions.iter().map(test).collect();
        let [mut distances, mut differences, mut products, mut admitted] = [[0.0; RUN]; 4];
        for i in 0..run.len {
            let (x, y, value) = (run.x[i], run.y[i], run.values[i]);
            for j in 0..RUN {
                distances[j] = length_squared(Coord { x: other.x[j] - x, y: other.y[j] - y }).sqrt();
                differences[j] = (other.values[j] - value) * (other.values[j] - value);
                products[j] = other.values[j] * value;
            }
            if is_robust {
                differences
                    .iter_mut()
                    .zip(&other.values)
                    .for_each(|(root, other)| *root = (other - value).abs().sqrt());
            }
            if std::ptr::eq(run, other) {
                distances[i..].fill(f64::INFINITY);
            }
            let (mut nearest, mut furthest) = (simd.splat_f64s(f64::INFINITY), simd.splat_f64s(0.0));
            for &part in S::as_simd_f64s(&distances).0 {
                (nearest, furthest) = (simd.min_f64s(nearest, part), simd.max_f64s(furthest, part));
            }
            let (nearest, furthest) = (simd.reduce_min_f64s(nearest), simd.reduce_max_f64s(furthest));
            for (test, sums) in tests.iter().zip(sums.chunks_exact_mut(lags.edges.len())) {
                if let Some(admits) = test {
                    for j in 0..RUN {
                        let is_in = admits(Coord { x: other.x[j] - x, y: other.y[j] - y }, other.axes[j] + run.axes[i]);
                        admitted[j] = if is_in { distances[j] } else { f64::INFINITY };
                    }
                }
                for (bin, sums) in sums.iter_mut().enumerate().skip(first_bin) {
                    let (low, high) = lags.bounds(bin);
                    if low >= furthest {
                        break;
                    } else if high >= nearest {
                        let distances = if test.is_some() { &admitted } else { &distances };
                        add_within(simd, sums, (low, high), [distances, &differences, &products]);
                    }
                }
            }
        }
    }
}

/// Adds the pairs whose distance, the first of the `columns`, lies in `(low, high]`.
#[inline(always)]
fn add_within<S: Simd>(simd: S, sums: &mut [Lanes; 4], (low, high): (f64, f64), columns: [&[f64; RUN]; 3]) {
    let (zero, one, low, high) =
        (simd.splat_f64s(0.0), simd.splat_f64s(1.0), simd.splat_f64s(low), simd.splat_f64s(high));
    let (distances, differences, products) =
        (S::as_simd_f64s(columns[0]).0, S::as_simd_f64s(columns[1]).0, S::as_simd_f64s(columns[2]).0);
    let mut totals = [zero; 4];
    for (part, &distance) in distances.iter().enumerate() {
        let is_in = simd.and_m64s(simd.greater_than_f64s(distance, low), simd.less_than_or_equal_f64s(distance, high));
        let values = [one, distance, differences[part], products[part]];
        for k in 0..4 {
            totals[k] = simd.add_f64s(totals[k], simd.select_f64s(is_in, values[k], zero));
        }
    }
    for k in 0..4 {
        let sum = &mut S::as_mut_simd_f64s(&mut sums[k].0).0[0];
        *sum = simd.add_f64s(*sum, totals[k]);
    }
}
