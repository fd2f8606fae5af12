//! Weighted sums of the signal at many sites, and their covariances.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::covariance::{Covariance, Placed};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::observations::Sites;

/// Sites are placed in compact chunks of this many.
const CHUNK: usize = 256;

/// Several sums over the same sites.
#[derive(Debug, Clone)]
pub struct Sums {
    pub sites: Sites,
    /// For each site, the sums that it enters, with its weight in each.
    pub terms: Vec<Vec<(usize, f64)>>,
    pub count: usize,
}

/// Some of the sites, placed.
pub struct Chunk {
    pub sites: Vec<usize>,
    pub placed: Placed,
    /// The sums that they enter, ascending.
    pub sums: Vec<usize>,
    /// A row per site, and a column for each of those sums.
    pub weights: Mat<f64>,
}

impl Sums {
    /// What some of the sites add to each sum.
    pub fn select(&self, sites: &[usize]) -> Self {
        let terms = sites.iter().map(|&site| self.terms[site].clone()).collect();
        Self { sites: self.sites.select(sites), terms, count: self.count }
    }

    /// The sums of each column of values, which have a row per site.
    pub fn of(&self, values: MatRef<f64>) -> Mat<f64> {
        let mut sums = Mat::zeros(self.count, values.ncols());
        for column in 0..values.ncols() {
            for (site, terms) in self.terms.iter().enumerate() {
                terms.iter().for_each(|&(sum, weight)| sums[(sum, column)] += weight * values[(site, column)]);
            }
        }
        sums
    }

    pub fn chunks(&self, covariance: &Covariance) -> Vec<Chunk> {
        let chunk = |sites: &[usize]| {
            let mut sums: Vec<usize> = sites.iter().flat_map(|&site| &self.terms[site]).map(|term| term.0).collect();
            sums.sort_unstable();
            sums.dedup();
            let mut weights = Mat::zeros(sites.len(), sums.len());
            for (row, &site) in sites.iter().enumerate() {
                for &(sum, weight) in &self.terms[site] {
                    weights[(row, sums.partition_point(|&other| other < sum))] += weight;
                }
            }
            Chunk { sites: sites.to_vec(), placed: covariance.place(&self.sites.select(sites)), sums, weights }
        };
        self.sites.compact_order(CHUNK).par_chunks(CHUNK).map(chunk).collect()
    }
}

/// The covariances among `count` sums of the signal over all the chunks.
pub fn covariances(covariance: &Covariance, chunks: &[Chunk], count: usize, monitor: &Monitor) -> Result<Mat<f64>> {
    // Each pair of sites is taken once, and the transpose adds it the other way round.
    let with_earlier = |(index, chunk): (usize, &Chunk)| {
        let mut rows = Mat::zeros(chunk.sums.len(), count);
        for other in &chunks[..=index] {
            monitor.check()?;
            let pairs = if std::ptr::eq(chunk, other) {
                let lower = covariance.signal_among(&chunk.placed);
                let share = |i: usize, j: usize| if i == j { 0.5 * lower[(i, j)] } else { lower[(i, j)] };
                Mat::from_fn(lower.nrows(), lower.ncols(), |i, j| if i >= j { share(i, j) } else { 0.0 })
            } else {
                covariance.signal_between(&chunk.placed, &other.placed)
            };
            add_columns(&mut rows, &other.sums, &(chunk.weights.transpose() * (pairs * &other.weights)));
        }
        Ok(rows)
    };
    let parts: Vec<Mat<f64>> = chunks.par_iter().enumerate().map(with_earlier).collect::<Result<_>>()?;
    let mut half = Mat::zeros(count, count);
    for (chunk, rows) in chunks.iter().zip(parts) {
        add_columns(&mut half, &chunk.sums, &rows.transpose().to_owned());
    }
    Ok(Mat::from_fn(count, count, |i, j| half[(i, j)] + half[(j, i)]))
}

/// Adds each column of `part` to one of the `columns` of `whole`.
pub fn add_columns(whole: &mut Mat<f64>, columns: &[usize], part: &Mat<f64>) {
    for (from, &to) in columns.iter().enumerate() {
        whole.col_as_slice_mut(to).iter_mut().zip(part.col_as_slice(from)).for_each(|(sum, part)| *sum += part);
    }
}
