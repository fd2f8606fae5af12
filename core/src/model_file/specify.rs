//! From the choices of the Specify dialog to a model.
//!
//! The choices are written as model-file JSON and then read like any file, so both are judged alike.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use terrakrige_geostat::model::{EVERY_ZONE, Family, ORIENTATION, Term};

use super::{FORMAT, ModelFile};
use crate::error::{Error, Result, nearest_spelling};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Anisotropy {
    #[default]
    None,
    Geometric,
    Local,
}

/// One component to add, and settings of the whole model that replace the base model's.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Specification {
    family: String,
    kernel: Option<String>,
    support: Option<String>,
    dem: Option<String>,
    faults: bool,
    dimension: Option<String>,
    nugget: Option<bool>,
    anisotropy: Anisotropy,
    over: Option<String>,
    z_family: Option<String>,
    time_family: Option<String>,
    site_effect: bool,
    per_zone: bool,
    zone: Option<String>,
    boundaries: Option<String>,
    trend: Option<String>,
    mean: Option<f64>,
    transform: Option<String>,
    lambda: Option<f64>,
    shift: Option<f64>,
    threshold: Option<f64>,
    lower_bound: Option<f64>,
    upper_bound: Option<f64>,
    accuracy: Option<f64>,
    variables: Option<String>,
    transforms: Option<String>,
    values: BTreeMap<String, String>,
}

impl Specification {
    pub fn build(&self, base: Option<&ModelFile>) -> Result<ModelFile> {
        let first = base.map_or(0, |base| base.model.components.len());
        let mut file = base.map_or_else(|| json!({"format": FORMAT, "components": []}), ModelFile::to_json);
        self.apply_settings(&mut file);

        // Boundaries without a copy per zone mean one set of parameters that stops at each edge.
        let bounded = self.boundaries.as_deref().is_some_and(|boundaries| boundaries != "ordinary");
        let is_tied = bounded && !self.per_zone && self.zone.is_none();
        let zone = self.zone.as_deref().or((self.per_zone || is_tied).then_some(EVERY_ZONE));
        let mut added = vec![self.component(zone)?];
        let family: Option<Family> = self.family.parse().ok();
        let nugget_zone = if is_tied { None } else { zone };
        let covers = |own: Option<&str>| own.is_none() || own == Some(EVERY_ZONE) || own == nugget_zone;
        let has_nugget = base.is_some_and(|base| {
            base.model
                .components
                .iter()
                .any(|c| c.family == Family::Nugget && c.is_noise() && covers(c.zone.as_deref()))
        });
        let sill = self.value("nugget_sill")?;
        if sill.is_some() || (self.nugget.unwrap_or(true) && !has_nugget && family != Some(Family::Nugget)) {
            added.push(json!({"family": "nugget", "zone": nugget_zone, "sill": sill}));
        }
        added.extend(self.site_effect.then(|| json!({"family": "nugget", "over": "xy", "zone": nugget_zone})));
        if let Some(components) = file["components"].as_array_mut() {
            components.extend(added);
        }

        if file["transform"] == "indicator" && file["threshold"].is_null() {
            return Err(Error::input(
                "The indicator TRANSFORM needs a threshold",
                "Set THRESHOLD to the value that divides the two classes",
            ));
        }
        let mut file = ModelFile::from_json(&file).map_err(|error| self.by_parameter(error, first))?;
        if is_tied {
            file.model.components[first].share_free_numbers(first);
        }
        Ok(file)
    }

    /// Names the parameter behind a place in the file. The components from the `first` on are those that were added.
    fn by_parameter(&self, error: Error, first: usize) -> Error {
        let Error::Model { place, problem } = &error else { return error };
        let mut words = place.split(['.', '[', ']']).filter(|word| !word.is_empty());
        let name = match (words.next(), words.next().and_then(|index| index.parse::<usize>().ok()), words.next()) {
            (Some("components"), Some(index), _) if index < first => "BASE_MODEL".into(),
            (Some("components"), Some(index), _) if index > first => "NUGGET_SILL".into(),
            (Some("components"), _, None | Some("family")) => "FAMILY".into(),
            (Some("components"), _, Some(key @ ("ratio" | "azimuth"))) if !self.values.contains_key(key) => {
                "ANISOTROPY with this FAMILY".into()
            }
            (Some("components"), _, Some(factor @ ("z" | "time"))) => {
                format!("{factor}_{}", words.next().unwrap_or("family")).to_uppercase()
            }
            (Some("components"), _, Some(key)) | (Some(key), ..) => key.to_uppercase(),
            (None, ..) => return error,
        };
        Error::input(format!("{name} cannot be used: {problem}"), "Change it, or leave it unset")
    }

    fn apply_settings(&self, file: &mut Value) {
        let mut stale = vec!["fit", "posterior"];
        if self.transform.is_some() || self.transforms.is_some() {
            stale.extend(["lambda", "shift", "threshold", "learned"]);
        }
        if self.trend.is_some() || self.mean.is_some() {
            stale.extend(["trend", "mean", "learned", "hold_trend"]);
        }
        let trend =
            self.trend.as_deref().map(|text| parse_terms(text).iter().map(ToString::to_string).collect::<Vec<_>>());
        let list = |text: &Option<String>| {
            text.as_ref().map(|text| json!(Vec::from_iter(text.split([',', ';']).map(str::trim))))
        };
        let variables = list(&self.variables).unwrap_or(file["variables"].clone());
        // Bounds are in the units of the first variable.
        let bound = |bound: Option<f64>| match variables.as_array() {
            Some(names) if bound.is_some() => (0..names.len()).map(|index| bound.filter(|_| index == 0)).collect(),
            _ => json!(bound),
        };
        let transform = list(&self.transforms).unwrap_or(json!(self.transform));
        let settings = json!({ "variables": variables,
            "boundaries": self.boundaries, "trend": trend, "mean": self.mean, "transform": transform,
            "lambda": self.lambda, "shift": self.shift, "threshold": self.threshold, "accuracy": self.accuracy,
            "lower_bound": bound(self.lower_bound), "upper_bound": bound(self.upper_bound),
        });
        if let (Some(file), Value::Object(settings)) = (file.as_object_mut(), settings) {
            file.retain(|key, _| !stale.contains(&key.as_str()));
            file.extend(settings.into_iter().filter(|(_, value)| !value.is_null()));
        }
    }

