//! A block under a moving neighbourhood, in which each part has neighbours of its own.
//!
//! The parts' errors are correlated, so the variance is worked out for the whole: as that of the weighted sum over the
//! block's points, less the weighted sum over all the observations that any part uses.

use faer::Mat;
use rayon::prelude::*;

use super::joint::Joint;
use super::sums::{self, Sums};
use crate::covariance::AtFaults;
use crate::error::Result;
use crate::krige::kriger::Kriger;
use crate::krige::local::Local;
use crate::monitor::Monitor;
use crate::neighbour_search::{MovingNeighbourhood, NeighbourSearch};
use crate::numeric::rows;
use crate::numeric::simd::dot;
use crate::observations::Sites;
use crate::space::{Index, bounds, length_squared};

/// Points share the neighbours of their centre if they lie within this share of the furthest neighbour's distance.
pub const PART_LEEWAY: f64 = 1.0 / 24.0;

/// The same for a grid's cell, which other programs krige from the neighbours of its centre too.
pub const CELL_LEEWAY: f64 = 1.0 / 3.0;

/// A part is cut a little off its middle, so that rounding does not decide where a row of a lattice goes.
const CUT: f64 = 0.498_765_4;

/// Some of a block's points, and the observations that they are kriged from.
pub struct Part {
    pub points: Vec<usize>,
    pub neighbours: Vec<usize>,
}

impl Part {
    /// The points that have the same neighbours, given those of each.
    pub fn by_neighbours(each: impl Iterator<Item = Vec<usize>>) -> Vec<Self> {
        let mut parts = std::collections::BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for (point, mut neighbours) in each.enumerate() {
            neighbours.sort_unstable();
            parts.entry(neighbours).or_default().push(point);
        }
        parts.into_iter().map(|(neighbours, points)| Self { points, neighbours }).collect()
    }
}

/// Cuts blocks into parts.
pub struct Partition<'a> {
    pub kriger: &'a Kriger,
    pub search: &'a NeighbourSearch,
    pub rule: MovingNeighbourhood,
    pub leeway: f64,
}

impl Partition<'_> {
    pub fn parts(&self, sites: &Sites, monitor: &Monitor) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for (zone, points) in self.search.partition(sites) {
            parts.extend(self.divide(self.search.indices(zone), sites, &points, monitor)?);
        }
        Ok(parts)
    }

    fn divide(&self, indices: &[Index], sites: &Sites, points: &[usize], monitor: &Monitor) -> Result<Vec<Part>> {
        monitor.check()?;
        let covariance = self.kriger.covariance();
        let extent = bounds(points.iter().map(|&point| sites.points[point]));
        let centre = extent.center();
        let offset = |point: usize| sites.points[point] - centre;
        let nearest = points.iter().min_by(|&&a, &&b| length_squared(offset(a)).total_cmp(&length_squared(offset(b))));
        let Some(&nearest) = nearest else { return Ok(Vec::new()) };
        let (anchor, mut found) = (sites.companions(nearest, &[-offset(nearest)]), Vec::new());
        self.kriger.data.finder(indices, self.rule).find(&anchor, 0, None, &mut found);

        let reach_squared = found.iter().max().map_or(0.0, |furthest| furthest.distance_squared());
        let metric = covariance.search_metric(&anchor, 0);
        let is_near = |&point: &usize| metric.squared(offset(point)) <= self.leeway * self.leeway * reach_squared;
        let is_in_sight = |&point: &usize| {
            covariance.stops_at_faults(sites.zones[point]) == AtFaults::NoneStop
                || !covariance.geology().faults.separate(sites.points[point], centre)
        };
        if points.len() == 1 || (points.iter().all(is_near) && points.iter().all(is_in_sight)) {
            let mut neighbours: Vec<usize> = found.iter().map(|neighbour| neighbour.site()).collect();
            neighbours.sort_unstable();
            return Ok(vec![Part { points: points.to_vec(), neighbours }]);
        }
        let is_first = |&&point: &&usize| {
            let offset = sites.points[point] - extent.min();
            if CUT * extent.width() > 0.5 * extent.height() {
                offset.x < CUT * extent.width()
            } else {
                offset.y < CUT * extent.height()
            }
        };
        let (first, second): (Vec<usize>, Vec<usize>) = points.iter().partition(is_first);
        let (first, second) = rayon::join(
            || self.divide(indices, sites, &first, monitor),
            || self.divide(indices, sites, &second, monitor),
        );
        Ok(first?.into_iter().chain(second?).collect())
    }
}

