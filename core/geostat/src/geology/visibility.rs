//! What can be seen from a site when faults block the view.
//!
//! The faults in reach are sorted by direction, so a point is tested against a few at most. A distant stretch
//! is taken whole, however many vertices it has: being connected, it hides whatever lies beyond it and between
//! its ends. Only points in its fringe get the exact test, so the answer is exact too.

use geo::{Coord, Intersects, Rect};

use super::faults::{Faults, TracePiece, blocks, gap_squared, tree};
use crate::space::{Index, Neighbour, Query, Sector, corners, diagonal, distance, grown, length_squared};

/// Directions around a site are sorted into this many bins.
const BINS: usize = 256;

/// Allows for rounding in bearings and squared distances; doubtful cases get the exact test.
const SLACK: f64 = 1e-7;

/// A stretch is taken whole if its radius is below this share of the reach.
const GRAIN: f64 = 1.0 / 24.0;

const END: u32 = u32::MAX;

/// A number in `[0, BINS]` that grows anticlockwise with the direction of `v`, by at most `BINS / 4` per radian.
#[inline(always)]
fn bearing(v: Coord) -> f64 {
    let east = v.x / (v.x.abs() + v.y.abs() + f64::MIN_POSITIVE);
    (BINS / 4) as f64 * if v.y >= 0.0 { 1.0 - east } else { 3.0 + east }
}

/// The bearings from `from`, anticlockwise over `width`.
#[derive(Debug, Clone, Copy)]
struct Arc {
    from: f64,
    width: f64,
}

impl Arc {
    /// The shorter way between two directions, narrowed by the slack.
    fn between(a: Coord, b: Coord) -> Self {
        let (first, last) = if a.x * b.y > a.y * b.x { (a, b) } else { (b, a) };
        let from = bearing(first);
        // Rounding can put two equal directions the wrong way round, which would look like a full turn.
        let width = Some(turned(from, bearing(last))).filter(|&width| width < 0.75 * BINS as f64).unwrap_or(0.0);
        Self { from, width }.widened(-SLACK)
    }

    /// At least the directions of a circle that is `away` at `offset`, by more than twice its radius.
    fn around(offset: Coord, radius: f64, away: f64) -> Self {
        // Up to a half, asin(x) is below 1.05 x.
        Self { from: bearing(offset), width: 0.0 }.widened(1.05 * (BINS / 4) as f64 * radius / away + SLACK)
    }

    fn widened(self, margin: f64) -> Self {
        Self { from: self.from - margin, width: self.width + 2.0 * margin }
    }

    #[inline(always)]
    fn contains(self, bearing: f64) -> bool {
        turned(self.from, bearing) <= self.width
    }
}

/// The anticlockwise turn from one bearing to another. Either may be up to half a turn out of its range.
#[inline(always)]
fn turned(from: f64, to: f64) -> f64 {
    let (turn, full) = (to - from, BINS as f64);
    turn + full * (f64::from(turn < 0.0) - f64::from(turn >= full))
}

/// A piece of a fault as the site sees it.
#[derive(Debug, Clone, Copy)]
struct Silhouette<'a> {
    tree: &'a [TracePiece],
    /// It lies within these bearings, and no nearer than this squared distance.
    cover: Arc,
    near: f64,
    /// It surely hides what lies within these bearings and beyond this squared distance.
    shadow: Arc,
    far: f64,
}

/// The faults around one site.
#[derive(Debug)]
pub struct FaultVisibility<'a> {
    faults: &'a Faults,
    site: Coord,
    silhouettes: Vec<Silhouette<'a>>,
    /// Per bin: points nearer than the first squared distance are visible, those beyond the second hidden.
    depths: [(f64, f64); BINS],
    /// Per bin, the head of a list in `links`.
    heads: [u32; BINS],
    /// A silhouette, and the next link of its bin.
    links: Vec<(u32, u32)>,
}

impl<'a> FaultVisibility<'a> {
    pub fn new(faults: &'a Faults) -> Self {
        let depths = [(f64::INFINITY, f64::INFINITY); BINS];
        Self { faults, site: Coord::zero(), silhouettes: Vec::new(), depths, heads: [END; BINS], links: Vec::new() }
    }

