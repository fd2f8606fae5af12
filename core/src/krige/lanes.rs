//! Small kriging systems solved side by side, one in each vector lane.
//!
//! This is the algebra of [`super::system`], with the same symbols. The right-hand sides are appended to `C`
//! as further rows, so that factoring it also whitens them.

use faer::Mat;

use super::system::{is_sound, misfit};
use crate::model::Gaussian;
use crate::numeric::least_squares::DEPENDENT;
use crate::numeric::simd::{LANES, Lanes, vectorised};

/// Rows are eliminated this many at a time, to keep the processor's pipelines full.
const PANEL: usize = 4;

/// Observations and targets, from which each target's system picks its own rows.
#[derive(Debug)]
pub struct Problem {
    pub among: Mat<f64>,
    pub cross: Mat<f64>,
    pub priors: Vec<f64>,
    pub values: Mat<f64>,
    pub design: Mat<f64>,
    pub target_design: Mat<f64>,
}

/// Reusable room for the systems.
#[derive(Debug, Default)]
pub struct Solver {
    /// The size of the largest system. Smaller ones are padded with an identity block.
    size: usize,
    /// Rows of `C`, then of `z'`, `c'` and `F'`; entry (i, j) is at `[i / PANEL * size + j][i % PANEL]`.
    panels: Vec<[Lanes; PANEL]>,
    inverse_pivots: Vec<Lanes>,
}

impl Solver {
    /// Kriges the targets from `first` on, each from the ascending rows in its list. `None` where a system is not sound.
    pub fn solve(&mut self, problem: &Problem, first: usize, lists: &[Vec<usize>]) -> [Option<Gaussian>; LANES] {
        self.load(problem, first, lists);
        let across = |of: &dyn Fn(usize) -> f64| Lanes(std::array::from_fn(|lane| of(lane.min(lists.len() - 1))));
        let counts = across(&|lane| lists[lane].len().max(1) as f64);
        let mut f: Vec<Lanes> = (0..problem.design.ncols())
            .map(|term| across(&|lane| problem.target_design[(first + lane, term)]))
            .collect();
        let priors = across(&|lane| problem.priors[first + lane]);
        let (spread, pivots, (means, explained, residual)) = vectorised(
            #[inline(always)]
            || (self.product(self.size, self.size), self.factor(), self.finish(&mut f)),
        );
        std::array::from_fn(|lane| {
            let count = counts.0[lane];
            let misfit = misfit(residual.0[lane] / count, spread.0[lane] / count, priors.0[lane]);
            let variance = (priors.0[lane] - explained.0[lane]).max(0.0);
            (means.0[lane].is_finite() && is_sound(pivots.0[lane], misfit, 0.0))
                .then_some(Gaussian { mean: means.0[lane], variance })
        })
    }

    #[inline(always)]
    fn entry(&mut self, row: usize, column: usize) -> &mut Lanes {
        &mut self.panels[row / PANEL * self.size + column][row % PANEL]
    }

    fn load(&mut self, problem: &Problem, first: usize, lists: &[Vec<usize>]) {
        let size = lists.iter().map(Vec::len).max().unwrap_or(0);
        let rows = size + 2 + problem.design.ncols();
        self.size = size;
        if lists.iter().any(|list| list.len() < size) {
            self.panels.clear();
        }
        self.panels.resize(rows.div_ceil(PANEL) * size, [Lanes::ZERO; PANEL]);
        self.inverse_pivots.resize(size, Lanes::ZERO);
        for lane in 0..LANES {
            // Spare lanes repeat the last system.
            let target = lane.min(lists.len() - 1);
            let list = &lists[target];
            for (j, &own) in list.iter().enumerate() {
                let column = problem.among.col_as_slice(own);
                // Whole panels are copied; what lands above the diagonal is never used.
                for (panel, others) in list.chunks(PANEL).enumerate().skip(j / PANEL) {
                    for (entry, &other) in self.panels[panel * size + j].iter_mut().zip(others) {
                        entry.0[lane] = column[other];
                    }
                }
                self.entry(size, j).0[lane] = problem.values[(own, 0)];
                self.entry(size + 1, j).0[lane] = problem.cross[(own, first + target)];
                for term in 0..problem.design.ncols() {
                    self.entry(size + 2 + term, j).0[lane] = problem.design[(own, term)];
                }
            }
            (list.len()..size).for_each(|j| self.entry(j, j).0[lane] = 1.0);
        }
    }

