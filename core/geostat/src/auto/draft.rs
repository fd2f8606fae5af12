//! The model as far as the stages have settled it.

use super::judge::{Judge, MOST_COMPARED};
use super::members::Members;
use super::{FEWEST, Idea, LearnedOrientation, Options, cycles, structures};
use crate::error::{Error, Result};
use crate::explore::detrended;
use crate::fit::Fitted;
use crate::model::{Family, LevelTerm, Model, Term};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::observations::Observations;
use crate::validate::Check;

/// Outside the plane, or under a learned trend, a survey of more observations than this is large.
const MOST_MIXED_IF_COSTLY: usize = 1000;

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
    /// The z-scores of the trend when each fold learns or selects it afresh, over those when it does not.
    pub trend_optimism: f64,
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
            base: Model { components: structures::plain(Family::Exponential, table.sites.space), ..Model::default() },

            members: Members::default(),
            fits: Vec::new(),
            learned: None,
            cokriged_checks: None,
            trend_optimism: 1.0,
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
            .chain(self.coordinate_groups())
            .collect()
    }

    /// Those in the coordinates. In depth a curve among the components takes the place of a trend.
    fn coordinate_groups(&self) -> Vec<Vec<Term>> {
        let space = self.table.sites.space;
        let mut groups =
            vec![if space.is_sphere { vec![Term::Monomial(0, 1), Term::Monomial(0, 2)] } else { Term::polynomial(1) }];
        if space.has_time {
            groups.extend(cycles::likeliest(&self.judge.observations).map(|cycle| vec![cycle]));
            groups.push(vec![Term::Level(LevelTerm::LinearInTime)]);
        }
        groups
    }

    /// Every member of a mixture would krige a large survey anew, and there the data leave little to the model.
    pub fn is_large(&self) -> bool {
        let is_cheap = self.table.sites.space.is_plane() && self.base.learned.is_none();
        self.observations.len() > if is_cheap { MOST_COMPARED } else { MOST_MIXED_IF_COSTLY }
    }

    /// Whether an idea that was kept has not given way to a learned trend.
    pub fn still_has(&self, idea: &Idea) -> bool {
        match idea {
            _ if self.base.learned.is_none() => true,
            Idea::Trend(terms) => terms.iter().all(|term| self.base.trend.contains(term)),
            Idea::Transform(Some(transform)) => *transform == self.base.transform,
            _ => true,
        }
    }

    /// Some observations with the covariables that have been learned.
    pub fn oriented(&self, observations: &Observations) -> Observations {
        self.learned.as_ref().map_or_else(|| observations.clone(), |learned| learned.field.orient(observations))
    }
}
