//! The nearest sites in an [embedding](super::Embedding) (Friedman, Bentley and Finkel 1977).
//!
//! Boxes are halved across their longest side, so an axis on which all sites agree costs nothing. R-trees and the usual
//! k-d trees take the axes in turn.

use std::collections::BinaryHeap;

use super::{AXES, Cartesian, Neighbour, squared_apart};

const LEAF: usize = 12;

/// A box whose sides lie along the axes.
#[derive(Debug, Clone, Copy)]
pub struct Cuboid {
    pub low: Cartesian,
    pub high: Cartesian,
}

impl Cuboid {
    /// The least around some places.
    pub fn around(places: impl Iterator<Item = Cartesian>) -> Self {
        places.fold(Self { low: [f64::INFINITY; AXES], high: [f64::NEG_INFINITY; AXES] }, |all, place| Self {
            low: std::array::from_fn(|axis| all.low[axis].min(place[axis])),
            high: std::array::from_fn(|axis| all.high[axis].max(place[axis])),
        })
    }

    pub fn side(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    pub fn longest_axis(&self) -> usize {
        (0..AXES).max_by(|&a, &b| self.side(a).total_cmp(&self.side(b))).unwrap_or(0)
    }

    pub fn centre(&self) -> Cartesian {
        std::array::from_fn(|axis| self.low[axis].midpoint(self.high[axis]))
    }

    /// Its place that is nearest to another.
    #[inline(always)]
    pub fn nearest_to(&self, place: &Cartesian) -> Cartesian {
        std::array::from_fn(|axis| place[axis].max(self.low[axis]).min(self.high[axis]))
    }
}

/// Reorders `entries` so that the first `middle` lie on one side of a cut across their longest extent.
fn cut(entries: &mut [(Cartesian, usize)], middle: usize) {
    let axis = Cuboid::around(entries.iter().map(|entry| entry.0)).longest_axis();
    entries.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1)));
}

/// Splits some places, each with its index, into compact groups of at most `size`. Returns the groups' indices.
pub fn compact_groups(entries: &mut [(Cartesian, usize)], size: usize) -> Vec<Vec<usize>> {
    if entries.len() <= size {
        return vec![entries.iter().map(|entry| entry.1).collect()];
    }
    let middle = entries.len().div_ceil(size) / 2 * size;
    cut(entries, middle);
    let (first, second) = entries.split_at_mut(middle);
    [first, second].into_iter().flat_map(|half| compact_groups(half, size)).collect()
}

/// A run of the entries. The halves of branch `k` are the branches `2 k + 1` and `2 k + 2`.
#[derive(Debug, Clone, Copy)]
struct Branch {
    bounds: Cuboid,
    least_index: usize,
}

/// Places, each with an index.
#[derive(Debug)]
pub struct KdTree {
    entries: Vec<(Cartesian, usize)>,
    branches: Vec<Branch>,
}

/// A search under way.
struct NearestSoFar<'a> {
    at: &'a Cartesian,
    count: usize,
    before: usize,
    limit: f64,
    found: BinaryHeap<Neighbour>,
}

