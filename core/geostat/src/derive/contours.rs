//! Contour lines by marching squares, and round levels for them.

use std::collections::BTreeMap;

use geo::ChaikinSmoothing;
use geo_types::LineString;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::numeric::stats::{quantile, sorted};
use crate::space::{Grid, Position};

/// The samples span about so many round levels, and a map has at most so many.
const USUAL_COUNT: f64 = 10.0;
const MOST_LEVELS: f64 = 100.0;

/// Amounts whose upper values are this many times their median get levels such as 1, 2, 5, 10.
const SKEWED: f64 = 8.0;

/// A contour is in doubt where the interval of the value spans more than so many steps between levels.
const MOST_STEPS: f64 = 4.0;

/// The values at which contours are drawn, ascending.
#[derive(Debug, Clone, PartialEq)]
pub struct Levels(Vec<f64>);

/// A whole number times a power of ten, without an error in its last digit.
fn decimal(digits: f64, exponent: i32) -> f64 {
    if exponent < 0 { digits / 10_f64.powi(-exponent) } else { digits * 10_f64.powi(exponent) }
}

impl Levels {
    /// In any order.
    pub fn given(levels: impl IntoIterator<Item = f64>) -> Self {
        let mut levels = sorted(levels);
        levels.dedup();
        Self(levels)
    }

    /// Round levels for a map of some samples. They go on beyond the samples, as a map may.
    pub fn round(samples: &[f64]) -> Self {
        let samples = sorted(samples.iter().copied());
        let [least, low, middle, high, most] = [0.0, 0.02, 0.5, 0.98, 1.0].map(|share| quantile(&samples, share));
        let series = |exponents: std::ops::RangeInclusive<i32>| {
            exponents.flat_map(|exponent| [1.0, 2.0, 5.0].map(|digits| (digits, exponent)))
        };
        let exponent_of = |value: f64| value.log10().floor() as i32;
        if least > 0.0 && high > SKEWED * middle {
            let all =
                series(exponent_of(low)..=exponent_of(most) + 1).map(|(digits, exponent)| decimal(digits, exponent));
            return Self(all.filter(|&level| level >= low).collect());
        }
        let wanted = if high > low { high - low } else { most - least } / USUAL_COUNT;
        if !(wanted > 0.0 && wanted.is_finite()) {
            return Self(Vec::new());
        }
        let misfit = |&(digits, exponent): &(f64, i32)| (decimal(digits, exponent) / wanted).ln().abs();
        let steps = series(exponent_of(wanted)..=exponent_of(wanted) + 1);
        let (digits, exponent) = steps.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or_default();
        let first = (middle / decimal(digits, exponent) - 0.5 * MOST_LEVELS).round();
        let levels = (0..MOST_LEVELS as u32).map(|index| decimal((first + f64::from(index)) * digits, exponent));
        // A map that lies on a bound of 0 has no contour there.
        Self(levels.filter(|&level| least < 0.0 || level > 0.0).collect())
    }

    /// Whether an interval leaves it open where the contours run. With one level there is no step to measure it by.
    pub fn are_blurred_by(&self, lower: f64, upper: f64) -> bool {
        let position = |value: f64| {
            let above = self.0.partition_point(|&level| level < value).clamp(1, self.0.len() - 1);
            above as f64 + (value - self.0[above]) / (self.0[above] - self.0[above - 1])
        };
        self.0.len() > 1 && position(upper) - position(lower) > MOST_STEPS
    }
}

/// A stretch of one contour, with the higher ground on one side throughout.
#[derive(Debug, Clone)]
pub struct Contour {
    /// The value along it.
    pub level: f64,
    /// Whether the map is in doubt there.
    pub is_doubtful: bool,
    /// In the grid's coordinates.
    pub line: LineString,
}

/// Two neighbouring cells, the lower one first.
type Crossing = [usize; 2];

