//! Numbers as people write them: with decimal commas, grouped digits, stray spaces, flags and units.
//!
//! Only a text like `1,234` can mean two things. It is read as the rest of its column, or failing that of its
//! table, shows; where nothing does, it is refused.

use rayon::prelude::*;
use serde::Deserialize;

use super::qualifiers::Qualifier;
use super::records::{Cell, CellColumn, Records};
use super::units::Unit;
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// The decimal mark.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    #[default]
    Auto,
    Point,
    Comma,
}

/// What a cell turned out to hold.
#[derive(Debug, Clone, PartialEq)]
pub enum Reading {
    /// Such as `7`, `<0.5 mg/L`, `0.52 J` or `ND`. The number is NaN if there is none.
    Result {
        number: f64,
        qualifier: Option<Qualifier>,
        unit: Option<Box<str>>,
    },
    Empty,
    /// Such as `N/A`.
    Missing,
    /// Something else.
    Text,
    Ambiguous,
}

impl Reading {
    const fn plain(number: f64) -> Self {
        Self::Result { number, qualifier: None, unit: None }
    }

    /// NaN unless it is a number alone.
    pub fn number(&self) -> f64 {
        if let Self::Result { number, qualifier: None, unit: None } = *self { number } else { f64::NAN }
    }

    /// A cell by itself, whatever the rest of its column.
    pub fn alone(cell: &Cell) -> Self {
        read(cell, Decimal::Auto, Habits::default(), Habits::default())
    }

    /// Under either decimal mark.
    pub fn is_result(&self) -> bool {
        matches!(self, Self::Result { .. } | Self::Ambiguous)
    }
}

/// How the cells use the marks, each as `[point, comma]`.
#[derive(Debug, Clone, Copy, Default)]
struct Habits {
    decimal: [bool; 2],
    grouping: [bool; 2],
    /// How many more of the measured numbers have one meaning than two.
    surplus: isize,
}

/// Cells examined between two looks at the monitor.
const BATCH: usize = 10_000;

const MARKS: [char; 2] = ['.', ','];

/// A text in plain ASCII signs, or `None` if it stands for no value.
fn normalised(text: &str) -> Option<String> {
    const BLANKS: [&str; 10] = ["-", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nodata"];
    let plain = text.chars().filter_map(|c| match c {
        '\u{2212}' | '\u{2013}' | '\u{2014}' => Some('-'),
        '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' => None,
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0),
        c if c.is_whitespace() || c == '\'' || c == '\u{2019}' => Some(' '),
        c => Some(c),
    });
    let plain: String = plain.collect();
    let plain = plain.trim();
    let plain = plain.strip_prefix("=\"").and_then(|inner| inner.strip_suffix('"')).unwrap_or(plain);
    (!BLANKS.contains(&plain.to_lowercase().as_str())).then(|| plain.into())
}

/// A text cut at the ends of its first number.
fn around_number(text: &str) -> Option<(&str, &str, &str)> {
    let bytes = text.as_bytes();
    let is = |at: usize, among: &[u8]| bytes.get(at).is_some_and(|byte| among.contains(byte));
    let is_digit = |at: usize| is(at, b"0123456789");
    let starts = |at: usize| is_digit(at) || (is(at, b".,") && is_digit(at + 1));
    let start = (0..bytes.len()).find(|&at| starts(at) || (is(at, b"+-") && starts(at + 1)))?;
    let goes_on = |at: usize| {
        let is_exponent = |at: usize| is(at, b"eE") && (is_digit(at + 1) || (is(at + 1, b"+-") && is_digit(at + 2)));
        is(at, b"0123456789.,") || (is(at, b" ") && is_digit(at + 1)) || is_exponent(at) || is_exponent(at - 1)
    };
    let end = (start + 1..bytes.len()).find(|&at| !goes_on(at)).unwrap_or(bytes.len());
    Some((&text[..start], &text[start..end], &text[end..]))
}

