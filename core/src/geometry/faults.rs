//! What can be seen from a site when faults block the view.
//!
//! Crossings are decided by exact orientation tests. Ties are broken by moving the site an infinitesimal
//! step east (and a far smaller one north), so a site on a fault or a vertex lies on one definite side, and
//! no line of sight slips between two segments that share a vertex.

use geo::kernels::RobustKernel;
use geo::{Coord, Kernel, Line, LineString, Orientation, Rect};
use rstar::RTree;

use super::{envelope, length_squared};

/// Fault traces, indexed by segment.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    traces: Vec<LineString>,
    segments: RTree<Line>,
}

impl Faults {
    pub fn new(traces: Vec<LineString>) -> Self {
        let segments = traces.iter().flat_map(LineString::lines).filter(|line| line.start != line.end);
        Self { segments: RTree::bulk_load(segments.collect()), traces }
    }

    pub fn is_empty(&self) -> bool {
        self.segments.size() == 0
    }

    pub fn traces(&self) -> &[LineString] {
        &self.traces
    }

    /// The segments that may touch a rectangle.
    pub fn near(&self, rect: Rect) -> Vec<Line> {
        self.segments.locate_in_envelope_intersecting(envelope(rect)).copied().collect()
    }

    /// Whether a fault lies between `site` and `point`.
    pub fn separate(&self, site: Coord, point: Coord) -> bool {
        let mut near = self.segments.locate_in_envelope_intersecting(envelope(Rect::new(site, point)));
        near.any(|segment| blocks(segment, site, point))
    }
}

/// Whether the nudged `site` lies to the left of the line from `a` to `b`.
fn is_left(a: Coord, b: Coord, site: Coord) -> bool {
    match RobustKernel::orient2d(a, b, site) {
        Orientation::Collinear if a.y == b.y => b.x > a.x,
        Orientation::Collinear => b.y < a.y,
        turn => turn == Orientation::CounterClockwise,
    }
}

fn blocks(segment: &Line, site: Coord, point: Coord) -> bool {
    let Line { start, end } = *segment;
    is_left(start, end, site) != is_left(start, end, point) && is_left(point, start, site) != is_left(point, end, site)
}

/// Directions around a site are sorted into this many bins.
const BINS: usize = 256;

/// Allows for rounding in bearings and squared distances; doubtful cases get the exact test.
const SLACK: f64 = 1e-7;

/// A number in `[0, BINS]` that grows anticlockwise with the direction of `v`.
#[inline(always)]
fn bearing(v: Coord) -> f64 {
    let east = v.x / (v.x.abs() + v.y.abs() + f64::MIN_POSITIVE);
    (BINS / 4) as f64 * if v.y >= 0.0 { 1.0 - east } else { 3.0 + east }
}

/// A segment as the site sees it.
#[derive(Debug, Clone, Copy)]
struct Silhouette {
    segment: Line,
    /// The bearings it covers: `width` anticlockwise from `from`.
    from: f64,
    width: f64,
    /// Bounds on its squared distance.
    near: f64,
    far: f64,
}

/// The faults around one site, binned by direction, so that a point is tested against a few at most.
#[derive(Debug)]
pub struct Horizon {
    site: Coord,
    silhouettes: Vec<Silhouette>,
    /// Per bin: points nearer than the first squared distance are visible, those beyond the second hidden.
    depths: [(f64, f64); BINS],
    /// Per bin, the head of a list in `links`.
    heads: [u32; BINS],
    /// A silhouette, and the next link of its bin.
    links: Vec<(u32, u32)>,
}

const END: u32 = u32::MAX;

impl Default for Horizon {
    fn default() -> Self {
        let depths = [(f64::INFINITY, f64::INFINITY); BINS];
        Self { site: Coord::zero(), silhouettes: Vec::new(), depths, heads: [END; BINS], links: Vec::new() }
    }
}

impl Horizon {
    /// Looks around from `site` as far as `reach`. Returns whether any of the `segments` is in sight.
    pub fn survey(&mut self, site: Coord, reach: f64, segments: &[Line]) -> bool {
        self.site = site;
        self.silhouettes.clear();
        self.links.clear();
        self.heads.fill(END);
        self.depths.fill((f64::INFINITY, f64::INFINITY));
        for &segment in segments {
            let (a, b) = (segment.start - site, segment.end - site);
            let far = length_squared(a).max(length_squared(b)) * (1.0 + SLACK);
            let edge = b - a;
            let foot = (-(a.x * edge.x + a.y * edge.y) / length_squared(edge)).clamp(0.0, 1.0);
            let near = length_squared(a + edge * foot) - SLACK * far;
            if near > reach * reach {
                continue;
            }
            if near <= 0.0 {
                self.add(Silhouette { segment, from: 0.0, width: BINS as f64, near, far: f64::INFINITY });
            } else {
                let (first, last) = if a.x * b.y > a.y * b.x { (a, b) } else { (b, a) };
                let from = bearing(first);
                self.add(Silhouette { segment, from, width: turned(from, bearing(last)), near, far });
            }
        }
        !self.silhouettes.is_empty()
    }

