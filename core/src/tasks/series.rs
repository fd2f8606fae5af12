//! Autokrige for a series: a band for each field or group, on one grid.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::autokrige::Autokrige;
use super::bands::{BandWriter, Basis, Written};
use super::maps::StagedMaps;
use super::selection::{Decision, MappedArea, Selection};
use super::serve::{Purpose, Reply, System};
use super::workers::Workers;
use super::{Context, Parameters};
use crate::colour_scale::ColourScale;
use crate::error::{Error, Result, limit};
use crate::gis::{Counts, GridRequest, Study, scratch_folder};
use crate::model_file::ModelFile;
use crate::monitor::Monitor;
use crate::report::{self, Band, Mapped, Subject, if_possible};
use terrakrige_geostat::auto::Pooled;
use terrakrige_geostat::model::{Bounds, Mixture, Model, Transform};
use terrakrige_geostat::stats::span;
use terrakrige_geostat::validate::cross_validate;

/// A band with fewer observations than this borrows the pooled model.
const FEWEST_FOR_OWN_MODEL: usize = 12;

/// Enough for fifty years of days.
const MOST_BANDS: f64 = 20_000.0;

pub fn run(mut parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let workers: Option<Workers> = parameters.take("workers")?;
    let request: Autokrige = parameters.into()?;
    let (is_grouped, selection) = (request.source.group_field.is_some(), request.selection());
    if is_grouped != request.source.values.is_empty() {
        return Err(Error::input(
            "A series needs either VALUES or GROUP_FIELD",
            "Give the fields to map as VALUES, or one VALUE with a GROUP_FIELD",
        ));
    }
    outputs.protect(request.source.paths())?;
    let page = outputs.stage_optional(request.report.as_ref())?;
    let survey = request.source.survey(operations, &monitor.part(0.0, 0.03))?;
    let fields: Vec<String> = survey.fields().map(String::from).collect();
    let names = if is_grouped { &survey.groups } else { &fields };
    limit("bands", names.len() as f64, MOST_BANDS, "Group the rows more coarsely, or filter the layer")?;
    let output_grid = request.grid.for_study(&survey.ground(), outputs, monitor)?;
    let maps = request.maps.stage(output_grid, selection.kriging, Transform::None, outputs)?;

    // Each band has a log of its own.
    let logs: Vec<Monitor> =
        (0..names.len()).map(|band| monitor.part(0.03, 1.0).step(band, names.len()).apart()).collect();
    let study = |(band, log): (usize, &Monitor)| {
        if is_grouped { survey.study(0, Some(band), log) } else { survey.study(band, None, log) }
    };
    let (studies, warnings): (Vec<_>, _) = (logs.iter().enumerate().map(study).collect(), monitor.warnings());
    let writer = BandWriter::new(maps.create(|_| names.clone())?, workers.as_ref());
    let mut series = Series { grid: &request.grid, maps, writer, studies: &studies, logs: &logs, mapped: Vec::new() };
    series.map_all(&selection, is_grouped, workers.as_ref(), monitor)?;
    let Series { maps, writer, mapped, .. } = series;
    let Written { outcomes, thumbnail } = writer.finish(&maps, monitor)?;

    let first = mapped.first().and_then(|&(band, _)| studies[band].as_ref().ok()).map(|(study, _)| study);
    let (mut bands, mut counts, mut mapped) =
        (Vec::new(), survey.counts(), mapped.into_iter().collect::<BTreeMap<_, _>>());
    for (index, outcome) in outcomes.into_iter().enumerate() {
        let own = studies[index].as_ref().map_or(survey.counts(), |(_, counts)| *counts);
        counts.observations += own.observations;
        counts.skipped += own.skipped - survey.counts().skipped;
        counts.merged += own.merged;
        let outcome = outcome.map(|_| mapped.remove(&index).unwrap_or_default()).map_err(|error| error.to_string());
        let band = Band {
            name: names[index].clone(),
            observations: own.observations,
            outcome,
            warnings: logs[index].warnings(),
        };
        announce(&band, monitor);
        bands.push(band);
    }
    let failures: Vec<&String> = bands.iter().filter_map(|band| band.outcome.as_ref().err()).collect();
    let Some(first) = first.filter(|_| failures.len() < bands.len()) else {
        let first = failures.first().map_or("", |failure| failure.trim_end_matches('.'));
        return Err(Error::input(format!("None of the {} bands could be mapped", bands.len()), first));
    };
    if let Some(page) = page {
        let group_field = request.source.group_field.as_ref();
        let title =
            group_field.map_or_else(|| format!("{} fields", fields.len()), |field| format!("{} by {field}", fields[0]));
        page.write(&report::series(&Subject::new(first, warnings), &thumbnail, &title, &bands, is_grouped))?;
    }
    let mut answer = json!(counts);
    (answer["bands"], answer["failed"]) = (json!(bands.len()), json!(failures.len()));
    (answer["cells"], answer["scale"]) =
        (json!(maps.output_grid.grid.cell_count()), json!(scale(&studies, is_grouped)));
    Ok(answer)
}

