//! What the wells say of each horizon beyond its own picks: picks that are carried from other horizons, and bounds.

use std::cmp::Reverse;

use super::surface::HorizonLink;
use super::wells::{Marker, Well, Wells};
use crate::error::Result;
use crate::krige::{Kriging, Predictor};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::normal::{Interval, Normal};
use crate::numeric::stats::{mean, variance};
use crate::observations::{Observations, Value};

/// Fewer wells than this do not tell how a thickness varies.
pub const FEWEST_PAIRS: usize = 3;
/// No bottom is doubted that lies fewer standard deviations than this below a horizon.
const LEAST_DOUBTED: f64 = 3.0;

/// The horizons in the order in which they are mapped: those with the most picks first.
pub fn links(wells: &Wells) -> Vec<HorizonLink> {
    let mut queue = Vec::from_iter(0..wells.horizons);
    queue.sort_by_key(|&horizon| Reverse(wells.picks(horizon).count()));
    let link = |(rank, &horizon): (usize, &usize)| {
        let earlier = || queue[..rank].iter().copied();
        let above = earlier().filter(|&other| other < horizon).max();
        let below = earlier().filter(|&other| other > horizon).min();
        // The steadier unit is the better guide. Failing that, the thinner one is.
        let doubt = |&other: &usize| match &wells.differences(horizon, other)[..] {
            [] => (2, 0.0),
            few if few.len() < FEWEST_PAIRS => (1, mean(few).abs()),
            enough => (0, variance(enough)),
        };
        let by_doubt = |a: &usize, b: &usize| doubt(a).0.cmp(&doubt(b).0).then(doubt(a).1.total_cmp(&doubt(b).1));
        HorizonLink { horizon, above, below, parent: above.into_iter().chain(below).min_by(by_doubt) }
    };
    queue.iter().enumerate().map(link).collect()
}

/// One row of a table that is kriged.
#[derive(Debug, Clone, Copy)]
pub struct Datum {
    pub place: usize,
    pub value: Value,
    pub variance: f64,
}

impl Datum {
    pub fn exact(place: usize, value: f64) -> Self {
        Self { place, value: Value::Exact(value), variance: 0.0 }
    }

    /// Measured from another level.
    pub fn over(self, level: f64) -> Self {
        let value = match self.value {
            Value::Exact(value) => Value::Exact(value - level),
            Value::Censored(Interval { lower, upper }) => {
                Value::Censored(Interval { lower: lower - level, upper: upper - level })
            }
        };
        Self { value, ..self }
    }
}

impl Wells {
    /// A table without dips. Bounds alone tell no level, so where there is nothing else they count as values.
    pub fn table(&self, data: &[Datum]) -> Observations {
        let sites = self.places.select(&Vec::from_iter(data.iter().map(|datum| datum.place)));
        let has_values = data.iter().any(|datum| matches!(datum.value, Value::Exact(_)));
        let interval =
            |datum: &Datum| (has_values && matches!(datum.value, Value::Censored(_))).then(|| datum.value.interval());
        Observations {
            intervals: data.iter().map(interval).collect(),
            errors: data.iter().map(|datum| datum.variance.sqrt()).collect(),
            ..sites.with_values(data.iter().map(|datum| datum.value.nominal()).collect())
        }
    }

    /// The offset of a horizon from its parent in each of some wells that has both.
    pub fn offsets(&self, used: &[&Well], link: HorizonLink) -> Observations {
        let offset = |well: &&Well| {
            Some(Datum::exact(well.picks[link.horizon]?.place, well.difference(link.horizon, link.parent?)?))
        };
        self.table(&Vec::from_iter(used.iter().filter_map(offset)))
    }

