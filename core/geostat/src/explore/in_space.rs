//! The pairs of a variogram in depth, in time or on the sphere: those that are apart in one coordinate, and about agree in
//! the others.

use std::collections::BTreeMap;

use geo_types::Coord;

use super::classes::{Binning, Classes, Direction, Layout, Spacing};
use super::sweep::{PairSums, add};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::{sample, shuffled};
use crate::numeric::stats::{mean, median, span};
use crate::observations::{Observations, Sampling, pick};
use crate::space::{Coordinate, length_squared};

/// The most pairs that are examined.
const MOST_PAIRS: f64 = 2e7;

/// The most classes down a hole or in time, and the share of the usual hole or series that they reach.
const MOST_CLASSES: f64 = 15.0;
const CUTOFF: f64 = 0.5;

/// Observations in sets, whose pairs are those of a variogram along one coordinate.
pub struct LagPairs<'a> {
    observations: &'a Observations,
    coordinate: Coordinate,
    sampling: Sampling,
    hole_of: Vec<usize>,
    pub sets: Vec<Vec<usize>>,
}

impl<'a> LagPairs<'a> {
    pub fn new(observations: &'a Observations, coordinate: Coordinate) -> Self {
        let Observations { sites, frame, .. } = observations;
        let (sampling, mut hole_of) = (Sampling::new(sites, frame), vec![0; sites.len()]);
        sampling.holes.iter().enumerate().for_each(|(hole, rows)| rows.iter().for_each(|&row| hole_of[row] = hole));
        let mut sets: BTreeMap<[i64; 3], Vec<usize>> = BTreeMap::new();
        for (row, &hole) in hole_of.iter().enumerate() {
            let level = sites.levels.get(row);
            let class = |along: Coordinate, offset: f64| (offset / sampling.stride(along).step + 0.37).floor() as i64;
            let mut key = [
                hole as i64,
                class(Coordinate::Z, frame.z.high - level.z),
                class(Coordinate::Time, level.time - frame.time.low),
            ];
            key[coordinate as usize] = 0;
            sets.entry(key).or_default().push(row);
        }
        let sets = sets.into_values().filter(|set| set.len() > 1).collect();
        Self { observations, coordinate, sampling, hole_of, sets }
    }

    /// With about so many `pairs` at most: some of the sets, and some rows of those that are large.
    pub fn thinned(mut self, pairs: f64) -> Self {
        const FEWEST_SETS: usize = 12;
        let most = (2.0 * pairs / self.sets.len().clamp(1, FEWEST_SETS) as f64).sqrt() as usize;
        let (mut left, mut kept) = (pairs, Vec::new());
        for set in shuffled(self.sets.len(), 0).into_iter().map(|index| &self.sets[index]) {
            if left > 0.0 {
                left -= 0.5 * (set.len().min(most) as f64).powi(2);
                kept.push(pick(set, &sample(set.len(), most, 0)));
            }
        }
        self.sets = kept;
        self
    }

    /// How two rows of a set are apart. Down a hole and in time that is along the first axis. `None` for two of one hole
    /// on the map, which are apart in something else.
    pub fn offset(&self, a: usize, b: usize) -> Option<Coord> {
        let Observations { sites, frame, .. } = self.observations;
        let on_map = || frame.offset(sites.points[a], sites.points[b]);
        let [first, second] = [a, b].map(|row| sites.levels.get(row));
        match self.coordinate {
            Coordinate::Horizontal => (self.hole_of[a] != self.hole_of[b]).then(on_map),
            Coordinate::Z => {
                Some(Coord { x: (length_squared(on_map()) + (first.z - second.z).powi(2)).sqrt(), y: 0.0 })
            }
            Coordinate::Time => Some(Coord { x: first.time - second.time, y: 0.0 }),
        }
    }

    /// The classes that suit a variogram down the holes or in time, centred on multiples of the usual step. `None` if no
    /// hole or station has two samples along that.
    pub fn classes(&self) -> Option<Classes> {
        let length = |set: &Vec<usize>| {
            let levels = set.iter().map(|&row| self.observations.sites.levels.get(row));
            let (low, high) =
                span(levels.map(|level| if self.coordinate == Coordinate::Z { level.z } else { level.time }));
            high - low
        };
        let (usual, step) = (median(self.sets.iter().map(length)), self.sampling.stride(self.coordinate).step);
        (usual > 0.0).then(|| {
            let reach = (CUTOFF * usual).max(usual.min(4.0 * step));
            let lag = step * (reach / step / MOST_CLASSES).round().max(1.0);
            let cutoff = ((reach / lag).round().max(1.0) + 0.5) * lag;
            Classes { lag: Some(lag), cutoff: Some(cutoff), classes: Spacing::Centred, ..Classes::default() }
        })
    }
}

impl Layout {
    /// The coordinate that its pairs are apart in.
    pub(crate) fn coordinate(&self) -> Coordinate {
        self.directions.first().map_or(Coordinate::Horizontal, |direction| direction.coordinate())
    }
}

impl Direction {
    /// The coordinate that its pairs are apart in.
    pub fn coordinate(self) -> Coordinate {
        match self {
            Self::DownHole => Coordinate::Z,
            Self::InTime => Coordinate::Time,
            _ => Coordinate::Horizontal,
        }
    }
}

/// The sums for each direction and bin. `is_robust` asks for root differences.
pub fn sweep(
    binning: &Binning,
    observations: &Observations,
    is_robust: bool,
    monitor: &Monitor,
) -> Result<Vec<Vec<PairSums>>> {
    let Binning { lags, layout, tolerance } = binning;
    let pairs = LagPairs::new(observations, layout.coordinate()).thinned(MOST_PAIRS);
    let (values, centre, axes) = (&observations.values, mean(&observations.values), layout.axes(&observations.sites));
    let tests: Vec<_> = layout.directions.iter().map(|direction| direction.test(*tolerance)).collect();
    let mut totals = vec![vec![[0.0; 4]; lags.edges.len()]; tests.len()];
    for (set, position) in pairs.sets.iter().flat_map(|set| (0..set.len()).map(move |position| (set, position))) {
        monitor.check()?;
        let a = set[position];
        for (b, offset) in set[..position].iter().filter_map(|&b| Some((b, pairs.offset(a, b)?))) {
            let (distance, difference) = (length_squared(offset).sqrt(), (values[a] - values[b]).abs());
            let difference = if is_robust { difference.sqrt() } else { difference * difference };
            let (bin, sums) =
                (lags.bin(distance), [1.0, distance, difference, (values[a] - centre) * (values[b] - centre)]);
            for (bins, _) in totals.iter_mut().zip(&tests).filter(|(_, admits)| admits(offset, axes[a] + axes[b])) {
                bins.get_mut(bin).into_iter().for_each(|total| add(total, sums));
            }
        }
    }
    Ok(totals)
}
