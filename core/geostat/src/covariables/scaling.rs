//! Covariables on one scale, whatever their units and their skew.

use std::cmp::Ordering;

use faer::Mat;

use crate::numeric::least_squares::ThinQr;
use crate::numeric::simd::dot;
use crate::numeric::stats::{interpolate, mean, sorted, variance};
use crate::observations::{Observations, Sites};

/// Ranks are interpolated between so many quantiles.
const KNOTS: usize = 33;

/// An amount whose spread is a smaller share of its mean varies by rounding alone.
const ROUNDING: f64 = 1e-9;

/// Two amounts that are correlated this much are one.
const SAME: f64 = 0.9999;

/// How one covariable becomes columns of scores.
#[derive(Debug, Clone, PartialEq)]
enum ScoreRule {
    /// One column. Both kinds of score are linear between the knots, and level beyond them.
    Amount { knots: Vec<f64>, plain: Vec<f64>, even: Vec<f64> },
    /// An indicator for each code, less its share of the samples.
    Classes { codes: Vec<f64>, shares: Vec<f64> },
}

impl ScoreRule {
    fn new(values: &[f64], is_classes: bool) -> Self {
        let (ascending, n) = (sorted(values.iter().copied()), values.len());
        if is_classes {
            let class = |members: &[f64]| (members[0], members.len() as f64 / n as f64);
            let (codes, shares) = ascending.chunk_by(|a, b| a == b).map(class).unzip();
            return Self::Classes { codes, shares };
        }
        let mut knots: Vec<f64> = (0..KNOTS).map(|knot| ascending[knot * (n - 1) / (KNOTS - 1)]).collect();
        knots.dedup();
        let standardised = |heights: Vec<f64>| {
            let found: Vec<f64> = values.iter().map(|&value| interpolate(&knots, &heights, value)).collect();
            let (centre, sd) = (mean(&found), variance(&found).sqrt());
            let factor = if sd > ROUNDING * centre.abs() { sd.recip() } else { 0.0 };
            Vec::from_iter(heights.iter().map(|height| (height - centre) * factor))
        };
        let rank = |&knot: &f64| ascending.partition_point(|&v| v < knot) + ascending.partition_point(|&v| v <= knot);
        let plain = standardised(knots.clone());
        let ranks = standardised(knots.iter().map(|knot| rank(knot) as f64).collect());
        let varies = f64::from(plain.iter().any(|&score| score != 0.0));
        let even = standardised(plain.iter().zip(ranks).map(|(plain, rank)| plain + varies * rank).collect());
        Self::Amount { knots, plain, even }
    }

    fn width(&self) -> usize {
        match self {
            Self::Amount { .. } => 1,
            Self::Classes { codes, .. } => codes.len(),
        }
    }

    /// A missing value gets the mean score, which is 0.
    fn score(&self, value: f64, column: usize, is_even: bool) -> f64 {
        match self {
            _ if value.is_nan() => 0.0,
            Self::Amount { knots, plain, even } => interpolate(knots, if is_even { even } else { plain }, value),
            Self::Classes { codes, shares } => f64::from(value == codes[column]) - shares[column],
        }
    }

    /// The variance of its scores at the samples, summed over its columns.
    fn variance(&self) -> f64 {
        match self {
            Self::Amount { plain, .. } => f64::from(plain.iter().any(|&score| score != 0.0)),
            Self::Classes { shares, .. } => 1.0 - dot(shares, shares),
        }
    }
}

/// Turns some covariables into scores with a mean of 0 at the samples. An amount has one column of variance 1, which
/// stays level beyond the sampled range. Classes have a column each.
///
/// The covariables are ordered by their values, so that nothing depends on their names or on how they were listed.
#[derive(Debug, Clone, PartialEq)]
pub struct Scaling(Vec<(String, ScoreRule)>);

