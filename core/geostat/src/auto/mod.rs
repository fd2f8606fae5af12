//! Choosing a model without an expert.
//!
//! Every idea is judged by predicting left-out observations at the distances at which a map predicts. A transform and
//! trend terms are kept if they do that better. Covariances are fitted under weak priors and compared with a charge for
//! every parameter. The single best one is an unstable choice, so those that are about as good become a mixture, whose
//! intervals are then calibrated.

mod cycles;
mod dips;
mod draft;
mod judge;
mod members;
mod plain;
mod pooled;
mod site;
mod stages;
mod structures;
mod verdict;

use draft::ModelDraft;
pub(crate) use judge::{if_it_works, quick_kriging};
pub(crate) use plain::{decide_unbounded, full_fit, rough_fit};
pub use pooled::Pooled;
pub use site::SeriesSite;
use stages::STAGES;
pub use verdict::{CovarianceForm, Evidence, Feature, HeldOut, Idea, Outcome, Verdict};

use crate::error::Result;
use crate::fit::Fitted;
#[doc(hidden)]
pub use crate::former::auto::*;
use crate::krige::Kriging;
use crate::model::{Bounds, Mixture, Settled, Transform};
use crate::monitor::Monitor;
use crate::notice::{BoundMeaning, Notice};
use crate::observations::{Observations, pick};
use crate::space::Position;
use crate::terrain::SampleField;
use crate::validate::{Validation, among_variables, cross_validate, first_folds, map_folds, place_folds};

const FEWEST: usize = 8;
/// With more secondary observations than this, each sample is validated from so many neighbours of each variable.
const MOST_SECONDARY_SOLVED: usize = 2000;
const VALIDATION_NEIGHBOURS: usize = 32;

/// Where the direction of a local anisotropy may come from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Orientation {
    /// Nowhere.
    #[default]
    None,
    /// From the covariable of that name.
    Given,
    /// From the values. If that is kept, the caller gives all sites the covariables of [`Decision::learned`].
    Learned,
}

/// What is known beside the observations.
#[derive(Debug, Clone, Copy, Default)]
pub struct Options<'a> {
    /// The covariables that may enter the trend.
    pub drifts: &'a [&'a str],
    /// Of a local anisotropy.
    pub orientation: Orientation,
    /// What the quantity cannot pass.
    pub bounds: Bounds,
    /// The scale to krige on, if that is not to be chosen. A power gets the shift that zeros need.
    pub transform: Option<Transform>,
    /// The names of the observations' variables, if there are several. The first is mapped, and the model names those
    /// that it keeps.
    pub variables: &'a [String],
    /// Of every random choice.
    pub seed: u64,
}

/// An orientation that was learned from the samples, and is part of the chosen model.
#[derive(Debug)]
pub struct LearnedOrientation {
    /// It gives the covariables [`ORIENTATION`](crate::model::ORIENTATION) and [`COHERENCE`](crate::model::COHERENCE).
    pub field: SampleField,
    /// The RMSE when each fold learns the field afresh, over that when it does not.
    pub optimism: f64,
}

/// The chosen model, and how it came about.
#[derive(Debug)]
pub struct Decision {
    /// The model to read, or to fit again. Of a mixture it is the mean covariance.
    pub model: Settled,
    /// What to krige with: that model, or several variants of it with other sills.
    pub mixture: Mixture,
    /// The form of each member, with its weight.
    pub forms: Vec<(f64, CovarianceForm)>,
    /// The fit that gave the model, unless it is a mixture.
    pub fitted: Option<Fitted>,
    /// The learned orientation, if the model uses one.
    pub learned: Option<LearnedOrientation>,
    /// The standard deviation in degrees that the caller must give the dips which have none.
    pub dip_error: Option<f64>,
    /// What was left out to compare the ideas.
    pub held_out: HeldOut,
    /// All that was tried.
    pub verdicts: Vec<Verdict>,
    /// What is in doubt.
    pub notices: Vec<Notice>,
    /// The least RMSE to expect between survey lines; 0 without such.
    pub(crate) least_rmse: f64,
    seed: u64,
}

