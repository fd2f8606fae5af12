//! Kriging with one covariance, under any plan.

use std::collections::HashMap;

use faer::{Mat, MatRef};

use super::data::{BATCH, Data};
use super::nearest;
use super::patches::Patches;
use super::plan::Plan;
use super::slopes::SlopeRows;
use super::sparse::Sparse;
use super::system::{Estimates, System};
use crate::covariance::Covariance;
use crate::error::Result;
use crate::geology::ZoneId;
use crate::monitor::Monitor;
use crate::neighbour_search::{MovingNeighbourhood, NeighbourSearch};
use crate::notice::Notice;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::normal::Normal;
use crate::numeric::random::shuffled;
use crate::numeric::rows;
use crate::observations::{Column, Sites, VariableId, pick};
use crate::prepared::{Prepared, StandIn};
use crate::space_search::SpaceSearch;
use crate::trend::Trend;
use crate::vecchia::{self, Conditional};

/// With fewer neighbours than this for each coefficient, a local trend is unsteady.
const NEIGHBOURS_PER_TERM: usize = 3;

/// The mean square of the whitened residuals when they are ten times what the model expects.
const ALARMING_MISFIT: f64 = 100.0;

/// A [`Plan`] with what it has prepared.
#[derive(Debug)]
pub enum Engine {
    All(Box<System>),
    Nearest(NeighbourSearch, MovingNeighbourhood),
    NearestInSpace(SpaceSearch, MovingNeighbourhood),
    Sparse(Box<Sparse>),
    Patches(Patches),
}

/// Observations ready to be kriged from.
#[derive(Debug)]
pub struct Kriger {
    pub(super) data: Data,
    pub(super) engine: Engine,
    /// For each of `data`'s sites, which observation it is. They are kept in spatial order.
    order: Vec<usize>,
    coefficients: Mat<f64>,
    stand_ins: Column<Option<StandIn>>,
}

impl Kriger {
    /// `values` has a row per observation of `prepared`, and a column per data set.
    /// [`Plan::Nearest`] takes one column only. Only [`Plan::All`] heeds dips. Their slopes may follow as further
    /// rows, in the place of those that were measured.
    pub fn new(
        covariance: Covariance,
        prepared: &Prepared,
        values: MatRef<f64>,
        plan: Plan,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Prepared { observations, trend, .. } = prepared;
        covariance.check_observations(&observations.sites)?;
        let order = observations.sites.compact_order(BATCH);
        let slopes = values.get(order.len().., ..);
        let (sites, values) = (observations.sites.select(&order), rows(values, &order));
        let needs_all = prepared.has_inexact() || trend.learned.size() > 0;
        let local = match plan {
            // Censored neighbours cannot tell their own mean, nor any a learned one, or a course over height or time.
            Plan::Nearest(_) if needs_all || trend.has_level_terms() => trend.zero(),
            Plan::Patches => trend.zero(),
            _ => trend.clone(),
        };
        let is_relied_on =
            matches!(plan, Plan::Nearest(_) | Plan::Patches) && (trend.size() > 1 || local.size() < trend.size());
        let factors = match (is_relied_on, needs_all) {
            (false, _) => None,
            (true, false) => Some(vecchia::exact_of(&sites, representatives(&sites))),
            // Stand-ins are matched to each other, and a learned trend has many columns, so a sample would not do.
            (true, true) => {
                Some(vecchia::approximate(&observations.select(&order), &covariance, usize::MAX, 0, monitor)?)
            }
        };
        let (coefficients, uncertainty) =
            first_estimate(factors, &covariance, trend, &sites, values.as_ref(), monitor)?;
        if matches!(plan, Plan::Nearest(rule) if !local.is_level() && rule.count * covariance.variables() < NEIGHBOURS_PER_TERM * local.size())
        {
            monitor.notify(Notice::FewNeighbours { coefficients: trend.size() });
        }
        let residuals = values - trend.evaluate(&sites, coefficients.as_ref());
        let data = Data::new(covariance, sites, residuals, [trend.clone(), local], uncertainty);
        monitor.check()?;
        let engine = match plan {
            Plan::All => Engine::All(Box::new(match SlopeRows::new(observations, &data.covariance)? {
                None => data.system_at(&data.sites, &data.local, &data.residuals, monitor)?,
                Some(rows) => data.system_with_slopes(rows, slopes, coefficients.as_ref(), monitor)?,
            })),
            Plan::Nearest(rule) if !data.sites.space.is_plane() => {
                Engine::NearestInSpace(SpaceSearch::new(&data.sites, &data.covariance), rule)
            }
            Plan::Patches => Engine::Patches(Patches::new(&data)),
            Plan::Nearest(rule) => Engine::Nearest(NeighbourSearch::new(&data.sites, &data.covariance), rule),
            Plan::Sparse => Engine::Sparse(Box::new(Sparse::new(&data, observations.frame, monitor)?)),
        };
        Ok(Self { data, engine, order, coefficients, stand_ins: prepared.stand_ins.clone() })
    }

