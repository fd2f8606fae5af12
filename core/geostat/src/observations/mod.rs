//! The table of observations: for each row a position, a variable, a value or an interval, and an error variance.

mod censored;
mod column;

mod dips;
mod ground;
mod holes;
mod layout;
mod sites;
mod surroundings;
mod suspects;

use std::sync::Arc;

#[doc(hidden)]
pub use crate::former::observations::*;
pub use crate::numeric::normal::Interval;
pub use column::{Column, pick};
pub use dips::Dip;
pub use ground::SampledGround;
pub(crate) use holes::{Sampling, Stride};
pub use sites::{Sites, VariableId};
pub use suspects::{outliers, strays, without_strays};

use crate::error::{Error, Result};
use crate::geology::{Geology, NO_ZONE};

/// What was found at a site.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Value {
    /// A number.
    Exact(f64),
    /// Only bounds, as for a result below a detection limit.
    Censored(Interval),
}

impl Value {
    /// Its bounds, which for a number are both that.
    pub fn interval(self) -> Interval {
        match self {
            Self::Exact(value) => Interval { lower: value, upper: value },
            Self::Censored(interval) => interval,
        }
    }

    /// The number itself, the middle of an interval, or its one finite bound.
    pub fn nominal(self) -> f64 {
        match self {
            Self::Exact(value) => value,
            Self::Censored(Interval { lower, upper }) if lower.is_nan() || upper.is_nan() || lower > upper => f64::NAN,
            Self::Censored(Interval { lower, upper }) if lower.is_infinite() => upper,
            Self::Censored(Interval { lower, upper }) if upper.is_infinite() => lower,
            Self::Censored(Interval { lower, upper }) => lower.midpoint(upper),
        }
    }
}

/// One row of the table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    /// Where it was made.
    pub position: Position,
    /// What was measured.
    pub variable: VariableId,
    /// What was found.
    pub value: Value,
    /// The variance of its own error, on the scale that is kriged.
    pub error_variance: f64,
}

/// The table, by columns, with the ground that it lies on.
#[derive(Debug, Clone)]
pub struct Observations {
    /// Each row's position, variable and error variance, with its zone and covariables.
    pub sites: Sites,
    /// Each row's value. For an interval it is the middle, or the one finite bound.
    pub values: Vec<f64>,
    /// The bounds of each row that is censored.
    pub intervals: Column<Option<Interval>>,
    /// The standard deviation of each measurement's own error, in the data's units. Where a transform hardly
    /// bends it, it adds to [`Sites::error_variances`].
    pub errors: Column<f64>,
    /// Slopes of the first variable. They stay with any selection of the rows.
    pub dips: Arc<[Dip]>,
    /// The zones, faults and drainage.
    pub geology: Arc<Geology>,
    /// The extent of the table that these rows were first part of.
    pub frame: Frame,
}

impl Observations {
    /// Exact values, one for each of the `sites`, whose zones are those of `geology`.
    pub fn new(sites: Sites, values: Vec<f64>, geology: Arc<Geology>) -> Self {
        let frame = Frame::of(&sites);
        Self {
            sites,
            values,
            intervals: Column::default(),
            errors: Column::default(),
            dips: Arc::default(),
            geology,
            frame,
        }
        .with_duplicates_counted()
    }

    /// One table of several that each hold one variable, numbered in this order. There must be a first, whose geology
    /// is that of all.
    pub fn joined(tables: &[&Self]) -> Self {
        let sites: Vec<_> = (0..).zip(tables).map(|(variable, table)| table.sites.wanting(variable)).collect();
        let values = tables.iter().flat_map(|table| &table.values).copied().collect();
        let mut all = Self::new(Sites::joined(sites.iter().map(|sites| &**sites)), values, tables[0].geology.clone());
        let mut before = 0;
        for table in tables {
            all.intervals.append(before, &table.intervals, table.len());
            all.errors.append(before, &table.errors, table.len());
            before += table.len();
        }
        all
    }

    /// Exact values of one variable, without geology.
    pub fn from_arrays(x: &[f64], y: &[f64], values: &[f64]) -> Result<Self> {
        let observations = Self::new(Sites::from_arrays(x, y)?, values.into(), Arc::default());
        observations.validate()?;
        Ok(observations)
    }

