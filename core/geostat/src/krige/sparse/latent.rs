//! The sites at which the signal is solved for, and its prior there.
//!
//! Helper sites fill the gaps, further apart the further they are from the observations. So every site has neighbours
//! on all sides, and these screen it from the rest. With several variables, each place has them all: one that is
//! sampled sparsely would otherwise screen nothing where another is dense.

use faer::Mat;
use rayon::prelude::*;

use super::tiling::Tiling;
use crate::covariance::{Covariance, Placed};
use crate::error::{Error, Result};
use crate::krige::data::Data;
use crate::krige::system::RIDGES;
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::sparse::{RowRun, Triangular};
use crate::observations::{Observations, Sites, pick};
use crate::space::quadtree::{MortonCode, Quadtree, empty_squares};
use crate::space::{Frame, Index, Position, Query};
use crate::vecchia::{Conditioning, GivenCounts, SiteGroup};

/// An empty square gets a helper once it and the eight around it hold at most this many observations.
const CROWDED: usize = 64;

/// This share of the least noise counts as part of the latent signal, which keeps a smooth one from being singular.
const JITTER: f64 = 1e-5;

/// The fewest sites that each is conditioned on.
const FEWEST: GivenCounts = GivenCounts { near: 14, coarse: 14 };

/// With fewer observations than this, the counts grow as the fourth root of the shortfall, to so many times the fewest.
const LEAN_FROM: f64 = 2e6;
const MOST_GROWTH: f64 = 4.0;

/// How many times the [fewest](FEWEST) sites a survey can afford. Half as many are taken where they do as well, or
/// cost far more.
fn growth(observations: usize, is_halved: bool) -> f64 {
    let affordable = (LEAN_FROM / observations as f64).sqrt().sqrt().min(MOST_GROWTH);
    (if is_halved { 0.5 * affordable } else { affordable }).max(1.0)
}

/// About how many sites one system has, under an integrated covariance.
pub fn usual_size(observations: usize) -> usize {
    (growth(observations, true) * (4 * FEWEST.near) as f64) as usize
}

/// The observations and the helpers, from coarse to fine.
#[derive(Debug)]
pub struct LatentSites {
    pub(super) conditioning: Conditioning,
    pub(super) tiling: Tiling,
    pub(super) counts: GivenCounts,
    frame: Frame,
    observations: usize,
    /// The variance that has moved from the noise to the signal.
    pub(super) jitter: f64,
    /// The part of the nugget that several variables have in common. At the observations it counts as signal, which
    /// leaves their noise independent. Each of `m` duplicates has an `m`-th of it, and noise that gives their weighted mean
    /// the right variance.
    pub(super) common_nugget: Option<Covariance>,
}

/// The signal at the latent sites, before any is observed.
pub struct LatentPrior {
    pub u: Triangular,
    pub variances: Vec<f64>,
}

impl LatentSites {
    pub fn new(data: &Data, frame: Frame, monitor: &Monitor) -> Result<Self> {
        let (covariance, tree) = (&data.covariance, Quadtree::around(frame.bounds));
        let Sites { points, zones, variables, duplicates, .. } = &data.sites;
        let (zones, variables, duplicates) = (zones.clone(), variables.clone(), duplicates.clone());
        let mut observed = Sites { zones, variables, duplicates, ..Sites::bare(points.clone()) };
        let needed = data.sites.covariables.iter().filter(|(name, _)| covariance.depends_on(name));
        observed.covariables.extend(needed.map(|(name, values)| (name.clone(), values.clone())));
        let gaps = helpers(&tree, &observed, covariance);
        let mut helpers: Vec<Sites> =
            observed.variable_ids().map(|variable| gaps.wanting(variable).into_owned()).collect();
        if covariance.variables() > 1 {
            helpers.push(unmeasured(&frame, &observed));
        }
        monitor.check()?;
        let conditioning =
            Conditioning::new(&tree, &Sites::joined(std::iter::once(&observed).chain(&helpers)), covariance);
        monitor.check()?;
        let growth = growth(observed.len(), covariance.screens_well() || covariance.is_integrated());
        let grown = |count: usize| (growth * count as f64) as usize;
        let mut latent = Self {
            tiling: Tiling::new(tree, &conditioning.sites.points),
            conditioning,
            counts: GivenCounts { near: grown(FEWEST.near), coarse: grown(FEWEST.coarse) },
            frame,
            observations: observed.len(),
            jitter: 0.0,
            common_nugget: covariance.common_nugget(),
        };
        latent.jitter = JITTER * latent.noise_variances(data).into_iter().fold(f64::INFINITY, f64::min);
        Ok(latent)
    }