    pub fn covariance(&self) -> &Covariance {
        &self.data.covariance
    }

    /// The indices of the targets at which the model and its trend are defined.
    pub fn defined(&self, targets: &Sites) -> Vec<usize> {
        let is_defined =
            |&i: &usize| self.data.trend.is_defined(targets, i) && self.data.covariance.is_defined(targets, i);
        (0..targets.len()).filter(is_defined).collect()
    }

    /// The indices of the targets that get a value: those that are defined, and have an observation within the radius.
    pub fn covered(&self, targets: &Sites) -> Vec<usize> {
        let mut covered = self.defined(targets);
        let one = |rule: &MovingNeighbourhood| MovingNeighbourhood { count: 1, sectors: 1, ..*rule };
        match &self.engine {
            Engine::Nearest(search, rule) if rule.radius.is_finite() => covered.retain(|&target| {
                let mut found = Vec::new();
                self.data
                    .finder(search.indices(targets.zones[target]), one(rule))
                    .find(targets, target, None, &mut found);
                !found.is_empty()
            }),
            Engine::NearestInSpace(search, rule) if rule.radius.is_finite() => {
                covered.retain(|&target| !self.data.neighbours(search, one(rule), (targets, target), None).is_empty());
            }
            _ => {}
        }
        covered
    }

    /// The first estimate of the trend, which [`Data`] leaves out.
    pub(super) fn baseline(&self, targets: &Sites) -> Mat<f64> {
        self.data.trend.evaluate(targets, self.coefficients.as_ref())
    }

    /// The estimated trend alone.
    pub fn trend(&self, targets: &Sites) -> Mat<f64> {
        let correction = match &self.engine {
            Engine::All(system) => &system.beta,
            Engine::Sparse(sparse) => &sparse.posterior.beta,
            _ => return self.baseline(targets),
        };
        self.data.trend.evaluate(targets, (&self.coefficients + correction).as_ref())
    }

