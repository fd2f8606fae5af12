//! Observations that are known only to lie in an interval, by expectation propagation (Minka 2001).
//!
//! Each gets a stand-in: a value with an error variance. It is chosen so that kriging from the stand-in and the other
//! observations gives the site the mean and variance that its interval and the other observations give it. The
//! stand-ins are revised together until they settle, and are then kriged like any other data.

use super::kriger::Kriger;
use super::plan::Plan;

use crate::covariance::Covariance;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::neighbour_search::MovingNeighbourhood;
use crate::numeric::column;
use crate::numeric::normal::Normal;
use crate::observations::Interval;
use crate::prepared::{Prepared, StandIn};
use crate::space::{Frame, Index, Position};

/// Beyond this many observations, each stand-in is matched to its nearest neighbours.
const ALL_POINTS_UP_TO: usize = 600;
const NEARBY: MovingNeighbourhood = MovingNeighbourhood::of(32);

/// Revising ends when the expected values move by less than this, as a root mean square in standard deviations.
const SETTLED: f64 = 2e-3;
const MOST_REVISIONS: usize = 40;

/// A stand-in moves this share of the way to its match. All at once and the whole way, neighbours would overshoot.
const DAMPING: f64 = 0.6;

/// An interval that adds nothing gets this many times the variance that the site has without it.
const VAGUEST: f64 = 1e3;

/// No site is taken to be surer without its own observation than this share of the variance.
const LEAST_VARIANCE: f64 = 1e-10;

impl StandIn {
    /// The one that does to `others` what the interval does.
    fn matching(others: Normal, interval: Interval) -> Self {
        let (within, _) = others.within(interval);
        let variance = (1.0 / within.variance - 1.0 / others.variance).max(1.0 / (VAGUEST * others.variance)).recip();
        let value = others.mean + (within.mean - others.mean) * (1.0 + variance / others.variance);
        Self { value, variance, expected: within.mean, log_weight: 0.0 }
    }

    fn revised(self, others: Normal, interval: Interval) -> Self {
        let target = Self::matching(others, interval);
        let (old, new) = ((1.0 - DAMPING) / self.variance, DAMPING / target.variance);
        let (value, variance) = ((old * self.value + new * target.value) / (old + new), (old + new).recip());
        let density = Normal { variance: others.variance + variance, ..others }.log_density(value);
        Self { value, variance, log_weight: others.within(interval).1 - density, ..target }
    }
}

/// The observations with a stand-in for each interval, to suit a covariance. Those that they have are the start.
pub fn resolved(prepared: &Prepared, covariance: &Covariance, monitor: &Monitor) -> Result<Prepared> {
    let n = prepared.observations.len();
    let first = |row: usize| {
        let interval = prepared.observations.intervals.get(row)?;
        Some(prepared.stand_ins.get(row).unwrap_or_else(|| StandIn::matching(prepared.marginal(row), interval)))
    };
    let mut current = prepared.with_stand_ins((0..n).map(first).collect());
    for _ in 0..MOST_REVISIONS {
        let from_others = leave_one_out(&current, covariance, &monitor.muted().part(0.0, 0.0))?;
        let (mut moved, mut count) = (0.0, 0.0);
        let revise = |row: usize| {
            let (old, others) = (current.stand_ins.get(row)?, from_others[row]);
            if others.mean.is_nan() {
                return Some(old);
            }
            let scale = current.marginal(row).variance;
            let others = Normal { variance: others.variance.max(LEAST_VARIANCE * scale), ..others };
            let new = old.revised(others, current.observations.intervals.get(row)?);
            (moved, count) = (moved + (new.expected - old.expected).powi(2) / scale, count + 1.0);
            Some(new)
        };
        current = current.with_stand_ins((0..n).map(revise).collect());
        if moved <= SETTLED * SETTLED * count {
            break;
        }
    }
    Ok(current)
}

/// Only a constant mean is estimated along with all the observations. Otherwise this is simple kriging about the trend
/// of the expected values, since the mean of a neighbourhood or a zone would sink without end where all are censored.
fn leave_one_out(prepared: &Prepared, covariance: &Covariance, monitor: &Monitor) -> Result<Vec<Normal>> {
    let Prepared { observations, trend, stand_ins, .. } = prepared;
    let plan = if observations.len() <= ALL_POINTS_UP_TO { Plan::All } else { Plan::Nearest(NEARBY) };
    let from_others = |prepared: &Prepared| {
        let values = column(&prepared.observations.values);
        Kriger::new(covariance.clone(), prepared, values.as_ref(), plan, monitor)?.leave_one_out(monitor)
    };
    if plan == Plan::All && trend.is_level() && prepared.has_exact_values() {
        return from_others(prepared);
    }
    let rows = || 0..observations.len();
    let expected = |row: usize| stand_ins.get(row).map_or(observations.values[row], |stand_in| stand_in.expected);
    let (residuals, _) = trend.least_squares(&observations.with_values(rows().map(expected).collect()));
    let mean = |row: usize| expected(row) - residuals[row];
    let centred = observations.with_values(rows().map(|row| observations.values[row] - mean(row)).collect());
    let found = from_others(&Prepared { trend: trend.zero(), ..prepared.with(centred, stand_ins.clone()) })?;
    Ok(rows().zip(found).map(|(row, y)| Normal { mean: y.mean + mean(row), ..y }).collect())
}

/// The places whose own value is known to lie in an interval, which a stand-in only approximates.
#[derive(Debug, Default)]
pub struct CensoredPlaces {
    index: Index,
    /// In the data's units.
    intervals: Vec<Interval>,
    frame: Option<Frame>,
}

impl CensoredPlaces {
    /// Those of the variable to be predicted.
    /// Observations with a measurement error or a duplicate do not count. They must have no stand-ins yet.
    pub fn new(prepared: &Prepared, covariance: &Covariance) -> Self {
        if !prepared.is_censored() {
            return Self::default();
        }
        let (sites, intervals) = (&prepared.observations.sites, &prepared.observations.intervals);
        let errors = covariance.error_variances(sites);
        let exact = intervals.entries().filter(|&(row, _)| errors[row] == 0.0 && sites.duplicates.get(row) == 0);
        let own = exact.filter(|&(row, _)| sites.variables.get(row) == prepared.variable);
        let (points, intervals): (Vec<Position>, Vec<Interval>) = own
            .filter_map(|(row, interval)| Some((sites.points[row], prepared.anamorphosis.back_interval(interval?))))
            .unzip();

        Self { index: Index::new(&points, 0..points.len()), intervals, frame: Some(prepared.observations.frame) }
    }

    pub fn is_empty(&self) -> bool {
        self.intervals.is_empty()
    }

    /// If the point is such a place, the values that it can have.
    pub fn at(&self, point: Position) -> Option<Interval> {
        Some(self.intervals[self.index.at(point, self.frame.as_ref()?)?])
    }
}
