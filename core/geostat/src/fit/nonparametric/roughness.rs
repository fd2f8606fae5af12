//! What a nonparametric variogram does below its first lag, which the classes cannot show and kriging depends on.
//!
//! The basis functions are smooth, so a sum that fits the classes claims that neighbours predict each other almost
//! exactly. The likelihood therefore shares the variance among that sum, an exponential and the nugget. The exponential
//! is then written as a sum of the same basis functions, so the result is still one nonparametric component.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use super::basis_sum::BasisSum;
use crate::error::Result;
use crate::explore::residuals;
use crate::fit::fitter::Fitter;
use crate::fit::search::space::SearchSpace;
use crate::fit::settings::Settings;
use crate::model::{Component, Dimension, Family, Key, Model, Structure};
use crate::monitor::Monitor;
use crate::prepared::Prepared;

/// Frequencies lie this share of themselves apart, but no closer than the survey's diameter can tell.
const RELATIVE_STEP: f64 = 0.03;

/// The widest such least step, in inverse ranges of the exponential.
const WIDEST_STEP: f64 = 0.3;

/// The highest frequency, in inverse spacings of the observations. It carries the variance of all beyond.
const HIGHEST: f64 = 10.0;

/// The sum with its weights and nugget estimated from the observations themselves, and with a rough part added.
pub fn roughened(sum: BasisSum, dimension: Dimension, prepared: &Prepared, monitor: &Monitor) -> Result<BasisSum> {
    let shaped = Component { dimension, structures: sum.shares(), ..Component::new(Family::Nonparametric) };
    let mut model = Model::of([Family::Nugget, Family::Exponential]);
    model.components.extend((!shaped.structures.is_empty()).then_some(shaped));
    let (model, observations) = (model.expanded(&[]), &prepared.observations);
    let space = SearchSpace::new(&model, &residuals(observations, &prepared.trend)?);
    let settings = Settings { starts: 2, ..Settings::default() };
    let fitted = model.with_values(&Fitter::new(&model, prepared, &space, &settings, monitor)?.estimate()?.values);
    let value = |index: usize, key| fitted.components.get(index).and_then(|c| c.value(key)).unwrap_or(0.0);

    let rough = exponential(
        dimension,
        value(1, Key::Range),
        observations.spacing() * observations.frame.unit(),
        observations.frame.reach,
    );
    let scaled = |shares: Vec<Structure>, sill: f64| {
        shares.into_iter().map(move |share| Structure { weight: sill * share.weight, ..share })
    };
    let structures = scaled(sum.shares(), value(2, Key::Sill)).chain(scaled(rough, value(1, Key::Sill)));
    Ok(BasisSum { nugget: value(0, Key::Sill), structures: structures.filter(|s| s.weight > 0.0).collect(), ..sum })
}

/// The exponential correlation as a sum of basis functions, good from about a third of `spacing` up to `diameter`.
fn exponential(dimension: Dimension, range: f64, spacing: f64, diameter: f64) -> Vec<Structure> {
    // The share of the variance at frequencies above `t / range`.
    let above = |t: f64| match dimension {
        Dimension::Two => (1.0 + t * t).sqrt().recip(),
        Dimension::Three => 1.0 - FRAC_2_PI * (t.atan() - t / (1.0 + t * t)),
        Dimension::Infinite => libm::erf(0.5 / t),
    };
    let (least_step, highest) = ((FRAC_PI_2 * range / diameter).min(WIDEST_STEP), HIGHEST * range / spacing);
    let (mut structures, mut from) = (Vec::new(), 0.0);
    while from < highest {
        let to = from + least_step.max(RELATIVE_STEP * from);
        let beyond = if to < highest { above(to) } else { 0.0 };
        structures.push(Structure { range: range / from.midpoint(to), weight: above(from) - beyond });
        from = to;
    }
    structures
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::covariance::basis;

    #[test]
    fn every_basis_adds_up_to_the_exponential() {
        for dimension in [Dimension::Two, Dimension::Three, Dimension::Infinite] {
            let structures = exponential(dimension, 80.0, 15.0, 1400.0);
            for h in [5.0, 15.0, 40.0, 100.0, 300.0, 1000.0_f64] {
                let sum: f64 = structures.iter().map(|s| s.weight * basis(dimension).at(h / s.range)).sum();
                assert!((sum - (-h / 80.0).exp()).abs() < 0.012, "{dimension} at {h}: {sum}");
            }
        }
    }
}