/// The digits, the flag and the unit of a result; `None` if a text is none.
fn parts(text: &str) -> Option<(Option<&str>, Option<Qualifier>, Option<&str>)> {
    let Some((before, digits, after)) = around_number(text) else {
        let is_result = |flag: &Qualifier| !matches!(flag, Qualifier::Measured | Qualifier::Absent);
        return Qualifier::of(text).filter(is_result).map(|flag| (None, Some(flag), None));
    };
    // A name such as B12 is no result.
    let leading = |flag: &Qualifier| *flag != Qualifier::Measured || ["E", "J", "~", "="].contains(&before.trim());
    let leading = if before.is_empty() { None } else { Some(Qualifier::of(before).filter(leading)?) };
    let after = if before.contains('(') { after.trim_start_matches([')', ' ']) } else { after.trim() };
    if after.is_empty() {
        return Some((Some(digits), leading, None));
    }
    let (first, last) = (after.split_once(' '), after.rsplit_once(' '));
    let ways = [Some((after, "")), first, last.map(|(unit, flag)| (flag, unit)), Some(("", after))];
    ways.into_iter().flatten().find_map(|(flag, unit)| {
        let trailing = if flag.is_empty() { None } else { Some(Qualifier::of(flag)?) };
        let unit = Some(unit.trim()).filter(|unit| !unit.is_empty());
        let is_unit = |unit: &str| Unit::known(unit).is_some() && (unit.contains('/') || !unit.contains(' '));
        unit.is_none_or(is_unit).then_some((Some(digits), leading.max(trailing), unit))
    })
}

