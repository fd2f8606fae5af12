//! Small kriging systems solved side by side, one in each vector lane.
//!
//! This is the algebra of [`super::system`], with the same symbols. The right-hand sides are appended to `C`
//! as further rows, so that factoring it also whitens them.

use faer::Mat;

use super::system::{is_sound, misfit};
use crate::numeric::least_squares::{DEPENDENT, ThinQr};
use crate::numeric::normal::Normal;
use crate::numeric::simd::{LANES, Lanes, dot, vectorised};

/// Rows and columns are eliminated this many at a time, so that a square of them stays in registers.
const PANEL: usize = 4;

/// Observations and targets, from which each target's system picks its own rows.
#[derive(Debug)]
pub struct Problem<'a> {
    pub among: Mat<f64>,
    pub cross: Mat<f64>,
    pub priors: Vec<f64>,
    pub values: Mat<f64>,
    pub design: Mat<f64>,
    pub target_design: Mat<f64>,
    pub is_fragile: bool,
    /// If the design's coefficients are not estimated anew, the QR that tells how sure they are.
    pub known_trend: Option<&'a ThinQr>,
}

/// Reusable room for the systems.
#[derive(Debug, Default)]
pub struct Solver {
    /// The size of the largest system, in whole panels. Smaller ones are padded with an identity block.
    size: usize,
    /// Rows of `C`, then of `z'`, `c'` and `F'`; entry (i, j) is at `[i / PANEL * size + j][i % PANEL]`.
    panels: Vec<[Lanes; PANEL]>,
    inverse_pivots: Vec<Lanes>,
    /// For each row of the systems, the observation that it is in each lane.
    rows: Vec<[usize; LANES]>,
}

#[inline(always)]
fn gather(entry: &mut Lanes, columns: &[&[f64]; LANES], rows: &[usize; LANES]) {
    for lane in 0..LANES {
        entry.0[lane] = columns[lane][rows[lane]];
    }
}

#[inline(always)]
fn subtract_scaled(sums: &mut [Lanes; PANEL], rows: &[Lanes; PANEL], factor: Lanes) {
    for row in 0..PANEL {
        sums[row] = sums[row] - rows[row] * factor;
    }
}

impl Solver {
    /// Kriges the targets from `first` on, each from the ascending rows in its list. `None` where a system is not
    /// sound.
    pub fn solve(&mut self, problem: &Problem, first: usize, lists: &[Vec<usize>]) -> [Option<Normal>; LANES] {
        self.load(problem, first, lists);
        let across = |of: &dyn Fn(usize) -> f64| Lanes(std::array::from_fn(|lane| of(lane.min(lists.len() - 1))));
        let counts = across(&|lane| lists[lane].len().max(1) as f64);
        let mut f: Vec<Lanes> = (0..problem.design.ncols())
            .map(|term| across(&|lane| problem.target_design[(first + lane, term)]))
            .collect();
        let priors = across(&|lane| problem.priors[first + lane]);
        let (spread, pivots, (means, explained, residual)) = vectorised(
            #[inline(always)]
            || (self.product(self.size, self.size), self.factor(), self.finish(&mut f, problem.known_trend.is_some())),
        );
        std::array::from_fn(|lane| {
            let count = counts.0[lane];
            let misfit = misfit(residual.0[lane] / count, spread.0[lane] / count, priors.0[lane]);
            let error = problem.known_trend.map_or_else(Vec::new, |qr| qr.row_in_q(|term| f[term].0[lane]));
            let variance = (priors.0[lane] - explained.0[lane]).max(0.0) + dot(&error, &error);
            (means.0[lane].is_finite() && is_sound(pivots.0[lane], misfit, problem.is_fragile))
                .then_some(Normal { mean: means.0[lane], variance })
        })
    }

    #[inline(always)]
    fn entry(&mut self, row: usize, column: usize) -> &mut Lanes {
        &mut self.panels[row / PANEL * self.size + column][row % PANEL]
    }

