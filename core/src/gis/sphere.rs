//! A study on the globe, whose places stay longitudes and latitudes.

use geo_types::{Coord, Polygon};
use terrakrige_geostat::space::{area, bounds};
use terrakrige_geostat::stats::sorted;

use super::crs::{Crs, ECCENTRICITY_SQUARED, could_be_degrees};
use super::georeference::Georeference;
use super::reprojection::{Operation, Reprojection};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// Samples that leave no wider gap than this, in degrees of longitude, go all round the globe.
const NARROWEST_GAP: f64 = 60.0;

/// That of WGS 84, in metres.
const EQUATORIAL_RADIUS: f64 = 6_378_137.0;

/// Where the turn of longitudes starts in which some samples lie together: in the middle of their widest gap.
fn western_end(points: &[Coord]) -> f64 {
    let mut longitudes = sorted(points.iter().map(|point| (point.x + 180.0).rem_euclid(360.0) - 180.0));
    longitudes.extend(longitudes.first().map(|first| first + 360.0));
    match longitudes.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))) {
        Some(&[from, to]) if to - from > NARROWEST_GAP => from.midpoint(to) - if from > 0.0 { 360.0 } else { 0.0 },
        _ => -180.0,
    }
}

/// The square metres in a strip one degree wide from the equator to a latitude (Snyder 1987, equation 3-12).
fn strip_area(latitude: f64) -> f64 {
    let (sin, eccentricity) = (latitude.clamp(-90.0, 90.0).to_radians().sin(), ECCENTRICITY_SQUARED.sqrt());
    let q = (1.0 - ECCENTRICITY_SQUARED)
        * (sin / (1.0 - ECCENTRICITY_SQUARED * sin * sin) + (eccentricity * sin).atanh() / eccentricity);
    (0.5 * EQUATORIAL_RADIUS * EQUATORIAL_RADIUS * q).to_radians()
}

/// A polygon in degrees, and the same one turn of the globe to either side.
pub fn with_turns(polygon: &Polygon) -> [Polygon; 3] {
    [0.0, 360.0, -360.0].map(|x| mapped(polygon, |vertex| vertex + Coord { x, y: 0.0 }))
}

fn mapped(polygon: &Polygon, map: impl Fn(Coord) -> Coord) -> Polygon {
    let ring = |ring: &geo_types::LineString| ring.coords().map(|&vertex| map(vertex)).collect();
    Polygon::new(ring(polygon.exterior()), polygon.interiors().iter().map(ring).collect())
}

impl Georeference {
    /// The globe, for some points in their `own` CRS.
    pub fn sphere(own: Option<&Crs>, points: &[Coord], operations: &[Operation], monitor: &Monitor) -> Result<Self> {
        let is_in_degrees = |crs: &&Crs| {
            let unit = crs.reference().map_or(0.0, |reference| reference.angular_units().to_degrees());
            crs.is_geographic && (unit - 1.0).abs() < 1e-6
        };
        let crs = own.filter(is_in_degrees).map_or_else(|| Crs::parse("EPSG:4326"), |own| Ok(Some(own.clone())))?;
        let mut places = points.to_vec();
        Reprojection::along(&Vec::from_iter(own.into_iter().chain(&crs)), operations)?
            .apply_all(&mut places, monitor)?;
        // Some logs count on past 360.
        if let Some(row) = places.iter().position(|place| !could_be_degrees(Coord { x: 0.5 * place.x, y: place.y })) {
            return Err(Error::input(
                format!("SPACE is the sphere, but ({}, {}) is no longitude and latitude", points[row].x, points[row].y),
                "Give the SOURCE_CRS that the coordinates are in, or swap X_FIELD and Y_FIELD",
            ));
        }
        if own.is_none() {
            monitor.warn("The input has no CRS, so its coordinates are taken as longitude and latitude in WGS 84.");
        }
        monitor.info("The work is done on the sphere. Ranges are chords in metres, and grids are in degrees.");
        Ok(Self { crs, projected_from: None, west: Some(western_end(&places)), operations: operations.into() })
    }

    pub fn is_sphere(&self) -> bool {
        self.west.is_some()
    }

    /// What a small area at a place, in square units of its coordinates, is multiplied by to give that on the ground.
    pub fn area_scale(&self, place: Coord) -> f64 {
        const STEP: f64 = 1e-3;
        if self.is_sphere() { (strip_area(place.y + STEP) - strip_area(place.y - STEP)) / (2.0 * STEP) } else { 1.0 }
    }

    /// The area of a polygon on the ground, in the square of the [unit](Self::unit).
    pub fn area(&self, polygon: &Polygon) -> f64 {
        if self.is_sphere() { area(&mapped(polygon, |p| Coord { x: p.x, y: strip_area(p.y) })) } else { area(polygon) }
    }

    /// The copies of a polygon that its places can lie in: on the sphere, those that reach into its turn of longitudes.
    pub(super) fn copies(&self, polygon: Polygon) -> Vec<Polygon> {
        let Some(west) = self.west else { return vec![polygon] };
        let is_within = |copy: &Polygon| {
            let extent = bounds(copy.exterior().coords().copied());
            extent.max().x > west && extent.min().x < west + 360.0
        };
        with_turns(&polygon).into_iter().filter(is_within).collect()
    }
}
