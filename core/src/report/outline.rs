//! The report of an outline.

use geo_types::Polygon;
use maud::html;
use plotters::style::RGBColor;
use terrakrige_geostat::derive::Status;
use terrakrige_geostat::model::Model;
use terrakrige_geostat::rounded;

use super::chart::figures;
use super::deliverable::{area_unit, blank_map, confidence, filled, ring};
use super::{Subject, page, percent, roughly, table};
use crate::gis::Georeference;

const COLOURS: [RGBColor; 3] = [RGBColor(190, 222, 240), RGBColor(250, 235, 180), RGBColor(230, 125, 95)];
const BEST: RGBColor = RGBColor(150, 20, 30);

pub struct Outlines<'a> {
    pub pieces: &'a [(Status, Polygon)],
    pub best: &'a [Polygon],
    pub threshold: f64,
    pub confidence: f64,
    pub plane: &'a Georeference,
    /// The level and the time in words; empty in a plane.
    pub slice: String,
}

impl Outlines<'_> {
    pub fn best_area(&self) -> f64 {
        self.best.iter().fold(0.0, |sum, polygon| sum + self.plane.area(polygon))
    }

    pub fn area_of(&self, status: Status) -> f64 {
        self.pieces
            .iter()
            .filter(|(own, _)| *own == status)
            .fold(0.0, |sum, (_, polygon)| sum + self.plane.area(polygon))
    }

    fn whole(&self) -> f64 {
        Status::ALL.into_iter().map(|status| self.area_of(status)).sum()
    }

    pub fn sentence(&self, subject: &Subject) -> String {
        let (unit, size) = area_unit(&subject.unit, self.whole());
        let [best, above, undecided] =
            [self.best_area(), self.area_of(Status::Above), self.area_of(Status::Undecided)].map(|area| area / size);
        format!(
            "{} is more likely above {} than below on {} {unit}. With a confidence of {}, it is above on all of {} {unit}, and \
             nowhere beyond {} {unit}.",
            if self.slice.is_empty() {
                subject.variable.clone()
            } else {
                format!("For {}, {}", self.slice, subject.variable)
            },
            rounded(self.threshold),
            roughly(best),
            confidence(self.confidence),
            roughly(above),
            roughly(above + undecided)
        )
    }
}

pub fn outline(subject: &Subject, model: &Model, outlines: &Outlines) -> String {
    let (unit, size) = area_unit(&subject.unit, outlines.whole());
    let map =
        blank_map(format!("Where {} exceeds {}.", subject.variable, rounded(outlines.threshold)), subject.map_unit());
    let map = map.areas(filled(outlines.pieces.iter().map(|(status, polygon)| (polygon, COLOURS[*status as usize]))));
    let map =
        Status::ALL.into_iter().rev().fold(map, |map, status| map.key(status.to_string(), COLOURS[status as usize]));
    let rings = outlines.best.iter().flat_map(|polygon| [polygon.exterior()].into_iter().chain(polygon.interiors()));
    let map = rings.take(500).fold(map, |map, line| map.line(ring(line), BEST, 2)).key("best outline", BEST);
    let row = |(name, area): (&str, f64)| vec![name.into(), roughly(area / size), percent(area / outlines.whole())];
    let rows = [
        ("Within the best outline", outlines.best_area()),
        ("Above everywhere", outlines.area_of(Status::Above)),
        ("Undecided", outlines.area_of(Status::Undecided)),
        ("Below everywhere", outlines.area_of(Status::Below)),
    ];
    let body = html! {
        (subject.opening(None, &html! { p { (outlines.sentence(subject)) } }))
        (figures([subject.drawn_on(map)]))
        (table(&["Ground".into(), format!("Area ({unit})"), "Share of the map".into()], rows.map(row)))
        h2 { "Method" }
        p {
            "The best outline runs where the threshold is as likely to be exceeded as not. The other three are stricter: in "
            (confidence(outlines.confidence)) " of the simulated maps that pass through the samples, no cell of the ground \
             called above is below, and none of that called below is above (Bolin and Lindgren 2015). Further samples \
             belong in the undecided ground."
        }
        p { (subject.basis(model)) }
    };
    page(&format!("Outline of {} above {}", subject.variable, rounded(outlines.threshold)), &body)
}
