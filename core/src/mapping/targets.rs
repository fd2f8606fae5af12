//! The features of a target layer, as sites.

use std::collections::HashMap;

use geo_types::{Coord, Geometry, Point, Polygon};
use serde::Deserialize;

use crate::error::{Error, Result, limit};
use crate::formats::{Axes, Cell, Decimal, Fields, NumberReader};
use crate::gis::{AngleUnits, Crs, Features, Layer, Mover, could_be_degrees, is_finite, parts, polygons};
use crate::monitor::Monitor;
use crate::study::{Blanks, Excursions, Sampler, Study, implied_crs};
use terrakrige_geostat::krige::{Block, Discretisation, MOST_BLOCK_POINTS, Prediction, Predictor};
use terrakrige_geostat::model::{ORIENTATION, Settled};
use terrakrige_geostat::observations::{Sites, pick};
use terrakrige_geostat::space::{Level, area};
use terrakrige_geostat::stats::{mean, span};

/// The most points along a side of a polygon.
pub const MOST_POLYGON_POINTS: usize = 128;

/// The user is told of blocks with values on less than this share of their area.
const WELL_COVERED: f64 = 0.9;

/// Where a table of targets has its coordinates.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TargetTable {
    x_field: Option<String>,
    y_field: Option<String>,
    source_crs: Option<String>,
    #[serde(skip)]
    name_field: Option<String>,
    /// Whether the caller gives the sites their levels.
    #[serde(skip)]
    is_flat: bool,
}

/// How many points stand for a polygon.
#[derive(Debug, Clone, Copy)]
pub enum Resolution {
    /// So many along a side, or as many as it needs.
    PerSide(Option<usize>),
    /// They are about so far apart.
    Spacing(f64),
    /// The polygons share about so many by their areas.
    InAll(f64),
}

impl Resolution {
    /// Polygons that share their points get no fewer along a side.
    const FEWEST: usize = 6;

    /// For a feature with some polygons, among features of some area in all.
    fn per_side(self, own: &[Polygon], area_of_all: f64) -> Option<usize> {
        let side = own.iter().map(area).sum::<f64>().sqrt();
        let count = match self {
            Self::PerSide(count) => return count,
            Self::Spacing(spacing) => (side / spacing).round() as usize,
            Self::InAll(count) => ((side * (count / area_of_all).sqrt()).round() as usize).max(Self::FEWEST),
        };
        Some(count.clamp(1, MOST_POLYGON_POINTS))
    }
}

impl TargetTable {
    /// For polygons, whose levels are left to the caller.
    pub fn of_areas(name_field: Option<String>) -> Self {
        Self { name_field, is_flat: true, ..Self::default() }
    }

    /// The features with some `optional` columns. The rows of a table become points, in the CRS that is given, or that
    /// their names imply, or else in that of the study's samples.
    fn read(&self, layer: &Layer, optional: &[&str], study: &Study, monitor: &Monitor) -> Result<(Features, bool)> {
        let given = self.x_field.as_deref().zip(self.y_field.as_deref());
        let mut required: Vec<&str> = self.x_field.iter().chain(&self.y_field).map(String::as_str).collect();
        if required.len() == 1 {
            return Err(Error::input("Only one coordinate field is given", "Give both X_FIELD and Y_FIELD"));
        }
        required.extend(self.name_field.as_deref());
        let fields = Fields { required, optional: optional.into(), finds_axes: given.is_none(), ..Fields::default() };
        let mut features = layer.read(&fields, monitor)?;
        let Some(axes) = Axes::of(&features.records, given, features.is_table(), monitor)? else {
            return Ok((features, false));
        };
        let crs = Crs::parse(self.source_crs.as_deref().unwrap_or_default())?.or(features.crs.take());
        let of_samples = study.samples_crs();
        let is_projected = crs.as_ref().or(of_samples).is_some_and(|crs| !crs.is_geographic);
        let printing = axes.unprint(&mut features.records, is_projected, monitor);
        let points =
            axes.points(&NumberReader::new(&features.records, &axes.names(), Decimal::Auto, None, monitor)?)?;
        features.crs = match crs {
            None if is_projected => implied_crs(&points, printing, monitor)?,
            crs => crs,
        };
        if let (None, Some(crs)) = (&features.crs, of_samples) {
            monitor.info(format!(
                "The targets are taken to be in the samples' CRS, {}. SOURCE_CRS can name another.",
                crs.name
            ));
            features.crs = Some(crs.clone());
        }
        let is_geographic = features.crs.as_ref().is_some_and(|crs| crs.is_geographic);
        if is_geographic && !points.iter().copied().filter(is_finite).all(could_be_degrees) {
            return Err(Error::input(
                "The targets' coordinates are not the degrees that their CRS has",
                "Give their SOURCE_CRS",
            ));
        }
        if printing.is_swapped {
            monitor
                .warn("The targets' X_FIELD looks like a northing or a latitude. X is east and Y is north: swap them.");
        }
        features.geometries = points.iter().map(|&point| is_finite(&point).then(|| Point(point).into())).collect();
        Ok((features, true))
    }
}

