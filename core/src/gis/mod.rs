//! What calls GDAL or PROJ: layers, rasters and coordinate systems.

mod area_of_use;
mod conversion;
mod crs;
mod filter;
mod geopackage;
mod georeference;
mod geotiff;
mod layer;
mod memory;
mod netcdf;
mod overlay;
mod projection;
mod raster;
mod reprojection;
mod shapes;
mod sphere;
mod surface;

pub use conversion::{parts, polygons, rings};
pub use crs::{Crs, could_be_degrees, is_finite};
pub use geopackage::{ColumnKind, NewLayer, ShapeKind, write_geopackage};
pub use georeference::Georeference;
pub use geotiff::{DataType, GeoTiff, copy_window};
pub use layer::{Features, Layer, VectorFile};
pub use memory::{MemoryLayer, MemoryRaster};
pub use netcdf::CubeAxis;
pub use overlay::{cut_to, without_slivers};
pub use raster::{Raster, RasterSource, geotransform, grid_of};
pub use reprojection::{Operation, Reprojection};
pub use shapes::{Mover, describe, lines_in, polygons_in, read_lines, read_zones};
pub use sphere::with_turns;
pub use surface::{AngleUnits, Surface};

use gdal::errors::GdalError;

/// GDAL's own words, without the name of the C function that failed.
pub fn cause(error: GdalError) -> String {
    match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } if !msg.is_empty() => msg,
        other => other.to_string(),
    }
}
