//! Covariances against published values, closed forms and quadrature on a fine regular grid.

use std::f64::consts::PI;

use geo::{Coord, Intersects, Line, Rect};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;
use crate::geology::Drainage;
use crate::monitor::Monitor;
use crate::space::{Grid, azimuth};
use crate::space::{Level, Space};
use crate::testing::{covariance, geology, model, observations, scatter, sites};

fn matrix(json: Value, observations: &Observations) -> Mat<f64> {
    let covariance = covariance(&model(json), observations);
    covariance.among(&covariance.place(&observations.sites))
}

fn check_pair(mut component: Value) -> f64 {
    let mut observations = observations(vec![Coord { x: 0.0, y: 0.0 }, Coord { x: 40.0, y: 30.0 }]);
    observations.sites.covariables.insert("orientation".into(), vec![30.0, 75.0]);
    let common = json!({"sill": 1, "range": 200, "ratio": 0.5, "azimuth": {"covariable": "orientation"}});
    component.as_object_mut().unwrap().extend(common.as_object().unwrap().clone());
    matrix(json!({"components": [component]}), &observations)[(1, 0)]
}

#[test]
fn the_check_values_are_met() {
    for (kernel, expected) in [("indicator", 0.605), ("linear", 0.599), ("piecewise_linear", 0.622), ("bezier", 0.558)]
    {
        let found = check_pair(json!({"family": "elliptical", "kernel": kernel}));
        assert!((found - expected).abs() < 0.01, "{kernel}: {found}");
    }
    assert!((check_pair(json!({"family": "exponential"})) - 0.67779).abs() < 5e-6);
}

#[test]
fn round_indicator_kernels_give_the_overlap_of_discs() {
    let observations = observations(scatter(120, 1));
    let found = matrix(
        json!({"components": [{"family": "elliptical", "kernel": "indicator", "sill": 1, "range": 400}]}),
        &observations,
    );
    for (i, j) in (0..120).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let u = (crate::space::distance(observations.sites.points[i], observations.sites.points[j]) / 400.0).min(1.0);
        assert!((found[(i, j)] - 2.0 / PI * (u.acos() - u * (1.0 - u * u).sqrt())).abs() < 0.01);
    }
}

#[test]
fn equal_ellipses_make_the_closed_form_stationary() {
    let mut observations = observations(scatter(30, 1));
    observations.sites.covariables.insert("orientation".into(), vec![35.0; 30]);
    for family in ["exponential", "gaussian", "matern", "rational_quadratic"] {
        let with = |azimuth: Value| {
            json!({"components": [{"family": family, "sill": 2, "range": 300, "ratio": 0.4,
            "azimuth": azimuth}]})
        };
        let gap =
            matrix(with(json!(35)), &observations) - matrix(with(json!({"covariable": "orientation"})), &observations);
        assert!(gap.norm_max() < 1e-13, "{family}");
    }
}

/// Sites around the tip of the fault and on both sides of the zone boundary.
fn crowd() -> Vec<Coord> {
    scatter(24, 5).into_iter().map(|p| Coord { x: 300.0 + 0.4 * p.x, y: 400.0 + 0.2 * p.y }).collect()
}

/// The Bezier (2) weight of a site at a node, from the definition.
fn bezier(offset: Coord, range: f64, ratio: f64, azimuth: f64) -> f64 {
    let (sin, cos) = azimuth.to_radians().sin_cos();
    let (along, across) = (offset.x * sin + offset.y * cos, offset.x * cos - offset.y * sin);
    (1.0 - (2.0 * along / range).powi(2) - (2.0 * across / (ratio * range)).powi(2)).max(0.0).powi(2)
}

/// Compares a model of unit sill with the midpoint rule for `weight(site, node)`.
fn assert_integrates(
    json: Value,
    observations: &Observations,
    joined: impl Fn(usize, usize) -> bool,
    weight: impl Fn(usize, Coord) -> f64,
) {
    let grid = Grid::covering(Rect::new((50.0, 150.0), (950.0, 850.0)), 1.0).unwrap();
    let nodes = grid.centres(grid.whole());
    let weights = Mat::from_fn(nodes.len(), observations.len(), |node, site| weight(site, nodes[node]));
    let products = weights.transpose() * &weights;
    let found = matrix(json, observations);
    let mut substantial = 0;
    for (i, j) in (0..observations.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let expected = f64::from(joined(i, j)) * products[(i, j)] / (products[(i, i)] * products[(j, j)]).sqrt();
        assert!((found[(i, j)] - expected).abs() < 0.01, "sites {i} and {j}: {} for {expected}", found[(i, j)]);
        substantial += usize::from(i != j && expected > 0.1);
    }
    assert!(substantial >= 5);
}

