//! An area cut into cells, each with its exact area and centroid, so that no part of it is missed however thin.

use geo::orient::Direction;
use geo::{BooleanOps, Coord, MultiPolygon, Orient, Polygon, Rect, unary_union};

use super::{bounds, longer_side};

/// A cell with a smaller share of its bounds is only rounding.
const EMPTY: f64 = 1e-13;

/// Sides within this ratio are equal, so that rounding does not decide how a square is halved.
const EVEN: f64 = 1.0001;

/// The part of an area within some rectangle.
#[derive(Debug, Clone)]
pub struct AreaPart {
    /// Anticlockwise around the area, and clockwise around holes.
    rings: Vec<Vec<Coord>>,
    pub area: f64,
    pub centroid: Coord,
    pub bounds: Rect,
}

#[derive(Clone, Copy, PartialEq)]
enum CutAxis {
    X,
    Y,
}

impl CutAxis {
    fn of(self, point: Coord) -> f64 {
        if self == Self::X { point.x } else { point.y }
    }

    fn with(self, point: Coord, value: f64) -> Coord {
        if self == Self::X { Coord { x: value, ..point } } else { Coord { y: value, ..point } }
    }
}

impl AreaPart {
    /// All that some polygons cover, which may overlap or cross themselves. `None` if they have no area.
    pub fn covering(polygons: &[Polygon]) -> Option<Self> {
        let simple: Vec<MultiPolygon> = polygons.iter().map(|polygon| polygon.union(&MultiPolygon(vec![]))).collect();
        let rings = unary_union(&simple).orient(Direction::Default).into_iter().flat_map(|polygon| {
            let (exterior, holes) = polygon.into_inner();
            holes.into_iter().chain([exterior]).map(|ring| ring.0)
        });
        Self::new(rings.collect())
    }

    fn new(mut rings: Vec<Vec<Coord>>) -> Option<Self> {
        rings.retain(|ring| ring.len() > 2);
        let bounds = (!rings.is_empty()).then(|| bounds(rings.iter().flatten().copied()))?;
        let (mut area, mut moment) = (0.0, Coord::zero());
        for (start, end) in rings.iter().flat_map(|ring| edges(ring)) {
            let (a, b) = (start - bounds.min(), end - bounds.min());
            let triangle = 0.5 * (a.x * b.y - a.y * b.x);
            area += triangle;
            moment = moment + (a + b) * (triangle / 3.0);
        }
        (area > EMPTY * bounds.width() * bounds.height()).then(|| {
            let (x, y) = ((moment.x / area).clamp(0.0, bounds.width()), (moment.y / area).clamp(0.0, bounds.height()));
            Self { rings, area, centroid: bounds.min() + Coord { x, y }, bounds }
        })
    }

    /// The longer side of its bounds.
    pub fn size(&self) -> f64 {
        longer_side(self.bounds)
    }

    /// The two ways to halve it: across its longer side, and across its shorter one.
    pub fn halvings(&self) -> [Vec<Self>; 2] {
        let axes = if self.bounds.width() * EVEN >= self.bounds.height() {
            [CutAxis::X, CutAxis::Y]
        } else {
            [CutAxis::Y, CutAxis::X]
        };
        axes.map(|axis| self.cut(axis, axis.of(self.bounds.center())).into_iter().flatten().collect())
    }

    /// Its parts in a lattice over its bounds, row by row from the south-west. `None` if they are more than `most`.
    pub fn lattice(&self, columns: usize, rows: usize, most: usize) -> Option<Vec<Self>> {
        let mut cells = Vec::new();
        for strip in self.strips(self.bounds, CutAxis::Y, rows, most)? {
            cells.extend(strip.strips(self.bounds, CutAxis::X, columns, most - cells.len())?);
        }
        Some(cells)
    }

    /// Its parts in `count` equal strips of `frame`, found by halving so that empty stretches cost nothing.
    fn strips(&self, frame: Rect, axis: CutAxis, count: usize, most: usize) -> Option<Vec<Self>> {
        let (low, high) = (axis.of(frame.min()), axis.of(frame.max()));
        let (mut strips, mut pending) = (Vec::new(), vec![(self.clone(), 0..count)]);
        while let Some((cell, range)) = pending.pop() {
            if range.len() > 1 {
                let middle = range.start + range.len() / 2;
                let [before, after] = cell.cut(axis, low + (high - low) * middle as f64 / count as f64);
                pending.extend(after.map(|cell| (cell, middle..range.end)));
                pending.extend(before.map(|cell| (cell, range.start..middle)));
            } else if strips.len() == most {
                return None;
            } else {
                strips.push(cell);
            }
        }
        Some(strips)
    }

    /// The parts before and after a coordinate (Sutherland and Hodgman 1974).
    fn cut(&self, axis: CutAxis, at: f64) -> [Option<Self>; 2] {
        let clip = |ring: &[Coord], side: f64| {
            let mut kept = Vec::new();
            for (start, end) in edges(ring) {
                let (from, to) = (side * (axis.of(start) - at), side * (axis.of(end) - at));
                if from > 0.0 {
                    kept.push(start);
                }
                if (from > 0.0) != (to > 0.0) {
                    kept.push(axis.with(start + (end - start) * (from / (from - to)), at));
                }
            }
            kept
        };
        [-1.0, 1.0].map(|side| Self::new(self.rings.iter().map(|ring| clip(ring, side)).collect()))
    }
}

fn edges(ring: &[Coord]) -> impl Iterator<Item = (Coord, Coord)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

#[cfg(test)]
mod tests {
    use geo::{Area, Centroid, polygon};

    use super::*;
    use crate::space::distance;
    use crate::testing::rectangle;

    #[test]
    fn a_rectangle_gets_the_regular_grid() {
        let cells = AreaPart::covering(&[rectangle(0.0, 0.0, 4.0, 2.0)]).unwrap().lattice(2, 2, 100).unwrap();
        let centroids: Vec<Coord> = cells.iter().map(|cell| cell.centroid).collect();
        assert_eq!(centroids, [(1.0, 0.5), (3.0, 0.5), (1.0, 1.5), (3.0, 1.5)].map(Coord::from));
    }

    #[test]
    fn cells_keep_the_area_and_the_centroid_of_slivers_and_rings() {
        let sliver = polygon![(x: 0., y: 0.), (x: 100., y: 99.), (x: 100., y: 100.)];
        let hole = rectangle(201.0, 1.0, 298.0, 97.0).exterior().clone();
        let ring = Polygon::new(rectangle(200.0, 0.0, 300.0, 100.0).exterior().clone(), vec![hole]);
        let whole = MultiPolygon(vec![sliver, ring]);
        let cells = AreaPart::covering(&whole.0).unwrap().lattice(13, 7, 100).unwrap();
        let area: f64 = cells.iter().map(|cell| cell.area).sum();
        let centroid = cells.iter().fold(Coord::zero(), |sum, cell| sum + cell.centroid * (cell.area / area));
        assert!((area / whole.unsigned_area() - 1.0).abs() < 1e-6);
        assert!(distance(centroid, whole.centroid().unwrap().0) < 1e-4);
    }

    #[test]
    fn ground_counts_once_in_overlapping_and_crossed_polygons() {
        let bow = polygon![(x: 0., y: 0.), (x: 2., y: 2.), (x: 2., y: 0.), (x: 0., y: 2.)];
        let polygons = [bow, rectangle(4.0, 0.0, 6.0, 1.0), rectangle(5.0, 0.0, 7.0, 1.0)];
        assert!((AreaPart::covering(&polygons).unwrap().area - 5.0).abs() < 1e-6);
    }
}
