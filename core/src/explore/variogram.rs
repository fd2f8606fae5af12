//! The empirical variogram and covariogram. Pairs are summed as they are met, and never stored.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use geo::{Coord, Rect};
use rayon::prelude::*;

use super::classes::{Classes, Direction, EDGE_SLACK, Estimator, Group, Lags, Layout, some_distances};
use super::restricted::step_function;
use crate::error::{Error, Result};
use crate::geometry::{Metric, bounds, clustered};
use crate::model::Trend;
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::numeric::simd::vectorised;
use crate::numeric::stats::{mean, variance};
use crate::survey::{Survey, pick};

/// Sites are compared in compact runs of this many, so that distant runs are skipped whole.
const RUN: usize = 128;

/// One class of pairs.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub class: usize,
    pub pairs: u64,
    /// The pairs' mean distance.
    pub distance: f64,
    pub gamma: f64,
    pub covariance: f64,
    pub correlation: f64,
}

/// The classes of one direction within one group.
#[derive(Debug, Clone)]
pub struct Panel {
    pub group: Group,
    pub direction: Direction,
    pub rows: Vec<Row>,
}

#[derive(Debug, Clone)]
pub struct Variogram {
    pub lags: Lags,
    pub layout: Layout,
    pub tolerance: f64,
    /// Only those with at least one row.
    pub panels: Vec<Panel>,
}

/// Over a bin's pairs: their number, distance, squared (or root) difference, and product.
type Sums = [f64; 4];

fn add(sums: &mut Sums, more: Sums) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

impl Variogram {
    /// The most pairs that are examined when the variogram itself is the result.
    pub const THOROUGH: f64 = 4e9;
    /// The most for a picture or a fit.
    pub const QUICK: f64 = 5e7;

    /// The variogram of the `residuals` from `trend`. Sites are thinned at random to stay within `budget` pairs.
    pub fn new(
        residuals: &Survey,
        trend: &Trend,
        classes: &Classes,
        layout: Layout,
        budget: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut variogram =
            Self { lags: classes.lags(residuals)?, tolerance: classes.tolerance()?, layout, panels: Vec::new() };
        let groups = variogram.layout.groups.clone();
        for (index, group) in groups.iter().enumerate() {
            let members =
                variogram.thinned(group.members(&residuals.sites), residuals, classes.estimator, budget, monitor);
            let members = pick(&members, &clustered(&pick(&residuals.sites.points, &members), RUN));
            let (own, step) = (residuals.select(&members), monitor.step(index, groups.len()));
            let sums = Sweep::new(&variogram, &own, classes.estimator).sum(&step)?;
            let spread = variance(&own.values) * (1.0 - 1.0 / own.len() as f64);
            for (&direction, bins) in variogram.layout.directions.iter().zip(sums) {
                let mut rows = variogram.rows(&bins, classes, spread);
                if classes.estimator == Estimator::Restricted {
                    step_function(&variogram, direction, &own, trend, &mut rows, &step)?;
                }
                variogram.panels.extend((!rows.is_empty()).then(|| Panel { group: group.clone(), direction, rows }));
            }
        }
        if variogram.panels.is_empty() {
            return Err(Error::input(
                format!(
                    "There are too few pairs: no class within the cutoff of {} has {}",
                    crate::numeric::rounded(variogram.lags.cutoff),
                    classes.min_pairs.max(1)
                ),
                "Use a larger CUTOFF, LAG or TOLERANCE",
            ));
        }
        Ok(variogram)
    }

    fn thinned(
        &self,
        members: Vec<usize>,
        survey: &Survey,
        estimator: Estimator,
        budget: f64,
        monitor: &Monitor,
    ) -> Vec<usize> {
        let all = 0.5 * (members.len() as f64).powi(2);
        let (pairs, budget) = match estimator {
            Estimator::Restricted => (all, budget.min(2e8)),
            _ if all <= budget => return members,
            _ => {
                let near =
                    some_distances(&pick(&survey.sites.points, &members)).map(|d| f64::from(d <= self.lags.cutoff));
                (all * mean(&near.collect::<Vec<_>>()), budget)
            }
        };
        if pairs <= budget {
            return members;
        }
        let kept = (members.len() as f64 * (budget / pairs).sqrt()) as usize;
        monitor.info(format!(
            "The variogram uses a random {kept} of {} sites, which give about {budget:.0e} pairs.",
            members.len()
        ));
        pick(&members, &sample(members.len(), kept, 0))
    }

