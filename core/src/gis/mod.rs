//! Everything that touches a file, GDAL or PROJ. Users' data is cleaned here, once, as it enters.

mod conversion;
mod coverage;
mod crs;
mod delimited;

mod georeference;
mod geotiff;
mod ingest;
mod layer;
mod learned;
mod location;
mod model_source;
mod numbers;
mod outline;
mod output_grid;
mod outputs;
mod packed;
mod paths;
mod projection;
mod raster;
mod records;
mod replacement;
mod reprojection;
mod sampler;
mod sexagesimal;
mod shapes;
mod spreadsheet;
mod store;
mod stored_rows;
mod study;
mod surface;
mod suspects;
mod targets;
mod thumbnail;
mod tiles;
mod variables;

pub use crs::{Crs, could_be_degrees};
pub use georeference::Georeference;
pub use geotiff::{DataType, GeoTiff};
pub use ingest::{Counts, Source};
pub use layer::Layer;
pub use learned::{LearnedRasters, scratch_folder, write_field};
pub use model_source::ModelSource;
pub use output_grid::{Cells, GridRequest, OutputGrid};
pub use outputs::{Outputs, Staged};
pub use packed::PackedStudy;
pub use raster::{Raster, RasterSource};
pub use reprojection::Operation;
pub use sampler::Sampler;
pub use shapes::read_lines;
pub use spreadsheet::inert;
pub use study::Study;
pub use targets::Targets;
pub use thumbnail::Thumbnail;
pub use tiles::{Tally, spread, stream_tiles};

use gdal::errors::GdalError;

/// GDAL's own words, without the name of the C function that failed.
fn cause(error: GdalError) -> String {
    match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } if !msg.is_empty() => msg,
        other => other.to_string(),
    }
}

/// The first few of some things, for a message.
fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 10;
    let more = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{shown} and {more} more") } else { shown }
}