    /// NaN where the model is not defined, or no observation lies within the radius.
    pub fn predict(&self, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Estimates> {
        let defined = self.defined(targets);
        if defined.len() < targets.len() {
            let mut estimates = Estimates::filled(targets.len(), self.coefficients.ncols(), f64::NAN);
            estimates.set(&defined, &self.predict(&targets.select(&defined), with_variance, monitor)?);
            return Ok(estimates);
        }
        let mut estimates = match &self.engine {
            Engine::All(system) => self.data.predict(system, targets, with_variance, monitor)?,
            Engine::Nearest(search, rule) => nearest::predict(&self.data, search, *rule, targets, false, monitor)?,
            Engine::NearestInSpace(search, rule) => {
                nearest::predict_in_space(&self.data, search, *rule, targets, false, monitor)?
            }
            Engine::Patches(patches) => patches.predict(&self.data, targets, with_variance, monitor)?,
            Engine::Sparse(sparse) => sparse.predict(&self.data, targets, with_variance, monitor)?,
        };
        estimates.means += self.baseline(targets);
        Ok(estimates)
    }

    /// The distribution of a new measurement at each target.
    pub fn measurements(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<Normal>> {
        let estimates = self.predict(&targets.clone().with_own_nugget(), true, monitor)?;
        let errors = self.data.covariance.error_variances(targets);
        Ok(errors
            .iter()
            .enumerate()
            .map(|(i, error)| Normal { variance: estimates.variances[i] + error, ..estimates.first(i) })
            .collect())
    }

    /// The distribution of each observation given the others, in the observations' own order.
    pub fn leave_one_out(&self, monitor: &Monitor) -> Result<Vec<Normal>> {
        let data = &self.data;
        let less = |errors: Vec<Normal>| {
            let pairs = data.residuals.col_as_slice(0).iter().zip(errors);
            pairs.map(|(value, error)| Normal { mean: value - error.mean, ..error }).collect()
        };
        let each = |estimates: Estimates| (0..data.sites.len()).map(|i| estimates.first(i)).collect();
        let residuals: Vec<Normal> = match &self.engine {
            Engine::All(system) => less(system.leave_one_out(monitor)?),
            Engine::Sparse(sparse) => less(sparse.leave_one_out(monitor)?),
            Engine::Patches(patches) => less(patches.leave_one_out(data, monitor)?),
            Engine::Nearest(search, rule) => each(nearest::predict(data, search, *rule, &data.sites, true, monitor)?),
            Engine::NearestInSpace(search, rule) => {
                each(nearest::predict_in_space(data, search, *rule, &data.sites, true, monitor)?)
            }
        };
        let baseline = self.baseline(&data.sites);
        let mut distributions = vec![Normal::UNKNOWN; residuals.len()];
        for (i, residual) in residuals.into_iter().enumerate() {
            let added = self.stand_ins.get(self.order[i]).map_or(0.0, |stand_in| stand_in.variance);
            let variance = if added > 0.0 { (residual.variance - added).max(0.0) } else { residual.variance };
            distributions[self.order[i]] = Normal { mean: baseline[(i, 0)] + residual.mean, variance };
        }
        Ok(distributions)
    }

    /// The distribution of each observation of some groups given all outside its group; unknown for the others. There must
    /// be one system of exact observations.
    pub fn leave_out(&self, groups: &[Vec<usize>], monitor: &Monitor) -> Result<Vec<Normal>> {
        let mut ranks = vec![0; self.order.len()];
        self.order.iter().enumerate().for_each(|(rank, &row)| ranks[row] = rank);
        let ranked: Vec<Vec<usize>> = groups.iter().map(|group| pick(&ranks, group)).collect();
        let values = &self.data.residuals + self.baseline(&self.data.sites);
        let mut distributions = vec![Normal::UNKNOWN; ranks.len()];
        for (&rank, error) in ranked.iter().flatten().zip(self.whole_system().leave_out(&ranked, monitor)?.concat()) {
            distributions[self.order[rank]] = Normal { mean: values[(rank, 0)] - error.mean, ..error };
        }
        Ok(distributions)
    }

    /// Logs what had to be regularised so far, and whether the model is far too smooth for the data.
    pub fn announce(&self, monitor: &Monitor) {
        self.data.announce(monitor);
        let misfit = match &self.engine {
            Engine::All(system) => system.misfit,
            Engine::Sparse(sparse) => {
                sparse.announce(monitor);
                sparse.posterior.misfit
            }
            _ => return,
        };
        if misfit > ALARMING_MISFIT {
            monitor.notify(Notice::TooSmooth { factor: misfit.sqrt() });
        }
    }
}

/// The trend's coefficients. Given the `factors` of a density, they are the generalised least squares estimate from it,
/// and the QR of its whitened trend comes with them. Otherwise they are the ordinary one.
fn first_estimate(
    factors: Option<Vec<Conditional>>,
    covariance: &Covariance,
    trend: &Trend,
    sites: &Sites,
    values: MatRef<f64>,
    monitor: &Monitor,
) -> Result<(Mat<f64>, Option<ThinQr>)> {
    let p = trend.size();
    let known = trend.evaluate(sites, Mat::zeros(p, 1).as_ref());
    let centred = Mat::from_fn(values.nrows(), values.ncols(), |i, j| values[(i, j)] - known[(i, 0)]);
    let columns = |terms: &Trend| faer::concat![[terms.design(sites), centred]];
    // Terms that are left out get no coefficient.
    let solve = |mut columns: Mat<f64>| {
        let terms = columns.ncols() - values.ncols();
        let qr = ThinQr::new(columns.get(.., ..terms));
        let solved: Vec<Vec<f64>> =
            (terms..columns.ncols()).map(|set| qr.solve(columns.col_as_slice_mut(set))).collect();
        (Mat::from_fn(p, solved.len(), |term, set| solved[set].get(term).copied().unwrap_or(0.0)), qr)
    };
    if let Some(factors) = factors
        && let Some(whitened) =
            vecchia::whiten(&factors, std::slice::from_ref(covariance), columns(trend).as_ref(), monitor)?.remove(0)
    {
        // A sample may miss where a covariable varies, and then only all the sites tell every term.
        let (is_whole, (coefficients, qr)) =
            (whitened.columns.nrows() == sites.len(), solve(trend.with_priors(whitened.columns)));
        if is_whole || qr.kept.len() == p {
            return Ok((coefficients, Some(qr)));
        }
    }
    Ok((solve(columns(&trend.fixed_part())).0, None))
}

/// A random sample of the sites with some of every variable in every zone. Its trend is nearly as good as that of them all: the
/// coefficients' error adds about `terms / SIZE` of the variance to a prediction.
fn representatives(sites: &Sites) -> Vec<usize> {
    const SIZE: usize = 1500;
    const FROM_EACH_ZONE: usize = 3;
    let mut taken: HashMap<(VariableId, ZoneId), usize> = HashMap::new();
    let is_wanted = |&(rank, site): &(usize, usize)| {
        let count = taken.entry((sites.variables.get(site), sites.zones[site])).or_default();
        *count += 1;
        rank < SIZE || *count <= FROM_EACH_ZONE
    };
    let chosen = shuffled(sites.len(), 0).into_iter().enumerate().filter(is_wanted);
    chosen.map(|(_, site)| site).take(2 * SIZE).collect()
}
