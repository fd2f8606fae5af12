//! One variable's observations, carried to the scale on which it is Gaussian.

use super::anamorphosis::{Anamorphosis, tied_extreme};
use super::inexact::Inexact;
use crate::error::{Error, Result};
use crate::model::{Transform, Variable};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::normal::Normal;
use crate::numeric::stats::{mean, variance};
use crate::observations::{Interval, Observations};

/// What each row says on that scale.
#[derive(Debug)]
pub struct Scores {
    pub anamorphosis: Anamorphosis,
    /// The distribution of the scores, were they independent.
    pub marginal: Normal,
    /// A censored or tied row has the mean of that distribution over its interval.
    pub values: Vec<f64>,
    pub inexact: Vec<Option<Inexact>>,
    pub error_variances: Vec<f64>,
}

impl Scores {
    pub fn new(variable: &Variable, table: &Observations, monitor: &Monitor) -> Result<Self> {
        let rows = || 0..table.len();
        if table.censored_count() == table.len() {
            return Err(Error::AllCensored { count: table.len() });
        }
        variable.bounds.admit(table)?;
        let is_ranked = variable.transform == Transform::NormalScore;
        let is_indicator = matches!(variable.transform, Transform::Indicator { .. });
        if !(is_ranked || is_indicator)
            && table.censored_count() == 0
            && let Some((value, share)) = tied_extreme(&table.values)
        {
            monitor.notify(Notice::TiedExtreme { value, share });
        }
        let sample = if is_ranked { table.imputed() } else { table.nominal_for(variable.transform) };
        let anamorphosis = variable.transform.anamorphosis(&sample)?.within(variable.bounds);
        let is_bent = |row: usize| !anamorphosis.is_straight(table.values[row], table.errors.get(row));
        let error = |row: usize| {
            if is_bent(row) { 0.0 } else { anamorphosis.error_variance(table.values[row], table.errors.get(row)) }
        };
        let error_variances = rows().map(|row| table.sites.error_variances.get(row) + error(row)).collect();
        let mut values: Vec<f64> =
            table.nominal_for(variable.transform).into_iter().map(|value| anamorphosis.forward(value)).collect();
        if let Transform::Indicator { threshold } = variable.transform {
            let (values, inexact) = (indicators(table, values, threshold)?, vec![None; table.len()]);
            return Ok(Self { anamorphosis, marginal: Normal::STANDARD, values, inexact, error_variances });
        }

        let interval = |row: usize| match table.intervals.get(row) {
            Some(interval) => Some(anamorphosis.forward_interval(interval)),
            None => anamorphosis.stretch(table.values[row]),
        };
        let intervals: Vec<Option<Interval>> = rows().map(interval).collect();
        let noisy = |row: usize| {
            is_bent(row).then(|| Inexact::Noisy { reported: table.row(row).value, sd: table.errors.get(row) })
        };
        let inexact = rows().map(|row| noisy(row).or(intervals[row].map(Inexact::Within))).collect();
        let marginal = if is_ranked { Normal::STANDARD } else { likeliest(&values, &intervals) };
        for (value, interval) in values.iter_mut().zip(&intervals) {
            *value = interval.map_or(*value, |interval| marginal.within(interval).0.mean);
        }
        Ok(Self { anamorphosis, marginal, values, inexact, error_variances })
    }
}

impl Observations {
    /// The values, for a first look on some scale. Under a power, one with an error counts as no less than half of that,
    /// since it may well be negative.
    pub(crate) fn nominal_for(&self, transform: Transform) -> Vec<f64> {
        let mut values = self.values.clone();
        if let Transform::Log { shift } | Transform::BoxCox { shift, .. } = transform {
            self.errors.entries().for_each(|(row, sd)| values[row] = values[row].max(0.5 * sd - shift));
        }
        values
    }
}

/// `nominal` has a limit in the place of each interval.
fn likeliest(nominal: &[f64], intervals: &[Option<Interval>]) -> Normal {
    let centre = mean(nominal);
    // Values that all equal the limit tell no scale.
    let spread =
        if nominal.iter().any(|&value| value != nominal[0]) { variance(nominal) } else { (centre * centre).max(1.0) };
    let start = Normal { mean: centre, variance: spread };
    let censored: Vec<Interval> = intervals.iter().flatten().copied().collect();
    if censored.is_empty() {
        return start;
    }
    let exact = nominal.iter().zip(intervals).filter(|(_, interval)| interval.is_none()).map(|(&value, _)| value);
    let fitted = Normal::fitted(&exact.collect::<Vec<_>>(), &censored, start);
    Normal { variance: fitted.variance.max(1e-6 * spread), ..fitted }
}

/// Completes the indicators of the `exact` values. An interval has one only if it lies to one side of the threshold.
fn indicators(table: &Observations, mut exact: Vec<f64>, threshold: f64) -> Result<Vec<f64>> {
    let mut count = 0;
    for (row, interval) in table.intervals.entries() {
        let Some(Interval { lower, upper }) = interval else { continue };
        count += usize::from(lower < threshold && threshold < upper);
        exact[row] = f64::from(lower >= threshold);
    }
    if count == 0 { Ok(exact) } else { Err(Error::Censored { count }) }
}
