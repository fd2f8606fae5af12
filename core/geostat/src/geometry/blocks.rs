//! Points that stand for an area.

use geo::{Coord, InteriorPoint, Polygon};

use super::{NO_ZONE, Zones, bounds};

/// The centres of a regular grid over the polygons' bounds that fall inside them.
///
/// A rectangle gets `per_side` squared. For a shape that fills less of its bounds, the grid is refined until
/// it gets at least as many. There are never more than `most`.
pub fn discretise(polygons: Vec<Polygon>, per_side: usize, most: usize) -> Vec<Coord> {
    let Some(fallback) = polygons.iter().find_map(Polygon::interior_point) else { return Vec::new() };
    let extent = bounds(polygons.iter().flat_map(|polygon| polygon.exterior().0.iter().copied()));
    let area = Zones::area(polygons);
    let mut inside = Vec::new();
    for side in (0..12).map(|step| (per_side as f64 * 1.4_f64.powi(step)) as usize) {
        let share = |k: usize| (k as f64 + 0.5) / side as f64;
        let grid = (0..side * side).map(|k| {
            extent.min() + Coord { x: extent.width() * share(k % side), y: extent.height() * share(k / side) }
        });
        inside = grid.filter(|&point| area.containing(point) != NO_ZONE).collect();
        if inside.len() >= per_side * per_side {
            break;
        }
    }
    inside.extend(inside.is_empty().then_some(fallback.0));
    let count = inside.len().min(most);
    (0..count).map(|k| inside[k * inside.len() / count]).collect()
}

#[cfg(test)]
mod tests {
    use geo::polygon;

    use super::*;
    use crate::testing::rectangle;

    #[test]
    fn a_rectangle_gets_the_regular_grid_and_a_sliver_enough_points() {
        let expected = [(1.0, 0.5), (3.0, 0.5), (1.0, 1.5), (3.0, 1.5)].map(Coord::from);
        assert_eq!(discretise(vec![rectangle(0.0, 0.0, 4.0, 2.0)], 2, 100), expected);
        let sliver = polygon![(x: 0., y: 0.), (x: 100., y: 90.), (x: 100., y: 100.)];
        assert!(discretise(vec![sliver], 10, 1000).len() >= 100);
    }
}