    fn rows(&self, bins: &[Sums], classes: &Classes, variance: f64) -> Vec<Row> {
        let row = |(class, range): (usize, &std::ops::Range<usize>)| {
            let mut sums = [0.0; 4];
            bins[range.clone()].iter().for_each(|&bin| add(&mut sums, bin));
            let [n, distance, difference, product] = sums;
            let gamma = match classes.estimator {
                Estimator::Cressie => 0.5 * (difference / n).powi(4) / (0.457 + 0.494 / n),
                Estimator::Matheron | Estimator::Restricted => 0.5 * difference / n,
            };
            Row {
                class,
                pairs: n as u64,
                distance: distance / n,
                gamma,
                covariance: product / n,
                correlation: product / n / variance,
            }
        };
        self.lags.classes.iter().enumerate().map(row).filter(|row| row.pairs >= classes.min_pairs.max(1)).collect()
    }
}

/// One pass over all pairs of a spatially ordered survey.
struct Sweep<'a> {
    variogram: &'a Variogram,
    points: &'a [Coord],
    axes: Vec<Coord>,
    centred: Vec<f64>,
    is_robust: bool,
}

impl<'a> Sweep<'a> {
    /// Successive pairs go to different copies of the bins, so that one need not wait for the last.
    const COPIES: usize = 4;

    fn new(variogram: &'a Variogram, survey: &'a Survey, estimator: Estimator) -> Self {
        let centre = mean(&survey.values);
        Self {
            variogram,
            points: &survey.sites.points,
            axes: variogram.layout.axes(&survey.sites),
            centred: survey.values.iter().map(|value| value - centre).collect(),
            is_robust: estimator == Estimator::Cressie,
        }
    }

    /// The sums for each direction and bin.
    fn sum(&self, monitor: &Monitor) -> Result<Vec<Vec<Sums>>> {
        let Variogram { lags, layout, .. } = self.variogram;
        let runs: Vec<Rect> = self.points.chunks(RUN).map(|run| bounds(run.iter().copied())).collect();
        let stride = (lags.edges.len() + 1) * Self::COPIES;
        let done = AtomicUsize::new(0);
        // A fixed number of shares, added up in order, keeps the rounding the same on any number of threads.
        let shares = runs.len().min(64);
        let share = |first: usize| {
            let mut sums = vec![[0.0; 4]; stride * layout.directions.len()];
            for a in (first..runs.len()).step_by(shares) {
                monitor.advance(done.fetch_add(1, Relaxed) as f64 / runs.len() as f64)?;
                for b in (0..=a).filter(|&b| are_within(runs[a], runs[b], lags.cutoff)) {
                    self.compare(a, b, &mut sums, stride);
                }
            }
            Ok(sums)
        };
        let mut totals = vec![vec![[0.0; 4]; lags.edges.len() + 1]; layout.directions.len()];
        for sums in (0..shares).into_par_iter().with_max_len(1).map(share).collect::<Result<Vec<_>>>()? {
            sums.into_iter()
                .enumerate()
                .for_each(|(at, more)| add(&mut totals[at / stride][at % stride / Self::COPIES], more));
        }
        Ok(totals)
    }

    /// Adds the pairs between two runs. Those that belong nowhere go to the bin after the last.
    fn compare(&self, a: usize, b: usize, sums: &mut [Sums], stride: usize) {
        let Variogram { lags, layout, tolerance, .. } = self.variogram;
        let (beyond, reach) = (lags.edges.len() as f64, lags.cutoff * (1.0 + EDGE_SLACK));
        let per_bin = lags.width.map_or(0.0, |width| (1.0 - EDGE_SLACK) / width);
        let [mut distances, mut differences, mut bins, mut chosen] = [[0.0; RUN]; 4];
        vectorised(
            #[inline(always)]
            || {
                for i in a * RUN..self.points.len().min((a + 1) * RUN) {
                    let others = b * RUN..i.min((b + 1) * RUN);
                    let n = others.len().min(RUN);
                    let (points, axes, values) = (
                        &self.points[others.start..][..n],
                        &self.axes[others.start..][..n],
                        &self.centred[others.start..][..n],
                    );
                    let (here, axis, value) = (self.points[i], self.axes[i], self.centred[i]);
                    for j in 0..n {
                        let (h, difference) = (points[j] - here, values[j] - value);
                        distances[j] = (h.x * h.x + h.y * h.y).sqrt();
                        differences[j] = if self.is_robust { difference.abs().sqrt() } else { difference * difference };
                        bins[j] = if distances[j] <= reach {
                            ((distances[j] * per_bin).ceil() - 1.0).max(0.0)
                        } else {
                            beyond
                        };
                    }
                    if lags.width.is_none() {
                        (0..n).for_each(|j| bins[j] = lags.bin(distances[j]) as f64);
                    }
                    for (&direction, sums) in layout.directions.iter().zip(sums.chunks_exact_mut(stride)) {
                        let admits = direction.test(*tolerance);
                        for j in (0..n).filter(|_| direction != Direction::All) {
                            chosen[j] = if admits(points[j] - here, axes[j] + axis) { bins[j] } else { beyond };
                        }
                        let bins = if direction == Direction::All { &bins } else { &chosen };
                        for j in 0..n {
                            add(
                                &mut sums[bins[j] as u32 as usize * Self::COPIES + j % Self::COPIES],
                                [1.0, distances[j], differences[j], value * values[j]],
                            );
                        }
                    }
                }
            },
        );
    }
}

