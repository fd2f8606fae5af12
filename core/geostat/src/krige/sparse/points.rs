//! Kriging points from the latent sites, a tile at a time.

use std::cmp::Ordering;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::Mat;
use rayon::prelude::*;

use super::{LatentWeight, Sparse, Tile, TileSystem};
use crate::error::Result;
use crate::krige::data::{BATCH, Data};
use crate::krige::system::Estimates;
use crate::monitor::Monitor;
use crate::numeric::simd::dot;
use crate::numeric::{inner_products, lower_product, padded, rows};
use crate::observations::Sites;

/// What a tile's targets share.
struct TileSolver<'a> {
    sparse: &'a Sparse,
    data: &'a Data,
    system: TileSystem,
    /// `K^-1 mu`.
    weighted_means: Mat<f64>,
    /// With `K = L L'`, these are `L^-1`, and the lower triangle with the quadratic form of `L^-1 S L'^-1 - I`. Means
    /// alone need neither.
    whitened_errors: Option<[Mat<f64>; 2]>,
    /// The observations in the tile and its margin.
    observed: Vec<usize>,
}

/// A target on an observation shares its nugget, which is a known share of what the observation has beyond the latent
/// signal. Observations at one place share it equally.
struct OnObservations {
    target: usize,
    /// How many observations lie there.
    count: f64,
    /// The sum of their shares.
    share: f64,
    /// The sums of their trend columns and values, each by its share.
    sums: Vec<f64>,
    /// The part of the nugget's variance that they tell.
    explained: f64,
}

impl Sparse {
    /// Kriges the residuals.
    pub fn predict(&self, data: &Data, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Estimates> {
        let (tiles, done) = (Vec::from_iter(self.latent.overlapping_tiles(targets)), AtomicUsize::new(0));
        let total: usize = tiles.iter().map(|(_, members)| members.len()).sum();
        let parts = tiles.par_iter().with_max_len(1).map(|(tile, members)| {
            let shared = TileSolver::new(self, data, *tile, with_variance, monitor)?;
            let batches = members.par_chunks(BATCH).map(|batch| {
                monitor.advance(done.fetch_add(batch.len(), Relaxed) as f64 / total as f64)?;
                let rows: Vec<usize> = batch.iter().map(|&(target, _)| target).collect();
                Ok((batch, shared.predict(&targets.select(&rows))))
            });
            batches.collect()
        });
        let parts = parts.collect::<Result<Vec<Vec<_>>>>()?;
        Ok(Estimates::blended(targets.len(), data.residuals.ncols(), parts.into_iter().flatten()))
    }
}

impl<'a> TileSolver<'a> {
    fn new(sparse: &'a Sparse, data: &'a Data, tile: Tile, with_variance: bool, monitor: &Monitor) -> Result<Self> {
        let Sparse { latent, posterior } = sparse;
        let system = latent.system(tile, &data.covariance, monitor)?;
        let mut whitened_errors = None;
        if with_variance {
            let size = system.ranks.len();
            let alone: Vec<LatentWeight> =
                (0..size).map(|sum| LatentWeight { rank: system.ranks[sum], sum, weight: 1.0 }).collect();
            let errors = posterior.errors.covariances(&alone, size, monitor)?;
            let inverse = system.factor.inverse();
            let whitened =
                lower_product(inverse.as_ref(), lower_product(inverse.as_ref(), errors.as_ref()).transpose());
            let folded = Mat::from_fn(size, size, |i, j| match i.cmp(&j) {
                Ordering::Less => 0.0,
                Ordering::Equal => whitened[(i, i)] - 1.0,
                Ordering::Greater => whitened[(i, j)] + whitened[(j, i)],
            });
            whitened_errors = Some([inverse, folded]);
        }
        let weighted_means = system.solved(rows(posterior.means.as_ref(), &system.ranks));
        let observed = latent.within(tile).filter_map(|rank| latent.row(rank)).collect();
        Ok(Self { sparse, data, system, weighted_means, whitened_errors, observed })
    }

