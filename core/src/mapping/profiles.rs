//! Predictions through the data, for a report: vertical sections, and the course of time at a few stations.

use geo_types::Coord;
use terrakrige_geostat::Mixture;
use terrakrige_geostat::krige::{Kriging, Prediction, Predictor};
use terrakrige_geostat::observations::{Observations, Sites};
use terrakrige_geostat::space::{Level, Span, distance, longer_side};
use terrakrige_geostat::stats::sorted;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::study::{Sampler, Study};

/// A section has so many columns and rows, and shows the samples within this share of the survey's width.
const SECTION_CELLS: (usize, usize) = (48, 30);
const CORRIDOR: f64 = 0.02;

/// A history has no more times than this.
const MOST_TIMES: usize = 150;

/// A vertical plane along x or y.
pub struct Section {
    pub is_along_x: bool,
    /// The other coordinate.
    pub across: f64,
    /// The time, in a space that has any.
    pub time: f64,
    /// Two opposite corners of each cell, as the coordinate along it and the height, with its prediction.
    pub cells: Vec<([(f64, f64); 2], f64)>,
    pub samples: Vec<((f64, f64), f64)>,
}

/// The course of time at one position and height.
pub struct StationHistory {
    pub name: Option<String>,
    pub position: Coord,
    pub z: f64,
    pub predictions: Vec<(f64, Prediction)>,
    /// Their times and values.
    pub samples: Vec<(f64, f64)>,
}

/// Both lists are empty for a study without levels.
#[derive(Default)]
pub struct Profiles {
    pub sections: Vec<Section>,
    pub histories: Vec<StationHistory>,
}

struct Profiler<'a> {
    study: &'a Study,
    /// Of the predicted variable.
    own: Observations,
    sampler: Sampler,
    predictor: Predictor,
    monitor: &'a Monitor,
}

impl Profiles {
    pub fn new(study: &Study, mixture: &Mixture, kriging: Kriging, monitor: &Monitor) -> Result<Self> {
        let (mut profiles, space) = (Self::default(), study.space());
        if !space.has_levels() {
            return Ok(profiles);
        }
        let mut profiler = Profiler {
            study,
            own: study.own_observations().0,
            sampler: Sampler::new(study, mixture.first(), &[], monitor)?,
            predictor: Predictor::new(mixture, &study.observations, kriging, monitor)?,
            monitor,
        };
        let points = &profiler.own.sites.points;
        let from_middle = |row: &usize| distance(points[*row], study.sampled.center());
        let central = (0..points.len()).min_by(|a, b| from_middle(a).total_cmp(&from_middle(b))).unwrap_or(0);
        if space.has_z && profiler.own.frame.z.length() > 0.0 {
            profiles.sections = vec![profiler.section(central, true)?, profiler.section(central, false)?];
        }
        if space.has_time && profiler.own.frame.time.length() > 0.0 {
            profiles.histories = profiler.histories(central)?;
        }
        Ok(profiles)
    }
}

impl Profiler<'_> {
    fn predict(&mut self, places: Vec<(Coord, Level)>) -> Result<Vec<Prediction>> {
        let (points, levels): (Vec<Coord>, Vec<Level>) = places.into_iter().unzip();
        let sites = Sites { levels: levels.into_iter().collect(), ..self.sampler.sites(points, self.monitor)? };
        Ok(self.predictor.points(&sites, self.monitor)?)
    }

    /// The one through a sample, at its time.
    fn section(&mut self, row: usize, is_along_x: bool) -> Result<Section> {
        // Between x and y, and the coordinates along and across the section.
        let turned = |point: Coord| if is_along_x { point } else { Coord { x: point.y, y: point.x } };
        let (extent, heights) = (self.study.sampled, self.own.frame.z);
        let along = Span { low: turned(extent.min()).x, high: turned(extent.max()).x };
        let (across, time) = (turned(self.own.sites.points[row]).y, self.own.sites.levels.get(row).time);
        let (columns, rows) = SECTION_CELLS;
        let edge = |span: Span, index: usize, count: usize| span.low + span.length() * index as f64 / count as f64;
        let corner = |column, row| (edge(along, column, columns), edge(heights, row, rows));
        let cell =
            |cell: usize| [corner(cell % columns, cell / columns), corner(cell % columns + 1, cell / columns + 1)];
        let cells = Vec::from_iter((0..columns * rows).map(cell));
        let centre = |[low, high]: &[(f64, f64); 2]| {
            (
                turned(Coord { x: low.0.midpoint(high.0), y: across }),
                Level { z: low.1.midpoint(high.1), length: 0.0, time },
            )
        };
        let predictions = self.predict(cells.iter().map(centre).collect())?;
        let sample = |row: usize| {
            let (place, level) = (turned(self.own.sites.points[row]), self.own.sites.levels.get(row));
            let is_near = (place.y - across).abs() <= CORRIDOR * longer_side(extent) && level.time == time;
            is_near.then_some(((place.x, level.z), self.own.values[row]))
        };
        Ok(Section {
            is_along_x,
            across,
            time,
            cells: cells.into_iter().zip(predictions.iter().map(|prediction| prediction.mean)).collect(),
            samples: (0..self.own.len()).filter_map(sample).collect(),
        })
    }

    /// At the stations with the most, a middling number and the fewest samples, and in the middle of the survey.
    fn histories(&mut self, central: usize) -> Result<Vec<StationHistory>> {
        let Observations { sites, frame, values, .. } = self.own.clone();
        let mut times = sorted((0..sites.len()).map(|row| sites.levels.get(row).time));
        times.dedup();
        let times = Vec::from_iter(times.iter().copied().step_by(times.len().div_ceil(MOST_TIMES)));
        let mut stations = sites.stacked(&frame);
        stations.sort_by_key(|rows| std::cmp::Reverse(rows.len()));
        let mut ranks = vec![0, stations.len() / 2, stations.len().saturating_sub(1)];
        ranks.dedup();
        let own_rows = self.study.observations.sites.of_variable(self.study.wanted);
        let mut histories = Vec::new();
        for rows in ranks.iter().filter_map(|&rank| stations.get(rank)).map(Some).chain([None]) {
            let first = rows.map_or(central, |rows| rows[0]);
            let (position, level) =
                (rows.map_or(self.study.sampled.center(), |_| sites.points[first]), sites.levels.get(first));
            let predictions = self.predict(times.iter().map(|&time| (position, Level { time, ..level })).collect())?;
            let at_level = rows.into_iter().flatten().filter(|&&row| sites.levels.get(row).z == level.z);
            histories.push(StationHistory {
                name: rows.and_then(|_| self.study.sample_name(own_rows[first]).cloned()),
                position,
                z: level.z,
                predictions: times.iter().copied().zip(predictions).collect(),
                samples: at_level.map(|&row| (sites.levels.get(row).time, values[row])).collect(),
            });
        }
        Ok(histories)
    }
}
