//! Observations made ready for one model: checked against it, transformed, and with its trend set up.

use std::borrow::Cow;

use crate::anamorphosis::{Anamorphosis, tied_extreme};
use crate::error::{Error, Result};
use crate::gaussian::Gaussian;
use crate::model::{Model, Transform};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::stats::variance;
use crate::observations::{Column, Observations};
use crate::trend::Trend;

/// What fitting, kriging, validation and simulation all start from.
#[derive(Debug, Clone)]
pub struct Prepared {
    /// The observations on the Gaussian scale. A tied one has an interval, and as its value the interval's mean.
    pub observations: Observations,
    pub anamorphosis: Anamorphosis,
    pub trend: Trend,
    /// Once the intervals are [resolved](crate::krige::censoring::resolved), these are part of the values and error variances.
    pub stand_ins: Column<Option<StandIn>>,
}

/// A value with an error, in the place of an interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StandIn {
    pub value: f64,
    pub variance: f64,
    /// The mean of the true value, given all the observations.
    pub expected: f64,
    /// What the log-likelihood of the interval has beyond that of the stand-in.
    pub log_weight: f64,
}

impl Prepared {
    pub fn new(model: &Model, observations: &Observations, monitor: &Monitor) -> Result<Self> {
        observations.validate()?;
        let variables = &observations.sites.variables;
        if (0..observations.len()).any(|row| variables.get(row) != variables.get(0)) {
            return Err(Error::SeveralVariables);
        }
        if let count @ 1.. = observations.intervals.entries().count() {
            return Err(Error::Censored { count });
        }
        model.validate_for(observations)?;
        model.bounds.check(&observations.values)?;
        model.idle_settings().into_iter().for_each(|remark| monitor.notify(remark));
        if !matches!(model.transform, Transform::NormalScore | Transform::Indicator { .. })
            && let Some((value, share)) = tied_extreme(&observations.values)
        {
            monitor.notify(Notice::TiedExtreme { value, share });
        }
        let anamorphosis = model.transform.anamorphosis(&observations.values)?.within(model.bounds);
        let score = |&value: &f64| match anamorphosis.stretch(value) {
            Some(interval) => Gaussian::STANDARD.within(interval).0.mean,
            None => anamorphosis.forward(value),
        };
        let observations = Observations {
            intervals: observations.values.iter().map(|&value| anamorphosis.stretch(value)).collect(),
            ..observations.with_values(observations.values.iter().map(score).collect())
        };
        let known_mean = model.mean.map(|mean| mean - anamorphosis.offset());
        let trend = Trend::new(&model.trend, known_mean, &observations, monitor);
        Ok(Self { trend, observations, anamorphosis, stand_ins: Column::default() })
    }

    /// Some of the observations, on the same scale and with the same trend terms.
    pub fn select(&self, indices: &[usize]) -> Self {
        self.with(self.observations.select(indices), self.stand_ins.select(indices))
    }

    /// Whether some observation has an interval.
    pub fn is_censored(&self) -> bool {
        self.observations.intervals.entries().next().is_some()
    }

    /// Plain values, as a variogram needs them. Ties take some of the scores' variance away, which is restored.
    pub fn without_intervals(&self) -> Cow<'_, Self> {
        if !self.is_censored() {
            return Cow::Borrowed(self);
        }
        let sd = variance(&self.observations.values).sqrt().max(f64::MIN_POSITIVE);
        let values = self.observations.values.iter().map(|value| value / sd).collect();
        Cow::Owned(self.with(self.observations.with_values(values), Column::default()))
    }

    /// The same with other stand-ins for its intervals.
    pub fn with_stand_ins(&self, stand_ins: Column<Option<StandIn>>) -> Self {
        let mut observations = self.observations.clone();
        let added = |stand_in: Option<StandIn>| stand_in.map_or(0.0, |stand_in| stand_in.variance);
        let own =
            |row: usize| (self.observations.sites.error_variances.get(row) - added(self.stand_ins.get(row))).max(0.0);
        observations.sites.error_variances =
            (0..observations.len()).map(|row| own(row) + added(stand_ins.get(row))).collect();
        for (row, stand_in) in stand_ins.entries() {
            observations.values[row] = stand_in.map_or(f64::NAN, |stand_in| stand_in.value);
        }
        self.with(observations, stand_ins)
    }

    fn with(&self, observations: Observations, stand_ins: Column<Option<StandIn>>) -> Self {
        Self { observations, anamorphosis: self.anamorphosis.clone(), trend: self.trend.clone(), stand_ins }
    }
}
