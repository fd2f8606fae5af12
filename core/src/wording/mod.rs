//! What the mathematics reports, put in the terms of the dialogs: their steps, their parameters, and what to do.

mod errors;
mod flaws;
mod notices;

pub use notices::{Message, message, sentence};
