//! The weighted points that stand for a polygon: as many as its size, the range and the observations in it call for.

use geo::{Coord, InteriorPoint, Polygon};

use crate::covariance::BoundComponent;
use crate::geology::{NO_ZONE, Zones};
use crate::model::{Key, Settled};

use crate::numeric::stats::median;
use crate::observations::Observations;
use crate::space::{AreaPart, Index, corners};

/// The most points in one block. Its variance takes every pair of them.
pub const MOST_POINTS: usize = 32_768;

/// The same where every point's kernel has to be integrated.
const MOST_INTEGRATED_POINTS: usize = 2048;

/// The points along each side of a polygon's bounds, unless it needs more.
const PER_SIDE: usize = 16;

/// The midpoint rule's own error adds a few per cent to the variance with so many points along a practical range, and
/// so many for each observation in the polygon.
const POINTS_PER_RANGE: f64 = 4.0;
const POINTS_PER_OBSERVATION: f64 = 8.0;

/// A short range alone asks for no more points than this. Beyond, the doubt about the mean outweighs that error.
const MOST_FOR_RANGE: f64 = 4096.0;

/// A cell that a zone's edge or a fault runs through is halved this many times.
const HALVINGS_AT_BREAKS: usize = 6;

/// An edge within this share of a cell's size from its border does not count as running through it.
const BORDER: f64 = 0.02;

/// The range is the median over this many observations.
const RANGE_SAMPLE: usize = 200;

/// How to discretise polygons for one model and its observations.
#[derive(Debug)]
pub struct Discretisation<'a> {
    observations: &'a Observations,
    /// A fixed number of points along a side, which turns refinement off.
    per_side: Option<usize>,
    index: std::sync::OnceLock<Index>,
    range: f64,
    most: usize,
    has_zones: bool,
    has_faults: bool,
}

/// Points that stand for an area.
#[derive(Debug, Clone, Default)]
pub struct WeightedPoints {
    /// The centroid of each cell.
    pub points: Vec<Coord>,
    /// The area of each cell.
    pub weights: Vec<f64>,
    /// Whether they are too few for the observations among them, which makes a variance too large.
    pub is_coarse: bool,
}

impl<'a> Discretisation<'a> {
    /// With `per_side`, a rectangle gets exactly that regular grid, and any other shape at least as many points.
    pub fn new(model: &Settled, observations: &'a Observations, per_side: Option<usize>) -> Self {
        Self {
            observations,
            per_side,
            index: std::sync::OnceLock::new(),
            range: shortest_range(model, observations),
            most: if model.is_integrated() && per_side.is_none() { MOST_INTEGRATED_POINTS } else { MOST_POINTS },
            has_zones: model.uses_zones(),
            has_faults: model.components.iter().any(|component| component.faults),
        }
    }

    /// The points for all that some polygons cover. A polygon without area gets one point.
    pub fn of(&self, polygons: &[Polygon]) -> WeightedPoints {
        let Some(whole) = AreaPart::covering(polygons) else {
            let points: Vec<Coord> = polygons.iter().filter_map(|polygon| Some(polygon.interior_point()?.0)).collect();
            return WeightedPoints { weights: vec![1.0; points.len()], points, is_coarse: false };
        };
        let (mut side, mut is_coarse) = (f64::INFINITY, false);
        if self.per_side.is_none() {
            let wanted = POINTS_PER_OBSERVATION * self.observations_in(polygons, &whole) as f64;
            let side_for = |count: f64| (whole.area / count).sqrt();
            side = (self.range / POINTS_PER_RANGE).max(side_for(MOST_FOR_RANGE)).min(side_for(wanted));
            side = side.max(side_for(self.most as f64));
            is_coarse = wanted > 2.0 * self.most as f64;
        }
        let mut cells = self.cells(&whole, side);
        if self.per_side.is_none() {
            // A cut along the break leaves one half whole.
            let broken = |halves: &Vec<AreaPart>| halves.iter().filter(|half| self.is_broken(half)).count();
            let halves =
                |cell: &AreaPart| self.is_broken(cell).then(|| cell.halvings().into_iter().min_by_key(broken))?;
            (0..HALVINGS_AT_BREAKS).for_each(|_| halve(&mut cells, self.most, halves));
        }
        let (points, weights) = cells.iter().map(|cell| (cell.centroid, cell.area)).unzip();
        WeightedPoints { points, weights, is_coarse }
    }

