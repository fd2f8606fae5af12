//! Coordinates as agencies and programs print them: `15°00'40.2"E`, `N 49 39.5`, `40-27-45N`, `402745N` or `738284 m E`.

use geo_types::Coord;

use super::numbers::NumberReader;
use super::records::{Cell, CellColumn, Fields, Records, position_of};
use super::roles::{are_called_degrees, are_called_swapped, axes_in, is_called};
use crate::error::Result;
use crate::monitor::Monitor;

const MARKS: [char; 18] =
    ['°', 'º', '˚', '\'', '"', '′', '″', '’', '”', '´', '`', ':', '-', ' ', '\u{a0}', 'd', 'm', 's'];

/// O is west in the Romance languages, and east in German and Dutch. L is east in Portuguese, and Z south in Dutch.
const HEMISPHERES: &str = "NSEWOLZ";

/// A text without the letter of its hemisphere, and that letter as a capital.
fn without_hemisphere(text: &str) -> (&str, Option<char>) {
    // In 15d00m40s the last letter is a unit.
    let has_units = text.contains('d') && text.contains('m');
    let is_letter = |c: char| HEMISPHERES.contains(c.to_ascii_uppercase()) && !(c == 's' && has_units);
    let text = text.trim();
    let letter = text.chars().next().into_iter().chain(text.chars().last()).find(|&c| is_letter(c));
    (text.trim_matches(is_letter).trim(), letter.map(|c| c.to_ascii_uppercase()))
}

/// Degrees, minutes and perhaps seconds that are run together, each of the last with two digits.
fn unpacked(digits: &str) -> Vec<&str> {
    match digits.find('.').unwrap_or(digits.len()) {
        whole @ 4..=5 => vec![&digits[..whole - 2], &digits[whole - 2..]],
        whole @ 6..=7 => vec![&digits[..whole - 4], &digits[whole - 4..whole - 2], &digits[whole - 2..]],
        _ => vec![digits],
    }
}

/// The decimal degrees of a text; `None` for a plain number, and for anything else. `west` has the letters for it.
fn degrees(text: &str, west: &str) -> Option<f64> {
    let text = text.replace('\u{2212}', "-").replace(',', ".");
    let (body, hemisphere) = without_hemisphere(&text);
    let mut parts: Vec<&str> = body.trim_start_matches('+').split(MARKS).filter(|part| !part.is_empty()).collect();
    // Spaces and apostrophes also group thousands.
    let is_grouped = parts.iter().skip(1).all(|part| part.split('.').next().is_some_and(|whole| whole.len() == 3));
    let is_marked = hemisphere.is_some() || body.contains(&MARKS[..3]) || !is_grouped;
    let is_decimal = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let is_length = body.ends_with('m') && !body.contains('d');
    if is_length || !(is_marked && (1..=3).contains(&parts.len()) && parts.iter().all(is_decimal)) {
        return None;
    }
    if let ([digits], Some(_)) = (&parts[..], hemisphere) {
        parts = unpacked(digits);
    }
    let numbers: Vec<f64> = parts.iter().map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let is_sound = numbers[0] <= if hemisphere.is_some_and(|c| "NSZ".contains(c)) { 90.0 } else { 360.0 }
        && numbers[1..].iter().all(|&number| number <= 60.0)
        && numbers[..numbers.len() - 1].iter().all(|number| number.fract() == 0.0);
    let size: f64 = numbers.iter().zip([1.0, 60.0, 3600.0]).map(|(number, unit)| number / unit).sum();
    let is_negative = body.starts_with('-') || hemisphere.is_some_and(|c| "SZ".contains(c) || west.contains(c));
    is_sound.then_some(if is_negative { -size } else { size })
}

/// The number in a text such as `738284 m E`. After a northing, S names the hemisphere and is no sign.
fn length(text: &str) -> Option<&str> {
    let (body, letter) = without_hemisphere(text);
    let number = body.trim_end_matches("ft").trim_end_matches('m').trim();
    let is_number = !number.is_empty() && number.chars().all(|c| c.is_ascii_digit() || "+-.,' \u{a0}".contains(c));
    let is_large = number.split(['.', ',']).next().is_some_and(|whole| whole.len() > 3) || number != body;
    let is_spaced_angle = number
        .split([' ', '-', '\''])
        .skip(1)
        .any(|part| part.split(['.', ',']).next().is_some_and(|whole| whole.len() != 3));
    (is_number && is_large && !is_spaced_angle && letter.is_none_or(|c| "ENS".contains(c))).then_some(number)
}

/// How two columns of coordinates were printed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Printing {
    /// Whether they have minutes or hemispheres.
    pub has_sexagesimals: bool,
    /// Whether those, or the columns' names, say that they are degrees.
    pub has_degrees: bool,
    /// Whether the name or the letters of x are those of a latitude or a northing.
    pub is_swapped: bool,
}

/// A cell's text, unless it is a plain number.
fn as_printed(cell: &Cell) -> Option<&str> {
    match cell {
        Cell::Text(text) if text.parse::<f64>().is_err() => Some(text),
        _ => None,
    }
}

