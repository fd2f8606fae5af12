//! Choosing rows by an OGR SQL condition, which means the same in every format.

use gdal::DriverManager;
use gdal::errors::GdalError;
use gdal::vector::{Feature, FieldValue, LayerAccess, LayerOptions, OGRFieldType, OGRwkbGeometryType as Wkb};

use super::cause;
use crate::error::{Error, Result};
use crate::formats::{Cell, CellColumn, Moment, Records, distinct};
use crate::monitor::Monitor;
use crate::wording::some_of;

/// A column as the condition sees it. Dates have the year first.
struct Operand<'a> {
    name: &'a str,
    kind: OGRFieldType::Type,
    cells: Vec<Cell>,
}

impl<'a> Operand<'a> {
    fn of(CellColumn { name, cells, .. }: &'a CellColumn, condition: &str) -> Self {
        let all = |read: &dyn Fn(&str) -> Option<Cell>| -> Option<Vec<Cell>> {
            cells.iter().map(|cell| if cell.is_empty() { Some(Cell::Empty) } else { read(&cell.text()) }).collect()
        };
        // A code such as 007 is no number.
        let is_code = |text: &str| text.len() > 1 && text.starts_with('0') && !text.contains(['.', ',']);
        let number = |text: &str| text.replace(',', ".").parse().ok().filter(|_| !is_code(text)).map(Cell::Number);
        let date = |text: &str, order| Some(Cell::Text(Moment::parse(text, order).filter(Moment::is_day)?.label()));
        let typed = |kind, cells: Option<Vec<Cell>>| Some(Self { name, kind, cells: cells? });
        let dates = || all(&|text| date(text, false)).or_else(|| all(&|text| date(text, true)));
        // A spreadsheet's serial number, or 20210413, is a date only where it is compared with one.
        let is_before_date = |after: &str| {
            let (operator, literal) = after.split_once('\'').unwrap_or_default();
            let is_operator = operator.replace("between", "").replace("in", "").chars().all(|c| "\" <>=!(".contains(c));
            is_operator
                && literal.split('\'').next().is_some_and(|text| text.contains(['-', '/']) && Moment::is_date(text))
        };
        let is_compared_with_date = condition.to_lowercase().split(&name.to_lowercase()).skip(1).any(is_before_date);
        typed(OGRFieldType::OFTReal, all(&number).filter(|_| !is_compared_with_date))
            .or_else(|| typed(OGRFieldType::OFTDateTime, dates()))
            .unwrap_or_else(|| Self { name, kind: OGRFieldType::OFTString, cells: cells.clone() })
    }
}

/// Whether each row meets the condition; `None` if it is not valid for these types.
fn matches(
    operands: &[Operand],
    count: usize,
    condition: &str,
    monitor: &Monitor,
) -> Result<Option<Vec<bool>>, GdalError> {
    // GDAL 3.11 merged the first driver into the second.
    let driver = DriverManager::get_driver_by_name("Memory").or_else(|_| DriverManager::get_driver_by_name("MEM"))?;
    let mut dataset = driver.create_vector_only("")?;
    let mut layer = dataset.create_layer(LayerOptions { name: "rows", ty: Wkb::wkbNone, ..LayerOptions::default() })?;
    layer.create_defn_fields(&Vec::from_iter(operands.iter().map(|operand| (operand.name, operand.kind))))?;
    for row in (0..count).take_while(|_| monitor.check().is_ok()) {
        let mut feature = Feature::new(layer.defn())?;
        for (index, Operand { cells, .. }) in operands.iter().enumerate().filter(|(_, own)| !own.cells[row].is_empty())
        {
            feature.set_field(index, &FieldValue::StringValue(cells[row].text().replace('\0', " ")))?;
        }
        feature.create(&layer)?;
    }
    if layer.set_attribute_filter(condition).is_err() {
        return Ok(None);
    }
    let mut is_kept = vec![false; count];
    layer.features().filter_map(|feature| feature.fid()).for_each(|row| is_kept[row as usize] = true);
    Ok(Some(is_kept))
}

/// Marks the rows that meet a condition. The records have the columns that it mentions.
pub fn rows_meeting(condition: &str, records: &Records, monitor: &Monitor) -> Result<Vec<bool>> {
    terrakrige_host::bind()?;
    let is_mentioned = |column: &&CellColumn| condition.to_lowercase().contains(&column.name.to_lowercase());
    let mut operands: Vec<Operand> =
        records.columns.iter().filter(is_mentioned).map(|column| Operand::of(column, condition)).collect();
    let attempt = |operands: &[Operand]| {
        let found = matches(operands, records.ids.len(), condition, monitor);
        monitor.check()?;
        found.map_err(|error| {
            Error::input(format!("FILTER cannot be applied ({})", cause(error)), "Filter the layer itself")
        })
    };
    let mut is_kept = attempt(&operands)?;
    if is_kept.is_none() {
        // LIKE takes only text.
        operands.iter_mut().for_each(|operand| operand.kind = OGRFieldType::OFTString);
        is_kept = attempt(&operands)?;
    }
    let Some(is_kept) = is_kept else {
        return Err(Error::input(
            format!(
                "FILTER is no valid condition on the fields {}",
                some_of(records.header.iter().map(|name| format!("\"{name}\"")))
            ),
            "Put a field in double quotes and a text in single ones, as in \"Analyte\" = 'Lead'",
        ));
    };
    let kept = is_kept.iter().filter(|&&is_kept| is_kept).count();
    if kept == 0 {
        let longest = operands.iter().max_by_key(|operand| operand.name.len());
        let held = longest.map(|operand| format!(". \"{}\" holds {}", operand.name, distinct(operand.cells.iter())));
        return Err(Error::input(
            format!("None of the {} rows meets FILTER{}", is_kept.len(), held.unwrap_or_default()),
            "Check its spelling",
        ));
    }
    monitor.info(format!("FILTER keeps {kept} of {} rows.", is_kept.len()));
    Ok(is_kept)
}
