//! The vertical part of a distance, where a site may be the mean over an interval.
//!
//! Between two intervals, the offset of two of their points has a trapezoid distribution. Far apart, three nodes with its
//! moments up to the fifth give the mean correlation. Near each other, the trapezoid is cut where it or the correlation has
//! a kink, and each piece gets Gauss's rule.

use super::correlations::Correlations;
use super::shape::Shape;

/// Two intervals are near within this many times the sum of their lengths.
const NEAR: f64 = 1.1;

/// The nodes of Gauss's rule of order 4 on the unit interval, and their weights.
const NODES: [f64; 4] = [0.069_431_844_202_974, 0.330_009_478_207_572, 0.669_990_521_792_428, 0.930_568_155_797_026];
const WEIGHTS: [f64; 4] = [0.173_927_422_568_727, 0.326_072_577_431_273, 0.326_072_577_431_273, 0.173_927_422_568_727];

/// A piece is at most this many ranges long, unless that takes more than so many.
const LONGEST_PIECE: f64 = 0.75;
const MOST_PIECES: f64 = 16.0;

/// Sites along the vertical axis, in units of the range.
#[derive(Debug, Default)]
pub struct Heights {
    pub middles: Vec<f64>,
    pub lengths: Vec<f64>,
}

impl FromIterator<(f64, f64)> for Heights {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(intervals: I) -> Self {
        let (middles, lengths) = intervals.into_iter().unzip();
        Self { middles, lengths }
    }
}

/// Squared distances with weights, whose correlations are yet to be added up.
#[derive(Default)]
struct PendingMeans {
    squared: Vec<[f64; 4]>,
    weights: Vec<[f64; 4]>,
    /// For each mean, where it goes and where its pieces end.
    ends: Vec<(usize, usize)>,
}

impl PendingMeans {
    /// Adds the nodes for two intervals whose middles are `rise` apart, and the root of `across` to the side.
    #[inline(always)]
    fn add(&mut self, place: usize, across: f64, rise: f64, [a, b]: [f64; 2]) {
        let (outer, inner, top) = (0.5 * (a + b), 0.5 * (a - b).abs(), a.max(b).recip());
        let slope = top / (outer - inner);
        // Each side of the trapezoid, with the density at an offset of zero and its change.
        let sides =
            [(-outer, -inner, slope * outer, slope), (-inner, inner, top, 0.0), (inner, outer, slope * outer, -slope)];
        for (start, end, level, change) in sides {
            let kink = (-rise).max(start).min(end);
            for (start, end) in [(start, kink), (kink, end)].into_iter().filter(|(start, end)| start < end) {
                let pieces = ((end - start) / LONGEST_PIECE).ceil().min(MOST_PIECES);
                let width = (end - start) / pieces;
                for piece in 0..pieces as u32 {
                    let offsets = NODES.map(|node| start + width * (f64::from(piece) + node));
                    self.squared.push(offsets.map(|t| across + (rise + t) * (rise + t)));
                    self.weights.push(std::array::from_fn(|k| width * WEIGHTS[k] * (level + change * offsets[k])));
                }
            }
        }
        self.ends.push((place, self.squared.len()));
    }

    /// Writes the means, after which there are none pending.
    #[inline(always)]
    fn write(&mut self, shape: &Shape, means: &mut [f64]) {
        shape.apply(self.squared.as_flattened_mut());
        let mut start = 0;
        for (place, end) in self.ends.drain(..) {
            let mut sums = [0.0; 4];
            for (values, weights) in self.squared[start..end].iter().zip(&self.weights[start..end]) {
                sums = std::array::from_fn(|k| sums[k] + values[k] * weights[k]);
            }
            (means[place], start) = (sums.iter().sum(), end);
        }
        self.squared.clear();
        self.weights.clear();
    }
}

impl Heights {
    pub fn has_intervals(&self) -> bool {
        self.lengths.iter().any(|&length| length > 0.0)
    }

