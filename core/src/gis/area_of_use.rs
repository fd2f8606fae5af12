//! The part of the Earth that a coordinate system is meant for.

use gdal::spatial_ref::SpatialRef;
use geo_types::Coord;

use super::crs::Crs;
use super::reprojection::Reprojection;

/// Systems are used this many degrees beyond their areas, so that a survey has one zone.
const MARGIN: f64 = 3.0;

impl Crs {
    /// Returns what tells whether a point lies in or near its area of use; `None` if that is not known.
    pub fn area_of_use(&self) -> Option<impl Fn(Coord) -> bool> {
        let own = self.reference()?;
        let listed = || {
            SpatialRef::from_epsg(own.auth_code().ok().filter(|_| own.auth_name().as_deref() == Some("EPSG"))? as u32)
                .ok()
        };
        let area = own.area_of_use().or_else(|| listed()?.area_of_use())?;
        let (west, east) = (area.west_lon_degree, area.east_lon_degree);
        let (south, north) = (area.south_lat_degree, area.north_lat_degree);
        let to_degrees = Reprojection::along(&[self, &Self::parse("EPSG:4326").ok()??], &[]).ok()?;
        let width = if east > west { east - west } else { east - west + 360.0 };
        Some(move |point| {
            let Coord { x, y } = to_degrees.apply(point);
            (x - west + MARGIN).rem_euclid(360.0) <= width + 2.0 * MARGIN
                && (south - MARGIN..=north + MARGIN).contains(&y)
        })
    }
}
