//! What a learned trend adds to the terms of the first variable's mean.

use std::sync::Arc;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::Trend;
use crate::covariables::{BoostedTrees, KernelBasis};
use crate::numeric::{inner_products, padded};
use crate::observations::Sites;

/// The columns of a basis are made for so many sites at a time.
const PIECE: usize = 256;

#[derive(Debug, Clone, Default)]
pub struct LearnedTerms {
    /// A known part of the mean.
    pub trees: Option<Arc<BoostedTrees>>,
    /// The last columns of the design, unless the kernel is part of the covariance.
    pub basis: Option<Arc<KernelBasis>>,
}

impl LearnedTerms {
    pub fn size(&self) -> usize {
        self.basis.as_ref().map_or(0, |basis| basis.size())
    }

    /// The basis's columns.
    pub fn design(&self, sites: &Sites) -> Mat<f64> {
        let mut columns = self.basis.as_ref().map_or_else(|| Mat::zeros(sites.len(), 0), |basis| basis.columns(sites));
        sites.variables.entries().for_each(|(site, _)| columns.row_mut(site).fill(0.0));
        columns
    }

    /// Adds the trees to each column of `means`, and the basis with that column of its `coefficients`.
    pub fn add_to(&self, means: &mut Mat<f64>, sites: &Sites, coefficients: MatRef<f64>) {
        for (site, value) in self.trees.iter().flat_map(|trees| trees.at(sites)).enumerate() {
            if sites.variables.get(site) == 0 {
                means.row_mut(site).iter_mut().for_each(|mean| *mean += value);
            }
        }
        if self.basis.is_none() || coefficients.norm_max() == 0.0 {
            return;
        }
        let piece = |rows: &[usize]| {
            let mut columns = self.design(&sites.select(rows)).transpose().to_owned();
            columns.resize_with(self.size(), padded(rows.len()), |_, _| 0.0);
            inner_products(columns.as_ref(), coefficients).get(..rows.len(), ..).to_owned()
        };
        let pieces: Vec<Mat<f64>> = Vec::from_iter(0..sites.len()).par_chunks(PIECE).map(piece).collect();
        for (first, piece) in (0..).step_by(PIECE).zip(pieces) {
            let mut own = means.subrows_mut(first, piece.nrows());
            own += piece;
        }
    }
}

impl Trend {
    /// The terms whose coefficients have no prior.
    pub(crate) fn fixed_part(&self) -> Self {
        self.filtered(|_, _| true)
    }

    /// Whitened `columns` that start with the design's, with a further row for the prior of each coefficient of the basis.
    /// Least squares then gives the posterior.
    pub(crate) fn with_priors(&self, mut columns: Mat<f64>) -> Mat<f64> {
        let (rows, first) = (columns.nrows(), self.columns.len());
        columns.resize_with(rows + self.learned.size(), columns.ncols(), |i, j| f64::from(j + rows == first + i));
        columns
    }
}
