//! The report of a stack of horizons.

use maud::html;
use plotters::style::{Color, RGBColor};
use terrakrige_geostat::derive::Bracket;
use terrakrige_geostat::horizons::HorizonSummary;
use terrakrige_geostat::rounded;
use terrakrige_geostat::stats::{median, span};

use super::chart::{Chart, Point, colour, figures};
use super::classes::nominal_colour;
use super::deliverable::{area_unit, blank_map, bracketed, confidence};
use super::map::map_on_scale;
use super::{Subject, notes, page, percent, roughly, table};
use crate::mapping::{CrossSection, HorizonMapper, MappedStack, UnitSummary};
use crate::study::Vertical;
use crate::wording::verdicts;

const INK: RGBColor = RGBColor(40, 40, 40);
const DOUBT: RGBColor = RGBColor(90, 100, 110);
const GROUND: RGBColor = RGBColor(120, 80, 30);
const LETTERS: [&str; 2] = ["A", "B"];

pub fn horizons(
    mapper: &HorizonMapper,
    mapped: &MappedStack,
    sections: &[CrossSection],
    warnings: Vec<String>,
) -> String {
    let (names, summaries) = (mapper.names(), &mapper.stack.summaries);
    let subject = Subject::new(&mapper.table.study, warnings);
    let known = |value: f64, text: fn(f64) -> String| if value.is_nan() { String::new() } else { text(value) };
    let small_map = |horizon: usize| {
        let study = mapper.study_of(horizon);
        map_on_scale(
            &Subject::new(&study, Vec::new()),
            Some(&mapped.thumbnails[horizon]),
            &study.colour_scale(),
            &names[horizon],
        )
    };
    let horizon = |(index, own): (usize, &HorizonSummary)| {
        let hung = own.parent.map_or("kriged first".into(), |parent| format!("from {}", names[parent]));
        let blended = if own.is_blended { ", and from its own picks" } else { "" };
        let form = own.forms.first().map_or("assumed".into(), |(_, form)| verdicts::form(form));
        let counts = [index + 1, own.picks.len(), own.bounds].map(|count| count.to_string());
        let [band, picks, bounds] = counts;
        vec![
            band,
            names[index].clone(),
            picks,
            bounds,
            known(own.rmse, roughly),
            known(own.coverage, percent),
            hung + blended,
            form,
        ]
    };
    let (volume_unit, scale) = volume_unit(mapped);
    let unit = |(unit, top): (&UnitSummary, &HorizonSummary)| {
        let volume = bracketed(unit.mean_thickness.times(mapped.area / scale));
        vec![
            unit.name.clone(),
            volume,
            bracketed(unit.mean_thickness),
            known(unit.absent, percent),
            known(top.thickness_rmse, roughly),
        ]
    };
    let typical = |of: fn(&HorizonSummary) -> f64| median(summaries.iter().map(of).filter(|value| !value.is_nan()));
    let (rmse, thickness_rmse) = (typical(|own| own.rmse), typical(|own| own.thickness_rmse));
    let (area_name, area_size) = area_unit(&subject.unit, mapped.area);
    let values = match mapper.table.vertical {
        Vertical::Elevation => "elevations",
        Vertical::DepthBelowZero => "depths",
        Vertical::DepthBelowGround => "depths below the ground",
    };
    let body = html! {
        div.opening {
            (small_map(0))
            div.verdict {
                p {
                    (names.len()) " horizon(s) tie to " (summaries.iter().map(|own| own.picks.len()).sum::<usize>())
                    " picks, and do not cross."
                    @if !rmse.is_nan() { " At a well that it has not seen, a typical one is off by about " b { (roughly(rmse)) } "." }
                    @if !thickness_rmse.is_nan() { " A typical thickness is off by about " b { (roughly(thickness_rmse)) } "." }
                }
                p.units { "Distances are in " (subject.unit) ". The values are " (values) ", in the unit of the picks." }
            }
        }
        (notes(&subject.warnings))
        @if !sections.is_empty() {
            h2 { "Cross-sections" }
            (figures(sections.iter().zip(LETTERS).map(|(own, letter)| section(mapper, own, letter, &subject))))
            (figures([routes(&subject, sections)]))
        }
        @if !mapped.units.is_empty() {
            h2 { "Volumes" }
            (table(
                &["Unit", &format!("Volume{volume_unit}"), "Mean thickness", "Absent on", "RMSE of the thickness"],
                mapped.units.iter().zip(summaries).map(unit),
            ))
            p {
                "They are over the map's " (roughly(mapped.area / area_size)) " " (area_name) ", in square " (subject.unit)
                " times the unit of the picks. Each interval holds the true figure with a probability of "
                (confidence(mapper.confidence)) ", by simulating the whole stack under its models. Where a unit may thin to nothing, \
                 the map shows its median thickness, and the interval reaches further up than down."
            }
        }
        h2 { "The horizons" }
        (table(&["Band", "Name", "Picks", "Bounds", "RMSE", "Coverage", "Mapped", "Leading model"], summaries.iter().enumerate().map(horizon)))
        p {
            "The horizon with the most picks is kriged first, with the help of the wells that have only others. Each further one is \
             mapped by its offset from a neighbour. A bound is a well that lacks a horizon, but ends above it or has one next to \
             it. RMSE and the coverage of the 95 % intervals come from leaving out a fifth of the wells at a time, under models \
             that were chosen with all."
        }
        div.figures.bands { @for horizon in 1..names.len() { (small_map(horizon)) } }
    };
    page(&format!("Horizons of {}", subject.variable), &body)
}

