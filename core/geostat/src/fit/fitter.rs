//! Running each method of estimation.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::bayes::{self, Marginal};
use super::criteria::likelihood::Likelihood;
use super::criteria::objective::Criterion;
use super::criteria::pairs::Pairs;
use super::criteria::squares::{Moments, Squares};
use super::curves::{CurveUse, Curves};
use super::search::space::SearchSpace;
use super::search::{Search, Trial};
use super::settings::{Approximation, Method, Settings, Weights};
use crate::covariance::Covariance;
use crate::error::{Error, Resource, Result};
use crate::model::Expanded;
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::prepared::Prepared;
use crate::vecchia::{self, BLOCK_SIZE, Conditional};

/// Standard errors of least squares fits are simulated for up to this many observations.
const BOOTSTRAP_UP_TO: usize = 3000;

/// A rough fit uses the same so many observations whatever the model, so that likelihoods can be compared.
const ROUGH_SIZE: usize = 1600;

/// The automatic likelihood is exact up to this many observations, or the second where it is evaluated very often.
const EXACT_UP_TO: usize = 1000;
const OFTEN_EXACT_UP_TO: usize = 600;
const MOST_EXACT: f64 = 6000.0;

/// Observations in the approximate likelihood. The first pins the parameters to a few per cent. Integrated kernels and
/// Bayesian chains each cost some twenty times more, and get the second, or together the third.
const SIZES: [usize; 3] = [104_000, 4800, 1000];

/// Sums in height and time have several times the parameters and the correlations, and get at most so many.
const MOST_WITH_LEVELS: usize = 20_000;

/// The same for the trials from several starts: of a closed form, and of an integrated model.
const TRIAL_SIZES: [usize; 2] = [4000, 1000];

/// A coordinate this near a bound is on it, and one with less information than this is not determined.
const NEGLIGIBLE: f64 = 1e-6;

/// In weighting the classes, no divisor counts as less than this share of the largest.
const LEAST_DIVISOR: f64 = 1e-3;

impl Settings {
    /// The most observations whose likelihood is exact.
    pub(super) fn exact_size(&self) -> usize {
        match self.approximation {
            Approximation::Exact => usize::MAX,
            _ if self.method == Method::Bayes || self.is_rough => OFTEN_EXACT_UP_TO,
            _ => EXACT_UP_TO,
        }
    }
}

/// What one method arrived at.
#[derive(Debug, Default)]
pub struct Estimation {
    pub trials: Vec<Trial>,
    pub point: Vec<f64>,
    pub values: Vec<f64>,
    /// Empty if none were worked out.
    pub std_errors: Vec<Option<f64>>,
    pub objective: f64,
    pub has_converged: bool,
    pub marginals: Vec<Marginal>,
    pub notices: Vec<Notice>,
}

/// One model, its observations and one method.
pub struct Fitter<'a> {
    pub model: &'a Expanded,
    pub prepared: &'a Prepared,
    pub space: &'a SearchSpace,
    pub settings: &'a Settings,
    pub monitor: &'a Monitor,
    likelihood: OnceLock<Likelihood>,
    pub is_exact: bool,
}

impl<'a> Fitter<'a> {
    pub fn new(
        model: &'a Expanded,
        prepared: &'a Prepared,
        space: &'a SearchSpace,
        settings: &'a Settings,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let sites = &prepared.observations.sites;
        let is_exact = match settings.approximation {
            Approximation::Auto => sites.len() <= settings.exact_size(),
            Approximation::Exact => {
                Resource::ExactLikelihood.limit(sites.len() as f64, MOST_EXACT)?;
                true
            }
            Approximation::Vecchia => false,
        };
        Ok(Self { model, prepared, space, settings, monitor, likelihood: OnceLock::new(), is_exact })
    }

    /// The likelihood that is maximised, or for other methods the one that is reported. If it is approximate, its
    /// neighbours suit the point that it was first asked for.
    pub fn likelihood(&self, point: &[f64]) -> Result<&Likelihood> {
        if let Some(known) = self.likelihood.get() {
            return Ok(known);
        }
        let likelihood = match self.is_exact {
            true => self.likelihood_of(vecchia::exact(&self.prepared.observations.sites)),
            false => self.approximate(point, self.likelihood_size())?,
        };
        Ok(self.likelihood.get_or_init(|| likelihood))
    }

    fn likelihood_size(&self) -> usize {
        let costliness = usize::from(self.settings.method == Method::Bayes) + usize::from(self.model.is_integrated());
        let most = if self.prepared.observations.sites.space.has_levels() { MOST_WITH_LEVELS } else { usize::MAX };
        if self.settings.is_rough { ROUGH_SIZE } else { SIZES[costliness].min(most) }
    }

    fn likelihood_of(&self, blocks: Vec<Conditional>) -> Likelihood {
        Likelihood::new(self.prepared, blocks, self.settings.method != Method::Ml)
    }

