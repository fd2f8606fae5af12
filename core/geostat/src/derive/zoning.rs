//! A few compact zones from some maps: k-means on their standardised values, then a preference for the neighbours' zone
//! (Besag 1986), and then small pieces join their neighbours.

use std::collections::{BTreeMap, VecDeque};

use rand::Rng;

use super::regions::{Labelled, NO_LABEL, Region, regions};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::{sample, stream};
use crate::numeric::stats::{mean, variance};
use crate::observations::pick;
use crate::space::Grid;

/// The most zones that can be asked for.
pub const MOST_ZONES: usize = 20;

/// The most that are suggested.
const MOST_SUGGESTED: usize = 7;

/// The centres are found from so many cells, in so many attempts of so many steps.
const CELLS: usize = 4000;
const ATTEMPTS: u64 = 5;
const STEPS: usize = 40;

/// One more zone is worth it if it explains this share of the variance.
const LEAST_GAIN: f64 = 0.08;

/// The maps have natural groups if the last zone cuts what is left this many times more than it would in an even spread.
const CLEAR_STEP: f64 = 1.6;

/// What each unlike neighbour costs, against the squared distance from a centre in units of its usual size.
const COHESION: f64 = 1.0;
const SMOOTHINGS: usize = 8;

/// The zone of each cell of a grid.
#[derive(Debug)]
pub struct Zoning {
    grid: Grid,
    /// Row by row, counted from the zone in which the first map is lowest.
    pub labels: Vec<usize>,
    /// The share of the maps' variance that one, two and more zones could explain.
    pub explained: Vec<f64>,
    /// The number of zones beyond which more gain little.
    pub suggested: usize,
}

