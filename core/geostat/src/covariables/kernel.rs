//! A covariance between sites that are alike in their covariables (Rasmussen and Williams 2006, sections 4.2 and 5.1).
//!
//! | symbol | meaning |
//! | --- | --- |
//! | `s`, `e` | a site's [plain](Scaling::plain) and [even](Scaling::even) scores |
//! | `w` | the weight of the covariable that a column of scores belongs to |
//! | `r^2` | `3 sum w (e - e')^2` |
//!
//! The covariance is `linear * sum w s s' + curved * (1 + r) exp(-r)`. The first part is a regression with random
//! slopes. The second is a Matérn 3/2, which holds every smooth effect and interaction.

use faer::{Mat, MatRef};

use super::scaling::Scaling;
use crate::numeric::product;
use crate::numeric::simd::{add_scaled, dot, exp_neg, vectorised};
use crate::observations::Sites;

/// The priors are lognormal, each with a median and the standard deviation of its logarithm: for the variance of either
/// part as a share of the whole, for the sum of the weights, and for each weight over the usual one.
const VARIANCE: (f64, f64) = (0.25, 1.5);
const TOTAL_WEIGHT: (f64, f64) = (0.5, 1.0);
const OWN_WEIGHT: (f64, f64) = (1.0, 0.8);

/// A covariance in the covariables, with a value for each of its numbers.
#[derive(Debug, Clone, PartialEq)]
pub struct CovariableKernel {
    pub scaling: Scaling,
    /// One for each covariable of the scaling.
    pub weights: Vec<f64>,
    pub linear: f64,
    pub curved: f64,
}

/// Sites in the coordinates in which a kernel is a plain inner product plus a function of plain distance. A row each.
#[derive(Debug, Clone)]
pub struct KernelSites {
    /// `sqrt(linear * w) s`.
    pub slopes: Mat<f64>,
    /// `sqrt(3 w) e`.
    pub places: Mat<f64>,
    pub curved: f64,
}

impl CovariableKernel {
    pub fn embed(&self, sites: &Sites) -> KernelSites {
        self.weighted(self.scaling.plain(sites), self.scaling.even(sites))
    }

    fn weighted(&self, mut slopes: Mat<f64>, mut places: Mat<f64>) -> KernelSites {
        for (column, owner) in self.scaling.owners().into_iter().enumerate() {
            for (scores, factor) in [(&mut slopes, self.linear), (&mut places, 3.0)] {
                let factor = (factor * self.weights[owner]).sqrt();
                scores.col_as_slice_mut(column).iter_mut().for_each(|score| *score *= factor);
            }
        }
        KernelSites { slopes, places, curved: self.curved }
    }
}

impl KernelSites {
    /// The number of sites.
    pub fn len(&self) -> usize {
        self.places.nrows()
    }

    pub fn variance(&self, site: usize) -> f64 {
        self.slopes.row(site).iter().fold(self.curved, |sum, score| sum + score * score)
    }

    /// The covariances of these sites, in rows, with some others.
    pub fn covariances(&self, others: &Self) -> Mat<f64> {
        self.by_columns(
            others,
            #[inline(always)]
            |site, column| self.fill(0, (others, site), column),
        )
    }

    /// The lower triangle of those among these sites.
    pub fn triangle(&self) -> Mat<f64> {
        self.by_columns(
            self,
            #[inline(always)]
            |site, column| self.fill(site, (self, site), &mut column[site..]),
        )
    }

    /// Those of the curved part alone, with other sites.
    pub fn curved_covariances(&self, others: &Self) -> Mat<f64> {
        self.by_columns(
            others,
            #[inline(always)]
            |site, column| self.fill_curved(0, (others, site), column),
        )
    }

    /// `r^2` between them.
    pub fn squared_distances(&self, others: &Self) -> Mat<f64> {
        self.by_columns(
            others,
            #[inline(always)]
            |site, column| self.add_squared_distances(0, (others, site), column),
        )
    }

    /// Writes the covariances of the sites from the `first` on with one other site into a `column` of zeros.
    #[inline(always)]
    fn fill(&self, first: usize, (others, site): (&Self, usize), column: &mut [f64]) {
        self.fill_curved(first, (others, site), column);
        for axis in 0..self.slopes.ncols() {
            add_scaled(column, others.slopes[(site, axis)], &self.slopes.col_as_slice(axis)[first..]);
        }
    }

    #[inline(always)]
    fn fill_curved(&self, first: usize, other: (&Self, usize), column: &mut [f64]) {
        self.add_squared_distances(first, other, column);
        for entry in column {
            let r = entry.sqrt();
            *entry = self.curved * (1.0 + r) * exp_neg(r);
        }
    }

    #[inline(always)]
    fn add_squared_distances(&self, first: usize, (others, site): (&Self, usize), column: &mut [f64]) {
        for axis in 0..self.places.ncols() {
            let there = others.places[(site, axis)];
            for (sum, here) in column.iter_mut().zip(&self.places.col_as_slice(axis)[first..]) {
                *sum += (here - there) * (here - there);
            }
        }
    }

    #[inline(always)]
    fn by_columns(&self, others: &Self, fill: impl Fn(usize, &mut [f64])) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.len(), others.len());
        vectorised(
            #[inline(always)]
            || {
                for site in 0..others.len() {
                    fill(site, matrix.col_as_slice_mut(site));
                }
            },
        );
        matrix
    }
}

