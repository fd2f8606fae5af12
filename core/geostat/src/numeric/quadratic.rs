//! The minimum of a convex quadratic over a box, by active sets (Stark and Parker 1995).
//!
//! With the box `[0, inf)` this is non-negative least squares on the normal equations.

use nalgebra::{DMatrix, DVector};

/// Minimises `x' H x / 2 + g' x` for `lower <= x <= upper`. The box must contain 0.
pub fn minimise_in_box(h: &DMatrix<f64>, g: &DVector<f64>, lower: &[f64], upper: &[f64]) -> DVector<f64> {
    let n = g.len();
    let mut x = DVector::zeros(n);
    let mut free: Vec<usize> = Vec::new();
    // The gain of moving one coordinate alone, which does not depend on its units.
    let gain = |i: usize, slope: f64| if h[(i, i)] > 0.0 { slope * slope / h[(i, i)] } else { 0.0 };
    let negligible = 1e-22 * (0..n).map(|i| gain(i, g[i])).fold(0.0, f64::max);
    for _ in 0..5 * n + 10 {
        let slope = h * &x + g;
        let can_descend = |&i: &usize| if slope[i] < 0.0 { x[i] < upper[i] } else { x[i] > lower[i] };
        let entering = (0..n)
            .filter(|i| !free.contains(i) && gain(*i, slope[*i]) > negligible)
            .filter(can_descend)
            .max_by(|&a, &b| gain(a, slope[a]).total_cmp(&gain(b, slope[b])));
        let Some(entering) = entering else { break };
        free.push(entering);
        let before = x.clone();
        descend(h, g, (lower, upper), &mut x, &mut free);
        if x == before {
            break;
        }
    }
    x
}

/// Moves the `free` coordinates towards their joint minimum, pinning each one that meets a bound.
fn descend(h: &DMatrix<f64>, g: &DVector<f64>, bounds: (&[f64], &[f64]), x: &mut DVector<f64>, free: &mut Vec<usize>) {
    while !free.is_empty() {
        let mut block = h.select_rows(&*free).select_columns(&*free);
        block.set_diagonal(&(block.diagonal() * (1.0 + 1e-12)));
        let Some(factor) = block.cholesky() else { return };
        let step = -factor.solve(&(h * &*x + g).select_rows(&*free));
        let wall = |k: usize| if step[k] > 0.0 { bounds.1[free[k]] } else { bounds.0[free[k]] };
        let blocked = (0..free.len())
            .filter(|&k| step[k] != 0.0)
            .map(|k| (k, (wall(k) - x[free[k]]) / step[k]))
            .filter(|&(_, share)| share < 1.0)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        for (k, &i) in free.iter().enumerate() {
            x[i] += blocked.map_or(1.0, |(_, share)| share) * step[k];
        }
        let Some((k, _)) = blocked else { return };
        x[free[k]] = wall(k);
        free.remove(k);
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::numeric::random::stream;

    #[test]
    fn satisfies_the_optimality_conditions() {
        for seed in 0..200 {
            let mut rng = stream(seed, &[]);
            let a = DMatrix::from_fn(9, 6, |_, _| rng.random_range(-1.0..1.0));
            let (h, g) = (a.tr_mul(&a), DVector::from_fn(6, |_, _| rng.random_range(-2.0..2.0)));
            let (lower, upper) = ([0.0, 0.0, -1.0, -0.3, -9.0, 0.0], [9.0, 0.5, 1.0, 0.0, 9.0, f64::INFINITY]);
            let x = minimise_in_box(&h, &g, &lower, &upper);
            let slope = &h * &x + &g;
            for i in 0..6 {
                assert!((lower[i]..=upper[i]).contains(&x[i]));
                assert!(slope[i] < 1e-8 || x[i] == lower[i], "seed {seed}");
                assert!(slope[i] > -1e-8 || x[i] == upper[i], "seed {seed}");
            }
        }
    }
}
