//! How a map's cells lie to the samples.

use geo_types::Coord;
use serde::Deserialize;

use crate::monitor::Monitor;
use terrakrige_geostat::observations::SampledGround;
use terrakrige_geostat::rounded;

/// A map is far from the samples if its nearest cell is this many of their usual gaps away.
const FAR: f64 = 4.0;

/// Which cells of a grid get values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Clip {
    #[default]
    None,
    /// Those on the ground that the samples support.
    Samples,
}

/// Tells how much of a map is extrapolated, given places that are spread over it. A `mask` is given by its vertices.
pub fn announce(ground: &SampledGround, probes: &[Coord], mask: &[Coord], clip: Clip, monitor: &Monitor) {
    let nearest = probes.iter().chain(mask).map(|&place| ground.distance(place)).fold(f64::INFINITY, f64::min);
    if !mask.is_empty() && nearest > FAR * ground.usual_gap() {
        monitor.warn(format!(
            "No sample is in or near the mask: the nearest is {} away, in the study's units. The map can show little \
             but the trend. Check the CRSs of the samples and the mask, and the order of X and Y.",
            rounded(nearest)
        ));
    }
    let outside = probes.iter().filter(|&&place| !ground.contains(place)).count();
    let share = (100.0 * outside as f64 / probes.len() as f64).round();
    if share > 0.0 {
        monitor.info(match clip {
            Clip::None => format!("About {share} % of the map is extrapolated. CLIP=samples leaves that part out."),
            Clip::Samples => format!("About {share} % of the map would be extrapolated, and is left out."),
        });
    }
}
