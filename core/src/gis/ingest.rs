//! From the user's layers to a study. Whatever is skipped or merged on the way is counted in the log.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use geo_types::{Coord, Geometry};
use serde::Deserialize;

use super::conversion::parts;
use super::crs::{Crs, is_finite};
use super::draft::{Counts, Draft};
use super::georeference::Georeference;
use super::layer::Layer;
use super::numbers::{Decimal, numeric_columns};
use super::raster::RasterSource;
use super::reprojection::Operation;
use super::shapes::{describe, lines_in, read_zones};
use super::study::{Covariable, Study};
use super::surface::{AngleUnits, Surface};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use terrakrige_geostat::geometry::{Faults, Geology, NO_ZONE, bounds, diagonal, wrapped};
use terrakrige_geostat::model::ORIENTATION;
use terrakrige_geostat::observations::{Frame, Observations, Sites, outliers, pick, strays, without_strays};
use terrakrige_geostat::stats::{mean, span};

/// What to do with several observations at one place.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Duplicates {
    #[default]
    Average,
    Keep,
    Refuse,
}

/// What to do with an observation outside the zones or a raster.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outside {
    #[default]
    Refuse,
    Skip,
}

/// What to do with a stray position or a gross outlier.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Suspect {
    #[default]
    Keep,
    Skip,
}

const FAR_OFF: &str = "very far from all the others";

/// The inputs of Export.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Source {
    input: Layer,
    value: String,
    x_field: Option<String>,
    y_field: Option<String>,
    source_crs: Option<String>,
    target_crs: Option<String>,
    zones: Option<Layer>,
    zone_field: Option<String>,
    faults: Option<Layer>,
    orientation: Option<RasterSource>,
    orientation_units: AngleUnits,
    covariables: Vec<RasterSource>,
    covariable_fields: Vec<String>,
    duplicates: Duplicates,
    outside: Outside,
    suspect: Suspect,
    nodata: Option<f64>,
    decimal: Decimal,
    encoding: Option<String>,
}

