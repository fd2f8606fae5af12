//! Choosing and validating the model of one study.

use geo_types::{Coord, Rect};
use serde::{Deserialize, Serialize};
use strum::VariantNames;
use tempfile::TempDir;

use super::geology::mention_dip_error;
use super::kriging::KrigingRequest;
use super::learned::scratch_folder;
use super::output_grid::OutputGrid;
use crate::error::{Error, Result, nearest_spelling};
use crate::monitor::Monitor;
use crate::study::{Study, mention_censored};
use crate::wording::{sentence, verdicts};
use terrakrige_geostat::auto::{Assessment, Decision, LearnedOrientation, Options, Orientation, decide};
use terrakrige_geostat::model::{Bounds, ORIENTATION, Transform, TransformKind};
use terrakrige_geostat::{Notice, rounded};

/// The settings that bear on the choice.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Selection {
    pub kriging: KrigingRequest,
    pub lower_bound: Option<f64>,
    pub upper_bound: Option<f64>,
    /// The name of a transform, or `auto`.
    pub transform: Option<String>,
    #[serde(rename = "learn_orientation")]
    pub learns_orientation: bool,
    pub seed: u64,
}

impl Default for Selection {
    fn default() -> Self {
        Self {
            kriging: KrigingRequest::default(),
            lower_bound: None,
            upper_bound: None,
            transform: None,
            learns_orientation: true,
            seed: 1,
        }
    }
}

/// Where the map's cells lie in the plane.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MappedArea {
    bounds: Rect,
    probes: Vec<Coord>,
    is_in_memory: bool,
    /// Whether the covariables must be known at the cells.
    needs_rasters: bool,
}

impl MappedArea {
    pub fn of(output_grid: &OutputGrid) -> Self {
        let bounds = output_grid.to_plane.apply_to_rect(output_grid.grid.bounds());
        Self { bounds, probes: output_grid.probes(), is_in_memory: false, needs_rasters: true }
    }

    /// The area for targets that come as arrays: they bring their covariables along, and no file may be written.
    pub fn in_memory(self) -> Self {
        Self { is_in_memory: true, ..self.without_map() }
    }

    /// The area for a model that is wanted without its map, so that any covariable will do.
    pub fn without_map(self) -> Self {
        Self { needs_rasters: false, ..self }
    }
}

/// A model that was chosen and validated.
pub struct Chosen {
    /// Of the model's variables.
    pub study: Study,
    pub decision: Decision,
    /// The decision in words.
    pub description: String,
    pub assessment: Assessment,
    /// It holds the rasters of a learned orientation.
    pub scratch: Option<TempDir>,
}

impl Selection {
    pub fn bounds(&self) -> Bounds {
        Bounds { lower: self.lower_bound, upper: self.upper_bound }
    }

    /// The one that is asked for, if any.
    pub fn transform(&self) -> Result<Option<Transform>> {
        let Some(name) = self.transform.as_deref().filter(|&name| name != "auto") else { return Ok(None) };
        let unknown = |_| {
            let valid = TransformKind::VARIANTS.iter().copied().chain(["auto"]);
            Error::input(
                format!("TRANSFORM is \"{name}\""),
                format!("Choose another; {}", nearest_spelling(name, valid)),
            )
        };
        Ok(Some(match name.parse().map_err(unknown)? {
            TransformKind::None => Transform::None,
            TransformKind::Log => Transform::Log { shift: 0.0 },
            TransformKind::Boxcox => Transform::BoxCox { lambda: None, shift: 0.0 },
            TransformKind::NormalScore => Transform::NormalScore,
            TransformKind::Indicator => Transform::Indicator {
                threshold: self.kriging.threshold.ok_or_else(|| {
                    Error::input("TRANSFORM is the indicator of THRESHOLD, which is not set", "Set THRESHOLD")
                })?,
            },
        }))
    }

