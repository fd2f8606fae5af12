//! The report of a series of automatic maps.

use maud::{Markup, html};
use terrakrige_geostat::rounded;
use terrakrige_geostat::stats::median;

use super::chart::{Chart, colour, figures};
use super::map::map_on_scale;
use super::{Subject, notes, page, percent, roughly, table};
use crate::mapping::{Mapped, Thumbnail};
use crate::study::ColourScale;

/// What became of one field or group.
pub struct Band {
    pub name: String,
    pub observations: usize,
    /// The error's message, if it has no map.
    pub outcome: Result<Mapped, String>,
    pub warnings: Vec<String>,
    /// None if its samples could not be used.
    pub picture: Option<BandPicture>,
}

/// What a band's small map is drawn from.
pub struct BandPicture {
    pub subject: Subject,
    pub prediction: Thumbnail,
    pub scale: ColourScale,
}

impl BandPicture {
    fn map(&self, name: &str) -> Markup {
        map_on_scale(&self.subject, Some(&self.prediction), &self.scale, name)
    }
}

/// The `warnings` concern all the bands. The `history` is of their totals.
pub fn series(
    warnings: &[String],
    title: &str,
    bands: &[Band],
    is_one_quantity: bool,
    history: Option<Markup>,
) -> String {
    let known = |value: f64, text: fn(f64) -> String| if value.is_nan() { String::new() } else { text(value) };
    let row = |(number, band): (u32, &Band)| {
        let found = match &band.outcome {
            Ok(Mapped { description, rmse, coverage, map_rmse }) => {
                [known(*rmse, rounded), known(*map_rmse, rounded), known(*coverage, percent), description.clone()]
            }
            Err(error) => [String::new(), String::new(), String::new(), format!("Failed, and left empty. {error}")],
        };
        [number.to_string(), band.name.clone(), band.observations.to_string()].into_iter().chain(found).collect()
    };
    let errors = (1..)
        .zip(bands)
        .filter_map(|(number, band): (u32, _)| Some((f64::from(number), band.outcome.as_ref().ok()?.rmse)));
    let errors = errors.filter(|(_, rmse)| !rmse.is_nan()).map(|point| (point, 3.0, colour(0)));
    let heads = ["Band", "Name", "Observations", "RMSE", "RMSE over the map", "Coverage", "Model"];
    let mapped = || bands.iter().filter_map(|band| band.outcome.as_ref().ok());
    let typical = |of: fn(&Mapped) -> f64| median(mapped().map(of).filter(|value| !value.is_nan()));
    let verdict = html! {
        p { (mapped().count()) " of " (bands.len()) " bands were mapped." }
        p {
            @if is_one_quantity { "In a typical band a prediction misses by about " b { (roughly(typical(|own| own.rmse))) } ". " }
            "The intervals typically hold " (percent(typical(|own| own.coverage))) " of the samples. "
            "RMSE and coverage come from predicting each observation from the others of its band."
        }
    };
    let drawn = bands.iter().filter(|band| band.outcome.is_ok());
    let mut pictures = drawn.filter_map(|band| Some((&band.name, band.picture.as_ref()?)));
    let body = html! {
        @if let Some((name, first)) = pictures.next() {
            (first.subject.opening_beside(&first.map(name), &verdict, warnings))
        }
        div.figures.bands { @for (name, picture) in pictures { (picture.map(name)) } }
        @if let Some(history) = history { (history) h2 { "The models" } }
        (table(&heads, (1..).zip(bands).map(row)))
        @if is_one_quantity && bands.len() > 2 {
            (figures([Chart::new("The error of each band.", "band", "RMSE").including((1.0, 0.0)).dots(errors)]))
        }
        @for band in bands.iter().filter(|band| !band.warnings.is_empty()) {
            h2 { (band.name) }
            (notes(&band.warnings))
        }
    };
    page(&format!("Automatic kriging of {title}"), &body)
}
