//! Random numbers addressed by what they are for, so that no result depends on the order of the work.

use rand::seq::SliceRandom;
use rand::{Rng, RngCore, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// The generator that belongs to `seed` and an address such as (realisation, tile).
pub fn stream(seed: u64, address: &[u64]) -> Pcg64Mcg {
    let mix = |state: u64, &part: &u64| Pcg64Mcg::seed_from_u64(state).next_u64() ^ part;
    Pcg64Mcg::seed_from_u64(address.iter().fold(seed, mix))
}

/// A standard normal number.
pub fn normal(rng: &mut impl Rng) -> f64 {
    rng.sample(rand_distr::StandardNormal)
}

/// The numbers below `count` in random order.
pub fn shuffled(count: usize, seed: u64) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.shuffle(&mut stream(seed, &[]));
    order
}

/// At most `size` of the numbers below `count`, ascending.
pub fn sample(count: usize, size: usize, seed: u64) -> Vec<usize> {
    let mut chosen = rand::seq::index::sample(&mut stream(seed, &[]), count, size.min(count)).into_vec();
    chosen.sort_unstable();
    chosen
}

/// A number that looks random, and differs for each that it is made from.
pub fn mixed(number: u64) -> u64 {
    let mut bits = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    for factor in [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb] {
        bits = (bits ^ bits >> 31).wrapping_mul(factor);
    }
    bits ^ bits >> 31
}