impl Scaling {
    /// For those of some covariables that vary among the observations, which must be in their canonical order.
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>, observations: &Observations) -> Self {
        let scaled = |name: &str| {
            let values = observations.sites.covariables.get(name)?;
            let scale = ScoreRule::new(values, observations.geology.classes.contains(name));
            (scale.variance() > 0.0).then(|| (values, (name.to_owned(), scale)))
        };
        let mut all: Vec<_> = names.into_iter().filter_map(scaled).collect();
        all.sort_by(|(a, _), (b, _)| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        Self(all.into_iter().map(|(_, named)| named).collect())
    }

    /// Without each covariable that repeats an earlier one at some sites, in any unit or under other codes.
    pub fn without_repeats(&self, sites: &Sites) -> Self {
        let repeats = |(a, first): &(String, ScoreRule), (b, second): &(String, ScoreRule)| {
            let pairs = sites.covariables[a.as_str()].iter().zip(&sites.covariables[b.as_str()]);
            match (first, second) {
                (ScoreRule::Amount { .. }, ScoreRule::Amount { .. }) => {
                    let products = pairs.map(|(&a, &b)| first.score(a, 0, false) * second.score(b, 0, false));
                    products.sum::<f64>().abs() > SAME * (sites.len() - 1) as f64
                }
                (ScoreRule::Classes { .. }, ScoreRule::Classes { .. }) => {
                    let joint = std::collections::BTreeSet::from_iter(pairs.map(|(a, b)| (a.to_bits(), b.to_bits())));
                    joint.len() == first.width() && joint.len() == second.width()
                }
                _ => false,
            }
        };
        self.filtered(|index| !self.0[..index].iter().any(|earlier| repeats(earlier, &self.0[index])))
    }

    /// Some of the covariables, by their indices.
    pub fn filtered(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        Self((0..self.len()).filter(|&index| is_kept(index)).map(|index| self.0[index].clone()).collect())
    }

    /// The number of covariables.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// For each column, the index of its covariable.
    pub fn owners(&self) -> Vec<usize> {
        (0..self.len()).flat_map(|index| std::iter::repeat_n(index, self.0[index].1.width())).collect()
    }

    /// The variance at the samples, summed over all the columns.
    pub fn variance(&self) -> f64 {
        self.0.iter().map(|(_, scale)| scale.variance()).sum()
    }

    /// The standardised values: a row per site.
    pub fn plain(&self, sites: &Sites) -> Mat<f64> {
        self.scores(sites, false)
    }

    /// Scores halfway between the values and their ranks, in which a long tail does not crowd the rest together.
    pub fn even(&self, sites: &Sites) -> Mat<f64> {
        self.scores(sites, true)
    }

    fn scores(&self, sites: &Sites, is_even: bool) -> Mat<f64> {
        let columns = self.0.iter().flat_map(|(name, scale)| (0..scale.width()).map(move |own| (name, scale, own)));
        let mut scores = Mat::zeros(sites.len(), columns.clone().count());
        for (column, (name, scale, own)) in columns.enumerate() {
            let values = sites.covariables.get(name.as_str()).into_iter().flatten();
            for (score, &value) in scores.col_as_slice_mut(column).iter_mut().zip(values) {
                *score = scale.score(value, own, is_even);
            }
        }
        scores
    }

    /// For each covariable by itself, the log-likelihood that a parabola in it, or a level for each class, gains on
    /// some values taken as independent, less 1 for each coefficient.
    pub fn associations(&self, sites: &Sites, values: &[f64]) -> Vec<f64> {
        let centre = mean(values);
        let association = |index: usize| {
            let scores = self.filtered(|other| other == index).even(sites);
            let design = match self.0[index].1 {
                ScoreRule::Amount { .. } => {
                    Mat::from_fn(sites.len(), 3, |row, power| scores[(row, 0)].powi(power as i32))
                }
                ScoreRule::Classes { .. } => faer::concat![[Mat::full(sites.len(), 1, 1.0), scores]],
            };
            let (qr, mut residuals) = (ThinQr::new(design.as_ref()), Vec::from_iter(values.iter().map(|v| v - centre)));
            let total = dot(&residuals, &residuals);
            qr.project_off(&mut residuals);
            0.5 * sites.len() as f64 * (total / dot(&residuals, &residuals)).ln() - (qr.kept.len() - 1) as f64
        };
        (0..self.len()).map(association).collect()
    }
}
