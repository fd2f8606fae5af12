//! A model's transform once it has met the observations.

mod anamorphosis;
mod inexact;
mod scores;

pub use anamorphosis::{Anamorphosis, tied_extreme};
pub use inexact::Inexact;
pub use scores::Scores;
