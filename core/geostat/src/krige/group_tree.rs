//! All the observations as seen from one area: those in it one by one, and the others as the means of groups
//! that grow with distance.
//!
//! The nearest hundred observations of a dense line or cluster cover a few metres, and say little about a gap
//! beside them. Groups reach across every gap, and neighbouring areas see the same data, so their predictions
//! agree. A group stands as one observation at its centroid, with the noise of a mean.
//! Its members are weighted by their precision, so that poor measurements do not drown a good one.

use std::collections::BinaryHeap;
use std::ops::Range;

use geo_types::{Coord, Rect};

use super::data::Data;
use super::system::System;
use crate::error::Result;
use crate::geometry::{Faults, Neighbour, Outline, corners, grown, length_squared};
use crate::monitor::Monitor;
use crate::numeric::rows;
use crate::numeric::stats::mean;
use crate::observations::Sites;

/// A group of up to this many opens straight into its observations.
const SMALLEST: usize = 4;

/// An area that would need more entries than this keeps some groups inside it.
const MOST_INSIDE: usize = 1024;

/// Once its own observations stand alone, an area gets this many more entries.
const FURTHER: usize = 56;

/// A group that cannot be averaged counts as this many times as large, and one behind a fault as that much smaller.
const URGENCY: f64 = 10.0;

/// The variance of every observation's nugget and error.
#[derive(Debug)]
pub struct Noise {
    variances: Vec<f64>,
    typical: f64,
}

impl Noise {
    pub fn new(data: &Data) -> Self {
        let variances = data.covariance.noise_variances(&data.sites);
        Self { typical: mean(&variances).max(f64::MIN_POSITIVE), variances }
    }

    /// In proportion to an observation's precision, but finite for an exact one.
    fn weight(&self, site: usize) -> f64 {
        (self.variances[site] / self.typical + 1e-6).recip()
    }
}

#[derive(Debug)]
struct SiteGroup {
    outline: Outline,
    centroid: Coord,
    /// The sum of its members' weights.
    weight: f64,
    /// Positions in [`GroupTree::order`].
    members: Range<u32>,
    /// The groups that it opens into, if it is not one of the smallest.
    halves: Option<[u32; 2]>,
    /// A member near the centroid, which lends the group its zone and covariables.
    delegate: u32,
    /// Whether the covariance runs unbroken through it. If not, the delegate stands for it alone.
    is_whole: bool,
}

/// What a system is made from.
#[derive(Debug, Clone, Copy)]
pub struct Datum<'a> {
    site: usize,
    mean: Option<(&'a SiteGroup, &'a [f64])>,
}

/// Nested groups of observations. Each is cut at the middle of its longer side in the local metric, which soon
/// parts the two shores of a gap.
#[derive(Debug, Default)]
pub struct GroupTree {
    order: Vec<usize>,
    /// Each after its halves.
    groups: Vec<SiteGroup>,
    /// For each group, the noise variance of its weighted sum, and then that sum of each column of residuals.
    sums: Vec<f64>,
    width: usize,
}

impl GroupTree {
    pub fn new(data: &Data, members: Vec<usize>, noise: &Noise, monitor: &Monitor) -> Result<Self> {
        let everyone = 0..members.len();
        let mut group_tree = Self { order: members, width: 1 + data.residuals.ncols(), ..Self::default() };
        group_tree.add(data, everyone, noise, monitor)?;
        Ok(group_tree)
    }

    /// Adds the group of some positions in `order`, after all that it opens into, and returns its index.
    fn add(&mut self, data: &Data, span: Range<usize>, noise: &Noise, monitor: &Monitor) -> Result<u32> {
        monitor.check()?;
        let Sites { points, zones, .. } = &data.sites;
        let metric = data.covariance.search_metric(&data.sites, self.order[span.start + span.len() / 2]);
        let outline = Outline::new(self.order[span.clone()].iter().map(|&site| points[site]), metric);
        let mut halves = None;
        if span.len() > SMALLEST {
            let middle =
                span.start + halve(&mut self.order[span.clone()], |site| outline.is_in_first_half(points[site]));
            let first = self.add(data, span.start..middle, noise, monitor)?;
            halves = Some([first, self.add(data, middle..span.end, noise, monitor)?]);
        }

        let members = &self.order[span.clone()];
        let parts = halves.map(|halves| halves.map(|half| &self.groups[half as usize]));
        let add = |(total, moment): (f64, Coord), (weight, at): (f64, Coord)| {
            (total + weight, moment + (at - outline.origin()) * weight)
        };
        let (weight, moment) = match parts {
            Some(parts) => parts.iter().map(|part| (part.weight, part.centroid)).fold(Default::default(), add),
            None => members.iter().map(|&site| (noise.weight(site), points[site])).fold(Default::default(), add),
        };
        let centroid = outline.origin() + moment / weight;
        let delegates = parts.map(|parts| parts.map(|part| part.delegate as usize));
        let candidates = delegates.as_ref().map_or(members, |delegates| delegates);
        let offset = |site: usize| length_squared(points[site] - centroid);
        let delegate = candidates.iter().copied().min_by(|&a, &b| offset(a).total_cmp(&offset(b))).unwrap_or_default();
        let reaches =
            |&site: &usize| data.covariance.is_unbroken((centroid, zones[delegate]), (points[site], zones[site]));
        let is_whole = parts.iter().flatten().all(|part| part.is_whole) && candidates.iter().all(reaches);

        for column in 0..self.width {
            let value = |&site: &usize| match (column, noise.weight(site)) {
                (0, weight) => weight * weight * noise.variances[site],
                (_, weight) => weight * data.residuals[(site, column - 1)],
            };
            let sum = match halves {
                Some(halves) => halves.iter().map(|&half| self.sums[half as usize * self.width + column]).sum(),
                None => members.iter().map(value).sum(),
            };
            self.sums.push(sum);
        }
        let (members, delegate) = (span.start as u32..span.end as u32, delegate as u32);
        self.groups.push(SiteGroup { outline, centroid, weight, members, halves, delegate, is_whole });
        Ok(self.groups.len() as u32 - 1)
    }