    /// The `study` gains any orientation that is learned.
    pub fn choose(&self, study: &mut Study, area: &MappedArea, monitor: &Monitor) -> Result<Chosen> {
        let (mapped, unmapped): (Vec<_>, Vec<_>) =
            study.covariables.iter().partition(|(_, covariable)| covariable.is_mapped() || !area.needs_rasters);
        for (name, _) in unmapped {
            monitor.warn(format!("The covariable \"{name}\" has no raster, so a map cannot use it. If you ask for no map, the model can, and Krige at points then takes it from the targets."));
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
        let options = Options {
            drifts: &drifts,
            orientation,
            bounds: self.bounds(),
            variables: &study.variables,
            transform: self.transform()?,
            seed: self.seed,
        };
        let decision = decide(options, &study.observations, &monitor.part(0.0, 0.9))?;
        if !(drifts.is_empty() || study.observations.dips.is_empty()) {
            monitor.warn("With DIPS the trend cannot follow covariables, so COVARIABLES are not used.");
        }
        mention_dip_error(decision.dip_error, monitor);
        study.observations = study.observations.clone().with_dip_error(decision.dip_error);
        let adopting = &monitor.part(0.9, 0.93);
        let scratch = decision.learned.as_ref().map_or(Ok(None), |learned| adopt(study, learned, area, adopting))?;
        let description = verdicts::decision(&decision);
        monitor.info(format!("Chose {description}."));
        decision.notices.iter().for_each(|notice| mention(notice, study, monitor));
        if study.variables.len() > decision.model.variable_count() {
            let is_unused = |name: &&String| !decision.model.variable_names().contains(&name.as_str());
            let unused: Vec<String> = study.variables[1..].iter().filter(is_unused).cloned().collect();
            monitor.info(format!("Cokriging with {} does not improve the map, and is left out.", unused.join(" or ")));
        }

        let study = study.for_chosen(&decision.model, monitor)?;
        let assessment = decision.assess(
            &study.observations,
            &area.probes,
            self.kriging.settings(&study),
            &monitor.part(0.93, 1.0),
        )?;
        let Assessment { leave_one_out: ref validation, map_rmse, .. } = assessment;
        monitor.info(format!(
            "By leave-one-out, RMSE is {} and the intervals cover {:.1} %.",
            rounded(validation.rmse),
            100.0 * validation.coverage
        ));
        mention_censored(&study.own_observations().0, monitor);
        if map_rmse != validation.rmse {
            monitor.info(format!("Over the map's cells, expect an RMSE of about {}.", rounded(map_rmse)));
        }
        Ok(Chosen { study, decision, description, assessment, scratch })
    }
}

/// Passes a notice on, with the name of the sample that it is about.
fn mention(notice: &Notice, study: &Study, monitor: &Monitor) {
    let (table, ids) = study.own_observations();
    let &Notice::Misfit { value, at } = notice else { return monitor.notify(notice.clone()) };
    let rows = (0..table.len()).filter(|&row| table.sites.points[row] == at && table.values[row] == value);
    let ids: Vec<i64> = rows.map(|row| ids[row]).collect();
    monitor.warn(format!("At {}: {}", study.list(0, ids.into_iter()), sentence(notice)));
}

/// Gives the study a learned orientation, whose rasters are in memory or in the folder that is returned.
fn adopt(
    study: &mut Study,
    learned: &LearnedOrientation,
    area: &MappedArea,
    monitor: &Monitor,
) -> Result<Option<TempDir>> {
    let scratch = (!area.is_in_memory).then(scratch_folder).transpose()?;
    match &scratch {
        Some(folder) => study.adopt(&learned.field, folder.path(), monitor)?,
        None => study.adopt_in_memory(&learned.field, monitor)?,
    }
    monitor.info(format!(
        "The learned orientation has seen every sample, so the cross-validated errors below are {:.0} % too small. \
         MAP_RMSE allows for that.",
        100.0 * (1.0 - 1.0 / learned.optimism)
    ));
    Ok(scratch)
}
