//! The posterior covariances of weighted sums over the latent sites.
//!
//! By `V`, each site's error is a weighted sum of earlier ones plus an independent innovation. Substituting that from
//! the last site back leaves innovations alone. Errors are correlated over a short way, so few sites are reached.

use std::collections::BinaryHeap;
use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::numeric::simd::vectorised;
use crate::numeric::sparse::{RowRun, Triangular};

/// The sizes of the errors are taken from this many draws.
const DRAWS: usize = 8;

/// A term of a sum is dropped if it is smaller than this share of the largest that the sum began with.
const NEGLIGIBLE: f64 = 0.008;

/// An earlier site is dropped from an error if its part is smaller than this share of the largest.
const WEAK: f64 = 0.001;

/// The weights of so many sums are stored and worked on side by side. Single precision is far finer than what is dropped.
const WIDTH: usize = 16;
type Pack = [f32; WIDTH];

/// Enough for the sums of most tiles.
const USUAL_PACKS: usize = 10;

/// The innovations' products are added up this many at a time.
const TOGETHER: usize = 128;

/// A latent site's weight in one of several sums.
#[derive(Debug, Clone, Copy)]
pub struct LatentWeight {
    pub rank: usize,
    pub sum: usize,
    pub weight: f64,
}

/// One site's error.
#[derive(Debug)]
struct Regression {
    /// The ranks of earlier sites, with their weights.
    earlier: Box<[(u32, f32)]>,
    /// The standard deviation of the innovation.
    sd: f64,
}

/// The errors of all the latent means.
#[derive(Debug)]
pub struct Errors {
    regressions: Vec<Regression>,
    /// About the standard deviation of each.
    sizes: Vec<f64>,
}

/// One site's weights in a run of the sums. In the others it has none.
#[derive(Debug)]
struct PackedWeights {
    /// How many packs come before the run.
    first: usize,
    packs: Vec<Pack>,
}

impl PackedWeights {
    fn sums(&self) -> Range<usize> {
        WIDTH * self.first..WIDTH * (self.first + self.packs.len())
    }

    #[inline(always)]
    fn add(&mut self, first: usize, factor: f32, packs: &[Pack]) {
        if first < self.first || self.first + self.packs.len() < first + packs.len() {
            self.widen(first..first + packs.len());
        }
        for (sum, pack) in self.packs[first - self.first..].iter_mut().zip(packs) {
            for lane in 0..WIDTH {
                sum[lane] += factor * pack[lane];
            }
        }
    }

    fn widen(&mut self, run: Range<usize>) {
        if self.packs.is_empty() {
            self.first = run.start;
        }
        if run.start < self.first {
            self.packs.splice(..0, std::iter::repeat_n([0.0; WIDTH], self.first - run.start));
            self.first = run.start;
        }
        self.packs.resize(self.packs.len().max(run.end - self.first), [0.0; WIDTH]);
    }
}

/// The sites that have yet to be substituted.
#[derive(Default)]
struct Pending {
    weights: FxHashMap<u32, PackedWeights>,
    ranks: BinaryHeap<u32>,
    /// Emptied weights, whose memory is used again.
    spare: Vec<PackedWeights>,
}

impl Pending {
    #[inline(always)]
    fn add(&mut self, rank: u32, first: usize, factor: f32, packs: &[Pack]) {
        if let Some(weights) = self.weights.get_mut(&rank) {
            return weights.add(first, factor, packs);
        }
        let mut weights =
            self.spare.pop().unwrap_or_else(|| PackedWeights { first, packs: Vec::with_capacity(USUAL_PACKS) });
        weights.add(first, factor, packs);
        self.weights.insert(rank, weights);
        self.ranks.push(rank);
    }

    fn take_last(&mut self) -> Option<(usize, PackedWeights)> {
        let rank = self.ranks.pop()?;
        Some((rank as usize, self.weights.remove(&rank)?))
    }

    fn recycle(&mut self, mut weights: PackedWeights) {
        weights.packs.clear();
        self.spare.push(weights);
    }
}

