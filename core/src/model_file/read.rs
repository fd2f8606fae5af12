//! From JSON to a [`Model`], with the place of anything that is wrong.

use std::collections::BTreeMap;

use serde_json::Value;
use strum::{VariantArray, VariantNames};

use terrakrige_geostat::Flaw;
use terrakrige_geostat::model::{
    Component, Family, Free, KernelRegion, Key, Model, Parameter, Scalar, Structure, Term,
};
use terrakrige_geostat::space::Coordinate;

use super::node::Node;
use super::variables::{read_sill, transform_keys};
use super::{FORMAT, ModelFile, learned, variables};
use crate::error::{Error, Result};

impl ModelFile {
    /// Reads what [`to_json`](Self::to_json) gave.
    pub fn from_text(text: &str) -> Result<Self> {
        Self::from_json(&serde_json::from_str(text).map_err(|error| Error::model("the top level", error.to_string()))?)
    }

    /// Reads a model and checks all that can be checked without a study.
    pub fn from_json(value: &Value) -> Result<Self> {
        let root = Node { value, place: String::new() };
        root.optional("format", format)?;
        let variables = variables::read(&root)?;
        let mut keys =
            vec!["format", "trend", "mean", "boundaries", "transform", "accuracy", "components", "posterior", "fit"];
        keys.extend(["lower_bound", "upper_bound", "variables"]);
        keys.extend(variables.iter().flat_map(|variable| transform_keys(variable.transform.kind())));
        keys.extend(learned::KEYS);
        root.only(&keys)?;
        let model = Model {
            trend: root.optional("trend", |n| n.list(|term| Ok(Term::named(&term.text()?))))?.unwrap_or_default(),
            boundaries: root.optional("boundaries", Node::choice)?.unwrap_or_default(),
            accuracy: root.optional("accuracy", Node::number)?,
            components: root.required("components", |n| n.list(|n| component(n, variables.len())))?,
            ..Model::default().with_variables(variables)
        };
        let file = Self {
            model: learned::read(&root, model)?,
            posterior: root.optional("posterior", posterior)?.unwrap_or_default(),
            fit: root.optional("fit", |n| Ok(n.value.clone()))?,
        };
        file.validate()?;
        Ok(file)
    }
}

fn format(node: &Node) -> Result<()> {
    match node.value.as_u64() {
        Some(1..=FORMAT) => Ok(()),
        Some(newer @ 1..) => {
            Err(node
                .error(format!("format {newer} is newer than this release reads (up to {FORMAT}); upgrade Terrakrige")))
        }
        _ => Err(node.expected(&FORMAT.to_string())),
    }
}

fn posterior(node: &Node) -> Result<BTreeMap<String, Vec<f64>>> {
    node.object()?.iter().map(|(key, draws)| Ok((key.clone(), node.child(key, draws).list(Node::number)?))).collect()
}