    /// The likelihood of about so many observations, with neighbours that suit a point.
    fn approximate(&self, point: &[f64], size: usize) -> Result<Likelihood> {
        let (model, observations) = (self.model.with_values(&self.space.values(point)), &self.prepared.observations);
        let covariance = Covariance::rough(&model, observations, 1)?;
        Ok(self.likelihood_of(vecchia::approximate(observations, &covariance, size, self.settings.seed, self.monitor)?))
    }

    pub fn search<'b>(&'b self, criterion: &'b Criterion<'b>, is_rough: bool, monitor: &'b Monitor) -> Search<'b> {
        let observations = &self.prepared.observations;
        let system_size = if self.is_exact { observations.len() } else { BLOCK_SIZE };
        Search {
            criterion,
            model: self.model,
            observations,
            space: self.space,
            system_size,
            is_rough: is_rough || self.settings.is_rough,
            monitor,
        }
    }

    pub fn estimate(&self) -> Result<Estimation> {
        match self.settings.method {
            Method::Reml | Method::Ml => self.maximise(&self.monitor.part(0.0, 0.95)),
            Method::Bayes => self.sample(),
            Method::Pairs | Method::RestrictedPairs => self.fit_pairs(),
            Method::Ols | Method::Wls => self.fit_variogram(),
        }
    }

    /// Rough descents from several starts, and the point where the best ended.
    fn trials(&self, criterion: &Criterion, monitor: &Monitor) -> Result<(Vec<Trial>, Vec<f64>)> {
        let starts = if self.space.len() == 0 { 1 } else { self.settings.starts };
        self.search(criterion, true, &monitor.part(0.0, 0.8)).trials(starts, self.settings.seed)
    }

    fn minimise(&self, criterion: &Criterion, monitor: &Monitor) -> Result<Estimation> {
        let (trials, best) = self.trials(criterion, monitor)?;
        self.refine(criterion, trials, best, monitor)
    }

    /// A fine descent from the best of the trials.
    fn refine(&self, fine: &Criterion, trials: Vec<Trial>, best: Vec<f64>, monitor: &Monitor) -> Result<Estimation> {
        let search = self.search(fine, false, monitor);
        let descent = search.descend(best)?;
        monitor.advance(1.0)?;
        let values = search.values(&descent.point)?;
        let point = if matches!(fine, Criterion::Squares(_)) {
            self.space.coordinates(|slot| Some(values[slot]))
        } else {
            descent.point
        };
        Ok(Estimation {
            trials,
            point,
            values,
            objective: descent.value,
            has_converged: descent.has_converged,
            ..Estimation::default()
        })
    }

    fn maximise(&self, monitor: &Monitor) -> Result<Estimation> {
        let (sites, start) = (&self.prepared.observations.sites, self.space.start());
        let (trials, best) = if self.is_exact && (sites.len() <= EXACT_UP_TO || self.model.learned.is_some()) {
            self.trials(&Criterion::Likelihood(self.likelihood(&start)?), monitor)?
        } else {
            let size =
                if self.settings.is_rough { ROUGH_SIZE } else { TRIAL_SIZES[usize::from(self.model.is_integrated())] };
            self.trials(&Criterion::Likelihood(&self.approximate(&start, size)?), monitor)?
        };
        let fine = Criterion::Likelihood(self.likelihood(&best)?);
        let mut estimation = self.refine(&fine, trials, best, monitor)?;
        if !self.settings.is_rough {
            let local = self.search(&fine, false, monitor).objective(&estimation.point)?.expand(&estimation.point)?;
            let information = local.ok_or(Error::Singular { size: sites.len() })?.curvature;
            let movable: Vec<usize> =
                self.interior(&estimation.point).filter(|&axis| information[(axis, axis)] > NEGLIGIBLE).collect();
            let covariance =
                information.select_rows(&movable).select_columns(&movable).cholesky().map(|factor| factor.inverse());
            estimation.std_errors = self.std_errors(&estimation.point, &movable, covariance);
        }
        Ok(estimation)
    }

    fn sample(&self) -> Result<Estimation> {
        let mut estimation = self.maximise(&self.monitor.part(0.0, 0.1))?;
        if self.space.len() > 0 {
            let criterion = Criterion::Likelihood(self.likelihood(&estimation.point)?);
            let marginals = bayes::sample(
                self.search(&criterion, false, self.monitor),
                &estimation.point,
                self.settings.samples,
                self.settings.seed,
                &self.monitor.part(0.1, 0.95),
            )?;
            estimation.values = marginals.iter().map(|marginal| marginal.quantiles[1]).collect();
            estimation.point = self.space.coordinates(|slot| Some(estimation.values[slot]));
            estimation.std_errors = marginals.iter().map(|marginal| Some(marginal.sd)).collect();
            estimation.marginals = marginals;
        }
        Ok(estimation)
    }

