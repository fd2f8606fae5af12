//! Kriging: simple, ordinary, universal and with external drift, from all observations or from neighbours.

mod blended;
mod blocks;
mod data;
mod district;
mod joint;
mod kriger;
mod lanes;
mod nearest;
mod plan;
mod pyramid;
mod search;
mod shortcut;
mod system;

use rayon::prelude::*;

use crate::covariance::{Covariance, Quadrature};
use crate::error::{Error, Result};
use crate::model::{Gaussian, Model, Scale};
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::stats::normal_quantile;
use crate::prepared::Prepared;
use crate::survey::Sites;
pub use joint::MOST_POINTS as MOST_BLOCK_POINTS;
pub use kriger::Kriger;
use kriger::Method;
pub use plan::{Neighbourhood, Plan};

/// What is wanted beside the prediction.
#[derive(Debug, Clone, Copy)]
pub struct Questions {
    pub wants_spread: bool,
    /// The limits lie this many standard deviations out.
    pub z: f64,
    pub threshold: Option<f64>,
}

impl Questions {
    pub fn new(wants_spread: bool, confidence: f64, threshold: Option<f64>, scale: &Scale) -> Result<Self> {
        if !(confidence > 0.0 && confidence < 1.0) {
            return Err(Error::input(
                format!("The confidence is {confidence}"),
                "Give a share between 0 and 1, such as 0.95",
            ));
        }
        let threshold = match (scale, threshold) {
            (Scale::Indicator { threshold: own }, Some(asked)) if asked != *own => {
                let cause = format!(
                    "The model is an indicator of values above {own}, so it cannot tell the probability above {asked}"
                );
                return Err(Error::input(cause, "Use the model's threshold, or specify and fit a model for the other"));
            }
            (Scale::Indicator { threshold }, _) => Some(*threshold),
            (_, threshold) => threshold,
        };
        Ok(Self { wants_spread, z: normal_quantile(0.5 + 0.5 * confidence), threshold })
    }

    fn need_variances(&self, scale: &Scale) -> bool {
        self.wants_spread || scale.is_curved()
    }

    /// What a normal distribution on the transformed scale says in the data's units.
    pub fn answer(&self, scale: &Scale, y: Gaussian) -> Answer {
        let (prediction, variance) = scale.moments(y);
        Answer {
            prediction,
            variance,
            lower: scale.quantile(y, -self.z),
            upper: scale.quantile(y, self.z),
            probability: self.threshold.map_or(f64::NAN, |threshold| scale.exceedance(y, threshold)),
        }
    }
}

/// The result at one target, in the data's units. NaN stands for no value.
#[derive(Debug, Clone, Copy)]
pub struct Answer {
    pub prediction: f64,
    pub variance: f64,
    pub lower: f64,
    pub upper: f64,
    pub probability: f64,
}

impl Answer {
    pub const UNKNOWN: Self =
        Self { prediction: f64::NAN, variance: f64::NAN, lower: f64::NAN, upper: f64::NAN, probability: f64::NAN };
}

/// Kriging with a whole model: its transform, and each of its posterior draws if it has any.
#[derive(Debug)]
pub struct Predictor {
    krigers: Vec<Kriger>,
    /// Each kriger's share of the draws.
    shares: Vec<f64>,
    pub scale: Scale,
}

/// The covariance of one posterior draw, or of several equal ones in a row.
#[derive(Debug, Clone)]
pub struct Draw {
    pub covariance: Covariance,
    pub count: usize,
}

/// The draws of an expanded model, with nodes to suit a plan.
pub fn draws(model: &Model, prepared: &Prepared, plan: Plan, monitor: &Monitor) -> Result<Vec<Draw>> {
    let survey = &prepared.survey;
    let effort = plan.effort(model, survey.len());
    let bind = |(index, equal): (usize, &[Model])| {
        monitor.check()?;
        let quadrature = Quadrature::new(&equal[0], survey, effort)?;
        if index == 0 {
            quadrature.announce(&equal[0], monitor);
        }
        Ok(Draw { covariance: Covariance::new(&equal[0], survey, &quadrature), count: equal.len() })
    };
    model.draws()?.chunk_by(Model::eq).enumerate().map(bind).collect()
}

