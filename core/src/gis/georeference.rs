//! The plane that a study is worked in, and the ways into and out of it.

use geo_types::Coord;

use super::crs::{Crs, could_be_degrees};
use super::reprojection::{Operation, Reprojection, joining};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// The plane in which distances are measured, or the sphere.
#[derive(Debug, Clone, Default)]
pub struct Georeference {
    pub crs: Option<Crs>,
    /// The geographic CRS of the data, if `crs` was chosen for them.
    pub projected_from: Option<Crs>,
    /// On the sphere, where the 360 degrees start that hold its longitudes. `crs` is then geographic.
    pub west: Option<f64>,
    /// The datum transformations that the user chose, the one that counts first.
    pub operations: Vec<Operation>,
}

impl Georeference {
    /// The `target` if there is one, else the data's own CRS, projected if it is geographic.
    pub fn choose(
        own: Option<&Crs>,
        target: Option<Crs>,
        points: &[Coord],
        operations: &[Operation],
        monitor: &Monitor,
    ) -> Result<Self> {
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
            return Ok(Self { crs: Some(wanted), projected_from: None, west: None, operations: operations.into() });
        }
        let mut points = points.to_vec();
        Reprojection::along(&[own, &wanted], operations)?.apply_all(&mut points, monitor)?;
        let (local, distortion) = wanted.local_projection(&points)?;
        let work = format!("Longitude and latitude are no measure of distance, so the work is done in {}.", local.name);
        let stretch = format!(
            "Among the data it distorts distances by up to {:.1} %. TARGET_CRS can name another.",
            100.0 * distortion
        );
        if local.is_wide {
            monitor.warn(format!("{work} {stretch}"));
        } else if distortion >= 0.001 {
            monitor.info(format!("{work} {stretch}"));
        } else {
            monitor.info(work);
        }
        Ok(Self { crs: Some(local), projected_from: Some(wanted), west: None, operations: operations.into() })
    }

    /// The unit of its distances, as it reads after a number.
    pub fn unit(&self) -> String {
        let name = self.crs.as_ref().and_then(Crs::reference).and_then(|reference| reference.linear_units_name());
        match name.map(|name| name.to_lowercase()).as_deref() {
            _ if self.is_sphere() => "metres".into(),
            None | Some("unknown") => "map units".into(),
            Some("metre" | "meter") => "metres".into(),
            Some("kilometre" | "kilometer") => "kilometres".into(),
            Some("us survey foot" | "foot_us") => "US survey feet".into(),
            Some(other) => other.replace("foot", "feet"),
        }
    }

    /// From a CRS into this plane; nothing at all if either is unknown.
    pub fn inward(&self, crs: Option<&Crs>) -> Result<Reprojection> {
        let route = Vec::from_iter(self.route_to(crs).into_iter().rev());
        Ok(Reprojection::along(&route, &self.operations)?.onto_sphere(self.west))
    }

    /// From this plane to a CRS; nothing at all if either is unknown.
    pub fn outward(&self, crs: Option<&Crs>) -> Result<Reprojection> {
        Reprojection::along(&self.route_to(crs), &self.operations)
    }

    /// The user cannot have chosen an operation for a local projection, so that of its geographic CRS counts.
    fn route_to<'a>(&'a self, crs: Option<&'a Crs>) -> Vec<&'a Crs> {
        let (Some(plane), Some(crs)) = (&self.crs, crs) else { return Vec::new() };
        match &self.projected_from {
            Some(geographic) if joining(geographic, crs, &self.operations).is_some() => vec![plane, geographic, crs],
            _ => vec![plane, crs],
        }
    }

    /// The operations that lead into this plane, which a study has to remember.
    pub fn own_operations(&self) -> Vec<Operation> {
        let ends = || self.crs.iter().chain(&self.projected_from);
        let mut own: Vec<Operation> = Vec::new();
        for operation in &self.operations {
            if ends().any(|end| operation.leaving(end).is_some()) && !own.contains(operation) {
                own.push(operation.clone());
            }
        }
        own
    }

    /// From another layer's CRS into this plane. Warns when one of the two has none.
    pub fn import(&self, what: &str, crs: Option<&Crs>, monitor: &Monitor) -> Result<Reprojection> {
        self.inward(self.assume(what, crs, monitor))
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

#[cfg(test)]
mod tests {
    use super::*;
    use terrakrige_geostat::space::distance;

    fn crs(code: &str) -> Crs {
        terrakrige_host::bind().unwrap();
        Crs::parse(code).unwrap().unwrap()
    }

    #[test]
    fn north_turns_by_the_grid_convergence() {
        let to_utm = Reprojection::along(&[&crs("EPSG:4326"), &crs("EPSG:32632")], &[]).unwrap();
        let (point, convergence) =
            (Coord { x: 12.0, y: 60.0 }, (3_f64.to_radians().tan() * 60_f64.to_radians().sin()).atan().to_degrees());
        assert!((to_utm.turn(point, 40.0) - (40.0 - convergence)).abs() < 1e-3);
        assert!((to_utm.turn_back(point, 40.0) - (40.0 + convergence)).abs() < 1e-3);
    }

    #[test]
    fn the_local_projection_spans_the_antimeridian_but_not_the_globe() {
        let choose =
            |points: &[Coord]| Georeference::choose(Some(&crs("EPSG:4326")), None, points, &[], &Monitor::default());
        let points = [Coord { x: 179.5, y: 0.0 }, Coord { x: -179.5, y: 0.0 }];
        let to_plane = choose(&points).unwrap().inward(Some(&crs("EPSG:4326"))).unwrap();
        assert!((distance(to_plane.apply(points[0]), to_plane.apply(points[1])) - 111_319.5).abs() < 2.0);
        assert!(
            choose(&[Coord { x: -100.0, y: 40.0 }, Coord { x: 20.0, y: -30.0 }, Coord { x: 140.0, y: 0.0 }])
                .unwrap_err()
                .to_string()
                .contains("globe")
        );
    }
}
