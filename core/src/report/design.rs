//! The report of the sites to add, or to drop.

use geo_types::Coord;
use maud::html;
use terrakrige_geostat::derive::Doubt;
use terrakrige_geostat::model::Model;
use terrakrige_geostat::rounded;

use super::chart::{Chart, colour, figures};
use super::deliverable::blank_map;
use super::{Subject, page, percent, roughly, table};

pub struct Network<'a> {
    pub doubt: Doubt,
    pub threshold: Option<f64>,
    /// Before any site, and after each. It goes on beyond the chosen ones.
    pub doubts: &'a [f64],
    pub chosen: Vec<Coord>,
    /// The same in the CRS that the samples came in, and whether that is in degrees.
    pub coordinates: (Vec<Coord>, bool),
    /// The names of the chosen sites, if they are dropped and not added.
    pub dropped: Option<Vec<String>>,
}

pub fn design(subject: &Subject, model: &Model, network: &Network) -> String {
    let Network { doubts, chosen, coordinates: (coordinates, are_degrees), dropped, .. } = network;
    let decimals = if *are_degrees { 6 } else { 1 };
    let threshold = network.threshold.map_or("the threshold".into(), rounded);
    let (criterion, meaning) = match network.doubt {
        Doubt::Variance => ("mean variance", "the kriging variance, averaged over the map".into()),
        Doubt::Threshold => (
            "doubt about the threshold",
            format!("the mean over the map of p (1 − p), where p is the probability of exceeding {threshold}"),
        ),
        Doubt::Total => (
            "standard error of the total",
            format!("that of the mean over the map, times its area in square {}", subject.unit),
        ),
    };
    let (title, doing, effect, done) = if dropped.is_some() {
        ("Sites to drop", "Dropping", "raises", "dropped")
    } else {
        ("Next sites", "Adding", "lowers", "added")
    };
    let change = |count: usize| percent((doubts[count] / doubts[0] - 1.0).abs());
    let points = || (0..).zip(*doubts).map(|(count, &doubt): (u32, _)| (f64::from(count), doubt));
    let curve = Chart::new(format!("The {criterion} as sites are {done}."), format!("sites {done}"), criterion)
        .line(points(), colour(0), 2)
        .dots(points().skip(1).take(chosen.len()).map(|point| (point, 4.0, colour(1))))
        .key("chosen", colour(1));
    let map = subject.drawn_on(blank_map(format!("The sites to be {done}."), &subject.unit));
    let map = map.dots(chosen.iter().map(|point| (point.x_y(), 5.0, colour(1)))).key(done, colour(1));
    let row = |(index, point): (usize, &Coord)| {
        let name = dropped.as_ref().map(|names| names[index].clone());
        let figures = [
            format!("{:.decimals$}", point.x),
            format!("{:.decimals$}", point.y),
            roughly(doubts[index + 1]),
            change(index + 1),
        ];
        std::iter::once((index + 1).to_string()).chain(name).chain(figures).collect()
    };
    let heads = ["Rank"].into_iter().chain(dropped.as_ref().map(|_| "Site")).chain([
        "East",
        "North",
        "Criterion",
        "Change so far",
    ]);
    let last = doubts.len() - 1;
    let verdict = html! {
        p {
            (doing) " these " (chosen.len()) " sites " (effect) " the " (criterion) " by " b { (change(chosen.len())) } ", from "
            (roughly(doubts[0])) " to " (roughly(doubts[chosen.len()])) "."
            @if last > chosen.len() { " With " (last) " it would be " (change(last)) "." }
        }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        (figures([map, curve]))
        (table(&Vec::from_iter(heads), coordinates.iter().enumerate().map(row)))
        h2 { "Method" }
        p {
            "The criterion is " (meaning) ". The sites were chosen one after another, and then exchanged for others while that \
             helped. The curve shows where more sites stop being worth it."
        }
        p { (subject.basis(model)) }
    };
    page(&format!("{title} for {}", subject.variable), &body)
}
