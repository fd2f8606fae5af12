//! The grid that a task delivers on, which need not be in the plane that it works in.

use std::collections::HashSet;
use std::rc::Rc;

use geo_types::{Coord, Polygon, Rect};
use serde::Deserialize;

use super::coverage;
use super::coverage::Clip;
use super::outline::crossed_cells;
use super::slices::{SliceRequest, Slices};
use crate::error::{Error, Result, positive};
use crate::files::{Outputs, Staged};
use crate::formats::Sequence;
use crate::gis::{
    Crs, CubeAxis, DataType, GeoTiff, Georeference, Layer, Raster, RasterSource, Reprojection, could_be_degrees,
    is_finite, polygons_in, rings, with_turns,
};
use crate::monitor::Monitor;
use crate::study::Study;
use terrakrige_geostat::geology::{NO_ZONE, Zones};
use terrakrige_geostat::observations::SampledGround;
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::{Grid, Window, check_size};
use terrakrige_geostat::space::{bounds, diagonal, grown, longer_side, overlap};

/// The default grid has about this many cells along its longer side, and the second number if it has levels or times.
const DEFAULT_CELLS: f64 = 250.0;
const DEFAULT_CUBE_CELLS: f64 = 100.0;

/// So many places stand for all its cells.
const PROBES: usize = 4096;

/// A grid as the caller describes it.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GridRequest {
    extent: Option<[f64; 4]>,
    extent_crs: Option<String>,
    cell_size: Option<f64>,
    /// Without a cell size, about so many cells lie along the longer side.
    cells_across: Option<f64>,
    template: Option<RasterSource>,
    mask: Option<Layer>,
    all_touched: bool,
    clip: Clip,
    data_type: DataType,
    levels: Option<Sequence>,
    level_means: bool,
    times: Option<Sequence>,
}

/// An output grid, and the way from its cells into the plane.
#[derive(Clone)]
pub struct OutputGrid {
    pub grid: Grid,
    pub crs: Option<Crs>,
    pub to_plane: Rc<Reprojection>,
    pub data_type: DataType,
    pub slices: Slices,
    /// That of heights in the terms of NetCDF, if it is known.
    height_unit: Option<&'static str>,
    mask: Option<Rc<Zones>>,
    /// The columns and rows of the cells that count as within the mask, wherever their centres lie.
    touched: Rc<HashSet<(usize, usize)>>,
    /// Set if cells beyond it get no value.
    ground: Option<Rc<SampledGround>>,
}

/// The cells of a tile that are to be computed.
#[derive(Debug)]
pub struct Cells {
    /// Their positions within the tile.
    pub indices: Vec<usize>,
    /// Their centres in the plane.
    pub points: Vec<Coord>,
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `size`.
pub(super) fn round_size(size: f64) -> f64 {
    let power = 10_f64.powi(size.log10().floor() as i32);
    power * [5.0, 2.0].into_iter().find(|step| step * power <= size).unwrap_or(1.0)
}

/// An extent in degrees that goes neither beyond a pole nor more than once round.
fn on_globe(extent: Rect) -> Rect {
    let (west, east) = if extent.width() >= 360.0 { (-180.0, 180.0) } else { (extent.min().x, extent.max().x) };
    Rect::new((west, extent.min().y.max(-90.0)), (east, extent.max().y.min(90.0)))
}

impl GridRequest {
    /// Its layers and its rasters.
    pub fn datasets_mut(&mut self) -> (Vec<&mut Layer>, Vec<&mut RasterSource>) {
        (self.mask.iter_mut().collect(), self.template.iter_mut().collect())
    }

    /// The default grid for a mask, with every cell that it touches.
    pub fn within(mask: Option<Layer>) -> Self {
        Self { mask, all_touched: true, ..Self::default() }
    }

    pub fn with_all_touched(self) -> Self {
        Self { all_touched: true, ..self }
    }

    /// The grid of a map that is predicted from a study. Tells how its cells lie to the samples.
    pub fn for_study(&self, study: &Study, outputs: &mut Outputs, monitor: &Monitor) -> Result<OutputGrid> {
        self.with_slices(study, self.slices().for_map(study, monitor)?, outputs, monitor)
    }

    pub fn slices(&self) -> SliceRequest {
        SliceRequest { levels: self.levels.clone(), level_means: self.level_means, times: self.times.clone() }
    }

