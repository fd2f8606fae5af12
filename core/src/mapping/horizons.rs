//! A stack of horizons on a grid, and along cross-sections.

use std::rc::Rc;

use geo_types::Coord;
use terrakrige_geostat::derive::{Bracket, Contour, Levels};
use terrakrige_geostat::horizons::{Elevations, GROUND, SectionWell, Stack};
use terrakrige_geostat::observations::Sites;
use terrakrige_geostat::space::distance;
use terrakrige_geostat::stats::normal_quantile;

use super::contours::ContourCells;
use super::output_grid::OutputGrid;
use super::thumbnail::Thumbnail;
use super::tiles::GridPass;
use crate::error::Result;
use crate::files::Staged;
use crate::gis::GeoTiff;
use crate::monitor::Monitor;
use crate::study::{PickTable, Sampler, Study, Vertical};

/// The intervals of the volumes are simulated at about so many places.
const LATTICE: usize = 1200;
/// A cross-section is drawn through about so many points.
const SECTION_POINTS: f64 = 240.0;

/// What is wanted of a stack.
pub struct HorizonFiles {
    pub prediction: Option<Staged>,
    pub variance: Option<Staged>,
    pub thickness: Option<Staged>,
    pub has_contours: bool,
    /// `None` for round ones that suit each horizon.
    pub levels: Option<Levels>,
}

/// A stack with what it was made from.
pub struct HorizonMapper<'a> {
    pub table: &'a PickTable,
    pub stack: &'a Stack,
    pub output_grid: &'a OutputGrid,
    pub confidence: f64,
}

/// What mapping a stack found. Each list is from the top down.
pub struct MappedStack {
    pub answered: usize,
    /// That of the cells with values.
    pub area: f64,
    pub thumbnails: Vec<Thumbnail>,
    pub contours: Vec<Vec<Contour>>,
    pub units: Vec<UnitSummary>,
}

/// The rock between two horizons.
pub struct UnitSummary {
    pub name: String,
    pub mean_thickness: Bracket,
    /// The share of the map where it has pinched out, or is eroded.
    pub absent: f64,
}

/// A line through some wells.
pub struct CrossSection {
    /// Each with its distance along the line.
    pub wells: Vec<(f64, SectionWell)>,
    pub distances: Vec<f64>,
    pub elevations: Elevations,
    /// Empty if none is given.
    pub ground: Vec<f64>,
}

