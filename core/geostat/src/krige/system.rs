//! One kriging system, factored once and solved for any number of targets (Cressie 1993, section 3.4).
//!
//! | symbol | meaning |
//! | --- | --- |
//! | `C = L L'` | the covariances among the observations |
//! | `z` | their values, a column per data set |
//! | `F` | their trend columns, with `L^-1 F = Q R`. None for simple kriging, a constant for ordinary |
//! | `beta` | the generalised least squares coefficients of `F` |
//! | `alpha` | `C^-1 (z - F beta)` |
//! | `c`, `f` | a target's covariances with the observations, and its trend row |
//! | `v`, `u` | `L^-1 c`, and `R'^-1 f - Q' v` |
//!
//! The prediction is `f' beta + c' alpha`, and its variance `C(target, target) - v' v + u' u`.

use std::sync::OnceLock;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::shortcut::Shortcut;
use super::slopes::SlopeRows;
use crate::covariance::{Covariance, NodeValues, Placed};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::normal::Normal;
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::stats::{mean, variance};
use crate::numeric::{inner_products, padded_columns};
use crate::observations::Sites;

/// The shares of the diagonal that are added in turn until a system is sound.
pub const RIDGES: [f64; 8] = [0.0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1];

/// A smaller pivot has lost all but five of its digits.
const LEAST_PIVOT: f64 = 1e-11;

/// With a larger misfit the data contradict the model, and the pivots must be at least one of the other two.
const TOLERATED_MISFIT: f64 = 10.0;
const CONTRADICTED_PIVOT: f64 = 1e-6;
const FRAGILE_PIVOT: f64 = 0.1;

/// Whether a factorisation can be used as it is.
///
/// `pivot` is the least share of an observation's variance that the others leave unexplained. Near zero,
/// the system is sound only if the data are as smooth as the model claims: if `misfit`, the mean square of
/// the whitened residuals, is far above 1, the map would swing wildly to pass through them.
/// A system that [is fragile](Covariance::is_fragile), or already needs a ridge, does so at larger pivots.
pub fn is_sound(pivot: f64, misfit: f64, is_fragile: bool) -> bool {
    let least_when_contradicted = if is_fragile { FRAGILE_PIVOT } else { CONTRADICTED_PIVOT };
    pivot > LEAST_PIVOT && (misfit <= TOLERATED_MISFIT || pivot > least_when_contradicted)
}

/// The mean square of whitened residuals, forgiving a sill that is merely too small.
pub fn misfit(whitened_square: f64, values_variance: f64, sill: f64) -> f64 {
    whitened_square / (values_variance / sill).max(1.0)
}

/// An observation's error when it is left out (Dubrule 1983), from its entries of `alpha`, of the diagonal of `C^-1`,
/// and of that of `L'^-1 Q Q' L^-1`. Unknown where the others cannot determine the trend.
pub fn left_out(alpha: f64, inverse: f64, leverage: f64) -> Normal {
    let precision = inverse - leverage;
    if precision > 1e-9 * inverse.abs() {
        Normal { mean: alpha / precision, variance: 1.0 / precision }
    } else {
        Normal::UNKNOWN
    }
}

/// Predictions for some targets.
#[derive(Debug)]
pub struct Estimates {
    /// A row per target, a column per data set.
    pub means: Mat<f64>,
    /// Zeros unless they were asked for.
    pub variances: Vec<f64>,
}

impl Estimates {
    pub fn filled(targets: usize, columns: usize, value: f64) -> Self {
        Self { means: Mat::full(targets, columns, value), variances: vec![value; targets] }
    }

    /// Copies the rows of `part` to the given `rows`.
    pub fn set(&mut self, rows: &[usize], part: &Self) {
        for (from, &to) in rows.iter().enumerate() {
            (0..self.means.ncols()).for_each(|column| self.means[(to, column)] = part.means[(from, column)]);
            self.variances[to] = part.variances[from];
        }
    }

