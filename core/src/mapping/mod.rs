//! From a study and a model to values on a grid or at targets.

mod bands;
mod contours;
mod coverage;
mod decisions;
mod ensemble;
mod ground;
mod kriging;
mod learned;
mod maps;
mod outline;
mod output_grid;
mod profiles;
mod selection;
mod slices;
mod stack;
mod targets;
mod thumbnail;
mod tiles;

pub use bands::{BandWriter, with_one_model};
pub use decisions::{BandModel, Chooser, Mapped, SeriesBand, decide};
pub use ensemble::{DrawnSites, Ensemble, EnsembleSettings, MOST_REALISATIONS, batch_monitor};
pub use kriging::KrigingRequest;
pub use learned::{write_azimuths, write_field};
pub use maps::{Mapper, Maps, StagedMaps, Statistic};
pub use output_grid::{Cells, GridRequest, OutputGrid};
pub use profiles::{Profiles, Section, StationHistory};
pub use selection::{Chosen, MappedArea, Selection};
pub use slices::{MOST_BANDS, SliceRequest, Slices};
pub use stack::MapStack;
pub use targets::{MOST_POLYGON_POINTS, Resolution, TargetTable, Targets};
pub use thumbnail::Thumbnail;
pub use tiles::{GridPass, spread, stream_tiles};
