//! A plane for longitudes and latitudes. Both kinds keep angles.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4, PI, TAU};

use geo_types::Coord;
use nalgebra::Vector3;
use terrakrige_geostat::space::distance;
use terrakrige_geostat::stats::span;

use super::crs::{Crs, parallel_scale};
use super::reprojection::{Operation, Reprojection};
use crate::error::{Error, Result};

/// Data within this many degrees of their centre get a projection that is true there.
const LOCAL_ANGLE: f64 = 25.0;

/// Wider ones are projected if no distance is off by more than this share.
const MOST_DISTORTION: f64 = 0.08;

/// A cone is too flat or too wide beyond these: the sine of its parallel, and degrees of longitude from its meridian.
const FLATTEST_CONE: f64 = 0.05;
const WIDEST_CONE: f64 = 120.0;

/// A CRS that was not made for the data suits them if no distance is off by more than this share.
const SUITABLE_DISTORTION: f64 = 0.01;

/// Its scale is measured at no more points than this, over this many degrees.
const PROBES: usize = 100;
const STEP: f64 = 1e-4;

/// In metres, on the WGS 84 ellipsoid.
fn degree_of_latitude(latitude: f64) -> f64 {
    111_133.0 - 560.0 * (2.0 * latitude.to_radians()).cos()
}

/// A projection for some points.
struct Candidate {
    /// Its parameters for PROJ.
    definition: String,
    name: String,
    /// The largest share by which a distance among the points is off.
    distortion: f64,
}

fn thousandths(radians: f64) -> f64 {
    (radians.to_degrees() * 1000.0).round() / 1000.0
}

/// The scale factor that makes the least and the largest scale equally far from true, and how far that is.
fn balanced(largest_scale: f64) -> (f64, f64) {
    ((2e4 / (1.0 + largest_scale)).round() / 1e4, (largest_scale - 1.0) / (largest_scale + 1.0))
}

/// About a centre, in radians, for points up to an angle from it.
fn stereographic(centre: Coord, widest: f64) -> Candidate {
    let (longitude, latitude, scale) = (thousandths(centre.x), thousandths(centre.y), 2.0 / (1.0 + widest.cos()));
    let mut definition = format!("+proj=stere +lat_0={latitude} +lon_0={longitude}");
    let mut distortion = scale - 1.0;
    if widest.to_degrees() > LOCAL_ANGLE {
        let (factor, left) = balanced(scale);
        (definition, distortion) = (format!("{definition} +k_0={factor}"), left);
    }
    let name =
        format!("a local stereographic projection in metres, centred on latitude {latitude}, longitude {longitude}");
    Candidate { definition, name, distortion }
}

/// Lambert's cone, whose scale is the same at the points' least and greatest latitude (Snyder 1987, section 15).
fn conic(points: &[Coord], meridian: f64) -> Option<Candidate> {
    let (south, north) = span(points.iter().map(|point| point.y));
    let t = |latitude: f64| (FRAC_PI_4 - 0.5 * latitude).tan();
    let n =
        if north - south > 1e-6 { (south.cos() / north.cos()).ln() / (t(south) / t(north)).ln() } else { south.sin() };
    let reach = span(points.iter().map(|point| ((point.x - meridian + PI).rem_euclid(TAU) - PI).abs())).1;
    let scale = |latitude: f64| t(latitude).powf(n) / latitude.cos();
    let (factor, distortion) = balanced(scale(south) / scale(n.asin()));
    let (longitude, latitude) = (thousandths(meridian), thousandths(n.asin()));
    (n.abs() >= FLATTEST_CONE && reach.to_degrees() <= WIDEST_CONE && distortion.is_finite()).then(|| Candidate {
        definition: format!("+proj=lcc +lat_1={latitude} +lat_0={latitude} +lon_0={longitude} +k_0={factor}"),
        name: format!(
            "a Lambert conformal conic projection in metres, about latitude {latitude}, longitude {longitude}"
        ),
        distortion,
    })
}

