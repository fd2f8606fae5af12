//! The levels and times at which a grid is mapped. Each is a band, and the levels of one time follow one another.

use std::ops::Range;

use serde_json::{Value, json};
use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::space::{Level, Space, Span};
use terrakrige_geostat::stats::sorted;

use super::output_grid::round_size;
use crate::error::{Error, Result, limit};
use crate::formats::{Sequence, date_label, iso_time, tidied};
use crate::gis::CubeAxis;
use crate::monitor::Monitor;
use crate::study::{ColourScale, Study, upwards, z_name};
use crate::wording::some_of;

/// Enough for fifty years of days.
pub const MOST_BANDS: f64 = 20_000.0;

/// By default all the sampled times are mapped if they are no more than the first number, and else the second number
/// of them. Beside levels, the third stands for both.
const USUAL_TIMES: (usize, usize, usize) = (12, 6, 3);

/// Around a time, about so many samples or more are shown with its map.
const SHOWN_SAMPLES: f64 = 20.0;

/// The slices that the caller asks for.
#[derive(Debug, Clone, Default)]
pub struct SliceRequest {
    pub levels: Option<Sequence>,
    /// Whether the levels are the edges of layers.
    pub level_means: bool,
    pub times: Option<Sequence>,
}

/// The default is the one slice of a plane.
#[derive(Debug, Clone)]
pub struct Slices {
    pub space: Space,
    /// The two edges of each layer as users count them. Those of a level are equal.
    layers: Vec<[f64; 2]>,
    times: Vec<f64>,
    /// How far from a level, and from a time, the samples lie that are shown with it.
    reach: [f64; 2],
}

impl Default for Slices {
    fn default() -> Self {
        Self { space: Space::default(), layers: vec![[0.0; 2]], times: vec![0.0], reach: [0.0; 2] }
    }
}

/// The different values of one coordinate at the samples, ascending.
fn sampled(study: &Study, coordinate: impl Fn(Level) -> f64) -> Vec<f64> {
    let sites = &study.observations.sites;
    let mut values = sorted((0..sites.len()).map(|row| coordinate(sites.levels.get(row))));
    values.dedup();
    values
}

/// A few round heights from the top down: within a span, or as the edges of layers that cover it.
fn round_heights(span: Span, are_edges: bool) -> Vec<f64> {
    if span.length() <= 0.0 {
        return vec![span.low];
    }
    let step = round_size(span.length() / 3.0);
    let (low, high) = (span.low / step, span.high / step);
    let (low, high) = if are_edges { (low.floor(), high.ceil()) } else { (low.ceil(), high.floor()) };
    (0..=(high - low) as u32).map(|index| tidied((high - f64::from(index)) * step, step)).collect()
}

/// A height to within a thousandth of a span.
fn short_height(z: f64, span: Span) -> f64 {
    let unit = 10f64.powf(span.length().log10().floor() - 3.0);
    if unit > 0.0 { tidied((z / unit).round() * unit, unit) } else { z }
}

fn without_repeats(name: &str, values: Vec<f64>, label: impl Fn(f64) -> String) -> Result<Vec<f64>> {
    match sorted(values.iter().copied()).windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(Error::input(format!("{name} holds {} twice", label(pair[0])), "Give each once")),
        None => Ok(values),
    }
}

fn least_gap(values: impl Iterator<Item = f64>) -> f64 {
    sorted(values).windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
}

impl SliceRequest {
    /// The slices of a map. Without levels or times, it takes a few.
    pub fn for_map(&self, study: &Study, monitor: &Monitor) -> Result<Slices> {
        let (frame, space) = (&study.observations.frame, study.space());
        let usual_times = |mut times: Vec<f64>| {
            let (most, some) =
                if space.has_z { (USUAL_TIMES.2, USUAL_TIMES.2) } else { (USUAL_TIMES.0, USUAL_TIMES.1) };
            if times.len() > most {
                times = (0..some).map(|index| times[index * (times.len() - 1) / (some - 1)]).collect();
            }
            times
        };
        let slices = self.slices(study, round_heights(frame.z, self.level_means), usual_times, monitor)?;
        slices.defaults(self).for_each(|what| monitor.info(what));
        Ok(slices)
    }

