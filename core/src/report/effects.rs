//! The section on what the covariables do.

use maud::{Markup, html};
use terrakrige_geostat::derive::{CovariableEffect, effects};
use terrakrige_geostat::stats::span;
use terrakrige_geostat::{Mixture, Model};

use super::chart::{Chart, colour, figures};
use super::{Subject, percent};
use crate::error::{Result, if_possible};
use crate::monitor::Monitor;
use crate::study::Study;

/// So many of the most important effects are drawn.
const MOST_DRAWN: usize = 12;

impl Subject {
    /// The same with the effects of the covariables in a model's trend.
    pub fn with_effects(self, study: &Study, mixture: &Mixture, monitor: &Monitor) -> Result<Self> {
        let found = if_possible(effects(mixture, &study.observations, &monitor.muted().part(1.0, 1.0)))?;
        Ok(Self { effects: found.unwrap_or_default(), ..self })
    }

    /// Nothing if the model's trend has no covariables.
    pub(super) fn covariables(&self, model: &Model) -> Markup {
        let Some(first) = self.effects.first() else { return html! {} };
        let weights = model.learned.iter().flat_map(|learned| &learned.weights);
        let unused: Vec<&str> = weights.filter(|&(_, &weight)| weight == 0.0).map(|(name, _)| name.as_str()).collect();
        let drawn = &self.effects[..self.effects.len().min(MOST_DRAWN)];
        let levels = span(drawn.iter().flat_map(|effect| &effect.curve).map(|&(_, level)| level));
        html! {
            h2 { "The covariables" }
            p {
                "A covariable's importance is how much the trend changes when it is shuffled, as a share of the values' \
                 variance. Covariables that say the same share theirs."
                @if let Some(learned) = model.learned.as_ref().filter(|learned| learned.trees > 0.0) {
                    " Boosted trees have a share of " (format!("{:.0} %", 100.0 * learned.trees)) " in the prediction."
                }
            }
            table {
                thead { tr { th { "Covariable" } th { "Importance" } th {} } }
                tbody {
                    @for effect in &self.effects {
                        @let width = 300.0 * effect.importance / first.importance.max(f64::MIN_POSITIVE);
                        tr {
                            td { (effect.name) }
                            td { (percent(effect.importance)) }
                            td { span.bar style=(format!("width: {width:.0}px")) {} }
                        }
                    }
                }
            }
            @if !unused.is_empty() {
                p { "These add nothing, or repeat another, and the map does not need them: " (unused.join(", ")) "." }
            }
            p {
                "Each effect is the trend of " (self.variable) " as one covariable changes and the others stay as they were \
                 sampled. A twentieth of the samples lie between two dots of a line. An effect shows an association, not a \
                 cause, and where covariables go together it includes combinations that no sample has."
            }
            (figures(drawn.iter().map(|effect| chart(effect, levels))))
        }
    }
}

/// On an axis that spans some `levels`, so that effects can be compared.
fn chart(CovariableEffect { name, is_classes, curve, .. }: &CovariableEffect, (low, high): (f64, f64)) -> Chart {
    let (axis, radius) = if *is_classes { ("class", 5.0) } else { ("value", 3.0) };
    let chart = Chart::new(format!("Effect of {name}."), axis, "trend")
        .including((curve[0].0, low))
        .including((curve[0].0, high))
        .dots(curve.iter().map(|&point| (point, radius, colour(0))));
    if *is_classes { chart } else { chart.line(curve.iter().copied(), colour(0), 2) }
}
