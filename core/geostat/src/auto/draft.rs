//! The model as far as the stages have settled it.

use super::judge::{Judge, MOST_COMPARED};
use super::members::Members;
use super::{LearnedOrientation, Options};
use crate::fit::Fitted;
use crate::model::{Family, Model};
use crate::notice::Notice;
use crate::observations::Observations;
use crate::validate::Check;

pub struct ModelDraft<'a> {
    pub options: Options<'a>,
    /// Of all the variables.
    pub table: &'a Observations,
    /// Of the one that is mapped.
    pub observations: Observations,
    pub judge: Judge,
    /// The transform, the trend and the bounds, under a plain covariance.
    pub base: Model,
    /// The held-out errors of that.
    pub base_checks: Vec<Check>,
    /// Empty until a covariance is chosen.
    pub members: Members,
    /// The fits that gave them, the best first.
    pub fits: Vec<Fitted>,
    pub learned: Option<LearnedOrientation>,
    /// The held-out errors of members that have secondary variables.
    pub cokriged_checks: Option<Vec<Check>>,
    /// For all the sills.
    pub sill_factor: f64,
    /// The least RMSE to expect over the sampled ground; 0 unless the samples lie on lines.
    pub least_rmse: f64,
    pub notices: Vec<Notice>,
}

impl<'a> ModelDraft<'a> {
    pub fn new(options: Options<'a>, table: &'a Observations) -> Self {
        let observations = table.of_variable(0);
        Self {
            options,
            table,
            judge: Judge::new(&observations, options.seed),
            observations,
            base: Model::of([Family::Exponential, Family::Nugget]),
            base_checks: Vec::new(),
            members: Members::default(),
            fits: Vec::new(),
            learned: None,
            cokriged_checks: None,
            sill_factor: 1.0,
            least_rmse: 0.0,
            notices: Vec::new(),
        }
    }

    /// Every member of a mixture would krige a large survey anew, and there the data leave little to the model.
    pub fn is_large(&self) -> bool {
        self.observations.len() > MOST_COMPARED
    }

    /// Some observations with the covariables that have been learned.
    pub fn oriented(&self, observations: &Observations) -> Observations {
        self.learned.as_ref().map_or_else(|| observations.clone(), |learned| learned.field.orient(observations))
    }
}
