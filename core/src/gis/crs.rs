//! Coordinate systems.

use gdal::spatial_ref::{AxisMappingStrategy, SpatialRef};
use geo_types::Coord;

use crate::error::{Error, Result};

/// Of the WGS 84 ellipsoid.
pub(super) const ECCENTRICITY_SQUARED: f64 = 0.006_694_38;

/// A coordinate system on the Earth, with x east and y north.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Crs {
    pub wkt: String,
    pub name: String,
    pub is_geographic: bool,
    /// Whether it was made for data too wide for a local projection.
    pub is_wide: bool,
}

fn east_north(mut reference: SpatialRef) -> SpatialRef {
    reference.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
    reference
}

impl Crs {
    /// From WKT, an authority code or a PROJ string; `None` for an empty text.
    pub fn parse(definition: &str) -> Result<Option<Self>> {
        let definition = definition.trim();
        let is_code = definition.split_once(':').is_some_and(|parts| {
            [parts.0, parts.1].iter().all(|part| part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'))
        });
        if definition.is_empty() {
            return Ok(None);
        }
        terrakrige_host::bind()?;
        // GDAL would take any other text for the name of a file or a URL.
        let reference = match definition {
            _ if is_code => SpatialRef::from_definition(definition),
            _ if definition.starts_with('+') => SpatialRef::from_proj4(definition),
            _ => SpatialRef::from_wkt(definition),
        };
        let shown: String = definition.chars().take(60).collect();
        let reference = reference.map_err(|_| {
            Error::input(format!("The CRS \"{shown}\" is not understood"), "Choose a CRS that PROJ knows")
        })?;
        Ok(Self::of(&reference)
            .map(|crs| if definition.contains('[') { Self { wkt: definition.into(), ..crs } } else { crs }))
    }

    /// `None` for the placeholders that files use when they have no CRS.
    pub fn of(reference: &SpatialRef) -> Option<Self> {
        let name = reference.name().unwrap_or_default();
        let is_placeholder = reference.is_local() || name.starts_with("Undefined");
        let wkt = reference.to_wkt().ok().filter(|wkt| !is_placeholder && !wkt.is_empty())?;
        Some(Self { wkt, name, is_geographic: reference.is_geographic(), is_wide: false })
    }

    /// The CRS that the caller gave, or else the file's own.
    pub fn given_or(given: Option<&str>, own: Option<SpatialRef>) -> Result<Option<Self>> {
        given.map_or_else(|| Ok(own.as_ref().and_then(Self::of)), Self::parse)
    }

    pub fn reference(&self) -> Option<SpatialRef> {
        SpatialRef::from_wkt(&self.wkt).ok().map(east_north)
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.wkt == other.wkt || self.reference() == other.reference()
    }
}

/// The length of a degree of longitude over that of a degree of latitude, on the WGS 84 ellipsoid.
pub fn parallel_scale(latitude: f64) -> f64 {
    let (sin, cos) = latitude.to_radians().sin_cos();
    cos * (1.0 - ECCENTRICITY_SQUARED * sin * sin) / (1.0 - ECCENTRICITY_SQUARED)
}

/// Whether a point lies within the range of longitudes, counted either way, and latitudes.
pub fn could_be_degrees(point: Coord) -> bool {
    point.x.abs() <= 360.0 && point.y.abs() <= 90.0
}

pub fn is_finite(point: &Coord) -> bool {
    point.x.is_finite() && point.y.is_finite()
}
