//! Placing the rows in the plane, in their zones and on the covariables' rasters.

use std::collections::BTreeMap;
use std::sync::Arc;

use geo_types::Coord;
use terrakrige_geostat::geology::{Faults, Geology, NO_ZONE};
use terrakrige_geostat::horizons::GROUND;
use terrakrige_geostat::model::ORIENTATION;
use terrakrige_geostat::observations::{strays, without_strays};
use terrakrige_geostat::space::Frame;
use terrakrige_geostat::space::{bounds, wrapped};
use terrakrige_geostat::stats::sorted;

use super::agreement::CovariableKind;
use super::classes::{MOST_CLASSES, looks_like_classes};
use super::dimensions::SpaceChoice;
use super::draft::Draft;
use super::no_data::fill_holes;
use super::read::{LayerRows, Wanted};
use super::slips::{mention_slips, slipped_rows};
use super::survey::Survey;
use super::{Outside, Source, Suspect};
use crate::error::{Error, Result, limit, nearest_spelling};
use crate::formats::Printing;
use crate::gis::{
    Crs, Georeference, Operation, RasterSource, Surface, could_be_degrees, describe, is_finite, lines_in, read_zones,
};
use crate::monitor::Monitor;
use crate::study::Covariable;
use terrakrige_geostat::rounded;

const FAR_OFF: &str = "very far from all the others";

/// WGS 84, if coordinates without a CRS are named or written as degrees, and could be.
pub fn implied_crs(points: &[Coord], printing: Printing, monitor: &Monitor) -> Result<Option<Crs>> {
    if !(printing.has_degrees && points.iter().copied().filter(is_finite).all(could_be_degrees)) {
        return Ok(None);
    }
    monitor.warn("The table has no CRS, so its longitude and latitude are taken as degrees in WGS 84. SOURCE_CRS can name another.");
    Crs::parse("EPSG:4326")
}

impl Source {
    /// Reads and places all the rows.
    pub fn survey(&self, operations: &[Operation], monitor: &Monitor) -> Result<Survey<'_>> {
        let mut covariables = self.named_covariables()?;
        let wanted = self.wanted()?;
        let LayerRows { mut draft, crs, printing, grouping, level_fields } =
            self.read(&self.input, &wanted, monitor)?;
        let crs = if crs.is_none() { implied_crs(&draft.sites.points, printing, monitor)? } else { crs };
        let preferred = self.preferred(&draft.sites.points, crs.as_ref(), operations)?;
        let crs = crs.or_else(|| {
            let assumed = preferred.clone()?;
            monitor.warn(format!(
                "The input has no CRS, so it is taken to be in {}. SOURCE_CRS can name another.",
                assumed.name
            ));
            Some(assumed)
        });
        self.check_coordinates(&mut draft, crs.as_ref(), printing);
        let plane = self.georeference(&mut draft, crs.as_ref(), preferred, operations)?;
        self.project(&mut draft, crs.as_ref(), &plane)?;
        let mut drafts = vec![draft];
        if let Some((layer, wanted)) = self.secondary_layer(&grouping)? {
            let wanted = Wanted { levels: Some((drafts[0].sites.space, &level_fields)), ..wanted };
            let LayerRows { mut draft, crs, printing, .. } = self.read(layer, &wanted, &monitor.part(0.7, 0.7))?;
            let crs = if crs.is_none() && plane.crs.is_some() {
                implied_crs(&draft.sites.points, printing, monitor)?
            } else {
                crs
            };
            let crs = plane.assume("SECONDARY_INPUT", crs.as_ref(), monitor);
            self.check_coordinates(&mut draft, crs, printing);
            self.project(&mut draft, crs, &plane)?;
            drafts.push(draft);
        }

