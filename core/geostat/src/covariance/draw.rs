//! Unconditional draws of a covariance's zero-mean field.
//!
//! A value depends on the seed, the realisation and the site alone, so a grid can be drawn tile by tile.

use faer::Mat;
use geo_types::Coord;
use rand_pcg::Pcg64Mcg;

use super::Covariance;
use super::closed_form::Tensors;
use super::field::{Field, FieldKind, Form};
use super::spectrum::{self, Bands, Wave};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::{mean, span};
use crate::observations::Sites;
use crate::space::length_squared;

/// Sites are drawn in compact batches of this many.
const BATCH: usize = 256;

/// What a stream of random numbers is for.
#[derive(Clone, Copy)]
enum StreamUse {
    Place,
    Observation,
    Tile,
    Band,
}

/// The randomness behind some realisations.
#[derive(Debug)]
pub struct Realisations<'a> {
    covariance: &'a Covariance,
    seed: u64,
    numbers: Vec<u64>,
    /// Per [source](Covariance::source) and realisation; empty for fields that are not sums of waves. Of a varying
    /// field, its first band.
    waves: Vec<Vec<Vec<Wave>>>,
    /// Per source.
    bands: Vec<Option<Bands>>,
}

impl Covariance {
    /// Numbers the independent sources of randomness: each factor of each field.
    fn source(&self, field: usize, factor: usize) -> usize {
        factor * self.fields.len() + field
    }

    /// The field of each source.
    fn sources(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().cycle().take(self.variables * self.fields.len())
    }
}

impl<'a> Realisations<'a> {
    /// The ellipses at the `observed` sites tell which frequencies matter most.
    pub fn new(covariance: &'a Covariance, observed: &Sites, seed: u64, numbers: Vec<u64>) -> Self {
        let diameter = covariance.frame.diameter;
        let bands = |field: &Field| {
            let FieldKind::Varying(shape) = &field.kind else { return None };
            let ellipses = field.members.iter().flat_map(|member| {
                let defined = (0..observed.len()).filter(|&site| member.is_defined(observed, site));
                defined.map(|site| member.at(observed, site))
            });
            let lengths = span(ellipses.flat_map(|ellipse| [ellipse.range, ellipse.range * ellipse.ratio]));
            Some(Bands::new(shape, if lengths.0.is_finite() { lengths } else { (diameter, diameter) }, diameter))
        };
        let bands: Vec<Option<Bands>> = covariance.sources().map(bands).collect();
        let waves = |(index, field): (usize, &Field)| {
            let rngs = numbers.iter().map(|&number| stream(seed, &[number, index as u64]));
            match (&field.kind, &bands[index]) {
                (FieldKind::Stationary(shape, metric), _) => {
                    spectrum::stationary(shape, diameter * length_squared(metric.along).sqrt(), rngs)
                }
                (_, Some(bands)) => rngs.map(|mut rng| bands.waves(0, &mut rng)).collect(),
                _ => Vec::new(),
            }
        };
        let waves = covariance.sources().enumerate().map(waves).collect();
        Self { covariance, seed, numbers, waves, bands }
    }

    pub fn count(&self) -> usize {
        self.numbers.len()
    }

    /// The field at targets: a row per site, and a column per realisation. Sites with a nugget of their own get none.
    pub fn at_targets(&self, sites: &Sites, monitor: &Monitor) -> Result<Mat<f64>> {
        let mut draws = Mat::zeros(sites.len(), self.count());
        for (batch, part) in sites.in_batches(BATCH, |batch| monitor.check().map(|()| self.draw(batch)))? {
            batch.iter().enumerate().for_each(|(row, &site)| draws.row_mut(site).copy_from(part.row(row)));
        }
        Ok(draws)
    }

    /// The field as it would be observed: with measurement error, and with a nugget of its own for each duplicate.
    pub fn at_observations(&self, sites: &Sites, monitor: &Monitor) -> Result<Mat<f64>> {
        let mut draws = self.at_targets(sites, monitor)?;
        let fields = self.covariance.fields.len();
        let (errors, nuggets) = (self.covariance.error_variances(sites), self.covariance.nugget_variances(sites));
        let has_duplicates = sites.duplicates.entries().next().is_some();
        let places = if has_duplicates { sites.replicates(&self.covariance.frame) } else { Vec::new() };
        for column in 0..self.count() {
            monitor.check()?;
            let mut rng = self.stream(column, fields, (0, 0), StreamUse::Observation);
            for (site, variance) in errors.iter().enumerate().filter(|&(_, &variance)| variance > 0.0) {
                draws[(site, column)] += variance.sqrt() * normal(&mut rng);
            }
            for duplicates in &places {
                self.separate(duplicates, &nuggets, sites, column, &mut rng, draws.col_as_slice_mut(column));
            }
        }
        Ok(draws)
    }

