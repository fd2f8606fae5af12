//! Which observations a target is kriged from.

use super::{patches, sparse};
use crate::covariance::Effort;
use crate::error::{Error, Resource, Result, Setting};
use crate::model::Model;

use crate::neighbour_search::MovingNeighbourhood;
use crate::notice::Notice;
use crate::space::Space;

/// Up to this many observations, the automatic choice uses them all.
const CHEAP: f64 = 2500.0;

/// The most observations in one system; its matrix then takes 3.2 GB.
const MOST_POINTS: f64 = 20_000.0;

/// The most observations in a moving neighbourhood.
const MOST_NEIGHBOURS: usize = 1000;

/// Sectors alone share this many neighbours.
const NEIGHBOURS_IN_SECTORS: usize = 64;
const MOST_SECTORS: usize = 16;

/// The neighbourhood that is asked for. The default is automatic.
#[derive(Debug, Clone, Copy, Default)]
pub struct Neighbourhood {
    /// 0 for all; unset for automatic.
    pub count: Option<usize>,
    /// Observations further away are not used. It is measured along the major axis of the local ellipse.
    pub radius: Option<f64>,
    /// The neighbours are shared equally among this many directions.
    pub sectors: Option<usize>,
}

/// The neighbourhood as it is carried out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Plan {
    All,
    /// Each target has its own neighbours, and its own estimate of the trend.
    Nearest(MovingNeighbourhood),
    /// All the observations are solved for at once, under a sparse approximation of their covariance.
    Sparse,
    /// Outside the plane, the targets of a box share a system of the observations around it.
    Patches,
}

impl Neighbourhood {
    /// Refuses a neighbourhood that no model could have among this many observations.
    pub fn check(self, observations: usize) -> Result<()> {
        self.plan(1.0, observations).map(drop)
    }

    /// The plan for so many `models` and `n` observations.
    pub(crate) fn plan(self, models: f64, n: usize) -> Result<Plan> {
        Setting::Radius.positive(self.radius)?;
        let sectors = self.sectors.unwrap_or(1).max(1);
        Setting::Sectors.require(sectors as f64, sectors <= MOST_SECTORS)?;
        let count = self.count.filter(|&count| count > 0);
        if self.radius.is_some() || sectors > 1 || count.is_some_and(|count| count < n) {
            let count = count.unwrap_or(if self.radius.is_some() { MOST_NEIGHBOURS } else { NEIGHBOURS_IN_SECTORS });
            Resource::Neighbours.limit(count.min(n) as f64, MOST_NEIGHBOURS as f64)?;
            let radius = self.radius.unwrap_or(f64::INFINITY);
            return Ok(Plan::Nearest(MovingNeighbourhood { count: count.min(n * sectors), radius, sectors }));
        }
        // The cost is the square of `n` for each model. A mixture may cost four times what one model may.
        if self.count.is_none() && n as f64 * models.sqrt() > CHEAP * models.min(2.0) {
            return Ok(Plan::Sparse);
        }
        Resource::SystemSize.limit(n as f64, (MOST_POINTS / models.sqrt()).floor())?;
        Ok(Plan::All)
    }
}

impl Plan {
    /// Quick at any size, and near to the others among the observations.
    pub const NEARBY: Self = Self::Nearest(MovingNeighbourhood::of(32));

    /// The plan that takes its place in a space.
    pub fn in_space(self, space: Space) -> Result<Self> {
        match self {
            _ if space.is_plane() => Ok(self),
            Self::Nearest(rule) if rule.sectors > 1 => Err(Error::OnlyInPlane { what: "A search by SECTORS" }),
            Self::Sparse => Ok(Self::Patches),
            _ => Ok(self),
        }
    }

    /// What to tell the user of it.
    pub fn notice(self, observations: usize) -> Notice {
        match self {
            Self::All => Notice::KrigingAll { observations },
            Self::Patches => Notice::KrigingPatches { observations, count: patches::size(observations) },
            Self::Sparse => Notice::KrigingSparse { observations },
            Self::Nearest(MovingNeighbourhood { count, radius, sectors }) => {
                Notice::KrigingNearest { count, radius, sectors }
            }
        }
    }

    /// What this plan asks of the integration nodes.
    pub fn effort(self, model: &Model, n: usize) -> Effort {
        let system_size = match self {
            Self::All => n,
            Self::Nearest(rule) => rule.count,
            Self::Patches => patches::size(n),
            Self::Sparse => sparse::usual_size(n),
        };
        Effort { accuracy: model.accuracy(), system_size, is_verified: true }
    }
}
