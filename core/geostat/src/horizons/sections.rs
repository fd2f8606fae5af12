//! Choosing the wells that cross-sections pass through.

use super::wells::Well;
use super::{Pick, Stack};
use crate::numeric::stats::span;
use crate::space::{Position, inner, middle, principal_axis};

/// A section is cut into so many stretches, and takes a well from each.
const STRETCHES: usize = 9;

/// A well on a cross-section.
#[derive(Debug, Clone)]
pub struct SectionWell {
    /// That of its highest pick.
    pub position: Position,
    /// From the top down, with the horizons counted from the top.
    pub picks: Vec<Pick>,
    /// Where it ends, if that is known.
    pub bottom: Option<f64>,
}

impl Stack {
    /// The wells of a section along the survey's length, and of one across it, unless they would be fewer than two.
    pub fn sections(&self) -> Vec<Vec<SectionWell>> {
        let drawn = |well: &Well| {
            let picks =
                well.picks.iter().enumerate().filter_map(|(horizon, pick)| Some(pick.as_ref()?.as_pick(horizon)));
            let position = self.wells.position(*well.picks.iter().flatten().next()?);
            Some(SectionWell { position, picks: picks.collect(), bottom: well.bottom.map(|bottom| bottom.elevation) })
        };
        let wells: Vec<SectionWell> = self.wells.all.iter().filter_map(drawn).collect();
        let points: Vec<Position> = wells.iter().map(|well| well.position).collect();
        let (centre, (length, _)) = (middle(&points), principal_axis(&points));
        let width = Position { x: length.y, y: -length.x };

        let section = |(along, across): (Position, Position)| {
            let (start, end) = span(points.iter().map(|&point| inner(point - centre, along)));
            let step = (end - start) / STRETCHES as f64;
            let stretch = |well: &SectionWell| {
                (((inner(well.position - centre, along) - start) / step) as usize).min(STRETCHES - 1)
            };
            // A well with every pick is worth a detour of one stretch.
            let cost = |well: &SectionWell| {
                inner(well.position - centre, across).abs() - step * well.picks.len() as f64 / self.order.len() as f64
            };
            let best = |index: usize| {
                wells.iter().filter(|well| stretch(well) == index).min_by(|a, b| cost(a).total_cmp(&cost(b)))
            };
            Vec::from_iter((0..STRETCHES).filter_map(best).cloned())
        };
        [(length, width), (width, length)].into_iter().map(section).filter(|wells| wells.len() > 1).collect()
    }
}