fn printed(column: &CellColumn) -> impl Iterator<Item = &str> {
    column.cells.iter().filter_map(as_printed)
}

/// The letters that stand for west in a column of longitudes.
fn west_in(column: &CellColumn, monitor: &Monitor) -> &'static str {
    let has =
        |letters: &str| printed(column).any(|text| without_hemisphere(text).1.is_some_and(|c| letters.contains(c)));
    if !has("O") || has("W") || is_called(&column.name, &["länge", "laenge", "lengte", "ost", "oost"]) {
        return "W";
    }
    if !has("EL") {
        monitor.warn(format!(
            "The O in \"{}\" is read as west (oeste, ouest, ovest). If it means east (Ost, oost), write E.",
            column.name
        ));
    }
    "WO"
}

/// The names of a table's columns of x and y.
pub struct Axes([String; 2]);

impl Axes {
    /// The `given` ones if the records have them. Failing that, those of a table that are named like x and y.
    pub fn of(
        records: &Records,
        given: Option<(&str, &str)>,
        is_table: bool,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let own = given.and_then(|(x, y)| Some([position_of(&records.header, x)?, position_of(&records.header, y)?]));
        let Some(positions) = own.or_else(|| axes_in(&records.header).filter(|_| is_table)) else {
            return if is_table { Err(Fields::default().missing_from(&records.header)) } else { Ok(None) };
        };
        let [x, y] = positions.map(|at| records.header[at].clone());
        if own.is_none() {
            monitor.info(format!(
                "The coordinates are taken from \"{x}\" and \"{y}\". X_FIELD and Y_FIELD choose others."
            ));
        }
        Ok(Some(Self([x, y])))
    }

    pub fn names(&self) -> [&str; 2] {
        self.0.each_ref().map(String::as_str)
    }

    /// Leaves plain numbers in the two columns. `738284E` could be metres or packed degrees: the reading that suits more
    /// cells is taken, and in a tie that which suits the CRS.
    pub fn unprint(&self, records: &mut Records, is_projected: bool, monitor: &Monitor) -> Printing {
        let [x, y] = self.names();
        let texts = |name| records.column(name).into_iter().flat_map(printed);
        let angles = texts(x).chain(texts(y)).filter_map(|text| degrees(text, "")).count();
        let lengths = texts(x).chain(texts(y)).filter_map(length).count();
        let has_sexagesimals = angles > lengths || (angles == lengths && angles > 0 && !is_projected);
        let northerly = texts(x).filter(|text| without_hemisphere(text).1.is_some_and(|c| "NS".contains(c))).count();
        let is_swapped = 2 * northerly > records.ids.len() || are_called_swapped(x, y);
        for column in records.columns.iter_mut().filter(|column| self.0.contains(&column.name)) {
            let west = if has_sexagesimals { west_in(column, monitor) } else { "" };
            let plain = |text: &str| {
                if has_sexagesimals {
                    degrees(text, west).map(Cell::Number)
                } else {
                    Some(Cell::Text(length(text)?.into()))
                }
            };
            for cell in &mut column.cells {
                if let Some(plain) = as_printed(cell).and_then(plain) {
                    *cell = plain;
                }
            }
        }
        let has_degrees = has_sexagesimals || are_called_degrees(x, y) || are_called_degrees(y, x);
        Printing { has_sexagesimals, has_degrees, is_swapped }
    }

    /// NaN in a row that lacks one.
    pub fn points(&self, reader: &NumberReader) -> Result<Vec<Coord>> {
        let [x, y] = self.names();
        Ok(reader.numbers(x)?.into_iter().zip(reader.numbers(y)?).map(Coord::from).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_of_an_angle_and_texts_that_are_none() {
        for text in [
            "15°30'45\"W",
            "W 15 30 45",
            "-15:30:45",
            "15d30m45sW",
            "15° 30,75′ S",
            "15.5125 w",
            "−15°30'45''",
            "-15d30m45s",
            "015-30-45W",
            "153045S",
            "0153045.0W",
            "W01530.75",
            "15°30'45\" O",
        ] {
            assert!(degrees(text, "WO").is_some_and(|found| (found + 15.5125).abs() < 1e-12), "{text}");
        }
        assert_eq!(degrees("-0°30'", "W"), Some(-0.5));
        for text in ["15,5", "500 805,2", "5'500'807", "15°75'", "15.5 30", "1,5e3", "N", "", "451127 m E", "4342015N"]
        {
            assert_eq!(degrees(text, "W"), None, "{text}");
        }
    }

    #[test]
    fn forms_of_a_length() {
        for text in ["738284.5 m E", "738284.5mN", "E 738284.5", "738284.5 m S", "738284.5 ft"] {
            assert_eq!(length(text), Some("738284.5"), "{text}");
        }
        for text in ["15.5 E", "49 39 12 N", "40-27-45N", "052549W"] {
            assert_eq!(length(text), None, "{text}");
        }
    }
}
