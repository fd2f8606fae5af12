//! Samples that lie in the holes of a covariable's raster.

use terrakrige_geostat::Donors;

use super::draft::Draft;
use crate::gis::Surface;

/// Gives the rows on a raster's no-data the values of the rows around them, and says so. Those beyond its edges stay
/// without, as all do if most rows have none: that points to a wrong CRS.
pub fn fill_holes(name: &str, surface: &Surface, draft: &mut Draft) {
    let sites = &draft.sites;
    let (mut lacking, known): (Vec<usize>, Vec<usize>) =
        (0..sites.len()).partition(|&row| sites.covariable(name, row).is_nan());
    lacking.retain(|&row| surface.covers(sites.points[row]));
    if lacking.is_empty() || lacking.len() > known.len() {
        return;
    }
    let donors =
        Donors::among([name], &sites.select(&known), surface.is_classes.then(|| name.into()).into_iter().collect());
    let borrowed = donors.filled(&sites.select(&lacking)).covariables[name].clone();
    draft.monitor.warn(format!(
        "{} site(s) lie on no-data of the raster \"{name}\", and took its values at the nearest others: {}. OUTSIDE=skip \
         leaves them out.",
        lacking.len(),
        draft.name(&lacking)
    ));
    if let Some(values) = draft.sites.covariables.get_mut(name) {
        lacking.into_iter().zip(borrowed).for_each(|(row, value)| values[row] = value);
    }
}
