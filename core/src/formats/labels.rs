//! The names of classes and horizons as people write them: in any case, with stray spaces, or as codes.

use std::collections::BTreeMap;

use crate::monitor::Monitor;
use crate::wording::some_of;

/// What stands for no name.
const PLACEHOLDERS: [&str; 10] = ["-", "--", "?", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "nan"];
/// A name of at least so many letters that is one slip away from one which is so many times as common may be misspelt.
const SHORTEST_MISSPELT: usize = 5;
const RARER: usize = 4;

/// How names are told apart.
#[derive(Debug, Clone, Copy, Default)]
pub struct LabelRule {
    pub matches_case: bool,
    pub nodata: Option<f64>,
}

/// The names in a column.
#[derive(Debug, Default)]
pub struct Labels {
    /// Each in its commonest spelling: numbers by size, and then the others by the alphabet.
    pub names: Vec<String>,
    /// For each cell, which it has.
    pub indices: Vec<Option<usize>>,
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite() && !text.contains(char::is_alphabetic))
}

impl LabelRule {
    /// What the spellings of one name have in common; `None` for a cell without one.
    fn key(self, cell: &str) -> Option<String> {
        let text = Vec::from_iter(cell.split_whitespace()).join(" ").replace(['\u{200b}', '\u{feff}'], "");
        match number(&text) {
            _ if text.is_empty() || PLACEHOLDERS.contains(&text.as_str()) => None,
            Some(code) if Some(code) == self.nodata => None,
            // 1.1 and 1.10 may be different units, but 1 and 1.0 are not.
            Some(code) if code.fract() == 0.0 => Some((code + 0.0).to_string()),
            _ => Some(if self.matches_case { text } else { text.to_lowercase() }),
        }
    }
}

impl Labels {
    /// Warns of the spellings that it takes for one name, and of names that look like slips.
    pub fn new(field: &str, cells: &[String], rule: LabelRule, monitor: &Monitor) -> Self {
        let keys: Vec<Option<String>> = cells.iter().map(|cell| rule.key(cell)).collect();
        let mut spellings: BTreeMap<&str, BTreeMap<&str, usize>> = BTreeMap::new();
        for (key, cell) in keys.iter().zip(cells).filter_map(|(key, cell)| Some((key.as_deref()?, cell))) {
            *spellings.entry(key).or_default().entry(if number(key).is_some() { key } else { cell }).or_default() += 1;
        }
        let mut found = Vec::from_iter(spellings);
        found.sort_by(|a, b| number(a.0).unwrap_or(f64::INFINITY).total_cmp(&number(b.0).unwrap_or(f64::INFINITY)));
        let commonest = |own: &BTreeMap<&str, usize>| {
            own.iter().rev().max_by_key(|(_, count)| **count).map(|(name, _)| (*name).to_owned()).unwrap_or_default()
        };
        let names: Vec<String> = found.iter().map(|(_, own)| commonest(own)).collect();

        let quoted =
            |own: &BTreeMap<&str, usize>| Vec::from_iter(own.keys().map(|name| format!("\"{name}\""))).join(" = ");
        let merged = Vec::from_iter(found.iter().filter(|(_, own)| own.len() > 1).map(|(_, own)| quoted(own)));
        if !merged.is_empty() {
            monitor.warn(format!(
                "In \"{field}\", names that differ only by case or spaces are taken as one: {}.{}",
                some_of(merged.into_iter()),
                if rule.matches_case { "" } else { " Where the case matters, switch MATCH_CASE on." }
            ));
        }
        let counts = Vec::from_iter(found.iter().map(|(key, own)| (*key, own.values().sum::<usize>())));
        let slips = Vec::from_iter(
            slips(&counts).map(|[rare, common]| format!("\"{}\" for \"{}\"", names[rare], names[common])),
        );
        if !slips.is_empty() {
            monitor.warn(format!(
                "In \"{field}\", some rare names look like slips, but are kept apart: {}. Correct them if they are.",
                some_of(slips.into_iter())
            ));
        }
        let index_of: BTreeMap<&str, usize> = counts.iter().map(|(key, _)| *key).zip(0..).collect();
        Self { names, indices: keys.iter().map(|key| Some(index_of[key.as_deref()?])).collect() }
    }

    /// What a raster holds for each name: the names themselves if all are whole numbers, and otherwise 1, 2 and so on.
    pub fn codes(names: &[String]) -> Vec<f64> {
        let code = |name: &String| number(name).filter(|code| code.fract() == 0.0 && code.abs() < f64::from(1 << 24));
        names
            .iter()
            .map(code)
            .collect::<Option<_>>()
            .unwrap_or_else(|| (1..=names.len()).map(|code| code as f64).collect())
    }
}

/// Each rare name with a common one that differs from it in one letter, or in its punctuation alone.
fn slips(counts: &[(&str, usize)]) -> impl Iterator<Item = [usize; 2]> {
    /// More names than this are refused anyway.
    const MOST_COMPARED: usize = 300;
    let only = |name: &str, is_kept: fn(char) -> bool| String::from_iter(name.chars().filter(|&c| is_kept(c)));
    let is_slip = move |rare: usize, common: usize| {
        let ((name, count), (other, other_count)) = (counts[rare], counts[common]);
        let is_alike = only(name, char::is_alphanumeric) == only(other, char::is_alphanumeric)
            || (name.chars().count().min(other.chars().count()) >= SHORTEST_MISSPELT
                && RARER * count <= other_count
                && only(name, char::is_numeric) == only(other, char::is_numeric)
                && strsim::damerau_levenshtein(name, other) == 1);
        (count, common) < (other_count, rare) && is_alike && number(name).is_none()
    };
    let all = 0..counts.len().min(MOST_COMPARED);
    all.clone().filter_map(move |rare| Some([rare, all.clone().find(|&common| is_slip(rare, common))?]))
}