    /// Looks around from `site` as far as `reach`. Returns whether any fault is that near.
    pub fn look_from(&mut self, site: Coord, reach: f64) -> bool {
        if !self.silhouettes.is_empty() {
            self.silhouettes.clear();
            self.links.clear();
            self.heads.fill(END);
            self.depths.fill((f64::INFINITY, f64::INFINITY));
        }
        self.site = site;
        let mut pieces = Vec::new();
        for stretch in self.faults.near(grown(Rect::new(site, site), reach)) {
            let mut next = 0;
            while let Some(piece) = stretch.get(next) {
                let away = distance(piece.centre, site);
                let is_beyond = away > reach + piece.radius;
                let is_whole = piece.span == 1 || piece.radius < (GRAIN * reach).min(0.5 * away);
                if is_whole && !is_beyond {
                    pieces.push((away, tree(&stretch[next..])));
                }
                next += if is_whole || is_beyond { piece.span } else { 1 };
            }
        }
        // Nearest first, since among many faults most are hidden themselves.
        pieces.sort_unstable_by_key(|(away, _)| away.to_bits());
        for (away, tree) in pieces {
            if self.hides_circle(tree[0].centre, tree[0].radius) != Some(true) {
                self.add(self.silhouette(tree, away));
            }
        }
        self.has_faults()
    }

    /// Looks ever further from `site` than `reach`, until faults close the view all round or it has gone very far.
    pub fn look_beyond(&mut self, site: Coord, reach: f64) {
        const FACTORS: [f64; 4] = [2.0, 8.0, 32.0, 128.0];
        for factor in FACTORS {
            self.look_from(site, factor * reach);
            if self.depths.iter().all(|(_, closed)| closed.is_finite()) {
                return;
            }
        }
    }

    /// Whether any fault is within reach.
    pub fn has_faults(&self) -> bool {
        !self.silhouettes.is_empty()
    }

    fn silhouette(&self, tree: &'a [TracePiece], away: f64) -> Silhouette<'a> {
        let TracePiece { start, end, centre, radius, span } = tree[0];
        let (a, b) = (start - self.site, end - self.site);
        let shadow = Arc::between(a, b);
        if span > 1 {
            let cover = Arc::around(centre - self.site, radius, away);
            return Silhouette { tree, cover, near: (away - radius).powi(2), shadow, far: (away + radius).powi(2) };
        }
        let far = length_squared(a).max(length_squared(b)) * (1.0 + SLACK);
        match gap_squared(a, b) - SLACK * far {
            near if near > 0.0 => Silhouette { tree, cover: shadow.widened(2.0 * SLACK), near, shadow, far },
            near => Silhouette { tree, cover: Arc { from: 0.0, width: BINS as f64 }, near, shadow, far: f64::INFINITY },
        }
    }

    fn add(&mut self, silhouette: Silhouette<'a>) {
        let Silhouette { cover, near, shadow, far, .. } = silhouette;
        // One full turn is added to keep the bins positive.
        let from = cover.from + BINS as f64;
        for bin in (from as usize..=(from + cover.width) as usize).map(|bin| bin % BINS) {
            let (open, closed) = &mut self.depths[bin];
            if near <= *closed {
                *open = open.min(near);
                if turned(shadow.from, bin as f64) + 1.0 <= shadow.width {
                    *closed = closed.min(far);
                }
                self.links.push((self.silhouettes.len() as u32, self.heads[bin]));
                self.heads[bin] = self.links.len() as u32 - 1;
            }
        }
        self.silhouettes.push(silhouette);
    }

    /// Whether a circle is hidden, if that is plainly the same for all of it.
    pub fn hides_circle(&self, centre: Coord, radius: f64) -> Option<bool> {
        let away = distance(centre, self.site);
        if radius >= 0.5 * away {
            return None;
        }
        let Arc { from, width } = Arc::around(centre - self.site, radius, away);
        // One full turn is added to keep the bins positive.
        let from = from + BINS as f64;
        let depths = || (from as usize..=(from + width) as usize).map(|bin| self.depths[bin % BINS]);
        if depths().all(|(_, closed)| closed < (away - radius).powi(2)) {
            return Some(true);
        }
        depths().all(|(open, _)| open > (away + radius).powi(2)).then_some(false)
    }

    /// The answer to a query from this site, perhaps within a sector, among the sites that no fault hides. A branch is passed
    /// over if its corners are hidden and no fault enters it, so sites seen only through a slit may be missed.
    pub fn nearest(
        &self,
        index: &Index,
        query: &Query,
        sector: Option<(usize, usize)>,
        admit: impl Fn(usize) -> bool,
    ) -> Vec<Neighbour> {
        let (at, sector, faults) = (query.at, sector.map(Sector::new), self.faults);
        let may_show = |rect: Rect| {
            let ring = corners(rect).map(|corner| corner + at);
            rect.intersects(&Coord::zero())
                || ring.iter().any(|&corner| !faults.separate(at, corner))
                || (0..4).any(|k| faults.separate(ring[k], ring[(k + 1) % 4]))
        };
        let is_hidden = |rect: Rect| self.hides_circle(rect.center() + at, 0.5 * diagonal(rect)) == Some(true);
        let enter = |rect| sector.is_none_or(|sector| sector.may_reach(rect)) && !is_hidden(rect) && may_show(rect);
        index.search(query, enter, |site, point| {
            sector.is_none_or(|sector| sector.holds(point - at))
                && admit(site)
                && !self.hides(point)
                && !faults.separate(at, point)
        })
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
        let links =
            std::iter::successors(self.links.get(self.heads[bin] as usize), |link| self.links.get(link.1 as usize));
        let mut in_bin = links.map(|link| &self.silhouettes[link.0 as usize]);
        in_bin.clone().any(|s| depth > s.far && s.shadow.contains(direction))
            || in_bin.any(|s| depth >= s.near && s.cover.contains(direction) && blocks(s.tree, self.site, point))
    }
}

#[cfg(test)]
mod tests {
    use geo::{Line, LineString, line_string};

