//! The places of observations that are not exact. There the likelihood gives the whole distribution, of which a stand-in
//! matches only the mean and the variance.

use super::setup::Setup;
use crate::numeric::normal::Normal;
use crate::space::{Frame, Index, Position};
use crate::transform::{Anamorphosis, Inexact};

#[derive(Debug)]
pub struct OwnPlaces {
    index: Index,
    frame: Frame,
    scale: Anamorphosis,
    /// Each likelihood, with the distribution of its score given the other observations, and given all.
    places: Vec<(Inexact, [Normal; 2])>,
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
            is_own.then_some((sites.points[row], (inexact?, [prior, posterior])))
        };
        let (points, places): (Vec<Position>, _) = prepared.inexact.entries().filter_map(place).unzip();
        let (frame, scale) = (prepared.observations.frame, prepared.anamorphosis().clone());
        Self { index: Index::new(&points, 0..points.len()), frame, scale, places }
    }

    /// If the point is such a place: its values by their standard score, and the moments that kriging gives it.
    pub fn at(&self, point: Position) -> Option<(Anamorphosis, Normal)> {
        let place = if self.places.is_empty() { None } else { self.index.at(point, &self.frame) };
        let (inexact, [prior, posterior]) = self.places[place?];
        Some((inexact.distribution(prior, &self.scale), posterior))
    }
}
