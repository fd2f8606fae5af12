//! The variance that a large system explains, `c' C^-1 c`, without a triangular solve for every target.
//!
//! A target tries its [`District`], which suits smooth covariances, and then a sum over the observations that
//! it is correlated with at all, which suits compact ones. Each way estimates its own error, and a target that
//! neither serves gets the triangular solve. Only the system and the target itself decide the way, so a target
//! gets the same bits in any company.

use std::collections::BTreeMap;

use faer::Mat;
use rayon::prelude::*;

use super::district::{District, Probes};
use crate::covariance::{Covariance, Placed};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::precision::{Precision, QuadraticForm};
use crate::numeric::simd::largest_product;
use crate::observations::Sites;

/// The largest estimated error that is accepted, as a share of the variance that is left.
const TOLERANCE: f64 = 1e-10;

/// A district's own observations, and its near ones, per square root of all. Smaller ones fail more targets.
const OWN: f64 = 3.0;
const NEAR: f64 = 8.0;

/// A target that is correlated with a larger share of the observations is solved for faster than summed.
const SPARSE: f64 = 0.7;

/// Whether `count` systems of `n` observations are large enough to gain, and small enough for their shortcuts
/// to fit in 1.5 GB.
pub fn pays(n: usize, count: usize) -> bool {
    const SMALLEST: usize = 600;
    /// A shortcut takes about 1,500 bytes times `n^1.5`.
    const ROOM: f64 = 1e6;
    n >= SMALLEST && count as f64 * (n as f64).powf(1.5) <= ROOM
}

#[derive(Debug)]
pub struct Shortcut {
    precision: Precision,
    districts: Vec<Option<District>>,
    /// For each observation, its district and what turns its covariances into multiples of correlations.
    homes: Vec<usize>,
    scales: Vec<f64>,
}

impl Shortcut {
    /// `factor` is that of the covariances among `sites`, which are `placed`.
    pub fn new(
        covariance: &Covariance,
        sites: &Sites,
        placed: &Placed,
        factor: &Cholesky,
        monitor: &Monitor,
    ) -> Result<Self> {
        let [own, near] = [OWN, NEAR].map(|share| (share * (sites.len() as f64).sqrt()) as usize);
        let scale = |variance: f64| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 };
        let scales: Vec<f64> = covariance.signal_variances(placed).into_iter().map(scale).collect();
        let place = |members: &[usize]| covariance.place(&sites.select(members));
        let (homes, neighbourhoods) = divide(sites.len(), own, near, |centre| {
            monitor.check()?;
            let c = covariance.signal_between(placed, &place(&[centre]));
            Ok(c.col(0).iter().zip(&scales).map(|(c, scale)| c * scale).collect())
        })?;
        let (precision, probes) = (Precision::new(factor, monitor)?, Probes::new(factor));
        let district = |near: Vec<usize>| {
            monitor.check()?;
            if near.is_empty() {
                return Ok(None);
            }
            let factor = Cholesky::new(covariance.among(&place(&near)), monitor)?;
            Ok(factor.and_then(|factor| District::new(near, own, factor, &precision, &probes)))
        };
        let districts = neighbourhoods.into_par_iter().with_max_len(1).map(district).collect::<Result<_>>()?;
        Ok(Self { precision, districts, homes, scales })
    }

    /// For targets with the covariances `c` and the variances `prior`: what is explained, where that is sure.
    pub fn explained(&self, c: &Mat<f64>, prior: &[f64]) -> Vec<Option<f64>> {
        let sure = |j: usize, found: QuadraticForm| {
            (found.error <= TOLERANCE * (prior[j] - found.value)).then_some(found.value)
        };
        let mut explained = vec![None; prior.len()];
        let mut residents: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        if self.districts.iter().any(Option::is_some) {
            (0..prior.len()).for_each(|j| residents.entry(self.home(c.col_as_slice(j))).or_default().push(j));
        }
        for (home, chosen) in residents {
            let found = self.districts[home].iter().flat_map(|district| district.forms(c.as_ref(), &chosen));
            chosen.iter().zip(found).for_each(|(&j, found)| explained[j] = sure(j, found));
        }

        let is_sparse = |c: &[f64]| c.iter().filter(|&&c| c != 0.0).count() as f64 <= SPARSE * c.len() as f64;
        let chosen: Vec<usize> =
            (0..prior.len()).filter(|&j| explained[j].is_none() && is_sparse(c.col_as_slice(j))).collect();
        let found = self.precision.sparse_forms(c, &chosen);
        chosen.iter().zip(found).for_each(|(&j, found)| explained[j] = sure(j, found));
        explained
    }

    /// The district of the observation that a target is most correlated with.
    fn home(&self, c: &[f64]) -> usize {
        self.homes[largest_product(c, &self.scales)]
    }
}