        let mut geology = Geology::default();
        let placing = Placing { source: self, plane: &plane, crs: crs.as_ref(), monitor };
        if let Some(layer) = &self.zones {
            geology.zones = read_zones(layer, self.zone_field.as_deref(), &plane, &monitor.part(0.7, 0.8))?;
            for draft in &mut drafts {
                draft.locate(&geology.zones)?;
                placing.outside(draft, "outside every zone", "Extend the zones", |draft, row| {
                    draft.sites.zones[row] == NO_ZONE
                })?;
            }
        }
        if let Some(layer) = &self.faults {
            let features = layer.shapes(&monitor.part(0.8, 0.9))?;
            geology.faults = Faults::new(lines_in("the faults", &features, &plane, monitor)?);
        }
        let declared = self.declared_classes(&covariables)?;
        for (name, covariable) in &mut covariables {
            let is_declared = declared.as_ref().map(|names| names.contains(&name.as_str()));
            covariable.is_classes =
                placing.add_covariable(name, covariable.raster.as_ref(), is_declared, &mut drafts)?;
            geology.classes.extend(covariable.is_classes.then(|| name.clone()));
        }
        let frame = Frame::of(&drafts[0].sites);
        if frame.is_point() {
            return Err(super::survey::at_one_place(drafts[0].ids.len()));
        }
        Ok(Survey {
            source: self,
            drafts,
            mapped: wanted.mapped,
            groups: grouping.groups,
            level_fields,
            plane,
            crs,
            geology: Arc::new(geology),
            covariables,
        })
    }

    /// The preferred CRS, if it suits points that are in their `own`, or that have none and may well be in it.
    fn preferred(&self, points: &[Coord], own: Option<&Crs>, operations: &[Operation]) -> Result<Option<Crs>> {
        let Some(preferred) = Crs::parse(self.preferred_crs.as_deref().unwrap_or_default())? else { return Ok(None) };
        let points = without_strays(&Vec::from_iter(points.iter().copied().filter(is_finite)));
        let may_be_anywhere = own.is_none() && points.iter().copied().all(could_be_degrees);
        let suits = !may_be_anywhere && preferred.keeps_distances(&points, own.unwrap_or(&preferred), operations);
        Ok(suits.then_some(preferred))
    }

    fn check_coordinates(&self, draft: &mut Draft, crs: Option<&Crs>, printing: Printing) {
        // No place is far off on the globe.
        if self.space == SpaceChoice::Sphere && !printing.is_swapped {
            return;
        }
        if self.suspect == Suspect::Skip {
            let mut rows: Vec<usize> =
                slipped_rows(&draft.sites.points, crs).into_iter().flat_map(|(_, rows)| rows).collect();
            rows.sort_unstable();
            draft.skip_rows(FAR_OFF, &rows);
        }
        mention_slips(draft, crs, printing);
    }

    /// A stray position can make a survey too wide for any local projection. `None` if it is too wide without
    /// them, and `may_be_sphere`.
    pub(super) fn plane(
        &self,
        draft: &mut Draft,
        crs: Option<&Crs>,
        target: Option<Crs>,
        may_be_sphere: bool,
        operations: &[Operation],
    ) -> Result<Option<Georeference>> {
        // Arrays seldom have a CRS, so there its absence is no slip.
        if self.input.memory.is_some() && crs.is_none() && target.is_none() {
            return Ok(Some(Georeference::default()));
        }
        let choose = |points: &[Coord], monitor: &Monitor| {
            Georeference::choose(crs, target.clone(), points, operations, monitor)
        };
        let (points, monitor) = (&draft.sites.points, &draft.monitor.clone());
        let mut rows = strays(points);
        rows.extend(slipped_rows(points, crs).into_iter().flat_map(|(_, rows)| rows));
        rows.sort_unstable();
        rows.dedup();
        let others =
            Vec::from_iter((0..points.len()).filter(|row| rows.binary_search(row).is_err()).map(|row| points[row]));
        let is_refused = |points: &[Coord]| match choose(points, &monitor.muted()) {
            Ok(plane) => plane.crs.is_some_and(|crs| crs.is_wide),
            Err(refusal) => matches!(refusal, Error::Input { .. }),
        };
        if !is_refused(points) || is_refused(&others) {
            return match choose(points, monitor) {
                Err(Error::Input { .. }) if may_be_sphere => Ok(None),
                chosen => chosen.map(Some),
            };
        }
        if self.suspect == Suspect::Keep {
            let Coord { x, y } = points[rows[0]];
            return Err(Error::input(
                format!(
                    "{} site(s) lie too far from the others to be mapped with them: {}, the first at ({x}, {y})",
                    rows.len(),
                    draft.name(&rows)
                ),
                if may_be_sphere {
                    "Correct their coordinates, or set SUSPECT to skip. If they are right, set SPACE to sphere"
                } else {
                    "Correct their coordinates, or set SUSPECT to skip"
                },
            ));
        }
        draft.skip_rows(FAR_OFF, &rows);
        choose(&draft.sites.points, monitor).map(Some)
    }

    fn project(&self, draft: &mut Draft, crs: Option<&Crs>, plane: &Georeference) -> Result<()> {
        let reprojection = plane.inward(crs)?;
        draft.sites.space.is_sphere = plane.is_sphere();
        for (angle, &point) in
            draft.sites.covariables.get_mut(ORIENTATION).into_iter().flatten().zip(&draft.sites.points)
        {
            *angle = wrapped(reprojection.turn(point, self.orientation_units.azimuth(*angle)), 360.0);
        }
        reprojection.apply_all(&mut draft.sites.points, &draft.monitor)?;
        let lost: Vec<usize> = (0..draft.ids.len()).filter(|&row| !is_finite(&draft.sites.points[row])).collect();
        if !lost.is_empty() {
            return Err(Error::input(
                format!("There is no place in the study's CRS for {}", draft.name(&lost)),
                "Check their coordinates and the layer's CRS",
            ));
        }
        if self.suspect == Suspect::Skip {
            draft.skip_rows(FAR_OFF, &strays(&draft.sites.points));
        }
        Ok(())
    }

    fn named_covariables(&self) -> Result<BTreeMap<String, Covariable>> {
        let field = |name: &String| (name.clone(), Covariable { is_field: true, ..Covariable::default() });
        let mut covariables: BTreeMap<String, Covariable> = self.covariable_fields.iter().map(field).collect();
        let bands = &self.covariable_bands;
        if !(bands.is_empty() || bands.len() == self.covariables.len())
            || bands.iter().any(|band| *band < 1.0 || band.fract() != 0.0)
        {
            return Err(Error::input(
                format!("COVARIABLE_BANDS does not fit the {} covariable raster(s)", self.covariables.len()),
                "Give a whole number from 1 for each, in their order",
            ));
        }
        let named = |(index, raster): (usize, &RasterSource)| {
            let name = raster
                .name
                .clone()
                .unwrap_or_else(|| raster.path.file_stem().unwrap_or_default().to_string_lossy().into());
            (name, RasterSource { band: bands.get(index).map(|&band| band as usize).or(raster.band), ..raster.clone() })
        };
        let orientation = self.orientation.iter().map(|raster| (ORIENTATION.to_owned(), raster.clone()));
        for (name, raster) in orientation.chain(self.covariables.iter().enumerate().map(named)) {
            let earlier = covariables.entry(name.clone()).or_default().raster.replace(raster.clone());
            if earlier.is_some_and(|earlier| (earlier.path, earlier.band) != (raster.path, raster.band)) {
                return Err(Error::input(
                    format!("Two rasters would both be the covariable \"{name}\""),
                    "Rename one of the layers",
                ));
            }
        }
        Ok(covariables)
    }

    /// The covariables that the user has said are classes; `None` if that is left to their looks.
    fn declared_classes(&self, covariables: &BTreeMap<String, Covariable>) -> Result<Option<Vec<&str>>> {
        let Some(text) = &self.class_covariables else { return Ok(None) };
        let names: Vec<&str> =
            text.split([',', ';']).map(str::trim).filter(|name| !["", "none"].contains(name)).collect();
        match names.iter().find(|&&name| !covariables.contains_key(name)) {
            None => Ok(Some(names)),
            Some(name) => Err(Error::input(
                format!("CLASS_COVARIABLES names \"{name}\", which is no covariable"),
                format!("Choose another; {}", nearest_spelling(name, covariables.keys())),
            )),
        }
    }
}

