//! Coordinate systems.

use gdal::spatial_ref::{AxisMappingStrategy, SpatialRef};
use geo_types::Coord;
use nalgebra::Vector3;

use crate::error::{Error, Result};

/// Data may lie this many degrees from their centre. Distances there are stretched by 5 %.
const WIDEST_ANGLE: f64 = 25.0;

/// A coordinate system on the Earth, with x east and y north.
#[derive(Debug, Clone)]
pub struct Crs {
    pub wkt: String,
    pub name: String,
    pub is_geographic: bool,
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
        // GDAL would take any other text for the name of a file or a URL.
        let reference = match definition {
            "" => return Ok(None),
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
        Some(Self { wkt, name, is_geographic: reference.is_geographic() })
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

    /// A stereographic projection in metres about the middle of some points of this geographic CRS.
    /// It keeps angles, and works across the antimeridian and at the poles.
    pub fn local_projection(&self, points: &[Coord]) -> Result<Self> {
        let to_radians = self.reference().map_or(1_f64.to_radians(), |reference| reference.angular_units());
        let on_sphere = |p: &Coord| {
            let (longitude, latitude) = (p.x * to_radians, p.y * to_radians);
            Vector3::new(latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin())
        };
        let (low, high) = points
            .iter()
            .map(on_sphere)
            .fold((Vector3::repeat(1.0), Vector3::repeat(-1.0)), |(low, high), v| (low.inf(&v), high.sup(&v)));
        let centre = low + high;
        let widest = points.iter().map(|p| on_sphere(p).angle(&centre)).fold(0.0, f64::max).to_degrees();
        if widest > WIDEST_ANGLE || centre.norm() < 1.0 {
            return Err(Error::input(
                format!(
                    "The data span too much of the globe to project: they reach {:.0}° from their centre, and the \
                     limit is {WIDEST_ANGLE}°",
                    widest.max(WIDEST_ANGLE + 1.0)
                ),
                "Work on one region at a time, or give a projected TARGET_CRS whose distortion you accept",
            ));
        }
        let [longitude, latitude] = [centre.y.atan2(centre.x), (centre.z / centre.norm()).asin()]
            .map(|angle| (angle.to_degrees() * 1000.0).round() / 1000.0);
        let base = self
            .reference()
            .and_then(|reference| reference.to_proj4().ok())
            .filter(|base| base.contains("+proj=longlat"));
        let projection = format!("+proj=stere +lat_0={latitude} +lon_0={longitude} +units=m");
        let local =
            Self::parse(&base.unwrap_or("+proj=longlat +datum=WGS84".into()).replace("+proj=longlat", &projection))?;
        let local = local.ok_or_else(|| {
            Error::input(format!("No local projection could be made for {}", self.name), "Give a projected TARGET_CRS")
        })?;
        Ok(Self {
            name: format!(
                "a local stereographic projection in metres, centred on latitude {latitude}, longitude {longitude}"
            ),
            ..local
        })
    }
}

/// The length of a degree of longitude over that of a degree of latitude, on the WGS 84 ellipsoid.
pub fn parallel_scale(latitude: f64) -> f64 {
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_38;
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
