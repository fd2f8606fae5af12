//! How many nodes each elliptical field gets.
//!
//! A first count follows from the kernel and the accuracy. The error is then measured against a denser,
//! differently scrambled set, around a sample of the observations, and the count is raised if need be.
//! Only the model and the observations enter, never the targets.

use std::f64::consts::FRAC_PI_4;
use std::sync::Arc;

use geo_types::Coord;
use rayon::prelude::*;

use super::kernel::Kernel;
use super::member::{BoundComponent, Ellipse};
use super::nodes::Nodes;
use super::weight_matrix::{MOST_NODES, WeightMatrix, nodes_touched};
use crate::error::{Error, Flaw, Resource, Result};
use crate::model::{Family, Model, Settled};
use crate::notice::Notice;
use crate::numeric::random::sample;
use crate::numeric::stats::{mean, quantile, sorted};
use crate::observations::{Observations, Sites};
use crate::space::heading;

/// Nodes per site under one kernel. `W W'` has rank at most the node count, so variances would collapse
/// if the sites came near to outnumbering them.
const NODES_PER_SITE: f64 = 4.0;

/// The spacing is widened until the largest kernel has no more nodes than this.
const CEILING: f64 = 40_000.0;

/// The most weights that one kriging system may hold.
const MOST_WEIGHTS: f64 = 4e8;

/// Nodes still serve kernels that would have chosen a spacing within these multiples of theirs.
const SERVICEABLE: std::ops::Range<f64> = 0.6..1.25;

/// Measuring the error can divide the first spacing by this much at most, for 16 times the nodes.
const MOST_REFINEMENT: f64 = 4.0;

/// The probes see only some pairs, so their error must stay within this share of the accuracy.
const PROBE_MARGIN: f64 = 0.85;

/// Each refinement shrinks the spacing to this share or less.
const LEAST_REFINEMENT: f64 = 0.8;

/// A cut adds a step to the profile and takes nodes away, so it needs at least this share of a step kernel's nodes.
const CUT_SHARE: f64 = 0.22;

/// The spacing suits all but this share of the probes' kernels.
const SMALLEST_KERNELS: f64 = 0.05;

/// The sites under a kernel are counted in a sample of this many.
const COUNTED_SITES: usize = 4000;

/// A probe's companions lie on a spiral: this many, each a golden angle and this share of the half axis further out.
const COMPANIONS: i32 = 8;
const GOLDEN_ANGLE: f64 = 137.5;
const COMPANION_STEP: f64 = 0.11;

/// What the nodes are for.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    pub accuracy: f64,
    /// The most observations in one matrix.
    pub system_size: usize,
    /// Whether to measure the error and refine.
    pub is_verified: bool,
}

/// The nodes of one field.
#[derive(Debug, Clone)]
pub struct FieldNodes {
    pub component: usize,
    nodes: Arc<Nodes>,
    /// The number of nodes under a typical kernel, before any cut.
    pub count: f64,
    /// The largest error of a correlation that was seen.
    pub error: Option<f64>,
}

/// The nodes of each field of a model; `None` for those in closed form.
#[derive(Debug, Clone)]
pub struct Quadrature(Vec<Option<FieldNodes>>);

impl Quadrature {
    pub fn new(model: &Settled, observations: &Observations, effort: Effort) -> Result<Self> {
        let choose = |components: &Vec<usize>| {
            let is_integrated = model.components[components[0]].family == Family::Elliptical;
            is_integrated.then(|| Planner::new(model, components, observations).choose(effort)).transpose()
        };
        model.fields().iter().map(choose).collect::<Result<_>>().map(Self)
    }

    pub(super) fn nodes(&self, field: usize) -> Option<Arc<Nodes>> {
        self.0[field].as_ref().map(|choice| choice.nodes.clone())
    }

    pub fn choices(&self) -> impl Iterator<Item = &FieldNodes> {
        self.0.iter().flatten()
    }

