//! Unconditional draws of a covariance's zero-mean field.
//!
//! A value depends on the seed, the realisation and the site alone, so a grid can be drawn tile by tile.

use std::ops::Range;

use faer::Mat;
use geo_types::Coord;

use super::Covariance;
use super::field::{Field, Form, Kind};
use super::spectrum::{self, Wave};
use crate::geometry::length_squared;
use crate::numeric::random::{normal, stream};
use crate::numeric::stats::span;
use crate::observations::Sites;

/// A nugget is drawn for each square of this many tolerances, so that rounding seldom parts one place into two.
const PLACE_WIDTH: f64 = 4096.0;

/// Keeps round coordinates off the edges of those squares.
const PLACE_OFFSET: f64 = 0.37;

/// The randomness behind a run of realisations.
#[derive(Debug)]
pub struct Realisations<'a> {
    covariance: &'a Covariance,
    seed: u64,
    realisations: Range<u64>,
    /// Per field and realisation; empty for fields that are not sums of waves.
    waves: Vec<Vec<Vec<Wave>>>,
}

impl<'a> Realisations<'a> {
    /// The ellipses at the `observed` sites tell which frequencies matter most.
    pub fn new(covariance: &'a Covariance, observed: &Sites, seed: u64, realisations: Range<u64>) -> Self {
        let waves = |(index, field): (u64, &Field)| {
            let rngs = realisations.clone().map(|realisation| stream(seed, &[realisation, index]));
            match &field.kind {
                Kind::Stationary(shape, metric) => {
                    let diameter = covariance.frame.diameter * length_squared(metric.along).sqrt();
                    spectrum::stationary(shape, diameter, rngs)
                }
                Kind::Varying(shape) => {
                    let ellipses = field.members.iter().flat_map(|member| {
                        (0..observed.len())
                            .filter(|&site| member.is_defined(observed, site))
                            .map(|site| member.at(observed, site))
                    });
                    let lengths = span(ellipses.flat_map(|ellipse| [ellipse.range, ellipse.range * ellipse.ratio]));
                    let lengths = if lengths.0.is_finite() {
                        lengths
                    } else {
                        (1e-3 * covariance.frame.diameter, covariance.frame.diameter)
                    };
                    rngs.map(|mut rng| spectrum::varying(shape, lengths, &mut rng)).collect()
                }
                _ => Vec::new(),
            }
        };
        Self { covariance, seed, waves: (0..).zip(&covariance.fields).map(waves).collect(), realisations }
    }

    pub fn count(&self) -> usize {
        self.realisations.clone().count()
    }

    /// The field at targets: a row per site, and a column per realisation.
    pub fn at_targets(&self, sites: &Sites) -> Mat<f64> {
        self.draw(sites, None)
    }

    /// The field as it would be observed, with measurement error. `first` numbers the first observation.
    pub fn at_observations(&self, sites: &Sites, first: usize) -> Mat<f64> {
        self.draw(sites, Some(first))
    }

    fn draw(&self, sites: &Sites, first_observation: Option<usize>) -> Mat<f64> {
        let frame = &self.covariance.frame;
        let mut draws = Mat::zeros(sites.len(), self.count());
        for (index, field) in self.covariance.fields.iter().enumerate() {
            let placed = field.place(sites, frame);
            let mut add = |k: usize, column: usize, value: f64| {
                draws[(placed.scales.sites[k], column)] += placed.scales.sd[k] * value
            };
            let rng = |column: usize, a: i64, b: i64, tag: u64| {
                stream(self.seed, &[self.realisations.start + column as u64, index as u64, a as u64, b as u64, tag])
            };
            let at_place = |column: usize, point: Coord| {
                let steps = (point - frame.centre) / (PLACE_WIDTH * frame.tolerance);
                normal(&mut rng(
                    column,
                    (steps.x + PLACE_OFFSET).floor() as i64,
                    (steps.y + PLACE_OFFSET).floor() as i64,
                    0,
                ))
            };
            for column in 0..self.count() {
                let values = match (&placed.form, first_observation) {
                    (Form::Noise { points, .. }, _) if field.kind.is_nugget() => {
                        points.iter().map(|&p| at_place(column, p)).collect()
                    }
                    (Form::Noise { .. }, Some(first)) => placed
                        .scales
                        .sites
                        .iter()
                        .map(|site| normal(&mut rng(column, (first + site) as i64, 0, 1)))
                        .collect(),
                    (Form::Plane(plane), _) => spectrum::sum_on_plane(&self.waves[index][column], plane),
                    (Form::Tensors(tensors), _) => spectrum::sum_on_tensors(&self.waves[index][column], tensors),
                    (Form::Noise { .. }, None) | (Form::WeightMatrix(_), _) => Vec::new(),
                };
                values.into_iter().enumerate().for_each(|(k, value)| add(k, column, value));
            }
            let Form::WeightMatrix(weight_matrix) = &placed.form else { continue };
            let noise = weight_matrix.node_values(self.count(), |(row, tile_column), column| {
                let mut rng = rng(column, row, tile_column, 2);
                std::array::from_fn(|_| normal(&mut rng))
            });
            weight_matrix.convolve(&noise, &mut add);
            for &(k, point) in &weight_matrix.isolated {
                (0..self.count()).for_each(|column| add(k, column, at_place(column, point)));
            }
        }
        if let Some(first) = first_observation {
            // A measurement's own error counts as one more field.
            let field = self.covariance.fields.len() as u64;
            for (site, variance) in sites.error_variances.entries() {
                for (column, realisation) in self.realisations.clone().enumerate() {
                    let mut rng = stream(self.seed, &[realisation, field, (first + site) as u64]);
                    draws[(site, column)] += variance.sqrt() * normal(&mut rng);
                }
            }
        }
        draws
    }
}
