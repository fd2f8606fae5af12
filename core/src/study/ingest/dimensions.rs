//! Which coordinates the samples have beside x and y, and whether those lie on the sphere.

use serde::Deserialize;
use terrakrige_geostat::space::Space;

use super::Source;
use super::draft::Draft;
use crate::error::{Error, Result};
use crate::formats::{
    DateOrder, Records, is_called_depth, is_called_height, is_called_time, look_like_dates, position_of,
};
use crate::gis::{Crs, Features, Georeference, Operation, could_be_degrees};
use crate::monitor::Monitor;
use crate::study::LevelFields;

/// What longitudes and latitudes are worked in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SpaceChoice {
    /// A plane, unless none suits them.
    #[default]
    Auto,
    Plane,
    Sphere,
}

impl Source {
    /// The space and its fields, as far as the parameters tell.
    pub(super) fn asked_levels(&self) -> Result<(Space, LevelFields)> {
        let has_z = self.z_field.is_some() || self.z_from_geometry;
        if self.z_field.is_some() && self.z_from_geometry {
            return Err(Error::input("Z_FIELD and Z_FROM_GEOMETRY are both given", "Choose one of them"));
        }
        if self.z_end_field.is_some() && !has_z {
            return Err(Error::input("Z_END_FIELD is given without Z_FIELD", "Give both ends of the intervals"));
        }
        if self.z_from_geometry && self.value_from_z {
            return Err(Error::input(
                "VALUE_FROM_Z and Z_FROM_GEOMETRY would make Z both the value and a coordinate",
                "Switch one of them off",
            ));
        }
        let has_time = self.time_field.is_some();
        let space = Space { has_z, is_depth: has_z && self.z_is_depth, has_time, ..Space::default() };
        let (z, z_end, time) = (self.z_field.clone(), self.z_end_field.clone(), self.time_field.clone());
        Ok((space, LevelFields { z, z_end, time, date_order: self.date_order }))
    }

    /// The [space and fields](Self::asked_levels) with what the input shows of its times.
    pub(super) fn levels_in(&self, features: &Features, monitor: &Monitor) -> Result<(Space, LevelFields)> {
        let (mut space, mut fields) = self.asked_levels()?;
        if self.z_from_geometry && features.heights.is_empty() && !features.records.ids.is_empty() {
            return Err(Error::input(
                "The input's geometry has no Z",
                "Choose a Z_FIELD, and switch Z_FROM_GEOMETRY off",
            ));
        }
        if let Some(name) = &self.time_field {
            space.is_dated = look_like_dates(features.records.cells(name));
            if space.is_dated && self.date_order == DateOrder::Auto {
                let dates = fields.dates(&features.records);
                fields.date_order = DateOrder::Auto.shown_by(&dates, &format!("\"{name}\""), monitor);
            }
            if !space.is_dated && name.to_lowercase().contains("date") {
                monitor.warn(format!(
                    "\"{name}\" is read as plain numbers, so there is no calendar. If they are a spreadsheet's dates, \
                     format them as dates there."
                ));
            }
        }
        Ok((space, fields))
    }

    /// Skips the rows without a level, and warns of depths that seem to run the wrong way.
    pub(super) fn check_levels(&self, draft: &mut Draft) -> Result<()> {
        let is_number = |number: f64| number.abs() < 1e60;
        let of_z = self.z_field.as_ref().map_or("no Z".into(), |name| format!("no number in \"{name}\""));
        draft.skip(&format!("with {of_z}"), |draft, row| !is_number(draft.sites.levels.get(row).z));
        if let Some(name) = &self.time_field {
            let kind = if draft.sites.space.is_dated { "date" } else { "number" };
            draft.skip(&format!("with no {kind} in \"{name}\""), |draft, row| {
                !is_number(draft.sites.levels.get(row).time)
            });
        }
        if draft.ids.is_empty() {
            return Err(Error::input(
                format!(
                    "There are no points to use: none{} has a vertical coordinate and a time that can be read",
                    draft.origin
                ),
                "Check Z_FIELD, which takes numbers, and TIME_FIELD, which takes numbers or dates with a year",
            ));
        }
        let is_above_zero = (0..draft.ids.len()).all(|row| draft.sites.levels.get(row).z >= 0.0);
        match self.z_field.as_deref().filter(|_| is_above_zero && draft.origin.is_empty()) {
            Some(name) if self.z_is_depth => draft.monitor.warn(format!(
                "No depth in \"{name}\" is positive. If it falls on the way down, switch Z_IS_DEPTH off."
            )),
            Some(name) if is_called_depth(name) => draft
                .monitor
                .warn(format!("\"{name}\" is taken to grow upwards. If it is a depth, switch Z_IS_DEPTH on.")),
            _ => {}
        }
        Ok(())
    }

