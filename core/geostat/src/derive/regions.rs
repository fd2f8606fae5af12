//! Polygons around the cells of a grid that have one label. They tile the labelled cells without gap or overlap.
//!
//! A border passes between the centres of two unlike cells, and both sides get the very same vertex there. It passes
//! through a corner only where three labels, or the edge of the data, meet.

use geo::Area;
use geo_types::{LineString, Polygon};
use rustc_hash::FxHashMap;

use crate::space::{Grid, Position};

/// Of a cell that belongs to no region.
pub const NO_LABEL: usize = usize::MAX;

/// A border keeps this share of a cell from either centre.
const CLEARANCE: f64 = 0.02;

/// The step across each side of a cell, and the corner at which the next side starts.
const SIDES: [([isize; 2], [isize; 2]); 4] = [([0, -1], [1, 0]), ([1, 0], [1, 1]), ([0, 1], [0, 1]), ([-1, 0], [0, 0])];

/// Cells of one label that hang together.
#[derive(Debug, Clone)]
pub struct Region {
    /// That label.
    pub label: usize,
    /// In the grid's coordinates.
    pub polygon: Polygon,
}

/// A label for each cell of a grid.
pub(super) struct Labelled<'a> {
    pub grid: &'a Grid,
    pub labels: &'a [usize],
}

impl Labelled<'_> {
    fn index(&self, [column, row]: [isize; 2]) -> Option<usize> {
        let is_inside =
            (0..self.grid.columns as isize).contains(&column) && (0..self.grid.rows as isize).contains(&row);
        is_inside.then(|| row as usize * self.grid.columns + column as usize)
    }

    fn place(&self, cell: usize) -> [isize; 2] {
        [(cell % self.grid.columns) as isize, (cell / self.grid.columns) as isize]
    }

    /// The cell across one side, if it has a label.
    fn across(&self, cell: usize, side: usize) -> Option<usize> {
        let ([column, row], [right, down]) = (self.place(cell), SIDES[side].0);
        self.index([column + right, row + down]).filter(|&other| self.labels[other] != NO_LABEL)
    }

    fn alike(&self, cell: usize, side: usize) -> Option<usize> {
        self.across(cell, side).filter(|&other| self.labels[other] == self.labels[cell])
    }

    /// The labelled cells that share a side with one.
    pub fn neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        (0..4).filter_map(move |side| self.across(cell, side))
    }

    /// The sets of cells of one label that are joined by their sides.
    pub fn pieces(&self) -> Vec<Vec<usize>> {
        let mut is_seen: Vec<bool> = self.labels.iter().map(|&label| label == NO_LABEL).collect();
        let mut pieces = Vec::new();
        for first in 0..is_seen.len() {
            let mut piece = Vec::from_iter((!std::mem::replace(&mut is_seen[first], true)).then_some(first));
            let mut next = 0;
            while let Some(&cell) = piece.get(next) {
                let alike = (0..4).filter_map(|side| self.alike(cell, side));
                piece.extend(alike.filter(|&other| !std::mem::replace(&mut is_seen[other], true)));
                next += 1;
            }
            pieces.extend((!piece.is_empty()).then_some(piece));
        }
        pieces
    }

    fn is_junction(&self, [column, row]: [isize; 2]) -> bool {
        let around = [[column - 1, row - 1], [column, row - 1], [column, row], [column - 1, row]];
        let labels = around.map(|place| self.index(place).map_or(NO_LABEL, |cell| self.labels[cell]));
        labels.contains(&NO_LABEL) || (0..4).filter(|&at| labels[at] != labels[(at + 1) % 4]).count() > 2
    }

    /// Follows a border from one side of a cell back to it. Where it touches itself, it is cut into simple rings.
    fn rings(
        &self,
        start: (usize, usize),
        is_done: &mut [[bool; 4]],
        crossing: &dyn Fn(usize, usize) -> f64,
    ) -> Vec<Vec<Position>> {
        let centre = |cell: usize| self.place(cell).map(|at| at as f64 + 0.5);
        let (mut rings, mut ring) = (Vec::new(), Vec::new());
        let mut corners = FxHashMap::default();
        let (mut cell, mut side) = start;
        while !std::mem::replace(&mut is_done[cell][side], true) {
            if let Some(other) = self.across(cell, side) {
                let (first, second) = (cell.min(other), cell.max(other));
                let share = crossing(first, second).clamp(CLEARANCE, 1.0 - CLEARANCE);
                let [column, row] =
                    [0, 1].map(|axis| centre(first)[axis] + share * (centre(second)[axis] - centre(first)[axis]));
                ring.push(self.grid.position(column, row));
            }
            let corner = [0, 1].map(|axis| self.place(cell)[axis] + SIDES[side].1[axis]);
            if self.is_junction(corner) {
                if let Some(&earlier) = corners.get(&corner) {
                    rings.push(ring.split_off(earlier));
                    corners.retain(|_, at| *at < earlier);
                }
                corners.insert(corner, ring.len());
                ring.push(self.grid.position(corner[0] as f64, corner[1] as f64));
            }
            (cell, side) = match self.alike(cell, (side + 1) % 4) {
                None => (cell, (side + 1) % 4),
                Some(ahead) => self.alike(ahead, side).map_or((ahead, side), |beyond| (beyond, (side + 3) % 4)),
            };
        }
        rings.push(ring);
        rings
    }
}

