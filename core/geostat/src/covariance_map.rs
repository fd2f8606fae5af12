//! What a model believes about one place: its covariance with all others, and its local ellipses.

use crate::covariance::{Covariance, Ellipse};
use crate::error::{Error, Result};
use crate::krige::{Kriging, Setup};
use crate::model::Settled;
use crate::monitor::Monitor;
use crate::observations::{Observations, Sites};

/// Sites are placed in compact batches of this many.
const BATCH: usize = 256;

/// The covariance that kriging some observations would use.
#[derive(Debug)]
pub struct CovarianceMap(Covariance);

impl CovarianceMap {
    /// The model must have a sill.
    pub fn new(model: &Settled, observations: &Observations, monitor: &Monitor) -> Result<Self> {
        if model.is_intrinsic() {
            return Err(Error::NoCovariance);
        }
        Ok(Self(Setup::new(&model.clone().into(), observations, Kriging::default(), monitor)?.covariances.remove(0)))
    }

    /// Whether the model has a component, and valid parameters, at a site.
    pub fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        self.0.is_defined(sites, site)
    }

    /// The covariance of each site with the first of `anchor`, where the model must be defined; NaN where it is not.
    pub fn covariances(&self, anchor: &Sites, sites: &Sites, monitor: &Monitor) -> Result<Vec<f64>> {
        self.with_anchor(anchor, sites, monitor, |covariance, _| covariance)
    }

    /// The same, divided by both standard deviations.
    pub fn correlations(&self, anchor: &Sites, sites: &Sites, monitor: &Monitor) -> Result<Vec<f64>> {
        self.with_anchor(anchor, sites, monitor, |c, variances| if c == 0.0 { c } else { c / variances.sqrt() })
    }

    /// The ellipse of the component with the largest sill at a site.
    pub fn leading_ellipse(&self, sites: &Sites, site: usize) -> Option<Ellipse> {
        if !self.is_defined(sites, site) {
            return None;
        }
        self.0.ellipses(sites, site).max_by(|a, b| a.sill.total_cmp(&b.sill))
    }

    /// `value` takes a covariance and the product of the two variances.
    fn with_anchor(
        &self,
        anchor: &Sites,
        sites: &Sites,
        monitor: &Monitor,
        value: fn(f64, f64) -> f64,
    ) -> Result<Vec<f64>> {
        let defined: Vec<usize> = (0..sites.len()).filter(|&site| self.is_defined(sites, site)).collect();
        let here = self.0.place(anchor);
        let own = self.0.variances(&here)[0];
        let batches = sites.select(&defined).in_batches(BATCH, |batch| {
            monitor.check()?;
            let there = self.0.place(batch);
            let (shared, variances) = (self.0.between(&there, &here), self.0.variances(&there));
            Ok((0..batch.len()).map(|k| value(shared[(k, 0)], own * variances[k])).collect::<Vec<_>>())
        })?;
        let mut values = vec![f64::NAN; sites.len()];
        for (batch, found) in batches {
            batch.into_iter().zip(found).for_each(|(k, value)| values[defined[k]] = value);
        }
        Ok(values)
    }
}