/// The number that a text is when `MARKS[decimal]` is its decimal mark.
fn value(text: &str, decimal: usize) -> Option<f64> {
    let (whole, fraction) =
        text.split_once(MARKS[decimal]).map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let mut groups = whole.trim_start_matches(['+', '-']).split([MARKS[1 - decimal], ' ']);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let (first, rest): (&str, Vec<&str>) = (groups.next()?, groups.collect());
    let is_grouped = (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && rest.iter().all(|group| group.len() == 3 && digits(group));
    let joined = whole.replace([MARKS[1 - decimal], ' '], "")
        + &fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
    joined.parse().ok().filter(|value: &f64| value.is_finite() && (rest.is_empty() || is_grouped))
}

impl Habits {
    fn of(cell: &Cell) -> Self {
        let mut habits = Self { surplus: isize::from(matches!(cell, Cell::Number(_))), ..Self::default() };
        let text = if let Cell::Text(text) = cell { normalised(text) } else { None };
        let Some((Some(digits), qualifier, _)) = text.as_deref().and_then(parts) else { return habits };
        let values = [value(digits, 0), value(digits, 1)];
        if let [Some(_), None] | [None, Some(_)] = values {
            let decimal = usize::from(values[1].is_some());
            habits.decimal[decimal] = digits.contains(MARKS[decimal]);
            habits.grouping[1 - decimal] = digits.contains(MARKS[1 - decimal]);
        }
        if qualifier != Some(Qualifier::Below) {
            habits.surplus = if matches!(values, [Some(a), Some(b)] if a != b) { -1 } else { 1 };
        }
        habits
    }

    fn union(self, other: Self) -> Self {
        let either = |a: [bool; 2], b: [bool; 2]| [a[0] | b[0], a[1] | b[1]];
        Self {
            decimal: either(self.decimal, other.decimal),
            grouping: either(self.grouping, other.grouping),
            surplus: self.surplus + other.surplus,
        }
    }

    /// Whether a `mark` must group digits because the other is the decimal one. Where most of the numbers have it, they
    /// may instead come from a program with other habits than whoever typed the rest.
    fn infers_grouping(self, mark: usize) -> bool {
        self.decimal[1 - mark] && !self.decimal[mark] && self.grouping == [false; 2] && self.surplus > 0
    }

    /// Which mark is the decimal one in a text whose only `mark` could be either; `None` if nothing tells.
    fn settle(self, mark: usize) -> Option<Result<usize, ()>> {
        match (self.grouping[mark], self.decimal[mark] || self.grouping[1 - mark], self.decimal[1 - mark]) {
            (false, false, false) => None,
            _ if self.infers_grouping(mark) => Some(Ok(1 - mark)),
            (true, false, _) => Some(Ok(1 - mark)),
            (false, true, false) => Some(Ok(mark)),
            _ => Some(Err(())),
        }
    }
}

/// Reads a cell, given the habits of its column and of its table.
fn read(cell: &Cell, decimal: Decimal, column: Habits, table: Habits) -> Reading {
    let text = match cell {
        Cell::Number(number) if number.is_finite() => return Reading::plain(*number),
        Cell::Number(_) => return Reading::Missing,
        Cell::Text(text) if !cell.is_empty() => normalised(text),
        _ => return Reading::Empty,
    };
    let Some(text) = text else { return Reading::Missing };
    let Some((digits, qualifier, unit)) = parts(&text) else { return Reading::Text };
    let result = |number| Reading::Result { number, qualifier, unit: unit.map(Box::from) };
    let Some(digits) = digits else { return result(f64::NAN) };
    let values = [value(digits, 0), value(digits, 1)];
    let chosen = match (decimal, values) {
        (Decimal::Point, _) | (Decimal::Auto, [_, None]) => 0,
        (Decimal::Comma, _) | (Decimal::Auto, [None, _]) => 1,
        (Decimal::Auto, [a, b]) if a == b => 0,
        (Decimal::Auto, _) => {
            let mark = usize::from(digits.contains(','));
            match column.settle(mark).or(table.settle(mark)) {
                Some(Ok(decimal)) => decimal,
                None if mark == 0 => 0,
                _ => return Reading::Ambiguous,
            }
        }
    };
    values[chosen].map_or(Reading::Text, result)
}

/// Reads the numbers of a table's columns.
pub struct NumberReader<'a> {
    pub records: &'a Records,
    pub monitor: &'a Monitor,
    decimal: Decimal,
    /// What stands for no value.
    nodata: Option<f64>,
    columns: Vec<(&'a CellColumn, Habits)>,
    table: Habits,
}

impl<'a> NumberReader<'a> {
    /// Learns the habits of those of the named columns that the table has.
    pub fn new(
        records: &'a Records,
        names: &[&str],
        decimal: Decimal,
        nodata: Option<f64>,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let mut columns = Vec::new();
        for column in names.iter().filter_map(|name| records.column(name)) {
            let of_batch = |cells: &[Cell]| cells.iter().map(Habits::of).fold(Habits::default(), Habits::union);
            let batches = column.cells.par_chunks(BATCH).map(|cells| monitor.check().map(|()| of_batch(cells)));
            columns.push((column, batches.try_reduce(Habits::default, |a, b| Ok(a.union(b)))?));
        }
        let table = columns.iter().map(|column| column.1).fold(Habits::default(), Habits::union);
        if decimal == Decimal::Auto && (table.decimal[1] || table.grouping[0]) {
            monitor.info("Commas in numbers are read as decimal marks.");
        }
        // Another column's decimal mark does not show that this one groups its digits.
        Ok(Self { records, monitor, decimal, nodata, columns, table: Habits { surplus: 0, ..table } })
    }

    /// A column that must hold numbers alone. NaN stands for none.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        Ok(self.readings(name, |reading| !reading.number().is_nan())?.iter().map(Reading::number).collect())
    }

    /// A column of results, which is empty in every row if the table lacks it. Those that are not `allowed` are text,
    /// which is reported by row.
    pub fn readings(&self, name: &str, is_allowed: impl Fn(&Reading) -> bool + Sync) -> Result<Vec<Reading>> {
        let Self { records, monitor, decimal, table, .. } = *self;
        let wanted = records.column(name).map(|column| &column.name);
        let Some(&(CellColumn { cells, .. }, habits)) = self.columns.iter().find(|(own, _)| Some(&own.name) == wanted)
        else {
            return Ok(vec![Reading::Empty; records.ids.len()]);
        };
        let reading = |cell| match read(cell, decimal, habits, table) {
            Reading::Result { number, qualifier: None, .. } if is_nodata(number, self.nodata) => Reading::Missing,
            result @ Reading::Result { .. } if !is_allowed(&result) => Reading::Text,
            other => other,
        };
        let readings: Vec<Reading> =
            cells.par_iter().map(|cell| monitor.check().map(|()| reading(cell))).collect::<Result<_>>()?;
        if let Some(row) = readings.iter().position(|reading| *reading == Reading::Ambiguous) {
            let place = records.quote(&[row], cells);
            let cause = format!("\"{name}\" is ambiguous in {place}: the mark could separate decimals or thousands");
            return Err(Error::input(cause, "Set DECIMAL to point or comma"));
        }
        if let Some(mark) = (0..2).find(|&mark| decimal == Decimal::Auto && habits.infers_grouping(mark)) {
            let has_mark = |cell: &Cell| matches!(cell, Cell::Text(text) if text.contains(MARKS[mark]));
            let grouped: Vec<usize> = (0..cells.len()).filter(|&row| has_mark(&cells[row])).collect();
            if !grouped.is_empty() {
                monitor.warn(format!(
                    "The other numbers of \"{name}\" have another decimal mark, so the mark is read as one of thousands \
                     in {}. DECIMAL settles it.",
                    records.quote(&grouped, cells)
                ));
            }
        }
        let texts: Vec<usize> = (0..cells.len()).filter(|&row| readings[row] == Reading::Text).collect();
        if !texts.is_empty() {
            let places = records.quote(&texts, cells);
            monitor.warn(format!("\"{name}\" holds text that is not a number, and is left out, in {places}."));
        }
        Ok(readings)
    }
}

