//! The earlier sites that a group is conditioned on: the nearest to each member under the model, and a few coarser ones.
//! Those reach across a gap, where the nearest all lie on one side.

use rayon::prelude::*;

use super::ordering::{Ordering, SiteGroup};
use crate::covariance::Covariance;
use crate::neighbour_search::{Finder, MovingNeighbourhood, NeighbourSearch};
use crate::observations::Sites;
use crate::space::bounds;
use crate::space::quadtree::Quadtree;

/// The smallest search holds about this many sites.
const FEWEST: usize = 64;

/// How many sites to condition on.
#[derive(Debug, Clone, Copy)]
pub struct GivenCounts {
    /// For each member.
    pub near: usize,
    /// For the whole group, from sites that are four times as far apart.
    pub coarse: usize,
}

/// Ordered sites, ready to be searched.
#[derive(Debug)]
pub struct Conditioning {
    pub ordering: Ordering,
    /// By rank.
    pub sites: Sites,
    /// Of the first sites, each with half as many as the one before.
    searches: Vec<(usize, NeighbourSearch)>,
}

impl Conditioning {
    pub fn new(tree: &Quadtree, sites: &Sites, covariance: &Covariance) -> Self {
        let ordering = Ordering::new(tree, sites);
        let sites = sites.select(&ordering.sites);
        let halved = |&count: &usize| (count > FEWEST).then_some(count / 2);
        let counts: Vec<usize> = std::iter::successors(Some(ordering.places), halved).collect();
        let search = |count: usize| (count, NeighbourSearch::of_first(count, &sites, covariance));
        let searches = counts.into_par_iter().with_max_len(1).map(search).collect();
        Self { ordering, sites, searches }
    }

    /// The search among all the places.
    pub fn search(&self) -> &NeighbourSearch {
        &self.searches[0].1
    }

    /// The ranks that a group is conditioned on, ascending, and then its own.
    pub fn with_given(&self, group: &SiteGroup, counts: GivenCounts, covariance: &Covariance) -> Vec<usize> {
        let members: Vec<usize> = group.members.clone().collect();
        let before = group.members.start.min(self.ordering.places);
        [self.given(&self.sites.select(&members), group.depth, before, counts, covariance), members].concat()
    }

    /// The same for any `members` of a square of some `depth`, from the ranks `before` one.
    pub fn given(
        &self,
        members: &Sites,
        depth: u32,
        before: usize,
        counts: GivenCounts,
        covariance: &Covariance,
    ) -> Vec<usize> {
        let coarse = self.ordering.above(depth.saturating_sub(1)).min(before);
        let (mut given, mut found) = (Vec::new(), Vec::new());
        for (zone, own) in self.search().partition(members) {
            let extent = bounds(own.iter().map(|&member| members.points[member]));
            for (own, count, before) in [(&own[..], counts.near, before), (&own[..1], counts.coarse, coarse)] {
                let (_, search) = &self.searches[self.searches.partition_point(|&(count, _)| count >= before) - 1];
                // Every variable gives neighbours, and so each of many can do with fewer.
                let share = (2.0 / covariance.variables() as f64).sqrt().min(1.0);
                let rule = MovingNeighbourhood::of((share * count as f64).ceil() as usize);
                let mut finder = Finder::new(covariance, &self.sites, search.indices(zone), rule).before(before);
                if own.len() > 2 {
                    finder.pool(extent, &finder.reaches(extent.center(), covariance.search_metric(members, own[0])));
                }
                for &member in own {
                    finder.find(members, member, None, &mut found);
                    given.extend(found.iter().map(|neighbour| neighbour.site() as u32));
                }
            }
        }
        given.sort_unstable();
        given.dedup();
        given.into_iter().map(|rank| rank as usize).collect()
    }
}
