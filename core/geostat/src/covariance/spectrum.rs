//! Closed-form fields as sums of cosine waves with random frequencies.
//!
//! Over the realisations the covariance is exactly the model's, at any set of sites and with no grid.
//! Frequencies are stratified, and tilted towards the high ones that carry the detail between samples.
//! Varying ellipses change each wave's amplitude from site to site (Emery and Arroyo 2018).

use std::cell::OnceCell;
use std::f64::consts::TAU;

use geo_types::Coord;
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::basis_mixture::basis;
use super::closed_form::{Plane, Tensors};
use super::shape::Shape;
use crate::model::Structure;
use crate::model::families::{Correlation, DerivedSpectrum, Frequency, HIGHEST_FREQUENCY, uniform};
use crate::numeric::simd::{cos_turns, exp_neg, vectorised};
use crate::space::heading;

const WAVES: usize = 1024;

/// A site has less than 1e-8 of its variance at `|u|` above this many times one over its shorter half axis.
const CUTOFF: f64 = 8.6;

/// Each further band of `|u|` is this many times as high as the last.
const BAND_RATIO: f64 = 4.0;
const MOST_BANDS: usize = 12;

/// The share of the first band's waves that is for ellipses longer than any at the observations.
const LONGER_SHARE: f64 = 0.1;

/// `amplitude * cos(2 pi (frequency . position + phase))`.
#[derive(Debug, Clone, Copy)]
pub struct Wave {
    frequency: Coord,
    phase: f64,
    amplitude: f64,
    /// For varying ellipses: the amplitude at a site has the factor `root * exp(-damping' S damping)`.
    damping: Coord,
}

fn direction(rng: &mut Pcg64Mcg) -> Coord {
    heading(rng.random_range(0.0..360.0))
}

impl Wave {
    /// A wave of angular frequency `omega` whose value anywhere is normal with the given variance.
    fn new(omega: Coord, variance: f64, rng: &mut Pcg64Mcg) -> Self {
        let amplitude = (-2.0 * variance * uniform(rng).ln()).sqrt();
        Self { frequency: omega / TAU, phase: rng.random(), amplitude, damping: Coord::zero() }
    }
}

/// The share of the variance above one wave's frequency, and the share that the wave stands for.
fn stratum(index: usize, count: usize, rng: &mut Pcg64Mcg) -> (f64, f64) {
    let edge = |index: usize| (index as f64 / count as f64).powi(3);
    let width = edge(index + 1) - edge(index);
    (edge(index) + width * uniform(rng), width)
}

/// Draws frequencies from one correlation's spectrum, which is derived if the family does not give it.
struct Spectrum<'a> {
    correlation: &'a dyn Correlation,
    derived: OnceCell<DerivedSpectrum>,
}

impl<'a> Spectrum<'a> {
    fn new(correlation: &'a dyn Correlation) -> Self {
        Self { correlation, derived: OnceCell::new() }
    }

    fn frequency(&self, tail: f64, rng: &mut Pcg64Mcg) -> Frequency {
        self.correlation.frequency(tail, rng).unwrap_or_else(|| {
            let derived = self.derived.get_or_init(|| DerivedSpectrum::of(self.correlation));
            Frequency { omega: derived.frequency(tail), weight: 1.0 }
        })
    }

    /// With `structures`, each wave takes the range of one of them.
    fn waves(&self, structures: &[Structure], rng: &mut Pcg64Mcg) -> Vec<Wave> {
        let wave = |index| {
            let (tail, share) = stratum(index, WAVES, rng);
            let range = if structures.is_empty() { 1.0 } else { chosen_range(structures, uniform(rng)) };
            let Frequency { omega, weight } = self.frequency(tail, rng);
            Wave::new(direction(rng) * (omega / range).min(HIGHEST_FREQUENCY), share * weight, rng)
        };
        (0..WAVES).map(wave).collect()
    }
}