    /// The grid [for a study](Self::for_study), at slices that the caller has chosen.
    pub fn with_slices(
        &self,
        study: &Study,
        slices: Slices,
        outputs: &mut Outputs,
        monitor: &Monitor,
    ) -> Result<OutputGrid> {
        let cells_across = self.cells_across.or(slices.space.has_levels().then_some(DEFAULT_CUBE_CELLS));
        let request = Self { cells_across, ..self.clone() };
        let mut output_grid = request.output_grid(&study.plane, study.extent(), outputs, monitor)?;
        output_grid.slices = slices;
        output_grid.height_unit = match study.plane.unit().as_str() {
            "metres" => Some("m"),
            "kilometres" => Some("km"),
            "feet" => Some("ft"),
            "US survey feet" => Some("US_survey_foot"),
            _ => None,
        };
        monitor.check()?;
        let ground = SampledGround::new(&study.observations);
        let mut mask: Vec<Coord> =
            output_grid.mask_polygons().into_iter().flat_map(|polygon| polygon.exterior().coords().copied()).collect();
        // A mask with a sample in it is near, however wide it is.
        mask.extend(
            output_grid
                .mask
                .iter()
                .flat_map(|_| study.observations.sites.points.iter().find(|&&point| output_grid.is_unmasked(point)))
                .copied(),
        );
        coverage::announce(&ground, &output_grid.probes(), &mask, self.clip, monitor);
        output_grid.ground = (self.clip == Clip::Samples).then(|| ground.into());
        Ok(output_grid)
    }

    /// `data` bounds what there is to map, in the plane.
    pub fn output_grid(
        &self,
        plane: &Georeference,
        data: Rect,
        outputs: &mut Outputs,
        monitor: &Monitor,
    ) -> Result<OutputGrid> {
        positive("CELL_SIZE", self.cell_size)?;
        outputs.protect(
            self.template.iter().map(|raster| &raster.path).chain(self.mask.iter().map(|layer| &layer.path)),
        )?;
        let read_mask =
            |layer: &Layer| polygons_in("the mask", &layer.shapes(&monitor.part(0.0, 0.0))?, plane, monitor);
        let mask = self.mask.as_ref().map(read_mask).transpose()?;
        let data = mask
            .as_ref()
            .map_or(data, |mask| bounds(mask.iter().flat_map(|(_, polygon)| polygon.exterior().coords().copied())));
        let (grid, crs) = match &self.template {
            Some(template) => {
                if self.extent.is_some() || self.cell_size.is_some() {
                    monitor.warn("TEMPLATE sets the grid, so EXTENT and CELL_SIZE are ignored.");
                }
                let raster = Raster::open(template)?;
                check_size(raster.grid.columns as f64, raster.grid.rows as f64)?;
                (raster.grid, plane.assume("the template", raster.crs.as_ref(), monitor).cloned())
            }
            None if plane.is_sphere() => self.on_sphere(plane, data)?,
            None => self.grid(plane, data)?,
        };
        let system = crs.as_ref().map(|crs| {
            if crs.name == "unknown" { " in the study's local projection".into() } else { format!(" in {}", crs.name) }
        });
        monitor.info(format!(
            "The grid has {} x {} cells of size {}{}.",
            grid.columns,
            grid.rows,
            rounded(grid.cell_size()),
            system.unwrap_or_default()
        ));
        let to_plane = plane.inward(crs.as_ref())?;
        let covered = to_plane.apply_to_rect(grid.bounds());
        let turns: &[f64] = if plane.is_sphere() { &[0.0, 360.0, -360.0] } else { &[0.0] };
        let turned = |&x: &f64| Rect::new(data.min() + Coord { x, y: 0.0 }, data.max() + Coord { x, y: 0.0 });
        if !turns.iter().map(turned).any(|data| overlap(covered, data)) {
            monitor.warn("The grid lies wholly outside the data. Check the extent and its CRS.");
        }
        // On the sphere, a grid's own longitudes may be a turn away from those of the samples.
        let copies = |(_, polygon)| if plane.is_sphere() { with_turns(&polygon).into() } else { vec![polygon] };
        let output_grid = OutputGrid {
            slices: Slices::default(),
            height_unit: None,
            grid,
            crs,
            to_plane: to_plane.into(),
            touched: Rc::default(),
            data_type: self.data_type,
            mask: mask.map(|mask| Zones::area(mask.into_iter().flat_map(copies)).into()),
            ground: None,
        };
        if self.all_touched { output_grid.touching(plane, diagonal(data) / 500.0) } else { Ok(output_grid) }
    }

