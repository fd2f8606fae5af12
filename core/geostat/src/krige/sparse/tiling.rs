//! Squares that cover the plane, and fade into each other over a narrow margin so that a map has no steps.

use geo_types::Rect;
use rayon::prelude::*;

use crate::space::quadtree::{MortonCode, Quadtree, Square};
use crate::space::{Position, grown, overlap};

/// A square holds at most this many places.
const MOST_PLACES: usize = 48;

/// Its margin, as a share of the side of the smallest square that it touches.
const MARGIN: f64 = 0.06;

/// Squares touch if they are this share of a side apart, which rounding cannot exceed.
const TOUCHING: f64 = 1e-3;

/// A square with its margin.
#[derive(Debug, Clone, Copy)]
pub struct Footprint {
    pub inner: Rect,
    margin: f64,
}

impl Footprint {
    pub fn outer(self) -> Rect {
        grown(self.inner, self.margin)
    }

    /// 1 in the square, falling smoothly to 0 across the margin.
    pub fn weight(self, point: Position) -> f64 {
        let (below, above) = (self.inner.min() - point, point - self.inner.max());
        let fade = |beyond: f64| {
            let t = (1.0 - beyond / self.margin).clamp(0.0, 1.0);
            t * t * (3.0 - 2.0 * t)
        };
        fade(below.x.max(above.x)) * fade(below.y.max(above.y))
    }
}

/// The squares, which are known by their index, and the points that they were made for.
#[derive(Debug)]
pub struct Tiling {
    tree: Quadtree,
    pub squares: Vec<Square>,
    /// For each square, the others that it touches.
    touching: Vec<Vec<usize>>,
    /// The keys of the points, ascending, and the index of each.
    keys: Vec<MortonCode>,
    points: Vec<u32>,
}

impl Tiling {
    pub fn new(tree: Quadtree, points: &[Position]) -> Self {
        let mut sorted: Vec<(MortonCode, u32)> = points.iter().map(|&point| tree.key(point)).zip(0..).collect();
        sorted.par_sort_unstable();
        let (keys, points): (Vec<MortonCode>, Vec<u32>) = sorted.into_iter().unzip();
        let mut places = keys.clone();
        places.dedup();
        let tiling =
            Self { tree, squares: Square::ROOT.leaves(&places, MOST_PLACES), touching: Vec::new(), keys, points };
        let touching = |own: usize| {
            let (rect, mut found) = (tree.rect(tiling.squares[own]), Vec::new());
            tiling.find_overlapping(grown(rect, TOUCHING * rect.width()), Square::ROOT, &mut found);
            found.retain(|&other| other != own);
            found
        };
        Self { touching: (0..tiling.squares.len()).into_par_iter().map(touching).collect(), ..tiling }
    }

    fn find_overlapping(&self, rect: Rect, within: Square, found: &mut Vec<usize>) {
        if !overlap(rect, self.tree.rect(within)) {
            return;
        }
        let first = self.with_key(within.first);
        if self.squares[first] == within {
            found.push(first);
        } else {
            within.quarters().into_iter().for_each(|quarter| self.find_overlapping(rect, quarter, found));
        }
    }

    fn with_key(&self, key: MortonCode) -> usize {
        self.squares.partition_point(|square| square.first <= key) - 1
    }

    /// The square that a point lies in, or beyond them all the nearest.
    pub fn containing(&self, point: Position) -> usize {
        self.with_key(self.tree.key(point))
    }

    pub fn touching(&self, square: usize) -> impl Iterator<Item = usize> {
        self.touching[square].iter().copied()
    }

    pub fn footprint(&self, square: usize) -> Footprint {
        let (inner, depth) = (self.tree.rect(self.squares[square]), self.squares[square].depth);
        let deepest = self.touching(square).map(|other| self.squares[other].depth).fold(depth, u32::max);
        Footprint { inner, margin: MARGIN * inner.width() / f64::from(1_u32 << (deepest - depth)) }
    }

    /// The indices of the points in a square.
    pub fn within(&self, square: usize) -> impl Iterator<Item = usize> {
        self.points[self.squares[square].run(&self.keys)].iter().map(|&point| point as usize)
    }
}
