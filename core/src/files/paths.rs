//! Paths, as each system spells and compares them.

use std::io;
use std::path::{Path, PathBuf};

/// The absolute path of a file or folder that exists, fit for messages, studies and GDAL.
pub fn resolved(path: &Path) -> io::Result<PathBuf> {
    // On Windows the canonical path starts with `\\?\`, trades a drive letter for its server, and cannot be had on
    // some virtual drives.
    if cfg!(windows) && !path.is_symlink() {
        path.metadata()?;
        return std::path::absolute(dunce::simplified(path));
    }
    dunce::canonicalize(path)
}

/// What every spelling of one file has in common, whether or not the file exists yet.
#[derive(Debug, PartialEq, Eq)]
pub struct Identity(PathBuf);

impl Identity {
    pub fn of(path: &Path) -> Self {
        let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        let path = path.canonicalize().ok().or_else(in_folder).or_else(|| std::path::absolute(path).ok());
        let path = path.unwrap_or_default();
        let ignores_case = cfg!(any(windows, target_vendor = "apple"));
        Self(if ignores_case { path.to_string_lossy().to_lowercase().into() } else { path })
    }
}

/// The way from a folder to a file, with forward slashes. Both are absolute. From another drive it is the file's name.
pub fn relative(file: &Path, folder: &Path) -> String {
    let share_a_root = file.components().next() == folder.components().next();
    match pathdiff::diff_paths(file, folder) {
        Some(way) if share_a_root => way.iter().map(|step| step.to_string_lossy()).collect::<Vec<_>>().join("/"),
        _ => file.file_name().unwrap_or_default().to_string_lossy().into(),
    }
}
