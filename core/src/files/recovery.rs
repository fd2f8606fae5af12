//! Putting right what a killed run left behind.
//!
//! Before a run moves any of its outputs, it writes a [`Journal`] into the hidden folder of each. If one of them still
//! holds a new file, the run did not finish, and all that it did is taken back. That may be killed and repeated too.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::replacement::{LOCK, NEW, OLD, PREFIX};

const JOURNAL: &str = "journal";

/// A run that has only just made its hidden folder may not hold the lock yet.
const TIME_TO_LOCK: Duration = Duration::from_secs(2);

/// A file's size and time, which moving it does not change.
type Stamp = (u64, Option<SystemTime>);

fn stamp(file: &Path) -> Option<Stamp> {
    file.metadata().ok().map(|found| (found.len(), found.modified().ok()))
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// What one output's hidden folder says of a run that has begun to move its files.
#[derive(Default, Serialize, Deserialize)]
pub struct Journal {
    /// The hidden folders of all the run's outputs.
    together: Vec<String>,
    /// This output's new files, by name.
    written: BTreeMap<String, Option<Stamp>>,
}

impl Journal {
    pub fn write(hidden: &Path, together: &[PathBuf]) -> io::Result<()> {
        let together = together.iter().map(|folder| folder.to_string_lossy().into()).collect();
        let written = entries(&hidden.join(NEW)).map(|file| (name_of(&file), stamp(&file))).collect();
        fs::write(hidden.join(JOURNAL), serde_json::to_vec(&Self { together, written })?)
    }

    /// It is empty if the run was killed before it had written one.
    fn read(hidden: &Path) -> Self {
        fs::read(hidden.join(JOURNAL)).ok().and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default()
    }

    /// Whether a file is one that the run has put in place, and nobody has changed since.
    fn has_placed(&self, file: &Path) -> bool {
        self.written.get(&name_of(file)).is_some_and(|written| written.is_some() && *written == stamp(file))
    }
}

/// Clears a folder of the hidden folders of killed runs, and with them those of the same runs elsewhere.
pub fn sweep(folder: &Path) {
    for hidden in entries(folder) {
        let Some(lock) = seize(&hidden) else { continue };
        let mut run = vec![(hidden.clone(), lock)];
        for other in Journal::read(&hidden).together.iter().map(Path::new) {
            // The folder may have been moved since.
            let places = [other.into(), folder.join(name_of(other))];
            let unseen = places.into_iter().filter(|place| name_of(place) != name_of(&hidden));
            run.extend(unseen.filter_map(|place| Some((place.clone(), seize(&place)?))).next());
        }
        let is_unfinished = run.iter().any(|(hidden, _)| entries(&hidden.join(NEW)).next().is_some());
        let outcomes: Vec<_> =
            run.iter().map(|(hidden, _)| if is_unfinished { take_back(hidden) } else { Ok(true) }).collect();
        // A file that is open now may be free for the next run.
        let Ok(are_spent) = outcomes.into_iter().collect::<io::Result<Vec<bool>>>() else { continue };
        for ((hidden, lock), is_spent) in run.into_iter().zip(are_spent) {
            drop(lock);
            // Without its lock, a folder is never swept.
            if is_spent { fs::remove_dir_all(hidden) } else { fs::remove_file(hidden.join(LOCK)) }.ok();
        }
    }
}

/// The lock of a hidden folder that no run is using.
fn seize(hidden: &Path) -> Option<File> {
    let lock = name_of(hidden).starts_with(PREFIX).then(|| File::open(hidden.join(LOCK)).ok())??;
    let age = lock.metadata().ok()?.modified().ok()?.elapsed().ok()?;
    (age > TIME_TO_LOCK && lock.try_lock().is_ok()).then_some(lock)
}

/// Restores one output's old files. Returns false if one stays in the hidden folder, since another has taken its place.
fn take_back(hidden: &Path) -> io::Result<bool> {
    let journal = Journal::read(hidden);
    for file in journal.written.keys().map(|name| hidden.with_file_name(name_of(name.as_ref()))) {
        if journal.has_placed(&file) && !hidden.join(OLD).join(name_of(&file)).exists() {
            fs::remove_file(file)?;
        }
    }
    let mut is_whole = true;
    for old in entries(&hidden.join(OLD)) {
        let file = hidden.with_file_name(old.file_name().unwrap_or_default());
        if !file.exists() || journal.has_placed(&file) {
            fs::rename(old, file)?;
        } else {
            is_whole &= stamp(&file) == stamp(&old);
        }
    }
    Ok(is_whole)
}

#[cfg(test)]
mod tests {
    use super::super::replacement::Replacement;
    use super::*;

    #[test]
    fn only_abandoned_folders_are_swept() {
        let folder = tempfile::tempdir().unwrap();
        let [live, killed] = ["a", "b"].map(|name| Replacement::new(folder.path(), name.as_ref()).unwrap());
        let lock = File::options().write(true).open(live.hidden_folder().join(LOCK)).unwrap();
        lock.set_modified(std::time::UNIX_EPOCH).unwrap();
        let killed = killed.abandon();
        sweep(folder.path());
        assert!(!killed.exists() && fs::write(live.path(), "").is_ok());
    }

    #[test]
    fn a_file_that_a_killed_run_had_set_aside_comes_back() {
        let folder = tempfile::tempdir().unwrap();
        let killed = Replacement::new(folder.path(), "map.tif".as_ref()).unwrap();
        fs::write(killed.path(), "new").unwrap();
        fs::write(killed.abandon().join(OLD).join("map.tif"), "old").unwrap();
        sweep(folder.path());
        assert_eq!(fs::read_to_string(folder.path().join("map.tif")).unwrap(), "old");
    }

    /// Two outputs that replace files and one that does not, in two folders, of which so many are placed.
    fn killed_after(count: usize, root: &Path) -> [PathBuf; 3] {
        let files = ["maps/map.tif", "maps/first.tif", "studies/study.gpkg"].map(|name| root.join(name));
        let mut outputs = files.clone().map(|file| {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            let output = Replacement::new(file.parent().unwrap(), file.file_name().unwrap()).unwrap();
            fs::write(output.path(), "newer").unwrap();
            output
        });
        [&files[0], &files[2]].into_iter().for_each(|file| fs::write(file, "old").unwrap());
        let together = outputs.each_ref().map(|output| output.hidden_folder().to_owned());
        outputs.iter().for_each(|output| output.announce(&together).unwrap());
        outputs[..count].iter_mut().for_each(|output| output.apply().unwrap());
        drop(outputs.map(Replacement::abandon));
        files
    }

    #[test]
    fn a_run_that_was_killed_between_its_renames_leaves_one_whole_set() {
        for (count, swept) in (0..=3).flat_map(|count| [(count, "maps"), (count, "studies")]) {
            let root = tempfile::tempdir().unwrap();
            let files = killed_after(count, root.path());
            sweep(&root.path().join(swept));
            let expected = if count == 3 { ["newer"; 3] } else { ["old", "", "old"] };
            assert_eq!(files.map(|file| fs::read_to_string(file).unwrap_or_default()), expected, "{count} placed");
            let left = ["maps", "studies"].into_iter().flat_map(|folder| entries(&root.path().join(folder)));
            assert_eq!(left.count(), if count == 3 { 3 } else { 2 });
        }
    }

    #[test]
    fn a_file_that_was_changed_after_the_kill_stays_and_so_does_the_one_that_it_displaced() {
        let root = tempfile::tempdir().unwrap();
        let [map, ..] = killed_after(2, root.path());
        fs::write(&map, "the user's own").unwrap();
        sweep(&root.path().join("maps"));
        assert_eq!(fs::read_to_string(map).unwrap(), "the user's own");
        assert!(entries(&root.path().join("maps")).any(|hidden| hidden.join(OLD).join("map.tif").is_file()));
    }
}
