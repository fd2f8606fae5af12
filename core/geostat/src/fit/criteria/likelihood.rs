//! The Gaussian likelihood, full or restricted (Patterson and Thompson 1971), with the trend profiled out.

use std::f64::consts::TAU;

use faer::Mat;

use super::Evaluation;
use crate::covariance::Covariance;
use crate::error::Result;

use crate::monitor::Monitor;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::simd::dot;
use crate::numeric::{column, rows};
use crate::prepared::Prepared;
use crate::trend::Coefficient;
use crate::vecchia::{self, Conditional, Whitened};

/// The likelihood of one survey over some blocks.
#[derive(Debug)]
pub struct Likelihood {
    blocks: Vec<Conditional>,
    /// The trend's columns, then the residuals from its least squares fit.
    columns: Mat<f64>,
    least_squares: Vec<f64>,
    /// For the restricted likelihood, `ln det(F' F)`, which makes it independent of how `F` is scaled.
    restriction: Option<f64>,
    /// What the log-likelihood of the intervals has beyond that of their stand-ins.
    log_weight: f64,
    /// With intervals or several variables, the log-likelihood of independent scores.
    independent: Option<f64>,
}

impl Likelihood {
    pub fn new(prepared: &Prepared, blocks: Vec<Conditional>, is_restricted: bool) -> Self {
        let design = prepared.trend.design(&prepared.observations.sites);
        let (residuals, least_squares) = prepared.trend.least_squares(&prepared.observations);
        let restriction =
            is_restricted.then(|| ThinQr::new(rows(design.as_ref(), &predicted(&blocks)).as_ref()).log_determinant());
        let Prepared { observations, stand_ins, .. } = prepared;
        let log_weight = predicted(&blocks).into_iter().filter_map(|row| Some(stand_ins.get(row)?.log_weight)).sum();
        let alone = |row: usize| match prepared.inexact.get(row) {
            Some(inexact) => inexact.posterior(prepared.marginal(row), prepared.scale(row)).1,
            None => prepared.marginal(row).log_density(observations.values[row]),
        };
        let independent = (prepared.has_inexact() || prepared.marginals.len() > 1)
            .then(|| predicted(&blocks).into_iter().map(alone).sum());
        let columns = faer::concat![[design, column(&residuals)]];
        Self { blocks, columns, least_squares, restriction, log_weight, independent }
    }

    /// The number of observations that it takes in.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.predicted().len()).sum()
    }

    pub fn evaluate(&self, covariances: &[Covariance], monitor: &Monitor) -> Result<Vec<Option<Evaluation>>> {
        let whitened = vecchia::whiten(&self.blocks, covariances, self.columns.as_ref(), monitor)?;
        Ok(whitened.into_iter().map(|whitened| whitened.map(|whitened| self.profile(whitened).0)).collect())
    }

    /// The log-likelihood, and the generalised least squares estimate of the trend.
    pub fn summary(
        &self,
        prepared: &Prepared,
        covariance: Covariance,
        monitor: &Monitor,
    ) -> Result<Option<(f64, Vec<Coefficient>)>> {
        let whitened = vecchia::whiten(&self.blocks, &[covariance], self.columns.as_ref(), monitor)?.remove(0);
        Ok(whitened.map(|whitened| {
            let (evaluation, corrections, qr) = self.profile(whitened);
            let mut estimates: Vec<f64> =
                self.least_squares.iter().zip(corrections).map(|(first, correction)| first + correction).collect();
            prepared
                .trend
                .shift(&mut estimates, &Vec::from_iter(prepared.anamorphoses.iter().map(|scale| scale.offset())));
            (-evaluation.value, prepared.trend.coefficients(&estimates, &qr))
        }))
    }

    /// The greatest log-likelihood of independent observations with one variance.
    pub fn without_structure(&self) -> f64 {
        if let Some(independent) = self.independent {
            return independent;
        }
        let columns = rows(self.columns.as_ref(), &predicted(&self.blocks));
        let (evaluation, _, qr) = self.profile(Whitened { log_sd: vec![0.0; columns.nrows()], columns });
        let (freedom, squares) =
            (self.freedom(evaluation.residuals.len(), &qr), dot(&evaluation.residuals, &evaluation.residuals));
        -0.5 * freedom * ((TAU * squares / freedom).ln() + 1.0)
    }

    fn freedom(&self, n: usize, qr: &ThinQr) -> f64 {
        (n - self.restriction.map_or(0, |_| qr.kept.len())) as f64
    }

    fn profile(&self, Whitened { columns, log_sd }: Whitened) -> (Evaluation, Vec<f64>, ThinQr) {
        let terms = columns.ncols() - 1;
        let qr = ThinQr::new(columns.get(.., ..terms));
        let mut residuals = columns.col_as_slice(terms).to_vec();
        let coefficients = qr.solve(&mut residuals);
        let restriction = self.restriction.map_or(0.0, |plain| qr.log_determinant() - plain);
        let value = log_sd.iter().sum::<f64>() - self.log_weight
            + 0.5 * (dot(&residuals, &residuals) + restriction + self.freedom(residuals.len(), &qr) * TAU.ln());
        (Evaluation { value, residuals, log_sd, weight: 1.0, solved: Vec::new() }, coefficients, qr)
    }
}

fn predicted(blocks: &[Conditional]) -> Vec<usize> {
    blocks.iter().flat_map(Conditional::predicted).copied().collect()
}