/// The level of each feature, with NaN for what it lacks. None in a space without levels.
fn levels_of(features: &Features, study: &Study, monitor: &Monitor) -> Result<Vec<Level>> {
    let (space, records) = (study.space(), &features.records);
    if !space.has_levels() || records.ids.is_empty() {
        return Ok(Vec::new());
    }
    let reader = NumberReader::new(records, &study.level_fields.numeric(space), Decimal::Auto, None, monitor)?;
    let rows = Vec::from_iter(0..records.ids.len());
    let height = |&row: &usize| features.heights.get(row).map_or(f64::NAN, |heights| mean(heights));
    let heights = (!features.heights.is_empty()).then(|| Vec::from_iter(rows.iter().map(height)));
    let fields = study.level_fields.for_layer(space, &reader, "TARGETS");
    fields.read(space, &reader, (&rows, heights.as_deref()), "TARGETS")
}

#[derive(Debug, Default)]
pub struct Targets {
    /// The number of features.
    pub len: usize,
    pub sites: Sites,
    /// The row of each single point, with its site.
    pub points: Vec<(usize, usize)>,
    /// The row of each polygon or multipoint, with the sites that stand for it.
    pub blocks: Vec<(usize, Block)>,
    /// All that the features hold, in the plane.
    pub polygons: Vec<Polygon>,
    /// Of each feature.
    pub ids: Vec<i64>,
    /// Of each feature, if a field gives them.
    names: Vec<String>,
    pub blanks: Blanks,
    /// For the rows of a table, their places as they were read, with their CRS.
    pub table: Option<(Vec<Option<Coord>>, Option<Crs>)>,
}

impl Targets {
    /// A field named like a covariable wins over its raster.
    pub fn read(
        (layer, table): (&Layer, &TargetTable),
        study: &Study,
        model: &Settled,
        resolution: Resolution,
        monitor: &Monitor,
    ) -> Result<Self> {
        let names: Vec<&str> = model.covariables().into_iter().collect();
        let optional = [names.clone(), study.level_fields.names(study.space())].concat();
        let (mut features, is_table) = table.read(layer, &optional, study, monitor)?;
        let levels = if table.is_flat { Vec::new() } else { levels_of(&features, study, monitor)? };
        let place = |geometry: &Option<Geometry>| Some(Point::try_from(geometry.clone()?).ok()?.0);
        let places = is_table.then(|| (features.geometries.iter().map(place).collect(), features.crs.clone()));
        let mut without_level = 0;
        for (geometry, level) in features.geometries.iter_mut().zip(&levels) {
            without_level += usize::from(geometry.take_if(|_| (level.z + level.time).is_nan()).is_some());
        }
        let mut targets = Self::place(&features, study, model, resolution, monitor)?;
        targets.blanks.add("without a depth or time that can be read".into(), without_level);
        targets.blanks.add(
            "with an empty geometry".into(),
            targets.len - targets.points.len() - targets.blocks.len() - without_level,
        );
        targets.names =
            table.name_field.iter().flat_map(|field| features.records.cells(field)).map(Cell::text).collect();
        targets.table = places;
        let fields: Vec<&str> = names.iter().copied().filter(|name| features.records.column(name).is_some()).collect();
        let reader = NumberReader::new(&features.records, &fields, Decimal::Auto, None, monitor)?;
        let mut sampler = Sampler::new(study, model, &fields, monitor)?;
        let rows = targets.rows_of_sites();
        targets.sites = sampler.sites(targets.sites.points, monitor)?;
        if !levels.is_empty() {
            targets.sites.levels = pick(&levels, &rows).into_iter().collect();
        }

        let (directions, to_layer) = (model.directions(), study.plane.outward(features.crs.as_ref())?);
        let Sites { points, covariables, .. } = &mut targets.sites;
        for &name in &fields {
            let column = reader.numbers(name)?;
            let units = if name == ORIENTATION { study.orientation_units } else { AngleUnits::Degrees };
            let Some(values) = covariables.get_mut(name) else { continue };
            for (site, &row) in rows.iter().enumerate().filter(|&(_, &row)| !column[row].is_nan()) {
                values[site] = if directions.contains(name) {
                    to_layer.turn_back(points[site], units.azimuth(column[row]))
                } else {
                    column[row]
                };
            }
        }
        let firsts =
            targets.points.iter().map(|point| point.1).chain(targets.blocks.iter().map(|block| block.1.sites.start));
        let (firsts, mut excursions) = (targets.sites.select(&firsts.collect::<Vec<_>>()), Excursions::default());
        targets.blanks.count(&sampler, &firsts);
        excursions.count(&sampler, &firsts);
        excursions.announce("targets", monitor);
        Ok(targets)
    }

    /// The row of the feature that each site stands for.
    fn rows_of_sites(&self) -> Vec<usize> {
        let mut rows = vec![0; self.sites.len()];
        self.points.iter().for_each(|&(row, site)| rows[site] = row);
        self.blocks.iter().for_each(|(row, block)| rows[block.sites.clone()].fill(*row));
        rows
    }

