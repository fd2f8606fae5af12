//! Scaling the sills, so that intervals are as wide as the errors at the map's distances.

use std::collections::BTreeMap;

use super::selector::{Attempt, ModelSelector, quick_kriging, validate};
use crate::error::Result;
use crate::krige::Predictor;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, median};
use crate::observations::Observations;
use crate::validate::Check;

/// A z-score counts as at most this, so that one wild value does not widen every interval.
const LARGEST_Z: f64 = 4.0;

/// The fitted sills count as much as so many held-out errors.
const WEIGHT_OF_FIT: f64 = 20.0;

/// Held-out errors are too small by about this many parts in the number of samples, since the model was chosen and
/// fitted with them.
const SPENT_ON_CHOOSING: f64 = 8.0;

/// For a random walk across the lines, the mean variance between two is this share of that at one which is left out.
const BETWEEN_LINES: f64 = 1.0 / 3.0;

/// What the held-out errors call for.
#[derive(Debug, Clone, Copy)]
pub struct Calibration {
    /// For all the sills.
    pub factor: f64,
    /// The least RMSE to expect over the sampled ground; 0 unless the samples lie on lines.
    pub least_rmse: f64,
}

impl Calibration {
    pub const NONE: Self = Self { factor: 1.0, least_rmse: 0.0 };
}

fn mean_square(values: impl Iterator<Item = f64>) -> f64 {
    mean(&values.filter(|value| !value.is_nan()).map(|value| value * value).collect::<Vec<_>>())
}

impl ModelSelector<'_> {
    /// `observations` are the selector's with any learned covariables, under which errors come out `optimism` times too
    /// small.
    pub(super) fn calibration(
        &mut self,
        mixture: &Mixture,
        observations: &Observations,
        optimism: f64,
        monitor: &Monitor,
    ) -> Result<Calibration> {
        let checks = validate(mixture, observations, self.schemes.map.as_deref(), monitor)?.checks;
        let least = self.between_lines(mixture, observations, monitor)?;
        Ok(self.calibrated_to(&checks, optimism, least))
    }

    /// What some held-out errors call for, or the `least` if that is more.
    pub(super) fn calibrated_to(&mut self, checks: &[Check], optimism: f64, least: Option<Calibration>) -> Calibration {
        let found = mean_square(checks.iter().map(|check| (check.zscore * optimism).clamp(-LARGEST_Z, LARGEST_Z)));
        let count = self.schemes.independent(checks.iter().filter(|check| !check.zscore.is_nan()).count());
        let shrunk = (count * found + WEIGHT_OF_FIT) / (count + WEIGHT_OF_FIT);
        let (factor, evidence) = match least.filter(|least| least.factor > shrunk) {
            Some(least) => (least.factor, "lines that are left out show more roughness across them than along".into()),
            None => (shrunk, format!("the mean square z was {found:.2}, from about {count} independent errors")),
        };
        let factor = factor * (1.0 + SPENT_ON_CHOOSING / count);
        let name = format!("Multiplying the sills by {factor:.2}, to calibrate the intervals");
        self.attempts.push(Attempt::decided(name, evidence, true));
        Calibration { factor, ..least.unwrap_or(Calibration::NONE) }
    }

    /// Survey lines show how smooth the ground is along them, and nothing of that between them. So it is taken to be no
    /// smoother there than a random walk, whose size follows from leaving out whole lines.
    fn between_lines(
        &self,
        mixture: &Mixture,
        observations: &Observations,
        monitor: &Monitor,
    ) -> Result<Option<Calibration>> {
        let Some(lines) = &self.schemes.lines else { return Ok(None) };
        let (across, along) =
            (validate(mixture, observations, Some(lines), monitor)?, validate(mixture, observations, None, monitor)?);
        let between = |across: f64, along: f64| along + BETWEEN_LINES * (across - along);
        let [wide, near] =
            [&across, &along].map(|scores| mean_square(scores.checks.iter().map(|check| check.transformed_residual)));
        // The outermost lines are extrapolated. Intervals may err on the wide side, but the error to expect is that of a
        // middling fold.
        let mut folds: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        lines
            .iter()
            .zip(&across.checks)
            .for_each(|(&fold, check)| folds.entry(fold).or_default().push(check.residual()));
        let middling = median(
            folds.into_values().map(|errors| mean_square(errors.into_iter())).filter(|square| square.is_finite()),
        );
        let least_rmse = between(middling, along.rmse.powi(2)).sqrt();
        let (cells, monitor) = (self.schemes.cells(&observations.sites), &monitor.part(1.0, 1.0));
        let predictor = Predictor::new(mixture, observations, quick_kriging(observations, true), monitor)?;
        let claimed = mean_square(predictor.measurements(&cells, monitor)?.iter().map(|y| y.variance.sqrt()));
        let factor = between(wide, near) / claimed;
        Ok(factor.is_finite().then_some(Calibration { factor, least_rmse }))
    }
}
