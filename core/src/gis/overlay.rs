//! Cutting polygons to a mask, and joining slivers to their neighbours, by GDAL's GEOS.

use gdal::vector::{Geometry, ToGdal};
use geo_types::Polygon;

use super::conversion::{convert, polygons};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

fn failed() -> Error {
    Error::input(
        "GDAL could not cut the polygons to the MASK",
        "Repair it with Fix geometries, or use a GDAL that has GEOS",
    )
}

fn in_gdal(polygon: &Polygon) -> Result<Geometry> {
    polygon.to_gdal().map_err(|_| failed())
}

fn plain(geometry: Option<Geometry>) -> Result<Vec<Polygon>> {
    Ok(polygons(convert(&geometry.ok_or_else(failed)?)?.as_ref()).cloned().collect())
}

/// The parts of some labelled polygons that lie within the others.
pub fn cut_to(pieces: Vec<(usize, Polygon)>, mask: &[&Polygon], monitor: &Monitor) -> Result<Vec<(usize, Polygon)>> {
    let Some((first, others)) = mask.split_first() else { return Ok(pieces) };
    let mut whole = in_gdal(first)?;
    for other in others {
        monitor.check()?;
        whole = whole.union(&in_gdal(other)?).ok_or_else(failed)?;
    }
    let mut parts = Vec::new();
    for (label, polygon) in pieces {
        monitor.check()?;
        parts.extend(plain(in_gdal(&polygon)?.intersection(&whole))?.into_iter().map(|part| (label, part)));
    }
    Ok(parts)
}

/// Joins each polygon below some area to the neighbour with which it has the longest border, the smallest first.
pub fn without_slivers(pieces: Vec<(usize, Polygon)>, least: f64, monitor: &Monitor) -> Result<Vec<(usize, Polygon)>> {
    let mut open: Vec<(usize, Geometry)> =
        pieces.iter().map(|(label, polygon)| Ok((*label, in_gdal(polygon)?))).collect::<Result<_>>()?;
    let mut done = Vec::new();
    loop {
        monitor.check()?;
        open.sort_by(|a, b| b.1.area().total_cmp(&a.1.area()));
        let Some(smallest) = open.pop_if(|(_, piece)| piece.area() < least) else { break };
        let borders = open.iter_mut().filter_map(|other| Some((other.1.intersection(&smallest.1)?.length(), other)));
        match borders.filter(|(length, _)| *length > 0.0).max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, (_, neighbour))) => *neighbour = neighbour.union(&smallest.1).ok_or_else(failed)?,
            None => done.push(smallest),
        }
    }
    let mut parts = Vec::new();
    for (label, piece) in open.into_iter().chain(done) {
        parts.extend(plain(Some(piece))?.into_iter().map(|part| (label, part)));
    }
    Ok(parts)
}
