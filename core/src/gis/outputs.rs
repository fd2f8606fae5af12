//! Outputs that appear whole or not at all.
//!
//! Each is written in a hidden folder beside its destination and renamed into place when the task has
//! succeeded. A failed or cancelled task removes those folders; a later task sweeps up after a killed one.

use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use crate::error::{Error, Result, limit};

const PREFIX: &str = ".terrakrige-partial-";

/// What would describe the old file wrongly once the new one has its name.
const SIDECARS: [&str; 6] = [".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal"];

/// An output being written.
#[derive(Debug, Clone)]
pub struct Staged {
    /// Where to write.
    pub path: PathBuf,
    /// Where it will appear; absolute.
    pub destination: PathBuf,
}

impl Staged {
    pub fn error(&self, cause: impl Display) -> Error {
        Error::write(&self.destination, cause)
    }

    pub fn write(&self, content: &str) -> Result<()> {
        fs::write(&self.path, content).map_err(|error| self.error(error))
    }

    /// Refuses at once if its disk cannot hold this many bytes.
    pub fn needs(&self, bytes: f64) -> Result<()> {
        let free = self
            .path
            .parent()
            .and_then(|folder| fs4::available_space(folder).ok())
            .map_or(f64::INFINITY, |free| free as f64);
        limit(
            "bytes of free disk space",
            bytes,
            free,
            "Free some space, choose another folder, or use larger cells or fewer outputs",
        )
    }
}

/// The outputs of one task, and the inputs that they must not replace.
#[derive(Debug, Default)]
pub struct Outputs {
    inputs: Vec<PathBuf>,
    destinations: Vec<PathBuf>,
    /// Each with its folder, and the lock that tells other runs it is in use.
    staged: Vec<(Staged, File, TempDir)>,
}

fn overwrites(path: &Path) -> Error {
    Error::input(
        format!("The output {} would overwrite an input", path.display()),
        "Choose another name for the output",
    )
}

impl Outputs {
    /// Notes files that the task reads.
    pub fn protect<P: AsRef<Path>>(&mut self, paths: impl IntoIterator<Item = P>) -> Result<()> {
        self.inputs.extend(paths.into_iter().filter_map(|path| path.as_ref().canonicalize().ok()));
        self.destinations.iter().find(|path| self.inputs.contains(path)).map_or(Ok(()), |path| Err(overwrites(path)))
    }

    /// Checks a file that the caller will write, as if it were an output.
    pub fn reserve(&mut self, path: &Path) -> Result<()> {
        self.stage(path)?;
        self.staged.pop();
        Ok(())
    }

    /// Claims a destination. Doing so before the work means that a bad one is refused at once.
    pub fn stage(&mut self, path: &Path) -> Result<Staged> {
        let refuse = |cause: &str| Error::write(path, cause);
        let folder = path.parent().map(|folder| if folder.as_os_str().is_empty() { Path::new(".") } else { folder });
        let folder =
            folder.and_then(|folder| folder.canonicalize().ok()).ok_or_else(|| refuse("its folder does not exist"))?;
        let name = path.file_name().ok_or_else(|| refuse("it is not the name of a file"))?;
        let destination = path.canonicalize().unwrap_or_else(|_| folder.join(name));
        let folder = destination.parent().unwrap_or(&folder);
        if self.inputs.contains(&destination) {
            return Err(overwrites(path));
        }
        if self.destinations.contains(&destination) {
            return Err(Error::input(
                format!("Two outputs are both named {}", path.display()),
                "Give each its own name",
            ));
        }
        match fs::metadata(&destination) {
            Ok(existing) if !existing.is_file() => return Err(refuse("a folder or a device has that name")),
            Ok(existing) if existing.permissions().readonly() => return Err(refuse("the file is read-only")),
            // Windows marks ordinary folders read-only for other reasons.
            _ if cfg!(unix) && fs::metadata(folder).is_ok_and(|folder| folder.permissions().readonly()) => {
                return Err(refuse("the folder is read-only"));
            }
            _ => {}
        }
        sweep(folder);
        let hidden = tempfile::Builder::new()
            .prefix(PREFIX)
            .tempdir_in(folder)
            .map_err(|error| Error::write(path, error.kind()))?;
        let lock = File::create(hidden.path().join("lock")).map_err(|error| Error::write(path, error))?;
        // Where the file system has no locks, no sweep can take one either.
        lock.try_lock().ok();
        let staged = Staged { path: hidden.path().join("partial"), destination: destination.clone() };
        self.destinations.push(destination);
        self.staged.push((staged.clone(), lock, hidden));
        Ok(staged)
    }

