//! From JSON to a [`Model`], with the place of anything that is wrong.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde_json::{Map, Value};
use strum::{VariantArray, VariantNames};

use terrakrige_geostat::Flaw;
use terrakrige_geostat::model::{
    Bounds, Component, Family, Free, KernelRegion, Key, Model, Parameter, Scalar, Structure, Term, Transform,
    TransformKind,
};

use super::{FORMAT, ModelFile};
use crate::error::{Error, Result, nearest_spelling};

/// What a key that is well spelt, but out of place, is for.
fn purpose(key: &str) -> Option<&'static str> {
    Some(match key {
        "range" => "a component of a correlated family other than nonparametric",
        "ratio" | "azimuth" => "a component of a correlated family",
        "smoothness" => "the family matern",
        "exponent" => "the family power",
        "kernel" | "support" | "dem" => "the family elliptical",
        "dimension" | "structures" => "the family nonparametric",
        "break" => "the elliptical kernel piecewise_linear",
        "degree" => "the elliptical kernel bezier",
        "opening" => "the elliptical support sector",
        "lambda" => "the transform boxcox",
        "shift" => "the transforms log and boxcox",
        "threshold" => "the transform indicator",
        _ => return None,
    })
}

/// A value with its place in the file.
struct Node<'a> {
    value: &'a Value,
    place: String,
}

impl<'a> Node<'a> {
    fn error(&self, problem: impl Into<String>) -> Error {
        Error::model(if self.place.is_empty() { "the top level" } else { &self.place }, problem)
    }

    fn expected(&self, what: &str) -> Error {
        let found: String = self.value.to_string().chars().take(40).collect();
        self.error(format!("found {found}; write {what}"))
    }

    fn child(&self, key: &str, value: &'a Value) -> Self {
        Self { value, place: if self.place.is_empty() { key.into() } else { format!("{}.{key}", self.place) } }
    }

    fn object(&self) -> Result<&'a Map<String, Value>> {
        self.value.as_object().ok_or_else(|| self.expected("an object in { }"))
    }

    /// Refuses an object with any other key.
    fn only<S: AsRef<str>>(&self, keys: &[S]) -> Result<()> {
        match self.object()?.iter().find(|(key, _)| !keys.iter().any(|valid| valid.as_ref() == *key)) {
            Some((key, value)) => Err(self.child(key, value).error(match purpose(key) {
                Some(purpose) => format!("{key} applies only to {purpose}; remove it, or choose that"),
                None => format!("\"{key}\" is not a key here; {}", nearest_spelling(key, keys)),
            })),
            None => Ok(()),
        }
    }

    fn optional<T>(&self, key: &str, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        let value = self.object()?.get(key).filter(|value| !value.is_null());
        value.map(|value| read(&self.child(key, value))).transpose()
    }

    fn required<T>(&self, key: &str, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        self.optional(key, read)?.ok_or_else(|| self.error(format!("\"{key}\" is missing; add it")))
    }

    fn list<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list in [ ]"))?;
        items
            .iter()
            .enumerate()
            .map(|(i, value)| read(&Self { value, place: format!("{}[{i}]", self.place) }))
            .collect()
    }

    fn number(&self) -> Result<f64> {
        self.value.as_f64().ok_or_else(|| self.expected("a number"))
    }

    fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// A name. Zones are often numbered, so a bare number counts as its digits.
    fn text(&self) -> Result<String> {
        match self.value {
            Value::String(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.expected("a name in quotes")),
        }
    }

    fn choice<T: FromStr + VariantNames>(&self) -> Result<T> {
        let name = self.text()?;
        name.parse().map_err(|_| self.error(format!("\"{name}\" is unknown; {}", nearest_spelling(&name, T::VARIANTS))))
    }
}

