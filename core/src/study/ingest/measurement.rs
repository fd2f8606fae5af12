//! What becomes of measurements beyond a limit.

use serde::Deserialize;
use terrakrige_geostat::observations::Interval;

use super::draft::Draft;
use crate::formats::{Measurement, Side};

impl Measurement {
    pub fn interval(self) -> Option<Interval> {
        self.censored
            .map(|side| if side == Side::Below { Interval::below(self.value) } else { Interval::above(self.value) })
    }

    /// With half of a positive detection limit, or else the limit itself, taken as measured.
    pub fn substituted(self) -> Self {
        let is_halved = self.censored == Some(Side::Below) && self.value > 0.0;
        Self { value: if is_halved { 0.5 * self.value } else { self.value }, censored: None, ..self }
    }
}

/// What becomes of a value such as `<0.5`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Censored {
    /// An interval.
    #[default]
    Model,
    Half,
    Skip,
}

impl Censored {
    /// Treats the draft of one variable. Returns a warning of each bias that this gives the map.
    pub fn apply(self, draft: &mut Draft) -> Vec<String> {
        let mut biases = Vec::new();
        for (side, word) in [(Side::Below, "below"), (Side::Above, "above")] {
            let count = draft.measurements().iter().filter(|found| found.censored == Some(side)).count();
            let what = format!("{count} value(s) of \"{}\" lie {word} a limit", draft.columns[0].name);
            let bias = match (self, side) {
                _ if count == 0 => continue,
                (Self::Model, _) => {
                    draft.monitor.info(format!("{what}, and are used as intervals."));
                    continue;
                }
                (Self::Half, Side::Below) => {
                    "count as half of it. That biases the map upwards where the ground is far cleaner than the limit, \
                     and makes it too sure there"
                }
                (Self::Half, Side::Above) => "count as that limit. That biases the map downwards",
                (Self::Skip, Side::Below) => {
                    "are left out. That biases the map upwards, most where the ground is clean"
                }
                (Self::Skip, Side::Above) => "are left out. That biases the map downwards, most at its peaks",
            };
            biases.push(format!("{what}, and {bias}. CENSORED=model avoids this."));
        }
        match self {
            Self::Model => {}
            Self::Half => draft.columns[0].measurements.iter_mut().for_each(|found| *found = found.substituted()),
            Self::Skip => draft.skip("beyond a limit", |draft, row| draft.measurements()[row].censored.is_some()),
        }
        biases
    }
}
