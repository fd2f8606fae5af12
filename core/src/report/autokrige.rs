//! The report of an automatic choice.

use maud::html;

use super::fit::{against_data, estimates};
use super::validation::trust;
use super::{notes, page};
use terrakrige_geostat::auto::Choice;
use terrakrige_geostat::fit::Comparison;
use terrakrige_geostat::observations::Observations;
use terrakrige_geostat::validate::Validation;

pub fn autokrige(
    variable: &str,
    choice: &Choice,
    validation: &Validation,
    observations: &Observations,
    comparisons: &[Comparison],
) -> String {
    let body = html! {
        h2 { "What won" }
        p { "From " (observations.len()) " observations, the map uses " b { (choice.description) } "." }
        (notes(&choice.notices))
        h2 { "How far to trust the map" }
        p {
            "Each observation was predicted from the others. That is slightly optimistic, since the model was chosen with all of them, and it says nothing about ground far from any site: read the variance map there."
        }
        (trust(validation, observations))
        h2 { "What was tried" }
        p { "The score measures how well a model explains and predicts the data, less a charge for each parameter. A \
            difference below 2 means little, and one above 5 is clear." }
        table {
            thead { tr { th { "Idea" } th { "Evidence" } th { "Verdict" } } }
            tbody {
                @for attempt in &choice.attempts {
                    tr.kept[attempt.is_kept] {
                        td { (attempt.name) } td { (attempt.evidence) } td { (attempt.verdict) }
                    }
                }
            }
        }
        h2 { "The model" }
        (estimates(&choice.model))
        (against_data(comparisons))
    };
    page(&format!("Automatic kriging of {variable}"), &body)
}