    use super::*;
    use crate::testing::{rectangle, scatter};

    fn visibility(faults: &Faults, site: Coord) -> FaultVisibility<'_> {
        let mut visibility = FaultVisibility::new(faults);
        visibility.look_from(site, 1500.0);
        visibility
    }

    #[test]
    fn the_horizon_agrees_with_testing_every_segment() {
        let wiggle = (0..400).map(|i| (f64::from(i) * 2.0, 500.0 + 90.0 * (f64::from(i) / 9.0).sin()));
        let faults = Faults::new(vec![wiggle.collect(), LineString::new(scatter(4, 3))]);
        for site in scatter(40, 1) {
            let visibility = visibility(&faults, site);
            for point in scatter(300, 2) {
                let expected = faults.traces().iter().any(|trace| trace.intersects(&Line::new(site, point)));
                assert_eq!(visibility.hides(point), expected);
                assert_eq!(faults.separate(site, point), expected);
                assert_ne!(visibility.hides_circle(point + Coord { x: 9.0, y: -12.0 }, 15.0), Some(!expected));
            }
        }
    }

    #[test]
    fn the_nearest_in_sight_agree_with_brute_force() {
        let points = scatter(1300, 1);
        let index = Index::new(&points, 0..points.len());
        let corridor = [300.0, 330.0].map(|x| vec![(x, -500.0), (x + 90.0, 400.0), (x - 100.0, 900.0)].into());
        let faults = Faults::new([&corridor[..], &[rectangle(600.0, 200.0, 720.0, 290.0).exterior().clone()]].concat());
        for at in scatter(300, 2) {
            let (query, mut view) = (Query::plain(at * 1.2, 20), FaultVisibility::new(&faults));
            view.look_beyond(query.at, 10.0);
            let in_sight = index.nearest(&query, |site| !faults.separate(query.at, points[site]));
            assert_eq!(view.nearest(&index, &query, None, |_| true), in_sight);
        }
    }

    #[test]
    fn a_closed_outline_leaks_nowhere_on_a_lattice_full_of_ties() {
        let ring = line_string![(x: 0., y: 0.), (x: 2., y: 0.), (x: 4., y: 0.), (x: 4., y: 4.), (x: 2., y: 6.),
            (x: 0., y: 4.), (x: 0., y: 0.)];
        let inside = |p: Coord| geo::Contains::contains(&geo::Polygon::new(ring.clone(), vec![]), &p);
        let faults = Faults::new(vec![ring.clone()]);
        let lattice: Vec<Coord> = (0..81).map(|i| Coord { x: f64::from(i % 9 - 2), y: f64::from(i / 9 - 1) }).collect();
        for &site in &lattice {
            let visibility = visibility(&faults, site);
            let site_inside = inside(site + Coord { x: 1e-4, y: 1e-8 });
            for &point in lattice.iter().filter(|p| !ring.intersects(*p)) {
                if site_inside || inside(point) {
                    assert_eq!(visibility.hides(point), site_inside != inside(point), "{site:?} to {point:?}");
                }
            }
        }
    }
}
