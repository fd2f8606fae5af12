//! The extent of some observations.

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};

use super::{Coordinate, Level, Space, Span, bounds, diagonal, sphere};
use crate::numeric::random::mixed;

/// The edges of the squares that name places lie this share of a side off round coordinates.
const OFFSET: f64 = 0.37;

/// Where a study lies. Lattices and trends are tied to it, so that results shift and scale with the data
/// and never depend on the extent that is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// The least rectangle around the sites.
    pub bounds: Rect,
    /// Its centre.
    pub centre: Coord,
    /// Its diagonal.
    pub diameter: f64,
    /// Places closer than this are one place.
    pub tolerance: f64,
    /// The coordinates that the sites have.
    pub space: Space,
    /// The heights that they cover, with their intervals.
    pub z: Span,
    /// The times that they cover.
    pub time: Span,
    /// The diameter in the unit of ranges, which on the sphere is not that of the positions.
    pub reach: f64,
}

impl Frame {
    /// The frame of some points.
    pub fn around(points: &[Coord]) -> Self {
        let bounds = bounds(points.iter().copied());
        let (centre, diameter) = (bounds.center(), diagonal(bounds));
        let rounding = 8.0 * f64::EPSILON * centre.x.abs().max(centre.y.abs());
        let tolerance = 1e-10 * diameter + rounding;
        let (z, time) = Default::default();
        Self { bounds, centre, diameter, tolerance, space: Space::default(), z, time, reach: diameter }
    }

    /// The frame of some points in any space, with their levels.
    pub(crate) fn in_space(space: Space, points: &[Coord], levels: &[Level]) -> Self {
        let mut frame = Self {
            space,
            z: Span::of(levels.iter().flat_map(|level| [-0.5, 0.5].map(|side| level.z + side * level.length))),
            time: Span::of(levels.iter().map(|level| level.time)),
            ..Self::around(points)
        };
        if space.is_sphere {
            let geocentric: Vec<[f64; 3]> = points.iter().map(|&point| sphere::geocentric(point)).collect();
            let side = |axis: usize| Span::of(geocentric.iter().map(|point| point[axis])).length();
            frame.reach = side(0).hypot(side(1)).hypot(side(2)).min(2.0 * sphere::EARTH_RADIUS);
            frame.tolerance = frame.tolerance.max(8.0 * f64::EPSILON * 360.0);
        }
        frame
    }

    /// The spelling of a position that [`Self::is_one_place`] and [`Self::coincident`] compare.
    pub(crate) fn normalised(&self, point: Coord) -> Coord {
        if self.space.is_sphere { sphere::normalised(point) } else { point }
    }

    /// For each of a level's [numbers](Level::numbers), how close two are that are one.
    fn level_tolerances(&self) -> [f64; 3] {
        [self.time, self.z, self.z].map(Span::tolerance)
    }

    /// Whether two levels are one.
    pub(crate) fn is_one_level(&self, a: Level, b: Level) -> bool {
        let (a, b, tolerances) = (a.numbers(), b.numbers(), self.level_tolerances());
        (0..3).all(|k| (a[k] - b[k]).abs() <= tolerances[k])
    }

    /// Splits some rows into the sets of two or more that have one level, each ascending.
    pub(crate) fn at_one_level(&self, rows: Vec<usize>, level: impl Fn(usize) -> Level) -> Vec<Vec<usize>> {
        let mut sets = vec![rows];
        for (k, tolerance) in self.level_tolerances().into_iter().enumerate() {
            let number = |row: usize| level(row).numbers()[k];
            let split = |mut set: Vec<usize>| {
                set.sort_by(|&a, &b| number(a).total_cmp(&number(b)));
                let runs = set.chunk_by(|&a, &b| number(b) - number(a) <= tolerance);
                runs.filter(|run| run.len() > 1).map(<[usize]>::to_vec).collect::<Vec<_>>()
            };
            sets = sets.into_iter().flat_map(split).collect();
        }
        sets.iter_mut().for_each(|set| set.sort_unstable());
        sets
    }

    /// Whether two points are one place on the map.
    #[inline(always)]
    pub fn is_one_place(&self, a: Coord, b: Coord) -> bool {
        ((a.x - b.x).abs() <= self.tolerance) & ((a.y - b.y).abs() <= self.tolerance)
    }

    /// Whether all of it is one place.
    pub fn is_point(&self) -> bool {
        self.diameter <= 2.0 * self.tolerance
    }

    /// A name for a point's place. It is that of a square so wide that rounding seldom parts one place into two.
    pub(crate) fn address(&self, point: Coord) -> (i64, i64) {
        const WIDTH: f64 = 4096.0;
        let steps = (point - self.centre) / (WIDTH * self.tolerance);
        ((steps.x + OFFSET).floor() as i64, (steps.y + OFFSET).floor() as i64)
    }

    /// A number that two places have in common if they agree in some coordinates, and otherwise looks random.
    pub(crate) fn address_in(&self, coordinates: &[Coordinate], point: Coord, level: Level) -> u64 {
        let step = |value: f64, span: Span| {
            ((value - span.middle()) / (256.0 * span.tolerance().max(1e-12)) + OFFSET).floor() as i64
        };
        let steps = coordinates.iter().map(|coordinate| match coordinate {
            Coordinate::Horizontal => self.address(self.normalised(point)),
            Coordinate::Z => (step(level.z, self.z), step(level.length, self.z)),
            Coordinate::Time => (step(level.time, self.time), 0),
        });
        steps.flat_map(<[i64; 2]>::from).fold(0, |address, step| mixed(address ^ step as u64))
    }

    /// The sets of two or more points that are one place, each ascending.
    pub fn coincident(&self, points: &[Coord]) -> Vec<Vec<usize>> {
        let apart = |a: f64, b: f64| b - a > self.tolerance;
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_unstable_by(|&a, &b| points[a].x.total_cmp(&points[b].x));
        let mut sets = Vec::new();
        for column in order.chunk_by_mut(|&a, &b| !apart(points[a].x, points[b].x)).filter(|run| run.len() > 1) {
            column.sort_unstable_by(|&a, &b| points[a].y.total_cmp(&points[b].y));
            for set in column.chunk_by_mut(|&a, &b| !apart(points[a].y, points[b].y)).filter(|run| run.len() > 1) {
                set.sort_unstable();
                sets.push(set.to_vec());
            }
        }
        sets
    }
}