impl KdTree {
    pub fn new(mut entries: Vec<(Cartesian, usize)>) -> Self {
        let empty = Branch { bounds: Cuboid::around(std::iter::empty()), least_index: usize::MAX };
        let mut branches = vec![empty; 2 * entries.len().div_ceil(LEAF).next_power_of_two()];
        let mut pending = vec![(0, &mut entries[..])];
        while let Some((branch, own)) = pending.pop() {
            branches[branch] = Branch {
                bounds: Cuboid::around(own.iter().map(|entry| entry.0)),
                least_index: own.iter().map(|entry| entry.1).min().unwrap_or(usize::MAX),
            };
            if own.len() > LEAF {
                cut(own, own.len() / 2);
                let (first, second) = own.split_at_mut(own.len() / 2);
                pending.extend([(2 * branch + 1, first), (2 * branch + 2, second)]);
            }
        }
        Self { entries, branches }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn bounds(&self) -> Cuboid {
        self.branches[0].bounds
    }

    /// The tree of the places whose index is `kept`.
    pub fn filtered(&self, kept: impl Fn(usize) -> bool) -> Self {
        Self::new(self.entries.iter().filter(|entry| kept(entry.1)).copied().collect())
    }

    /// Whether more than `count` places lie within a `radius`.
    pub fn has_more_within(&self, at: &Cartesian, radius: f64, count: usize) -> bool {
        let (mut pending, mut within) = (vec![(0, &self.entries[..])], 0);
        while let Some((branch, own)) = pending.pop().filter(|_| within <= count) {
            let is_within = |place: &Cartesian| squared_apart(at, place) <= radius * radius;
            if own.len() <= LEAF {
                within += own.iter().filter(|entry| is_within(&entry.0)).count();
            } else if is_within(&self.branches[branch].bounds.nearest_to(at)) {
                let (first, second) = own.split_at(own.len() / 2);
                pending.extend([(2 * branch + 1, first), (2 * branch + 2, second)]);
            }
        }
        within > count
    }

    /// The `count` nearest within a `radius`, nearest first, among those with an index `before` one. Ties go to the lower
    /// index.
    pub fn nearest(&self, at: &Cartesian, count: usize, radius: f64, before: usize) -> Vec<Neighbour> {
        let found = BinaryHeap::with_capacity(count.min(self.len()) + 1);
        let mut search = NearestSoFar { at, count, before, limit: radius * radius, found };
        self.descend(0, &self.entries, &mut search);
        search.found.into_sorted_vec()
    }

    fn descend(&self, branch: usize, own: &[(Cartesian, usize)], search: &mut NearestSoFar) {
        if own.len() <= LEAF {
            return own.iter().for_each(|(place, index)| search.offer(place, *index));
        }
        let (first, second) = own.split_at(own.len() / 2);
        let mut halves = [(2 * branch + 1, first), (2 * branch + 2, second)].map(|(branch, own)| {
            (squared_apart(search.at, &self.branches[branch].bounds.nearest_to(search.at)), branch, own)
        });
        if halves[1].0 < halves[0].0 {
            halves.reverse();
        }
        for (least, branch, own) in halves {
            if least <= search.limit && self.branches[branch].least_index < search.before {
                self.descend(branch, own, search);
            }
        }
    }
}

impl NearestSoFar<'_> {
    #[inline(always)]
    fn offer(&mut self, place: &Cartesian, index: usize) {
        let squared = squared_apart(self.at, place);
        if squared <= self.limit && index < self.before {
            self.found.push(Neighbour::new(squared, index as u32));
            if self.found.len() > self.count {
                self.found.pop();
            }
            if self.found.len() == self.count {
                self.limit = self.found.peek().map_or(0.0, |last| last.distance_squared());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::scatter;

    #[test]
    fn the_nearest_are_those_of_brute_force() {
        let place = |(index, point): (usize, geo_types::Coord)| [point.x, point.y, 0.0, 40.0 * (index % 9) as f64, 0.0];
        for size in [0, 1, 12, 13, 25, 97, 1500] {
            let places: Vec<Cartesian> = scatter(size, 1).into_iter().enumerate().map(place).collect();
            let tree = KdTree::new(places.iter().copied().zip(0..).collect());
            for (query, at) in scatter(40, 2).into_iter().enumerate().map(place).enumerate() {
                let (radius, before) = ([f64::INFINITY, 150.0][query % 2], size * (1 + query % 3) / 3);
                let all =
                    (0..).zip(&places[..before]).map(|(index, place)| Neighbour::new(squared_apart(&at, place), index));
                let mut expected: Vec<_> = all.filter(|found| found.distance_squared() <= radius * radius).collect();
                expected.sort();
                expected.truncate(20);
                assert_eq!(tree.nearest(&at, 20, radius, before), expected);
            }
        }
    }
}
