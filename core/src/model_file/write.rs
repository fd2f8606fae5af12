//! From a [`ModelFile`] to JSON, leaving out what is at its default.

use serde_json::{Map, Value, json};

use terrakrige_geostat::model::{Component, Family, KernelRegion, Key, Model, Over, Parameter, Scalar, Term};

use super::{ModelFile, learned, variables};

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
        let names = model.variable_names();
        let mut file = json!({
            "format": oldest_format(model),
            "variables": (!names.is_empty()).then_some(names),
            "trend": (!model.trend.is_empty()).then(|| model.trend.iter().map(ToString::to_string).collect::<Vec<_>>()),
            "boundaries": model.boundaries.to_string(),
        });
        for (key, value) in variables::write(&model.variables()) {
            file[key] = value;
        }
        learned::write(model, &mut file);
        file["accuracy"] = json!(model.accuracy);
        file["components"] = model.components.iter().map(component).collect();
        file["fit"] = json!(self.fit);
        file["posterior"] = json!((!self.posterior.is_empty()).then_some(&self.posterior));
        present(file)
    }
}

fn oldest_format(model: &Model) -> u64 {
    let has_levels = model.components.iter().any(Component::has_levels);
    let is_learned_or_held = model.learned.is_some() || model.is_trend_held;
    if has_levels || is_learned_or_held || model.trend.iter().any(|term| matches!(term, Term::Level(_))) {
        3
    } else if model.bounds.is_set() || !model.variable_names().is_empty() {
        2
    } else {
        1
    }
}

fn component(component: &Component) -> Value {
    let structures: Vec<_> =
        component.structures.iter().map(|s| json!({"range": s.range, "weight": s.weight})).collect();
    let dimension = component.dimension.to_string();
    let dimension = dimension.parse::<u8>().map_or(json!(dimension), Value::from);
    let mut object = json!({
        "family": component.family.to_string(),
        "over": (component.over != Over::Space).then(|| component.over.to_string()),
        "zone": component.zone,
        "kernel": (component.family == Family::Elliptical).then(|| component.kernel.to_string()),
        "support": (component.region != KernelRegion::Ellipse).then(|| component.region.to_string()),
        "dem": component.dem,
        "faults": component.faults.then_some(true),
        "dimension": (component.family == Family::Nonparametric).then_some(dimension),
        "structures": (!structures.is_empty()).then_some(structures),
    });
    let (of_factors, own): (Vec<_>, Vec<_>) =
        component.parameters.iter().partition(|(key, _)| Key::FACTORS.contains(key));
    own.into_iter().for_each(|(key, value)| object[key.to_string()] = parameter(value));
    for (name, family) in [("z", component.vertical), ("time", component.time)] {
        object[name] = json!(family.map(|family| json!({"family": family.to_string()})));
    }
    for (key, value) in of_factors {
        if let Some((name, key)) = key.to_string().split_once('.') {
            object[name][key] = parameter(value);
        }
    }
    present(object)
}

fn parameter(parameter: &Parameter) -> Value {
    match parameter {
        Parameter::Scalar(number) => scalar(number),
        Parameter::Matrix(matrix) => present(variables::write_sill(matrix)),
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
