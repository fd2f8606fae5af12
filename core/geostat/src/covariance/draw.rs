//! Unconditional draws of a covariance's zero-mean field.
//!
//! A value depends on the seed, the realisation and the site alone, so a grid can be drawn tile by tile.

use faer::Mat;
use geo_types::Coord;
use rand_pcg::Pcg64Mcg;

use super::Covariance;
use super::closed_form::Tensors;
use super::field::{Field, FieldKind, Form, PlacedField};
use super::learned::{KernelDraw, PlacedKernel};
use super::product_waves::{self, ProductSpectrum, ProductWave};
use super::spectrum::{self, Bands, Wave};
use super::weight_matrix::WeightMatrix;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::{mean, span};
use crate::observations::Sites;
use crate::space::{Coordinate, Level};

/// Sites are drawn in compact batches of this many.
const BATCH: usize = 256;

/// The factors of an integrated field are drawn as so many pairs of waves.
const CARRIER_PAIRS: usize = 16;

/// What a stream of random numbers is for.
#[derive(Clone, Copy)]
enum StreamUse {
    Place,
    Observation,
    Tile,
    Band,
    Factors,
}

/// The randomness behind some realisations.
#[derive(Debug)]
pub struct Realisations<'a> {
    covariance: &'a Covariance,
    seed: u64,
    numbers: Vec<u64>,
    /// Per realisation; empty without a learned trend.
    of_kernel: Vec<KernelDraw>,
    /// Per [source](Covariance::source) and realisation; empty for fields that are not sums of waves. Of a varying
    /// field, its first band.
    waves: Vec<Vec<Vec<Wave>>>,
    /// Per source.
    bands: Vec<Option<Bands>>,
    /// Per source that is not [planar](Field::is_planar), its spectrum and the waves of each realisation.
    products: Vec<Option<(ProductSpectrum<'a>, Vec<Vec<ProductWave>>)>>,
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
            let FieldKind::Varying(shape, _) = &field.kind else { return None };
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
                (FieldKind::Stationary(shape, embedding), _) if field.is_planar() => {
                    spectrum::stationary(shape, embedding.span(&covariance.frame), rngs)
                }
                (_, Some(bands)) => rngs.map(|mut rng| bands.waves(0, &mut rng)).collect(),
                _ => Vec::new(),
            }
        };
        let waves: Vec<Vec<Vec<Wave>>> = covariance.sources().enumerate().map(waves).collect();
        let product = |(index, field): (usize, &'a Field)| {
            let spectrum = (!field.is_planar()).then(|| ProductSpectrum::new(field, &covariance.frame))?;
            let of_one = |(column, &number): (usize, &u64)| {
                let rng = &mut stream(seed, &[number, index as u64, StreamUse::Factors as u64]);
                match field.kind {
                    FieldKind::Varying(..) => spectrum.extended(&waves[index][column], rng),
                    FieldKind::Integrated(_) => spectrum.carriers(CARRIER_PAIRS, rng),
                    _ => spectrum.waves(rng),
                }
            };
            let each = numbers.iter().enumerate().map(of_one).collect();
            Some((spectrum, each))
        };
        let products = covariance.sources().enumerate().map(product).collect();
        let of_kernel = covariance.kernel.iter().flat_map(|kernel| {
            numbers.iter().map(move |&number| KernelDraw::new(kernel, &mut stream(seed, &[number, u64::MAX])))
        });
        Self { of_kernel: of_kernel.collect(), covariance, seed, numbers, waves, bands, products }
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
                    draws[duplicates[k]] -=
                        (1.0 - share) * loading * self.at_place(column, source, here.points[k], here.levels.get(k));
                }
            }
        }
    }

    fn stream(&self, column: usize, field: usize, (a, b): (i64, i64), purpose: StreamUse) -> Pcg64Mcg {
        stream(self.seed, &[self.numbers[column], field as u64, a as u64, b as u64, purpose as u64])
    }

    fn at_place(&self, column: usize, field: usize, point: Coord, level: Level) -> f64 {
        let frame = &self.covariance.frame;
        let address = match frame.space.is_plane() {
            true => frame.address(point),
            false => (frame.address_in(&Coordinate::ALL, point, level) as i64, 0),
        };
        normal(&mut self.stream(column, field, address, StreamUse::Place))
    }

    fn varying(&self, column: usize, source: usize, placed: &PlacedField, sites: &Tensors) -> Vec<f64> {
        let mut sums = match &self.products[source] {
            Some((_, waves)) => product_waves::sum(&waves[column], placed),
            None => spectrum::sum_on_tensors(&self.waves[source][column], sites),
        };
        let Some(bands) = &self.bands[source] else { return sums };
        let needed = bands.needed(sites);
        for band in 1..needed.iter().copied().max().unwrap_or(0) {
            let rng = &mut self.stream(column, source, (band as i64, 0), StreamUse::Band);
            let waves = bands.waves(band, rng);
            let further = match &self.products[source] {
                Some((spectrum, _)) => product_waves::sum(&spectrum.extended(&waves, rng), placed),
                None => spectrum::sum_on_tensors(&waves, sites),
            };
            (0..sums.len()).filter(|&site| band < needed[site]).for_each(|site| sums[site] += further[site]);
        }
        sums
    }

    fn draw(&self, sites: &Sites) -> Mat<f64> {
        let mut draws = Mat::zeros(sites.len(), self.count());
        if let Some(placed) = self.covariance.kernel.as_ref().map(|kernel| PlacedKernel::new(kernel, sites)) {
            (0..self.count())
                .for_each(|column| placed.add_draw(&self.of_kernel[column], draws.col_as_slice_mut(column)));
        }
        for (index, field) in self.covariance.fields.iter().enumerate() {
            let placed = field.place(sites, &self.covariance.frame);
            for (factor, loadings) in placed.scales.factors().iter().enumerate() {
                let add = |k: usize, column: usize, value: f64| {
                    draws[(placed.scales.sites[k], column)] += loadings[k] * value
                };
                if field.kind.is_signal() || (field.kind.is_nugget() && !sites.has_own_nugget) {
                    self.draw_source(self.covariance.source(index, factor), &placed, add);
                }
            }
        }
        draws
    }

    /// Gives `add` each site's value, of unit variance, in each realisation.
    fn draw_source(&self, source: usize, placed: &PlacedField, mut add: impl FnMut(usize, usize, f64)) {
        if let Form::WeightMatrix(weight_matrix) = &placed.form {
            let Some((_, carriers)) = &self.products[source] else {
                return self.integrated(source, weight_matrix, add);
            };
            for carrier in 0..2 * CARRIER_PAIRS {
                let values = carriers.iter().map(|own| product_waves::sum(&own[carrier..=carrier], placed));
                let values: Vec<Vec<f64>> = values.collect();
                let own_source = source + (1 + carrier) * self.products.len();
                self.integrated(own_source, weight_matrix, |k, column, value| {
                    add(k, column, value * values[column][k])
                });
            }
            return;
        }
        for column in 0..self.count() {
            let values = match (&placed.form, &self.products[source]) {
                (Form::Noise { points, levels, .. }, _) => {
                    (0..points.len()).map(|k| self.at_place(column, source, points[k], levels.get(k))).collect()
                }
                (Form::Tensors(tensors), _) => self.varying(column, source, placed, tensors),
                (_, Some((_, waves))) => product_waves::sum(&waves[column], placed),
                (Form::Embedded(plane), None) => spectrum::sum_on_plane(&self.waves[source][column], plane),
                _ => unreachable!("every other field has the waves of a product"),
            };
            values.into_iter().enumerate().for_each(|(k, value)| add(k, column, value));
        }
    }

    fn integrated(&self, source: usize, weight_matrix: &WeightMatrix, mut add: impl FnMut(usize, usize, f64)) {
        let noise = weight_matrix.node_values(self.count(), |tile, column| {
            let mut rng = self.stream(column, source, tile, StreamUse::Tile);
            std::array::from_fn(|_| normal(&mut rng))
        });
        weight_matrix.convolve(&noise, &mut add);
        for &(k, point) in &weight_matrix.isolated {
            (0..self.count()).for_each(|column| add(k, column, self.at_place(column, source, point, Level::default())));
        }
    }
}
