//! Numbers as people write them: with decimal commas, grouped digits, stray spaces and typographic signs.
//!
//! Only a text like `1,234` can mean two things. It is read as the rest of its column, or failing that of its
//! table, shows; where nothing does, it is refused.

use rayon::prelude::*;
use serde::Deserialize;

use super::records::{Cell, Records};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::wording::some_of;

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
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Number(f64),
    /// Such as `<0.5`.
    Below(f64),
    /// Such as `>100`.
    Above(f64),
    /// Such as `ND`, which names no limit.
    NotDetected,
    Missing,
    /// Something else.
    Text,
    Ambiguous,
}

impl Reading {
    /// NaN unless it is a plain number.
    pub fn number(self) -> f64 {
        if let Self::Number(number) = self { number } else { f64::NAN }
    }
}

/// The marks that cells were seen to use, each as `[point, comma]`.
#[derive(Debug, Clone, Copy, Default)]
struct Habits {
    decimal: [bool; 2],
    grouping: [bool; 2],
}

/// Cells examined between two looks at the monitor.
const BATCH: usize = 10_000;

const MARKS: [char; 2] = ['.', ','];

/// A text in plain ASCII signs, or `None` if it stands for no value.
fn normalised(text: &str) -> Option<String> {
    const BLANKS: [&str; 11] = ["", "-", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nodata"];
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

/// Whether a text is one of the ways to say that nothing was detected.
fn is_non_detect(text: &str) -> bool {
    const WORDS: [&str; 19] = [
        "nd",
        "bdl",
        "bld",
        "bql",
        "blq",
        "bd",
        "dl",
        "mdl",
        "rl",
        "lod",
        "loq",
        "lor",
        "ld",
        "nn",
        "u",
        "nondetect",
        "notdetected",
        "belowdetection",
        "belowdetectionlimit",
    ];
    let letters = || text.chars().filter(|c| !" .-_/<(".contains(*c)).collect::<String>().to_lowercase();
    text.len() < 30 && text.ends_with(|c: char| c.is_alphabetic() || c == '.') && WORDS.contains(&letters().as_str())
}

/// The number in a text such as `<0.5`, `ND (0.5)` or `0.5 U`, and what it is read as.
fn qualified(text: &str) -> (&str, fn(f64) -> Reading) {
    let Some(start) = text.find(|c: char| c.is_ascii_digit() || "<>≤≥(".contains(c)) else {
        return (text, Reading::Number);
    };
    let (word, rest) = text.split_at(start);
    let number = rest.trim_start_matches(['<', '>', '≤', '≥', '=', '(', ' ']).trim_end_matches([')', ' ']);
    if let Some(flagged) = text.strip_suffix(['U', 'u']) {
        (flagged.trim_start_matches('<').trim(), Reading::Below)
    } else if is_non_detect(word.trim()) || (word.is_empty() && rest.starts_with(['<', '≤'])) {
        (number, Reading::Below)
    } else if word.is_empty() && rest.starts_with(['>', '≥']) {
        (number, Reading::Above)
    } else {
        (text, Reading::Number)
    }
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
    fn of<'a>(cells: impl IntoIterator<Item = &'a Cell>) -> Self {
        let mut habits = Self::default();
        for text in
            cells.into_iter().filter_map(|cell| if let Cell::Text(text) = cell { normalised(text) } else { None })
        {
            let text = qualified(&text).0;
            let decimal = match (value(text, 0), value(text, 1)) {
                (Some(_), None) => 0,
                (None, Some(_)) => 1,
                _ => continue,
            };
            habits.decimal[decimal] |= text.contains(MARKS[decimal]);
            habits.grouping[1 - decimal] |= text.contains(MARKS[1 - decimal]);
        }
        habits
    }

    fn union(self, other: Self) -> Self {
        let either = |a: [bool; 2], b: [bool; 2]| [a[0] | b[0], a[1] | b[1]];
        Self { decimal: either(self.decimal, other.decimal), grouping: either(self.grouping, other.grouping) }
    }

    fn uses_comma(self) -> bool {
        self.decimal[1] || self.grouping[0]
    }

    /// Which mark is the decimal one in a text whose only `mark` could be either; `None` if nothing tells.
    fn settle(self, mark: usize) -> Option<Result<usize, ()>> {
        match (self.grouping[mark], self.decimal[mark] || self.grouping[1 - mark], self.decimal[1 - mark]) {
            (false, false, false) => None,
            (true, false, _) => Some(Ok(1 - mark)),
            (false, true, false) => Some(Ok(mark)),
            _ => Some(Err(())),
        }
    }
}

/// Reads a cell, given the habits of its column and of its table.
fn read(cell: &Cell, decimal: Decimal, column: Habits, table: Habits) -> Reading {
    let text = match cell {
        Cell::Number(number) if number.is_finite() => return Reading::Number(*number),
        Cell::Number(_) | Cell::Empty => return Reading::Missing,
        Cell::Text(text) => normalised(text),
    };
    let Some(text) = text else { return Reading::Missing };
    if is_non_detect(&text) {
        return Reading::NotDetected;
    }
    let (text, reading) = qualified(&text);
    let values = [value(text, 0), value(text, 1)];
    let chosen = match (decimal, values) {
        (Decimal::Point, _) | (Decimal::Auto, [_, None]) => 0,
        (Decimal::Comma, _) | (Decimal::Auto, [None, _]) => 1,
        (Decimal::Auto, [a, b]) if a == b => 0,
        (Decimal::Auto, _) => {
            let mark = usize::from(text.contains(','));
            match column.settle(mark).or(table.settle(mark)) {
                Some(Ok(decimal)) => decimal,
                None if mark == 0 => 0,
                _ => return Reading::Ambiguous,
            }
        }
    };
    values[chosen].map_or(Reading::Text, reading)
}

/// Reads each column that the layer has. The first `measured` ones may be censored. Other text is reported by row.
pub fn readings(
    records: &Records,
    names: &[&str],
    measured: usize,
    decimal: Decimal,
    monitor: &Monitor,
) -> Result<Vec<Option<Vec<Reading>>>> {
    let habits = records.columns.iter().map(|cells| {
        let cells = cells.as_deref().unwrap_or_default();
        let parts = cells.par_chunks(BATCH).map(|cells| monitor.check().map(|()| Habits::of(cells)));
        parts.try_reduce(Habits::default, |a, b| Ok(a.union(b)))
    });
    let habits: Vec<Habits> = habits.collect::<Result<_>>()?;
    let table = habits.iter().copied().fold(Habits::default(), Habits::union);
    if decimal == Decimal::Auto && table.uses_comma() {
        monitor.info("Commas in numbers are read as decimal marks.");
    }
    let column = |(index, cells): (usize, &Option<Vec<Cell>>)| {
        let (Some(cells), name, own) = (cells, names[index], habits[index]) else { return Ok(None) };
        let readings = cells.par_iter().map(|cell| monitor.check().map(|()| read(cell, decimal, own, table)));
        let readings: Vec<Reading> = readings.collect::<Result<_>>()?;
        let quoted = |row: usize| {
            format!(
                "{} {} (\"{}\")",
                records.unit,
                records.ids[row],
                cells[row].text().chars().take(30).collect::<String>()
            )
        };
        if let Some(row) = readings.iter().position(|&reading| reading == Reading::Ambiguous) {
            let cause =
                format!("\"{name}\" is ambiguous in {}: the mark could separate decimals or thousands", quoted(row));
            return Err(Error::input(cause, "Set DECIMAL to point or comma"));
        }
        let is_text = |&row: &usize| match readings[row] {
            Reading::Below(_) | Reading::Above(_) | Reading::NotDetected => index >= measured,
            other => other == Reading::Text,
        };
        let texts: Vec<usize> = (0..cells.len()).filter(is_text).collect();
        if !texts.is_empty() {
            monitor.warn(format!(
                "\"{name}\" holds text that is not a number, and is left out, in {}.",
                some_of(texts.into_iter().map(quoted))
            ));
        }
        Ok(Some(readings))
    };
    records.columns.iter().enumerate().map(column).collect()
}

#[cfg(test)]
mod tests {
    use super::Reading::{Above, Ambiguous, Below, Missing, NotDetected, Number, Text};
    use super::*;

    fn column(texts: &[&str], decimal: Decimal) -> Vec<Reading> {
        let cells: Vec<Cell> = texts.iter().map(|text| Cell::Text((*text).into())).collect();
        cells.iter().map(|cell| read(cell, decimal, Habits::of(&cells), Habits::default())).collect()
    }

    #[test]
    fn forms_with_one_meaning() {
        for (text, expected) in [
            (" 1.5 ", Number(1.5)),
            ("1,5", Number(1.5)),
            ("0,125", Number(0.125)),
            ("1234,567", Number(1234.567)),
            ("\u{2212}1\u{a0}234,5", Number(-1234.5)),
            ("1,234.5", Number(1234.5)),
            ("1.234.567", Number(1_234_567.0)),
            ("1'234.5", Number(1234.5)),
            ("2,5E-3", Number(0.0025)),
            ("1.234", Number(1.234)),
            ("N/A", Missing),
            ("<0.5", Below(0.5)),
            ("< 0,5", Below(0.5)),
            ("≤.5", Below(0.5)),
            ("ND (<2)", Below(2.0)),
            ("0.5 U", Below(0.5)),
            (">=100", Above(100.0)),
            ("n.d.", NotDetected),
            ("<LOD", NotDetected),
            ("<", Text),
            ("(5)", Text),
            ("12 5", Text),
            ("1.2.3", Text),
            ("inf", Text),
            ("5 mg", Text),
        ] {
            assert_eq!(column(&[text], Decimal::Auto), [expected], "{text}");
        }
    }

    #[test]
    fn three_digits_after_a_mark_follow_their_column() {
        assert_eq!(column(&["1,234", "2,5"], Decimal::Auto)[0], Number(1.234));
        assert_eq!(column(&["1,234", "2,500.5"], Decimal::Auto)[0], Number(1234.0));
        assert_eq!(column(&["1.234", "2.500,5"], Decimal::Auto)[0], Number(1234.0));
        assert_eq!(column(&["1,234", "640"], Decimal::Auto)[0], Ambiguous);
        assert_eq!(column(&["1.234", "2,5"], Decimal::Auto)[0], Ambiguous);
        assert_eq!(column(&["1,234"], Decimal::Point)[0], Number(1234.0));
    }
}