    /// Whether these nodes are about as dense as those that `wanted` chose.
    pub fn serves_for(&self, wanted: &Self) -> bool {
        self.choices()
            .zip(wanted.choices())
            .all(|(own, wanted)| SERVICEABLE.contains(&(own.nodes.spacing / wanted.nodes.spacing)))
    }

    /// Each field's node count and error.
    pub fn notices(&self, model: &Model) -> Vec<Notice> {
        let notice = |nodes: &FieldNodes| Notice::Integration {
            component: model.components[nodes.component].label(),
            nodes: nodes.count,
            error: nodes.error.unwrap_or(0.0),
            accuracy: model.accuracy(),
        };
        self.choices().map(notice).collect()
    }
}

/// One field's members, and sites that stand for where they are used.
struct Planner<'a> {
    observations: &'a Observations,
    members: Vec<BoundComponent>,
    probes: Sites,
}

fn area(ellipse: &Ellipse) -> f64 {
    FRAC_PI_4 * ellipse.range * ellipse.range * ellipse.ratio
}

impl<'a> Planner<'a> {
    fn new(model: &Model, components: &[usize], observations: &'a Observations) -> Self {
        const PROBES: usize = 48;
        let members: Vec<BoundComponent> =
            components.iter().map(|&index| BoundComponent::new(model, index, &observations.geology)).collect();
        let (mut chosen, mut zones) = (Vec::new(), Vec::new());
        for member in &members {
            let own = observations.sites.in_zone(member.zone);
            // A zone without observations borrows the covariables of any one.
            let own =
                if own.is_empty() { vec![0] } else { sample(own.len(), PROBES, 0).iter().map(|&k| own[k]).collect() };
            zones.extend(own.iter().map(|&site| member.zone.unwrap_or(observations.sites.zones[site])));
            chosen.extend(own);
        }
        Self { observations, members, probes: Sites { zones, ..observations.sites.select(&chosen) } }
    }

    /// Each probe with its member and its ellipse.
    fn ellipses(&self) -> impl Iterator<Item = (usize, &BoundComponent, Ellipse)> {
        (0..self.probes.len()).filter_map(|probe| {
            let member = self.members.iter().find(|member| member.covers(self.probes.zones[probe]))?;
            member.is_defined(&self.probes, probe).then(|| (probe, member, member.at(&self.probes, probe)))
        })
    }

    fn choose(&self, effort: Effort) -> Result<FieldNodes> {
        let areas = sorted(self.ellipses().map(|(_, _, ellipse)| area(&ellipse)));
        let Some(largest) = areas.last() else {
            let place = format!("components[{}]", self.members[0].component);
            return Err(Error::model(place, Flaw::NoEllipse));
        };
        let finest = (largest / CEILING).sqrt();
        let mut nodes = self.nodes(self.first_spacing(effort).max(finest), 0);
        let finest = finest.max(nodes.spacing / MOST_REFINEMENT);
        let mut error = effort.is_verified.then(|| self.error(&nodes));
        while let Some(excess) = error.map(|error| error / (PROBE_MARGIN * effort.accuracy))
            && excess > 1.0
            && nodes.spacing > finest
        {
            // Where a kernel is cut, the error falls as the spacing to the power 3/2.
            nodes = self.nodes(finest.max(nodes.spacing * excess.powf(-2.0 / 3.0).min(LEAST_REFINEMENT)), 0);
            error = Some(self.error(&nodes));
        }
        self.check_size(&nodes, effort)?;
        let count = quantile(&areas, 0.5) / (nodes.spacing * nodes.spacing);
        Ok(FieldNodes { component: self.members[0].component, nodes, count, error })
    }

