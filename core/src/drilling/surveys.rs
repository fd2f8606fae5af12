//! The directions in which the holes run.

use serde::Deserialize;
use terrakrige_geostat::drillhole::Bearing;
use terrakrige_geostat::stats::median;

use super::{Collars, Drilling, HoleTable};
use crate::error::Result;
use crate::formats::{Fields, likeliest};

const DEPTHS: &[&str] = &["depth", "at", "md", "distance", "dist", "from"];
const AZIMUTHS: &[&str] = &["azimuth", "az", "azi", "azm", "azim", "brg", "bearing"];
const DIPS: &[&str] = &["dip", "inclination", "incl", "inc", "plunge"];

/// A hole that turns by more degrees than this from one station to the next has probably been mistyped.
const SHARPEST_TURN: f64 = 45.0;

/// How a table writes the dip of a hole that goes straight down.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DipConvention {
    /// So that most holes go down.
    #[default]
    Auto,
    /// As 90.
    DownPositive,
    /// As -90.
    DownNegative,
    /// As 0.
    FromVertical,
}

impl DipConvention {
    /// The one that a column shows, unless this is a given one.
    fn shown_by(self, column: &str, dips: &[f64]) -> Self {
        let usual = median(dips.iter().copied().filter(|dip| !dip.is_nan()));
        match self {
            Self::Auto if usual < 0.0 => Self::DownNegative,
            Self::Auto if usual < 45.0 && likeliest(&[column], &["inclination", "incl", "inc"]).is_some() => {
                Self::FromVertical
            }
            Self::Auto => Self::DownPositive,
            given => given,
        }
    }

    fn below_horizontal(self, dip: f64) -> f64 {
        match self {
            Self::Auto | Self::DownPositive => dip,
            Self::DownNegative => -dip,
            Self::FromVertical => 90.0 - dip,
        }
    }
}

impl Drilling {
    /// The survey of each hole by ascending depth: from the table of surveys, or else from that of the collars.
    pub(super) fn bearings(&self, collar_table: &HoleTable, collars: &Collars) -> Result<Vec<Vec<Bearing>>> {
        let monitor = collar_table.monitor;
        let Some(layer) = &self.surveys else {
            if self.dip_field.is_some() || collar_table.guess(DIPS).is_some() {
                return self.bearings_in(collar_table, None, collars);
            }
            monitor.warn("There are no SURVEYS, and COLLARS has no dips, so all holes are taken as vertical.");
            return Ok(vec![Vec::new(); collars.holes.len()]);
        };
        let table = self.table("SURVEYS", layer, Fields { fewest_names: 4, ..Fields::default() }, monitor)?;
        let depth = table.needed("DEPTH_FIELD", self.depth_field.as_deref(), DEPTHS)?;
        monitor.info(format!("The depths of the surveys are taken from \"{depth}\"."));
        self.bearings_in(&table, Some(&depth), collars)
    }

    fn bearings_in(&self, table: &HoleTable, depth: Option<&str>, collars: &Collars) -> Result<Vec<Vec<Bearing>>> {
        let azimuth = table.needed("AZIMUTH_FIELD", self.azimuth_field.as_deref(), AZIMUTHS)?;
        let dip = table.needed("DIP_FIELD", self.dip_field.as_deref(), DIPS)?;
        let reader = table.reader(&Vec::from_iter([azimuth.as_str(), &dip].into_iter().chain(depth)))?;
        let depths = depth.map_or_else(|| Ok(vec![0.0; table.keys.len()]), |depth| reader.numbers(depth))?;
        let (azimuths, dips) = (reader.numbers(&azimuth)?, reader.numbers(&dip)?);
        let convention = self.dip_convention.shown_by(&dip, &dips);
        let down = [90.0, -90.0, 0.0].into_iter().find(|&dip| convention.below_horizontal(dip) == 90.0).unwrap_or(90.0);
        table.monitor.info(format!(
            "Directions are taken from \"{azimuth}\" and \"{dip}\", in which {down} is straight down. DIP_CONVENTION sets that."
        ));
        let bearing = |row: usize| {
            let dip = convention.below_horizontal(dips[row]);
            // A vertical hole needs no azimuth.
            Bearing { depth: depths[row], azimuth: if dip.abs() == 90.0 { 0.0 } else { azimuths[row] }, dip }
        };
        let is_sound = |row: usize| {
            let Bearing { depth, azimuth, dip } = bearing(row);
            depth >= 0.0 && azimuth.abs() <= 360.0 && dip.abs() <= 90.0
        };
        let (mut repeated, mut sharp, mut surveys) = (Vec::new(), Vec::new(), Vec::new());
        for mut rows in table.by_hole(collars, "lack a depth, an azimuth or a dip that is possible", is_sound) {
            rows.sort_by(|&a, &b| depths[a].total_cmp(&depths[b]));
            rows.dedup_by(|later, first| {
                let is_repeat = depths[*later] == depths[*first];
                repeated.extend((is_repeat && bearing(*later) != bearing(*first)).then_some(*later));
                is_repeat
            });
            let is_sharp = |pair: &&[usize]| bearing(pair[0]).dogleg(bearing(pair[1])) > SHARPEST_TURN;
            sharp.extend(rows.windows(2).filter(is_sharp).map(|pair| pair[1]));
            surveys.push(rows.into_iter().map(bearing).collect());
        }
        table.mention(&repeated, "give another direction at a depth that has one, and are left out");
        table.mention(&sharp, &format!("turn their hole by over {SHARPEST_TURN}°, and are used as they stand"));
        Ok(surveys)
    }
}
