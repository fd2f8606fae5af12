//! One horizon at any sites, given those that were mapped before it.

use crate::error::Result;
use crate::krige::Predictor;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::normal::{Interval, Normal};
use crate::observations::{Observations, Sites};

/// Where a horizon lies among those that are mapped before it.
#[derive(Debug, Clone, Copy)]
pub struct HorizonLink {
    pub horizon: usize,
    pub above: Option<usize>,
    pub below: Option<usize>,
    /// The one of those two that its offset is measured from.
    pub parent: Option<usize>,
}

impl HorizonLink {
    /// What lies between its neighbours, given the elevation of each horizon.
    pub fn room(self, elevation: impl Fn(usize) -> f64) -> Interval {
        Interval {
            lower: self.below.map_or(f64::NEG_INFINITY, &elevation),
            upper: self.above.map_or(f64::INFINITY, &elevation),
        }
    }
}

#[derive(Debug)]
pub struct KrigedHorizon {
    pub link: HorizonLink,
    /// Of the offsets. Without a parent, those are elevations.
    pub mixture: Mixture,
    pub observations: Observations,
    pub offsets: Predictor,
    /// Of the parent's variance at this horizon's picks, which those picks take away again. `None` where it has none.
    pub resolved: Option<Predictor>,
    /// Of its elevation from its own picks alone. A fault that cuts the parent need not cut it, and then that does better.
    pub own: Option<Predictor>,
    /// That one has the share `own_weight * v / (own_weight * v + w)`, with `v` the offset's variance and `w` its own.
    pub own_weight: f64,
}

/// What a horizon's predictors give at some sites. Those that it lacks give nothing.
pub struct HorizonParts {
    offsets: Vec<Normal>,
    resolved: Vec<Normal>,
    own: Vec<Normal>,
}

impl KrigedHorizon {
    pub fn expect_many(&mut self, with_variances: bool, monitor: &Monitor) -> Result<()> {
        let offsets = (with_variances || self.own.is_some()).then_some(&mut self.offsets);
        offsets.into_iter().chain(&mut self.own).try_for_each(|predictor| predictor.expect_many(monitor))
    }

    pub fn parts(&self, sites: &Sites, with_variances: bool, monitor: &Monitor) -> Result<HorizonParts> {
        let at = |predictor: Option<&Predictor>, with_variances: bool| {
            predictor.map_or(Ok(Vec::new()), |predictor| predictor.distributions(sites, with_variances, monitor))
        };
        Ok(HorizonParts {
            offsets: at(Some(&self.offsets), with_variances || self.own.is_some())?,
            resolved: at(self.resolved.as_ref().filter(|_| with_variances), false)?,
            own: at(self.own.as_ref(), true)?,
        })
    }
}

impl HorizonParts {
    /// The horizon at a site before its neighbours confine it, and the share in it of the surface through its own picks.
    pub fn latent(&self, site: usize, parent: f64, own_weight: f64) -> (f64, f64) {
        let Normal { mean, variance } = self.offsets[site];
        match self.own.get(site).filter(|_| own_weight * variance > 0.0) {
            None => (parent + mean, 0.0),
            Some(own) => {
                let share = own_weight * variance / (own_weight * variance + own.variance);
                (share * own.mean + (1.0 - share) * (parent + mean), share)
            }
        }
    }

    /// The horizon at each site, given the `known` ones there.
    pub fn joined(&self, link: HorizonLink, own_weight: f64, known: &[Vec<Normal>]) -> Vec<Normal> {
        let at = |site: usize| {
            let parent = link.parent.map_or(Normal { mean: 0.0, variance: 0.0 }, |parent| known[parent][site]);
            let (mean, share) = self.latent(site, parent.mean, own_weight);
            if mean.is_nan() {
                return Normal::UNKNOWN;
            }
            let found = confined(Normal { mean, ..self.offsets[site] }, link.room(|other| known[other][site].mean));
            let resolved = self.resolved.get(site).map_or(0.0, |resolved| resolved.mean.max(0.0));
            let stacked = found.variance + (parent.variance - resolved).max(0.0);
            // The two surfaces err alike, so it is their standard deviations that are averaged.
            let own = self.own.get(site).filter(|_| share > 0.0).map_or(0.0, |own| own.variance);
            Normal { variance: (share * own.sqrt() + (1.0 - share) * stacked.sqrt()).powi(2), ..found }
        };
        (0..self.offsets.len()).map(at).collect()
    }
}

/// The median of a normal variable that is moved into an interval, and its mean square about that.
pub fn confined(latent: Normal, room: Interval) -> Normal {
    let median = room.nearest_to(latent.mean);
    if !(latent.variance > 0.0 && room.lower < room.upper) {
        return Normal { mean: median, variance: 0.0 };
    }
    let (inside, log_probability) = latent.within(room);
    let on_edge = |edge: f64, beyond: Interval| {
        if edge.is_finite() { latent.log_probability(beyond).exp() * (edge - median).powi(2) } else { 0.0 }
    };
    let variance = log_probability.exp() * (inside.variance + (inside.mean - median).powi(2))
        + on_edge(room.lower, Interval::below(room.lower))
        + on_edge(room.upper, Interval::above(room.upper));
    Normal { mean: median, variance }
}
