//! The step-function variogram fitted in the presence of a trend (Brenning 2001, definition 2.6.1).
//!
//! Residuals understate the variogram, since the fitted trend absorbs part of the field. This estimator
//! allows for that: it minimises the Frobenius norm of `P (z z' + sum_k gamma_k A_k) P`, where `A_k` marks
//! the pairs of class `k` and `P = I - Q Q'` projects off the trend. The normal equations need only
//! `A_k Q`, so no pair is stored.

use nalgebra::{DMatrix, DVector};

use super::classes::{Binning, Direction, Row};
use crate::error::{Error, Resource, Result};
use crate::monitor::Monitor;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::quadratic::minimise_in_box;
use crate::observations::Observations;
use crate::space::distance;
use crate::trend::Trend;

/// Each class keeps a copy of the trend's basis.
const MOST_CLASSES: f64 = 200.0;

/// Replaces the `gamma` of each row. Pairs in no row form further steps by distance, which are not reported.
pub fn step_function(
    binning: &Binning,
    direction: Direction,
    observations: &Observations,
    trend: &Trend,
    rows: &mut [Row],
    monitor: &Monitor,
) -> Result<()> {
    let lags = &binning.lags;
    if lags.classes.windows(2).any(|pair| pair[0].end > pair[1].start) {
        return Err(Error::OverlappingClasses);
    }
    Resource::RestrictedClasses.limit(lags.edges.len() as f64, MOST_CLASSES)?;
    let (points, axes, n) = (&observations.sites.points, binning.layout.axes(&observations.sites), observations.len());
    let qr = ThinQr::new(trend.design(&observations.sites).as_ref());
    let mut z = observations.values.clone();
    qr.project_off(&mut z);
    let q = DMatrix::from_fn(qr.q.len(), n, |term, site| qr.q[term][site]);

    let spare = |bin: usize| rows.len() + bin;
    let own = |bin: usize| rows.iter().position(|row| lags.classes[row.class].contains(&bin)).unwrap_or(spare(bin));
    let steps: Vec<[usize; 2]> = (0..=lags.edges.len()).map(|bin| [spare(bin), own(bin)]).collect();
    let count = spare(steps.len());
    let (mut pairs, mut products) = (DVector::zeros(count), DVector::zeros(count));
    let mut marked = vec![DMatrix::<f64>::zeros(q.nrows(), n); count];
    let admits = direction.test(binning.tolerance);
    for i in 0..n {
        monitor.check()?;
        for j in 0..i {
            let step = steps[lags.bin(distance(points[i], points[j]))]
                [usize::from(admits(points[i] - points[j], axes[i] + axes[j]))];
            pairs[step] += 2.0;
            products[step] += 2.0 * z[i] * z[j];
            marked[step].column_mut(i).axpy(1.0, &q.column(j), 1.0);
            marked[step].column_mut(j).axpy(1.0, &q.column(i), 1.0);
        }
    }
    let cores: Vec<DMatrix<f64>> = marked.iter().map(|marked| marked * q.transpose()).collect();
    let gram = DMatrix::from_diagonal(&pairs)
        + DMatrix::from_fn(count, count, |k, l| cores[k].dot(&cores[l]) - 2.0 * marked[k].dot(&marked[l]));
    let gammas = minimise_in_box(&gram, &products, &vec![0.0; count], &vec![f64::INFINITY; count]);
    rows.iter_mut().zip(gammas.iter()).for_each(|(row, &gamma)| row.gamma = gamma);
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::explore::classes::Estimator;
    use crate::explore::{Classes, Layout, Variogram, detrended};
    use crate::model::Term;
    use crate::testing::{model, observations, realisation, scatter};

    #[test]
    fn it_removes_most_of_the_bias_that_residuals_have() {
        const COUNT: u64 = 300;
        let model = model(json!({"components": [{"family": "spherical", "sill": 1, "range": 500}]}));
        let (design, monitor) = (observations(scatter(80, 1)), Monitor::default());
        let mean_at_350 = |estimator| {
            let classes = Classes { lag: Some(100.0), cutoff: Some(1400.0), estimator, ..Classes::default() };
            let gamma = |seed| {
                let (trend, residuals) =
                    detrended(&realisation(&model, &design, seed), &Term::polynomial(1), &monitor).unwrap();
                let layout = Layout::of_all_sites(classes.directions());
                Variogram::new(&residuals, &trend, &classes, layout, 1e9, &monitor).unwrap().panels[0].rows[3].gamma
            };
            (0..COUNT).map(gamma).sum::<f64>() / COUNT as f64
        };
        let truth = 1.5 * 0.7 - 0.5 * 0.7_f64.powi(3);
        let [plain, restricted] =
            [Estimator::Matheron, Estimator::Restricted].map(|estimator| mean_at_350(estimator) - truth);
        assert!(plain < -0.04 && restricted.abs() < 0.5 * plain.abs(), "{plain} {restricted}");
    }
}