    /// The slices at one time for `what` is derived from a map, which may be several layers if it `adds_layers`. Without
    /// levels it takes the middle one or all the sampled thickness, and without a time the last.
    pub fn at_one_time(&self, study: &Study, what: &str, adds_layers: bool, monitor: &Monitor) -> Result<Slices> {
        let span = study.observations.frame.z;
        let is_whole = self.levels.is_none() && (adds_layers || self.level_means) && span.length() > 0.0;
        let [top, middle, bottom] = [span.high, span.middle(), span.low].map(|z| short_height(z, span));
        let heights = match (is_whole, adds_layers) {
            (false, _) => vec![middle],
            (true, false) => vec![top, bottom],
            (true, true) => {
                let mut edges = round_heights(span, false);
                edges.retain(|&edge| bottom < edge && edge < top);
                [&[top], &edges[..], &[bottom]].concat()
            }
        };
        let request = Self { level_means: self.level_means || is_whole, ..self.clone() };
        let slices = request.slices(study, heights, |times| Vec::from_iter(times.last().copied()), monitor)?;
        if slices.times.len() > 1 {
            return Err(Error::input(format!("{what} is for one time, but TIMES has several"), "Run it for each"));
        }
        if slices.layers.len() > 1 && !(adds_layers && request.level_means) {
            return Err(Error::input(
                format!("{what} is for one level or layer, but LEVELS has several"),
                "Give one level, or the top and the bottom of a layer with LEVEL_MEANS",
            ));
        }
        slices.defaults(self).for_each(|what| monitor.warn(what));
        Ok(slices)
    }

    fn slices(
        &self,
        study: &Study,
        usual_heights: Vec<f64>,
        usual_times: impl Fn(Vec<f64>) -> Vec<f64>,
        monitor: &Monitor,
    ) -> Result<Slices> {
        let (frame, space) = (&study.observations.frame, study.space());
        let mut slices = Slices { space, ..Slices::default() };
        if space.has_z {
            slices.layers = self.layers(study, usual_heights)?;
            let gap = least_gap(slices.layers.iter().map(|layer| layer[0]));
            slices.reach[0] = (0.5 * gap).min(0.05 * frame.z.length());
        } else if self.levels.is_some() || self.level_means {
            return Err(Error::input(
                "LEVELS and LEVEL_MEANS need a vertical coordinate, which the samples do not have",
                "Give them Z_FIELD, or leave these unset",
            ));
        }
        if space.has_time {
            let all = sampled(study, |level| level.time);
            let share = (1.0 / all.len() as f64).max(SHOWN_SAMPLES / study.observations.len() as f64);
            let times = match &self.times {
                None => usual_times(all),
                Some(times) if times.is_all() => all,
                Some(times) if space.is_dated => times.days("TIMES", study.level_fields.date_order, monitor)?,
                Some(times) => times.numbers("TIMES")?,
            };
            slices.times = without_repeats("TIMES", times, |time| slices.time_label(time))?;
            slices.reach[1] = 0.5 * least_gap(slices.times.iter().copied()).min(share * frame.time.length());
        } else if self.times.is_some() {
            return Err(Error::input(
                "TIMES is given, but the samples have no times",
                "Give them TIME_FIELD, or leave it unset",
            ));
        }
        limit("bands", slices.count() as f64, MOST_BANDS, "Ask for fewer LEVELS or TIMES")?;
        slices.mention_distant(study, monitor);
        Ok(slices)
    }