fn squared(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// The index of the least cost, and that cost.
fn cheapest(costs: impl Iterator<Item = f64>) -> (usize, f64) {
    costs.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// The centres of `count` clusters, and the mean squared distance from them. Each attempt starts as k-means++ does.
fn clusters(rows: &[Vec<f64>], count: usize) -> (Vec<Vec<f64>>, f64) {
    let nearest = |centres: &[Vec<f64>], row: &[f64]| cheapest(centres.iter().map(|centre| squared(centre, row)));
    let attempt = |seed: u64| {
        let mut rng = stream(seed, &[]);
        let mut centres = vec![rows[rng.random_range(0..rows.len())].clone()];
        while centres.len() < count {
            let keys = rows.iter().map(|row| -rng.random::<f64>().ln() / nearest(&centres, row).1);
            centres.push(rows[cheapest(keys).0].clone());
        }
        for _ in 0..STEPS {
            let mut members = vec![Vec::new(); count];
            rows.iter().for_each(|row| members[nearest(&centres, row).0].push(row));
            for (centre, own) in centres.iter_mut().zip(members).filter(|(_, own)| !own.is_empty()) {
                *centre = (0..centre.len())
                    .map(|map| own.iter().map(|row| row[map]).sum::<f64>() / own.len() as f64)
                    .collect();
            }
        }
        let within = mean(&Vec::from_iter(rows.iter().map(|row| nearest(&centres, row).1)));
        (centres, within)
    };
    (0..ATTEMPTS).map(attempt).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// Natural groups if there are any, and otherwise as many as each explain enough. `left` is unexplained by 1, 2, ... zones.
fn suggestion(left: &[f64]) -> usize {
    let step = |count: usize| {
        (left[count - 2] + 1e-3) / (left[count - 1] + 1e-3) / (count as f64 / (count - 1) as f64).powi(2)
    };
    let (clearest, fall) = cheapest((2..=left.len()).map(|count| -step(count)));
    let enough = (2..left.len()).find(|&count| left[count - 1] - left[count] < LEAST_GAIN).unwrap_or(left.len());
    if -fall > CLEAR_STEP { clearest + 2 } else { enough }
}

impl Zoning {
    /// Each of the `maps` has a value per cell, or NaN. The cells of the `field` that lack one take the nearest zone.
    /// Without a `count`, the suggested one is taken. `None` if no map varies within the field.
    pub fn new(
        grid: Grid,
        maps: &[&[f64]],
        field: &[bool],
        count: Option<usize>,
        least_cells: f64,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let known: Vec<usize> =
            (0..field.len()).filter(|&cell| field[cell] && maps.iter().all(|map| !map[cell].is_nan())).collect();
        let moments = maps.iter().map(|map| (map, mean(&pick(map, &known)), variance(&pick(map, &known)).sqrt()));
        let varied: Vec<_> = moments.filter(|&(_, mean, sd)| sd > 1e-9 * mean.abs()).collect();
        if varied.is_empty() {
            return Ok(None);
        }
        let row = |&cell: &usize| Vec::from_iter(varied.iter().map(|(map, mean, sd)| (map[cell] - mean) / sd));
        let rows: Vec<Vec<f64>> = known.iter().map(row).collect();
        let some: Vec<Vec<f64>> = sample(rows.len(), CELLS, 0).into_iter().map(|at| rows[at].clone()).collect();
        let solve = |count: usize| monitor.advance(count as f64 / MOST_ZONES as f64).map(|()| clusters(&some, count));
        let mut solutions: Vec<_> = (1..=MOST_SUGGESTED.max(count.unwrap_or(0))).map(solve).collect::<Result<_>>()?;
        let left: Vec<f64> = solutions.iter().map(|(_, within)| within / solutions[0].1).collect();
        let suggested = suggestion(&left[..MOST_SUGGESTED]);
        let (mut centres, within) = solutions.swap_remove(count.unwrap_or(suggested) - 1);
        centres.sort_by(|a, b| a[0].total_cmp(&b[0]));

        let mut labels = vec![NO_LABEL; field.len()];
        let usual = (within / varied.len() as f64).max(1e-12);
        for cohesion in std::iter::once(0.0).chain([COHESION; SMOOTHINGS]) {
            monitor.check()?;
            for (&cell, row) in known.iter().zip(&rows) {
                let unlike =
                    |zone| grid.around(cell).filter(|&(other, _)| ![zone, NO_LABEL].contains(&labels[other])).count();
                let cost =
                    |(zone, centre): (usize, &Vec<f64>)| squared(centre, row) / usual + cohesion * unlike(zone) as f64;
                labels[cell] = cheapest(centres.iter().enumerate().map(cost)).0;
            }
        }
        let mut front = VecDeque::from(known);
        while let Some(cell) = front.pop_front() {
            for (other, _) in grid.around(cell) {
                if labels[other] == NO_LABEL {
                    labels[other] = labels[cell];
                    front.push_back(other);
                }
            }
        }
        labels.iter_mut().zip(field).filter(|(_, is_in)| !**is_in).for_each(|(label, _)| *label = NO_LABEL);
        let mut zoning = Self { grid, labels, explained: left.iter().map(|left| 1.0 - left).collect(), suggested };
        while zoning.absorb(least_cells) {
            monitor.check()?;
        }
        Ok(Some(zoning))
    }

    /// Gives each piece of fewer cells to the zone with which it has the longest border. Returns whether there was one.
    fn absorb(&mut self, least_cells: f64) -> bool {
        let mut pieces = Labelled { grid: &self.grid, labels: &self.labels }.pieces();
        pieces.retain(|piece| (piece.len() as f64) < least_cells);
        pieces.sort_by_key(Vec::len);
        let mut has_grown = vec![false; self.labels.len()];
        let mut has_changed = false;
        for piece in pieces {
            let labelled = Labelled { grid: &self.grid, labels: &self.labels };
            let around: Vec<usize> = piece.iter().flat_map(|&cell| labelled.neighbours(cell)).collect();
            let mut borders: BTreeMap<usize, usize> = BTreeMap::new();
            around.iter().for_each(|&other| *borders.entry(self.labels[other]).or_default() += 1);
            let own = self.labels[piece[0]];
            // One that has just gained a neighbour may now be large enough.
            if around.iter().any(|&other| has_grown[other] && self.labels[other] == own) {
                continue;
            }
            borders.remove(&own);
            if let Some((zone, _)) = borders.into_iter().max_by_key(|&(_, length)| length) {
                piece.iter().for_each(|&cell| (self.labels[cell], has_grown[cell]) = (zone, true));
                has_changed = true;
            }
        }
        has_changed
    }

    /// The mean of a map in one zone.
    pub fn mean(&self, map: &[f64], label: usize) -> f64 {
        let own = map.iter().zip(&self.labels).filter(|(value, own)| **own == label && !value.is_nan());
        mean(&Vec::from_iter(own.map(|(value, _)| *value)))
    }

    /// Its pieces, with borders that cut the cells' corners.
    pub fn regions(&self) -> Vec<Region> {
        regions(&self.grid, &self.labels, |first, second| {
            let vote = |cell: usize| {
                f64::from(self.labels[cell] == self.labels[first]) - f64::from(self.labels[cell] == self.labels[second])
            };
            let lead = |cell: usize| vote(cell) + self.grid.around(cell).map(|(other, _)| vote(other)).sum::<f64>();
            let [here, there] = [lead(first).max(1.0), lead(second).min(-1.0)];
            here / (here - there)
        })
    }
}

/// The two zones that are hardest to tell apart, and their largest difference in standard errors of a map. `means` has
/// each map's mean in each zone. `None` with one zone, or if no map's error is known.
pub fn separation(means: &[Vec<f64>], errors: &[Option<f64>]) -> Option<([usize; 2], f64)> {
    let apart = |[first, second]: [usize; 2]| {
        let ratios =
            means.iter().zip(errors).filter_map(|(means, &error)| Some((means[first] - means[second]).abs() / error?));
        Some(([first, second], ratios.reduce(f64::max)?))
    };
    let pairs = (0..means.first()?.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    pairs.filter_map(apart).min_by(|a, b| a.1.total_cmp(&b.1))
}