/// How well a chosen model predicts.
#[derive(Debug)]
pub struct Assessment {
    /// Of each sample from all the others.
    pub leave_one_out: Validation,
    /// As the map's cells are predicted, if that is another task.
    pub across_gaps: Option<Validation>,
    /// The error to expect over the map. It allows for a learned orientation, and for the ground between survey lines.
    pub map_rmse: f64,
}

/// Chooses and fits a model for the first variable of a table.
pub fn decide(options: Options, table: &Observations, monitor: &Monitor) -> Result<Decision> {
    if !table.dips.is_empty() {
        return dips::decide_with_dips(options, table, monitor);
    }
    let (table, mut verdicts) = (&table.canonical()?, Vec::new());
    let mut draft = ModelDraft::new(options, table)?;
    let (mut done, total) = (0.0, STAGES.iter().map(|(_, share)| share).sum::<f64>());
    for (stage, share) in STAGES {
        verdicts.extend(stage(&mut draft, &monitor.muted().part(done / total, (done + share) / total))?);
        done += share;
    }
    for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_kept() && !draft.still_has(&verdict.idea)) {
        verdict.outcome = Outcome::Replaced;
    }
    let ModelDraft { members, fits, learned, least_rmse, .. } = draft;
    let (model, mixture) = members.nested(draft.sill_factor)?;
    Ok(Decision {
        model,
        mixture,
        forms: members.all().iter().map(|member| (member.weight, member.form.clone())).collect(),
        notices: fits[0]
            .notices
            .iter()
            .filter(|notice| concerns_the_map(notice))
            .cloned()
            .chain(draft.notices)
            .collect(),
        fitted: fits.into_iter().find(|fitted| members.all().iter().all(|member| member.model == fitted.model)),
        learned,
        dip_error: None,
        held_out: draft.judge.held_out(),
        verdicts,
        least_rmse,
        seed: options.seed,
    })
}

/// The ascending rows of one variable that fit their neighbours so badly that [`decide`] gives them no say.
pub fn misfits(options: Options, observations: &Observations, monitor: &Monitor) -> Result<Vec<usize>> {
    let table = observations.canonical()?;
    let found = ModelDraft::new(options, &table).and_then(|draft| stages::find_misfits(&draft, &monitor.muted()));
    let mut rows = pick(&observations.canonical_order(), &if_it_works(found)?.unwrap_or_default());
    rows.sort_unstable();
    Ok(rows)
}

impl Decision {
    /// Validates the model for a map with cells at some `probes`. The `table` is of the model's variables.
    pub fn assess(
        &self,
        table: &Observations,
        probes: &[Position],
        mut kriging: Kriging,
        monitor: &Monitor,
    ) -> Result<Assessment> {
        let main = table.of_variable(0);
        // Each fold would solve for a large secondary survey anew, to predict a few samples.
        if table.len() - main.len() > MOST_SECONDARY_SOLVED {
            kriging.neighbourhood.count.get_or_insert(VALIDATION_NEIGHBOURS);
        }
        let validate = |folds: Option<&[usize]>, step| {
            cross_validate(&self.mixture, table, folds, kriging, &monitor.muted().step(step, 2))
        };
        let leave_one_out = validate(None, 0)?;
        let folds = map_folds(&main, probes, None, self.seed).map(first_folds);
        let folds =
            folds.or_else(|| (table.len() > main.len()).then(|| main.by_row(&place_folds(main.len(), self.seed))));
        let folds = folds.map(|folds| among_variables(table, 0, &folds, true));
        let across_gaps = folds.map(|folds| if_it_works(validate(Some(&folds), 1))).transpose()?.flatten();
        let rmse = across_gaps.as_ref().unwrap_or(&leave_one_out).rmse.max(self.least_rmse);
        let map_rmse = rmse * self.learned.as_ref().map_or(1.0, |learned| learned.optimism);
        Ok(Assessment { leave_one_out, across_gaps, map_rmse })
    }
}

/// Of a fit's doubts, those that someone who did not write the model can act on.
fn concerns_the_map(notice: &Notice) -> bool {
    matches!(
        notice,
        Notice::NoStructure
            | Notice::OnBound { meaning: BoundMeaning::EndOfSearch | BoundMeaning::ShorterThanSpacing, .. }
    )
}