    fn layers(&self, study: &Study, usual_heights: Vec<f64>) -> Result<Vec<[f64; 2]>> {
        let as_counted = |heights: Vec<f64>| Vec::from_iter(heights.into_iter().map(|z| upwards(study.space(), z)));
        let levels = match &self.levels {
            None => as_counted(usual_heights),
            Some(levels) if levels.is_all() => {
                let sides: &[f64] = if self.level_means { &[-0.5, 0.5] } else { &[0.0] };
                let at = |&side: &f64| sampled(study, |level| tidied(level.z + side * level.length, level.length));
                let mut heights = sorted(sides.iter().flat_map(at));
                heights.dedup();
                as_counted(heights.into_iter().rev().collect())
            }
            Some(levels) => levels.numbers("LEVELS")?,
        };
        let levels = without_repeats("LEVELS", levels, |level| level.to_string())?;
        if !self.level_means {
            return Ok(levels.into_iter().map(|level| [level; 2]).collect());
        }
        if levels.len() < 2 || !(levels.is_sorted() || levels.iter().rev().is_sorted()) {
            return Err(Error::input(
                "With LEVEL_MEANS a band is the mean between two LEVELS",
                "Give two or more, in order, such as 0,5,15",
            ));
        }
        Ok(levels.windows(2).map(|pair| [pair[0], pair[1]]).collect())
    }
}

impl Slices {
    pub fn count(&self) -> usize {
        self.layers.len() * self.times.len()
    }

    fn parts(&self, slice: usize) -> ([f64; 2], f64) {
        (self.layers[slice % self.layers.len()], self.times[slice / self.layers.len()])
    }

    pub fn level(&self, slice: usize) -> Level {
        let ([from, to], time) = self.parts(slice);
        Level { z: upwards(self.space, from.midpoint(to)), length: (to - from).abs(), time }
    }

    /// Copies of some sites at each of some slices in turn.
    pub fn stack(&self, sites: Sites, slices: Range<usize>) -> Sites {
        if !self.space.has_levels() {
            return sites;
        }
        let count = sites.len();
        let copies = sites.select(&Vec::from_iter(slices.clone().flat_map(|_| 0..count)));
        let levels = slices.flat_map(|slice| std::iter::repeat_n(self.level(slice), count)).collect();
        Sites { space: self.space, levels, ..copies }
    }

    fn time_label(&self, time: f64) -> String {
        if self.space.is_dated { date_label(time) } else { format!("time {time}") }
    }

    fn layer_label(&self, [from, to]: [f64; 2]) -> String {
        let name = z_name(self.space);
        if from == to { format!("{name} {from}") } else { format!("{name} {from} to {to}") }
    }

    fn label(&self, layer: [f64; 2], time: f64) -> String {
        let time = self.space.has_time.then(|| self.time_label(time));
        Vec::from_iter(time.into_iter().chain(self.space.has_z.then(|| self.layer_label(layer)))).join(", ")
    }

    /// Such as `2005-01-01, depth 0 to 5`; empty in a plane.
    pub fn name(&self, slice: usize) -> String {
        let (layer, time) = self.parts(slice);
        self.label(layer, time)
    }

    /// The name of all the layers of the first time together.
    pub fn joint_name(&self) -> String {
        self.label([self.layers[0][0], self.layers[self.layers.len() - 1][1]], self.times[0])
    }

    /// When a slice starts, if it is at a date.
    pub fn date(&self, slice: usize) -> Option<String> {
        self.space.is_dated.then(|| iso_time(self.parts(slice).1))
    }

    /// Says what was taken for each list that was not given.
    fn defaults(&self, request: &SliceRequest) -> impl Iterator<Item = String> {
        let levels = (self.space.has_z && request.levels.is_none()).then(|| {
            let labels = some_of(self.layers.iter().map(|&layer| self.layer_label(layer)));
            format!("LEVELS is not set, so the result is for {labels}.")
        });
        let times = (self.space.has_time && request.times.is_none()).then(|| {
            let labels = some_of(self.times.iter().map(|&time| self.time_label(time)));
            format!("TIMES is not set, so the result is for {labels}.")
        });
        levels.into_iter().chain(times)
    }

