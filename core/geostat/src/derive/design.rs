//! Where to sample next, and which sites of a network tell least.

use std::f64::consts::{FRAC_PI_2, TAU};

use faer::Mat;
use serde::Deserialize;

use super::selection::{Selector, Tableau};
use crate::error::Result;
use crate::krige::{Kriger, Kriging, Neighbourhood, Predictor};
use crate::model::Mixture;
use crate::monitor::Monitor;
use crate::numeric::stats::normal_cdf;
use crate::numeric::{column, inner_products};
use crate::observations::{Observations, Sites};

/// So many of a mixture's likeliest members stand for it.
const MEMBERS: usize = 3;

/// Gauss and Legendre's rule of four points, on 0 to 1.
const RULE: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// What a design is to keep small.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Doubt {
    /// The mean of the map's variance, in the data's units.
    #[default]
    Variance,
    /// The mean of `p (1 - p)`, with `p` the probability of exceeding the threshold.
    Threshold,
    /// The standard error of the mean over the map.
    Total,
}

/// Sites in the order in which they are added, or dropped.
#[derive(Debug)]
pub struct Design {
    /// Their indices. Those that can change nothing, or that the trend cannot do without, are left out.
    pub order: Vec<usize>,
    /// The doubt as it is, and after each of the first sites. It goes on beyond those that were asked for.
    pub doubts: Vec<f64>,
}

/// The map as it stands, at the targets where the model is defined.
struct Present {
    predictor: Predictor,
    doubt: Doubt,
    targets: Sites,
    /// On the Gaussian scale.
    variances: Vec<f64>,
    /// How many of the data's units one of that scale is worth.
    slopes: Vec<f64>,
    /// The normal score of the probability of exceeding the threshold.
    scores: Vec<f64>,
}

/// The expected `p (1 - p)` at a place once a `share` of its variance is explained (Chevalier and others 2014), as an
/// integral of Owen's.
fn expected_doubt(score: f64, share: f64) -> f64 {
    let from = share.clamp(0.0, 1.0).asin();
    let term =
        |(at, weight): (f64, f64)| weight * (-score * score / (1.0 + (from + at * (FRAC_PI_2 - from)).sin())).exp();
    RULE.map(term).iter().sum::<f64>() * (FRAC_PI_2 - from) / TAU
}

impl Present {
    fn new(
        mixture: &Mixture,
        observations: &Observations,
        targets: &Sites,
        doubt: Doubt,
        kriging: Kriging,
        monitor: &Monitor,
    ) -> Result<Self> {
        let kriging =
            Kriging { neighbourhood: Neighbourhood { count: Some(0), ..Neighbourhood::default() }, ..kriging };
        let predictor = Predictor::new(mixture, observations, kriging, monitor)?;
        let targets = targets.wanting(kriging.variable).into_owned().with_own_nugget();
        let targets = predictor.filled(&targets);
        let targets = targets.select(&predictor.defined(&targets));
        let distributions = predictor.distributions(&targets, true, monitor)?;
        let variances: Vec<f64> = distributions.iter().map(|y| y.variance).collect();
        let predictions = predictor.points(&targets, monitor)?;
        let slopes = predictions
            .iter()
            .zip(&variances)
            .map(|(own, variance)| (own.variance / variance.max(1e-300)).sqrt())
            .collect();
        let scores =
            predictions.iter().zip(distributions).map(|(own, y)| predictor.score(own.probability, y)).collect();
        Ok(Self { predictor, doubt, targets, variances, slopes, scores })
    }

