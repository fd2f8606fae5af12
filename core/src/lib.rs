//! The tasks of Terrakrige: kriging from GIS files to maps, tables and reports.
//!
//! Each task of a [`Request`] reads a study, computes with [`terrakrige_geostat`], and writes maps, tables or reports.
//! An [`ArrayRequest`] does the like in memory. `docs/abi.md` lists the tasks and their keys.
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

mod arrays;
mod drilling;
mod error;
mod execution;
mod files;
mod formats;
mod gis;
mod mapping;
mod model_file;
mod monitor;
mod parameters;
mod report;
mod study;
mod tasks;
mod wording;

pub use arrays::{ArrayAnswer, ArrayRequest, FittedModel};
pub use error::Error;
pub use monitor::Monitor;
pub use parameters::ABI_VERSION;
pub use tasks::{Finished, Request};
pub use wording::Message;
