//! An automatic choice in words.

use terrakrige_geostat::auto::{CovarianceForm, Decision, Evidence, Feature, HeldOut, Idea, Outcome, Verdict};
use terrakrige_geostat::model::{Family, LevelTerm, Model, Term, Transform};
use terrakrige_geostat::rounded;

use super::models::learned_trend;

/// Such as `exponential; on logarithms of the values, with a constant mean`.
pub fn decision(Decision { model, forms, .. }: &Decision) -> String {
    mixture(forms, model)
}

/// Some forms with their weights, and what a `model` has beside its covariance.
pub fn mixture(forms: &[(f64, CovarianceForm)], model: &Model) -> String {
    let share = |(weight, member): &(f64, CovarianceForm)| format!("{} ({:.0} %)", form(member), 100.0 * weight);
    let mut covariance = match forms {
        [(_, only)] => form(only),
        _ => format!("a mixture of {}", forms.iter().map(share).collect::<Vec<_>>().join(" and ")),
    };
    if let [_, secondary @ ..] = &model.variable_names()[..]
        && !secondary.is_empty()
    {
        covariance += &format!(", cokriged with {}", secondary.join(" and "));
    }
    let linear = (!model.trend.is_empty()).then(|| format!("a trend in {}", terms(&model.trend)));
    let parts = linear.into_iter().chain(model.learned.as_ref().map(|learned| format!("a {}", learned_trend(learned))));
    let trend = parts.reduce(|first, second| format!("{first} and {second}")).unwrap_or("a constant mean".into());
    let bounds = [("never below", model.bounds.lower), ("never above", model.bounds.upper)];
    let bounds =
        bounds.map(|(words, bound)| bound.map(|bound| format!(", {words} {}", rounded(bound))).unwrap_or_default());
    format!("{covariance}; on {}, with {trend}{}", scale(model.transform), bounds.concat())
}

/// The idea, the evidence and the outcome.
pub fn verdict(verdict: &Verdict) -> [String; 3] {
    let outcome = match (verdict.outcome, &verdict.idea) {
        (Outcome::Kept, Idea::LowerBound(_)) => "kept; LOWER_BOUND sets another",
        (Outcome::Kept, Idea::UpperBound(_)) => "kept; UPPER_BOUND sets another",
        (Outcome::Kept, _) => "kept",
        (Outcome::Mixed(weight), _) => &format!("kept, with weight {:.0} %", 100.0 * weight),
        (Outcome::Rejected, _) => "not kept",
        (Outcome::NoBetter, _) => "no better than its simpler form",
        (Outcome::Replaced, _) => "gave way to the learned trend",
        (Outcome::Needless, _) => "not called for",
    };
    [idea(&verdict.idea), verdict.evidence.iter().map(evidence).collect::<Vec<_>>().join(", "), outcome.into()]
}

pub fn held_out(held_out: HeldOut) -> &'static str {
    match held_out {
        HeldOut::Samples => "one sample at a time",
        HeldOut::Squares => "squares as wide as the gaps between the samples",
        HeldOut::Sites => "whole boreholes or stations",
        HeldOut::Lines => "whole survey lines",
    }
}

fn idea(idea: &Idea) -> String {
    match idea {
        Idea::Transform(None) => "A transform".into(),
        Idea::Transform(Some(transform)) => format!("Kriging {}", scale(*transform)),
        Idea::Trend(added) => match added[..] {
            [Term::Zone] => "A mean for each zone".into(),
            [Term::Monomial(1, 0), Term::Monomial(0, 1)] => "A linear trend in x and y".into(),
            [Term::Monomial(0, 1), Term::Monomial(0, 2)] => "A parabola in latitude".into(),
            [Term::Level(LevelTerm::LinearInTime)] => "A linear trend in time".into(),
            [Term::Level(term)] => format!("A trend with the {term}"),
            _ => format!("A trend in {}", terms(added)),
        },
        Idea::LearnedTrend => "A trend learned from the covariables, afresh in each fold".into(),
        Idea::LearnedScale(transform) => format!("With that trend, kriging {}", scale(*transform)),
        Idea::LowerBound(bound) => format!("A lower bound of {}", rounded(*bound)),
        Idea::UpperBound(bound) => format!("An upper bound of {}", rounded(*bound)),
        Idea::Covariance(member) => match member.features.last() {
            Some(Feature::WithoutFaults) => {
                "Mixing in the same model without faults, in case the traces are inexact".into()
            }
            Some(Feature::LearnedOrientation) => "An orientation learned from the samples, afresh in each fold".into(),
            _ => format!("Covariance: {}", form(member)),
        },
        Idea::Secondary(name) => format!("Cokriging with {name}"),
        Idea::Dips(member) => format!("Fitted again with the dips: {}", form(member)),
        Idea::Calibration(factor) => format!("Multiplying the sills by {factor:.2}, to calibrate the intervals"),
    }
}