    /// Replaces the nugget of one place by independent ones, each of which has an equal share in it, as in kriging.
    fn separate(
        &self,
        duplicates: &[usize],
        nuggets: &[f64],
        sites: &Sites,
        column: usize,
        rng: &mut Pcg64Mcg,
        draws: &mut [f64],
    ) {
        let share = 1.0 / duplicates.len() as f64;
        let own: Vec<f64> = duplicates.iter().map(|_| normal(rng)).collect();
        let common = (1.0 - (1.0 - share).sqrt()) * mean(&own);
        for (&site, own) in duplicates.iter().zip(own) {
            draws[site] += nuggets[site].sqrt() * (own - common);
        }
        let here = sites.select(duplicates);
        for (index, field) in self.covariance.fields.iter().enumerate().filter(|(_, field)| field.kind.is_nugget()) {
            let scales = field.scales(&here);
            for (factor, loadings) in scales.factors().iter().enumerate() {
                let source = self.covariance.source(index, factor);
                for (&k, loading) in scales.sites.iter().zip(loadings) {
                    draws[duplicates[k]] -= (1.0 - share) * loading * self.at_place(column, source, here.points[k]);
                }
            }
        }
    }

    fn stream(&self, column: usize, field: usize, (a, b): (i64, i64), purpose: StreamUse) -> Pcg64Mcg {
        stream(self.seed, &[self.numbers[column], field as u64, a as u64, b as u64, purpose as u64])
    }

    fn at_place(&self, column: usize, field: usize, point: Coord) -> f64 {
        normal(&mut self.stream(column, field, self.covariance.frame.address(point), StreamUse::Place))
    }

    fn varying(&self, column: usize, field: usize, sites: &Tensors) -> Vec<f64> {
        let mut sums = spectrum::sum_on_tensors(&self.waves[field][column], sites);
        let Some(bands) = &self.bands[field] else { return sums };
        let needed = bands.needed(sites);
        for band in 1..needed.iter().copied().max().unwrap_or(0) {
            let waves = bands.waves(band, &mut self.stream(column, field, (band as i64, 0), StreamUse::Band));
            let further = spectrum::sum_on_tensors(&waves, sites);
            (0..sums.len()).filter(|&site| band < needed[site]).for_each(|site| sums[site] += further[site]);
        }
        sums
    }

    fn draw(&self, sites: &Sites) -> Mat<f64> {
        let mut draws = Mat::zeros(sites.len(), self.count());
        for (index, field) in self.covariance.fields.iter().enumerate() {
            let placed = field.place(sites, &self.covariance.frame);
            for (factor, loadings) in placed.scales.factors().iter().enumerate() {
                let add = |k: usize, column: usize, value: f64| {
                    draws[(placed.scales.sites[k], column)] += loadings[k] * value
                };
                if field.kind.is_signal() || (field.kind.is_nugget() && !sites.has_own_nugget) {
                    self.draw_source(self.covariance.source(index, factor), &placed.form, add);
                }
            }
        }
        draws
    }

    /// Gives `add` each site's value, of unit variance, in each realisation.
    fn draw_source(&self, source: usize, form: &Form, mut add: impl FnMut(usize, usize, f64)) {
        for column in 0..self.count() {
            let values = match form {
                Form::Noise { points, .. } => {
                    points.iter().map(|&point| self.at_place(column, source, point)).collect()
                }
                Form::Plane(plane) => spectrum::sum_on_plane(&self.waves[source][column], plane),
                Form::Tensors(tensors) => self.varying(column, source, tensors),
                Form::WeightMatrix(_) => Vec::new(),
            };
            values.into_iter().enumerate().for_each(|(k, value)| add(k, column, value));
        }
        let Form::WeightMatrix(weight_matrix) = form else { return };
        let noise = weight_matrix.node_values(self.count(), |tile, column| {
            let mut rng = self.stream(column, source, tile, StreamUse::Tile);
            std::array::from_fn(|_| normal(&mut rng))
        });
        weight_matrix.convolve(&noise, &mut add);
        for &(k, point) in &weight_matrix.isolated {
            (0..self.count()).for_each(|column| add(k, column, self.at_place(column, source, point)));
        }
    }
}
