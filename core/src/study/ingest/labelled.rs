//! Rows that carry a name: samples of a class, and picks of a horizon.

use std::collections::BTreeSet;

use terrakrige_geostat::horizons::{GROUND, Logs, Pick};
use terrakrige_geostat::observations::{Observations, outliers, pick};
use terrakrige_geostat::rounded;
use terrakrige_geostat::stats::span;

use super::draft::{Counts, Draft};
use super::duplicates::Duplicates;
use super::survey::Survey;
use super::{Source, Suspect};
use crate::error::{Error, Result, limit};
use crate::formats::{LabelRule, Measurement, RowNames, Side, is_called_depth};
use crate::gis::{Operation, RasterSource};
use crate::monitor::Monitor;
use crate::study::{Study, suspects};
use crate::wording::some_of;

const MOST_CLASSES: f64 = 64.0;
const MOST_HORIZONS: f64 = 100.0;
/// What well logs hold where there is no value.
const LOG_NULL: f64 = -999.25;

/// Samples of classes. The study's values number the names.
pub struct ClassTable {
    pub study: Study,
    pub names: Vec<String>,
    pub counts: Counts,
}

/// How the numbers of a table of picks become elevations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Vertical {
    Elevation,
    DepthBelowZero,
    DepthBelowGround,
}

impl Vertical {
    /// An elevation as a number of the table, and also the other way round.
    pub fn convert(self, value: f64, ground: f64) -> f64 {
        match self {
            Self::Elevation => value,
            Self::DepthBelowZero => 0.0 - value,
            Self::DepthBelowGround => ground - value,
        }
    }
}

/// What a table of picks has beside a [`Source`]'s inputs.
pub struct PickFields {
    pub bottom: Option<String>,
    pub ground: Option<RasterSource>,
    pub is_below_zero: bool,
    pub matches_case: bool,
}

/// The picks of some wells. The study has the rows of the logs, and no values.
pub struct PickTable {
    pub study: Study,
    pub logs: Logs,
    /// In the order in which the logs number them.
    pub names: Vec<String>,
    pub vertical: Vertical,
    pub counts: Counts,
    /// Whether the names were given as fields, and so in an order.
    pub is_ordered: bool,
    pub refuses_repeats: bool,
    naming: RowNames,
}

impl PickTable {
    /// Some rows, for a message.
    pub fn list(&self, rows: &[usize]) -> String {
        self.naming.list(rows.iter().map(|&row| self.study.ids[row]))
    }

    /// An elevation at a row, as the table would have it.
    pub fn as_given(&self, row: usize, elevation: f64) -> f64 {
        self.vertical.convert(elevation, self.study.observations.sites.covariable(GROUND, row))
    }
}

impl Source {
    /// Refuses the inputs that only mean something for amounts.
    fn refuse_amounts(&self, algorithm: &str) -> Result<()> {
        let given = [
            ("SECONDARY", !self.secondary.is_empty()),
            ("SECONDARY_INPUT", self.secondary_input.is_some()),
            ("ERROR_FIELD", self.error_field.is_some()),
            ("LIMIT_FIELD", self.limit_field.is_some()),
            ("GROUP", self.group.is_some()),
        ];
        given
            .iter()
            .find(|(_, is_given)| *is_given)
            .map_or(Ok(()), |(name, _)| Err(Error::input(format!("{algorithm} cannot use {name}"), "Leave it unset")))
    }

    /// The samples of the classes in the value field.
    pub fn classes(mut self, matches_case: bool, operations: &[Operation], monitor: &Monitor) -> Result<ClassTable> {
        self.refuse_amounts("Classifying")?;
        if self.value.is_empty()
            || self.value_from_z
            || !self.values.is_empty()
            || self.group_field.is_some()
            || self.dips.is_some()
        {
            return Err(Error::input(
                "Classifying takes one field of classes, and no groups or dips",
                "Give that as VALUE",
            ));
        }
        let field = std::mem::take(&mut self.value);
        (self.group_field, self.labels) = (Some(field.clone()), Some(LabelRule { matches_case, nodata: self.nodata }));
        let survey = self.survey(operations, monitor)?;
        let mut draft = survey.drafts[0].part(&[], &Vec::from_iter(0..survey.drafts[0].ids.len()), monitor);
        draft.skip(&format!("with no class in \"{field}\""), |draft, row| draft.groups[row] >= survey.groups.len());
        let used = Vec::from_iter(BTreeSet::from_iter(draft.groups.iter().copied()));
        if used.is_empty() {
            return Err(Error::input(
                format!("There are no points to use: none has a class in \"{field}\""),
                "Check VALUE",
            ));
        }
        limit(
            "classes",
            used.len() as f64,
            MOST_CLASSES,
            "Choose a VALUE field of classes, or merge some. Automatic kriging maps amounts",
        )?;
        self.merge_repeated_classes(&mut draft)?;

        let mut study = survey.of_rows(&draft, &field);
        study.observations.values =
            draft.groups.iter().map(|&group| used.partition_point(|&other| other < group) as f64).collect();
        if study.observations.frame.is_point() {
            return Err(super::survey::at_one_place(draft.ids.len()));
        }
        suspects::mention(&draft.sites, &[], &field, |rows| draft.name(rows), monitor);
        let names = used.into_iter().map(|group| survey.groups[group].name.clone()).collect();
        Ok(ClassTable { study, names, counts: Counts { observations: draft.ids.len(), ..draft.counts } })
    }

