//! Naming the rows that look like mistakes.

use crate::monitor::Monitor;
use crate::wording::some_of;
use terrakrige_geostat::observations::{Observations, Sites, outliers, strays};
use terrakrige_geostat::rounded;

/// Warns of stray positions, and of outliers among the values of `field` and the covariables. `name` tells where some
/// rows are in the input.
pub fn mention(sites: &Sites, values: &[f64], field: &str, name: impl Fn(&[usize]) -> String, monitor: &Monitor) {
    let strays = strays(&sites.points);
    if !strays.is_empty() {
        monitor.warn(format!(
            "{} site(s) lie very far from all the others, and are used all the same: {}. A row of totals or a failed \
             position looks like this. The default extent leaves them out; to leave them out of the study, set SUSPECT \
             to skip.",
            strays.len(),
            name(&strays)
        ));
    }
    let describe = |field: &str, values: &[f64]| {
        let rows = outliers(values);
        let found = some_of(rows.iter().map(|&row| format!("{} at {}", rounded(values[row]), name(&[row]))));
        (!rows.is_empty()).then(|| format!("\"{field}\" has values far beyond all the others: {found}."))
    };
    if let Some(found) = describe(field, values) {
        monitor.warn(format!(
            "{found} They are used as they stand, and can hide the whole pattern. Correct them, or set SUSPECT to skip."
        ));
    }
    for found in sites.covariables.iter().filter_map(|(name, values)| describe(name, values)) {
        monitor.warn(format!("The covariable {found} If they mark missing data, declare them as its no-data value."));
    }
}

/// Says how censored values are scored, if there are any.
pub fn mention_censored(observations: &Observations, monitor: &Monitor) {
    if let count @ 1.. = observations.censored_count() {
        monitor.warn(format!(
            "{count} censored value(s) are scored by how far their prediction lies beyond their limit, so RMSE and MAE understate the errors there. The coverage counts them by their probability of lying within the interval, and may be overstated."
        ));
    }
}
