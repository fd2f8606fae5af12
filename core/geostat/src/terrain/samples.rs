//! The direction in which a survey's values are most alike, from the values alone.
//!
//! An isotropic model is kriged at 3 x 3 places around each sample, which gives four gradients where the data say most
//! about them. Their outer products, each divided by its gradient's length so that no single cliff decides, are
//! averaged under a Gaussian window. The values change least along the minor axis of that tensor.

use geo_types::{Coord, Rect};
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::error::Result;
use crate::fit::{Settings, fit};
use crate::krige::{Kriging, Neighbourhood, Predictor};
use crate::model::{COHERENCE, Family, Mixture, Model, ORIENTATION};
use crate::monitor::Monitor;
use crate::observations::{Observations, SampledGround, Sites};
use crate::space::{Index, azimuth, grown, length_squared, wrapped};

/// The step between those places, and the window's standard deviation, in usual gaps between samples.
const STEP: f64 = 0.8;
const WINDOW: f64 = 3.4;

/// The window ends at so many standard deviations.
const REACH: f64 = 3.5;

/// This share of a usual sample's tensor is added in every direction, so that coherence fades away from the samples.
const DOUBT: f64 = 0.05;

/// Beyond this many observations, the places are kriged from this many neighbours.
const ALL_POINTS_UP_TO: usize = 2000;
const NEIGHBOURS: usize = 32;

/// The places around so many samples are kriged at a time.
const BATCH: usize = 4096;

/// An axis, and how clear it is.
#[derive(Debug, Clone, Copy)]
pub struct LocalAxis {
    /// In `[0, 180)`.
    pub azimuth: f64,
    /// From 0, where the azimuth means nothing, to 1.
    pub coherence: f64,
}

/// The direction of continuity at any place.
#[derive(Debug)]
pub struct SampleField {
    points: Vec<Coord>,
    index: Index,
    /// For each sample, the sum of `(2 x y, y² - x², x² + y²) / length` over its gradients.
    tensors: Vec<Vector3<f64>>,
    window: f64,
    doubt: f64,
}

impl SampleField {
    /// Fits an exponential model to the values, and learns from its map.
    pub fn new(observations: &Observations, seed: u64, monitor: &Monitor) -> Result<Self> {
        let settings = Settings { starts: 2, seed, is_rough: true, has_priors: true, ..Settings::default() };
        let model = Model::of([Family::Exponential, Family::Nugget]);
        let pilot = fit(&model, observations, &settings, &monitor.muted().part(0.0, 0.3))?.mixture;
        Self::under(&pilot, observations, SampledGround::new(observations).usual_gap(), &monitor.part(0.3, 1.0))
    }

    /// Learns from the map of a `pilot` model. `gap` is the usual one between the samples.
    pub(crate) fn under(pilot: &Mixture, observations: &Observations, gap: f64, monitor: &Monitor) -> Result<Self> {
        let (sites, monitor) = (&observations.sites, &monitor.muted());
        let count = (sites.len() > ALL_POINTS_UP_TO).then_some(NEIGHBOURS);
        let kriging =
            Kriging { neighbourhood: Neighbourhood { count, ..Neighbourhood::default() }, ..Kriging::default() };
        let predictor = Predictor::new(pilot, observations, kriging, &monitor.part(0.0, 0.0))?;
        // Row by row from the south-west.
        let steps = [-1.0, 0.0, 1.0].map(|step| step * STEP * gap);
        let offsets: Vec<Coord> = steps.iter().flat_map(|&y| steps.map(|x| Coord { x, y })).collect();
        let mut tensors = Vec::new();
        for first in (0..sites.len()).step_by(BATCH) {
            let rows = first..sites.len().min(first + BATCH);
            let places: Vec<Sites> = rows.map(|row| sites.companions(row, &offsets)).collect();
            let step = monitor.step(first / BATCH, sites.len().div_ceil(BATCH));
            let heights = predictor.distributions(&Sites::joined(places.iter()).with_own_nugget(), false, &step)?;
            tensors.extend(heights.chunks(offsets.len()).map(|around| tensor(|place| around[place].mean)));
        }
        let doubt = DOUBT * tensors.iter().map(|tensor| tensor.z).sum::<f64>() / sites.len() as f64;
        let (points, window) = (sites.points.clone(), WINDOW * gap);
        Ok(Self { index: Index::new(&points, 0..points.len()), points, tensors, window, doubt })
    }

    /// The distance over which directions are averaged.
    pub fn window(&self) -> f64 {
        self.window
    }

    /// Some observations with its azimuths and coherences as covariables.
    pub(crate) fn orient(&self, observations: &Observations) -> Observations {
        let axes = observations.sites.points.par_iter().map(|&point| self.at(point));
        let (azimuths, coherences) = axes.map(|axis| (axis.azimuth, axis.coherence)).unzip();
        let mut oriented = observations.clone();
        oriented.sites.covariables.extend([(ORIENTATION.into(), azimuths), (COHERENCE.into(), coherences)]);
        oriented
    }

    /// The direction at a place.
    pub fn at(&self, place: Coord) -> LocalAxis {
        let mut sum = Vector3::zeros();
        for row in self.index.within(grown(Rect::new(place, place), REACH * self.window)) {
            let squared = length_squared(self.points[row] - place) / self.window.powi(2);
            if squared < REACH * REACH {
                sum += self.tensors[row] * (-0.5 * squared).exp();
            }
        }
        LocalAxis {
            azimuth: wrapped(0.5 * azimuth(Coord { x: sum.x, y: sum.y }) + 90.0, 180.0),
            coherence: sum.x.hypot(sum.y) / (sum.z + self.doubt).max(f64::MIN_POSITIVE),
        }
    }
}

/// From the heights at 3 x 3 places.
fn tensor(height: impl Fn(usize) -> f64) -> Vector3<f64> {
    let of_square = |corner: usize| {
        let [south_west, south_east, north_west, north_east] = [0, 1, 3, 4].map(|step| height(corner + step));
        let x = south_east + north_east - south_west - north_west;
        let y = north_west + north_east - south_west - south_east;
        let length = x.hypot(y);
        if length > 0.0 { Vector3::new(2.0 * x * y, y * y - x * x, x * x + y * y) / length } else { Vector3::zeros() }
    };
    [0, 1, 3, 4].map(of_square).iter().sum()
}
