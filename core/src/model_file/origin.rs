//! What a model was fitted to.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ModelFile;

/// The keys of a model file's `fit` that say what its numbers are in.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Origin {
    /// The fields, whose units the sills are in.
    pub fields: Vec<String>,
    /// That of the ranges.
    pub distance_unit: String,
}

impl ModelFile {
    /// What it was fitted to, if it says.
    pub fn origin(&self) -> Option<Origin> {
        Origin::deserialize(self.fit.as_ref()?).ok().filter(|origin| !origin.fields.is_empty())
    }

    /// The same with a record of what it was fitted to.
    pub fn with_origin(mut self, origin: &Origin) -> Self {
        if !self.fit.as_ref().is_some_and(Value::is_object) {
            self.fit = Some(json!({}));
        }
        if let (Some(Value::Object(record)), Value::Object(added)) = (&mut self.fit, json!(origin)) {
            record.extend(added);
        }
        self
    }

    /// Warnings of how the data that it is used on differ from those that it was fitted to.
    pub fn mismatches(&self, used_on: &Origin) -> Vec<String> {
        let Some(own) = self.origin() else { return Vec::new() };
        let quoted = |origin: &Origin| format!("\"{}\"", origin.fields.join("\" and \""));
        let mut warnings = Vec::new();
        if quoted(&own).to_lowercase() != quoted(used_on).to_lowercase() {
            warnings.push(format!(
                "The model was fitted to {}, but is used on {}. Its sills and ranges may not suit that; fit a model to \
                 this study.",
                quoted(&own),
                quoted(used_on)
            ));
        }
        if !own.distance_unit.is_empty() && own.distance_unit != used_on.distance_unit {
            warnings.push(format!(
                "The model's ranges are in {}, but the study's distances are in {}. They are not converted; fit a model \
                 to this study, or export it in the model's CRS.",
                own.distance_unit, used_on.distance_unit
            ));
        }
        warnings
    }
}