    /// The weighted mean of overlapping parts. Each lists its targets, with its weight at each.
    pub fn blended<'a>(targets: usize, sets: usize, parts: impl Iterator<Item = (&'a [(usize, f64)], Self)>) -> Self {
        let (mut estimates, mut totals) = (Self::filled(targets, sets, 0.0), vec![0.0; targets]);
        for (members, part) in parts {
            for (row, &(target, weight)) in members.iter().enumerate().filter(|(_, (_, weight))| *weight > 0.0) {
                // A running mean, which keeps a value that all the parts agree on to the last bit.
                totals[target] += weight;
                let blend = |mean: &mut f64, value: f64| *mean += (value - *mean) * (weight / totals[target]);
                (0..sets).for_each(|set| blend(&mut estimates.means[(target, set)], part.means[(row, set)]));
                blend(&mut estimates.variances[target], part.variances[row]);
            }
        }
        estimates
    }

    pub fn first(&self, target: usize) -> Normal {
        Normal { mean: self.means[(target, 0)], variance: self.variances[target] }
    }
}

/// A factored system.
#[derive(Debug)]
pub struct System {
    placed: Placed,
    /// Further rows, after those of the sites.
    slopes: Option<SlopeRows>,
    factor: Cholesky,
    qr: ThinQr,
    pub beta: Mat<f64>,
    alpha: Mat<f64>,
    /// `L'^-1 Q`, whose product with `c` is `Q' v`.
    trend_weights: Mat<f64>,
    shortcut: Option<Shortcut>,
    /// `alpha` carried to the nodes of integrated fields, once means alone are asked for.
    convolution: OnceLock<Vec<Option<NodeValues>>>,
    /// The share that was added to the diagonal.
    pub ridge: f64,
    pub misfit: f64,
}

impl System {
    pub fn new(
        covariance: &Covariance,
        sites: &Sites,
        f: MatRef<f64>,
        z: MatRef<f64>,
        monitor: &Monitor,
    ) -> Result<Self> {
        Self::with_slopes(covariance, (sites, None), f, z, monitor)
    }

    /// `f` and `z` have a row for each of the sites, and then for each of the slopes.
    pub fn with_slopes(
        covariance: &Covariance,
        (sites, slopes): (&Sites, Option<SlopeRows>),
        f: MatRef<f64>,
        z: MatRef<f64>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let n = z.nrows();
        let placed = covariance.place(sites);
        let spread = variance(&z.col(0).iter().take(sites.len()).copied().collect::<Vec<_>>());
        for ridge in RIDGES {
            let mut c = matrix(covariance, sites, &placed, monitor)?;
            if let Some(slopes) = &slopes {
                c = slopes.bordering(covariance, &placed, c);
            }
            let diagonal: Vec<f64> = (0..n).map(|i| c[(i, i)]).collect();
            let sill = mean(&diagonal[..sites.len()]);
            (0..n).for_each(|i| c[(i, i)] += ridge * if diagonal[i] > 0.0 { diagonal[i] } else { sill });
            let Some(factor) = Cholesky::new(c, monitor)? else { continue };
            let pivot = (0..n).map(|i| factor.pivot(i).powi(2) / diagonal[i]).fold(1.0, f64::min);

            let (mut whitened_f, mut alpha) = (f.to_owned(), z.to_owned());
            factor.whiten(whitened_f.as_mut());
            factor.whiten(alpha.as_mut());
            let qr = ThinQr::new(whitened_f.as_ref());
            let coefficients: Vec<_> = (0..z.ncols()).map(|column| qr.solve(alpha.col_as_slice_mut(column))).collect();
            let misfit = misfit(alpha.col(0).squared_norm_l2() / n.max(1) as f64, spread, sill);
            if is_sound(pivot, misfit, ridge > 0.0 || covariance.is_fragile()) || ridge == RIDGES[RIDGES.len() - 1] {
                factor.back_substitute(alpha.as_mut());
                let beta = Mat::from_fn(f.ncols(), z.ncols(), |term, column| coefficients[column][term]);
                let mut trend_weights = qr.basis(n);
                factor.back_substitute(trend_weights.as_mut());
                let (shortcut, convolution) = (None, OnceLock::new());
                return Ok(Self {
                    placed,
                    slopes,
                    factor,
                    qr,
                    beta,
                    alpha,
                    trend_weights,
                    shortcut,
                    convolution,
                    ridge,
                    misfit,
                });
            }
        }
        Err(Error::Singular { size: n })
    }

    pub fn size(&self) -> usize {
        self.factor.size()
    }

    /// Makes variances cheaper from now on, unless the system needed a ridge or has slopes.
    pub fn add_shortcut(&mut self, covariance: &Covariance, sites: &Sites, monitor: &Monitor) -> Result<()> {
        if self.ridge == 0.0 && self.slopes.is_none() {
            self.shortcut = Some(Shortcut::new(covariance, sites, &self.placed, &self.factor, monitor)?);
        }
        Ok(())
    }

