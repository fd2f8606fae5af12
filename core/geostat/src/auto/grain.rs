//! Trying an orientation that is learned from the samples themselves.
//!
//! Such a field has seen every value, so leaving one out under it flatters it. Each fold therefore learns its own.

use rayon::prelude::*;

use super::members::{Member, Members, Rivals};
use super::selector::{Attempt, ModelSelector, change, if_it_works, validate};
use crate::error::Result;
use crate::fit::{Settings, fit_valid};
use crate::model::{COHERENCE, Component, Family, Free, Key, Mixture, Model, ORIENTATION, Parameter, Scalar};
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::terrain::SampleField;
use crate::validate::{Check, NO_FOLD, first_folds, random_folds};

/// With samples in fewer squares of the usual gap than this, a direction is learned from noise.
const FEWEST_SQUARES: usize = 60;

const FOLDS: usize = 10;

/// The ratio is the logistic of this intercept plus this slope times the coherence: 0.8 at none, and 0.3 at one half.
/// A fit would make it thinner, since the field has seen the values.
const RATIO: [f64; 2] = [1.5, -5.0];

/// The logarithm of the range rises with the coherence at this slope, which keeps the ellipse's area about the same.
const RANGE_SLOPE: f64 = 1.5;

/// A learned orientation that is part of the chosen model.
#[derive(Debug)]
pub struct Grain {
    /// It gives the covariables [`ORIENTATION`] and [`COHERENCE`].
    pub field: SampleField,
    /// The RMSE when each fold learns the field afresh, over that when it does not.
    pub optimism: f64,
}

/// The observations with a field's covariables.
pub fn oriented(observations: &Observations, field: &SampleField) -> Observations {
    let directions = observations.sites.points.par_iter().map(|&point| field.at(point));
    let (azimuths, coherences) = directions.map(|direction| (direction.azimuth, direction.coherence)).unzip();
    let mut oriented = observations.clone();
    oriented.sites.covariables.extend([(ORIENTATION.into(), azimuths), (COHERENCE.into(), coherences)]);
    oriented
}

/// A component of the `leader`'s family if that can turn, along the learned field.
fn along_the_grain(leader: &Component) -> Component {
    let link = |intercept, slope| Parameter::Covariable {
        name: COHERENCE.into(),
        link: Some(Box::new([intercept, Scalar::Fixed(slope)])),
    };
    let component = match leader.value(Key::Smoothness).filter(|_| leader.family == Family::Matern) {
        Some(smoothness) => Component::new(Family::Matern).with(Key::Smoothness, smoothness),
        None => Component::new(Family::Exponential),
    };
    component
        .with(Key::Azimuth, Parameter::taken_from(ORIENTATION))
        .with(Key::Ratio, link(Scalar::Fixed(RATIO[0]), RATIO[1]))
        .with(Key::Range, link(Scalar::Free(Free::default()), RANGE_SLOPE))
}

/// How a model along a learned field fared.
struct Trial {
    field: SampleField,
    mixture: Mixture,
    /// Against the members so far: when each fold learns the field afresh, and when it does not.
    afresh: Rivals,
    seen: Rivals,
}

impl ModelSelector<'_> {
    /// Lets a model along a learned orientation join the members, or replace them, if that predicts clearly better.
    pub(super) fn grain(
        &mut self,
        members: &mut Members,
        must_replace: bool,
        monitor: &Monitor,
    ) -> Result<Option<Grain>> {
        if self.observations.squares(self.schemes.usual_gap()).len() < FEWEST_SQUARES {
            return Ok(None);
        }
        let Some(Trial { field, mixture, afresh, seen }) = if_it_works(self.try_grain(members, monitor))? else {
            return Ok(None);
        };
        let independent = self.schemes.independent(afresh.len());
        let share = if must_replace { 1.0 } else { afresh.share(independent) };
        let score = afresh.gain(share, independent) - self.charge();
        let evidence = format!("score {score:+.1}, RMSE {}", change(afresh.rmse(share), afresh.rmse(0.0)));
        let name = "An orientation learned from the samples, afresh in each fold".into();
        self.attempts.push(Attempt::decided(name, evidence, score > 0.0));
        if score <= 0.0 || score.is_nan() {
            return Ok(None);
        }
        let model = mixture.first().clone();
        let family = if model.components[0].family == Family::Matern { "Matérn" } else { "exponential" };
        let name = format!("{family} along an orientation learned from the samples");
        *members = members.clone().joined_by(Member { name, model, weight: share });
        Ok(Some(Grain { field, optimism: (afresh.rmse(share) / seen.rmse(share)).max(1.0) }))
    }

    fn try_grain(&self, members: &Members, monitor: &Monitor) -> Result<Trial> {
        let (observations, leader) = (self.observations, &members.all()[0].model);
        let fitted = |component: Component, observations: &Observations| {
            let model = Model { components: vec![component, Component::new(Family::Nugget)], ..leader.clone().into() };
            let settings = Settings { is_rough: true, ..self.settings(2) };
            fit_valid(&model, observations, &settings, &monitor.part(0.0, 0.0)).map(|fitted| fitted.mixture)
        };
        let pilot = fitted(Component::new(Family::Exponential), observations)?;
        let learn =
            |from: &Observations| SampleField::under(&pilot, from, self.schemes.usual_gap(), &monitor.part(0.0, 0.0));
        let field = learn(observations)?;
        let whole = oriented(observations, &field);
        let mixture = fitted(along_the_grain(&leader.components[0]), &whole)?;

        let at_random = || first_folds(random_folds(observations.len(), FOLDS, self.seed));
        let folds = self.schemes.judging().map_or_else(at_random, <[usize]>::to_vec);
        let mut errors = vec![f64::NAN; observations.len()];
        for fold in 0..=folds.iter().copied().filter(|&fold| fold != NO_FOLD).max().unwrap_or(0) {
            let (held, kept): (Vec<usize>, Vec<usize>) = (0..folds.len()).partition(|&row| folds[row] == fold);
            if !held.is_empty() {
                let own = oriented(observations, &learn(&observations.select(&kept))?);
                let alone: Vec<usize> = folds.iter().map(|&other| if other == fold { 0 } else { NO_FOLD }).collect();
                let checks = validate(&mixture, &own, Some(&alone), &monitor.step(fold, FOLDS))?.checks;
                held.into_iter().for_each(|row| errors[row] = checks[row].residual());
            }
        }
        let plain = validate(&members.mixture()?, observations, Some(&folds), monitor)?;
        let seen = validate(&mixture, &whole, Some(&folds), monitor)?;
        let seen = Rivals::new(seen.checks.iter().map(Check::residual), &plain);
        Ok(Trial { field, mixture, afresh: Rivals::new(errors, &plain), seen })
    }
}
