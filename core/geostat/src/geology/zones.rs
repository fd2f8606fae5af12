//! Which zone a point lies in.
//!
//! The R-tree holds the polygons' edges, and a point is inside a polygon when a ray from it crosses an odd
//! number of them. The test is exact and half-open, so a point on a shared edge lies in exactly one zone.

use geo::kernels::RobustKernel;
use geo::{Area, BooleanOps, BoundingRect, Coord, Euclidean, InteriorPoint, Kernel, Length, Line, LinesIter};
use geo::{Orientation, Point, Polygon, Rect};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, PointDistance, RTree};

use crate::space::{bounds, diagonal, envelope, grown};

/// A zone's position in [`Zones::names`].
pub type ZoneId = u32;

/// The zone of a point outside all zones.
pub const NO_ZONE: ZoneId = ZoneId::MAX;

/// Gaps and overlaps narrower than this share of the zones' extent are digitising slivers.
const SLIVER: f64 = 1e-4;

/// Named areas, each of any number of polygons with holes.
#[derive(Debug, Clone, Default)]
pub struct Zones {
    names: Vec<String>,
    polygons: Vec<(ZoneId, Polygon)>,
    /// Each edge with the index of its polygon.
    edges: RTree<GeomWithData<Line, u32>>,
    sliver: f64,
}

/// Ground that two zones both claim.
#[derive(Debug, Clone, Copy)]
pub struct Overlap {
    pub zones: [ZoneId; 2],
    pub place: Coord,
    pub is_sliver: bool,
}

impl Zones {
    /// Polygons of one name form one zone. Zones are numbered in the order of their names.
    pub fn new(named: Vec<(String, Polygon)>) -> Self {
        let mut names: Vec<String> = named.iter().map(|(name, _)| name.clone()).collect();
        names.sort();
        names.dedup();
        let id = |name: &String| names.partition_point(|other| other < name) as ZoneId;
        let polygons: Vec<_> = named.into_iter().map(|(name, polygon)| (id(&name), polygon)).collect();
        let edges = (0..).zip(&polygons).flat_map(|(index, (_, polygon))| {
            polygon.lines_iter().filter(|edge| edge.start != edge.end).map(move |edge| GeomWithData::new(edge, index))
        });
        let edges = RTree::bulk_load(edges.collect());
        let extent = bounds(edges.iter().map(|edge| edge.geom().start));
        Self { names, polygons, edges, sliver: SLIVER * diagonal(extent) }
    }

    /// One unnamed zone.
    pub fn area(polygons: impl IntoIterator<Item = Polygon>) -> Self {
        Self::new(polygons.into_iter().map(|polygon| (String::new(), polygon)).collect())
    }

    /// The names, ascending.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The zone of a name.
    pub fn id(&self, name: &str) -> Option<ZoneId> {
        self.names.iter().position(|other| other == name).map(|index| index as ZoneId)
    }

    /// The name of a zone; empty for [`NO_ZONE`].
    pub fn name(&self, zone: ZoneId) -> &str {
        self.names.get(zone as usize).map_or("", String::as_str)
    }

    /// Each polygon with the name of its zone.
    pub fn polygons(&self) -> impl Iterator<Item = (&str, &Polygon)> {
        self.polygons.iter().map(|(zone, polygon)| (self.name(*zone), polygon))
    }

    /// The zone whose polygon contains the point, with no allowance for slivers.
    pub fn containing(&self, point: Coord) -> ZoneId {
        let ray = AABB::from_corners(point.into(), Point::new(f64::MAX, point.y));
        let mut crossed_oddly: Vec<u32> = Vec::new();
        for edge in self.edges.locate_in_envelope_intersecting(ray) {
            let Line { start, end } = *edge.geom();
            let (low, high) = if start.y < end.y { (start, end) } else { (end, start) };
            if point.y < high.y && RobustKernel::orient2d(low, high, point) == Orientation::CounterClockwise {
                match crossed_oddly.iter().position(|&polygon| polygon == edge.data) {
                    Some(at) => drop(crossed_oddly.swap_remove(at)),
                    None => crossed_oddly.push(edge.data),
                }
            }
        }
        crossed_oddly.iter().map(|&polygon| self.polygons[polygon as usize].0).min().unwrap_or(NO_ZONE)
    }

