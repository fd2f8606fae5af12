//! The sites nearest to a place, in an anisotropic metric.
//!
//! Ties go to the site with the lower index, so the answer to a query does not depend on how it was found.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use geo::{Coord, Rect};
use rstar::primitives::GeomWithData;
use rstar::{AABB, ParentNode, RTree, RTreeNode, RTreeObject};

use super::{Frame, Metric, corners, distance, heading};
use crate::numeric::simd::vectorised;

type Entry = GeomWithData<Coord, u32>;

/// A site found by a search. Neighbours order by distance, then by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Neighbour(u128);

impl Neighbour {
    #[inline(always)]
    pub fn new(distance_squared: f64, site: u32) -> Self {
        Self(u128::from(distance_squared.to_bits()) << 64 | u128::from(site))
    }

    pub fn distance_squared(self) -> f64 {
        f64::from_bits((self.0 >> 64) as u64)
    }

    pub fn site(self) -> usize {
        self.0 as u32 as usize
    }
}

/// What to search for.
#[derive(Debug, Clone, Copy)]
pub struct Query {
    pub at: Coord,
    /// Its major axis must have length 1, so that it never measures less than a ruler.
    pub metric: Metric,
    pub count: usize,
    pub radius: f64,
    /// Only sites with a lower index are found.
    pub before: usize,
}

impl Query {
    /// The `count` sites nearest to `at` by ruler.
    pub fn plain(at: Coord, count: usize) -> Self {
        Self { at, metric: Metric::EUCLIDEAN, count, radius: f64::INFINITY, before: usize::MAX }
    }
}

/// One of some equal sectors around the origin, counted clockwise from north.
#[derive(Debug, Clone, Copy)]
pub struct Sector {
    from: Coord,
    to: Coord,
    is_first: bool,
}

impl Sector {
    pub fn new((sector, sectors): (usize, usize)) -> Self {
        let [from, to] = [sector, (sector + 1) % sectors].map(|edge| heading(360.0 * edge as f64 / sectors as f64));
        Self { from, to, is_first: sector == 0 }
    }

    pub fn holds(self, v: Coord) -> bool {
        if v == Coord::zero() { self.is_first } else { right_of(self.from, v) >= 0.0 && right_of(self.to, v) < 0.0 }
    }

    pub fn may_reach(self, rect: Rect) -> bool {
        let corners = corners(rect);
        corners.iter().any(|&v| right_of(self.from, v) >= 0.0) && corners.iter().any(|&v| right_of(self.to, v) <= 0.0)
    }
}

fn right_of(edge: Coord, v: Coord) -> f64 {
    edge.y * v.x - edge.x * v.y
}

/// An R-tree of sites.
#[derive(Debug, Default)]
pub struct Index(RTree<Entry>);

impl Index {
    pub fn new(points: &[Coord], members: impl IntoIterator<Item = usize>) -> Self {
        Self(RTree::bulk_load(members.into_iter().map(|i| Entry::new(points[i], i as u32)).collect()))
    }

    pub fn within(&self, rect: Rect) -> impl Iterator<Item = usize> {
        self.0.locate_in_envelope(AABB::from_corners(rect.min(), rect.max())).map(|entry| entry.data as usize)
    }

    /// A site that is one place with a point.
    pub fn at(&self, point: Coord, frame: &Frame) -> Option<usize> {
        self.all_at(point, frame).next()
    }

    /// Every such site.
    pub fn all_at(&self, point: Coord, frame: &Frame) -> impl Iterator<Item = usize> {
        self.within(super::grown(Rect::new(point, point), frame.tolerance))
    }

    /// The answer to a query among the sites that pass `admit`, nearest first.
    pub fn nearest(&self, query: &Query, admit: impl Fn(usize) -> bool) -> Vec<Neighbour> {
        self.search(query, |_| true, |site, _| admit(site))
    }

    /// As [`Self::nearest`], within one of `sectors` equal sectors counted clockwise from north.
    pub fn nearest_in_sector(
        &self,
        query: &Query,
        sector: (usize, usize),
        admit: impl Fn(usize) -> bool,
    ) -> Vec<Neighbour> {
        let sector = Sector::new(sector);
        self.search(query, |rect| sector.may_reach(rect), |site, point| sector.holds(point - query.at) && admit(site))
    }

    /// Best-first descent. `enter` sees each branch's rectangle relative to the query's place.
    pub fn search(
        &self,
        query: &Query,
        enter: impl Fn(Rect) -> bool,
        admit: impl Fn(usize, Coord) -> bool,
    ) -> Vec<Neighbour> {
        let mut branches: Vec<&ParentNode<Entry>> = vec![self.0.root()];
        let mut pending = BinaryHeap::from([Reverse(Neighbour::new(0.0, 0))]);
        let mut found: BinaryHeap<Neighbour> = BinaryHeap::new();
        let mut limit = query.radius * query.radius;
        while let Some(Reverse(branch)) = pending.pop().filter(|next| next.0.distance_squared() <= limit) {
            for child in branches[branch.site()].children() {
                match child {
                    RTreeNode::Leaf(entry) => {
                        let squared = query.metric.squared(*entry.geom() - query.at);
                        let site = entry.data as usize;
                        if squared <= limit && site < query.before && admit(site, *entry.geom()) {
                            found.push(Neighbour::new(squared, entry.data));
                            if found.len() > query.count {
                                found.pop();
                            }
                            if found.len() == query.count {
                                limit = found.peek().map_or(0.0, |last| last.distance_squared());
                            }
                        }
                    }
                    RTreeNode::Parent(parent) => {
                        let rect = Rect::new(child.envelope().lower() - query.at, child.envelope().upper() - query.at);
                        let least = query.metric.squared_to(rect) * (1.0 - 1e-12);
                        if least <= limit && enter(rect) {
                            pending.push(Reverse(Neighbour::new(least, branches.len() as u32)));
                            branches.push(parent);
                        }
                    }
                }
            }
        }
        found.into_sorted_vec()
    }
}

