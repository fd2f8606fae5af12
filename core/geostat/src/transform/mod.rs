//! A model's transform once it has met the observations.

mod anamorphosis;
mod scores;

pub use anamorphosis::{Anamorphosis, tied_extreme};
pub use scores::Scores;