/// The range of the structure at which the weights add up to `share`.
fn chosen_range(structures: &[Structure], mut share: f64) -> f64 {
    for structure in structures {
        share -= structure.weight;
        if share <= 1e-12 {
            return structure.range;
        }
    }
    1.0
}

/// For each generator, the waves of a stationary field whose sites span `diameter` ranges.
pub fn stationary(shape: &Shape, diameter: f64, rngs: impl Iterator<Item = Pcg64Mcg>) -> Vec<Vec<Wave>> {
    let (spectrum, structures) = match shape {
        Shape::Power(exponent) => return rngs.map(|mut rng| power(*exponent, diameter, &mut rng)).collect(),
        Shape::Stationary(family) => (Spectrum::new(family.correlation()), &[][..]),
        Shape::Nonparametric(mixture) => (Spectrum::new(basis(mixture.dimension)), &mixture.structures[..]),
    };
    rngs.map(|mut rng| spectrum.waves(structures, &mut rng)).collect()
}

/// `h^a` is `c` times the integral of `(1 - J0(k h)) k^(-a-1)`. Nine decades of `k` are sampled, and one
/// more wave at each end stands for all beyond it.
fn power(a: f64, diameter: f64, rng: &mut Pcg64Mcg) -> Vec<Wave> {
    let c = a * a.exp2() * libm::tgamma(1.0 + 0.5 * a) / libm::tgamma(1.0 - 0.5 * a);
    let (lowest, highest) = (1e-3 / diameter, 1e6 / diameter);
    let step = (highest / lowest).ln() / WAVES as f64;
    let mut spectrum = vec![(lowest, 1.0 / (2.0 - a)), (highest, 1.0 / a)];
    spectrum.extend((0..WAVES).map(|index| (lowest * (step * (index as f64 + uniform(rng))).exp(), step)));
    spectrum.into_iter().map(|(k, width)| Wave::new(direction(rng) * k, c * width * k.powf(-a), rng)).collect()
}

/// The waves of a field whose ellipse varies, in bands.
///
/// Each family is a mixture of `exp(-tau h^2)`. Given `tau`, a site's frequencies `sqrt(tau) u` have
/// `u ~ N(0, 2 S^-1)`. A band draws `u` from a range of its own, and each site reweights it. The first band serves
/// ellipses like those at the observations, or longer. A site with a shorter one adds the bands that it needs.
#[derive(Debug)]
pub struct Bands {
    shape: Shape,
    /// The half axes that the first band draws for, each with its share.
    lengths: Vec<(f64, f64)>,
    /// Where the first band ends.
    top: f64,
}

impl Bands {
    /// For half axes that lie mostly between `shortest` and `longest`, in a study of that `diameter`.
    pub fn new(shape: &Shape, (shortest, longest): (f64, f64), diameter: f64) -> Self {
        let octaves = || std::iter::successors(Some(0.35 * shortest), |length| Some(2.0 * length));
        let usual = octaves().take_while(|&length| length < 2.0 * longest).count();
        let longer = octaves().skip(usual).take_while(|&length| length < 4.0 * diameter).count().max(1);
        let share =
            |k: usize| if k < usual { (1.0 - LONGER_SHARE) / usual as f64 } else { LONGER_SHARE / longer as f64 };
        let lengths = octaves().take(usual + longer).enumerate().map(|(k, length)| (length, share(k))).collect();
        Self { shape: shape.clone(), lengths, top: CUTOFF / shortest }
    }

    /// How many bands each site needs.
    pub fn needed(&self, sites: &Tensors) -> Vec<usize> {
        let needed = |i: usize| {
            let longer_squared =
                sites.xx[i].midpoint(sites.yy[i]) + (0.5 * (sites.xx[i] - sites.yy[i])).hypot(sites.xy[i]);
            let shorter = sites.root[i].powi(2) / longer_squared.sqrt();
            // The slack keeps the shortest observed ellipse itself from asking for a second band by rounding.
            let further = (CUTOFF / (shorter * self.top)).log(BAND_RATIO) - 0.01;
            MOST_BANDS.min(1 + further.ceil().max(0.0) as usize)
        };
        (0..sites.x.len()).map(needed).collect()
    }

