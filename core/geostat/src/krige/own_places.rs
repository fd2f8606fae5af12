//! The places of observations that are not exact. There the likelihood gives the whole distribution, of which a stand-in
//! matches only the mean and the variance.

use super::setup::Setup;
use crate::numeric::normal::Normal;
use crate::observations::Sites;
use crate::space::{Frame, Index, Level, Position};
use crate::transform::{Anamorphosis, Inexact};

#[derive(Debug)]
pub struct OwnPlaces {
    index: Index,
    frame: Frame,
    scale: Anamorphosis,
    /// Each level and likelihood, with the distribution of its score given the other observations, and given all.
    places: Vec<(Level, Inexact, [Normal; 2])>,
}

impl OwnPlaces {
    /// Those of the variable to be predicted. An observation with a duplicate, or with an error on the Gaussian scale,
    /// is not the value at its place.
    pub fn new(setup: &Setup) -> Self {
        let (prepared, sites) = (&setup.prepared, &setup.prepared.observations.sites);
        let errors = setup.covariances[0].error_variances(sites);
        let place = |(row, inexact): (usize, Option<Inexact>)| {
            let stand_ins = (0..)
                .zip(&setup.probabilities)
                .filter_map(|(member, &share)| Some((share, setup.of_member(member).stand_ins.get(row)?)));
            let prior = Normal::pooled(stand_ins.clone().map(|(share, stand_in)| (share, stand_in.prior)));
            let posterior = Normal::pooled(stand_ins.map(|(share, stand_in)| (share, stand_in.posterior)));
            let is_own =
                errors[row] == 0.0 && sites.duplicates.get(row) == 0 && sites.variables.get(row) == prepared.variable;
            is_own.then_some((
                prepared.observations.frame.normalised(sites.points[row]),
                (sites.levels.get(row), inexact?, [prior, posterior]),
            ))
        };
        let (points, places): (Vec<Position>, _) = prepared.inexact.entries().filter_map(place).unzip();
        let (frame, scale) = (prepared.observations.frame, prepared.anamorphosis().clone());
        Self { index: Index::new(&points, 0..points.len()), frame, scale, places }
    }

    /// If a site is such a place: its values by their standard score, and the moments that kriging gives it.
    pub fn at(&self, sites: &Sites, site: usize) -> Option<(Anamorphosis, Normal)> {
        if self.places.is_empty() {
            return None;
        }
        let mut here =
            self.index.all_at(self.frame.normalised(sites.points[site]), &self.frame).map(|place| self.places[place]);
        let (_, inexact, [prior, posterior]) =
            here.find(|place| self.frame.is_one_level(place.0, sites.levels.get(site)))?;
        Some((inexact.distribution(prior, &self.scale), posterior))
    }
}
