//! What the regression knows of a site.

use crate::geology::{NO_ZONE, ZoneId};
use crate::model::Term;
use crate::numeric::stats::{mean, sorted, span, variance};
use crate::observations::{Observations, Sites};

/// The logarithm of a kriged indicator levels off below this share of its class's proportion.
const SOFTNESS: f64 = 0.15;
/// A covariable's standard deviation counts as much as this difference in a kriged indicator.
const COVARIABLE_UNIT: f64 = 0.5;
/// With more zones than this, they enter through the kriging alone.
const MOST_ZONES: usize = 64;

/// A number that every class has a coefficient for.
#[derive(Debug)]
enum Attribute {
    Zone(ZoneId),
    Class {
        name: String,
        code: f64,
    },
    /// It is held within its sampled range.
    Amount {
        name: String,
        centre: f64,
        sd: f64,
        range: (f64, f64),
    },
}

impl Attribute {
    fn at(&self, sites: &Sites, site: usize) -> f64 {
        let known = |value: f64, input: f64| if value.is_nan() { value } else { input };
        match self {
            Self::Zone(_) if sites.zones[site] == NO_ZONE => f64::NAN,
            Self::Zone(zone) => f64::from(sites.zones[site] == *zone),
            Self::Class { name, code } => {
                known(sites.covariable(name, site), f64::from(sites.covariable(name, site) == *code))
            }
            Self::Amount { name, centre, sd, range } => {
                COVARIABLE_UNIT * (sites.covariable(name, site).clamp(range.0, range.1) - centre) / sd
            }
        }
    }
}

/// Turns kriged indicators and sites into inputs.
#[derive(Debug)]
pub struct InputRecipe {
    proportions: Vec<f64>,
    attributes: Vec<Attribute>,
}

/// The inputs at some sites. All are near 0 where nothing is known but the classes' proportions.
#[derive(Debug)]
pub struct LogitInputs {
    /// The logarithm of each class's proportion.
    pub offsets: Vec<f64>,
    /// How many inputs each class has of its own, and how many all have in common.
    pub own_count: usize,
    pub common_count: usize,
    /// For each site, those of each class in turn and then the common ones.
    values: Vec<f64>,
}

impl LogitInputs {
    /// Those of the classes, and the common ones.
    pub fn at(&self, site: usize) -> (&[f64], &[f64]) {
        let own = self.offsets.len() * self.own_count;
        self.values[site * (own + self.common_count)..][..own + self.common_count].split_at(own)
    }
}

impl InputRecipe {
    pub fn new(samples: &Observations, counts: &[usize], covariables: &[&str]) -> Self {
        let zones = samples.geology.zones.names().len();
        let mut attributes =
            Vec::from_iter((0..zones).filter(|_| zones <= MOST_ZONES).map(|zone| Attribute::Zone(zone as ZoneId)));
        for &name in covariables {
            let mut values = sorted((0..samples.len()).map(|site| samples.sites.covariable(name, site)));
            let (centre, sd, range) = (mean(&values), variance(&values).sqrt(), span(values.iter().copied()));
            if samples.geology.classes.contains(name) {
                values.dedup();
                attributes.extend(values.into_iter().map(|code| Attribute::Class { name: name.into(), code }));
            } else if range.0 < range.1 {
                attributes.push(Attribute::Amount { name: name.into(), centre, sd, range });
            }
        }
        Self { proportions: counts.iter().map(|&count| count as f64 / samples.len() as f64).collect(), attributes }
    }

    /// What sites need for it.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.attributes.iter().map(|attribute| match attribute {
            Attribute::Zone(_) => Term::Zone,
            Attribute::Class { name, .. } | Attribute::Amount { name, .. } => Term::Covariable(name.clone()),
        })
    }

    /// `kriged` has each class's indicator, under each of its mixtures, at each site. A class's own inputs are those and
    /// their soft logarithms. The common ones are the mean of each class's, and the attributes.
    pub fn inputs(&self, kriged: &[Vec<Vec<f64>>], sites: &Sites) -> LogitInputs {
        let mut values = Vec::new();
        for site in 0..sites.len() {
            for (own, &share) in kriged.iter().zip(&self.proportions) {
                let soft = |value: f64| 0.5 * (value + value.hypot(2.0 * SOFTNESS * share));
                values.extend(own.iter().flat_map(|own| [(soft(own[site]) / soft(share)).ln(), own[site] - share]));
            }
            let departure = |(own, share): (&Vec<Vec<f64>>, &f64)| {
                own.iter().map(|each| (each[site] - share) / own.len() as f64).sum::<f64>()
            };
            values.extend(kriged.iter().zip(&self.proportions).map(departure));
            values.extend(self.attributes.iter().map(|attribute| attribute.at(sites, site)));
        }
        LogitInputs {
            offsets: self.proportions.iter().map(|share| share.ln()).collect(),
            own_count: 2 * kriged[0].len(),
            common_count: kriged.len() + self.attributes.len(),
            values,
        }
    }
}
