//! Sites from coarse to fine, in small compact groups. This is nearly the maximin order (Guinness 2018), at the cost
//! of a sort.
//!
//! Each square of a quadtree has 4 x 4 cells. Its group is the most central site of each cell that has none from a
//! larger square. Where few sites are left, they are one group. No model enters, so all share the same groups.
//! Each variable has groups of its own.

use std::ops::Range;

use rayon::prelude::*;

use crate::observations::Sites;
use crate::space::quadtree::{DEEPEST, MortonCode, Quadtree, Square};

/// The most sites in a group.
const GROUP: usize = 24;

/// Sites that follow each other.
#[derive(Debug, Clone)]
pub struct SiteGroup {
    /// Their ranks.
    pub members: Range<usize>,
    /// That of their square.
    pub depth: u32,
}

/// An order of some sites.
#[derive(Debug)]
pub struct Ordering {
    /// The site of each rank.
    pub sites: Vec<usize>,
    pub groups: Vec<SiteGroup>,
    /// The number of different places, summed over the variables. Later ranks repeat one of them.
    pub places: usize,
}

impl Ordering {
    pub fn new(tree: &Quadtree, sites: &Sites) -> Self {
        let (mut found, mut places) = (Vec::new(), 0);
        for variable in sites.variable_ids() {
            let keyed = sites.of_variable(variable).into_iter().map(|site| (tree.key(sites.points[site]), site));
            places += add_groups(keyed.collect(), &mut found);
        }
        found.sort_by_key(|&(depth, _)| depth);
        let mut ordering = Self { sites: Vec::with_capacity(sites.len()), groups: Vec::new(), places };
        for (depth, members) in found.into_iter().filter(|(_, members)| !members.is_empty()) {
            let first = ordering.sites.len();
            ordering.groups.push(SiteGroup { members: first..first + members.len(), depth });
            ordering.sites.extend(members);
        }
        ordering
    }

    /// How many sites come from squares above a depth.
    pub fn above(&self, depth: u32) -> usize {
        let next = self.groups.get(self.groups.partition_point(|group| group.depth < depth));
        next.map_or(self.places, |group| group.members.start)
    }
}

/// Adds the groups of some sites, given with their keys, to `groups` with their depths. Returns the number of places.
fn add_groups(mut sorted: Vec<(MortonCode, usize)>, groups: &mut Vec<(u32, Vec<usize>)>) -> usize {
    sorted.par_sort_unstable();
    let (keys, sites): (Vec<MortonCode>, Vec<usize>) = sorted.chunk_by(|a, b| a.0 == b.0).map(|place| place[0]).unzip();
    descend(Square::ROOT, &keys, &mut sites.into_iter().map(Some).collect::<Vec<_>>(), groups);
    if keys.len() < sorted.len() {
        let all_keys: Vec<MortonCode> = sorted.iter().map(|entry| entry.0).collect();
        for leaf in Square::ROOT.leaves(&keys, GROUP) {
            let pairs = sorted[leaf.run(&all_keys)].windows(2);
            let repeats: Vec<usize> = pairs.filter(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1].1).collect();
            groups.extend(repeats.chunks(GROUP).map(|chunk| (DEEPEST, chunk.to_vec())));
        }
    }
    keys.len()
}

/// Takes the sites that are `left` in a square, and adds them to `groups` with their depths.
fn descend(square: Square, keys: &[MortonCode], left: &mut [Option<usize>], groups: &mut Vec<(u32, Vec<usize>)>) {
    // A square has too few places to get here once its cells are the smallest.
    if left.iter().flatten().nth(GROUP).is_none() {
        return groups.push((square.depth, left.iter_mut().filter_map(Option::take).collect()));
    }
    let mut members = Vec::new();
    for cell in square.quarters().into_iter().flat_map(Square::quarters) {
        let run = cell.run(keys);
        if left[run.clone()].iter().all(Option::is_some) {
            let central = run.min_by_key(|&place| cell.squared_from_centre(keys[place]).to_bits());
            members.extend(central.and_then(|place| left[place].take()));
        }
    }
    groups.push((square.depth, members));
    for quarter in square.quarters() {
        let run = quarter.run(keys);
        descend(quarter, &keys[run.clone()], &mut left[run], groups);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::Position;
    use crate::space::{bounds, distance};
    use crate::testing::scatter;

    #[test]
    fn every_site_comes_once_early_ones_are_spread_and_repeats_come_last() {
        let cluster = scatter(2000, 2).into_iter().map(|point| point * 0.01);
        let points: Vec<Position> = scatter(1000, 1).into_iter().chain(cluster).chain(scatter(70, 1)).collect();
        let ordering = Ordering::new(&Quadtree::around(bounds(points.iter().copied())), &Sites::bare(points.clone()));
        let mut sites = ordering.sites.clone();
        assert!(ordering.places == 3000 && sites[3000..].iter().all(|&site| site >= 3000));
        let nearest =
            |&point: &Position| sites[..100].iter().map(|&site| distance(point, points[site])).fold(1e9, f64::min);
        // A lattice of 100 points leaves 71.
        assert!(points.iter().map(nearest).fold(0.0, f64::max) < 150.0);
        sites.sort_unstable();
        assert!(sites.into_iter().eq(0..3070) && ordering.groups.iter().all(|group| group.members.len() <= GROUP));
    }
}
