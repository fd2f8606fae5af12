//! Estimates against closed forms and against the truth of simulations.

use faer::Mat;
use faer::linalg::solvers::Solve;
use serde_json::{Value, json};

use super::*;
use crate::numeric::stats::{mean, median, variance};
use crate::testing::{model, observations, open_model, realisation, scatter};

fn fitted(json: &Value, observations: &Observations, settings: Settings) -> Fitted {
    fit(&open_model(json), observations, &settings, &Monitor::default()).unwrap()
}

fn by(method: Method) -> Settings {
    Settings { method, ..Settings::default() }
}

fn estimates(fitted: &Fitted) -> Vec<f64> {
    fitted.model.slots().iter().map(|slot| slot.free.value.unwrap()).collect()
}

fn free(family: &str) -> Value {
    json!({"components": [{"family": family}, {"family": "nugget"}]})
}

fn truth() -> Settled {
    model(json!({"components": [{"family": "exponential", "sill": 2, "range": 60}, {"family": "nugget", "sill": 0.4}]}))
}

#[test]
fn a_lone_nugget_has_the_sample_variance_and_its_standard_error() {
    let observations = observations(scatter(50, 1));
    let (json, s2) = (json!({"components": [{"family": "nugget"}]}), variance(&observations.values));
    for (method, expected) in
        [(Method::Reml, s2), (Method::Ml, s2 * 0.98), (Method::Pairs, s2), (Method::RestrictedPairs, s2)]
    {
        let fitted = fitted(&json, &observations, by(method));
        assert!((estimates(&fitted)[0] / expected - 1.0).abs() < 2e-4, "{method}");
        assert!((fitted.model.slots()[0].free.std_error.unwrap() / (s2 * 0.2) - 1.0).abs() < 0.25, "{method}");
        assert!((fitted.coefficients[0].estimate - mean(&observations.values)).abs() < 1e-12 && !fitted.has_structure);
    }
}

#[test]
fn likelihoods_and_variogram_fits_recover_a_simulated_model() {
    let design = observations(scatter(250, 1));
    for method in [Method::Reml, Method::Ml, Method::Ols, Method::Wls] {
        let fits: Vec<Vec<f64>> = (0..15)
            .map(|seed| {
                estimates(&fitted(
                    &free("exponential"),
                    &realisation(&truth(), &design, seed),
                    Settings { starts: 2, is_rough: true, ..by(method) },
                ))
            })
            .collect();
        let (total, range) = (median(fits.iter().map(|fit| fit[0] + fit[2])), median(fits.iter().map(|fit| fit[1])));
        assert!((total / 2.4 - 1.0).abs() < 0.15 && (range / 60.0 - 1.0).abs() < 0.25, "{method}: {total} {range}");
    }
}

/// Pair fits scatter too widely to be judged by the truth, so their definitions are minimised by brute force.
#[test]
fn pair_fits_find_the_minimum_of_their_definitions() {
    let observations = realisation(&truth(), &observations(scatter(90, 1)), 1);
    let (points, n) = (&observations.sites.points, observations.len());
    let z = crate::numeric::column(&observations.values);
    let f = Mat::from_fn(n, 2, |i, term| [1.0, points[i].x][term]);
    let projection = Mat::<f64>::identity(n, n) - &f * (f.transpose() * &f).partial_piv_lu().solve(f.transpose());
    for (method, trend) in [(Method::Pairs, json!([])), (Method::RestrictedPairs, json!(["x"]))] {
        let best_sill = |range: f64| {
            let rho = Mat::from_fn(n, n, |i, j| (-crate::space::distance(points[i], points[j]) / range).exp());
            let (observed, unit) = match method {
                Method::Pairs => {
                    (Mat::from_fn(n, n, |i, j| 0.5 * (z[(i, 0)] - z[(j, 0)]).powi(2)), Mat::full(n, n, 1.0) - rho)
                }
                _ => (&projection * &z * z.transpose() * &projection, &projection * rho * &projection),
            };
            let sill = (observed.transpose() * &unit).diagonal().column_vector().sum() / unit.squared_norm_l2();
            ((observed - faer::Scale(sill) * unit).norm_l2(), sill, range)
        };
        let (_, sill, range) =
            (0..1500).map(|k| best_sill(10.0 * 1.003_f64.powi(k))).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        let found = estimates(&fitted(
            &json!({"trend": trend, "components": [{"family": "exponential"}]}),
            &observations,
            by(method),
        ));
        assert!(
            (found[0] / sill - 1.0).abs() < 0.003 && (found[1] / range - 1.0).abs() < 0.003,
            "{method}: {found:?} for {sill}, {range}"
        );
    }
}

