//! Finding GDAL and PROJ: in the process, where the environment says, or in the system.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::error::Error as _;
use std::ffi::{c_char, c_void};
use std::path::{Path, PathBuf};

use findshlibs::{Avma, Segment, SharedLibrary, TargetSharedLibrary};
use libloading::Library;

use crate::{Bound, Error, Version, text};

/// One of the two libraries.
struct Kind {
    name: &'static str,
    oldest: Version,
    /// The numbers in its Unix file names, from the oldest release that works to well beyond the newest.
    interfaces: std::ops::Range<u32>,
    /// Asks a file for its version. `None` if it is another library.
    version: fn(&'static Library) -> Option<(Version, *mut c_void)>,
}

const GDAL: Kind = Kind { name: "GDAL", oldest: Version(3, 3, 0), interfaces: 29..70, version: gdal_version };
const PROJ: Kind = Kind { name: "PROJ", oldest: Version(8, 1, 0), interfaces: 22..40, version: proj_version };

/// A library that stays loaded until the process ends.
pub struct Found {
    pub name: &'static str,
    pub bound: Bound,
    library: &'static Library,
}

impl Found {
    pub fn address(&self, function: &str) -> Option<*mut c_void> {
        address(self.library, function)
    }
}

/// On Unix this also searches the libraries that the library links.
fn address(library: &Library, function: &str) -> Option<*mut c_void> {
    // A PROJ that is built to live beside another has this prefix on every function.
    [function.to_owned(), format!("internal_{function}")].into_iter().find_map(|name| {
        // SAFETY: the symbol is only taken as an address.
        unsafe { library.get::<*mut c_void>(name.as_str()) }.ok().map(|symbol| *symbol)
    })
}

fn gdal_version(library: &Library) -> Option<(Version, *mut c_void)> {
    type VersionInfo = unsafe extern "C" fn(*const c_char) -> *const c_char;
    let function = address(library, "GDALVersionInfo")?;
    // SAFETY: every GDAL declares the function so, and returns a C string.
    let number = unsafe { text(std::mem::transmute::<*mut c_void, VersionInfo>(function)(c"VERSION_NUM".as_ptr())) };
    let number: i32 = number.parse().ok()?;
    Some((Version(number / 1_000_000, number / 10_000 % 100, number / 100 % 100), function))
}

fn proj_version(library: &Library) -> Option<(Version, *mut c_void)> {
    type Info = unsafe extern "C" fn() -> proj_sys::PJ_INFO;
    let function = address(library, "proj_info")?;
    // SAFETY: every PROJ declares the function so.
    let info = unsafe { std::mem::transmute::<*mut c_void, Info>(function)() };
    Some((Version(info.major, info.minor, info.patch), function))
}

/// The version of the PROJ that the bound GDAL calls.
pub fn proj_of_gdal() -> Version {
    let mut version = Version(0, 0, 0);
    // SAFETY: GDAL is bound before PROJ is sought, and the three numbers are writable.
    unsafe { gdal_sys::OSRGetPROJVersion(&raw mut version.0, &raw mut version.1, &raw mut version.2) };
    version
}

/// The first GDAL that the process loaded is the host's own; later ones came with Python packages.
pub fn gdal() -> Result<Found, Error> {
    let loaded = GDAL.loaded().into_iter().find_map(|path| GDAL.open(&path).ok());
    let found = match loaded {
        Some(found) => found,
        None => GDAL.named().unwrap_or_else(|| GDAL.of_system())?,
    };
    GDAL.check_age(found)
}

/// A process can hold several PROJs. The one that its GDAL uses is reached through GDAL on Unix, and is known by
/// its version and folder on Windows. A GDAL may also hide its PROJ, and then any other has to do.
pub fn proj(gdal: &Found) -> Result<Found, Error> {
    let mut paths = PROJ.loaded();
    paths.sort_by_key(|path| path.parent() != gdal.bound.path.parent());
    paths.insert(0, gdal.bound.path.clone());
    let (of_gdal, others): (Vec<Found>, Vec<Found>) = paths
        .iter()
        .filter_map(|path| PROJ.open(path).ok())
        .partition(|found| found.bound.version == proj_of_gdal() && found.bound.version >= PROJ.oldest);
    let found = match of_gdal.into_iter().next().map(Ok).or_else(|| PROJ.named()) {
        Some(found) => found?,
        None => others.into_iter().max_by_key(|found| found.bound.version).map_or_else(|| PROJ.of_system(), Ok)?,
    };
    PROJ.check_age(found)
}

impl Kind {
    fn stem(&self) -> String {
        self.name.to_lowercase()
    }

