//! The paths that public items had in earlier releases.

pub mod geometry {
    pub use crate::geology::{CovariableSource, Drainage, Faults, Geology, NO_ZONE, ZoneId, Zones};
    pub use crate::space::*;
}

pub mod observations {
    pub use crate::space::{Frame, Position};
}

pub mod terrain {
    pub use crate::terrain::LocalAxis as Direction;
}
