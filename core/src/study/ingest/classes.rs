//! Telling a raster of classes, such as land use, from one of amounts.

use geo_types::Rect;
use terrakrige_geostat::space::Window;
use terrakrige_geostat::stats::sorted;

use crate::error::Result;
use crate::gis::Raster;

/// Up to the first number of whole values are classes. Up to the second they are if neighbouring cells often skip some.
const FEW: usize = 12;
pub const MOST_CLASSES: usize = 64;
const SKIPPING_SHARE: f64 = 0.5;

/// Classes lie in patches, so at least this share of neighbouring cells are equal.
const LEVEL_SHARE: f64 = 0.5;

/// So many rows are looked at, and so many cells of each.
const ROWS: usize = 48;
const COLUMNS: usize = 4096;

/// Whether the cells in an area of the raster's CRS look like the codes of classes.
pub fn looks_like_classes(raster: &mut Raster, area: Rect) -> Result<bool> {
    let window = raster.window_around(area);
    let columns = window.columns.min(COLUMNS);
    let mut pairs: Vec<(f64, f64)> = Vec::new();
    for row in (window.row..window.row + window.rows).step_by(window.rows.div_ceil(ROWS)) {
        let cells =
            raster.read(Window { column: window.column + (window.columns - columns) / 2, row, columns, rows: 1 })?;
        if cells.iter().any(|cell| cell.fract().abs() > 0.0) {
            return Ok(false);
        }
        pairs.extend(cells.windows(2).map(|pair| (pair[0], pair[1])).filter(|(a, b)| !(a + b).is_nan()));
    }
    let mut codes = sorted(pairs.iter().flat_map(|&(a, b)| [a, b]));
    codes.dedup();
    let rank = |value: f64| codes.partition_point(|&code| code < value);
    let steps: Vec<usize> = pairs.iter().map(|&(a, b)| rank(a).abs_diff(rank(b))).filter(|&step| step > 0).collect();
    let is_patchy = steps.len() as f64 <= (1.0 - LEVEL_SHARE) * pairs.len() as f64;
    let is_skipping = steps.iter().filter(|&&step| step > 1).count() as f64 > SKIPPING_SHARE * steps.len() as f64;
    Ok(is_patchy && codes.len() > 1 && (codes.len() <= FEW || (codes.len() <= MOST_CLASSES && is_skipping)))
}
