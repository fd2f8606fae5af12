//! What a study offers the choices that are made for each of its classes or horizons.

use terrakrige_geostat::auto::{Options, Orientation};
use terrakrige_geostat::model::{Model, ORIENTATION, Term};
use terrakrige_geostat::rounded;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::study::Study;

/// Dips that scatter by more degrees than this about the map hardly steer it.
const DOUBTFUL_DIP_ERROR: f64 = 12.0;

/// The covariables that are known at a map's cells.
pub struct MappedGeology(Vec<String>);

impl MappedGeology {
    /// Warns of the others, and lets the study read these anywhere.
    pub fn of(study: &mut Study, monitor: &Monitor) -> Result<Self> {
        let (mapped, unmapped): (Vec<_>, Vec<_>) = study.covariables.iter().partition(|(_, own)| own.is_mapped());
        for (name, _) in unmapped {
            monitor.warn(format!("The covariable \"{name}\" has no raster, so it is left out."));
        }
        let names = Vec::from_iter(mapped.into_iter().map(|(name, _)| name.clone()));
        study.bind(
            &Model { trend: names.iter().cloned().map(Term::Covariable).collect(), ..Model::default() },
            monitor,
        )?;
        Ok(Self(names))
    }

    pub fn drifts(&self) -> Vec<&str> {
        self.0.iter().map(String::as_str).filter(|&name| name != ORIENTATION).collect()
    }

    pub fn options<'a>(&self, drifts: &'a [&'a str], seed: u64) -> Options<'a> {
        let is_oriented = self.0.iter().any(|name| name == ORIENTATION);
        Options {
            drifts,
            orientation: if is_oriented { Orientation::Given } else { Orientation::None },
            seed,
            ..Options::default()
        }
    }
}

/// Tells the error that dips were found to have, if it was estimated.
pub fn mention_dip_error(error: Option<f64>, monitor: &Monitor) {
    let Some(error) = error else { return };
    let found =
        format!("The dips scatter by about {} degrees around the surface", rounded((100.0 * error).round() / 100.0));
    if error > DOUBTFUL_DIP_ERROR {
        monitor.warn(format!(
            "{found}, so they hardly steer it. Check that DIP_DIRECTION_FIELD is no strike, that Z_IS_DEPTH is on for \
             depths, and that the values are in the unit of x and y."
        ));
    } else {
        monitor.info(format!("{found}. DIP_ERROR sets another figure."));
    }
}
