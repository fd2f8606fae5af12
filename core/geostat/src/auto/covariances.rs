//! The covariances that are tried, simple ones first.

use rayon::prelude::*;

use super::selector::{Attempt, ModelSelector};
use crate::error::{Error, Result};
use crate::fit::{Fitted, Method};
use crate::model::{Component, EVERY_ZONE, Family, Free, Key, Model, ORIENTATION, Parameter};
use crate::monitor::Monitor;
use crate::rounding::rounded;
use crate::validate::Validation;

/// Differences in score are divided by this before they become weights, since no candidate is the truth.
const TEMPERATURE: f64 = 2.0;

/// Every member of the mixture slows kriging down, so slight ones are dropped.
const LEAST_WEIGHT: f64 = 0.1;
const MOST_MIXED: usize = 4;

/// Per-zone parameters are tried for up to this many zones.
const MOST_ZONES: usize = 8;

/// A fitted covariance.
#[derive(Debug)]
pub struct Candidate {
    pub name: String,
    /// As it was before the fit.
    components: Vec<Component>,
    pub fitted: Fitted,
    merit: Merit,
    /// Whether it beats, on both counts, the simpler model that it elaborates.
    is_earned: bool,
    pub weight: f64,
}

#[derive(Debug, Clone, Copy)]
struct Merit {
    score: f64,
    rmse: f64,
}

/// A covariance to try, and the merit that it must beat.
type Proposal = (String, Vec<Component>, Option<Merit>);

fn local(component: &Component) -> Component {
    component.clone().with(Key::Ratio, Free::default()).with(Key::Azimuth, Parameter::taken_from(ORIENTATION))
}

impl Candidate {
    fn elaborated(&self, how: &str, change: impl Fn(&Component) -> Vec<Component>) -> Proposal {
        (format!("{}{how}", self.name), self.components.iter().flat_map(change).collect(), Some(self.merit))
    }

    /// With its first component changed.
    fn reshaped(&self, how: &str, change: impl Fn(&Component) -> Component) -> Proposal {
        self.elaborated(how, |component| {
            vec![if *component == self.components[0] { change(component) } else { component.clone() }]
        })
    }

    fn extended(&self, how: &str, addition: Component) -> Proposal {
        let (name, mut components, bar) = self.elaborated(how, |component| vec![component.clone()]);
        components.insert(components.len() - 1, addition);
        (name, components, bar)
    }
}

fn best(candidates: &[Candidate]) -> Option<&Candidate> {
    candidates.iter().filter(|candidate| candidate.is_earned).max_by(|a, b| a.merit.score.total_cmp(&b.merit.score))
}

