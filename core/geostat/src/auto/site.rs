//! The whole site of a series, of which one group may have sampled only a strip.
//!
//! A strip shows nothing of how the values vary over longer distances, so a model that is fitted to it is far too sure
//! of the rest. The other groups do show that, and what they show is added as a smooth component.

use std::sync::Arc;

use crate::explore::transformed;
use crate::model::{Component, Family, Key, Model, Transform};
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::numeric::stats::{mean, variance};
use crate::observations::{Observations, SampledGround, Sites, pick};
use crate::space::{Position, distance};

/// So many of the site's places stand for all.
const PROBES: usize = 300;

/// The effects of the places and of the groups are estimated in turn so many times.
const SWEEPS: usize = 20;

/// The observations of all the groups together.
#[derive(Debug)]
pub struct SeriesSite {
    all: Observations,
    /// For each row, its group, and the first row at its place.
    groups: Vec<usize>,
    places: Vec<usize>,
    probes: Vec<Position>,
}

/// For each row, the mean of the values of the rows that have its label.
fn means_by(labels: &[usize], values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().zip(values).for_each(|(&label, value)| sums[label] = (sums[label].0 + value, sums[label].1 + 1.0));
    labels.iter().map(|&label| sums[label].0 / sums[label].1).collect()
}

impl SeriesSite {
    /// Each group has the observations of one variable.
    pub fn new(groups: &[&Observations]) -> Self {
        let points = groups.iter().flat_map(|group| group.sites.points.iter().copied()).collect();
        let values = groups.iter().flat_map(|group| group.imputed()).collect();
        let all = Observations::new(Sites::bare(points), values, Arc::default());
        let mut places: Vec<usize> = (0..all.len()).collect();
        for set in all.frame.coincident(&all.sites.points) {
            set.iter().for_each(|&row| places[row] = set[0]);
        }
        let firsts: Vec<usize> = (0..all.len()).filter(|&row| places[row] == row).collect();
        let probes = pick(&all.sites.points, &pick(&firsts, &sample(firsts.len(), PROBES, 0)));
        let groups = groups.iter().enumerate().flat_map(|(index, group)| vec![index; group.len()]).collect();
        Self { all, groups, places, probes }
    }

    /// The share of the site's places that lie on the ground which a group has sampled.
    pub fn share_within(&self, group: &Observations) -> f64 {
        let ground = SampledGround::new(group);
        self.probes.iter().filter(|&&place| ground.contains(place)).count() as f64 / self.probes.len() as f64
    }

    /// The variance over the site at one time. The level of each group is taken out as far as shared places tell it;
    /// between groups that share none, a difference is put down to their places.
    fn spatial_variance(&self, values: &[f64]) -> f64 {
        let without = |effects: Vec<f64>| values.iter().zip(effects).map(|(value, effect)| value - effect);
        let mut levels = vec![0.0; values.len()];
        for _ in 0..SWEEPS {
            levels = means_by(&self.groups, without(means_by(&self.places, without(levels))));
        }
        variance(&without(levels).collect::<Vec<_>>())
    }

    /// The model of a group, with a component for the variance that the site has beyond what the group shows, or beyond
    /// what all the groups show if the model was `borrowed` from them. `None` for a model whose scale ends with the
    /// group's own values.
    pub fn widened(&self, model: &Model, group: usize, is_borrowed: bool, monitor: &Monitor) -> Option<Model> {
        if model.transform == Transform::NormalScore || model.variable_count() > 1 {
            return None;
        }
        let values = transformed(&self.all, model.transform, &monitor.muted()).ok()?.values;
        let means = means_by(&self.groups, values.iter().copied());
        let shown = (0..values.len()).filter(|&row| is_borrowed || self.groups[row] == group);
        let shown = mean(&shown.map(|row| (values[row] - means[row]).powi(2)).collect::<Vec<_>>());
        let excess = self.spatial_variance(&values) - shown;
        let mut model = model.clone();
        if excess > 0.0 {
            // A Gaussian correlation as long as the site, with the sill under which the places vary by the excess.
            let range = self.all.frame.diameter;
            let semivariance = |a, b| 1.0 - (-(distance(a, b) / range).powi(2)).exp();
            let pairs = self.probes.iter().flat_map(|&a| self.probes.iter().map(move |&b| semivariance(a, b)));
            let sill = excess / mean(&pairs.collect::<Vec<_>>());
            model.components.push(Component::new(Family::Gaussian).with(Key::Sill, sill).with(Key::Range, range));
        }
        Some(model)
    }
}