    fn observations_in(&self, polygons: &[Polygon], whole: &AreaPart) -> usize {
        let points = &self.observations.sites.points;
        let (index, area) =
            (self.index.get_or_init(|| Index::new(points, 0..points.len())), Zones::area(polygons.to_vec()));
        let within = index.within(whole.bounds).filter(|&site| area.containing(points[site]) != NO_ZONE);
        // The levels of one hole or station ask for no more points than one does.
        let has_levels = self.observations.sites.space.has_levels();
        within.filter(|&site| !has_levels || index.at(points[site], &self.observations.frame) == Some(site)).count()
    }

    /// Cells of about that side or less, as far as their number allows.
    fn cells(&self, whole: &AreaPart, mut side: f64) -> Vec<AreaPart> {
        const WIDENING: f64 = 1.1;
        /// Enough to get from one cell to any number, even if they differ widely in size.
        const MOST_ROUNDS: usize = 64;
        let per_side = self.per_side.unwrap_or(PER_SIDE).clamp(1, self.most.isqrt());
        let mut cells = loop {
            let across = |length: f64| per_side.max((length / side).ceil() as usize);
            match whole.lattice(across(whole.bounds.width()), across(whole.bounds.height()), self.most) {
                Some(cells) => break cells,
                None => side *= WIDENING,
            }
        };
        // A shape that fills little of its bounds has few cells so far.
        for _ in 0..MOST_ROUNDS {
            let largest = cells.iter().map(AreaPart::size).fold(0.0, f64::max);
            let is_large = |cell: &AreaPart| cell.size() > largest / std::f64::consts::SQRT_2;
            halve(&mut cells, per_side * per_side, |cell| {
                is_large(cell).then(|| cell.halvings().into_iter().next())?
            });
        }
        cells
    }

    fn is_broken(&self, cell: &AreaPart) -> bool {
        let margin = (cell.bounds.max() - cell.bounds.min()) * BORDER;
        let inner = geo::Rect::new(cell.bounds.min() + margin, cell.bounds.max() - margin);
        let geology = &self.observations.geology;
        (self.has_zones && geology.zones.sole_zone(inner).is_none())
            || (self.has_faults && corners(inner).iter().any(|&corner| geology.faults.separate(inner.center(), corner)))
    }
}

/// Replaces each cell that has `halves` by them, while there are fewer than `enough`.
fn halve(cells: &mut Vec<AreaPart>, enough: usize, halves: impl Fn(&AreaPart) -> Option<Vec<AreaPart>>) {
    for index in 0..cells.len() {
        if cells.len() >= enough {
            return;
        }
        let mut halves = halves(&cells[index]).into_iter().flatten();
        if let Some(first) = halves.next() {
            cells[index] = first;
        }
        cells.extend(halves);
    }
}

/// The shortest practical range of any component, across its ellipse.
fn shortest_range(model: &Settled, observations: &Observations) -> f64 {
    let (sites, rows) = (&observations.sites, observations.sample(RANGE_SAMPLE, 0));
    let bounded = model.components.iter().enumerate().filter(|(_, c)| c.takes(Key::Ratio) && !c.family.is_intrinsic());
    let ranges = bounded.map(|(index, component)| {
        let member = BoundComponent::new(model, index, &observations.geology);
        let ellipses = rows.iter().map(|&row| member.at(sites, row)).filter(|ellipse| ellipse.sill > 0.0);
        median(ellipses.map(|ellipse| ellipse.range * ellipse.ratio)) * component.practical_range().unwrap_or(1.0)
    });
    ranges.fold(f64::INFINITY, f64::min) / observations.frame.unit()
}
