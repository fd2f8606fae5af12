//! Design and Thin: the sites to add, and those to drop.

use std::path::PathBuf;

use geo_types::Coord;
use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::{Design, Doubt, next_sites, sites_to_drop};
use terrakrige_geostat::krige::Kriging;
use terrakrige_geostat::observations::{Sites, pick};
use terrakrige_geostat::{Mixture, rounded};

use super::Context;
use super::table::Table;
use crate::error::{Error, Result, limit};
use crate::files::Staged;
use crate::gis::Layer;
use crate::mapping::{GridRequest, KrigingRequest, Resolution, TargetTable, Targets};
use crate::model_file::{ModelFile, ModelSource};
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use crate::report;
use crate::report::{Network, Subject};
use crate::study::{Sampler, Study};

/// About so many cells stand for the map, and are the candidates unless others are given.
const CELLS: usize = 2000;

/// The work grows with the square of these.
const MOST_SITES: f64 = 5000.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DesignRequest {
    study: PathBuf,
    model: ModelSource,
    variable: Option<String>,
    #[serde(default)]
    grid: GridRequest,
    count: usize,
    #[serde(default)]
    criterion: Doubt,
    threshold: Option<f64>,
    candidates: Option<Layer>,
    #[serde(default)]
    table: TargetTable,
    output: Option<PathBuf>,
    report: Option<PathBuf>,
}

/// What both tasks start from.
struct Planning {
    study: Study,
    model: ModelFile,
    mixture: Mixture,
    kriging: Kriging,
    targets: Sites,
    /// Of the map.
    area: f64,
    file: Option<Staged>,
    page: Option<Staged>,
}

impl DesignRequest {
    fn planning(&self, context: &mut Context) -> Result<Planning> {
        let file = context.outputs.stage_layer(self.output.as_ref())?;
        let page = context.outputs.stage_optional(self.report.as_ref())?;
        let (study, model, mixture) = context.study_and_mixture(&self.study, &self.model, self.variable.as_deref())?;
        study.needs_plane("The design of a network")?;
        if self.criterion == Doubt::Threshold && self.threshold.is_none() && !study.is_indicator_in(mixture.first()) {
            return Err(Error::input("THRESHOLD is missing", "Give it, or choose another CRITERION"));
        }
        if self.count == 0 {
            return Err(Error::input("COUNT is 0", "Ask for at least one site"));
        }
        limit("observations in a design", study.observations.len() as f64, MOST_SITES, "Export a part of the survey")?;
        let monitor = &context.work(0.0, 0.0);
        let (points, each) = self.grid.for_study(&study, &mut context.outputs, monitor)?.lattice(CELLS);
        if points.is_empty() {
            return Err(Error::input("No cell of the grid is to be mapped", "Check EXTENT and MASK, and their CRS"));
        }
        let area = each * points.len() as f64;
        let targets = Sampler::new(&study, mixture.first(), &[], monitor)?.sites(points, monitor)?;
        let kriging = KrigingRequest::of(self.threshold, None).settings(&study);
        Ok(Planning { study, model, mixture, kriging, targets, area, file, page })
    }

    /// Logs and reports the first sites of a design, which lie at some of the `points`. Returns the criterion before any and
    /// after each.
    fn conclude(
        &self,
        planning: &Planning,
        design: &Design,
        (points, names): (&[Coord], Option<Vec<String>>),
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let possible = design.doubts.len() - 1;
        if possible < self.count {
            let why =
                if names.is_some() { "can be dropped before the trend is lost" } else { "would tell anything new" };
            return Err(Error::input(
                format!("COUNT is {}, but only {possible} site(s) {why}", self.count),
                "Ask for fewer",
            ));
        }
        let factor = if self.criterion == Doubt::Total { planning.area } else { 1.0 };
        let doubts: Vec<f64> = design.doubts.iter().map(|doubt| doubt * factor).collect();
        monitor.info(format!("The criterion goes from {} to {}.", rounded(doubts[0]), rounded(doubts[self.count])));
        if let Some(page) = &planning.page {
            let chosen = pick(points, &design.order[..self.count]);
            let crs = planning.study.samples_crs();
            let outward = planning.study.plane.outward(crs)?;
            let coordinates =
                (chosen.iter().map(|&point| outward.apply(point)).collect(), crs.is_some_and(|crs| crs.is_geographic));
            let network = Network {
                doubt: self.criterion,
                threshold: self.threshold,
                doubts: &doubts,
                chosen,
                coordinates,
                dropped: names,
            };
            page.write(&report::design(
                &Subject::new(&planning.study, monitor.warnings()),
                &planning.model.model,
                &network,
            ))?;
        }
        Ok(doubts)
    }
}