    /// At least `fewest` entries for targets in `area`. `faults` are given if they stop some component.
    pub fn view(&self, area: Rect, fewest: usize, faults: Option<&Faults>) -> Vec<Datum<'_>> {
        // Groups that touch the area open first, largest first. The others go by size over squared distance.
        let half_side = (area.width().min(area.height()) / 3.0).max(1e-50);
        let core = grown(area, -0.5 * half_side);
        let rank = |index: u32| {
            let group = &self.groups[index as usize];
            let size = group.outline.size_squared();
            if group.outline.touches(area) {
                return (true, Neighbour::new(size, index));
            }
            let gap = (group.outline.gap_squared(core).sqrt() + half_side).powi(2);
            let is_hidden =
                |faults: &Faults| corners(area).iter().all(|&corner| faults.separate(corner, group.centroid));
            let urgency = match group.is_whole {
                false => URGENCY,
                true if faults.is_some_and(is_hidden) => URGENCY.recip(),
                true => 1.0,
            };
            (false, Neighbour::new(urgency * urgency * size / (gap * gap), index))
        };
        let mut closed = BinaryHeap::from([rank(self.groups.len() as u32 - 1)]);
        let (mut entries, mut wanted) = (Vec::new(), fewest);
        while let Some(&(touches, next)) = closed.peek() {
            if entries.len() + closed.len() >= if touches { MOST_INSIDE } else { wanted } {
                break;
            }
            closed.pop();
            let SiteGroup { halves, members, .. } = &self.groups[next.site()];
            match halves {
                Some(halves) => closed.extend(halves.map(rank)),
                None => entries.extend(members.clone().map(|at| Datum { site: self.order[at as usize], mean: None })),
            }
            if touches {
                wanted = (entries.len() + closed.len() + FURTHER).max(fewest);
            }
        }
        entries.extend(closed.into_iter().map(|(_, index)| {
            let (group, sums) = (&self.groups[index.site()], &self.sums[index.site() * self.width..][..self.width]);
            Datum { site: group.delegate as usize, mean: group.is_whole.then_some((group, sums)) }
        }));
        entries
    }
}

/// Moves the sites of the first half to the front, and returns how many they are.
fn halve(sites: &mut [usize], is_first: impl Fn(usize) -> bool) -> usize {
    let mut count = 0;
    for next in 0..sites.len() {
        if is_first(sites[next]) {
            sites.swap(count, next);
            count += 1;
        }
    }
    // Sites at one place have no halves.
    if count == 0 { sites.len() / 2 } else { count }
}

/// The system of some entries.
pub fn system(data: &Data, mut entries: Vec<Datum>, monitor: &Monitor) -> Result<System> {
    entries.sort_unstable_by_key(|entry| entry.site);
    let delegates: Vec<usize> = entries.iter().map(|entry| entry.site).collect();
    let (mut sites, mut residuals) = (data.sites.select(&delegates), rows(data.residuals.as_ref(), &delegates));
    let mut changes = data.covariance.noise_variances(&sites);
    for (row, (entry, change)) in entries.iter().zip(&mut changes).enumerate() {
        let Some((group, sums)) = entry.mean else {
            *change = 0.0;
            continue;
        };
        let weight = group.weight;
        sites.points[row] = group.centroid;
        sums[1..].iter().enumerate().for_each(|(column, sum)| residuals[(row, column)] = sum / weight);
        *change = sums[0] / (weight * weight) + data.covariance.bulge(&sites, row, group.outline.sides()) - *change;
    }
    data.system_at(&sites, &data.local, &residuals, &changes, monitor)
}
