//! The variogram cloud: the pairs themselves, or the extremes and a sample when they are too many.

use std::collections::BinaryHeap;

use rand::RngCore;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::random::{sample, stream};
use crate::observations::Observations;
use crate::space::distance;

/// Beyond this many sites, pairs are sought among a sample of them.
const MOST_SITES: usize = 50_000;

/// Extremes are kept for each of this many bands of distance, since outliers show at short lags.
const BANDS: usize = 10;

/// Two observations.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    /// The row of one.
    pub first: usize,
    /// The row of the other.
    pub second: usize,
    /// How far apart they lie.
    pub distance: f64,
    /// Half the squared difference.
    pub gamma: f64,
    /// The square root of the absolute difference.
    pub root_difference: f64,
    /// Whether it belongs to the fair sample, rather than being kept only for its size.
    pub is_sampled: bool,
}

/// The variogram cloud: pairs of observations, one by one.
#[derive(Debug)]
pub struct Cloud {
    /// The number of pairs within the cutoff.
    pub total: u64,
    /// Those that are kept.
    pub pairs: Vec<Pair>,
}

/// The pairs with the least keys.
#[derive(Debug, Clone, Default)]
struct Least(BinaryHeap<(u64, usize, usize)>);

impl Least {
    fn offer(&mut self, entry: (u64, usize, usize), capacity: usize) {
        if self.0.len() < capacity {
            self.0.push(entry);
        } else if let Some(mut last) = self.0.peek_mut().filter(|last| entry < **last) {
            *last = entry;
        }
    }
}

impl Cloud {
    /// Of more than `most` pairs, keeps the largest differences (a fifth of `most`) and a random sample.
    pub fn new(observations: &Observations, cutoff: f64, most: usize, seed: u64, monitor: &Monitor) -> Result<Self> {
        let (points, values) = (&observations.sites.points, &observations.values);
        let sites = sample(observations.len(), MOST_SITES, seed);
        if sites.len() < observations.len() {
            monitor.notify(Notice::ThinnedCloud { kept: MOST_SITES, sites: observations.len() });
        }
        // The last heap is the sample.
        let capacity = |heap: usize| if heap < BANDS { most / (5 * BANDS) } else { most };
        let empty = || (0_u64, vec![Least::default(); BANDS + 1]);
        let visit = |(mut total, mut heaps): (u64, Vec<Least>), (position, &second): (usize, &usize)| {
            monitor.advance((position as f64 / sites.len() as f64).powi(2))?;
            let mut rng = stream(seed, &[second as u64]);
            for &first in &sites[..position] {
                let share = distance(points[first], points[second]) / cutoff;
                if share <= 1.0 {
                    let band = ((share * BANDS as f64) as usize).min(BANDS - 1);
                    heaps[band]
                        .offer((!(values[first] - values[second]).abs().to_bits(), first, second), capacity(band));
                    heaps[BANDS].offer((rng.next_u64(), first, second), most);
                    total += 1;
                }
            }
            Ok::<_, Error>((total, heaps))
        };
        let (total, mut heaps) = sites.par_iter().enumerate().try_fold(empty, visit).try_reduce(
            empty,
            |(total, mut heaps), (more, others)| {
                for (index, other) in others.into_iter().enumerate() {
                    other.0.into_iter().for_each(|entry| heaps[index].offer(entry, capacity(index)));
                }
                Ok((total + more, heaps))
            },
        )?;
        if total == 0 {
            return Err(Error::NoPairs { cutoff });
        }

        let mut fair = heaps.pop().unwrap_or_default().0.into_sorted_vec();
        let extremes: Vec<_> =
            if total > most as u64 { heaps.into_iter().flat_map(|heap| heap.0).collect() } else { Vec::new() };
        fair.truncate(most - extremes.len());
        let pair = |(_, first, second): (u64, usize, usize), is_sampled| {
            let difference = (values[first] - values[second]).abs();
            let distance = distance(points[first], points[second]);
            Pair {
                first,
                second,
                distance,
                gamma: 0.5 * difference * difference,
                root_difference: difference.sqrt(),
                is_sampled,
            }
        };
        let mut pairs: Vec<Pair> = fair
            .into_iter()
            .map(|entry| pair(entry, true))
            .chain(extremes.into_iter().map(|entry| pair(entry, false)))
            .collect();
        pairs.sort_by_key(|pair| (pair.first, pair.second));
        pairs.dedup_by_key(|pair| (pair.first, pair.second));
        Ok(Self { total, pairs })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{observations, scatter};

    #[test]
    fn a_thinned_cloud_keeps_the_largest_difference_at_short_lags() {
        let observations = observations(scatter(200, 1));
        let [whole, thinned] =
            [20_000, 500].map(|most| Cloud::new(&observations, 2000.0, most, 1, &Monitor::default()).unwrap());
        assert_eq!((whole.total, whole.pairs.len(), thinned.total), (19_900, 19_900, 19_900));
        assert!((450..=500).contains(&thinned.pairs.len()));
        let largest = |cloud: &Cloud| {
            cloud.pairs.iter().filter(|pair| pair.distance < 200.0).map(|pair| pair.gamma).fold(0.0, f64::max)
        };
        assert_eq!(largest(&whole), largest(&thinned));
    }
}
