//! Every plan against the textbook system, solved by a plain LU.

mod sparse;

use faer::Mat;
use faer::linalg::solvers::Solve;
use geo_types::Coord;
use serde_json::{Value, json};

use super::*;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::mean;
use crate::observations::Observations;
use crate::space::{distance, heading};
use crate::testing::{model, observations, scatter, sites};

fn predictor(json: &Value, observations: &Observations, neighbourhood: Neighbourhood) -> Predictor {
    let kriging = Kriging { neighbourhood, confidence: 0.9, ..Kriging::default() };
    Predictor::new(&model(json.clone()).into(), observations, kriging, &Monitor::default()).unwrap()
}

fn krige(json: &Value, observations: &Observations, neighbourhood: Neighbourhood, points: Vec<Coord>) -> Vec<Normal> {
    let (mut predictor, monitor) = (predictor(json, observations, neighbourhood), Monitor::default());
    predictor.expect_many(&monitor).unwrap();
    predictor.distributions(&sites(points, &observations.geology), true, &monitor).unwrap()
}

fn nearest(count: usize) -> Neighbourhood {
    Neighbourhood { count: Some(count), ..Neighbourhood::default() }
}

fn exponential(trend: &[&str]) -> Value {
    json!({"trend": trend, "components": [
        {"family": "exponential", "sill": 1, "range": 200}, {"family": "nugget", "sill": 0.1}]})
}

fn geological() -> Value {
    json!({"boundaries": "strong", "components": [
        {"family": "elliptical", "zone": "*", "faults": true, "sill": 1, "range": 400, "ratio": 0.5,
            "azimuth": {"covariable": "orientation"}},
        {"family": "nugget", "sill": 0.05}]})
}

/// The bordered system of [`exponential`] with `terms` of 1, x and y, from the `count` nearest observations.
fn textbook(observations: &Observations, target: Coord, count: usize, terms: usize) -> Normal {
    let mut data: Vec<(Coord, f64)> =
        observations.sites.points.iter().copied().zip(observations.values.iter().copied()).collect();
    data.sort_by(|a, b| distance(a.0, target).total_cmp(&distance(b.0, target)));
    let entry = |i: usize, p: Coord| match i.checked_sub(count) {
        None => (-distance(data[i].0, p) / 200.0).exp() + 0.1 * f64::from(data[i].0 == p),
        Some(term) => [1.0, p.x / 1000.0, p.y / 1000.0][term],
    };
    let left = Mat::from_fn(count + terms, count + terms, |i, j| {
        if i.min(j) < count { entry(i.max(j), data[i.min(j)].0) } else { 0.0 }
    });
    let right = Mat::from_fn(count + terms, 1, |i, _| entry(i, target));
    let weights = left.partial_piv_lu().solve(&right);
    Normal {
        mean: (0..count).map(|i| weights[(i, 0)] * data[i].1).sum(),
        variance: 1.1 - (weights.transpose() * right)[(0, 0)],
    }
}

fn assert_close(found: Normal, expected: Normal, tolerance: f64) {
    assert!(
        (found.mean - expected.mean).abs() < tolerance && (found.variance - expected.variance).abs() < tolerance,
        "{found:?} for {expected:?}"
    );
}

fn lattice(side: usize, step: f64) -> Vec<Coord> {
    (0..side * side)
        .map(|i| Coord { x: 350.0 + step * (i % side) as f64, y: 400.0 + step * (i / side) as f64 })
        .collect()
}

#[test]
fn all_points_lanes_and_large_neighbourhoods_match_the_textbook() {
    let observations = observations(scatter(600, 1));
    let targets = [lattice(5, 9.0), scatter(6, 2), observations.sites.points[..2].to_vec()].concat();
    for count in [600, 7, 32, 150] {
        for (trend, terms) in [(&[][..], 1), (&["x", "y"][..], 3)] {
            for (found, &target) in
                krige(&exponential(trend), &observations, nearest(count), targets.clone()).into_iter().zip(&targets)
            {
                assert_close(found, textbook(&observations, target, count, terms), 1e-9);
            }
        }
    }
}

