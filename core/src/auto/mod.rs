//! Choosing a model without an expert.
//!
//! A transform and trend terms are kept if they predict left-out observations better. Covariances are then
//! compared by restricted likelihood and by leave-one-out error, with a charge for every parameter. On small
//! data the single best one is an unstable choice, so those that are about as good are averaged into one
//! nested model.

mod average;
mod covariances;
mod hedge;
mod mean;

use crate::error::{Error, Result};
use crate::explore::detrended;
use crate::fit::{Fitted, Method, NO_STRUCTURE, Settings, fit};
use crate::krige::Neighbourhood;
use crate::model::Model;
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::survey::Survey;
use crate::validate::{Validation, cross_validate};

const FEWEST: usize = 8;

/// Models are compared on at most this many observations, and the winner is then fitted to all.
const MOST_COMPARED: usize = 10_000;

/// Something that was tried, and what came of it.
#[derive(Debug, Clone)]
pub struct Attempt {
    pub name: String,
    pub evidence: String,
    pub verdict: String,
    pub is_kept: bool,
}

/// The chosen model, expanded and settled, and how it came about.
#[derive(Debug)]
pub struct Choice {
    pub model: Model,
    pub description: String,
    pub attempts: Vec<Attempt>,
    pub notes: Vec<String>,
}

/// What the stages of the choice share.
struct Judge<'a> {
    survey: &'a Survey,
    seed: u64,
    attempts: Vec<Attempt>,
}

impl Judge<'_> {
    /// A rough fit and its leave-one-out scores; `None` if the model does not work on these data.
    fn assess(&self, model: &Model, method: Method, monitor: &Monitor) -> Result<Option<(Fitted, Validation)>> {
        let settings = Settings { method, starts: 2, seed: self.seed, is_rough: true, ..Settings::default() };
        let fitted = fit(model, self.survey, &settings, &monitor.muted());
        let assessed = fitted.and_then(|fitted| self.validate(&fitted.model, monitor).map(|scores| (fitted, scores)));
        match assessed {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            assessed => Ok(assessed.ok()),
        }
    }

    fn validate(&self, model: &Model, monitor: &Monitor) -> Result<Validation> {
        let count = (self.survey.len() > 1000).then_some(32);
        let neighbourhood = Neighbourhood { count, ..Neighbourhood::default() };
        cross_validate(model, self.survey, None, (neighbourhood, 0.95), &monitor.muted().part(1.0, 1.0))
    }

    /// The log-likelihood that each further parameter must earn (Schwarz 1978).
    fn charge(&self) -> f64 {
        0.5 * (self.survey.len() as f64).ln()
    }
}

/// Chooses and fits a model. `drifts` are the covariables that may enter the trend.
pub fn choose(survey: &Survey, drifts: &[&str], has_orientation: bool, seed: u64, monitor: &Monitor) -> Result<Choice> {
    if survey.len() < FEWEST {
        return Err(Error::input(
            format!("{} observations are too few to choose a model from; it takes {FEWEST}", survey.len()),
            "Run Export, give a model fixed values in Specify, and go straight to Krige",
        ));
    }
    detrended(survey, &[], monitor)?;
    let compared = survey.select(&sample(survey.len(), MOST_COMPARED, seed));
    let mut judge = Judge { survey: &compared, seed, attempts: Vec::new() };
    let base = judge.transform(&survey.values, &monitor.part(0.0, 0.1))?;
    let base = judge.trend(base, drifts, &monitor.part(0.1, 0.2))?;
    let mut finalists = judge.covariances(&base, has_orientation, &monitor.part(0.2, 0.8))?;

    let (count, settings) = (finalists.len(), Settings { starts: 1, seed, ..Settings::default() });
    for (index, finalist) in finalists.iter_mut().enumerate() {
        finalist.fitted =
            fit(&finalist.fitted.model, survey, &settings, &monitor.muted().part(0.8, 1.0).step(index, count))?;
    }
    let shares: Vec<String> =
        finalists.iter().map(|finalist| format!("{} ({:.0} %)", finalist.name, 100.0 * finalist.weight)).collect();
    let (model, covariance) = match judge.hedge(&finalists[0].fitted.model, survey, &monitor.muted().part(1.0, 1.0))? {
        Some(mixed) => (mixed, format!("{}, mixed two to one with the same without faults", finalists[0].name)),
        None if count == 1 => (finalists[0].fitted.model.clone(), finalists[0].name.clone()),
        None => (average::average(&finalists), format!("an average of {}", shares.join(" and "))),
    };
    Ok(Choice {
        model,
        description: format!("{covariance}; {}", mean::describe(&base)),
        notes: (!finalists[0].fitted.has_structure).then(|| NO_STRUCTURE.into()).into_iter().collect(),
        attempts: judge.attempts,
    })
}