    pub fn stage_study(&mut self, path: &Path) -> Result<Staged> {
        if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("gpkg")) {
            return Err(Error::input(
                format!("A study is a GeoPackage, but the output is {}", path.display()),
                "Use a name that ends in .gpkg",
            ));
        }
        self.stage(path)
    }

    pub fn stage_optional(&mut self, path: Option<&PathBuf>) -> Result<Option<Staged>> {
        path.map(|path| self.stage(path)).transpose()
    }

    /// Moves every output into place. Those staged last go first, so a study never precedes its rasters.
    pub fn commit(self) -> Result<()> {
        for (file, ..) in &self.staged {
            File::options()
                .write(true)
                .open(&file.path)
                .and_then(|written| written.sync_all())
                .map_err(|error| file.error(error))?;
        }
        for (file, ..) in self.staged.iter().rev() {
            for suffix in SIDECARS {
                let mut sidecar = file.destination.clone().into_os_string();
                sidecar.push(suffix);
                fs::remove_file(sidecar).ok();
            }
            fs::rename(&file.path, &file.destination)
                .map_err(|error| file.error(format!("{error} (is it open in another program?)")))?;
        }
        Ok(())
    }
}

/// Removes what killed runs left in a folder.
fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX))
    {
        let is_abandoned = File::open(entry.path().join("lock")).is_ok_and(|lock| {
            // A run that has only just made its folder may not hold the lock yet.
            let age = lock.metadata().and_then(|lock| lock.modified()).ok().and_then(|made| made.elapsed().ok());
            age > Some(Duration::from_secs(2)) && lock.try_lock().is_ok()
        });
        if is_abandoned {
            fs::remove_dir_all(entry.path()).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_file_survives_until_the_commit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("map.tif");
        fs::write(&path, "old").unwrap();
        for (commits, expected) in [(false, "old"), (true, "new")] {
            let mut outputs = Outputs::default();
            outputs.stage(&path).unwrap().write("new").unwrap();
            if commits {
                outputs.commit().unwrap()
            } else {
                drop(outputs)
            }
            assert_eq!(
                (fs::read_to_string(&path).unwrap().as_str(), fs::read_dir(&folder).unwrap().count()),
                (expected, 1)
            );
        }
    }

    #[test]
    fn an_input_is_recognised_under_another_spelling_in_either_order() {
        let folder = tempfile::tempdir().unwrap();
        let (path, other) = (folder.path().join("a"), folder.path().join(".").join("a"));
        fs::write(&path, "").unwrap();
        let (mut first, mut second) = (Outputs::default(), Outputs::default());
        assert!(first.protect([&path]).is_ok() && first.stage(&other).is_err());
        assert!(second.stage(&other).is_ok() && second.protect([&path]).is_err());
    }

    #[test]
    fn only_abandoned_folders_are_swept() {
        let folder = tempfile::tempdir().unwrap();
        let mut live = Outputs::default();
        let staged = live.stage(&folder.path().join("a")).unwrap();
        let abandoned = folder.path().join(format!("{PREFIX}old"));
        fs::create_dir(&abandoned).unwrap();
        File::create(abandoned.join("lock")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        live.staged[0].1.set_modified(std::time::UNIX_EPOCH).unwrap();
        sweep(folder.path());
        assert!(!abandoned.exists() && staged.write("").is_ok());
    }
}
