//! Trying an orientation that is learned from the samples themselves.
//!
//! Such a field has seen every value, so leaving one out under it flatters it. Each fold therefore learns its own.

use crate::auto::draft::ModelDraft;
use crate::auto::judge::{if_it_works, validate};
use crate::auto::members::{Member, PairedErrors};
use crate::auto::{CovarianceForm, Evidence, Feature, Idea, LearnedOrientation, Orientation, Verdict};
use crate::error::Result;
use crate::fit::{Settings, fit_valid};
use crate::model::{COHERENCE, Component, Family, Free, Key, Model, ORIENTATION, Parameter, Scalar};
use crate::monitor::Monitor;
use crate::observations::Observations;
use crate::terrain::SampleField;
use crate::validate::{Check, NO_FOLD, first_folds, fold_count, random_folds};

/// With samples in fewer squares of the usual gap than this, a direction is learned from noise.
const FEWEST_SQUARES: usize = 60;

const FOLDS: usize = 10;

/// The ratio is the logistic of this intercept plus this slope times the coherence: 0.8 at none, and 0.3 at one half.
/// A fit would make it thinner, since the field has seen the values.
const RATIO: [f64; 2] = [1.5, -5.0];

/// The logarithm of the range rises with the coherence at this slope, which keeps the ellipse's area about the same.
const RANGE_SLOPE: f64 = 1.5;

/// A component of the `leader`'s family if that can turn, along the learned field.
fn along_the_field(leader: &Component) -> Component {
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

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let is_wanted = draft.options.orientation == Orientation::Learned
        && draft.table.sites.space.is_plane()
        && draft.judge.squares >= FEWEST_SQUARES;
    Ok(if is_wanted { Vec::from_iter(if_it_works(attempt(draft, monitor))?) } else { Vec::new() })
}

/// Lets a model along a learned field join the members, or replace them, if that predicts clearly better.
fn attempt(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Verdict> {
    let (judge, leader, quiet) = (&draft.judge, &draft.members.all()[0].model, &monitor.part(0.0, 0.0));
    let observations = &judge.observations;
    let fitted = |component: Component, observations: &Observations| {
        let model = Model { components: vec![component, Component::new(Family::Nugget)], ..leader.clone().into() };
        fit_valid(&model, observations, &Settings { is_rough: true, ..judge.settings(2) }, quiet).map(|fit| fit.mixture)
    };
    let pilot = fitted(Component::new(Family::Exponential), observations)?;
    let learn = |from: &Observations| SampleField::under(&pilot, from, judge.ground.usual_gap(), quiet);
    let field = learn(observations)?;
    let whole = field.orient(observations);
    let mixture = fitted(along_the_field(&leader.components[0]), &whole)?;

    let at_random = || first_folds(random_folds(observations.len(), FOLDS, judge.seed));
    let folds = judge.folds().map_or_else(at_random, <[usize]>::to_vec);
    let mut errors = vec![f64::NAN; observations.len()];
    for fold in 0..fold_count(&folds) {
        let (held, kept): (Vec<usize>, Vec<usize>) = (0..folds.len()).partition(|&row| folds[row] == fold);
        if !held.is_empty() {
            let own = learn(&observations.select(&kept))?.orient(observations);
            let alone: Vec<usize> = folds.iter().map(|&other| if other == fold { 0 } else { NO_FOLD }).collect();
            let checks = validate(&mixture, &own, Some(&alone), &monitor.step(fold, FOLDS))?.checks;
            held.into_iter().for_each(|row| errors[row] = checks[row].residual());
        }
    }
    let plain = validate(&draft.members.mixture()?, observations, Some(&folds), monitor)?;
    let seen = validate(&mixture, &whole, Some(&folds), monitor)?;
    let (afresh, seen) =
        (PairedErrors::new(errors, &plain), PairedErrors::new(seen.checks.iter().map(Check::residual), &plain));

    let independent = judge.independent(afresh.len());
    let share = if draft.is_large() { 1.0 } else { afresh.share(independent) };
    let score = afresh.gain(share, independent) - judge.charge();
    let form = CovarianceForm::of(&mixture.first().components[0]).with(Feature::LearnedOrientation);
    if score > 0.0 {
        let member = Member { form: form.clone(), model: mixture.first().clone(), weight: share };
        draft.members = draft.members.clone().joined_by(member);
        draft.learned = Some(LearnedOrientation { field, optimism: (afresh.rmse(share) / seen.rmse(share)).max(1.0) });
    }
    let evidence = [Evidence::Score(score), Evidence::RmseRatio(afresh.rmse(share) / afresh.rmse(0.0))];
    Ok(Verdict::new(Idea::Covariance(form), evidence, score > 0.0))
}
