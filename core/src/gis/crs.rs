//! Coordinate systems, and moving places and directions between them.

use std::sync::{Mutex, PoisonError};

use gdal::spatial_ref::{AxisMappingStrategy, SpatialRef};
use geo::{Coord, LineString, Rect};
use nalgebra::{Matrix2, Vector2, Vector3};
use proj::Proj;

use crate::error::{Error, Result};
use crate::geometry::{azimuth, bounds, diagonal, distance, heading};
use crate::monitor::Monitor;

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
    fn local_projection(&self, points: &[Coord]) -> Result<Self> {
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

/// The plane in which distances are measured.
#[derive(Debug, Clone, Default)]
pub struct Georeference {
    pub crs: Option<Crs>,
    /// The geographic CRS of the data, if `crs` was chosen for them.
    pub projected_from: Option<Crs>,
}

impl Georeference {
    /// The `target` if there is one, else the data's own CRS, projected if it is geographic.
    pub fn choose(own: Option<&Crs>, target: Option<Crs>, points: &[Coord], monitor: &Monitor) -> Result<Self> {
        let Some(own) = own else {
            if target.is_some() {
                return Err(Error::input(
                    "The input has no CRS, so it cannot be moved to TARGET_CRS",
                    "Give SOURCE_CRS, or set the layer's CRS",
                ));
            }
            monitor.warn(
                "The input has no CRS, so its coordinates are taken as planar. If they are longitude and latitude, \
                 set the CRS.",
            );
            return Ok(Self::default());
        };
        if let Some(stray) = points.iter().find(|p| own.is_geographic && !could_be_degrees(**p)) {
            return Err(Error::input(
                format!(
                    "The CRS {} is in degrees, but ({}, {}) is no longitude and latitude",
                    own.name, stray.x, stray.y
                ),
                "Set the CRS that the coordinates are really in, or swap X_FIELD and Y_FIELD",
            ));
        }
        let wanted = target.unwrap_or_else(|| own.clone());
        if !wanted.is_geographic {
            if wanted.name.contains("Pseudo-Mercator") {
                monitor.warn(
                    "Web Mercator stretches distances away from the equator, so ranges will not be ground metres. \
                     TARGET_CRS can name a better CRS.",
                );
            }
            return Ok(Self { crs: Some(wanted), projected_from: None });
        }
        let mut points = points.to_vec();
        Reprojection::new(Some(own), Some(&wanted))?.apply_all(&mut points, monitor)?;
        let local = wanted.local_projection(&points)?;
        monitor
            .info(format!("Longitude and latitude are no measure of distance, so the work is done in {}.", local.name));
        Ok(Self { crs: Some(local), projected_from: Some(wanted) })
    }

    /// From another layer's CRS into this plane. Warns when one of the two has none.
    pub fn import(&self, what: &str, crs: Option<&Crs>, monitor: &Monitor) -> Result<Reprojection> {
        Reprojection::new(self.assume(what, crs, monitor), self.crs.as_ref())
    }

    /// The CRS that a layer is taken to be in: its own, or else that of the points.
    pub fn assume<'a>(&'a self, what: &str, crs: Option<&'a Crs>, monitor: &Monitor) -> Option<&'a Crs> {
        if crs.is_some() != self.crs.is_some() {
            monitor
                .warn(format!("Only one of {what} and the points has a CRS, so their coordinates are taken to match."));
        }
        crs.or(self.projected_from.as_ref()).or(self.crs.as_ref())
    }
}

/// A PROJ transformation, with the two definitions that it joins.
struct Transformation {
    ends: (String, String),
    proj: Proj,
}

// SAFETY: each `Proj` owns a PROJ context of its own, and PROJ allows a context to be used from any thread as
// long as only one does so at a time. `Proj` is not `Sync`, so that holds.
#[expect(unsafe_code)]
unsafe impl Send for Transformation {}

/// Transformations between runs. Dropping a `Proj` calls `proj_cleanup()`, which clears state that other
/// threads of QGIS may be using, so they are kept and lent out again instead.
static IDLE: Mutex<Vec<Transformation>> = Mutex::new(Vec::new());
const MOST_IDLE: usize = 64;

/// From one CRS to another; nothing at all if they are the same or either is unknown.
pub struct Reprojection {
    transformation: Option<Transformation>,
    is_geographic: [bool; 2],
}

impl Drop for Reprojection {
    fn drop(&mut self) {
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        idle.extend(self.transformation.take());
        if idle.len() > MOST_IDLE {
            idle.remove(0);
        }
    }
}

impl Reprojection {
    pub fn new(from: Option<&Crs>, to: Option<&Crs>) -> Result<Self> {
        let Some((from, to)) = from.zip(to).filter(|(from, to)| !from.is_same(to)) else {
            return Ok(Self { transformation: None, is_geographic: [false; 2] });
        };
        let ends = (from.wkt.clone(), to.wkt.clone());
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        let transformation = match idle.iter().position(|known| known.ends == ends) {
            Some(position) => idle.remove(position),
            None => {
                let refusal = |error| {
                    Error::input(
                        format!("PROJ knows no way from {} to {} ({error})", from.name, to.name),
                        "Check the layers' CRSs",
                    )
                };
                Transformation { proj: Proj::new_known_crs(&ends.0, &ends.1, None).map_err(refusal)?, ends }
            }
        };
        Ok(Self { transformation: Some(transformation), is_geographic: [from.is_geographic, to.is_geographic] })
    }

    pub fn is_identity(&self) -> bool {
        self.transformation.is_none()
    }

    /// NaN where the point has no image.
    pub fn apply(&self, point: Coord) -> Coord {
        let Some(Transformation { proj, .. }) = &self.transformation else { return point };
        proj.convert(point.x_y()).ok().map(Coord::from).filter(is_finite).unwrap_or(Coord { x: f64::NAN, y: f64::NAN })
    }

    pub fn apply_all(&self, points: &mut [Coord], monitor: &Monitor) -> Result<()> {
        points.iter_mut().try_for_each(|point| monitor.check().map(|()| *point = self.apply(*point)))
    }

    /// A line's image, with vertices added so that no piece is longer than `longest` and bends are followed.
    pub fn apply_to_line(&self, line: &LineString, longest: f64) -> LineString {
        let pieces = |segment: geo::Line| {
            let crosses_antimeridian =
                self.is_geographic[0] && segment.dx().abs() > 180.0 && segment.dx().abs() < 360.0;
            let count = if self.is_identity() || crosses_antimeridian {
                1.0
            } else {
                (distance(segment.start, segment.end) / longest).ceil().max(1.0)
            };
            (0..count as usize).map(move |k| segment.start + segment.delta() * (k as f64 / count))
        };
        line.lines().flat_map(pieces).chain(line.0.last().copied()).map(|point| self.apply(point)).collect()
    }

    /// The least rectangle around a rectangle's image. In longitude it may reach beyond 180.
    pub fn apply_to_rect(&self, rect: Rect) -> Rect {
        let mut outline = self.apply_to_line(rect.to_polygon().exterior(), diagonal(rect) / 50.0).0;
        outline.retain(is_finite);
        if self.is_geographic[1] && bounds(outline.iter().copied()).width() > 180.0 {
            outline.iter_mut().for_each(|point| point.x = point.x.rem_euclid(360.0));
        }
        bounds(outline)
    }

    /// How a small step on the ground at `point` looks in the other CRS.
    fn jacobian(&self, point: Coord) -> Matrix2<f64> {
        let here = self.apply(point);
        let step = if self.is_geographic[0] { 1e-5 } else { 1.0 };
        let image = |east: f64, north: f64| {
            let east = if self.is_geographic[0] { east / parallel_scale(point.y) } else { east };
            let moved = self.apply(point + Coord { x: east, y: north } * step) - here;
            let x = if self.is_geographic[1] {
                ((moved.x + 180.0).rem_euclid(360.0) - 180.0) * parallel_scale(here.y)
            } else {
                moved.x
            };
            Vector2::new(x, moved.y)
        };
        Matrix2::from_columns(&[image(1.0, 0.0), image(0.0, 1.0)])
    }

    /// The azimuth in the other CRS of a direction at `point`.
    pub fn turn(&self, point: Coord, direction: f64) -> f64 {
        if self.is_identity() { direction } else { mapped(self.jacobian(point), direction) }
    }

    /// The azimuth at `point` of a direction given in the other CRS.
    pub fn turn_back(&self, point: Coord, direction: f64) -> f64 {
        if self.is_identity() {
            direction
        } else {
            self.jacobian(point).try_inverse().map_or(f64::NAN, |inverse| mapped(inverse, direction))
        }
    }
}

fn mapped(map: Matrix2<f64>, direction: f64) -> f64 {
    let image = map * Vector2::new(heading(direction).x, heading(direction).y);
    azimuth(Coord { x: image.x, y: image.y })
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

#[cfg(test)]
mod tests {
    use super::*;

    fn crs(code: &str) -> Crs {
        Crs::parse(code).unwrap().unwrap()
    }

    #[test]
    fn north_turns_by_the_grid_convergence() {
        let to_utm = Reprojection::new(Some(&crs("EPSG:4326")), Some(&crs("EPSG:32632"))).unwrap();
        let (point, convergence) =
            (Coord { x: 12.0, y: 60.0 }, (3_f64.to_radians().tan() * 60_f64.to_radians().sin()).atan().to_degrees());
        assert!((to_utm.turn(point, 40.0) - (40.0 - convergence)).abs() < 1e-3);
        assert!((to_utm.turn_back(point, 40.0) - (40.0 + convergence)).abs() < 1e-3);
    }

    #[test]
    fn the_local_projection_spans_the_antimeridian_but_not_the_globe() {
        let choose =
            |points: &[Coord]| Georeference::choose(Some(&crs("EPSG:4326")), None, points, &Monitor::default());
        let points = [Coord { x: 179.5, y: 0.0 }, Coord { x: -179.5, y: 0.0 }];
        let to_plane = Reprojection::new(Some(&crs("EPSG:4326")), choose(&points).unwrap().crs.as_ref()).unwrap();
        assert!((distance(to_plane.apply(points[0]), to_plane.apply(points[1])) - 111_319.5).abs() < 2.0);
        assert!(
            choose(&[Coord { x: -100.0, y: 40.0 }, Coord { x: 20.0, y: 40.0 }])
                .unwrap_err()
                .to_string()
                .contains("globe")
        );
    }
}