    /// An extent stays in its own CRS when the plane was chosen for the user, or when it and the cell size are
    /// plainly degrees. Otherwise it is moved into the plane, whose units the cell size is in.
    fn grid(&self, plane: &Georeference, data: Rect) -> Result<(Grid, Option<Crs>)> {
        let is_degrees = |extent: Rect| self.cell_size.is_none_or(|size| size < longer_side(extent));
        let Some([left, bottom, right, top]) = self.extent else {
            let geographic = plane.outward(plane.projected_from.as_ref())?.apply_to_rect(data);
            let keeps_degrees = plane.projected_from.is_some() && self.cell_size.is_some() && is_degrees(geographic);
            let (data, crs) = if keeps_degrees { (geographic, &plane.projected_from) } else { (data, &plane.crs) };
            return Ok((self.around(data, keeps_degrees)?, crs.clone()));
        };
        let is_in_range = could_be_degrees((left, bottom).into()) && could_be_degrees((right, top).into());
        let own = Crs::parse(self.extent_crs.as_deref().unwrap_or_default())?
            .or_else(|| if is_in_range { plane.projected_from.clone() } else { None });
        let is_geographic = own.as_ref().is_some_and(|crs| crs.is_geographic);
        let extent =
            Rect::new((left, bottom), (if is_geographic && right < left { right + 360.0 } else { right }, top));
        if is_geographic && !is_in_range && plane.crs.is_some() {
            return Err(Error::input(
                "The extent's CRS is in degrees, but its numbers are not",
                "Give the extent with the CRS that it is really in",
            ));
        }
        let was_chosen = plane.projected_from.is_some();
        let stays =
            if is_geographic { is_degrees(extent) && (was_chosen || self.cell_size.is_some()) } else { was_chosen };
        let (extent, crs) = match own {
            Some(own) if stays && plane.crs.is_some() => (extent, Some(own)),
            own => (plane.inward(own.as_ref())?.apply_to_rect(extent), plane.crs.clone()),
        };
        Ok((Grid::covering(extent, self.size_for(extent))?, crs))
    }

    /// The grid of a study on the sphere is in degrees, unless its extent is in a projection.
    fn on_sphere(&self, plane: &Georeference, data: Rect) -> Result<(Grid, Option<Crs>)> {
        let own = Crs::parse(self.extent_crs.as_deref().filter(|_| self.extent.is_some()).unwrap_or_default())?;
        let crs = own.or_else(|| plane.crs.clone());
        let is_geographic = crs.as_ref().is_some_and(|crs| crs.is_geographic);
        if let Some(size) = self.cell_size.filter(|&size| is_geographic && size > 180.0) {
            return Err(Error::input(
                format!("CELL_SIZE is {size}, but a grid on the sphere is in degrees"),
                "Give it in degrees, or give an EXTENT in a projected CRS",
            ));
        }
        let Some([left, bottom, right, top]) = self.extent else { return Ok((self.around(data, true)?, crs)) };
        if is_geographic && (left.abs().max(right.abs()) > 720.0 || bottom.abs().max(top.abs()) > 180.0) {
            return Err(Error::input(
                "The study is on the sphere, but the numbers of EXTENT are no degrees",
                "Give the extent with the CRS that it is really in",
            ));
        }
        let extent =
            Rect::new((left, bottom), (if is_geographic && right < left { right + 360.0 } else { right }, top));
        Ok((Grid::covering(extent, self.size_for(extent))?, crs))
    }

    /// A grid with round edges and a margin around the data.
    fn around(&self, data: Rect, is_in_degrees: bool) -> Result<Grid> {
        let size = self.size_for(data);
        let wide = grown(data, 0.02 * longer_side(data));
        let snapped =
            |at: Coord, round: fn(f64) -> f64| Coord { x: round(at.x / size) * size, y: round(at.y / size) * size };
        let extent = Rect::new(snapped(wide.min(), f64::floor), snapped(wide.max(), f64::ceil));
        Ok(Grid::covering(if is_in_degrees { on_globe(extent) } else { extent }, size)?)
    }

    fn size_for(&self, extent: Rect) -> f64 {
        let across = self.cells_across.unwrap_or(DEFAULT_CELLS).max(1.0);
        self.cell_size.unwrap_or_else(|| round_size((1.4 * longer_side(extent) / across).max(1e-300)))
    }
}

impl OutputGrid {
    /// All the cells of a grid that lies in the plane itself.
    pub fn in_plane(grid: Grid, plane: &Georeference, data_type: DataType) -> Result<Self> {
        let to_plane = plane.inward(plane.crs.as_ref())?.into();
        Ok(Self {
            grid,
            crs: plane.crs.clone(),
            to_plane,
            data_type,
            slices: Slices::default(),
            height_unit: None,
            mask: None,
            touched: Rc::default(),
            ground: None,
        })
    }

    /// The same mask on a grid in the plane, with every cell that it touches.
    pub fn regridded(&self, grid: Grid, plane: &Georeference) -> Result<Self> {
        Self { mask: self.mask.clone(), ..Self::in_plane(grid, plane, self.data_type)? }.touching(plane, f64::INFINITY)
    }

