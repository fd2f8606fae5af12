//! Models in words.

use terrakrige_geostat::fit::{Comparison, Departure};
use terrakrige_geostat::model::{Component, Key, LearnedTrend, Model, Transform};

/// Lines within this factor of the dots count as following them.
const CLOSE: f64 = 1.3;

fn component(component: &Component) -> String {
    let anisotropy = match component.covariable(Key::Azimuth) {
        Some(name) => format!(" along the {name}"),
        None if component.is_anisotropic() => " with one anisotropy".into(),
        None => String::new(),
    };
    let smoothness = component.value(Key::Smoothness).filter(|_| component.takes(Key::Smoothness));
    let smoothness = smoothness.map(|value| format!(" ({value:.1})")).unwrap_or_default();
    format!(
        "{}{smoothness}{anisotropy}{}",
        component.label(),
        if component.faults { " that stops at faults" } else { "" }
    )
}

/// Such as `learned trend in dist, elev`, or `learned trend in 12 of 25 covariables`.
pub fn learned_trend(learned: &LearnedTrend) -> String {
    const MOST_NAMED: usize = 5;
    let names: Vec<&str> = learned.covariables().collect();
    match names.len() {
        _ if learned.variances.is_none() => "learned trend".into(),
        1..=MOST_NAMED => format!("learned trend in {}", names.join(", ")),
        count => format!("learned trend in {count} of {} covariables", learned.weights.len()),
    }
}

/// Such as `matern along the orientation + nugget; log transform; trend x, y`.
pub fn description(model: &Model) -> String {
    let mut parts = vec![model.components.iter().map(component).collect::<Vec<_>>().join(" + ")];
    if model.transform != Transform::None {
        parts.push(format!("{} transform", model.transform.kind().to_string().replace('_', " ")));
    }
    if !model.trend.is_empty() {
        parts.push(format!("trend {}", model.trend.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")));
    }
    parts.extend(model.learned.as_ref().map(learned_trend));
    if model.variable_count() > 1 {
        parts.push(format!("cokriging of {}", model.variable_names().join(", ")));
    }
    parts.join("; ")
}

/// What it means that a model's lines leave the empirical variogram, if they do.
pub fn departure(comparisons: &[Comparison]) -> Option<String> {
    let Departure { near, far } = Departure::of(comparisons);
    let side = |ratio: f64| {
        let is_apart = ratio > CLOSE || ratio < CLOSE.recip();
        is_apart
            .then(|| format!("{:.0} % {}", 100.0 * (ratio - 1.0).abs(), if ratio > 1.0 { "above" } else { "below" }))
    };
    let far = side(far).map(|side| {
        format!(
            "At long distances the line lies {side} the dots. A likelihood is led by close pairs, as kriging is, while \
             the far dots rest on a few independent patches of ground. This matters little among the samples, and more \
             in wide gaps and beyond the survey, where a trend or another family may do better."
        )
    });
    let near = side(near).map(|side| {
        format!(
            "At short distances the line lies {side} the dots. Clustered samples or a few extreme values can move the \
             dots so. If the cross-validated coverage is also off, try a transform, another family or another nugget."
        )
    });
    near.into_iter().chain(far).reduce(|near, far| format!("{near} {far}"))
}