/// Divides `n` observations into districts that are round by `correlations`, so they follow anisotropy, zones
/// and faults. An observation that is not yet among the `own` nearest to a centre becomes one.
///
/// Returns each observation's district, and each district's `near` observations with the centre last.
/// A centre that is correlated with fewer than that gets none. Neither do centres beyond a number that only
/// crowds of observations at one place reach.
fn divide(
    n: usize,
    own: usize,
    near: usize,
    correlations: impl Fn(usize) -> Result<Vec<f64>>,
) -> Result<(Vec<usize>, Vec<Vec<usize>>)> {
    let (mut homes, mut ranks, mut neighbourhoods) = (vec![0; n], vec![own; n], Vec::new());
    let mut served = 0;
    for centre in 0..n {
        if ranks[centre] < own {
            continue;
        }
        let (correlations, mut order) = (correlations(centre)?, (0..n).collect::<Vec<_>>());
        order.sort_by(|&a, &b| correlations[b].total_cmp(&correlations[a]));
        homes[centre] = neighbourhoods.len();
        for (rank, &i) in order[..own].iter().enumerate().filter(|&(_, &i)| correlations[i] > 0.0) {
            if rank < ranks[i] {
                (homes[i], ranks[i]) = (neighbourhoods.len(), rank);
            }
        }
        let is_served = correlations[order[near]] > 0.0 && served < 4 * n / own;
        served += usize::from(is_served);
        neighbourhoods.push(if is_served { order[..near].iter().rev().copied().collect() } else { Vec::new() });
    }
    Ok((homes, neighbourhoods))
}

#[cfg(test)]
mod tests {
    use geo_types::Coord;
    use serde_json::{Value, json};

    use super::*;
    use crate::testing::{covariance, model, observations, scatter, sites};

    /// Checks every answer against the triangular solve, and returns the share of the targets that got one.
    fn share_served(components: &Value, points: Vec<Coord>) -> f64 {
        let (observations, monitor) = (observations(points), Monitor::default());
        let covariance = covariance(&model(json!({"boundaries": "strong", "components": components})), &observations);
        let placed = covariance.place(&observations.sites);
        let factor = Cholesky::new(covariance.among(&placed), &monitor).unwrap().unwrap();
        let shortcut = Shortcut::new(&covariance, &observations.sites, &placed, &factor, &monitor).unwrap();
        assert!(shortcut.districts.iter().flatten().count() <= 40);

        let around = scatter(600, 9).into_iter().map(|p| p * 1.1 - Coord { x: 50.0, y: 50.0 });
        let beside = observations.sites.points[..20].iter().flat_map(|&p| [p, p + Coord { x: 1e-3, y: 0.0 }]);
        let targets = covariance.place(&sites(around.chain(beside).collect(), &observations.geology));
        let (c, prior) = (covariance.between(&placed, &targets), covariance.variances(&targets));
        let found = shortcut.explained(&c, &prior);
        for ((found, exact), prior) in found.iter().zip(factor.forms(c)).zip(prior) {
            let is_close = |found: f64| (found - exact).abs() <= 1e-8 * (prior - exact) + 1e-14 * prior;
            assert!(found.is_none_or(is_close), "{components}: {found:?} for {exact} of {prior}");
        }
        found.iter().flatten().count() as f64 / found.len() as f64
    }

    #[test]
    fn serves_smooth_and_compact_covariances() {
        let turning = json!({"covariable": "orientation"});
        for signal in [
            json!({"family": "exponential", "sill": 1, "range": 200}),
            json!({"family": "exponential", "sill": 1, "range": 400, "ratio": 0.2, "azimuth": turning}),
            json!({"family": "matern", "smoothness": 1.5, "sill": 1, "range": 80, "zone": "*"}),
            json!({"family": "power", "sill": 0.01, "exponent": 1}),
            json!({"family": "spherical", "sill": 1, "range": 300}),
            json!({"family": "elliptical", "zone": "*", "faults": true, "sill": 1, "range": 300}),
            json!({"family": "nugget", "sill": 1}),
        ] {
            let share = share_served(&json!([signal, {"family": "nugget", "sill": 0.1}]), scatter(900, 1));
            assert!(share > 0.85, "{signal}: {share}");
        }
    }

    #[test]
    fn declines_what_it_cannot_vouch_for() {
        let nugget = |sill: f64| json!({"family": "nugget", "sill": sill});
        let crowded = [scatter(600, 1), vec![Coord { x: 300.0, y: 300.0 }; 300]].concat();
        let twins = scatter(450, 1).into_iter().flat_map(|p| [p, p + Coord { x: 1e-5, y: 0.0 }]).collect();
        for (components, points) in [
            (json!([{"family": "spherical", "sill": 1, "range": 900}, nugget(0.1)]), scatter(900, 1)),
            (json!([{"family": "gaussian", "sill": 1, "range": 100, "zone": "*"}, nugget(1e-9)]), scatter(900, 1)),
            (json!([{"family": "matern", "smoothness": 2.5, "sill": 1, "range": 100}]), scatter(900, 1)),
            (json!([{"family": "matern", "smoothness": 1.5, "sill": 1, "range": 100, "zone": "*"}]), scatter(900, 1)),
            (json!([{"family": "spherical", "sill": 1, "range": 300}]), twins),
            (json!([{"family": "exponential", "sill": 1, "range": 200}, nugget(0.1)]), crowded),
        ] {
            assert!(share_served(&components, points) < 0.95, "{components}");
        }
    }
}