    /// `matrices` gives a member's `G` and `b`. `sign` is 1 if the chosen sites raise the variances, and -1 if they lower them.
    fn design(
        &self,
        count: usize,
        sign: f64,
        matrices: impl Fn(&Kriger) -> Result<[Mat<f64>; 2]>,
        monitor: &Monitor,
    ) -> Result<Design> {
        let size = self.targets.len().max(1) as f64;
        let weights = column(&Vec::from_iter(self.slopes.iter().map(|slope| slope / size)));
        let mut tableaus = Vec::new();
        let mut of_mean = 0.0;
        for (probability, kriger) in self.predictor.likeliest(MEMBERS) {
            let [among, mut with_targets] = matrices(kriger)?;
            if self.doubt == Doubt::Total {
                let of_targets = kriger.error_covariances(&self.targets, &self.targets, monitor)?;
                of_mean += probability
                    * inner_products(inner_products(of_targets.as_ref(), weights.as_ref()).as_ref(), weights.as_ref())
                        [(0, 0)];
                with_targets = inner_products(with_targets.as_ref(), weights.as_ref()).transpose().to_owned();
            }
            tableaus.push(Tableau { probability, among, with_targets });
        }
        let variances = if self.doubt == Doubt::Total { vec![of_mean] } else { self.variances.clone() };
        let cost = |target: usize, change: f64| match self.doubt {
            Doubt::Total => of_mean + sign * change,
            Doubt::Variance => self.slopes[target].powi(2) * (self.variances[target] + sign * change) / size,
            Doubt::Threshold => {
                let share = change / self.variances[target].max(1e-300);
                let blurred = || normal_cdf(self.scores[target] / (1.0 + share).sqrt());
                (if sign < 0.0 { expected_doubt(self.scores[target], share) } else { blurred() * (1.0 - blurred()) })
                    / size
            }
        };
        let shown = count + count.clamp(10, 30);
        let (order, mut doubts) =
            Selector::new(tableaus, variances, cost).choose(count, shown, &monitor.part(0.3, 1.0))?;
        for doubt in &mut doubts {
            *doubt = if self.doubt == Doubt::Total { doubt.max(0.0).sqrt() } else { doubt.max(0.0) };
        }
        Ok(Design { order, doubts })
    }
}

/// The `count` of some `candidates` that most reduce a doubt over the `targets`. `kriging` gives the variable and the
/// threshold. The work grows with the square of the number of either.
pub fn next_sites(
    (mixture, observations): (&Mixture, &Observations),
    [targets, candidates]: [&Sites; 2],
    (doubt, count): (Doubt, usize),
    kriging: Kriging,
    monitor: &Monitor,
) -> Result<Design> {
    let present = Present::new(mixture, observations, targets, doubt, kriging, &monitor.part(0.0, 0.1))?;
    let candidates = candidates.wanting(kriging.variable);
    let candidates = present.predictor.filled(&candidates);
    let defined = present.predictor.defined(&candidates);
    let candidates = candidates.select(&defined);
    let matrices = |kriger: &Kriger| {
        let mut among = kriger.error_covariances(&candidates, &candidates, monitor)?;
        let noise = kriger.covariance().noise_variances(&candidates);
        noise.into_iter().enumerate().for_each(|(site, noise)| among[(site, site)] += noise);
        Ok([among, kriger.error_covariances(&present.targets, &candidates, monitor)?])
    };
    let design = present.design(count, -1.0, matrices, monitor)?;
    Ok(Design { order: design.order.into_iter().map(|site| defined[site]).collect(), ..design })
}

/// The `count` places of observations whose loss least raises a doubt over the `targets`. Each is given by its first row
/// among those of its variable.
pub fn sites_to_drop(
    (mixture, observations): (&Mixture, &Observations),
    targets: &Sites,
    (doubt, count): (Doubt, usize),
    kriging: Kriging,
    monitor: &Monitor,
) -> Result<Design> {
    let present = Present::new(mixture, observations, targets, doubt, kriging, &monitor.part(0.0, 0.1))?;
    let matrices = |kriger: &Kriger| kriger.influence(kriging.variable, &present.targets, monitor);
    let design = present.design(count, 1.0, matrices, monitor)?;
    let kriged = present.predictor.likeliest(1)[0].1.observed(kriging.variable);
    let mut given: Vec<_> = observations.of_variable(kriging.variable).sites.points.into_iter().map(Some).collect();
    let row = |site: usize| {
        let row =
            given.iter().position(|own| own.is_some_and(|own| observations.frame.is_one_place(own, kriged[site])))?;
        given[row].take().map(|_| row)
    };
    Ok(Design { order: design.order.into_iter().filter_map(row).collect(), ..design })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::stats::normal_quantile;

    #[test]
    fn the_expected_doubt_is_its_average_over_what_might_be_found() {
        for (score, share) in [(0.0, 0.0), (1.3, 0.0), (0.4, 0.5), (-2.0, 0.9)] {
            let doubt = |step: i32| {
                let news = f64::sqrt(share) * normal_quantile((f64::from(step) + 0.5) / 20_000.0);
                let probability = normal_cdf((score + news) / f64::sqrt(1.0 - share));
                probability * (1.0 - probability)
            };
            assert!((expected_doubt(score, share) - (0..20_000).map(doubt).sum::<f64>() / 20_000.0).abs() < 1e-4);
        }
    }
}
