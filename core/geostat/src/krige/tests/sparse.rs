//! The automatic neighbourhood of a large survey, against all its points in one system.

use super::*;
use crate::numeric::stats::span;

/// The root mean square distance from all-points kriging in its standard deviations, and the span of the ratio of
/// standard errors.
fn departure(found: &[Normal], exact: &[Normal]) -> (f64, (f64, f64)) {
    let pairs = || found.iter().zip(exact);
    let squares: Vec<f64> = pairs().map(|(a, b)| (a.mean - b.mean).powi(2) / b.variance).collect();
    (mean(&squares).sqrt(), span(pairs().map(|(a, b)| (a.variance / b.variance).sqrt())))
}

fn assert_near(found: &[Normal], exact: &[Normal], what: &Value) {
    let (distance, (low, high)) = departure(found, exact);
    assert!(distance > 0.0 && distance < 0.05 && low > 0.95 && high < 1.05, "{distance}, {low} to {high}: {what}");
}

fn around_a_gap() -> Observations {
    observations(scatter(2900, 1).into_iter().filter(|&p| distance(p, Coord { x: 300.0, y: 300.0 }) > 150.0).collect())
}

#[test]
fn a_gap_has_no_seams_and_the_data_are_honoured() {
    let observations = around_a_gap();
    let transect: Vec<Coord> =
        (0..2000).map(|i| Coord { x: 20.0, y: 40.0 } + heading(47.0) * (0.4 * f64::from(i))).collect();
    let [sparse, exact] =
        [Neighbourhood::default(), nearest(0)].map(|n| krige(&exponential(&[]), &observations, n, transect.clone()));
    assert_near(&sparse, &exact, &exponential(&[]));
    let gaps: Vec<f64> = sparse.iter().zip(&exact).map(|(a, b)| a.mean - b.mean).collect();
    assert!(gaps.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 2e-3));
    let at_data =
        krige(&exponential(&[]), &observations, Neighbourhood::default(), observations.sites.points[..300].to_vec());
    at_data
        .into_iter()
        .zip(&observations.values)
        .for_each(|(found, &mean)| assert_close(found, Normal { mean, variance: 0.0 }, 1e-9));
}

#[test]
fn every_kind_of_model_matches_all_points_on_the_map_and_when_one_is_left_out() {
    let nugget = json!({"family": "nugget", "sill": 0.02});
    let turning = json!({"covariable": "orientation"});
    let models = [
        json!({"trend": ["x", "zone", "height"], "components": [{"family": "exponential", "sill": 1, "range": 200}, nugget]}),
        json!({"components": [
            {"family": "matern", "sill": 1, "range": 200}, {"family": "exponential", "sill": 0.1, "range": 20}, nugget]}),
        json!({"components": [{"family": "matern", "sill": 1, "range": 200, "ratio": 0.3, "azimuth": turning}, nugget]}),
        json!({"components": [{"family": "exponential", "zone": "*", "sill": 1, "range": 200}, nugget]}),
        json!({"components": [{"family": "linear", "sill": 1, "range": 200}, nugget]}),
        json!({"components": [{"family": "power", "sill": 1, "range": 200, "exponent": 1.6}, nugget]}),
        json!({"components": [{"family": "spherical", "sill": 1, "range": 400}, nugget]}),
        json!({"components": [{"family": "exponential", "sill": 1, "range": 200}]}),
        json!({"accuracy": 0.002, "boundaries": "strong", "components": geological()["components"]}),
    ];
    let (observations, monitor) = (around_a_gap(), Monitor::default());
    let targets = sites(scatter(300, 2), &observations.geology);
    for json in models {
        let [sparse, exact] = [Neighbourhood::default(), nearest(0)].map(|neighbourhood| {
            let predictor = predictor(&json, &observations, neighbourhood);
            [predictor.distributions(&targets, true, &monitor).unwrap(), predictor.leave_one_out(&monitor).unwrap()]
        });
        sparse.iter().zip(&exact).for_each(|(sparse, exact)| assert_near(sparse, exact, &json));
    }
}

/// Seven diagonal lines, and twelve tight clusters.
fn uneven_surveys() -> [Observations; 2] {
    let line = |i: u32| Coord { x: 140.0 * f64::from(i % 7) - 200.0, y: 0.0 } + heading(25.0) * (0.4 * f64::from(i));
    let centres = scatter(12, 3);
    let clusters = scatter(2800, 4).into_iter().zip(centres.iter().cycle()).map(|(p, &centre)| centre + p * 0.02);
    [observations((0..2800).map(line).collect()), observations(clusters.collect())]
}

fn smooth() -> Value {
    json!({"components": [{"family": "matern", "sill": 1, "range": 150}, {"family": "nugget", "sill": 0.01}]})
}

#[test]
fn lines_clusters_and_a_thin_ellipse_match_all_points() {
    let [lines, clusters] = uneven_surveys();
    let mut thin = smooth();
    thin["components"][0] = json!({"family": "exponential", "sill": 1, "range": 500, "ratio": 0.15, "azimuth": 45});
    for (json, observations) in [(smooth(), lines), (smooth(), clusters), (thin, observations(scatter(2800, 1)))] {
        let [sparse, exact] =
            [Neighbourhood::default(), nearest(0)].map(|n| krige(&json, &observations, n, scatter(500, 2)));
        assert_near(&sparse, &exact, &json);
    }
}