impl HorizonMapper<'_> {
    pub fn names(&self) -> Vec<String> {
        self.stack.order.iter().map(|&horizon| self.table.names[horizon].clone()).collect()
    }

    /// How many standard deviations an interval reaches to either side.
    pub fn reach(&self) -> f64 {
        normal_quantile(0.5 + 0.5 * self.confidence)
    }

    /// The picks that a horizon ties to, with the table's own numbers.
    pub fn study_of(&self, horizon: usize) -> Study {
        let picks = &self.stack.summaries[horizon].picks;
        let (mut study, rows) = (self.table.study.clone(), Vec::from_iter(picks.iter().map(|pick| pick.row)));
        study.observations = study.observations.select(&rows);
        study.observations.values = picks.iter().map(|pick| self.table.as_given(pick.row, pick.elevation)).collect();
        study.ids = rows.iter().map(|&row| study.ids[row]).collect();
        study.variables = vec![self.names().swap_remove(horizon)];
        study
    }

    fn sampler(&self, monitor: &Monitor) -> Result<Sampler> {
        Sampler::new(&self.table.study, &self.stack.needs(), &[], monitor)
    }

    /// Writes the rasters, and sums up each unit.
    pub fn write(&self, files: &HorizonFiles, monitor: &Monitor) -> Result<MappedStack> {
        let (output_grid, names, needs) = (self.output_grid, self.names(), self.stack.needs());
        let units = Vec::from_iter(names.windows(2).map(|pair| format!("{} to {}", pair[0], pair[1])));
        // A raster must have a band, so that of a single horizon's thickness is its depth below any ground.
        let thickness_bands = if units.is_empty() { vec![format!("ground to {}", names[0])] } else { units.clone() };
        let create = |file: &Option<Staged>, bands: &[String]| {
            file.as_ref().map(|file| output_grid.create(file, bands)).transpose()
        };
        let mut rasters = [
            create(&files.prediction, &names)?,
            create(&files.variance, &names)?,
            create(&files.thickness, &thickness_bands)?,
        ];
        let contoured = |horizon| ContourCells::new(output_grid, &self.study_of(horizon), &needs, files.levels.clone());
        let mut contoured = Vec::from_iter((0..names.len()).filter(|_| files.has_contours).map(contoured));
        let mut thumbnails = vec![Thumbnail::new(output_grid, names.len()); names.len()];
        let (mut sums, mut absent) = (vec![0.0; units.len()], vec![0; units.len()]);

        let pass = GridPass::new(output_grid.clone(), self.sampler(monitor)?, None, monitor.part(0.0, 0.75));
        for (tile, read) in Rc::clone(&pass).tiles() {
            let (sites, step) = read?;
            let elevations = self.stack.at(&sites, files.variance.is_some() || files.has_contours, &step)?;
            let mut thicknesses = Vec::from_iter(elevations.thicknesses());
            for (unit, own) in thicknesses.iter().enumerate() {
                sums[unit] += own.iter().filter(|thickness| !thickness.is_nan()).sum::<f64>();
                absent[unit] += own.iter().filter(|&&thickness| thickness == 0.0).count();
            }
            if units.is_empty() {
                thicknesses.push(converted(Vertical::DepthBelowGround, &elevations.surfaces[0], &sites));
            }
            let surfaces = elevations.surfaces.iter().map(|own| converted(self.table.vertical, own, &sites));
            let counts = [names.len(), elevations.variances.len(), thicknesses.len()];
            let mut layers =
                pass.spread(&tile, surfaces.chain(elevations.variances.iter().cloned()).chain(thicknesses).collect());
            let layers = counts.map(|count| Vec::from_iter(layers.by_ref().take(count)));
            for (raster, layers) in
                rasters.iter_mut().zip(&layers).filter_map(|(raster, layers)| Some((raster.as_mut()?, layers)))
            {
                layers.iter().enumerate().try_for_each(|(band, values)| tile.write(raster, band, values))?;
            }
            let [surfaces, variances, _] = &layers;
            thumbnails.iter_mut().zip(surfaces).for_each(|(own, values)| own.add(output_grid, tile.window, values));
            for ((cells, values), variances) in contoured.iter_mut().zip(surfaces).zip(variances) {
                let end = |side: f64| {
                    Vec::from_iter(values.iter().zip(variances).map(|(value, variance)| value + side * variance.sqrt()))
                };
                cells.add(0, tile.window, [values, &end(-self.reach()), &end(self.reach())]);
            }
        }
        rasters.into_iter().flatten().try_for_each(GeoTiff::finish)?;

        let cells = pass.answered() as f64;
        let lattice = self.sampler(monitor)?.sites(output_grid.lattice(LATTICE).0, &monitor.part(0.75, 0.75))?;
        let means = Vec::from_iter(sums.iter().map(|sum| sum / cells));
        let brackets = self.stack.mean_thicknesses(&means, &lattice, self.confidence, &monitor.part(0.75, 1.0))?;
        let unit = |((name, mean_thickness), absent): ((String, Bracket), usize)| UnitSummary {
            name,
            mean_thickness,
            absent: absent as f64 / cells,
        };
        Ok(MappedStack {
            answered: pass.answered(),
            area: cells * output_grid.cell_area(),
            thumbnails,
            contours: contoured.iter_mut().map(|cells| cells.trace(0)).collect(),
            units: units.into_iter().zip(brackets).zip(absent).map(unit).collect(),
        })
    }

    /// Along the survey, and across it.
    pub fn sections(&self, monitor: &Monitor) -> Result<Vec<CrossSection>> {
        let section = |wells: Vec<SectionWell>| {
            let legs = Vec::from_iter(wells.windows(2).map(|pair| (pair[0].position, pair[1].position)));
            let whole: f64 = legs.iter().map(|&(from, to)| distance(from, to)).sum();
            let (mut points, mut distances, mut starts): (Vec<Coord>, _, _) =
                (vec![wells[0].position], vec![0.0], vec![0.0]);
            for (from, to) in legs {
                let (start, length) = (starts[starts.len() - 1], distance(from, to));
                let steps = (SECTION_POINTS * length / whole).ceil();
                for share in (1..=steps as u32).map(|step| f64::from(step) / steps) {
                    points.push(from + (to - from) * share);
                    distances.push(start + share * length);
                }
                starts.push(start + length);
            }
            let sites = self.sampler(monitor)?.sites(points, monitor)?;
            let ground = sites.covariables.get(GROUND).cloned().unwrap_or_default();
            let wells = starts.into_iter().zip(wells).collect();
            Ok(CrossSection { wells, distances, elevations: self.stack.at(&sites, true, monitor)?, ground })
        };
        self.stack.sections().into_iter().map(section).collect()
    }
}

fn converted(vertical: Vertical, elevations: &[f64], sites: &Sites) -> Vec<f64> {
    elevations
        .iter()
        .enumerate()
        .map(|(site, &elevation)| vertical.convert(elevation, sites.covariable(GROUND, site)))
        .collect()
}
