//! Tables, and what is in their cells, as people write them. Nothing here needs GDAL.

mod delimited;
mod numbers;
mod records;
mod sexagesimal;
mod spreadsheet;

pub use delimited::{EXTENSIONS, HEADER_ROWS, read_delimited};
pub use numbers::{Decimal, Reading, readings};
pub use records::{Cell, Records, find_columns, missing_field};
pub use sexagesimal::convert_angles;
pub use spreadsheet::inert;
