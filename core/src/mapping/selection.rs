//! Choosing and validating the model of one study.

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::kriging::KrigingRequest;
use super::learned::scratch_folder;
use super::output_grid::OutputGrid;
use crate::error::{Result, if_possible};
use crate::monitor::Monitor;
use crate::study::{Study, mention_censored};
use terrakrige_geostat::auto::{Choice, Grain, Knowledge, Orientation, choose_with};
use terrakrige_geostat::model::{Bounds, ORIENTATION};
use terrakrige_geostat::rounded;
use terrakrige_geostat::validate::{Validation, among_variables, cross_validate, first_folds, map_folds, place_folds};

/// With more secondary observations than this, each sample is validated from so many neighbours of each variable.
const MOST_SECONDARY_SOLVED: usize = 2000;
const VALIDATION_NEIGHBOURS: usize = 32;

/// The settings that bear on the choice.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Selection {
    pub kriging: KrigingRequest,
    pub lower_bound: Option<f64>,
    pub upper_bound: Option<f64>,
    pub learns_orientation: bool,
    pub seed: u64,
}

/// Where the map's cells lie in the plane.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MappedArea {
    bounds: Rect,
    probes: Vec<Coord>,
}

impl MappedArea {
    pub fn of(output_grid: &OutputGrid) -> Self {
        Self { bounds: output_grid.to_plane.apply_to_rect(output_grid.grid.bounds()), probes: output_grid.probes() }
    }
}

/// A model that was chosen and validated.
pub struct Chosen {
    /// Of the model's variables.
    pub study: Study,
    pub choice: Choice,
    /// By leave-one-out.
    pub validation: Validation,
    /// As the map's cells are predicted, if that is another task.
    pub across_gaps: Option<Validation>,
    pub map_rmse: f64,
    /// It holds the rasters of a learned orientation.
    pub scratch: Option<TempDir>,
}

impl Selection {
    pub fn bounds(&self) -> Bounds {
        Bounds { lower: self.lower_bound, upper: self.upper_bound }
    }

    /// The `study` gains any orientation that is learned.
    pub fn choose(&self, study: &mut Study, area: &MappedArea, monitor: &Monitor) -> Result<Chosen> {
        let (mapped, unmapped): (Vec<_>, Vec<_>) =
            study.covariables.iter().partition(|(_, covariable)| covariable.is_mapped());
        for (name, _) in unmapped {
            monitor.warn(format!("The covariable \"{name}\" has no raster, so a map cannot use it."));
        }
        let (given, drifts): (Vec<&str>, Vec<&str>) =
            mapped.iter().map(|(name, _)| name.as_str()).partition(|&name| name == ORIENTATION);
        let orientation = if !given.is_empty() {
            Orientation::Given
        } else if self.learns_orientation && study.can_adopt(area.bounds) {
            Orientation::Learned
        } else {
            Orientation::None
        };
        let knowledge = Knowledge { drifts: &drifts, orientation, bounds: self.bounds(), variables: &study.variables };
        let choice = choose_with(knowledge, &study.observations, self.seed, &monitor.part(0.0, 0.9))?;
        let scratch = choice.grain.as_ref().map(|grain| adopt(study, grain, &monitor.part(0.9, 0.93))).transpose()?;
        monitor.info(format!("Chose {}.", choice.description));
        choice.notices.iter().for_each(|notice| monitor.notify(notice.clone()));
        if study.variables.len() > choice.model.variable_count() {
            let is_unused = |name: &&String| !choice.model.variable_names().contains(&name.as_str());
            let unused: Vec<String> = study.variables[1..].iter().filter(is_unused).cloned().collect();
            monitor.info(format!("Cokriging with {} does not improve the map, and is left out.", unused.join(" or ")));
        }

        let study = study.for_chosen(&choice.model, monitor)?;
        let (main, quiet) = (study.own_observations().0, monitor.muted().part(0.93, 1.0));
        let validate = |folds: Option<&[usize]>, step| {
            let mut kriging = self.kriging.settings(&study);
            // Each fold would solve for a large secondary survey anew, to predict a few samples.
            if study.observations.len() - main.len() > MOST_SECONDARY_SOLVED {
                kriging.neighbourhood.count.get_or_insert(VALIDATION_NEIGHBOURS);
            }
            cross_validate(&choice.mixture, &study.observations, folds, kriging, &quiet.step(step, 2))
        };
        let validation = validate(None, 0)?;
        monitor.info(format!(
            "By leave-one-out, RMSE is {} and the intervals cover {:.1} %.",
            rounded(validation.rmse),
            100.0 * validation.coverage
        ));
        mention_censored(&main, monitor);
        let folds = map_folds(&main, &area.probes, None, self.seed).map(first_folds);
        let folds = folds.or_else(|| (study.variables.len() > 1).then(|| place_folds(main.len(), self.seed)));
        let folds = folds.map(|folds| among_variables(&study.observations, 0, &folds, true));
        let across_gaps = folds.map(|folds| if_possible(validate(Some(&folds), 1))).transpose()?.flatten();
        let map_rmse = choice.map_rmse(across_gaps.as_ref().unwrap_or(&validation).rmse);
        if map_rmse != validation.rmse {
            monitor.info(format!("Over the map's cells, expect an RMSE of about {}.", rounded(map_rmse)));
        }
        Ok(Chosen { study, choice, validation, across_gaps, map_rmse, scratch })
    }
}

/// Gives the study a learned orientation, whose rasters are in the folder that is returned.
fn adopt(study: &mut Study, grain: &Grain, monitor: &Monitor) -> Result<TempDir> {
    let scratch = scratch_folder()?;
    study.adopt(&grain.field, scratch.path(), monitor)?;
    monitor.info(format!(
        "The learned orientation has seen every sample, so the cross-validated errors below are {:.0} % too small. \
         MAP_RMSE allows for that.",
        100.0 * (1.0 - 1.0 / grain.optimism)
    ));
    Ok(scratch)
}
