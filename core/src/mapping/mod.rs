//! From a study and a model to values on a grid or at targets.

mod bands;
mod coverage;
mod decisions;
mod ensemble;
mod kriging;
mod learned;
mod maps;
mod outline;
mod output_grid;
mod selection;
mod targets;
mod thumbnail;
mod tiles;

pub use bands::{BandWriter, single_band};
pub use decisions::{BandModel, Chooser, Mapped, SeriesBand, decide};
pub use ensemble::{DrawnSites, Ensemble, EnsembleSettings, MOST_REALISATIONS, batch_monitor};
pub use kriging::KrigingRequest;
pub use learned::write_field;
pub use maps::{Mapper, Maps, Statistic};
pub use output_grid::{Cells, GridRequest, OutputGrid};
pub use selection::{Chosen, MappedArea, Selection};
pub use targets::{MOST_POLYGON_POINTS, TargetTable, Targets};
pub use thumbnail::Thumbnail;
pub use tiles::{GridPass, spread, stream_tiles};