    fn fit_pairs(&self) -> Result<Estimation> {
        let pairs = Pairs::new(self.prepared, self.settings.method == Method::RestrictedPairs);
        let squares = Squares::new(&pairs, pairs.observed(&self.prepared.observations.values, self.monitor)?, None);
        let criterion = Criterion::Squares(&squares);
        let mut estimation = self.finish(&squares, self.minimise(&criterion, &self.monitor.part(0.0, 0.8))?)?;
        if self.prepared.observations.len() > Pairs::COMPLETE_UP_TO {
            estimation.notices.push(Notice::SampledPairs);
        }
        Ok(estimation)
    }

    fn fit_variogram(&self) -> Result<Estimation> {
        const REWEIGHTINGS: usize = 8;
        let curves = Curves::new(
            self.model,
            self.prepared,
            &self.settings.classes,
            CurveUse::Fit,
            &self.monitor.part(0.0, 0.2),
        )?;
        let (gammas, covered) = (curves.column(|row| row.gamma), curves.is_covered());
        if gammas.len() < self.space.len() {
            return Err(Error::TooFewClasses { classes: gammas.len(), parameters: self.space.len() });
        }
        let scheme = (self.settings.method == Method::Wls).then_some(self.settings.weights);
        let counts = curves.column(|row| if scheme.is_some() { row.pairs as f64 } else { 1.0 });
        let squares = |divisors: &[f64]| {
            let least = LEAST_DIVISOR * divisors.iter().copied().fold(0.0, f64::max);
            let weights = counts
                .iter()
                .zip(divisors)
                .zip(&covered)
                .map(|((count, divisor), &covered)| f64::from(covered) * count / divisor.max(least).powi(2));
            Squares::new(&curves, gammas.clone(), Some(weights.collect()))
        };
        let mut current =
            squares(&curves.column(|row| if scheme == Some(Weights::Distance) { row.distance } else { 1.0 }));
        let mut estimation = self.minimise(&Criterion::Squares(&current), &self.monitor.part(0.2, 0.8))?;
        let reweightings = if scheme == Some(Weights::Cressie) { REWEIGHTINGS } else { 0 };
        for _ in 0..reweightings {
            let criterion = Criterion::Squares(&current);
            let covariance = self
                .search(&criterion, false, self.monitor)
                .objective(&estimation.point)?
                .covariances
                .covariance(&estimation.values);
            current = squares(&curves.expected(&[covariance])[0]);
            let criterion = Criterion::Squares(&current);
            let search = self.search(&criterion, false, self.monitor);
            let descent = search.descend(estimation.point)?;
            let values = search.values(&descent.point)?;
            estimation = Estimation {
                point: self.space.coordinates(|slot| Some(values[slot])),
                values,
                objective: descent.value,
                ..estimation
            };
        }
        self.finish(&current, estimation)
    }

    /// Turns a least squares fit's objectives into sums of squares, and adds standard errors.
    fn finish(&self, squares: &Squares, mut estimation: Estimation) -> Result<Estimation> {
        estimation.objective = squares.sum_of_squares(estimation.objective);
        estimation.trials.iter_mut().for_each(|trial| trial.value = squares.sum_of_squares(trial.value));
        let movable: Vec<usize> = self.interior(&estimation.point).collect();
        if self.prepared.observations.len() > BOOTSTRAP_UP_TO {
            estimation.notices.push(Notice::NoStdErrors { most: BOOTSTRAP_UP_TO });
        } else if !movable.is_empty() && !self.settings.is_rough {
            let criterion = Criterion::Squares(squares);
            let objective = self.search(&criterion, false, self.monitor).objective(&estimation.point)?;
            let covariance =
                squares.bootstrap(&objective.covariances, &estimation.point, &movable, self.settings.seed)?;
            estimation.std_errors = self.std_errors(&estimation.point, &movable, covariance);
        }
        Ok(estimation)
    }

    /// The axes on which a point is off its bounds.
    pub fn interior<'b>(&'b self, point: &'b [f64]) -> impl Iterator<Item = usize> + 'b {
        (0..point.len()).filter(|&index| {
            point[index] > self.space.axes[index].lower + NEGLIGIBLE
                && point[index] < self.space.axes[index].upper - NEGLIGIBLE
        })
    }

    /// The standard errors, given the covariance of the `movable` coordinates.
    fn std_errors(&self, point: &[f64], movable: &[usize], covariance: Option<DMatrix<f64>>) -> Vec<Option<f64>> {
        let (Some(part), [_, ..]) = (covariance, movable) else { return vec![None; point.len()] };
        let position = |axis: usize| movable.iter().position(|&other| other == axis);
        let whole =
            DMatrix::from_fn(point.len(), point.len(), |a, b| position(a).zip(position(b)).map_or(0.0, |at| part[at]));
        let errors = self.space.std_errors(point, &whole).into_iter().enumerate();
        errors.map(|(axis, error)| position(axis).map(|_| error).filter(|error| error.is_finite())).collect()
    }
}
