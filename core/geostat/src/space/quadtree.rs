//! Nested squares that are tied to a survey. Places are numbered along a Z-shaped curve (Morton 1966), so that those in
//! any square are one run of the sorted numbers.

use super::longer_side;
use std::ops::Range;

use geo_types::{Coord, Rect};

/// A place's number along the curve.
pub type MortonCode = u64;

/// The smallest squares are this many halvings of the largest.
pub const DEEPEST: u32 = 30;

/// The largest square's side, as a multiple of the survey's longer one.
const WIDTH: f64 = 8.13;

/// Where the survey's centre lies in it. With round numbers, the points of a grid would lie on the squares' edges, and
/// rounding would decide their sides.
const CENTRE: Coord = Coord { x: 0.458_314_159, y: 0.470_727_183 };

/// The largest square.
#[derive(Debug, Clone, Copy)]
pub struct Quadtree {
    corner: Coord,
    /// The side of the smallest squares.
    step: f64,
}

/// One of the squares.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Square {
    pub first: MortonCode,
    pub depth: u32,
}

impl Quadtree {
    pub fn around(survey: Rect) -> Self {
        let longer = longer_side(survey);
        let side = if longer > 0.0 { WIDTH * longer } else { 1.0 };
        Self { corner: survey.center() - CENTRE * side, step: side / f64::from(1_u32 << DEEPEST) }
    }

    /// A place beyond the largest square counts as on its edge.
    pub fn key(&self, point: Coord) -> MortonCode {
        let steps = (point - self.corner) / self.step;
        let [column, row] = [steps.x, steps.y].map(|steps| (steps as u32).min((1 << DEEPEST) - 1));
        spread(column) | spread(row) << 1
    }

    pub fn rect(&self, square: Square) -> Rect {
        let (corner, side) = (steps(square.first), square.side());
        Rect::new(self.corner + corner * self.step, self.corner + (corner + Coord { x: side, y: side }) * self.step)
    }
}

impl Square {
    pub const ROOT: Self = Self { first: 0, depth: 0 };

    /// In steps of the smallest squares.
    fn side(self) -> f64 {
        f64::from(1_u32 << (DEEPEST - self.depth))
    }

    /// The squared distance of a place from its centre, in those steps.
    pub fn squared_from_centre(self, key: MortonCode) -> f64 {
        let half = 0.5 * self.side();
        super::length_squared(steps(key) - steps(self.first) - Coord { x: half, y: half })
    }

    /// South-west, south-east, north-west and north-east.
    pub fn quarters(self) -> [Self; 4] {
        let depth = self.depth + 1;
        [0, 1, 2, 3].map(|quarter| Self { first: self.first + (quarter << (2 * (DEEPEST - depth))), depth })
    }

    /// The run of some sorted keys that lies in it.
    pub fn run(self, keys: &[MortonCode]) -> Range<usize> {
        let end = self.first + (1 << (2 * (DEEPEST - self.depth)));
        keys.partition_point(|&key| key < self.first)..keys.partition_point(|&key| key < end)
    }

    /// The largest squares within it that hold at most so many of the sorted `keys`, in the order of the curve.
    pub fn leaves(self, keys: &[MortonCode], most: usize) -> Vec<Self> {
        if keys.len() <= most || self.depth == DEEPEST {
            return vec![self];
        }
        self.quarters().into_iter().flat_map(|quarter| quarter.leaves(&keys[quarter.run(keys)], most)).collect()
    }
}

/// The squares without any of the sorted `keys`, when each is split until it and the eight around it hold at most so
/// many. They grow with their distance from the keys, to between a third of it and all of it.
pub fn empty_squares(keys: &[MortonCode], most: usize) -> Vec<Square> {
    let (mut around, mut empty) = ([[(Square::ROOT, &keys[..0]); 3]; 3], Vec::new());
    around[1][1].1 = keys;
    find_empty(around, most, &mut empty);
    empty
}

/// `around` has a square in the middle of its neighbours, by rows from the south, each with its keys.
fn find_empty(around: [[(Square, &[MortonCode]); 3]; 3], most: usize, empty: &mut Vec<Square>) {
    let (square, own) = around[1][1];
    if around.as_flattened().iter().map(|(_, keys)| keys.len()).sum::<usize>() <= most || square.depth == DEEPEST {
        if own.is_empty() {
            empty.push(square);
        }
        return;
    }
    let quarter = |row: usize, column: usize| {
        let (whole, keys) = around[row / 2][column / 2];
        let quarter = whole.quarters()[2 * (row % 2) + column % 2];
        (quarter, &keys[quarter.run(keys)])
    };
    let quarters = [1, 2, 3, 4].map(|row| [1, 2, 3, 4].map(|column| quarter(row, column)));
    for (row, column) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        find_empty([0, 1, 2].map(|up| [0, 1, 2].map(|right| quarters[row + up][column + right])), most, empty);
    }
}

/// Bits in runs of 32, 16, 8, 4, 2 and 1, each followed by as many zeros.
const RUNS: [u64; 6] = [
    0x0000_0000_ffff_ffff,
    0x0000_ffff_0000_ffff,
    0x00ff_00ff_00ff_00ff,
    0x0f0f_0f0f_0f0f_0f0f,
    0x3333_3333_3333_3333,
    0x5555_5555_5555_5555,
];

/// Puts a zero between each two bits.
fn spread(number: u32) -> u64 {
    (1..6).fold(u64::from(number), |bits, k| (bits | bits << (32 >> k)) & RUNS[k])
}

/// A key's column and row.
fn steps(key: MortonCode) -> Coord {
    let gather = |bits: u64| (1..6).rev().fold(bits & RUNS[5], |bits, k| (bits | bits >> (32 >> k)) & RUNS[k - 1]);
    Coord { x: gather(key) as f64, y: gather(key >> 1) as f64 }
}

#[cfg(test)]
mod tests {
    use geo::Intersects;

    use super::*;
    use crate::space::{bounds, grown};
    use crate::testing::scatter;

    #[test]
    fn runs_and_empty_squares_agree_with_counting_points() {
        let points: Vec<Coord> = scatter(900, 1).into_iter().filter(|p| p.x < 200.0 || p.y < 100.0).collect();
        let tree = Quadtree::around(bounds(points.iter().copied()));
        let mut keys: Vec<MortonCode> = points.iter().map(|&point| tree.key(point)).collect();
        keys.sort_unstable();
        let count = |rect: Rect| points.iter().filter(|&point| rect.intersects(point)).count();
        let with_neighbours = |square| count(grown(tree.rect(square), tree.rect(square).width()));

        let leaves = Square::ROOT.leaves(&keys, 10);
        assert!(leaves.iter().all(|&leaf| leaf.run(&keys).len() == count(tree.rect(leaf))));
        assert_eq!(leaves.iter().map(|leaf| leaf.run(&keys).len()).max(), Some(10));

        let empty = empty_squares(&keys, 20);
        assert!(empty.iter().any(|&square| tree.rect(square).intersects(&Coord { x: 700.0, y: 700.0 })));
        for square in empty {
            assert!(count(tree.rect(square)) == 0 && with_neighbours(square) <= 20);
            let span = 1 << (2 * (DEEPEST - square.depth + 1));
            assert!(with_neighbours(Square { first: square.first / span * span, depth: square.depth - 1 }) > 20);
        }
    }
}