    /// Names the columns that were not given, and that may tell the samples at one place apart.
    pub(super) fn unused_levels(&self, features: &Features, used: &[&str]) -> Option<String> {
        let Records { header, others, .. } = &features.records;
        let is_unused = |name: &&String| {
            let is_constant = others.iter().any(|other| other.name == **name && other.labels.len() == 1);
            position_of(used, name).is_none() && !is_constant
        };
        let find = |is_called: fn(&str) -> bool| header.iter().filter(is_unused).find(|name| is_called(name));
        let has_heights = !features.heights.is_empty() && !self.value_from_z;
        let vertical = match (find(is_called_height), find(is_called_depth)) {
            _ if self.z_field.is_some() || self.z_from_geometry => None,
            _ if has_heights => Some("switch Z_FROM_GEOMETRY on".into()),
            (Some(name), _) => Some(format!("give \"{name}\" as Z_FIELD")),
            (_, name) => name.map(|name| format!("give \"{name}\" as Z_FIELD, with Z_IS_DEPTH")),
        };
        let time = find(is_called_time).filter(|_| self.time_field.is_none() && self.group_field.is_none());
        let remedies =
            Vec::from_iter(vertical.into_iter().chain(time.map(|name| format!("give \"{name}\" as TIME_FIELD"))));
        (!remedies.is_empty()).then(|| {
            format!(
                "Many samples share their place with others, as down a hole or at a station. To keep them apart, {}.",
                remedies.join(", or ")
            )
        })
    }

    /// The sphere if it is asked for, or if it is allowed and no plane suits the samples. Otherwise a plane.
    pub(super) fn georeference(
        &self,
        draft: &mut Draft,
        crs: Option<&Crs>,
        preferred: Option<Crs>,
        operations: &[Operation],
    ) -> Result<Georeference> {
        let target = Crs::parse(self.target_crs.as_deref().unwrap_or_default())?;
        let is_projected = target.as_ref().is_some_and(|target| !target.is_geographic);
        if self.space == SpaceChoice::Sphere && is_projected {
            return Err(Error::input("SPACE is the sphere, but TARGET_CRS is a plane", "Leave one of them unset"));
        }
        if self.space != SpaceChoice::Sphere {
            let are_degrees =
                crs.is_some_and(|crs| crs.is_geographic) && draft.sites.points.iter().copied().all(could_be_degrees);
            let may_be_sphere = self.space == SpaceChoice::Auto && are_degrees && !is_projected;
            if let Some(plane) = self.plane(draft, crs, target.or(preferred), may_be_sphere, operations)? {
                return Ok(plane);
            }
        }
        let planar = [("FAULTS", self.faults.is_some()), ("ORIENTATION", self.orientation.is_some())];
        if let Some((name, _)) = planar.into_iter().find(|(_, is_given)| *is_given) {
            return Err(Error::input(
                format!("{name} cannot be used on the sphere, where the samples are worked"),
                "Leave it out, or work on one region with SPACE set to plane",
            ));
        }
        Georeference::sphere(crs, &draft.sites.points, operations, &draft.monitor)
    }
}