impl Crs {
    /// Whether it is a projection whose distances are true, in every direction, around some points of a `source` CRS.
    pub fn keeps_distances(&self, points: &[Coord], source: &Self, operations: &[Operation]) -> bool {
        let worst_scale = || -> Option<f64> {
            let (globe, metres) = (Self::parse("EPSG:4326").ok()??, self.reference()?.linear_units());
            let to_globe = Reprojection::along(&[source, &globe], operations).ok()?;
            let to_self = Reprojection::along(&[&globe, self], &[]).ok()?;
            let errors = points.iter().step_by(points.len().div_ceil(PROBES).max(1)).flat_map(|&point| {
                let place = to_globe.apply(point);
                let length = |x: f64, y: f64| distance(to_self.apply(place), to_self.apply(place + Coord { x, y }));
                let steps = [(1.0, 0.0), (0.0, 1.0), (FRAC_1_SQRT_2, FRAC_1_SQRT_2)];
                let lengths = steps.map(|(east, north)| length(STEP * east / parallel_scale(place.y), STEP * north));
                lengths.map(|length| (length * metres / (STEP * degree_of_latitude(place.y)) - 1.0).abs())
            });
            errors.max_by(f64::total_cmp)
        };
        !self.is_geographic && worst_scale().is_some_and(|error| error <= SUITABLE_DISTORTION)
    }

    /// A projection in metres for some points of this geographic CRS, and the largest share by which it distorts their
    /// distances. It works across the antimeridian and at the poles.
    pub fn local_projection(&self, points: &[Coord]) -> Result<(Self, f64)> {
        let to_radians = self.reference().map_or(1_f64.to_radians(), |reference| reference.angular_units());
        let points: Vec<Coord> = points.iter().map(|&point| point * to_radians).collect();
        let on_sphere = |p: &Coord| Vector3::new(p.y.cos() * p.x.cos(), p.y.cos() * p.x.sin(), p.y.sin());
        let corners = (Vector3::repeat(1.0), Vector3::repeat(-1.0));
        let (low, high) = points.iter().map(on_sphere).fold(corners, |(low, high), v| (low.inf(&v), high.sup(&v)));
        let middle = low + high;
        let widest = points.iter().map(|p| on_sphere(p).angle(&middle)).fold(0.0, f64::max);
        let centre = Coord { x: middle.y.atan2(middle.x), y: (middle.z / middle.norm()).asin() };

        let is_wide = widest.to_degrees() > LOCAL_ANGLE || middle.norm() < 1.0;
        let candidates = [Some(stereographic(centre, widest)), conic(&points, centre.x).filter(|_| is_wide)];
        let best = candidates.into_iter().flatten().min_by(|a, b| a.distortion.total_cmp(&b.distortion));
        let Some(Candidate { definition, name, distortion }) =
            best.filter(|best| middle.norm() > 0.5 && best.distortion <= MOST_DISTORTION)
        else {
            return Err(Error::input(
                format!(
                    "The data span too much of the globe to project: any plane would put distances off by over {} %",
                    100.0 * MOST_DISTORTION
                ),
                "Set SPACE to sphere, work on one region at a time, or give a projected TARGET_CRS whose distortion you accept",
            ));
        };
        let base = self
            .reference()
            .and_then(|reference| reference.to_proj4().ok())
            .filter(|base| base.contains("+proj=longlat"));
        let base = base.unwrap_or("+proj=longlat +datum=WGS84".into());
        let local =
            Self::parse(&base.replace("+proj=longlat", &format!("{definition} +units=m")))?.ok_or_else(|| {
                Error::input(
                    format!("No local projection could be made for {}", self.name),
                    "Give a projected TARGET_CRS",
                )
            })?;
        Ok((Self { name, is_wide, ..local }, distortion))
    }
}