    /// For each horizon, its elevation in each of some wells: its pick, or that of a horizon which hangs on it, less the
    /// offset as it is kriged under one of the `pilots`. There is one of those for each link that has enough wells.
    pub fn carried(
        &self,
        used: &[&Well],
        links: &[HorizonLink],
        pilots: &[Option<Mixture>],
        monitor: &Monitor,
    ) -> Result<Vec<Vec<Option<Datum>>>> {
        let own = |horizon: usize| {
            used.iter().map(|well| well.picks[horizon].map(|pick| Datum::exact(pick.place, pick.elevation))).collect()
        };
        let mut data: Vec<Vec<Option<Datum>>> = (0..self.horizons).map(own).collect();
        for (&link, pilot) in links.iter().zip(pilots).rev() {
            let (Some(parent), Some(pilot)) = (link.parent, pilot) else { continue };
            let lacking = (0..used.len()).filter(|&well| used[well].picks[parent].is_none());
            let guides: Vec<(usize, Datum)> =
                lacking.filter_map(|well| Some((well, data[link.horizon][well]?))).collect();
            let offsets = self.offsets(used, link);
            if guides.is_empty() || offsets.is_empty() {
                continue;
            }
            let sites = self.places.sites.select(&Vec::from_iter(guides.iter().map(|(_, guide)| guide.place)));
            let kriged = Predictor::new(pilot, &offsets, Kriging::default(), monitor)?.measurements(&sites, monitor)?;
            for ((well, guide), Normal { mean, variance }) in guides.into_iter().zip(kriged) {
                let offset = if link.horizon < parent { mean.max(0.0) } else { mean.min(0.0) };
                let found = Datum { variance: guide.variance + variance, ..guide.over(offset) };
                // Two guides share the error of the parent's own irregularity, so the surer one stands for both.
                if data[parent][well].is_none_or(|earlier| found.variance < earlier.variance) {
                    data[parent][well] = Some(found);
                }
            }
        }
        Ok(data)
    }
}

/// What a well says of a horizon that it lacks.
#[derive(Debug, Clone, Copy)]
pub struct WellBound {
    pub marker: Marker,
    /// Whether the horizon lies below the marker.
    pub is_upper: bool,
    pub is_bottom: bool,
}

impl WellBound {
    /// Those of one well. Picks beyond the link's neighbours need none, since those surfaces confine the horizon anyway.
    pub fn of(well: &Well, HorizonLink { horizon, above, below, .. }: HorizonLink) -> Vec<Self> {
        if well.picks[horizon].is_some() {
            return Vec::new();
        }
        let upper = well.picks[above.map_or(0, |above| above + 1)..horizon].iter().rev().flatten().next();
        let lower = well.picks[horizon..below.unwrap_or(well.picks.len())].iter().flatten().next();
        let bottom = well.bottom.as_ref().filter(|_| well.picks[horizon..].iter().all(Option::is_none));
        let bound = |(marker, is_upper, is_bottom): (Option<&Marker>, _, _)| {
            Some(Self { marker: *marker?, is_upper, is_bottom })
        };
        [(upper, true, false), (lower, false, false), (bottom, true, true)].into_iter().filter_map(bound).collect()
    }

    pub fn datum(self) -> Datum {
        let Marker { place, elevation, .. } = self.marker;
        let interval = if self.is_upper { Interval::below(elevation) } else { Interval::above(elevation) };
        Datum { place, value: Value::Censored(interval), variance: 0.0 }
    }

    /// By how many standard deviations a prediction breaks it.
    pub fn excess(self, Normal { mean, variance }: Normal) -> f64 {
        (mean - self.marker.elevation) * if self.is_upper { 1.0 } else { -1.0 } / variance.sqrt()
    }
}

/// The [excess](WellBound::excess) beyond which a well has more likely passed through a horizon that nobody picked than
/// ended above it. Errors are given the long tails of Student's t with two degrees of freedom. Logs without gaps are
/// always believed.
pub fn doubted_beyond(share_unpicked: f64) -> f64 {
    ((1.0 - 2.0 * share_unpicked) / (2.0 * share_unpicked * (1.0 - share_unpicked)).sqrt()).max(LEAST_DOUBTED)
}
