//! The outputs of a task appear together and whole, or not at all.
//!
//! Each is written in a hidden folder beside its destination, and all are moved into place once the task has
//! succeeded. If one cannot be, those before it are taken back.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::paths::{Identity, resolved};
use super::replacement::{Replacement, probe, with_companions};
use crate::error::{Error, Result, limit};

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
    inputs: Vec<Identity>,
    destinations: Vec<Identity>,
    staged: Vec<Replacement>,
    /// Files that the caller has open, and will close before they are replaced.
    released: Vec<Identity>,
}

fn overwrites(path: &Path) -> Error {
    Error::input(
        format!("The output {} would overwrite an input", path.display()),
        "Choose another name for the output",
    )
}

fn cannot_replace(path: &Path, cause: impl Display) -> Error {
    Error::input(
        format!("The output {} cannot be replaced: {cause}", path.display()),
        "If it is open in QGIS or another program, remove its layer or close it. Or choose another name",
    )
}

/// Refuses a destination whose present files could not be moved aside.
fn check_replaceable(destination: &Path, is_released: bool) -> Result<()> {
    if destination.metadata().is_ok_and(|existing| !existing.is_file()) {
        return Err(Error::write(destination, "a folder or a device has that name"));
    }
    for file in with_companions(destination).iter().filter(|file| file.is_file()) {
        if file.metadata().is_ok_and(|existing| existing.permissions().readonly()) {
            return Err(Error::write(file, "the file is read-only"));
        }
        if !is_released {
            probe(file).map_err(|error| cannot_replace(file, error))?;
        }
    }
    Ok(())
}

impl Outputs {
    /// Notes files that the task reads.
    pub fn protect<P: AsRef<Path>>(&mut self, paths: impl IntoIterator<Item = P>) -> Result<()> {
        for path in paths.into_iter().filter(|path| path.as_ref().exists()) {
            let input = Identity::of(path.as_ref());
            if self.destinations.contains(&input) {
                return Err(overwrites(path.as_ref()));
            }
            self.inputs.push(input);
        }
        Ok(())
    }

    /// Notes files that the caller will have closed by the time of the commit.
    pub fn expect_release(&mut self, paths: &[PathBuf]) {
        self.released.extend(paths.iter().map(|path| Identity::of(path)));
    }

    /// Checks a file that the caller will write after the task, as if it were an output.
    pub fn reserve(&mut self, path: &Path) -> Result<()> {
        self.stage(path)?;
        self.staged.pop();
        Ok(())
    }

    /// Claims a destination. Doing so before the work means that a bad one is refused at once.
    pub fn stage(&mut self, path: &Path) -> Result<Staged> {
        let refuse = |cause: &str| Error::write(path, cause);
        // A link is written through.
        let target = resolved(path).unwrap_or_else(|_| Path::new(".").join(path));
        let folder = target.parent().and_then(|folder| resolved(folder).ok());
        let folder = folder.ok_or_else(|| refuse("its folder does not exist"))?;
        let name = target.file_name().ok_or_else(|| refuse("it is not the name of a file"))?;
        let identity = Identity::of(&folder.join(name));
        if self.inputs.contains(&identity) {
            return Err(overwrites(path));
        }
        if self.destinations.contains(&identity) {
            return Err(Error::input(
                format!("Two outputs are both named {}", path.display()),
                "Give each its own name",
            ));
        }
        check_replaceable(&folder.join(name), self.released.contains(&identity))?;
        // Windows marks ordinary folders read-only for other reasons.
        if cfg!(unix) && folder.metadata().is_ok_and(|folder| folder.permissions().readonly()) {
            return Err(refuse("the folder is read-only"));
        }
        let replacement = Replacement::new(&folder, name).map_err(|error| Error::write(path, error.kind()))?;
        let staged = Staged { path: replacement.path(), destination: replacement.destination.clone() };
        self.destinations.push(identity);
        self.staged.push(replacement);
        Ok(staged)
    }

    pub fn stage_study(&mut self, path: &Path) -> Result<Staged> {
        self.stage_geopackage("A study", path)
    }

    /// For a layer that the library writes itself, if it is wanted.
    pub fn stage_layer(&mut self, path: Option<&PathBuf>) -> Result<Option<Staged>> {
        path.map(|path| self.stage_geopackage("A layer", path)).transpose()
    }

    fn stage_geopackage(&mut self, what: &str, path: &Path) -> Result<Staged> {
        if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("gpkg")) {
            return Err(Error::input(
                format!("{what} is a GeoPackage, but the output is {}", path.display()),
                "Use a name that ends in .gpkg",
            ));
        }
        self.stage(path)
    }

    pub fn stage_optional(&mut self, path: Option<&PathBuf>) -> Result<Option<Staged>> {
        path.map(|path| self.stage(path)).transpose()
    }

    /// Moves every output into place. Those staged last go first, so a study never precedes its rasters.
    pub fn commit(mut self) -> Result<()> {
        // Runs in one process take turns, so that two with the same outputs do not leave some of each.
        static COMMITTING: Mutex<()> = Mutex::new(());
        let together: Vec<PathBuf> = self.staged.iter().map(|output| output.hidden_folder().into()).collect();
        for output in &self.staged {
            let ready = output.flush().and_then(|()| output.announce(&together));
            ready.map_err(|error| Error::write(&output.destination, error))?;
        }
        let _alone = COMMITTING.lock().unwrap_or_else(PoisonError::into_inner);
        let mut outputs = self.staged.iter_mut().rev();
        let failure = outputs.find_map(|output| Some((output.apply().err()?, output.destination.clone())));
        let Some((error, destination)) = failure else { return Ok(()) };
        let mut cause = error.to_string();
        for folder in self.staged.into_iter().filter_map(|output| output.undo().err()) {
            cause += &format!("; earlier files could not be put back, and are in {}", folder.display());
        }
        Err(cannot_replace(&destination, cause))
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
    fn an_output_that_cannot_be_placed_takes_the_others_back() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        for name in ["old.tif", "old.tif.aux.xml", "old.tif.ovr"] {
            fs::write(at(name), name).unwrap();
        }
        let mut outputs = Outputs::default();
        for name in ["blocked.tif", "old.tif", "new.tif"] {
            let staged = outputs.stage(&at(name)).unwrap();
            staged.write("new").unwrap();
            fs::write(staged.path.with_extension("tif.aux.xml"), "new").unwrap();
        }
        fs::create_dir(at("blocked.tif")).unwrap();
        assert!(outputs.commit().unwrap_err().to_string().contains("blocked.tif cannot be replaced"));
        for name in ["old.tif", "old.tif.aux.xml", "old.tif.ovr"] {
            assert_eq!(fs::read_to_string(at(name)).unwrap(), name);
        }
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 4);
    }
}