    fn predict(&self, targets: &Sites) -> Estimates {
        let covariance = &self.data.covariance;
        let placed = covariance.place(targets);
        let mut c = covariance.signal_between(&self.system.placed, &placed);
        let (mut signal, mut nuggets) = (covariance.signal_variances(&placed), covariance.nugget_variances(targets));
        let honoured = if targets.has_own_nugget { Vec::new() } else { self.on_observations(targets) };
        let mut common_rests = vec![1.0; targets.len()];
        for here in &honoured {
            let (j, rest) = (here.target, 1.0 - here.share);
            c.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry *= rest);
            (signal[j], nuggets[j]) = (rest * rest * signal[j], nuggets[j] - here.explained);
            common_rests[j] = 1.0 - here.share / here.count;
        }
        if let Some(common) = &self.sparse.latent.common_nugget {
            let (observed, own) = self.sparse.latent.observed_among(&self.system.ranks, common);
            let shared = common.between(&own, &common.place(targets));
            for (j, (variance, rest)) in common.nugget_variances(targets).into_iter().zip(common_rests).enumerate() {
                observed.iter().zip(shared.col_as_slice(j)).for_each(|(&row, nugget)| c[(row, j)] += rest * nugget);
                (signal[j], nuggets[j]) = (signal[j] + rest * rest * variance, nuggets[j] - variance);
            }
        }
        let mut kriged = inner_products(c.as_ref(), self.weighted_means.as_ref());
        for OnObservations { target, sums, .. } in &honoured {
            sums.iter().enumerate().for_each(|(column, sum)| kriged[(*target, column)] += sum);
        }
        if let Some([inverse, errors]) = &self.whitened_errors {
            c.resize_with(c.nrows(), padded(targets.len()), |_, _| 0.0);
            let v = lower_product(inverse.as_ref(), c.as_ref());
            let carried = lower_product(errors.as_ref(), v.as_ref());
            for (j, variance) in signal.iter_mut().enumerate() {
                *variance += dot(v.col_as_slice(j), carried.col_as_slice(j));
            }
        }

        let (means, trend_errors) = self.sparse.with_trend(kriged.as_ref(), self.data.trend.design(targets).as_ref());
        let variance = |j: usize| match self.whitened_errors {
            Some(_) => {
                (signal[j] + nuggets[j]).max(0.0) + dot(trend_errors.col_as_slice(j), trend_errors.col_as_slice(j))
            }
            None => 0.0,
        };
        Estimates { means, variances: (0..targets.len()).map(variance).collect() }
    }

    /// The targets that lie on observations of their variable.
    fn on_observations(&self, targets: &Sites) -> Vec<OnObservations> {
        let mut found = Vec::new();
        let Data { covariance, sites, residuals, trend, .. } = self.data;
        let places = crate::observations::pick(&sites.points, &self.observed);
        for (j, &point) in targets.points.iter().enumerate() {
            let here =
                self.observed.iter().zip(&places).filter(|&(_, &place)| covariance.frame().is_one_place(point, place));
            let is_alike = |&row: &usize| sites.variables.get(row) == targets.variables.get(j);
            let here: Vec<usize> = here.map(|(&row, _)| row).filter(is_alike).collect();
            if here.is_empty() {
                continue;
            }
            let (observed, mut shares, mut explained) = (sites.select(&here), Vec::new(), 0.0);
            let nuggets_here =
                covariance.nugget_variances(&observed).into_iter().zip(self.sparse.latent.common_variances(&observed));
            for (&row, (whole, common)) in here.iter().zip(nuggets_here) {
                let (nugget, noise) = ((whole - common).max(0.0), self.sparse.posterior.noise[row]);
                let share = if noise > 0.0 { nugget / noise } else { 1.0 } / f64::from(1 + sites.duplicates.get(row));
                explained += share * share * noise;
                shares.push(share);
            }

            let columns = faer::concat![[trend.design(&observed), rows(residuals.as_ref(), &here)]];
            let sums = (0..columns.ncols()).map(|column| dot(&shares, columns.col_as_slice(column))).collect();
            found.push(OnObservations {
                target: j,
                count: here.len() as f64,
                share: shares.iter().sum(),
                sums,
                explained,
            });
        }
        found
    }
}
