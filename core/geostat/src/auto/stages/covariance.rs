//! The covariances that are tried, simple ones first.

use rayon::prelude::*;

use crate::auto::draft::ModelDraft;
use crate::auto::judge::Judge;
use crate::auto::members::{Member, Members};
use crate::auto::{CovarianceForm, Evidence, Feature, HeldOut, Idea, Orientation, Outcome, Verdict, structures};
use crate::error::{Error, Result};
use crate::fit::{Fitted, Method, fit_valid};
use crate::model::{Component, EVERY_ZONE, Family, Free, Key, Model, ORIENTATION, Parameter};
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::space::Space;

/// Differences in score are divided by this before they become weights, since no candidate is the truth.
const TEMPERATURE: f64 = 2.0;

/// Every member of the mixture slows kriging down, so slight ones are dropped.
const LEAST_WEIGHT: f64 = 0.1;
const MOST_MIXED: usize = 4;

/// Up to so many samples may be too few to show any roughness, so the Gaussian family is tried as well. Its score has this
/// handicap, since real ground is seldom that smooth.
const MOST_FOR_GAUSSIAN: usize = 100;
const GAUSSIAN_HANDICAP: f64 = 1.0;
/// Per-zone parameters are tried for up to this many zones.
const MOST_ZONES: usize = 8;

/// A covariance to try.
struct Proposal {
    form: CovarianceForm,
    components: Vec<Component>,
    /// The score and the loss of the simpler model that it elaborates.
    bar: Option<(f64, f64)>,
}

/// A covariance that was tried.
struct Contender {
    proposal: Proposal,
    fitted: Fitted,
    score: f64,
    loss: f64,
    rmse: f64,
}

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let mut all = contenders(draft, &monitor.part(0.0, 0.75))?;
    all.sort_by(|a, b| b.score.total_cmp(&a.score));
    let top = best(&all).map_or(0.0, |leader| leader.score);
    let relative = |contender: &Contender| ((contender.score - top) / TEMPERATURE).exp();
    let mut kept: Vec<&Contender> = all.iter().filter(|c| c.is_earned() && relative(c) >= LEAST_WEIGHT).collect();
    // A model with faults is mixed with its own form without them instead.
    let has_faults = kept.first().is_some_and(|leader| leader.proposal.form.features.contains(&Feature::Faults));
    kept.truncate(if has_faults || draft.is_large() { 1 } else { MOST_MIXED });
    let (total, mut members) = (kept.iter().map(|contender| relative(contender)).sum::<f64>(), Vec::new());
    for (index, contender) in kept.iter().enumerate() {
        let step = monitor.part(0.75, 1.0).step(index, kept.len());
        let fitted = fit_valid(&contender.fitted.model, &draft.observations, &draft.judge.settings(1), &step)?;
        let (form, weight) = (contender.proposal.form.clone(), relative(contender) / total);
        members.push(Member { form, model: fitted.model.clone(), weight });
        draft.fits.push(fitted);
    }
    draft.members = Members::new(members);
    let verdict = |contender: &Contender| Verdict {
        idea: Idea::Covariance(contender.proposal.form.clone()),
        evidence: vec![Evidence::Score(contender.score - top), Evidence::Rmse(contender.rmse)],
        outcome: match draft.members.weight_of(&contender.proposal.form) {
            Some(weight) => Outcome::Mixed(weight),
            None if contender.is_earned() => Outcome::Rejected,
            None => Outcome::NoBetter,
        },
    };
    Ok(all.iter().map(verdict).collect())
}

fn matern(smoothness: f64) -> Component {
    Component::new(Family::Matern).with(Key::Smoothness, smoothness)
}

/// Each family, round and with an ellipse.
fn on_the_map(draft: &ModelDraft, monitor: &Monitor) -> Result<Vec<Contender>> {
    let mut families =
        vec![Component::new(Family::Spherical), Component::new(Family::Exponential), matern(1.5), matern(2.5)];
    families.extend((draft.observations.len() <= MOST_FOR_GAUSSIAN).then(|| Component::new(Family::Gaussian)));
    let isotropic = |first| Proposal {
        form: CovarianceForm::of(&first),
        components: vec![first, Component::new(Family::Nugget)],
        bar: None,
    };
    let mut all = try_all(draft, families.into_iter().map(isotropic).collect(), &monitor.part(0.0, 0.1))?;

    let has_orientation = draft.options.orientation == Orientation::Given;
    let mut anisotropic: Vec<Proposal> = all.iter().map(|plain| plain.anisotropic(draft.table.sites.space)).collect();
    let turning = all.iter().filter(|plain| has_orientation && plain.proposal.form.family.can_vary());
    anisotropic
        .extend(turning.map(|plain| plain.reshaped(Feature::GivenOrientation, Parameter::taken_from(ORIENTATION))));
    all.extend(try_all(draft, anisotropic, &monitor.part(0.1, 0.4))?);
    Ok(all)
}

