//! The automatic choice where dips are known beside the elevations.
//!
//! The form of the model is chosen from the elevations, if there are enough. Its smoothness, its size and the dips' error
//! then maximise the restricted likelihood of both together, under weak priors.

use faer::Mat;
use rayon::prelude::*;

use super::judge::if_it_works;
use super::{CovarianceForm, Decision, Evidence, FEWEST, HeldOut, Idea, Options, Orientation, Verdict, decide};
use crate::covariance::Covariance;
use crate::error::{Error, Result};
use crate::krige::{SlopeRows, check_dips};
use crate::model::{Component, Family, Free, Key, Model, Settled, Transform};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::column;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::minimise::without_gradient;
use crate::numeric::random::sample;
use crate::numeric::simd::dot;
use crate::numeric::stats::{mean_square, variance};
use crate::observations::{Observations, pick};
use crate::space::compare;
use crate::trend::Trend;

/// The likelihood takes at most so many elevations and dips. More elevations than that settle the covariance by themselves.
const MOST_ELEVATIONS: usize = 250;
const MOST_DIPS: usize = 120;
/// Of the Matérn correlations that are tried, which have a slope everywhere.
const SMOOTHNESSES: [f64; 2] = [1.5, 2.5];
/// The usual error of a dip, in degrees.
const USUAL_ERROR: f64 = 2.0;
/// The standard deviations of the logarithms of the factors on that error, the sills, the ranges and the nugget.
const PRIORS: [f64; 4] = [2.0, 3.0, 1.2, 2.5];
/// A nugget starts from at least this share of the variance.
const LEAST_NUGGET: f64 = 1e-6;
const STEPS: u64 = 90;

pub fn decide_with_dips(options: Options, table: &Observations, monitor: &Monitor) -> Result<Decision> {
    let transform = options.transform.unwrap_or(Transform::None);
    check_dips(table, &Model { transform, ..Model::default() })?;
    let orientation = if options.orientation == Orientation::Given { Orientation::Given } else { Orientation::None };
    let options = Options { drifts: &[], transform: Some(transform), orientation, ..options };
    let elevations = Observations { dips: Default::default(), ..table.canonical()? };
    options.bounds.admit(&elevations)?;
    let chosen = match elevations.len() {
        ..FEWEST => None,
        _ => if_it_works(decide(options, &elevations, &monitor.part(0.0, 0.7)))?,
    };
    let mut decision = chosen.map_or_else(|| first_guess(options, table), Ok)?;

    let mut dips = table.dips.to_vec();
    dips.sort_by(|a, b| {
        compare(a.position, b.position).then(a.angle.total_cmp(&b.angle)).then(a.direction.total_cmp(&b.direction))
    });
    let mut part = elevations.select(&sample(elevations.len(), MOST_ELEVATIONS, options.seed));
    part.dips = pick(&dips, &sample(dips.len(), MOST_DIPS, options.seed)).into();

    let is_settled = elevations.len() > MOST_ELEVATIONS;
    let leader = Model::from(decision.mixture.first().without_idle_components());
    let mut candidates = vec![leader.clone()];
    candidates.extend(SMOOTHNESSES.into_iter().filter(|_| !is_settled).map(|smoothness| smoothed(&leader, smoothness)));
    let search = |model: &Model| {
        let cost = |point: &[f64]| {
            let prior: f64 = point.iter().zip(PRIORS).map(|(u, sd)| 0.5 * (u / sd).powi(2)).sum();
            let observations = part.clone().with_dip_error(Some(USUAL_ERROR * point[0].exp()));
            let value = scaled(model, &point[1..], &part).and_then(|model| deviance(&model, &observations, monitor));
            Ok(if_it_works(value)?.map_or(f64::MAX, |value| value + prior))
        };
        without_gradient(cost, if is_settled { 1 } else { PRIORS.len() }, STEPS)
    };
    let found: Vec<(Vec<f64>, f64)> = candidates.par_iter().map(search).collect::<Result<_>>()?;
    let best = (0..found.len()).min_by(|&a, &b| found[a].1.total_cmp(&found[b].1)).unwrap_or(0);
    let point = &found[best].0;

    if !is_settled {
        let model = scaled(&candidates[best], &point[1..], table)?;
        let features = decision.forms.first().map(|(_, form)| form.features.clone()).unwrap_or_default();
        decision.forms = vec![(1.0, CovarianceForm { features, ..CovarianceForm::of(&model.components[0]) })];
        (decision.mixture, decision.model, decision.fitted) = (model.clone().into(), model, None);
        let evidence = [Evidence::Score(found[0].1 - found[best].1)];
        decision.verdicts.push(Verdict::new(Idea::Dips(decision.forms[0].1.clone()), evidence, true));
    }
    decision.dip_error = table.dips.iter().any(|dip| dip.error.is_none()).then(|| USUAL_ERROR * point[0].exp());
    monitor.advance(1.0).map(|()| decision)
}

