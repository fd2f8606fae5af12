//! What a table seems to say that the parameters have not been told. Nothing is changed; each remark names a remedy.

use terrakrige_geostat::stats::{sorted, span};

use super::qualifiers::{Qualifier, could_be_limits, flags_in};
use super::records::{Categories, Cell, Records};
use super::results::{Measurement, distinct};
use super::roles::{is_called_direction, is_called_substance};
use super::units::Unit;

/// The usual marks for no data.
const MARKS: [f64; 5] = [-99.0, -999.0, -9999.0, -99999.0, -32768.0];

/// A column that is to be mapped, with a measurement for each row of its table.
pub struct MappedColumn<'a> {
    pub records: &'a Records,
    pub name: &'a str,
    pub measurements: &'a [Measurement],
}

impl MappedColumn<'_> {
    /// From one pass over its own values, and one over the other columns if they may be about it.
    pub fn remarks(&self, with_others: bool) -> Vec<String> {
        let beside = self.records.others.iter().filter(|_| with_others).filter_map(|other| {
            let mut rows = vec![Vec::new(); other.labels.len()];
            for (row, &code) in other.codes.iter().enumerate().filter(|&(row, _)| !self.measurements[row].is_none()) {
                rows[usize::from(code)].push(row);
            }
            let used: Vec<(&Cell, Vec<usize>)> =
                other.labels.iter().zip(rows).filter(|(_, rows)| !rows.is_empty()).collect();
            self.flags(other, &used).or_else(|| self.mixture(other, &used))
        });
        let values = sorted(self.exact(0..self.measurements.len()));
        beside
            .chain(self.no_data(&values).or_else(|| self.negative_limits(&values)))
            .chain(self.directions(&values))
            .collect()
    }

    fn exact(&self, rows: impl IntoIterator<Item = usize>) -> impl Iterator<Item = f64> {
        let found = rows.into_iter().map(|row| self.measurements[row]);
        found.filter(|found| found.censored.is_none() && !found.is_none()).map(|found| found.value)
    }

    /// A column of flags that contradicts how the values were read.
    fn flags(&self, other: &Categories, used: &[(&Cell, Vec<usize>)]) -> Option<String> {
        let column = flags_in(&other.name, &other.labels)?;
        let rows_with = |flags: &[Qualifier]| -> Vec<usize> {
            let flagged = used.iter().filter(|(label, _)| column.read(label).is_some_and(|flag| flags.contains(&flag)));
            flagged
                .flat_map(|(_, rows)| rows.iter().copied())
                .filter(|&row| self.measurements[row].censored.is_none())
                .collect()
        };
        if !could_be_limits(self.exact(rows_with(&[Qualifier::Below])), self.exact(rows_with(&[Qualifier::Measured]))) {
            return None;
        }
        let mut rows = rows_with(&[Qualifier::Below, Qualifier::Above, Qualifier::Rejected]);
        rows.sort_unstable();
        (!rows.is_empty()).then(|| {
            format!(
                "The column \"{}\" looks like flags ({}), but was not given, so limits or rejected results of \"{}\" \
                 count as measurements in {}. Give it as QUALIFIER_FIELD.",
                other.name,
                distinct(used.iter().map(|(label, _)| *label)),
                self.name,
                self.records.list(&rows)
            )
        })
    }

    /// A column that tells of several units or substances.
    fn mixture(&self, other: &Categories, used: &[(&Cell, Vec<usize>)]) -> Option<String> {
        let labels: Vec<Cell> =
            used.iter().map(|(label, _)| (*label).clone()).filter(|label| !label.is_empty()).collect();
        let first = Unit::named(&labels.first()?.text());
        let is_mixed = labels.iter().any(|label| !Unit::named(&label.text()).is_same(&first));
        let is_text = labels.iter().all(|label| label.text().contains(char::is_alphabetic));
        let (what, remedy) = if is_mixed && Unit::fill(&other.name, &labels) {
            ("units", "Give it as UNIT_FIELD to have them converted".into())
        } else if is_mixed && is_text && is_called_substance(&other.name) {
            ("substances", format!("Choose one with a FILTER such as \"{}\" = '{}'", other.name, first.name))
        } else {
            return None;
        };
        Some(format!(
            "The column \"{}\" names several {what} ({}), and their values of \"{}\" are mapped together. {remedy}.",
            other.name,
            distinct(labels.iter()),
            self.name
        ))
    }

    fn no_data(&self, ascending: &[f64]) -> Option<String> {
        let low = *ascending.first()?;
        let next = span(ascending.iter().copied().filter(|&value| value > low)).0;
        (MARKS.contains(&low) && next > 0.5 * low).then(|| {
            format!(
                "The value {low} of \"{}\" looks like a mark for no data, but is used as a measurement. Give it as \
                 NODATA to skip it.",
                self.name
            )
        })
    }

    /// Negative values that are a few round numbers, each repeated, where the positive ones vary and none is 0.
    fn negative_limits(&self, ascending: &[f64]) -> Option<String> {
        let (negative, rest) = ascending.split_at(ascending.partition_point(|&value| value < 0.0));
        let [limits, amounts] =
            [negative, rest].map(|values| Vec::from_iter(values.chunk_by(|a, b| a == b).map(|run| run[0])));
        let is_round = |limit: &f64| format!("{limit:.1e}").parse() == Ok(*limit);
        let is_repeated =
            2 * limits.len() <= negative.len() && amounts.len() >= 2 * limits.len() && *amounts.first()? > 0.0;
        let is_concentration = Unit::in_header(self.name).is_some_and(|unit| unit.is_concentration());
        let looks_so = !limits.is_empty() && limits.iter().all(is_round) && (is_repeated || is_concentration);
        looks_so.then(|| {
            format!(
                "The {} negative values of \"{}\" ({}) look like detection limits with a minus sign, but are used as \
                 measurements. Set NEGATIVE to limit to read them so.",
                negative.len(),
                self.name,
                distinct(limits.into_iter().map(Cell::Number).collect::<Vec<_>>().iter())
            )
        })
    }

    /// Values from 0 to 360 under a name that says so, or on both sides of north with a wide gap between.
    fn directions(&self, ascending: &[f64]) -> Option<String> {
        let (low, high) = (*ascending.first()?, *ascending.last()?);
        let inner = &ascending[ascending.len() / 10..ascending.len() - ascending.len() / 10];
        let has_gap = inner.windows(2).any(|pair| pair[1] - pair[0] >= 90.0 && pair[0] < 180.0 && pair[1] > 180.0);
        let wraps = ascending.len() >= 10 && low <= 15.0 && high >= 345.0 && has_gap;
        let is_named = is_called_direction(self.name) && high - low > 180.0;
        (low >= 0.0 && high <= 360.0 && (wraps || is_named)).then(|| {
            format!(
                "The values of \"{}\" look like compass directions, but are kriged as amounts, so that between 359 and 1 \
                 the map passes through 180. Map their sine and cosine as VALUES of a series, and join those with atan2.",
                self.name
            )
        })
    }
}