/// Each sum of components in height and time, and then other shapes for the best.
fn with_levels(draft: &ModelDraft, monitor: &Monitor) -> Result<Vec<Contender>> {
    let Observations { sites, frame, .. } = &draft.judge.observations;
    let rival = |(feature, components): (Feature, Vec<Component>)| Proposal {
        form: CovarianceForm::of(&components[0]).with(feature),
        components,
        bar: None,
    };
    let rivals = structures::rivals(sites.space, sites.len(), !sites.stacked(frame).is_empty());
    let mut all = try_all(draft, rivals.into_iter().map(rival).collect(), &monitor.part(0.0, 0.15))?;
    let mut shapes: Vec<Proposal> =
        all.iter().filter(|own| own.has(Feature::Ellipsoids)).map(|own| own.anisotropic(sites.space)).collect();
    if let Some(leader) = best(&all) {
        shapes.extend((!leader.has(Feature::Ellipsoids)).then(|| leader.anisotropic(sites.space)));
        shapes.push(leader.smoothed());
        if draft.options.orientation == Orientation::Given {
            shapes.push(leader.reshaped(Feature::GivenOrientation, Parameter::taken_from(ORIENTATION)));
        }
    }
    all.extend(try_all(draft, shapes, &monitor.part(0.15, 0.4))?);
    Ok(all)
}

/// Those that need no geology, and then what geology adds to the best so far.
fn contenders(draft: &ModelDraft, monitor: &Monitor) -> Result<Vec<Contender>> {
    let space = draft.table.sites.space;
    let mut all = if space.has_levels() { with_levels(draft, monitor)? } else { on_the_map(draft, monitor)? };
    let has_orientation = draft.options.orientation == Orientation::Given;
    let product = |component: Component| structures::product(component, space);

    let (geology, zones) = (&draft.table.geology, draft.table.geology.zones.names().len());
    for round in 0..3 {
        let leader = best(&all).ok_or(Error::Singular { size: draft.judge.observations.len() })?;
        let proposals = match round {
            0 if has_orientation => vec![
                leader.extended(
                    Feature::OrientedScale,
                    product(elongated(matern(1.5), Parameter::taken_from(ORIENTATION))),
                ),
                leader.extended(Feature::IsotropicScale, product(Component::new(Family::Exponential))),
            ],
            // Over the globe, what varies from one region to the next is often smooth beneath a rough local part.
            0 if space.is_sphere && !space.has_levels() => {
                vec![leader.extended(Feature::IsotropicScale, Component::new(Family::Exponential))]
            }
            1 if !geology.faults.is_empty() => {
                vec![leader.extended(
                    Feature::Faults,
                    product(Component { faults: true, ..Component::new(Family::Elliptical) }),
                )]
            }
            2 if zones > MOST_ZONES => vec![leader.zoned(Feature::ZoneBoundaries)],
            2 if zones > 1 => [Feature::ZoneBoundaries, Feature::ZoneSills, Feature::ZoneParameters]
                .map(|how| leader.zoned(how))
                .into(),
            _ => continue,
        };
        all.extend(try_all(draft, proposals, &monitor.part(0.4, 1.0).step(round, 3))?);
    }
    Ok(all)
}

fn try_all(
    ModelDraft { judge, base, .. }: &ModelDraft,
    proposals: Vec<Proposal>,
    monitor: &Monitor,
) -> Result<Vec<Contender>> {
    let contender = |proposal: Proposal| {
        let model = Model { components: proposal.components.clone(), ..base.clone() };
        let found = judge.assess(&model, Method::Reml, &monitor.part(0.0, 0.5))?;
        Ok(found.map(|(fitted, held)| Contender {
            proposal,
            score: score(judge, &fitted, judge.loss(&held)),
            fitted,
            loss: judge.loss(&held),
            rmse: held.rmse,
        }))
    };
    let contenders: Vec<_> = proposals.into_par_iter().with_max_len(1).map(contender).collect::<Result<_>>()?;
    monitor.advance(1.0)?;
    Ok(contenders.into_iter().flatten().collect())
}