    /// Any rows, each in the zone of `geology` that it lies in.
    pub fn from_rows(rows: &[Observation], geology: Arc<Geology>) -> Result<Self> {
        let (x, y): (Vec<f64>, Vec<f64>) = rows.iter().map(|row| row.position.x_y()).unzip();
        let mut sites = Sites::from_arrays(&x, &y)?;
        sites.zones = geology.zones.locate_all(&sites.points);
        sites.variables = rows.iter().map(|row| row.variable).collect();
        sites.error_variances = rows.iter().map(|row| row.error_variance).collect();
        let interval =
            |row: &Observation| if let Value::Censored(interval) = row.value { Some(interval) } else { None };
        let observations = Self {
            intervals: rows.iter().map(interval).collect(),
            ..Self::new(sites, rows.iter().map(|row| row.value.nominal()).collect(), geology)
        };
        observations.validate()?;
        Ok(observations)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let Sites { points, zones, covariables, error_variances, .. } = &self.sites;
        let mut lengths = [points.len(), zones.len()].into_iter().chain(covariables.values().map(Vec::len));
        if let Some(other) = lengths.find(|&length| length != self.len()) {
            return Err(Error::UnequalLengths { first: self.len(), other });
        }
        let is_amount = |amount: f64| (0.0..f64::INFINITY).contains(&amount);
        let is_valid = |row: usize| {
            self.values[row].is_finite()
                && self.sites.levels.get(row).is_valid()
                && is_amount(error_variances.get(row))
                && is_amount(self.errors.get(row))
        };
        match (0..self.len().max(1)).find(|&row| row == self.len() || !is_valid(row)) {
            Some(row) => Err(Error::InvalidRow { row }),
            None => Ok(()),
        }
    }

    fn with_duplicates_counted(mut self) -> Self {
        let mut others = vec![0; self.sites.len()];
        for set in self.sites.replicates(&self.frame) {
            set.iter().for_each(|&i| others[i] = set.len() as u32 - 1);
        }
        self.sites.duplicates = others.into_iter().collect();
        self
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// One row.
    pub fn row(&self, index: usize) -> Observation {
        Observation {
            position: self.sites.points[index],
            variable: self.sites.variables.get(index),
            value: self.intervals.get(index).map_or(Value::Exact(self.values[index]), Value::Censored),
            error_variance: self.sites.error_variances.get(index),
        }
    }

    /// Some of the rows, in the same frame.
    pub fn select(&self, indices: &[usize]) -> Self {
        let selected = Self {
            sites: self.sites.select(indices),
            values: pick(&self.values, indices),
            intervals: self.intervals.select(indices),
            errors: self.errors.select(indices),
            dips: self.dips.clone(),
            geology: self.geology.clone(),
            frame: self.frame,
        };
        selected.with_duplicates_counted()
    }

    /// All but some ascending rows.
    pub(crate) fn without(&self, rows: &[usize]) -> Self {
        self.select(&Vec::from_iter((0..self.len()).filter(|row| rows.binary_search(row).is_err())))
    }

    /// The rows of one variable, as a table of that alone.
    pub fn of_variable(&self, variable: VariableId) -> Self {
        if variable == 0 && self.sites.variables.is_default() {
            return self.clone();
        }
        let mut own = self.select(&self.sites.of_variable(variable));
        own.sites.variables = Column::default();
        own
    }

    /// Other exact values at the same sites.
    pub fn with_values(&self, values: Vec<f64>) -> Self {
        let (sites, geology) = (self.sites.clone(), self.geology.clone());
        Self {
            sites,
            values,
            intervals: Column::default(),
            errors: Column::default(),
            dips: Arc::default(),
            geology,
            frame: self.frame,
        }
    }

    /// The number of observations in each zone.
    pub fn zone_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.geology.zones.names().len()];
        for &zone in self.sites.zones.iter().filter(|&&zone| zone != NO_ZONE) {
            counts[zone as usize] += 1;
        }
        counts
    }

    /// The first of the zones with the most observations.
    pub fn best_sampled_zone(&self) -> Option<usize> {
        self.zone_counts().into_iter().enumerate().rev().max_by_key(|&(_, count)| count).map(|(zone, _)| zone)
    }
}
