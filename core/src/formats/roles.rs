//! What a column is for, as far as its name and its cells tell.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::dates::Moment;
use super::numbers::Reading;
use super::qualifiers::{FlagColumn, Qualifier, could_be_limits, flags_in};
use super::records::{Cell, position_of};
use super::units::Unit;

const LONGITUDES: &[&str] = &["lon", "long", "lng", "longitude", "longitud"];
const LATITUDES: &[&str] = &["lat", "latitude", "latitud"];
const EASTINGS: &[&str] = &["east", "easting", "eastings", "rechtswert", "utme"];
const NORTHINGS: &[&str] = &["north", "northing", "northings", "hochwert", "utmn"];
const LIMITS: &[&str] = &["rl", "dl", "mdl", "mrl", "pql", "lod", "loq", "lor", "limit"];
const NAMES: &[&str] =
    &["well", "station", "borehole", "hole", "location", "loc", "site", "uwi", "sample", "name", "id"];
/// Those of the column that tells which drillhole a row is of, the likeliest first.
pub const HOLES: &[&str] = &["bhid", "holeid", "dhid", "hole", "borehole", "drillhole"];
const SUBSTANCES: &[&str] =
    &["analyte", "parameter", "substance", "characteristic", "chemical", "compound", "determinand", "constituent"];
const RESULTS: &[&str] = &["result", "value", "concentration", "conc"];
const NUMBERINGS: &[&str] = &["fid", "gid", "id", "objectid", "no", "nr", "number", "code", "date", "year"];
const DEPTHS: &[&str] = &["depth", "top", "from", "upper", "tiefe", "profondeur", "profundidad"];
const INTERVAL_ENDS: &[&str] = &["bottom", "base", "to", "lower"];
const HEIGHTS: &[&str] = &["z", "elevation", "elev", "height", "altitude"];
const TIMES: &[&str] = &["date", "time", "datetime", "timestamp", "day", "month", "year", "datum", "fecha"];
const DIRECTIONS: &[&str] =
    &["dir", "direction", "wdir", "az", "azi", "azimuth", "aspect", "heading", "strike", "track"];

/// The runs of letters in a name, in lower case. A capital after a small letter starts a new one.
fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let runs =
        letters.chunk_by(|a, b| a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase()));
    runs.filter(|run| run[0].is_alphabetic()).map(|run| String::from_iter(run).to_lowercase()).collect()
}

/// Whether one of a name's words is among some.
pub fn is_called(name: &str, among: &[&str]) -> bool {
    words(name).iter().any(|word| among.contains(&word.as_str()))
}

pub fn are_called_degrees(x: &str, y: &str) -> bool {
    is_called(x, LONGITUDES) && is_called(y, LATITUDES)
}

/// Whether the names of x and y are those of a northing and an easting.
pub fn are_called_swapped(x: &str, y: &str) -> bool {
    are_called_degrees(y, x) || (is_called(x, NORTHINGS) && is_called(y, EASTINGS))
}

pub fn is_called_substance(name: &str) -> bool {
    is_called(name, SUBSTANCES)
}

pub fn is_called_depth(name: &str) -> bool {
    is_called(name, DEPTHS) && !is_called(name, INTERVAL_ENDS)
}

pub fn is_called_height(name: &str) -> bool {
    is_called(name, HEIGHTS)
}

/// Whether a name is that of a number which counts or labels the rows.
pub fn is_called_numbering(name: &str) -> bool {
    is_called(name, NUMBERINGS) || is_called(name, &["sample", "sampleid", "sampid"])
}

/// The shortest of some names that has the first of the `words` which any has.
pub fn likeliest<'a>(names: &[&'a str], words: &[&str]) -> Option<&'a str> {
    let shortest =
        |word: &&str| names.iter().copied().filter(|name| is_called(name, &[word])).min_by_key(|name| name.len());
    words.iter().find_map(shortest)
}

pub fn is_called_time(name: &str) -> bool {
    is_called(name, TIMES)
}

pub fn is_called_direction(name: &str) -> bool {
    is_called(name, DIRECTIONS)
}

