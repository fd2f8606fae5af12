//! Positions, distances, and what "the same place" means. No other module measures with coordinates.

mod cells;
mod embedding;
mod frame;
mod grid;
mod index;
mod kd_tree;
mod level;
mod metric;
pub(crate) mod quadtree;
mod sphere;

use geo_types::{Coord, Rect};

use crate::numeric::stats::median;
pub(crate) use cells::AreaPart;
pub use embedding::Coordinate;
pub(crate) use embedding::{AXES, Cartesian, DistanceForm, Embedding, squared_apart};
pub use frame::Frame;
pub use grid::{Grid, TILE, Window, check_size};
pub(crate) use index::{Index, Neighbour, Pool, Query, Sector};
pub(crate) use kd_tree::{Cuboid, KdTree, compact_groups};
pub use level::{Level, Space, Span};
pub use metric::Metric;
pub(crate) use metric::{MetricLanes, adjugate_form};
pub use sphere::EARTH_RADIUS;

/// Where something is on the map.
pub type Position = Coord;

/// The least rectangle around some points; a point at the origin if there are none.
pub fn bounds(points: impl IntoIterator<Item = Coord>) -> Rect {
    let mut points = points.into_iter();
    let first = points.next().unwrap_or_default();
    let (min, max) = points.fold((first, first), |(min, max), p| {
        (Coord { x: min.x.min(p.x), y: min.y.min(p.y) }, Coord { x: max.x.max(p.x), y: max.y.max(p.y) })
    });
    Rect::new(min, max)
}

/// A rectangle grown by `margin` on every side.
pub fn grown(rect: Rect, margin: f64) -> Rect {
    let margin = Coord { x: margin, y: margin };
    Rect::new(rect.min() - margin, rect.max() + margin)
}

/// Anticlockwise from the lower left.
pub fn corners(rect: Rect) -> [Coord; 4] {
    let (min, max) = (rect.min(), rect.max());
    [min, Coord { x: max.x, y: min.y }, max, Coord { x: min.x, y: max.y }]
}

/// The least squared distance between two rectangles.
#[inline]
pub fn squared_between(a: Rect, b: Rect) -> f64 {
    let (before, after) = (a.min() - b.max(), b.min() - a.max());
    length_squared(Coord { x: before.x.max(after.x).max(0.0), y: before.y.max(after.y).max(0.0) })
}

/// Whether two rectangles have a point in common.
pub fn overlap(a: Rect, b: Rect) -> bool {
    geo::Intersects::intersects(&a, &b)
}

/// The length of a rectangle's diagonal.
pub fn diagonal(rect: Rect) -> f64 {
    rect.width().hypot(rect.height())
}

/// The length of a rectangle's longer side.
pub fn longer_side(rect: Rect) -> f64 {
    rect.width().max(rect.height())
}

/// The area of a polygon, without its holes.
pub fn area(polygon: &geo_types::Polygon) -> f64 {
    geo::Area::unsigned_area(polygon)
}

pub(crate) fn envelope(rect: Rect) -> rstar::AABB<geo_types::Point> {
    rstar::AABB::from_corners(rect.min().into(), rect.max().into())
}

/// The square of a vector's length.
#[inline(always)]
pub fn length_squared(v: Coord) -> f64 {
    v.x * v.x + v.y * v.y
}

/// The inner product of two vectors.
#[inline(always)]
pub(crate) fn inner(a: Coord, b: Coord) -> f64 {
    a.x * b.x + a.y * b.y
}

/// An order of all positions.
pub(crate) fn compare(a: Position, b: Position) -> std::cmp::Ordering {
    a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y))
}

/// The point whose coordinates are the medians of some points'.
pub fn middle(points: &[Position]) -> Position {
    Position { x: median(points.iter().map(|p| p.x)), y: median(points.iter().map(|p| p.y)) }
}

/// The direction in which some points spread most, and their variance across it as a share of that along it.
pub(crate) fn principal_axis(points: &[Position]) -> (Coord, f64) {
    let centre = points.iter().fold(Coord::zero(), |sum, &point| sum + point) / points.len() as f64;
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for Coord { x, y } in points.iter().map(|&point| point - centre) {
        (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
    }
    // The eigenvalues are half of the total, plus or minus half of the length of this.
    let doubled = Coord { x: 2.0 * xy, y: yy - xx };
    let excess = doubled.x.hypot(doubled.y);
    (heading(0.5 * azimuth(doubled)), (xx + yy - excess) / (xx + yy + excess))
}

/// The plain distance between two points.
pub fn distance(a: Coord, b: Coord) -> f64 {
    length_squared(a - b).sqrt()
}

/// The unit vector of an azimuth: degrees clockwise from north.
pub fn heading(azimuth: f64) -> Coord {
    let (x, y) = azimuth.to_radians().sin_cos();
    Coord { x, y }
}

/// The azimuth of a vector, in `[0, 360)`.
pub fn azimuth(v: Coord) -> f64 {
    wrapped(v.x.atan2(v.y).to_degrees(), 360.0)
}

/// An angle in `[0, period)`, also where rounding would give `period` itself.
pub fn wrapped(degrees: f64, period: f64) -> f64 {
    let angle = degrees.rem_euclid(period);
    if angle > period - 1e-9 { 0.0 } else { angle }
}

/// Reorders `items` so that its two halves lie on either side of a line across their longer extent.
pub(crate) fn bisect<T>(items: &mut [T], middle: usize, position: impl Fn(&T) -> Coord) -> (&mut [T], &mut [T]) {
    let extent = bounds(items.iter().map(&position));
    if extent.width() > extent.height() {
        items.select_nth_unstable_by(middle, |a, b| position(a).x.total_cmp(&position(b).x));
    } else {
        items.select_nth_unstable_by(middle, |a, b| position(a).y.total_cmp(&position(b).y));
    }
    items.split_at_mut(middle)
}

/// Reorders `indices` so that each run of `size` of them is a compact group of `points`.
pub(crate) fn cluster(indices: &mut [usize], points: &[Coord], size: usize) {
    if indices.len() > size {
        let middle = indices.len().div_ceil(size) / 2 * size;
        let (first, second) = bisect(indices, middle, |&i| points[i]);
        cluster(first, points, size);
        cluster(second, points, size);
    }
}

/// The indices of `points`, ordered as by [`cluster`].
pub(crate) fn clustered(points: &[Coord], size: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    cluster(&mut order, points, size);
    order
}
