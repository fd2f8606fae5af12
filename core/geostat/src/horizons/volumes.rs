//! How far each unit's volume may be off, from conditional realisations of the whole stack.

use super::{Stack, ceiling};
use crate::derive::Bracket;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::stats::mean;
use crate::observations::Sites;
use crate::simulate::Simulation;

/// Of realisations that mirror each other.
const PAIRS: usize = 100;

impl Stack {
    /// An interval for the mean thickness of each unit, about its `estimates`. The `sites` must be spread evenly over
    /// the area that those are for.
    pub fn mean_thicknesses(
        &self,
        estimates: &[f64],
        sites: &Sites,
        confidence: f64,
        monitor: &Monitor,
    ) -> Result<Vec<Bracket>> {
        let quiet = &monitor.muted().part(0.0, 0.0);
        let mapped = self.at(sites, false, quiet)?;
        let defined = Vec::from_iter((0..sites.len()).filter(|&site| !mapped.surfaces[0][site].is_nan()));
        if defined.is_empty() || estimates.is_empty() {
            return Ok(vec![Bracket::UNKNOWN; estimates.len()]);
        }
        let sites = &sites.select(&defined);
        let realised = self.realisations(sites, monitor)?;
        let bracket = |(unit, (&estimate, thicknesses)): (usize, (&f64, Vec<f64>))| {
            // The sites are fewer than the cells of the estimate, so only the departures from their own mean count.
            let shift = estimate - mean(&Vec::from_iter(defined.iter().map(|&site| thicknesses[site])));
            let draw = |(tops, bases): (&Vec<f64>, &Vec<f64>)| {
                let thickness = |site: usize| (tops[site].min(ceiling(sites, site)) - bases[site]).max(0.0);
                (shift + mean(&Vec::from_iter((0..sites.len()).map(thickness)))).max(0.0)
            };
            let Bracket { lower, upper, .. } =
                Bracket::of(estimate, realised[unit].iter().zip(&realised[unit + 1]).map(draw), confidence);
            Bracket { estimate, lower: lower.min(estimate), upper: upper.max(estimate) }
        };
        Ok(estimates.iter().zip(mapped.thicknesses()).enumerate().map(bracket).collect())
    }

    /// For each horizon and each realisation, its elevation at each site, before the ground cuts it.
    fn realisations(&self, sites: &Sites, monitor: &Monitor) -> Result<Vec<Vec<Vec<f64>>>> {
        let quiet = &monitor.muted().part(0.0, 0.0);
        let known = self.before_erosion(sites, false, quiet)?;
        let mut realised: Vec<Vec<Vec<f64>>> = vec![Vec::new(); known.len()];
        for (index, horizon) in self.kriged.iter().enumerate() {
            let (link, parts) = (horizon.link, horizon.parts(sites, false, quiet)?);
            let seed = self.seed.wrapping_add(index as u64);
            let simulation = Simulation::new(&horizon.mixture, &horizon.observations, true, seed, quiet)?;
            let step = &monitor.muted().step(index, known.len());
            let mut draws = simulation.summaries(sites, PAIRS, step, |field| {
                Vec::from_iter((0..sites.len()).map(|site| field.value(site)))
            })?;
            for site in 0..sites.len() {
                let level = link.parent.map_or(0.0, |parent| known[parent][site].mean);
                // What turns an offset into one about the horizon as it is mapped.
                let shift = parts.latent(site, level, horizon.own_weight).0
                    - level
                    - mean(&Vec::from_iter(draws.iter().map(|draw| draw[site])));
                for (number, draw) in draws.iter_mut().enumerate() {
                    let elevation = |other: usize| realised[other][number][site];
                    draw[site] =
                        link.room(elevation).nearest_to(link.parent.map_or(0.0, elevation) + draw[site] + shift);
                }
            }
            realised[link.horizon] = draws;
        }
        Ok(realised)
    }
}
