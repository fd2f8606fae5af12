//! The space of the covariables: their common scale, a covariance between sites that are alike in them, trees that
//! split them, and values for the sites that lack some.

mod basis;
mod donors;
mod kernel;
mod scaling;
mod trees;

pub(crate) use basis::KernelBasis;
pub use donors::Donors;
pub(crate) use kernel::{CovariableKernel, KernelSearch, KernelSites};
pub(crate) use scaling::Scaling;
pub(crate) use trees::BoostedTrees;
