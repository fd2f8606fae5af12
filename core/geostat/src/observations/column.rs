//! Columns that most tables do not need.

use serde::{Deserialize, Serialize};

/// The items at some indices.
pub fn pick<T: Copy>(items: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&i| items[i]).collect()
}

/// A value for each row, which takes no room while all have the default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Column<T>(Vec<T>);

impl<T: Copy + Default + PartialEq> Column<T> {
    /// The value in a row.
    pub fn get(&self, row: usize) -> T {
        self.0.get(row).copied().unwrap_or_default()
    }

    /// The rows that do not have the default, with their values.
    pub fn entries(&self) -> impl Iterator<Item = (usize, T)> {
        self.0.iter().copied().enumerate().filter(|(_, value)| *value != T::default())
    }

    /// Whether every row is known to have the default.
    pub fn is_default(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds the rows of another column after so many of its own.
    pub(crate) fn append(&mut self, own: usize, other: &Self, added: usize) {
        if !(self.is_default() && other.is_default()) {
            self.0.resize(own, T::default());
            self.0.extend((0..added).map(|row| other.get(row)));
        }
    }

    /// Some of the rows.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self(if self.0.is_empty() { Vec::new() } else { pick(&self.0, indices) })
    }
}

impl<T: Default + PartialEq> FromIterator<T> for Column<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let values: Vec<T> = values.into_iter().collect();
        Self(if values.iter().all(|value| *value == T::default()) { Vec::new() } else { values })
    }
}
