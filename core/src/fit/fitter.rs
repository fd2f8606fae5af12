//! Running each method of estimation.

use nalgebra::DMatrix;

use super::curves::Curves;
use super::likelihood::Likelihood;
use super::objective::Criterion;
use super::outcome::{Estimation, Fitted, conclude};
use super::pairs::Pairs;
use super::search::Search;
use super::space::Space;
use super::squares::{Moments, Squares};
use super::{Approximation, Method, Settings, Weights, bayes};
use crate::error::{Error, Result, limit};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::prepared::Prepared;
use crate::vecchia::{self, GIVEN, GROUP};

/// Standard errors of least squares fits are simulated for up to this many observations.
const BOOTSTRAP_UP_TO: usize = 3000;

/// A rough fit uses the same blocks whatever the model, so that likelihoods can be compared.
const ROUGH_BLOCKS: usize = 100;

/// One model, one survey and one method.
pub struct Fitter<'a> {
    pub model: &'a Model,
    pub prepared: &'a Prepared,
    pub space: &'a Space,
    pub settings: &'a Settings,
    pub monitor: &'a Monitor,
    /// The likelihood that is maximised, or for other methods the one that is reported.
    pub likelihood: Likelihood,
    pub is_exact: bool,
}

impl<'a> Fitter<'a> {
    pub fn new(
        model: &'a Model,
        prepared: &'a Prepared,
        space: &'a Space,
        settings: &'a Settings,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let (sites, is_bayes) = (&prepared.survey.sites, settings.method == Method::Bayes);
        let is_exact = match settings.approximation {
            Approximation::Auto => sites.len() <= if is_bayes || settings.is_rough { 600 } else { 1000 },
            Approximation::Exact => {
                limit(
                    "observations in an exact likelihood",
                    sites.len() as f64,
                    6000.0,
                    "Set APPROXIMATION to auto or vecchia",
                )?;
                true
            }
            Approximation::Vecchia => false,
        };
        // Enough blocks to pin the parameters to a few per cent; integrated ones cost some twenty times more.
        let blocks = match (is_bayes, model.is_integrated()) {
            _ if settings.is_rough => ROUGH_BLOCKS,
            (false, false) => 6500,
            (false, true) | (true, false) => 300,
            (true, true) => 60,
        };
        let blocks =
            if is_exact { vecchia::exact(sites) } else { vecchia::approximate(sites, blocks, settings.seed, monitor)? };
        let likelihood = Likelihood::new(prepared, blocks, settings.method != Method::Ml);
        Ok(Self { model, prepared, space, settings, monitor, likelihood, is_exact })
    }

    pub fn search<'b>(&'b self, criterion: &'b Criterion<'b>, is_rough: bool, monitor: &'b Monitor) -> Search<'b> {
        let survey = &self.prepared.survey;
        let system_size = if self.is_exact { survey.len() } else { GROUP + GIVEN };
        Search {
            criterion,
            model: self.model,
            survey,
            space: self.space,
            system_size,
            is_rough: is_rough || self.settings.is_rough,
            monitor,
        }
    }

    pub fn run(&self) -> Result<Fitted> {
        let estimation = match self.settings.method {
            Method::Reml | Method::Ml => self.maximise(&self.monitor.part(0.0, 0.95))?,
            Method::Bayes => self.sample()?,
            Method::Pairs | Method::RestrictedPairs => self.fit_pairs()?,
            Method::Ols | Method::Wls => self.fit_variogram()?,
        };
        conclude(self, estimation)
    }

    /// Rough trials on one criterion, then a fine descent on another from the best of them.
    fn minimise(&self, rough: &Criterion, fine: &Criterion, monitor: &Monitor) -> Result<Estimation> {
        let starts = if self.space.len() == 0 { 1 } else { self.settings.starts };
        let (trials, best) = self.search(rough, true, &monitor.part(0.0, 0.8)).trials(starts, self.settings.seed)?;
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
        let (sites, fine) = (&self.prepared.survey.sites, Criterion::Likelihood(&self.likelihood));
        let few = if self.model.is_integrated() { 60 } else { 250 };
        let sampled = (sites.len() > 1000 && !self.settings.is_rough)
            .then(|| vecchia::approximate(sites, few, self.settings.seed, monitor))
            .transpose()?;
        let sampled = sampled.map(|blocks| Likelihood::new(self.prepared, blocks, self.settings.method != Method::Ml));
        let mut estimation =
            self.minimise(&Criterion::Likelihood(sampled.as_ref().unwrap_or(&self.likelihood)), &fine, monitor)?;
        if !self.settings.is_rough {
            let local = self.search(&fine, false, monitor).objective(&estimation.point)?.expand(&estimation.point)?;
            let information = local.ok_or(Error::Singular { size: sites.len() })?.curvature;
            let movable: Vec<usize> =
                self.interior(&estimation.point).filter(|&axis| information[(axis, axis)] > 1e-6).collect();
            let covariance =
                information.select_rows(&movable).select_columns(&movable).cholesky().map(|factor| factor.inverse());
            estimation.std_errors = self.std_errors(&estimation.point, &movable, covariance);
        }
        Ok(estimation)
    }

