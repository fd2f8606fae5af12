//! Sites and observations, as the mathematics sees them.

use std::collections::BTreeMap;
use std::sync::Arc;

use geo::{Coord, Rect};

use crate::geometry::{Geology, NO_ZONE, ZoneId, bounds, diagonal};

/// Places, each with what the GIS knows there.
#[derive(Debug, Clone, Default)]
pub struct Sites {
    pub points: Vec<Coord>,
    pub zones: Vec<ZoneId>,
    /// A value per site for each covariable; NaN where there is none.
    pub covariables: BTreeMap<Arc<str>, Vec<f64>>,
    /// How many observations share each site's place. Empty when none do.
    pub crowding: Vec<u32>,
}

impl Sites {
    /// Sites in no zone and without covariables.
    pub fn bare(points: Vec<Coord>) -> Self {
        Self { zones: vec![NO_ZONE; points.len()], points, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            points: pick(&self.points, indices),
            zones: pick(&self.zones, indices),
            covariables: self.covariables.iter().map(|(name, values)| (name.clone(), pick(values, indices))).collect(),
            crowding: if self.crowding.is_empty() { Vec::new() } else { pick(&self.crowding, indices) },
        }
    }

    /// Copies of one site moved by each offset, keeping its zone and covariables.
    pub fn companions(&self, site: usize, offsets: &[Coord]) -> Self {
        let mut copies = self.select(&vec![site; offsets.len()]);
        copies.points.iter_mut().zip(offsets).for_each(|(point, &offset)| *point = *point + offset);
        copies
    }

    /// A covariable's value at a site; NaN if it was not sampled.
    pub fn covariable(&self, name: &str, site: usize) -> f64 {
        self.covariables.get(name).map_or(f64::NAN, |values| values[site])
    }

    pub fn in_zone(&self, zone: Option<ZoneId>) -> Vec<usize> {
        (0..self.len()).filter(|&i| zone.is_none_or(|zone| self.zones[i] == zone)).collect()
    }
}

/// The items at some indices.
pub fn pick<T: Copy>(items: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&i| items[i]).collect()
}

/// Where a study lies. Lattices and trends are tied to it, so that results shift and scale with the data
/// and never depend on the extent that is asked for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Frame {
    pub bounds: Rect,
    pub centre: Coord,
    pub diameter: f64,
    /// Places closer than this are one place.
    pub tolerance: f64,
}

impl Frame {
    pub fn around(points: &[Coord]) -> Self {
        let bounds = bounds(points.iter().copied());
        let (centre, diameter) = (bounds.center(), diagonal(bounds));
        let rounding = 8.0 * f64::EPSILON * centre.x.abs().max(centre.y.abs());
        Self { bounds, centre, diameter, tolerance: 1e-10 * diameter + rounding }
    }

    /// The sets of two or more points that are one place, each ascending.
    pub fn coincident(&self, points: &[Coord]) -> Vec<Vec<usize>> {
        let apart = |a: f64, b: f64| b - a > self.tolerance;
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_unstable_by(|&a, &b| points[a].x.total_cmp(&points[b].x));
        let mut sets = Vec::new();
        for column in order.chunk_by_mut(|&a, &b| !apart(points[a].x, points[b].x)).filter(|run| run.len() > 1) {
            column.sort_unstable_by(|&a, &b| points[a].y.total_cmp(&points[b].y));
            for set in column.chunk_by_mut(|&a, &b| !apart(points[a].y, points[b].y)).filter(|run| run.len() > 1) {
                set.sort_unstable();
                sets.push(set.to_vec());
            }
        }
        sets
    }
}

/// Observed values with their sites and their geology.
#[derive(Debug, Clone)]
pub struct Survey {
    pub sites: Sites,
    pub values: Vec<f64>,
    pub geology: Arc<Geology>,
    pub frame: Frame,
}

impl Survey {
    pub fn new(sites: Sites, values: Vec<f64>, geology: Arc<Geology>) -> Self {
        let frame = Frame::around(&sites.points);
        Self { sites, values, geology, frame }.with_crowding()
    }

    fn with_crowding(mut self) -> Self {
        self.sites.crowding.clear();
        for set in self.frame.coincident(&self.sites.points) {
            self.sites.crowding.resize(self.len(), 1);
            set.iter().for_each(|&i| self.sites.crowding[i] = set.len() as u32);
        }
        self
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Some of the observations, in the same frame.
    pub fn select(&self, indices: &[usize]) -> Self {
        let (sites, values) = (self.sites.select(indices), pick(&self.values, indices));
        Self { sites, values, geology: self.geology.clone(), frame: self.frame }.with_crowding()
    }

    pub fn with_values(&self, values: Vec<f64>) -> Self {
        Self { values, sites: self.sites.clone(), geology: self.geology.clone(), frame: self.frame }
    }

    /// The number of observations in each zone.
    pub fn zone_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.geology.zones.names().len()];
        for &zone in self.sites.zones.iter().filter(|&&zone| zone != NO_ZONE) {
            counts[zone as usize] += 1;
        }
        counts
    }

    /// The first of the zones with the most observations.
    pub fn best_sampled_zone(&self) -> Option<usize> {
        self.zone_counts().into_iter().enumerate().rev().max_by_key(|&(_, count)| count).map(|(zone, _)| zone)
    }
}
