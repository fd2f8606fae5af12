//! Times the dense algebra of plain all-points kriging, as a yardstick for `scripts/bench.sh`.
//!
//! Usage: `bare_algebra POINTS TARGETS`. Prints JSON with the best of three runs, in seconds.

use std::hint::black_box;
use std::time::Instant;

use faer::linalg::solvers::DenseSolveCore;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par, Side};
use rayon::prelude::*;

fn best_of_three(work: impl Fn()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..3).map(time).fold(f64::INFINITY, f64::min)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    const BATCH: usize = 256;
    let sizes: Vec<usize> = std::env::args().skip(1).map(|size| size.parse()).collect::<Result<_, _>>()?;
    let [n, targets] = sizes[..] else { return Err("usage: bare_algebra POINTS TARGETS".into()) };
    let matrix = Mat::from_fn(n, n, |i, j| 0.999_f64.powi(i.abs_diff(j) as i32) + 0.1 * f64::from(i == j));
    let factor = matrix.llt(Side::Lower)?;
    let solve = best_of_three(|| {
        (0..targets).into_par_iter().step_by(BATCH).for_each(|first| {
            let mut columns = Mat::full(n, BATCH.min(targets - first), 1.0);
            solve_lower_triangular_in_place(factor.L(), columns.as_mut(), Par::Seq);
            black_box(columns);
        });
    });
    let invert = best_of_three(|| drop(black_box(matrix.llt(Side::Lower).map(|factor| factor.inverse()))));
    println!(r#"{{"solve": {solve}, "invert": {invert}}}"#);
    Ok(())
}
