//! The stages of an automatic choice. Each is a file with a function `run`, and a line in the list below.

use super::draft::ModelDraft;
use super::verdict::Verdict;
use crate::error::Result;
use crate::monitor::Monitor;
pub use bounds::upper_bound;
pub use misfits::find as find_misfits;
pub use transform::shifted;

/// Adds to the draft, and tells what it tried.
type Stage = fn(&mut ModelDraft, &Monitor) -> Result<Vec<Verdict>>;

macro_rules! stages {
    ($($module:ident: $share:literal,)*) => {
        $(mod $module;)*

        /// In their order, each with its share of the progress.
        pub const STAGES: &[(Stage, f64)] = &[$(($module::run, $share),)*];
    };
}

stages! {
    misfits: 1.0,
    transform: 2.0,
    trend: 2.0,
    learned: 3.0,
    bounds: 0.0,
    covariance: 12.0,
    hedge: 1.0,
    orientation: 2.0,
    cokriging: 4.0,
    calibration: 1.0,
}
