//! Workbooks, whose cells keep their types. GDAL turns a column that mixes numbers and text into text.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::{Data, Reader, Sheets};

use super::records::{Cell, Fields, HEADER_ROWS, Records, first_sheet, position_of};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

const REMEDY: &str = "Check that the file exists and opens in a spreadsheet program, or save it as CSV";

/// The cells that hold something, by row and column.
type Sheet = BTreeMap<usize, BTreeMap<usize, Cell>>;

fn cell(data: Data) -> Cell {
    match data {
        Data::Empty => Cell::Empty,
        Data::Int(number) => Cell::Number(number as f64),
        Data::Float(number) => Cell::Number(number),
        Data::DateTime(moment) if moment.is_datetime() => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            let time = format!(" {hour:02}:{minute:02}:{second:02}");
            Cell::Text(format!("{year:04}-{month:02}-{day:02}{}", time.trim_end_matches(" 00:00:00")))
        }
        Data::DateTimeIso(text) => Cell::Text(text.replace('T', " ").trim_end_matches(" 00:00:00").into()),
        other => Cell::Text(other.to_string()),
    }
}

fn sheet(book: &mut Sheets<BufReader<File>>, name: &str, monitor: &Monitor) -> Result<Sheet, calamine::Error> {
    let mut sheet = Sheet::new();
    let mut add = |row: usize, column: usize, data: Data| {
        if let Some(cell) = Some(cell(data)).filter(|cell| !cell.is_empty()) {
            sheet.entry(row).or_default().insert(column, cell);
        }
    };
    // A range has every cell up to the furthest, which in this format can be billions.
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(name)?;
        while let Some(next) = cells.next_cell()?.filter(|_| monitor.check().is_ok()) {
            let (row, column) = next.get_position();
            add(row as usize, column as usize, next.get_value().clone().into());
        }
    } else {
        let range = book.worksheet_range(name)?;
        let (top, left) = range.start().unwrap_or_default();
        range
            .used_cells()
            .for_each(|(row, column, data)| add(top as usize + row, left as usize + column, data.clone()));
    }
    Ok(sheet)
}

/// A row as a header. QGIS shows a column as `Field3` where it sees no name, so that name will do too.
fn names(row: &BTreeMap<usize, Cell>, width: usize, fields: &Fields) -> Vec<String> {
    let name = |column: usize| match format!("Field{}", column + 1) {
        numbered if position_of(&fields.required, &numbered).is_some() => numbered,
        _ => row.get(&column).map(Cell::text).unwrap_or_default(),
    };
    (0..width).map(name).collect()
}

fn records(sheet: Sheet, fields: &Fields, monitor: &Monitor) -> Result<Records> {
    monitor.check()?;
    let width = sheet.values().take(HEADER_ROWS).filter_map(|row| row.keys().last()).max().map_or(0, |last| last + 1);
    let mut head: Vec<Vec<String>> = sheet.values().take(HEADER_ROWS).map(|row| names(row, width, fields)).collect();
    let at = fields.header_among(&head, monitor)?;
    let is_numbered = !fields.required.is_empty() && fields.required.iter().all(|name| name.starts_with("Field"));
    let has_numbers = |row: &BTreeMap<usize, Cell>| row.values().any(|cell| matches!(cell, Cell::Number(_)));
    let has_no_header = is_numbered && sheet.values().next().is_some_and(has_numbers);
    let mut records = Records::new("row", head.swap_remove(at), fields)?;
    for (row, cells) in sheet.into_iter().skip(if has_no_header { 0 } else { at + 1 }) {
        monitor.check()?;
        records.push(row as i64 + 1, |column| cells.get(&column).cloned().unwrap_or(Cell::Empty));
    }
    Ok(records)
}

/// Reads the sheet of some name, or else the first that has the fields. Rows are numbered as the sheet numbers them.
pub fn read_workbook(path: &Path, name: Option<&str>, fields: &Fields, monitor: &Monitor) -> Result<Records> {
    let unreadable = |error| Error::read(path, error, REMEDY);
    let mut book = calamine::open_workbook_auto(path).map_err(unreadable)?;
    let sheets = name.map_or_else(|| book.sheet_names(), |name| vec![name.into()]);
    let read = |name: &str| records(sheet(&mut book, name, monitor).map_err(unreadable)?, fields, monitor);
    first_sheet(&sheets, read, monitor)
}