    /// Classes have no average. Repeats of one class become one sample, and different ones all stay.
    fn merge_repeated_classes(&self, draft: &mut Draft) -> Result<()> {
        let sets = draft.sites.coincident(&terrakrige_geostat::space::Frame::of(&draft.sites));
        let (mut is_kept, mut mixed) = (vec![true; draft.ids.len()], Vec::new());
        for set in &sets {
            let mut seen = BTreeSet::new();
            set.iter()
                .for_each(|&row| is_kept[row] = seen.insert(draft.groups[row]) || self.duplicates == Duplicates::Keep);
            mixed.extend((seen.len() > 1).then(|| draft.name(set)));
        }
        if let (Some(first), Duplicates::Refuse) = (sets.first(), self.duplicates) {
            return Err(Error::input(
                format!("{} place(s) have duplicate sites, such as {}", sets.len(), draft.name(first)),
                "Remove them, or set DUPLICATES to average or keep",
            ));
        }
        if !mixed.is_empty() {
            let count = mixed.len();
            let places = some_of(mixed.into_iter().map(|rows| format!("[{rows}]")));
            draft
                .monitor
                .warn(format!("At {count} place(s) the samples are of different classes, which all count: {places}."));
        }
        let (kept, merged): (Vec<usize>, Vec<usize>) = (0..is_kept.len()).partition(|&row| is_kept[row]);
        if !merged.is_empty() {
            draft.monitor.warn(format!(
                "Merged {} repeat(s) of a class at one place: {}.",
                merged.len(),
                draft.name(&merged)
            ));
            draft.counts.merged = merged.len();
            draft.keep(&kept);
        }
        if 2 * sets.iter().map(Vec::len).sum::<usize>() > is_kept.len() {
            draft.unused_levels.iter().for_each(|hint| draft.monitor.warn(hint));
        }
        Ok(())
    }

    /// The picks in a field for each horizon, or in a row each.
    pub fn picks(mut self, fields: PickFields, operations: &[Operation], monitor: &Monitor) -> Result<PickTable> {
        self.refuse_amounts("Mapping horizons")?;
        if self.group_field.is_some() && !self.values.is_empty() {
            return Err(Error::input(
                "VALUES and GROUP_FIELD are both given",
                "Give a field for each horizon as VALUES, or one VALUE with the horizon's name in GROUP_FIELD",
            ));
        }
        let vertical = match (self.z_is_depth, fields.ground.is_some() && !fields.is_below_zero) {
            (false, _) => Vertical::Elevation,
            (true, false) => Vertical::DepthBelowZero,
            (true, true) => Vertical::DepthBelowGround,
        };
        self.labels = Some(LabelRule { matches_case: fields.matches_case, nodata: None });
        self.secondary.extend(fields.bottom);
        if let Some(ground) = fields.ground {
            self.covariable_bands.extend((!self.covariable_bands.is_empty()).then_some(1.0));
            self.covariables.push(RasterSource { name: Some(GROUND.into()), ..ground });
        }
        if self.values.is_empty() && self.value.is_empty() && !self.value_from_z {
            return Err(Error::input(
                "VALUES and VALUE are both missing",
                "Give a field for each horizon as VALUES, or one VALUE with the horizon's name in GROUP_FIELD",
            ));
        }
        let survey = self.survey(operations, monitor)?;
        let (draft, fields) = (&survey.drafts[0], Vec::from_iter(survey.fields().map(String::from)));
        let mut study = survey.of_rows(draft, &fields.join(", "));
        study.needs_plane("Mapping horizons")?;
        study.set_dips(survey.dips(false, monitor)?);
        let names = if self.group_field.is_some() {
            Vec::from_iter(survey.groups.iter().map(|group| group.name.clone()))
        } else {
            fields.clone()
        };
        limit(
            "horizons",
            names.len() as f64,
            MOST_HORIZONS,
            "Choose the field of their names as GROUP_FIELD, or pick some with FILTER",
        )?;

        let logs = Logs { rows: study.observations.clone(), picks: Vec::new(), bottoms: Vec::new() };
        let (is_ordered, refuses_repeats) = (self.group_field.is_none(), self.duplicates == Duplicates::Refuse);
        let (counts, naming) = (draft.counts, draft.naming.clone());
        let mut table = PickTable { study, logs, names, vertical, counts, is_ordered, refuses_repeats, naming };
        table.take_picks(&survey, monitor);
        table.screen(self.suspect, monitor)?;
        if !self.z_is_depth
            && let Some(name) = fields.iter().find(|name| is_called_depth(name) || name.to_lowercase().contains("tvd"))
        {
            monitor.warn(format!("\"{name}\" is taken to grow upwards. If it is a depth, switch Z_IS_DEPTH on."));
        }
        Ok(table)
    }
}

