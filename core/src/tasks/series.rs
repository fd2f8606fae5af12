//! Autokrige for a series: a band for each field or group, on one grid.

use serde_json::{Value, json};
use terrakrige_geostat::derive::Levels;
use terrakrige_geostat::observations::Interval;

use super::Context;
use super::autokrige::Autokrige;
use super::table::{Table, bands_of};
use crate::error::{Error, Result, limit};
use crate::execution::Executor;
use crate::formats::SeriesGroup;
use crate::gis::{Georeference, ShapeKind};
use crate::mapping::{BandModel, BandWriter, MOST_BANDS, SeriesBand, decide};
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use crate::report;
use crate::report::{Band, BandPicture, Subject};
use crate::study::ColourScale;

pub fn run(mut parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let executor: Executor = parameters.take("workers")?;
    let wants_samples: Option<bool> = parameters.take("samples")?;
    let mut request: Autokrige = parameters.into()?;
    request.source.keep_samples_in_holes();
    let is_grouped = request.source.group_field.is_some();
    if is_grouped != request.source.values.is_empty() {
        return Err(Error::input(
            "A series needs either VALUES or GROUP_FIELD",
            "Give the fields to map as VALUES, or one VALUE with a GROUP_FIELD",
        ));
    }
    if request.source.has_dips() {
        return Err(Error::input(
            "A series cannot use DIPS",
            "Map its surfaces with Stacked horizons, or one at a time",
        ));
    }
    outputs.protect(request.source.paths())?;
    let page = outputs.stage_optional(request.report.as_ref())?;
    let survey = request.source.survey(operations, &monitor.part(0.0, 0.03))?;
    let fields: Vec<String> = survey.fields().map(String::from).collect();
    let names =
        if is_grouped { survey.groups.iter().map(|group| group.name.clone()).collect() } else { fields.clone() };
    survey.ground().needs_no_levels("A series")?;
    survey.check_groups()?;
    limit("bands", names.len() as f64, MOST_BANDS, "Group the rows more coarsely, or filter the layer")?;
    let output_grid = request.grid.for_study(&survey.ground(), outputs, monitor)?;
    let selection = request.selection();
    let mut maps =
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
    if is_grouped {
        maps.levels.get_or_insert_with(|| Levels::round(&values(&bands)));
    }
    let mut writer = BandWriter::new(&maps, maps.create(|_| names.clone())?, names.len());
    let decisions = decide(&bands, &selection, is_grouped, &executor, monitor)?;
    let sources = bands.iter().zip(&decisions).enumerate().map(|(index, (band, decision))| {
        let decision = decision.as_ref().map_err(Clone::clone)?;
        band.as_ref().map_err(Clone::clone)?.source(decision, stage(index, 0.75, 1.0))
    });
    writer.krige(sources, &executor, |index, outcome| match outcome.as_ref().and(decisions[index].as_ref()) {
        Ok(decision) => monitor.info(format!("{}: {}.", names[index], decision.mapped.description)),
        Err(error) => monitor.warn(format!("{} failed, and its band is left empty. {error}", names[index])),
    })?;

    let shared_scale = is_grouped.then(|| scale(&bands)).flatten();
    let scale_of = |index: usize| shared_scale.clone().or_else(|| scale(&bands[index..=index]));
    let picture = |index: usize| {
        let subject = Subject::new(&bands[index].as_ref().ok()?.study, Vec::new());
        Some(BandPicture { subject, prediction: writer.thumbnails[index].clone(), scale: scale_of(index)? })
    };
    let mut totals = Vec::new();
    for (index, (band, decision)) in bands.iter().zip(&decisions).enumerate().filter(|_| is_grouped && page.is_some()) {
        let (Ok(band), Ok(decision), Ok(_)) = (band, decision, &writer.outcomes[index]) else { continue };
        let day = survey.groups[index].span().map(|[start, _]| start.and_utc().timestamp() as f64 / 86_400.0);
        let total = band.total(decision, &selection, bands.len(), &monitor.muted().part(1.0, 1.0))?;
        totals.extend(total.map(|total| (names[index].as_str(), day, total)));
    }
    let reported = |(index, (outcome, decision)): (usize, (Result<usize>, _))| Band {
        name: names[index].clone(),
        observations: bands[index].as_ref().map_or(0, |band| band.study.own_observations().1.len()),
        outcome: outcome.and(decision).map(|decision: BandModel| decision.mapped).map_err(|error| error.to_string()),
        warnings: logs[index].warnings(),
        picture: page.as_ref().and_then(|_| picture(index)),
    };
    let reported: Vec<Band> = writer.outcomes.into_iter().zip(decisions).enumerate().map(reported).collect();
    let failures: Vec<&String> = reported.iter().filter_map(|band| band.outcome.as_ref().err()).collect();
    if failures.len() == bands.len() {
        let first = failures.first().map_or("", |failure| failure.trim_end_matches('.'));
        return Err(Error::input(format!("None of the {} bands could be mapped", bands.len()), first));
    }
    if let Some(page) = page {
        let group_field = request.source.group_field.as_ref();
        let title =
            group_field.map_or_else(|| format!("{} fields", fields.len()), |field| format!("{} by {field}", fields[0]));
        let history = (totals.len() > 1).then(|| {
            report::over_time(&Subject::new(&survey.ground(), Vec::new()), &totals, selection.kriging.threshold)
        });
        page.write(&report::series(&warnings, &title, &reported, is_grouped, history))?;
    }
    let mut answer = json!(counts);
    answer["is_skewed"] = json!(writer.is_skewed);
    answer["bands"] = json!(bands.len());
    let time = |index: usize, end: usize| {
        let moment = survey.groups.get(index).and_then(SeriesGroup::span)?[end];
        Some(format!("{}T{}", moment.date(), moment.time()))
    };
    let group = |(index, name): (usize, &String)| json!({"name": name, "start": time(index, 0), "end": time(index, 1), "scale": scale_of(index)});
    answer["groups"] = names.iter().enumerate().map(group).collect();
    let with_bands =
        |table: Table, rows: &[usize]| table.with_bands(rows, |index| names[index].clone(), |index| time(index, 0));
    if wants_samples == Some(true) {
        answer["samples"] = json!(samples(&bands, &survey.ground().plane, with_bands));
    }
    if maps.settings.has_contours {
        let table = Table::of_contours(writer.contours.iter().flatten(), maps.output_grid.crs.as_ref());
        answer["contours"] = json!(with_bands(table, &bands_of(&writer.contours)).saved(maps.contour_file.as_ref())?);
    }
    answer["failed"] = json!(failures.len());
    answer["cells"] = json!(maps.output_grid.grid.cell_count());
    answer["scale"] = json!(scale_of(0));
    Ok(answer)
}