/// The groups of one quantity share a scale. Of several fields, the first band is the one that is shown.
fn scale(studies: &[Result<(Study, Counts)>], is_grouped: bool) -> Option<ColourScale> {
    let shown = studies.iter().take(if is_grouped { usize::MAX } else { 1 }).flatten();
    let values: Vec<f64> = shown.flat_map(|(study, _)| study.own_observations().0.values).collect();
    (!values.is_empty()).then(|| ColourScale::of(&values))
}

fn announce(Band { name, outcome, warnings, .. }: &Band, monitor: &Monitor) {
    match outcome {
        Ok(mapped) => monitor.info(format!("{name}: {}.", mapped.description)),
        Err(error) => monitor.warn(format!("{name} failed, and its band is left empty. {error}")),
    }
    warnings.iter().for_each(|warning| monitor.warn(format!("{name}: {warning}")));
}

/// The bands on their way from a study, through a model, into the rasters.
struct Series<'a> {
    grid: &'a GridRequest,
    maps: StagedMaps,
    writer: BandWriter<'a>,
    studies: &'a [Result<(Study, Counts)>],
    logs: &'a [Monitor],
    /// The bands that got a model, in the order in which they were kriged.
    mapped: Vec<(usize, Mapped)>,
}

impl Series<'_> {
    fn map_all(
        &mut self,
        selection: &Selection,
        is_grouped: bool,
        workers: Option<&Workers>,
        monitor: &Monitor,
    ) -> Result<()> {
        let studies = self.studies;
        let pooled = LazyCell::new(|| {
            let tables: Vec<_> = studies.iter().flatten().map(|(study, _)| study.own_observations().0).collect();
            Pooled::new(&Vec::from_iter(&tables), is_grouped, selection.seed, &monitor.part(0.0, 0.0))
        });
        let mut queue = workers.map(Workers::queue);
        for (band, (found, log)) in studies.iter().zip(self.logs).enumerate() {
            let (study, counts) = match found {
                Ok(found) => found,
                Err(error) => {
                    self.writer.fail(band, error.clone())?;
                    continue;
                }
            };
            let (low, high) = span(study.own_observations().0.values);
            if counts.observations < FEWEST_FOR_OWN_MODEL || low == high {
                let pooled = pooled.as_ref().map_err(|error| Error::from(error.clone()));
                self.krige(band, pooled.and_then(|pooled| borrowed(study, pooled, selection, &log.part(0.0, 0.0))))?;
                continue;
            }
            self.grid.clip_to(study, &mut self.maps.output_grid);
            let area = MappedArea::of(&self.maps.output_grid);
            let Some(queue) = &mut queue else {
                self.krige(band, selection.decide(study.clone(), &area, &log.part(0.0, 0.75)))?;
                continue;
            };
            let purpose = Purpose::Choice { selection: selection.clone(), area };
            let system = queue.workers.share(&System { study: study.packed(log)?, purpose })?;
            queue.send(band, (&system, &()), monitor)?.map_or(Ok(()), |oldest| self.received(oldest))?;
        }
        while let Some(oldest) = queue.as_mut().map_or(Ok(None), |queue| queue.receive(monitor))? {
            self.received(oldest)?;
        }
        Ok(())
    }

    fn received(&mut self, (band, reply): (usize, Reply<Decision>)) -> Result<()> {
        self.logs[band].relay(&reply.remarks);
        self.krige(band, reply.outcome())
    }

    fn krige(&mut self, band: usize, decision: Result<Decision>) -> Result<()> {
        let log = &self.logs[band].part(0.75, 1.0);
        let outcome = decision.and_then(|Decision { model, learned, mapped }| {
            let (mut study, scratch) = (self.studies[band].clone()?.0, scratch_folder()?);
            self.grid.clip_to(&study, &mut self.maps.output_grid);
            learned.map_or(Ok(()), |rasters| study.adopt_rasters(&rasters, scratch.path(), &log.part(0.0, 0.0)))?;
            let model = &ModelFile::from_text(&model)?;
            let study = &study.for_chosen(&model.model, log)?;
            let (_, mixture) = model.clone().settled(&study.observations)?;
            self.mapped.push((band, mapped));
            self.writer.krige(&self.maps, band, Basis { study, model, mixture: &mixture }, log)
        });
        outcome.or_else(|error| self.writer.fail(band, error))
    }
}

/// The pooled model, for a band that cannot have its own.
fn borrowed(study: &Study, pooled: &Pooled, selection: &Selection, monitor: &Monitor) -> Result<Decision> {
    let study = study.clone().of_variables(&[0]);
    let (model, given) = (Model::from(pooled.model(&study.observations)?), selection.bounds());
    let bounds = Bounds { lower: given.lower.or(model.bounds.lower), upper: given.upper };
    let model = Model { bounds, ..model }.settled(&study.observations)?;
    let (mixture, kriging) = (Mixture::from(model.clone()), selection.kriging.settings(&study));
    let scores = if_possible(cross_validate(&mixture, &study.observations, None, kriging, monitor))?;
    let (rmse, coverage) = scores.map_or((f64::NAN, f64::NAN), |scores| (scores.rmse, scores.coverage));
    let description =
        "the pooled model of all the bands, borrowed since this one has too few different values for its own".into();
    let mapped = Mapped { description, rmse, coverage, map_rmse: f64::NAN };
    Ok(Decision { model: ModelFile::from(model).to_json().to_string(), learned: None, mapped })
}
