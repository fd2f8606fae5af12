//! Code that was written against earlier releases still compiles, and gives their answers.

use terrakrige_geostat::auto::{Attempt, Choice, Grain, Knowledge, Orientation, choose, choose_with};
#[expect(unused_imports, reason = "that they resolve is the test")]
use terrakrige_geostat::geometry::{
    CovariableSource, Drainage, Faults, Geology, Grid, Metric, NO_ZONE, TILE, Window, ZoneId, Zones, azimuth, bounds,
    check_size, corners, diagonal, distance, grown, heading, length_squared, overlap, squared_between, wrapped,
};
use terrakrige_geostat::observations::{Frame, Interval, Position};
use terrakrige_geostat::terrain::{Direction, SampleField};
use terrakrige_geostat::{Monitor, Observations, auto, rounded};

fn survey() -> Observations {
    let (x, y): (Vec<f64>, Vec<f64>) = (0..49).map(|k| (f64::from(k % 7), f64::from(k / 7))).unzip();
    let values: Vec<f64> = x.iter().zip(&y).map(|(x, y)| x.sin() + 0.01 * (x * y).cos()).collect();
    Observations::from_arrays(&x, &y, &values).unwrap()
}

#[test]
fn moved_items_keep_their_paths() {
    let corner = Position { x: 3.0, y: 4.0 };
    assert_eq!(rounded(Frame::around(&[Position::zero(), corner]).diameter), "5");
    assert_eq!(distance(Position::zero(), corner), Interval::below(5.0).upper);
    let Direction { azimuth, .. } = SampleField::new(&survey(), 1, &Monitor::default()).unwrap().at(corner);
    assert!(heading(azimuth).y.abs() > 0.95);
}

#[test]
fn a_choice_is_the_decision_spelt_out() {
    let (survey, monitor) = (survey(), Monitor::default());
    let knowledge =
        Knowledge { drifts: &[], orientation: Orientation::None, bounds: Default::default(), variables: &[] };
    let choice: Choice = choose_with(knowledge, &survey, 1, &monitor).unwrap();
    let decision = auto::decide(auto::Options { seed: 1, ..Default::default() }, &survey, &monitor).unwrap();
    assert_eq!(choice.mixture, decision.mixture);
    assert_eq!(choice.model, choose(&survey, &[], false, 1, &monitor).unwrap().model);
    assert!(choice.attempts.iter().any(|Attempt { name, is_kept, .. }| *is_kept && name.contains("Covariance")));
    assert!(choice.description.contains("nugget") && !choice.left_out.is_empty() && choice.map_rmse(2.0) == 2.0);
    assert!(choice.grain.is_none_or(|Grain { optimism, .. }| optimism >= 1.0));
}