#[test]
fn leaving_one_out_matches_kriging_without_it() {
    let observations = observations(scatter(120, 1)).canonical().unwrap();
    for count in [0, 12] {
        let found = predictor(&exponential(&["x", "y"]), &observations, nearest(count))
            .leave_one_out(&Monitor::default())
            .unwrap();
        for i in (0..120).step_by(7) {
            let others = observations.select(&(0..120).filter(|&j| j != i).collect::<Vec<_>>());
            assert_close(
                found[i],
                textbook(&others, observations.sites.points[i], if count == 0 { 119 } else { count }, 3),
                1e-9,
            );
        }
    }
}

#[test]
fn members_mix_by_their_weights() {
    let with = |range: Value| json!({"components": [{"family": "exponential", "sill": 1, "range": range}]});
    let (observations, target) = (observations(scatter(40, 1)), scatter(1, 2));
    let [a, b] = [300, 20].map(|range| krige(&with(json!(range)), &observations, nearest(0), target.clone())[0]);
    let member = |(weight, range)| (weight, model(with(json!(range))));
    let mixture = Mixture::new([(0.5, 300), (1.5, 300), (1.0, 20)].map(member)).unwrap();
    let mixed = Predictor::new(&mixture, &observations, Kriging::default(), &Monitor::default()).unwrap();
    let variance = (2.0 * a.variance + b.variance) / 3.0 + 2.0 / 9.0 * (a.mean - b.mean).powi(2);
    let expected = Normal { mean: (2.0 * a.mean + b.mean) / 3.0, variance };
    assert_close(
        mixed.distributions(&sites(target, &observations.geology), true, &Monitor::default()).unwrap()[0],
        expected,
        1e-12,
    );
    assert_eq!(mixed.krigers.len(), 2);
}

#[test]
fn means_through_the_nodes_equal_means_through_covariances() {
    let observations = observations(scatter(200, 1));
    let (predictor, targets) =
        (predictor(&geological(), &observations, nearest(0)), sites(scatter(300, 2), &observations.geology));
    let [with, without] =
        [true, false].map(|variance| predictor.distributions(&targets, variance, &Monitor::default()).unwrap());
    assert!(with.iter().zip(without).all(|(with, without)| (with.mean - without.mean).abs() < 1e-11));
}

#[test]
fn a_dense_survey_behind_a_fault_does_not_hide_a_sparse_one_before_it() {
    let dense = scatter(4000, 1).into_iter().map(|p| Coord { x: 0.2 * p.x, y: 500.5 + 0.05 * p.y });
    let sparse = scatter(25, 2).into_iter().map(|p| Coord { x: 0.3 * p.x, y: 0.42 * p.y });
    let observations = observations(dense.chain(sparse).collect());
    let observations =
        observations.with_values(observations.sites.points.iter().map(|p| f64::from(p.y < 500.0)).collect());
    let json = json!({"components": [
        {"family": "elliptical", "faults": true, "sill": 1, "range": 900}, {"family": "nugget", "sill": 0.01}]});
    let limited = Neighbourhood { radius: Some(300.0), ..nearest(16) };
    let sectors = Neighbourhood { sectors: Some(4), ..nearest(16) };
    for (neighbourhood, tolerance) in
        [(nearest(16), 1e-9), (limited, 1e-9), (sectors, 1e-9), (Neighbourhood::default(), 0.1)]
    {
        let found = krige(&json, &observations, neighbourhood, vec![(100.0, 498.0).into()])[0];
        assert!((found.mean - 1.0).abs() < tolerance, "{neighbourhood:?}: {found:?}");
    }
}

#[test]
fn a_target_gets_the_same_bits_in_any_company_and_on_any_number_of_threads() {
    let sectors = Neighbourhood { sectors: Some(4), ..nearest(24) };
    for (count, neighbourhood) in
        [(300, nearest(0)), (1300, nearest(0)), (700, nearest(20)), (700, sectors), (2600, Neighbourhood::default())]
    {
        let observations = observations(scatter(count, 1));
        for json in [exponential(&["x"]), geological()] {
            let run = |threads: usize, targets: Vec<Coord>| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| krige(&json, &observations, neighbourhood, targets))
            };
            let whole = run(3, lattice(30, 10.0));
            let part = run(1, lattice(30, 10.0).into_iter().step_by(13).collect());
            assert_eq!(whole.into_iter().step_by(13).collect::<Vec<_>>(), part, "{neighbourhood:?} {json}");
        }
    }
}

