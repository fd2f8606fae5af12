//! The rows that were read from a layer or a table, and how their columns are found.

use std::collections::HashMap;
use std::sync::Arc;

use super::roles::axes_in;
use crate::error::{Error, Result, nearest_spelling};
use crate::monitor::Monitor;
use crate::wording::some_of;

/// The header must be among this many first rows.
pub const HEADER_ROWS: usize = 50;

/// A number stays a number from the file on. A date is its text in ISO 8601.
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

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Empty => true,
            Self::Number(number) => !number.is_finite(),
            Self::Text(text) => text.trim().is_empty(),
        }
    }
}

/// The columns that are wanted of a table.
#[derive(Debug, Clone, Default)]
pub struct Fields<'a> {
    pub required: Vec<&'a str>,
    pub optional: Vec<&'a str>,
    /// A condition on the rows. The columns that it may mention are read too.
    pub filter: &'a str,
    /// Whether a table without a geometry must have columns that are named like x and y.
    pub finds_axes: bool,
    /// Whether the other columns are read as [`Categories`].
    pub with_others: bool,
    /// Whether every column is read.
    pub with_all: bool,
    /// A table's header has at least so many names. That finds it where none of them is known.
    pub fewest_names: usize,
    /// Of a text table.
    pub encoding: Option<&'a str>,
}

impl<'a> Fields<'a> {
    pub fn named(required: &[&'a str]) -> Self {
        Self { required: required.into(), ..Self::default() }
    }

    /// Whether a row could be the header.
    pub fn are_in(&self, row: &[String]) -> bool {
        self.count_in(row) == self.required.len()
            && row.iter().filter(|name| !name.is_empty()).count() >= self.fewest_names
            && (!self.finds_axes || axes_in(row).is_some())
    }

    /// How many of the required ones a row names.
    pub fn count_in(&self, row: &[String]) -> usize {
        self.required.iter().filter(|name| position_of(row, name).is_some()).count()
    }

    /// The error for a header that lacks some.
    pub fn missing_from(&self, header: &[String]) -> Error {
        match self.required.iter().find(|name| position_of(header, name).is_none()) {
            Some(name) => Error::input(
                format!("The field \"{name}\" is missing"),
                format!("Choose another; {}", nearest_spelling(name, header.iter().filter(|name| !name.is_empty()))),
            ),
            None if !self.finds_axes && self.fewest_names > 0 => Error::input(
                format!("The table has no header with {} or more columns", self.fewest_names),
                "Choose another table",
            ),
            None => Error::input(
                "The table has no geometry, and no fields that are named like x and y",
                "Give both X_FIELD and Y_FIELD, or choose a point layer",
            ),
        }
    }

    /// Which of a sheet's first rows is the header.
    pub fn header_among(&self, rows: &[Vec<String>], monitor: &Monitor) -> Result<usize> {
        let filled = |row: &[String]| row.iter().filter(|name| name.starts_with(char::is_alphabetic)).count();
        let found = rows.iter().position(|row| self.are_in(row));
        if found > Some(0) {
            monitor.info("The header stands below a title; the rows above it are ignored.");
        }
        found.ok_or_else(|| {
            let likeliest = rows.iter().rev().max_by_key(|row| (self.count_in(row), filled(row)));
            self.missing_from(likeliest.map_or(&[], Vec::as_slice))
        })
    }
}

/// Where a name stands among some: exactly, or else apart from case and surrounding spaces.
pub fn position_of(names: &[impl AsRef<str>], wanted: &str) -> Option<usize> {
    let loose = |name: &str| name.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').to_lowercase();
    let exact = names.iter().position(|name| name.as_ref() == wanted);
    exact.or_else(|| names.iter().position(|name| loose(name.as_ref()) == loose(wanted)))
}

/// Reads the first of a file's sheets or layers that has the fields.
pub fn first_sheet<T>(sheets: &[String], mut read: impl FnMut(&str) -> Result<T>, monitor: &Monitor) -> Result<T> {
    match read(sheets.first().map_or("", String::as_str)) {
        Err(Error::Input { cause, remedy }) if sheets.len() > 1 => {
            let Some((sheet, found)) = sheets[1..].iter().find_map(|sheet| Some((sheet, read(sheet).ok()?))) else {
                let sheets = sheets.join("\", \"");
                let cause = format!("{cause} on the first sheet, and none of \"{sheets}\" has all the fields");
                return Err(Error::input(cause, remedy));
            };
            monitor.warn(format!("The first sheet lacks the fields, so the sheet \"{sheet}\" is read."));
            Ok(found)
        }
        first => first,
    }
}

/// What messages call the rows of a table.
#[derive(Debug, Clone, Default)]
pub struct RowNames {
    /// What the ids count: `feature`, `line` or `row`.
    pub unit: &'static str,
    /// The samples' own names, by id.
    pub names: Arc<HashMap<i64, String>>,
}

impl RowNames {
    /// Such as `lines 4, 7`, or `MW-1 (line 4), MW-3 (line 7)`.
    pub fn list(&self, ids: impl ExactSizeIterator<Item = i64>) -> String {
        let unit = self.unit;
        if self.names.is_empty() {
            let plural = if ids.len() == 1 || unit.ends_with("_id") { "" } else { "s" };
            return format!("{unit}{plural} {}", some_of(ids.map(|id| id.to_string())));
        }
        let named = |id| self.names.get(&id).map_or(format!("{unit} {id}"), |name| format!("{name} ({unit} {id})"));
        some_of(ids.map(named))
    }
}

#[derive(Debug, Clone)]
pub struct CellColumn {
    pub name: String,
    pub cells: Vec<Cell>,
    position: usize,
}

impl AsRef<str> for CellColumn {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

/// A column that was not asked for and holds few different values, as flags and units do. It takes a byte per row.
#[derive(Debug)]
pub struct Categories {
    pub name: String,
    pub labels: Vec<Cell>,
    /// Each row's place among the labels.
    pub codes: Vec<u8>,
    position: usize,
}

impl Categories {
    /// Returns whether there was room for the cell's value.
    fn push(&mut self, cell: Cell) -> bool {
        let code = self.labels.iter().position(|label| *label == cell).unwrap_or_else(|| {
            self.labels.push(cell);
            self.labels.len() - 1
        });
        u8::try_from(code).map(|code| self.codes.push(code)).is_ok()
    }
}

/// Some columns of a table.
#[derive(Debug, Default)]
pub struct Records {
    /// The names of all its columns.
    pub header: Vec<String>,
    pub ids: Vec<i64>,
    pub naming: RowNames,
    pub columns: Vec<CellColumn>,
    pub others: Vec<Categories>,
}

impl Records {
    /// A table without rows as yet.
    pub fn new(unit: &'static str, header: Vec<String>, fields: &Fields) -> Result<Self> {
        let named = fields.required.iter().chain(&fields.optional).filter_map(|name| position_of(&header, name));
        let named: Vec<usize> = named.collect();
        let axes = axes_in(&header).filter(|_| fields.finds_axes || !fields.optional.is_empty());
        let is_repeated = |name: &&String| header.iter().filter(|other| other == name).count() > 1;
        if let Some(name) = named.iter().map(|&position| &header[position]).find(is_repeated) {
            return Err(Error::input(format!("The table has two columns named \"{name}\""), "Rename one of them"));
        }
        let filter = fields.filter.to_lowercase();
        let mut records = Self { naming: RowNames { unit, ..RowNames::default() }, ..Self::default() };
        for (position, name) in header.iter().cloned().enumerate().filter(|(_, name)| !name.is_empty()) {
            if fields.with_all
                || named.contains(&position)
                || axes.is_some_and(|axes| axes.contains(&position))
                || filter.contains(&name.to_lowercase())
            {
                records.columns.push(CellColumn { name: name.clone(), cells: Vec::new(), position });
            }
            if fields.with_others && !named.contains(&position) {
                records.others.push(Categories { name, labels: Vec::new(), codes: Vec::new(), position });
            }
        }
        Ok(Self { header, ..records })
    }

