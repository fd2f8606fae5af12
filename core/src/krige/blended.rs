//! The automatic neighbourhood for large surveys: overlapping patches, blended into one seamless surface.
//!
//! A quadtree, tied to the observations, splits squares until each holds few of them. Every leaf has one
//! system, factored once, that serves the leaf and a margin around it. Where margins overlap, predictions
//! are averaged with weights that fade smoothly to zero, so the surface has no steps. The averaged variance
//! is an upper bound on the variance of the averaged prediction.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use geo::{Coord, Rect};
use rayon::prelude::*;

use super::kriger::Data;
use super::plan::Rule;
use super::search::Search;
use super::system::Estimates;
use crate::error::Result;
use crate::geometry::{Index, Neighbour, Query, azimuth, grown, heading};
use crate::monitor::Monitor;
use crate::survey::Sites;

/// A patch's system has at least this many observations.
pub const NEIGHBOURS: usize = 112;

/// The neighbourhood of a target that cannot share a patch: a block, or an observation that is left out.
pub const SINGLE_TARGET: Rule = Rule { count: 64, radius: f64::INFINITY, sectors: 1 };

/// A square is split while it holds, with its margin, more observations than this.
const CROWDED: usize = 48;

/// The margin, as a share of the square's side.
const MARGIN: f64 = 0.25;

/// The largest squares divide the survey's longer side into this many.
const ROOTS_ACROSS: f64 = 8.0;
const DEEPEST: usize = 24;

/// A patch sees at least this many observations in each octant that has them, however far away.
const PER_OCTANT: usize = 4;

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

/// A leaf and the targets that it has a say in.
struct Patch<'a> {
    square: Square,
    index: &'a Index,
    targets: Vec<usize>,
}

/// Kriges the residuals.
pub fn predict(
    data: &Data,
    search: &Search,
    targets: &Sites,
    with_variance: bool,
    monitor: &Monitor,
) -> Result<Estimates> {
    let mut patches = Vec::new();
    for (zone, members) in search.partition(targets) {
        for (square, members) in roots(search, targets, &members) {
            descend(Patch { square, index: search.index(zone), targets: members }, &targets.points, 0, &mut patches);
        }
    }
    let done = AtomicUsize::new(0);
    let solve = |patch: &Patch| {
        monitor.advance(done.fetch_add(1, Relaxed) as f64 / patches.len() as f64)?;
        let system = data.system(&neighbours(data, patch), monitor)?;
        data.predict(&system, &targets.select(&patch.targets), with_variance, &monitor.part(0.0, 0.0))
    };
    let parts: Vec<Estimates> = patches.par_iter().map(solve).collect::<Result<_>>()?;

    let columns = data.residuals.ncols();
    let (mut blend, mut totals) = (Estimates::filled(targets.len(), columns, 0.0), vec![0.0; targets.len()]);
    let weights = |patch: &Patch| {
        patch.targets.iter().map(|&target| patch.square.weight(targets.points[target])).collect::<Vec<_>>()
    };
    for patch in &patches {
        patch.targets.iter().zip(weights(patch)).for_each(|(&target, weight)| totals[target] += weight);
    }
    for (patch, part) in patches.iter().zip(parts) {
        for (row, (&target, weight)) in patch.targets.iter().zip(weights(patch)).enumerate() {
            let share = weight / totals[target];
            (0..columns).for_each(|column| blend.means[(target, column)] += share * part.means[(row, column)]);
            blend.variances[target] += share * part.variances[row];
        }
    }
    Ok(blend)
}

/// The largest squares, on a lattice without end, with the targets that each reaches.
fn roots(search: &Search, targets: &Sites, members: &[usize]) -> Vec<(Square, Vec<usize>)> {
    let (origin, bounds) = (search.frame.centre, search.frame.bounds);
    let side = bounds.width().max(bounds.height()) / ROOTS_ACROSS;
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

fn descend<'a>(patch: Patch<'a>, points: &[Coord], depth: usize, leaves: &mut Vec<Patch<'a>>) {
    if depth == DEEPEST || patch.index.within(patch.square.with_margin()).nth(CROWDED).is_none() {
        return leaves.push(patch);
    }
    for square in patch.square.quarters() {
        let targets: Vec<usize> =
            patch.targets.iter().copied().filter(|&target| square.weight(points[target]) > 0.0).collect();
        if !targets.is_empty() {
            descend(Patch { square, index: patch.index, targets }, points, depth + 1, leaves);
        }
    }
}

/// The observations in a patch and nearest to it. Beside a gap, also some from every direction.
fn neighbours(data: &Data, Patch { square, index, .. }: &Patch) -> Vec<usize> {
    let centre = square.centre;
    let Some(nearest) = index.nearest(&Query::plain(centre, 1), |_| true).pop() else { return Vec::new() };
    let query = Query {
        metric: data.covariance.search_metric(&data.sites, nearest.site()),
        ..Query::plain(centre, NEIGHBOURS)
    };
    let mut found = index.nearest(&query, |_| true);

    let mut octants = [0; 8];
    found.iter().for_each(|n| {
        octants[(azimuth(query.metric.apply(data.sites.points[n.site()] - centre)) / 45.0) as usize] += 1
    });
    if octants.iter().any(|&count| count < PER_OCTANT) {
        for octant in 0..8 {
            found.extend(index.nearest_in_sector(&Query::plain(centre, PER_OCTANT), (octant, 8), |_| true));
            let rim = centre + heading(45.0 * octant as f64) * ((0.5 + MARGIN) * square.side);
            found.extend(index.nearest(&Query { at: rim, count: 3 * PER_OCTANT, ..query }, |_| true));
        }
    }
    let mut members: Vec<usize> =
        found.into_iter().map(Neighbour::site).chain(index.within(square.with_margin()).take(CROWDED)).collect();
    members.sort_unstable();
    members.dedup();
    members
}