    /// What each observation has beyond the latent signal.
    pub(super) fn noise_variances(&self, data: &Data) -> Vec<f64> {
        let (whole, common) = (data.covariance.noise_variances(&data.sites), self.common_variances(&data.sites));
        let mut noise: Vec<f64> = whole.iter().zip(&common).map(|(whole, common)| (whole - common).max(0.0)).collect();
        if self.common_nugget.is_some() && !data.sites.duplicates.is_default() {
            for set in data.sites.replicates(&self.frame).into_iter().filter(|set| common[set[0]] > 0.0) {
                let precision: f64 = set.iter().map(|&row| whole[row].recip()).sum();
                let rest = 1.0 - precision * common[set[0]] / (set.len() as f64).powi(2);
                set.into_iter().for_each(|row| noise[row] = rest * whole[row]);
            }
        }
        noise
    }

    /// The variance of the common nugget at some sites.
    pub(super) fn common_variances(&self, sites: &Sites) -> Vec<f64> {
        self.common_nugget.as_ref().map_or_else(|| vec![0.0; sites.len()], |common| common.nugget_variances(sites))
    }

    /// The lower triangle of the latent signal's covariances among some ranks, which are `placed`.
    fn among(&self, ranks: &[usize], placed: &Placed, covariance: &Covariance) -> Mat<f64> {
        let mut matrix = covariance.signal_among(placed);
        if let Some(common) = &self.common_nugget {
            let (observed, own) = self.observed_among(ranks, common);
            let nuggets = common.between(&own, &own);
            for (j, &column) in observed.iter().enumerate() {
                let sharing = f64::from(1 + self.conditioning.sites.duplicates.get(ranks[column]));
                (j..observed.len()).for_each(|i| matrix[(observed[i], column)] += nuggets[(i, j)] / sharing);
            }
        }
        matrix
    }

    /// Where the observations stand among some ranks, and their sites placed for a covariance.
    pub(super) fn observed_among(&self, ranks: &[usize], covariance: &Covariance) -> (Vec<usize>, Placed) {
        let observed: Vec<usize> = (0..ranks.len()).filter(|&k| self.row(ranks[k]).is_some()).collect();
        let placed = covariance.place(&self.conditioning.sites.select(&pick(ranks, &observed)));
        (observed, placed)
    }

    pub(super) fn len(&self) -> usize {
        self.conditioning.sites.len()
    }

    /// Which observation has a rank; `None` for a helper.
    pub(super) fn row(&self, rank: usize) -> Option<usize> {
        Some(self.conditioning.ordering.sites[rank]).filter(|&site| site < self.observations)
    }

