//! What a fit found, and what its reader should know about it.

use super::bayes::Marginal;
use super::criteria::objective::Criterion;
use super::fitter::{Estimation, Fitter};
use super::search::Trial;
use super::search::axis::Axis;
use super::settings::Method;
use crate::error::{Error, Result};
use crate::model::{Free, KernelRegion, Key, Mixture, Model, Settled, Slot};
use crate::notice::{BoundMeaning, Notice};
use crate::space::wrapped;
use crate::trend::Coefficient;
use crate::vecchia::GIVEN;

/// Two more parameters than a nugget gain this much log-likelihood by chance once in twenty times, and each further
/// one about this much more.
const GAIN_BY_CHANCE: f64 = 3.0;
const GAIN_PER_PARAMETER: f64 = 0.75;

/// Chains have mixed if their R-hat is below the first, and they hold as much as the second in independent draws.
const MOST_R_HAT: f64 = 1.05;
const LEAST_EFFECTIVE_SIZE: f64 = 100.0;

/// A finished fit.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// With the estimates, and their standard errors where the method gives them.
    pub model: Settled,
    /// What to krige with: draws from the posterior after a Bayesian fit, and otherwise the model alone.
    pub mixture: Mixture,
    /// How it was fitted.
    pub method: Method,
    /// The number of observations.
    pub observations: usize,
    /// How the likelihood was computed, in words.
    pub likelihood_kind: String,
    /// The number of observations that it took in.
    pub likelihood_size: usize,
    /// What the trials' values and the marginals are of.
    pub slots: Vec<Slot>,
    /// The descent from each start.
    pub trials: Vec<Trial>,
    /// The posterior of each slot; empty unless the fit was Bayesian.
    pub marginals: Vec<Marginal>,
    /// The negative log-likelihood, or the weighted sum of squares.
    pub objective: f64,
    /// On the transformed scale; restricted unless the method is `ml`.
    pub log_likelihood: f64,
    /// The trend, by generalised least squares.
    pub coefficients: Vec<Coefficient>,
    /// The number of its terms that the observations can tell apart.
    pub trend_size: usize,
    /// A [`Notice::Integration`] for each elliptical field.
    pub integration: Vec<Notice>,
    /// Whether the model explains the data better than independent noise.
    pub has_structure: bool,
    /// What is in doubt.
    pub notices: Vec<Notice>,
}

