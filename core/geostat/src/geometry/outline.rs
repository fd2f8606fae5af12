//! The extent of some points along the axes of a metric, which need not be those of the map.

use geo::{Coord, Intersects, Rect};

use super::{Metric, bounds, corners, length_squared, squared_between};

/// Bounds on the map, and tighter ones in a metric.
#[derive(Debug, Clone, Copy)]
pub struct Outline {
    plain: Rect,
    metric: Metric,
    /// Of the offsets from [`Self::origin`], in the metric.
    turned: Rect,
}

impl Outline {
    pub fn new(points: impl Iterator<Item = Coord> + Clone, metric: Metric) -> Self {
        let plain = bounds(points.clone());
        Self { plain, metric, turned: bounds(points.map(|point| metric.apply(point - plain.min()))) }
    }

    /// A place near the points, from which offsets keep their precision.
    pub fn origin(&self) -> Coord {
        self.plain.min()
    }

    fn turn(&self, point: Coord) -> Coord {
        self.metric.apply(point - self.origin())
    }

    fn turn_area(&self, area: Rect) -> Rect {
        bounds(corners(area).map(|corner| self.turn(corner)))
    }

    /// False only if none of the points lies in `area`.
    pub fn touches(&self, area: Rect) -> bool {
        self.plain.intersects(&area) && self.turned.intersects(&self.turn_area(area))
    }

    /// Its squared diagonal, in the metric.
    pub fn size_squared(&self) -> f64 {
        length_squared(self.turned.max() - self.turned.min())
    }

    /// Its squared distance from the bounds of an area, in the metric.
    pub fn gap_squared(&self, area: Rect) -> f64 {
        squared_between(self.turned, self.turn_area(area))
    }

    /// Its two sides, as vectors on the map.
    pub fn sides(&self) -> [Coord; 2] {
        [(self.turned.width(), 0.0), (0.0, self.turned.height())].map(|side| self.metric.invert(side.into()))
    }

    /// Whether a point lies before the middle of the side that is longer in the metric.
    pub fn is_in_first_half(&self, point: Coord) -> bool {
        let offset = self.turn(point) - self.turned.center();
        (if self.turned.width() > self.turned.height() { offset.x } else { offset.y }) < 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{distance, grown};

    #[test]
    fn a_diagonal_line_is_thin_along_its_own_axis() {
        let line = (0..=10).map(|i| Coord { x: f64::from(i), y: f64::from(i) });
        let outline = Outline::new(line, Metric::new(1.0, 0.1, 45.0));
        let around = |x, y| grown(Rect::new((x, y), (x, y)), 1.0);
        assert!(outline.touches(around(5.0, 5.5)) && !outline.touches(around(8.0, 2.0)));
        assert!((outline.size_squared() - 200.0).abs() < 1e-9);
        assert!((outline.gap_squared(around(8.0, 2.0)) - 800.0).abs() < 1e-9);
        assert!(distance(outline.sides()[0], (10.0, 10.0).into()) < 1e-9);
        assert!(outline.is_in_first_half((4.0, 4.0).into()) && !outline.is_in_first_half((6.0, 6.0).into()));
    }
}
