//! Moving places and directions between coordinate systems, with the datum shifts that the user chose.

use geo_types::{Coord, LineString, Polygon, Rect};
use nalgebra::{Matrix2, Vector2};
use proj::Proj;
use serde::{Deserialize, Serialize};

use super::crs::{Crs, is_finite, parallel_scale};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use terrakrige_geostat::space::{azimuth, bounds, diagonal, distance, heading};

const NOWHERE: Coord = Coord { x: f64::NAN, y: f64::NAN };

/// The user's choice of how to go from one CRS to another, and back.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Operation {
    source: String,
    target: String,
    /// A PROJ string that takes and gives the easting or longitude first.
    pipeline: String,
    /// Whether PROJ's own choice serves where the pipeline fails, as it does outside a grid of shifts.
    #[serde(default)]
    fallback: bool,
}

impl Operation {
    /// The CRS at the other end, if `crs` is at one, and whether going there runs the pipeline backwards.
    pub fn leaving(&self, crs: &Crs) -> Option<(Crs, bool)> {
        let (source, target) = (Crs::parse(&self.source).ok()??, Crs::parse(&self.target).ok()??);
        if source.is_same(crs) { Some((target, false)) } else { target.is_same(crs).then_some((source, true)) }
    }
}

/// A transformation between two CRSs.
struct Step {
    proj: Proj,
    is_inverse: bool,
    fallback: Option<Proj>,
}

impl Step {
    /// The first of the operations that joins the two, or else what PROJ chooses.
    fn new(from: &Crs, to: &Crs, operations: &[Operation]) -> Result<Self> {
        let automatic = || {
            Proj::new_known_crs(&from.wkt, &to.wkt, None).map_err(|error| {
                Error::input(
                    format!("PROJ knows no way from {} to {} ({error})", from.name, to.name),
                    "Check the layers' CRSs",
                )
            })
        };
        let Some((operation, is_inverse)) = joining(from, to, operations) else {
            return Ok(Self { proj: automatic()?, is_inverse: false, fallback: None });
        };
        let proj = Proj::new(&operation.pipeline).map_err(|error| {
            Error::input(
                format!("The chosen datum transformation from {} to {} cannot be used ({error})", from.name, to.name),
                "Install the grid that it needs, or choose another in Project Properties > Transformations",
            )
        })?;
        Ok(Self { proj, is_inverse, fallback: operation.fallback.then(automatic).transpose()? })
    }

    fn apply(&self, point: Coord) -> Option<Coord> {
        let image = if self.is_inverse { self.proj.project(point.x_y(), true) } else { self.proj.convert(point.x_y()) };
        let image = image.ok().or_else(|| self.fallback.as_ref()?.convert(point.x_y()).ok());
        image.map(Coord::from).filter(is_finite)
    }
}

/// The first operation between two CRSs, and whether it has to run backwards.
pub fn joining<'a>(from: &Crs, to: &Crs, operations: &'a [Operation]) -> Option<(&'a Operation, bool)> {
    operations.iter().find_map(|operation| {
        let (end, is_inverse) = operation.leaving(from)?;
        end.is_same(to).then_some((operation, is_inverse))
    })
}

/// From one CRS to another. The default changes nothing.
#[derive(Default)]
pub struct Reprojection {
    steps: Vec<Step>,
    is_geographic: [bool; 2],
    /// If it ends on a study's sphere, where the longitudes of that start.
    west: Option<f64>,
}

impl Reprojection {
    /// From the first CRS of a route to its last, by way of the others.
    pub fn along(route: &[&Crs], operations: &[Operation]) -> Result<Self> {
        let legs = route.windows(2).filter(|ends| !ends[0].is_same(ends[1]));
        Ok(Self {
            steps: legs.map(|ends| Step::new(ends[0], ends[1], operations)).collect::<Result<_>>()?,
            is_geographic: [route.first(), route.last()].map(|end| end.is_some_and(|crs| crs.is_geographic)),
            west: None,
        })
    }

    /// Has it bring each point into the 360 degrees of longitude from `west`, and lose those beyond a pole.
    pub(super) fn onto_sphere(self, west: Option<f64>) -> Self {
        Self { west, ..self }
    }

