//! The blocks of a density in depth, in time or on the sphere.
//!
//! Sites are ordered at random, which serves nearly as well as from coarse to fine (Guinness 2018) and needs no one
//! distance. Each doubling of that order is cut into groups that are compact at the scales of the sampling, so all models
//! share them.

use rayon::prelude::*;

use super::{Conditional, GIVEN, SiteGroup, sample};
use crate::covariance::Covariance;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::neighbour_search::MovingNeighbourhood;
use crate::numeric::random::shuffled;
use crate::observations::{Observations, Sampling, pick};
use crate::space::compact_groups;
use crate::space_search::SpaceSearch;

/// The most sites in a group.
const GROUP: usize = 24;

/// The coarse neighbours of a group are sought among this many times fewer sites.
const COARSER: usize = 8;

/// See [`approximate`](super::approximate).
pub fn approximate(
    observations: &Observations,
    covariance: &Covariance,
    most: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Vec<Conditional>> {
    let (order, groups) = ordered(observations);
    let ranked = observations.sites.select(&order);
    let search = SpaceSearch::new(&ranked, covariance);
    let block = |group: &SiteGroup| {
        monitor.check()?;
        let nearest = |rank: usize, count: usize, before: usize| {
            search.find((covariance, &ranked), (&ranked, rank), MovingNeighbourhood::of(count), before, None)
        };
        let first = group.members.start;
        let mut ranks = nearest(first, GIVEN.coarse, first / COARSER);
        ranks.extend(group.members.clone().flat_map(|rank| nearest(rank, GIVEN.near, first)));
        ranks.sort_unstable();
        ranks.dedup();
        let given = ranks.len();
        ranks.extend(group.members.clone());
        Ok(Conditional { sites: ranked.select(&ranks), members: pick(&order, &ranks), given })
    };
    sample(&groups, most, seed).into_par_iter().map(block).collect()
}

/// The row of each rank, and the groups.
fn ordered(Observations { sites, frame, .. }: &Observations) -> (Vec<usize>, Vec<SiteGroup>) {
    let embedding = Sampling::new(sites, frame).embedding(frame);
    let place = |row: usize| (embedding.apply(&sites.cartesian(row, frame)), row);
    let mut places: Vec<_> = shuffled(sites.len(), 0).into_iter().map(place).collect();
    let (mut order, mut groups) = (Vec::new(), Vec::new());
    for depth in 0.. {
        let end = (GROUP << depth).min(sites.len());
        for members in compact_groups(&mut places[order.len()..end], GROUP) {
            groups.push(SiteGroup { members: order.len()..order.len() + members.len(), depth });
            order.extend(members);
        }
        if end == sites.len() {
            break;
        }
    }
    (order, groups)
}
