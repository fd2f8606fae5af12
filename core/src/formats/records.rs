//! The rows that were read from a layer or a table, and how their columns are found.

use crate::error::{Error, nearest_spelling};

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Empty,
    Number(f64),
    Text(String),
}

impl Cell {
    pub fn text(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.trim().into(),
        }
    }
}

/// Some columns of a layer.
#[derive(Debug, Default)]
pub struct Records {
    /// What `ids` count: `feature` or `line`.
    pub unit: &'static str,
    pub ids: Vec<i64>,
    /// In the order asked for; `None` for an optional column that the layer lacks.
    pub columns: Vec<Option<Vec<Cell>>>,
}

/// Where each wanted name stands among `names`: exactly, or else apart from case and surrounding spaces.
pub fn find_columns(names: &[String], wanted: &[&str]) -> Vec<Option<usize>> {
    let loose = |name: &str| name.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').to_lowercase();
    let find = |wanted: &&str| {
        names
            .iter()
            .position(|name| name == wanted)
            .or_else(|| names.iter().position(|name| loose(name) == loose(wanted)))
    };
    wanted.iter().map(find).collect()
}

/// The error for the first wanted name that is not among `names`.
pub fn missing_field(names: &[String], wanted: &[&str]) -> Error {
    let mut found = wanted.iter().zip(find_columns(names, wanted));
    let missing = found.find(|(_, found)| found.is_none()).map_or("", |(name, _)| name);
    Error::input(
        format!("The field \"{missing}\" is missing"),
        format!("Choose another; {}", nearest_spelling(missing, names)),
    )
}