/// The samples of every band, each with its band's number, name and first date.
fn samples(bands: &[Result<SeriesBand>], plane: &Georeference, with_bands: impl Fn(Table, &[usize]) -> Table) -> Table {
    let mut rows = Vec::new();
    for (index, study) in bands.iter().enumerate().filter_map(|(index, band)| Some((index, &band.as_ref().ok()?.study)))
    {
        rows.extend(study.observations.sites.of_variable(study.wanted).into_iter().map(|row| (index, study, row)));
    }
    let side = |interval: Interval| if interval.lower.is_finite() { ">" } else { "<" }.to_owned();
    let points = Table::of(
        ShapeKind::Point,
        rows.iter().map(|&(_, study, row)| [study.observations.sites.points[row]]),
        plane.crs.as_ref(),
    );
    with_bands(points, &Vec::from_iter(rows.iter().map(|row| row.0)))
        .text("name", rows.iter().map(|&(_, study, row)| study.sample_name(row).cloned()))
        .real("value", rows.iter().map(|&(_, study, row)| study.observations.values[row]))
        .text("censored", rows.iter().map(|&(_, study, row)| study.observations.intervals.get(row).map(side)))
}

/// One scale for the samples of some bands.
fn scale(bands: &[Result<SeriesBand>]) -> Option<ColourScale> {
    Some(values(bands)).filter(|values| !values.is_empty()).map(|values| ColourScale::of(&values))
}

fn values(bands: &[Result<SeriesBand>]) -> Vec<f64> {
    bands.iter().flatten().flat_map(|band| band.study.own_observations().0.values).collect()
}