/// The regions of some labels, which come row by row. `crossing` tells how far from the first of two neighbouring cells
/// to the second their border lies.
pub fn regions(grid: &Grid, labels: &[usize], crossing: impl Fn(usize, usize) -> f64) -> Vec<Region> {
    let labelled = Labelled { grid, labels };
    let mut is_done = vec![[false; 4]; labels.len()];
    let region = |piece: Vec<usize>| {
        let mut rings: Vec<Polygon> = Vec::new();
        for (cell, side) in piece.iter().flat_map(|&cell| (0..4).map(move |side| (cell, side))) {
            if !is_done[cell][side] && labelled.alike(cell, side).is_none() {
                let found = labelled.rings((cell, side), &mut is_done, &crossing);
                rings.extend(found.into_iter().map(|ring| Polygon::new(LineString::new(ring), Vec::new())));
            }
        }
        rings.sort_by(|a, b| a.unsigned_area().total_cmp(&b.unsigned_area()));
        let mut rings: Vec<LineString> = rings.into_iter().map(|ring| ring.into_inner().0).collect();
        Some(Region { label: labels[piece[0]], polygon: Polygon::new(rings.pop()?, rings) })
    };
    labelled.pieces().into_iter().filter_map(region).collect()
}

#[cfg(test)]
mod tests {
    use geo::{Contains, Validation};
    use geo_types::Rect;
    use rand::Rng;

    use super::*;
    use crate::numeric::random::stream;

    #[test]
    fn random_labels_give_valid_polygons_that_tile_their_cells() {
        let grid = Grid::covering(Rect::new((0.0, 0.0), (24.0, 18.0)), 2.0).unwrap();
        for seed in 0..40 {
            let mut rng = stream(seed, &[]);
            let choices = &[0, 0, 0, 1, 1, 2, NO_LABEL][..4 + seed as usize % 4];
            let labels: Vec<usize> =
                (0..grid.cell_count()).map(|_| choices[rng.random_range(0..choices.len())]).collect();
            let found = regions(&grid, &labels, |a, b| ((7 * a + b) % 11) as f64 / 10.0);
            assert!(found.iter().all(|region| region.polygon.is_valid()), "{seed}");
            let area: f64 = found.iter().map(|region| region.polygon.unsigned_area()).sum();
            assert!((area - 4.0 * labels.iter().filter(|&&label| label != NO_LABEL).count() as f64).abs() < 1e-9);
            for (centre, &label) in grid.centres(grid.whole()).iter().zip(&labels) {
                let over = found.iter().filter(|region| region.polygon.contains(centre)).map(|region| region.label);
                assert_eq!(Vec::from_iter(over), Vec::from_iter((label != NO_LABEL).then_some(label)));
            }
        }
    }
}
