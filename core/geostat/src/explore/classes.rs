//! How pairs of sites are sorted into classes of distance and direction.

use std::ops::Range;

use geo_types::Coord;
use serde::Deserialize;

use crate::error::{Resource, Result, Setting};
use crate::geology::{ZoneId, Zones};
use crate::numeric::random::sample;
use crate::numeric::stats::{quantile, sorted};
use crate::observations::{Observations, Sites, pick};
use crate::rounding::rounded;
use crate::space::{Frame, heading, length_squared};

/// A distance this close to an edge, relatively, counts as on it. Gridded data sit on edges all the time.
const EDGE_SLACK: f64 = 1e-10;

/// The defaults of gstat: a third of the diameter to five digits, in 15 classes, and an eighth of the half circle.
const DEFAULT_CUTOFF: f64 = 0.33333;
const DEFAULT_CLASSES: f64 = 15.0;
const DEFAULT_TOLERANCE: f64 = 22.5;

const MOST_CLASSES: f64 = 2000.0;
const MOST_AZIMUTHS: f64 = 180.0;

/// The distribution of distances is taken from this many sites.
const DISTANCE_SAMPLE: usize = 1200;

/// How distances are cut into classes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Spacing {
    /// `(0, lag]`, `(lag, 2 lag]`, ..., as in gstat.
    #[default]
    Intervals,
    /// Within a tolerance of each multiple of the lag.
    Centred,
    /// With the same number of pairs in each.
    EqualCounts,
}

/// How a class's pairs give its semivariance.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Estimator {
    /// Half the mean squared difference.
    #[default]
    Matheron,
    /// Cressie and Hawkins (1980), which resists outliers.
    Cressie,
    /// A step function fitted in the presence of the trend.
    Restricted,
}

/// The settings of an empirical variogram. The defaults are gstat's.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Classes {
    /// The width of a class; by default a fifteenth of the cutoff.
    pub lag: Option<f64>,
    /// The largest distance; by default a third of the diameter.
    pub cutoff: Option<f64>,
    /// The directions; none for all directions as one.
    pub azimuths: Vec<f64>,
    /// Half the opening of a direction, in degrees.
    pub tolerance: Option<f64>,
    /// How distances are cut into classes.
    pub classes: Spacing,
    /// Half the width of a centred class.
    pub lag_tolerance: Option<f64>,
    /// Classes with fewer pairs are left out.
    pub min_pairs: u64,
    /// How each semivariance is estimated.
    pub estimator: Estimator,
}

/// Bins of distance `(edges[b - 1], edges[b]]`, and classes that are runs of bins. Classes may overlap.
#[derive(Debug, Clone)]
pub struct Lags {
    /// The largest distance.
    pub cutoff: f64,
    pub(crate) edges: Vec<f64>,
    pub(crate) classes: Vec<Range<usize>>,
}

impl Classes {
    /// The largest distance, given or by default.
    pub fn cutoff(&self, observations: &Observations) -> Result<f64> {
        Setting::Cutoff.positive(self.cutoff)?;
        Ok(self.cutoff.unwrap_or(DEFAULT_CUTOFF * observations.frame.reach))
    }

