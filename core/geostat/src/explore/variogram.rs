//! The empirical variogram and covariogram.

use super::classes::{Binning, Classes, Direction, Estimator, Group, Layout, Row, some_distances};
use super::in_space::{self, LagPairs};
use super::restricted::step_function;
use super::sweep::{PairSums, RUN, add, sweep};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::random::sample;
use crate::numeric::stats::{mean, variance};
use crate::observations::{Observations, pick};
use crate::space::clustered;
use crate::trend::Trend;

/// The classes of one direction within one group.
#[derive(Debug, Clone)]
pub struct Panel {
    /// The sites.
    pub group: Group,
    /// The way that the pairs point.
    pub direction: Direction,
    /// The classes that have pairs, by distance.
    pub rows: Vec<Row>,
}

/// An empirical variogram, in one or more panels.
#[derive(Debug, Clone)]
pub struct Variogram {
    /// How the pairs were sorted.
    pub binning: Binning,
    /// Only those with at least one row.
    pub panels: Vec<Panel>,
}

impl Variogram {
    /// The most pairs that are examined when the variogram itself is the result.
    pub const THOROUGH: f64 = 4e9;
    /// The most for a picture or a fit.
    pub const QUICK: f64 = 5e7;
    /// The restricted estimator visits every pair, one at a time.
    const MOST_RESTRICTED: f64 = 2e8;

    /// The variogram of the `residuals` from `trend`. Sites are thinned at random to stay within `budget` pairs. With
    /// depths or times, pairs on the map are those at about one level.
    pub fn new(
        residuals: &Observations,
        trend: &Trend,
        classes: &Classes,
        layout: Layout,
        budget: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        if classes.estimator == Estimator::Restricted && !residuals.sites.space.is_plane() {
            return Err(Error::OnlyInPlane { what: "The restricted ESTIMATOR" });
        }
        let mut variogram = Self {
            binning: Binning { lags: classes.lags(residuals)?, tolerance: classes.tolerance()?, layout },
            panels: Vec::new(),
        };
        let groups = variogram.binning.layout.groups.clone();
        for (index, group) in groups.iter().enumerate() {
            let members =
                variogram.thinned(group.members(&residuals.sites), residuals, classes.estimator, budget, monitor);
            let members = pick(&members, &clustered(&pick(&residuals.sites.points, &members), RUN));
            let (own, step) = (residuals.select(&members), monitor.step(index, groups.len()));
            let sweep = if own.sites.space.is_plane() { sweep } else { in_space::sweep };
            let sums = sweep(&variogram.binning, &own, classes.estimator == Estimator::Cressie, &step)?;
            let spread = variance(&own.values) * (1.0 - 1.0 / own.len() as f64);
            for (&direction, bins) in variogram.binning.layout.directions.iter().zip(sums) {
                let mut rows = variogram.rows(&bins, classes, spread);
                if classes.estimator == Estimator::Restricted {
                    step_function(&variogram.binning, direction, &own, trend, &mut rows, &step)?;
                }
                variogram.panels.extend((!rows.is_empty()).then(|| Panel { group: group.clone(), direction, rows }));
            }
        }
        if variogram.panels.is_empty() {
            return Err(Error::NoClasses { cutoff: variogram.binning.lags.cutoff, least: classes.min_pairs.max(1) });
        }
        Ok(variogram)
    }

    /// The classes and the layout of a variogram down the holes, and of one in time, as far as the survey has the pairs.
    pub fn along_levels(observations: &Observations, estimator: Estimator) -> Vec<(Classes, Layout)> {
        let settings = |direction: Direction| {
            let coordinate = Some(direction.coordinate()).filter(|&own| observations.sites.space.has(own))?;
            let classes = LagPairs::new(observations, coordinate).classes()?;
            Some((Classes { estimator, ..classes }, Layout::of_all_sites(vec![direction])))
        };
        [Direction::DownHole, Direction::InTime].into_iter().filter_map(settings).collect()
    }

