//! Boxes that cover the space, each well within reach of the observations nearest to its centre, and that fade into each
//! other over a margin so that a map has no steps.

use crate::space::{Cartesian, Cuboid, KdTree, squared_apart};

/// The observations of a box reach at least this many times as far from its centre as its corners are.
const REACH: f64 = 1.45;

/// A box is cut a little off its middle, so that rounding does not decide where a level of a grid goes.
const CUT: f64 = 0.498_765_4;

/// Only a crowd of observations at one place needs more cuts than this.
const MOST_CUTS: usize = 60;

/// A box, and the two that it is cut into.
#[derive(Debug)]
pub struct BoxTree {
    bounds: Cuboid,
    halves: Option<Box<[Self; 2]>>,
}

impl BoxTree {
    /// The boxes of some observations, when each takes `count` of every tree.
    pub fn new(trees: &[KdTree], count: usize) -> Self {
        let occupied = trees.iter().filter(|tree| tree.len() > 0);
        Self::cut(Cuboid::around(occupied.flat_map(|tree| [tree.bounds().low, tree.bounds().high])), trees, count, 0)
    }

    fn cut(bounds: Cuboid, trees: &[KdTree], count: usize, cuts: usize) -> Self {
        let centre = bounds.centre();
        let radius = REACH * squared_apart(&centre, &bounds.low).sqrt();
        let is_crowded = |tree: &KdTree| tree.has_more_within(&centre, radius, count);
        if cuts == MOST_CUTS || radius == 0.0 || !trees.iter().any(is_crowded) {
            return Self { bounds, halves: None };
        }
        let axis = bounds.longest_axis();
        let (mut first, mut second) = (bounds, bounds);
        first.high[axis] = bounds.low[axis] + CUT * bounds.side(axis);
        second.low[axis] = first.high[axis];
        let half = |bounds: Cuboid| Self::cut(bounds, trees, count, cuts + 1);
        Self { bounds, halves: Some(Box::new(rayon::join(|| half(first), || half(second)).into())) }
    }

    /// Visits each box that a place lies in or beside, with a number that names it and with its weight. That is 1 within
    /// it, and fades over a `margin`, which is a share of each side. A place beyond them all counts as on their edge.
    pub fn visit(&self, place: &Cartesian, margin: f64, visit: &mut impl FnMut(u64, &Cuboid, f64)) {
        self.descend(&self.bounds.nearest_to(place), margin, 1, visit);
    }

    fn descend(&self, place: &Cartesian, margin: f64, path: u64, visit: &mut impl FnMut(u64, &Cuboid, f64)) {
        let weight = self.weight(place, margin);
        match &self.halves {
            _ if weight == 0.0 => {}
            None => visit(path, &self.bounds, weight),
            Some(halves) => {
                (2 * path..).zip(&**halves).for_each(|(path, half)| half.descend(place, margin, path, visit))
            }
        }
    }

    fn weight(&self, place: &Cartesian, margin: f64) -> f64 {
        let mut weight = 1.0;
        for (axis, at) in place.iter().enumerate() {
            let beyond = (self.bounds.low[axis] - at).max(at - self.bounds.high[axis]);
            if beyond > 0.0 {
                let t = (1.0 - beyond / (margin * self.bounds.side(axis))).max(0.0);
                weight *= t * t * (3.0 - 2.0 * t);
            }
        }
        weight
    }
}
