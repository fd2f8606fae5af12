//! The three tables of a drilling campaign, read and checked row by row.

mod collars;
mod intervals;
mod surveys;

pub use collars::Collars;
pub use intervals::Assays;
use surveys::DipConvention;

use serde::Deserialize;

use crate::error::{Error, Result, nearest_spelling};
use crate::formats::{Cell, Decimal, Fields, HOLES, NumberReader, Records, likeliest};
use crate::gis::{Features, Layer};
use crate::monitor::Monitor;

/// The tables, and the columns that are not left to be guessed.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Drilling {
    pub collars: Layer,
    pub surveys: Option<Layer>,
    pub intervals: Layer,
    hole_field: Option<String>,
    x_field: Option<String>,
    y_field: Option<String>,
    z_field: Option<String>,
    source_crs: Option<String>,
    depth_field: Option<String>,
    azimuth_field: Option<String>,
    dip_field: Option<String>,
    #[serde(default)]
    dip_convention: DipConvention,
    from_field: Option<String>,
    to_field: Option<String>,
    #[serde(default)]
    values: Vec<String>,
    nodata: Option<f64>,
    #[serde(default)]
    decimal: Decimal,
}

/// One of the tables with all its columns. Messages call its rows by their holes.
struct HoleTable<'a> {
    drilling: &'a Drilling,
    /// Its parameter.
    name: &'static str,
    features: Features,
    hole_field: String,
    /// For each row, what its hole is known by: case and the spaces around a name make no difference.
    keys: Vec<String>,
    monitor: &'a Monitor,
}

impl Drilling {
    fn table<'a>(
        &'a self,
        name: &'static str,
        layer: &Layer,
        fields: Fields,
        monitor: &'a Monitor,
    ) -> Result<HoleTable<'a>> {
        let features =
            layer.read(&Fields { with_all: true, ..fields }, &monitor.part(0.0, 0.0)).map_err(|error| match error {
                Error::Input { cause, remedy } => Error::input(format!("{name} cannot be read. {cause}"), remedy),
                other => other,
            })?;
        let mut table =
            HoleTable { drilling: self, name, features, hole_field: String::new(), keys: Vec::new(), monitor };
        let words = [HOLES, &["well", "uwi", "id", "name"]].concat();
        // The tables need not all call it the same.
        let given = self.hole_field.as_deref();
        let guessed = table.guess(&words).filter(|_| name != "COLLARS" && given.is_some_and(|given| !table.has(given)));
        table.hole_field = guessed.map_or_else(|| table.needed("HOLE_FIELD", given, &words), Ok)?;
        table.features.records.name_rows_by(&table.hole_field);
        table.keys = table.cells(&table.hole_field).iter().map(|cell| cell.text().to_lowercase()).collect();
        Ok(table)
    }
}

impl HoleTable<'_> {
    fn records(&self) -> &Records {
        &self.features.records
    }

    fn has(&self, column: &str) -> bool {
        self.records().column(column).is_some()
    }

    fn cells(&self, column: &str) -> &[Cell] {
        self.records().cells(column)
    }

    fn columns(&self) -> Vec<&str> {
        self.records().columns.iter().map(|column| column.name.as_str()).collect()
    }

    fn guess(&self, words: &[&str]) -> Option<String> {
        let free = Vec::from_iter(self.columns().into_iter().filter(|&name| name != self.hole_field));
        likeliest(&free, words).map(String::from)
    }

    /// The column that is `given` for a parameter, or else the likeliest by some words.
    fn needed(&self, parameter: &str, given: Option<&str>, words: &[&str]) -> Result<String> {
        let found = given.map_or_else(|| self.guess(words), |given| Some(self.records().column(given)?.name.clone()));
        found.ok_or_else(|| {
            let wanted = given.unwrap_or_else(|| words[0]);
            Error::input(
                format!(
                    "{} has no column {} \"{wanted}\"",
                    self.name,
                    if given.is_some() { "called" } else { "named like" }
                ),
                format!("Give another as {parameter}; {}", nearest_spelling(wanted, self.columns())),
            )
        })
    }

    fn reader(&self, columns: &[&str]) -> Result<NumberReader<'_>> {
        NumberReader::new(self.records(), columns, self.drilling.decimal, self.drilling.nodata, self.monitor)
    }

    /// Warns of some rows, if there are any.
    fn mention(&self, rows: &[usize], what: &str) {
        if !rows.is_empty() {
            let mut rows = rows.to_vec();
            rows.sort_unstable();
            self.monitor.warn(format!(
                "{} row(s) of {} {what}: {}.",
                rows.len(),
                self.name,
                self.records().list(&rows)
            ));
        }
    }

    /// The rows that are sound and whose holes have collars, for each collar. The others are named, and the `flaw` says
    /// what is wrong with those that are not sound.
    fn by_hole(&self, collars: &Collars, flaw: &str, is_sound: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let (mut holes, mut unsound, mut orphans) = (vec![Vec::new(); collars.holes.len()], Vec::new(), Vec::new());
        for (row, key) in self.keys.iter().enumerate() {
            match collars.find(key) {
                None => orphans.push(row),
                Some(_) if !is_sound(row) => unsound.push(row),
                Some(hole) => holes[hole].push(row),
            }
        }
        self.mention(&unsound, &format!("{flaw}, and are left out"));
        let mut seen = std::collections::HashSet::new();
        let firsts = Vec::from_iter(orphans.iter().copied().filter(|&row| seen.insert(&self.keys[row])));
        if !firsts.is_empty() {
            self.monitor.warn(format!(
                "{} hole(s) of {} have no collar, so their {} row(s) are left out. They start at {}.",
                firsts.len(),
                self.name,
                orphans.len(),
                self.records().list(&firsts)
            ));
        }
        holes
    }
}
