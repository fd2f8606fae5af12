//! About: what the library is running on.

use std::env::consts::{ARCH, OS};

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use strum::{VariantArray, VariantNames};
use terrakrige_geostat::Family;

use super::Context;
use crate::error::Result;
use crate::formats::{TEXT_TABLES, WORKBOOKS};
use crate::parameters::Parameters;
use terrakrige_geostat::model::Key;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct About {
    /// Panics on purpose, so that a caller can see how a bug would reach it.
    #[serde(default)]
    panic: bool,
}

pub fn run(parameters: Parameters, _: &mut Context) -> Result<Value> {
    if parameters.into::<About>()?.panic {
        (0..2).into_par_iter().for_each(|_| panic!("a panic was asked for"));
    }
    let mut answer = json!(terrakrige_host::bind()?);
    answer["version"] = json!(env!("CARGO_PKG_VERSION"));
    answer["platform"] = json!(format!("{OS} {ARCH}"));
    answer["threads"] = json!(rayon::current_num_threads());
    answer["families"] = json!(Family::VARIANTS);
    let is_factor = |family: Family| family.is_stationary() || family == Family::Nugget;
    answer["factors"] = json!(Vec::from_iter(Family::VARIANTS.iter().filter(|name| name.parse().is_ok_and(is_factor))));
    answer["numbers"] = Key::VARIANTS.iter().map(Key::to_string).collect();
    answer["noise"] =
        json!(Vec::from_iter(Family::VARIANTS.iter().filter(|name| name.parse().is_ok_and(Family::is_noise))));
    answer["text_tables"] = json!(TEXT_TABLES);
    answer["workbooks"] = json!(WORKBOOKS);
    Ok(answer)
}