    /// The files in the process whose names could be this library's, in the order in which they were loaded.
    fn loaded(&self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        TargetSharedLibrary::each(|library| paths.push(PathBuf::from(library.name())));
        paths.retain(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            name.trim_start_matches("lib").starts_with(&self.stem())
        });
        paths
    }

    /// The file that the environment names, if it names one.
    fn named(&self) -> Option<Result<Found, Error>> {
        let path =
            PathBuf::from(std::env::var_os(format!("TERRAKRIGE_{}", self.name)).filter(|path| !path.is_empty())?);
        Some(self.open(&path).map_err(|cause| Error::Unloadable { library: self.name, path, cause }))
    }

    /// The newest that the system's loader finds.
    fn of_system(&self) -> Result<Found, Error> {
        let stem = self.stem();
        let numbered = self.interfaces.clone().rev();
        let mut names = vec![format!("{DLL_PREFIX}{stem}{DLL_SUFFIX}")];
        let mut folders = vec![""];
        if cfg!(windows) {
            // As in gdal312.dll, proj_9.dll and proj_9_4.dll.
            names.extend((303..340).rev().map(|release| format!("{stem}{release}.dll")));
            for major in (8..12).rev() {
                names.push(format!("{stem}_{major}.dll"));
                names.extend((0..10).rev().map(|minor| format!("{stem}_{major}_{minor}.dll")));
            }
        } else if cfg!(target_vendor = "apple") {
            names.extend(numbered.map(|interface| format!("lib{stem}.{interface}.dylib")));
            folders.extend(["/opt/homebrew/lib", "/usr/local/lib", "/opt/local/lib"]);
        } else {
            names.extend(numbered.map(|interface| format!("lib{stem}.so.{interface}")));
        }
        let mut paths = folders.iter().flat_map(|folder| names.iter().map(move |name| Path::new(folder).join(name)));
        paths.find_map(|path| self.open(&path).ok()).ok_or(Error::NotFound { library: self.name })
    }

    fn open(&self, path: &Path) -> Result<Found, String> {
        let library = load(path).map_err(|error| error.source().unwrap_or(&error).to_string())?;
        // Neither library is safe to unload.
        let library = Box::leak(Box::new(library));
        let (version, function) = (self.version)(library).ok_or("it is another library")?;
        Ok(Found { name: self.name, bound: Bound { version, path: file_of(function).unwrap_or(path.into()) }, library })
    }

    fn check_age(&self, found: Found) -> Result<Found, Error> {
        if found.bound.version < self.oldest {
            let Bound { version, path } = found.bound;
            return Err(Error::TooOld { library: self.name, path, version, oldest: self.oldest });
        }
        Ok(found)
    }
}

fn load(path: &Path) -> Result<Library, libloading::Error> {
    #[cfg(windows)]
    if let Some(path) = std::path::absolute(path).ok().filter(|path| path.is_file()) {
        use libloading::os::windows;
        // SAFETY: as below. The flag lets the library find those that it needs in its own folder.
        let library = unsafe { windows::Library::load_with_flags(path, windows::LOAD_WITH_ALTERED_SEARCH_PATH) };
        return library.map(Library::from);
    }
    // SAFETY: the file is loaded already, or the user or the system gives it as GDAL or PROJ, whose start-up is sound.
    unsafe { Library::new(path) }
}

/// The loaded file that holds a function.
fn file_of(function: *mut c_void) -> Option<PathBuf> {
    let mut file = None;
    TargetSharedLibrary::each(|library| {
        if library.segments().any(|segment| segment.is_code() && segment.contains_avma(library, Avma(function.addr())))
        {
            file = Some(PathBuf::from(library.name()));
        }
    });
    file
}
