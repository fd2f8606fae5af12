//! From a [`ModelFile`] to JSON, leaving out what is at its default.

use serde_json::{Map, Value, json};

use terrakrige_geostat::model::{Component, Family, KernelRegion, Parameter, Scalar, Transform};

use super::ModelFile;

/// An object without its null members.
fn present(mut object: Value) -> Value {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object
}

impl ModelFile {
    pub fn to_json(&self) -> Value {
        let model = &self.model;
        let (lambda, shift, threshold) = match model.transform {
            Transform::Log { shift } => (None, shift, None),
            Transform::BoxCox { lambda, shift } => (lambda, shift, None),
            Transform::Indicator { threshold } => (None, 0.0, Some(threshold)),
            Transform::None | Transform::NormalScore => (None, 0.0, None),
        };
        present(json!({
            "format": if model.bounds.is_set() { 2 } else { 1 },
            "trend": (!model.trend.is_empty()).then(|| model.trend.iter().map(ToString::to_string).collect::<Vec<_>>()),
            "mean": model.mean,
            "boundaries": model.boundaries.to_string(),
            "transform": (model.transform != Transform::None).then(|| model.transform.kind().to_string()),
            "lambda": lambda,
            "shift": (shift != 0.0).then_some(shift),
            "threshold": threshold,
            "lower_bound": model.bounds.lower,
            "upper_bound": model.bounds.upper,
            "accuracy": model.accuracy,
            "components": model.components.iter().map(component).collect::<Vec<_>>(),
            "fit": self.fit,
            "posterior": (!self.posterior.is_empty()).then_some(&self.posterior),
        }))
    }
}

fn component(component: &Component) -> Value {
    let structures: Vec<_> =
        component.structures.iter().map(|s| json!({"range": s.range, "weight": s.weight})).collect();
    let dimension = component.dimension.to_string();
    let dimension = dimension.parse::<u8>().map_or(json!(dimension), Value::from);
    let mut object = json!({
        "family": component.family.to_string(),
        "zone": component.zone,
        "kernel": (component.family == Family::Elliptical).then(|| component.kernel.to_string()),
        "support": (component.region != KernelRegion::Ellipse).then(|| component.region.to_string()),
        "dem": component.dem,
        "faults": component.faults.then_some(true),
        "dimension": (component.family == Family::Nonparametric).then_some(dimension),
        "structures": (!structures.is_empty()).then_some(structures),
    });
    for (key, value) in &component.parameters {
        object[key.to_string()] = parameter(value);
    }
    present(object)
}

fn parameter(parameter: &Parameter) -> Value {
    match parameter {
        Parameter::Scalar(number) => scalar(number),
        Parameter::Covariable { name, link } => {
            let link = ["intercept", "slope"].into_iter().zip(link.iter().flat_map(|link| link.iter().map(scalar)));
            let members = [("covariable", json!(name))].into_iter().chain(link);
            Value::Object(members.map(|(key, value)| (key.to_owned(), value)).collect::<Map<_, _>>())
        }
    }
}

fn scalar(scalar: &Scalar) -> Value {
    match scalar {
        Scalar::Fixed(value) => json!(value),
        Scalar::Free(free) => present(json!({
            "value": free.value, "min": free.min, "max": free.max, "shared": free.shared, "std_error": free.std_error,
        })),
    }
}
