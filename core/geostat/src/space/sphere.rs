//! Longitude and latitude. A covariance that is valid in space is valid on the sphere if its distances are chords
//! (Yadrenko 1983).

use super::{Position, azimuth, heading, wrapped};

/// The Earth's mean radius, in metres.
pub const EARTH_RADIUS: f64 = 6_371_008.8;

/// Metres from the Earth's centre. The last is along its axis.
pub(super) fn geocentric(position: Position) -> [f64; 3] {
    let (east, front) = position.x.to_radians().sin_cos();
    let (north, out) = position.y.to_radians().sin_cos();
    [out * front, out * east, north].map(|share| EARTH_RADIUS * share)
}

/// The one spelling of a place that has several: at a pole, or a whole turn away.
pub(super) fn normalised(position: Position) -> Position {
    let x = if position.y.abs() > 90.0 - 1e-9 { 0.0 } else { wrapped(position.x + 180.0, 360.0) - 180.0 };
    Position { x, y: position.y }
}

/// A vector as long as the chord, in the direction that the way has at its middle.
pub(super) fn offset(from: Position, to: Position) -> Position {
    let (a, b) = (geocentric(from), geocentric(to));
    let chord = (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
    let east = (wrapped(to.x - from.x + 180.0, 360.0) - 180.0) * from.y.midpoint(to.y).to_radians().cos();
    heading(azimuth(Position { x: east, y: to.y - from.y })) * chord
}
