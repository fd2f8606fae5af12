//! The model as far as the stages have settled it.

use super::judge::{Judge, MOST_COMPARED};
use super::members::Members;
use super::{FEWEST, LearnedOrientation, Options};
use crate::error::{Error, Result};
use crate::explore::detrended;
use crate::fit::Fitted;
use crate::model::{Family, Model, Term};
use crate::monitor::Monitor;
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
    pub fn new(options: Options<'a>, table: &'a Observations) -> Result<Self> {
        if table.sites.variable_ids().len() != options.variables.len().max(1) {
            return Err(Error::SeveralVariables);
        }
        let observations = table.of_variable(0);
        options.bounds.admit(&observations)?;
        match observations.len() {
            count @ ..FEWEST => return Err(Error::TooFewToChoose { count, needed: FEWEST }),
            count if observations.censored_count() == count => return Err(Error::AllCensored { count }),
            _ => detrended(&observations.with_values(observations.imputed()), &[], &Monitor::default())?,
        };
        Ok(Self {
            options,
            table,
            judge: Judge::new(&observations, options.seed),
            observations,
            base: Model::of([Family::Exponential, Family::Nugget]),

            members: Members::default(),
            fits: Vec::new(),
            learned: None,
            cokriged_checks: None,
            sill_factor: 1.0,
            least_rmse: 0.0,
            notices: Vec::new(),
        })
    }

    /// The terms that the trend may have, in the groups that are tried together.
    pub fn trend_groups(&self) -> Vec<Vec<Term>> {
        let drifts = self.options.drifts.iter().map(|&name| vec![Term::Covariable(name.into())]);
        drifts
            .chain((self.table.geology.zones.names().len() > 1).then(|| vec![Term::Zone]))
            .chain([Term::polynomial(1)])
            .collect()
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
