//! The report of a fit.

use maud::{Markup, html};
use strum::VariantArray;

use super::chart::{Chart, colour, figures};
use super::variogram::{lag_axis, sized_dots, words_for};
use super::{Subject, notes, page, table};
use crate::wording::{departure, description, sentence};
use terrakrige_geostat::Notice;
use terrakrige_geostat::fit::{Comparison, Fitted, Method, Trial};
use terrakrige_geostat::model::{Component, Key, Model, Over, Parameter, Role, Scalar, Slot, Transform};
use terrakrige_geostat::rounded;

pub fn fit(subject: &Subject, variables: &str, fitted: &Fitted, comparisons: &[Comparison]) -> String {
    let model = &fitted.model;
    let coefficients =
        fitted.coefficients.iter().map(|c| vec![c.term.clone(), rounded(c.estimate), rounded(c.std_error)]);
    let verdict = html! {
    p {
        "The model is " b { (description(model)) } ". "
        @if fitted.slots.is_empty() { "Nothing was estimated, since all of its numbers were given. " }
        @if comparisons.is_empty() {}
        @else if departure(comparisons).is_some() { "It departs from the empirical variogram, which is explained below. " }
        @else { "It follows the empirical variogram. " }
        @if !fitted.notices.is_empty() { "The notes below say what is in doubt. " }
        "Cross-validate tells how well it predicts."
    }
    p {
        (fitted.observations) " observations"
        @if !fitted.slots.is_empty() { ", fitted by " b { (fitted.method) } } ". The "
        @if fitted.method != Method::Ml { "restricted " }
        "log-likelihood is " b { (format!("{:.3}", fitted.log_likelihood)) } ": " (fitted.likelihood_kind) "."
        @for variable in model.variables().iter().filter(|variable| variable.transform != Transform::None) {
            " Everything below" @if !variable.name.is_empty() { " of " (variable.name) }
            " is on the scale of the " (variable.transform.kind()) " transform."
            @if let Transform::BoxCox { lambda: Some(lambda), .. } = variable.transform { " Its lambda is " (lambda) "." }
        }
        @if model.uses_zones() { " Zone boundaries are " (model.boundaries) "." }
    }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        (notes(fitted.notices.iter().map(sentence)))
        h2 { "Estimates" }
        (estimates(subject, model, "fixed"))
        @for notice in &fitted.integration {
            @if let Notice::Integration { component, nodes, error, accuracy } = notice {
                p {
                    "Integration of " (component) ": " (format!("{nodes:.0}")) " nodes under a kernel. "
                    "The estimated error of a correlation is at most " (format!("{error:.4}"))
                    ", for an accuracy setting of " (accuracy) "."
                }
            }
        }
        h2 { "Trend coefficients" }
        @for variable in model.variables() {
            @if let Some(mean) = variable.mean {
                p { "The mean" @if !variable.name.is_empty() { " of " (variable.name) } " is known to be " (mean) "." }
            }
        }
        @if !fitted.coefficients.is_empty() { (table(&["Term", "Estimate", "Standard error"], coefficients)) }
        (subject.covariables(model))
        (against_data(subject, comparisons))
        @if !fitted.marginals.is_empty() { (posterior(fitted)) }
        h2 { "Trials" }
        p { "Each trial searches from its own start, with coarse settings; the best is then refined. Trials that end \
            far apart point to a flat or rugged objective." }
        (trials(fitted))
    };
    page(&format!("Fit of {variables}"), &body)
}

/// Every parameter of every component. `given` is the word for one that was not estimated.
pub fn estimates(subject: &Subject, model: &Model, given: &str) -> Markup {
    let frame = &subject.observations.frame;
    let rows = |component: &Component| {
        let with_unit = |value: f64, key: Key| match (key, component.over) {
            (Key::TimeRange, _) | (Key::Range, Over::Time) if frame.space.is_dated => {
                format!("{} days", rounded(value))
            }
            (Key::Range, Over::Space | Over::Xy) => format!("{} {}", rounded(value), subject.unit),
            (Key::Azimuth | Key::Opening | Key::Dip | Key::Roll, _) => format!("{}°", rounded(value)),
            _ => rounded(value),
        };
        let row = |name: String, value: String, error: String, status: String| {
            vec![component.label(), name, value, error, status]
        };
        let mut rows = Vec::new();
        for &key in Key::VARIANTS {
            let Some(mut parameter) = component.parameters.get(&key).cloned() else { continue };
            if let Parameter::Covariable { name, .. } = &parameter {
                rows.push(row(key.to_string(), format!("from {name}"), String::new(), String::new()));
            }
            for (role, scalar) in parameter.scalars_mut() {
                let name = role.name(key, model);
                let (error, status) = match &*scalar {
                    Scalar::Fixed(_) => (None, given.into()),
                    Scalar::Free(free) => (
                        free.std_error,
                        free.shared.as_ref().map_or("fitted".into(), |name| format!("fitted, shared as {name}")),
                    ),
                };
                let correlation = match (role, component.sill_matrix()) {
                    (Role::Entry(row, column), Some(matrix)) if row != column => matrix.correlation(row, column),
                    _ => None,
                };
                let status: String =
                    correlation.map_or(status.clone(), |r| format!("{status}; a correlation of {r:.2}"));
                rows.push(row(
                    name,
                    scalar
                        .value()
                        .map(|value| if role == Role::Value { with_unit(value, key) } else { rounded(value) })
                        .unwrap_or_default(),
                    error.map(rounded).unwrap_or_default(),
                    status,
                ));
            }
        }
        if let Some((range, reach)) = component.value(Key::Range).zip(component.practical_range()) {
            let survey = match component.over {
                Over::Space | Over::Xy => frame.reach,
                Over::Z => frame.z.length(),
                Over::Time => frame.time.length(),
            };
            let distance = range * reach;
            let (value, meaning) = if distance > survey {
                (format!("over {}", with_unit(survey, Key::Range)), "beyond the survey, so it acts as a trend")
            } else {
                (with_unit(distance, Key::Range), "where the correlation is 0.05 or ends")
            };
            rows.push(row("practical range".into(), value, String::new(), meaning.into()));
        }
        rows
    };
    table(&["Component", "Parameter", "Value", "Standard error", ""], model.components.iter().flat_map(rows))
}

