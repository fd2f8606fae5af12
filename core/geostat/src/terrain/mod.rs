//! Orientation fields from what users have: lines and surfaces.

mod lines;
mod surface;

pub use lines::LineField;
pub use surface::{Follow, Smoothing};
