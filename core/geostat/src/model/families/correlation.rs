//! What a stationary family says of itself.

use std::fmt::Debug;

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::numeric::simd::map_in_place;

/// Higher angular frequencies, in inverse ranges, would only lose their phase to rounding.
pub const HIGHEST_FREQUENCY: f64 = 1e8;

/// A correlation as a function of the distance `h` in units of the range. It must be valid in three dimensions.
///
/// Only [`Self::apply`] is needed. The rest makes simulation faster or exact, or lets the ellipse vary.
pub trait Correlation: Debug + Send + Sync {
    /// Replaces each squared distance by its correlation. See [`of_distance`].
    fn apply(&self, squared: &mut [f64]);

    /// The correlation at one distance.
    fn at(&self, h: f64) -> f64 {
        let mut value = [h * h];
        self.apply(&mut value);
        value[0]
    }

    /// The same family with another smoothness, if it has that parameter.
    fn with_smoothness(self, _smoothness: f64) -> Self
    where
        Self: Sized,
    {
        self
    }

    /// The distance from which it is zero, if there is one.
    fn end(&self) -> Option<f64> {
        None
    }

    /// Whether the nearest sites tell nearly all that the others could. That needs a shape that is rough at the
    /// origin and smooth elsewhere (Stein 2002).
    fn screens_well(&self) -> bool {
        false
    }

    /// Whether it is so smooth that, without a nugget, rough data make the map swing wildly.
    fn is_fragile(&self) -> bool {
        false
    }

    /// A draw from the spectrum that is higher the smaller `tail` is, for a uniform `tail`. Without it, the spectrum is
    /// derived numerically.
    fn frequency(&self, _tail: f64, _rng: &mut Pcg64Mcg) -> Option<Frequency> {
        None
    }

    /// If it is the mean of `exp(-rate h^2)` over some distribution, the rate that the share `tail` exceeds. Only such
    /// a family stays valid with an ellipse that varies.
    fn gaussian_rate(&self, _tail: f64) -> Option<f64> {
        None
    }
}

/// An angular frequency in inverse ranges, with its importance weight.
#[derive(Debug, Clone, Copy)]
pub struct Frequency {
    pub omega: f64,
    pub weight: f64,
}

impl Frequency {
    /// One that was drawn from the spectrum itself.
    pub fn exact(omega: f64) -> Option<Self> {
        Some(Self { omega, weight: 1.0 })
    }
}

/// Replaces each squared distance by a function of the distance, in vectorised code.
#[inline(always)]
pub fn of_distance(squared: &mut [f64], correlation: impl Fn(f64) -> f64) {
    map_in_place(
        squared,
        #[inline(always)]
        |squared| correlation(squared.sqrt()),
    );
}

/// A uniform number in `(0, 1]`.
pub fn uniform(rng: &mut Pcg64Mcg) -> f64 {
    1.0 - rng.random::<f64>()
}

/// The length in the plane of a unit vector in space whose height is `z`.
pub fn flattened(z: f64) -> f64 {
    (1.0 - z * z).sqrt()
}

/// `J0(h)`, of which every isotropic correlation in the plane is a mixture.
#[derive(Debug)]
pub struct Bessel;

impl Correlation for Bessel {
    fn apply(&self, squared: &mut [f64]) {
        of_distance(squared, libm::j0);
    }

    fn frequency(&self, _: f64, _: &mut Pcg64Mcg) -> Option<Frequency> {
        Frequency::exact(1.0)
    }
}
