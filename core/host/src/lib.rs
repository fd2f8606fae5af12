//! Binds the `gdal` and `proj` crates, at run time, to the GDAL and PROJ that the host program uses.
//!
//! Every QGIS brings its own versions of the two, so the library links neither. This crate defines each C function
//! that those crates call as a jump through a pointer, and [`bind`] fills the pointers in. Nothing of GDAL or PROJ
//! may be called before [`bind`] has succeeded.

mod error;
mod forward;
mod functions;
mod search;
mod version;

use std::ffi::CStr;
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock, PoisonError};

pub use error::Error;
use gdal::DriverManager;
use serde::Serialize;
pub use version::Version;

/// The drivers of the formats that are written.
const DRIVERS: [&str; 2] = ["GTiff", "GPKG"];

/// A library in use.
#[derive(Debug, Serialize)]
pub struct Bound {
    /// What it says of itself.
    pub version: Version,
    /// Its file.
    pub path: PathBuf,
}

/// The GDAL and PROJ in use.
#[derive(Debug, Serialize)]
pub struct Host {
    /// GDAL.
    pub gdal: Bound,
    /// PROJ.
    pub proj: Bound,
    /// The folders in which PROJ looks for its database and grids.
    pub proj_data: Vec<String>,
}

static HOST: OnceLock<Host> = OnceLock::new();

/// The GDAL and PROJ in use, if [`bind`] has succeeded.
pub fn bound() -> Option<&'static Host> {
    HOST.get()
}

/// Finds GDAL and PROJ, once for the life of the process. After a failure, the next call looks again.
///
/// Libraries that the process has loaded come first, then the files that `TERRAKRIGE_GDAL` and `TERRAKRIGE_PROJ`
/// name, then the system's.
pub fn bind() -> Result<&'static Host, Error> {
    static BINDING: Mutex<()> = Mutex::new(());
    let _alone = BINDING.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(host) = HOST.get() {
        return Ok(host);
    }
    let gdal = search::gdal()?;
    functions::bind_gdal(&gdal)?;
    register_drivers(&gdal.bound)?;
    let proj = search::proj(&gdal)?;
    let proj_data = functions::bind_proj(&proj)?;
    Ok(HOST.get_or_init(|| Host { gdal: gdal.bound, proj: proj.bound, proj_data }))
}

/// Registering is not re-entrant and undoes the host's choice of drivers, so it is left to a host that has done it.
fn register_drivers(gdal: &Bound) -> Result<(), Error> {
    DriverManager::prevent_auto_registration();
    let missing = || DRIVERS.into_iter().find(|name| DriverManager::get_driver_by_name(name).is_err());
    if missing().is_some() {
        DriverManager::register_all();
    }
    missing().map_or(Ok(()), |driver| Err(Error::NoDriver { path: gdal.path.clone(), driver }))
}

/// Keeps GDAL from printing the errors of `work`, which reports them itself. Other threads keep their handlers.
pub fn quietly(_: &Host, work: impl FnOnce()) {
    // SAFETY: a `Host` proves that GDAL is bound. The handler is GDAL's own, and its stack belongs to this thread.
    unsafe { gdal_sys::CPLPushErrorHandler(Some(gdal_sys::CPLQuietErrorHandler)) };
    work();
    // SAFETY: pops the handler pushed above.
    unsafe { gdal_sys::CPLPopErrorHandler() };
}

/// Copies a C string.
///
/// # Safety
///
/// `pointer` is null or NUL-terminated.
unsafe fn text(pointer: *const std::ffi::c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller vouches for it.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}
