//! Choosing a model without an expert.
//!
//! Every idea is judged by predicting left-out observations at the distances at which a map predicts. A transform and
//! trend terms are kept if they do that better. Covariances are fitted under weak priors and compared with a charge for
//! every parameter. The single best one is an unstable choice, so those that are about as good become a mixture, whose
//! intervals are then calibrated.

mod bounds;
mod calibration;
mod covariances;
mod grain;
mod hedge;
mod mean;
mod members;
mod pooled;
mod scheme;
mod secondary;
mod selector;

use calibration::Calibration;
pub use grain::Grain;
use members::{Member, Members};
pub use pooled::Pooled;
use secondary::Variables;
pub use selector::Attempt;
use selector::{ModelSelector, if_it_works};

use crate::error::{Error, Result};
use crate::explore::detrended;
use crate::fit::{Fitted, fit_valid};
use crate::model::{Bounds, Mixture, Model, Settled};
use crate::monitor::Monitor;
use crate::notice::{BoundMeaning, Notice};
use crate::numeric::random::sample;
use crate::observations::Observations;

const FEWEST: usize = 8;

/// Models are compared on at most this many observations, and the winner is then fitted to all.
const MOST_COMPARED: usize = 10_000;

/// Where the direction of a local anisotropy may come from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Orientation {
    /// Nowhere.
    #[default]
    None,
    /// From the covariable of that name.
    Given,
    /// From the values. If that is kept, the caller gives all sites the covariables of [`Choice::grain`].
    Learned,
}

/// What is known beside the observations.
#[derive(Debug, Clone, Copy, Default)]
pub struct Knowledge<'a> {
    /// The covariables that may enter the trend.
    pub drifts: &'a [&'a str],
    /// Of a local anisotropy.
    pub orientation: Orientation,
    /// What the quantity cannot pass.
    pub bounds: Bounds,
    /// The names of the observations' variables, if there are several. The first is mapped, and the model names those
    /// that it keeps.
    pub variables: &'a [String],
}

/// The chosen model, and how it came about.
#[derive(Debug)]
pub struct Choice {
    /// The model to read, or to fit again. Of a mixture it is the mean covariance.
    pub model: Settled,
    /// What to krige with: that model, or several variants of it with other sills.
    pub mixture: Mixture,
    /// The fit that gave the model, unless it is a mixture.
    pub fitted: Option<Fitted>,
    /// The learned orientation, if the model uses one.
    pub grain: Option<Grain>,
    /// The least RMSE to expect between survey lines; 0 without such.
    least_rmse: f64,
    /// The choice in words.
    pub description: String,
    /// What was left out to compare the candidates, in words.
    pub left_out: &'static str,
    /// All that was tried.
    pub attempts: Vec<Attempt>,
    /// What is in doubt.
    pub notices: Vec<Notice>,
}

impl Choice {
    /// The RMSE to expect over a map, given that of folds at its cells' distances.
    pub fn map_rmse(&self, of_folds: f64) -> f64 {
        of_folds.max(self.least_rmse) * self.grain.as_ref().map_or(1.0, |grain| grain.optimism)
    }
}

/// Chooses and fits a model. `drifts` are the covariables that may enter the trend.
pub fn choose(
    observations: &Observations,
    drifts: &[&str],
    has_orientation: bool,
    seed: u64,
    monitor: &Monitor,
) -> Result<Choice> {
    let orientation = if has_orientation { Orientation::Given } else { Orientation::None };
    choose_with(Knowledge { drifts, orientation, ..Knowledge::default() }, observations, seed, monitor)
}

