//! What a component says of height and time: the axes of its own distance, and the correlations that multiply it.

use super::field::FieldKind;
use super::shape::Shape;
use crate::model::families::Stationary;
use crate::model::{Component, Family, Key, Over};
use crate::space::{Coordinate, Embedding, Frame, Metric};

fn value(component: &Component, key: Key) -> f64 {
    component.value(key).unwrap_or(f64::NAN)
}

/// The range along the third axis, if the component's distance has one.
pub fn vertical_range(component: &Component, frame: &Frame) -> Option<f64> {
    (frame.space.has_z && component.is_solid()).then(|| value(component, Key::VerticalRange))
}

/// The map under which a stationary component, whose ellipse has this `metric`, is isotropic with range 1.
pub fn embedding(component: &Component, metric: Metric, frame: &Frame) -> Embedding {
    let [range, ratio, azimuth] = Key::ELLIPSE.map(|key| value(component, key));
    match (component.over, vertical_range(component, frame), frame.space.is_sphere) {
        (Over::Z, ..) => Embedding::default().with_z(range),
        (Over::Time, ..) => Embedding::default().with_time(range),
        (_, None, false) => Embedding::planar(metric),
        (_, None, true) => Embedding::chordal(range, ratio),
        (_, Some(vertical), true) => Embedding::chordal(range, ratio).with_z(vertical),
        (_, Some(vertical), false) => {
            let [dip, roll] = [Key::Dip, Key::Roll].map(|key| value(component, key));
            Embedding::ellipsoid([range, ratio * range, vertical], azimuth, dip, roll)
        }
    }
}

/// The coordinates in which two sites must agree to share a nugget that is not noise.
pub fn shared(component: &Component) -> FieldKind {
    FieldKind::Shared(match component.over {
        Over::Z => &[Coordinate::Z],
        Over::Time => &[Coordinate::Time],
        _ if component.is_solid() => &[Coordinate::Horizontal, Coordinate::Z],
        _ => &[Coordinate::Horizontal],
    })
}

/// The correlations in height and in time that multiply the component's own.
pub fn factors(component: &Component) -> Vec<FieldKind> {
    let factor =
        |family: Family, smoothness: Key, embedding: Embedding, alone: &'static [Coordinate]| match Stationary::new(
            family,
            value(component, smoothness),
        ) {
            Some(correlation) => FieldKind::Stationary(Shape::Stationary(correlation), embedding),
            None => FieldKind::Shared(alone),
        };
    let along_z = Embedding::default().with_z(value(component, Key::ZRange));
    let in_time = Embedding::default().with_time(value(component, Key::TimeRange));
    let vertical = component.vertical.map(|family| factor(family, Key::ZSmoothness, along_z, &[Coordinate::Z]));
    let time = component.time.map(|family| factor(family, Key::TimeSmoothness, in_time, &[Coordinate::Time]));
    vertical.into_iter().chain(time).collect()
}