    /// Kriges `targets`, whose trend rows are `f`.
    pub fn predict(&self, covariance: &Covariance, targets: &Sites, f: MatRef<f64>, with_variance: bool) -> Estimates {
        let placed = covariance.place(targets);
        if !with_variance && self.slopes.is_none() {
            let prepared = self.convolution.get_or_init(|| covariance.convolution(&self.placed, self.alpha.as_ref()));
            let means = self.with_trend(covariance.convolve(&self.placed, self.alpha.as_ref(), prepared, &placed), f);
            return Estimates { means, variances: vec![0.0; targets.len()] };
        }
        let c = self.and_slopes(covariance, &placed, covariance.between(&self.placed, &placed));
        let (means, u) = self.means_and_u(&c, f);
        if !with_variance {
            return Estimates { means, variances: vec![0.0; targets.len()] };
        }
        let prior = covariance.variances(&placed);
        let explained = self.explained(c, &prior);
        let left = |j: usize| (prior[j] - explained[j] + dot(&u[j], &u[j])).max(0.0);
        Estimates { means, variances: (0..targets.len()).map(left).collect() }
    }

    /// `v' v` for each target.
    fn explained(&self, c: Mat<f64>, prior: &[f64]) -> Vec<f64> {
        let Some(shortcut) = &self.shortcut else { return self.factor.forms(c) };
        let mut explained = shortcut.explained(&c, prior);
        let unsure: Vec<usize> = (0..prior.len()).filter(|&j| explained[j].is_none()).collect();
        let solved = self.factor.forms(padded_columns(c.as_ref(), &unsure));
        unsure.into_iter().zip(solved).for_each(|(j, solved)| explained[j] = Some(solved));
        explained.into_iter().flatten().collect()
    }

    /// The covariances of the observations with targets whose nugget averages out.
    pub fn signal(&self, covariance: &Covariance, targets: &Placed) -> Mat<f64> {
        self.and_slopes(covariance, targets, covariance.signal_between(&self.placed, targets))
    }

    /// The covariances of all its rows with some targets, given those `of_sites`.
    fn and_slopes(&self, covariance: &Covariance, targets: &Placed, of_sites: Mat<f64>) -> Mat<f64> {
        match &self.slopes {
            None => of_sites,
            Some(slopes) => faer::concat![[of_sites], [slopes.with_sites(covariance, targets)]],
        }
    }

    /// Solves for targets given by their columns `c` and rows `f`.
    pub fn solve(&self, c: Mat<f64>, f: MatRef<f64>) -> Solved {
        let (means, u) = self.means_and_u(&c, f);
        Solved { means, u, v: self.factor.whitened(c) }
    }

    /// The weight of each observation, a column for each target that was solved for.
    pub fn weights(&self, solved: &Solved) -> Mat<f64> {
        let mut weights = solved.v.clone();
        self.factor.back_substitute(weights.as_mut());
        for (target, u) in solved.u.iter().enumerate() {
            for (term, &share) in u.iter().enumerate() {
                add_scaled(weights.col_as_slice_mut(target), share, self.trend_weights.col_as_slice(term));
            }
        }
        weights
    }

    fn means_and_u(&self, c: &Mat<f64>, f: MatRef<f64>) -> (Mat<f64>, Vec<Vec<f64>>) {
        let u = (0..c.ncols()).map(|j| {
            let u = self.qr.row_in_q(|term| f[(j, term)]).into_iter().enumerate();
            u.map(|(k, u)| u - dot(self.trend_weights.col_as_slice(k), c.col_as_slice(j))).collect()
        });
        (self.with_trend(inner_products(c.as_ref(), self.alpha.as_ref()), f), u.collect())
    }

    fn with_trend(&self, sums: Mat<f64>, f: MatRef<f64>) -> Mat<f64> {
        let mean = |j, column| {
            (0..f.ncols()).fold(sums[(j, column)], |sum, term| sum + f[(j, term)] * self.beta[(term, column)])
        };
        Mat::from_fn(sums.nrows(), sums.ncols(), mean)
    }

