//! Giving nonparametric components their shape, before the search for the other parameters.

mod basis_sum;
mod roughness;

use super::curves::{CurveUse, Curves};
use crate::error::{Error, Result};
use crate::explore::Classes;
use crate::model::{Component, Family, Free, Key, Model, Structure};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::prepared::Prepared;
use basis_sum::BasisSum;
use roughness::roughened;

/// Fits each nonparametric component to its zone's variogram, together with that zone's free nugget.
///
/// Returns the sills that were thus settled, by component, after fixing them in the model.
pub fn shape_components(
    model: &mut Model,
    prepared: &Prepared,
    classes: &Classes,
    penalty: Option<f64>,
    notices: &mut Vec<Notice>,
    monitor: &Monitor,
) -> Result<Vec<(usize, Free)>> {
    let mut settled = Vec::new();
    for index in 0..model.components.len() {
        let component = model.components[index].clone();
        if component.family != Family::Nonparametric {
            continue;
        }
        let isotropic = Model {
            components: vec![Component { zone: component.zone.clone(), ..Component::new(Family::Nugget) }],
            ..Model::default()
        };
        let curves = Curves::new(&isotropic.expanded(&[]), prepared, classes, CurveUse::Fit, monitor)?;
        let zone = component.zone.as_ref().and_then(|zone| prepared.observations.geology.zones.id(zone));
        let rows =
            curves.variogram.panels.iter().filter(|panel| panel.group.zone == zone).flat_map(|panel| &panel.rows);
        let (distances, gammas): (Vec<f64>, Vec<f64>) =
            rows.filter(|row| row.distance > 0.0).map(|row| (row.distance, row.gamma)).unzip();
        if distances.len() < 3 {
            return Err(Error::TooFewClassesForShape { component: component.label(), classes: distances.len() });
        }
        let is_beside = |other: &Component| other.family.is_noise() && other.zone == component.zone;
        let nugget = model.components.iter().position(|other| is_beside(other) && other.free(Key::Sill).is_some());
        let fixed: f64 = model
            .components
            .iter()
            .filter(|c| is_beside(c) && c.free(Key::Sill).is_none())
            .filter_map(|c| c.value(Key::Sill))
            .sum();
        let gammas: Vec<f64> = gammas.iter().map(|gamma| (gamma - fixed).max(0.0)).collect();
        let mut sum = BasisSum::fit(&distances, &gammas, component.dimension, nugget.is_some(), penalty);
        notices.push(Notice::ShapeFitted { component: component.label(), penalty: sum.penalty });
        // Beside other correlated components, only the shape is kept and the criterion shares out the sills.
        let is_alone = model.components.iter().filter(|other| other.competes_with(&component)).count() == 1;
        let has_noise = model.components.iter().any(|other| other.family.is_noise());
        if is_alone && has_noise && penalty.is_none() {
            let own = prepared.select(&prepared.observations.sites.in_zone(zone));
            sum = roughened(sum, component.dimension, &own, &monitor.muted().part(0.0, 0.0))?;
            sum.nugget = (sum.nugget - fixed).max(0.0);
        } else if is_alone {
            notices.push(Notice::SmoothShape { component: component.label() });
        }

        let sill = sum.sill();
        model.components[index].structures =
            if sill > 0.0 { sum.shares() } else { vec![Structure { range: distances[0], weight: 1.0 }] };
        if is_alone {
            for (index, sill) in
                [(Some(index), sill), (nugget, sum.nugget)].into_iter().filter_map(|(index, sill)| Some((index?, sill)))
            {
                if let Some(free) =
                    model.components[index].free(Key::Sill).filter(|free| free.shared.is_none()).cloned()
                {
                    let sill = sill.clamp(free.min.unwrap_or(0.0), free.max.unwrap_or(f64::MAX));
                    model.components[index].parameters.insert(Key::Sill, sill.into());
                    settled.push((index, Free { value: Some(sill), std_error: None, ..free }));
                }
            }
        }
    }
    Ok(settled)
}
