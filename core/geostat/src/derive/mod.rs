//! What is made from a map: contours, outlines, totals, zones, and the sites to sample next.
//!
//! Whatever concerns many places at once comes from their joint distribution, since the errors of neighbours go together.

mod contours;
mod design;
mod dissimilarity;
mod effects;
mod excursion;
mod regions;
mod selection;
mod totals;
mod zoning;

pub use contours::{Contour, Levels, contours};
pub use design::{Design, Doubt, next_sites, sites_to_drop};
pub use dissimilarity::Dissimilarity;
pub use effects::{CovariableEffect, effects};
pub use excursion::{ExcursionSets, Status};
pub use regions::Region;
pub use totals::{Bracket, Total, Totals};
pub use zoning::{MOST_ZONES, Zoning, separation};
