//! The flags that laboratories put beside a number.

use terrakrige_geostat::stats::{quantile, sorted};

use super::records::Cell;
use super::roles::is_called;

/// What a flag says of a result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Qualifier {
    /// It is a measurement, though perhaps an estimated one.
    Measured,
    /// Present, but too slight to measure.
    Trace,
    Above,
    Below,
    /// There was no sample, or no analysis.
    Absent,
    Rejected,
}

/// Each word is in lower case, without spaces or punctuation.
const WORDS: [(Qualifier, &str); 6] = [
    (Qualifier::Measured, "= ~ detect detected estimated estimate est diluted detectednotquantified"),
    (Qualifier::Trace, "t tr trace"),
    (Qualifier::Above, "> >= ≥ gt greaterthan overrange tntc presentabovequantificationlimit"),
    (
        Qualifier::Below,
        "< <= ≤ lt lessthan nd bdl bld bql blq bd dl mdl rl lod loq lor ld nn nondetect nondetected notdetected \
         undetected belowdetection belowdetectionlimit belowreportinglimit notpresent presentbelowquantificationlimit \
         notdetectedatreportinglimit notdetectedatdetectionlimit",
    ),
    (Qualifier::Absent, "ns nm nr nt dry notsampled notmeasured notanalysed notanalyzed notreported"),
    (Qualifier::Rejected, "reject rejected"),
];

/// The letters that qualify a measurement without changing what it is: estimated, diluted, beyond the calibration,
/// found in the blank, held too long, and so on.
const MEASURED_LETTERS: &str = "JDEBHNPQ*";

impl Qualifier {
    /// Of a word such as `ND` or `<`, or of letters such as `UJ` and `J, B`. Of several, the gravest counts.
    pub fn of(text: &str) -> Option<Self> {
        let word: String = text.chars().filter(|c| !" .-_/()+,;".contains(*c)).flat_map(char::to_lowercase).collect();
        let listed =
            |word: &str| WORDS.iter().find(|(_, all)| all.split(' ').any(|each| each == word)).map(|found| found.0);
        let after_sign = |sign| listed(word.strip_prefix(sign)?).filter(|&own| own == Self::Below);
        let letter = |c: char| match c.to_ascii_uppercase() {
            'U' | '<' => Some(Self::Below),
            'R' => Some(Self::Rejected),
            c => MEASURED_LETTERS.contains(c).then_some(Self::Measured),
        };
        // Other short words in lower case are seldom flags.
        let is_code =
            word.len() <= 3 && (!text.contains(char::is_lowercase) || ["u", "j", "uj"].contains(&word.as_str()));
        let letters = || word.chars().map(letter).collect::<Option<Vec<_>>>()?.into_iter().max().filter(|_| is_code);
        listed(&word).or_else(|| after_sign('<')).or_else(letters)
    }
}

fn truth(cell: &Cell) -> Option<bool> {
    match cell.text().to_lowercase().as_str() {
        "y" | "yes" | "t" | "true" | "1" => Some(true),
        "n" | "no" | "f" | "false" | "0" => Some(false),
        _ => None,
    }
}

/// How a column of flags is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FlagColumn {
    Qualifiers,
    /// Yes and no, of which this one marks a non-detect.
    NonDetectIs(bool),
    /// Yes and no, under a name that does not tell to what.
    Unclear,
}

impl FlagColumn {
    pub fn of(name: &str, cells: &[Cell]) -> Self {
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        // N and T alone are qualifiers too.
        let is_plainly_so = filled.clone().any(|cell| Qualifier::of(&cell.text()).is_none());
        if !filled.all(|cell| truth(cell).is_some()) {
            Self::Qualifiers
        } else if is_called(name, &["censored", "cen", "nd", "non", "not", "nondetect", "below", "bdl", "less"]) {
            Self::NonDetectIs(true)
        } else if is_called(name, &["detect", "detected", "detection"]) {
            Self::NonDetectIs(false)
        } else if is_plainly_so {
            Self::Unclear
        } else {
            Self::Qualifiers
        }
    }

    /// `None` for a flag that is not known.
    pub fn read(self, cell: &Cell) -> Option<Qualifier> {
        match self {
            _ if cell.is_empty() || cell.text() == "-" => Some(Qualifier::Measured),
            Self::Qualifiers => Qualifier::of(&cell.text()),
            Self::NonDetectIs(mark) => Some(if truth(cell)? == mark { Qualifier::Below } else { Qualifier::Measured }),
            Self::Unclear => None,
        }
    }
}

/// How to read a column, if it looks like one of flags that matter.
pub fn flags_in(name: &str, cells: &[Cell]) -> Option<FlagColumn> {
    let column = FlagColumn::of(name, cells);
    let known: Vec<(&Cell, Qualifier)> = cells.iter().filter_map(|cell| Some((cell, column.read(cell)?))).collect();
    let mut grave = known.iter().filter(|(_, flag)| !matches!(flag, Qualifier::Measured | Qualifier::Absent));
    let is_named =
        is_called(name, &["flag", "flags", "qual", "qualifier", "qualifiers", "sign", "remark", "condition"]);
    // Classes have single letters too, but in every row.
    let is_telling = |cell: &Cell| cell.text().len() > 1 || !cell.text().starts_with(char::is_alphabetic);
    let has_gaps = cells.iter().any(Cell::is_empty);
    let is_likely = grave.any(|(cell, _)| is_named || has_gaps || is_telling(cell) || column != FlagColumn::Qualifiers);
    let is_understood = if is_named { 2 * known.len() >= cells.len() } else { known.len() == cells.len() };
    (is_likely && is_understood).then_some(column)
}

/// Whether a column of flags could be about some numbers: those that it calls limits repeat, or at least are low.
pub fn could_be_limits(flagged: impl Iterator<Item = f64>, others: impl Iterator<Item = f64>) -> bool {
    let (flagged, others) = (sorted(flagged), sorted(others));
    let distinct = flagged.chunk_by(|a, b| a == b).count();
    flagged.len() < 8
        || 2 * distinct <= flagged.len()
        || others.is_empty()
        || quantile(&flagged, 0.5) <= quantile(&others, 0.25)
}

#[cfg(test)]
mod tests {
    use super::Qualifier::{Above, Below, Measured, Rejected, Trace};
    use super::*;

    #[test]
    fn flags_and_their_combinations() {
        for (texts, expected) in [
            (&["U", "UJ", "uj", "U*", "ND", "n.d.", "<", "<LOD", "Not Detected", "U, J"][..], Some(Below)),
            (&["J", "D", "E", "J+", "JB", "=", "DJ"], Some(Measured)),
            (&["R", "UR", "Rejected"], Some(Rejected)),
            (&["T", "trace"], Some(Trace)),
            (&[">", ">="], Some(Above)),
            (&["", "mg", "red", "lost", "Z"], None),
        ] {
            texts.iter().for_each(|text| assert_eq!(Qualifier::of(text), expected, "{text}"));
        }
    }

    #[test]
    fn classes_are_no_flags() {
        let looks = |name, texts: [&str; 2]| flags_in(name, &texts.map(|text| Cell::Text(text.into())));
        assert_eq!(looks("setting", ["U", "R"]), None);
        assert_eq!(looks("lime", ["0", "1"]), None);
        assert_eq!(looks("column 4", ["U", ""]), Some(FlagColumn::Qualifiers));
        assert_eq!(looks("detect_flag", ["Y", "N"]), Some(FlagColumn::NonDetectIs(false)));
        assert_eq!(looks("censored", ["TRUE", "FALSE"]), Some(FlagColumn::NonDetectIs(true)));
    }
}
