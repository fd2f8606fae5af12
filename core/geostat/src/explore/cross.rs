//! How two variables vary together with distance.

use super::classes::{Classes, Estimator, Layout, Row};
use super::variogram::{Panel, Variogram};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, variance};
use crate::observations::{Observations, VariableId, pick};
use crate::trend::Trend;

/// With fewer sites in common than this, two variables have no cross-variogram to speak of.
const FEWEST_COMMON: usize = 15;

/// What can be estimated of two variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CrossKind {
    /// Half the mean product of their differences, between the sites that have both.
    Variogram,
    /// The mean product of one here and the other there. It needs no site to have both.
    Covariance,
}

/// The empirical cross-variogram or cross-covariance of two variables.
#[derive(Debug, Clone)]
pub struct Cross {
    /// Which it is. What the other would be is NaN in the rows.
    pub kind: CrossKind,
    /// One for each direction that has pairs.
    pub panels: Vec<Panel>,
}

impl Cross {
    /// `residuals` are those of all the variables. Both kinds follow from plain variograms of sums and differences.
    pub fn new(
        residuals: &Observations,
        [first, second]: [VariableId; 2],
        classes: &Classes,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Observations { sites, values, frame, .. } = residuals;
        let classes =
            Classes { cutoff: Some(classes.cutoff(residuals)?), estimator: Estimator::Matheron, ..classes.clone() };
        let rows = [first, second].map(|variable| sites.of_variable(variable));
        let [(first_mean, first_sd), (second_mean, second_sd)] =
            rows.each_ref().map(|rows| (mean(&pick(values, rows)), variance(&pick(values, rows)).sqrt()));
        let (of_first, of_second) =
            (|row: usize| (values[row] - first_mean) / first_sd, |row: usize| (values[row] - second_mean) / second_sd);
        let variogram = |rows: &[usize], values: Vec<f64>| {
            let mut table = residuals.select(rows).with_values(values);
            table.sites.variables = Default::default();
            let (trend, layout) = (Trend::new(&[], None, &table, monitor), Layout::of_all_sites(classes.directions()));
            Variogram::new(&table, &trend, &classes, layout, Variogram::QUICK, &monitor.muted())
                .map(|found| found.panels)
        };

        let both = |place: Vec<usize>| {
            let of = |variable| place.iter().copied().find(|&row| sites.variables.get(row) == variable);
            of(first).zip(of(second))
        };
        let common: Vec<(usize, usize)> = sites.coincident(frame).into_iter().filter_map(both).collect();
        let unit = first_sd * second_sd;
        if common.len() >= FEWEST_COMMON {
            let places: Vec<usize> = common.iter().map(|pair| pair.0).collect();
            let signed = |sign: f64| {
                variogram(&places, common.iter().map(|&(a, b)| of_first(a) + sign * of_second(b)).collect())
            };
            let panels = combined([signed(1.0)?, signed(-1.0)?], |[sum, difference]| Row {
                gamma: 0.25 * unit * (sum.gamma - difference.gamma),
                covariance: f64::NAN,
                correlation: f64::NAN,
                ..sum
            });
            return Ok(Self { kind: CrossKind::Variogram, panels });
        }

        let pooled = |first: &dyn Fn(usize) -> f64, second: &dyn Fn(usize) -> f64| {
            let values = rows[0].iter().map(|&row| first(row)).chain(rows[1].iter().map(|&row| second(row)));
            variogram(&rows.concat(), values.collect())
        };
        let each =
            [pooled(&of_first, &|row| -of_second(row))?, pooled(&of_first, &of_second)?, pooled(&|_| 1.0, &|_| 0.0)?];
        let panels = combined(each, |[opposed, alike, mixed]| {
            // Only the pairs of unlike variables differ between the first two, and only they count in the third.
            let correlation = 0.25 * (opposed.gamma - alike.gamma) / mixed.gamma;
            let pairs = (2.0 * mixed.gamma * mixed.pairs as f64).round() as u64;
            Row { pairs, gamma: f64::NAN, covariance: unit * correlation, correlation, ..mixed }
        });
        Ok(Self { kind: CrossKind::Covariance, panels })
    }
}

/// Variograms of the same sites, combined class by class.
fn combined<const N: usize>(each: [Vec<Panel>; N], combine: impl Fn([Row; N]) -> Row) -> Vec<Panel> {
    let panel = |(index, first): (usize, &Panel)| {
        let rows = (0..first.rows.len()).map(|row| combine(each.each_ref().map(|panels| panels[index].rows[row])));
        Panel { rows: rows.filter(|row| row.pairs > 0).collect(), ..first.clone() }
    };
    each[0].iter().enumerate().map(panel).collect()
}
