//! Orientation fields from what users have: lines, surfaces, or the samples alone.

mod lines;
mod samples;
mod surface;

pub use lines::LineField;
pub use samples::{LocalAxis, SampleField};
pub use surface::{Follow, Smoothing};

#[doc(hidden)]
pub use crate::former::terrain::*;
