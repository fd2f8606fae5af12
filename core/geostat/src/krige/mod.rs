//! Kriging: simple, ordinary, universal and with external drift, from all observations or from neighbours.

mod blocks;
mod data;
mod district;
mod errors;
mod kriger;
mod lanes;
mod layers;
mod learned;
mod local;
mod nearest;
mod own_places;
mod patches;
mod plan;
mod prediction;
mod predictor;
mod setup;
mod shortcut;
mod slopes;
mod sparse;
pub(crate) mod stand_ins;
mod system;

pub use blocks::{Block, BlockPrediction, Discretisation, MOST_POINTS as MOST_BLOCK_POINTS, WeightedPoints};
pub(crate) use kriger::Kriger;
pub(crate) use layers::Cutter;
pub(crate) use own_places::OwnPlaces;
pub use plan::Neighbourhood;
pub(crate) use plan::Plan;

pub(crate) use prediction::Statistics;
pub use prediction::{Kriging, Prediction};
pub use predictor::Predictor;
pub(crate) use setup::Setup;
pub(crate) use slopes::{SlopeRows, check_dips};
pub use sparse::helper_places;

#[cfg(test)]
mod tests;
