//! Values for the covariables that a site lacks, borrowed from the samples around it.

use std::borrow::Cow;
use std::collections::BTreeSet;

use crate::observations::{Observations, Sites};
use crate::space::{Index, Position, Query, compare};

/// So many samples lend their values.
const COUNT: usize = 6;

/// Samples that have some covariables, one for each position.
#[derive(Debug)]
pub struct Donors {
    sites: Sites,
    index: Index,
    classes: BTreeSet<String>,
}

impl Donors {
    /// Of some covariables, which all the observations have.
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>, observations: &Observations) -> Self {
        Self::among(names, &observations.sites, observations.geology.classes.clone())
    }

    /// The same for any sites, given which covariables are `classes`.
    pub fn among<'a>(names: impl IntoIterator<Item = &'a str>, sites: &Sites, classes: BTreeSet<String>) -> Self {
        let mut rows: Vec<usize> = (0..sites.len()).collect();
        rows.sort_by(|&a, &b| compare(sites.points[a], sites.points[b]));
        rows.dedup_by_key(|row| sites.points[*row]);
        let (names, mut sites) = (BTreeSet::from_iter(names), sites.select(&rows));
        sites.covariables.retain(|name, _| names.contains(&**name));
        Self { index: Index::new(&sites.points, 0..sites.len()), sites, classes }
    }

    /// The ascending indices of the sites that lack any of the covariables.
    pub(crate) fn lacking(&self, sites: &Sites) -> Vec<usize> {
        let columns: Vec<_> = self.sites.covariables.keys().map(|name| sites.covariables.get(name)).collect();
        let lacks = |&site: &usize| columns.iter().any(|values| values.is_none_or(|values| values[site].is_nan()));
        (0..sites.len()).filter(lacks).collect()
    }

    /// The nearest donors with their shares, which fall to zero at the next nearest and so change without a step
    /// (Franke and Nielson 1980).
    fn around(&self, point: Position) -> Vec<(usize, f64)> {
        const NEGLIGIBLE: f64 = 1e-9;
        let nearest = self.index.nearest(&Query::plain(point, COUNT + 1), |_| true);
        let distances: Vec<f64> = nearest.iter().map(|near| near.distance_squared().sqrt()).collect();
        let reach = distances.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let weight = |distance: f64| (1.0 - distance / reach + NEGLIGIBLE) / (distance / reach + NEGLIGIBLE);
        let mut donors: Vec<(usize, f64)> =
            nearest.iter().zip(distances).map(|(near, distance)| (near.site(), weight(distance))).collect();
        donors.sort_by(|a, b| b.1.total_cmp(&a.1));
        donors.truncate(COUNT);
        let total: f64 = donors.iter().map(|donor| donor.1).sum();
        donors.into_iter().map(|(donor, weight)| (donor, weight / total)).collect()
    }

    /// The sites with a value for all that they lack: the donors' mean, or the nearest one's class.
    pub fn filled<'a>(&self, sites: &'a Sites) -> Cow<'a, Sites> {
        let mut filled = Cow::Borrowed(sites);
        for site in self.lacking(sites) {
            let donors = self.around(sites.points[site]);
            self.lend(filled.to_mut(), site, |name, values| match self.classes.contains(name) {
                true => values[donors[0].0],
                false => donors.iter().map(|&(donor, share)| share * values[donor]).sum(),
            });
        }
        filled
    }

    /// A copy of each site for each of its donors, with that donor's values for what it lacks. Returns the copies, a site
    /// after the other and equally many of each, and their shares.
    pub(crate) fn variants(&self, sites: &Sites) -> (Sites, Vec<f64>) {
        let of_site = |site: usize| self.around(sites.points[site]).into_iter().map(move |donor| (site, donor));
        let (rows, donors): (Vec<usize>, Vec<(usize, f64)>) = (0..sites.len()).flat_map(of_site).unzip();
        let mut copies = sites.select(&rows);
        for (copy, &(donor, _)) in donors.iter().enumerate() {
            self.lend(&mut copies, copy, |_, values| values[donor]);
        }
        (copies, donors.into_iter().map(|(_, share)| share).collect())
    }

    /// Gives a site a `value` of each covariable that it lacks, which is made from those of all the donors.
    fn lend(&self, sites: &mut Sites, site: usize, value: impl Fn(&str, &[f64]) -> f64) {
        let count = sites.len();
        for (name, values) in &self.sites.covariables {
            let own = &mut sites.covariables.entry(name.clone()).or_insert_with(|| vec![f64::NAN; count])[site];
            if own.is_nan() {
                *own = value(name, values);
            }
        }
    }
}