    /// Warns if every level, or every time, lies far from the samples, as a wrong sign or unit makes it.
    fn mention_distant(&self, study: &Study, monitor: &Monitor) {
        let frame = &study.observations.frame;
        let levels = || (0..self.count()).map(|slice| self.level(slice));
        let is_far = |span: Span, at: f64, reach: f64| (at - span.middle()).abs() - reach > 0.5 * span.length();
        let margin = 0.05 * frame.z.length();
        if self.space.has_z
            && levels().filter(|level| is_far(frame.z, level.z, margin + 0.5 * level.length)).count() * 2 > self.count()
        {
            let ends = [frame.z.high, frame.z.low].map(|z| short_height(upwards(self.space, z), frame.z));
            monitor.warn(format!(
                "Most LEVELS lie beyond the samples, which cover {}. Check their sign and their unit.",
                self.layer_label(ends)
            ));
        }
        if self.space.has_time && levels().all(|level| is_far(frame.time, level.time, frame.time.length())) {
            let [first, last] = [frame.time.low, frame.time.high].map(|time| self.time_label(time));
            monitor.warn(format!("All TIMES lie far from the samples, which run from {first} to {last}."));
        }
    }

    /// The heights and the times of the samples that are shown with a slice.
    fn surroundings(&self, slice: usize) -> [[f64; 2]; 2] {
        let Level { z, length, time } = self.level(slice);
        let reach = if length > 0.0 { 0.5 * length } else { self.reach[0] };
        [[z - reach, z + reach], [time - self.reach[1], time + self.reach[1]]]
    }

    /// Whether a sample is shown with a slice.
    pub fn is_near(&self, slice: usize, sample: Level) -> bool {
        let [[bottom, top], [first, last]] = self.surroundings(slice);
        (sample.z - bottom.midpoint(top)).abs() <= 0.5 * (top - bottom).max(sample.length)
            && (first..=last).contains(&sample.time)
    }

    /// Each slice for a caller that shows it, with the condition on the study's rows that are [near](Self::is_near) it.
    /// A plane has none.
    pub fn described(&self, scale: Option<&ColourScale>) -> Vec<Value> {
        let Space { has_z, has_time, is_dated, .. } = self.space;
        let duration = least_gap(self.times.iter().copied()).min(1.0);
        let describe = |slice: usize| {
            let (level, [heights, [first, last]]) = (self.level(slice), self.surroundings(slice));
            let away = format!("ABS(\"{}\" - ({}))", z_name(self.space), upwards(self.space, level.z));
            let vertical = format!("({away} <= {} OR {away} <= \"length\" / 2)", 0.5 * (heights[1] - heights[0]));
            let conditions =
                [has_z.then_some(vertical), has_time.then(|| format!("\"time\" BETWEEN {first} AND {last}"))];
            json!({
                "name": self.name(slice),
                "start": self.date(slice),
                "end": is_dated.then(|| iso_time(level.time + duration)),
                "heights": has_z.then_some(heights),
                "samples": Vec::from_iter(conditions.into_iter().flatten()).join(" AND "),
                "scale": scale,
            })
        };
        (0..self.count()).filter(|_| self.space.has_levels()).map(describe).collect()
    }

    /// The dimensions of a cube, with the time first. `unit` is that of heights in the terms of NetCDF, if it is known.
    pub fn axes(&self, unit: Option<&str>) -> Vec<CubeAxis> {
        let Space { has_z, is_depth, has_time, is_dated, .. } = self.space;
        let texts =
            |pairs: &[(&'static str, &str)]| Vec::from_iter(pairs.iter().map(|&(key, text)| (key, text.to_owned())));
        let dated = [
            ("units", "days since 1970-01-01 00:00:00"),
            ("calendar", "proleptic_gregorian"),
            ("standard_name", "time"),
            ("axis", "T"),
        ];
        let attributes = texts(if is_dated { &dated } else { &[("long_name", "time")] });
        let time = CubeAxis { name: "time", values: self.times.clone(), attributes };
        let name = z_name(self.space);
        let mut attributes =
            texts(&[("long_name", name), ("axis", "Z"), ("positive", if is_depth { "down" } else { "up" })]);
        attributes.extend(unit.map(|unit| ("units", unit.into())));
        if self.level(0).length > 0.0 {
            let edges = Vec::from_iter([self.layers[0][0]].into_iter().chain(self.layers.iter().map(|layer| layer[1])));
            attributes.push(("layer_edges", CubeAxis::list(&edges)));
        }
        let z =
            CubeAxis { name, values: self.layers.iter().map(|[from, to]| from.midpoint(*to)).collect(), attributes };
        has_time.then_some(time).into_iter().chain(has_z.then_some(z)).collect()
    }
}