    pub(crate) fn lags(&self, observations: &Observations) -> Result<Lags> {
        Setting::Lag.positive(self.lag)?;
        Setting::LagTolerance.positive(self.lag_tolerance)?;
        let cutoff = self.cutoff(observations)?;
        let lag = self.lag.unwrap_or(cutoff / DEFAULT_CLASSES);
        let count = (cutoff / lag * (1.0 - EDGE_SLACK)).ceil();
        Resource::Classes.limit(count, MOST_CLASSES)?;
        let steps = (1..=count as usize).map(|k| k as f64);
        let one_each =
            |edges: Vec<f64>| Lags { cutoff, classes: (0..edges.len()).map(|bin| bin..bin + 1).collect(), edges };
        Ok(match self.classes {
            Spacing::Intervals => one_each(steps.map(|k| cutoff.min(k * lag)).collect()),
            Spacing::EqualCounts => {
                let distances =
                    sorted(some_distances(&observations.sites.points, observations.frame).filter(|&d| d <= cutoff));
                let mut edges: Vec<f64> = steps
                    .map(|k| if k < count { quantile(&distances, k / count).min(cutoff) } else { cutoff })
                    .collect();
                edges.dedup();
                one_each(edges)
            }
            Spacing::Centred => {
                let tolerance = self.lag_tolerance.unwrap_or(0.5 * lag);
                let centres = std::iter::once(0.0)
                    .chain(steps)
                    .map(|k| k * lag)
                    .filter(|&centre| centre <= cutoff * (1.0 + EDGE_SLACK));
                let spans: Vec<[f64; 2]> =
                    centres.map(|centre| [centre - tolerance, cutoff.min(centre + tolerance)]).collect();
                let mut edges = sorted(spans.iter().flatten().copied().filter(|&edge| edge > 0.0));
                edges.dedup_by(|edge, before| *edge <= *before * (1.0 + EDGE_SLACK));
                let bins_up_to = |edge: f64| edges.partition_point(|&other| other <= edge);
                Lags {
                    cutoff,
                    classes: spans.iter().map(|&[low, high]| bins_up_to(low)..bins_up_to(high)).collect(),
                    edges,
                }
            }
        })
    }

    /// The directions asked for; all of them as one if none are.
    pub fn directions(&self) -> Vec<Direction> {
        if self.azimuths.is_empty() {
            vec![Direction::All]
        } else {
            self.azimuths.iter().map(|&a| Direction::Azimuth(a)).collect()
        }
    }

    /// Half the opening of each direction, in degrees.
    pub(crate) fn tolerance(&self) -> Result<f64> {
        Resource::Azimuths.limit(self.azimuths.len() as f64, MOST_AZIMUTHS)?;
        match self.tolerance {
            Some(tolerance) => {
                Setting::Tolerance.require(tolerance, (0.0..=90.0).contains(&tolerance)).map(|()| tolerance)
            }
            None if self.azimuths.len() < 2 => Ok(DEFAULT_TOLERANCE),
            None => Ok(90.0 / self.azimuths.len() as f64),
        }
    }
}

/// The distances among the points, or among a sample if they are many.
pub fn some_distances(points: &[Coord], frame: Frame) -> impl Iterator<Item = f64> + use<> {
    let points = pick(points, &sample(points.len(), DISTANCE_SAMPLE, 0));
    (0..points.len()).flat_map(move |i| {
        points[..i].iter().map(|&other| length_squared(frame.offset(other, points[i])).sqrt()).collect::<Vec<_>>()
    })
}

impl Lags {
    /// The bin of a distance; one past the last beyond the cutoff.
    pub(crate) fn bin(&self, distance: f64) -> usize {
        self.edges.partition_point(|&edge| edge * (1.0 + EDGE_SLACK) < distance)
    }

    /// The distances `(low, high]` that [`Self::bin`] puts in a bin.
    pub(crate) fn bounds(&self, bin: usize) -> (f64, f64) {
        (
            bin.checked_sub(1).map_or(-1.0, |below| self.edges[below] * (1.0 + EDGE_SLACK)),
            self.edges[bin] * (1.0 + EDGE_SLACK),
        )
    }
}

/// Which way a pair may point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    /// Any way.
    All,
    /// Within the tolerance of an azimuth.
    Azimuth(f64),
    /// With the mean of the two sites' orientations.
    Along,
    /// At right angles to that.
    Across,
    /// Within one borehole.
    DownHole,
    /// At one place, over time.
    InTime,
}

/// An axis as the unit vector of twice its azimuth, so that opposite directions are one.
pub fn axial(azimuth: f64) -> Coord {
    heading(2.0 * azimuth)
}

