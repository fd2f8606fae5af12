//! What the reports of totals, outlines, designs and zones have in common.

use geo_types::{Coord, LineString, Polygon};
use maud::{Markup, html};
use plotters::style::{RGBColor, WHITE};
use terrakrige_geostat::derive::Bracket;
use terrakrige_geostat::model::Model;
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::area;

use super::Subject;
use super::chart::{Chart, Point};
use crate::wording::description;

/// A ring is drawn with no more vertices than this.
const MOST_VERTICES: usize = 600;

/// The unit in which areas of some size are given, and how many square units of distance it has.
pub fn area_unit(distance_unit: &str, largest: f64) -> (String, f64) {
    match distance_unit {
        "metres" if largest >= 1e8 => ("km²".into(), 1e6),
        "metres" if largest >= 1e4 => ("ha".into(), 1e4),
        "metres" => ("m²".into(), 1.0),
        other => (format!("square {other}"), 1.0),
    }
}

/// Such as `12.3 (10.1 to 14.9)`, with two digits of the interval's width.
pub fn bracketed(Bracket { estimate, lower, upper }: Bracket) -> String {
    let step = 10_f64.powf((upper - lower).log10().floor() - 1.0);
    let number = |value: f64| rounded(if step > 0.0 { (value / step).round() * step } else { value });
    if estimate.is_nan() {
        String::new()
    } else {
        format!("{} ({} to {})", number(estimate), number(lower), number(upper))
    }
}

/// Such as `95 %`.
pub fn confidence(share: f64) -> String {
    format!("{} %", rounded(100.0 * share))
}

pub fn ring(line: &LineString) -> impl Iterator<Item = Point> {
    line.coords().step_by(line.0.len().div_ceil(MOST_VERTICES).max(1)).chain(line.0.last()).map(Coord::x_y)
}

/// Coloured polygons as rings to fill in turn. Each hole is white until a later polygon covers it.
pub fn filled<'a>(polygons: impl Iterator<Item = (&'a Polygon, RGBColor)>) -> Vec<(Vec<Point>, RGBColor)> {
    const MOST_RINGS: usize = 1000;
    // A hole comes just before the polygon that fills it.
    let size = |line: &LineString, factor: f64| factor * area(&Polygon::new(line.clone(), Vec::new()));
    let mut rings = Vec::new();
    for (polygon, colour) in polygons {
        rings.push((size(polygon.exterior(), 1.0), polygon.exterior(), colour));
        rings.extend(polygon.interiors().iter().map(|hole| (size(hole, 1.0 + 1e-9), hole, WHITE)));
    }
    rings.sort_by(|a, b| b.0.total_cmp(&a.0));
    rings.into_iter().take(MOST_RINGS).map(|(_, line, colour)| (ring(line).collect(), colour)).collect()
}

/// An empty map in a unit of distance.
pub fn blank_map(caption: impl Into<String>, unit: &str) -> Chart {
    Chart::new(caption, format!("east ({unit})"), format!("north ({unit})")).square()
}

impl Subject {
    /// Adds the samples and the faults to a map.
    pub(super) fn drawn_on(&self, map: Chart) -> Chart {
        let dark = RGBColor(40, 40, 40);
        let traces = self.observations.geology.faults.traces().iter().take(200);
        let map = traces.fold(map, |map, trace| map.line(ring(trace), dark, 1));
        map.dots(self.observations.sites.points.iter().map(|point| (point.x_y(), 2.0, dark))).key("sample", dark)
    }

    /// What a result rests on.
    pub(super) fn basis(&self, model: &Model) -> Markup {
        let (count, censored) = (self.observations.len(), self.observations.censored_count());
        html! {
            "It rests on " (count) " samples of " (self.variable)
            @if censored > 0 { ", " (censored) " of them beyond a limit," }
            " and on this model: " (description(model)) ". It allows for the doubt about the mean and the trend, and takes \
             the model itself as right."
        }
    }
}
