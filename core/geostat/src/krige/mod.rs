//! Kriging: simple, ordinary, universal and with external drift, from all observations or from neighbours.

mod blocks;
pub(crate) mod censoring;
mod data;
mod district;
mod kriger;
mod lanes;
mod local;
mod nearest;
mod plan;
mod prediction;
mod predictor;
mod setup;
mod shortcut;
mod sparse;
mod system;

pub use blocks::{Block, BlockPrediction, Discretisation, MOST_POINTS as MOST_BLOCK_POINTS, WeightedPoints};
pub(crate) use kriger::Kriger;
pub use plan::Neighbourhood;

pub(crate) use prediction::Statistics;
pub use prediction::{Kriging, Prediction};
pub use predictor::Predictor;
pub(crate) use setup::Setup;
pub use sparse::helper_places;

#[cfg(test)]
mod tests;