impl Direction {
    /// A test of a pair's offset and of the sum of its sites' [`axial`] orientations.
    pub(crate) fn test(self, tolerance: f64) -> impl Fn(Coord, Coord) -> bool + Copy {
        let (fixed, local, cosine) = match (self, (2.0 * tolerance).to_radians().cos() - 1e-12) {
            (Self::All | Self::DownHole | Self::InTime, _) => (axial(0.0), 0.0, -2.0),
            (Self::Azimuth(azimuth), cosine) => (axial(azimuth), 0.0, cosine),
            (Self::Along, cosine) => (Coord::zero(), 1.0, cosine),
            (Self::Across, cosine) => (Coord::zero(), -1.0, cosine),
        };
        #[inline(always)]
        move |h: Coord, orientation: Coord| {
            let axis = fixed + orientation * local;
            2.0 * h.x * h.y * axis.x + (h.y * h.y - h.x * h.x) * axis.y
                >= cosine * length_squared(h) * length_squared(axis).sqrt()
        }
    }

    /// Its name in reports.
    pub fn label(self) -> String {
        match self {
            Self::All => "all directions".into(),
            Self::Azimuth(azimuth) => format!("azimuth {}°", rounded((azimuth * 10.0).round() / 10.0)),
            Self::Along => "along the orientation".into(),
            Self::Across => "across the orientation".into(),
            Self::DownHole => "down the holes".into(),
            Self::InTime => "in time".into(),
        }
    }
}

/// Sites whose pairs are studied apart from the rest.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Group {
    /// Their zone; `None` for all.
    pub zone: Option<ZoneId>,
    /// A covariable, a value of it, and whether the group lies above that value.
    pub half: Option<(String, f64, bool)>,
}

impl Group {
    /// A group for each zone.
    pub fn each_zone(observations: &Observations) -> Vec<Self> {
        (0..observations.geology.zones.names().len() as ZoneId)
            .map(|zone| Self { zone: Some(zone), half: None })
            .collect()
    }

    pub(crate) fn members(&self, sites: &Sites) -> Vec<usize> {
        let mut members = sites.in_zone(self.zone);
        if let Some((covariable, middle, is_upper)) = &self.half {
            members.retain(|&site| (sites.covariable(covariable, site) > *middle) == *is_upper);
        }
        members
    }

    /// Its name in reports.
    pub fn label(&self, zones: &Zones) -> String {
        let zone = self.zone.map(|zone| format!("zone {}", zones.name(zone)));
        let half =
            self.half.as_ref().map(|(name, _, is_upper)| format!("{} {name}", if *is_upper { "high" } else { "low" }));
        zone.into_iter().chain(half).reduce(|a, b| format!("{a}, {b}")).unwrap_or("all sites".into())
    }
}

/// The panels of a variogram: every direction within every group.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The groups of sites.
    pub groups: Vec<Group>,
    /// The directions within each.
    pub directions: Vec<Direction>,
    /// The covariable that [`Direction::Along`] follows.
    pub orientation: Option<String>,
}

impl Layout {
    /// One group of all the sites.
    pub fn of_all_sites(directions: Vec<Direction>) -> Self {
        Self { groups: vec![Group::default()], directions, orientation: None }
    }

    /// Each site's [`axial`] orientation; zero if none is used.
    pub(crate) fn axes(&self, sites: &Sites) -> Vec<Coord> {
        let axis = |site| self.orientation.as_ref().map_or(Coord::zero(), |name| axial(sites.covariable(name, site)));
        (0..sites.len()).map(axis).collect()
    }
}

/// All that sorts a pair into a class.
#[derive(Debug, Clone)]
pub struct Binning {
    /// By distance.
    pub lags: Lags,
    /// By direction and group.
    pub layout: Layout,
    /// Half the opening of each direction, in degrees.
    pub tolerance: f64,
}

/// One class of pairs.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    /// Its position among the distance classes.
    pub class: usize,
    /// The number of pairs.
    pub pairs: u64,
    /// The pairs' mean distance.
    pub distance: f64,
    /// The semivariance.
    pub gamma: f64,
    /// The mean product of the centred values.
    pub covariance: f64,
    /// That over their variance.
    pub correlation: f64,
}
