//! Why a task stopped. Every message names a cause and a remedy.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The result of anything that can be refused or cancelled.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a task stopped.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The data or a setting cannot be used.
    #[error("{cause}. {remedy}.")]
    Input {
        /// What is wrong.
        cause: String,
        /// What the user can do about it.
        remedy: String,
    },
    /// The model is not valid, by itself or for this study.
    #[error("The model is not valid at {place}: {problem}.")]
    Model {
        /// A path into the model file, such as `components[0].range`.
        place: String,
        /// What is wrong there, and what would be valid.
        problem: String,
    },
    /// The request is beyond a stated limit.
    #[error("This would need {} {what}; the limit is {}. {remedy}.", grouped(*size), grouped(*limit))]
    TooLarge {
        /// What is being counted.
        what: &'static str,
        /// How many were asked for.
        size: f64,
        /// How many are allowed.
        limit: f64,
        /// What to change.
        remedy: &'static str,
    },
    /// A file cannot be read.
    #[error("Cannot read {}: {cause}. {remedy}.", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
        /// What the user can do about it.
        remedy: &'static str,
    },
    /// A file cannot be written.
    #[error("Cannot write {}: {cause}. Choose a folder that you can write to and that has free space.", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// A covariance matrix has no usable factorisation, even after regularisation.
    #[error(
        "The kriging system of {size} sites is singular. Give every zone a component with a positive sill, add a \
         nugget, or merge duplicate sites in Export."
    )]
    Singular {
        /// The number of sites in the system.
        size: usize,
    },
    /// A worker refused its piece of the task, with this message.
    #[error("{0}")]
    Relayed(String),
    /// The caller asked to stop.
    #[error("Cancelled. Nothing was written.")]
    Cancelled,
}

impl Error {
    /// The parameters that it concerns, as the algorithms name them: that of its cause first, then those of its remedy.
    ///
    /// A message spells a parameter in capitals, and the user's own words in quotes.
    ///
    /// ```
    /// # use terrakrige_core::{Monitor, Request};
    /// let request = Request::parse(r#"{"abi": 1, "task": "specify", "parameters": {"family": "ZINC"}}"#)?;
    /// assert_eq!(request.run(&Monitor::default()).unwrap_err().parameters(), ["FAMILY"]);
    /// # Ok::<(), terrakrige_core::Error>(())
    /// ```
    pub fn parameters(&self) -> Vec<String> {
        const OTHER_CAPITALS: [&str; 11] =
            ["CRS", "CSV", "EPSG", "GDAL", "JSON", "PROJ", "QGIS", "RMSE", "UTF", "WGS", "ZIP"];
        let text = match self {
            Self::Model { problem, .. } => format!("MODEL {problem}"),
            Self::Read { remedy, .. } => remedy.to_string(),
            Self::Write { .. } => String::new(),
            other => other.to_string(),
        };
        let mut names: Vec<String> = Vec::new();
        for word in text.split('"').step_by(2).flat_map(|part| part.split(|c: char| !c.is_alphanumeric() && c != '_')) {
            let is_name = word.len() > 2 && word.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_');
            if is_name && !OTHER_CAPITALS.contains(&word) && !names.iter().any(|name| name == word) {
                names.push(word.into());
            }
        }
        names
    }

    pub(crate) fn input(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Input { cause: cause.into(), remedy: remedy.into() }
    }

    pub(crate) fn model(place: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Model { place: place.into(), problem: problem.into() }
    }

    pub(crate) fn read(path: &Path, cause: impl Display, remedy: &'static str) -> Self {
        Self::Read { path: path.into(), cause: clause(cause), remedy }
    }

    pub(crate) fn write(path: &Path, cause: impl Display) -> Self {
        Self::Write { path: path.into(), cause: clause(cause) }
    }
}

impl From<terrakrige_host::Error> for Error {
    fn from(error: terrakrige_host::Error) -> Self {
        Self::input(error.to_string(), error.remedy())
    }
}

/// `None` for a figure that the data are too few for, so that the task goes on without it.
pub fn if_possible<T>(result: terrakrige_geostat::Result<T>) -> Result<Option<T>> {
    match result.map_err(Error::from) {
        Err(Error::Input { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// Refuses a `size` above `limit`.
pub fn limit(what: &'static str, size: f64, limit: f64, remedy: &'static str) -> Result<()> {
    if size <= limit { Ok(()) } else { Err(Error::TooLarge { what, size, limit, remedy }) }
}

/// Refuses a setting that is given but is not a positive number.
pub fn positive(name: &str, value: Option<f64>) -> Result<()> {
    match value {
        Some(v) if !(v > 0.0 && v.is_finite()) => {
            Err(Error::input(format!("{name} is {v}"), "Give a positive number, or leave it unset"))
        }
        _ => Ok(()),
    }
}

/// Advice for a name that is not among the `valid` ones: the nearest spelling, then the choices.
pub fn nearest_spelling<S: AsRef<str>>(given: &str, valid: impl IntoIterator<Item = S>) -> String {
    const LISTED: usize = 20;
    let valid: Vec<String> = valid.into_iter().map(|name| format!("\"{}\"", name.as_ref())).collect();
    let given = format!("\"{}\"", given.to_lowercase());
    let likeness = |name: &String| strsim::normalized_damerau_levenshtein(&given, &name.to_lowercase());
    let Some(nearest) = valid.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) else {
        return "there are none to choose from".into();
    };
    let more = if valid.len() > LISTED { ", ..." } else { "" };
    format!("the nearest valid name is {nearest} (of {}{more})", valid[..valid.len().min(LISTED)].join(", "))
}

/// Another library's message, trimmed to sit inside a sentence.
fn clause(cause: impl Display) -> String {
    cause.to_string().trim().trim_end_matches('.').into()
}

/// A count with its thousands separated.
fn grouped(count: f64) -> String {
    if !(0.0..1e18).contains(&count) {
        return "more than 1e18".into();
    }
    let digits = format!("{count:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_names_the_size_and_the_remedy() {
        let error = limit("cells", 12_345_678.0, 1000.0, "Use larger cells").unwrap_err();
        assert_eq!(error.to_string(), "This would need 12,345,678 cells; the limit is 1,000. Use larger cells.");
    }

    #[test]
    fn a_typo_finds_its_word() {
        assert!(nearest_spelling("rnage", ["sill", "range", "ratio"]).contains("name is \"range\""));
    }
}
