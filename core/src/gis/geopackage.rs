//! Writing layers to a GeoPackage.

use gdal::errors::GdalError;
use gdal::raster::RasterCreationOptions;
use gdal::spatial_ref::SpatialRef;
use gdal::vector::{Feature, LayerAccess, LayerOptions, OGRFieldType, OGRwkbGeometryType as Wkb, ToGdal};
use gdal::{Dataset, DriverManager};
use geo_types::Geometry;
use serde::Serialize;
use serde_json::Value;

use super::cause;
use super::crs::Crs;
use crate::error::Result;
use crate::files::Staged;

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ShapeKind {
    Point,
    /// Its height is in the column `z`.
    PointZ,
    Line,
    Polygon,
}

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnKind {
    Real,
    Integer,
    Text,
}

/// A layer that is to be written.
pub struct NewLayer<'a> {
    pub name: &'a str,
    /// `None` for a table.
    pub shapes: Option<ShapeKind>,
    pub columns: Vec<(&'a str, ColumnKind)>,
    pub rows: Box<dyn Iterator<Item = (Option<Geometry>, Vec<Value>)> + 'a>,
}

impl NewLayer<'_> {
    fn write(self, dataset: &mut Dataset, reference: &SpatialRef) -> Result<(), GdalError> {
        let ty = match self.shapes {
            Some(ShapeKind::Point) => Wkb::wkbPoint,
            Some(ShapeKind::PointZ) => Wkb::wkbPoint25D,
            Some(ShapeKind::Line) => Wkb::wkbLineString,
            Some(ShapeKind::Polygon) => Wkb::wkbPolygon,
            None => Wkb::wkbNone,
        };
        // Building the index of a million points takes longer than everything else, and cannot be cancelled.
        let is_large = self.rows.size_hint().1.is_some_and(|count| count > 50_000);
        let (srs, options) = (self.shapes.map(|_| reference), is_large.then_some(&["SPATIAL_INDEX=NO"][..]));
        let layer = dataset.create_layer(LayerOptions { name: self.name, srs, ty, options })?;
        let field = |&(name, kind): &(_, ColumnKind)| match kind {
            ColumnKind::Real => (name, OGRFieldType::OFTReal),
            ColumnKind::Integer => (name, OGRFieldType::OFTInteger64),
            ColumnKind::Text => (name, OGRFieldType::OFTString),
        };
        layer.create_defn_fields(&Vec::from_iter(self.columns.iter().map(field)))?;
        let heights = self.columns.iter().position(|(name, _)| ty == Wkb::wkbPoint25D && *name == "z");
        for (geometry, cells) in self.rows {
            let mut feature = Feature::new(layer.defn())?;
            if let Some(geometry) = geometry {
                let mut geometry = geometry.to_gdal()?;
                if let Some(z) = heights.and_then(|column| cells[column].as_f64()) {
                    let (x, y, _) = geometry.get_point(0);
                    geometry.set_point(0, (x, y, z));
                }
                feature.set_geometry(geometry)?;
            }
            for (index, cell) in cells.into_iter().enumerate() {
                match (cell.as_i64(), cell.as_f64(), cell.as_str()) {
                    (Some(whole), ..) => feature.set_field_integer64(index, whole)?,
                    (_, Some(number), _) => feature.set_field_double(index, number)?,
                    (.., Some(text)) => feature.set_field_string(index, &text.replace('\0', " "))?,
                    _ => {}
                }
            }
            feature.create(&layer)?;
        }
        Ok(())
    }
}

pub fn write_geopackage(file: &Staged, crs: Option<&Crs>, layers: Vec<NewLayer>) -> Result<()> {
    let write = || {
        let undefined = || SpatialRef::from_wkt("LOCAL_CS[\"Undefined Cartesian SRS\"]");
        let reference = crs.and_then(Crs::reference).map_or_else(undefined, Ok)?;
        // Newer versions of GDAL would write a version of GeoPackage that older ones warn about.
        let options = RasterCreationOptions::from_iter(["VERSION=1.2"]);
        let mut dataset = DriverManager::get_driver_by_name("GPKG")?
            .create_with_band_type_with_options::<u8, _>(&file.path, 0, 0, 0, &options)?;
        let mut transaction = dataset.start_transaction()?;
        layers.into_iter().try_for_each(|layer| layer.write(&mut transaction, &reference))?;
        transaction.commit()?;
        dataset.flush_cache()
    };
    write().map_err(|error| file.error(cause(error)))
}
