//! Realisations in antithetic pairs. The error of kriging is as likely as its negative, so each draw gives two fields.

use rayon::prelude::*;

use super::{INDICATOR_CUT, Run, Simulation};
use crate::error::Result;
use crate::krige::{Kriging, Predictor};
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::normal::Normal;
use crate::observations::Sites;
use crate::transform::Anamorphosis;

/// One realisation at some sites. Where they have nuggets of their own, it is the mean over those.
pub(crate) struct Realised<'a> {
    run: &'a Run<'a>,
    field: &'a [f64],
    nuggets: &'a [f64],
    /// Of thick layers.
    lifts: &'a [f64],
}

impl Realised<'_> {
    fn at(&self, site: usize) -> Normal {
        Normal { mean: self.field[site] + self.lifts[site], variance: self.nuggets[site] }
    }

    /// In the data's units.
    pub fn value(&self, site: usize) -> f64 {
        self.run.expected(self.at(site))
    }

    /// The share of the ground at a site that exceeds a threshold: 0 or 1, but for the nugget.
    pub fn share_above(&self, site: usize, threshold: f64) -> f64 {
        let y = self.at(site);
        match self.run.simulation.setup.prepared.anamorphosis() {
            Anamorphosis::Indicator { .. } if y.variance == 0.0 => f64::from(y.mean > INDICATOR_CUT),
            Anamorphosis::Indicator { .. } => self.value(site),
            scale if y.variance == 0.0 => f64::from(scale.back(y.mean) > threshold),
            scale => scale.exceedance(y, threshold),
        }
    }
}

impl Simulation {
    /// What `summary` makes of each of twice `pairs` conditional realisations. The model must be defined at the sites.
    pub(crate) fn summaries<T: Send>(
        &self,
        sites: &Sites,
        pairs: usize,
        monitor: &Monitor,
        summary: impl Fn(&Realised) -> T + Sync,
    ) -> Result<Vec<T>> {
        let filled = self.setup.filled(sites);
        let sites = &*filled.wanting(self.setup.prepared.variable);
        let batches = self.batches(pairs);
        let quiet = &monitor.part(0.0, 0.0);
        let lifts = match self.cutter.thick(sites).is_empty() {
            true => vec![0.0; sites.len()],
            false => Predictor::of(&self.setup, Kriging::default(), quiet)?.lifts(sites, quiet)?,
        };
        let mut summaries = Vec::new();
        for of_member in batches.chunk_by(|a, b| a.member == b.member) {
            let member = of_member[0].member;
            let values = column(&self.setup.of_member(member).observations.values);
            let kriger = self.setup.kriger(member, values.as_ref(), quiet)?;
            let means = kriger.predict(sites, false, quiet)?.means;
            let nuggets =
                if sites.has_own_nugget { kriger.covariance().nugget_variances(sites) } else { vec![0.0; sites.len()] };
            for batch in of_member {
                let run = &self.start(batch, quiet)?;
                let fields = run.field(sites, quiet)?;
                let pair = |index: usize| {
                    monitor.check()?;
                    let field = fields.col_as_slice(index);
                    let mirrored: Vec<f64> =
                        field.iter().zip(means.col_as_slice(0)).map(|(y, mean)| 2.0 * mean - y).collect();
                    Ok([field, &mirrored]
                        .map(|field| summary(&Realised { run, field, nuggets: &nuggets, lifts: &lifts })))
                };
                let found: Vec<[T; 2]> = (0..fields.ncols()).into_par_iter().map(pair).collect::<Result<_>>()?;
                summaries.extend(found.into_iter().flatten());
                monitor.advance(0.5 * summaries.len() as f64 / pairs as f64)?;
            }
        }
        Ok(summaries)
    }
}

/// So many pairs that about ten realisations fall outside an interval of some confidence, and more where there are few
/// `sites`.
pub(crate) fn pairs_for(confidence: f64, sites: usize) -> usize {
    const VALUES: usize = 2_000_000;
    ((5.0 / (1.0 - confidence)).round() as usize).clamp(100, 2500).max((VALUES / sites.max(1)).min(500))
}
