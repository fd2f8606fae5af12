//! The empirical variogram, and the variogram cloud.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Value, json};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::{Error, Result, if_possible, limit};
use crate::gis::ShapeKind;
use crate::model_file::parse_terms;
use crate::parameters::Parameters;
use crate::report;
use crate::report::{Exploration, Other, Subject};
use crate::study::Study;
use terrakrige_geostat::Trend;
use terrakrige_geostat::explore::{
    Classes, Cloud, Cross, Direction, Group, Layout, Pair, RangeEllipse, Rose, Row, Variogram, VariogramMap, detrended,
    transformed,
};
use terrakrige_geostat::model::{Model, ORIENTATION, Transform};
use terrakrige_geostat::observations::{Observations, VariableId};
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::azimuth;

/// The transforms that need no fit.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum PlainTransform {
    #[default]
    None,
    Log,
    NormalScore,
}

impl From<PlainTransform> for Transform {
    fn from(scale: PlainTransform) -> Self {
        match scale {
            PlainTransform::None => Self::None,
            PlainTransform::Log => Self::Log { shift: 0.0 },
            PlainTransform::NormalScore => Self::NormalScore,
        }
    }
}

/// The study of one variable, a trend of the terms in a text, and the transformed values' residuals from it.
fn residuals(
    context: &Context,
    study: &Study,
    variable: VariableId,
    terms: &str,
    scale: PlainTransform,
) -> Result<(Study, Trend, Observations)> {
    let mut study = study.clone().of_variables(&[variable]);
    let model = Model { trend: parse_terms(terms), ..Model::default() };
    study.bind(&model, context.monitor)?;
    let (trend, residuals) =
        detrended(&transformed(&study.observations, scale.into(), context.monitor)?, &model.trend, context.monitor)?;
    Ok((study, trend, residuals))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ByClasses {
    study: PathBuf,
    #[serde(default)]
    classes: Classes,
    #[serde(default)]
    trend: String,
    #[serde(default)]
    transform: PlainTransform,
    #[serde(default)]
    per_zone: bool,
    #[serde(default)]
    local: bool,
    profile_azimuth: Option<f64>,
    report: Option<PathBuf>,
}

impl ByClasses {
    fn layout(&self, observations: &Observations) -> Result<Layout> {
        let mut layout = Layout::of_all_sites(self.classes.directions());
        if self.per_zone {
            if observations.geology.zones.is_empty() {
                return Err(Error::input("The study has no zones", "Give Export a zone layer, or switch PER_ZONE off"));
            }
            layout.groups = Group::each_zone(observations);
        }
        if self.local {
            if !observations.sites.covariables.contains_key(ORIENTATION) {
                return Err(Error::input(
                    "The study has no orientation",
                    "Give Export an orientation raster, or switch LOCAL off",
                ));
            }
            layout.directions.retain(|&direction| direction != Direction::All);
            layout.directions.extend([Direction::Along, Direction::Across]);
            layout.orientation = Some(ORIENTATION.into());
        }
        Ok(layout)
    }

    /// The variogram of each secondary variable, and the cross-variogram of each two variables.
    fn others(&self, study: &Study, context: &Context) -> Result<Vec<Other>> {
        if study.variables.len() == 1 {
            return Ok(Vec::new());
        }
        let (ids, monitor) = (study.observations.sites.variable_ids(), &context.work(0.9, 0.9));
        let each: Vec<_> =
            ids.clone().map(|id| residuals(context, study, id, &self.trend, self.transform)).collect::<Result<_>>()?;
        let mut others = Vec::new();
        for (name, (_, trend, own)) in study.variables.iter().zip(&each).skip(1) {
            let layout = Layout::of_all_sites(self.classes.directions());
            let found = if_possible(Variogram::new(own, trend, &self.classes, layout, Variogram::QUICK, monitor))?;
            others.extend(found.map(|found| Other { name: name.clone(), cross: None, panels: found.panels }));
        }
        let all = Observations::joined(&each.iter().map(|(_, _, own)| own).collect::<Vec<_>>());
        for pair in ids.flat_map(|second| (0..second).map(move |first| [first, second])) {
            let name = pair.map(|id| study.variables[usize::from(id)].as_str()).join(" × ");
            others.extend(
                if_possible(Cross::new(&all, pair, &self.classes, monitor))?.map(|found| Other::of_two(name, found)),
            );
        }
        Ok(others)
    }
}

pub fn classes(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: ByClasses = parameters.into()?;
    let page = context.outputs.stage_optional(request.report.as_ref())?;
    let whole = context.whole_study(&request.study)?;
    context.mention_limits(&whole);
    let (study, trend, residuals) = residuals(context, &whole, 0, &request.trend, request.transform)?;
    let layout = request.layout(&residuals)?;
    let variogram =
        Variogram::new(&residuals, &trend, &request.classes, layout, Variogram::THOROUGH, &context.work(0.0, 0.9))?;
    let (cutoff, monitor) = (variogram.binning.lags.cutoff, &context.work(0.9, 1.0));
    let others = request.others(&whole, context)?;
    let mut along_levels = Vec::new();
    for (classes, layout) in Variogram::along_levels(&residuals, request.classes.estimator) {
        let found = if_possible(Variogram::new(&residuals, &trend, &classes, layout, Variogram::QUICK, monitor))?;
        along_levels.extend(found.into_iter().flat_map(|found| found.panels));
    }
    let named = || {
        [(study.variable(), &variogram.panels), (study.variable(), &along_levels)]
            .into_iter()
            .chain(others.iter().map(|other| (other.name.as_str(), &other.panels)))
    };
    let rows =
        || named().flat_map(|(_, panels)| panels).flat_map(|panel| panel.rows.iter().map(move |row| (panel, row)));
    if variogram.panels.iter().flat_map(|panel| &panel.rows).all(|row| row.pairs < 30) {
        monitor
            .warn("There are too few pairs for a reliable variogram: no class has 30. Use a larger LAG or TOLERANCE.");
    }
    let rose = if_possible(Rose::new(&residuals, &trend, cutoff, monitor))?;
    let ellipse = rose.as_ref().and_then(|rose| rose.ellipse);
    if let Some(RangeEllipse { ratio, azimuth, .. }) = ellipse {
        monitor.info(format!(
            "The directions suggest an azimuth of {azimuth:.0}° and a ratio of {ratio:.2}, within a cutoff of {}.",
            rounded(cutoff)
        ));
    }
    if let Some(page) = page {
        let compass = Classes { azimuths: vec![0.0, 45.0, 90.0, 135.0], tolerance: None, ..request.classes.clone() };
        let layout = Layout::of_all_sites(compass.directions());
        let compass = request
            .classes
            .azimuths
            .is_empty()
            .then(|| Variogram::new(&residuals, &trend, &compass, layout, Variogram::QUICK, &monitor.muted()));
        let exploration = Exploration {
            transform: request.transform.into(),
            trend: &request.trend,
            variogram: &variogram,
            compass: compass.map(if_possible).transpose()?.flatten(),
            map: VariogramMap::new(&residuals, cutoff),
            rose,
            others: &others,
            along_levels: &along_levels,
            profile_azimuth: request.profile_azimuth.unwrap_or(90.0),
        };
        page.write(&report::variogram(&Subject::new(&study, monitor.warnings()), &exploration))?;
    }

    let column = |value: fn(&Row) -> f64| rows().map(move |(_, row)| value(row));
    let (azimuths, directions): (Vec<f64>, Vec<&str>) = rows()
        .map(|(panel, _)| match panel.direction {
            Direction::All => (f64::NAN, "all"),
            Direction::Azimuth(azimuth) => (azimuth, "azimuth"),
            Direction::Along => (f64::NAN, "along"),
            Direction::Across => (f64::NAN, "across"),
            Direction::DownHole => (f64::NAN, "z"),
            Direction::InTime => (f64::NAN, "time"),
        })
        .unzip();
    let table = Table::default()
        .real("distance", column(|row| row.distance))
        .real("gamma", column(|row| row.gamma))
        .integer("pairs", rows().map(|(_, row)| row.pairs as i64))
        .real("azimuth", azimuths)
        .real("covariance", column(|row| row.covariance))
        .real("correlation", column(|row| row.correlation))
        .text("zone", rows().map(|(panel, _)| panel.group.zone.map(|zone| residuals.geology.zones.name(zone).into())))
        .text("direction", directions.into_iter().map(|direction| Some(direction.into())));
    let names =
        named().flat_map(|(name, panels)| panels.iter().flat_map(|panel| &panel.rows).map(move |_| Some(name.into())));
    let table = if others.is_empty() { table } else { table.text("variable", names) };
    Ok(
        json!({"table": table, "azimuth": ellipse.map(|ellipse| ellipse.azimuth), "ratio": ellipse.map(|ellipse| ellipse.ratio)}),
    )
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AsCloud {
    study: PathBuf,
    cutoff: Option<f64>,
    #[serde(default)]
    trend: String,
    max_pairs: Option<usize>,
    #[serde(default = "default_seed")]
    seed: u64,
    report: Option<PathBuf>,
}

pub fn cloud(parameters: Parameters, context: &mut Context) -> Result<Value> {
    let request: AsCloud = parameters.into()?;
    let most = request.max_pairs.unwrap_or(20_000).max(1);
    limit("lines", most as f64, 2e6, "Use a smaller MAX_PAIRS")?;
    let page = context.outputs.stage_optional(request.report.as_ref())?;
    let study = context.study(&request.study)?;
    let (study, _, residuals) = residuals(context, &study, 0, &request.trend, PlainTransform::None)?;
    if !residuals.sites.space.is_plane() {
        return Err(Error::input(
            "A variogram cloud joins pairs on a flat map, and the study has depths or times, or is on the sphere",
            "Run Variogram, which has classes for those too",
        ));
    }
    let cutoff = Classes { cutoff: request.cutoff, ..Classes::default() }.cutoff(&residuals)?;
    let cloud = Cloud::new(&residuals, cutoff, most, request.seed, &context.work(0.0, 1.0))?;
    if cloud.total > cloud.pairs.len() as u64 {
        context.monitor.warn(format!(
            "Of {} pairs, {} are kept: the largest differences at each distance, and a random sample. MAX_PAIRS is \
             {most}.",
            cloud.total,
            cloud.pairs.len()
        ));
    }
    if let Some(page) = page {
        let name = |row| study.sample_name(row).cloned().unwrap_or_else(|| study.ids[row].to_string());
        page.write(&report::cloud(&Subject::new(&study, context.monitor.warnings()), &cloud, cutoff, name))?;
    }

    let ends = |pair: &Pair| [pair.first, pair.second].map(|site| residuals.sites.points[site]);
    let column = |value: fn(&Pair) -> f64| cloud.pairs.iter().map(value);
    let table = Table::of(ShapeKind::Line, cloud.pairs.iter().map(ends), study.plane.crs.as_ref())
        .integer("first", cloud.pairs.iter().map(|pair| study.ids[pair.first]))
        .integer("second", cloud.pairs.iter().map(|pair| study.ids[pair.second]))
        .real("distance", column(|pair| pair.distance))
        .real("azimuth", cloud.pairs.iter().map(ends).map(|[from, to]| azimuth(to - from) % 180.0))
        .real("gamma", column(|pair| pair.gamma))
        .real("root_difference", column(|pair| pair.root_difference));
    Ok(json!({"pairs": cloud.total, "table": table}))
}