/// Such as ` (millions)`, with that number.
fn volume_unit(mapped: &MappedStack) -> (&'static str, f64) {
    let volumes = mapped.units.iter().map(|unit| unit.mean_thickness.times(mapped.area));
    match span(volumes.map(|Bracket { upper, .. }| upper)).1 {
        1e10.. => (" (thousand millions)", 1e9),
        1e6.. => (" (millions)", 1e6),
        _ => ("", 1.0),
    }
}

/// The rings between two lines, one for each stretch on which both are known.
fn between(distances: &[f64], upper: &[f64], lower: &[f64]) -> Vec<Vec<Point>> {
    let all = Vec::from_iter(0..distances.len());
    let ring = |run: &[usize]| {
        run.iter()
            .map(|&at| (distances[at], upper[at]))
            .chain(run.iter().rev().map(|&at| (distances[at], lower[at])))
            .collect()
    };
    all.split(|&at| (upper[at] + lower[at]).is_nan()).filter(|run| run.len() > 1).map(ring).collect()
}

fn section(mapper: &HorizonMapper, section: &CrossSection, letter: &str, subject: &Subject) -> Chart {
    let CrossSection { wells, distances, elevations, ground } = section;
    let (names, surfaces, study) = (mapper.names(), &elevations.surfaces, &mapper.table.study);
    let well_names = Vec::from_iter(wells.iter().filter_map(|(_, well)| study.sample_name(well.picks[0].row).cloned()));
    let through = if well_names.is_empty() { format!("{} wells", wells.len()) } else { well_names.join(", ") };
    let caption = format!(
        "Section {letter}, through {through}. The grey bands are the horizons' intervals of {}.",
        confidence(mapper.confidence)
    );
    let is_depth = mapper.table.vertical == Vertical::DepthBelowZero;
    let mut chart = Chart::new(caption, subject.axis("distance"), if is_depth { "depth" } else { "elevation" })
        .downwards(is_depth)
        .wide();

    let limit = |horizon: usize, side: f64| {
        let at =
            |site: usize| surfaces[horizon][site] + side * mapper.reach() * elevations.variances[horizon][site].sqrt();
        Vec::from_iter(
            (0..distances.len())
                .map(|site| ground.get(site).filter(|&&ground| ground < at(site)).map_or(at(site), |&ground| ground)),
        )
    };
    for horizon in 0..names.len() {
        chart = chart.veils(between(distances, &limit(horizon, 1.0), &limit(horizon, -1.0)), DOUBT.mix(0.16));
    }
    for (unit, pair) in surfaces.windows(2).enumerate() {
        chart = chart.veils(between(distances, &pair[0], &pair[1]), nominal_colour(unit).mix(0.7));
        chart = chart.key(format!("{} to {}", names[unit], names[unit + 1]), nominal_colour(unit));
    }
    for (line, colour) in surfaces.iter().map(|own| (own, INK)).chain((!ground.is_empty()).then_some((ground, GROUND)))
    {
        for ring in between(distances, line, line) {
            chart = chart.line(ring[..ring.len() / 2].to_vec(), colour, 1);
        }
    }
    let (lowest, highest) = span(surfaces.iter().flatten().chain(ground).copied());
    for (at, well) in wells {
        let end =
            well.bottom.unwrap_or(well.picks[well.picks.len() - 1].elevation).max(lowest - 0.1 * (highest - lowest));
        let start = ground.get(distances.partition_point(|distance| distance < at)).copied().unwrap_or(highest);
        chart = chart
            .line([(*at, start), (*at, end)], INK, 1)
            .dots(well.picks.iter().map(|pick| ((*at, pick.elevation), 2.5, INK)));
    }
    if ground.is_empty() { chart } else { chart.key("ground", GROUND) }.key("pick", INK)
}

fn routes(subject: &Subject, sections: &[CrossSection]) -> Chart {
    let mut map = subject.drawn_on(blank_map("Where the sections run. Each starts at its dot.", &subject.unit));
    for ((index, section), letter) in sections.iter().enumerate().zip(LETTERS) {
        let route = Vec::from_iter(section.wells.iter().map(|(_, well)| well.position.x_y()));
        let length = rounded(section.distances[section.distances.len() - 1].round());
        map = map
            .dots([(route[0], 6.0, colour(index))])
            .line(route, colour(index), 2)
            .key(format!("{letter}, {length} long"), colour(index));
    }
    map
}