    /// Adds a row, given its cell at each position of the header.
    pub fn push(&mut self, id: i64, cell: impl Fn(usize) -> Cell) {
        self.ids.push(id);
        self.columns.iter_mut().for_each(|column| column.cells.push(cell(column.position)));
        self.others.retain_mut(|column| column.push(cell(column.position)));
    }

    /// Keeps the rows that are marked.
    pub fn retain(&mut self, is_kept: &[bool]) {
        retain_marked(&mut self.ids, is_kept);
        self.columns.iter_mut().for_each(|column| retain_marked(&mut column.cells, is_kept));
        self.others.iter_mut().for_each(|column| retain_marked(&mut column.codes, is_kept));
    }

    /// A column that was asked for, if the table has it.
    pub fn column(&self, name: &str) -> Option<&CellColumn> {
        position_of(&self.columns, name).map(|index| &self.columns[index])
    }

    /// The cells of a column; none if the table lacks it.
    pub fn cells(&self, name: &str) -> &[Cell] {
        self.column(name).map_or(&[], |column| &column.cells)
    }

    /// Replaces each cell of a column for which there is another.
    pub fn change(&mut self, name: &str, other: impl Fn(&Cell) -> Option<Cell>) {
        let Some(index) = position_of(&self.columns, name) else { return };
        for cell in &mut self.columns[index].cells {
            if let Some(other) = other(cell) {
                *cell = other;
            }
        }
    }

    /// From here on, messages call each row by its text in a column.
    pub fn name_rows_by(&mut self, name: &str) {
        let names = self.ids.iter().copied().zip(self.cells(name).iter().map(Cell::text));
        self.naming.names = Arc::new(names.filter(|(_, name)| !name.is_empty()).collect());
    }

    /// Some rows, for a message.
    pub fn list(&self, rows: &[usize]) -> String {
        self.naming.list(rows.iter().map(|&row| self.ids[row]))
    }

    /// Some rows with the start of their cells in a column, for a message.
    pub fn quote(&self, rows: &[usize], cells: &[Cell]) -> String {
        let start = |row: usize| cells[row].text().chars().take(30).collect::<String>();
        some_of(rows.iter().map(|&row| format!("{} (\"{}\")", self.list(&[row]), start(row))))
    }
}

/// Keeps the items that are marked.
pub fn retain_marked<T>(items: &mut Vec<T>, is_kept: &[bool]) {
    let mut marks = is_kept.iter();
    items.retain(|_| marks.next() == Some(&true));
}