    /// Replaces the squared distances along the other axes, from these sites to the `columns`, by correlations.
    pub fn correlate(&self, columns: &Self, shape: &Shape, block: &mut Correlations) {
        if !(self.has_intervals() || columns.has_intervals()) {
            block.for_each_column(
                #[inline(always)]
                |j, first, column| {
                    let there = columns.middles[j];
                    column
                        .iter_mut()
                        .zip(&self.middles[first..])
                        .for_each(|(sum, z)| *sum += (z - there) * (z - there));
                },
            );
            return shape.apply(&mut block.values);
        }
        let [mut below, mut above, mut shares] = [(); 3].map(|()| vec![0.0; self.middles.len()]);
        let mut near = PendingMeans::default();
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let (n, there, b) = (column.len(), columns.middles[j], columns.lengths[j]);
                let (middles, lengths) = (&self.middles[first..][..n], &self.lengths[first..][..n]);
                let (below, above, shares) = (&mut below[..n], &mut above[..n], &mut shares[..n]);
                for i in 0..n {
                    if column[i] + (middles[i] - there).powi(2) < (NEAR * (lengths[i] + b)).powi(2) {
                        near.add(i, column[i], middles[i] - there, [lengths[i], b]);
                    }
                }
                for i in 0..n {
                    let (rise, aa, bb) = (middles[i] - there, lengths[i] * lengths[i], b * b);
                    let second = (aa + bb) / 12.0 + f64::MIN_POSITIVE.sqrt();
                    let reach_squared = ((aa * aa + bb * bb) / 80.0 + aa * bb / 24.0 + f64::MIN_POSITIVE) / second;
                    let reach = reach_squared.sqrt();
                    shares[i] = 0.5 * second / reach_squared;
                    below[i] = column[i] + (rise - reach) * (rise - reach);
                    above[i] = column[i] + (rise + reach) * (rise + reach);
                    column[i] += rise * rise;
                }
                [&mut *column, &mut *below, &mut *above].into_iter().for_each(|squared| shape.apply(squared));
                for i in 0..n {
                    column[i] += shares[i] * (below[i] + above[i] - 2.0 * column[i]);
                }
                near.write(shape, column);
            },
        );
    }

    /// The correlations with `other` or among these sites, when there are no other axes. Profiles repeat a few intervals,
    /// so each two are worked out once.
    pub fn correlate_alone(&self, other: Option<&Self>, shape: &Shape) -> Correlations {
        let mut block = Correlations::new(self.middles.len(), other.map(|other| other.middles.len()));
        if !(self.has_intervals() || other.is_some_and(Self::has_intervals)) {
            self.correlate(other.unwrap_or(self), shape, &mut block);
            return block;
        }
        let (own, others) = (self.distinct(), other.map(Self::distinct));
        let ((rows, row_of), (columns, column_of)) = (&own, others.as_ref().unwrap_or(&own));
        let mut table = Correlations::new(rows.middles.len(), other.map(|_| columns.middles.len()));
        rows.correlate(columns, shape, &mut table);
        block.for_each_column(|j, first, column| {
            column.iter_mut().zip(&row_of[first..]).for_each(|(rho, &row)| *rho = table.get(row, column_of[j]));
        });
        block
    }

    /// Each interval once, and which of those each site has.
    fn distinct(&self) -> (Self, Vec<usize>) {
        let (mut distinct, mut known) = (Self::default(), rustc_hash::FxHashMap::default());
        let find = |(&middle, &length): (&f64, &f64)| {
            *known.entry([middle, length].map(f64::to_bits)).or_insert_with(|| {
                distinct.middles.push(middle);
                distinct.lengths.push(length);
                distinct.middles.len() - 1
            })
        };
        let indices = self.middles.iter().zip(&self.lengths).map(find).collect();
        (distinct, indices)
    }

    /// Each site's correlation with itself, which for an interval is less than at a point. `None` if all are points.
    pub fn own_correlations(&self, shape: &Shape) -> Option<Vec<f64>> {
        self.has_intervals().then(|| {
            let (mut own, mut pending) = (vec![shape.at(0.0); self.lengths.len()], PendingMeans::default());
            let intervals = self.lengths.iter().enumerate().filter(|&(_, &length)| length > 0.0);
            intervals.for_each(|(site, &length)| pending.add(site, 0.0, 0.0, [length; 2]));
            pending.write(shape, &mut own);
            own
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Component, Family};

    #[test]
    fn exponential_means_match_their_closed_form() {
        // Its second antiderivative.
        let twice = |x: f64| x.abs() + (-x.abs()).exp();
        let exact = |(p, a): (f64, f64), (q, b): (f64, f64)| {
            let (rise, outer, inner) = (p - q, 0.5 * (a + b), 0.5 * (a - b));
            (twice(rise + outer) + twice(rise - outer) - twice(rise + inner) - twice(rise - inner)) / (a * b)
        };
        let intervals = [(0.05, 0.1), (0.2, 0.2), (0.25, 0.5), (1.0, 1.0), (3.0, 5.0), (2.9, 0.3), (0.2, 0.2)];
        let (heights, shape) =
            (Heights::from_iter(intervals), Shape::of(&Component::new(Family::Exponential)).unwrap());
        let found = heights.correlate_alone(Some(&heights), &shape).values;
        for (index, found) in found.into_iter().enumerate() {
            let expected = exact(intervals[index % 7], intervals[index / 7]);
            assert!((found - expected).abs() < 1e-6, "{index}: {found} for {expected}");
        }
        let own = heights.own_correlations(&shape).unwrap();
        assert!(intervals.iter().zip(own).all(|(&interval, own)| (own - exact(interval, interval)).abs() < 1e-7));
    }
}
