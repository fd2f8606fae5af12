//! Finding a target's neighbours: in its local metric, in its own zone, and on its side of the faults.

use std::collections::BTreeMap;

use geo_types::Rect;
use rayon::prelude::*;

use crate::covariance::{AtFaults, Covariance};
use crate::geology::{FaultVisibility, NO_ZONE, ZoneId};
use crate::observations::Sites;
use crate::space::{Index, Metric, Neighbour, Pool, Position, Query, diagonal};

/// A group's pool of candidates reaches this many radii beyond its corners, and holds at most this many neighbourhoods.
const POOL_REACH: f64 = 1.2;
const POOL_SIZE: usize = 32;
const HALF_AND_A_LITTLE: f64 = 0.51;

/// Near a fault, neighbours are chosen from this many times as many candidates.
const CANDIDATES: usize = 4;

/// An observation behind a fault counts as this many times as far away, if some component crosses faults.
const DETOUR: f64 = 3.0;

/// A moving neighbourhood.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MovingNeighbourhood {
    /// Of each variable.
    pub count: usize,
    /// Along the major axis of the local ellipse.
    pub radius: f64,
    /// Each of these gives an equal share of the count.
    pub sectors: usize,
}

impl MovingNeighbourhood {
    /// The nearest, however far and in any direction.
    pub const fn of(count: usize) -> Self {
        Self { count, radius: f64::INFINITY, sectors: 1 }
    }
}

/// Sites, indexed by variable, and by zone if zones are independent.
#[derive(Debug)]
pub struct NeighbourSearch {
    indices: BTreeMap<ZoneId, Vec<Index>>,
    is_zoned: bool,
}

impl NeighbourSearch {
    pub fn new(sites: &Sites, covariance: &Covariance) -> Self {
        Self::of_first(sites.len(), sites, covariance)
    }

    /// The search among the first `count` sites.
    pub fn of_first(count: usize, sites: &Sites, covariance: &Covariance) -> Self {
        let search = Self { indices: BTreeMap::new(), is_zoned: covariance.separates_zones() };
        let index = |(zone, members): (ZoneId, Vec<usize>)| {
            let of_variable = |variable: usize| {
                let own = members.iter().copied().filter(|&site| usize::from(sites.variables.get(site)) == variable);
                Index::new(&sites.points, own)
            };
            (zone, (0..covariance.variables()).map(of_variable).collect())
        };
        Self { indices: search.by_index(&sites.zones[..count]).into_par_iter().map(index).collect(), ..search }
    }

    /// What stands for all the zones that share an index.
    pub fn key(&self, zone: ZoneId) -> ZoneId {
        if self.is_zoned { zone } else { NO_ZONE }
    }

    /// The sites, grouped by the index that serves them.
    pub fn partition(&self, sites: &Sites) -> BTreeMap<ZoneId, Vec<usize>> {
        self.by_index(&sites.zones)
    }

    fn by_index(&self, zones: &[ZoneId]) -> BTreeMap<ZoneId, Vec<usize>> {
        let mut groups: BTreeMap<ZoneId, Vec<usize>> = BTreeMap::new();
        let mut start = 0;
        for run in zones.chunk_by(|&a, &b| self.key(a) == self.key(b)) {
            groups.entry(self.key(run[0])).or_default().extend(start..start + run.len());
            start += run.len();
        }
        groups
    }

    /// One for each variable, or none if the zone has no sites.
    pub fn indices(&self, zone: ZoneId) -> &[Index] {
        self.indices.get(&self.key(zone)).map_or(&[], Vec::as_slice)
    }
}

/// Applies a rule to one target after another.
pub struct Finder<'a>(Vec<VariableFinder<'a>>);

impl<'a> Finder<'a> {
    /// Each of the `indices` holds some of the `sites`, and gives neighbours of its own.
    pub fn new(covariance: &'a Covariance, sites: &'a Sites, indices: &'a [Index], rule: MovingNeighbourhood) -> Self {
        Self(indices.iter().map(|index| VariableFinder::new(covariance, sites, index, rule)).collect())
    }

    /// The same among the sites before one.
    pub fn before(self, before: usize) -> Self {
        Self(self.0.into_iter().map(|finder| VariableFinder { before, pool: None, ..finder }).collect())
    }

    /// How far each variable's neighbourhood of a place reaches, without faults and sectors.
    pub fn reaches(&self, at: Position, metric: Metric) -> Vec<f64> {
        self.0.iter().map(|finder| finder.reach(at, metric)).collect()
    }

    /// Prepares for targets in an extent whose neighbourhoods have about those reaches. It only saves time.
    pub fn pool(&mut self, extent: Rect, reaches: &[f64]) {
        self.0.iter_mut().zip(reaches).for_each(|(finder, &reach)| finder.pool(extent, reach));
    }

    /// Puts the neighbours of a target into `found`, never the observation `except`.
    pub fn find(&mut self, targets: &Sites, target: usize, except: Option<usize>, found: &mut Vec<Neighbour>) {
        let Some((first, others)) = self.0.split_first_mut() else { return found.clear() };
        first.find(targets, target, except, found);
        let mut part = Vec::new();
        for finder in others {
            finder.find(targets, target, except, &mut part);
            found.append(&mut part);
        }
    }
}