/// The kernels that a fit moves among, at the sites that it fits to.
///
/// Their coordinates are standard normal under the prior, so a search starts at zeros and adds half their sum of
/// squares to its objective. They are those of the linear part's variance, the curved part's, the sum of the weights,
/// and then each covariable's own weight.
#[derive(Debug)]
pub struct KernelSearch {
    scaling: Scaling,
    plain: Mat<f64>,
    even: Mat<f64>,
    variance: f64,
}

impl KernelSearch {
    /// The coordinates before those of the single covariables.
    pub const COMMON: usize = 3;

    /// For a field of about this `variance`. The scaling must have a covariable.
    pub fn new(scaling: Scaling, sites: &Sites, variance: f64) -> Self {
        Self { plain: scaling.plain(sites), even: scaling.even(sites), scaling, variance }
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        Self::COMMON + self.scaling.len()
    }

    pub fn kernel(&self, point: &[f64]) -> CovariableKernel {
        let at = |(median, sd): (f64, f64), coordinate: f64| median * (sd * coordinate).exp();
        let usual = at(TOTAL_WEIGHT, point[2]) / self.scaling.len() as f64;
        CovariableKernel {
            scaling: self.scaling.clone(),
            weights: point[Self::COMMON..].iter().map(|&own| usual * at(OWN_WEIGHT, own)).collect(),
            linear: self.variance * at(VARIANCE, point[0]) / (usual * self.scaling.variance()),
            curved: self.variance * at(VARIANCE, point[1]),
        }
    }

    /// The sites under the kernel at a point.
    pub fn embedding(&self, point: &[f64]) -> KernelSites {
        self.kernel(point).weighted(self.plain.clone(), self.even.clone())
    }

    /// The gradient of an objective, given the whole symmetric matrix of its `derivatives` by the covariances among the
    /// sites of an `embedding`.
    pub fn gradient(&self, embedding: &KernelSites, derivatives: MatRef<f64>) -> Vec<f64> {
        let KernelSites { slopes, places, curved } = embedding;
        // A covariance falls with `r^2` at half of `curved * exp(-r)`.
        let (mut falls, mut by_curved) = (embedding.squared_distances(embedding), 0.0);
        let derivatives = derivatives.to_owned();
        for site in 0..embedding.len() {
            let column = falls.col_as_slice_mut(site);
            let distances: Vec<f64> = column.iter().map(|squared| squared.sqrt()).collect();
            vectorised(
                #[inline(always)]
                || {
                    for ((fall, &r), derivative) in
                        column.iter_mut().zip(&distances).zip(derivatives.col_as_slice(site))
                    {
                        *fall = derivative * curved * exp_neg(r);
                    }
                },
            );
            by_curved += dot(column, &distances);
        }
        let totals: Vec<f64> = (0..embedding.len()).map(|site| falls.col(site).sum()).collect();
        let (carried, pulled) =
            (product(derivatives.as_ref(), slopes.as_ref()), product(falls.as_ref(), places.as_ref()));
        let mut gradient = vec![0.0; self.dimension()];
        gradient[1] = VARIANCE.1 * (by_curved + totals.iter().sum::<f64>());
        for (axis, owner) in self.scaling.owners().into_iter().enumerate() {
            let by_slope = dot(slopes.col_as_slice(axis), carried.col_as_slice(axis));
            let terms = places.col_as_slice(axis).iter().zip(pulled.col_as_slice(axis)).zip(&totals);
            let by_place: f64 = terms.map(|((place, pull), total)| place * (pull - total * place)).sum();
            gradient[0] += VARIANCE.1 * by_slope;
            gradient[2] += TOTAL_WEIGHT.1 * by_place;
            gradient[Self::COMMON + owner] += OWN_WEIGHT.1 * (by_slope + by_place);
        }
        gradient
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::geology::Geology;
    use crate::observations::Observations;

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        let column = |of: fn(f64) -> f64| Vec::from_iter((0..20).map(|row| of(f64::from(row))));
        let mut sites = Sites::from_arrays(&column(|row| row), &column(f64::cos)).unwrap();
        sites.covariables.insert("slope".into(), column(|row| (3.0 * row.sin()).exp()));
        sites.covariables.insert("soil".into(), column(|row| row % 3.0));
        let geology = Arc::new(Geology { classes: ["soil".into()].into(), ..Geology::default() });
        let observations = Observations::new(sites, vec![0.0; 20], geology);
        let search = KernelSearch::new(Scaling::new(["slope", "soil"], &observations), &observations.sites, 2.0);
        let derivatives = Mat::from_fn(20, 20, |i, j| ((i * j + i + j) as f64).sin());
        let objective = |point: &[f64]| {
            let embedding = search.embedding(point);
            let covariances = embedding.covariances(&embedding);
            (0..20).map(|j| dot(covariances.col_as_slice(j), derivatives.col_as_slice(j))).sum::<f64>()
        };
        let point = [0.3, -0.2, 0.5, 1.0, -0.7];
        for (axis, found) in search.gradient(&search.embedding(&point), derivatives.as_ref()).into_iter().enumerate() {
            let moved =
                |step: f64| objective(&std::array::from_fn::<_, 5, _>(|k| point[k] + f64::from(k == axis) * step));
            assert!((found - (moved(1e-5) - moved(-1e-5)) / 2e-5).abs() < 1e-6, "axis {axis}");
        }
    }
}
