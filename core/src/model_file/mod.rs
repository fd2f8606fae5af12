//! The model file: a model as JSON, with what a fit has added to it.

mod learned;
mod node;
mod origin;
mod read;
mod source;
mod specify;
mod variables;
mod write;

use std::collections::BTreeMap;

pub use origin::Origin;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};
pub use source::ModelSource;
pub use specify::{Specification, parse_terms};
use terrakrige_geostat::fit::Fitted;
use terrakrige_geostat::model::{Settled, Slot};
use terrakrige_geostat::{Mixture, Model, Observations};

use crate::error::{Error, Result};

/// The newest model format this release reads. A model is written in the oldest that can hold it.
const FORMAT: u64 = 3;

const MOST_DRAWS: usize = 1000;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ModelFile {
    pub model: Model,
    /// The format's way to spell a mixture: equally likely values of the free numbers, by their places.
    posterior: BTreeMap<String, Vec<f64>>,
    /// What the last fit found, and its [`Origin`]. Nothing is computed from it.
    fit: Option<Value>,
}

/// It travels as the text of its file.
impl Serialize for ModelFile {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_json().to_string())
    }
}

impl<'de> Deserialize<'de> for ModelFile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_text(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl From<Settled> for ModelFile {
    fn from(model: Settled) -> Self {
        Self { model: model.into(), ..Self::default() }
    }
}

impl ModelFile {
    /// The members of `mixture` differ from `model` in their free numbers only.
    pub fn new(model: &Settled, mixture: &Mixture, fitted: Option<&Fitted>) -> Self {
        let mut file = Self { fit: fitted.map(record), ..model.clone().into() };
        if mixture.members().len() > 1 {
            for (probability, member) in mixture.members() {
                let repeats = (probability * mixture.resolution()).round() as usize;
                for (slot, value) in model.slots().iter().zip(member.values()) {
                    file.posterior.entry(slot.place()).or_default().extend(vec![value; repeats]);
                }
            }
        }
        file.posterior.retain(|_, draws| draws.iter().any(|draw| *draw != draws[0]));
        file
    }

    /// The same with another model in place of its own, and without draws.
    pub fn with_model(&self, model: Settled) -> Self {
        Self { fit: self.fit.clone(), ..model.into() }
    }

    /// The file written out for a study's zones, and the mixture that it spells. Every free number needs a value.
    pub fn settled(self, observations: &Observations) -> Result<(Self, Mixture)> {
        let model = self.model.settled(observations)?;
        let (slots, values) = (model.slots(), model.values());
        let drawn = |draw: usize| {
            let value =
                |(slot, &own): (&Slot, &f64)| self.posterior.get(&slot.place()).map_or(own, |draws| draws[draw]);
            (1.0, model.with_values(&slots.iter().zip(&values).map(value).collect::<Vec<_>>()))
        };
        let mixture = Mixture::new((0..self.draw_count().max(1)).map(drawn))?;
        if model.variable_count() > 1 {
            mixture.members().try_for_each(|(_, member)| member.validate())?;
        }
        Ok((Self { model: model.into(), ..self }, mixture))
    }

    fn draw_count(&self) -> usize {
        self.posterior.values().next().map_or(0, Vec::len)
    }

    fn validate(&self) -> Result<()> {
        self.model.validate()?;
        let (slots, count) = (self.model.slots(), self.draw_count());
        for (place, draws) in &self.posterior {
            let slot = slots.iter().find(|slot| slot.place() == *place);
            let fits =
                slot.is_some_and(|slot| !slot.role.is_value() || draws.iter().all(|&v| slot.key.admit(v).is_ok()));
            if !(fits && draws.len() == count && (1..=MOST_DRAWS).contains(&count)) {
                return Err(Error::model(
                    format!("posterior.{place}"),
                    "these draws do not belong to a free parameter of this model; remove \"posterior\" or fit again",
                ));
            }
        }
        Ok(())
    }
}

fn record(fitted: &Fitted) -> Value {
    json!({
        "method": fitted.method.to_string(),
        "observations": fitted.observations,
        "likelihood": fitted.likelihood_kind,
        "log_likelihood": fitted.log_likelihood,
        "coefficients": fitted.coefficients,
    })
}
