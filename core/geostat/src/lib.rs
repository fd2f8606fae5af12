//! Fitting, kriging, validation and simulation without assuming stationarity: a covariance can bend with an
//! orientation, change by zone and stop at faults.
//!
//! ```
//! use terrakrige_geostat::{Family, Kriging, Model, Monitor, Observations, Predictor, Sites, fit};
//!
//! let x = [0.0, 10.0, 20.0, 30.0, 5.0, 15.0, 25.0, 0.0, 10.0, 20.0, 30.0];
//! let y = [0.0, 0.0, 0.0, 0.0, 10.0, 10.0, 10.0, 20.0, 20.0, 20.0, 20.0];
//! let z = [1.0, 1.9, 3.2, 3.9, 1.8, 2.9, 3.6, 1.5, 2.6, 3.4, 4.6];
//! let (observations, monitor) = (Observations::from_arrays(&x, &y, &z)?, Monitor::default());
//! let model = Model::of([Family::Exponential, Family::Nugget]);
//! let fitted = fit(&model, &observations, &Default::default(), &monitor)?;
//! let predictor = Predictor::new(&fitted.mixture, &observations, Kriging::default(), &monitor)?;
//! let middle = predictor.points(&Sites::from_arrays(&[15.0], &[5.0])?, &monitor)?[0];
//! assert!((2.5..3.0).contains(&middle.mean) && middle.lower < middle.mean);
//! # Ok::<(), terrakrige_geostat::Error>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | hold data | [`observations`], at the positions of [`space`] and with the zones and faults of [`geology`] |
//! | look at them | [`explore`]; [`terrain`] makes orientations from lines and surfaces |
//! | describe a model | [`model`]; [`CovarianceMap`] shows what it believes |
//! | estimate it, or have one chosen | [`fit()`], [`auto::decide`] |
//! | predict, check and simulate | [`krige`], [`validate`], [`simulate`] |
//! | get contours, outlines, totals, zones and the next sites | [`derive`](mod@derive) |
//! | map classes, or a stack of horizons | [`classify`], [`horizons`] |
//!
//! Sites lie in the plane unless their [`Space`](space::Space) gives them a height, a time or the globe. Azimuths
//! are degrees clockwise from north. Work runs on the current rayon pool, and no result
//! depends on the number of threads. A [`Monitor`] gives progress, notices and cancellation.

#![forbid(unsafe_code)]

pub mod auto;
pub mod classify;
pub mod derive;
pub mod drillhole;
pub mod explore;
pub mod fit;
pub mod geology;
pub mod horizons;
pub mod krige;
pub mod model;
pub mod observations;
pub mod simulate;
pub mod space;
pub mod terrain;
pub mod validate;

mod covariables;
mod covariance;
mod covariance_map;
mod error;
mod former;
mod monitor;
mod neighbour_search;
mod notice;
mod numeric;
mod prepared;
mod rounding;
mod space_search;
#[cfg(test)]
mod testing;
mod transform;
mod trend;
mod vecchia;

pub use covariables::Donors;
pub use covariance::Ellipse;
pub use covariance_map::CovarianceMap;
pub use error::{Error, Flaw, Resource, Result, Setting};
pub use fit::fit;
#[doc(hidden)]
pub use former::geometry;
pub use krige::{Kriging, Prediction, Predictor};
pub use model::{Family, Mixture, Model};
pub use monitor::Monitor;
pub use notice::{BoundMeaning, IdleReason, Notice};
pub use numeric::stats;
pub use observations::{Observations, Sites};
pub use rounding::rounded;
pub use trend::{Coefficient, Trend};
