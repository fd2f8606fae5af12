//! The automatic neighbourhood for large surveys: overlapping patches, blended into one seamless surface.
//!
//! A quadtree, tied to the observations, splits squares until each holds few of them. Every leaf has one
//! system, factored once from its view of the [`GroupTree`], that serves the leaf and a margin around it. Where
//! margins overlap, predictions are averaged with weights that fade smoothly to zero, so the surface has no
//! steps. The averaged variance is an upper bound on the variance of the averaged prediction.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use geo_types::{Coord, Rect};
use rayon::prelude::*;

use super::data::Data;
use super::group_tree::{self, GroupTree, Noise};
use super::plan::{MovingNeighbourhood, PATCH_SIZE};
use super::search::NeighbourSearch;
use super::system::{Estimates, System};
use crate::covariance::AtFaults;
use crate::error::Result;
use crate::geometry::{Neighbour, Query, ZoneId, grown};
use crate::monitor::Monitor;
use crate::observations::{Frame, Sites};

/// The neighbourhood of an observation that is left out, and so cannot share a patch.
pub const LEFT_OUT: MovingNeighbourhood = MovingNeighbourhood { count: 64, radius: f64::INFINITY, sectors: 1 };

/// A square is split while it holds, with its margin, more observations than this.
const CROWDED: usize = 48;

/// A patch's system has at least this many entries: among the observations, beside them, and in a wide gap.
/// The further from them, the longer the shore that matters.
const ENTRIES: [usize; 3] = [PATCH_SIZE, 144, 400];

/// The margin, as a share of the square's side.
const MARGIN: f64 = 0.25;

/// The largest squares divide the survey's longer side into this many.
const ROOTS_ACROSS: f64 = 8.0;
const DEEPEST: usize = 24;

#[derive(Debug, Clone, Copy)]
struct Square {
    centre: Coord,
    side: f64,
}

impl Square {
    fn with_margin(self) -> Rect {
        grown(Rect::new(self.centre, self.centre), (0.5 + MARGIN) * self.side)
    }

    /// 1 well inside, one half on the edge, and 0 from the end of the margin.
    fn weight(self, point: Coord) -> f64 {
        let ramp = |offset: f64| {
            let t = ((0.5 + MARGIN - offset.abs() / self.side) / (2.0 * MARGIN)).clamp(0.0, 1.0);
            t * t * (3.0 - 2.0 * t)
        };
        ramp(point.x - self.centre.x) * ramp(point.y - self.centre.y)
    }

    fn quarters(self) -> [Self; 4] {
        [(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)]
            .map(|(x, y)| Self { centre: self.centre + Coord { x, y } * (0.25 * self.side), side: 0.5 * self.side })
    }
}

/// A leaf, and the targets that it has a say in.
#[derive(Debug)]
pub struct Patch {
    square: Square,
    zone: ZoneId,
    pub targets: Vec<usize>,
    /// Its share in each of them.
    pub shares: Vec<f64>,
}

impl Patch {
    pub fn side(&self) -> f64 {
        self.square.side
    }
}

/// The observations, ready to be cut into patches.
#[derive(Debug)]
pub struct Patchwork {
    pub search: NeighbourSearch,
    /// By the zones of [`NeighbourSearch::partition`].
    trees: BTreeMap<ZoneId, GroupTree>,
}

impl Patchwork {
    pub fn new(data: &Data, frame: Frame, monitor: &Monitor) -> Result<Self> {
        let (search, noise) = (NeighbourSearch::new(data, frame), Noise::new(data));
        let zones = search.partition(&data.sites).into_par_iter();
        let trees = zones.map(|(zone, members)| Ok((zone, GroupTree::new(data, members, &noise, monitor)?)));
        Ok(Self { trees: trees.collect::<Result<_>>()?, search })
    }

