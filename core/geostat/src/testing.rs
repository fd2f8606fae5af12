//! Small seeded data for the unit tests.

use std::sync::Arc;

use geo_types::{Coord, Polygon, Rect};
use rand::Rng;
use serde_json::Value;

use crate::covariance::{Covariance, Effort, Quadrature};
use crate::geology::{Faults, Geology, Zones};
use crate::model::{Component, Free, Key, Model, Parameter, Scalar, Settled, Structure, Term, Transform};
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::random::{normal, stream};
use crate::observations::{Observations, Sites};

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
pub fn observations(points: Vec<Coord>) -> Observations {
    let mut rng = stream(7, &[]);
    let values = points.iter().map(|p| (p.x / 90.0).sin() + (p.y / 140.0).cos() + 0.1 * normal(&mut rng)).collect();
    let geology = geology();
    Observations::new(sites(points, &geology), values, Arc::new(geology))
}

/// A model from a short notation, like that of a model file. Nothing is checked.
pub fn open_model(json: &Value) -> Model {
    Model {
        trend: list(&json["trend"]).map(|term| Term::named(term.as_str().unwrap())).collect(),
        mean: json["mean"].as_f64(),
        boundaries: word(&json["boundaries"]).unwrap_or_default(),
        transform: match json["transform"].as_str() {
            Some("log") => Transform::Log { shift: 0.0 },
            Some("normal_score") => Transform::NormalScore,
            _ => Transform::None,
        },
        accuracy: json["accuracy"].as_f64(),
        components: list(&json["components"]).map(component).collect(),
        ..Model::default()
    }
}

fn list(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}

fn word<T: std::str::FromStr>(json: &Value) -> Option<T> {
    if json.is_null() { None } else { json.to_string().trim_matches('"').parse().ok() }
}

fn component(json: &Value) -> Component {
    let structure =
        |json: &Value| Structure { range: word(&json["range"]).unwrap(), weight: word(&json["weight"]).unwrap() };
    let mut component = Component {
        zone: word(&json["zone"]),
        kernel: word(&json["kernel"]).unwrap_or_default(),
        region: word(&json["support"]).unwrap_or_default(),
        dem: word(&json["dem"]),
        faults: json["faults"] == true,
        dimension: word(&json["dimension"]).unwrap_or_default(),
        structures: list(&json["structures"]).map(structure).collect(),
        over: word(&json["over"]).unwrap_or_default(),
        vertical: word(&json["z"]),
        time: word(&json["time"]),
        ..Component::new(word(&json["family"]).unwrap())
    };
    let scalar = |json: &Value| {
        let free = Free {
            value: json["value"].as_f64(),
            max: json["max"].as_f64(),
            shared: word(&json["shared"]),
            ..Free::default()
        };
        json.as_f64().map_or(Scalar::Free(free), Scalar::Fixed)
    };
    for (key, json) in json.as_object().unwrap() {
        let Ok(key) = key.parse::<Key>() else { continue };
        let link = json.get("slope").map(|slope| Box::new([scalar(&json["intercept"]), scalar(slope)]));
        let linked = word(&json["covariable"]).map(|name| Parameter::Covariable { name, link });
        component.parameters.insert(key, linked.unwrap_or(Parameter::Scalar(scalar(json))));
    }
    component
}

/// The same with a value for every number, in the zones of [`geology`].
pub fn model(json: Value) -> Settled {
    let model = open_model(&json).expanded(&["east".into(), "west".into()]);
    model.with_values(&model.slots().iter().map(|slot| slot.free.value.unwrap()).collect::<Vec<_>>())
}

pub fn covariance(model: &Settled, observations: &Observations) -> Covariance {
    let effort = Effort { accuracy: model.accuracy(), system_size: observations.len(), is_verified: true };
    Covariance::new(model, observations, &Quadrature::new(model, observations, effort).unwrap())
}

/// The survey with values drawn from a model through a plain Cholesky factor.
pub fn realisation(model: &Settled, observations: &Observations, seed: u64) -> Observations {
    let covariance = covariance(model, observations);
    let matrix = covariance.among(&covariance.place(&observations.sites));
    let mut rng = stream(seed, &[]);
    let white = faer::Mat::from_fn(observations.len(), 1, |_, _| normal(&mut rng));
    let values = Cholesky::new(matrix, &Monitor::default()).unwrap().unwrap().colour(white.as_ref());
    observations.with_values(values.col_as_slice(0).to_vec())
}