fn elliptical(zone: Value, range: Value, extra: Value) -> Value {
    let mut component = json!({"family": "elliptical", "zone": zone, "sill": 1, "range": range, "ratio": 0.6,
        "azimuth": {"covariable": "orientation"}});
    component.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    component
}

fn own_weight(observations: &Observations, site: usize, node: Coord, range: f64) -> f64 {
    bezier(node - observations.sites.points[site], range, 0.6, observations.sites.covariable("orientation", site))
}

#[test]
fn each_kind_of_boundary_matches_brute_force() {
    let observations = observations(crowd());
    let is_east = |site: usize| observations.sites.points[site].x > 600.0;
    let components =
        [elliptical(json!("west"), json!(400), json!({})), elliptical(json!("east"), json!(250), json!({}))];
    for boundaries in ["ordinary", "strong", "soft"] {
        let weight = |site, node: Coord| {
            let is_cut = boundaries == "strong" && (node.x > 600.0) != is_east(site);
            f64::from(!is_cut) * own_weight(&observations, site, node, if is_east(site) { 250.0 } else { 400.0 })
        };
        let joined = |i, j| boundaries == "soft" || is_east(i) == is_east(j);
        assert_integrates(json!({"boundaries": boundaries, "components": components}), &observations, joined, weight);
    }
}

#[test]
fn a_fault_matches_brute_force() {
    let observations = observations(crowd());
    let fault = Line::new((-1e4, 500.0), (400.0, 500.0));
    let weight = |site: usize, node| {
        f64::from(!fault.intersects(&Line::new(observations.sites.points[site], node)))
            * own_weight(&observations, site, node, 400.0)
    };
    assert_integrates(
        json!({"components": [elliptical(Value::Null, json!(400), json!({"faults": true}))]}),
        &observations,
        |_, _| true,
        weight,
    );
}

#[test]
fn a_sector_matches_brute_force() {
    let mut observations = observations(crowd());
    observations
        .sites
        .covariables
        .get_mut("orientation")
        .unwrap()
        .iter_mut()
        .step_by(2)
        .for_each(|azimuth| *azimuth += 180.0);
    let weight = |site: usize, node: Coord| {
        let turn = azimuth(node - observations.sites.points[site]) - observations.sites.covariable("orientation", site);
        f64::from(((turn + 540.0) % 360.0 - 180.0).abs() <= 60.0) * own_weight(&observations, site, node, 400.0)
    };
    let component = elliptical(Value::Null, json!(400), json!({"support": "sector", "opening": 120}));
    assert_integrates(json!({"components": [component]}), &observations, |_, _| true, weight);
}

#[test]
fn a_catchment_matches_brute_force() {
    // The valley runs south along x = 505, and its sides drain straight into it.
    let grid = Grid::covering(Rect::new((0.0, 0.0), (1000.0, 1000.0)), 10.0).unwrap();
    let heights: Vec<f64> = grid.centres(grid.whole()).iter().map(|p| 3.0 * (p.x - 505.0).abs() + 0.1 * p.y).collect();
    let mut geology = geology();
    geology.drainage.insert("dem".into(), Drainage::new(grid, &heights, &Monitor::default()).unwrap());
    let points: Vec<Coord> =
        (0..18).map(|k| Coord { x: [503.0, 523.0, 553.0][k % 3], y: 404.0 + 30.0 * (k / 3) as f64 }).collect();
    let observations = Observations::new(sites(points, &geology), vec![0.0; 18], Arc::new(geology));
    let weight = |site: usize, node: Coord| {
        let [own, other] =
            [observations.sites.points[site], node].map(|p| ((p.x / 10.0).floor(), (p.y / 10.0).floor()));
        let drains = if own.0 == 50.0 { other.1 >= own.1 } else { other.1 == own.1 && other.0 >= own.0 };
        f64::from(drains) * own_weight(&observations, site, node, 400.0)
    };
    let component = elliptical(Value::Null, json!(400), json!({"support": "catchment", "dem": "dem"}));
    assert_integrates(json!({"components": [component]}), &observations, |_, _| true, weight);
}

