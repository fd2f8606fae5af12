//! Units of measurement, and the way from one to another.

use super::records::Cell;
use super::roles::is_called;

/// Each unit that takes a prefix, with what it measures and its size.
const BASES: [(&str, &str, f64); 10] = [
    ("g", "mass", 1.0),
    ("l", "volume", 1.0),
    ("m", "length", 1.0),
    ("mol", "moles", 1.0),
    ("eq", "equivalents", 1.0),
    ("s", "conductance", 1.0),
    ("mho", "conductance", 1.0),
    ("mhos", "conductance", 1.0),
    ("bq", "activity", 1.0),
    ("ci", "activity", 3.7e10),
];

const PREFIXES: [(&str, f64); 8] =
    [("", 1.0), ("k", 1e3), ("d", 1e-1), ("c", 1e-2), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9), ("p", 1e-12)];

/// The others: their spellings, what they measure and their size.
const OTHERS: [(&str, &str, f64); 18] = [
    ("t tonne tonnes", "mass", 1e6),
    ("lb lbs", "mass", 453.592_37),
    ("m3", "volume", 1e3),
    ("dm3 litre liter", "volume", 1.0),
    ("cm3 cc", "volume", 1e-3),
    ("100ml", "volume", 0.1),
    ("100g", "mass", 100.0),
    ("metre metres meter meters", "length", 1.0),
    ("ft feet foot", "length", 0.3048),
    ("in inch inches", "length", 0.0254),
    ("m2", "area", 1.0),
    ("ha", "area", 1e4),
    ("ac acre", "area", 4_046.856_422_4),
    ("cfu mpn", "count", 1.0),
    ("% percent pct", "mass/mass", 1e-2),
    ("‰", "mass/mass", 1e-3),
    ("ppm", "mass/mass", 1e-6),
    ("ppb", "mass/mass", 1e-9),
];

#[derive(Debug, Clone, PartialEq)]
pub struct Unit {
    /// As it was written.
    pub name: String,
    /// What it measures, with any words such as `as N` or `dry`. Only units of one kind can be converted.
    kind: String,
    /// A number in this unit is `(number + offset) * size` in the basic one of its kind.
    size: f64,
    offset: f64,
}

fn simple(symbol: &str) -> Option<(&'static str, f64)> {
    let other = OTHERS.iter().find(|(spellings, ..)| spellings.split(' ').any(|each| each == symbol));
    let prefixed = |&(prefix, factor): &(&str, f64)| {
        let base = symbol.strip_prefix(prefix)?;
        BASES.iter().find(|(own, ..)| *own == base).map(|&(_, kind, size)| (kind, factor * size))
    };
    other.map(|&(_, kind, size)| (kind, size)).or_else(|| PREFIXES.iter().find_map(prefixed))
}

/// In lower-case ASCII, and with a stroke for a negative power.
fn normalised(text: &str) -> String {
    let text = text.trim().replace("Mg/ha", "t/ha").to_lowercase().replace(['µ', 'μ'], "u").replace("mcg", "ug");
    let text =
        text.replace('³', "3").replace('²', "2").replace('¹', "1").replace(['⁻', '\u{2212}'], "-").replace('^', "");
    let text = text.replace(['·', '\u{a0}'], " ").replace(" per ", "/").replace(" /", "/").replace("/ ", "/");
    let text = text.replace("100 ", "100").replace("deg ", "°").replace("deg", "°").replace("° ", "°");
    match text.split_once([' ', '.']) {
        Some((above, below)) if below.contains('-') && !above.contains('/') => {
            format!("{above}/{}", below.replacen("-1", "", 1).replacen('-', "", 1))
        }
        _ => text,
    }
}

impl Unit {
    /// `None` unless it is a length, a temperature, a share, or a ratio such as `µg/L`.
    pub fn known(name: &str) -> Option<Self> {
        let text = normalised(name);
        let (symbol, basis) = text.split_once(' ').unwrap_or((&text, ""));
        let (kind, size, offset) = match (symbol, symbol.split_once('/')) {
            ("°c", _) => ("temperature".into(), 1.0, 0.0),
            ("°f", _) => ("temperature".into(), 5.0 / 9.0, -32.0),
            (_, Some((above, below))) => {
                let (above, below) = (simple(above)?, simple(below)?);
                (format!("{}/{}", above.0, below.0), above.1 / below.1, 0.0)
            }
            _ => simple(symbol)
                .filter(|(kind, _)| ["length", "mass/mass"].contains(kind))
                .map(|(kind, size)| (kind.into(), size, 0.0))?,
        };
        Some(Self { name: name.trim().into(), kind: format!("{kind} {}", basis.trim()), size, offset })
    }