    /// What a report calls a feature.
    pub fn name(&self, row: usize) -> String {
        self.names.get(row).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| (row + 1).to_string())
    }

    /// The id of the feature that a site stands for.
    pub fn id_of_site(&self, site: usize) -> i64 {
        let point = self.points.iter().find(|point| point.1 == site).map(|point| point.0);
        let block = || self.blocks.iter().find(|block| block.1.sites.contains(&site)).map(|block| block.0);
        self.ids[point.or_else(block).unwrap_or_default()]
    }

    fn place(
        features: &Features,
        study: &Study,
        model: &Settled,
        resolution: Resolution,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mover = Mover::new("the targets", features, &study.plane, monitor)?;
        let moved = |geometry: &Option<Geometry>| {
            monitor.check()?;
            polygons(geometry.as_ref()).map(|polygon| mover.polygon(polygon)).collect()
        };
        let shapes: Vec<Vec<Polygon>> = features.geometries.iter().map(moved).collect::<Result<_>>()?;
        let area_of_all = shapes.iter().flatten().map(area).sum();
        let ids = features.records.ids.clone();
        let (mut targets, mut points) = (Self { len: ids.len(), ids, ..Self::default() }, Vec::new());
        let mut discretisations = HashMap::new();
        let mut coarse = 0;
        let within_turn = study.plane.inward(None)?;
        for (row, (geometry, areas)) in features.geometries.iter().zip(&shapes).enumerate() {
            monitor.check()?;
            let (start, parts) = (points.len(), parts(geometry.as_ref()));
            if parts.iter().any(|part| matches!(part, Geometry::LineString(_))) {
                return Err(Error::input(
                    "The targets are lines",
                    "Give points or polygons; Points along geometry makes points from lines",
                ));
            }
            let places = parts.iter().filter_map(|part| {
                if let Geometry::Point(point) = part { Some(mover.reprojection.apply(point.0)) } else { None }
            });
            points.extend(places.filter(is_finite));
            limit(
                "points in one multipoint",
                (points.len() - start) as f64,
                MOST_BLOCK_POINTS as f64,
                "Split it with Multipart to singleparts",
            )?;
            let per_side = resolution.per_side(areas, area_of_all);
            let area = discretisations
                .entry(per_side)
                .or_insert_with(|| Discretisation::new(model, &study.observations, per_side))
                .of(areas);
            // A point beside polygons counts as much as one of theirs.
            let own_weight = if area.weights.is_empty() { 1.0 } else { mean(&area.weights) };
            let weights = Some([vec![own_weight; points.len() - start], area.weights].concat());
            points.extend(area.points.into_iter().map(|point| within_turn.apply(point)));
            coarse += usize::from(area.is_coarse);
            limit("target points", points.len() as f64, 5e7, "Use fewer BLOCK_POINTS, or fewer targets")?;
            match points.len() - start {
                0 => {}
                1 if areas.is_empty() => targets.points.push((row, start)),
                _ => targets.blocks.push((row, Block { sites: start..points.len(), weights })),
            }
        }
        if coarse > 0 {
            monitor.warn(format!(
                "{coarse} polygon(s) hold more observations than their points can resolve, so their standard errors may \
                 be too large. Smaller polygons are resolved fully."
            ));
        }
        Ok(Self { sites: Sites::bare(points), polygons: shapes.concat(), ..targets })
    }

    /// The prediction for each feature. Without `wants_spread`, a point may get its mean alone.
    pub fn krige(&self, predictor: &Predictor, wants_spread: bool, monitor: &Monitor) -> Result<Vec<Prediction>> {
        let mut answers = vec![Prediction::UNKNOWN; self.len];
        let (rows, sites): (Vec<usize>, Vec<usize>) = self.points.iter().copied().unzip();
        let found = predictor.points_with(&self.sites.select(&sites), wants_spread, monitor)?;
        rows.into_iter().zip(found).for_each(|(row, answer)| answers[row] = answer);
        let (rows, blocks): (Vec<usize>, Vec<_>) = self.blocks.iter().cloned().unzip();
        let means = predictor.blocks(&self.sites, &blocks, monitor)?;
        rows.into_iter().zip(&means).for_each(|(row, block)| answers[row] = block.prediction);
        self.announce_coverage(means.iter().map(|block| block.coverage), monitor);
        predictor.announce(monitor);
        let missing = answers.iter().filter(|answer| answer.mean.is_nan()).count();
        self.blanks.announce(missing, self.len, "targets", monitor);
        Ok(answers)
    }

    /// Warns of blocks whose mean is over a part of them only, given the share of each that has values.
    pub fn announce_coverage(&self, coverage: impl Iterator<Item = f64>, monitor: &Monitor) {
        let partial: Vec<f64> = coverage.filter(|&share| share > 0.0 && share < WELL_COVERED).collect();
        if !partial.is_empty() {
            monitor.warn(format!(
                "{} of {} polygon(s) lie partly outside the model's zones, its rasters or the search radius, the worst \
                 with {:.0} % of its area. Their means are over the rest only.",
                partial.len(),
                self.blocks.len(),
                100.0 * (1.0 - span(partial.iter().copied()).0)
            ));
        }
    }
}
