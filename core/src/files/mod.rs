//! Paths, and outputs that appear together and whole.

mod outputs;
mod paths;
mod recovery;
mod replacement;

pub use outputs::{Outputs, Staged};
pub use paths::{relative, resolved};
