//! Closed-form fields as sums of cosine waves with random frequencies.
//!
//! Over the realisations the covariance is exactly the model's, at any set of sites and with no grid.
//! Frequencies are stratified, and tilted towards the high ones that carry the detail between samples.
//! Varying ellipses change each wave's amplitude from site to site (Emery and Arroyo 2018).

use std::f64::consts::{PI, TAU};

use geo::Coord;
use rand::Rng;

use super::closed_form::{Plane, Tensors};
use super::shape::Shape;
use crate::geometry::{heading, length_squared};
use crate::numeric::simd::{cos_turns, exp_neg, vectorised};

const WAVES: usize = 1024;

/// Higher frequencies would only lose their phase to rounding.
const HIGHEST: f64 = 1e8;

/// `amplitude * cos(2 pi (frequency . position + phase))`.
#[derive(Debug, Clone, Copy)]
pub struct Wave {
    frequency: Coord,
    phase: f64,
    amplitude: f64,
    /// For varying ellipses: the amplitude at a site has the factor `root * exp(-damping' S damping)`.
    damping: Coord,
}

/// A uniform number in `(0, 1]`.
fn uniform(rng: &mut impl Rng) -> f64 {
    1.0 - rng.random::<f64>()
}

fn direction(rng: &mut impl Rng) -> Coord {
    heading(rng.random_range(0.0..360.0))
}

impl Wave {
    /// A wave of angular frequency `omega` whose value anywhere is normal with the given variance.
    fn new(omega: Coord, variance: f64, rng: &mut impl Rng) -> Self {
        let amplitude = (-2.0 * variance * uniform(rng).ln()).sqrt();
        Self { frequency: omega / TAU, phase: rng.random(), amplitude, damping: Coord::zero() }
    }
}

/// The share of the variance above one wave's frequency, and the share that the wave stands for.
fn stratum(index: usize, count: usize, rng: &mut impl Rng) -> (f64, f64) {
    let edge = |index: usize| (index as f64 / count as f64).powi(3);
    let width = edge(index + 1) - edge(index);
    (edge(index) + width * uniform(rng), width)
}

/// An angular frequency, in inverse ranges, that is higher the smaller `tail` is, with an importance weight.
fn frequency(shape: &Shape, tail: f64, rng: &mut impl Rng) -> (f64, f64) {
    let flattened = |z: f64| (1.0 - z * z).sqrt();
    match shape {
        Shape::Gaussian => (2.0 * (-tail.ln()).sqrt(), 1.0),
        Shape::Matern(smoothness, _) => ((tail.powf(-1.0 / smoothness) - 1.0).sqrt(), 1.0),
        Shape::RationalQuadratic => (2.0 * (tail.ln() * uniform(rng).ln()).sqrt(), 1.0),
        Shape::Hole => (flattened(tail), 1.0),
        Shape::Bessel | Shape::Power(_) => (1.0, 1.0),
        Shape::Spherical => {
            // In space, half the frequency has the density 6 j1(u)^2 / pi. It is drawn from 2 / (2 + u)^2.
            let u = (2.0 * (1.0 / tail - 1.0)).max(1e-4);
            let j1 = (u.sin() / u - u.cos()) / u;
            (2.0 * u * flattened(uniform(rng)), 3.0 / PI * (j1 * (2.0 + u)).powi(2))
        }
        Shape::Mixture(basis, structures) => {
            let mut left = uniform(rng);
            let chosen = structures.iter().find(|structure| {
                left -= structure.weight;
                left <= 1e-12
            });
            (frequency(basis, tail, rng).0 / chosen.map_or(1.0, |structure| structure.range), 1.0)
        }
    }
}

/// The waves of a stationary field whose sites span `diameter` ranges.
pub fn stationary(shape: &Shape, diameter: f64, rng: &mut impl Rng) -> Vec<Wave> {
    if let Shape::Power(exponent) = *shape {
        return power(exponent, diameter, rng);
    }
    let wave = |index| {
        let (tail, share) = stratum(index, WAVES, rng);
        let (omega, weight) = frequency(shape, tail, rng);
        Wave::new(direction(rng) * omega.min(HIGHEST), share * weight, rng)
    };
    (0..WAVES).map(wave).collect()
}

/// `h^a` is `c` times the integral of `(1 - J0(k h)) k^(-a-1)`. Nine decades of `k` are sampled, and one
/// more wave at each end stands for all beyond it.
fn power(a: f64, diameter: f64, rng: &mut impl Rng) -> Vec<Wave> {
    let c = a * a.exp2() * libm::tgamma(1.0 + 0.5 * a) / libm::tgamma(1.0 - 0.5 * a);
    let (lowest, highest) = (1e-3 / diameter, 1e6 / diameter);
    let step = (highest / lowest).ln() / WAVES as f64;
    let mut spectrum = vec![(lowest, 1.0 / (2.0 - a)), (highest, 1.0 / a)];
    spectrum.extend((0..WAVES).map(|index| (lowest * (step * (index as f64 + uniform(rng))).exp(), step)));
    spectrum.into_iter().map(|(k, width)| Wave::new(direction(rng) * k, c * width * k.powf(-a), rng)).collect()
}

/// The waves of a field whose half axes lie mostly between `shortest` and `longest`.
///
/// Each family is a mixture of `exp(-tau h^2)`. Given `tau`, a site's frequencies `sqrt(tau) u` have
/// `u ~ N(0, 2 S^-1)`; `u` is drawn from a mixture over all lengths and reweighted for each site.
pub fn varying(shape: &Shape, (shortest, longest): (f64, f64), rng: &mut impl Rng) -> Vec<Wave> {
    let lengths: Vec<f64> =
        std::iter::successors(Some(0.7 * shortest), |l| Some(2.0 * l)).take_while(|&l| l < 2.0 * longest).collect();
    let count = 2 * WAVES;
    let wave = |index: usize| {
        let (tail, share) = stratum(index, count, rng);
        let (tau, share) = match shape {
            Shape::Matern(smoothness, _) => (0.25 / puruspe::invgammp(tail, *smoothness).max(HIGHEST.powi(-2)), share),
            Shape::RationalQuadratic => (-tail.ln(), share),
            _ => (1.0, 1.0 / count as f64),
        };
        let u = direction(rng) * (2.0 * (-uniform(rng).ln()).sqrt() / lengths[rng.random_range(0..lengths.len())]);
        let density = lengths.iter().map(|l| l * l * (-0.25 * l * l * length_squared(u)).exp()).sum::<f64>()
            / lengths.len() as f64;
        Wave { damping: u / 8.0_f64.sqrt(), ..Wave::new(u * tau.sqrt(), share / density, rng) }
    };
    (0..count).map(wave).collect()
}

/// The sum of the waves at each site. A power field is tied to 0 at its anchor.
pub fn sum_on_plane(waves: &[Wave], plane: &Plane) -> Vec<f64> {
    let at_anchor: f64 =
        waves.iter().filter(|_| plane.anchors.is_some()).map(|wave| wave.amplitude * cos_turns(wave.phase)).sum();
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
