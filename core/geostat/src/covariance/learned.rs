//! The kernel of a learned trend as a further field, which belongs to the first variable.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::Mat;
use rand::Rng;

use super::Covariance;
use super::field::Field;
use crate::covariables::{CovariableKernel, KernelSites};
use crate::model::families::uniform;
use crate::model::{Component, Family, Key, Model, Scalar, SillMatrix};
use crate::numeric::random::normal;
use crate::numeric::simd::{add_scaled, cos_turns, vectorised};
use crate::observations::{Observations, Sites};

/// A draw of the curved part is a sum of so many waves. Over the realisations its covariance is exact at any number.
const WAVES: usize = 256;

/// Sites prepared for the kernel.
#[derive(Debug)]
pub struct PlacedKernel {
    sites: KernelSites,
    /// The sites of other variables, ascending.
    others: Vec<usize>,
}

impl PlacedKernel {
    pub fn new(kernel: &CovariableKernel, sites: &Sites) -> Self {
        Self { sites: kernel.embed(sites), others: sites.variables.entries().map(|(site, _)| site).collect() }
    }

    /// The covariances with other sites, or the lower triangle of those among these.
    pub fn covariances(&self, columns: Option<&Self>) -> Mat<f64> {
        let mut matrix = columns.map_or_else(|| self.sites.triangle(), |other| self.sites.covariances(&other.sites));
        self.others.iter().for_each(|&row| matrix.row_mut(row).fill(0.0));
        columns.unwrap_or(self).others.iter().for_each(|&column| matrix.col_mut(column).fill(0.0));
        matrix
    }

    pub fn add_variances(&self, variances: &mut [f64]) {
        for site in (0..variances.len()).filter(|site| self.others.binary_search(site).is_err()) {
            variances[site] += self.sites.variance(site);
        }
    }

    /// Adds one realisation to each site's value.
    pub fn add_draw(&self, draw: &KernelDraw, values: &mut [f64]) {
        let KernelSites { slopes, places, curved } = &self.sites;
        let (mut sums, mut turns) = (vec![0.0; values.len()], vec![0.0; values.len()]);
        vectorised(
            #[inline(always)]
            || {
                for (axis, &slope) in draw.slopes.iter().enumerate() {
                    add_scaled(&mut sums, slope, slopes.col_as_slice(axis));
                }
                for KernelWave { frequencies, phase, amplitude } in &draw.waves {
                    turns.fill(*phase);
                    for (axis, &frequency) in frequencies.iter().enumerate() {
                        add_scaled(&mut turns, frequency, places.col_as_slice(axis));
                    }
                    let amplitude = amplitude * curved.sqrt();
                    for (sum, &turns) in sums.iter_mut().zip(&turns) {
                        *sum += amplitude * cos_turns(turns);
                    }
                }
            },
        );
        self.others.iter().for_each(|&site| sums[site] = 0.0);
        add_scaled(values, 1.0, &sums);
    }
}

#[derive(Debug)]
struct KernelWave {
    /// In turns for a unit along each axis.
    frequencies: Vec<f64>,
    phase: f64,
    amplitude: f64,
}

/// One realisation of a kernel's random function (Rahimi and Recht 2007).
#[derive(Debug)]
pub struct KernelDraw {
    slopes: Vec<f64>,
    waves: Vec<KernelWave>,
}

impl KernelDraw {
    pub fn new(kernel: &CovariableKernel, rng: &mut rand_pcg::Pcg64Mcg) -> Self {
        let axes = kernel.scaling.owners().len();
        let slopes = (0..axes).map(|_| normal(rng)).collect();
        let wave = |_| {
            // The spectrum of a Matérn 3/2 is Student's t with three degrees of freedom.
            let divisor = TAU * (0..3).map(|_| normal(rng).powi(2)).sum::<f64>().sqrt();
            KernelWave {
                frequencies: (0..axes).map(|_| normal(rng) / divisor).collect(),
                phase: rng.random(),
                amplitude: (-2.0 * uniform(rng).ln() / WAVES as f64).sqrt(),
            }
        };
        Self { slopes, waves: (0..WAVES).map(wave).collect() }
    }
}

impl Covariance {
    /// The same with the kernel of a learned trend.
    pub fn with_kernel(&self, kernel: Arc<CovariableKernel>) -> Self {
        Self { kernel: Some(kernel), ..self.clone() }
    }

    pub fn has_kernel(&self) -> bool {
        self.kernel.is_some()
    }

    /// The same with a further nugget in the first variable.
    pub fn with_nugget(&self, sill: f64, observations: &Observations) -> Self {
        let entry = |row: usize, _| Scalar::Fixed(if row == 0 { sill } else { 0.0 });
        let nugget = match self.variables {
            1 => Component::new(Family::Nugget).with(Key::Sill, sill),
            count => Component::new(Family::Nugget).with(Key::Sill, SillMatrix::from_fn(count, entry)),
        };
        let mut wider = self.clone();
        wider.fields.push(Field::new(
            &Model { components: vec![nugget], ..Model::default() },
            &[0],
            observations,
            None,
        ));
        wider
    }
}
