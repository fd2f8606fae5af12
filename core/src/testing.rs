//! Small seeded data for the unit tests.

use std::sync::Arc;

use geo::{Coord, Polygon, Rect};
use rand::Rng;
use serde_json::Value;

use crate::covariance::{Covariance, Effort, Quadrature};
use crate::geometry::{Faults, Geology, Zones};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::random::{normal, stream};
use crate::survey::{Sites, Survey};

/// Uniform points on a square of side 1000.
pub fn scatter(count: usize, seed: u64) -> Vec<Coord> {
    let mut rng = stream(seed, &[]);
    (0..count).map(|_| Coord { x: rng.random_range(0.0..1000.0), y: rng.random_range(0.0..1000.0) }).collect()
}

pub fn rectangle(left: f64, bottom: f64, right: f64, top: f64) -> Polygon {
    Rect::new((left, bottom), (right, top)).to_polygon()
}

/// Zones "east" and "west" that meet at x = 600, and a fault along y = 500 that ends at x = 400.
pub fn geology() -> Geology {
    let zones =
        vec![("west".into(), rectangle(-1e4, -1e4, 600.0, 1e4)), ("east".into(), rectangle(600.0, -1e4, 1e4, 1e4))];
    Geology {
        zones: Zones::new(zones),
        faults: Faults::new(vec![vec![(-1e4, 500.0), (400.0, 500.0)].into()]),
        ..Geology::default()
    }
}

/// Sites with their zones, a turning `orientation` and a `height` from 0 to 1.
pub fn sites(points: Vec<Coord>, geology: &Geology) -> Sites {
    let column = |f: fn(&Coord) -> f64| points.iter().map(f).collect();
    let covariables = [
        ("orientation".into(), column(|p| 0.12 * p.x + 0.03 * p.y)),
        ("height".into(), column(|p| (p.y / 700.0).sin().abs())),
    ];
    Sites { zones: geology.zones.locate_all(&points), covariables: covariables.into(), ..Sites::bare(points) }
}

/// A smooth surface with a little noise, observed at `points` in [`geology`].
pub fn survey(points: Vec<Coord>) -> Survey {
    let mut rng = stream(7, &[]);
    let values = points.iter().map(|p| (p.x / 90.0).sin() + (p.y / 140.0).cos() + 0.1 * normal(&mut rng)).collect();
    let geology = geology();
    Survey::new(sites(points, &geology), values, Arc::new(geology))
}

/// A model, expanded for the zones of [`geology`].
pub fn model(json: Value) -> Model {
    Model::from_json(&json).unwrap().expanded(&["east".into(), "west".into()])
}

pub fn covariance(model: &Model, survey: &Survey) -> Covariance {
    let effort = Effort { accuracy: model.accuracy(), system_size: survey.len(), is_verified: true };
    Covariance::new(model, survey, &Quadrature::new(model, survey, effort).unwrap())
}

/// The survey with values drawn from a model through a plain Cholesky factor.
pub fn realisation(model: &Model, survey: &Survey, seed: u64) -> Survey {
    let covariance = covariance(model, survey);
    let matrix = covariance.among(&covariance.place(&survey.sites));
    let mut rng = stream(seed, &[]);
    let white = faer::Mat::from_fn(survey.len(), 1, |_, _| normal(&mut rng));
    let values = Cholesky::new(matrix, &Monitor::default()).unwrap().unwrap().colour(white.as_ref());
    survey.with_values(values.col_as_slice(0).to_vec())
}
