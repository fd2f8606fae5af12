//! From GDAL's geometries to plain ones, and the parts of those.

use gdal::vector::{OGRwkbGeometryType as Wkb, geometry_type_flatten};
use geo_types::{Coord, Geometry, GeometryCollection, LineString, Polygon};

use crate::error::{Error, Result};

/// Drops Z and M. `None` for an empty geometry.
pub fn convert(geometry: &gdal::vector::Geometry) -> Result<Option<Geometry>> {
    let line = |geometry: &gdal::vector::Geometry| {
        let mut points = Vec::new();
        geometry.get_points(&mut points);
        points.into_iter().map(|(x, y, _)| (x, y)).collect::<LineString>()
    };
    let parts = || (0..geometry.geometry_count()).map(|index| geometry.get_geometry(index));
    Ok(Some(match geometry_type_flatten(geometry.geometry_type()) {
        _ if geometry.is_empty() => return Ok(None),
        Wkb::wkbPoint => {
            let (x, y, _) = geometry.get_point(0);
            geo_types::Point::new(x, y).into()
        }
        Wkb::wkbLineString => line(geometry).into(),
        Wkb::wkbPolygon | Wkb::wkbTriangle => {
            Polygon::new(line(&geometry.get_geometry(0)), parts().skip(1).map(|ring| line(&ring)).collect()).into()
        }
        Wkb::wkbMultiPoint
        | Wkb::wkbMultiLineString
        | Wkb::wkbMultiPolygon
        | Wkb::wkbGeometryCollection
        | Wkb::wkbMultiCurve
        | Wkb::wkbMultiSurface => Geometry::GeometryCollection(GeometryCollection(
            parts().filter_map(|part| convert(&part).transpose()).collect::<Result<_>>()?,
        )),
        _ => {
            return Err(Error::input(
                format!("{} geometries cannot be read", geometry.geometry_name()),
                "Convert the layer to straight segments first",
            ));
        }
    }))
}

/// Whether the vertices of a type of geometry have a Z, by the old flag or by the ISO codes.
pub fn has_z(kind: Wkb::Type) -> bool {
    kind & 0x8000_0000 != 0 || matches!(kind, 1000..2000 | 3000..4000)
}

/// The Z of each vertex of points and lines, in the order of their [`parts`].
pub fn heights(geometry: &gdal::vector::Geometry) -> Vec<f64> {
    if geometry.geometry_count() > 0 {
        return (0..geometry.geometry_count()).flat_map(|index| heights(&geometry.get_geometry(index))).collect();
    }
    let mut points = Vec::new();
    if !geometry.is_empty() {
        geometry.get_points(&mut points);
    }
    points.into_iter().map(|(_, _, z)| z).collect()
}

/// The single geometries that make up a feature.
pub fn parts(geometry: Option<&Geometry>) -> Vec<&Geometry> {
    match geometry {
        Some(Geometry::GeometryCollection(collection)) => {
            collection.iter().flat_map(|part| parts(Some(part))).collect()
        }
        single => single.into_iter().collect(),
    }
}

pub fn polygons(geometry: Option<&Geometry>) -> impl Iterator<Item = &Polygon> {
    parts(geometry)
        .into_iter()
        .filter_map(|part| if let Geometry::Polygon(polygon) = part { Some(polygon) } else { None })
}

/// A polygon's outline, then those of its holes.
pub fn rings(polygon: &Polygon) -> impl Iterator<Item = &LineString> {
    std::iter::once(polygon.exterior()).chain(polygon.interiors())
}

/// Every vertex of a feature.
pub fn vertices(geometry: &Geometry) -> Vec<Coord> {
    match geometry {
        Geometry::Point(point) => vec![point.0],
        Geometry::LineString(line) => line.0.clone(),
        Geometry::Polygon(polygon) => rings(polygon).flatten().copied().collect(),
        Geometry::GeometryCollection(collection) => collection.iter().flat_map(vertices).collect(),
        _ => unreachable!("`convert` makes no other kind"),
    }
}
