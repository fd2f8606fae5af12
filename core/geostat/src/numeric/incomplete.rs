//! An incomplete Cholesky factor `V` with `V' V` close to `U' U + D`, for a sparse triangular `U` and a diagonal `D`.
//!
//! Rows are found from the last to the first. They have the columns of `U` (Schäfer, Katzfuss and Owhadi 2021), and any
//! others that matter. Without those the factor breaks down under very smooth covariances.

use super::simd::{add_scaled, vectorised};
use super::sparse::{RowRun, Triangular};
use crate::error::Result;
use crate::monitor::Monitor;

/// `sizes` tell about how large each unknown is. An entry is left out if it is below `negligible` when multiplied by
/// the sizes of its row and its column. `None` if a pivot is not positive.
pub fn factor(
    u: &Triangular,
    diagonal: &[f64],
    sizes: &[f64],
    negligible: f64,
    monitor: &Monitor,
) -> Result<Option<Triangular>> {
    let run_of: Vec<u32> = (0..).zip(&u.0).flat_map(|(run, rows)| std::iter::repeat_n(run, rows.len())).collect();
    let mut v: Vec<RowRun> = u.0.iter().map(|_| RowRun::default()).collect();
    // Each finished run of `U` and of `V` waits for the last of its columns that is still to come.
    let mut waiting = [(); 2].map(|()| vec![Vec::<Progress>::new(); u.0.len()]);
    let mut sums = RowSums::new(diagonal.len());
    for (run, own) in u.0.iter().enumerate().rev() {
        monitor.advance(1.0 - run as f64 / u.0.len() as f64)?;
        sums.start(own, diagonal);
        waiting[0][run].push(Progress { run, columns_left: own.columns.len() });
        for (waiting, (runs, sign)) in waiting.iter_mut().zip([(&u.0, 1.0), (&v, -1.0)]) {
            for Progress { run, columns_left } in std::mem::take(&mut waiting[run]) {
                let left = sums.add_products(&runs[run], columns_left, sign);
                if let Some(&next) = left.last() {
                    waiting[run_of[next as usize] as usize].push(Progress { run, columns_left: left.len() });
                }
            }
        }
        let Some(rows) = eliminated(sums.significant(sizes, negligible)) else { return Ok(None) };
        if let Some(&next) = rows.earlier().last() {
            waiting[1][run_of[next as usize] as usize].push(Progress { run, columns_left: rows.earlier().len() });
        }
        v[run] = rows;
    }
    Ok(Some(Triangular(v)))
}

/// A finished run, and how many of its columns have yet to take their share of it.
#[derive(Debug, Clone, Copy)]
struct Progress {
    run: usize,
    columns_left: usize,
}

/// Some consecutive rows of `U' U + D`, less what the later rows of `V` account for.
struct RowSums {
    first: usize,
    count: usize,
    /// Those of `U` come first.
    columns: Vec<u32>,
    required: usize,
    /// For every column, its place in `columns`.
    places: Vec<Option<u32>>,
    /// Column after column.
    values: Vec<f64>,
    /// Room for one row of products, and for where its entries go.
    products: Vec<f64>,
    offsets: Vec<usize>,
}

impl RowSums {
    fn new(size: usize) -> Self {
        let (columns, values, products, offsets) = Default::default();
        Self { first: 0, count: 0, columns, required: 0, places: vec![None; size], values, products, offsets }
    }

    fn start(&mut self, own: &RowRun, diagonal: &[f64]) {
        self.columns.drain(..).for_each(|column| self.places[column as usize] = None);
        self.values.clear();
        (self.first, self.count) = (own.columns[own.earlier().len()] as usize, own.len());
        self.required = own.columns.len();
        for &column in &own.columns {
            let offset = self.offset(column);
            if let Some(row) = (column as usize).checked_sub(self.first) {
                self.values[offset + row] = diagonal[column as usize];
            }
        }
    }

    /// Where a column starts in `values`.
    #[inline(always)]
    fn offset(&mut self, column: u32) -> usize {
        let place = self.places[column as usize].get_or_insert_with(|| {
            self.columns.push(column);
            self.values.resize(self.columns.len() * self.count, 0.0);
            self.columns.len() as u32 - 1
        });
        *place as usize * self.count
    }