impl ModelFile {
    /// Reads a model and checks all that can be checked without a study.
    pub fn from_json(value: &Value) -> Result<Self> {
        let root = Node { value, place: String::new() };
        root.optional("format", format)?;
        let kind = root.optional("transform", Node::choice)?.unwrap_or_default();
        let keys = ["format", "trend", "mean", "boundaries", "transform", "accuracy", "components", "posterior", "fit"];
        root.only(&[&keys[..], &["lower_bound", "upper_bound"], transform_keys(kind)].concat())?;
        let model = Model {
            trend: root.optional("trend", |n| n.list(|term| Ok(Term::named(&term.text()?))))?.unwrap_or_default(),
            mean: root.optional("mean", Node::number)?,
            boundaries: root.optional("boundaries", Node::choice)?.unwrap_or_default(),
            transform: transform(&root, kind)?,
            bounds: Bounds {
                lower: root.optional("lower_bound", Node::number)?,
                upper: root.optional("upper_bound", Node::number)?,
            },
            accuracy: root.optional("accuracy", Node::number)?,
            components: root.required("components", |n| n.list(component))?,
        };
        let file = Self {
            model,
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

/// The keys that stand beside `transform`.
fn transform_keys(kind: TransformKind) -> &'static [&'static str] {
    match kind {
        TransformKind::None | TransformKind::NormalScore => &[],
        TransformKind::Log => &["shift"],
        TransformKind::Boxcox => &["lambda", "shift"],
        TransformKind::Indicator => &["threshold"],
    }
}

fn transform(root: &Node, kind: TransformKind) -> Result<Transform> {
    let shift = root.optional("shift", Node::number)?.unwrap_or(0.0);
    Ok(match kind {
        TransformKind::None => Transform::None,
        TransformKind::Log => Transform::Log { shift },
        TransformKind::Boxcox => Transform::BoxCox { lambda: root.optional("lambda", Node::number)?, shift },
        TransformKind::NormalScore => Transform::NormalScore,
        TransformKind::Indicator => Transform::Indicator { threshold: root.required("threshold", Node::number)? },
    })
}

fn posterior(node: &Node) -> Result<BTreeMap<String, Vec<f64>>> {
    node.object()?.iter().map(|(key, draws)| Ok((key.clone(), node.child(key, draws).list(Node::number)?))).collect()
}

fn component(node: &Node) -> Result<Component> {
    let Some(family) = node.optional("family", Node::choice)? else {
        let general = ["family", "zone"].map(String::from).into_iter().chain(Key::VARIANTS.iter().map(Key::to_string));
        node.only(&general.collect::<Vec<_>>())?;
        return Err(node.error(format!("\"family\" is missing; add one of {}", Family::VARIANTS.join(", "))));
    };
    let mut component = Component {
        zone: node.optional("zone", Node::text)?,
        kernel: node.optional("kernel", Node::choice)?.unwrap_or_default(),
        region: node.optional("support", Node::choice)?.unwrap_or_default(),
        dem: node.optional("dem", Node::text)?,
        faults: node.optional("faults", Node::flag)?.unwrap_or(false),
        dimension: node.optional("dimension", Node::choice)?.unwrap_or_default(),
        structures: node.optional("structures", |n| n.list(structure))?.unwrap_or_default(),
        ..Component::new(family)
    };
    if family != Family::Elliptical && (component.faults || component.region != KernelRegion::Ellipse) {
        // Said before the keys are checked, since it says more than that a key is out of place.
        let flaw = Box::new(Flaw::CannotBeCut { family: family.to_string() });
        return Err(terrakrige_geostat::Error::Model { place: node.place.clone(), flaw }.into());
    }
    let settings: &[&str] = match family {
        Family::Elliptical => &["family", "zone", "faults", "kernel", "support", "dem"],
        Family::Nonparametric => &["family", "zone", "faults", "dimension", "structures"],
        _ => &["family", "zone", "faults"],
    };
    let taken: Vec<Key> = Key::VARIANTS.iter().copied().filter(|&key| component.takes(key)).collect();
    let keys = settings.iter().map(ToString::to_string).chain(taken.iter().map(Key::to_string));
    node.only(&keys.collect::<Vec<_>>())?;
    for key in taken {
        if let Some(parameter) = node.optional(&key.to_string(), |n| parameter(n, key))? {
            component.parameters.insert(key, parameter);
        }
    }
    Ok(component)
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