/// The plane, and what messages about places need.
struct Placing<'a> {
    source: &'a Source,
    plane: &'a Georeference,
    crs: Option<&'a Crs>,
    monitor: &'a Monitor,
}

impl Placing<'_> {
    /// Skips or refuses the rows that lie outside something.
    fn outside(
        &self,
        draft: &mut Draft,
        what: &str,
        remedy: &str,
        is_outside: impl Fn(&Draft, usize) -> bool,
    ) -> Result<()> {
        let rows: Vec<usize> = (0..draft.ids.len()).filter(|&row| is_outside(draft, row)).collect();
        if rows.is_empty() || (self.source.outside == Outside::Skip && rows.len() < draft.ids.len()) {
            draft.skip_rows(what, &rows);
            return Ok(());
        }
        let place = describe(draft.sites.points[rows[0]], self.plane, self.crs)?;
        let cause = format!(
            "{} of {} sites lie {what}: {}, the first at {place}",
            rows.len(),
            draft.ids.len(),
            draft.name(&rows)
        );
        Err(Error::input(cause, format!("{remedy} and check the CRSs, or set OUTSIDE to skip")))
    }

    /// Gives every row its value of a covariable. Returns whether that is one of classes.
    fn add_covariable(
        &self,
        name: &str,
        raster: Option<&RasterSource>,
        is_classes: Option<bool>,
        drafts: &mut [Draft],
    ) -> Result<bool> {
        let is_blank = |draft: &Draft, row: usize| draft.sites.covariable(name, row).is_nan();
        let mut surface = raster.map(|raster| self.open(name, raster, is_classes, &drafts[0])).transpose()?;
        for draft in drafts.iter_mut() {
            let Some(surface) = &mut surface else {
                if (0..draft.ids.len()).all(|row| is_blank(draft, row)) {
                    let cause = format!("The covariable field \"{name}\"{} holds no numbers", draft.origin);
                    return Err(Error::input(cause, "Choose a numeric field; give categories as ZONES"));
                }
                draft.skip(&format!("with no value of \"{name}\""), is_blank);
                continue;
            };
            let sampled = surface.at(&draft.sites.points, self.monitor)?;
            if let Some(own) = draft.sites.covariables.get(name) {
                let kind = if name == ORIENTATION {
                    CovariableKind::Axes
                } else if surface.is_classes {
                    CovariableKind::Classes
                } else {
                    CovariableKind::Amounts
                };
                if let Some((worst, how)) = kind.disagreement(own, &sampled) {
                    self.monitor.warn(format!(
                        "The field \"{name}\" and its raster disagree at the samples: {how}. At {} the field has {} and the \
                         raster {}. The model is fitted to the field and mapped with the raster, so the map errs by more than \
                         its scores say. Give them one unit and datum, or take the field out of COVARIABLE_FIELDS.",
                        draft.name(&[worst]),
                        rounded(own[worst]),
                        rounded(sampled[worst])
                    ));
                }
            }
            let own = draft.sites.covariables.entry(name.into()).or_insert_with(|| sampled.clone());
            let gaps = own.iter_mut().zip(sampled).filter(|(own, sampled)| own.is_nan() && !sampled.is_nan());
            if let filled @ 1.. = gaps.map(|(own, sampled)| *own = sampled).count() {
                self.monitor
                    .warn(format!("{filled} empty value(s) of the field \"{name}\" were taken from its raster."));
            }
            if self.source.outside == Outside::Fill && name != ORIENTATION {
                fill_holes(name, surface, draft);
            }
            self.outside(
                draft,
                &format!("outside the raster \"{name}\" or on its no-data"),
                "Extend or fill the raster",
                is_blank,
            )?;
        }
        let is_classes = surface.map_or(is_classes == Some(true), |surface| surface.is_classes);
        if is_classes {
            let mut codes = sorted(drafts.iter().flat_map(|draft| draft.sites.covariables[name].iter().copied()));
            codes.dedup();
            limit(
                "classes in one covariable",
                codes.len() as f64,
                MOST_CLASSES as f64,
                "Merge some, or give them as ZONES",
            )?;
            self.monitor.info(format!(
                "\"{name}\" is taken as classes, {} of them at the samples. Its values are not interpolated, and in a trend each \
                 class has a level. CLASS_COVARIABLES=none takes them as amounts.",
                codes.len()
            ));
        }
        Ok(is_classes)
    }

    fn open(&self, name: &str, source: &RasterSource, is_classes: Option<bool>, draft: &Draft) -> Result<Surface> {
        let angle = (name == ORIENTATION).then_some(self.source.orientation_units);
        let mut surface = Surface::open(name, source, angle, self.plane, self.monitor)?;
        let bands = surface.raster.band_count();
        if bands > 1 && source.band.is_none() {
            let advice = if angle.is_none() { " COVARIABLE_BANDS chooses another." } else { "" };
            self.monitor.warn(format!("The raster \"{name}\" has {bands} bands, and band 1 is used.{advice}"));
        }
        let area = surface.in_raster(bounds(draft.sites.points.iter().copied()));
        surface.is_classes = match is_classes {
            _ if angle.is_some() || name == GROUND => false,
            Some(is_declared) => is_declared,
            None => looks_like_classes(&mut surface.raster, area)?,
        };
        Ok(surface)
    }
}
