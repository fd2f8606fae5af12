//! Putting one new output in the place of an old one, in a way that can be undone.
//!
//! The output is written into `new` in a hidden folder beside its destination, with whatever companion files its
//! format has. What it displaces waits in `old`, until every output of the task is in place.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::recovery;
use super::recovery::Journal;

pub const PREFIX: &str = ".terrakrige-partial-";
pub const NEW: &str = "new";
pub const OLD: &str = "old";

/// Tells other runs that the hidden folder is in use.
pub const LOCK: &str = "lock";

/// Added to a file's name, these name what describes it.
const SIDECARS: [&str; 6] = [".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal"];
const SHAPEFILE_PARTS: [&str; 8] = ["shx", "dbf", "prj", "cpg", "qpj", "qix", "sbn", "sbx"];

/// A file and the companions that would describe a new file of its name wrongly. The file itself is last.
pub fn with_companions(file: &Path) -> Vec<PathBuf> {
    let sidecar = |suffix| OsString::from_iter([file.as_os_str(), std::ffi::OsStr::new(suffix)]).into();
    let mut files = Vec::from(SIDECARS.map(sidecar));
    if file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("shp")) {
        files.extend(SHAPEFILE_PARTS.map(|part| file.with_extension(part)));
    }
    files.push(file.into());
    files
}

/// An output on its way to its destination.
#[derive(Debug)]
pub struct Replacement {
    pub destination: PathBuf,
    /// The files that have been moved into place.
    placed: Vec<PathBuf>,
    /// Declared before the folder, which Windows cannot remove while this is open.
    lock: File,
    hidden: TempDir,
}

impl Replacement {
    pub fn new(folder: &Path, name: &std::ffi::OsStr) -> io::Result<Self> {
        recovery::sweep(folder);
        let hidden = tempfile::Builder::new().prefix(PREFIX).tempdir_in(folder)?;
        let lock = File::create(hidden.path().join(LOCK))?;
        // Where the file system has no locks, no sweep can take one either.
        lock.try_lock().ok();
        fs::create_dir(hidden.path().join(NEW))?;
        fs::create_dir(hidden.path().join(OLD))?;
        Ok(Self { destination: folder.join(name), placed: Vec::new(), lock, hidden })
    }

    /// Where to write the output.
    pub fn path(&self) -> PathBuf {
        self.inside(NEW, &self.destination)
    }

    fn inside(&self, folder: &str, file: &Path) -> PathBuf {
        self.hidden.path().join(folder).join(file.file_name().unwrap_or_default())
    }

    /// The destinations of the files that were written, the output itself last.
    fn written(&self) -> io::Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(self.hidden.path().join(NEW))? {
            files.push(self.destination.with_file_name(entry?.file_name()));
        }
        files.retain(|file| *file != self.destination);
        files.push(self.destination.clone());
        Ok(files)
    }

    /// Waits until the disk has all that was written.
    pub fn flush(&self) -> io::Result<()> {
        for file in self.written()? {
            flush(&File::options().write(true).open(self.inside(NEW, &file))?)?;
        }
        Ok(())
    }

    pub fn hidden_folder(&self) -> &Path {
        self.hidden.path()
    }

    /// Notes what it is about to do together with the outputs in these hidden folders, in case the run is killed.
    pub fn announce(&self, together: &[PathBuf]) -> io::Result<()> {
        Journal::write(self.hidden.path(), together)
    }

    /// Moves the new files into place, and the old ones aside.
    pub fn apply(&mut self) -> io::Result<()> {
        let written = self.written()?;
        let mut displaced = with_companions(&self.destination);
        displaced.extend(written.iter().cloned());
        for file in displaced.iter().filter(|file| file.is_file()) {
            let aside = self.inside(OLD, file);
            // A second name keeps the old file while the first passes to the new one in one step, so that readers
            // always find a file. Windows could not remove the second name of a file that turned out to be open.
            let is_kept =
                aside.exists() || (cfg!(unix) && written.contains(file) && fs::hard_link(file, &aside).is_ok());
            if !is_kept {
                fs::rename(file, aside)?;
            }
        }
        for file in written {
            fs::rename(self.inside(NEW, &file), &file)?;
            self.placed.push(file);
        }
        Ok(())
    }

    /// Takes back as much as [`Self::apply`] did. If that fails, the old files stay in the folder that is returned.
    pub fn undo(self) -> Result<(), PathBuf> {
        for file in self.placed.iter().filter(|file| !self.inside(OLD, file).exists()) {
            fs::remove_file(file).ok();
        }
        if restore(self.hidden.path()).is_ok() {
            return Ok(());
        }
        drop(self.lock);
        // Without its lock, the folder is never swept.
        fs::remove_file(self.hidden.path().join(LOCK)).ok();
        Err(self.hidden.keep().join(OLD))
    }
}

/// Moves the old files in a hidden folder back beside it.
fn restore(hidden: &Path) -> io::Result<()> {
    for entry in fs::read_dir(hidden.join(OLD))? {
        let entry = entry?;
        fs::rename(entry.path(), hidden.with_file_name(entry.file_name()))?;
    }
    Ok(())
}

/// Some file systems cannot flush. Shares on macOS refuse the thorough way that `sync_all` takes, but not `fsync`.
fn flush(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) => {
            #[cfg(unix)]
            if let Err(error) = rustix::fs::fsync(file).map_err(io::Error::from)
                && !is_unsupported(&error)
            {
                return Err(error);
            }
            Ok(())
        }
        outcome => outcome,
    }
}

#[cfg(unix)]
fn is_unsupported(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOTTY, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}

#[cfg(windows)]
fn is_unsupported(error: &io::Error) -> bool {
    const INVALID_FUNCTION: i32 = 1;
    const NOT_SUPPORTED: i32 = 50;
    matches!(error.raw_os_error(), Some(INVALID_FUNCTION | NOT_SUPPORTED))
}

/// Asks the system, without changing anything, whether an existing file may be replaced.
#[cfg(unix)]
pub fn probe(file: &Path) -> io::Result<()> {
    // Opening and closing it would drop the locks that SQLite holds on it for QGIS.
    Ok(rustix::fs::access(file, rustix::fs::Access::WRITE_OK)?)
}

/// Asks the system, without changing anything, whether an existing file may be replaced.
#[cfg(windows)]
pub fn probe(file: &Path) -> io::Result<()> {
    /// The right that moving a file takes. GDAL opens files without sharing it.
    const DELETE: u32 = 0x1_0000;
    std::os::windows::fs::OpenOptionsExt::access_mode(&mut File::options(), DELETE).open(file).map(drop)
}

#[cfg(test)]
impl Replacement {
    /// Leaves the hidden folder as a killed run would.
    pub fn abandon(self) -> PathBuf {
        self.lock.set_modified(std::time::UNIX_EPOCH).unwrap();
        self.hidden.keep()
    }
}
