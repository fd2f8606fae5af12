//! The report of management zones.

use geo_types::Polygon;
use maud::html;
use terrakrige_geostat::derive::{Zoning, separation};
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::area;

use super::chart::{Chart, VIRIDIS, colour, figures, ramp};
use super::deliverable::{area_unit, blank_map, filled};
use super::{notes, page, percent, roughly, table};
use crate::mapping::MapStack;

pub struct ZoneSummary<'a> {
    pub zoning: &'a Zoning,
    pub stack: &'a MapStack,
    /// Each with its zone, counted from 0.
    pub pieces: &'a [(usize, Polygon)],
    /// For each map, the mean of each zone.
    pub means: &'a [Vec<f64>],
    pub least_area: f64,
}

impl ZoneSummary<'_> {
    fn count(&self) -> usize {
        self.means[0].len()
    }

    /// Whether every two zones differ by more than the error of some map, in words and as a fact if that is known.
    pub fn verdict(&self) -> (String, Option<bool>) {
        let errors: Vec<Option<f64>> = self.stack.maps.iter().map(|map| map.error).collect();
        let Some(([first, second], ratio)) = separation(self.means, &errors) else {
            let why = if self.count() < 2 {
                "There is one zone only."
            } else {
                "The maps' errors are not known, so the zones may differ by no more than those. ERRORS can give them."
            };
            return (why.into(), None);
        };
        let (first, second, times) = (first + 1, second + 1, format!("{ratio:.1}"));
        if ratio > 1.0 {
            let closest = format!(
                "Even the closest, {first} and {second}, differ by {times} times the standard error of one map."
            );
            (format!("The zones differ by more than the maps' error. {closest}"), Some(true))
        } else {
            let remedy = "Use fewer zones, or more samples.";
            (
                format!(
                    "Zones {first} and {second} differ by no more than the maps' error: at most {times} times a standard error. {remedy}"
                ),
                Some(false),
            )
        }
    }
}

pub fn zones(summary: &ZoneSummary, warnings: &[String]) -> String {
    let ZoneSummary { zoning, stack, pieces, means, .. } = summary;
    let area_of =
        |zone: usize| pieces.iter().filter(|(own, _)| *own == zone).map(|(_, polygon)| area(polygon)).sum::<f64>();
    let whole: f64 = (0..summary.count()).map(area_of).sum();
    let (unit, size) = area_unit(&stack.plane.unit(), whole);
    let shade = |zone: usize| ramp(&VIRIDIS, zone as f64 / (summary.count() - 1).max(1) as f64);
    let map = blank_map("The zones.", &stack.plane.unit())
        .areas(filled(pieces.iter().map(|(zone, polygon)| (polygon, shade(*zone)))));
    let map = (0..summary.count()).fold(map, |map, zone| map.key((zone + 1).to_string(), shade(zone)));
    let points = || (1..).zip(&zoning.explained).map(|(count, share): (u32, _)| (f64::from(count), 100.0 * share));
    let curve = Chart::new("How much of the maps' variation each number of zones can explain.", "zones", "per cent")
        .line(points(), colour(0), 2)
        .dots(points().nth(zoning.suggested - 1).map(|point| (point, 5.0, colour(1))))
        .key("suggested", colour(1));
    let heads = ["Zone".into(), format!("Area ({unit})"), "Share".into()]
        .into_iter()
        .chain(stack.maps.iter().map(|map| map.name.clone()));
    let row = |zone: usize| {
        let own = [(zone + 1).to_string(), roughly(area_of(zone) / size), percent(area_of(zone) / whole)];
        own.into_iter().chain(means.iter().map(|means| rounded(means[zone]))).collect()
    };
    let errors = stack.maps.iter().map(|map| map.error.map_or("unknown".into(), roughly));
    let errors = ["Standard error".into(), String::new(), String::new()].into_iter().chain(errors).collect();
    let body = html! {
        div.verdict {
            p {
                "The " (roughly(whole / size)) " " (unit) " are divided into " b { (summary.count()) " zones" } ", in "
                (pieces.len()) " pieces. The maps suggest " (zoning.suggested) "."
            }
            p { (summary.verdict().0) }
        }
        (notes(warnings.iter().filter(|warning| **warning != summary.verdict().0)))
        (figures([map, curve]))
        (table(&Vec::from_iter(heads), (0..summary.count()).map(row).chain([errors])))
        h2 { "Method" }
        p {
            "Each map counts alike. Its cells were clustered by k-means, with a preference for the zone of their neighbours, \
             and pieces under " (roughly(summary.least_area / size)) " " (unit) " joined the zone around them. The table gives \
             each map's mean in each zone. Zone 1 is lowest in " (stack.maps[0].name) "."
        }
    };
    page("Management zones", &body)
}