#[test]
fn standard_errors_match_the_spread_of_the_estimates() {
    let design = observations(scatter(200, 1));
    let json = json!({"components": [{"family": "exponential"}, {"family": "nugget", "sill": 0.4}]});
    for method in [Method::Reml, Method::Wls] {
        let sills = (0..40).map(|seed| {
            fitted(&json, &realisation(&truth(), &design, seed), Settings { starts: 1, ..by(method) })
                .model
                .slots()
                .remove(0)
                .free
        });
        let (values, errors): (Vec<f64>, Vec<f64>) =
            sills.map(|free| (free.value.unwrap(), free.std_error.unwrap())).unzip();
        assert!((0.7..1.4).contains(&(median(errors) / variance(&values).sqrt())), "{method}");
    }
}

#[test]
fn anisotropy_links_and_exponents_are_recovered() {
    let design = observations(scatter(700, 1));
    for (true_component, open, expected) in [
        (
            json!({"family": "matern", "sill": 1, "range": 60, "ratio": 0.3, "azimuth": 160, "smoothness": 1.2}),
            json!({"family": "matern", "ratio": {}, "azimuth": {}, "smoothness": {}}),
            vec![1.0, 60.0, 0.3, 160.0, 1.2],
        ),
        (
            json!({"family": "exponential", "sill": {"covariable": "height", "intercept": -1, "slope": 3},
                "range": 80}),
            json!({"family": "exponential", "sill": {"covariable": "height", "slope": {}}}),
            vec![-1.0, 3.0, 80.0],
        ),
        (json!({"family": "power", "sill": 0.002, "exponent": 1.3}), json!({"family": "power"}), vec![0.002, 1.3]),
        (
            json!({"family": "elliptical", "faults": true, "sill": 1, "range": 300, "ratio": 0.4,
                "azimuth": {"covariable": "orientation"}}),
            json!({"family": "elliptical", "faults": true, "ratio": {}, "azimuth": {"covariable": "orientation"}}),
            vec![1.0, 300.0, 0.4],
        ),
    ] {
        let with_nugget = |component: &Value| json!({"components": [component, {"family": "nugget", "sill": 0.02}]});
        let fitted = fitted(
            &with_nugget(&open),
            &realisation(&model(with_nugget(&true_component)), &design, 2),
            Settings { starts: 2, ..Settings::default() },
        );
        for (slot, expected) in fitted.model.slots().iter().zip(expected) {
            let (value, error) = (slot.free.value.unwrap(), slot.free.std_error.unwrap());
            assert!(
                (value - expected).abs() < 3.0 * error && error < 0.4 * expected.abs(),
                "{open} {}: {value} ± {error}",
                slot.name()
            );
        }
    }
}

#[test]
fn a_zonal_component_finds_its_minor_axis() {
    let zonal = |range: Value| {
        json!({"components": [
        {"family": "exponential", "range": range, "sill": 1, "ratio": 1e-5, "azimuth": 40},
        {"family": "nugget", "sill": 0.05}]})
    };
    let observations = realisation(&model(zonal(json!(5e6))), &observations(scatter(200, 1)), 1);
    let range = fitted(&zonal(json!({})), &observations, Settings::default()).model.slots().remove(0).free;
    assert!((range.value.unwrap() - 5e6).abs() < 3.0 * range.std_error.unwrap() && range.std_error < Some(2e6));
}

#[test]
fn vecchia_agrees_with_the_exact_likelihood() {
    let observations = realisation(&truth(), &observations(scatter(900, 1)), 1);
    let [exact, approximate] = [Approximation::Exact, Approximation::Vecchia].map(|approximation| {
        fitted(&free("exponential"), &observations, Settings { approximation, starts: 1, ..Settings::default() })
    });
    assert!(
        approximate.likelihood_kind.contains("Vecchia")
            && (exact.log_likelihood - approximate.log_likelihood).abs() < 5.0
    );
    for (exact, approximate) in exact.model.slots().iter().zip(estimates(&approximate)) {
        assert!((exact.free.value.unwrap() - approximate).abs() < 0.5 * exact.free.std_error.unwrap());
    }
}