    fn load(&mut self, problem: &Problem, first: usize, lists: &[Vec<usize>]) {
        let size = lists.iter().map(Vec::len).max().unwrap_or(0).next_multiple_of(PANEL);
        let terms = problem.design.ncols();
        self.size = size;
        self.panels.resize((size + 2 + terms).div_ceil(PANEL) * size, [Lanes::ZERO; PANEL]);
        self.panels[size / PANEL * size..].fill([Lanes::ZERO; PANEL]);
        self.inverse_pivots.resize(size, Lanes::ZERO);
        // Spare lanes repeat the last system, and short lists are filled with row 0 until they are masked.
        let target = |lane: usize| lane.min(lists.len() - 1);
        self.rows.clear();
        self.rows
            .extend((0..size).map(|i| std::array::from_fn(|lane| lists[target(lane)].get(i).copied().unwrap_or(0))));

        let values = [problem.values.col_as_slice(0); LANES];
        let cross = std::array::from_fn(|lane| problem.cross.col_as_slice(first + target(lane)));
        for j in 0..size {
            let own = self.rows[j];
            let columns = own.map(|own| problem.among.col_as_slice(own));
            // Whole panels are copied; what lands above the diagonal is never used.
            for (panel, rows) in self.rows.as_chunks::<PANEL>().0.iter().enumerate().skip(j / PANEL) {
                for (entry, rows) in self.panels[panel * size + j].iter_mut().zip(rows) {
                    gather(entry, &columns, rows);
                }
            }
            gather(self.entry(size, j), &values, &own);
            gather(self.entry(size + 1, j), &cross, &own);
            (0..terms).for_each(|term| {
                gather(self.entry(size + 2 + term, j), &[problem.design.col_as_slice(term); LANES], &own)
            });
        }
        for lane in 0..LANES {
            for spare in lists[target(lane)].len()..size {
                (0..spare).for_each(|j| self.entry(spare, j).0[lane] = 0.0);
                (spare..size + 2 + terms).for_each(|i| self.entry(i, spare).0[lane] = f64::from(i == spare));
            }
        }
    }

    /// Cholesky's method, a square of [`PANEL`] rows and columns at a time. Returns the least ratio of a
    /// squared pivot to its diagonal entry.
    #[inline(always)]
    fn factor(&mut self) -> Lanes {
        let size = self.size;
        let mut least = Lanes::splat(1.0);
        for panel in 0..self.panels.len().checked_div(size).unwrap_or(0) {
            for earlier in 0..(panel + 1).min(size / PANEL) {
                let (own, other, first) = (panel * size, earlier * size, earlier * PANEL);
                let mut square = [[Lanes::ZERO; PANEL]; PANEL];
                square.copy_from_slice(&self.panels[own + first..][..PANEL]);
                for (rows, columns) in self.panels[own..][..first].iter().zip(&self.panels[other..][..first]) {
                    for column in 0..PANEL {
                        subtract_scaled(&mut square[column], rows, columns[column]);
                    }
                }
                for (column, sums) in square.iter_mut().enumerate() {
                    let j = first + column;
                    for k in first..j {
                        subtract_scaled(sums, &self.panels[own + k], self.panels[other + k][column]);
                    }
                    if panel == earlier {
                        let share = sums[column].zip(self.panels[own + j][column], |left, whole| left / whole);
                        least = least.zip(share, |least, share| if share < least { share } else { least });
                        self.inverse_pivots[j] = sums[column].map(|left| 1.0 / left.sqrt());
                    }
                    for (entry, sum) in self.panels[own + j].iter_mut().zip(sums) {
                        *entry = *sum * self.inverse_pivots[j];
                    }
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
    /// `v' v - u' u`, and the sum of the squared whitened residuals. If the trend `is_known`, `f` is left with
    /// what the kriging weights miss of it.
    #[inline(always)]
    fn finish(&mut self, f: &mut [Lanes], is_known: bool) -> (Lanes, Lanes, Lanes) {
        let (z, v, trend) = (self.size, self.size + 1, self.size + 2);
        let (mut means, mut explained, mut residual) = (self.product(v, z), self.product(v, v), self.product(z, z));
        if is_known {
            (0..f.len()).for_each(|term| f[term] = f[term] - self.product(trend + term, v));
            return (means, explained, residual);
        }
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