    pub fn waves(&self, band: usize, rng: &mut Pcg64Mcg) -> Vec<Wave> {
        let count = 2 * WAVES;
        let Shape::Stationary(family) = &self.shape else {
            unreachable!("only stationary families are valid where they vary")
        };
        let rate = |tail| family.correlation().gaussian_rate(tail).expect("a family that varies has a rate");
        let has_one_rate = rate(0.25) == rate(0.75);
        let wave = |index: usize| {
            let (tail, share) = stratum(index, count, rng);
            // Where the rate is one number, no stratum of it needs more waves than another.
            let share = if has_one_rate { 1.0 / count as f64 } else { share };
            let (size, density) = self.draw(band, rng)?;
            let u = direction(rng) * size;
            Some(Wave { damping: u / 8.0_f64.sqrt(), ..Wave::new(u * rate(tail).sqrt(), share / density, rng) })
        };
        (0..count).filter_map(wave).collect()
    }

    /// `|u|`, and `4 pi` times the density of `u` there. `None` if it falls beyond the band.
    fn draw(&self, band: usize, rng: &mut Pcg64Mcg) -> Option<(f64, f64)> {
        if band > 0 {
            let size = self.top * BAND_RATIO.powf(band as f64 - uniform(rng));
            return Some((size, 2.0 / (size * size * BAND_RATIO.ln())));
        }
        let mut left = uniform(rng);
        let (length, _) = self.lengths.iter().find(|(_, share)| {
            left -= share;
            left <= 0.0
        })?;
        let size = 2.0 * (-uniform(rng).ln()).sqrt() / length;
        let density = self.lengths.iter().map(|(l, share)| share * l * l * (-0.25 * (l * size).powi(2)).exp()).sum();
        (size < self.top).then_some((size, density))
    }
}

/// The sum of the waves at each site. A power field is tied to 0 at its anchor.
pub fn sum_on_plane(waves: &[Wave], plane: &Plane) -> Vec<f64> {
    let at_origin = || waves.iter().map(|wave| wave.amplitude * cos_turns(wave.phase)).sum();
    let at_anchor: f64 = if plane.anchors.is_some() { at_origin() } else { 0.0 };
    let mut sums = vec![-at_anchor; plane.u.len()];
    vectorised(
        #[inline(always)]
        || {
            for &Wave { frequency, phase, amplitude, .. } in waves {
                for (sum, (u, v)) in sums.iter_mut().zip(plane.u.iter().zip(&plane.v)) {
                    *sum += amplitude * cos_turns(frequency.x * u + frequency.y * v + phase);
                }
            }
        },
    );
    sums
}

pub fn sum_on_tensors(waves: &[Wave], sites: &Tensors) -> Vec<f64> {
    let n = sites.x.len();
    let mut sums = vec![0.0; n];
    let [x, y, xx, xy, yy] = [&sites.x, &sites.y, &sites.xx, &sites.xy, &sites.yy].map(|all| &all[..n]);
    vectorised(
        #[inline(always)]
        || {
            for &Wave { frequency, phase, amplitude, damping: d } in waves {
                for (i, sum) in sums[..n].iter_mut().enumerate() {
                    let damped = exp_neg(d.x * d.x * xx[i] + 2.0 * d.x * d.y * xy[i] + d.y * d.y * yy[i]);
                    *sum += amplitude * damped * cos_turns(frequency.x * x[i] + frequency.y * y[i] + phase);
                }
            }
        },
    );
    sums.iter().zip(&sites.root).map(|(sum, root)| sum * root).collect()
}