    /// A unit that is not known is of its own kind.
    pub fn named(name: &str) -> Self {
        Self::known(name).unwrap_or_else(|| Self {
            name: name.trim().into(),
            kind: normalised(name),
            size: 1.0,
            offset: 0.0,
        })
    }

    /// The unit in a column's name, such as `TCE (ug/L)`, `zn_ppm` or `nitrate_mg_l`.
    pub fn in_header(name: &str) -> Option<Self> {
        let words: Vec<&str> = name.split(['_', ' ']).collect();
        let ending =
            |count: usize| Self::known(&words[words.len().checked_sub(count).filter(|&at| at > 0)?..].join("/"));
        name.split(['(', ')', '[', ']']).skip(1).find_map(Self::known).or_else(|| ending(2)).or_else(|| ending(1))
    }

    /// Whether a column looks like one of units.
    pub fn fill(name: &str, cells: &[Cell]) -> bool {
        let texts: Vec<String> = cells.iter().filter(|cell| !cell.is_empty()).map(Cell::text).collect();
        let known = texts.iter().filter(|text| Self::known(text).is_some()).count();
        let is_named = is_called(name, &["unit", "units", "uom", "einheit", "eenheid", "unidad", "unité"]);
        // A rock unit is no unit, and M may be a class.
        if is_named { known > 0 } else { known == texts.len() && texts.iter().any(|text| text.contains('/')) }
    }

    /// Whether no amount in this unit can be negative.
    pub fn is_concentration(&self) -> bool {
        self.kind.starts_with("mass/") && !self.name.contains(['%', '‰'])
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.kind == other.kind && self.conversion(other).is_some_and(|conversion| conversion.value(1.0) == 1.0)
    }

    /// `None` if the two measure different things.
    pub fn conversion(&self, target: &Self) -> Option<Conversion> {
        let factor = self.size / target.size;
        (self.kind == target.kind).then_some(Conversion { factor, shift: self.offset * factor - target.offset })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Conversion {
    factor: f64,
    shift: f64,
}

impl Conversion {
    pub const NONE: Self = Self { factor: 1.0, shift: 0.0 };

    /// Rounded to 14 digits, so that 0.001 mg/L is the very limit that 1 µg/L is.
    pub fn value(self, number: f64) -> f64 {
        if self == Self::NONE {
            return number;
        }
        format!("{:.13e}", number * self.factor + self.shift).parse().unwrap_or(f64::NAN)
    }

    /// Of a standard deviation.
    pub fn difference(self, number: f64) -> f64 {
        Self { shift: 0.0, ..self }.value(number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn converted(number: f64, from: &str, to: &str) -> Option<f64> {
        Some(Unit::named(from).conversion(&Unit::named(to))?.value(number))
    }

    #[test]
    fn conversions_by_the_definitions_of_the_units() {
        for (number, from, to, expected) in [
            (0.0134, "mg/l", "µg/L", 13.4),
            (250.0, "NG/L", "ug/l", 0.25),
            (3.0, "mg/m³", "μg L⁻¹", 3.0),
            (1.5, "%", "mg/kg", 15_000.0),
            (40.0, "ppb", "g/t", 0.04),
            (2.0, "dS/m", "uS/cm", 2000.0),
            (100.0, "ft", "m", 30.48),
            (212.0, "deg F", "°C", 100.0),
            (1.0, "pCi/L", "Bq/m3", 37.0),
            (2.0, "Mg/ha", "kg/ha", 2000.0),
            (2.0, "mg/L as N", "ug/l as N", 2000.0),
            (7.0, "NTU", "ntu", 7.0),
        ] {
            assert_eq!(converted(number, from, to), Some(expected), "{from} to {to}");
        }
        for (from, to) in [("mg/L", "mg/kg"), ("ppm", "mg/L"), ("mg/L as N", "mg/L as NO3"), ("mmol/L", "mg/L")] {
            assert_eq!(converted(1.0, from, to), None, "{from} to {to}");
        }
    }

    #[test]
    fn units_in_the_names_of_columns() {
        for (name, unit) in [("TCE (ug/L)", "ug/L"), ("zn_ppm", "ppm"), ("nitrate_mg_l", "mg/l"), ("Clay %", "%")] {
            assert_eq!(Unit::in_header(name).map(|unit| unit.name), Some(unit.into()));
        }
        assert_eq!(Unit::in_header("m"), None);
    }
}
