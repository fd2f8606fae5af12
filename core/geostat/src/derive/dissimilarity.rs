//! How unlike every sample a place is in its covariables (Meyer and Pebesma 2021).

use faer::Mat;
use rayon::prelude::*;

use super::effects::effects;
use crate::covariables::{Donors, KernelSites};
use crate::error::Result;
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::numeric::stats::{quantile, sorted, variance};
use crate::observations::{Observations, Sites};

/// Places are compared with at most so many samples, and in pieces of the second number.
const MOST_SAMPLES: usize = 5000;
const PIECE: usize = 64;

/// One coordinate of the space in which the distances are measured.
#[derive(Debug)]
struct Trait {
    covariable: String,
    /// Of classes, the one that it indicates.
    code: Option<f64>,
    factor: f64,
}

/// The distance to the nearest sample in the trend's covariables, each standardised and weighted by its importance.
///
/// Its unit is the upper whisker of that distance among the samples themselves. So the scores of a validation hold up to
/// 1, which is the edge of the area of applicability.
#[derive(Debug)]
pub struct Dissimilarity {
    traits: Vec<Trait>,
    samples: KernelSites,
    donors: Donors,
    unit: f64,
}

impl Dissimilarity {
    /// For the trend of a model's first variable. Without covariables in it, no place is unlike the samples.
    pub fn new(mixture: &Mixture, observations: &Observations, monitor: &Monitor) -> Result<Self> {
        let (own, mut traits) = (observations.canonical()?.of_variable(0), Vec::new());
        for effect in effects(mixture, observations, monitor)?.into_iter().filter(|effect| effect.importance > 0.0) {
            let with = |code, factor| Trait { covariable: effect.name.clone(), code, factor };
            if effect.is_classes {
                traits.extend(effect.curve.iter().map(|&(code, _)| with(Some(code), effect.importance.sqrt())));
            } else {
                let spread = variance(&own.sites.covariables[effect.name.as_str()]);
                traits.push(with(None, (effect.importance / spread).sqrt()));
            }
        }
        let sites = own.sites.select(&sample(own.len(), MOST_SAMPLES, 0));
        let donors = Donors::new(mixture.first().trend_covariables(), &own);
        let mut found = Self { samples: placed(&traits, &sites), traits, donors, unit: 1.0 };
        let apart = sorted(found.nearest(&sites, f64::MIN_POSITIVE, monitor)?.into_iter().filter(|d| d.is_finite()));
        if !apart.is_empty() {
            let [lower, upper] = [0.25, 0.75].map(|share| quantile(&apart, share));
            let whisker = apart[apart.partition_point(|&distance| distance <= upper + 1.5 * (upper - lower)) - 1];
            // Among a few classes every sample has its twin, and a class without samples must still pass 1.
            found.unit = if found.traits.iter().all(|own| own.code.is_some()) { 0.5 * apart[0] } else { whisker };
        }
        Ok(found)
    }

    /// That of each site. For a covariable that a site lacks it takes the value of the samples around.
    pub fn at(&self, sites: &Sites, monitor: &Monitor) -> Result<Vec<f64>> {
        let distances = self.nearest(&self.donors.filled(sites), 0.0, monitor)?;
        Ok(distances.into_iter().map(|distance| distance / self.unit).collect())
    }

    /// Each site's distance to the nearest sample whose squared distance is at least some number.
    fn nearest(&self, sites: &Sites, least: f64, monitor: &Monitor) -> Result<Vec<f64>> {
        let piece = |rows: &[usize]| {
            monitor.check()?;
            let squares = self.samples.squared_distances(&placed(&self.traits, &sites.select(rows)));
            let of_site = |site| squares.col_as_slice(site).iter().copied().filter(|&square| square >= least);
            Ok((0..rows.len()).map(|site| of_site(site).fold(f64::INFINITY, f64::min).sqrt()).collect())
        };
        Ok(Vec::from_iter(0..sites.len()).par_chunks(PIECE).map(piece).collect::<Result<Vec<Vec<f64>>>>()?.concat())
    }
}

fn placed(traits: &[Trait], sites: &Sites) -> KernelSites {
    let coordinate = |site: usize, axis: usize| {
        let Trait { covariable, code, factor } = &traits[axis];
        let value = sites.covariable(covariable, site);
        factor * code.map_or(value, |code| f64::from(value == code))
    };
    let places = Mat::from_fn(sites.len(), traits.len(), coordinate);
    KernelSites { slopes: Mat::zeros(sites.len(), 0), places, curved: 0.0 }
}