#[test]
fn a_linked_range_matches_brute_force() {
    let observations = observations(crowd());
    let weight = |site, node| {
        own_weight(&observations, site, node, (4.0 + 2.5 * observations.sites.covariable("height", site)).exp())
    };
    let component = elliptical(Value::Null, json!({"covariable": "height", "intercept": 4, "slope": 2.5}), json!({}));
    assert_integrates(json!({"components": [component]}), &observations, |_, _| true, weight);
}

#[test]
fn draws_have_the_covariance_of_the_model() {
    const COUNT: usize = 3000;
    let observations = observations(crowd()[..10].to_vec());
    let stationary = |family: &str| json!({"family": family, "sill": 1, "range": 150, "ratio": 0.5, "azimuth": 30});
    let varying = |family: &str| {
        json!({"family": family, "sill": 1, "ratio": 0.4, "azimuth": {"covariable": "orientation"},
        "range": {"covariable": "height", "intercept": 3.5, "slope": 2.5}})
    };
    let structures = json!([{"range": 40, "weight": 1}, {"range": 200, "weight": 2}]);
    let mut components =
        ["spherical", "exponential", "gaussian", "matern", "rational_quadratic", "hole"].map(stationary).to_vec();
    components.extend(["exponential", "gaussian", "rational_quadratic"].map(varying));
    components.extend([
        json!({"family": "power", "sill": 0.01, "exponent": 1.6}),
        json!({"family": "nonparametric", "sill": 1, "dimension": 2, "structures": structures}),
        json!({"family": "cubic", "sill": 1, "range": 300}),
        elliptical(Value::Null, json!(400), json!({"faults": true})),
    ]);
    for component in components {
        let noise = [json!({"family": "nugget", "sill": 0.1}), json!({"family": "error", "sill": 0.1})];
        let covariance = covariance(&model(json!({"components": [component, noise[0], noise[1]]})), &observations);
        let expected = covariance.among(&covariance.place(&observations.sites));
        let draws = Realisations::new(&covariance, &observations.sites, 1, (0..COUNT as u64).collect())
            .at_observations(&observations.sites, &Monitor::default())
            .unwrap();
        for (i, j) in (0..10).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let gamma = 0.5 * (expected[(i, i)] + expected[(j, j)]) - expected[(i, j)];
            let found = 0.5 * (draws.row(i) - draws.row(j)).squared_norm_l2() / COUNT as f64;
            assert!(
                (found / gamma - 1.0).abs() < 4.5 * (2.0 / COUNT as f64).sqrt(),
                "{component}: {found} for {gamma}"
            );
        }
    }
}

