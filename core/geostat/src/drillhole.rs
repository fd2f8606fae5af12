//! Where a drillhole runs, and composites of its intervals. Depths are measured along the hole from its collar.
//!
//! Between two survey stations a hole is the circular arc that meets both their directions: the method of minimum
//! curvature. Above its first station and below its last, it is straight.
//!
//! ```
//! use terrakrige_geostat::drillhole::{Bearing, HolePath, composites};
//!
//! // A quarter circle of radius 100, from straight down to due east.
//! let length = 50.0 * std::f64::consts::PI;
//! let survey = [Bearing { depth: 0.0, azimuth: 90.0, dip: 90.0 }, Bearing { depth: length, azimuth: 90.0, dip: 0.0 }];
//! let [x, _, z] = HolePath::new([0.0, 0.0, 500.0], &survey).at(length);
//! assert!((x - 100.0).abs() < 1e-9 && (z - 400.0).abs() < 1e-9);
//!
//! let grades = [1.0, 4.0];
//! let first = &composites(&[[0.0, 2.0], [2.0, 9.0]], 3.0)[0];
//! assert_eq!(first.mean(|interval| grades[interval]), (2.0, 3.0));
//! ```

use nalgebra::Vector3;

use crate::space::heading;

/// An arc that turns by less than this, in radians, is straight.
const STRAIGHT: f64 = 1e-8;

/// Depths that differ by less than this share of their size are one depth, as in single precision.
const ROUNDING: f64 = 1e-6;

/// The direction of a hole at a survey station.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bearing {
    /// Along the hole.
    pub depth: f64,
    /// In degrees clockwise from north.
    pub azimuth: f64,
    /// In degrees below the horizontal.
    pub dip: f64,
}

impl Bearing {
    fn direction(self) -> Vector3<f64> {
        let (sin, cos) = self.dip.to_radians().sin_cos();
        // So that the samples of a vertical hole have one position exactly.
        let level = heading(self.azimuth) * if self.dip.abs() == 90.0 { 0.0 } else { cos };
        Vector3::new(level.x, level.y, -sin)
    }

    /// The angle to another, in degrees.
    pub fn dogleg(self, other: Self) -> f64 {
        self.direction().angle(&other.direction()).to_degrees()
    }
}

#[derive(Debug, Clone, Copy)]
struct PathStation {
    depth: f64,
    position: Vector3<f64>,
    direction: Vector3<f64>,
}

impl PathStation {
    /// The place at a depth on the arc that has some direction at a greater depth.
    fn towards(&self, depth: f64, (end, direction): (f64, Vector3<f64>)) -> Vector3<f64> {
        let along = depth - self.depth;
        let aside = direction - self.direction * self.direction.dot(&direction);
        let Some(normal) = aside.try_normalize(STRAIGHT).filter(|_| end > self.depth) else {
            return self.position + self.direction * along;
        };
        let radius = (end - self.depth) / aside.norm().atan2(self.direction.dot(&direction));
        let angle = along / radius;
        self.position + (self.direction * angle.sin() + normal * 2.0 * (0.5 * angle).sin().powi(2)) * radius
    }
}

/// The course of one hole.
#[derive(Debug, Clone)]
pub struct HolePath(Vec<PathStation>);

impl HolePath {
    /// From the x, y and height of its collar, and its survey by ascending depth from 0. Without one, it is vertical.
    pub fn new(collar: [f64; 3], survey: &[Bearing]) -> Self {
        let direction = survey.first().map_or(-Vector3::z(), |first| first.direction());
        let mut stations = vec![PathStation { depth: 0.0, position: collar.into(), direction }];
        for bearing in survey {
            let (depth, direction) = (bearing.depth, bearing.direction());
            let position = stations[stations.len() - 1].towards(depth, (depth, direction));
            stations.push(PathStation { depth, position, direction });
        }
        Self(stations)
    }

    /// The x, y and height at a depth.
    pub fn at(&self, depth: f64) -> [f64; 3] {
        let passed = self.0.partition_point(|station| station.depth <= depth).max(1);
        let last = &self.0[passed - 1];
        let next = self.0.get(passed).unwrap_or(last);
        last.towards(depth, (next.depth, next.direction)).into()
    }
}