fn component(node: &Node, variables: usize) -> Result<Component> {
    let Some(family) = node.optional("family", Node::choice)? else {
        let general = ["family", "zone", "over", "z", "time"]
            .map(String::from)
            .into_iter()
            .chain(Key::VARIANTS.iter().map(Key::to_string));
        node.only(&general.collect::<Vec<_>>())?;
        return Err(node.error(format!("\"family\" is missing; add one of {}", Family::VARIANTS.join(", "))));
    };
    let mut component = Component {
        zone: node.optional("zone", Node::text)?,
        over: node.optional("over", Node::choice)?.unwrap_or_default(),
        kernel: node.optional("kernel", Node::choice)?.unwrap_or_default(),
        region: node.optional("support", Node::choice)?.unwrap_or_default(),
        dem: node.optional("dem", Node::text)?,
        faults: node.optional("faults", Node::flag)?.unwrap_or(false),
        dimension: node.optional("dimension", Node::choice)?.unwrap_or_default(),
        structures: node.optional("structures", |n| n.list(structure))?.unwrap_or_default(),
        ..Component::new(family).for_variables(variables)
    };
    if family != Family::Elliptical && (component.faults || component.region != KernelRegion::Ellipse) {
        // Said before the keys are checked, since it says more than that a key is out of place.
        let flaw = Box::new(Flaw::CannotBeCut { family: family.to_string() });
        return Err(terrakrige_geostat::Error::Model { place: node.place.clone(), flaw }.into());
    }
    for (name, coordinate) in [("z", Coordinate::Z), ("time", Coordinate::Time)] {
        component = node.optional(name, |n| multiplied(&component, coordinate, name, n))?.unwrap_or(component);
    }
    let settings: &[&str] = match family {
        Family::Elliptical => &["family", "zone", "faults", "kernel", "support", "dem"],
        Family::Nonparametric => &["family", "zone", "faults", "dimension", "structures"],
        _ => &["family", "zone", "faults"],
    };
    let taken: Vec<Key> =
        Key::VARIANTS.iter().copied().filter(|key| component.takes(*key) && !Key::FACTORS.contains(key)).collect();
    let keys =
        settings.iter().chain(&["over", "z", "time"]).map(ToString::to_string).chain(taken.iter().map(Key::to_string));
    node.only(&keys.collect::<Vec<_>>())?;
    for key in taken {
        let read = |node: &Node| match component.sill_matrix().filter(|_| key == Key::Sill) {
            Some(free) => read_sill(node, free).map(Parameter::Matrix),
            None if node.value.is_array() && key == Key::Sill => {
                Err(node.expected("one number, or name the model's \"variables\" for a matrix"))
            }
            None => parameter(node, key),
        };
        if let Some(parameter) = node.optional(&key.to_string(), read)? {
            component.parameters.insert(key, parameter);
        }
    }
    Ok(component)
}

/// A component times the correlation in height or time that stands under `name`.
fn multiplied(component: &Component, coordinate: Coordinate, name: &str, node: &Node) -> Result<Component> {
    let mut product = component.clone().times(coordinate, node.required("family", Node::choice)?);
    let own = |key: Key| Some((key, key.to_string().strip_prefix(name)?.strip_prefix('.')?.to_owned()));
    let taken: Vec<(Key, String)> =
        Key::FACTORS.into_iter().filter(|&key| product.takes(key)).filter_map(own).collect();
    node.only(&Vec::from_iter(taken.iter().map(|(_, word)| word.as_str()).chain(["family"])))?;
    for (key, word) in taken {
        product.parameters.extend(node.optional(&word, |n| parameter(n, key))?.map(|parameter| (key, parameter)));
    }
    Ok(product)
}

fn structure(node: &Node) -> Result<Structure> {
    node.only(&["range", "weight"])?;
    Ok(Structure { range: node.required("range", Node::number)?, weight: node.required("weight", Node::number)? })
}

const FREE_KEYS: [&str; 5] = ["value", "min", "max", "shared", "std_error"];
const COVARIABLE_KEYS: [&str; 3] = ["covariable", "intercept", "slope"];

fn parameter(node: &Node, key: Key) -> Result<Parameter> {
    if node.value.is_object() {
        node.only(&[&FREE_KEYS[..], &COVARIABLE_KEYS].concat())?;
    }
    if node.value.get("covariable").is_none() {
        return scalar(node).map(Parameter::Scalar);
    }
    node.only(&COVARIABLE_KEYS)?;
    let free = || Scalar::Free(Free::default());
    let link = match (node.optional("intercept", scalar)?, node.optional("slope", scalar)?) {
        (None, None) => None,
        (Some(offset), None) if key == Key::Azimuth => Some([offset, Scalar::Fixed(1.0)]),
        (intercept, slope) => Some([intercept.unwrap_or_else(free), slope.unwrap_or_else(free)]),
    };
    Ok(Parameter::Covariable { name: node.required("covariable", Node::text)?, link: link.map(Box::new) })
}

fn scalar(node: &Node) -> Result<Scalar> {
    if !node.value.is_object() {
        return node.number().map(Scalar::Fixed).map_err(|_| node.expected("a number to fix it, or {} to fit it"));
    }
    node.only(&FREE_KEYS)?;
    Ok(Scalar::Free(Free {
        value: node.optional("value", Node::number)?,
        min: node.optional("min", Node::number)?,
        max: node.optional("max", Node::number)?,
        shared: node.optional("shared", Node::text)?,
        std_error: node.optional("std_error", Node::number)?,
    }))
}