impl ModelSelector<'_> {
    /// The mean of the log-likelihood and of its like for held-out errors, with the prior and less a charge. Real
    /// data are not Gaussian, and the likelihood alone then buys fit that predicts nothing. Where samples lie much nearer
    /// than cells, it tells only of distances that the map does not span, and is left out.
    fn score(&self, fitted: &Fitted, rmse: f64) -> f64 {
        let predictive = -self.schemes.independent(fitted.likelihood_size) * rmse.ln();
        let evidence =
            if self.schemes.judging().is_some() { predictive } else { 0.5 * (predictive + fitted.log_likelihood) };
        let prior = -(fitted.objective + fitted.log_likelihood);
        // In a small sample a parameter buys more than in the limit (Hurvich and Tsai 1989).
        let (n, parameters) = (self.observations.len() as f64, fitted.slots.len() as f64);
        evidence + prior - self.charge() * parameters * n / (n - parameters - 2.0).max(1.0)
    }

    fn try_all(&self, base: &Model, proposals: Vec<Proposal>, monitor: &Monitor) -> Result<Vec<Candidate>> {
        let candidate = |(name, components, simpler): Proposal| {
            let model = Model { components: components.clone(), ..base.clone() };
            Ok(self.assess(&model, Method::Reml, &monitor.part(0.0, 0.5))?.map(|(fitted, Validation { rmse, .. })| {
                let score = self.score(&fitted, rmse);
                let is_earned = simpler.is_none_or(|simpler| score > simpler.score && rmse < simpler.rmse);
                Candidate { name, components, fitted, merit: Merit { score, rmse }, is_earned, weight: 0.0 }
            }))
        };
        let candidates: Vec<Option<Candidate>> =
            proposals.into_par_iter().with_max_len(1).map(candidate).collect::<Result<_>>()?;
        monitor.advance(1.0)?;
        Ok(candidates.into_iter().flatten().collect())
    }

    /// The candidates to be mixed, with their weights, best first.
    pub(super) fn covariances(
        &mut self,
        base: &Model,
        has_orientation: bool,
        monitor: &Monitor,
    ) -> Result<Vec<Candidate>> {
        let families = [
            ("spherical", Component::new(Family::Spherical)),
            ("exponential", Component::new(Family::Exponential)),
            ("Matérn 3/2", Component::new(Family::Matern).with(Key::Smoothness, 1.5)),
            ("Matérn 5/2", Component::new(Family::Matern).with(Key::Smoothness, 2.5)),
        ];
        let isotropic =
            families.map(|(name, component)| (name.into(), vec![component, Component::new(Family::Nugget)], None));
        let mut all = self.try_all(base, isotropic.into(), &monitor.part(0.0, 0.1))?;

        let geometric = |c: &Component| c.clone().with(Key::Ratio, Free::default()).with(Key::Azimuth, Free::default());
        let mut anisotropic: Vec<Proposal> =
            all.iter().map(|plain| plain.reshaped(" with one anisotropy", geometric)).collect();
        let can_turn = |plain: &&Candidate| has_orientation && plain.components[0].family.can_vary();
        anisotropic.extend(all.iter().filter(can_turn).map(|plain| plain.reshaped(" along the orientation", local)));
        all.extend(self.try_all(base, anisotropic, &monitor.part(0.1, 0.4))?);

        let geology = &self.observations.geology;
        for stage in 0..3 {
            let leader = best(&all).ok_or(Error::Singular { size: self.observations.len() })?;
            let proposals = match stage {
                0 if has_orientation => vec![
                    leader.extended(
                        ", plus a second scale along the orientation",
                        local(&Component::new(Family::Matern).with(Key::Smoothness, 1.5)),
                    ),
                    leader.extended(", plus a second, isotropic scale", Component::new(Family::Exponential)),
                ],
                1 if !geology.faults.is_empty() => {
                    vec![leader.extended(
                        ", plus a part that stops at faults",
                        Component { faults: true, ..Component::new(Family::Elliptical) },
                    )]
                }
                2 if geology.zones.names().len() > 1 => zoned(leader, geology.zones.names().len()),
                _ => continue,
            };
            all.extend(self.try_all(base, proposals, &monitor.part(0.4, 1.0).step(stage, 3))?);
        }
        Ok(self.weigh(all))
    }

    fn weigh(&mut self, mut all: Vec<Candidate>) -> Vec<Candidate> {
        all.sort_by(|a, b| b.merit.score.total_cmp(&a.merit.score));
        let top = best(&all).map_or(0.0, |leader| leader.merit.score);
        let relative = |candidate: &Candidate| ((candidate.merit.score - top) / TEMPERATURE).exp();
        let kept = all
            .iter_mut()
            .filter(|candidate| candidate.is_earned && relative(candidate) >= LEAST_WEIGHT)
            .take(MOST_MIXED);
        let mut kept: Vec<&mut Candidate> = kept.collect();
        // A model with faults is mixed with its own form without them instead.
        if kept.first().is_some_and(|leader| leader.components.iter().any(|component| component.faults)) {
            kept.truncate(1);
        }
        let total: f64 = kept.iter().map(|candidate| relative(candidate)).sum();
        kept.iter_mut().for_each(|candidate| candidate.weight = relative(candidate) / total);
        self.attempts.extend(all.iter().map(|candidate| Attempt {
            name: format!("Covariance: {}", candidate.name),
            evidence: format!("score {:+.1}, RMSE {}", candidate.merit.score - top, rounded(candidate.merit.rmse)),
            verdict: match candidate {
                Candidate { weight: 0.0, is_earned: false, .. } => "no better than its simpler form".into(),
                Candidate { weight: 0.0, .. } => "not kept".into(),
                Candidate { weight, .. } => format!("kept, with weight {:.0} %", 100.0 * weight),
            },
            is_kept: candidate.weight > 0.0,
        }));
        all.retain(|candidate| candidate.weight > 0.0);
        all
    }
}

/// Independent zones with common parameters, with sills of their own, and with everything of their own.
fn zoned(leader: &Candidate, zones: usize) -> Vec<Proposal> {
    let sharing = |how: &str, is_shared: fn(Key) -> bool| {
        let (name, mut components, bar) = leader.elaborated(how, |component| vec![component.in_zone(EVERY_ZONE)]);
        for (index, component) in components.iter_mut().enumerate() {
            let shared: Vec<Key> = component
                .parameters
                .keys()
                .copied()
                .filter(|&key| is_shared(key) && component.free(key).is_some())
                .collect();
            component
                .parameters
                .extend(shared.into_iter().map(|key| (key, Free::shared_as(format!("{key} {}", index + 1)).into())));
        }
        (name, components, bar)
    };
    let mut proposals = vec![sharing(", stopping at zone boundaries", |_| true)];
    if zones <= MOST_ZONES {
        proposals.extend([
            sharing(", with sills for each zone", |key| key != Key::Sill),
            sharing(", fitted to each zone", |_| false),
        ]);
    }
    proposals
}
