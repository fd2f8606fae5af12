//! Waves of a field that is a product of correlations, or has other axes than the plane's.
//!
//! The spectrum of a product is the product of the spectra, so each wave draws a frequency for every factor. A factor that
//! only asks whether two sites agree gives each of its places a phase of its own.

use std::f64::consts::{PI, TAU};

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::closed_form::Tensors;
use super::field::{Field, FieldKind, Form, PlacedField};
use super::shape::Shape;
use super::spectrum::{self, Spectrum, WAVES, Wave};
use crate::model::families::uniform;
use crate::numeric::random::normal;
use crate::numeric::simd::{add_scaled, cos_turns, exp_neg, vectorised};
use crate::space::{AXES, Cartesian, Frame};

/// What one factor adds to a wave's phase.
#[derive(Debug, Clone, Copy)]
enum Modulation {
    /// Turns per unit of each of its axes.
    Frequency(Cartesian),
    /// The product of this odd number and a place's address is a uniform phase (Dietzfelbinger and others 1997).
    Scramble(u64),
}

/// A wave with a modulation for each factor, the field's own correlation first.
#[derive(Debug, Clone)]
pub struct ProductWave {
    wave: Wave,
    modulations: Vec<Modulation>,
}

/// Draws the waves of one field.
#[derive(Debug)]
pub struct ProductSpectrum<'a> {
    field: &'a Field,
    /// Of each factor that has a shape, the field's own correlation first.
    spectra: Vec<Option<Spectrum<'a>>>,
    frame: &'a Frame,
}

impl<'a> ProductSpectrum<'a> {
    pub fn new(field: &'a Field, frame: &'a Frame) -> Self {
        let spectrum = |kind: &'a FieldKind| match kind {
            FieldKind::Stationary(shape, embedding) => Spectrum::of(shape, embedding.len()),
            _ => None,
        };
        Self { field, spectra: field.kinds().map(spectrum).collect(), frame }
    }

    /// A modulation for each factor from the `first` on, and the product of their importance weights. The first with a
    /// spectrum takes the frequency at `tail`.
    fn modulations(&self, first: usize, tail: f64, rng: &mut Pcg64Mcg) -> (Vec<Modulation>, f64) {
        let (mut tail, mut weight) = (Some(tail), 1.0);
        let modulation = |spectrum: &Option<Spectrum>| match spectrum {
            Some(spectrum) => {
                let (omega, importance) = spectrum.vector(tail.take().unwrap_or_else(|| uniform(rng)), rng);
                weight *= importance;
                Modulation::Frequency(omega.map(|omega| omega / TAU))
            }
            None => Modulation::Scramble(rng.random::<u64>() | 1),
        };
        (self.spectra[first..].iter().map(modulation).collect(), weight)
    }

    /// The waves of a field whose own correlation is stationary.
    pub fn waves(&self, rng: &mut Pcg64Mcg) -> Vec<ProductWave> {
        if let FieldKind::Stationary(Shape::Power(exponent), embedding) = &self.field.kind {
            let spectrum = spectrum::power_spectrum(*exponent, embedding.len(), embedding.span(self.frame), rng);
            let wave = |(k, variance): (f64, f64)| {
                let frequency = spectrum::direction_among(embedding.len(), rng).map(|share| share * k / TAU);
                ProductWave { wave: Wave::level(variance, rng), modulations: vec![Modulation::Frequency(frequency)] }
            };
            return spectrum.into_iter().map(wave).collect();
        }
        let has_spectrum = self.spectra.iter().any(Option::is_some);
        let wave = |index: usize| {
            let (tail, share) = spectrum::stratum(index, WAVES, rng);
            let (modulations, weight) = self.modulations(0, tail, rng);
            let share = if has_spectrum { share } else { 1.0 / WAVES as f64 };
            ProductWave { wave: Wave::level(share * weight, rng), modulations }
        };
        (0..WAVES).map(wave).collect()
    }

    /// The waves of a varying ellipse, carried into height and time.
    pub fn extended(&self, waves: &[Wave], rng: &mut Pcg64Mcg) -> Vec<ProductWave> {
        let extended = |wave: &Wave| {
            let mut own = [0.0; AXES];
            own[..3].copy_from_slice(&[wave.frequency.x, wave.frequency.y, wave.rate_root() * normal(rng) / TAU]);
            let (others, weight) = self.modulations(1, uniform(rng), rng);
            let wave = Wave { amplitude: wave.amplitude * weight.sqrt(), ..*wave };
            ProductWave { wave, modulations: [vec![Modulation::Frequency(own)], others].concat() }
        };
        waves.iter().map(extended).collect()
    }

    /// Pairs of waves a quarter of a turn apart, in the factors alone. With independent draws of the field's own correlation
    /// as their amplitudes, they add up to the product.
    pub fn carriers(&self, pairs: usize, rng: &mut Pcg64Mcg) -> Vec<ProductWave> {
        let pair = |index: usize| {
            let (others, weight) = self.modulations(1, (index as f64 + uniform(rng)) / pairs as f64, rng);
            let modulations = [vec![Modulation::Frequency([0.0; AXES])], others].concat();
            let amplitude = (weight / pairs as f64).sqrt();
            [0.0, 0.25].map(|phase| ProductWave {
                wave: Wave { amplitude, phase, ..Wave::default() },
                modulations: modulations.clone(),
            })
        };
        (0..pairs).flat_map(pair).collect()
    }
}