    /// Cholesky's method, row by row. Returns the least ratio of a squared pivot to its diagonal entry.
    #[inline(always)]
    fn factor(&mut self) -> Lanes {
        let size = self.size;
        let mut least = Lanes::splat(1.0);
        for panel in 0..self.panels.len().checked_div(size).unwrap_or(0) {
            for j in 0..size.min((panel + 1) * PANEL) {
                let original = self.panels[panel * size + j];
                let mut sums = original;
                let (own, earlier) = (&self.panels[panel * size..][..j], &self.panels[j / PANEL * size..][..j]);
                for (own, earlier) in own.iter().zip(earlier) {
                    let earlier = earlier[j % PANEL];
                    for row in 0..PANEL {
                        sums[row] = sums[row] - own[row] * earlier;
                    }
                }
                if j / PANEL == panel {
                    let (left, whole) = (sums[j % PANEL], original[j % PANEL]);
                    least = least.zip(left.zip(whole, |left, whole| left / whole), |least, share| {
                        if share < least { share } else { least }
                    });
                    self.inverse_pivots[j] = left.map(|left| 1.0 / left.sqrt());
                    // Rows above the diagonal hold leftovers, which must not grow into slow subnormals or NaN.
                    sums[..j % PANEL].fill(Lanes::ZERO);
                }
                for (entry, sum) in self.panels[panel * size + j].iter_mut().zip(sums) {
                    *entry = sum * self.inverse_pivots[j];
                }
            }
        }
        least
    }

    /// The inner product of two rows.
    #[inline(always)]
    fn product(&self, a: usize, b: usize) -> Lanes {
        let row = |row: usize| {
            self.panels[row / PANEL * self.size..][..self.size].iter().map(move |panel| panel[row % PANEL])
        };
        let mut sum = Lanes::ZERO;
        for (a, b) in row(a).zip(row(b)) {
            sum = sum + a * b;
        }
        sum
    }

    /// Orthogonalises the whitened trend rows, carrying the targets' `f` along. Returns the means,
    /// `v' v - u' u`, and the sum of the squared whitened residuals.
    #[inline(always)]
    fn finish(&mut self, f: &mut [Lanes]) -> (Lanes, Lanes, Lanes) {
        let (z, v, trend) = (self.size, self.size + 1, self.size + 2);
        let (mut means, mut explained, mut residual) = (self.product(v, z), self.product(v, v), self.product(z, z));
        let mut lengths = Vec::with_capacity(f.len());
        for term in 0..f.len() {
            lengths.push(self.product(trend + term, trend + term));
        }
        for term in 0..f.len() {
            let q = trend + term;
            let inverse = self
                .product(q, q)
                .zip(lengths[term], |left, whole| if left > DEPENDENT * DEPENDENT * whole { 1.0 / left } else { 0.0 });
            let (u, along) = (f[term] - self.product(q, v), self.product(q, z));
            means = means + u * along * inverse;
            explained = explained - u * u * inverse;
            residual = residual - along * along * inverse;
            for later in term + 1..f.len() {
                let share = self.product(q, trend + later) * inverse;
                f[later] = f[later] - share * f[term];
                for j in 0..self.size {
                    let part = share * *self.entry(q, j);
                    let entry = self.entry(trend + later, j);
                    *entry = *entry - part;
                }
            }
        }
        (means, explained, residual)
    }
}
