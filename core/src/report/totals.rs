//! The report of totals, and a series' totals over time.

use geo_types::Polygon;
use maud::{Markup, html};
use terrakrige_geostat::derive::{Bracket, Total, Totals};
use terrakrige_geostat::model::Model;
use terrakrige_geostat::rounded;

use super::chart::{Chart, GUIDE, colour, figures};
use super::deliverable::{area_unit, blank_map, bracketed, confidence, ring};
use super::{Subject, page, table};

/// So many polygons are listed and drawn.
const SHOWN: usize = 200;

pub struct AreaTotals<'a> {
    pub totals: &'a Totals,
    /// One for each.
    pub names: Vec<String>,
    pub polygons: &'a [Polygon],
    pub factor: f64,
    /// The level and the time in words; empty in a plane.
    pub slice: String,
    /// Of the layers, if it is of any.
    pub thickness: Option<f64>,
    pub confidence: f64,
}

/// A dot and a bar for each estimate, at its place along the chart.
fn intervals(chart: Chart, brackets: &[(f64, Bracket)]) -> Chart {
    let chart =
        brackets.iter().fold(chart, |chart, &(at, own)| chart.line([(at, own.lower), (at, own.upper)], GUIDE, 2));
    chart.dots(brackets.iter().map(|&(at, own)| ((at, own.estimate), 4.0, colour(0))))
}

pub fn totals(subject: &Subject, model: &Model, found: &AreaTotals) -> String {
    let Totals { each, together, threshold } = found.totals;
    let (unit, size) = area_unit(&subject.unit, together.area);
    let factor = found.factor * found.thickness.unwrap_or(1.0);
    let row = |name: String, total: &Total| {
        let above = threshold.map(|_| bracketed(total.area_above.times(1.0 / size)));
        let cells =
            [name, rounded(total.area / size), bracketed(total.mean()), bracketed(total.integral.times(factor))];
        cells.into_iter().chain(above).collect()
    };
    let heads = ["Polygon".into(), format!("Area ({unit})"), "Mean".into(), "Total".into()];
    let heads: Vec<String> =
        heads.into_iter().chain(threshold.map(|at| format!("Area above {} ({unit})", rounded(at)))).collect();
    let rows = found.names.iter().zip(each).take(SHOWN).map(|(name, total)| row(name.clone(), total));
    let map = blank_map("The polygons.", subject.map_unit());
    let map =
        found.polygons.iter().take(SHOWN).fold(map, |map, polygon| map.line(ring(polygon.exterior()), colour(0), 2));
    let means: Vec<_> =
        (1..).zip(each).take(SHOWN).map(|(number, total): (u32, _)| (f64::from(number), total.mean())).collect();
    let chart =
        Chart::new("Each polygon's mean with its interval, in the table's order.", "polygon", subject.variable.clone());
    let verdict = html! {
        p {
            "Over " (rounded(together.area / size)) " " (unit) ", the total is " b { (bracketed(together.integral.times(factor))) }
            " and the mean " b { (bracketed(together.mean())) } "."
            @if let Some(threshold) = threshold {
                " " (subject.variable) " exceeds " (rounded(*threshold)) " on " b { (bracketed(together.area_above.times(1.0 / size))) } " " (unit) "."
            }
        }
        @if !found.slice.is_empty() { p { "That is for " b { (found.slice) } "." } }
        p { "Each interval holds the true figure with a probability of " (confidence(found.confidence)) "." }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        (table(&heads, rows.chain((each.len() > 1).then(|| row("All together".into(), together)))))
        @if each.len() > SHOWN { p { "The first " (SHOWN) " of " (each.len()) " polygons are listed. The last row is of all." } }
        (figures([subject.drawn_on(map)].into_iter().chain((each.len() > 1).then(|| intervals(chart, &means)))))
        h2 { "Method" }
        p {
            "A total is the mean times the area in square " (subject.unit)
            @if let Some(thickness) = found.thickness { ", times the thickness of " (rounded(thickness)) }
            ", times " (found.factor) ". The estimates add up \
             kriged values. The intervals come from simulated maps that all pass through the samples, so that of all the \
             polygons together is narrower than the sum of theirs. Ground in two polygons counts twice."
        }
        p { (subject.basis(model)) }
    };
    page(&format!("Totals of {}", subject.variable), &body)
}

/// The total and the area above a threshold of each band. Each comes with its name, and with the number of its day if it is a date.
pub fn over_time(subject: &Subject, bands: &[(&str, Option<f64>, Total)], threshold: Option<f64>) -> Markup {
    let largest = bands.iter().map(|(.., total)| total.area).fold(0.0, f64::max);
    let (unit, size) = area_unit(&subject.unit, largest);
    let first =
        bands.iter().map(|(_, day, _)| *day).collect::<Option<Vec<f64>>>().and_then(|days| days.first().copied());
    let axis = bands
        .first()
        .filter(|_| first.is_some())
        .map_or("band".into(), |(name, ..)| format!("days since {}", name.split(" to ").next().unwrap_or(name)));
    let chart = |caption: String, name: String, of: &dyn Fn(&Total) -> Bracket| {
        let place =
            |number: u32, day: Option<f64>| first.zip(day).map_or(f64::from(number), |(first, day)| day - first);
        let brackets: Vec<_> =
            (1..).zip(bands).map(|(number, (_, day, total))| (place(number, *day), of(total))).collect();
        let chart = Chart::new(caption, axis.clone(), name).line(
            brackets.iter().map(|&(at, own)| (at, own.estimate)),
            colour(0),
            1,
        );
        intervals(chart, &brackets)
    };
    let total = chart("The total over the map, with its interval.".into(), format!("mean × {unit}"), &|total| {
        total.integral.times(1.0 / size)
    });
    let above = threshold.map(|at| {
        chart(format!("The area above {}, with its interval.", rounded(at)), unit.clone(), &|total| {
            total.area_above.times(1.0 / size)
        })
    });
    let row = |(name, _, total): &(&str, _, Total)| {
        let cells = [name.to_string(), bracketed(total.mean()), bracketed(total.integral.times(1.0 / size))];
        cells.into_iter().chain(threshold.map(|_| bracketed(total.area_above.times(1.0 / size)))).collect()
    };
    let heads = ["Band".into(), "Mean".into(), format!("Total (mean × {unit})")];
    let heads: Vec<String> =
        heads.into_iter().chain(threshold.map(|at| format!("Area above {} ({unit})", rounded(at)))).collect();
    html! {
        h2 { "From band to band" }
        (figures(above.into_iter().chain([total])))
        (table(&heads, bands.iter().map(row)))
    }
}
