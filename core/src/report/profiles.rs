//! What a map in depth or in time looks like: its slices, its sections and the histories of a few stations.

use maud::{Markup, html};
use plotters::style::{Color, RGBColor};
use terrakrige_geostat::rounded;

use super::Subject;
use super::chart::{Chart, VIRIDIS, colour, figures, ramp};
use super::map::map_on_scale;
use crate::formats::date_label;
use crate::mapping::{Profiles, Section, Slices, StationHistory, Thumbnail};
use crate::study::{ColourScale, upwards, z_name};

/// No more slices than this are drawn.
const MOST_SLICES: usize = 12;

const DARK: RGBColor = RGBColor(34, 34, 34);
const INTERVAL: RGBColor = RGBColor(200, 222, 238);

/// A map with a thumbnail for each of its slices.
pub struct SlicedMap<'a> {
    pub slices: &'a Slices,
    pub thumbnails: &'a [Thumbnail],
    pub profiles: Profiles,
}

impl SlicedMap<'_> {
    /// One slice with the samples near it.
    pub(super) fn picture(&self, subject: &Subject, slice: usize) -> Markup {
        let Subject { variable, unit, observations, .. } = subject;
        let is_near = |row: &usize| self.slices.is_near(slice, observations.sites.levels.get(*row));
        let near = Subject {
            effects: Vec::new(),
            variable: variable.clone(),
            unit: unit.clone(),
            observations: observations.select(&Vec::from_iter((0..observations.len()).filter(is_near))),
            warnings: Vec::new(),
        };
        let name = if self.slices.space.has_levels() {
            format!("{variable}, {}", self.slices.name(slice))
        } else {
            variable.clone()
        };
        map_on_scale(&near, self.thumbnails.get(slice), &ColourScale::of(&observations.values), &name)
    }

    /// Nothing for a map without levels.
    pub(super) fn through_the_data(&self, subject: &Subject) -> Markup {
        let Profiles { sections, histories } = &self.profiles;
        let count = self.slices.count();
        html! {
            @if count > 1 {
                h2 { "From band to band" }
                div.figures.bands { @for slice in (0..count).step_by(count.div_ceil(MOST_SLICES)) { (self.picture(subject, slice)) } }
            }
            @if !sections.is_empty() {
                h2 { "Sections" }
                (figures(sections.iter().map(|own| section(subject, own))))
            }
            @if !histories.is_empty() {
                h2 { "Over time" }
                (figures(histories.iter().map(|own| history(subject, own))))
            }
        }
    }
}

fn section(subject: &Subject, section: &Section) -> Chart {
    let space = subject.observations.sites.space;
    let scale = ColourScale::of(&subject.observations.values);
    let shade = |value: f64| ramp(&VIRIDIS, scale.share(value));
    let (course, along, across) =
        if section.is_along_x { ("West to east", "x", "y") } else { ("South to north", "y", "x") };
    let when = match (space.has_time, space.is_dated) {
        (false, _) => String::new(),
        (true, true) => format!(" on {}", date_label(section.time)),
        (true, false) => format!(" at time {}", rounded(section.time)),
    };
    let caption = format!("{course} at {across} = {}{when}, with the samples near it.", rounded(section.across));
    let cells = section.cells.iter().filter(|(_, value)| !value.is_nan());
    let chart = Chart::new(caption, format!("{along} ({})", subject.map_unit()), z_name(space))
        .downwards(space.is_depth)
        .boxes(cells.map(|&(corners, value)| (corners, shade(value).mix(1.0))))
        .dots(section.samples.iter().map(|&(place, _)| (place, 4.0, DARK)))
        .dots(section.samples.iter().map(|&(place, value)| (place, 3.0, shade(value))));
    let stops = scale.stops();
    [0, stops.len() / 2, stops.len() - 1]
        .iter()
        .fold(chart, |chart, &at| chart.key(rounded(stops[at]), shade(stops[at])))
}

fn history(subject: &Subject, history: &StationHistory) -> Chart {
    let frame = &subject.observations.frame;
    let start = if frame.space.is_dated { frame.time.low.floor() } else { 0.0 };
    let axis = if frame.space.is_dated { format!("days since {}", date_label(start)) } else { "time".into() };
    let position = format!("({}, {})", rounded(history.position.x), rounded(history.position.y));
    let mut caption = match &history.name {
        _ if history.samples.is_empty() => format!("In the middle of the survey, at {position}"),
        Some(name) => format!("At {name}"),
        None => format!("At the station at {position}"),
    };
    if frame.space.has_z {
        caption += &format!(", {} {}", z_name(frame.space), rounded(upwards(frame.space, history.z)));
    }
    let known = || history.predictions.iter().filter(|(_, found)| (found.lower + found.upper).is_finite());
    let lower = known().map(|(time, found)| (time - start, found.lower));
    let upper = known().rev().map(|(time, found)| (time - start, found.upper));
    Chart::new(caption + ".", axis, subject.variable.clone())
        .areas(known().next().map(|_| (lower.chain(upper).collect(), INTERVAL)))
        .line(known().map(|(time, found)| (time - start, found.mean)), colour(0), 2)
        .dots(history.samples.iter().map(|&(time, value)| ((time - start, value), 2.5, DARK)))
        .key("prediction", colour(0))
        .key("interval", INTERVAL)
        .key("sample", DARK)
}
