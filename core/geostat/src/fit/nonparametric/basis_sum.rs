//! The variogram fit of Shapiro and Botha (1991), with the sill penalty of Cherry (1994).
//!
//! The variogram is a non-negative sum of `1 - basis(t h)` over many fixed frequencies `t`. Low
//! frequencies can add any amount of sill without changing the fit, so `penalty * sill^2` is added to the sum
//! of squares. Distances are rescaled to end at 20 and values to average 10, the sizes that Cherry's
//! frequencies and curvature were made for, so the result does not depend on the data's units.

use nalgebra::{DMatrix, DVector};

use crate::covariance::basis;
use crate::model::{Dimension, Structure};
use crate::numeric::quadratic::minimise_in_box;
use crate::numeric::stats::{mean, span};

/// A fitted sum of basis functions, in the data's units.
#[derive(Debug)]
pub struct BasisSum {
    pub nugget: f64,
    /// The weights are partial sills.
    pub structures: Vec<Structure>,
    pub penalty: f64,
}

impl BasisSum {
    pub fn sill(&self) -> f64 {
        self.structures.iter().map(|structure| structure.weight).sum()
    }

    /// The structures with weights that add up to 1.
    pub fn shares(&self) -> Vec<Structure> {
        let sill = self.sill();
        self.structures.iter().map(|structure| Structure { weight: structure.weight / sill, ..*structure }).collect()
    }

    /// Without a `penalty`, takes the one at which the residual norm bends most sharply upwards.
    pub fn fit(
        distances: &[f64],
        gammas: &[f64],
        dimension: Dimension,
        with_nugget: bool,
        penalty: Option<f64>,
    ) -> Self {
        let (length, height) = (span(distances.iter().copied()).1 / 20.0, mean(gammas) / 10.0);
        let frequencies = (1..=100).map(|k| 0.04 * f64::from(k)).chain((1..=100).map(|k| 4.0 + 0.16 * f64::from(k)));
        // Beside a nugget, waves shorter than the first lag would only imitate it.
        let highest =
            if with_nugget { std::f64::consts::PI * length / span(distances.iter().copied()).0 } else { f64::INFINITY };
        let frequencies: Vec<f64> = frequencies.filter(|&t| t <= highest).collect();
        let (basis, count) = (basis(dimension), frequencies.len() + usize::from(with_nugget));
        let design = DMatrix::from_fn(distances.len(), count, |i, k| {
            frequencies.get(k).map_or(1.0, |t| 1.0 - basis.at(t * distances[i] / length))
        });
        let target = DVector::from_column_slice(gammas) / height.max(f64::MIN_POSITIVE);
        let (gram, slope) = (design.tr_mul(&design), -design.tr_mul(&target));
        let solve = |penalty: f64| {
            minimise_in_box(&gram.add_scalar(penalty), &slope, &vec![0.0; count], &vec![f64::INFINITY; count])
        };

        let penalty = penalty.unwrap_or_else(|| {
            const STEP: f64 = 0.25;
            let penalties: Vec<f64> =
                (-16..=4).map(|k| 10_f64.powf(STEP * f64::from(k)) * distances.len() as f64 / 20.0).collect();
            let per_lag = (20.0 / distances.len() as f64).sqrt();
            let norms: Vec<f64> =
                penalties.iter().map(|&penalty| (&design * solve(penalty) - &target).norm() * per_lag).collect();
            let curvature = |k: usize| {
                let (rise, bend) = (
                    (norms[k + 1] - norms[k - 1]) / (2.0 * STEP),
                    (norms[k + 1] - 2.0 * norms[k] + norms[k - 1]) / (STEP * STEP),
                );
                bend / (1.0 + rise * rise).powf(1.5)
            };
            penalties[(1..norms.len() - 1).max_by(|&a, &b| curvature(a).total_cmp(&curvature(b))).unwrap_or(0)]
        });
        let weights = solve(penalty) * height;
        let structures = frequencies
            .iter()
            .zip(&weights)
            .filter(|&(_, &weight)| weight > 0.0)
            .map(|(t, &weight)| Structure { range: length / t, weight });
        Self { nugget: if with_nugget { weights[count - 1] } else { 0.0 }, structures: structures.collect(), penalty }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::{normal, stream};
    use crate::numeric::stats::variance;

    /// Cherry's experiment: 50 points one unit apart, exponential with sill 10 and practical range 10, 20 lags.
    fn transect(seed: u64) -> (Vec<f64>, Vec<f64>) {
        let (rho, mut rng) = ((-0.3_f64).exp(), stream(seed, &[]));
        let mut z = vec![normal(&mut rng)];
        (1..50).for_each(|i| z.push(rho * z[i - 1] + (1.0 - rho * rho).sqrt() * normal(&mut rng)));
        let gamma = |lag: usize| 5.0 * mean(&(lag..50).map(|i| (z[i] - z[i - lag]).powi(2)).collect::<Vec<_>>());
        (1..=20).map(|lag| (lag as f64, gamma(lag))).unzip()
    }

    /// Cherry (1994), table 9: mean 20.49 and variance 564 without the penalty, 9.96 and 17.5 with his best one.
    #[test]
    fn the_penalty_reproduces_cherrys_sills() {
        let sills = |penalty| -> Vec<f64> {
            (0..400)
                .map(transect)
                .map(|(lags, gammas)| BasisSum::fit(&lags, &gammas, Dimension::Three, false, penalty).sill())
                .collect()
        };
        let [plain, fixed, chosen] =
            [Some(0.0), Some(0.1), None].map(sills).map(|sills| (mean(&sills), variance(&sills)));
        assert!((16.0..25.0).contains(&plain.0) && plain.1 > 200.0, "{plain:?}");
        assert!((9.3..10.7).contains(&fixed.0) && fixed.1 < 23.0, "{fixed:?}");
        assert!((9.3..10.7).contains(&chosen.0) && chosen.1 < 30.0, "{chosen:?}");
    }

    #[test]
    fn units_do_not_matter() {
        let (lags, gammas) = transect(1);
        let scaled = |values: &[f64], factor: f64| values.iter().map(|value| value * factor).collect::<Vec<_>>();
        for dimension in [Dimension::Two, Dimension::Three, Dimension::Infinite] {
            let plain = BasisSum::fit(&lags, &gammas, dimension, true, None);
            let other = BasisSum::fit(&scaled(&lags, 3000.0), &scaled(&gammas, 1e-18), dimension, true, None);
            assert!((other.sill() * 1e18 / plain.sill() - 1.0).abs() < 1e-6);
            assert!((other.structures[0].range / 3000.0 / plain.structures[0].range - 1.0).abs() < 1e-9);
        }
    }
}