#[test]
fn estimates_scale_with_the_units() {
    let observations = realisation(&truth(), &observations(scatter(120, 1)), 1);
    let moved = crate::observations::Sites::bare(
        observations.sites.points.iter().map(|&p| p * 1e3 + (5e5, 6e6).into()).collect(),
    );
    let scaled =
        Observations::new(moved, observations.values.iter().map(|value| value * 1e-9).collect(), Default::default());
    let [plain, other] = [&observations, &scaled]
        .map(|observations| estimates(&fitted(&free("spherical"), observations, Settings::default())));
    for ((plain, other), factor) in plain.iter().zip(other).zip([1e-18, 1e3, 1e-18]) {
        assert!((other / factor / plain - 1.0).abs() < 1e-6, "{plain} {other}");
    }
}

#[test]
fn bounds_and_shared_names_hold_and_are_reported() {
    let json = json!({"components": [{"family": "exponential", "zone": "*", "range": {"max": 20, "shared": "a"}}]});
    let fitted = fitted(&json, &observations(scatter(150, 1)), Settings::default());
    assert!(fitted.model.components.iter().all(|component| (component.value(Key::Range).unwrap() - 20.0).abs() < 1e-9));
    assert!(
        fitted.model.components.len() == 2
            && fitted
                .notices
                .iter()
                .any(|notice| matches!(notice, crate::notice::Notice::OnBound { is_lower: false, .. }))
    );
}

/// With one unknown variance, the posterior is a one-dimensional integral.
#[test]
fn the_posterior_of_a_nugget_matches_quadrature() {
    let observations = observations(scatter(12, 1));
    let s2 = variance(&observations.values);
    let density = |sd: f64| sd.powi(-11) * (-5.5 * s2 / (sd * sd)).exp() / (1.0 + sd * sd / s2);
    let grid: Vec<f64> = (1..40_000).map(|k| f64::from(k) * 5e-4).collect();
    let total: f64 = grid.iter().map(|&sd| density(sd)).sum();
    let fitted = fitted(
        &json!({"components": [{"family": "nugget"}]}),
        &observations,
        Settings { samples: 5000, ..by(Method::Bayes) },
    );
    for (level, sill) in [0.025, 0.5, 0.975].into_iter().zip(fitted.marginals[0].quantiles) {
        let below: f64 = grid.iter().filter(|&&sd| sd * sd <= sill).map(|&sd| density(sd)).sum();
        assert!((below / total - level).abs() < 0.04 * (level * (1.0 - level)).sqrt(), "{level}: {}", below / total);
    }
    assert!(fitted.marginals[0].r_hat < 1.01 && fitted.mixture.members().len() > 10);
}

/// Brenning (2001), section 4.3.
#[test]
fn trend_coefficients_are_unbiased() {
    const COUNT: u64 = 60;
    let mut design = observations(scatter(100, 1));
    let points = design.sites.points.clone();
    let flags = |test: fn(&geo_types::Coord) -> bool| points.iter().map(|p| f64::from(test(p))).collect::<Vec<_>>();
    let (above, disc) = (flags(|p| p.y > p.x), flags(|p| (p.x - 500.0).hypot(p.y - 500.0) < 200.0));
    design.sites.covariables.extend([("above".into(), above.clone()), ("disc".into(), disc.clone())]);
    let field = model(json!({"components": [{"family": "spherical", "sill": 1, "range": 300}]}));
    let json = json!({"trend": ["x", "above", "disc"], "components": [{"family": "spherical"}]});
    for method in [Method::Reml, Method::RestrictedPairs] {
        let coefficients = |seed| {
            let noise = realisation(&field, &design, seed).values;
            let values = (0..100).map(|i| noise[i] + 0.004 * points[i].x + above[i] + 2.0 * disc[i]).collect();
            fitted(&json, &design.with_values(values), Settings { starts: 1, is_rough: true, ..by(method) })
                .coefficients
        };
        let fits: Vec<_> = (0..COUNT).map(coefficients).collect();
        for (term, expected) in [0.0, 0.004, 1.0, 2.0].into_iter().enumerate() {
            let values: Vec<f64> = fits.iter().map(|fit| fit[term].estimate).collect();
            let sd = variance(&values).sqrt();
            assert!((mean(&values) - expected).abs() < 3.0 * sd / (COUNT as f64).sqrt(), "{method}, term {term}");
            assert!(
                (0.7..1.4).contains(&(median(fits.iter().map(|fit| fit[term].std_error)) / sd)),
                "{method}, term {term}"
            );
        }
    }
}