fn evidence(evidence: &Evidence) -> String {
    let change = |ratio: f64| format!("{:+.1} %", 100.0 * (ratio - 1.0));
    match *evidence {
        Evidence::Score(score) => format!("score {score:+.1}"),
        Evidence::Rmse(rmse) => format!("RMSE {}", rounded(rmse)),
        Evidence::RmseRatio(ratio) => format!("RMSE {}", change(ratio)),
        Evidence::CrpsRatio(ratio) => format!("CRPS {}", change(ratio)),
        Evidence::Skewness(skewness) => format!("the skewness is {skewness:.2}"),
        Evidence::Asked => "TRANSFORM asks for it".into(),
        Evidence::Negative => "some values are negative".into(),
        Evidence::Tied { value, share } => {
            format!("{:.0} % of the values are tied at {}", 100.0 * share, rounded(value))
        }
        Evidence::NearZero => "the values come near zero, and none is negative".into(),
        Evidence::LongTail => {
            "far from the samples, undoing the transform would give means far above all of them".into()
        }
        Evidence::TooFew(count) => format!("it has only {count} observations"),
        Evidence::ZScores { mean_square, independent } => {
            format!("the mean square z was {mean_square:.2}, from about {independent} independent errors")
        }
        Evidence::RoughAcrossLines => "lines that are left out show more roughness across them than along".into(),
    }
}

pub fn form(CovarianceForm { family, smoothness, features }: &CovarianceForm) -> String {
    let mut words = match (family, smoothness) {
        (Family::Matern, Some(smoothness)) => format!("Matérn {}/2", 2.0 * smoothness),
        (Family::Gaussian, _) => "Gaussian".into(),
        _ => family.to_string(),
    };
    for feature in features {
        words += match feature {
            Feature::WithoutFaults => return "the same without faults".into(),
            Feature::Anisotropy => " with one anisotropy",
            Feature::GivenOrientation => " along the orientation",
            Feature::LearnedOrientation => " along an orientation learned from the samples",
            Feature::OrientedScale => ", plus a second scale along the orientation",
            Feature::IsotropicScale => ", plus a second, isotropic scale",
            Feature::Faults => ", plus a part that stops at faults",
            Feature::ZoneBoundaries => ", stopping at zone boundaries",
            Feature::ZoneSills => ", with sills for each zone",
            Feature::Separable => " on the map times a correlation in depth or time",
            Feature::ProductSum => {
                " on the map times a correlation in depth or time, plus each alone and the sites' own effects"
            }
            Feature::Ellipsoids => " in two nested ellipsoids, with a curve in depth",
            Feature::Turned => ", freely turned",
            Feature::Zonal => ", shorter from north to south",
            Feature::ZoneParameters => ", fitted to each zone",
        };
    }
    words
}

fn scale(transform: Transform) -> String {
    match transform {
        Transform::None => "the values as they are".into(),
        Transform::Log { .. } => "logarithms of the values".into(),
        Transform::BoxCox { lambda: Some(0.5), .. } => "square roots of the values".into(),
        Transform::BoxCox { lambda, .. } => format!("the values to the power {}", lambda.unwrap_or(1.0)),
        Transform::NormalScore => "normal scores of the values".into(),
        Transform::Indicator { threshold } => format!("the indicator of values above {}", rounded(threshold)),
    }
}

fn terms(terms: &[Term]) -> String {
    let word = |term: &Term| term.to_string().replace("linear in ", "");
    terms.iter().map(word).collect::<Vec<_>>().join(", ")
}
