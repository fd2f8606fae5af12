//! Reports: single HTML files with inline SVG, which need no network. The templates escape all text.

mod autokrige;
mod chart;
mod classes;
mod cloud;
mod deliverable;
mod design;
mod effects;
mod fit;
mod given_model;
mod horizons;
mod map;
mod outline;
mod profiles;
mod series;
mod totals;
mod validation;
mod variogram;
mod zones;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::mapping::Thumbnail;
use crate::study::Study;
pub use autokrige::{Automatic, autokrige};
pub use classes::{ClassMap, class_colour, classes};
pub use cloud::cloud;
pub use design::{Network, design};
pub use fit::fit;
pub use given_model::given_model;
pub use horizons::horizons;
pub use outline::{Outlines, outline};
pub use profiles::SlicedMap;
pub use series::{Band, BandPicture, series};
use terrakrige_geostat::Observations;
use terrakrige_geostat::derive::CovariableEffect;
pub use totals::{AreaTotals, over_time, totals};
pub use validation::validation;
pub use variogram::{Exploration, Other, variogram};
pub use zones::{ZoneSummary, zones};

/// What a report is about.
pub struct Subject {
    variable: String,
    /// Of distances.
    unit: String,
    /// Those of the variable.
    observations: Observations,
    warnings: Vec<String>,
    /// Of the covariables in the trend of a model that the report is about.
    effects: Vec<CovariableEffect>,
}

impl Subject {
    pub fn new(study: &Study, warnings: Vec<String>) -> Self {
        Self {
            variable: study.variable().into(),
            unit: study.plane.unit(),
            observations: study.own_observations().0,
            warnings,
            effects: Vec::new(),
        }
    }

    /// That of x and y.
    fn map_unit(&self) -> &str {
        if self.observations.sites.space.is_sphere { "degrees" } else { &self.unit }
    }

    /// The title of an axis of a map.
    fn map_axis(&self, name: &str) -> String {
        format!("{name} ({})", self.map_unit())
    }

    /// The title of an axis of distances.
    fn axis(&self, name: &str) -> String {
        format!("{name} ({})", self.unit)
    }

    /// A small map beside a verdict, and then the warnings.
    fn opening(&self, prediction: Option<&Thumbnail>, verdict: &Markup) -> Markup {
        self.opening_beside(&map::small_map(self, prediction), verdict, &self.warnings)
    }

    fn opening_beside(&self, map: &Markup, verdict: &Markup, warnings: &[String]) -> Markup {
        html! {
            div.opening {
                (map)
                div.verdict {
                    (verdict)
                    p.units { "Distances are in " (self.unit) ", and values and errors in the units of " (self.variable) "." }
                }
            }
            (notes(warnings))
        }
    }
}

fn page(title: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (title) }
                (body)
                footer { "Terrakrige " (env!("CARGO_PKG_VERSION")) }
            }
        }
    };
    page.into_string()
}

fn table<H: AsRef<str>>(heads: &[H], rows: impl IntoIterator<Item = Vec<String>>) -> Markup {
    html! {
        div.wide { table {
            thead { tr { @for head in heads { th { (head.as_ref()) } } } }
            tbody { @for row in rows { tr { @for cell in row { td { (cell) } } } } }
        } }
    }
}

fn notes(warnings: impl IntoIterator<Item = impl AsRef<str>>) -> Markup {
    html! { @for warning in warnings { p.note { (warning.as_ref()) } } }
}

/// Three digits, for a figure that follows "about".
fn roughly(value: f64) -> String {
    terrakrige_geostat::rounded(format!("{value:.2e}").parse().unwrap_or(value))
}

fn percent(share: f64) -> String {
    format!("{:.1} %", 100.0 * share)
}
