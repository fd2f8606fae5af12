//! The report of a cross-validation.

use maud::{Markup, html};

use super::chart::{Chart, GUIDE, colour, figures, ramp};
use super::{Subject, page, percent, roughly, table};

use terrakrige_geostat::explore::Histogram;
use terrakrige_geostat::rounded;
use terrakrige_geostat::stats::{normal_quantile, sorted, span, variance};
use terrakrige_geostat::validate::{Check, Exceedance, Validation};

const BLUE_TO_RED: [(u8, u8, u8); 3] = [(33, 102, 172), (215, 215, 215), (178, 24, 43)];

/// `model` and `scheme` are in words.
pub fn validation(subject: &Subject, model: &str, scheme: &str, validation: &Validation) -> String {
    let verdict = html! {
        (verdict(validation, validation.rmse))
        p {
            "The model is " b { (model) } ". Its " (subject.observations.len()) " observations were validated by "
            b { (scheme) } ", without fitting its parameters anew for each fold."
        }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        h2 { "Scores" }
        (scores(subject, validation))
    };
    page(&format!("Cross-validation of {}", subject.variable), &body)
}

/// How far to trust a map whose error is `rmse`.
pub fn verdict(Validation { checks, coverage, confidence, .. }: &Validation, rmse: f64) -> Markup {
    let explained = 1.0 - rmse * rmse / variance(&checks.iter().map(|check| check.observed).collect::<Vec<_>>());
    let chance = 2.0 * (confidence * (1.0 - confidence) / checks.len() as f64).sqrt() + 0.01;
    html! {
        p {
            "A typical prediction misses by about " b { (roughly(rmse)) } ". "
            @if explained > 0.1 {
                "The map explains " (format!("{:.0} %", 100.0 * explained))
                " of the variance at sites that it has not seen. "
            } @else {
                "That is hardly better than the plain mean, so the map's pattern deserves little trust. "
            }
            @if coverage - confidence < -chance { "The intervals are too narrow." }
            @else if coverage - confidence > chance { "The intervals are wider than they need be." }
            @else { "The intervals are about as wide as they should be." }
        }
    }
}

/// The scores, and the calibration plots.
pub fn scores(subject: &Subject, validation: &Validation) -> Markup {
    let Validation { checks, bias, rmse, mae, crps, coverage, confidence, mean_square_z, exceedance, .. } = validation;
    let rows = [
        ["RMSE", &rounded(*rmse), "root mean square error"],
        ["MAE", &rounded(*mae), "mean absolute error"],
        ["Bias", &rounded(*bias), "mean of observed minus predicted"],
        ["CRPS", &rounded(*crps), "scores the whole predicted distribution; lower is better"],
        ["Coverage", &percent(*coverage), &format!("observations inside their {} interval", percent(*confidence))],
        ["Mean square z", &format!("{mean_square_z:.3}"), "near 1 if the variances are right"],
    ]
    .map(|row| row.map(String::from).to_vec());
    html! {
        @if let Some(Exceedance { threshold, brier, predicted, observed }) = *exceedance {
            p {
                "Values above " (rounded(threshold)) " were predicted for " (percent(predicted)) " of the sites, and found at "
                (percent(observed)) ". The probabilities have a Brier score of " b { (format!("{brier:.4}")) }
                ". Lower is better, and one probability for all sites would score "
                (format!("{:.4}", observed * (1.0 - observed))) "."
            }
        }
        (table(&["Score", "Value", "Meaning"], rows))
        (figures(charts(checks, subject)))
    }
}

fn charts(checks: &[Check], subject: &Subject) -> [Chart; 4] {
    let observations = &subject.observations;
    let (low, high) = span(checks.iter().map(|check| check.observed));
    let sizes = sorted(checks.iter().map(|check| check.zscore.abs()).filter(|size| !size.is_nan()));
    let covered = |nominal: f64| {
        (
            nominal,
            sizes.partition_point(|&size| size <= normal_quantile(0.5 + 0.5 * nominal)) as f64 / sizes.len() as f64,
        )
    };
    let levels: Vec<f64> = checks.iter().map(Check::level).collect();
    let ranks = "Where observations fall in their predicted distributions. Level is right; a U means overconfidence.";
    let shade = |z: f64| ramp(&BLUE_TO_RED, 0.5 + z / 5.0);
    let map = Chart::new(
        "Standardised residuals. Patches of one colour mean that the model misses a pattern.",
        subject.map_axis("x"),
        subject.map_axis("y"),
    )
    .square();
    [
        Chart::new("Observed against predicted values.", "predicted", "observed")
            .line([(low, low), (high, high)], GUIDE, 1)
            .dots(checks.iter().map(|check| ((check.answer.mean, check.observed), 3.0, colour(0)))),
        Chart::new("Calibration: intervals of each confidence should follow the diagonal.", "confidence", "coverage")
            .line([(0.0, 0.0), (1.0, 1.0)], GUIDE, 1)
            .line((0..100).map(|step| covered(f64::from(step) / 100.0)), colour(0), 2),
        Chart::new(ranks, "probability below the observation", "count")
            .histogram(&Histogram::within(&levels, (0.0, 1.0), 10))
            .line([0.0, 1.0].map(|x| (x, sizes.len() as f64 / 10.0)), GUIDE, 1),
        map.dots(
            observations
                .sites
                .points
                .iter()
                .zip(checks)
                .filter(|(_, check)| !check.zscore.is_nan())
                .map(|(point, check)| (point.x_y(), 4.0, shade(check.zscore))),
        )
        .key("observed lower", shade(-2.5))
        .key("observed higher", shade(2.5)),
    ]
}