impl Kriger {
    pub(super) fn joint_of_parts(&self, block: &Sums, parts: &[Part], monitor: &Monitor) -> Result<Joint> {
        let (data, m) = (&self.data, block.count);
        let (used, mut kriged) = self.kriging_weights(block, parts, monitor)?;
        let residuals = kriged.of(rows(data.residuals.get(.., ..1), &used).as_ref());
        let means = (block.of(self.baseline(&block.sites).as_ref()) + residuals).col_as_slice(0).to_vec();

        let [wanted, reached] = [block, &kriged].map(|sums| sums.of(data.trend.design(&sums.sites).as_ref()));
        let errors: Vec<_> = (0..m).map(|k| data.trend_error(|term| wanted[(k, term)] - reached[(k, term)])).collect();
        let mut covariances = Mat::from_fn(m, m, |i, j| dot(&errors[i], &errors[j]));
        if data.covariance.variables() > 1 {
            let placed = data.covariance.place(&kriged.sites);
            data.covariance.visit_cross_nuggets(&placed, &placed, |row, column, nugget| {
                for &(i, first) in &kriged.terms[row] {
                    kriged.terms[column].iter().for_each(|&(j, second)| covariances[(j, i)] += first * second * nugget);
                }
            });
        }
        for (terms, noise) in kriged.terms.iter_mut().zip(data.covariance.noise_variances(&kriged.sites)) {
            for &(i, first) in terms.iter() {
                terms.iter().for_each(|&(j, second)| covariances[(j, i)] += first * second * noise);
            }
            terms.iter_mut().for_each(|(_, weight)| *weight = -*weight);
        }
        let chunks: Vec<_> = [block, &kriged].into_iter().flat_map(|sums| sums.chunks(&data.covariance)).collect();
        covariances += sums::covariances(&data.covariance, &chunks, m, monitor)?;
        Ok(Joint { means, covariances })
    }

    /// The observations that are used, and the sums over them that predict the block's.
    fn kriging_weights(&self, block: &Sums, parts: &[Part], monitor: &Monitor) -> Result<(Vec<usize>, Sums)> {
        let weigh = |part: &Part| {
            monitor.check()?;
            let own = block.select(&part.points);
            let local = Local::new(&self.data, &part.neighbours, &own.sites, monitor)?;
            let mut entries = Vec::new();
            for chunk in own.chunks(self.covariance()) {
                let c = local.system.signal(self.covariance(), &chunk.placed) * &chunk.weights;
                let f = chunk.weights.transpose() * local.trend.design(&own.sites.select(&chunk.sites));
                let weights = local.system.weights(&local.system.solve(c, f.as_ref()));
                for (column, &sum) in chunk.sums.iter().enumerate() {
                    let weighted = part.neighbours.iter().zip(weights.col_as_slice(column));
                    entries.extend(weighted.map(|(&site, &weight)| (site, sum, weight)));
                }
            }
            Ok(entries)
        };
        let mut entries = parts.par_iter().map(weigh).collect::<Result<Vec<Vec<(usize, usize, f64)>>>>()?.concat();
        entries.sort_by_key(|&(site, sum, _)| (site, sum));
        let total = |run: &[(usize, usize, f64)]| (run[0].1, run.iter().map(|entry| entry.2).sum());
        let (used, terms): (Vec<usize>, Vec<Vec<(usize, f64)>>) = entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0, run.chunk_by(|a, b| a.1 == b.1).map(total).collect()))
            .unzip();
        let sites = self.data.sites.select(&used);
        Ok((used, Sums { sites, terms, count: block.count }))
    }
}
