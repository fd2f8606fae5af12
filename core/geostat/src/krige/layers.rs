//! Layers that are thicker than any sample, under a transform that is not linear.
//!
//! The transform holds for values the size of a sample. The mean of a layer on the Gaussian scale would give something
//! like its geometric mean, so the layer stands as pieces of that size, whose values are averaged in the data's units.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::predictor::Predictor;
use super::setup::Setup;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::normal::Normal;
use crate::numeric::stats::{median, span};
use crate::observations::Sites;
use crate::space::Level;
use crate::transform::Anamorphosis;

/// The fewest and the most pieces of a layer.
const PIECES: (usize, usize) = (2, 16);

/// Pieces need be no closer than this share of the sampled thickness.
const FINEST: f64 = 0.02;

/// The pieces of so many layers are kriged together.
const TOGETHER: usize = 16_384;

/// How layers are cut into pieces.
#[derive(Debug, Clone, Copy)]
pub struct Cutter {
    /// Anything up to this length stays whole, so that kriging still honours every sample.
    longest: f64,
    /// That of a typical sample.
    length: f64,
    spacing: f64,
}

/// Some sites, of which the thick ones are cut.
#[derive(Debug)]
pub struct Pieces<'a> {
    pub sites: Cow<'a, Sites>,
    /// Where the pieces of each site start, and where the last end; empty if all are whole.
    starts: Vec<usize>,
}

impl Cutter {
    pub fn new(setup: &Setup) -> Self {
        let (prepared, sites) = (&setup.prepared, &setup.prepared.observations.sites);
        if !(sites.space.has_z && prepared.anamorphosis().is_curved()) {
            return Self { longest: f64::INFINITY, length: 0.0, spacing: 0.0 };
        }
        let own = (0..sites.len()).filter(|&row| sites.variables.get(row) == prepared.variable);
        let lengths = own.map(|row| sites.levels.get(row).length);
        let (length, thickness) = (median(lengths.clone()), prepared.observations.frame.z);
        Self {
            longest: span(lengths).1 + thickness.tolerance(),
            length,
            spacing: length.max(FINEST * thickness.length()),
        }
    }

    /// The sites that are cut.
    pub fn thick(self, sites: &Sites) -> Vec<usize> {
        sites.levels.entries().filter(|(_, level)| level.length > self.longest).map(|(site, _)| site).collect()
    }

    fn levels(self, layer: Level) -> Vec<Level> {
        if layer.length <= self.longest {
            return vec![layer];
        }
        let count = ((layer.length / self.spacing).ceil() as usize).clamp(PIECES.0, PIECES.1);
        let step = layer.length / count as f64;
        let middle = |piece: usize| layer.z - 0.5 * layer.length + (piece as f64 + 0.5) * step;
        (0..count).map(|piece| Level { z: middle(piece), length: self.length.min(step), ..layer }).collect()
    }

    pub fn cut(self, sites: &Sites) -> Pieces<'_> {
        if self.thick(sites).is_empty() {
            return Pieces { sites: Cow::Borrowed(sites), starts: Vec::new() };
        }
        let (mut rows, mut levels, mut starts) = (Vec::new(), Vec::new(), vec![0]);
        for site in 0..sites.len() {
            levels.extend(self.levels(sites.levels.get(site)));
            rows.resize(levels.len(), site);
            starts.push(levels.len());
        }
        Pieces { sites: Cow::Owned(Sites { levels: levels.into_iter().collect(), ..sites.select(&rows) }), starts }
    }
}

impl Pieces<'_> {
    pub fn of(&self, site: usize) -> Range<usize> {
        if self.starts.is_empty() { site..site + 1 } else { self.starts[site]..self.starts[site + 1] }
    }

    /// The mean of something over the pieces of a site.
    pub fn mean(&self, site: usize, at: impl Fn(usize) -> f64) -> f64 {
        self.of(site).map(at).sum::<f64>() / self.of(site).len() as f64
    }
}

/// How far a distribution on the Gaussian scale must move to have some mean in the data's units, by the secant method.
fn lift_to(mean: f64, y: Normal, scale: &Anamorphosis) -> f64 {
    let miss = |lift: f64| scale.moments(Normal { mean: y.mean + lift, ..y }).0 - mean;
    let mut best = (0.0, miss(0.0));
    let mut next = scale.forward(mean) - scale.forward(mean + best.1);
    for _ in 0..20 {
        if !next.is_finite() || best.1.abs() <= 1e-10 * mean.abs() {
            break;
        }
        let tried = (next, miss(next));
        if tried.1.abs() < best.1.abs() {
            next = tried.0 - tried.1 * (tried.0 - best.0) / (tried.1 - best.1);
            best = tried;
        } else {
            next = best.0.midpoint(next);
        }
    }
    best.0
}

impl Predictor {
    /// The [distributions](Self::distributions), with those of thick layers moved so that each has the mean of its pieces.
    pub(super) fn lifted(&self, targets: &Sites, with_variance: bool, monitor: &Monitor) -> Result<Vec<Normal>> {
        let thick = self.cutter.thick(targets);
        let share = if thick.is_empty() { 1.0 } else { 0.1 };
        let mut found = self.distributions(targets, with_variance, &monitor.part(0.0, share))?;
        for (index, rows) in thick.chunks(TOGETHER).enumerate() {
            let layers = targets.select(rows);
            let pieces = self.cutter.cut(&layers);
            let step = monitor.part(share, 1.0).step(index, thick.len().div_ceil(TOGETHER));
            let parts = self.distributions(&pieces.sites, true, &step)?;
            let lift = |(layer, &row): (usize, &usize)| {
                let mean = pieces.mean(layer, |piece| self.anamorphosis.moments(parts[piece]).0);
                lift_to(mean, found[row], &self.anamorphosis)
            };
            let lifts: Vec<f64> = rows.par_iter().enumerate().map(lift).collect();
            rows.iter().zip(lifts).for_each(|(&row, lift)| found[row].mean += lift);
        }
        Ok(found)
    }

    /// How far each distribution is [moved](Self::lifted).
    pub(crate) fn lifts(&self, targets: &Sites, monitor: &Monitor) -> Result<Vec<f64>> {
        let (lifted, plain) = (self.lifted(targets, true, monitor)?, self.distributions(targets, true, monitor)?);
        Ok(lifted.iter().zip(plain).map(|(lifted, plain)| lifted.mean - plain.mean).collect())
    }
}
