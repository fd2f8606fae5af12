//! Autokrige for a series: a band for each field or group, on one grid.

use std::cell::LazyCell;

use serde_json::{Value, json};

use super::autokrige::{Autokrige, Chosen};
use super::krige::StagedMaps;
use super::{Context, Parameters};
use crate::error::{Error, Result, limit};
use crate::gis::{Counts, GeoTiff, Study};
use crate::monitor::Monitor;
use crate::report::{self, Band, Mapped, if_possible};
use terrakrige_geostat::auto::Pooled;
use terrakrige_geostat::model::{Bounds, Mixture, Model, Transform};
use terrakrige_geostat::stats::span;
use terrakrige_geostat::validate::cross_validate;

/// A band with fewer observations than this borrows the pooled model.
const FEWEST_FOR_OWN_MODEL: usize = 12;

const MOST_BANDS: f64 = 5000.0;

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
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
    let names = if is_grouped { &survey.groups } else { &fields };
    limit("bands", names.len() as f64, MOST_BANDS, "Group the rows more coarsely, or filter the layer")?;
    let output_grid = request.grid.for_study(&survey.ground(), outputs, monitor)?;
    let mut maps = request.maps.stage(output_grid, &request.kriging, Transform::None, outputs)?;
    let mut rasters = maps.create(|_| names.clone())?;

    // Each band has a log of its own.
    let logs: Vec<Monitor> =
        (0..names.len()).map(|band| monitor.part(0.03, 1.0).step(band, names.len()).muted()).collect();
    let study = |(band, log): (usize, &Monitor)| {
        if is_grouped { survey.study(0, Some(band), log) } else { survey.study(band, None, log) }
    };
    let studies: Vec<Result<(Study, Counts)>> = logs.iter().enumerate().map(study).collect();
    let pooled = LazyCell::new(|| {
        let tables: Vec<_> = studies.iter().flatten().map(|(study, _)| study.own_observations().0).collect();
        Pooled::new(&Vec::from_iter(&tables), is_grouped, request.seed, &monitor.part(0.0, 0.0))
    });
    let (mut bands, mut counts, warnings) = (Vec::new(), survey.counts(), monitor.warnings());
    for (index, ((name, found), log)) in names.iter().zip(&studies).zip(&logs).enumerate() {
        let own = found.as_ref().map_or(survey.counts(), |(_, counts)| *counts);
        counts.observations += own.observations;
        counts.skipped += own.skipped - survey.counts().skipped;
        counts.merged += own.merged;
        let outcome = found.clone().and_then(|(study, _)| {
            request.grid.clip_to(&study, &mut maps.output_grid);
            let (low, high) = span(study.own_observations().0.values);
            let band = Painter { request: &request, maps: &maps, rasters: &mut rasters, band: index, monitor: log };
            if own.observations < FEWEST_FOR_OWN_MODEL || low == high {
                band.with_pooled_model(study, pooled.as_ref().map_err(Clone::clone)?)
            } else {
                band.with_own_model(study)
            }
        });
        match &outcome {
            Ok(mapped) => monitor.info(format!("{name}: {}.", mapped.description)),
            Err(error @ (Error::Cancelled | Error::Write { .. })) => return Err(error.clone()),
            Err(error) => {
                monitor.warn(format!("{name} failed, and its band is left empty. {error}"));
                rasters.iter_mut().try_for_each(|raster| raster.clear(index, &maps.output_grid.grid))?;
            }
        }
        log.warnings().iter().for_each(|warning| monitor.warn(format!("{name}: {warning}")));
        let outcome = outcome.map_err(|error| error.to_string());
        bands.push(Band { name: name.clone(), observations: own.observations, outcome, warnings: log.warnings() });
    }

    let failures: Vec<&String> = bands.iter().filter_map(|band| band.outcome.as_ref().err()).collect();
    if failures.len() == bands.len() {
        let first = failures.first().map_or("", |failure| failure.trim_end_matches('.'));
        return Err(Error::input(format!("None of the {} bands could be mapped", bands.len()), first));
    }
    rasters.into_iter().try_for_each(GeoTiff::finish)?;
    let title = request
        .source
        .group_field
        .as_ref()
        .map_or_else(|| format!("{} fields", fields.len()), |field| format!("{} by {field}", fields[0]));
    page.map_or(Ok(()), |page| page.write(&report::series(&title, &bands, is_grouped, &warnings)))?;
    let mut answer = json!(counts);
    (answer["bands"], answer["failed"]) = (json!(bands.len()), json!(failures.len()));
    answer["cells"] = json!(maps.output_grid.grid.cell_count());
    Ok(answer)
}

/// Maps one band.
struct Painter<'a> {
    request: &'a Autokrige,
    maps: &'a StagedMaps<'a>,
    rasters: &'a mut [GeoTiff],
    band: usize,
    monitor: &'a Monitor,
}

impl Painter<'_> {
    fn with_own_model(self, mut study: Study) -> Result<Mapped> {
        let chosen = self.request.choose(&mut study, &self.maps.output_grid, &self.monitor.part(0.0, 0.75))?;
        let Chosen { study, choice, validation, map_rmse, .. } = &chosen;
        self.maps.paint((self.rasters, self.band), study, &choice.mixture, &self.monitor.part(0.75, 1.0))?;
        Ok(Mapped {
            description: choice.description.clone(),
            rmse: validation.rmse,
            coverage: validation.coverage,
            map_rmse: *map_rmse,
        })
    }

    fn with_pooled_model(self, study: Study, pooled: &Pooled) -> Result<Mapped> {
        let study = study.of_variables(&[0]);
        let (model, given) = (Model::from(pooled.model(&study.observations)?), self.request.bounds());
        let bounds = Bounds { lower: given.lower.or(model.bounds.lower), upper: given.upper };
        let mixture = Mixture::from(Model { bounds, ..model }.settled(&study.observations)?);
        self.maps.paint((self.rasters, self.band), &study, &mixture, self.monitor)?;
        let scores = if_possible(cross_validate(
            &mixture,
            &study.observations,
            None,
            self.request.kriging.settings(&study),
            self.monitor,
        ))?;
        let (rmse, coverage) = scores.map_or((f64::NAN, f64::NAN), |scores| (scores.rmse, scores.coverage));
        let description =
            "the pooled model of all the bands, borrowed since this one has too few different values for its own"
                .into();
        Ok(Mapped { description, rmse, coverage, map_rmse: f64::NAN })
    }
}