/// The positions of the columns that are named like x and y.
pub fn axes_in(names: &[String]) -> Option<[usize; 2]> {
    let shortest =
        |among| (0..names.len()).filter(|&at| is_called(&names[at], among)).min_by_key(|&at| names[at].len());
    // Such as x and y, XCOLLAR and YCOLLAR, or POINT_X and POINT_Y.
    let twins = names.iter().enumerate().filter_map(|(x, name)| {
        let name = name.trim().to_lowercase();
        let twin = Some(name.replacen('x', "y", 1)).filter(|_| name.starts_with('x') || is_called(&name, &["x"]))?;
        Some([x, names.iter().position(|other| other.trim().to_lowercase() == twin)?])
    });
    let families = [(EASTINGS, NORTHINGS), (LONGITUDES, LATITUDES), (&["x"], &["y"])];
    let mut named = families.into_iter().filter_map(|(xs, ys)| Some([shortest(xs)?, shortest(ys)?]));
    twins.min_by_key(|&[x, _]| names[x].len()).or_else(|| named.find(|[x, y]| x != y))
}

/// The column that is likeliest for each part of a table of samples.
#[derive(Debug, Serialize)]
pub struct Roles<'a> {
    x_field: Option<&'a str>,
    y_field: Option<&'a str>,
    value: Option<&'a str>,
    qualifier_field: Option<&'a str>,
    unit_field: Option<&'a str>,
    limit_field: Option<&'a str>,
    name_field: Option<&'a str>,
    /// Of dates on which the same places were visited.
    group_field: Option<&'a str>,
    /// Of depths or heights at which the same places or holes were sampled.
    z_field: Option<&'a str>,
    z_end_field: Option<&'a str>,
    z_is_depth: Option<bool>,
    /// What a filter might choose by.
    substance: Option<&'a str>,
}

