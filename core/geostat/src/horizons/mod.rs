//! Stacked horizons from the picks in wells: surfaces that tie to their picks and never cross.
//!
//! The horizon with the most picks is kriged first. Each further one hangs on its neighbour above or below among those
//! that have more picks, by a kriged offset, and stays between the two. Offsets are latent: where one would pass a
//! neighbour, the unit has pinched out. Before all that, picks are carried the other way, so that a well which lacks a
//! horizon still informs it. This is the forward and backward pass of a smoother (Rauch, Tung and Striebel 1965) on a tree.
//!
//! Elevations grow upwards, and horizons are counted from the top once their [order](Stack::order) is found.

mod building;
mod evidence;
mod order;
mod sections;
mod surface;
mod volumes;
mod wells;

use crate::auto::{CovarianceForm, Options};
use crate::error::Result;
use crate::model::{Model, Term};
use crate::monitor::Monitor;
use crate::numeric::normal::{Interval, Normal};
use crate::observations::{Observations, Sites};
pub use sections::SectionWell;
use surface::{KrigedHorizon, confined};
use wells::Wells;

/// The covariable that holds the elevation of the ground. Where sites have it, no horizon rises above it.
pub const GROUND: &str = "ground surface";

/// Where a well meets a horizon.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pick {
    /// Its site among the [`Logs::rows`].
    pub row: usize,
    /// Which horizon it is of.
    pub horizon: usize,
    /// Its height.
    pub elevation: f64,
}

/// What some wells found. The picks that lie close together are taken for those of one well.
#[derive(Debug, Clone)]
pub struct Logs {
    /// The sites, with their geology and the dips of the beds. Their values are not read.
    pub rows: Observations,
    /// Every horizon from 0 to the last must have one. Their numbers need not be in order.
    pub picks: Vec<Pick>,
    /// The rows that tell where their well ends, each with that elevation.
    pub bottoms: Vec<(usize, f64)>,
}

/// What is amiss in some logs. Horizons have the numbers that the logs gave them.
#[derive(Debug, Clone, Default)]
pub struct LogFaults {
    /// The sets of picks of one horizon in one well. Their mean is used.
    pub repeated: Vec<Vec<Pick>>,
    /// Each pick that is left out, with one in its well that it contradicts.
    pub out_of_order: Vec<[Pick; 2]>,
    /// The bottoms of wells that lie so far below a horizon which they lack that they must have passed through it.
    pub passed: Vec<Pick>,
}

/// How one horizon is mapped, and how well.
#[derive(Debug, Clone)]
pub struct HorizonSummary {
    /// Those that it ties to.
    pub picks: Vec<Pick>,
    /// The horizon that it hangs on, counted from the top; `None` for the one that is kriged first.
    pub parent: Option<usize>,
    /// The covariances of its elevation or its offset, with their weights. Empty if the picks were too few to choose any.
    pub forms: Vec<(f64, CovarianceForm)>,
    /// Whether it is averaged with a surface through its own picks alone.
    pub is_blended: bool,
    /// The number of wells that lack it, and bound it closely enough to move it.
    pub bounds: usize,
    /// Of its elevation at wells that were left out; NaN if there are too few.
    pub rmse: f64,
    /// The share of those that lie within their 95 % interval.
    pub coverage: f64,
    /// Of the thickness of the unit below it, in the same way.
    pub thickness_rmse: f64,
}

/// The horizons at some sites. Each has a value per site, which is NaN where some model is not defined.
#[derive(Debug)]
pub struct Elevations {
    /// From the top down. They are medians, which unlike means let a unit thin to nothing.
    pub surfaces: Vec<Vec<f64>>,
    /// The mean square error of each. Empty unless it was asked for.
    pub variances: Vec<Vec<f64>>,
}

impl Elevations {
    /// That of the unit below each horizon but the last.
    pub fn thicknesses(&self) -> impl Iterator<Item = Vec<f64>> {
        self.surfaces.windows(2).map(|pair| pair[0].iter().zip(&pair[1]).map(|(top, base)| top - base).collect())
    }
}

/// Horizons, ready to be mapped.
#[derive(Debug)]
pub struct Stack {
    /// From the top down, the number that the logs gave each horizon.
    pub order: Vec<usize>,
    /// From the top down.
    pub summaries: Vec<HorizonSummary>,
    /// What was found amiss.
    pub faults: LogFaults,
    /// The standard deviation of the dips in degrees, if it had to be estimated.
    pub dip_error: Option<f64>,
    wells: Wells,
    /// Each after the one that it hangs on.
    kriged: Vec<KrigedHorizon>,
    seed: u64,
}

impl Stack {
    /// Finds the order of the horizons, and chooses a model for each. Of the `options`, it takes the drifts, a given
    /// orientation and the seed.
    pub fn new(logs: &Logs, options: Options, monitor: &Monitor) -> Result<Self> {
        let (wells, order, mut faults) = Wells::new(logs)?;
        let built = building::build(&wells, options, monitor)?;
        faults.passed = Vec::from_iter(built.passed.iter().map(|&pick| Pick { horizon: order[pick.horizon], ..pick }));
        let building::Built { kriged, summaries, dip_error, .. } = built;
        Ok(Self { order, summaries, faults, dip_error, wells, kriged, seed: options.seed })
    }

    /// A model that names every covariable which sites need, and that has zones and faults if any horizon's has.
    pub fn needs(&self) -> Model {
        let mut model = Model::joint_needs(self.kriged.iter().map(|horizon| &***horizon.mixture.first()));
        if self.wells.places.sites.covariables.contains_key(GROUND) {
            model.trend.push(Term::Covariable(GROUND.into()));
        }
        model
    }

    /// Prepares for many more sites than there are wells.
    pub fn expect_many(&mut self, with_variances: bool, monitor: &Monitor) -> Result<()> {
        self.kriged.iter_mut().try_for_each(|horizon| horizon.expect_many(with_variances, monitor))
    }

    /// Every horizon at each site.
    pub fn at(&self, sites: &Sites, with_variances: bool, monitor: &Monitor) -> Result<Elevations> {
        let mut known = self.before_erosion(sites, with_variances, monitor)?;
        for site in 0..sites.len() {
            let ground = ceiling(sites, site);
            let is_defined = !ground.is_nan() && known.iter().all(|horizon| !horizon[site].mean.is_nan());
            for horizon in &mut known {
                horizon[site] =
                    if is_defined { confined(horizon[site], Interval::below(ground)) } else { Normal::UNKNOWN };
            }
        }
        let layers = |of: fn(&Normal) -> f64| known.iter().map(|own| own.iter().map(of).collect()).collect();
        let variances = if with_variances { layers(|y| y.variance) } else { Vec::new() };
        Ok(Elevations { surfaces: layers(|y| y.mean), variances })
    }

    fn before_erosion(&self, sites: &Sites, with_variances: bool, monitor: &Monitor) -> Result<Vec<Vec<Normal>>> {
        let mut known = vec![Vec::new(); self.kriged.len()];
        for (index, horizon) in self.kriged.iter().enumerate() {
            let parts = horizon.parts(sites, with_variances, &monitor.step(index, known.len()))?;
            known[horizon.link.horizon] = parts.joined(horizon.link, horizon.own_weight, &known);
        }
        Ok(known)
    }
}

/// The ground at a site; infinite if none is given.
fn ceiling(sites: &Sites, site: usize) -> f64 {
    sites.covariables.get(GROUND).map_or(f64::INFINITY, |ground| ground[site])
}
