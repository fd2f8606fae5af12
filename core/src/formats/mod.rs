//! Tables, and what is in their cells, as people write them. Nothing here needs GDAL.

mod coordinates;
mod dates;
mod delimited;
mod groups;
mod labels;
mod numbers;
mod qualifiers;
mod records;
mod remarks;
mod results;
mod roles;
mod sequences;
mod spreadsheet;
mod times;
mod units;
mod workbook;

pub use coordinates::{Axes, Printing};
pub use dates::Moment;
pub use groups::{GroupBy, Grouping, SeriesGroup};
pub use labels::{LabelRule, Labels};
pub use numbers::{Decimal, NumberReader, Reading, is_nodata};
pub use records::{Cell, CellColumn, Fields, HEADER_ROWS, Records, RowNames, first_sheet, position_of, retain_marked};
pub use remarks::MappedColumn;
pub use results::{Annotations, Measurement, Negative, Side, distinct, qualifiers};
pub use roles::{HOLES, Roles, is_called_depth, is_called_height, is_called_numbering, is_called_time, likeliest};
pub use sequences::{Sequence, tidied};
pub use spreadsheet::inert;
pub use times::{DateOrder, date_label, iso_time, look_like_dates};
pub use units::Unit;

use std::path::Path;

use crate::error::Result;
use crate::monitor::Monitor;
use delimited::read_delimited;
use workbook::read_workbook;

/// The endings of the files that are read here. GDAL reads all others.
pub const TEXT_TABLES: [&str; 10] = ["csv", "tsv", "txt", "dat", "xyz", "prn", "gslib", "gsl", "eas", "out"];
pub const WORKBOOKS: [&str; 4] = ["xlsx", "xlsm", "xls", "ods"];

/// `None` for a file that is neither a text table nor a workbook.
pub fn read_table(path: &Path, sheet: Option<&str>, fields: &Fields, monitor: &Monitor) -> Result<Option<Records>> {
    match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        ending if TEXT_TABLES.contains(&ending) => read_delimited(path, fields, monitor).map(Some),
        ending if WORKBOOKS.contains(&ending) => read_workbook(path, sheet, fields, monitor).map(Some),
        _ => Ok(None),
    }
}