impl Survey<'_> {
    /// A study of some rows without values.
    fn of_rows(&self, draft: &Draft, name: &str) -> Study {
        let observations = Observations::new(draft.sites.clone(), vec![0.0; draft.ids.len()], self.geology.clone());
        self.assemble(observations, draft.ids.clone(), vec![(name.into(), draft.naming.clone())], Vec::new())
    }
}

impl PickTable {
    /// A value such as `>120` says that the well ended there without meeting the horizon.
    fn take_picks(&mut self, survey: &Survey, monitor: &Monitor) {
        let draft = &survey.drafts[0];
        let deeper = if self.vertical == Vertical::Elevation { Side::Below } else { Side::Above };
        let (mut nulls, mut shallower, mut nameless) = (Vec::new(), Vec::new(), Vec::new());
        for (index, column) in draft.columns.iter().enumerate() {
            for (row, &Measurement { value, censored, .. }) in
                column.measurements.iter().enumerate().filter(|(_, found)| !found.is_none())
            {
                let (elevation, horizon) = (self.as_given(row, value), draft.groups.get(row).copied().unwrap_or(index));
                match censored {
                    _ if value == LOG_NULL => nulls.push(row),
                    _ if index >= survey.mapped => self.logs.bottoms.push((row, elevation)),
                    Some(side) if side == deeper => self.logs.bottoms.push((row, elevation)),
                    Some(_) => shallower.push(row),
                    None if horizon >= self.names.len() => nameless.push(row),
                    None => self.logs.picks.push(Pick { row, horizon, elevation }),
                }
            }
        }
        for (rows, what) in [
            (nulls, format!("value(s) of {LOG_NULL}, which marks no data in well logs")),
            (shallower, "pick(s) that only say how deep a horizon lies at most".into()),
            (nameless, "pick(s) without the name of a horizon".into()),
        ] {
            if !rows.is_empty() {
                monitor.warn(format!("Skipped {} {what}: {}.", rows.len(), self.list(&rows)));
                self.counts.skipped += rows.len();
            }
        }
    }

    /// Names or skips the picks that look like mistakes, and leaves out the horizons that have none.
    fn screen(&mut self, suspect: Suspect, monitor: &Monitor) -> Result<()> {
        let (all, mut names) = (std::mem::take(&mut self.logs.picks), Vec::new());
        for (horizon, name) in self.names.iter().enumerate() {
            let mut picks = Vec::from_iter(all.iter().copied().filter(|pick| pick.horizon == horizon));
            let wild = pick(&picks, &outliers(&Vec::from_iter(picks.iter().map(|pick| pick.elevation))));
            if !wild.is_empty() {
                let named = |pick: &Pick| {
                    format!("{} at {}", rounded(self.as_given(pick.row, pick.elevation)), self.list(&[pick.row]))
                };
                let fate = match suspect {
                    Suspect::Keep => {
                        "Unless they are out of order, they are used. Correct them, or set SUSPECT to skip"
                    }
                    Suspect::Skip => "They are skipped",
                };
                monitor.warn(format!(
                    "\"{name}\" has picks far beyond all its others: {}. {fate}.",
                    some_of(wild.iter().map(named))
                ));
            }
            self.counts.skipped += picks.extract_if(.., |pick| suspect == Suspect::Skip && wild.contains(pick)).count();
            if picks.is_empty() {
                monitor.warn(format!("\"{name}\" has no picks, and gets no band."));
                continue;
            }
            self.logs.picks.extend(picks.into_iter().map(|pick| Pick { horizon: names.len(), ..pick }));
            names.push(name.clone());
        }
        self.names = names;
        if self.logs.picks.is_empty() {
            return Err(Error::input("There are no picks to use", "Check VALUES, or VALUE and GROUP_FIELD"));
        }
        let sites = &self.study.observations.sites;
        suspects::mention(sites, &[], "", |rows| self.list(rows), monitor);

        let excess = |pick: &Pick| pick.elevation - sites.covariable(GROUND, pick.row);
        let above = Vec::from_iter(self.logs.picks.iter().filter(|pick| excess(pick) > 0.0));
        if above.len() == self.logs.picks.len() {
            return Err(Error::input(
                "Every pick lies above SURFACE",
                "Check Z_IS_DEPTH and DEPTH_FROM, and that both have one unit and datum",
            ));
        }
        if !above.is_empty() {
            monitor.warn(format!(
                "{} pick(s) lie above SURFACE, by up to {}, and their horizons are cut off at the ground there: {}.",
                above.len(),
                rounded(span(above.iter().map(|pick| excess(pick))).1),
                self.list(&Vec::from_iter(above.iter().map(|pick| pick.row)))
            ));
        }
        Ok(())
    }
}