#[test]
fn draws_in_depth_in_time_and_on_the_sphere_have_the_covariance() {
    const COUNT: usize = 1500;
    let level =
        |site: usize| Level { z: 4.0 * (site % 3) as f64, length: 5.0 * (site % 2) as f64, time: (site / 6) as f64 };
    let survey = |is_sphere: bool| {
        let scale = if is_sphere { 1.0 / 111e3 } else { 1.0 };
        let points = scatter(4, 3).into_iter().map(|point| point * (0.3 * scale)).cycle().take(12).collect();
        let space = Space { has_z: true, has_time: true, is_sphere, ..Space::default() };
        let sites = Sites { space, levels: (0..12).map(level).collect(), ..sites(points, &geology()) };
        Observations::new(sites, vec![0.0; 12], Arc::new(geology()))
    };
    let turning = json!({"covariable": "orientation"});
    let cases = [
        (false, json!({"family": "spherical", "ratio": 0.5, "dip": 20, "roll": 30, "vertical_range": 40})),
        (false, json!({"family": "cubic", "vertical_range": 20, "time": "nugget"})),
        (false, json!({"family": "power", "sill": 3, "exponent": 1.3, "vertical_range": 20})),
        (false, json!({"family": "exponential", "z": "spherical", "z.range": 15, "time": "matern", "time.range": 1})),
        (false, json!({"family": "nugget", "over": "xy", "z": "exponential", "z.range": 8})),
        (false, json!({"family": "matern", "over": "time", "range": 1})),
        (
            false,
            json!({"family": "exponential", "ratio": 0.4, "azimuth": turning, "vertical_range": 9, "time": "gaussian"}),
        ),
        (false, json!({"family": "elliptical", "faults": true, "z": "exponential", "z.range": 8})),
        (true, json!({"family": "matern", "ratio": 0.5, "vertical_range": 9})),
    ];
    for (is_sphere, mut component) in cases {
        for (key, value) in [("sill", 1), ("range", 300)] {
            component.as_object_mut().unwrap().entry(key).or_insert(json!(value));
        }
        let observations = survey(is_sphere);
        let covariance =
            covariance(&model(json!({"components": [component, {"family": "nugget", "sill": 0.05}]})), &observations);
        let placed = covariance.place(&observations.sites);
        let (expected, variances) = (covariance.among(&placed), covariance.variances(&placed));
        assert!((0..12).all(|i| (expected[(i, i)] - variances[i]).abs() < 1e-9), "{component}");
        let source = Realisations::new(&covariance, &observations.sites, 1, (0..COUNT as u64).collect());
        let draws = source.at_observations(&observations.sites, &Monitor::default()).unwrap();
        for (i, j) in (0..12).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let gamma = 0.5 * (expected[(i, i)] + expected[(j, j)]) - expected[(i, j)];
            let found = 0.5 * (draws.row(i) - draws.row(j)).squared_norm_l2() / COUNT as f64;
            assert!(
                (found / gamma - 1.0).abs() < 4.5 * (2.0 / COUNT as f64).sqrt(),
                "{component}: {found} for {gamma}"
            );
        }
    }
}

fn any_component() -> impl Strategy<Value = Value> {
    let family = prop::sample::select(vec![
        "exponential",
        "gaussian",
        "matern",
        "rational_quadratic",
        "elliptical",
        "elliptical",
        "spherical",
        "hole",
        "power",
    ]);
    let kernel = prop::sample::select(vec!["indicator", "linear", "piecewise_linear", "bezier"]);
    (family, kernel, 20.0..2000.0, 0.05..1.0, 0.0..360.0, any::<[bool; 5]>()).prop_map(
        |(family, kernel, range, ratio, azimuth, flags): (_, _, f64, f64, f64, _)| {
            let mut component =
                json!({"family": family, "sill": 1, "range": range, "ratio": ratio, "azimuth": azimuth});
            if family == "power" {
                component["exponent"] = json!(0.1 + 1.8 * ratio);
            }
            if family.parse::<crate::model::Family>().unwrap().can_vary() {
                component["zone"] = json!(flags[0].then_some("*"));
                if flags[1] {
                    component["azimuth"] = json!({"covariable": "orientation"});
                }
                if flags[2] {
                    component["range"] = json!({"covariable": "height", "intercept": range.ln(), "slope": -1});
                    component["sill"] = json!({"covariable": "height"});
                }
            }
            if family == "elliptical" {
                component["kernel"] = json!(kernel);
                component["faults"] = json!(flags[3]);
                component["support"] = json!(if flags[4] { "sector" } else { "ellipse" });
            }
            component
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None,
        ..ProptestConfig::default() })]

    #[test]
    fn random_models_are_positive_semidefinite(
        components in prop::collection::vec(any_component(), 1..3),
        boundaries in prop::sample::select(vec!["ordinary", "strong", "soft"]),
        seed in 0..1000_u64,
    ) {
        let mut points = scatter(60, seed);
        points.extend([(200.0, 500.0), (400.0, 500.0), (600.0, 300.0), (600.0, 300.0)].map(Coord::from));
        let found = matrix(json!({"boundaries": boundaries, "accuracy": 0.05, "components": components}),
            &observations(points));
        let eigenvalues = found.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
        prop_assert!(eigenvalues[0] > -1e-12 * eigenvalues[63], "{}", eigenvalues[0]);
    }
}