/// How an interval follows those above it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Succession {
    /// It is the first, or starts where they end.
    Adjoining,
    /// It starts below their end.
    AfterGap,
    /// It starts above their end.
    Overlapping,
}

/// How each of a hole's intervals follows the others. They are the two ends of each, by ascending start.
pub fn successions(intervals: &[[f64; 2]]) -> Vec<Succession> {
    let mut reached = f64::NAN;
    let follow = |&[from, to]: &[f64; 2]| {
        let gap = from - reached;
        reached = reached.max(to);
        match gap {
            _ if gap > ROUNDING * from.abs() => Succession::AfterGap,
            _ if gap < -ROUNDING * from.abs() => Succession::Overlapping,
            _ => Succession::Adjoining,
        }
    };
    intervals.iter().map(follow).collect()
}

/// A stretch of a hole, and what it has of each interval.
#[derive(Debug, Clone, PartialEq)]
pub struct Composite {
    /// Where its first interval starts.
    pub from: f64,
    /// Where its last ends.
    pub to: f64,
    /// The index of each interval, with its length in here.
    pub parts: Vec<(usize, f64)>,
}

impl Composite {
    /// The length that its intervals cover.
    pub fn length(&self) -> f64 {
        self.parts.iter().map(|(_, length)| length).sum()
    }

    /// The mean of the intervals' values by their lengths, and the length that has one. NaN stands for no value.
    pub fn mean(&self, value: impl Fn(usize) -> f64) -> (f64, f64) {
        let known =
            self.parts.iter().map(|&(interval, length)| (value(interval), length)).filter(|part| !part.0.is_nan());
        let first = known.clone().next().map_or(f64::NAN, |(value, _)| value);
        let length = known.clone().fold(0.0, |sum, (_, length)| sum + length);
        (first + known.map(|(value, own)| (value - first) * own).sum::<f64>() / length, length)
    }

    /// The class with the greatest length; of equals, the uppermost.
    pub fn commonest<T: PartialEq>(&self, class: impl Fn(usize) -> Option<T>) -> Option<T> {
        let mut lengths: Vec<(T, f64)> = Vec::new();
        for (own, length) in self.parts.iter().filter_map(|&(interval, length)| Some((class(interval)?, length))) {
            match lengths.iter_mut().find(|(known, _)| *known == own) {
                Some((_, sum)) => *sum += length,
                None => lengths.push((own, length)),
            }
        }
        lengths.into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(class, _)| class)
    }
}

/// The part of each interval below those before it. They are the two ends of each, by ascending start.
fn without_overlaps(intervals: &[[f64; 2]]) -> impl Iterator<Item = (usize, f64, f64)> {
    let mut reached = f64::NEG_INFINITY;
    intervals.iter().enumerate().filter_map(move |(index, &[from, to])| {
        let from = from.max(reached);
        reached = reached.max(to);
        (to - from > ROUNDING * to.abs()).then_some((index, from, to))
    })
}

/// A composite of each interval, by ascending start. Where two overlap, the one that starts first counts.
pub fn single_intervals(intervals: &[[f64; 2]]) -> Vec<Composite> {
    without_overlaps(intervals)
        .map(|(index, from, to)| Composite { from, to, parts: vec![(index, to - from)] })
        .collect()
}

/// The composites between the multiples of a positive `length`, of intervals by ascending start. Where two overlap, the
/// one that starts first counts.
pub fn composites(intervals: &[[f64; 2]], length: f64) -> Vec<Composite> {
    let mut found: Vec<(i64, Composite)> = Vec::new();
    for (index, start, end) in without_overlaps(intervals) {
        for number in (start / length).floor() as i64..(end / length).ceil() as i64 {
            let from = start.max(number as f64 * length);
            let to = end.min((number + 1) as f64 * length);
            match found.last_mut() {
                _ if to - from <= ROUNDING * length => {}
                Some((last, composite)) if *last == number => {
                    composite.to = to;
                    composite.parts.push((index, to - from));
                }
                _ => found.push((number, Composite { from, to, parts: vec![(index, to - from)] })),
            }
        }
    }
    found.into_iter().map(|(_, composite)| composite).collect()
}