#[test]
fn blocks_of_any_size_match_those_from_all_points_in_any_company() {
    let [observations, _] = uneven_surveys();
    let [sparse, exact] = [Neighbourhood::default(), nearest(0)].map(|n| predictor(&smooth(), &observations, n));
    for step in [1.0, 100.0] {
        let block =
            |corner: Coord| lattice(3, step).into_iter().map(move |p| p + (corner - (500.0, 500.0).into()) * 0.6);
        let points = sites(scatter(60, 2).into_iter().flat_map(block).collect(), &observations.geology);
        let blocks: Vec<_> = (0..60).map(|k| Block::cell(9 * k..9 * k + 9)).collect();
        let answers = |predictor: &Predictor, blocks| {
            let answers = predictor.blocks(&points, blocks, &Monitor::default()).unwrap();
            answers.iter().map(|answer| (answer.prediction.mean, answer.prediction.variance)).collect::<Vec<_>>()
        };
        let found = answers(&sparse, &blocks);
        let pairs = found.iter().zip(answers(&exact, &blocks));
        let (squares, ratios): (Vec<f64>, Vec<f64>) =
            pairs.map(|(a, b)| ((a.0 - b.0).powi(2) / b.1, a.1 / b.1)).unzip();
        assert!(
            mean(&squares).sqrt() < 0.05 && (mean(&ratios) - 1.0).abs() < 0.05,
            "{} {}",
            mean(&squares).sqrt(),
            mean(&ratios)
        );
        assert_eq!(answers(&sparse, &blocks[20..23]), found[20..23]);
    }
}

#[test]
fn a_block_across_independent_zones_is_the_mean_of_its_points_and_none_lies_outside_them() {
    let observations = observations(scatter(2600, 1));
    let level = |(p, value): (&Coord, &f64)| (value + 3.0 * f64::from(p.x > 600.0)).exp();
    let observations =
        observations.with_values(observations.sites.points.iter().zip(&observations.values).map(level).collect());
    let block =
        sites(lattice(4, 2.0).into_iter().map(|p| p + Coord { x: 249.0, y: 0.0 }).collect(), &observations.geology);
    for transform in ["none", "log"] {
        let json = json!({"transform": transform, "components": [
            {"family": "exponential", "zone": "*", "sill": 1, "range": 20}, {"family": "nugget", "sill": 0.1}]});
        let (predictor, monitor) = (predictor(&json, &observations, Neighbourhood::default()), Monitor::default());
        let whole = predictor.blocks(&block, &[Block::cell(0..16)], &monitor).unwrap()[0].prediction;
        let points = predictor.points(&block, &monitor).unwrap();
        let expected = mean(&points.iter().map(|point| point.mean).collect::<Vec<_>>());
        assert!((whole.mean / expected - 1.0).abs() < 2e-3, "{whole:?} for {expected}");
        let outside = sites(vec![(2e4, 0.0).into()], &observations.geology);
        assert!(predictor.points(&outside, &monitor).unwrap()[0].mean.is_nan());
    }
}

#[test]
fn precise_observations_are_not_drowned_among_poor_ones() {
    let mut observations = observations(scatter(2800, 1));
    let errors: Vec<f64> = (0..2800).map(|i| if i % 30 == 0 { 0.0025 } else { 25.0 }).collect();
    observations.sites.covariables.insert("error".into(), errors);
    let json = json!({"components": [
        {"family": "matern", "sill": 1, "range": 150}, {"family": "error", "sill": {"covariable": "error"}}]});
    let mut targets = sites(scatter(300, 2), &observations.geology);
    targets.covariables.insert("error".into(), vec![1.0; 300]);
    let [sparse, exact] = [Neighbourhood::default(), nearest(0)]
        .map(|n| predictor(&json, &observations, n).distributions(&targets, true, &Monitor::default()).unwrap());
    assert_near(&sparse, &exact, &json);
}

#[test]
fn a_trend_is_uncertain_far_from_the_data() {
    let observations = observations(scatter(2600, 1));
    let block =
        sites(lattice(2, 10.0).into_iter().map(|p| p + Coord { x: 8650.0, y: 0.0 }).collect(), &observations.geology);
    let [sparse, exact] = [Neighbourhood::default(), nearest(0)].map(|neighbourhood| {
        let (predictor, monitor) = (predictor(&exponential(&["x"]), &observations, neighbourhood), Monitor::default());
        let whole = predictor.blocks(&block, &[Block::cell(0..4)], &monitor).unwrap()[0].prediction;
        [predictor.points(&block, &monitor).unwrap()[0].variance, whole.variance]
    });
    for (sparse, exact) in sparse.into_iter().zip(exact) {
        assert!(exact > 20.0 && (0.95..1.05).contains(&(sparse / exact)), "{sparse} for {exact}");
    }
}
