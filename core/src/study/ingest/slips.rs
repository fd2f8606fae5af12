//! Coordinates that cannot be what their CRS says. They are named, and never changed.

use std::collections::BTreeSet;

use geo_types::Coord;
use terrakrige_geostat::space::{bounds, diagonal, distance, middle};
use terrakrige_geostat::stats::{median, span};

use super::draft::Draft;
use crate::formats::Printing;
use crate::gis::{Crs, could_be_degrees};

/// A slip in words, and what undoes it.
type Slip = (&'static str, fn(Coord) -> Coord);

const SWAP: Slip = ("x and y were swapped", |p| Coord { x: p.y, y: p.x });
const SLIPS: [Slip; 4] = [
    ("x had the other sign", |p| Coord { x: -p.x, y: p.y }),
    ("y had the other sign", |p| Coord { x: p.x, y: -p.y }),
    ("x and y had the other sign", |p| -p),
    SWAP,
];

/// In units of the sites' median distance from their middle: a site is far beyond the first, and among the others
/// within the second.
const FAR: f64 = 6.0;
const NEAR: f64 = 3.0;

/// Fractions of a degree that all stay below .60 are taken for minutes if chance would do that this seldom.
const CHANCE: f64 = 1e-4;

/// For each slip, the far sites that would lie among the others without it. None unless that explains most far sites.
pub fn slipped_rows(points: &[Coord], crs: Option<&Crs>) -> Vec<(&'static str, Vec<usize>)> {
    let centre = middle(points);
    let turns: &[f64] = if crs.is_some_and(|crs| crs.is_geographic) { &[0.0, 360.0, -360.0] } else { &[0.0] };
    let away = |point: Coord| span(turns.iter().map(|&x| distance(point + Coord { x, y: 0.0 }, centre))).0;
    let usual = median(points.iter().map(|&point| away(point)));
    let far: Vec<usize> = (0..points.len()).filter(|&row| away(points[row]) > FAR * usual).collect();
    let mut slipped = SLIPS.map(|(slip, _)| (slip, Vec::new()));
    for &row in &far {
        if let Some(at) = SLIPS.iter().position(|(_, undo)| away(undo(points[row])) <= NEAR * usual) {
            slipped[at].1.push(row);
        }
    }
    let is_explained = 2 * slipped.iter().map(|(_, rows)| rows.len()).sum::<usize>() > far.len();
    slipped.into_iter().filter(|(_, rows)| is_explained && !rows.is_empty()).collect()
}

/// Whether the numbers look like longitudes and latitudes: in their range, close together, and with many decimals.
fn look_like_degrees(points: &[Coord]) -> bool {
    let is_fine = |point: &&Coord| [point.x, point.y].iter().all(|at| (100.0 * at - (100.0 * at).round()).abs() > 1e-6);
    let extent = bounds(points.iter().copied());
    let is_off_origin = distance(extent.center(), Coord::zero()) > 2.0 * diagonal(extent);
    is_off_origin && 2 * points.iter().filter(is_fine).count() > points.len()
}

/// Whether degrees look like 50.25 for 50°25'.
fn look_like_minutes(points: &[Coord]) -> bool {
    let axes = [|point: &Coord| point.x.abs(), |point: &Coord| point.y.abs()];
    let (least, most) = span(axes.iter().flat_map(|axis| points.iter().map(axis)).map(f64::fract));
    // The share of an axis's span in which the fraction is below .60.
    let below = |degrees: f64| 0.6 * degrees.floor() + degrees.fract().min(0.6);
    let share = |(low, high): (f64, f64)| if high > low { (below(high) - below(low)) / (high - low) } else { 1.0 };
    let chance_of_one: f64 = axes.iter().map(|axis| share(span(points.iter().map(axis)))).product();
    // Sites close together count as one.
    let squares = BTreeSet::from_iter(points.iter().map(|point| [point.x, point.y].map(|at| (10.0 * at) as i64)));
    least < 0.1 && (0.52..0.5999).contains(&most) && chance_of_one.powf(squares.len() as f64) < CHANCE
}

/// Warns of what is wrong with the coordinates of some rows, or of all.
pub fn mention_slips(draft: &Draft, crs: Option<&Crs>, printing: Printing) {
    let (points, monitor) = (&draft.sites.points, &draft.monitor);
    for (slip, rows) in slipped_rows(points, crs) {
        monitor.warn(format!(
            "{} site(s) lie far from the others, and would lie among them if {slip}: {}. Check their minus signs and \
             their order, or set SUSPECT to skip.",
            rows.len(),
            draft.name(&rows)
        ));
    }
    let Some(crs) = crs else {
        if printing.is_swapped {
            monitor
                .warn("X_FIELD looks like a northing and Y_FIELD like an easting, which mirrors the map. Swap them.");
        }
        return;
    };
    let (name, origin, centre) = (&crs.name, &draft.origin, middle(points));
    let area = crs.area_of_use();
    let is_outside = area.as_ref().is_some_and(|contains| !contains(centre));
    let would_fit = |(_, undo): &&Slip| area.as_ref().is_some_and(|contains| contains(undo(centre)));
    // A local grid may lie anywhere, and seldom by a sign.
    let suspected: &[Slip] = if crs.is_geographic { &SLIPS } else { &[SWAP] };
    let are_degrees = points.iter().all(|&point| could_be_degrees(point) || could_be_degrees(SWAP.1(point)))
        && (printing.has_degrees || look_like_degrees(points));
    if are_degrees && !crs.is_geographic {
        monitor.warn(format!(
            "The coordinates{origin} look like degrees, but their CRS is {name}, in which they are lengths. Set \
             SOURCE_CRS, or the layer's CRS, to one of longitude and latitude, such as EPSG:4326."
        ));
    } else if printing.is_swapped {
        monitor.warn(format!(
            "X_FIELD looks like a latitude or a northing, and Y_FIELD like a longitude or an easting, which puts the \
             samples{origin} elsewhere on the Earth. X is east and Y is north in every CRS here: swap them."
        ));
    } else if let Some((slip, _)) = suspected.iter().find(would_fit).filter(|_| is_outside) {
        monitor.warn(format!(
            "The samples{origin} lie outside the area of use of their CRS, {name}, and would lie inside it if {slip}. \
             Check X_FIELD, Y_FIELD and the CRS."
        ));
    } else if is_outside {
        monitor.info(format!("The samples{origin} lie outside the area of use of their CRS, {name}."));
    }
    if crs.is_geographic && !printing.has_sexagesimals && look_like_minutes(points) {
        monitor.warn(format!(
            "No fraction of a degree{origin} reaches .60, so the coordinates look like degrees and minutes, in which \
             50.25 is 50°25'. They are used as decimal degrees, up to 44 km off. Write them as 50°25', or convert them."
        ));
    }
}
