//! Several observations of one variable at one place.

use serde::Deserialize;
use terrakrige_geostat::model::ORIENTATION;
use terrakrige_geostat::observations::pick;
use terrakrige_geostat::space::Frame;
use terrakrige_geostat::stats::mean;

use super::draft::Draft;
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::formats::Measurement;
use crate::gis::describe;

/// What to do with them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Duplicates {
    #[default]
    Average,
    Keep,
    Refuse,
}

/// The mean, weighted by precision. Measurements without an error outweigh all others. The mean is censored if all of
/// them are, on one side; otherwise limits are [substituted](Measurement::substituted).
fn merged(set: &[Measurement]) -> Measurement {
    let is_alike = set.iter().all(|found| found.censored == set[0].censored);
    let set: Vec<Measurement> = set.iter().map(|&found| if is_alike { found } else { found.substituted() }).collect();
    let least = set.iter().map(|found| found.error).fold(f64::INFINITY, f64::min);
    let weight = |found: &Measurement| if found.error == least { 1.0 } else { (least / found.error).powi(2) };
    let total: f64 = set.iter().map(weight).sum();
    let value = set.iter().map(|found| weight(found) * found.value).sum::<f64>() / total;
    Measurement { value, error: least / total.sqrt(), censored: set[0].censored }
}

impl Duplicates {
    /// Treats the draft of one variable.
    pub fn apply(self, draft: &mut Draft, survey: &Survey) -> Result<()> {
        let sets = Frame::around(&draft.sites.points).coincident(&draft.sites.points);
        let Some(first) = sets.first() else { return Ok(()) };
        let place = describe(draft.sites.points[first[0]], &survey.plane, survey.crs.as_ref())?;
        let example = format!("{} at {place}", draft.name(first));
        match self {
            Self::Refuse => {
                return Err(Error::input(
                    format!("{} place(s) have duplicate sites, such as {example}", sets.len()),
                    "Remove them, or set DUPLICATES to average or keep",
                ));
            }
            Self::Keep => draft.monitor.warn(format!(
                "Kept the duplicate sites at {} place(s), such as {example}. The model needs a nugget for them.",
                sets.len()
            )),
            Self::Average => average(draft, &sets, &example, survey),
        }
        Ok(())
    }
}

fn average(draft: &mut Draft, sets: &[Vec<usize>], example: &str, survey: &Survey) {
    let (mut is_kept, mut mixed) = (vec![true; draft.ids.len()], 0);
    let has_errors = sets.iter().flatten().any(|&row| draft.measurements()[row].error > 0.0);
    let is_amount = |name: &str| name != ORIENTATION && !survey.geology.classes.contains(name);
    for set in sets {
        for (_, values) in draft.sites.covariables.iter_mut().filter(|(name, _)| is_amount(name)) {
            values[set[0]] = mean(&pick(values, set));
        }
        let found = pick(draft.measurements(), set);
        mixed += usize::from(found.iter().any(|each| each.censored != found[0].censored));
        draft.columns[0].measurements[set[0]] = merged(&found);
        set[1..].iter().for_each(|&row| is_kept[row] = false);
        draft.counts.merged += set.len() - 1;
    }
    draft.keep(&(0..is_kept.len()).filter(|&row| is_kept[row]).collect::<Vec<_>>());
    let how = if has_errors { "by their precision" } else { "by averaging" };
    draft.monitor.warn(format!("Merged {} duplicate site(s) {how}, such as {example}.", draft.counts.merged));
    if mixed > 0 {
        draft.monitor.warn(format!(
            "At {mixed} place(s) a censored value was merged with a measured one, and counted as half its detection \
             limit, or as its upper limit. DUPLICATES=keep uses both as they are."
        ));
    }
}
