//! What the mathematics reports, put in the terms of the dialogs: their steps, their parameters, and what to do.

mod errors;
mod flaws;
mod lists;
mod models;
mod notices;
pub mod verdicts;

pub use lists::some_of;
pub use models::{departure, description, learned_trend};
pub use notices::{Message, message, sentence};