impl Errors {
    pub fn new(v: Triangular, monitor: &Monitor) -> Result<Self> {
        let count: usize = v.0.iter().map(RowRun::len).sum();
        let draw = |draw: usize| {
            monitor.check()?;
            let mut rng = stream(0, &[draw as u64]);
            let mut errors: Vec<f64> = (0..count).map(|_| normal(&mut rng)).collect();
            v.solve(&mut errors);
            Ok(errors)
        };
        let draws: Vec<Vec<f64>> = (0..DRAWS).into_par_iter().map(draw).collect::<Result<_>>()?;
        let size = |rank: usize| (draws.iter().map(|errors| errors[rank].powi(2)).sum::<f64>() / DRAWS as f64).sqrt();
        let sizes: Vec<f64> = (0..count).map(size).collect();

        let regressions = |rows: RowRun| {
            let regression = |(_, entries, diagonal): (usize, &[f64], f64)| {
                let terms =
                    || entries.iter().zip(&rows.columns).map(|(entry, &j)| (j, entry, entry.abs() * sizes[j as usize]));
                let least = WEAK * terms().map(|term| term.2).fold(0.0, f64::max);
                let kept = terms().filter(|term| term.2 > least).map(|(j, entry, _)| (j, (-entry / diagonal) as f32));
                Regression { earlier: kept.collect(), sd: diagonal.recip() }
            };
            rows.each().map(regression).collect::<Vec<_>>()
        };
        Ok(Self { regressions: v.0.into_par_iter().flat_map_iter(regressions).collect(), sizes })
    }

    /// The variance at some ranks. What each has beyond its own innovation keeps its digits, however small.
    pub fn variances(&self, ranks: impl Iterator<Item = usize>, monitor: &Monitor) -> Result<Vec<f64>> {
        let own: Vec<&Regression> = ranks.map(|rank| &self.regressions[rank]).collect();
        let mut terms = Vec::new();
        for (sum, regression) in own.iter().enumerate() {
            terms.extend(regression.earlier.iter().map(|&(j, b)| LatentWeight {
                rank: j as usize,
                sum,
                weight: b.into(),
            }));
        }
        let inherited = self.covariances(&terms, own.len(), monitor)?;
        Ok((0..own.len()).map(|k| own[k].sd.powi(2) + inherited[(k, k)]).collect())
    }

    /// The covariances of the errors of `count` sums.
    pub fn covariances(&self, terms: &[LatentWeight], count: usize, monitor: &Monitor) -> Result<Mat<f64>> {
        let (mut pending, mut least) = (Pending::default(), vec![0.0_f64; count.next_multiple_of(WIDTH)]);
        for &LatentWeight { rank, sum, weight } in terms {
            let mut pack = [0.0; WIDTH];
            pack[sum % WIDTH] = weight as f32;
            pending.add(rank as u32, sum / WIDTH, 1.0, &[pack]);
            least[sum] = least[sum].max(NEGLIGIBLE * weight.abs() * self.sizes[rank]);
        }
        let mut covariances = Mat::zeros(least.len(), least.len());
        while !pending.ranks.is_empty() {
            monitor.check()?;
            let innovations = vectorised(
                #[inline(always)]
                || self.substitute(&mut pending, &least),
            );
            add_products(&mut covariances, &innovations);
            innovations.into_iter().for_each(|(weights, _)| pending.recycle(weights));
        }
        Ok(Mat::from_fn(count, count, |i, j| covariances[(i.max(j), i.min(j))]))
    }

    /// Substitutes for some more sites, and returns the weight of each one's innovation, with its standard deviation.
    #[inline(always)]
    fn substitute(&self, pending: &mut Pending, least: &[f64]) -> Vec<(PackedWeights, f64)> {
        let mut innovations = Vec::with_capacity(TOGETHER);
        while innovations.len() < TOGETHER
            && let Some((rank, weights)) = pending.take_last()
        {
            let (size, mut matters) = (self.sizes[rank], false);
            for (&weight, &least) in weights.packs.as_flattened().iter().zip(&least[weights.sums()]) {
                matters |= f64::from(weight.abs()) * size > least;
            }
            if !matters {
                pending.recycle(weights);
                continue;
            }
            let Regression { earlier, sd } = &self.regressions[rank];
            for &(rank, factor) in earlier {
                pending.add(rank, weights.first, factor, &weights.packs);
            }
            innovations.push((weights, *sd));
        }
        innovations
    }
}

/// Adds to the lower triangle.
fn add_products(covariances: &mut Mat<f64>, innovations: &[(PackedWeights, f64)]) {
    let runs = innovations.iter().map(|(weights, _)| weights.sums());
    let Some(all) = runs.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else { return };
    let mut scaled = Mat::zeros(all.len(), innovations.len());
    for (column, (weights, sd)) in innovations.iter().enumerate() {
        let entries = &mut scaled.col_as_slice_mut(column)[weights.sums().start - all.start..];
        entries
            .iter_mut()
            .zip(weights.packs.as_flattened())
            .for_each(|(entry, &weight)| *entry = sd * f64::from(weight));
    }
    let (sums, full) = (covariances.get_mut(all.clone(), all), BlockStructure::Rectangular);
    matmul(sums, BlockStructure::TriangularLower, Accum::Add, &scaled, full, scaled.transpose(), full, 1.0, Par::Seq);
}