    /// The zone of a point. One on the outer edge or in a sliver between zones joins the nearest.
    pub fn locate(&self, point: Coord) -> ZoneId {
        match self.containing(point) {
            NO_ZONE => {
                let near = self.edges.locate_within_distance(point.into(), self.sliver * self.sliver);
                let zones = near.map(|edge| (edge.distance_2(&point.into()), self.polygons[edge.data as usize].0));
                zones.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))).map_or(NO_ZONE, |(_, zone)| zone)
            }
            zone => zone,
        }
    }

    /// The zones of a batch of points. Runs of points that no edge comes near cost one query together.
    pub fn locate_all(&self, points: &[Coord]) -> Vec<ZoneId> {
        let mut zones = vec![NO_ZONE; points.len()];
        if !self.is_empty() {
            self.locate_into(points, &mut zones);
        }
        zones
    }

    fn locate_into(&self, points: &[Coord], zones: &mut [ZoneId]) {
        if points.len() <= 2 {
            zones.iter_mut().zip(points).for_each(|(zone, &point)| *zone = self.locate(point));
        } else if let Some(zone) = self.sole_zone(bounds(points.iter().copied())) {
            zones.fill(zone);
        } else {
            let middle = points.len() / 2;
            self.locate_into(&points[..middle], &mut zones[..middle]);
            self.locate_into(&points[middle..], &mut zones[middle..]);
        }
    }

    /// The zone of a whole rectangle, if no edge comes near it.
    pub fn sole_zone(&self, rect: Rect) -> Option<ZoneId> {
        let near = grown(rect, self.sliver);
        let mut edges = self.edges.locate_in_envelope_intersecting(envelope(near));
        let crossed = edges.any(|edge| geo::Intersects::intersects(&near, edge.geom()));
        (!crossed).then(|| self.containing(rect.center()))
    }

    /// Every piece of ground that lies in two zones.
    pub fn overlaps(&self) -> Vec<Overlap> {
        let boxes = self.polygons.iter().enumerate().filter_map(|(index, (_, polygon))| {
            Some(GeomWithData::new(Rectangle::from_aabb(envelope(polygon.bounding_rect()?)), index))
        });
        let boxes = RTree::bulk_load(boxes.collect());
        let mut overlaps = Vec::new();
        for (a, b) in boxes.intersection_candidates_with_other_tree(&boxes) {
            let ((zone_a, a), (zone_b, b)) = (&self.polygons[a.data], &self.polygons[b.data]);
            if zone_a >= zone_b {
                continue;
            }
            for piece in a.intersection(b) {
                let width = 2.0 * piece.unsigned_area() / Euclidean.length(piece.exterior());
                // Anything thinner is the rounding of the overlay itself.
                if width > 1e-4 * self.sliver
                    && let Some(place) = piece.interior_point()
                {
                    overlaps.push(Overlap {
                        zones: [*zone_a, *zone_b],
                        place: place.0,
                        is_sliver: width < self.sliver,
                    });
                }
            }
        }
        overlaps
    }
}

#[cfg(test)]
mod tests {
    use geo::{Contains, polygon};

    use super::*;
    use crate::testing::{rectangle, scatter};

    #[test]
    fn a_batch_agrees_with_geo_on_holes_and_parts() {
        let hole = polygon![(x: 300., y: 300.), (x: 600., y: 350.), (x: 400., y: 700.)];
        let holed = Polygon::new(rectangle(100., 100., 800., 900.).exterior().clone(), vec![hole.exterior().clone()]);
        let named = vec![("a".into(), holed), ("b".into(), hole), ("b".into(), rectangle(850., 0., 990., 400.))];
        let zones = Zones::new(named.clone());
        let mut points = scatter(3000, 1);
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        for (point, zone) in points.iter().zip(zones.locate_all(&points)) {
            let expected = named.iter().find(|(_, polygon)| polygon.contains(point));
            assert_eq!(zones.name(zones.containing(*point)), expected.map_or("", |(name, _)| name));
            assert_eq!(zone, zones.locate(*point));
        }
        assert!(zones.overlaps().is_empty());
    }

    #[test]
    fn edges_and_slivers_belong_to_a_zone() {
        let zones =
            Zones::new(vec![("a".into(), rectangle(0., 0., 50., 99.)), ("b".into(), rectangle(50.001, 0., 99., 99.))]);
        let at = |x, y| zones.locate(Coord { x, y });
        assert_eq!([at(50.0002, 5.), at(50.001, 5.), at(99., 99.), at(100., 5.)], [0, 1, 1, NO_ZONE]);
    }

    #[test]
    fn an_overlap_is_found_with_its_place() {
        let zones =
            Zones::new(vec![("a".into(), rectangle(0., 0., 60., 10.)), ("b".into(), rectangle(50., 0., 99., 10.))]);
        let [overlap] = zones.overlaps()[..] else { panic!("expected one overlap") };
        assert!(!overlap.is_sliver && (50.0..60.0).contains(&overlap.place.x));
    }
}