#[test]
fn neighbours_stay_in_their_zone_and_on_their_side_of_a_fault() {
    let observations = observations(scatter(800, 1));
    let level = |p: &Coord| if p.x > 600.0 { 50.0 } else { 100.0 * f64::from(p.y > 500.0) };
    let observations = observations.with_values(observations.sites.points.iter().map(level).collect());
    let targets = [(100.0, 499.0), (100.0, 501.0), (599.0, 900.0), (601.0, 900.0)].map(Coord::from);
    for (found, target) in krige(&geological(), &observations, nearest(16), targets.to_vec()).iter().zip(&targets) {
        assert!((found.mean - level(target)).abs() < 1e-9, "{target:?}: {found:?}");
    }
}

#[test]
fn a_radius_without_observations_gives_no_value() {
    let neighbourhood = Neighbourhood { radius: Some(100.0), ..Neighbourhood::default() };
    let found = krige(
        &exponential(&[]),
        &observations(scatter(200, 1)),
        neighbourhood,
        vec![(500.0, 500.0).into(), (1200.0, 0.0).into()],
    );
    assert!(found[0].mean.is_finite() && found[1].mean.is_nan());
}

#[test]
fn a_gaussian_model_without_nugget_stays_near_the_data() {
    let mut points = scatter(200, 1);
    points.push(points[0] + Coord { x: 1e-5, y: 0.0 });
    let json = json!({"components": [{"family": "gaussian", "sill": 1, "range": 400}]});
    for neighbourhood in [nearest(0), nearest(32)] {
        let found = krige(&json, &observations(points.clone()), neighbourhood, lattice(20, 20.0));
        assert!(found.iter().all(|y| y.mean.abs() < 2.6 && y.variance >= 0.0));
    }
}

#[test]
fn a_lognormal_block_matches_plain_simulation_of_its_points() {
    let observations = observations(scatter(60, 1));
    let observations = observations.with_values(observations.values.iter().map(|value| value.exp()).collect());
    let json =
        json!({"transform": "log", "mean": 0, "components": [{"family": "exponential", "sill": 0.8, "range": 200}]});
    let predictor = predictor(&json, &observations, nearest(0));
    let (points, block) = (&observations.sites.points, lattice(3, 40.0));
    let found = predictor
        .blocks(&sites(block.clone(), &observations.geology), &[Block::cell(0..9)], &Monitor::default())
        .unwrap()[0]
        .prediction;

    let between =
        |a: &[Coord], b: &[Coord]| Mat::from_fn(a.len(), b.len(), |i, j| 0.8 * (-distance(a[i], b[j]) / 200.0).exp());
    let weights = between(points, points).partial_piv_lu().solve(between(points, &block));
    let means = weights.transpose() * Mat::from_fn(60, 1, |i, _| observations.values[i].ln());
    let factor = (between(&block, &block) - between(&block, points) * &weights).llt(faer::Side::Lower).unwrap();
    let mut rng = stream(1, &[]);
    let draw = |_| {
        (&means + factor.L() * Mat::from_fn(9, 1, |_, _| normal(&mut rng))).col(0).iter().map(|y| y.exp() / 9.0).sum()
    };
    let draws = crate::numeric::stats::sorted((0..40_000).map(draw));
    assert!((found.mean / mean(&draws) - 1.0).abs() < 0.01);
    assert!((found.variance / crate::numeric::stats::variance(&draws) - 1.0).abs() < 0.2);
    assert!((found.upper / draws[38_000] - 1.0).abs() < 0.06 && (found.lower / draws[2000] - 1.0).abs() < 0.06);
}

#[test]
fn rows_are_weighted_by_their_own_precision() {
    use crate::observations::{Observation, Value};
    let row = |x, value, error_variance| Observation {
        position: Coord { x, y: 0.0 },
        variable: 0,
        value: Value::Exact(value),
        error_variance,
    };
    let observations =
        Observations::from_rows(&[row(0.0, 0.0, 0.0), row(100.0, 5.0, 3.0)], Default::default()).unwrap();
    let json = json!({"components": [{"family": "spherical", "sill": 1, "range": 10}]});
    let found = krige(&json, &observations, nearest(0), vec![Coord { x: 50.0, y: 0.0 }])[0];
    assert!((found.mean - 1.0).abs() < 1e-12 && (found.variance - 1.8).abs() < 1e-12);
}