/// Whether a number is the declared no-data value, or its rounding in a single-precision field.
pub fn is_nodata(number: f64, nodata: Option<f64>) -> bool {
    nodata.is_some_and(|nodata| number == nodata || number == f64::from(nodata as f32))
}

#[cfg(test)]
mod tests {
    use super::Qualifier::{Above, Below, Measured, Rejected, Trace};
    use super::*;

    fn column(texts: &[&str], decimal: Decimal) -> Vec<Reading> {
        let cells: Vec<Cell> = texts.iter().map(|text| Cell::Text((*text).into())).collect();
        let habits = cells.iter().map(Habits::of).fold(Habits::default(), Habits::union);
        cells.iter().map(|cell| read(cell, decimal, habits, Habits::default())).collect()
    }

    #[test]
    fn numbers_with_one_meaning() {
        for (text, expected) in [
            (" 1.5 ", 1.5),
            ("1,5", 1.5),
            ("0,125", 0.125),
            ("1234,567", 1234.567),
            ("\u{2212}1\u{a0}234,5", -1234.5),
            ("1,234.5", 1234.5),
            ("1.234.567", 1_234_567.0),
            ("1'234.5", 1234.5),
            ("2,5E-3", 0.0025),
            ("1.234", 1.234),
            ("-.5", -0.5),
        ] {
            assert_eq!(column(&[text], Decimal::Auto), [Reading::plain(expected)], "{text}");
        }
        assert_eq!(column(&["N/A", " "], Decimal::Auto), [Reading::Missing, Reading::Empty]);
        for text in ["(5)", "12 5", "1.2.3", "inf", "5 mg", "B12", "J", "NS", "5-10", "5 m deep down", "2021-03-04"] {
            assert_eq!(column(&[text], Decimal::Auto), [Reading::Text], "{text}");
        }
    }

    #[test]
    fn results_with_flags_and_units() {
        let none = f64::NAN;
        for (text, number, qualifier, unit) in [
            ("<0.5", 0.5, Some(Below), None),
            ("< 0,5", 0.5, Some(Below), None),
            ("≤.5", 0.5, Some(Below), None),
            ("ND (<2)", 2.0, Some(Below), None),
            ("0.5 U", 0.5, Some(Below), None),
            ("0.5UJ", 0.5, Some(Below), None),
            (">=100", 100.0, Some(Above), None),
            ("n.d.", none, Some(Below), None),
            ("<LOD", none, Some(Below), None),
            ("T", none, Some(Trace), None),
            ("569 D", 569.0, Some(Measured), None),
            ("1.2E3 E", 1200.0, Some(Measured), None),
            ("E0.5", 0.5, Some(Measured), None),
            ("0.52 (J)", 0.52, Some(Measured), None),
            ("7 R", 7.0, Some(Rejected), None),
            ("12%", 12.0, None, Some("%")),
            ("<1 ug/L", 1.0, Some(Below), Some("ug/L")),
            ("3 J mg/kg", 3.0, Some(Measured), Some("mg/kg")),
            ("3 mg/kg U", 3.0, Some(Below), Some("mg/kg")),
        ] {
            let expected = Reading::Result { number, qualifier, unit: unit.map(Box::from) };
            assert_eq!(format!("{:?}", column(&[text], Decimal::Auto)[0]), format!("{expected:?}"), "{text}");
        }
    }

    #[test]
    fn three_digits_after_a_mark_follow_their_column() {
        let first = |texts| column(texts, Decimal::Auto).remove(0);
        assert_eq!(first(&["1,234", "2,5"]).number(), 1.234);
        assert_eq!(first(&["1,234", "2,500.5"]).number(), 1234.0);
        assert_eq!(first(&["1.234", "2.500,5"]).number(), 1234.0);
        assert_eq!(first(&["1,320", "640", "9.5"]).number(), 1320.0);
        assert_eq!(first(&["1,234", "640"]), Reading::Ambiguous);
        assert_eq!(first(&["1.234", "2,5"]), Reading::Ambiguous);
        assert_eq!(first(&["1.234", "2.125", "7", "<0,5", "<0,5"]), Reading::Ambiguous);
        assert_eq!(column(&["1,234"], Decimal::Point)[0].number(), 1234.0);
    }
}
