//! Why GDAL or PROJ cannot be used.

use std::path::PathBuf;

use crate::Version;

/// Why GDAL or PROJ cannot be used.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The process has not loaded the library, and the system has none.
    #[error("No {library} library was found")]
    NotFound {
        /// `GDAL` or `PROJ`.
        library: &'static str,
    },
    /// An environment variable names something that is not the library.
    #[error("TERRAKRIGE_{library} names {}, which cannot be loaded as {library} ({cause})", path.display())]
    Unloadable {
        /// `GDAL` or `PROJ`.
        library: &'static str,
        /// What the variable names.
        path: PathBuf,
        /// The loader's words.
        cause: String,
    },
    /// The library is older than the oldest that works.
    #[error("{} is {library} {version}, but {oldest} or later is needed", path.display())]
    TooOld {
        /// `GDAL` or `PROJ`.
        library: &'static str,
        /// Its file.
        path: PathBuf,
        /// Its version.
        version: Version,
        /// The oldest that works.
        oldest: Version,
    },
    /// The library lacks a function.
    #[error("The {library} library {} lacks the function {function}", path.display())]
    NoFunction {
        /// `GDAL` or `PROJ`.
        library: &'static str,
        /// Its file.
        path: PathBuf,
        /// The first that is missing.
        function: &'static str,
    },
    /// GDAL lacks a format that is written.
    #[error("The GDAL library {} lacks the driver {driver}, or has it switched off", path.display())]
    NoDriver {
        /// Its file.
        path: PathBuf,
        /// The first that is missing.
        driver: &'static str,
    },
}

impl Error {
    /// What the user can do about it.
    pub fn remedy(&self) -> String {
        let library = match self {
            Self::NotFound { library }
            | Self::Unloadable { library, .. }
            | Self::TooOld { library, .. }
            | Self::NoFunction { library, .. } => library,
            Self::NoDriver { .. } => return "Switch it on in the GDAL settings of QGIS, or in GDAL_SKIP".into(),
        };
        format!("Use QGIS 3.22 or later. Outside QGIS, install {library}, or set TERRAKRIGE_{library} to its library")
    }
}
