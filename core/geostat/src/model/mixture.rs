//! Doubt about the covariance, as several models of which one is true.
//!
//! This differs from a nested model, whose components are added into one covariance. Here each member kriges by
//! itself, and the predicted distributions are averaged.

use super::Model;
use super::states::Settled;
use crate::error::{Error, Result};

/// Models with the probability of each. They share their trend and transform.
#[derive(Debug, Clone, PartialEq)]
pub struct Mixture {
    /// With weights in any unit.
    members: Vec<(f64, Settled)>,
}

impl Mixture {
    /// Weights need not add up to 1. Equal models in a row become one member.
    pub fn new(weighted: impl IntoIterator<Item = (f64, Settled)>) -> Result<Self> {
        let mut members: Vec<(f64, Settled)> = Vec::new();
        for (weight, model) in weighted {
            let is_alike = |(_, first): &(f64, Settled)| {
                (&first.trend, &first.learned) == (&model.trend, &model.learned)
                    && first.variables() == model.variables()
            };
            if !(weight > 0.0 && weight.is_finite() && members.first().is_none_or(is_alike)) {
                return Err(Error::UnlikeMembers);
            }
            match members.last_mut() {
                Some((total, last)) if *last == model => *total += weight,
                _ => members.push((weight, model)),
            }
        }
        if members.is_empty() { Err(Error::UnlikeMembers) } else { Ok(Self { members }) }
    }

    /// Each model with its probability.
    pub fn members(&self) -> impl ExactSizeIterator<Item = (f64, &Settled)> {
        let total = self.total();
        self.members.iter().map(move |(weight, model)| (weight / total, model))
    }

    /// The member that stands for all in what they share.
    pub fn first(&self) -> &Settled {
        &self.members[0].1
    }

    /// How many equally likely models it would take to give every member its probability; at most 1,000.
    pub fn resolution(&self) -> f64 {
        const FINEST: u32 = 1000;
        let is_whole = |draws: f64| draws > 0.5 && (draws - draws.round()).abs() < 1e-6;
        let spells_all = |count: &f64| self.members().all(|(probability, _)| is_whole(probability * count));
        (1..FINEST).map(f64::from).find(spells_all).unwrap_or(FINEST.into())
    }

    /// The same after one change to every member, which must leave each number with a value.
    pub(crate) fn changed(&self, change: impl Fn(&mut Model)) -> Self {
        Self { members: self.members.iter().map(|(weight, model)| (*weight, model.changed(&change))).collect() }
    }

    fn total(&self) -> f64 {
        self.members.iter().map(|(weight, _)| weight).sum()
    }
}

impl From<Settled> for Mixture {
    fn from(model: Settled) -> Self {
        Self { members: vec![(1.0, model)] }
    }
}