impl<'a> Roles<'a> {
    /// From the names of a table's columns, and some of the cells of each. The flags, the units and the limits are
    /// those of the `chosen` value. `places` tells the rows' places apart, if the table has no columns for that.
    pub fn of(names: &'a [String], columns: &[Vec<Cell>], chosen: Option<&str>, places: &[String]) -> Self {
        let mostly = |at: usize, test: &dyn Fn(&Cell) -> bool| {
            let filled = columns[at].iter().filter(|cell| !cell.is_empty());
            2 * filled.clone().filter(|cell| test(cell)).count() > filled.count()
        };
        let holds_results = |at| mostly(at, &|cell| Reading::alone(cell).is_result());
        let is_date = |cell: &Cell| {
            matches!(cell, Cell::Text(text) if Moment::is_date(text)) && !Reading::alone(cell).is_result()
        };
        let axes = axes_in(names);
        let mut free: Vec<usize> = (0..names.len()).filter(|at| !axes.is_some_and(|axes| axes.contains(at))).collect();
        let mut take = |test: &dyn Fn(usize) -> bool| {
            let index = free.iter().position(|&at| test(at))?;
            Some(free.remove(index))
        };
        let qualifier_field = take(&|at| flags_in(&names[at], &columns[at]).is_some());
        let unit_field = take(&|at| Unit::fill(&names[at], &columns[at]));
        let limit_field = take(&|at| is_called(&names[at], LIMITS) && holds_results(at));
        let place = |row: usize| {
            axes.map_or_else(
                || places.get(row).cloned(),
                |axes| Some(axes.map(|axis| columns[axis][row].text()).join(" ")),
            )
        };
        let group_field = take(&|at| mostly(at, &is_date)).filter(|&at| are_revisited(&columns[at], place));
        let substance = take(&|at| is_called_substance(&names[at]) && !holds_results(at));
        let name_field = NAMES.iter().chain(HOLES).find_map(|&word| {
            take(&|at| is_called(&names[at], &[word]) && (!holds_results(at) || words(&names[at]) == [word]))
        });
        let hole = |row: usize| name_field.map(|at| columns[at][row].text());
        let is_vertical = |at: usize| {
            let is_profile = are_revisited(&columns[at], place)
                || (name_field.is_some_and(|at| is_called(&names[at], HOLES)) && are_revisited(&columns[at], hole));
            holds_results(at) && is_profile && group_field.is_none() && chosen != Some(&names[at])
        };
        let height = take(&|at| is_called_height(&names[at]) && is_vertical(at));
        let depth = take(&|at| is_called_depth(&names[at]) && is_vertical(at));
        let end = depth.and_then(|_| take(&|at| is_called(&names[at], INTERVAL_ENDS) && is_vertical(at)));
        let z_field = height.or(depth);
        let is_measured = |at: usize| {
            let others = [NUMBERINGS, EASTINGS, NORTHINGS, LONGITUDES, LATITUDES, &["x", "y"]].concat();
            let others = [&others[..], if z_field.is_some() { &["length"] } else { &[] }].concat();
            holds_results(at) && !is_called(&names[at], &others)
        };
        let is_censored =
            |cell: &Cell| matches!(Reading::alone(cell), Reading::Result { qualifier: Some(Qualifier::Below), .. });
        let has_non_detects = |at: usize| columns[at].iter().any(is_censored);
        let likeliest = take(&|at| is_measured(at) && is_called(&names[at], RESULTS))
            .or_else(|| take(&|at| is_measured(at) && qualifier_field.is_some() && has_non_detects(at)))
            .or_else(|| take(&is_measured));
        let value = chosen.and_then(|name| position_of(names, name)).or(likeliest);
        let is_flagged = qualifier_field.zip(value).map(|(flags, value)| {
            let column = FlagColumn::of(&names[flags], &columns[flags]);
            let numbers = |flag| {
                let rows =
                    columns[flags].iter().zip(&columns[value]).filter(move |(own, _)| column.read(own) == Some(flag));
                rows.map(|(_, cell)| Reading::alone(cell).number()).filter(|number| !number.is_nan())
            };
            could_be_limits(numbers(Qualifier::Below), numbers(Qualifier::Measured))
        });
        let are_its_own = is_flagged.unwrap_or(true) && (value == likeliest || value.is_some_and(has_non_detects));
        // A column that is named like a height may be the only one to map.
        let z_field = z_field.filter(|_| value.is_some());
        let value = value.or(height).or(depth);
        let name = |at: Option<usize>| at.map(|at| names[at].as_str());
        Self {
            x_field: name(axes.map(|[x, _]| x)),
            y_field: name(axes.map(|[_, y]| y)),
            value: name(value),
            qualifier_field: name(qualifier_field.filter(|_| are_its_own)),
            unit_field: name(unit_field.filter(|_| are_its_own)),
            limit_field: name(limit_field.filter(|_| are_its_own)),
            name_field: name(name_field),
            group_field: name(group_field),
            z_field: name(z_field),
            z_end_field: name(end.filter(|_| z_field == depth)),
            z_is_depth: (z_field.is_some() && z_field == depth).then_some(true),
            substance: name(substance),
        }
    }
}

/// Whether at least a quarter of the places come under several dates.
fn are_revisited(dates: &[Cell], place: impl Fn(usize) -> Option<String>) -> bool {
    let mut visits: BTreeMap<_, BTreeSet<String>> = BTreeMap::new();
    for (row, date) in dates.iter().enumerate() {
        visits.entry(place(row)).or_default().insert(date.text());
    }
    4 * visits.values().filter(|dates| dates.len() > 1).count() >= visits.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coordinates_are_known_by_their_names() {
        for (header, expected) in [
            ("id,y,x,zinc", Some([2, 1])),
            ("lon,lat,x,y", Some([2, 3])),
            ("BHID,XCOLLAR,YCOLLAR", Some([1, 2])),
            ("Y Offset(m),Longitude,Latitude", Some([1, 2])),
            ("LatitudeMeasure,LongitudeMeasure", Some([1, 0])),
            ("Well,Easting (m),Northing (m)", Some([1, 2])),
            ("xylene,year,max,may", None),
        ] {
            assert_eq!(axes_in(&header.split(',').map(String::from).collect::<Vec<_>>()), expected, "{header}");
        }
    }
}