impl Predictor {
    /// `model` must be expanded.
    pub fn new(model: &Model, prepared: &Prepared, neighbourhood: Neighbourhood, monitor: &Monitor) -> Result<Self> {
        let plan = neighbourhood.plan(model, prepared.survey.len(), monitor)?;
        Self::with_plan(draws(model, prepared, plan, monitor)?, prepared, plan, monitor)
    }

    pub fn with_plan(draws: Vec<Draw>, prepared: &Prepared, plan: Plan, monitor: &Monitor) -> Result<Self> {
        let values = column(&prepared.survey.values);
        let total: usize = draws.iter().map(|draw| draw.count).sum();
        let shares = draws.iter().map(|draw| draw.count as f64 / total as f64).collect();
        let kriger = |draw: Draw| Kriger::new(draw.covariance, prepared, values.as_ref(), plan, monitor);
        let krigers = draws.into_iter().map(kriger).collect::<Result<_>>()?;
        Ok(Self { krigers, shares, scale: prepared.scale.clone() })
    }

    /// Prepares for many more [points](Self::points) than there are observations. It costs about as much as
    /// kriging one point per observation, and changes a variance by less than 1e-8 of itself.
    pub fn expect_many(&mut self, questions: Questions, monitor: &Monitor) -> Result<()> {
        let count = self.krigers.len();
        for kriger in self.krigers.iter_mut().filter(|_| questions.need_variances(&self.scale)) {
            if let Method::All(system) = &mut kriger.method
                && shortcut::pays(system.size(), count)
            {
                system.add_shortcut(&kriger.data.covariance, &kriger.data.sites, monitor)?;
            }
        }
        Ok(())
    }

    /// The distribution at each target on the transformed scale.
    pub fn distributions(&self, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Vec<Gaussian>> {
        self.pooled(monitor, |kriger, monitor| {
            let estimates = kriger.predict(targets, with_variance, monitor)?;
            Ok((0..targets.len()).map(|target| estimates.first(target)).collect())
        })
    }

    /// The distribution of a new measurement at each target, which includes measurement error.
    pub fn measurements(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<Gaussian>> {
        self.pooled(monitor, |kriger, monitor| kriger.measurements(targets, monitor))
    }

    /// The distribution of each observation given the others.
    pub fn leave_one_out(&self, monitor: &Monitor) -> Result<Vec<Gaussian>> {
        self.pooled(monitor, Kriger::leave_one_out)
    }

    pub fn points(&self, targets: &Sites, questions: Questions, monitor: &Monitor) -> Result<Vec<Answer>> {
        let distributions = self.distributions(targets, questions.need_variances(&self.scale), monitor)?;
        Ok(distributions.into_par_iter().with_min_len(1024).map(|y| questions.answer(&self.scale, y)).collect())
    }

    /// The normal distribution with the mean and variance of the mixture over the draws.
    fn pooled(
        &self,
        monitor: &Monitor,
        each: impl Fn(&Kriger, &Monitor) -> Result<Vec<Gaussian>>,
    ) -> Result<Vec<Gaussian>> {
        let count = self.krigers.len();
        let draws = self.krigers.iter().enumerate().map(|(index, kriger)| each(kriger, &monitor.step(index, count)));
        let mut draws: Vec<Vec<Gaussian>> = draws.collect::<Result<_>>()?;
        if count == 1 {
            return Ok(draws.remove(0));
        }
        let mixture = |target: usize| {
            let ys = || draws.iter().map(|draw| draw[target]);
            let mean = self.average(ys().map(|y| y.mean));
            Gaussian { mean, variance: self.average(ys().map(|y| y.variance + (y.mean - mean).powi(2))) }
        };
        Ok((0..draws[0].len()).map(mixture).collect())
    }

    /// The mean over the draws of a value per kriger.
    fn average(&self, values: impl Iterator<Item = f64>) -> f64 {
        values.zip(&self.shares).map(|(value, share)| value * share).sum()
    }

    /// Logs what had to be regularised so far.
    pub fn announce(&self, monitor: &Monitor) {
        self.krigers[0].announce(monitor);
    }
}

#[cfg(test)]
mod tests;
