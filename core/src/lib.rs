//! Kriging with covariances that the GIS shapes: they bend with an orientation raster, change by zone and
//! stop at faults.
//!
//! The crate has one entry point, [`Request`]. Each of its tasks reads through `gis`, computes, and writes
//! through `gis` again; the mathematics never sees a file. `docs/abi.md` lists the tasks and their keys.
//!
//! ```
//! use terrakrige_core::{Monitor, Request};
//!
//! let request = Request::parse(r#"{"abi": 1, "task": "specify", "parameters": {"family": "matern"}}"#)?;
//! let answer = request.run(&Monitor::default())?;
//! assert_eq!(answer["model"]["components"][1]["family"], "nugget");
//! # Ok::<(), terrakrige_core::Error>(())
//! ```

#![forbid(unsafe_code)]

mod auto;
mod covariance;
mod error;
mod explore;
mod fit;
mod geometry;
mod gis;
mod grid;
mod krige;
mod model;
mod monitor;
mod numeric;
mod prepared;
mod report;
mod simulate;
mod survey;
mod tasks;
mod terrain;
#[cfg(test)]
mod testing;
mod validate;
mod vecchia;

pub use error::Error;
pub use monitor::{Message, Monitor};
pub use tasks::{ABI_VERSION, Finished, Request};
