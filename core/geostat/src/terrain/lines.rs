//! The direction of nearby lines, as a smooth field over the whole plane.
//!
//! Every piece of line votes for its axis with a weight of `length / (distance^2 + smoothing^2)^3`. Axes are
//! summed at twice their angle, so the way a line was digitised does not matter, and at a confluence the
//! branches blend. Distant pieces vote in groups (Barnes and Hut 1986).

use geo_types::{Coord, Line, LineString};
use rstar::RTree;

use crate::numeric::stats::median;
use crate::space::{azimuth, bisect, bounds, diagonal, distance, heading, length_squared, wrapped};

/// A group votes as one when it is smaller than this share of its distance.
const OPENING: f64 = 0.15;

const MOST_PIECES: f64 = 1e6;

/// A piece of line, or a group of them.
#[derive(Debug, Clone, Copy)]
struct Voter {
    centre: Coord,
    length: f64,
    /// The sum of length times doubled direction.
    axis: Coord,
    size: f64,
    /// The number of voters in its subtree, which follow it in the list.
    span: usize,
}

/// The direction of some lines, smoothed over the plane.
#[derive(Debug)]
pub struct LineField {
    voters: Vec<Voter>,
    segments: RTree<Line>,
    smoothing: f64,
}

impl LineField {
    /// Enough to round off the lines' corners: a typical segment, within 1 % of their extent.
    pub fn default_smoothing(lines: &[LineString]) -> f64 {
        let lengths = lines.iter().flat_map(LineString::lines).map(|segment| distance(segment.start, segment.end));
        median(lengths.filter(|&length| length > 0.0))
            .min(0.01 * diagonal(bounds(lines.iter().flat_map(|line| line.0.iter().copied()))))
    }

    /// At least one line must have a length.
    pub fn new(lines: &[LineString], smoothing: f64) -> Self {
        let segments =
            || lines.iter().flat_map(LineString::lines).map(|segment| (segment, distance(segment.start, segment.end)));
        let longest = (0.3 * smoothing).max(segments().map(|(_, length)| length).sum::<f64>() / MOST_PIECES);
        let pieces = segments().flat_map(|(segment, length)| {
            let (count, axis) = ((length / longest).ceil(), heading(2.0 * azimuth(segment.delta())));
            let piece = move |k: usize| {
                let centre = segment.start + segment.delta() * ((k as f64 + 0.5) / count);
                Voter { centre, length: length / count, axis: axis * (length / count), size: 0.0, span: 1 }
            };
            (0..count as usize).map(piece)
        });
        let mut voters = Vec::new();
        group(&mut pieces.collect::<Vec<_>>(), &mut voters);
        let segments =
            RTree::bulk_load(segments().map(|(segment, _)| segment).filter(|line| line.start != line.end).collect());
        Self { voters, segments, smoothing }
    }

    /// The distance from a point to the nearest line.
    pub fn distance(&self, point: Coord) -> f64 {
        self.segments.nearest_neighbor_with_distance_2(point.into()).map_or(f64::NAN, |(_, squared)| squared.sqrt())
    }

    /// The azimuth at a point, in `[0, 180)`.
    pub fn at(&self, point: Coord) -> f64 {
        let (mut sum, mut next) = (Coord::zero(), 0);
        while let Some(voter) = self.voters.get(next) {
            let squared = length_squared(voter.centre - point) + self.smoothing * self.smoothing;
            if voter.size * voter.size <= OPENING * OPENING * squared {
                sum = sum + voter.axis / (squared * squared * squared);
                next += voter.span;
            } else {
                next += 1;
            }
        }
        wrapped(0.5 * azimuth(sum), 180.0)
    }
}

/// Appends the tree over some pieces, each group before its members.
fn group(pieces: &mut [Voter], voters: &mut Vec<Voter>) {
    if pieces.len() <= 1 {
        return voters.extend_from_slice(pieces);
    }
    let length: f64 = pieces.iter().map(|piece| piece.length).sum();
    let total = |of: fn(&Voter) -> Coord| pieces.iter().map(of).fold(Coord::zero(), |sum, part| sum + part);
    let size = diagonal(bounds(pieces.iter().map(|piece| piece.centre)));
    voters.push(Voter {
        centre: total(|p| p.centre * p.length) / length,
        length,
        axis: total(|p| p.axis),
        size,
        span: 2 * pieces.len() - 1,
    });
    let (first, second) = bisect(pieces, pieces.len() / 2, |piece| piece.centre);
    group(first, voters);
    group(second, voters);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gap(a: f64, b: f64) -> f64 {
        ((a - b + 450.0) % 180.0 - 90.0).abs()
    }

    #[test]
    fn a_circle_gives_its_tangents_inside_and_out() {
        let circle: LineString = (0..=90).map(|k| heading(4.0 * f64::from(k)) * 100.0).collect();
        let field = LineField::new(&[circle], 5.0);
        for (bearing, radius) in (0..70).map(|k| (5.3 * f64::from(k), 60.0 + 2.0 * f64::from(k))) {
            assert!(gap(field.at(heading(bearing) * radius), bearing + 90.0) < 0.5, "{bearing} {radius}");
            assert!((field.distance(heading(bearing) * radius) - (radius - 100.0).abs()).abs() < 0.07);
        }
    }

    #[test]
    fn branches_keep_their_direction_and_blend_where_they_meet() {
        let branch = |direction: f64| LineString::new(vec![heading(direction) * 500.0, Coord::zero()]);
        let field = LineField::new(&[branch(340.0), branch(20.0), branch(180.0)], 10.0);
        assert!(gap(field.at(heading(20.0) * 300.0), 20.0) < 0.5 && gap(field.at(heading(340.0) * 300.0), 160.0) < 0.5);
        assert!((-20..40).all(|k| gap(field.at(Coord { x: 0.0, y: 5.0 * f64::from(k) }), 0.0) < 1.0));
    }
}
