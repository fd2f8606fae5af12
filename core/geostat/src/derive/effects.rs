//! What each covariable does to the trend, and how much of the values that explains.

use crate::error::Result;
use crate::krige::Setup;
use crate::krige::stand_ins::ROUGH;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::random::{sample, shuffled};
use crate::numeric::stats::{mean, mean_square, quantile, sorted, variance};
use crate::observations::{Observations, Sites, pick};

/// An importance is measured at so many observations, and an effect is averaged over the second number.
const MEASURED: usize = 1000;
const AVERAGED: usize = 60;

/// The effect of an amount is given at so many of its quantiles.
const QUANTILES: u32 = 21;

/// One covariable's part in the trend of the first variable.
#[derive(Debug, Clone)]
pub struct CovariableEffect {
    /// The covariable.
    pub name: String,
    /// Whether its values are the codes of classes.
    pub is_classes: bool,
    /// Half the mean square by which shuffling it changes the trend, as a share of the values' variance on the scale that is
    /// kriged. It includes its interactions (Jansen 1999).
    pub importance: f64,
    /// At each of its classes or evenly spaced quantiles, the mean trend over the samples were they all to have that value
    /// (Friedman 2001), taken back to the data's units.
    pub curve: Vec<(f64, f64)>,
}

/// One for each covariable of the trend, the most important first.
pub fn effects(mixture: &Mixture, observations: &Observations, monitor: &Monitor) -> Result<Vec<CovariableEffect>> {
    let names = mixture.first().trend_covariables();
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let (heaviest, quiet) = (Mixture::from(mixture.first().clone()), &monitor.muted().part(0.0, 0.0));
    let setup = Setup::for_trend(0, &heaviest, observations, quiet)?.resolve(ROUGH, quiet)?;
    let kriger = setup.kriger(0, column(&setup.of_member(0).observations.values).as_ref(), quiet)?;
    let trend = |sites: &Sites| kriger.trend(sites).col_as_slice(0).to_vec();
    let own = setup.prepared.of_first_variable().observations;
    let [measured, averaged] = [MEASURED, AVERAGED].map(|count| own.sites.select(&sample(own.len(), count, 0)));
    let unchanged = trend(&measured);
    let with = |sites: &Sites, name: &str, values: Vec<f64>| {
        let mut changed = sites.clone();
        changed.covariables.insert(name.into(), values);
        trend(&changed)
    };
    let mut effects = Vec::new();
    for (index, &name) in names.iter().enumerate() {
        monitor.advance(index as f64 / names.len() as f64)?;
        let mixed = with(&measured, name, pick(&measured.covariables[name], &shuffled(measured.len(), 0)));
        let change = mean_square(mixed.iter().zip(&unchanged).map(|(mixed, unchanged)| mixed - unchanged));
        let is_classes = own.geology.classes.contains(name);
        let mut values = sorted(own.sites.covariables[name].iter().copied());
        if !is_classes {
            values = (0..QUANTILES).map(|k| quantile(&values, f64::from(k) / f64::from(QUANTILES - 1))).collect();
        }
        values.dedup();
        let at = |value: f64| {
            let level = mean(&with(&averaged, name, vec![value; averaged.len()]));
            (value, setup.prepared.anamorphoses[0].back(level))
        };
        effects.push(CovariableEffect {
            name: name.into(),
            is_classes,
            importance: 0.5 * change / variance(&own.values),
            curve: values.into_iter().map(at).collect(),
        });
    }
    effects.sort_by(|a, b| b.importance.total_cmp(&a.importance));
    Ok(effects)
}
