//! A layer's lines, polygons and zones, cleaned and moved into the plane.

use gdal::cpl::CslStringList;
use gdal::vector::ToGdal;
use geo_types::{Coord, Geometry, LineString, Polygon};

use super::conversion::{convert, parts, polygons, rings, vertices};
use super::crs::{Crs, is_finite};
use super::georeference::Georeference;
use super::layer::{Features, Layer};
use super::reprojection::{Operation, Reprojection};
use crate::error::{Error, Result};
use crate::formats::{Cell, Fields};
use crate::monitor::Monitor;
use crate::wording::some_of;
use terrakrige_geostat::geology::Zones;
use terrakrige_geostat::model::EVERY_ZONE;
use terrakrige_geostat::space::{bounds, diagonal};

/// Moves the lines and polygons of one layer into the plane.
pub struct Mover {
    pub reprojection: Reprojection,
    longest: f64,
    what: &'static str,
}

impl Mover {
    pub fn new(what: &'static str, features: &Features, plane: &Georeference, monitor: &Monitor) -> Result<Self> {
        let extent = bounds(features.geometries.iter().flatten().flat_map(vertices));
        Ok(Self {
            reprojection: plane.import(what, features.crs.as_ref(), monitor)?,
            longest: diagonal(extent) / 200.0,
            what,
        })
    }

    pub fn line(&self, line: &LineString) -> Result<LineString> {
        let moved = self.reprojection.apply_to_line(line, self.longest);
        if !moved.0.iter().all(is_finite) {
            return Err(Error::input(
                format!("Part of {} has no place in the study's CRS", self.what),
                "Check the layer's CRS, or clip it to the study area",
            ));
        }
        Ok(moved)
    }

    pub fn polygon(&self, polygon: &Polygon) -> Result<Polygon> {
        Ok(Polygon::new(
            self.line(polygon.exterior())?,
            polygon.interiors().iter().map(|ring| self.line(ring)).collect::<Result<_>>()?,
        ))
    }
}

/// The lines of a layer, and the outlines of its polygons.
fn outlines(features: &Features) -> impl Iterator<Item = &LineString> {
    features.geometries.iter().flat_map(|geometry| parts(geometry.as_ref())).flat_map(|part| match part {
        Geometry::LineString(line) => vec![line],
        Geometry::Polygon(polygon) => rings(polygon).collect(),
        _ => Vec::new(),
    })
}

fn none_in(what: &str, kind: &str) -> Error {
    Error::input(
        format!("There are no {kind} in {what}"),
        format!("Choose a layer of {kind}, and check its filter and selection"),
    )
}

pub fn lines_in(
    what: &'static str,
    features: &Features,
    plane: &Georeference,
    monitor: &Monitor,
) -> Result<Vec<LineString>> {
    let mover = Mover::new(what, features, plane, monitor)?;
    let has_length = |line: &&LineString| line.lines().any(|segment| segment.start != segment.end);
    let lines: Vec<LineString> =
        outlines(features).filter(has_length).map(|line| mover.line(line)).collect::<Result<_>>()?;
    if lines.is_empty() { Err(none_in(what, "lines")) } else { Ok(lines) }
}

/// Reads lines into a plane of their own.
pub fn read_lines(
    layer: &Layer,
    operations: &[Operation],
    monitor: &Monitor,
) -> Result<(Vec<LineString>, Georeference)> {
    let features = layer.shapes(monitor)?;
    let vertices: Vec<Coord> = outlines(&features).flat_map(|line| line.0.iter().copied()).collect();
    if vertices.is_empty() {
        return Err(none_in("the input", "lines"));
    }
    let plane = Georeference::choose(features.crs.as_ref(), None, &vertices, operations, monitor)?;
    Ok((lines_in("the input", &features, &plane, monitor)?, plane))
}

