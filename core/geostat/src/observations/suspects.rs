//! Rows that look like mistakes: positions far from all the others, and values far beyond them.

use crate::numeric::stats::{quantile, sorted};
use crate::space::{Position, distance, middle};

/// A stray lies this many times as far from the middle as nine tenths of the sites.
const STRAY: f64 = 20.0;

/// At more places than this, and than this share of the sites, far sites are a wider survey around a dense one.
const MOST_STRAY_PLACES: usize = 3;
const MOST_STRAY_SHARE: f64 = 0.01;

/// An outlier lies this many times the span of the other values beyond them.
const OUTLYING: f64 = 3.0;

/// Skewed amounts often have such a value, so among those it must also lie this many spans beyond in its logarithm.
const OUTLYING_LOGARITHM: f64 = 0.75;

/// At most this share of the values, or one, can be outliers at each end, unless they are all equal.
const MOST_OUTLIERS: f64 = 0.02;

/// Fewer values than this do not show what is usual.
const FEWEST: usize = 12;

/// The indices of the points that lie very far from all the others.
pub fn strays(points: &[Position]) -> Vec<usize> {
    let centre = middle(points);
    let reach = STRAY * quantile(&sorted(points.iter().map(|&point| distance(point, centre))), 0.9);
    let far: Vec<usize> = (0..points.len()).filter(|&row| distance(points[row], centre) > reach).collect();
    let mut distances = sorted(far.iter().map(|&row| distance(points[row], centre)));
    distances.dedup();
    let most = MOST_STRAY_PLACES.max((MOST_STRAY_SHARE * points.len() as f64) as usize);
    if reach > 0.0 && distances.len() <= most { far } else { Vec::new() }
}

/// All the points but the [strays].
pub fn without_strays(points: &[Position]) -> Vec<Position> {
    let strays = strays(points);
    (0..points.len()).filter(|row| strays.binary_search(row).is_err()).map(|row| points[row]).collect()
}

/// The indices of the values that lie far beyond all the others.
pub fn outliers(values: &[f64]) -> Vec<usize> {
    let mut distinct = sorted(values.iter().copied());
    distinct.dedup();
    if distinct.len() < FEWEST {
        return Vec::new();
    }
    let most = 1.max((MOST_OUTLIERS * distinct.len() as f64) as usize);
    let (low, high) = (distinct[most], distinct[distinct.len() - 1 - most]);
    let least_positive = distinct.iter().copied().find(|&value| value > 0.0).unwrap_or(high);
    let is_step_up = |pair: &&[f64]| {
        pair[1] - pair[0] > OUTLYING * (pair[0] - low)
            && (low < 0.0 || (pair[1] / pair[0]).ln() > OUTLYING_LOGARITHM * (pair[0] / least_positive).ln())
    };
    let is_step_down = |pair: &&[f64]| pair[1] - pair[0] > OUTLYING * (high - pair[1]);
    let top = distinct[distinct.len() - 1 - most..].windows(2).find(is_step_up).map_or(f64::INFINITY, |pair| pair[0]);
    let bottom = distinct[..=most].windows(2).rfind(is_step_down).map_or(f64::NEG_INFINITY, |pair| pair[1]);
    let found: Vec<usize> = (0..values.len()).filter(|&row| values[row] < bottom || values[row] > top).collect();
    // A value that a tenth of the rows have, such as the zero of dry days, is no accident.
    if 10 * found.len() < values.len() { found } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::{normal, stream};

    #[test]
    fn a_lost_decimal_point_is_found_and_the_tail_of_a_lognormal_seldom_is() {
        let draws = |seed: u64| {
            let mut rng = stream(seed, &[]);
            (0..100).map(move |_| normal(&mut rng))
        };
        let mut values: Vec<f64> = draws(0).map(|z| 20.0 + 2.0 * z).collect();
        (values[7], values[30]) = (100.0 * values[7], -999.0);
        assert_eq!(outliers(&values), [7, 30]);
        let alarms =
            (0..500).filter(|&seed| !outliers(&draws(seed).map(|z| (2.0 * z).exp()).collect::<Vec<_>>()).is_empty());
        assert!(alarms.count() < 3);
    }
}
