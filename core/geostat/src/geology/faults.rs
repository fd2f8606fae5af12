//! Fault traces, and whether one lies between two places.
//!
//! Crossings are decided by exact orientation tests. Ties are broken by moving the site an infinitesimal
//! step east (and a far smaller one north), so a site on a fault or a vertex lies on one definite side, and
//! no line of sight slips between two segments that share a vertex.

use geo::kernels::RobustKernel;
use geo::{Coord, Kernel, LineString, Orientation, Rect};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::space::{bounds, distance, envelope, inner, length_squared};

/// The R-tree holds stretches of up to this many segments.
const STRETCH: usize = 128;

/// A connected stretch of a trace, within a circle.
#[derive(Debug, Clone, Copy)]
pub struct TracePiece {
    pub start: Coord,
    pub end: Coord,
    pub centre: Coord,
    pub radius: f64,
    /// The size of its tree: itself, followed by the trees of its two halves. A single segment has 1.
    pub span: usize,
}

/// Fault traces, halved again and again down to their segments.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    traces: Vec<LineString>,
    pieces: Vec<TracePiece>,
    /// The bounds of each stretch, and where its tree starts in `pieces`.
    stretches: RTree<GeomWithData<Rectangle<geo_types::Point>, usize>>,
}

impl Faults {
    /// Indexes some traces.
    pub fn new(traces: Vec<LineString>) -> Self {
        let (mut pieces, mut stretches) = (Vec::new(), Vec::new());
        for trace in &traces {
            let mut vertices = trace.0.clone();
            vertices.dedup();
            for first in (0..vertices.len().saturating_sub(1)).step_by(STRETCH) {
                let stretch = &vertices[first..vertices.len().min(first + STRETCH + 1)];
                let outline = Rectangle::from_aabb(envelope(bounds(stretch.iter().copied())));
                stretches.push(GeomWithData::new(outline, pieces.len()));
                halve(stretch, &mut pieces);
            }
        }
        Self { traces, pieces, stretches: RTree::bulk_load(stretches) }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// The traces, as they were given.
    pub fn traces(&self) -> &[LineString] {
        &self.traces
    }

    /// The trees of the stretches that may touch a rectangle.
    pub(super) fn near(&self, rect: Rect) -> impl Iterator<Item = &[TracePiece]> {
        self.stretches.locate_in_envelope_intersecting(envelope(rect)).map(|stretch| tree(&self.pieces[stretch.data..]))
    }

    /// Whether a fault lies between `site` and `point`.
    pub fn separate(&self, site: Coord, point: Coord) -> bool {
        self.near(Rect::new(site, point)).any(|tree| blocks(tree, site, point))
    }
}

/// Appends the tree over some vertices.
fn halve(vertices: &[Coord], pieces: &mut Vec<TracePiece>) {
    let (last, centre) = (vertices.len() - 1, bounds(vertices.iter().copied()).center());
    let rounding = 1e-14 * length_squared(centre).sqrt();
    let radius = vertices.iter().map(|&vertex| distance(vertex, centre)).fold(0.0, f64::max) * (1.0 + 1e-6) + rounding;
    pieces.push(TracePiece { start: vertices[0], end: vertices[last], centre, radius, span: 2 * last - 1 });
    if last > 1 {
        halve(&vertices[..=last / 2], pieces);
        halve(&vertices[last / 2..], pieces);
    }
}

/// The tree of the first of some pieces.
pub fn tree(pieces: &[TracePiece]) -> &[TracePiece] {
    &pieces[..pieces[0].span]
}

/// The squared distance from the origin to the segment from `a` to `b`.
#[inline]
pub fn gap_squared(a: Coord, b: Coord) -> f64 {
    let edge = b - a;
    let foot = -inner(a, edge) / (length_squared(edge) + f64::MIN_POSITIVE);
    length_squared(a + edge * foot.clamp(0.0, 1.0))
}

/// Whether the nudged `site` lies to the left of the line from `a` to `b`.
fn is_left(a: Coord, b: Coord, site: Coord) -> bool {
    match RobustKernel::orient2d(a, b, site) {
        Orientation::Collinear if a.y == b.y => b.x > a.x,
        Orientation::Collinear => b.y < a.y,
        turn => turn == Orientation::CounterClockwise,
    }
}

/// Whether any segment of a tree lies between `site` and `point`.
pub fn blocks(tree: &[TracePiece], site: Coord, point: Coord) -> bool {
    let mut next = 0;
    while let Some(&TracePiece { start, end, centre, radius, span }) = tree.get(next) {
        if span == 1
            && is_left(start, end, site) != is_left(start, end, point)
            && is_left(point, start, site) != is_left(point, end, site)
        {
            return true;
        }
        next += if span > 1 && gap_squared(site - centre, point - centre) > radius * radius { span } else { 1 };
    }
    false
}