    /// Kriges the residuals.
    pub fn predict(&self, data: &Data, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Estimates> {
        let (patches, done) = (self.patches(targets), AtomicUsize::new(0));
        let solve = |patch: &Patch| {
            monitor.advance(done.fetch_add(1, Relaxed) as f64 / patches.len() as f64)?;
            let system = self.patch_system(data, patch, monitor)?;
            data.predict(&system, &targets.select(&patch.targets), with_variance, &monitor.part(0.0, 0.0))
        };
        let parts: Vec<Estimates> = patches.par_iter().map(solve).collect::<Result<_>>()?;

        let columns = data.residuals.ncols();
        let mut blend = Estimates::filled(targets.len(), columns, 0.0);
        for (patch, part) in patches.iter().zip(parts) {
            for (row, (&target, share)) in patch.targets.iter().zip(&patch.shares).enumerate() {
                (0..columns).for_each(|column| blend.means[(target, column)] += share * part.means[(row, column)]);
                blend.variances[target] += share * part.variances[row];
            }
        }
        Ok(blend)
    }

    /// The patches that have a say in some targets.
    pub fn patches(&self, targets: &Sites) -> Vec<Patch> {
        let mut patches = Vec::new();
        for (zone, members) in self.search.partition(targets) {
            for (square, members) in roots(self.search.frame, targets, &members) {
                self.descend(square, zone, &members, &targets.points, 0, &mut patches);
            }
        }
        let mut totals = vec![0.0; targets.len()];
        for patch in &patches {
            patch.targets.iter().zip(&patch.shares).for_each(|(&target, weight)| totals[target] += weight);
        }
        for patch in &mut patches {
            patch.targets.iter().zip(&mut patch.shares).for_each(|(&target, weight)| *weight /= totals[target]);
        }
        patches
    }

    fn descend(
        &self,
        square: Square,
        zone: ZoneId,
        candidates: &[usize],
        points: &[Coord],
        depth: usize,
        leaves: &mut Vec<Patch>,
    ) {
        let weighed = candidates.iter().map(|&target| (target, square.weight(points[target])));
        let (targets, shares): (Vec<usize>, Vec<f64>) = weighed.filter(|&(_, weight)| weight > 0.0).unzip();
        if targets.is_empty() {
            return;
        }
        if depth == DEEPEST || self.search.index(zone).within(square.with_margin()).nth(CROWDED).is_none() {
            return leaves.push(Patch { square, zone, targets, shares });
        }
        for quarter in square.quarters() {
            self.descend(quarter, zone, &targets, points, depth + 1, leaves);
        }
    }

    pub fn patch_system(&self, data: &Data, patch: &Patch, monitor: &Monitor) -> Result<System> {
        self.system(data, patch.square.with_margin(), patch.zone, monitor)
    }

    /// The system for targets in an area, and in one of the zones of [`NeighbourSearch::partition`].
    pub fn system(&self, data: &Data, area: Rect, zone: ZoneId, monitor: &Monitor) -> Result<System> {
        let nearest = self.search.index(zone).nearest(&Query::plain(area.center(), 1), |_| true).pop();
        let entries = nearest.map(Neighbour::site).map(|site| {
            let some_stop = data.covariance.stops_at_faults(data.sites.zones[site]) != AtFaults::NoneStop;
            let faults = some_stop.then(|| &data.covariance.geology().faults);
            self.trees[&zone].view(area, self.fewest_entries(area, zone), faults)
        });
        group_tree::system(data, entries.unwrap_or_default(), monitor)
    }

    fn fewest_entries(&self, area: Rect, zone: ZoneId) -> usize {
        let is_sampled = self.search.index(zone).within(area).nth(CROWDED / 8).is_some();
        // As are the patches of the first two levels.
        let is_large = area.width().min(area.height()) > 0.5 * root_side(self.search.frame);
        ENTRIES[if is_sampled { 0 } else { 1 + usize::from(is_large) }]
    }
}

fn root_side(frame: Frame) -> f64 {
    frame.bounds.width().max(frame.bounds.height()) / ROOTS_ACROSS
}

/// The largest squares, on a lattice without end, with the targets that each reaches.
fn roots(frame: Frame, targets: &Sites, members: &[usize]) -> Vec<(Square, Vec<usize>)> {
    let (origin, side) = (frame.centre, root_side(frame));
    let reached = |offset: f64| (offset / side - MARGIN).floor() as i64..=(offset / side + MARGIN).floor() as i64;
    let mut roots: BTreeMap<(i64, i64), Vec<usize>> = BTreeMap::new();
    for &target in members {
        let offset = targets.points[target] - origin;
        for row in reached(offset.y) {
            reached(offset.x).for_each(|column| roots.entry((row, column)).or_default().push(target));
        }
    }
    let square = |(row, column): (i64, i64)| Square {
        centre: origin + Coord { x: column as f64 + 0.5, y: row as f64 + 0.5 } * side,
        side,
    };
    roots.into_iter().map(|(at, members)| (square(at), members)).collect()
}