    /// Counts every cell that the mask's edges cross as within it. They are reprojected in pieces of some length.
    fn touching(self, plane: &Georeference, piece: f64) -> Result<Self> {
        let to_grid = plane.outward(self.crs.as_ref())?;
        let edges = self.mask_polygons().into_iter().flat_map(rings).map(|ring| to_grid.apply_to_line(ring, piece));
        Ok(Self { touched: crossed_cells(&self.grid, edges).into(), ..self })
    }

    pub fn mask_polygons(&self) -> Vec<&Polygon> {
        self.mask.iter().flat_map(|mask| mask.polygons()).map(|(_, polygon)| polygon).collect()
    }

    /// The grid clipped to another study's samples, if it is clipped at all.
    pub fn for_samples(&self, study: &Study) -> Self {
        let ground = self.ground.as_ref().map(|_| SampledGround::new(&study.observations).into());
        Self { ground, ..self.clone() }
    }

    /// The cells of all the slices.
    pub fn cell_count(&self) -> usize {
        self.grid.cell_count() * self.slices.count()
    }

    /// A raster with a band for each slice of each of some layers in turn.
    pub fn create(&self, file: &Staged, layers: &[String]) -> Result<GeoTiff> {
        let quantity = if let [only] = layers { only } else { "value" };
        self.create_cube(file, layers, quantity, (layers.len() > 1).then_some("band"))
    }

    /// A [raster](Self::create) that as NetCDF is one `quantity`, whose layers lie along an `axis` of some name.
    pub fn create_cube(
        &self,
        file: &Staged,
        layers: &[String],
        quantity: &str,
        axis: Option<&'static str>,
    ) -> Result<GeoTiff> {
        let name = |layer: &String, slice: usize| match self.slices.name(slice) {
            name if name.is_empty() => layer.clone(),
            name if axis.is_none() => name,
            name => format!("{layer}, {name}"),
        };
        let bands = layers.iter().flat_map(|layer| (0..self.slices.count()).map(move |slice| name(layer, slice)));
        let axes = axis
            .map(|axis| CubeAxis::numbered(axis, layers.len()))
            .into_iter()
            .chain(self.slices.axes(self.height_unit));
        GeoTiff::create(file, &self.grid, self.crs.as_ref(), self.data_type, &Vec::from_iter(bands))?
            .with_axes(quantity, axes.collect())
    }

    /// The cells of a tile that lie in the mask and have a place in the plane.
    pub fn cells(&self, tile: Window) -> Cells {
        let centres = self.grid.centres(tile).into_iter().map(|centre| self.to_plane.apply(centre));
        let (mut indices, mut points): (Vec<usize>, Vec<Coord>) =
            centres.enumerate().filter(|(_, point)| is_finite(point)).unzip();
        if let Some(mask) = &self.mask {
            let inside = indices.iter().copied().zip(points.iter().copied()).zip(mask.locate_all(&points));
            let is_touched = |index: usize| {
                self.touched.contains(&(tile.column + index % tile.columns, tile.row + index / tile.columns))
            };
            (indices, points) =
                inside.filter(|&((index, _), zone)| zone != NO_ZONE || is_touched(index)).map(|(cell, _)| cell).unzip();
        }
        if let Some(ground) = &self.ground {
            (indices, points) = indices.into_iter().zip(points).filter(|&(_, point)| ground.contains(point)).unzip();
        }
        Cells { indices, points }
    }

    /// Places in the plane that are spread over the cells which get values.
    pub fn probes(&self) -> Vec<Coord> {
        let places = self.grid.scattered(PROBES).into_iter().map(|place| self.to_plane.apply(place));
        places.filter(|&place| self.gets_value(place)).collect()
    }

    pub fn gets_value(&self, place: Coord) -> bool {
        is_finite(&place) && self.is_unmasked(place) && self.ground.as_ref().is_none_or(|ground| ground.contains(place))
    }

    pub fn is_unmasked(&self, point: Coord) -> bool {
        self.mask.as_ref().is_none_or(|mask| mask.locate(point) != NO_ZONE)
    }

    /// `per_side` squared points, evenly spread over each of some cells of a tile, in the plane.
    pub fn block_points(&self, tile: Window, cells: &Cells, per_side: usize) -> Vec<Coord> {
        let share = |k: usize| (k as f64 + 0.5) / per_side as f64;
        let block = |(&index, &centre): (&usize, &Coord)| {
            let (column, row) = ((tile.column + index % tile.columns) as f64, (tile.row + index / tile.columns) as f64);
            (0..per_side * per_side).map(move |k| {
                let point =
                    self.to_plane.apply(self.grid.position(column + share(k % per_side), row + share(k / per_side)));
                if is_finite(&point) { point } else { centre }
            })
        };
        cells.indices.iter().zip(&cells.points).flat_map(block).collect()
    }
}