/// The sites around one place, fetched once to answer many queries close to it.
#[derive(Debug)]
pub struct Pool<'a> {
    index: &'a Index,
    centre: Coord,
    /// Every site within this distance of the centre is in the pool.
    reach: f64,
    x: Vec<f64>,
    y: Vec<f64>,
    sites: Vec<u32>,
    squared: Vec<f64>,
    /// The squared distance at which the last query ended, a good guess for the next.
    guess: f64,
}

impl<'a> Pool<'a> {
    /// Fetches the sites within `reach` of `centre`, unless there are more than `most`. It serves queries with the
    /// same `before`.
    pub fn new(index: &'a Index, centre: Coord, reach: f64, most: usize, before: usize) -> Self {
        let within = index.0.locate_within_distance(centre, reach * reach);
        let mut entries: Vec<&Entry> = within.filter(|entry| (entry.data as usize) < before).take(most + 1).collect();
        if entries.len() > most {
            entries.clear();
        }
        Self {
            index,
            centre,
            reach: if entries.is_empty() { 0.0 } else { reach * (1.0 - 1e-9) },
            x: entries.iter().map(|entry| entry.geom().x).collect(),
            y: entries.iter().map(|entry| entry.geom().y).collect(),
            sites: entries.iter().map(|entry| entry.data).collect(),
            squared: vec![0.0; entries.len()],
            guess: f64::INFINITY,
        }
    }

    /// Puts the answer to a query into `found`, in no particular order. It is that of [`Index::nearest`],
    /// which is asked whenever the pool cannot prove its own answer complete.
    pub fn nearest(&mut self, query: &Query, found: &mut Vec<Neighbour>) {
        vectorised(
            #[inline(always)]
            || {
                for (squared, (&x, &y)) in self.squared.iter_mut().zip(self.x.iter().zip(&self.y)) {
                    *squared = query.metric.squared(Coord { x, y } - query.at);
                }
            },
        );
        let certain = (self.reach - distance(query.at, self.centre)).min(query.radius);
        if certain > 0.0 {
            let (limit, count) = self.threshold(query.count, certain * certain);
            if count >= query.count || certain == query.radius {
                self.gather(limit, count, found);
                if count > query.count {
                    found.select_nth_unstable(query.count);
                    found.truncate(query.count);
                }
                return;
            }
        }
        *found = self.index.nearest(query, |_| true);
    }

    /// A squared distance up to `most`, and the number of sites within it: `wanted` if a few tries find such a
    /// distance, else more, and fewer only if `most` has no more. Counting is far cheaper than sorting.
    fn threshold(&mut self, wanted: usize, most: f64) -> (f64, usize) {
        let squared = &self.squared;
        let count = |limit: f64| {
            vectorised(
                #[inline(always)]
                || squared.iter().map(|&squared| usize::from(squared <= limit)).sum::<usize>(),
            )
        };
        let (mut low, mut high) = (0.0, (most, count(most)));
        let mut limit = self.guess;
        for _ in 0..12 {
            if high.1 <= wanted {
                break;
            }
            if !(low < limit && limit < high.0) {
                limit = 0.5 * (low + high.0);
            }
            let within = count(limit);
            if within < wanted {
                low = limit
            } else {
                high = (limit, within)
            }
            // The count grows about as the squared distance does.
            limit *= (wanted as f64 + 0.5) / (within as f64 + 0.5);
        }
        self.guess = high.0;
        high
    }

    /// Collects the `count` sites within a squared distance, without a branch on each.
    fn gather(&self, limit: f64, count: usize, found: &mut Vec<Neighbour>) {
        found.resize(count + 1, Neighbour(0));
        let mut next = 0;
        for (&squared, &site) in self.squared.iter().zip(&self.sites) {
            found[next] = Neighbour::new(squared, site);
            next += usize::from(squared <= limit);
        }
        found.pop();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::azimuth;
    use crate::testing::scatter;

    fn brute_force(points: &[Coord], query: &Query, admit: impl Fn(Coord) -> bool) -> Vec<Neighbour> {
        let all = (0..).zip(&points[..query.before]).filter(|(_, p)| admit(**p - query.at));
        let mut all: Vec<_> = all.map(|(i, &p)| Neighbour::new(query.metric.squared(p - query.at), i)).collect();
        all.retain(|n| n.distance_squared() <= query.radius * query.radius);
        all.sort();
        all.truncate(query.count);
        all
    }

    #[test]
    fn tree_pool_and_sectors_agree_with_brute_force() {
        let points = scatter(1500, 1);
        let index = Index::new(&points, 0..points.len());
        let mut pool = Pool::new(&index, Coord { x: 500.0, y: 500.0 }, 350.0, 5000, 1300);
        let mut pooled = Vec::new();
        for (i, at) in scatter(300, 2).into_iter().enumerate() {
            let metric = Metric::new(1.0, [1.0, 0.3, 0.1][i % 3], i as f64 * 7.0);
            let query = Query { at: at * 1.2, metric, count: 20, radius: [f64::INFINITY, 70.0][i % 2], before: 1300 };
            let expected = brute_force(&points, &query, |_| true);
            assert_eq!(index.nearest(&query, |_| true), expected);
            pool.nearest(&query, &mut pooled);
            pooled.sort();
            assert_eq!(pooled, expected);
            let in_sector = brute_force(&points, &query, |v| (azimuth(v) / 45.0) as usize == i % 8);
            assert_eq!(index.nearest_in_sector(&query, (i % 8, 8), |_| true), in_sector);
        }
    }
}
