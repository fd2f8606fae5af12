//! Autokrige for a series: a band for each field or group, on one grid.

use serde_json::{Value, json};

use super::autokrige::Autokrige;
use super::{Context, Parameters};
use crate::error::{Error, Result, limit};
use crate::execution::Executor;
use crate::formats::SeriesGroup;
use crate::mapping::{BandModel, BandWriter, SeriesBand, decide};
use crate::monitor::Monitor;
use crate::report;
use crate::report::{Band, Subject};
use crate::study::ColourScale;

/// Enough for fifty years of days.
const MOST_BANDS: f64 = 20_000.0;

pub fn run(mut parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let executor: Executor = parameters.take("workers")?;
    let request: Autokrige = parameters.into()?;
    let is_grouped = request.source.group_field.is_some();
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
    let names =
        if is_grouped { survey.groups.iter().map(|group| group.name.clone()).collect() } else { fields.clone() };
    survey.check_groups()?;
    limit("bands", names.len() as f64, MOST_BANDS, "Group the rows more coarsely, or filter the layer")?;
    let output_grid = request.grid.for_study(&survey.ground(), outputs, monitor)?;
    let selection = request.selection();
    let maps =
        request.maps.stage(output_grid, selection.kriging, selection.transform()?.unwrap_or_default(), outputs)?;
    let warnings = monitor.warnings();

    let logs: Vec<Monitor> = names.iter().map(|name| monitor.of_band(name)).collect();
    let stage = |index: usize, from, to| logs[index].part(from, to).step(index, names.len());
    let mut counts = survey.counts();
    let band = |index: usize| {
        let log = stage(index, 0.03, 0.75);
        let (study, own) =
            if is_grouped { survey.study(0, Some(index), &log)? } else { survey.study(index, None, &log)? };
        counts.observations += own.observations;
        counts.skipped += own.skipped - survey.counts().skipped;
        counts.merged += own.merged;
        Ok(SeriesBand { output_grid: maps.output_grid.for_samples(&study), study, log })
    };
    let bands: Vec<Result<SeriesBand>> = (0..names.len()).map(band).collect();
    let mut writer = BandWriter::new(&maps, maps.create(|_| names.clone())?);
    let decisions = decide(&bands, &selection, is_grouped, &executor, monitor)?;
    let sources = bands.iter().zip(&decisions).enumerate().map(|(index, (band, decision))| {
        let decision = decision.as_ref().map_err(Clone::clone)?;
        band.as_ref().map_err(Clone::clone)?.source(decision, stage(index, 0.75, 1.0))
    });
    writer.krige(sources, &executor, |index, outcome| match outcome.as_ref().and(decisions[index].as_ref()) {
        Ok(decision) => monitor.info(format!("{}: {}.", names[index], decision.mapped.description)),
        Err(error) => monitor.warn(format!("{} failed, and its band is left empty. {error}", names[index])),
    })?;

    let reported = |(index, (outcome, decision)): (usize, (Result<usize>, _))| Band {
        name: names[index].clone(),
        observations: bands[index].as_ref().map_or(0, |band| band.study.own_observations().1.len()),
        outcome: outcome.and(decision).map(|decision: BandModel| decision.mapped).map_err(|error| error.to_string()),
        warnings: logs[index].warnings(),
    };
    let reported: Vec<Band> = writer.outcomes.into_iter().zip(decisions).enumerate().map(reported).collect();
    let failures: Vec<&String> = reported.iter().filter_map(|band| band.outcome.as_ref().err()).collect();
    let first = bands.iter().zip(&reported).find_map(|(band, own)| band.as_ref().ok().filter(|_| own.outcome.is_ok()));
    let Some(first) = first else {
        let first = failures.first().map_or("", |failure| failure.trim_end_matches('.'));
        return Err(Error::input(format!("None of the {} bands could be mapped", bands.len()), first));
    };
    if let Some(page) = page {
        let group_field = request.source.group_field.as_ref();
        let title =
            group_field.map_or_else(|| format!("{} fields", fields.len()), |field| format!("{} by {field}", fields[0]));
        let subject = Subject::new(&first.study, warnings);
        page.write(&report::series(&subject, &writer.thumbnail, &title, &reported, is_grouped))?;
    }
    let mut answer = json!(counts);
    answer["is_skewed"] = json!(writer.is_skewed);
    answer["bands"] = json!(bands.len());
    let group = |(index, name): (usize, &String)| {
        let span = survey.groups.get(index).and_then(SeriesGroup::span);
        let [start, end] = [0, 1].map(|end| span.map(|span| format!("{}T{}", span[end].date(), span[end].time())));
        json!({"name": name, "start": start, "end": end})
    };
    answer["groups"] = names.iter().enumerate().map(group).collect();
    answer["failed"] = json!(failures.len());
    answer["cells"] = json!(maps.output_grid.grid.cell_count());
    answer["scale"] = json!(scale(&bands, is_grouped));
    Ok(answer)
}

/// The groups of one quantity share a scale. Of several fields, the first band is the one that is shown.
fn scale(bands: &[Result<SeriesBand>], is_grouped: bool) -> Option<ColourScale> {
    let shown = bands.iter().take(if is_grouped { usize::MAX } else { 1 }).flatten();
    let values: Vec<f64> = shown.flat_map(|band| band.study.own_observations().0.values).collect();
    (!values.is_empty()).then(|| ColourScale::of(&values))
}
