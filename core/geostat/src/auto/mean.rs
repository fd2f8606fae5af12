//! Choosing the transform and the trend, under a plain exponential covariance.

use super::selector::{Attempt, ModelSelector, change};
use crate::error::Result;
use crate::fit::Method;
use crate::model::{Family, Model, Term, Transform};
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, median, span, variance};
use crate::observations::Observations;
use crate::rounding::rounded;
use crate::transform::tied_extreme;
use crate::validate::Check;

/// Values less skewed than this are left as they are.
const SKEWED: f64 = 0.75;

/// Values that include zero are shifted by this share of the median of the others.
const SHIFT: f64 = 0.1;

/// A transform must bring the CRPS below the first share of the plain model's, without an RMSE above the second.
const CRPS_TO_BEAT: f64 = 0.97;
const RMSE_VETO: f64 = 1.1;

/// A trend term must bring the RMSE below this share.
const RMSE_TO_BEAT: f64 = 0.99;

/// No z-score is this large by chance.
const WILD_Z: f64 = 5.0;

fn describe_transform(transform: Transform) -> &'static str {
    match transform {
        Transform::Log { .. } => "logarithms of the values",
        Transform::BoxCox { .. } => "square roots of the values",
        Transform::NormalScore => "normal scores of the values",
        _ => "the values as they are",
    }
}

pub fn describe(model: &Model) -> String {
    let terms: Vec<String> = model.trend.iter().map(ToString::to_string).collect();
    let trend = if terms.is_empty() { "a constant mean".into() } else { format!("a trend in {}", terms.join(", ")) };
    let bound = |words: &str, bound: Option<f64>| {
        bound.map(|bound| format!(", {words} {}", rounded(bound))).unwrap_or_default()
    };
    let (lower, upper) = (bound("never below", model.bounds.lower), bound("never above", model.bounds.upper));
    format!("on {}, with {trend}{lower}{upper}", describe_transform(model.transform))
}

