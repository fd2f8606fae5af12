//! Closed-form fields as sums of cosine waves with random frequencies.
//!
//! Over the realisations the covariance is exactly the model's, at any set of sites and with no grid.
//! Frequencies are stratified, and tilted towards the high ones that carry the detail between samples.
//! Varying ellipses change each wave's amplitude from site to site (Emery and Arroyo 2018).

use std::f64::consts::TAU;
use std::sync::OnceLock;

use geo_types::Coord;
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::basis_mixture::basis;
use super::closed_form::{Embedded, Tensors};
use super::shape::Shape;
use crate::model::Structure;
use crate::model::families::{Correlation, DerivedSpectrum, Frequency, HIGHEST_FREQUENCY, uniform};
use crate::numeric::random::normal;
use crate::numeric::simd::{cos_turns, exp_neg, vectorised};
use crate::space::{AXES, Cartesian, heading, length_squared};

pub const WAVES: usize = 1024;

/// A site has less than 1e-8 of its variance at `|u|` above this many times one over its shorter half axis.
const CUTOFF: f64 = 8.6;

/// Each further band of `|u|` is this many times as high as the last.
const BAND_RATIO: f64 = 4.0;
const MOST_BANDS: usize = 12;

/// The share of the first band's waves that is for ellipses longer than any at the observations.
const LONGER_SHARE: f64 = 0.1;

/// `amplitude * cos(2 pi (frequency . position + phase))`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Wave {
    pub frequency: Coord,
    pub phase: f64,
    pub amplitude: f64,
    /// For varying ellipses: the amplitude at a site has the factor `root * exp(-damping' S damping)`.
    pub damping: Coord,
}

fn direction(rng: &mut Pcg64Mcg) -> Coord {
    heading(rng.random_range(0.0..360.0))
}

/// A unit vector at random among so many axes.
pub fn direction_among(axes: usize, rng: &mut Pcg64Mcg) -> Cartesian {
    let vector: Cartesian = std::array::from_fn(|axis| if axis < axes { normal(rng) } else { 0.0 });
    let length = vector.iter().map(|share| share * share).sum::<f64>().sqrt();
    vector.map(|share| share / length)
}

impl Wave {
    /// One without a frequency of its own.
    pub fn level(variance: f64, rng: &mut Pcg64Mcg) -> Self {
        Self::new(Coord::zero(), variance, rng)
    }

    /// For one of the [`Bands`], the standard deviation of its angular frequency along an axis of range 1.
    pub fn rate_root(&self) -> f64 {
        0.5 * TAU * (length_squared(self.frequency) / length_squared(self.damping)).sqrt()
    }

    /// A wave of angular frequency `omega` whose value anywhere is normal with the given variance.
    fn new(omega: Coord, variance: f64, rng: &mut Pcg64Mcg) -> Self {
        let amplitude = (-2.0 * variance * uniform(rng).ln()).sqrt();
        Self { frequency: omega / TAU, phase: rng.random(), amplitude, damping: Coord::zero() }
    }
}

/// The share of the variance above one wave's frequency, and the share that the wave stands for.
pub fn stratum(index: usize, count: usize, rng: &mut Pcg64Mcg) -> (f64, f64) {
    let edge = |index: usize| (index as f64 / count as f64).powi(3);
    let width = edge(index + 1) - edge(index);
    (edge(index) + width * uniform(rng), width)
}

/// Draws frequencies from one correlation's spectrum, which is derived if the family does not give it.
#[derive(Debug)]
pub struct Spectrum<'a> {
    correlation: &'a dyn Correlation,
    /// If there are any, each wave takes the range of one of them.
    structures: &'a [Structure],
    axes: usize,
    derived: OnceLock<DerivedSpectrum>,
}

impl<'a> Spectrum<'a> {
    /// Among so many axes. A power variogram has none.
    pub fn of(shape: &'a Shape, axes: usize) -> Option<Self> {
        let (correlation, structures) = match shape {
            Shape::Power(_) => return None,
            Shape::Stationary(family) => (family.correlation(), &[][..]),
            Shape::Nonparametric(mixture) => (basis(mixture.dimension), &mixture.structures[..]),
        };
        Some(Self { correlation, structures, axes, derived: OnceLock::new() })
    }

