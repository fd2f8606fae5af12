//! The Matérn correlation `2 (h/2)^v K_v(h) / Gamma(v)` for any smoothness `v`.
//!
//! The Bessel function is slow, so it is interpolated by a Chebyshev series on each quarter of each octave
//! of `h`. The piece is read straight from the exponent and the top two mantissa bits.

use std::f64::consts::PI;

const TERMS: usize = 11;
const PIECE_BITS: u32 = 50;
const SMALLEST: f64 = 1.0 / (1u64 << 24) as f64;
const LARGEST: f64 = 128.0;

/// The correlation of one smoothness, to about 1e-13.
#[derive(Debug)]
pub struct MaternTable {
    smoothness: f64,
    pieces: Vec<[f64; TERMS]>,
}

impl PartialEq for MaternTable {
    fn eq(&self, other: &Self) -> bool {
        self.smoothness == other.smoothness
    }
}

fn piece(h: f64) -> u64 {
    h.to_bits() >> PIECE_BITS
}

fn exact(smoothness: f64, h: f64) -> f64 {
    // Smooth enough, or near enough, that the first term of the series is 1 to rounding.
    if h.powf(2.0 * smoothness.min(1.0)) < 1e-18 {
        return 1.0;
    }
    2.0 * (0.5 * h).powf(smoothness) * puruspe::Inu_Knu(smoothness, h).1 / libm::tgamma(smoothness)
}

impl MaternTable {
    pub fn new(smoothness: f64) -> Self {
        let angle = |node: usize| PI * (node as f64 + 0.5) / TERMS as f64;
        let cosines: [[f64; TERMS]; TERMS] =
            std::array::from_fn(|k| std::array::from_fn(|node| (k as f64 * angle(node)).cos()));
        let series = |index: u64| {
            let [low, high] = [index, index + 1].map(|index| f64::from_bits(index << PIECE_BITS));
            let values = cosines[1].map(|x| exact(smoothness, low + 0.5 * (high - low) * (1.0 + x)));
            cosines.map(|row| 2.0 / TERMS as f64 * row.iter().zip(values).map(|(c, value)| c * value).sum::<f64>())
        };
        Self { smoothness, pieces: (piece(SMALLEST)..piece(LARGEST)).map(series).collect() }
    }

    #[inline]
    pub fn at(&self, h: f64) -> f64 {
        if !(SMALLEST..LARGEST).contains(&h) {
            return if h < SMALLEST { exact(self.smoothness, h) } else { 0.0 };
        }
        let series = &self.pieces[(piece(h) - piece(SMALLEST)) as usize];
        let within = (h.to_bits() & ((1 << PIECE_BITS) - 1)) as f64 / (1u64 << PIECE_BITS) as f64;
        let x = 2.0 * within - 1.0;
        let (last, before) =
            series[1..].iter().rev().fold((0.0, 0.0), |(last, before), c| (2.0 * x * last + (c - before), last));
        x * last - before + 0.5 * series[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distances() -> impl Iterator<Item = f64> {
        std::iter::successors(Some(1e-9), |h| Some(h * 1.013)).take_while(|&h| h < 300.0)
    }

    #[test]
    fn matches_the_elementary_case_of_seven_halves() {
        let table = MaternTable::new(3.5);
        for h in distances() {
            assert!((table.at(h) - (1.0 + h + 0.4 * h * h + h.powi(3) / 15.0) * (-h).exp()).abs() < 1e-12, "{h}");
        }
    }

    #[test]
    fn matches_the_bessel_function_over_the_whole_domain() {
        for smoothness in [0.05, 0.8, 1.0, 6.3, 20.0] {
            let table = MaternTable::new(smoothness);
            assert_eq!(table.at(0.0), 1.0);
            assert!(distances().all(|h| (table.at(h) - exact(smoothness, h)).abs() < 1e-12), "{smoothness}");
        }
    }
}