/// The mean of the log-likelihood and of its like for held-out errors, with the prior and less a charge. Real data are
/// not Gaussian, and the likelihood alone then buys fit that predicts nothing. Where samples lie much nearer than cells,
/// it tells only of distances that the map does not span, and is left out. Holes and stations are mapped between
/// their own levels too, so there it stays.
fn score(judge: &Judge, fitted: &Fitted, loss: f64) -> f64 {
    let evidence = match judge.held_out() {
        HeldOut::Samples | HeldOut::Sites => 0.5 * (fitted.log_likelihood - fitted.likelihood_size as f64 * loss),
        HeldOut::Squares | HeldOut::Lines => -judge.independent(fitted.likelihood_size) * loss,
    };
    let prior = -(fitted.objective + fitted.log_likelihood);
    // In a small sample a parameter buys more than in the limit (Hurvich and Tsai 1989).
    let (n, parameters) = (judge.observations.len() as f64, fitted.slots.len() as f64);
    let handicap = if fitted.model.components[0].family == Family::Gaussian { GAUSSIAN_HANDICAP } else { 0.0 };
    evidence + prior - handicap - judge.charge() * parameters * n / (n - parameters - 2.0).max(1.0)
}

fn best(contenders: &[Contender]) -> Option<&Contender> {
    contenders.iter().filter(|contender| contender.is_earned()).max_by(|a, b| a.score.total_cmp(&b.score))
}

fn elongated(component: Component, azimuth: Parameter) -> Component {
    component.with(Key::Ratio, Free::default()).with(Key::Azimuth, azimuth)
}

impl Contender {
    /// Whether it beats, on both counts, the simpler model that it elaborates.
    fn is_earned(&self) -> bool {
        self.proposal.bar.is_none_or(|(score, loss)| self.score > score && self.loss < loss)
    }

    fn has(&self, feature: Feature) -> bool {
        self.proposal.form.features.contains(&feature)
    }

    /// What its elaborations start from. The many numbers of a sum in height or time keep their estimates, unless those
    /// have vanished, from where no search returns.
    fn components(&self) -> Vec<Component> {
        let (mut components, fitted) = (self.proposal.components.clone(), &self.fitted.model.components);
        if components[0].has_levels() && components.len() == fitted.len() {
            let kept = components.iter_mut().zip(fitted).filter(|(_, fitted)| fitted.value(Key::Sill) > Some(0.0));
            kept.for_each(|(own, fitted)| own.parameters = fitted.parameters.clone());
        }
        components
    }

    /// With an ellipse of any direction, ellipsoids of any, or on the sphere a range of its own along the axis.
    fn anisotropic(&self, space: Space) -> Proposal {
        if space.is_sphere {
            return self.elaborated(Feature::Zonal, |components| {
                components[0] = components[0].clone().with(Key::Ratio, Free::default());
            });
        }
        if !self.has(Feature::Ellipsoids) {
            return self.reshaped(Feature::Anisotropy, Free::default().into());
        }
        self.elaborated(Feature::Turned, |components| {
            for own in components.iter_mut().filter(|own| own.takes(Key::Dip)) {
                for key in [Key::Ratio, Key::Azimuth, Key::Dip, Key::Roll] {
                    own.parameters.insert(key, Free::shared_as(key.to_string()).into());
                }
            }
        })
    }

    /// With a first component that is smooth on the map.
    fn smoothed(&self) -> Proposal {
        let mut components = self.components();
        components[0] = Component { family: Family::Matern, ..components[0].clone() }.with(Key::Range, Free::default());
        let form =
            CovarianceForm { features: self.proposal.form.features.clone(), ..CovarianceForm::of(&components[0]) };
        Proposal { form, components, bar: None }
    }

    fn elaborated(&self, feature: Feature, change: impl FnOnce(&mut Vec<Component>)) -> Proposal {
        let mut components = self.components();
        change(&mut components);
        Proposal { form: self.proposal.form.with(feature), components, bar: Some((self.score, self.loss)) }
    }

    fn reshaped(&self, feature: Feature, azimuth: Parameter) -> Proposal {
        self.elaborated(feature, |components| components[0] = elongated(components[0].clone(), azimuth))
    }

    fn extended(&self, feature: Feature, addition: Component) -> Proposal {
        self.elaborated(feature, |components| components.insert(components.len() - 1, addition))
    }

    fn zoned(&self, feature: Feature) -> Proposal {
        let is_shared = |key| feature == Feature::ZoneBoundaries || (feature == Feature::ZoneSills && key != Key::Sill);
        self.elaborated(feature, |components| {
            for (number, component) in (1..).zip(components) {
                let shared =
                    component.parameters.keys().filter(|&&key| is_shared(key) && component.free(key).is_some());
                *component = shared.fold(component.in_zone(EVERY_ZONE), |zoned, &key| {
                    zoned.with(key, Free::shared_as(format!("{key} {number}")))
                });
            }
        })
    }
}
