//! Learning the kernel of a trend, by the restricted likelihood under weak priors.
//!
//! | symbol | meaning |
//! | --- | --- |
//! | `C` | the covariances among the observations: those of the components, and the kernel's |
//! | `P` | `C^-1`, less what the trend's other terms take from it |
//! | `alpha` | `P z` |
//!
//! The derivative of minus the log-likelihood by `C` is `(P - alpha alpha') / 2`, so one inverse gives the gradient in all
//! the weights. The components' numbers are searched along with them, by differences of their matrix.

use faer::Mat;

use super::search::space::SearchSpace;
use super::{Settings, with_starts};
use crate::covariables::{CovariableKernel, KernelSearch, Scaling};
use crate::covariance::{Covariance, Effort, Quadrature};
use crate::error::{Error, Flaw, Result};
use crate::explore::residuals;
use crate::model::{LearnedTrend, Model};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::quasi_newton::minimise;
use crate::numeric::random::sample;
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::stats::variance;
use crate::numeric::{column, product};
use crate::observations::{Observations, pick};
use crate::prepared::Prepared;
use crate::space::clustered;

/// The weights are learned from at most so many observations.
const MOST_LEARNED_FROM: usize = 700;

/// A sample of a large survey is made of runs of so many neighbours, which show the short distances.
const RUN: usize = 4;

/// A covariable stays if it gains this much log-likelihood, by itself or beside the others. Beside them its weight has been
/// fitted, and so it must also gain what the best of so many would by chance.
const LEAST_GAIN: f64 = 2.0;

/// The coordinate at which a covariable has no weight.
const WITHOUT: f64 = -40.0;

/// In log-likelihood.
const TOLERANCE: f64 = 0.01;

/// The share added to the diagonal, so that a model without a nugget has a density.
const RIDGE: f64 = 1e-8;

/// The steps of the differences, for a closed form and for an integrated model, and how far an integrated kernel may
/// move on its one set of nodes.
const STEPS: [f64; 2] = [1e-4, 0.03];
const LEASH: f64 = 0.7;

/// The lower triangle of the components' covariances at some coordinates, and minus the logarithm of the prior there.
type Penalised = (Mat<f64>, f64);

/// The components' part in the search.
struct Components<'a> {
    at: &'a dyn Fn(&[f64]) -> Penalised,
    start: Vec<f64>,
    step: f64,
}

/// The observations that a kernel is learned from.
struct Learner<'a> {
    /// Plain values of the first variable.
    all: &'a Prepared,
    /// Those that the likelihood takes in.
    sample: Prepared,
    design: Mat<f64>,
    monitor: &'a Monitor,
}

