//! Finding a target's neighbours in depth, in time or on the sphere.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::covariance::{AtFaults, Covariance};
use crate::geology::{NO_ZONE, ZoneId};
use crate::neighbour_search::MovingNeighbourhood;
use crate::observations::Sites;
use crate::space::{Cartesian, Embedding, Frame, KdTree};

/// Behind faults that stop every component, neighbours are chosen from this many times as many candidates.
const CANDIDATES: usize = 8;

/// Sites in the covariance's [embedding](Covariance::search_embedding), indexed by variable, and by zone if zones are
/// independent.
#[derive(Debug)]
pub struct SpaceSearch {
    embedding: Embedding,
    frame: Frame,
    pub trees: BTreeMap<ZoneId, Vec<KdTree>>,
    is_zoned: bool,
}

impl SpaceSearch {
    pub fn new(sites: &Sites, covariance: &Covariance) -> Self {
        let search = Self {
            embedding: covariance.search_embedding(sites),
            frame: *covariance.frame(),
            trees: BTreeMap::new(),
            is_zoned: covariance.separates_zones(),
        };
        let mut entries = BTreeMap::new();
        for site in 0..sites.len() {
            let own = entries
                .entry(search.key(sites.zones[site]))
                .or_insert_with(|| vec![Vec::new(); covariance.variables()]);
            own[usize::from(sites.variables.get(site))].push((search.place(sites, site), site));
        }
        let trees = |(zone, each): (ZoneId, Vec<_>)| (zone, each.into_iter().map(KdTree::new).collect());
        Self { trees: entries.into_par_iter().map(trees).collect(), ..search }
    }

    /// What stands for all the zones that share their trees.
    pub fn key(&self, zone: ZoneId) -> ZoneId {
        if self.is_zoned { zone } else { NO_ZONE }
    }

    pub fn place(&self, sites: &Sites, site: usize) -> Cartesian {
        self.embedding.apply(&sites.cartesian(site, &self.frame))
    }

    /// A target's neighbours of each variable, among those of the `sites` that come `before` one, `except` for one.
    pub fn find(
        &self,
        (covariance, sites): (&Covariance, &Sites),
        (targets, target): (&Sites, usize),
        rule: MovingNeighbourhood,
        before: usize,
        except: Option<usize>,
    ) -> Vec<usize> {
        let (at, zone) = (self.place(targets, target), targets.zones[target]);
        let is_walled = covariance.stops_at_faults(zone) == AtFaults::AllStop;
        let is_hidden =
            |site: usize| is_walled && covariance.geology().faults.separate(targets.points[target], sites.points[site]);
        let count = rule.count * if is_walled { CANDIDATES } else { 1 } + usize::from(except.is_some());
        let of_variable = |tree: &KdTree| {
            let found = tree.nearest(&at, count, rule.radius, before).into_iter().map(|near| near.site());
            found.filter(|&site| Some(site) != except && !is_hidden(site)).take(rule.count)
        };
        self.trees.get(&self.key(zone)).into_iter().flatten().flat_map(of_variable).collect()
    }
}