/// `shaped_sills` were estimated before the search, which took them as fixed.
pub fn conclude(fitter: &Fitter, mut estimation: Estimation, shaped_sills: &[(usize, Free)]) -> Result<Fitted> {
    let Fitter { space, prepared, settings, .. } = fitter;
    let likelihood = fitter.likelihood(&estimation.point)?;
    let (n, criterion) = (prepared.observations.len(), Criterion::Likelihood(likelihood));
    let covariances = fitter.search(&criterion, false, fitter.monitor).objective(&estimation.point)?.covariances;
    let summary = likelihood.summary(prepared, covariances.covariance(&estimation.values), fitter.monitor)?;
    let (log_likelihood, coefficients) = summary.ok_or(Error::Singular { size: n })?;

    for (value, axis) in estimation.values.iter_mut().zip(&space.axes).filter(|(_, axis)| axis.is_periodic()) {
        let component = &fitter.model.components[axis.slot.component];
        let is_tilted = [Key::Dip, Key::Roll].iter().any(|key| component.parameters.contains_key(key));
        *value = wrapped(*value, if is_tilted || component.region == KernelRegion::Sector { 360.0 } else { 180.0 });
    }
    let completed = |model: Settled| {
        shaped_sills.iter().fold(model, |model, (component, free)| model.with_sill(*component, free.clone().into()))
    };
    let model = completed(fitter.model.with_values(&estimation.values).with_std_errors(&estimation.std_errors));
    let draws: Vec<Vec<f64>> = estimation.marginals.iter().map(Marginal::draws).collect();
    let mixture = match draws.first() {
        None => completed(fitter.model.with_values(&estimation.values)).into(),
        Some(first) => Mixture::new((0..first.len()).map(|draw| {
            (1.0, completed(fitter.model.with_values(&draws.iter().map(|slot| slot[draw]).collect::<Vec<_>>())))
        }))?,
    };

    let mut notices = [std::mem::take(&mut estimation.notices), doubts(fitter, &estimation)].concat();
    let chance = GAIN_BY_CHANCE + GAIN_PER_PARAMETER * space.len().saturating_sub(3) as f64;
    let has_structure = log_likelihood - likelihood.without_structure() > chance && has_signal(&model);
    if !has_structure && space.len() > 0 {
        notices.push(Notice::NoStructure);
    }
    let likelihood_kind = if fitter.is_exact {
        "exact".into()
    } else {
        let size = likelihood.size();
        let part = if size < n { format!(", over {size} of the {n} observations") } else { String::new() };
        format!("Vecchia approximation (at least {} neighbours for each observation{part})", GIVEN.near)
    };
    Ok(Fitted {
        integration: covariances.quadrature.notices(&model),
        model,
        mixture,
        method: settings.method,
        observations: n,
        likelihood_kind,
        likelihood_size: likelihood.size(),
        slots: space.axes.iter().map(|axis| axis.slot.clone()).collect(),
        objective: estimation.objective,
        trials: estimation.trials,
        marginals: estimation.marginals,
        log_likelihood,
        coefficients,
        trend_size: prepared.trend.size(),
        has_structure,
        notices,
    })
}

fn has_signal(model: &Model) -> bool {
    model.components.iter().any(|component| !component.is_noise() && component.value(Key::Sill) != Some(0.0))
}

/// Estimates on a bound or without evidence in the data, and searches that did not settle.
fn doubts(fitter: &Fitter, estimation: &Estimation) -> Vec<Notice> {
    let interior: Vec<usize> = fitter.interior(&estimation.point).collect();
    let mut notices = Vec::new();
    for (index, axis) in fitter.space.axes.iter().enumerate().filter(|(_, axis)| axis.lower < axis.upper) {
        let Slot { component, key, role, .. } = axis.slot;
        let parameter =
            || format!("{} of {}", role.name(key, fitter.model), fitter.model.components[component].label());
        if !interior.contains(&index) {
            let (value, is_lower) =
                (estimation.values[index], estimation.point[index] < 0.5 * (axis.lower + axis.upper));
            notices.push(Notice::OnBound { parameter: parameter(), value, is_lower, meaning: meaning(axis, is_lower) });
        } else if estimation.std_errors.get(index) == Some(&None) {
            notices.push(Notice::Undetermined { parameter: parameter() });
        }
        if let Some(&Marginal { r_hat, effective_size, .. }) = estimation.marginals.get(index)
            && (r_hat > MOST_R_HAT || effective_size < LEAST_EFFECTIVE_SIZE)
        {
            notices.push(Notice::Unmixed { parameter: parameter(), r_hat, effective_size });
        }
    }
    if !estimation.has_converged {
        notices.push(Notice::IterationLimit);
    }
    notices
}

fn meaning(axis: &Axis, is_lower: bool) -> BoundMeaning {
    let own_bound = if is_lower { axis.slot.free.min } else { axis.slot.free.max };
    match (axis.slot.key.kind(), is_lower) {
        _ if own_bound.is_some() => BoundMeaning::SetByModel,
        _ if axis.slot.role.is_cross() => BoundMeaning::Proportional,
        (Key::Sill, true) => BoundMeaning::NotNeeded,
        (Key::Range, true) => BoundMeaning::ShorterThanSpacing,
        (Key::Range, false) => BoundMeaning::NoSill,
        (Key::Ratio, false) => BoundMeaning::Isotropic,
        _ => BoundMeaning::EndOfSearch,
    }
}