/// The sum of the waves at each site. A power field is tied to 0 at its anchor.
pub fn sum(waves: &[ProductWave], sites: &PlacedField) -> Vec<f64> {
    let n = sites.scales.sites.len();
    let is_anchored = matches!(&sites.form, Form::Embedded(own) if own.anchors.is_some());
    let at_origin = || waves.iter().map(|own| own.wave.amplitude * cos_turns(own.wave.phase)).sum::<f64>();
    let mut sums = vec![if is_anchored { -at_origin() } else { 0.0 }; n];
    let [mut phases, mut gains] = [(); 2].map(|()| vec![0.0; n]);
    vectorised(
        #[inline(always)]
        || {
            for ProductWave { wave, modulations } in waves {
                phases.fill(wave.phase);
                gains.fill(wave.amplitude);
                for (form, modulation) in sites.forms().zip(modulations) {
                    modulate(form, *modulation, &mut phases, &mut gains);
                }
                if let Form::Tensors(Tensors { xx, xy, yy, root, .. }) = &sites.form {
                    let d = wave.damping;
                    for i in 0..n {
                        gains[i] *= root[i] * exp_neg(d.x * d.x * xx[i] + 2.0 * d.x * d.y * xy[i] + d.y * d.y * yy[i]);
                    }
                }
                for (sum, (gain, phase)) in sums.iter_mut().zip(gains.iter().zip(&phases)) {
                    *sum += gain * cos_turns(*phase);
                }
            }
        },
    );
    sums
}

#[inline(always)]
fn modulate(form: &Form, modulation: Modulation, phases: &mut [f64], gains: &mut [f64]) {
    let (flat, heights, frequency): (&[Vec<f64>], _, _) = match (form, modulation) {
        (Form::Embedded(own), Modulation::Frequency(frequency)) => (&own.axes, &own.heights, frequency),
        (Form::Tensors(own), Modulation::Frequency(frequency)) => (&own.offsets, &own.heights, frequency),
        (Form::Shared(addresses), Modulation::Scramble(factor)) => {
            let turns = |address: u64| f64::from((address.wrapping_mul(factor) >> 32) as u32) / 2.0_f64.powi(32);
            return phases.iter_mut().zip(addresses).for_each(|(phase, &address)| *phase += turns(address));
        }
        _ => return,
    };
    flat.iter().zip(frequency).for_each(|(axis, frequency)| add_scaled(phases, frequency, axis));
    let Some(heights) = heights else { return };
    let frequency = frequency[flat.len()];
    add_scaled(phases, frequency, &heights.middles);
    if heights.has_intervals() {
        // The mean of a wave over an interval is its value at the middle times a sinc.
        for (gain, length) in gains.iter_mut().zip(&heights.lengths) {
            let turns = frequency * length;
            *gain *= if turns.abs() < 1e-3 { 1.0 } else { cos_turns(0.5 * turns - 0.25) / (PI * turns) };
        }
    }
}
