//! What was found along the holes.

use terrakrige_geostat::drillhole::{Succession, successions};

use super::{Collars, Drilling, HoleTable};
use crate::error::{Error, Result};
use crate::formats::{
    Annotations, Cell, Fields, MappedColumn, NumberReader, Reading, is_called_numbering, position_of,
};
use crate::monitor::Monitor;

const STARTS: &[&str] = &["from", "mfrom", "depthfrom", "top", "start", "upper"];
const ENDS: &[&str] = &["to", "mto", "depthto", "bottom", "base", "end", "lower"];

/// The columns that composites have of their own.
const DERIVED: [&str; 4] = ["length", "x", "y", "z"];

/// One column, by row.
pub enum Assays {
    /// NaN where there is none.
    Amounts(Vec<f64>),
    /// Such as rock types; empty where there is none.
    Classes(Vec<String>),
}

impl Assays {
    fn has(&self, row: usize) -> bool {
        match self {
            Self::Amounts(values) => !values[row].is_nan(),
            Self::Classes(names) => !names[row].is_empty(),
        }
    }
}

pub struct Intervals {
    pub columns: Vec<(String, Assays)>,
    /// The two depths of each row.
    pub ends: Vec<[f64; 2]>,
    /// For each collar, the rows that have any value, by ascending start.
    pub rows: Vec<Vec<usize>>,
}

impl HoleTable<'_> {
    fn assays(&self, reader: &NumberReader, name: &str) -> Result<Assays> {
        let cells = self.cells(name);
        let count =
            |is_counted: fn(Reading) -> bool| cells.iter().filter(|cell| is_counted(Reading::alone(cell))).count();
        let numbers = count(|reading| {
            matches!(reading, Reading::Result { number, .. } if !number.is_nan()) || reading == Reading::Ambiguous
        });
        if numbers == 0 || count(|reading| reading == Reading::Text) > numbers {
            return Ok(Assays::Classes(cells.iter().map(Cell::text).collect()));
        }
        let measurements = Annotations::default().measurements(reader, name)?;
        let column = MappedColumn { records: self.records(), name, measurements: &measurements };
        column.remarks(false).into_iter().for_each(|remark| self.monitor.warn(remark));
        let censored = Vec::from_iter((0..cells.len()).filter(|&row| measurements[row].censored.is_some()));
        self.mention(
            &censored,
            &format!("have a limit for \"{name}\", and count as half of a detection limit or all of an upper one"),
        );
        Ok(Assays::Amounts(measurements.into_iter().map(|found| found.substituted().value).collect()))
    }
}

impl Drilling {
    /// Reads the intervals, and names the gaps and overlaps among them.
    pub fn intervals(&self, collars: &Collars, monitor: &Monitor) -> Result<Intervals> {
        let table =
            self.table("INTERVALS", &self.intervals, Fields { fewest_names: 4, ..Fields::default() }, monitor)?;
        let from = table.needed("FROM_FIELD", self.from_field.as_deref(), STARTS)?;
        let to = table.needed("TO_FIELD", self.to_field.as_deref(), ENDS)?;
        let is_value = |name: &&str| {
            position_of(&[&table.hole_field, &from, &to], name).is_none()
                && position_of(&DERIVED, name).is_none()
                && !is_called_numbering(name)
        };
        let mut names =
            self.values.iter().map(|name| table.needed("VALUES", Some(name), &[])).collect::<Result<Vec<_>>>()?;
        if names.is_empty() {
            names.extend(table.columns().into_iter().filter(is_value).map(String::from));
        }
        monitor.info(format!("The intervals run from \"{from}\" to \"{to}\", and hold \"{}\".", names.join("\", \"")));
        let reader = table.reader(&Vec::from_iter([&from, &to].into_iter().chain(&names).map(String::as_str)))?;
        let ends = Vec::from_iter(reader.numbers(&from)?.into_iter().zip(reader.numbers(&to)?).map(<[f64; 2]>::from));
        let column = |name: &String| Ok((name.clone(), table.assays(&reader, name)?));
        let columns: Vec<(String, Assays)> = names.iter().map(column).collect::<Result<_>>()?;

        let is_sound = |row: usize| ends[row][0] >= 0.0 && ends[row][1] > ends[row][0];
        let mut rows = table.by_hole(collars, "lack a depth, or do not end below their start", is_sound);
        let (mut after_gaps, mut overlapping) = (Vec::new(), Vec::new());
        for own in &mut rows {
            own.sort_by(|&a, &b| ends[a][0].total_cmp(&ends[b][0]).then(ends[a][1].total_cmp(&ends[b][1])));
            for (&row, succession) in own.iter().zip(successions(&Vec::from_iter(own.iter().map(|&row| ends[row])))) {
                match succession {
                    Succession::Adjoining => {}
                    Succession::AfterGap => after_gaps.push(row),
                    Succession::Overlapping => overlapping.push(row),
                }
            }
            own.retain(|&row| columns.iter().any(|(_, assays)| assays.has(row)));
        }
        table.mention(&after_gaps, "start after a gap, which counts as not sampled");
        table.mention(&overlapping, "overlap the interval above, and count only below its end");
        if rows.iter().all(Vec::is_empty) {
            return Err(Error::input(
                "No row of INTERVALS has a collar, two depths and a value",
                "Check HOLE_FIELD, FROM_FIELD, TO_FIELD and VALUES, and that the tables spell the holes alike",
            ));
        }
        Ok(Intervals { columns, ends, rows })
    }
}