    /// Adds these rows of `sign rows' rows`, given how many of its columns are not later. Returns the earlier ones.
    fn add_products<'a>(&mut self, rows: &'a RowRun, columns_left: usize, sign: f64) -> &'a [u32] {
        let columns = &rows.columns[..columns_left];
        let earlier = columns.partition_point(|&column| (column as usize) < self.first);
        self.offsets.clear();
        for &column in columns {
            let offset = self.offset(column);
            self.offsets.push(offset);
        }
        vectorised(
            #[inline(always)]
            || {
                for (own, &column) in columns.iter().enumerate().skip(earlier) {
                    self.products.clear();
                    self.products.resize(own + 1, 0.0);
                    for row in rows.values.chunks(rows.columns.len()) {
                        add_scaled(&mut self.products, sign * row[own], row);
                    }
                    let values = &mut self.values[column as usize - self.first..];
                    self.offsets.iter().zip(&self.products).for_each(|(&offset, product)| values[offset] += product);
                }
            },
        );
        &columns[..earlier]
    }

    fn significant(&self, sizes: &[f64], negligible: f64) -> RowRun {
        let matters = |&(place, column): &(usize, u32)| {
            let mut entries = self.values[place * self.count..][..self.count].iter().zip(&sizes[self.first..]);
            place < self.required
                || entries.any(|(entry, size)| entry.abs() * size * sizes[column as usize] > negligible)
        };
        let mut kept: Vec<(usize, u32)> = self.columns.iter().copied().enumerate().filter(matters).collect();
        kept.sort_by_key(|&(_, column)| column);
        let mut values = Vec::with_capacity(self.count * kept.len());
        for row in 0..self.count {
            values.extend(kept.iter().map(|&(place, _)| self.values[place * self.count + row]));
        }
        RowRun { columns: kept.iter().map(|&(_, column)| column).collect(), values }
    }
}

/// Cholesky's method within one run, from its last row up.
fn eliminated(mut rows: RowRun) -> Option<RowRun> {
    let (width, earlier) = (rows.columns.len(), rows.earlier().len());
    for last in (0..rows.len()).rev() {
        let (above, row) = rows.values[..(last + 1) * width].split_at_mut(last * width);
        let pivot = Some(row[earlier + last]).filter(|&pivot| pivot > 0.0)?;
        let scale = pivot.sqrt().recip();
        row.iter_mut().for_each(|entry| *entry *= scale);
        for (own, other) in (earlier..).zip(above.chunks_mut(width)) {
            add_scaled(&mut other[..=own], -row[own], row);
        }
    }
    Some(rows)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::numeric::random::{normal, sample, stream};

    /// 120 rows in runs of three, each with up to five earlier columns; and a diagonal.
    pub fn example() -> (Triangular, Vec<f64>) {
        let mut rng = stream(1, &[]);
        let mut rows = |first: usize| {
            let columns: Vec<usize> = sample(first, 5, first as u64).into_iter().chain(first..first + 3).collect();
            let mut values = Vec::new();
            for row in first..first + 3 {
                values
                    .extend(columns.iter().map(|&j| f64::from(j == row) + f64::from(j < row) * 0.3 * normal(&mut rng)));
            }
            RowRun { columns: columns.iter().map(|&column| column as u32).collect(), values }
        };
        (Triangular((0..120).step_by(3).map(&mut rows).collect()), (0..120).map(|i| f64::from(i % 3)).collect())
    }

    #[test]
    fn with_nothing_left_out_it_inverts_the_matrix() {
        let (u, diagonal) = example();
        let v = factor(&u, &diagonal, &[1.0; 120], 0.0, &Monitor::default()).unwrap().unwrap();
        let x: Vec<f64> = (0..120).map(|i| f64::from(i).sin()).collect();
        let mut y = u.transposed_times(&u.times(&x));
        (0..120).for_each(|i| y[i] += diagonal[i] * x[i]);
        v.solve_transposed(&mut y);
        v.solve(&mut y);
        assert!(x.iter().zip(y).all(|(x, y)| (x - y).abs() < 1e-11));
    }
}
