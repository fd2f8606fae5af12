//! The automatic neighbourhood of a large survey, against all its points in one system.

use super::*;

#[test]
fn patches_are_seamless_honour_the_data_and_match_all_points() {
    let gap = |p: &Coord| distance(*p, Coord { x: 300.0, y: 300.0 }) > 150.0;
    let observations = observations(scatter(3000, 1).into_iter().filter(gap).collect());
    let transect: Vec<Coord> =
        (0..2000).map(|i| Coord { x: 20.0, y: 40.0 } + heading(47.0) * (0.4 * f64::from(i))).collect();
    let [patched, exact] =
        [Neighbourhood::default(), nearest(0)].map(|n| krige(&exponential(&[]), &observations, n, transect.clone()));
    let gaps: Vec<f64> = patched.iter().zip(&exact).map(|(a, b)| a.mean - b.mean).collect();
    assert!(gaps.iter().zip(&exact).all(|(gap, exact)| gap.abs() < 0.15 * exact.variance.sqrt()));
    assert!(gaps.iter().any(|gap| gap.abs() > 1e-6) && gaps.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 2e-3));
    let at_data =
        krige(&exponential(&[]), &observations, Neighbourhood::default(), observations.sites.points[..300].to_vec());
    at_data
        .into_iter()
        .zip(&observations.values)
        .for_each(|(found, &mean)| assert_close(found, Gaussian { mean, variance: 0.0 }, 1e-9));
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
fn patches_bridge_lines_and_clusters_and_follow_a_thin_ellipse() {
    let [lines, clusters] = uneven_surveys();
    let mut thin = smooth();
    thin["components"][0] = json!({"family": "exponential", "sill": 1, "range": 500, "ratio": 0.15, "azimuth": 45});
    for (json, observations) in [(smooth(), lines), (smooth(), clusters), (thin, observations(scatter(2800, 1)))] {
        let [patched, exact] =
            [Neighbourhood::default(), nearest(0)].map(|n| krige(&json, &observations, n, scatter(500, 2)));
        let pairs = || patched.iter().zip(&exact);
        let squares: Vec<f64> = pairs().map(|(a, b)| (a.mean - b.mean).powi(2) / b.variance).collect();
        assert!(mean(&squares).sqrt() < 0.07, "{}", mean(&squares).sqrt());
        assert!(pairs().all(|(a, b)| (0.95..1.1).contains(&(a.variance / b.variance))));
    }
}

#[test]
fn blocks_of_any_size_from_patches_match_those_from_all_points_in_any_company() {
    let [observations, _] = uneven_surveys();
    let [patched, exact] = [Neighbourhood::default(), nearest(0)].map(|n| predictor(&smooth(), &observations, n));
    for step in [1.0, 100.0] {
        let block =
            |corner: Coord| lattice(3, step).into_iter().map(move |p| p + (corner - (500.0, 500.0).into()) * 0.6);
        let points = sites(scatter(60, 2).into_iter().flat_map(block).collect(), &observations.geology);
        let blocks: Vec<_> = (0..60).map(|k| Block::cell(9 * k..9 * k + 9)).collect();
        let answers = |predictor: &Predictor, blocks| {
            let answers = predictor.blocks(&points, blocks, &Monitor::default()).unwrap();
            answers.iter().map(|answer| (answer.prediction.mean, answer.prediction.variance)).collect::<Vec<_>>()
        };
        let found = answers(&patched, &blocks);
        let pairs = found.iter().zip(answers(&exact, &blocks));
        let (squares, ratios): (Vec<f64>, Vec<f64>) =
            pairs.map(|(a, b)| ((a.0 - b.0).powi(2) / b.1, a.1 / b.1)).unzip();
        assert!(
            mean(&squares).sqrt() < 0.15 && (mean(&ratios) - 1.0).abs() < 0.1,
            "{} {}",
            mean(&squares).sqrt(),
            mean(&ratios)
        );
        assert_eq!(answers(&patched, &blocks[20..23]), found[20..23]);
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
fn patches_do_not_drown_precise_observations_among_poor_ones() {
    let mut observations = observations(scatter(2800, 1));
    let errors: Vec<f64> = (0..2800).map(|i| if i % 30 == 0 { 0.0025 } else { 25.0 }).collect();
    observations.sites.covariables.insert("error".into(), errors);
    let json = json!({"components": [
        {"family": "matern", "sill": 1, "range": 150}, {"family": "error", "sill": {"covariable": "error"}}]});
    let mut targets = sites(scatter(300, 2), &observations.geology);
    targets.covariables.insert("error".into(), vec![1.0; 300]);
    let [patched, exact] = [Neighbourhood::default(), nearest(0)]
        .map(|n| predictor(&json, &observations, n).distributions(&targets, true, &Monitor::default()).unwrap());
    let ratios: Vec<f64> = patched.iter().zip(&exact).map(|(a, b)| a.variance / b.variance).collect();
    assert!((mean(&ratios) - 1.0).abs() < 0.1, "{}", mean(&ratios));
}

#[test]
fn patches_know_that_a_trend_is_uncertain_far_from_the_data() {
    let observations = observations(scatter(2600, 1));
    let block =
        sites(lattice(2, 10.0).into_iter().map(|p| p + Coord { x: 8650.0, y: 0.0 }).collect(), &observations.geology);
    let [patched, exact] = [Neighbourhood::default(), nearest(0)].map(|neighbourhood| {
        let (predictor, monitor) = (predictor(&exponential(&["x"]), &observations, neighbourhood), Monitor::default());
        let whole = predictor.blocks(&block, &[Block::cell(0..4)], &monitor).unwrap()[0].prediction;
        [predictor.points(&block, &monitor).unwrap()[0].variance, whole.variance]
    });
    for (patched, exact) in patched.into_iter().zip(exact) {
        assert!(exact > 20.0 && (0.8..1.25).contains(&(patched / exact)), "{patched} for {exact}");
    }
}