/// The valid polygons that cover what an invalid one does; `None` if it is valid, or there is no GDAL to tell.
fn repaired(polygon: &Polygon) -> Option<Vec<Polygon>> {
    terrakrige_host::bound()?;
    let geometry = polygon.to_gdal().ok().filter(|geometry| !geometry.is_valid())?;
    let valid = geometry.make_valid(&CslStringList::new()).ok().and_then(|valid| convert(&valid).ok());
    Some(valid.map_or_else(|| vec![polygon.clone()], |valid| polygons(valid.as_ref()).cloned().collect()))
}

/// Each polygon in the plane, with the row that it came from.
pub fn polygons_in(
    what: &'static str,
    features: &Features,
    plane: &Georeference,
    monitor: &Monitor,
) -> Result<Vec<(usize, Polygon)>> {
    let mover = Mover::new(what, features, plane, monitor)?;
    let (mut moved, mut invalid) = (Vec::new(), Vec::new());
    for (row, geometry) in features.geometries.iter().enumerate() {
        monitor.check()?;
        for polygon in polygons(geometry.as_ref()) {
            let polygon = mover.polygon(polygon)?;
            let pieces = repaired(&polygon)
                .inspect(|_| invalid.push(features.records.ids[row]))
                .unwrap_or_else(|| vec![polygon]);
            moved.extend(pieces.into_iter().flat_map(|piece| plane.copies(piece)).map(|piece| (row, piece)));
        }
    }
    if !invalid.is_empty() {
        monitor.warn(format!(
            "Repaired {} invalid polygon(s) of {what}: features {}.",
            invalid.len(),
            some_of(invalid.iter().map(i64::to_string))
        ));
    }
    if moved.is_empty() { Err(none_in(what, "polygons")) } else { Ok(moved) }
}

/// Reads zones, named by `field` or else by feature id. Refuses zones that overlap by more than a sliver.
pub fn read_zones(layer: &Layer, field: Option<&str>, plane: &Georeference, monitor: &Monitor) -> Result<Zones> {
    const UNNAMED: &str = "unnamed";
    let features = layer.read(&Fields::named(field.as_slice()), monitor)?;
    let mut names: Vec<String> = match field {
        Some(field) => features.records.cells(field).iter().map(Cell::text).collect(),
        _ => features.records.ids.iter().map(i64::to_string).collect(),
    };
    if names.iter().any(|name| name == EVERY_ZONE) {
        return Err(Error::input("A zone is named \"*\", which in a model stands for every zone", "Rename it"));
    }
    let unnamed = names.iter_mut().filter(|name| name.is_empty()).map(|name| *name = UNNAMED.into()).count();
    if unnamed > 0 {
        monitor.warn(format!("{unnamed} zone feature(s) have no name and form the zone \"{UNNAMED}\"."));
    }
    let polygons = polygons_in("the zones", &features, plane, monitor)?;
    let zones = Zones::new(polygons.into_iter().map(|(row, polygon)| (names[row].clone(), polygon)).collect());
    let overlaps = zones.overlaps();
    if let Some(overlap) = overlaps.iter().find(|overlap| !overlap.is_sliver) {
        let [a, b] = overlap.zones.map(|zone| zones.name(zone));
        let place = describe(overlap.place, plane, features.crs.as_ref())?;
        return Err(Error::input(
            format!("The zones \"{a}\" and \"{b}\" overlap at {place}"),
            "Edit them so that each place lies in one zone, for example with Difference",
        ));
    }
    if !overlaps.is_empty() {
        monitor.warn(format!(
            "{} sliver(s) lie in two zones; each counts for the zone whose name sorts first.",
            overlaps.len()
        ));
    }
    Ok(zones)
}

/// A place of the plane, written in the coordinates of a layer.
pub fn describe(place: Coord, plane: &Georeference, crs: Option<&Crs>) -> Result<String> {
    let place = plane.outward(crs)?.apply(place);
    let digits = if place.x.abs().max(place.y.abs()) < 1000.0 { 5 } else { 1 };
    Ok(format!("({:.digits$}, {:.digits$})", place.x, place.y))
}
