//! Plain values in the place of censored ones, for what needs only the distribution of all the values.

use super::{Interval, Observations};
use crate::numeric::stats::{median, sorted};

impl Observations {
    /// The number of rows that are censored.
    pub fn censored_count(&self) -> usize {
        self.intervals.entries().count()
    }

    /// The values, with the censored ones spread evenly over those that lie in their interval. This gives the
    /// distribution of Kaplan and Meier (1958) in the form of Efron (1967). Beyond the last limit it has nothing to go by.
    /// There they spread evenly down to zero if that is a positive detection limit, and otherwise in an exponential tail.
    pub(crate) fn imputed(&self) -> Vec<f64> {
        let mut values = self.values.clone();
        let mut known = sorted((0..self.len()).filter(|&row| self.intervals.get(row).is_none()).map(|row| values[row]));
        let mut censored: Vec<(usize, Interval)> =
            self.intervals.entries().filter_map(|(row, interval)| Some((row, interval?))).collect();
        // The narrowest come first, since they then count among the values of the wider ones.
        censored.sort_by(|(_, a), (_, b)| a.upper.total_cmp(&b.upper).then(b.lower.total_cmp(&a.lower)));
        let (mut merged, [downwards, upwards]) = (known.len(), [-1.0, 1.0].map(|side| self.mean_excess(side)));
        for (index, alike) in censored.chunk_by(|a, b| a.1 == b.1).enumerate() {
            let Interval { lower, upper } = alike[0].1;
            let ready = &known[..merged];
            let within =
                &ready[ready.partition_point(|&v| v <= lower)..ready.partition_point(|&v| v < upper || v <= lower)];
            for (rank, &(row, _)) in alike.iter().enumerate() {
                let share = if alike.len() > 1 { (rank as f64 + 0.5) / alike.len() as f64 } else { scattered(index) };
                values[row] = match within {
                    [] if lower.is_infinite() && upper > 0.0 => share * upper,
                    [] if lower.is_infinite() => upper + downwards * share.ln(),
                    [] if upper.is_infinite() => lower - upwards * share.ln(),
                    [] => values[row],
                    _ => within[(share * within.len() as f64) as usize],
                };
            }
            known.extend(alike.iter().map(|&(row, _)| values[row]));
            // With a limit for each sample, sorting after every one would take too long.
            if 100 * (known.len() - merged) > merged {
                known.sort_by(f64::total_cmp);
                merged = known.len();
            }
        }
        values
    }

    /// The likeliest mean of an exponential tail through the outer half of the exact values, on the `side` 1 or -1. A
    /// censored one counts as far as its limit.
    fn mean_excess(&self, side: f64) -> f64 {
        let exact = (0..self.len()).filter(|&row| self.intervals.get(row).is_none()).map(|row| side * self.values[row]);
        let (start, count) = (median(exact.clone()), exact.count());
        let excess: f64 = sorted(self.values.iter().map(|value| (side * value - start).max(0.0))).iter().sum();
        excess / (0.5 * count as f64).max(1.0)
    }
}

/// Shares that spread evenly over any run of indices.
fn scattered(index: usize) -> f64 {
    (0.5 + std::f64::consts::FRAC_1_SQRT_2 * index as f64).fract()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn imputed_values_have_the_distribution_of_kaplan_and_meier() {
        // Two below 1, the values 2 and 3, four below 4, and 5. By the product limit, F(1) = 8/9 * 3/4 * 2/3 = 4/9.
        let values = [1.0, 1.0, 2.0, 3.0, 4.0, 4.0, 4.0, 4.0, 5.0];
        let x: Vec<f64> = (0..9).map(f64::from).collect();
        let mut table = Observations::from_arrays(&x, &x, &values).unwrap();
        table.intervals = values.iter().map(|&v| (v == 1.0 || v == 4.0).then_some(Interval::below(v))).collect();
        assert_eq!(sorted(table.imputed()), [0.25, 0.25, 0.75, 0.75, 2.0, 2.0, 3.0, 3.0, 5.0]);
    }
}
