//! The system of one moving neighbourhood, with the trend terms that so few observations can estimate.

use super::data::Data;
use super::system::System;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::rows;
use crate::observations::Sites;
use crate::trend::Trend;

/// Some neighbours, ready for kriging the residuals at a few targets.
pub struct Local {
    pub sites: Sites,
    /// What is estimated anew. The other terms keep their estimate from the whole survey.
    pub trend: Trend,
    pub system: System,
}

impl Local {
    pub fn new(data: &Data, neighbours: &[usize], targets: &Sites, monitor: &Monitor) -> Result<Self> {
        let sites = data.sites.select(neighbours);
        let trend = data.local.in_zones(&sites.zones).steady_part(&sites, targets);
        let system = data.system_at(&sites, &trend, &rows(data.residuals.as_ref(), neighbours), monitor)?;
        Ok(Self { sites, trend, system })
    }
}
