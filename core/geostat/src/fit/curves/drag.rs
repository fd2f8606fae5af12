//! Changing a model by pulling its variogram.

use std::collections::BTreeMap;

use crate::model::{Component, Key, Model, Parameter, Scalar, Settled};

/// One pull changes a parameter by at most this factor, up or down.
const MOST_CHANGE: f64 = 1000.0;

/// A place on a model's line, and where it is to go.
#[derive(Debug, Clone, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Drag {
    /// The zone that the line is of; `None` for all.
    pub zone: Option<String>,
    /// Whether the line runs along the minor axis.
    #[serde(default)]
    pub minor: bool,
    /// A distance and a semivariance. At distance 0 it is the nugget.
    pub from: (f64, f64),
    /// The same.
    pub to: (f64, f64),
}

fn is_in(component: &Component, zone: Option<&str>) -> bool {
    zone.is_none() || component.zone.is_none() || component.zone.as_deref() == zone
}

fn total_sill(model: &Model, zone: Option<&str>, of_noise: bool) -> f64 {
    let own = model.components.iter().filter(|c| is_in(c, zone) && c.is_noise() == of_noise);
    own.filter_map(|component| component.value(Key::Sill)).sum()
}

/// The semivariance of a zone just beyond distance 0.
pub(super) fn nugget(model: &Model, zone: Option<&str>) -> f64 {
    total_sill(model, zone, true)
}

fn factor(new: f64, old: f64) -> f64 {
    if old > 0.0 { (new / old).clamp(MOST_CHANGE.recip(), MOST_CHANGE) } else { 1.0 }
}

/// The changes so far to free numbers that have a shared name.
type SharedValues = BTreeMap<String, f64>;

fn change(scalar: &mut Scalar, shared: &mut SharedValues, rule: impl Fn(f64) -> f64) {
    match scalar {
        Scalar::Fixed(value) => *value = rule(*value),
        Scalar::Free(free) => {
            let within = |value: f64| value.max(free.min.unwrap_or(f64::MIN)).min(free.max.unwrap_or(f64::MAX));
            free.value = free.value.map(rule).map(within);
            shared.extend(free.shared.clone().zip(free.value));
        }
    }
}

/// Multiplies a parameter. A matrix, or a covariable without a link, stays as it is.
fn scale(component: &mut Component, key: Key, by: f64, shared: &mut SharedValues) {
    let most = if key == Key::Ratio { 1.0 } else { f64::MAX };
    if by == 1.0 || !component.takes(key) {
        return;
    }
    match component.parameters.entry(key).or_insert(key.default_value().into()) {
        Parameter::Scalar(scalar) => change(scalar, shared, |value| (value * by).min(most)),
        Parameter::Covariable { link: Some(link), .. } => change(&mut link[0], shared, |value| value + by.ln()),
        Parameter::Covariable { link: None, .. } | Parameter::Matrix(_) => {}
    }
}

impl Drag {
    /// The model whose line passes through the new place: its ranges and sills are stretched about the nugget. Pulling
    /// the nugget keeps the total sill.
    pub fn applied_to(&self, model: &Settled) -> Model {
        let (zone, mut shared) = (self.zone.as_deref(), SharedValues::new());
        let (noise, signal) = (nugget(model, zone), total_sill(model, zone, false));
        let mut model = Model::from(model.clone());
        let mut own: Vec<&mut Component> = model.components.iter_mut().filter(|c| is_in(c, zone)).collect();
        let (mut wider, mut taller) = (1.0, 1.0);
        if self.from.0 > 0.0 {
            (wider, taller) = (factor(self.to.0, self.from.0), factor(self.to.1 - noise, self.from.1 - noise));
        } else if let Some(first) = own.iter_mut().find(|component| component.is_noise())
            && let Some(Parameter::Scalar(sill)) = first.parameters.get_mut(&Key::Sill)
        {
            let rise = (self.to.1 - noise).max(-sill.value().unwrap_or(0.0));
            change(sill, &mut shared, |value| value + rise);
            taller = factor(signal - rise, signal);
        }
        for component in own.into_iter().filter(|component| !component.is_noise()) {
            scale(component, Key::Sill, taller, &mut shared);
            if self.minor && component.is_anisotropic() {
                scale(component, Key::Ratio, wider, &mut shared);
            } else {
                scale(component, Key::Range, wider, &mut shared);
                component.structures.iter_mut().for_each(|structure| structure.range *= wider);
            }
        }
        model.visit_free(|_, _, free| {
            free.value = free.shared.as_ref().and_then(|name| shared.get(name).copied()).or(free.value);
        });
        model
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::model;

    fn pulled(from: (f64, f64), to: (f64, f64), minor: bool) -> [f64; 4] {
        let components = json!([
            {"family": "exponential", "sill": 2, "range": 100, "ratio": 0.5}, {"family": "nugget", "sill": 0.5}
        ]);
        let after = Drag { zone: None, minor, from, to }.applied_to(&model(json!({"components": components})));
        [(0, Key::Sill), (0, Key::Range), (0, Key::Ratio), (1, Key::Sill)]
            .map(|(index, key)| after.components[index].value(key).unwrap())
    }

    #[test]
    fn the_line_passes_through_the_new_place() {
        let gamma = |sill: f64, range: f64, distance: f64| 0.5 + sill * (1.0 - (-distance / range).exp());
        let [sill, range, ..] = pulled((80.0, gamma(2.0, 100.0, 80.0)), (130.0, 1.1), false);
        assert!((gamma(sill, range, 130.0) - 1.1).abs() < 1e-12);
        let [sill, range, ratio, _] = pulled((80.0, gamma(2.0, 50.0, 80.0)), (40.0, 3.0), true);
        assert!(range == 100.0 && (gamma(sill, range * ratio, 40.0) - 3.0).abs() < 1e-12);
    }

    #[test]
    fn the_nugget_trades_with_the_sill_and_stops_at_zero() {
        assert_eq!(pulled((0.0, 0.5), (30.0, 1.5), false), [1.0, 100.0, 0.5, 1.5]);
        assert_eq!(pulled((0.0, 0.5), (0.0, -3.0), false), [2.5, 100.0, 0.5, 0.0]);
    }
}
