//! A study in memory: the observations, their geology, and where to find each covariable elsewhere.

mod colour_scale;
mod ingest;
mod levels;
mod location;
mod packed;
mod replaced;
mod sampler;
mod store;
mod stored_rows;
mod suspects;
mod variables;

pub use colour_scale::ColourScale;
pub use ingest::{ClassTable, Counts, PickFields, PickTable, Source, Vertical, implied_crs};
pub use levels::{LevelFields, upwards, z_name};
pub use packed::PackedStudy;
pub use sampler::{Blanks, Excursions, Sampler};
pub use suspects::mention_censored;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use geo_types::{Coord, Rect};

use crate::error::{Error, Result, limit};
use crate::gis::{AngleUnits, Crs, Georeference, RasterSource, Surface};
use crate::monitor::Monitor;
use packed::Excerpt;
use terrakrige_geostat::geology::{CovariableSource, Drainage, Geology};
use terrakrige_geostat::model::{Model, ORIENTATION};
use terrakrige_geostat::observations::{Dip, Observations, VariableId, pick, without_strays};
use terrakrige_geostat::space::{Grid, longer_side};
use terrakrige_geostat::space::{bounds, grown};

/// Where a covariable comes from.
#[derive(Debug, Clone, Default)]
pub struct Covariable {
    /// Whether its values at the observations came from a field.
    pub is_field: bool,
    pub raster: Option<RasterSource>,
    /// On a worker, what stands in for the raster.
    pub excerpt: Option<Arc<Excerpt>>,
    /// Whether its values have been taken as azimuths, and turned into the plane.
    pub is_turned: bool,
    /// Whether its values are the codes of classes.
    pub is_classes: bool,
}

impl Covariable {
    /// Whether it is known away from the observations.
    pub fn is_mapped(&self) -> bool {
        self.raster.is_some() || self.excerpt.is_some()
    }
}

#[derive(Debug, Clone)]
pub struct Study {
    pub observations: Observations,
    /// Each observation's feature id, or line, in the input.
    pub ids: Vec<i64>,
    pub plane: Georeference,
    /// The CRS of the input, whose north its fields of azimuths are measured from.
    pub source_crs: Option<Crs>,
    pub level_fields: LevelFields,
    /// The names of what was measured, in the order of the observations' variables.
    pub variables: Vec<String>,
    /// For each variable, the names of its samples by their ids, where they have any.
    pub sample_names: Vec<Arc<HashMap<i64, String>>>,
    /// The one that is to be predicted.
    pub wanted: VariableId,
    /// The bounds of all the sites that were exported, but for strays.
    pub sampled: Rect,
    /// Warnings of how the treatment of censored values biases a map.
    pub biases: Vec<String>,
    pub covariables: BTreeMap<String, Covariable>,
    pub orientation_units: AngleUnits,
}

/// What it takes to open a study's rasters.
#[derive(Debug)]
struct Rasters {
    covariables: BTreeMap<String, Covariable>,
    plane: Georeference,
    orientation_units: AngleUnits,
    monitor: Monitor,
}

impl Rasters {
    fn surface(&self, name: &str, is_direction: bool) -> Result<Surface> {
        let source = self.covariables.get(name).and_then(|covariable| covariable.raster.as_ref()).ok_or_else(|| {
            Error::input(
                format!("The covariable \"{name}\" is known only at the observations"),
                "Export again with a raster of that name, or use target points that have such a field",
            )
        })?;
        if !source.temporary && !source.path.exists() {
            let cause = format!("the raster of the covariable \"{name}\" is missing");
            return Err(Error::read(&source.path, cause, "Put it back or beside the study, or run Export again"));
        }
        let units = if name == ORIENTATION { self.orientation_units } else { AngleUnits::Degrees };
        let mut surface = Surface::open(name, source, is_direction.then_some(units), &self.plane, &self.monitor)?;
        surface.is_classes = self.covariables[name].is_classes;
        Ok(surface)
    }
}

impl CovariableSource for Rasters {
    /// A raster that cannot be read is reported when targets need it.
    fn at(&self, name: &str, points: &[Coord]) -> Option<Vec<f64>> {
        if let Some(excerpt) = &self.covariables.get(name)?.excerpt {
            return Some(excerpt.at(points));
        }
        let is_direction = name == ORIENTATION || self.covariables.get(name)?.is_turned;
        self.surface(name, is_direction).and_then(|mut surface| surface.at(points, &self.monitor)).ok()
    }
}

impl Study {
    /// The CRS that its samples came in.
    pub fn samples_crs(&self) -> Option<&Crs> {
        self.source_crs.as_ref().or(self.plane.crs.as_ref())
    }

    /// Gives it dips, which a map should cover too.
    fn set_dips(&mut self, dips: Vec<Dip>) {
        let mut places = self.observations.sites.points.clone();
        places.extend(dips.iter().map(|dip| dip.position));
        if !dips.is_empty() {
            self.sampled = bounds(without_strays(&places));
        }
        self.observations.dips = dips.into();
    }

