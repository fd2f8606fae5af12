//! Kriging: simple, ordinary, universal and with external drift, from all observations or from neighbours.

mod blended;
mod blocks;
mod data;
mod district;
mod group_tree;
mod joint;
mod kriger;
mod lanes;
mod nearest;
mod plan;
mod prediction;
mod predictor;
mod search;
mod shortcut;
mod system;

pub use joint::MOST_POINTS as MOST_BLOCK_POINTS;
pub(crate) use kriger::Kriger;
pub use plan::Neighbourhood;
pub(crate) use plan::Plan;
pub(crate) use prediction::Statistics;
pub use prediction::{Kriging, Prediction};
pub use predictor::Predictor;
pub(crate) use predictor::{WeightedCovariance, covariances};

#[cfg(test)]
mod tests;
