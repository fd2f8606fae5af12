//! One model for the groups of a series that are too small to choose their own.
//!
//! All the groups are taken as independent realisations of one correlation, each with a mean and a variance of its own.

use std::sync::Arc;

use faer::Mat;
use geo_types::{LineString, Polygon};

use super::stages::{shifted, upper_bound};
use crate::error::{Error, Result};
use crate::explore::transformed;
use crate::fit::{Settings, fit_valid};
use crate::geology::{Geology, Zones};
use crate::model::{Bounds, Component, EVERY_ZONE, Family, Model, Settled, Term, Transform};
use crate::monitor::Monitor;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::random::sample;
use crate::numeric::stats::{mean, span, variance};
use crate::observations::{Observations, Sites};

/// The correlation is fitted to the largest groups: at most so many observations of each, and so many in all.
const MOST_OF_EACH: usize = 75;
const MOST_IN_ALL: usize = 600;

/// The pooled variance counts as much as so many of a group's own observations.
const WEIGHT_OF_POOL: f64 = 4.0;

/// What the groups have in common.
#[derive(Debug)]
pub struct Pooled {
    /// For values of unit variance.
    model: Settled,
    /// The variance within the groups, if they are of one quantity.
    variance: Option<f64>,
    /// Whether no value of any group is negative.
    is_amount: bool,
    transform: Transform,
    /// Under a power, that of all the groups together, if they are of one quantity.
    upper_bound: Option<f64>,
}

impl Pooled {
    /// `is_one_quantity` tells that the groups are in the same units.
    pub fn new(groups: &[&Observations], is_one_quantity: bool, seed: u64, monitor: &Monitor) -> Result<Self> {
        Self::on_scale(None, groups, is_one_quantity, seed, monitor)
    }

    /// The model on a given scale. Without one, groups of one quantity that has non-detects are taken as logarithms.
    pub fn on_scale(
        transform: Option<Transform>,
        groups: &[&Observations],
        is_one_quantity: bool,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Self> {
        if groups.is_empty() {
            return Err(Error::Constant { count: 0 });
        }
        let mut all = Observations::joined(groups);
        all.sites.variables = Default::default();
        let has_limits = is_one_quantity && all.censored_count() > 0;
        let transform = match transform {
            Some(given) => shifted(given, &all).unwrap_or(given),
            None => shifted(Transform::Log { shift: 0.0 }, &all).filter(|_| has_limits).unwrap_or_default(),
        };
        let transform = transform.completed(&all.imputed(), &ThinQr::new(Mat::full(all.len(), 1, 1.0).as_ref()))?;
        let scores: Vec<Observations> = groups.iter().map(|group| scores(group, transform)).collect::<Result<_>>()?;
        let mut varied: Vec<&Observations> = scores.iter().filter(|group| spread(group) > 0.0).collect();
        if varied.is_empty() {
            return Err(Error::Constant { count: groups.iter().map(|group| group.len()).max().unwrap_or(0) });
        }
        let freedom: f64 = varied.iter().map(|group| group.len() as f64 - 1.0).sum();
        let within = varied.iter().map(|group| (group.len() as f64 - 1.0) * spread(group)).sum::<f64>() / freedom;
        varied.sort_by_key(|group| std::cmp::Reverse(group.len()));
        let mut total = 0;
        varied.retain(|group| {
            total += group.len().min(MOST_OF_EACH);
            total <= MOST_IN_ALL
        });

        // As zones, the groups are independent and have means of their own.
        let nowhere = || Polygon::new(LineString::new(Vec::new()), Vec::new());
        let zones = Zones::new((0..varied.len()).map(|group| (group.to_string(), nowhere())).collect());
        let (mut sites, mut values) = (Sites::default(), Vec::new());
        for (index, group) in varied.iter().enumerate() {
            let (own, sd) = (&group.values, spread(group).sqrt());
            let rows = sample(group.len(), MOST_OF_EACH, seed);
            sites.points.extend(rows.iter().map(|&row| group.sites.points[row]));
            sites.zones.resize(sites.points.len(), zones.id(&index.to_string()).unwrap_or_default());
            values.extend(rows.iter().map(|&row| (own[row] - mean(own)) / sd));
        }
        let table = Observations::new(sites, values, Arc::new(Geology { zones, ..Geology::default() }));
        let plain = Model::of([Family::Exponential, Family::Nugget]);
        let in_each = |(index, component): (usize, &Component)| {
            let mut component = component.in_zone(EVERY_ZONE);
            component.share_free_numbers(index);
            component
        };
        let components = plain.components.iter().enumerate().map(in_each).collect();
        let model = Model { trend: vec![Term::Zone], components, ..Model::default() };
        let settings = Settings { starts: 2, seed, has_priors: true, is_rough: true, ..Settings::default() };
        let fitted = fit_valid(&model, &table, &settings, &monitor.muted())?;
        Ok(Self {
            model: plain.expanded(&[]).with_values(&fitted.model.values()),
            variance: is_one_quantity.then_some(within),
            is_amount: span(all.imputed()).0 >= 0.0,
            transform,
            upper_bound: upper_bound(transform, &all).filter(|_| is_one_quantity),
        })
    }

    /// The model for one group. Its variance is its own, drawn towards that of all if they are of one quantity.
    pub fn model(&self, group: &Observations) -> Result<Settled> {
        let (own, freedom) = (spread(&scores(group, self.transform)?), group.len() as f64 - 1.0);
        let variance = match self.variance {
            Some(pooled) => (freedom * own + WEIGHT_OF_POOL * pooled) / (freedom + WEIGHT_OF_POOL),
            None if own > 0.0 => own,
            None => return Err(Error::Constant { count: group.len() }),
        };
        // A bound would lift a group that lies wholly on it, such as a dry day.
        let is_bounded = self.is_amount && (own > 0.0 || group.censored_count() > 0);
        let lower = (is_bounded && !matches!(self.transform, Transform::Indicator { .. })).then_some(0.0);
        let bounds = Bounds {
            lower,
            upper: self.upper_bound.or_else(|| upper_bound(self.transform, group).filter(|_| own > 0.0)),
        };
        let model = Model { transform: self.transform, bounds, ..self.model.with_sills_times(variance).into() };
        model.settled(group)
    }
}

/// A group's values on a scale, with plain ones in the place of those that are censored.
fn scores(group: &Observations, transform: Transform) -> Result<Observations> {
    let mut group = group.canonical()?;
    group.values = group.nominal_for(transform);
    transformed(&group.with_values(group.imputed()), transform, &Monitor::default())
}

/// The variance of a group's values; 0 for a single one.
fn spread(group: &Observations) -> f64 {
    let values = &group.values;
    let (low, high) = span(values.iter().copied());
    if low < high { variance(values) } else { 0.0 }
}
