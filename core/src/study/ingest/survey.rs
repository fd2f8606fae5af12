//! Rows that have been placed, and the study of each field or group among them.

use std::collections::BTreeMap;
use std::sync::Arc;

use terrakrige_geostat::auto::{Options, misfits};
use terrakrige_geostat::fit::Settings;
use terrakrige_geostat::geology::Geology;
use terrakrige_geostat::model::{MOST_VARIABLES, ORIENTATION};
use terrakrige_geostat::observations::{Observations, Sites, outliers, without_strays};
use terrakrige_geostat::space::Frame;
use terrakrige_geostat::space::bounds;

use super::draft::{Counts, Draft};
use super::read::Wanted;
use super::{Source, Suspect};
use crate::error::{Error, Result, limit};
use crate::formats::{Grouping, RowNames, SeriesGroup};
use crate::gis::{Crs, Georeference, Layer};
use crate::monitor::Monitor;
use crate::study::{Covariable, LevelFields, Study};

/// A wild value can hide a lesser one, so they are sought up to this many times.
const MOST_SCREENINGS: usize = 4;

pub struct Survey<'a> {
    pub(super) source: &'a Source,
    /// That of the input, and perhaps that of a second layer.
    pub(super) drafts: Vec<Draft>,
    /// How many of the input's columns are to be mapped. The others are secondary.
    pub(super) mapped: usize,
    /// Of a series, in order.
    pub groups: Vec<SeriesGroup>,
    pub(super) plane: Georeference,
    /// Of the input.
    pub(super) crs: Option<Crs>,
    pub(super) level_fields: LevelFields,
    pub(super) geology: Arc<Geology>,
    pub(super) covariables: BTreeMap<String, Covariable>,
}

pub fn at_one_place(count: usize) -> Error {
    Error::input(
        format!("All {count} usable sites are at one place, so nothing can be said about space"),
        "Check the geometry or the coordinate fields, and the covariables' fields",
    )
}

impl Source {
    /// The input's columns.
    pub(super) fn wanted(&self) -> Result<Wanted<'_>> {
        let mut measured: Vec<&str> = self.values.iter().map(String::as_str).collect();
        let has_height = measured.is_empty() && self.value_from_z;
        let is_of_classes = self.labels.is_some() && self.value.is_empty();
        if measured.is_empty() && !has_height && !is_of_classes {
            if self.value.is_empty() {
                return Err(Error::input("VALUE is missing", "Choose the field to map, or switch VALUE_FROM_Z on"));
            }
            measured.push(&self.value);
        }
        let mapped = measured.len() + usize::from(has_height);
        let variables = 1 + self.secondary.len() + self.secondary_input.iter().len();
        limit("variables", variables as f64, MOST_VARIABLES as f64, "Give fewer SECONDARY fields")?;
        for name in &self.secondary {
            if measured.iter().any(|earlier| earlier.eq_ignore_ascii_case(name)) {
                return Err(Error::input(format!("The field \"{name}\" is given twice"), "Take it out of SECONDARY"));
            }
            measured.push(name);
        }
        Ok(Wanted { has_height, measured, mapped, ..Wanted::default() })
    }

    /// The second layer and its column, if there is one.
    pub(super) fn secondary_layer<'a>(&'a self, groups: &'a Grouping) -> Result<Option<(&'a Layer, Wanted<'a>)>> {
        match (&self.secondary_input, &self.secondary_value) {
            (None, None) => Ok(None),
            (Some(layer), Some(name)) => {
                Ok(Some((layer, Wanted { measured: vec![name], after: Some(groups), ..Wanted::default() })))
            }
            _ => Err(Error::input(
                "SECONDARY_INPUT and SECONDARY_VALUE go together",
                "Give both. Further fields of INPUT go in SECONDARY",
            )),
        }
    }
}

