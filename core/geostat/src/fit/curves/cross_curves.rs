//! A model of several variables beside their empirical cross-variograms.

use geo_types::Coord;

use super::Comparison;
use crate::covariance::Covariance;
use crate::error::{Error, Result};
use crate::explore::{Classes, Cross, CrossKind, Direction, Panel, Row, residuals};
use crate::model::Settled;
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::numeric::stats::mean;
use crate::observations::{Observations, Sites, VariableId};
use crate::prepared::Prepared;
use crate::space::heading;

/// A line is averaged over so many sites and directions, and has so many steps.
const ANCHORS: usize = 12;
const FAN: u32 = 4;
const STEPS: u32 = 40;

/// A panel for each two variables that have pairs enough, over all directions.
pub fn compare(
    model: &Settled,
    observations: &Observations,
    classes: &Classes,
    monitor: &Monitor,
) -> Result<Vec<Comparison>> {
    let prepared = Prepared::new(model, observations, &monitor.muted())?;
    let Prepared { observations, trend, .. } = &*prepared.without_intervals();
    let (residuals, classes) = (residuals(observations, trend)?, Classes { azimuths: Vec::new(), ..classes.clone() });
    let covariance = Covariance::rough(model, observations, 1)?;
    let anchors = observations.sites.select(&sample(observations.len(), ANCHORS, 0));
    let (names, cutoff) = (model.variable_names(), classes.cutoff(&residuals)?);
    let mut comparisons = Vec::new();
    for pair in observations.sites.variable_ids().flat_map(|second| (0..second).map(move |first| [first, second])) {
        let Cross { kind, panels } = match Cross::new(&residuals, pair, &classes, monitor) {
            Err(Error::NoClasses { .. }) => continue,
            found => found?,
        };
        let group = pair.map(|variable| names[usize::from(variable)]).join(" × ");
        let shown = |row: Row| if kind == CrossKind::Covariance { Row { gamma: row.covariance, ..row } } else { row };
        let distances = (0..=STEPS).map(|step| cutoff * f64::from(step) / f64::from(STEPS));
        let line: Vec<_> =
            distances.map(|distance| (distance, expected(&covariance, &anchors, pair, kind, distance))).collect();
        comparisons.extend(panels.into_iter().map(|Panel { rows, .. }| Comparison {
            label: group.clone(),
            group: group.clone(),
            cross: Some(kind),
            zone: None,
            is_minor: false,
            nugget: None,
            direction: Direction::All,
            rows: rows.into_iter().map(shown).collect(),
            line: line.clone(),
        }));
    }
    Ok(comparisons)
}

/// What the model says at a distance from the `anchors`.
fn expected(
    covariance: &Covariance,
    anchors: &Sites,
    [first, second]: [VariableId; 2],
    kind: CrossKind,
    distance: f64,
) -> f64 {
    let fan = (0..FAN).map(|k| heading(180.0 * f64::from(k) / f64::from(FAN)) * distance);
    let offsets: Vec<Coord> = fan.collect();
    let at = |anchor: usize| {
        let place =
            |offsets: &[Coord], variable| covariance.place(&anchors.companions(anchor, offsets).wanting(variable));
        let [own, beside] = [first, second].map(|variable| place(&[Coord::zero()], variable));
        let apart = mean(covariance.signal_between(&place(&offsets, second), &own).col_as_slice(0));
        match kind {
            CrossKind::Covariance => apart,
            CrossKind::Variogram => covariance.between_observations(&beside, &own)[(0, 0)] - apart,
        }
    };
    mean(&(0..anchors.len()).map(at).collect::<Vec<_>>())
}