/// The model's lines over the empirical variogram, a chart per group of sites.
pub fn against_data(subject: &Subject, comparisons: &[Comparison]) -> Markup {
    let chart = |panels: &[Comparison]| {
        let (kind, axis) = words_for(panels[0].cross);
        let chart = Chart::new(format!("{kind} of {}.", panels[0].group), lag_axis(subject, panels[0].direction), axis)
            .including((0.0, 0.0));
        panels.iter().enumerate().fold(chart, |chart, (series, panel)| {
            chart
                .dots(sized_dots(&panel.rows, |row| row.gamma, series))
                .line(panel.line.iter().copied(), colour(series), 2)
                .key(panel.direction.label(), colour(series))
        })
    };
    html! {
        h2 { "The model and the empirical variogram" }
        @if comparisons.is_empty() {
            p { "There are too few pairs for an empirical variogram." }
        } @else {
            p { "Dots are the trend's residuals, sized by their pairs. Lines are the model; one that varies from \
                place to place is averaged over the same pairs. A learned trend is part of both." }
            (notes(departure(comparisons)))
            (figures(comparisons.chunk_by(|a, b| a.group == b.group && a.direction.coordinate() == b.direction.coordinate()).take(60).map(chart)))
        }
    }
}

fn slot_label(fitted: &Fitted, slot: &Slot) -> String {
    format!("{}: {}", fitted.model.components[slot.component].label(), slot.role.name(slot.key, &fitted.model))
}

fn trials(fitted: &Fitted) -> Markup {
    let objective = if matches!(fitted.method, Method::Reml | Method::Ml | Method::Bayes) {
        "Negative log-likelihood"
    } else {
        "Sum of squares"
    };
    let best = fitted.trials.iter().map(|trial| trial.value).fold(f64::INFINITY, f64::min);
    let rows = (1..).zip(&fitted.trials).map(|(number, trial): (u32, _)| {
        let outcome = match trial.value {
            value if value == best => "best",
            value if !value.is_finite() => "singular",
            _ if trial.has_converged => "converged",
            _ => "stopped early",
        };
        vec![number.to_string(), rounded(trial.value), trial.iterations.to_string(), outcome.into()]
    });
    let heads = std::iter::once("Start → end".into()).chain((1..=fitted.trials.len()).map(|n| format!("Trial {n}")));
    let paths = fitted.slots.iter().enumerate().map(|(index, slot)| {
        let path = |trial: &Trial| format!("{} → {}", rounded(trial.start[index]), rounded(trial.end[index]));
        std::iter::once(slot_label(fitted, slot)).chain(fitted.trials.iter().map(path)).collect()
    });
    html! {
        (table(&["Trial", objective, "Iterations", "Outcome"], rows))
        (table(&heads.collect::<Vec<String>>(), paths))
    }
}

fn posterior(fitted: &Fitted) -> Markup {
    let marginals = || fitted.slots.iter().zip(&fitted.marginals);
    let rows = marginals().map(|(slot, marginal)| {
        let [low, median, high] = marginal.quantiles.map(rounded);
        vec![
            slot_label(fitted, slot),
            marginal.prior.into(),
            median,
            format!("{low} to {high}"),
            format!("{:.3}", marginal.r_hat),
            format!("{:.0}", marginal.effective_size),
        ]
    });
    let traces = marginals().take(12).map(|(slot, marginal)| {
        marginal.chains.iter().enumerate().fold(
            Chart::new(format!("Chains of {}.", slot_label(fitted, slot)), "step", "value"),
            |chart, (series, chain)| {
                chart.line(
                    chain
                        .iter()
                        .enumerate()
                        .step_by(chain.len().div_ceil(250))
                        .map(|(step, &value)| (step as f64, value)),
                    colour(series),
                    1,
                )
            },
        )
    });
    html! {
        h2 { "Posterior" }
        p {
            "The estimates above are posterior medians, with posterior standard deviations. Priors end at each \
             parameter's bounds, and the trend's is flat. "
            "The chains have converged if R-hat is below 1.05 and the effective sample size above 100. Kriging \
             averages over draws kept in the model file."
        }
        (table(&["Parameter", "Prior", "Median", "95 % interval", "R-hat", "Effective sample size"], rows))
        (figures(traces))
    }
}
