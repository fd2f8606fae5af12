//! How the nearest samples lie around each one: all about it, or along a survey line.

use super::Observations;

use crate::numeric::stats::span;
use crate::space::{Index, Neighbour, Position, Query, distance, heading, inner, principal_axis};

/// A sample is on a line if so many of its nearest are: few where lines are close, and many on one with jitter.
const NEAREST: [usize; 3] = [2, 4, 16];

/// Three points are often in line by chance, so they count only if the next is this many times as far.
const APART: f64 = 1.5;

/// Points are on a line if their standard deviation across it is at most this share of that along it.
const THIN: f64 = 0.25;

/// Any two clusters are in line, so the points must also reach this share of their length to either side of the sample.
const AMID: f64 = 0.2;

/// A sample's nearest are repeats of its site if the next is this many times as far.
const REPEATED: f64 = 5.0;

/// A line ends once it has turned by 45 degrees, whose cosine this is.
const STRAIGHT: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// So many samples stand for the survey.
const MEASURED: usize = 300;

const SECTORS: usize = 8;

/// The main axis of the samples around one.
struct Alignment {
    direction: Position,
    is_line: bool,
    neighbours: Vec<Neighbour>,
}

/// The samples' positions, indexed.
#[derive(Debug)]
pub struct Surroundings {
    points: Vec<Position>,
    index: Index,
    /// Some rows that stand for all.
    pub typical_rows: Vec<usize>,
}

impl Surroundings {
    pub fn new(observations: &Observations) -> Self {
        let points = observations.sites.points.clone();
        Self { index: Index::new(&points, 0..points.len()), points, typical_rows: observations.sample(MEASURED, 0) }
    }

    /// The samples nearest to a place, nearest first.
    pub fn nearest(&self, place: Position, count: usize) -> Vec<Neighbour> {
        self.index.nearest(&Query::plain(place, count), |_| true)
    }

    /// From a sample to itself, and to so many others that are nearest to it.
    fn distances(&self, row: usize, count: usize) -> Vec<f64> {
        self.nearest(self.points[row], count + 1).iter().map(|near| near.distance_squared().sqrt()).collect()
    }

    /// From a sample to the furthest of those.
    pub fn reach(&self, row: usize, count: usize) -> f64 {
        self.distances(row, count).pop().unwrap_or(0.0)
    }

    fn axis_of(&self, row: usize, count: usize) -> Alignment {
        let point = self.points[row];
        let neighbours = self.index.nearest(&Query::plain(point, count), |other| self.points[other] != point);
        let offsets: Vec<Position> =
            neighbours.iter().map(|other| self.points[other.site()] - point).chain([Position::zero()]).collect();
        let (direction, thickness) = principal_axis(&offsets);
        let (behind, ahead) = span(offsets.iter().map(|&offset| inner(offset, direction)));
        let is_amid = ahead.min(-behind) > AMID * (ahead - behind);
        Alignment { direction, is_line: is_amid && thickness < THIN * THIN, neighbours }
    }

    fn axis(&self, row: usize) -> Alignment {
        let is_apart = matches!(self.distances(row, 3)[..], [_, _, second, third] if third > APART * second);
        let mut axes = NEAREST[usize::from(!is_apart)..].iter().map(|&count| self.axis_of(row, count));
        axes.find(|axis| axis.is_line).unwrap_or_else(|| self.axis_of(row, NEAREST[1]))
    }

    /// From a sample to the nearest one off to its side, which on a line is on the next line; 0 if there is none.
    pub fn gap(&self, row: usize) -> f64 {
        let (point, axis) = (self.points[row], self.axis(row));
        let distances = self.distances(row, NEAREST[2]);
        let jump = distances.windows(2).rfind(|pair| pair[1] > REPEATED * pair[0]);
        let repeats = jump.map_or(0.0, |pair| 0.5 * pair[1]);
        let is_aside = |sector: &usize| {
            let middle = heading(360.0 * (*sector as f64 + 0.5) / SECTORS as f64);
            inner(middle, axis.direction).abs() <= STRAIGHT
        };
        let is_on_line = |other: usize| axis.is_line && axis.neighbours.iter().any(|near| near.site() == other);
        let admit = |other: usize| distance(self.points[other], point) > repeats && !is_on_line(other);
        let nearest = |sector| self.index.nearest_in_sector(&Query::plain(point, 1), (sector, SECTORS), admit);
        (0..SECTORS).filter(is_aside).flat_map(nearest).min().map_or(0.0, |found| found.distance_squared().sqrt())
    }

    /// The rows of each survey line, and each other row by itself; `None` unless most samples are on lines.
    pub fn lines(&self) -> Option<Vec<Vec<usize>>> {
        let typical = &self.typical_rows;
        if 2 * typical.iter().filter(|&&row| self.axis(row).is_line).count() <= typical.len() {
            return None;
        }
        let axes: Vec<Alignment> = (0..self.points.len()).map(|row| self.axis(row)).collect();
        let (mut lines, mut is_taken) = (Vec::new(), vec![false; axes.len()]);
        // A sample at the end of a line shows none itself, and joins the one that reaches it.
        let (on_lines, others): (Vec<_>, Vec<_>) = axes.iter().enumerate().partition(|(_, axis)| axis.is_line);
        for (first, start) in on_lines.into_iter().chain(others) {
            let (mut line, mut reached) = (Vec::new(), vec![first]);
            while let Some(row) = reached.pop() {
                if std::mem::replace(&mut is_taken[row], true) {
                    continue;
                }
                line.push(row);
                let axis = &axes[row];
                if axis.is_line && inner(axis.direction, start.direction).abs() > STRAIGHT {
                    reached.extend(axis.neighbours.iter().map(|other| other.site()));
                }
            }
            lines.extend((!line.is_empty()).then_some(line));
        }
        Some(lines)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::stats::median;
    use crate::testing::{observations, scatter};

    #[test]
    fn slanting_lines_are_found_with_their_gap_and_scattered_samples_are_not() {
        let point = |k: u32| heading(20.0) * f64::from(5 * (k % 100)) + heading(110.0) * f64::from(60 * (k / 100));
        let surveyed = Surroundings::new(&observations((0..700).map(point).collect()));
        let lines = surveyed.lines().unwrap();
        assert_eq!(lines.len(), 7);
        assert!(lines.iter().all(|line| line.iter().all(|row| row / 100 == line[0] / 100)));
        assert!((0..700).all(|row| (surveyed.gap(row) - 60.0).abs() < 1e-6));
        assert!(Surroundings::new(&observations(scatter(700, 1))).lines().is_none());
    }

    #[test]
    fn cores_around_a_site_are_no_line_and_leave_the_gaps_between_the_sites() {
        let sites = scatter(60, 2);
        let cores = sites.iter().flat_map(|&site| [0.0, 72.0, 144.0, 216.0, 288.0].map(|angle| site + heading(angle)));
        let (cored, single) =
            (Surroundings::new(&observations(cores.collect())), Surroundings::new(&observations(sites)));
        assert!(cored.lines().is_none());
        let ratio = median((0..300).map(|row| cored.gap(row))) / median((0..60).map(|row| single.gap(row)));
        assert!((0.7..1.4).contains(&ratio), "{ratio}");
    }
}