pub fn add(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: DesignRequest = parameters.into()?;
    context.outputs.protect(request.candidates.iter().map(|layer| &layer.path))?;
    let planning = request.planning(context)?;
    let (Planning { study, mixture, targets, .. }, monitor) = (&planning, &context.work(0.0, 1.0));
    let read = |layer| {
        Targets::read(
            (layer, &request.table),
            study,
            mixture.first(),
            Resolution::PerSide(Some(1)),
            &monitor.part(0.0, 0.0),
        )
    };
    let given = request.candidates.as_ref().map(read).transpose()?;
    if given.as_ref().is_some_and(|given| !given.polygons.is_empty()) {
        return Err(Error::input("CANDIDATES holds polygons", "Give points, or give the polygons as MASK"));
    }
    let candidates = given.as_ref().map_or(targets, |given| &given.sites);
    limit("candidates", candidates.len() as f64, MOST_SITES, "Give fewer CANDIDATES, or none")?;
    let aim = (request.criterion, request.count);
    let design = next_sites((mixture, &study.observations), [targets, candidates], aim, planning.kriging, monitor)?;
    let doubts = request.conclude(&planning, &design, (&candidates.points, None), monitor)?;

    let chosen = &design.order[..request.count];
    let mut table = Table::of_points(&pick(&candidates.points, chosen), study)?
        .integer("rank", 1..=request.count as i64)
        .real("criterion", doubts[1..=request.count].iter().copied());
    if let Some(given) = &given {
        table = table.integer("source_id", chosen.iter().map(|&site| given.id_of_site(site)));
    }
    Ok(json!({"table": table.saved(planning.file.as_ref())?, "before": doubts[0], "after": doubts[request.count]}))
}

pub fn thin(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: DesignRequest = parameters.into()?;
    if request.candidates.is_some() {
        return Err(Error::input("CANDIDATES has no meaning here", "Leave it unset; any of the study's sites may go"));
    }
    let planning = request.planning(context)?;
    let (Planning { study, mixture, targets, .. }, monitor) = (&planning, &context.work(0.0, 1.0));
    let aim = (request.criterion, request.count);
    let design = sites_to_drop((mixture, &study.observations), targets, aim, planning.kriging, monitor)?;
    let (observations, ids) = study.own_observations();
    let names = design.order.iter().take(request.count).map(|&row| study.list(study.wanted, std::iter::once(ids[row])));
    let doubts = request.conclude(&planning, &design, (&observations.sites.points, Some(names.collect())), monitor)?;

    // What cannot be dropped comes last.
    let mut ranks = vec![observations.len(); observations.len()];
    design.order.iter().zip(1..).for_each(|(&row, rank)| ranks[row] = rank);
    let mut table = Table::of_points(&observations.sites.points, study)?
        .integer("keep", ranks.iter().map(|&rank| i64::from(rank > request.count)))
        .integer("rank", ranks.iter().map(|&rank| rank as i64))
        .real("criterion", ranks.iter().map(|&rank| doubts.get(rank).copied().unwrap_or(f64::NAN)))
        .integer("source_id", ids);
    if study.has_names() {
        let rows = study.observations.sites.of_variable(study.wanted);
        table = table.text("name", rows.into_iter().map(|row| study.sample_name(row).cloned()));
    }
    Ok(json!({"table": table.saved(planning.file.as_ref())?, "before": doubts[0], "after": doubts[request.count]}))
}