/// The contours of `values`, which come row by row with NaN for none. They are doubtful where most of the cells around
/// them are, and end where `is_broken` says that a fault parts two cells.
pub fn contours(
    grid: &Grid,
    values: &[f64],
    levels: &Levels,
    is_doubtful: impl Fn(usize) -> bool,
    is_broken: impl Fn(usize, usize) -> bool,
) -> Vec<Contour> {
    let mut segments: BTreeMap<(usize, bool), Vec<(Crossing, Crossing)>> = BTreeMap::new();
    let firsts = (0..grid.rows.saturating_sub(1))
        .flat_map(|row| (0..grid.columns - 1).map(move |column| row * grid.columns + column));
    for square in firsts.map(|first| [first, first + 1, first + 1 + grid.columns, first + grid.columns]) {
        let heights = square.map(|cell| values[cell]);
        let ranks = heights.map(|height| levels.0.partition_point(|&level| level < height));
        let crossed = ranks.into_iter().min().unwrap_or(0)..ranks.into_iter().max().unwrap_or(0);
        if crossed.is_empty()
            || heights.iter().any(|height| height.is_nan())
            || (0..4).any(|at| is_broken(square[at], square[(at + 1) % 4]))
        {
            continue;
        }
        let is_doubtful = square.iter().filter(|&&cell| is_doubtful(cell)).count() > 2;
        for level in crossed {
            let is_high = |at: usize| ranks[at % 4] > level;
            // In a saddle, the mean of the four tells whether the high corners are joined.
            let turns = if 0.25 * heights.iter().sum::<f64>() > levels.0[level] { [3, 2, 1] } else { [1, 2, 3] };
            for rising in (0..4).filter(|&at| !is_high(at) && is_high(at + 1)) {
                let falling = turns.map(|turn| rising + turn).into_iter().find(|&at| is_high(at) && !is_high(at + 1));
                let from = [square[rising], square[(rising + 1) % 4]];
                let to = falling.map(|at| [square[(at + 1) % 4], square[at % 4]]);
                segments.entry((level, is_doubtful)).or_default().extend(to.map(|to| (from, to)));
            }
        }
    }

    let mut contours = Vec::new();
    for ((level, is_doubtful), segments) in segments {
        let level = levels.0[level];
        let place = |[low, high]: Crossing| -> Position {
            grid.centre(low)
                + (grid.centre(high) - grid.centre(low)) * ((level - values[low]) / (values[high] - values[low]))
        };
        for chain in chains(&segments) {
            let mut line: Vec<Position> = chain.into_iter().map(place).collect();
            line.dedup();
            if line.len() > 1 {
                contours.push(Contour { level, is_doubtful, line: LineString::new(line).chaikin_smoothing(1) });
            }
        }
    }
    contours
}

/// Joins segments end to start: the open lines first, and then the rings.
fn chains(segments: &[(Crossing, Crossing)]) -> Vec<Vec<Crossing>> {
    let mut next: FxHashMap<Crossing, Crossing> = segments.iter().copied().collect();
    let ends: FxHashSet<Crossing> = next.values().copied().collect();
    let starts = segments.iter().map(|segment| segment.0);
    let chain = |start| Vec::from_iter(std::iter::successors(Some(start), |last| next.remove(last)));
    starts
        .clone()
        .filter(|start| !ends.contains(start))
        .chain(starts)
        .map(chain)
        .filter(|chain| chain.len() > 1)
        .collect()
}

#[cfg(test)]
mod tests {
    use geo_types::Rect;

    use super::*;
    use crate::space::distance;

    #[test]
    fn a_cone_has_circles_that_a_break_opens() {
        let grid = Grid::covering(Rect::new((-50.0, -50.0), (50.0, 50.0)), 1.0).unwrap();
        let centres = grid.centres(grid.whole());
        let values: Vec<f64> = centres.iter().map(|&centre| distance(centre, Position::zero())).collect();
        let levels = Levels::given([30.0, 10.0]);
        let whole = contours(&grid, &values, &levels, |_| false, |_, _| false);
        assert_eq!(
            Vec::from_iter(whole.iter().map(|found| (found.level, found.line.is_closed()))),
            [(10.0, true), (30.0, true)]
        );
        for Contour { level, line, .. } in &whole {
            assert!(line.coords().all(|&vertex| (distance(vertex, Position::zero()) - level).abs() < 0.05));
        }
        let halves = contours(&grid, &values, &levels, |_| false, |a, b| centres[a].x * centres[b].x < 0.0);
        assert_eq!(halves.len(), 4);
        assert!(halves.iter().all(|half| half.line.0[0].x.abs() == 0.5));
    }

    #[test]
    fn levels_are_round() {
        let between = |samples: &[f64], low, high| {
            Vec::from_iter(Levels::round(samples).0.into_iter().filter(|level| (low..=high).contains(level)))
        };
        assert_eq!(between(&[6.52, 7.0, 7.61], 6.6, 6.9), [6.6, 6.7, 6.8, 6.9]);
        assert_eq!(between(&[0.5, 0.5, 3.0, 40.0, 900.0], 0.0, 20.0), [0.5, 1.0, 2.0, 5.0, 10.0, 20.0]);
        assert!(between(&[3.0, 3.0], 0.0, 20.0).is_empty());
    }
}
