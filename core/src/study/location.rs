//! Where a study finds its rasters, on this computer or another.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Study;
use crate::error::Result;
use crate::files::{Outputs, relative, resolved};
use crate::gis::{Raster, RasterSource, copy_window};
use crate::monitor::Monitor;

/// Of a raster that is no plain file and has more cells than this, only the surroundings of the study are copied.
const MOST_CELLS_COPIED_WHOLE: usize = 10_000_000;

#[derive(Debug, Serialize, Deserialize)]
pub struct Location {
    /// From the study's folder, with forward slashes. It is tried first.
    relative: String,
    /// As the system that wrote the study spells it.
    absolute: PathBuf,
    crs: Option<String>,
    /// Unless it is the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub band: Option<usize>,
}

impl Location {
    /// Both paths must be absolute.
    fn new(raster: &Path, folder: &Path, crs: Option<String>) -> Self {
        Self { relative: relative(raster, folder), absolute: raster.into(), crs, band: None }
    }

    /// Where the study at `file` will find a covariable's raster, which is copied if it is temporary or no plain file.
    pub fn arrange(
        study: &Study,
        name: &str,
        source: &RasterSource,
        file: &Path,
        outputs: &mut Outputs,
        monitor: &Monitor,
    ) -> Result<Self> {
        let folder = file.parent().unwrap_or(Path::new(""));
        let plain_file = resolved(&source.path).ok().filter(|path| path.is_file());
        if let Some(path) = &plain_file {
            let is_scratch = resolved(&std::env::temp_dir()).is_ok_and(|scratch| path.starts_with(scratch));
            if !source.temporary && (!is_scratch || path.starts_with(folder)) {
                return Ok(Self {
                    band: source.band.filter(|&band| band > 1),
                    ..Self::new(path, folder, source.crs.clone())
                });
            }
        }
        let number = 1 + study.covariables.keys().take_while(|other| *other != name).count();
        let safe: String = name.chars().map(|c| if c.is_alphanumeric() { c } else { '_' }).take(40).collect();
        let copy = outputs.stage(&file.with_extension(format!("{number}-{safe}.tif")))?;
        let mut raster = Raster::open(source)?;
        let mut window = raster.grid.whole();
        if plain_file.is_none() && raster.grid.cell_count() > MOST_CELLS_COPIED_WHOLE {
            window = raster.window_around(study.surroundings(raster.crs.as_ref())?);
        }
        if window != raster.grid.whole() {
            monitor.warn(format!(
                "The raster \"{name}\" is very large, so the study keeps only the {} x {} cells around the samples. \
                 To map further out, save the part that you need as a GeoTIFF, and export with that.",
                window.columns, window.rows
            ));
        }
        copy_window(&mut raster, window, &copy, monitor)?;
        monitor.info(format!(
            "The raster \"{name}\" is temporary or no plain file, so it is copied to {}. Keep that file with the study.",
            copy.destination.display()
        ));
        Ok(Self::new(&copy.destination, folder, source.crs.clone()))
    }

    pub fn find(&self, study: &Path) -> RasterSource {
        let folder = study.parent().unwrap_or(Path::new(""));
        let nearby = folder.join(self.relative.replace('\\', "/"));
        let beside = folder.join(self.absolute.to_string_lossy().rsplit(['/', '\\']).next().unwrap_or_default());
        // A path that leaves the folder may lead to a stranger once the folder has moved.
        let order = if self.relative.starts_with("..") {
            [&self.absolute, &nearby, &beside]
        } else {
            [&nearby, &self.absolute, &beside]
        };
        RasterSource {
            path: order.into_iter().find(|path| path.is_file()).unwrap_or(order[0]).clone(),
            crs: self.crs.clone(),
            band: self.band,
            ..RasterSource::default()
        }
    }
}