    fn sample(&self) -> Result<Estimation> {
        let mut estimation = self.maximise(&self.monitor.part(0.0, 0.1))?;
        if self.space.len() > 0 {
            let criterion = Criterion::Likelihood(&self.likelihood);
            let objective = self.search(&criterion, false, self.monitor).objective(&estimation.point)?;
            let marginals = bayes::sample(
                &objective,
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
        let squares = Squares::new(&pairs, pairs.observed(&self.prepared.survey.values, self.monitor)?, None);
        let criterion = Criterion::Squares(&squares);
        let mut estimation =
            self.finish(&squares, self.minimise(&criterion, &criterion, &self.monitor.part(0.0, 0.8))?)?;
        if self.prepared.survey.len() > Pairs::COMPLETE_UP_TO {
            estimation
                .notes
                .push("The fit uses about half a million pairs, drawn evenly from every spatial scale.".into());
        }
        Ok(estimation)
    }

    fn fit_variogram(&self) -> Result<Estimation> {
        const REWEIGHTINGS: usize = 8;
        let curves =
            Curves::new(self.model, self.prepared, &self.settings.classes, true, &self.monitor.part(0.0, 0.2))?;
        let (gammas, covered) = (curves.column(|row| row.gamma), curves.is_covered());
        if gammas.len() < self.space.len() {
            let cause = format!(
                "There are too few pairs: {} variogram classes cannot settle {} parameters",
                gammas.len(),
                self.space.len()
            );
            return Err(Error::input(cause, "Use a smaller LAG or a larger CUTOFF, or the method reml"));
        }
        let scheme = (self.settings.method == Method::Wls).then_some(self.settings.weights);
        let counts = curves.column(|row| if scheme.is_some() { row.pairs as f64 } else { 1.0 });
        let squares = |divisors: &[f64]| {
            let least = 1e-3 * divisors.iter().copied().fold(0.0, f64::max);
            let weights = counts
                .iter()
                .zip(divisors)
                .zip(&covered)
                .map(|((count, divisor), &covered)| f64::from(covered) * count / divisor.max(least).powi(2));
            Squares::new(&curves, gammas.clone(), Some(weights.collect()))
        };
        let mut current =
            squares(&curves.column(|row| if scheme == Some(Weights::Distance) { row.distance } else { 1.0 }));
        let mut estimation =
            self.minimise(&Criterion::Squares(&current), &Criterion::Squares(&current), &self.monitor.part(0.2, 0.8))?;
        for _ in (0..REWEIGHTINGS).filter(|_| scheme == Some(Weights::Cressie)) {
            let criterion = Criterion::Squares(&current);
            let covariance = self
                .search(&criterion, false, self.monitor)
                .objective(&estimation.point)?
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
        if self.prepared.survey.len() > BOOTSTRAP_UP_TO {
            estimation.notes.push(format!(
                "Least squares fits of more than {BOOTSTRAP_UP_TO} observations have no standard errors; reml gives \
                 them."
            ));
        } else if !movable.is_empty() && !self.settings.is_rough {
            let criterion = Criterion::Squares(squares);
            let objective = self.search(&criterion, false, self.monitor).objective(&estimation.point)?;
            let covariance = squares.bootstrap(&objective, &estimation.point, &movable, self.settings.seed)?;
            estimation.std_errors = self.std_errors(&estimation.point, &movable, covariance);
        }
        Ok(estimation)
    }

    /// The axes on which a point is off its bounds.
    pub fn interior<'b>(&'b self, point: &'b [f64]) -> impl Iterator<Item = usize> + 'b {
        (0..point.len()).filter(|&index| {
            point[index] > self.space.axes[index].lower + 1e-6 && point[index] < self.space.axes[index].upper - 1e-6
        })
    }

    /// The standard errors, given the covariance of the `movable` coordinates.
    fn std_errors(&self, point: &[f64], movable: &[usize], covariance: Option<DMatrix<f64>>) -> Vec<Option<f64>> {
        let Some(part) = covariance.filter(|_| !movable.is_empty()) else { return vec![None; point.len()] };
        let position = |axis: usize| movable.iter().position(|&other| other == axis);
        let whole =
            DMatrix::from_fn(point.len(), point.len(), |a, b| position(a).zip(position(b)).map_or(0.0, |at| part[at]));
        let errors = self.space.std_errors(point, &whole).into_iter().enumerate();
        errors.map(|(axis, error)| position(axis).map(|_| error).filter(|error| error.is_finite())).collect()
    }
}