impl Source {
    /// The files that it reads.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let layers = [Some(&self.input), self.zones.as_ref(), self.faults.as_ref()]
            .into_iter()
            .flatten()
            .map(|layer| layer.path.as_path());
        layers.chain(self.orientation.iter().chain(&self.covariables).map(|raster| raster.path.as_path()))
    }

    pub fn ingest(&self, operations: &[Operation], monitor: &Monitor) -> Result<(Study, Counts)> {
        let covariables = self.named_covariables()?;
        let (mut draft, crs) = self.read_points(monitor)?;
        let target = Crs::parse(self.target_crs.as_deref().unwrap_or_default())?;
        let plane = self.plane(&mut draft, crs.as_ref(), target, operations)?;
        self.project(&mut draft, crs.as_ref(), &plane)?;
        if self.suspect == Suspect::Skip {
            draft.skip_rows(FAR_OFF, &strays(&draft.sites.points));
            draft.skip_rows("with a value far beyond all the others", &outliers(&draft.values));
        }

        let mut geology = Geology::default();
        let outside = |draft: &mut Draft, what: &str, remedy: &str, is_outside: &dyn Fn(&Draft, usize) -> bool| {
            let rows: Vec<usize> = (0..draft.ids.len()).filter(|&row| is_outside(draft, row)).collect();
            if rows.is_empty() || (self.outside == Outside::Skip && rows.len() < draft.ids.len()) {
                draft.skip(what, is_outside);
                return Ok(());
            }
            let place = describe(draft.sites.points[rows[0]], &plane, crs.as_ref())?;
            let cause = format!(
                "{} of {} sites lie {what}: {}, the first at {place}",
                rows.len(),
                draft.ids.len(),
                draft.name(&rows)
            );
            Err(Error::input(cause, format!("{remedy} and check the CRSs, or set OUTSIDE to skip")))
        };
        if let Some(layer) = &self.zones {
            geology.zones = read_zones(layer, self.zone_field.as_deref(), &plane, &monitor.part(0.7, 0.8))?;
            draft.locate(&geology.zones)?;
            outside(&mut draft, "outside every zone", "Extend the zones", &|draft, row| {
                draft.sites.zones[row] == NO_ZONE
            })?;
        }
        if let Some(layer) = &self.faults {
            geology.faults = Faults::new(lines_in(
                "the faults",
                &layer.read(&[], &[], None, &monitor.part(0.8, 0.9))?,
                &plane,
                monitor,
            )?);
        }
        for (name, covariable) in &covariables {
            let is_blank = |draft: &Draft, row: usize| draft.sites.covariable(name, row).is_nan();
            let Some(source) = &covariable.raster else {
                if (0..draft.ids.len()).all(|row| is_blank(&draft, row)) {
                    let cause = format!("The covariable field \"{name}\" holds no numbers");
                    return Err(Error::input(cause, "Choose a numeric field; give categories as ZONES"));
                }
                draft.skip(&format!("with no value of \"{name}\""), is_blank);
                continue;
            };
            let angle = (name == ORIENTATION).then_some(self.orientation_units);
            let sampled = Surface::open(name, source, angle, &plane, monitor)?.at(&draft.sites.points, monitor)?;
            let own = draft.sites.covariables.entry(name.as_str().into()).or_insert_with(|| sampled.clone());
            let filled = own
                .iter_mut()
                .zip(sampled)
                .filter(|(own, sampled)| own.is_nan() && !sampled.is_nan())
                .map(|(own, sampled)| *own = sampled)
                .count();
            if filled > 0 {
                monitor.warn(format!("{filled} empty value(s) of the field \"{name}\" were taken from its raster."));
            }
            outside(
                &mut draft,
                &format!("outside the raster \"{name}\" or on its no-data"),
                "Extend or fill the raster",
                &is_blank,
            )?;
        }
        monitor.check()?;
        self.merge(&mut draft, &plane, crs.as_ref())?;
        monitor.check()?;
        draft.mention_oddities(&self.value, self.orientation_units);

        let Draft { sites, values, ids, counts, .. } = draft;
        let counts = Counts { observations: ids.len(), ..counts };
        monitor.info(format!(
            "{} observations of \"{}\"; {} skipped, {} merged.",
            counts.observations, self.value, counts.skipped, counts.merged
        ));
        monitor.check()?;
        let observations = Observations::new(sites, values, Arc::new(geology));
        for (zone, _) in observations
            .geology
            .zones
            .names()
            .iter()
            .zip(observations.zone_counts())
            .filter(|(_, count)| *count == 0)
            .take(10)
        {
            monitor.warn(format!("Zone \"{zone}\" has no observations."));
        }
        Ok((
            Study {
                observations,
                ids,
                plane,
                source_crs: crs,
                variable: self.value.clone(),
                covariables,
                orientation_units: self.orientation_units,
            },
            counts,
        ))
    }

    /// A stray position can make a survey too wide for any local projection.
    fn plane(
        &self,
        draft: &mut Draft,
        crs: Option<&Crs>,
        target: Option<Crs>,
        operations: &[Operation],
    ) -> Result<Georeference> {
        let choose = |points: &[Coord], monitor: &Monitor| {
            Georeference::choose(crs, target.clone(), points, operations, monitor)
        };
        let (points, monitor) = (&draft.sites.points, draft.monitor);
        let refusal = match choose(points, monitor) {
            Err(refusal @ Error::Input { .. }) => refusal,
            chosen => return chosen,
        };
        if choose(&without_strays(points), &monitor.muted()).is_err() {
            return Err(refusal);
        }
        let rows = strays(points);
        if self.suspect == Suspect::Keep {
            let Coord { x, y } = points[rows[0]];
            return Err(Error::input(
                format!(
                    "{} site(s) lie too far from the others to be mapped with them: {}, the first at ({x}, {y})",
                    rows.len(),
                    draft.name(&rows)
                ),
                "Correct their coordinates, or set SUSPECT to skip",
            ));
        }
        draft.skip_rows(FAR_OFF, &rows);
        choose(&draft.sites.points, monitor)
    }

    fn named_covariables(&self) -> Result<BTreeMap<String, Covariable>> {
        let mut covariables: BTreeMap<String, Covariable> = self
            .covariable_fields
            .iter()
            .map(|name| (name.clone(), Covariable { is_field: true, ..Covariable::default() }))
            .collect();
        let own_name = |raster: &RasterSource| {
            raster.name.clone().unwrap_or_else(|| raster.path.file_stem().unwrap_or_default().to_string_lossy().into())
        };
        let rasters = self
            .orientation
            .iter()
            .map(|raster| (ORIENTATION.to_owned(), raster))
            .chain(self.covariables.iter().map(|raster| (own_name(raster), raster)));
        for (name, raster) in rasters {
            let earlier = covariables.entry(name.clone()).or_default().raster.replace(raster.clone());
            if earlier.is_some_and(|earlier| earlier.path != raster.path) {
                return Err(Error::input(
                    format!("Two rasters would both be the covariable \"{name}\""),
                    "Rename one of the layers",
                ));
            }
        }
        Ok(covariables)
    }

    /// The rows that have a place and a value, in the layer's own coordinates.
    fn read_points<'a>(&self, monitor: &'a Monitor) -> Result<(Draft<'a>, Option<Crs>)> {
        let needs_coordinates = || {
            Error::input(
                "The input has no geometry, or only one coordinate field is given",
                "Give both X_FIELD and Y_FIELD, or choose a point layer",
            )
        };
        let coordinates: Vec<&str> = self.x_field.iter().chain(&self.y_field).map(String::as_str).collect();
        let names: Vec<&str> = [self.value.as_str()]
            .into_iter()
            .chain(self.covariable_fields.iter().map(String::as_str))
            .chain(coordinates.iter().copied())
            .collect();
        let records = self.input.read(&names, &[], self.encoding.as_deref(), &monitor.part(0.0, 0.7))?;
        if coordinates.len() == 1 || (coordinates.is_empty() && records.geometries.len() < records.ids.len()) {
            return Err(needs_coordinates());
        }
        let mut columns = numeric_columns(&records, &names, self.decimal, monitor)?;
        // A declared value also matches its own rounding in a single-precision field.
        let is_declared =
            |value: f64| self.nodata.is_some_and(|nodata| value == nodata || value == f64::from(nodata as f32));
        columns.iter_mut().flatten().filter(|value| is_declared(**value)).for_each(|value| *value = f64::NAN);

        let nowhere = Coord { x: f64::NAN, y: f64::NAN };
        let (mut rows, mut points) = (Vec::new(), Vec::new());
        for row in 0..records.ids.len() {
            if let ([_, _], [.., x, y]) = (&coordinates[..], &columns[..]) {
                points.push(Coord { x: x[row], y: y[row] });
            } else {
                for part in parts(records.geometries[row].as_ref()) {
                    let Geometry::Point(point) = part else {
                        return Err(Error::input(
                            "The input holds lines or polygons, not points",
                            "Choose a point layer, or make one with Centroids",
                        ));
                    };
                    points.push(point.0);
                }
            }
            points.resize(points.len().max(rows.len() + 1), nowhere);
            rows.resize(points.len(), row);
        }
        let mut sites = Sites::bare(points);
        sites.covariables = self
            .covariable_fields
            .iter()
            .zip(&columns[1..])
            .map(|(name, column)| (name.as_str().into(), pick(column, &rows)))
            .collect();
        let mut draft = Draft {
            sites,
            values: pick(&columns[0], &rows),
            ids: pick(&records.ids, &rows),
            unit: records.unit,
            counts: Counts::default(),
            monitor,
        };
        draft.skip("with an empty geometry or no coordinates", |draft, row| !is_finite(&draft.sites.points[row]));
        draft.skip(&format!("with no number in \"{}\"", self.value), |draft, row| draft.values[row].is_nan());
        self.check_values(&draft, records.ids.len())?;
        let crs = match self.source_crs.as_deref().filter(|crs| !crs.is_empty()) {
            Some(given) => Crs::parse(given)?,
            None => records.crs,
        };
        Ok((draft, crs))
    }

    fn check_values(&self, draft: &Draft, rows: usize) -> Result<()> {
        if draft.ids.is_empty() {
            let cause = format!(
                "There are no points to use: the input has {rows} features, and none has both a place and a number \
                 in \"{}\"",
                self.value
            );
            return Err(Error::input(cause, "Check the value field, and the layer's filter and selection"));
        }
        let (low, high) = span(draft.values.iter().copied());
        let extent = bounds(draft.sites.points.iter().copied());
        if low.abs().max(high.abs()) > 1e60 || diagonal(extent) > 1e60 {
            return Err(Error::input(
                format!("The values reach from {low:e} to {high:e}, or the coordinates are as large"),
                "Give the no-data value as NODATA, or rescale the field",
            ));
        }
        Ok(())
    }

    fn project(&self, draft: &mut Draft, crs: Option<&Crs>, plane: &Georeference) -> Result<()> {
        let reprojection = plane.inward(crs)?;
        for (angle, &point) in
            draft.sites.covariables.get_mut(ORIENTATION).into_iter().flatten().zip(&draft.sites.points)
        {
            *angle = wrapped(reprojection.turn(point, self.orientation_units.azimuth(*angle)), 360.0);
        }
        reprojection.apply_all(&mut draft.sites.points, draft.monitor)?;
        let lost: Vec<usize> = (0..draft.ids.len()).filter(|&row| !is_finite(&draft.sites.points[row])).collect();
        if lost.is_empty() {
            Ok(())
        } else {
            Err(Error::input(
                format!("There is no place in the study's CRS for {}", draft.name(&lost)),
                "Check their coordinates and the layer's CRS",
            ))
        }
    }

    fn merge(&self, draft: &mut Draft, plane: &Georeference, crs: Option<&Crs>) -> Result<()> {
        let frame = Frame::around(&draft.sites.points);
        if frame.diameter <= 2.0 * frame.tolerance {
            let cause =
                format!("All {} usable sites are at one place, so nothing can be said about space", draft.ids.len());
            return Err(Error::input(
                cause,
                "Check the geometry or the coordinate fields, and the covariables' fields",
            ));
        }
        let sets = frame.coincident(&draft.sites.points);
        let Some(first) = sets.first() else { return Ok(()) };
        let example = format!("{} at {}", draft.name(first), describe(draft.sites.points[first[0]], plane, crs)?);
        match self.duplicates {
            Duplicates::Refuse => {
                return Err(Error::input(
                    format!("{} place(s) have duplicate sites, such as {example}", sets.len()),
                    "Remove them, or set DUPLICATES to average or keep",
                ));
            }
            Duplicates::Keep => draft.monitor.warn(format!(
                "Kept the duplicate sites at {} place(s), such as {example}. The model needs a nugget for them.",
                sets.len()
            )),
            Duplicates::Average => {
                let mut is_kept = vec![true; draft.ids.len()];
                for set in &sets {
                    let averaged = draft
                        .sites
                        .covariables
                        .iter_mut()
                        .filter(|(name, _)| &***name != ORIENTATION)
                        .map(|(_, values)| values);
                    averaged.chain([&mut draft.values]).for_each(|values| values[set[0]] = mean(&pick(values, set)));
                    set[1..].iter().for_each(|&row| is_kept[row] = false);
                    draft.counts.merged += set.len() - 1;
                }
                draft.keep(&(0..is_kept.len()).filter(|&row| is_kept[row]).collect::<Vec<_>>());
                draft
                    .monitor
                    .warn(format!("Merged {} duplicate site(s) by averaging, such as {example}.", draft.counts.merged));
            }
        }
        Ok(())
    }
}
