//! Loops compiled once per instruction set and chosen at run time.
//!
//! The loops are plain Rust that the compiler vectorises. They use no fused multiply-add and fix the order
//! of every sum, so they give the same bits on every processor.

/// How many problems are worked on side by side.
pub const LANES: usize = 8;

/// One number for each of [`LANES`] independent problems, on a cache line of its own.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn map(mut self, f: impl Fn(f64) -> f64) -> Self {
        for value in &mut self.0 {
            *value = f(*value);
        }
        self
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = f(self.0[lane], other.0[lane]);
        }
        self
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl std::ops::$name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |a, b| a $operator b)
            }
        }
    )*};
}
lanewise!(Add add +, Sub sub -, Mul mul *);

/// Runs `work` with the widest vector instructions of this processor.
///
/// Only inlined code benefits: mark the closure, and what it calls, `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Replaces every value by `f` of it.
#[inline(always)]
pub fn map_in_place(values: &mut [f64], f: impl Fn(f64) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            for value in values {
                *value = f(*value);
            }
        },
    );
}

/// The inner product of two slices of one length.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_whole, a_rest), (b_whole, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = Lanes::ZERO;
    for (a, b) in a_whole.iter().zip(b_whole) {
        sums = sums + Lanes(*a) * Lanes(*b);
    }
    sums.0.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Where the product of two slices of one length is largest, to six digits. Products below zero are ignored.
pub fn largest_product(a: &[f64], b: &[f64]) -> usize {
    vectorised(
        #[inline(always)]
        || {
            // Positive numbers order as their bits do, so an index can ride in the last 32 of them.
            let mut best = 0_i64;
            for (i, (a, b)) in a.iter().zip(b).enumerate() {
                best = best.max((a * b).to_bits() as i64 & !0xffff_ffff | i as i64);
            }
            best as u32 as usize
        },
    )
}

/// Adds `factor` times `source` to `target`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// Adding this to a number below 2^51 leaves the nearest integer in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// The Taylor coefficients `1 / k!`.
const RECIPROCAL_FACTORIALS: [f64; 21] = {
    let mut table = [1.0; 21];
    let mut k = 1;
    while k < table.len() {
        table[k] = table[k - 1] / k as f64;
        k += 1;
    }
    table
};

/// `exp(-x)` for `x >= 0`, without branches. Beyond 230 it is 0, which keeps subnormal numbers out of
/// the matrix algebra.
#[inline(always)]
pub fn exp_neg(x: f64) -> f64 {
    const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xffff_ffff);
    const LN_2_LOW: f64 = 4.749_325_039_031_672_6e-7;
    let shifted = ROUNDER - x * std::f64::consts::LOG2_E;
    let exponent = shifted - ROUNDER;
    let r = (-x - exponent * LN_2_HIGH) - exponent * LN_2_LOW;
    let mut series = RECIPROCAL_FACTORIALS[12];
    for k in (0..12).rev() {
        series = series * r + RECIPROCAL_FACTORIALS[k];
    }
    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    if x < 230.0 { series * power_of_two } else { 0.0 }
}

/// `cos(2 pi turns)` to 1e-8, without branches.
#[inline(always)]
pub fn cos_turns(turns: f64) -> f64 {
    let angle = std::f64::consts::TAU * (turns - ((turns + ROUNDER) - ROUNDER));
    let square = -angle * angle;
    let mut series = RECIPROCAL_FACTORIALS[18];
    for k in (0..9).rev() {
        series = series * square + RECIPROCAL_FACTORIALS[2 * k];
    }
    series
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        let xs: Vec<f64> = (0..20_000).map(|i| f64::from(i) * 0.0113).collect();
        let mut fast = xs.clone();
        map_in_place(&mut fast, exp_neg);
        for (x, fast) in xs.iter().zip(fast) {
            assert!((fast / (-x).exp() - 1.0).abs() < 1e-15, "{x}");
        }
        assert_eq!((exp_neg(0.0), exp_neg(1e300), exp_neg(f64::INFINITY)), (1.0, 0.0, 0.0));
    }

    #[test]
    fn cosine_matches_the_standard_library() {
        for turns in (-5000..5000).map(|i| f64::from(i) * 0.0137) {
            assert!((cos_turns(turns) - (std::f64::consts::TAU * turns).cos()).abs() < 1e-8, "{turns}");
        }
    }

    #[test]
    fn the_largest_product_is_where_a_plain_search_finds_it() {
        for n in [1, 7, 100] {
            let (a, b): (Vec<f64>, Vec<f64>) = (0..n).map(|i| (f64::from(7 * i).cos(), 1.0 + f64::from(i % 5))).unzip();
            let plain = (0..a.len()).max_by(|&i, &j| (a[i] * b[i]).total_cmp(&(a[j] * b[j])));
            assert_eq!(Some(largest_product(&a, &b)), plain);
        }
    }

    #[test]
    fn dot_matches_the_sum_of_squares_formula() {
        let values: Vec<f64> = (1..=29).map(f64::from).collect();
        assert_eq!(dot(&values, &values), 29.0 * 30.0 * 59.0 / 6.0);
    }
}