/// The same, with all that may be known.
pub fn choose_with(knowledge: Knowledge, observations: &Observations, seed: u64, monitor: &Monitor) -> Result<Choice> {
    let Knowledge { drifts, orientation, bounds, variables: names } = knowledge;
    if observations.sites.variable_ids().len() != names.len().max(1) {
        return Err(Error::SeveralVariables);
    }
    let (table, is_alone) = (observations, names.len() < 2);
    let observations = if is_alone { table } else { &table.of_variable(0) };
    let (cokriging_monitor, monitor) =
        (&monitor.muted().part(0.5, 1.0), &monitor.part(0.0, if is_alone { 1.0 } else { 0.5 }));
    bounds.check(&observations.values)?;
    if observations.len() < FEWEST {
        return Err(Error::TooFewToChoose { count: observations.len(), needed: FEWEST });
    }
    if observations.censored_count() == observations.len() {
        return Err(Error::AllCensored { count: observations.len() });
    }
    detrended(&observations.with_values(observations.imputed()), &[], monitor)?;
    let (compared, monitor) = (observations.select(&sample(observations.len(), MOST_COMPARED, seed)), &monitor.muted());
    let mut selector = ModelSelector::new(&compared, seed);
    let base = selector.transform(observations, &monitor.part(0.0, 0.1))?;
    let (base, misfit) = selector.trend(base, drifts, &monitor.part(0.1, 0.2))?;
    // One wild error would choose the covariance by itself, and a needle through its site serves it best.
    let others =
        misfit.map(|row| compared.select(&(0..compared.len()).filter(|&other| other != row).collect::<Vec<_>>()));
    let misfit = misfit.map(|row| Notice::Misfit { value: compared.values[row], at: compared.sites.points[row] });
    let compared = others.as_ref().unwrap_or(&compared);
    if others.is_some() {
        selector = ModelSelector { attempts: selector.attempts, ..ModelSelector::new(compared, seed) };
    }
    let base = Model { bounds: selector.bounds(bounds, base.transform, &observations.values), ..base };
    let mut finalists = selector.covariances(&base, orientation == Orientation::Given, &monitor.part(0.2, 0.65))?;

    // Every member would krige a large survey anew, and there the data leave little to the model.
    let is_large = observations.len() > MOST_COMPARED;
    if is_large {
        finalists.truncate(1);
    }
    let (mut fits, mut members) = (Vec::new(), Vec::new());
    for (index, finalist) in finalists.iter().enumerate() {
        let step = monitor.part(0.65, 0.8).step(index, finalists.len());
        let fitted = fit_valid(&finalist.fitted.model, observations, &selector.settings(1), &step)?;
        members.push(Member { name: finalist.name.clone(), model: fitted.model.clone(), weight: finalist.weight });
        fits.push(fitted);
    }
    let mut members = selector.hedge(Members::new(members), observations, &monitor.part(0.8, 0.85))?;
    let grain = match orientation {
        Orientation::Learned => selector.grain(&mut members, is_large, &monitor.part(0.85, 0.98))?,
        Orientation::None | Orientation::Given => None,
    };
    let (judged, optimism) = match &grain {
        Some(Grain { field, optimism }) => (&grain::oriented(compared, field), *optimism),
        None => (compared, 1.0),
    };
    let variables = Variables { names, table, grain: grain.as_ref() };
    let cokriging = if is_alone {
        None
    } else {
        if_it_works(selector.cokriging(&members, &variables, cokriging_monitor))?.flatten()
    };
    let Calibration { factor, least_rmse } = match cokriging {
        Some(found) => {
            (members, fits) = (found.members, vec![found.fitted]);
            found.calibration
        }
        None => if_it_works(selector.calibration(&members.mixture()?, judged, optimism, monitor))?
            .unwrap_or(Calibration::NONE),
    };
    let (model, mixture) = members.nested(factor)?;
    Ok(Choice {
        model,
        mixture,
        grain,
        least_rmse,
        description: format!("{}; {}", members.describe(), mean::describe(&base)),
        left_out: selector.schemes.describe(),
        notices: fits[0].notices.iter().filter(|notice| concerns_the_map(notice)).cloned().chain(misfit).collect(),
        fitted: fits.into_iter().find(|fitted| members.all().iter().all(|member| member.model == fitted.model)),
        attempts: selector.attempts,
    })
}

/// Of a fit's doubts, those that someone who did not write the model can act on.
fn concerns_the_map(notice: &Notice) -> bool {
    matches!(
        notice,
        Notice::NoStructure
            | Notice::OnBound { meaning: BoundMeaning::EndOfSearch | BoundMeaning::ShorterThanSpacing, .. }
    )
}