    /// The size of a frequency in the plane, or with more axes among three.
    fn frequency(&self, tail: f64, rng: &mut Pcg64Mcg) -> Frequency {
        let (range, is_planar) = (self.range(rng), self.axes <= 2);
        let given = if is_planar { self.correlation.frequency(tail, rng) } else { None };
        let Frequency { omega, weight } = given.unwrap_or_else(|| {
            let derived = self.derived.get_or_init(|| DerivedSpectrum::of(self.correlation, is_planar));
            Frequency { omega: derived.frequency(tail), weight: 1.0 }
        });
        Frequency { omega: (omega / range).min(HIGHEST_FREQUENCY), weight }
    }

    fn range(&self, rng: &mut Pcg64Mcg) -> f64 {
        if self.structures.is_empty() { 1.0 } else { chosen_range(self.structures, uniform(rng)) }
    }

    /// An angular frequency along each axis, with its importance weight. A line is a section of the plane.
    pub fn vector(&self, tail: f64, rng: &mut Pcg64Mcg) -> (Cartesian, f64) {
        if let Some(rate) = self.correlation.gaussian_rate(tail) {
            let sd = (2.0 * rate).sqrt() / self.range(rng);
            return (
                std::array::from_fn::<f64, AXES, _>(|axis| if axis < self.axes { sd * normal(rng) } else { 0.0 }),
                1.0,
            );
        }
        let Frequency { omega, weight } = self.frequency(tail, rng);
        (direction_among(self.axes.max(2), rng).map(|share| share * omega), weight)
    }

    fn waves(&self, rng: &mut Pcg64Mcg) -> Vec<Wave> {
        let wave = |index| {
            let (tail, share) = stratum(index, WAVES, rng);
            let Frequency { omega, weight } = self.frequency(tail, rng);
            Wave::new(direction(rng) * omega, share * weight, rng)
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
    let spectrum = Spectrum::of(shape, 2);
    let waves = |mut rng: Pcg64Mcg| match (shape, &spectrum) {
        (Shape::Power(exponent), _) => {
            let spectrum = power_spectrum(*exponent, 2, diameter, &mut rng).into_iter();
            spectrum.map(|(k, variance)| Wave::new(direction(&mut rng) * k, variance, &mut rng)).collect()
        }
        (_, spectrum) => spectrum.iter().flat_map(|spectrum| spectrum.waves(&mut rng)).collect(),
    };
    rngs.map(waves).collect()
}

/// Angular frequencies with their variances. In the plane, `h^a` is `c` times the integral of `(1 - J0(k h)) k^(-a-1)`.
/// Nine decades of `k` are sampled, and one more wave at each end stands for all beyond it.
pub fn power_spectrum(a: f64, axes: usize, diameter: f64, rng: &mut Pcg64Mcg) -> Vec<(f64, f64)> {
    let half = 0.5 * axes as f64;
    let c = a * a.exp2() * libm::tgamma(half + 0.5 * a) / libm::tgamma(1.0 - 0.5 * a) / libm::tgamma(half);
    let (lowest, highest) = (1e-3 / diameter, 1e6 / diameter);
    let step = (highest / lowest).ln() / WAVES as f64;
    let mut spectrum = vec![(lowest, 1.0 / (2.0 - a)), (highest, 1.0 / a)];
    spectrum.extend((0..WAVES).map(|index| (lowest * (step * (index as f64 + uniform(rng))).exp(), step)));
    spectrum.into_iter().map(|(k, width)| (k, c * width * k.powf(-a))).collect()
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
        (0..sites.root.len()).map(needed).collect()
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
pub fn sum_on_plane(waves: &[Wave], plane: &Embedded) -> Vec<f64> {
    let at_origin = || waves.iter().map(|wave| wave.amplitude * cos_turns(wave.phase)).sum();
    let at_anchor: f64 = if plane.anchors.is_some() { at_origin() } else { 0.0 };
    let mut sums = vec![-at_anchor; plane.axes[0].len()];
    vectorised(
        #[inline(always)]
        || {
            for &Wave { frequency, phase, amplitude, .. } in waves {
                for (sum, (u, v)) in sums.iter_mut().zip(plane.axes[0].iter().zip(&plane.axes[1])) {
                    *sum += amplitude * cos_turns(frequency.x * u + frequency.y * v + phase);
                }
            }
        },
    );
    sums
}

pub fn sum_on_tensors(waves: &[Wave], sites: &Tensors) -> Vec<f64> {
    let n = sites.root.len();
    let mut sums = vec![0.0; n];
    let [x, y, xx, xy, yy] =
        [&sites.offsets[0], &sites.offsets[1], &sites.xx, &sites.xy, &sites.yy].map(|all| &all[..n]);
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