    /// The rasters that it depends on.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.covariables.values().filter_map(|covariable| Some(covariable.raster.as_ref()?.path.as_path()))
    }

    /// What a map should show: the observations but for strays, and the zones as far as they lie near.
    pub fn extent(&self) -> Rect {
        let observed = self.sampled;
        let near = grown(observed, 0.25 * longer_side(observed));
        let clamped =
            |&p: &Coord| Coord { x: p.x.clamp(near.min().x, near.max().x), y: p.y.clamp(near.min().y, near.max().y) };
        let zones = self
            .observations
            .geology
            .zones
            .polygons()
            .flat_map(|(_, polygon)| polygon.exterior().coords().map(clamped));
        bounds(zones.chain([observed.min(), observed.max()]))
    }

    /// What to keep of a raster that is too large to copy whole: the [extent](Self::extent), and as much again on
    /// every side. It is given in the raster's CRS.
    pub fn surroundings(&self, crs: Option<&Crs>) -> Result<Rect> {
        let extent = self.extent();
        let to_raster = self.plane.outward(crs.or(self.plane.projected_from.as_ref()))?;
        Ok(to_raster.apply_to_rect(grown(extent, longer_side(extent))))
    }

    /// Warns of the observations that look like mistakes, and of known biases.
    pub fn mention_suspects(&self, monitor: &Monitor) {
        let Observations { sites, values, .. } = &self.observations;
        for (id, variable) in (0..).zip(&self.variables) {
            let own = sites.of_variable(id);
            let name = |rows: &[usize]| self.list(id, rows.iter().map(|&row| self.ids[own[row]]));
            suspects::mention(&sites.select(&own), &pick(values, &own), variable, name, monitor);
        }
        self.biases.iter().for_each(|bias| monitor.warn(bias));
    }

    pub fn covariable_names(&self) -> Vec<String> {
        self.covariables.keys().cloned().collect()
    }

    pub fn surface(&self, name: &str, is_direction: bool, monitor: &Monitor) -> Result<Surface> {
        self.rasters(monitor).surface(name, is_direction)
    }

    fn covariable_at(&self, name: &str, points: &[Coord], monitor: &Monitor) -> Option<Vec<f64>> {
        self.rasters(monitor).at(name, points)
    }

    fn covariable_source(&self, monitor: &Monitor) -> Box<dyn CovariableSource> {
        Box::new(self.rasters(&monitor.muted()))
    }

    fn rasters(&self, monitor: &Monitor) -> Rasters {
        let Self { covariables, plane, orientation_units, .. } = self;
        let (covariables, plane, monitor) = (covariables.clone(), plane.clone(), monitor.clone());
        Rasters { covariables, plane, orientation_units: *orientation_units, monitor }
    }

    /// Checks a model's names, and reads what only that model needs: directions, drainage, and its rasters
    /// between the observations.
    pub fn bind(&mut self, model: &Model, monitor: &Monitor) -> Result<()> {
        model.validate_names(&self.observations)?;
        for name in model.directions().into_iter().filter(|&name| name != ORIENTATION) {
            self.take_as_azimuths(name, monitor)?;
        }
        let geology = &self.observations.geology;
        let drainage =
            model.elevation_models().into_iter().map(|name| Ok((name.to_owned(), self.drainage(name, monitor)?)));
        let drainage: BTreeMap<_, _> = drainage.collect::<Result<_>>()?;
        if !(drainage.is_empty() && model.covariables().is_empty()) {
            let (zones, faults) = (geology.zones.clone(), geology.faults.clone());
            self.observations.geology = Arc::new(Geology {
                drainage,
                zones,
                faults,
                classes: geology.classes.clone(),
                covariables: Some(self.covariable_source(monitor)),
            });
        }
        Ok(())
    }

    /// Export could not know that these are angles, so it interpolated a raster as plain numbers and turned no field.
    fn take_as_azimuths(&mut self, name: &str, monitor: &Monitor) -> Result<()> {
        let sites = &self.observations.sites;
        let azimuths = match self.covariables[name] {
            Covariable { is_turned: true, .. } => return Ok(()),
            Covariable { is_field: true, .. } => {
                let to_source = self.plane.outward(self.source_crs.as_ref())?;
                let turn = |site: usize| {
                    monitor.check().map(|()| to_source.turn_back(sites.points[site], sites.covariable(name, site)))
                };
                (0..sites.len()).map(turn).collect::<Result<_>>()?
            }
            _ => self.surface(name, true, &monitor.muted())?.at(&sites.points, monitor)?,
        };
        self.observations.sites.covariables.insert(name.into(), azimuths);
        self.covariables.entry(name.into()).or_default().is_turned = true;
        Ok(())
    }

    /// Routes water over an elevation raster, resampled to square north-up cells of the plane if it has others.
    fn drainage(&self, name: &str, monitor: &Monitor) -> Result<Drainage> {
        let mut surface = self.surface(name, false, &monitor.muted())?;
        let own = surface.raster.grid;
        let is_square = surface.is_in_plane()
            && own.right.y == 0.0
            && own.down == Coord { x: 0.0, y: -own.right.x }
            && own.right.x > 0.0;
        let grid = if is_square {
            own
        } else {
            let extent = self.plane.inward(surface.raster.crs.as_ref())?.apply_to_rect(own.bounds());
            let cell_size = if surface.is_in_plane() {
                own.cell_size()
            } else {
                (extent.width() * extent.height() / own.cell_count() as f64).sqrt()
            };
            Grid::covering(extent, cell_size)?
        };
        let remedy = "Clip the elevation model to the catchments of the study, or resample it";
        limit("cells of an elevation model", grid.cell_count() as f64, 2.5e7, remedy)?;
        limit("cells across an elevation model", grid.columns.max(grid.rows) as f64, 65_536.0, remedy)?;
        let mut heights = vec![f64::NAN; grid.cell_count()];
        for tile in grid.tiles() {
            monitor.check()?;
            let values =
                if is_square { surface.raster.read(tile)? } else { surface.at(&grid.centres(tile), monitor)? };
            tile.cells().zip(values).for_each(|((column, row), height)| heights[row * grid.columns + column] = height);
        }
        Ok(Drainage::new(grid, &heights, monitor)?)
    }
}
