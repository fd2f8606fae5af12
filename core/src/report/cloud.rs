//! The report of a variogram cloud.

use maud::html;

use super::chart::{Chart, colour, figures};
use super::{Subject, page, table};
use terrakrige_geostat::explore::{Cloud, Histogram, Pair};
use terrakrige_geostat::rounded;

/// So many of the largest differences are listed.
const LISTED: usize = 15;

/// `name` tells what an observation is called.
pub fn cloud(subject: &Subject, cloud: &Cloud, cutoff: f64, name: impl Fn(usize) -> String) -> String {
    let mut largest: Vec<&Pair> = cloud.pairs.iter().collect();
    largest.sort_by(|a, b| b.gamma.total_cmp(&a.gamma));
    let charts = |what: &str, axis: &'static str, value: fn(&Pair) -> f64| {
        let (distances, values): (Vec<f64>, Vec<f64>) =
            cloud.pairs.iter().filter(|pair| pair.is_sampled).map(|pair| (pair.distance, value(pair))).collect();
        let dot = |pair: &&Pair| ((pair.distance, value(pair)), 2.0, colour(0));
        let (top, rest) = largest.split_at(largest.len().min(501));
        [
            Chart::new(format!("Cloud of {what}."), subject.axis("distance"), axis)
                .including((0.0, 0.0))
                .dots(top.iter().map(dot))
                .dots(rest.iter().map(dot)),
            Chart::new(format!("Box plots of {what} by lag."), subject.axis("distance"), axis)
                .including((0.0, 0.0))
                .box_plots(&Histogram::within(&distances, (0.0, cutoff), 12), &values),
        ]
    };
    let rows = largest
        .iter()
        .take(LISTED)
        .map(|pair| vec![name(pair.first), name(pair.second), rounded(pair.distance), rounded(pair.gamma)]);
    let top = &largest[..largest.len().min(LISTED)];
    let count = |site: usize| top.iter().filter(|pair| pair.first == site || pair.second == site).count();
    let recurring = top.iter().flat_map(|pair| [pair.first, pair.second]).max_by_key(|&site| count(site));
    let verdict = html! {
    p {
        @if let Some(site) = recurring.filter(|&site| 2 * count(site) > LISTED) {
            "Feature " b { (name(site)) } " is in " (count(site)) " of the " (top.len()) " largest differences. \
                 The highest sample of a skewed quantity often is. Otherwise check its value and its place."
        } @else {
            "No one sample makes most of the largest differences."
        }
    }
    p {
        (cloud.total) " pairs lie within " (rounded(cutoff)) " " (subject.unit) " of each other."
        @if cloud.total > cloud.pairs.len() as u64 {
            " The layer keeps " (cloud.pairs.len()) ": the largest differences at each distance, and a random \
             sample. The box plots use the sample alone."
        }
    }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        h2 { "Squared differences" }
        (figures(charts("half squared differences", "semivariance", |pair| pair.gamma)))
        h2 { "Square-root differences" }
        p { "These are nearly symmetric for normal data, so true outliers stand out." }
        (figures(charts("square-root differences", "root of the difference", |pair| pair.root_difference)))
        h2 { "The largest differences" }
        p { "A feature that recurs here may be an outlier." }
        (table(&["Feature", "Other feature", &subject.axis("Distance"), "Semivariance"], rows))
    };
    page(&format!("Variogram cloud of {}", subject.variable), &body)
}