    fn first_spacing(&self, effort: Effort) -> f64 {
        let points = &self.observations.sites.points;
        let stride = points.len().div_ceil(COUNTED_SITES);
        let area_per_node = self.ellipses().map(|(probe, member, ellipse)| {
            let mut count = member.kernel.nodes_for(effort.accuracy);
            if member.cuts != Default::default() {
                let step = Kernel::Indicator.nodes_for(effort.accuracy);
                count = count.max(CUT_SHARE * step) * member.cuts.sector.map_or(1.0, |opening| 360.0 / opening);
            }
            let metric = ellipse.metric(0.5);
            let under =
                points.iter().step_by(stride).filter(|&&p| metric.squared(p - self.probes.points[probe]) < 1.0).count();
            area(&ellipse) / count.max(NODES_PER_SITE * (under * stride).min(effort.system_size) as f64)
        });
        quantile(&sorted(area_per_node), SMALLEST_KERNELS).sqrt()
    }

    /// Nodes no further apart than `spacing`. Over an elevation model, they are aligned with its cells.
    fn nodes(&self, spacing: f64, seed: u32) -> Arc<Nodes> {
        let geology = &self.observations.geology;
        let drainage = self.members.iter().find_map(|member| geology.drainage.get(member.cuts.dem.as_ref()?));
        let (origin, spacing) = drainage.map_or((self.observations.frame.centre, spacing), |drainage| {
            // Nodes lie further apart than the cells only if a long catchment would have too many.
            let (cell, extent) = (drainage.grid().cell_size(), drainage.grid().bounds());
            let kernels = self.ellipses().map(|(_, _, ellipse)| area(&ellipse));
            let largest = kernels.fold(0.0, f64::max).min(extent.width() * extent.height());
            let widest = cell.max(2.0 * (largest / (0.7 * MOST_NODES)).sqrt());
            (drainage.grid().origin, cell * ((spacing.min(widest) / cell).log2() + 1e-9).floor().exp2())
        });
        Arc::new(Nodes::new(origin, spacing, seed, self.observations))
    }

    /// The largest gap to a reference among each probe and companions spread over its ellipse.
    fn error(&self, nodes: &Arc<Nodes>) -> f64 {
        let reference = self.nodes(nodes.spacing / 2.0, 1);
        let geology = &self.observations.geology;
        let gap = |(probe, member, ellipse): (usize, &BoundComponent, Ellipse)| {
            let (here, metric) = (self.probes.points[probe], ellipse.metric(0.5));
            let is_alike = |&offset: &Coord| {
                member.zone.is_none_or(|zone| geology.zones.locate(here + offset) == zone)
                    && !(member.cuts.faults && geology.faults.separate(here, here + offset))
            };
            let spiral = (0..COMPANIONS).map(|k| {
                metric.invert(heading(GOLDEN_ANGLE * f64::from(k) + probe as f64) * (COMPANION_STEP * f64::from(k)))
            });
            let sites = self.probes.companions(probe, &spiral.filter(is_alike).collect::<Vec<_>>());
            let is_affordable =
                |&site: &usize| nodes_touched(nodes, member, &sites, site).is_some_and(|count| count <= MOST_NODES);
            let covered: Vec<usize> = (0..sites.len()).filter(is_affordable).collect();
            let [own, exact] = [nodes, &reference]
                .map(|nodes| WeightMatrix::new(nodes, &self.members, &sites, &covered).correlate(None));
            own.values.iter().zip(&exact.values).map(|(own, exact)| (own - exact).abs()).fold(0.0, f64::max)
        };
        self.ellipses().collect::<Vec<_>>().into_par_iter().map(gap).reduce(|| 0.0, f64::max)
    }

    fn check_size(&self, nodes: &Nodes, effort: Effort) -> Result<()> {
        let counts: Vec<f64> = self
            .ellipses()
            .filter_map(|(probe, member, _)| nodes_touched(nodes, member, &self.probes, probe))
            .collect();
        Resource::KernelNodes.limit(counts.iter().copied().fold(0.0, f64::max), MOST_NODES)?;
        Resource::KernelWeights.limit(mean(&counts) * effort.system_size as f64, MOST_WEIGHTS)
    }
}