    fn add(&mut self, silhouette: Silhouette) {
        let index = self.silhouettes.len() as u32;
        // One full turn is added to keep the bins positive.
        let from = silhouette.from + BINS as f64;
        let (first, last) = ((from - SLACK) as usize, (from + silhouette.width + SLACK) as usize);
        for bin in first..=last {
            let (depth, head) = (&mut self.depths[bin % BINS], &mut self.heads[bin % BINS]);
            if silhouette.near > depth.1 {
                continue;
            }
            depth.0 = depth.0.min(silhouette.near);
            if bin > first + 1 && bin + 1 < last {
                depth.1 = depth.1.min(silhouette.far);
            }
            self.links.push((index, *head));
            *head = self.links.len() as u32 - 1;
        }
        self.silhouettes.push(silhouette);
    }

    /// Whether a fault lies between the site and a point within reach.
    #[inline]
    pub fn hides(&self, point: Coord) -> bool {
        let offset = point - self.site;
        let (direction, depth) = (bearing(offset), length_squared(offset));
        let bin = direction as usize % BINS;
        let (open, closed) = self.depths[bin];
        if depth < open || depth > closed {
            return depth > closed;
        }
        let mut link = self.heads[bin];
        while link != END {
            let (index, next) = self.links[link as usize];
            let silhouette = &self.silhouettes[index as usize];
            let into = turned(silhouette.from, direction);
            if depth >= silhouette.near && into <= silhouette.width + SLACK {
                let surely = depth > silhouette.far && into > SLACK && into < silhouette.width - SLACK;
                if surely || blocks(&silhouette.segment, self.site, point) {
                    return true;
                }
            }
            link = next;
        }
        false
    }
}

/// The anticlockwise turn from one bearing to another; slightly negative if it is within rounding of none.
#[inline(always)]
fn turned(from: f64, to: f64) -> f64 {
    let (turn, full) = (to - from, BINS as f64);
    if turn < -SLACK {
        turn + full
    } else if turn > full - SLACK {
        turn - full
    } else {
        turn
    }
}

#[cfg(test)]
mod tests {
    use geo::{Intersects, line_string};

    use super::*;
    use crate::testing::scatter;

    fn horizon(faults: &Faults, site: Coord) -> Horizon {
        let mut horizon = Horizon::default();
        horizon.survey(site, 1e4, &faults.near(Rect::new((-1e4, -1e4), (1e4, 1e4))));
        horizon
    }

    #[test]
    fn the_horizon_agrees_with_testing_every_segment() {
        let wiggle = (0..400).map(|i| (f64::from(i) * 2.0, 500.0 + 90.0 * (f64::from(i) / 9.0).sin()));
        let faults = Faults::new(vec![wiggle.collect(), LineString::new(scatter(4, 3))]);
        for site in scatter(40, 1) {
            let horizon = horizon(&faults, site);
            for point in scatter(300, 2) {
                let expected = faults.traces().iter().any(|trace| trace.intersects(&Line::new(site, point)));
                assert_eq!(horizon.hides(point), expected);
                assert_eq!(faults.separate(site, point), expected);
            }
        }
    }

    #[test]
    fn a_closed_outline_leaks_nowhere_on_a_lattice_full_of_ties() {
        let ring = line_string![(x: 0., y: 0.), (x: 2., y: 0.), (x: 4., y: 0.), (x: 4., y: 4.), (x: 2., y: 6.), (x: 0., y: 4.), (x: 0., y: 0.)];
        let inside = |p: Coord| geo::Contains::contains(&geo::Polygon::new(ring.clone(), vec![]), &p);
        let faults = Faults::new(vec![ring.clone()]);
        let lattice: Vec<Coord> = (0..81).map(|i| Coord { x: f64::from(i % 9 - 2), y: f64::from(i / 9 - 1) }).collect();
        for &site in &lattice {
            let horizon = horizon(&faults, site);
            let site_inside = inside(site + Coord { x: 1e-4, y: 1e-8 });
            for &point in lattice.iter().filter(|p| !ring.intersects(*p)) {
                if site_inside || inside(point) {
                    assert_eq!(horizon.hides(point), site_inside != inside(point), "{site:?} to {point:?}");
                }
            }
        }
    }
}
