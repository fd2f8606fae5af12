//! Which observations a target is kriged from.

use crate::covariance::Effort;
use crate::error::{Error, Result, limit, positive};
use crate::model::Model;
use crate::monitor::Monitor;

/// Up to this many observations, the automatic choice uses them all.
const CHEAP: f64 = 2500.0;

/// The most observations in one system; its matrix then takes 3.2 GB.
const MOST_POINTS: f64 = 20_000.0;

/// The most observations in a moving neighbourhood.
const MOST_NEIGHBOURS: usize = 1000;

/// The neighbourhood as the user gives it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Neighbourhood {
    /// 0 for all; unset for automatic.
    pub count: Option<usize>,
    pub radius: Option<f64>,
    pub sectors: Option<usize>,
}

/// A moving neighbourhood.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule {
    pub count: usize,
    /// Along the major axis of the local ellipse.
    pub radius: f64,
    /// Each of these gives an equal share of the count.
    pub sectors: usize,
}

/// The neighbourhood as it is carried out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Plan {
    All,
    /// Each target has its own neighbours, and its own estimate of the trend.
    Nearest(Rule),
    /// Overlapping patches have a system each, and their predictions are blended.
    Blended,
}

impl Neighbourhood {
    /// Chooses the plan for `n` observations, and says which.
    pub fn plan(self, model: &Model, n: usize, monitor: &Monitor) -> Result<Plan> {
        positive("RADIUS", self.radius)?;
        let sectors = self.sectors.unwrap_or(1).max(1);
        if sectors > 16 {
            return Err(Error::input(format!("SECTORS is {sectors}"), "Use at most 16; 4 and 8 are usual"));
        }
        let draws = model.posterior.values().map(Vec::len).next().unwrap_or(1) as f64;
        let is_limited = self.radius.is_some() || sectors > 1;
        let plan = match self.count {
            None if !is_limited && n as f64 * draws.sqrt() > CHEAP * draws.min(2.0) => Plan::Blended,
            count if !is_limited && count.is_none_or(|count| count == 0 || count >= n) => {
                let remedy = "Leave NEIGHBOURS unset for the automatic neighbourhood, or give a count such as 32";
                limit("observations in one system", n as f64, (MOST_POINTS / draws.sqrt()).floor(), remedy)?;
                Plan::All
            }
            count => {
                let unset = if self.radius.is_some() { MOST_NEIGHBOURS } else { 64 };
                let count = count.filter(|&count| count > 0).unwrap_or(unset);
                let remedy = "Give a smaller NEIGHBOURS, or 0 to use all observations in one system";
                limit("neighbours per target", count.min(n) as f64, MOST_NEIGHBOURS as f64, remedy)?;
                Plan::Nearest(Rule {
                    count: count.min(n * sectors),
                    radius: self.radius.unwrap_or(f64::INFINITY),
                    sectors,
                })
            }
        };
        monitor.info(match plan {
            Plan::All => format!("Kriging from all {n} observations."),
            Plan::Blended => format!(
                "Kriging {n} observations in overlapping patches, each from those nearby and the means of those \
                 further off."
            ),
            Plan::Nearest(Rule { count, radius, sectors }) => {
                let within = if radius.is_finite() { format!(" within {radius}") } else { String::new() };
                let spread = if sectors > 1 { format!(", shared among {sectors} sectors") } else { String::new() };
                format!("Kriging each target from up to {count} nearest observations{within}{spread}.")
            }
        });
        Ok(plan)
    }
}

impl Plan {
    /// What this plan asks of the integration nodes.
    pub fn effort(self, model: &Model, n: usize) -> Effort {
        let system_size = match self {
            Self::All => n,
            Self::Nearest(rule) => rule.count,
            Self::Blended => super::blended::NEIGHBOURS,
        };
        Effort { accuracy: model.accuracy(), system_size, is_verified: true }
    }
}