/// A start where the elevations alone allow no choice: a field as long as the survey, as steep as the dips.
fn first_guess(options: Options, table: &Observations) -> Result<Decision> {
    let range = 0.25 * table.frame.diameter;
    let steepness = mean_square(table.dips.iter().map(|dip| dip.angle.to_radians().tan()));
    let sill = variance(&table.values).max(steepness * range * range);
    if sill == 0.0 {
        return Err(Error::Constant { count: table.len() });
    }
    let field = Component::new(Family::Matern).with(Key::Sill, sill).with(Key::Range, range);
    let components = vec![field, Component::new(Family::Nugget).with(Key::Sill, LEAST_NUGGET * sill)];
    let model = Model { components, bounds: options.bounds, ..Model::default() }.settled(table)?;
    Ok(Decision {
        mixture: model.clone().into(),
        model,
        forms: Vec::new(),
        fitted: None,
        learned: None,
        dip_error: None,
        held_out: HeldOut::Samples,
        verdicts: Vec::new(),
        notices: Vec::new(),
        least_rmse: 0.0,
        seed: options.seed,
    })
}

/// The model with a Matérn correlation of the same practical range in the place of each closed form.
fn smoothed(model: &Model, smoothness: f64) -> Model {
    let replaced = |own: &Component| {
        let matern = Component { family: Family::Matern, ..own.clone() }.with(Key::Smoothness, smoothness);
        let range = own.value(Key::Range)? * own.practical_range()? / matern.practical_range()?;
        Some(matern.with(Key::Range, range))
    };
    let components = model.components.iter().map(|own| replaced(own).unwrap_or_else(|| own.clone())).collect();
    Model { components, ..model.clone() }
}

/// The model with its sills, its ranges and its nugget multiplied by the exponentials of three numbers, if there are any.
fn scaled(model: &Model, logarithms: &[f64], table: &Observations) -> Result<Settled> {
    let mut model = model.clone();
    if let &[sill, range, nugget] = logarithms {
        let total: f64 = model.components.iter().filter_map(|component| component.value(Key::Sill)).sum();
        for component in &mut model.components {
            let factors = match component.family {
                Family::Nugget => vec![(Key::Sill, nugget, LEAST_NUGGET * total)],
                Family::Elliptical => vec![(Key::Sill, sill, 0.0)],
                _ => vec![(Key::Sill, sill, 0.0), (Key::Range, range, 0.0)],
            };
            for (key, logarithm, least) in factors {
                if let Some(value) = component.value(key) {
                    component.parameters.insert(key, Free::starting_at(value.max(least) * logarithm.exp()).into());
                }
            }
        }
    }
    model.settled(table)
}

/// The negative restricted log-likelihood of the elevations and the dips, but for a constant.
fn deviance(model: &Settled, table: &Observations, monitor: &Monitor) -> Result<f64> {
    let covariance = Covariance::rough(model, table, table.len())?;
    let singular = Error::Singular { size: table.len() };
    let rows = SlopeRows::new(table, &covariance)?.ok_or(singular.clone())?;
    let (placed, trend) = (covariance.place(&table.sites), Trend::new(&model.trend, None, table, &monitor.muted()));
    let mut matrix = rows.bordering(&covariance, &placed, covariance.among(&placed));
    (0..table.len()).for_each(|row| matrix[(row, row)] += table.errors.get(row).powi(2));
    let factor = Cholesky::new(matrix, monitor)?.ok_or(singular)?;

    let design = faer::concat![[trend.design(&table.sites)], [rows.of(trend.design(&rows.ends).as_ref())]];
    let mut columns: Mat<f64> = faer::concat![[design, column(&[&table.values[..], &rows.slopes].concat())]];
    factor.whiten(columns.as_mut());
    let (qr, mut residuals) =
        (ThinQr::new(columns.get(.., ..trend.size())), columns.col_as_slice(trend.size()).to_vec());
    qr.project_off(&mut residuals);
    let log_determinant: f64 = (0..factor.size()).map(|row| factor.pivot(row).ln()).sum();
    monitor.check()?;
    Ok(log_determinant + 0.5 * (dot(&residuals, &residuals) + qr.log_determinant()))
}