/// The model with its trend learned, if it has such a one. Its other numbers stay as they are.
pub fn with_learned_trend(
    model: &Model,
    observations: &Observations,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Model> {
    let Some(asked) = &model.learned else { return Ok(model.clone()) };
    model.validate_names(observations)?;
    let mut asked = asked.clone();
    if asked.weights.is_empty() {
        asked.weights = LearnedTrend::from_covariables(model.learnable(observations)).weights;
    }
    if asked.weights.is_empty() {
        return Err(Error::model("trend", Flaw::NoCovariables));
    }
    let (observations, quiet) = (&observations.canonical()?.of_variable(0), &monitor.muted());
    let bare = with_starts(&Model { learned: None, ..model.marginal(0) }, observations, &settings.classes, quiet)?;
    let prepared = Prepared::new(&bare, observations, quiet)?;
    let plain = prepared.without_intervals();
    let learner = Learner::new(&plain, monitor);
    let (space, sites) = (
        SearchSpace::with_priors(&bare, &residuals(&plain.observations, &plain.trend)?),
        &learner.sample.observations.sites,
    );
    let effort = Effort { accuracy: 2.0 * bare.accuracy(), system_size: sites.len(), is_verified: false };
    let (quadrature, start) = (Quadrature::new(&bare, &plain.observations, effort)?, space.start());
    Covariance::new(&bare, &plain.observations, &quadrature).check_observations(sites)?;
    let at = |point: &[f64]| {
        let mut inside = space.clamped(point.to_vec());
        for index in (0..space.len()).filter(|&index| space.axes[index].is_integrated) {
            inside[index] = inside[index].clamp(start[index] - LEASH, start[index] + LEASH);
        }
        let covariance = Covariance::new(&bare.with_values(&space.values(&inside)), &plain.observations, &quadrature);
        let beyond: f64 = point.iter().zip(&inside).map(|(u, inside)| (u - inside).powi(2)).sum();
        (covariance.among(&covariance.place(sites)), space.penalty(&inside) + beyond)
    };
    let components = Components { at: &at, start: start.clone(), step: STEPS[usize::from(bare.is_integrated())] };
    Ok(Model { learned: Some(learner.learn(&asked, &components)?.0), ..model.clone() })
}

/// A trend learned anew from some observations of the first variable, under the mean of some covariances.
///
/// Those keep their shape. They may have been scaled to calibrate the intervals, and the kernel is scaled alike.
pub(crate) fn learned_again(
    learned: &LearnedTrend,
    prepared: &Prepared,
    members: &[(f64, &Covariance)],
    monitor: &Monitor,
) -> Result<LearnedTrend> {
    let (count, unknowns) = (prepared.observations.len(), KernelSearch::COMMON);
    if count <= unknowns {
        return Err(Error::TooFewToFit { count, unknowns });
    }
    let plain = prepared.without_intervals();
    let learner = Learner::new(&plain, monitor);
    let sites = &learner.sample.observations.sites;
    let mut mean = Mat::zeros(sites.len(), sites.len());
    for (share, covariance) in members {
        mean += covariance.among(&covariance.place(sites)) * *share;
    }
    let at = |point: &[f64]| (&mean * point[0].exp(), 0.5 * point[0] * point[0]);
    let (found, point) = learner.learn(learned, &Components { at: &at, start: vec![0.0], step: STEPS[0] })?;
    Ok(found.times((-point[0]).exp()))
}

/// About `most` of the observations at most, shared among the variables.
pub(super) fn thinned(prepared: &Prepared, most: usize) -> Prepared {
    let sites = &prepared.observations.sites;
    let (mut rows, quota) = (Vec::new(), most / RUN / sites.variable_ids().len());
    for own in sites.variable_ids().map(|variable| sites.of_variable(variable)) {
        let order = pick(&own, &clustered(&pick(&sites.points, &own), RUN));
        let runs: Vec<&[usize]> = order.chunks(RUN).collect();
        rows.extend(pick(&runs, &sample(runs.len(), quota, 0)).concat());
    }
    rows.sort_unstable();
    prepared.select(&rows)
}

impl<'a> Learner<'a> {
    fn new(all: &'a Prepared, monitor: &'a Monitor) -> Self {
        let sample = thinned(all, MOST_LEARNED_FROM);
        Self { design: sample.trend.design(&sample.observations.sites), all, sample, monitor }
    }

    /// Searches with all the covariables, and again with those that are of use. Also returns the components' coordinates.
    fn learn(&self, asked: &LearnedTrend, components: &Components) -> Result<(LearnedTrend, Vec<f64>)> {
        let (all, sites) = (&self.all.observations, &self.sample.observations.sites);
        let residuals = self.all.trend.least_squares(all).0;
        let scaling = Scaling::new(asked.weights.keys().map(String::as_str), all).without_repeats(&all.sites);
        let conclude = |kernel: Option<CovariableKernel>, point: &[f64]| {
            Ok((asked.with_kernel(kernel.as_ref()), point[..components.start.len()].to_vec()))
        };
        if scaling.is_empty() {
            return conclude(None, &components.start);
        }
        let search = KernelSearch::new(scaling.clone(), sites, variance(&residuals));
        let point =
            self.descend(&search, components, [components.start.clone(), vec![0.0; search.dimension()]].concat())?;

        let (outer, inner) = point.split_at(components.start.len());
        let among = (components.at)(outer).0;
        let value = |inner: &[f64]| {
            let solved = self.solve(search.embedding(inner).triangle() + &among)?;
            Ok::<f64, Error>(solved.map_or(f64::INFINITY, |solved| solved.value))
        };
        let (with_all, mut is_useful) = (value(inner)?, Vec::new());
        let by_chance = (scaling.len() as f64).ln();
        for (index, association) in scaling.associations(&all.sites, &residuals).into_iter().enumerate() {
            let mut without = inner.to_vec();
            without[KernelSearch::COMMON + index] = WITHOUT;
            is_useful.push(association > LEAST_GAIN || value(&without)? - with_all > LEAST_GAIN + by_chance);
        }
        let useful = scaling.filtered(|index| is_useful[index]);
        if useful.is_empty() || useful.len() == scaling.len() {
            return conclude((!useful.is_empty()).then(|| search.kernel(inner)), &point);
        }
        let (common, own) = point.split_at(outer.len() + KernelSearch::COMMON);
        let kept = own.iter().zip(is_useful).filter_map(|(&coordinate, is_useful)| is_useful.then_some(coordinate));
        let search = KernelSearch::new(useful, sites, variance(&residuals));
        let point = self.descend(&search, components, common.iter().copied().chain(kept).collect())?;
        conclude(Some(search.kernel(&point[outer.len()..])), &point)
    }

    /// A point holds the components' coordinates, and then the kernel's.
    fn descend(&self, search: &KernelSearch, components: &Components, start: Vec<f64>) -> Result<Vec<f64>> {
        let objective = |point: &[f64]| {
            let (outer, inner) = point.split_at(components.start.len());
            let ((among, penalty), embedding) = ((components.at)(outer), search.embedding(inner));
            let Some(solved) = self.solve(embedding.triangle() + &among)? else { return Ok(None) };
            let derivatives = solved.derivatives(self.monitor)?;
            let here = trace(&derivatives, &among) + penalty;
            let by_difference = |axis: usize| {
                let mut moved = outer.to_vec();
                moved[axis] += components.step;
                let (among, penalty) = (components.at)(&moved);
                self.monitor.check().map(|()| (trace(&derivatives, &among) + penalty - here) / components.step)
            };
            let mut gradient: Vec<f64> = (0..outer.len()).map(by_difference).collect::<Result<_>>()?;
            let of_kernel = search.gradient(&embedding, derivatives.as_ref());
            gradient.extend(of_kernel.into_iter().zip(inner).map(|(slope, u)| slope + u));
            Ok(Some((solved.value + penalty + 0.5 * dot(inner, inner), gradient)))
        };
        minimise(objective, start, TOLERANCE)?.ok_or(Error::Singular { size: self.design.nrows() })
    }

    /// `None` if the lower triangle `c` is singular.
    fn solve(&self, mut c: Mat<f64>) -> Result<Option<Restricted>> {
        self.monitor.check()?;
        (0..c.nrows()).for_each(|i| c[(i, i)] *= 1.0 + RIDGE);
        let Some(factor) = Cholesky::new(c, self.monitor)? else { return Ok(None) };
        let (mut design, mut residuals) = (self.design.clone(), column(&self.sample.observations.values));
        factor.whiten(design.as_mut());
        factor.whiten(residuals.as_mut());
        let qr = ThinQr::new(design.as_ref());
        qr.project_off(residuals.col_as_slice_mut(0));
        let log_sd: f64 = (0..factor.size()).map(|i| factor.pivot(i).ln()).sum();
        let value = log_sd + 0.5 * (qr.log_determinant() + residuals.squared_norm_l2());
        let whitened = faer::concat![[qr.basis(factor.size()), residuals]];
        Ok(value.is_finite().then_some(Restricted { factor, whitened, value }))
    }
}

/// The likelihood under one covariance.
struct Restricted {
    factor: Cholesky,
    /// An orthonormal basis of the whitened trend, and then the whitened residuals.
    whitened: Mat<f64>,
    /// Minus its logarithm, but for a constant.
    value: f64,
}

impl Restricted {
    /// Those of the value by each covariance.
    fn derivatives(&self, monitor: &Monitor) -> Result<Mat<f64>> {
        let mut weights = self.whitened.clone();
        self.factor.back_substitute(weights.as_mut());
        let mut derivatives = product(weights.as_ref(), weights.transpose()) * -0.5;
        for (j, inverse) in self.factor.inverse_columns(monitor)?.into_iter().enumerate() {
            add_scaled(&mut derivatives.col_as_slice_mut(j)[j..], 0.5, &inverse);
            (j + 1..weights.nrows()).for_each(|i| derivatives[(j, i)] = derivatives[(i, j)]);
        }
        Ok(derivatives)
    }
}

/// The trace of the product of two symmetric matrices, from their lower triangles.
fn trace(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    let of_column = |j: usize| 2.0 * dot(&a.col_as_slice(j)[j..], &b.col_as_slice(j)[j..]) - a[(j, j)] * b[(j, j)];
    (0..a.ncols()).map(of_column).sum()
}
