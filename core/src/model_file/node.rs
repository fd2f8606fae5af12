//! A value in a model file, which knows its place for the sake of messages.

use std::str::FromStr;

use serde_json::{Map, Value};
use strum::VariantNames;

use crate::error::{Error, Result, nearest_spelling};

/// What a key that is well spelt, but out of place, is for.
fn purpose(key: &str) -> Option<&'static str> {
    Some(match key {
        "range" => "a component of a correlated family other than nonparametric",
        "ratio" | "azimuth" => "a component of a correlated family, over the map",
        "dip" | "roll" | "vertical_range" => "a closed-form family over space, without a factor \"z\"",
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
pub struct Node<'a> {
    pub value: &'a Value,
    pub place: String,
}

impl<'a> Node<'a> {
    pub fn error(&self, problem: impl Into<String>) -> Error {
        Error::model(if self.place.is_empty() { "the top level" } else { &self.place }, problem)
    }

    pub fn expected(&self, what: &str) -> Error {
        let found: String = self.value.to_string().chars().take(40).collect();
        self.error(format!("found {found}; write {what}"))
    }

    pub fn child(&self, key: &str, value: &'a Value) -> Self {
        Self { value, place: if self.place.is_empty() { key.into() } else { format!("{}.{key}", self.place) } }
    }

    pub fn object(&self) -> Result<&'a Map<String, Value>> {
        self.value.as_object().ok_or_else(|| self.expected("an object in { }"))
    }

    /// Refuses an object with any other key.
    pub fn only<S: AsRef<str>>(&self, keys: &[S]) -> Result<()> {
        match self.object()?.iter().find(|(key, _)| !keys.iter().any(|valid| valid.as_ref() == *key)) {
            Some((key, value)) => Err(self.child(key, value).error(match purpose(key) {
                Some(purpose) => format!("{key} applies only to {purpose}; remove it, or choose that"),
                None => format!("\"{key}\" is not a key here; {}", nearest_spelling(key, keys)),
            })),
            None => Ok(()),
        }
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        let value = self.object()?.get(key).filter(|value| !value.is_null());
        value.map(|value| read(&self.child(key, value))).transpose()
    }

    pub fn required<T>(&self, key: &str, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        self.optional(key, read)?.ok_or_else(|| self.error(format!("\"{key}\" is missing; add it")))
    }

    pub fn list<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list in [ ]"))?;
        items
            .iter()
            .enumerate()
            .map(|(i, value)| read(&Self { value, place: format!("{}[{i}]", self.place) }))
            .collect()
    }

    pub fn number(&self) -> Result<f64> {
        self.value.as_f64().ok_or_else(|| self.expected("a number"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// A name. Zones are often numbered, so a bare number counts as its digits.
    pub fn text(&self) -> Result<String> {
        match self.value {
            Value::String(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.expected("a name in quotes")),
        }
    }

    pub fn choice<T: FromStr + VariantNames>(&self) -> Result<T> {
        let name = self.text()?;
        name.parse().map_err(|_| self.error(format!("\"{name}\" is unknown; {}", nearest_spelling(&name, T::VARIANTS))))
    }
}
