//! Coordinates under which a matrix of sills stays valid wherever the search goes.
//!
//! Each cross-sill moves as a partial correlation, given the variables before it. Any such numbers from -1 to 1 make a
//! valid correlation matrix (Lewandowski, Kurowicka and Joe 2009).

use crate::model::{Role, Slot, lower_triangle};

/// The slots of one matrix: its lower triangle, row by row.
#[derive(Debug, Clone, Copy)]
pub struct CrossSills {
    first: usize,
    size: usize,
}

impl CrossSills {
    /// The matrices among some slots that have free cross-sills.
    pub fn find(slots: &[Slot], size: usize) -> Vec<Self> {
        let starts = slots.windows(2).enumerate().filter(|(_, pair)| pair[1].role == Role::Entry(1, 0));
        starts.map(|(first, _)| Self { first, size }).collect()
    }

    fn slot(self, row: usize, column: usize) -> usize {
        self.first + row * (row + 1) / 2 + column
    }

    /// Replaces the partial correlations among the slots' `values` by cross-sills.
    pub fn to_covariances(self, values: &mut [f64]) {
        self.convert(values, |partial, reach, explained, unit| (partial, unit * (explained + partial * reach)));
    }

    /// The reverse.
    pub fn to_partial_correlations(self, values: &mut [f64]) {
        self.convert(values, |covariance, reach, explained, unit| {
            let partial =
                if unit * reach > 0.0 { ((covariance / unit - explained) / reach).clamp(-1.0, 1.0) } else { 0.0 };
            (partial, partial)
        });
    }

    /// Builds the Cholesky factor of the correlations. A correlation is what the earlier variables have `explained`,
    /// plus the partial one times its `reach`. `step` gets a slot's value with these and the product of the standard
    /// deviations, and returns the partial correlation and the slot's new value.
    fn convert(self, values: &mut [f64], step: impl Fn(f64, f64, f64, f64) -> (f64, f64)) {
        let mut factor = vec![vec![0.0_f64; self.size]; self.size];
        for (row, column) in lower_triangle(self.size) {
            let left = (1.0 - factor[row].iter().map(|entry| entry * entry).sum::<f64>()).max(0.0).sqrt();
            if row == column {
                factor[row][row] = left;
                continue;
            }
            let explained = (0..column).map(|k| factor[row][k] * factor[column][k]).sum();
            let unit = values[self.slot(row, row)].sqrt() * values[self.slot(column, column)].sqrt();
            let (partial, value) = step(values[self.slot(row, column)], left * factor[column][column], explained, unit);
            (factor[row][column], values[self.slot(row, column)]) = (partial * left, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Scalar, SillMatrix};

    #[test]
    fn any_partial_correlations_give_a_valid_matrix_and_come_back() {
        let matrix = CrossSills { first: 0, size: 3 };
        let given = [4.0, 0.9, 1.0, -0.95, 0.8, 9.0];
        let mut values = given;
        matrix.to_covariances(&mut values);
        // The textbook recursion: r(2,1) = r(2,1|0) sqrt((1 - r(1,0)^2) (1 - r(2,0)^2)) + r(1,0) r(2,0).
        let correlation = 0.8 * ((1.0 - 0.81_f64) * (1.0 - 0.9025)).sqrt() - 0.9 * 0.95;
        assert!((values[4] - 3.0 * correlation).abs() < 1e-12);
        assert!(SillMatrix::from_fn(3, |row, column| Scalar::Fixed(values[matrix.slot(row, column)])).is_valid());
        matrix.to_partial_correlations(&mut values);
        assert!(values.iter().zip(given).all(|(found, given)| (found - given).abs() < 1e-12));
    }
}