impl ModelSelector<'_> {
    /// The plain model with the best transform. It must suit `all` values, not only those compared.
    pub(super) fn transform(&mut self, all: &Observations, monitor: &Monitor) -> Result<Model> {
        let plain = Model::of([Family::Exponential, Family::Nugget]);
        let (is_censored, all) = (all.censored_count() > 0, &all.imputed()[..]);
        if !is_censored && let Some(scored) = self.for_ties(&plain, all, &monitor.part(0.0, 0.0))? {
            return Ok(scored);
        }
        let (centre, sd, least) = (mean(all), variance(all).sqrt(), span(all.iter().copied()).0);
        let skewness = mean(&all.iter().map(|value| ((value - centre) / sd).powi(3)).collect::<Vec<_>>());
        let reference = if skewness > SKEWED && least >= 0.0 {
            self.assess(&plain, Method::Reml, &monitor.step(0, 3))?
        } else {
            None
        };
        let Some((_, reference)) = reference else {
            let evidence =
                if least < 0.0 { "some values are negative".into() } else { format!("the skewness is {skewness:.2}") };
            self.attempts.push(Attempt {
                name: "A transform".into(),
                evidence,
                verdict: "not called for".into(),
                is_kept: false,
            });
            return Ok(plain);
        };
        let shift = if least > 0.0 { 0.0 } else { SHIFT * median(all.iter().copied().filter(|&value| value > 0.0)) };
        let (mut best, mut best_loss, first) = (None, f64::INFINITY, self.attempts.len());
        for (index, transform) in
            [Transform::Log { shift }, Transform::BoxCox { lambda: Some(0.5), shift }].into_iter().enumerate()
        {
            let Some((_, found)) =
                self.assess(&Model { transform, ..plain.clone() }, Method::Reml, &monitor.step(index + 1, 3))?
            else {
                continue;
            };
            let loss = found.rmse / reference.rmse + found.crps / reference.crps;
            // The RMSE of skewed data rests on its few largest values, so it has only a veto.
            if found.crps < CRPS_TO_BEAT * reference.crps && found.rmse < RMSE_VETO * reference.rmse && loss < best_loss
            {
                (best, best_loss) = (Some((self.attempts.len() - first, transform)), loss);
            }
            let evidence =
                format!("RMSE {}, CRPS {}", change(found.rmse, reference.rmse), change(found.crps, reference.crps));
            self.attempts.push(Attempt {
                name: format!("Kriging {}", describe_transform(transform)),
                evidence,
                verdict: "not kept".into(),
                is_kept: false,
            });
        }
        let Some((index, transform)) = best else { return Ok(plain) };
        (self.attempts[first + index].verdict, self.attempts[first + index].is_kept) = ("kept".into(), true);
        Ok(Model { transform, ..plain })
    }

    /// Normal scores, if an extreme value is heavily tied. No other transform gives that value a probability, so they
    /// need only predict about as well as the plain model.
    fn for_ties(&mut self, plain: &Model, all: &[f64], monitor: &Monitor) -> Result<Option<Model>> {
        let Some((value, share)) = tied_extreme(all) else { return Ok(None) };
        let scored = Model { transform: Transform::NormalScore, ..plain.clone() };
        let assessed = self.assess(plain, Method::Reml, monitor)?.zip(self.assess(&scored, Method::Reml, monitor)?);
        let Some(((_, reference), (_, found))) = assessed else { return Ok(None) };
        let is_kept = found.rmse < RMSE_VETO * reference.rmse;
        self.attempts.push(Attempt {
            name: format!("Kriging {}", describe_transform(scored.transform)),
            evidence: format!(
                "{:.0} % of the values are tied at {}; RMSE {}, CRPS {}",
                100.0 * share,
                rounded(value),
                change(found.rmse, reference.rmse),
                change(found.crps, reference.crps)
            ),
            verdict: if is_kept { "kept" } else { "not kept" }.into(),
            is_kept,
        });
        Ok(is_kept.then_some(scored))
    }

    /// Adds each group of terms that earns its charge and also predicts better. Also returns the row of an observation
    /// whose error then outweighs all the others together.
    pub(super) fn trend(
        &mut self,
        mut model: Model,
        drifts: &[&str],
        monitor: &Monitor,
    ) -> Result<(Model, Option<usize>)> {
        let mut groups: Vec<(String, Vec<Term>)> =
            drifts.iter().map(|&name| (format!("A trend in {name}"), vec![Term::Covariable(name.into())])).collect();
        if self.observations.geology.zones.names().len() > 1 {
            groups.push(("A mean for each zone".into(), vec![Term::Zone]));
        }
        groups.push(("A linear trend in x and y".into(), Term::polynomial(1)));
        let steps = groups.len() + 1;
        let Some(mut current) = self.assess(&model, Method::Ml, &monitor.step(0, steps))? else {
            return Ok((model, None));
        };
        for (index, (name, terms)) in groups.into_iter().enumerate() {
            let wider = Model { trend: [model.trend.clone(), terms].concat(), ..model.clone() };
            let Some(found) = self.assess(&wider, Method::Ml, &monitor.step(index + 1, steps))? else { continue };
            let added = found.0.trend_size.saturating_sub(current.0.trend_size);
            let gain = found.0.log_likelihood - current.0.log_likelihood - self.charge() * added as f64;
            let is_kept = added > 0 && gain > 0.0 && found.1.rmse < RMSE_TO_BEAT * current.1.rmse;
            let evidence = format!("score {gain:+.1}, RMSE {}", change(found.1.rmse, current.1.rmse));
            self.attempts.push(Attempt {
                name,
                evidence,
                verdict: if is_kept { "kept" } else { "not kept" }.into(),
                is_kept,
            });
            if is_kept {
                (model, current) = (wider, found);
            }
        }
        Ok((model, dominant(&current.1.checks)))
    }
}

/// The check whose squared z-score is more than half of all, and more than chance could make it.
fn dominant(checks: &[Check]) -> Option<usize> {
    let squares: Vec<f64> =
        checks.iter().map(|check| if check.zscore.is_nan() { 0.0 } else { check.zscore.powi(2) }).collect();
    let total: f64 = squares.iter().sum();
    squares.iter().position(|&square| square > 0.5 * total && square > WILD_Z * WILD_Z)
}
