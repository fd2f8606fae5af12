//! Distance under geometric anisotropy.

use std::array::from_fn;

use geo_types::{Coord, Rect};

use super::{heading, length_squared};
use crate::numeric::simd::Lanes;

/// A linear map that turns an ellipse into the unit circle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metric {
    /// The unit vector of the major axis, over that axis's half length.
    pub along: Coord,
    /// The same for the minor axis.
    pub across: Coord,
}

impl Metric {
    /// Plain distance.
    pub const EUCLIDEAN: Self = Self { along: Coord { x: 0.0, y: 1.0 }, across: Coord { x: 1.0, y: 0.0 } };

    /// Distance 1 lies `major` away along `azimuth`, and `ratio * major` away across it.
    pub fn new(major: f64, ratio: f64, azimuth: f64) -> Self {
        let axis = heading(azimuth);
        Self { along: axis / major, across: Coord { x: axis.y, y: -axis.x } / (ratio * major) }
    }

    /// A vector in units of the two half axes.
    #[inline(always)]
    pub fn apply(&self, v: Coord) -> Coord {
        Coord { x: self.along.x * v.x + self.along.y * v.y, y: self.across.x * v.x + self.across.y * v.y }
    }

    /// The vector that [`Self::apply`] takes to `unit`.
    pub fn invert(&self, unit: Coord) -> Coord {
        self.along * (unit.x / length_squared(self.along)) + self.across * (unit.y / length_squared(self.across))
    }

    /// A vector's squared length in those units.
    #[inline(always)]
    pub fn squared(&self, v: Coord) -> f64 {
        length_squared(self.apply(v))
    }

    /// The entries `xx`, `xy` and `yy` of the matrix whose eigenvalues are the squared half axes.
    pub fn tensor(&self) -> [f64; 3] {
        let (major, minor) = (self.invert(Coord { x: 1.0, y: 0.0 }), self.invert(Coord { x: 0.0, y: 1.0 }));
        [
            major.x * major.x + minor.x * minor.x,
            major.x * major.y + minor.x * minor.y,
            major.y * major.y + minor.y * minor.y,
        ]
    }

    /// The product of the ellipse's half axes.
    pub fn axes_product(&self) -> f64 {
        1.0 / (self.along.x * self.across.y - self.along.y * self.across.x).abs()
    }

    /// The least squared distance from the origin to a rectangle.
    pub fn squared_to(&self, rect: Rect) -> f64 {
        let (min, max) = (rect.min(), rect.max());
        let x = 0.0_f64.clamp(min.x, max.x);
        let y = 0.0_f64.clamp(min.y, max.y);
        // The nearest point lies on one of the two sides that face the origin.
        let xy = self.along.x * self.along.y + self.across.x * self.across.y;
        let xx = self.along.x * self.along.x + self.across.x * self.across.x;
        let yy = self.along.y * self.along.y + self.across.y * self.across.y;
        let on_vertical = Coord { x, y: (-xy * x / yy).clamp(min.y, max.y) };
        let on_horizontal = Coord { x: (-xy * y / xx).clamp(min.x, max.x), y };
        self.squared(on_vertical).min(self.squared(on_horizontal))
    }
}

/// Several centres side by side, each with a metric of its own.
pub struct MetricLanes([Lanes; 6]);

impl MetricLanes {
    pub fn new(lane: impl Fn(usize) -> (Coord, Metric)) -> Self {
        let numbers =
            |(at, Metric { along, across }): (Coord, Metric)| [at.x, at.y, along.x, along.y, across.x, across.y];
        Self(from_fn(|number| Lanes(from_fn(|index| numbers(lane(index))[number]))))
    }

    /// The squared distance from each centre to a point.
    #[inline(always)]
    pub fn squared_to(&self, point: Coord) -> Lanes {
        let [x, y, ux, uy, vx, vy] = self.0;
        let (dx, dy) = (Lanes::splat(point.x) - x, Lanes::splat(point.y) - y);
        let (u, v) = (ux * dx + uy * dy, vx * dx + vy * dy);
        u * u + v * v
    }
}

/// For a [tensor](Metric::tensor) `S`, the squared length `v' S^-1 v` times the determinant of `S`; and that determinant.
#[inline(always)]
pub fn adjugate_form([xx, xy, yy]: [f64; 3], v: Coord) -> (f64, f64) {
    (yy * v.x * v.x - 2.0 * xy * v.x * v.y + xx * v.y * v.y, xx * yy - xy * xy)
}
