//! Least squares between second moments of the data and of the model.
//!
//! Sills enter the model's moments linearly, so at every point of the search they are solved for exactly,
//! by non-negative least squares.

use nalgebra::{DMatrix, DVector};

use super::Evaluation;
use crate::covariance::{Covariance, Realisations};
use crate::error::Result;
use crate::fit::search::parametrisation::Parametrisation;
use crate::model::Key;
use crate::monitor::Monitor;
use crate::numeric::quadratic::minimise_in_box;

/// A list of statistics whose expectation is linear in the covariance.
pub trait Moments: Sync {
    /// Their values for some data at the survey's sites.
    fn observed(&self, values: &[f64], monitor: &Monitor) -> Result<Vec<f64>>;

    /// Their expectations under each of several covariances that differ in their sills only.
    fn expected(&self, covariances: &[Covariance]) -> Vec<Vec<f64>>;
}

/// The weighted squared gap between observed and expected moments.
pub struct Squares<'a> {
    moments: &'a dyn Moments,
    /// The root of each moment's weight.
    roots: DVector<f64>,
    target: DVector<f64>,
}

impl<'a> Squares<'a> {
    pub fn new(moments: &'a dyn Moments, observed: Vec<f64>, weights: Option<Vec<f64>>) -> Self {
        let roots = weights
            .map_or_else(|| DVector::repeat(observed.len(), 1.0), |weights| DVector::from_vec(weights).map(f64::sqrt));
        Self { moments, target: DVector::from_vec(observed).component_mul(&roots), roots }
    }

    fn weighted(&self, covariances: &[Covariance]) -> Vec<DVector<f64>> {
        self.moments
            .expected(covariances)
            .into_iter()
            .map(|moments| DVector::from_vec(moments).component_mul(&self.roots))
            .collect()
    }

    /// The criterion at `values`, with the best sills in place of theirs.
    pub fn evaluate(&self, parametrisation: &Parametrisation, values: &[f64]) -> Result<Evaluation> {
        parametrisation.monitor.check()?;
        let axes = &parametrisation.space.axes;
        let sills: Vec<usize> = (0..axes.len()).filter(|&slot| axes[slot].is(Key::Sill)).collect();
        let least = |slot: usize| axes[slot].slot.free.min.unwrap_or(0.0);
        // A sill's unit is its value where its own coordinate is 0, which allows for a power's exponent.
        let mut point = parametrisation.space.coordinates(|slot| Some(values[slot]));
        sills.iter().for_each(|&slot| point[slot] = 0.0);
        let units: Vec<f64> =
            parametrisation.space.values(&point).iter().map(|unit| unit.max(f64::MIN_POSITIVE)).collect();
        let raised = |raised: Option<usize>| {
            let mut values = values.to_vec();
            sills
                .iter()
                .for_each(|&slot| values[slot] = least(slot) + if raised == Some(slot) { units[slot] } else { 0.0 });
            parametrisation.covariance(&values)
        };
        let mut expected = self
            .weighted(&std::iter::once(None).chain(sills.iter().copied().map(Some)).map(raised).collect::<Vec<_>>());
        let base = expected.remove(0);
        let design = DMatrix::from_fn(base.len(), sills.len(), |i, k| expected[k][i] - base[i]);
        let gap = base - &self.target;
        let room: Vec<f64> = sills
            .iter()
            .map(|&slot| (axes[slot].slot.free.max.unwrap_or(f64::INFINITY) - least(slot)) / units[slot])
            .collect();
        let amounts = minimise_in_box(&design.tr_mul(&design), &design.tr_mul(&gap), &vec![0.0; sills.len()], &room);

        let residuals = gap + design * &amounts;
        let (n, squares) = (residuals.len() as f64, residuals.norm_squared() + 1e-20 * self.target.norm_squared());
        let solved =
            sills.iter().zip(&amounts).map(|(&slot, amount)| (slot, least(slot) + amount * units[slot])).collect();
        Ok(Evaluation {
            value: 0.5 * n * squares.ln(),
            residuals: residuals.data.into(),
            log_sd: Vec::new(),
            weight: n / squares,
            solved,
        })
    }

    /// The sum of squares that a value of the criterion stands for.
    pub fn sum_of_squares(&self, value: f64) -> f64 {
        (2.0 * value / self.target.len() as f64).exp()
    }

    /// The covariance of the `movable` coordinates. The moments are strongly correlated, so the usual formula
    /// would be far too hopeful; instead data are simulated from the fit, and each set moves it by one
    /// Gauss-Newton step.
    pub fn bootstrap(
        &self,
        parametrisation: &Parametrisation,
        point: &[f64],
        movable: &[usize],
        seed: u64,
    ) -> Result<Option<DMatrix<f64>>> {
        const REPLICATES: u64 = 60;
        const STEP: f64 = 0.02;
        let at = |point: &[f64]| self.weighted(&[parametrisation.covariance_at(point)]).remove(0);
        let slope = |&axis: &usize| {
            let [low, high] = [-STEP, STEP].map(|step| {
                let mut moved = point.to_vec();
                moved[axis] += step;
                parametrisation.space.clamped(moved)
            });
            (at(&high) - at(&low)) / (high[axis] - low[axis])
        };
        let jacobian = DMatrix::from_columns(&movable.iter().map(slope).collect::<Vec<_>>());
        let Some(normal) = jacobian.tr_mul(&jacobian).cholesky() else { return Ok(None) };
        let (covariance, sites) = (parametrisation.covariance_at(point), &parametrisation.observations.sites);
        let draws = Realisations::new(&covariance, sites, seed, (0..REPLICATES).collect())
            .at_observations(sites, parametrisation.monitor)?;
        let mut steps = DMatrix::zeros(movable.len(), draws.ncols());
        for replicate in 0..draws.ncols() {
            let observed =
                DVector::from_vec(self.moments.observed(draws.col_as_slice(replicate), parametrisation.monitor)?);
            steps.set_column(replicate, &normal.solve(&jacobian.tr_mul(&observed.component_mul(&self.roots))));
        }
        let centre = steps.column_mean();
        steps.column_iter_mut().for_each(|mut step| step -= &centre);
        Ok(Some(&steps * steps.transpose() / (REPLICATES - 1) as f64))
    }
}
