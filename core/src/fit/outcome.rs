//! What a fit found, and what the user should know about it.

use serde_json::json;

use super::Method;
use super::bayes::Marginal;
use super::fitter::Fitter;
use super::objective::Criterion;
use super::search::Trial;
use crate::covariance::Quadrature;
use crate::error::{Error, Result};
use crate::geometry::wrapped;
use crate::model::{Coefficient, Key, Model, Slot, Support};
use crate::numeric::rounded;
use crate::prepared::Prepared;
use crate::vecchia::{GIVEN, GROUP};

pub const NO_STRUCTURE: &str = "No spatial structure was found: this model explains the data no better than \
    independent noise, so the map will say little more than the trend. The sites may lie too far apart, or outliers \
    may hide the pattern.";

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
    pub notes: Vec<String>,
}

/// A finished fit.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// Expanded, with the estimates.
    pub model: Model,
    pub prepared: Prepared,
    pub method: Method,
    /// How the likelihood was computed, in words.
    pub likelihood_kind: String,
    /// The number of observations that it took in.
    pub likelihood_size: usize,
    /// What the trials' values and the marginals are of.
    pub slots: Vec<Slot>,
    pub trials: Vec<Trial>,
    pub marginals: Vec<Marginal>,
    /// The negative log-likelihood, or the weighted sum of squares.
    pub objective: f64,
    /// On the transformed scale; restricted unless the method is `ml`.
    pub log_likelihood: f64,
    pub coefficients: Vec<Coefficient>,
    pub quadrature: Quadrature,
    pub has_structure: bool,
    pub notes: Vec<String>,
}

pub fn conclude(fitter: &Fitter, mut estimation: Estimation) -> Result<Fitted> {
    let Fitter { space, prepared, settings, likelihood, .. } = fitter;
    let (n, criterion) = (prepared.survey.len(), Criterion::Likelihood(likelihood));
    let objective = fitter.search(&criterion, false, fitter.monitor).objective(&estimation.point)?;
    let summary = likelihood.summary(prepared, objective.covariance(&estimation.values), fitter.monitor)?;
    let (log_likelihood, coefficients) = summary.ok_or(Error::Singular { size: n })?;

    for (value, axis) in estimation.values.iter_mut().zip(&space.axes).filter(|(_, axis)| axis.is_periodic()) {
        let is_sector = fitter.model.components[axis.slot.component].support == Support::Sector;
        *value = wrapped(*value, if is_sector { 360.0 } else { 180.0 });
    }
    let mut model = fitter.model.with_values(&estimation.values);
    model.visit_free(|slot, _, free| free.std_error = estimation.std_errors.get(slot).copied().flatten());
    model.posterior = space
        .axes
        .iter()
        .zip(&estimation.marginals)
        .map(|(axis, marginal)| (axis.slot.place(), marginal.draws()))
        .collect();

    let mut notes = doubts(fitter, &estimation, &model);
    // Two more parameters gain 3 by chance alone once in twenty times.
    let chance = 3.0 + 0.75 * space.len().saturating_sub(3) as f64;
    let has_structure = log_likelihood - likelihood.without_structure() > chance && has_signal(&model);
    if !has_structure && space.len() > 0 {
        notes.push(NO_STRUCTURE.into());
    }
    let likelihood_kind = match likelihood.size() {
        _ if fitter.is_exact => "exact".into(),
        size => {
            let part = if size < n { format!(", over {size} of the {n} observations") } else { String::new() };
            format!("Vecchia approximation (groups of {GROUP}, each given {GIVEN} neighbours{part})")
        }
    };
    model.fit = Some(json!({
        "method": settings.method.to_string(),
        "observations": n,
        "likelihood": likelihood_kind,
        "log_likelihood": log_likelihood,
        "coefficients": coefficients,
    }));
    Ok(Fitted {
        model,
        prepared: (*prepared).clone(),
        method: settings.method,
        likelihood_kind,
        likelihood_size: likelihood.size(),
        slots: space.axes.iter().map(|axis| axis.slot.clone()).collect(),
        objective: estimation.objective,
        trials: estimation.trials,
        marginals: estimation.marginals,
        log_likelihood,
        coefficients,
        quadrature: objective.quadrature,
        has_structure,
        notes: [estimation.notes, notes].concat(),
    })
}

fn has_signal(model: &Model) -> bool {
    model.components.iter().any(|component| !component.family.is_noise() && component.value(Key::Sill) != Some(0.0))
}

/// Estimates on a bound or without support in the data, and searches that did not settle.
fn doubts(fitter: &Fitter, estimation: &Estimation, model: &Model) -> Vec<String> {
    let interior: Vec<usize> = fitter.interior(&estimation.point).collect();
    let mut notes = Vec::new();
    for (index, axis) in fitter.space.axes.iter().enumerate().filter(|(_, axis)| axis.lower < axis.upper) {
        let name = format!("The {} of {}", axis.slot.name(), model.components[axis.slot.component].label());
        let (value, is_low) = (estimation.values[index], estimation.point[index] < 0.5 * (axis.lower + axis.upper));
        if !interior.contains(&index) {
            let meaning = match (axis.slot.key, is_low) {
                _ if if is_low { axis.slot.free.min } else { axis.slot.free.max }.is_some() => {
                    "the data would go beyond the limit that was set"
                }
                (Key::Sill, true) => "the data do not need this component",
                (Key::Range, true) => "the correlation is shorter than the sites can show",
                (Key::Range, false) => "the variogram reaches no sill within the area, which suggests a trend",
                (Key::Ratio, false) => "the data show no anisotropy in this direction",
                _ => "give it a min or max to search further",
            };
            notes.push(format!(
                "{name} sits on its {} bound, {}: {meaning}.",
                if is_low { "lower" } else { "upper" },
                rounded(value)
            ));
        } else if estimation.std_errors.get(index) == Some(&None) {
            notes.push(format!("{name} is not determined by the data."));
        }
        if let Some(marginal) = estimation.marginals.get(index).filter(|m| m.r_hat > 1.05 || m.effective_size < 100.0) {
            notes.push(format!(
                "{name} has not converged (R-hat {:.2}, {:.0} effective draws); raise SAMPLES.",
                marginal.r_hat, marginal.effective_size
            ));
        }
    }
    if !estimation.has_converged {
        notes.push("The search stopped at its iteration limit. Fit the result again, or free fewer parameters.".into());
    }
    notes
}