    fn thinned(
        &self,
        members: Vec<usize>,
        observations: &Observations,
        estimator: Estimator,
        budget: f64,
        monitor: &Monitor,
    ) -> Vec<usize> {
        let all = 0.5 * (members.len() as f64).powi(2);
        let (pairs, budget) = match estimator {
            Estimator::Restricted => (all, budget.min(Self::MOST_RESTRICTED)),
            _ if all <= budget || !observations.sites.space.is_plane() => return members,
            _ => {
                let near = some_distances(&pick(&observations.sites.points, &members), observations.frame)
                    .map(|d| f64::from(d <= self.binning.lags.cutoff));
                (all * mean(&near.collect::<Vec<_>>()), budget)
            }
        };
        if pairs <= budget {
            return members;
        }
        let kept = (members.len() as f64 * (budget / pairs).sqrt()) as usize;
        monitor.notify(Notice::ThinnedVariogram { kept, sites: members.len(), pairs: budget });
        pick(&members, &sample(members.len(), kept, 0))
    }

    fn rows(&self, bins: &[PairSums], classes: &Classes, variance: f64) -> Vec<Row> {
        let row = |(class, range): (usize, &std::ops::Range<usize>)| {
            let mut sums = [0.0; 4];
            bins[range.clone()].iter().for_each(|&bin| add(&mut sums, bin));
            let [n, distance, difference, product] = sums;
            let gamma = match classes.estimator {
                // The divisor is the bias of the fourth power for normal data (Cressie and Hawkins 1980).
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
        self.binning
            .lags
            .classes
            .iter()
            .enumerate()
            .map(row)
            .filter(|row| row.pairs >= classes.min_pairs.max(1))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explore::classes::Spacing;
    use crate::explore::detrended;
    use crate::space::{azimuth, distance};
    use crate::testing::{observations, scatter};

    fn variogram(observations: &Observations, classes: &Classes, layout: Layout) -> Variogram {
        let monitor = Monitor::default();
        let (trend, residuals) = detrended(observations, &[], &monitor).unwrap();
        Variogram::new(&residuals, &trend, classes, layout, Variogram::THOROUGH, &monitor).unwrap()
    }

    #[test]
    fn zones_directions_and_overlapping_classes_match_a_plain_double_loop() {
        let observations = observations(scatter(700, 1));
        let (points, values) = (&observations.sites.points, &observations.values);
        let directions = vec![Direction::All, Direction::Azimuth(170.0), Direction::Along, Direction::Across];
        let layout =
            Layout { groups: Group::each_zone(&observations), directions, orientation: Some("orientation".into()) };
        for (spacing, low, high) in [(Spacing::Intervals, 0.0, 40.0), (Spacing::Centred, -30.0, 30.0)] {
            let classes = Classes {
                lag: Some(40.0),
                cutoff: Some(300.0),
                classes: spacing,
                lag_tolerance: Some(30.0),
                ..Classes::default()
            };
            let panels = variogram(&observations, &classes, layout.clone()).panels;
            assert_eq!(panels.len(), 8);
            for (Panel { group, direction, .. }, row) in
                panels.iter().flat_map(|panel| [(panel, panel.rows[1]), (panel, panel.rows[7])])
            {
                let members = group.members(&observations.sites);
                let belongs = |&(i, j): &(usize, usize)| {
                    let local = 0.5
                        * (observations.sites.covariable("orientation", i)
                            + observations.sites.covariable("orientation", j));
                    let own = azimuth(points[i] - points[j]);
                    let axis = match direction {
                        Direction::All | Direction::DownHole | Direction::InTime => own,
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
        let rows = &variogram(&observations(scatter(300, 1)), &classes, Layout::of_all_sites(classes.directions()))
            .panels[0]
            .rows;
        assert!(rows.len() == 15 && rows.iter().all(|row| row.pairs.abs_diff(rows[0].pairs) <= 1));
    }
}
