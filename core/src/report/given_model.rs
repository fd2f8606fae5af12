//! The report of a model that is used as it was given.

use maud::html;
use terrakrige_geostat::Model;
use terrakrige_geostat::fit::Comparison;

use super::fit::{against_data, estimates};
use super::{Subject, page};
use crate::wording::description;

pub fn given_model(subject: &Subject, model: &Model, comparisons: &[Comparison]) -> String {
    let verdict = html! {
        p { "The model is " b { (description(model)) } ", as given, with " (subject.observations.len()) " observations." }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        h2 { "The model" }
        (estimates(subject, model, "given"))
        (subject.covariables(model))
        (against_data(subject, comparisons))
    };
    page(&format!("Kriging of {}", subject.variable), &body)
}
