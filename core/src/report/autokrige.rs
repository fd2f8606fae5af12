//! The report of an automatic choice.

use maud::html;

use super::fit::{against_data, estimates};
use super::validation::{scores, verdict};
use super::{SlicedMap, Subject, page};
use crate::mapping::Chosen;
use crate::study::Counts;
use crate::wording::verdicts;
use terrakrige_geostat::auto::Assessment;
use terrakrige_geostat::fit::Comparison;
use terrakrige_geostat::rounded;

/// All that the report shows.
pub struct Automatic<'a> {
    pub chosen: &'a Chosen,
    pub counts: Counts,
    pub comparisons: &'a [Comparison],
    pub prediction: Option<&'a SlicedMap<'a>>,
    /// The name of a map of the uncertainty, if one was made.
    pub uncertainty: Option<&'a str>,
}

pub fn autokrige(subject: &Subject, automatic: &Automatic) -> String {
    let Automatic { chosen, counts, comparisons, prediction, uncertainty } = *automatic;
    let Chosen { decision, description, assessment, .. } = chosen;
    let Assessment { leave_one_out: ref validation, ref across_gaps, map_rmse } = *assessment;
    let held_out = across_gaps.as_ref().unwrap_or(validation);
    let verdict = html! {
        (verdict(held_out, map_rmse))
        p {
            "From " (subject.observations.len()) " observations, the map uses " b { (description) } "."
            @if counts.skipped > 0 { " " (counts.skipped) " more were skipped, as the notes below say." }
            @if counts.merged > 0 { " " (counts.merged) " were merged with another at their place." }
        }
    };
    let body = html! {
        @if let Some(map) = prediction {
            (subject.opening_beside(&map.picture(subject, 0), &verdict, &subject.warnings))
            (map.through_the_data(subject))
        } @else {
            (subject.opening(None, &verdict))
        }
        h2 { "How far to trust the map" }
        p {
            @if across_gaps.is_some() && decision.model.variable_count() > 1 {
                "Leaving out one sample at a time gives an RMSE of " (rounded(validation.rmse)) ", with the help of the \
                 secondary variables at that very place. A map's cells have none, so here they were left out too. "
            } @else if across_gaps.is_some() && subject.observations.sites.space.has_levels() {
                "Leaving out one sample at a time gives an RMSE of " (rounded(validation.rmse)) ", which is how well a gap \
                in a hole or a series is filled. The map lies between the sites, so whole holes or stations were left out. "
            } @else if across_gaps.is_some() {
                "The samples lie much nearer to each other than the map's cells lie to them. Leaving out one at a time \
                gives an RMSE of " (rounded(validation.rmse)) ", which flatters the map. So whole squares were left out, \
                of a size that matches the cells' distance from the samples. "
            } @else {
                "Each observation was predicted from the others. "
            }
            "That is slightly optimistic, since the model was chosen with all of them."
            @if let Some(name) = uncertainty { " The " (name) " map shows where the error is larger." }
        }
        @if decision.model.learned.is_some() {
            p { "The trend was learned again without the samples that it had to predict." }
        }
        @if let Some(learned) = &decision.learned {
            p {
                "The orientation was learned from these same samples. Folds that learn it afresh miss by "
                (format!("{:.0} %", 100.0 * (learned.optimism - 1.0))) " more."
            }
        }
        @if map_rmse > held_out.rmse {
            p {
                "Over the map, expect an error of about " b { (rounded(map_rmse)) } ". That allows for what the folds \
                below cannot see: a learned orientation, or the ground between survey lines."
            }
        }
        (scores(subject, held_out))
        (subject.covariables(&decision.model))
        h2 { "What was tried" }
        p { "Ideas were compared by leaving out " (verdicts::held_out(decision.held_out)) ". The score measures how well a model explains and predicts the data, less a charge for each parameter. A \
            difference below 2 means little, and one above 5 is clear." }
        table {
            thead { tr { th { "Idea" } th { "Evidence" } th { "Verdict" } } }
            tbody {
                @for tried in &decision.verdicts {
                    tr.kept[tried.is_kept()] {
                        @for cell in verdicts::verdict(tried) { td { (cell) } }
                    }
                }
            }
        }
        h2 { "The model" }
        @if decision.mixture.members().len() > 1 {
            p { "Each member of the mixture was fitted by itself. The sills below are weighted by the members' shares." }
        }
        (estimates(subject, &decision.model, "chosen"))
        (against_data(subject, comparisons))
    };
    page(&format!("Automatic kriging of {}", subject.variable), &body)
}
