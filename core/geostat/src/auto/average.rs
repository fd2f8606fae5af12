//! The weighted mean of several covariances, which is one nested model.

use super::covariances::Candidate;
use crate::model::{Component, Key, Model, Parameter, Scalar, Settled};

/// The finalists share their trend and transform.
pub fn average(finalists: &[Candidate]) -> Settled {
    let first = &finalists[0].fitted.model;
    let mut components: Vec<Component> = Vec::new();
    for finalist in finalists {
        for component in &finalist.fitted.model.components {
            let sill = finalist.weight * component.value(Key::Sill).unwrap_or(0.0);
            let is_same_noise = |other: &&mut Component| {
                other.family.is_noise() && (other.family, &other.zone) == (component.family, &component.zone)
            };
            match components.iter_mut().find(is_same_noise) {
                Some(noise) => *noise = noise.clone().with(Key::Sill, noise.value(Key::Sill).unwrap_or(0.0) + sill),
                None => components.push(fixed(component).with(Key::Sill, sill)),
            }
        }
    }
    components.sort_by_key(|component| component.family.is_noise());
    Model { components, ..Model::from(first.clone()) }.expanded(&[]).with_values(&[])
}

/// The component with its estimates as fixed numbers. Together they are no longer any one fit's.
fn fixed(component: &Component) -> Component {
    let mut component = component.clone();
    for (_, scalar) in component.parameters.values_mut().flat_map(Parameter::scalars_mut) {
        if let Some(value) = scalar.value() {
            *scalar = Scalar::Fixed(value);
        }
    }
    component
}