    pub fn is_identity(&self) -> bool {
        self.steps.is_empty()
    }

    /// NaN where the point has no image.
    pub fn apply(&self, point: Coord) -> Coord {
        let Coord { x, y } = self.image(point);
        match self.west {
            None => Coord { x, y },
            Some(_) if y.abs() > 90.0 => NOWHERE,
            Some(west) => Coord { x: x - 360.0 * ((x - west) / 360.0).floor(), y },
        }
    }

    fn image(&self, point: Coord) -> Coord {
        self.steps.iter().try_fold(point, |point, step| step.apply(point)).unwrap_or(NOWHERE)
    }

    pub fn apply_all(&self, points: &mut [Coord], monitor: &Monitor) -> Result<()> {
        points.iter_mut().try_for_each(|point| monitor.check().map(|()| *point = self.apply(*point)))
    }

    /// A line's image, with vertices added so that no piece is longer than `longest` and bends are followed.
    pub fn apply_to_line(&self, line: &LineString, longest: f64) -> LineString {
        let pieces = |segment: geo_types::Line| {
            let crosses_antimeridian =
                self.is_geographic[0] && segment.dx().abs() > 180.0 && segment.dx().abs() < 360.0;
            let count = if self.is_identity() || crosses_antimeridian {
                1.0
            } else {
                (distance(segment.start, segment.end) / longest).ceil().max(1.0)
            };
            (0..count as usize).map(move |k| segment.start + segment.delta() * (k as f64 / count))
        };
        let image = line.lines().flat_map(pieces).chain(line.0.last().copied()).map(|point| self.image(point));
        if self.west.is_some() && !self.is_identity() { unbroken(image, line.is_closed()) } else { image.collect() }
    }

    /// Moves the vertices alone, which suits a polygon with short edges.
    pub fn apply_to_polygon(&self, polygon: &Polygon) -> Polygon {
        let ring = |ring: &LineString| self.apply_to_line(ring, f64::INFINITY);
        Polygon::new(ring(polygon.exterior()), polygon.interiors().iter().map(ring).collect())
    }

    /// The least rectangle around a rectangle's image. In longitude it may reach beyond 180.
    pub fn apply_to_rect(&self, rect: Rect) -> Rect {
        let mut outline = self.apply_to_line(rect.to_polygon().exterior(), diagonal(rect) / 50.0).0;
        outline.retain(is_finite);
        let winding: f64 = outline.windows(2).map(|ends| shorter_way(ends[1].x - ends[0].x)).sum();
        if self.is_geographic == [false, true] && winding.abs() > 180.0 {
            // The outline goes round a pole.
            let pole = 90.0_f64.copysign(outline.iter().map(|point| point.y).sum());
            return bounds(
                outline.iter().map(|point| Coord { x: -180.0, y: point.y }).chain([Coord { x: 180.0, y: pole }]),
            );
        }
        if self.is_geographic[1] && !self.is_identity() && bounds(outline.iter().copied()).width() > 180.0 {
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
            let x = if self.is_geographic[1] { shorter_way(moved.x) * parallel_scale(here.y) } else { moved.x };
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

/// A line in degrees that runs on past the antimeridian. A ring that goes round a pole is closed by way of that.
fn unbroken(vertices: impl Iterator<Item = Coord>, is_ring: bool) -> LineString {
    let mut line: Vec<Coord> = Vec::new();
    for Coord { x, y } in vertices {
        let turns = line.last().map_or(0.0, |last| ((last.x - x) / 360.0).round());
        line.push(Coord { x: x + 360.0 * turns, y });
    }
    if let (true, &[first, .., last]) = (is_ring, &line[..])
        && (last.x - first.x).abs() > 180.0
    {
        let y = 90.0_f64.copysign(line.iter().map(|vertex| vertex.y).sum());
        line.extend([Coord { x: last.x, y }, Coord { x: first.x, y }, first]);
    }
    LineString(line)
}

/// A difference of longitudes, from -180 to 180.
fn shorter_way(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) - 180.0
}

fn mapped(map: Matrix2<f64>, direction: f64) -> f64 {
    let image = map * Vector2::new(heading(direction).x, heading(direction).y);
    azimuth(Coord { x: image.x, y: image.y })
}
