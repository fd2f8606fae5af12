//! The small map that a report opens with.

use std::fmt::Write;

use geo_types::{Coord, LineString};
use maud::{Markup, html};
use plotters::style::RGBColor;
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::{bounds, grown, longer_side};

use super::chart::{VIRIDIS, ramp};
use super::{Subject, roughly};
use crate::mapping::Thumbnail;
use crate::study::ColourScale;

/// The longer side, in pixels.
const SIDE: f64 = 300.0;
const SHADES: usize = 16;
const MOST_DOTS: usize = 1500;
/// Of the path that draws the zones and faults.
const MOST_CHARACTERS: usize = 100_000;

fn css(share: f64) -> String {
    let RGBColor(red, green, blue) = ramp(&VIRIDIS, share);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The samples with their geology, over a prediction if there is one.
pub fn small_map(subject: &Subject, prediction: Option<&Thumbnail>) -> Markup {
    map_on_scale(subject, prediction, &ColourScale::of(&subject.observations.values), &subject.variable)
}

/// A small map under a name, in colours that it may share with others.
pub fn map_on_scale(subject: &Subject, prediction: Option<&Thumbnail>, scale: &ColourScale, name: &str) -> Markup {
    let (observations, unit) = (&subject.observations, subject.map_unit());
    let points = &observations.sites.points;
    let cells = prediction.map_or(&[][..], |thumbnail| &thumbnail.cells);
    let extent = bounds(points.iter().copied().chain(cells.iter().map(|cell| cell.0)));
    let extent = grown(extent, 0.03 * longer_side(extent));
    let pixels = SIDE / longer_side(extent).max(f64::MIN_POSITIVE);
    let place = |point: Coord| ((point.x - extent.min().x) * pixels, (extent.max().y - point.y) * pixels);

    // A path for each shade, of very short strokes, whose caps are the cells or the dots.
    let marks = |marks: &mut dyn Iterator<Item = (Coord, f64)>| {
        let mut paths = vec![String::new(); SHADES + 1];
        for (point, value) in marks {
            let ((x, y), shade) = (place(point), (scale.share(value) * SHADES as f64).round() as usize);
            let _ = write!(paths[shade], "M{x:.1} {y:.1}h.1");
        }
        paths
    };
    let shaded = |paths: &[String], width: f64, cap: &str| {
        html! {
            g stroke-width=(format!("{width:.1}")) stroke-linecap=(cap) {
                @for (shade, path) in paths.iter().enumerate().filter(|(_, path)| !path.is_empty()) {
                    path d=(path) stroke=(css(shade as f64 / SHADES as f64)) {}
                }
            }
        }
    };
    let samples = points.iter().copied().zip(observations.values.iter().copied());
    let dots = marks(&mut samples.step_by(points.len().div_ceil(MOST_DOTS).max(1)));
    let dot = if points.len() > 400 { 2.5 } else { 4.5 };
    let zones = observations.geology.zones.polygons().map(|(_, polygon)| polygon.exterior());
    let (width, height) = ((extent.width() * pixels).ceil(), (extent.height() * pixels).ceil());
    let stops = scale.stops();
    html! {
        figure.map {
            svg width=(width) height=(height) viewBox=(format!("0 0 {width} {height}")) fill="none" {
                @if let Some(thumbnail) = prediction {
                    (shaded(&marks(&mut cells.iter().copied()), thumbnail.spacing * pixels + 0.6, "square"))
                }
                path d=(outlines(observations.geology.faults.traces().iter().chain(zones), place)) stroke="#555" {}
                path d=(dots.concat()) stroke="#222" stroke-width=(dot + 1.2) stroke-linecap="round" {}
                (shaded(&dots, dot, "round"))
            }
            figcaption {
                @if prediction.is_some() { "The prediction and samples of " } @else { "The samples of " } b { (name) } ", "
                (roughly(extent.width())) " " (unit) " across." br;
                @for value in [stops[0], stops[stops.len() / 2], stops[stops.len() - 1]] {
                    span.key { i style=(format!("background: {}", css(scale.share(value)))) {} (rounded(value)) } " "
                }
            }
        }
    }
}

/// A path through the lines, without the vertices that add less than a pixel.
fn outlines<'a>(lines: impl Iterator<Item = &'a LineString>, place: impl Fn(Coord) -> (f64, f64)) -> String {
    let mut path = String::new();
    for line in lines {
        let mut last: Option<(f64, f64)> = None;
        for (x, y) in line.coords().map(|&vertex| place(vertex)) {
            if path.len() < MOST_CHARACTERS && last.is_none_or(|last| (x - last.0).hypot(y - last.1) >= 1.0) {
                let _ = write!(path, "{}{x:.1} {y:.1}", if last.is_none() { 'M' } else { 'L' });
                last = Some((x, y));
            }
        }
    }
    path
}