    /// Some rows and columns of `C^-1`, less what the trend takes from it.
    pub fn precision(&self, rows: &[usize], monitor: &Monitor) -> Result<Mat<f64>> {
        const PIECE: usize = 64;
        let solve = |own: &[usize]| {
            monitor.check()?;
            let mut columns = Mat::from_fn(self.size(), own.len(), |row, column| f64::from(row == own[column]));
            self.factor.solve(columns.as_mut());
            Ok(columns)
        };
        let inverse: Vec<Mat<f64>> = rows.par_chunks(PIECE).map(solve).collect::<Result<_>>()?;
        let trend = |i: usize| self.trend_weights.row(rows[i]);
        let entry = |i: usize, j: usize| inverse[j / PIECE][(rows[i], j % PIECE)] - trend(i) * trend(j).transpose();
        Ok(Mat::from_fn(rows.len(), rows.len(), entry))
    }

    /// For each observation of some groups, its value minus its prediction from all outside its group, and that error's
    /// variance, by the same identity as [`left_out`].
    pub fn leave_out(&self, groups: &[Vec<usize>], monitor: &Monitor) -> Result<Vec<Vec<Normal>>> {
        let errors = |group: &Vec<usize>| {
            let Some(factor) = Cholesky::new(self.precision(group, monitor)?, monitor)? else {
                return Ok(vec![Normal::UNKNOWN; group.len()]);
            };
            let mut errors = Mat::from_fn(group.len(), 1, |i, _| self.alpha[(group[i], 0)]);
            factor.solve(errors.as_mut());
            let variances = factor.inverse_diagonal(monitor)?.into_iter();
            Ok(variances.zip(errors.col_as_slice(0)).map(|(variance, &mean)| Normal { mean, variance }).collect())
        };
        groups.par_iter().map(errors).collect()
    }

    /// For each observation, its value minus its prediction from all the others, and that error's variance.
    pub fn leave_one_out(&self, monitor: &Monitor) -> Result<Vec<Normal>> {
        let inverse = self.factor.inverse_diagonal(monitor)?;
        let error = |(i, inverse)| left_out(self.alpha[(i, 0)], inverse, self.trend_weights.row(i).squared_norm_l2());
        Ok(inverse.into_iter().enumerate().map(error).collect())
    }
}

/// The means of some targets, and what their errors' covariances are made of.
#[derive(Debug)]
pub struct Solved {
    pub means: Mat<f64>,
    v: Mat<f64>,
    u: Vec<Vec<f64>>,
}

impl Solved {
    /// How much the observations lower the covariance of two targets.
    pub fn explained(&self, i: usize, j: usize) -> f64 {
        dot(self.v.col_as_slice(i), self.v.col_as_slice(j)) - dot(&self.u[i], &self.u[j])
    }

    /// The same for each of its targets, in rows, with each of some others.
    pub fn explained_with(&self, other: &Self) -> Mat<f64> {
        let products = inner_products(self.v.as_ref(), other.v.as_ref());
        Mat::from_fn(self.u.len(), other.u.len(), |i, j| products[(i, j)] - dot(&self.u[i], &other.u[j]))
    }
}

/// The lower triangle of `C`. A large one is filled in pieces, on all threads and with pauses for cancelling.
fn matrix(covariance: &Covariance, sites: &Sites, placed: &Placed, monitor: &Monitor) -> Result<Mat<f64>> {
    const PIECE: usize = 256;
    let n = sites.len();
    if n <= 2 * PIECE {
        return Ok(covariance.among(placed));
    }
    let all: Vec<usize> = (0..n).collect();
    let pieces: Vec<Placed> = all.par_chunks(PIECE).map(|piece| covariance.place(&sites.select(piece))).collect();
    // Zeroed a piece at a time, since touching gigabytes at once would keep a cancel waiting.
    let mut matrix = Mat::with_capacity(n, n);
    for (j, columns) in pieces.iter().enumerate() {
        monitor.check()?;
        let fill = |i: usize| {
            if i == j { covariance.among(columns) } else { covariance.between_observations(&pieces[i], columns) }
        };
        let parts: Vec<Mat<f64>> = (j..pieces.len()).into_par_iter().map(fill).collect();
        matrix.resize_with(n, j * PIECE + columns.len(), |_, _| 0.0);
        for (i, part) in (j..).zip(parts) {
            matrix.as_mut().submatrix_mut(i * PIECE, j * PIECE, part.nrows(), part.ncols()).copy_from(part);
        }
    }
    Ok(matrix)
}