/// Whether two rectangles come within a distance of each other.
fn are_within(a: Rect, b: Rect, distance: f64) -> bool {
    let gaps = Rect::new(b.min() - a.max(), b.max() - a.min());
    Metric::EUCLIDEAN.squared_to(gaps) <= (distance * (1.0 + 2.0 * EDGE_SLACK)).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explore::classes::Spacing;
    use crate::explore::detrended;
    use crate::geometry::{azimuth, distance};
    use crate::testing::{scatter, survey};

    fn variogram(survey: &Survey, classes: &Classes, layout: Layout) -> Variogram {
        let monitor = Monitor::default();
        let (trend, residuals) = detrended(survey, &[], &monitor).unwrap();
        Variogram::new(&residuals, &trend, classes, layout, Variogram::THOROUGH, &monitor).unwrap()
    }

    #[test]
    fn zones_directions_and_overlapping_classes_match_a_plain_double_loop() {
        let survey = survey(scatter(700, 1));
        let (points, values) = (&survey.sites.points, &survey.values);
        let directions = vec![Direction::All, Direction::Azimuth(170.0), Direction::Along, Direction::Across];
        let layout = Layout { groups: Group::each_zone(&survey), directions, orientation: Some("orientation".into()) };
        for (spacing, low, high) in [(Spacing::Intervals, 0.0, 40.0), (Spacing::Centred, -30.0, 30.0)] {
            let classes = Classes {
                lag: Some(40.0),
                cutoff: Some(300.0),
                classes: spacing,
                lag_tolerance: Some(30.0),
                ..Classes::default()
            };
            let panels = variogram(&survey, &classes, layout.clone()).panels;
            assert_eq!(panels.len(), 8);
            for (Panel { group, direction, .. }, row) in
                panels.iter().flat_map(|panel| [(panel, panel.rows[1]), (panel, panel.rows[7])])
            {
                let members = group.members(&survey.sites);
                let belongs = |&(i, j): &(usize, usize)| {
                    let local =
                        0.5 * (survey.sites.covariable("orientation", i) + survey.sites.covariable("orientation", j));
                    let own = azimuth(points[i] - points[j]);
                    let axis = match direction {
                        Direction::All => own,
                        Direction::Azimuth(axis) => *axis,
                        Direction::Along => local,
                        Direction::Across => local + 90.0,
                    };
                    let (d, start) = (distance(points[i], points[j]), 40.0 * row.class as f64);
                    i < j
                        && d > start + low
                        && d <= (start + high).min(300.0)
                        && ((own - axis + 450.0) % 180.0 - 90.0).abs() <= 22.5
                };
                let pairs = members.iter().flat_map(|&i| members.iter().map(move |&j| (i, j))).filter(belongs);
                let halves: Vec<f64> = pairs.map(|(i, j)| 0.5 * (values[i] - values[j]).powi(2)).collect();
                assert_eq!(row.pairs, halves.len() as u64);
                assert!((row.gamma - mean(&halves)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn equal_counts_are_equal() {
        let classes = Classes { classes: Spacing::EqualCounts, ..Classes::default() };
        let rows =
            &variogram(&survey(scatter(300, 1)), &classes, Layout::of_all_sites(classes.directions())).panels[0].rows;
        assert!(rows.len() == 15 && rows.iter().all(|row| row.pairs.abs_diff(rows[0].pairs) <= 1));
    }
}