    /// The rank and the row of each observation.
    pub(super) fn observed(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.len()).filter_map(|rank| Some((rank, self.row(rank)?)))
    }

    pub(super) fn prior(&self, covariance: &Covariance, monitor: &Monitor) -> Result<LatentPrior> {
        let conditional = |group: &SiteGroup| {
            monitor.check()?;
            let ranks = self.conditioning.with_given(group, self.counts, covariance);
            let (placed, factor) = self.factor(&ranks, covariance, monitor)?;
            let (size, given) = (ranks.len(), ranks.len() - group.members.len());
            // The last rows of the factor's inverse.
            let mut rows = Mat::from_fn(size, size - given, |i, j| f64::from(i == given + j));
            factor.back_substitute(rows.as_mut());
            let values = (0..rows.ncols()).map(|j| rows.col_as_slice(j)).collect::<Vec<_>>().concat();
            let columns = ranks.iter().map(|&rank| rank as u32).collect();
            let mut variances = covariance.signal_variances(&placed).split_off(given);
            if let Some(common) = &self.common_nugget {
                let (observed, own) = self.observed_among(&ranks[given..], common);
                observed.into_iter().zip(common.variances(&own)).for_each(|(k, nugget)| variances[k] += nugget);
            }
            Ok((RowRun { columns, values }, variances))
        };
        let groups = self.conditioning.ordering.groups.par_iter().map(conditional);
        let (rows, variances): (Vec<RowRun>, Vec<Vec<f64>>) = groups.collect::<Result<_>>()?;
        Ok(LatentPrior { u: Triangular(rows), variances: variances.concat() })
    }

    /// Some latent sites, and the factor of their covariances.
    pub(super) fn factor(
        &self,
        ranks: &[usize],
        covariance: &Covariance,
        monitor: &Monitor,
    ) -> Result<(Placed, Cholesky)> {
        let placed = covariance.place(&self.conditioning.sites.select(ranks));
        for ridge in &RIDGES[1..] {
            let mut matrix = self.among(ranks, &placed, covariance);
            for i in 0..ranks.len() {
                matrix[(i, i)] += (ridge * matrix[(i, i)]).max(self.jitter).max(f64::MIN_POSITIVE.sqrt());
            }
            if let Some(factor) = Cholesky::new(matrix, monitor)? {
                return Ok((placed, factor));
            }
        }
        Err(Error::Singular { size: ranks.len() })
    }
}

/// A site for each variable that is not measured at a place where another is.
fn unmeasured(frame: &Frame, observed: &Sites) -> Sites {
    let mut places: Vec<Vec<usize>> = (0..observed.len()).map(|row| vec![row]).collect();
    for set in frame.coincident(&observed.points) {
        set.iter().for_each(|&row| places[row].clear());
        places[set[0]].extend(&set);
    }
    let (ids, mut rows, mut variables) = (observed.variable_ids(), Vec::new(), Vec::new());
    for place in places.iter().filter(|place| !place.is_empty()) {
        variables.extend(ids.clone().filter(|&id| place.iter().all(|&row| observed.variables.get(row) != id)));
        rows.resize(variables.len(), place[0]);
    }
    Sites { variables: variables.into_iter().collect(), duplicates: Default::default(), ..observed.select(&rows) }
}

/// The places in a survey's gaps at which kriging may ask its [`CovariableSource`](crate::geology::CovariableSource).
pub fn helper_places(observations: &Observations) -> Vec<Position> {
    empty_centres(&Quadtree::around(observations.frame.bounds), &observations.sites)
}

fn empty_centres(tree: &Quadtree, observed: &Sites) -> Vec<Position> {
    let mut keys: Vec<MortonCode> = observed.points.iter().map(|&point| tree.key(point)).collect();
    keys.par_sort_unstable();
    keys.dedup();
    empty_squares(&keys, CROWDED).into_iter().map(|square| tree.rect(square).center()).collect()
}

/// The centres of the empty squares, where the model is defined.
fn helpers(tree: &Quadtree, observed: &Sites, covariance: &Covariance) -> Sites {
    let (points, geology) = (empty_centres(tree, observed), covariance.geology());
    let mut helpers = Sites { zones: geology.zones.locate_all(&points), ..Sites::bare(points) };

    let index = std::cell::LazyCell::new(|| Index::new(&observed.points, 0..observed.len()));
    for (name, known) in &observed.covariables {
        let sampled = geology.covariables.as_ref().and_then(|source| source.at(name, &helpers.points));
        let mut values = sampled.unwrap_or_else(|| vec![f64::NAN; helpers.len()]);
        for (value, &point) in values.iter_mut().zip(&helpers.points).filter(|(value, _)| value.is_nan()) {
            *value =
                index.nearest(&Query::plain(point, 1), |_| true).pop().map_or(f64::NAN, |found| known[found.site()]);
        }
        helpers.covariables.insert(name.clone(), values);
    }
    helpers.select(&(0..helpers.len()).filter(|&site| covariance.is_defined(&helpers, site)).collect::<Vec<_>>())
}
