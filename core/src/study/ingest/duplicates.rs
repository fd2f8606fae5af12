//! Several observations of one variable at one place: one position, level and time.

use serde::Deserialize;
use terrakrige_geostat::model::ORIENTATION;
use terrakrige_geostat::observations::pick;
use terrakrige_geostat::space::Frame;
use terrakrige_geostat::stats::{mean, sorted};

use super::draft::Draft;
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::formats::{Measurement, Side};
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

/// A limit adds nothing to a measurement that lies within it by so many of their errors.
const ERRORS_WITHIN: f64 = 3.0;

/// The mean, weighted by precision. Measurements without an error outweigh all others.
fn mean_of(set: &[Measurement]) -> Option<Measurement> {
    let least = set.iter().map(|found| found.error).reduce(f64::min)?;
    let weight = |found: &Measurement| if found.error == least { 1.0 } else { (least / found.error).powi(2) };
    let total: f64 = set.iter().map(weight).sum();
    let value = set.iter().map(|found| weight(found) * found.value).sum::<f64>() / total;
    Some(Measurement { value, error: least / total.sqrt(), censored: None })
}

/// All that repeats say, in as few results as can say it: the mean of those that were measured, and the tightest limit on
/// either side unless they all confirm it.
fn merged(mut set: Vec<Measurement>) -> Vec<Measurement> {
    set.sort_by(|a, b| a.value.total_cmp(&b.value).then(a.error.total_cmp(&b.error)));
    let measured: Vec<Measurement> = set.iter().copied().filter(|found| found.censored.is_none()).collect();
    let below = set.iter().find(|found| found.censored == Some(Side::Below));
    let above = set.iter().rfind(|found| found.censored == Some(Side::Above));
    let adds = |limit: &&Measurement| {
        let inwards = if limit.censored == Some(Side::Below) { -1.0 } else { 1.0 };
        let confirms = |found: &Measurement| {
            inwards * (found.value - limit.value) >= ERRORS_WITHIN * found.error.hypot(limit.error)
        };
        measured.is_empty() || !measured.iter().all(confirms)
    };
    mean_of(&measured).into_iter().chain(below.into_iter().chain(above).filter(adds).copied()).collect()
}

impl Duplicates {
    /// Treats the draft of one variable.
    pub fn apply(self, draft: &mut Draft, survey: &Survey) -> Result<()> {
        let sets = draft.sites.coincident(&Frame::of(&draft.sites));
        let Some(first) = sets.first() else { return Ok(()) };
        let place = describe(draft.sites.points[first[0]], &survey.plane, survey.crs.as_ref())?;
        let example = format!("{} at {place}", draft.name(first));
        if 4 * sets.iter().map(Vec::len).sum::<usize>() >= draft.ids.len() {
            draft.unused_levels.iter().for_each(|hint| draft.monitor.warn(hint));
        }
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
    let (mut is_kept, mut apart) = (vec![true; draft.ids.len()], Vec::new());
    let has_errors = sets.iter().flatten().any(|&row| draft.measurements()[row].error > 0.0);
    let is_amount = |name: &str| name != ORIENTATION && !survey.geology.classes.contains(name);
    for set in sets {
        for (_, values) in draft.sites.covariables.iter_mut().filter(|(name, _)| is_amount(name)) {
            let average = mean(&sorted(pick(values, set)));
            set.iter().for_each(|&row| values[row] = average);
        }
        let left = merged(pick(draft.measurements(), set));
        set.iter().zip(&left).for_each(|(&row, &found)| draft.columns[0].measurements[row] = found);
        set[left.len()..].iter().for_each(|&row| is_kept[row] = false);
        draft.counts.merged += set.len() - left.len();
        apart.extend((left.len() > 1).then_some(set[0]));
    }
    if !apart.is_empty() {
        draft.monitor.warn(format!(
        "At {} place(s) a limit says what the other results there do not, so both are kept: {}. Where they disagree, \
         the model needs a nugget.",
        apart.len(),
        draft.name(&apart)
    ));
    }
    draft.keep(&(0..is_kept.len()).filter(|&row| is_kept[row]).collect::<Vec<_>>());
    let how = if has_errors { "by their precision" } else { "by averaging" };
    if draft.counts.merged > 0 {
        draft.monitor.warn(format!("Merged {} duplicate site(s) {how}, such as {example}.", draft.counts.merged));
    }
}