    fn component(&self, zone: Option<&str>) -> Result<Value> {
        let mut component = json!({"family": self.family, "zone": zone, "faults": self.faults});
        // A dialog always shows a kernel and a dimension, whatever the family.
        match self.family.parse() {
            Ok(Family::Elliptical) => component["kernel"] = json!(self.kernel),
            Ok(Family::Nonparametric) => component["dimension"] = json!(self.dimension),
            _ => {}
        }
        if let Some(support) = self.support.as_ref().filter(|support| *support != "ellipse") {
            component["support"] = json!(support);
        }
        if let Some(dem) = &self.dem {
            component["dem"] = json!(dem);
        }
        component["over"] = json!(self.over);
        for (name, family) in [("z", &self.z_family), ("time", &self.time_family)] {
            let range = self.value(&format!("{name}_range"))?;
            if family.is_some() || range.is_some() {
                component[name] = json!({"family": family.as_deref().unwrap_or("exponential")});
            }
            range.into_iter().for_each(|range| component[name]["range"] = range);
        }
        if self.anisotropy != Anisotropy::None {
            component["ratio"] = json!({});
            component["azimuth"] =
                if self.anisotropy == Anisotropy::Local { json!({"covariable": ORIENTATION}) } else { json!({}) };
        }
        for key in self.values.keys().filter(|key| !["nugget_sill", "z_range", "time_range"].contains(&key.as_str())) {
            if let Some(value) = self.value(key)? {
                component[key] = value;
            }
        }
        Ok(component)
    }

    /// The parameter that a text such as `start=150 max=500` describes.
    fn value(&self, key: &str) -> Result<Option<Value>> {
        let Some(text) = self.values.get(key).map(|text| text.trim()).filter(|text| !text.is_empty()) else {
            return Ok(None);
        };
        let refuse = |problem: String| {
            let remedy =
                "Write a number such as 0.5 to fix it, \"fit\", or settings such as \"start=150 min=10 max=500\"";
            Error::input(format!("{} is \"{text}\": {problem}", key.to_uppercase()), remedy)
        };
        let number = |word: &str| match word.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(json!(number)),
            _ if word == "fit" => Ok(json!({})),
            _ => Err(refuse(format!("\"{word}\" is not a number"))),
        };
        if let Ok(fixed) = number(text) {
            return Ok(Some(fixed));
        }
        if text.starts_with('[') {
            return serde_json::from_str(text)
                .map_err(|_| refuse("a matrix is written as [[0.6, 0.5], [0.5, 0.5]]".into()));
        }
        let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c.is_whitespace() || "°%²".contains(c));
        if digits.parse::<f64>().is_ok() {
            let unit = if key == "range" { "; a range is in the units of the study's CRS" } else { "" };
            return Err(Error::input(
                format!("{} is \"{text}\", with a unit", key.to_uppercase()),
                format!("Write the number alone, as {digits}{unit}"),
            ));
        }
        let mut settings = Map::new();
        for word in words(text) {
            match word.split_once('=').unwrap_or((&word, "")) {
                ("fit", "") => {}
                ("link", "") => settings.extend(["intercept", "slope"].map(|key| (key.to_owned(), json!({})))),
                ("start", value) => drop(settings.insert("value".into(), number(value)?)),
                (name @ ("min" | "max" | "intercept" | "slope"), value) => {
                    drop(settings.insert(name.into(), number(value)?))
                }
                (name @ ("shared" | "covariable"), value) => drop(settings.insert(name.into(), json!(value))),
                (digits, "") if digits.parse::<f64>().is_ok() => {
                    return Err(refuse(
                        "a number needs a decimal point, not a comma, and stands alone or after =".into(),
                    ));
                }
                (name, _) => {
                    let valid = ["fit", "start", "min", "max", "shared", "covariable", "link", "intercept", "slope"];
                    return Err(refuse(format!("\"{name}\" is no setting; {}", nearest_spelling(name, valid))));
                }
            }
        }
        Ok(Some(Value::Object(settings)))
    }
}

/// Splits at spaces and commas, except within double quotes, which are dropped.
fn words(text: &str) -> Vec<String> {
    let mut quoted = false;
    let is_gap = |c: char| {
        quoted ^= c == '"';
        !quoted && (c == ',' || c.is_whitespace())
    };
    text.split(is_gap).filter(|word| !word.is_empty()).map(|word| word.replace('"', "")).collect()
}

/// The terms in a text such as `linear, elevation`.
pub fn parse_terms(text: &str) -> Vec<Term> {
    let terms = |name| match name {
        "" | "1" | "none" | "constant" => Vec::new(),
        "linear" => Term::polynomial(1),
        "quadratic" => Term::polynomial(2),
        name => vec![Term::named(name)],
    };
    text.split([',', ';', '+']).map(str::trim).flat_map(terms).collect()
}