impl Survey<'_> {
    /// The names of the columns that are to be mapped.
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.drafts[0].columns[..self.mapped].iter().map(|column| column.name.as_str())
    }

    /// What was skipped in placing the input.
    pub fn counts(&self) -> Counts {
        self.drafts[0].counts
    }

    /// Refuses groups that nearly all have a single sample, as those of a date with a time have.
    pub fn check_groups(&self) -> Result<()> {
        let (groups, samples) = (self.groups.len(), self.drafts[0].ids.len());
        match &self.source.group_field {
            Some(field) if 2 * groups > samples + 1 => Err(Error::input(
                format!(
                    "The {samples} samples fall into {groups} groups of \"{field}\", so most groups have only one sample"
                ),
                "Set GROUP_BY to day, round or month to gather dates, or choose another GROUP_FIELD",
            )),
            _ => Ok(()),
        }
    }

    /// A study of the input's sites alone, which tells where to map.
    pub fn ground(&self) -> Study {
        let Sites { points, space, levels, .. } = self.drafts[0].sites.clone();
        let sites = Sites { space, levels, ..Sites::bare(points) };
        let (values, ids) = (vec![0.0; sites.len()], self.drafts[0].ids.clone());
        self.assemble(Observations::new(sites, values, self.geology.clone()), ids, vec![Default::default()], Vec::new())
    }

    /// The study of one of the [fields](Self::fields), within one of the groups or in all rows.
    pub fn study(&self, field: usize, group: Option<usize>, monitor: &Monitor) -> Result<(Study, Counts)> {
        let secondary = (self.mapped..self.drafts[0].columns.len()).map(|column| (0, column));
        let columns = [(0, field)].into_iter().chain(secondary).chain((1..self.drafts.len()).map(|draft| (draft, 0)));
        let (mut tables, mut ids, mut names, mut biases) =
            (Vec::new(), Vec::new(), Vec::<(String, RowNames)>::new(), Vec::new());
        let mut counts = self.counts();
        for (layer, column) in columns {
            let is_main = tables.is_empty();
            let mut draft = self.variable(&self.drafts[layer], column, group, is_main, monitor);
            biases.extend(self.clean(&mut draft, is_main || group.is_none())?);
            if is_main {
                counts = Counts { observations: draft.ids.len(), ..draft.counts };
            } else if draft.ids.is_empty() {
                continue;
            }
            let (Counts { skipped, merged, .. }, name) = (draft.counts, &draft.columns[0].name);
            monitor
                .info(format!("{} observations of \"{name}\"; {skipped} skipped, {merged} merged.", draft.ids.len()));
            let is_taken = names.iter().any(|(other, _)| other == name);
            names.push((if is_taken { format!("{name}_2") } else { name.clone() }, draft.naming.clone()));
            ids.extend(&draft.ids);
            tables.push(self.table(&draft));
            monitor.check()?;
        }
        biases.iter().for_each(|bias| monitor.warn(bias));
        let zones = self.geology.zones.names().iter().zip(tables[0].zone_counts());
        for (zone, _) in zones.filter(|(_, count)| *count == 0).take(10) {
            monitor.warn(format!("Zone \"{zone}\" has no observations."));
        }
        let observations =
            if tables.len() == 1 { tables.remove(0) } else { Observations::joined(&Vec::from_iter(&tables)) };
        if !self.is_series() && observations.frame.is_point() {
            return Err(at_one_place(observations.len()));
        }
        Ok((self.assemble(observations, ids, names, biases), counts))
    }

    fn is_series(&self) -> bool {
        self.mapped > 1 || !self.groups.is_empty()
    }

    /// The rows of a draft that have a measurement in one column.
    fn variable(&self, draft: &Draft, column: usize, group: Option<usize>, is_main: bool, monitor: &Monitor) -> Draft {
        let measured = &draft.columns[column];
        let is_in_group =
            |&row: &usize| group.is_none_or(|group| draft.groups.get(row).is_none_or(|&own| own == group));
        let (empty, rows): (Vec<usize>, Vec<usize>) =
            (0..draft.ids.len()).filter(is_in_group).partition(|&row| measured.measurements[row].is_none());
        if !empty.is_empty() {
            monitor.info(format!(
                "\"{}\" has no number in {} row(s) that have another variable.",
                measured.name,
                empty.len()
            ));
        }
        let mut own = draft.part(std::slice::from_ref(measured), &rows, monitor);
        if !is_main && own.origin.is_empty() {
            (own.origin, own.counts) = (format!(" of \"{}\"", measured.name), Counts::default());
        }
        own
    }

    /// Treats the censored values, outliers and duplicates of one variable. Returns the warnings of bias.
    fn clean(&self, draft: &mut Draft, is_needed: bool) -> Result<Vec<String>> {
        let (source, name) = (self.source, draft.columns[0].name.clone());
        let is_all_censored = draft.measurements().iter().all(|found| found.censored.is_some());
        if is_all_censored && is_needed {
            return Err(match draft.ids.len() {
                0 => Error::input(
                    format!("There are no points to use: none has a number in \"{name}\""),
                    "Check the field",
                ),
                count => Error::input(
                    format!(
                        "All {count} values of \"{name}\" are censored, so nothing tells their level or their spread"
                    ),
                    "Kriging needs some values that were detected",
                ),
            });
        }
        if is_all_censored {
            draft.keep(&[]);
            return Ok(Vec::new());
        }
        let biases = source.censored.apply(draft);
        let skips = source.suspect == Suspect::Skip;
        while skips && let rows @ [_, ..] = &outliers(&draft.values())[..] {
            draft.skip_rows("with a value far beyond all the others", rows);
        }
        source.duplicates.apply(draft, self)?;
        for _ in 0..if skips { MOST_SCREENINGS } else { 0 } {
            let rows @ [_, ..] = &self.misfits(draft)?[..] else { break };
            draft.skip_rows("with a value that fits its neighbours far worse than any other", rows);
        }
        draft.mention_oddities(source.orientation_units);
        Ok(biases)
    }

    /// The rows that automatic kriging would name as wild.
    fn misfits(&self, draft: &Draft) -> Result<Vec<usize>> {
        let is_drift = |name: &&str| *name != ORIENTATION && self.covariables[*name].is_mapped();
        let drifts: Vec<&str> = self.covariables.keys().map(String::as_str).filter(is_drift).collect();
        let options = Options { drifts: &drifts, seed: Settings::default().seed, ..Options::default() };
        Ok(misfits(options, &self.table(draft), &draft.monitor.part(0.0, 0.0))?)
    }

    fn table(&self, draft: &Draft) -> Observations {
        let (values, found) = (draft.values(), draft.measurements());
        let intervals = found.iter().map(|found| found.interval()).collect();
        let errors = found.iter().map(|found| found.error).collect();
        let mut table =
            Observations { intervals, errors, ..Observations::new(draft.sites.clone(), values, self.geology.clone()) };
        if table.frame.diameter == 0.0 {
            table.frame = Frame::of(&self.drafts[0].sites);
        }
        table
    }

    pub(super) fn assemble(
        &self,
        observations: Observations,
        ids: Vec<i64>,
        variables: Vec<(String, RowNames)>,
        biases: Vec<String>,
    ) -> Study {
        let sites = if self.is_series() { &self.drafts[0].sites } else { &observations.sites };
        let (variables, sample_names) = variables.into_iter().map(|(name, naming)| (name, naming.names)).unzip();
        let study = Study {
            level_fields: self.level_fields.clone(),
            sample_names,
            sampled: bounds(without_strays(&sites.points)),
            observations,
            ids,
            plane: self.plane.clone(),
            source_crs: self.crs.clone(),
            variables,
            wanted: 0,
            biases,
            covariables: self.covariables.clone(),
            orientation_units: self.source.orientation_units,
        };
        study.with_named_holes()
    }
}