/// The search among the sites of one variable.
struct VariableFinder<'a> {
    covariance: &'a Covariance,
    points: &'a [Position],
    before: usize,
    index: &'a Index,
    rule: MovingNeighbourhood,
    pool: Option<Pool<'a>>,
    visibility: Option<Box<FaultVisibility<'a>>>,
}

impl<'a> VariableFinder<'a> {
    fn new(covariance: &'a Covariance, sites: &'a Sites, index: &'a Index, rule: MovingNeighbourhood) -> Self {
        Self { covariance, points: &sites.points, before: usize::MAX, index, rule, pool: None, visibility: None }
    }

    fn reach(&self, at: Position, metric: Metric) -> f64 {
        let MovingNeighbourhood { count, radius, .. } = self.rule;
        let found = self.index.nearest(&Query { at, metric, count, radius, before: self.before }, |_| true);
        found.get(count - 1).map_or(radius, |last| last.distance_squared().sqrt())
    }

    fn pool(&mut self, extent: Rect, reach: f64) {
        let reach = self.rule.radius.min(POOL_REACH * reach) + HALF_AND_A_LITTLE * diagonal(extent);
        self.pool = Some(Pool::new(self.index, extent.center(), reach, POOL_SIZE * self.rule.count, self.before));
    }

    fn find(&mut self, targets: &Sites, target: usize, except: Option<usize>, found: &mut Vec<Neighbour>) {
        let MovingNeighbourhood { count, radius, sectors } = self.rule;
        let (at, metric) = (targets.points[target], self.covariance.search_metric(targets, target));
        let query = Query { at, metric, count: count.div_ceil(sectors), radius, before: self.before };
        let faults = self.covariance.stops_at_faults(targets.zones[target]);
        if sectors == 1 {
            return self.find_in(None, query, except, faults, found);
        }
        let mut part = Vec::new();
        found.clear();
        for sector in 0..sectors {
            self.find_in(Some((sector, sectors)), query, except, faults, &mut part);
            found.append(&mut part);
        }
    }

    fn find_in(
        &mut self,
        sector: Option<(usize, usize)>,
        query: Query,
        except: Option<usize>,
        at_faults: AtFaults,
        found: &mut Vec<Neighbour>,
    ) {
        self.fetch(sector, query, except, found);
        let (faults, points) = (&self.covariance.geology().faults, self.points);
        let reach = |found: &[Neighbour]| found.iter().max().map_or(0.0, |last| last.distance_squared().sqrt());
        if at_faults == AtFaults::NoneStop {
            return;
        }
        let all_stop = at_faults == AtFaults::AllStop;
        let mut visibility = self.visibility.take().unwrap_or_else(|| Box::new(FaultVisibility::new(faults)));
        if visibility.look_from(query.at, reach(found)) {
            self.fetch(sector, Query { count: CANDIDATES * query.count, ..query }, except, found);
            let (searched, has_all) = (found.iter().max().copied(), found.len() < CANDIDATES * query.count);
            visibility.look_from(query.at, reach(found));
            found.retain_mut(|neighbour| {
                let is_hidden = visibility.hides(points[neighbour.site()]);
                if is_hidden {
                    *neighbour =
                        Neighbour::new(neighbour.distance_squared() * DETOUR * DETOUR, neighbour.site() as u32);
                }
                !(is_hidden && all_stop)
            });
            found.sort_unstable();
            found.truncate(query.count);
            // Dense observations behind the fault may have crowded out the sparse ones before it.
            if !has_all && (found.len() < query.count || found.last().copied() > searched) {
                let radius = if all_stop { query.radius } else { query.radius.min(1.01 * reach(found)) };
                if all_stop {
                    visibility.look_beyond(query.at, searched.map_or(0.0, |last| last.distance_squared().sqrt()));
                }
                let in_sight =
                    visibility.nearest(self.index, &Query { radius, ..query }, sector, |site| Some(site) != except);
                found.extend(in_sight.into_iter().filter(|&neighbour| Some(neighbour) > searched));
                found.sort_unstable();
                found.truncate(query.count);
            }
        }
        self.visibility = Some(visibility);
    }

    fn fetch(
        &mut self,
        sector: Option<(usize, usize)>,
        query: Query,
        except: Option<usize>,
        found: &mut Vec<Neighbour>,
    ) {
        let admit = |site| Some(site) != except;
        match (sector, &mut self.pool) {
            (Some(sector), _) => *found = self.index.nearest_in_sector(&query, sector, admit),
            (None, None) => *found = self.index.nearest(&query, admit),
            (None, Some(pool)) if except.is_none() => pool.nearest(&query, found),
            (None, Some(pool)) => {
                pool.nearest(&Query { count: query.count + 1, ..query }, found);
                found.retain(|neighbour| admit(neighbour.site()));
                if found.len() > query.count {
                    found.sort_unstable();
                    found.pop();
                }
            }
        }
    }
}
