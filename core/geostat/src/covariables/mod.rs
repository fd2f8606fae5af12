//! The space of the covariables: their common scale, and a covariance between sites that are alike in them.

mod kernel;
mod scaling;

pub use kernel::{CovariableKernel, KernelSearch, KernelSites};
pub use scaling::Scaling;
