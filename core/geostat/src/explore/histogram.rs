//! Values in classes of equal width.

use crate::numeric::stats::span;

/// Which values fall in each class.
#[derive(Debug, Clone)]
pub struct Histogram {
    low: f64,
    width: f64,
    members: Vec<Vec<usize>>,
}

impl Histogram {
    /// Over the values' own span, with as many classes as suit their number.
    pub fn of(values: &[f64]) -> Self {
        Self::within(values, span(values.iter().copied()), values.len().isqrt().clamp(5, 40))
    }

    /// Values beyond the ends count in the outer classes, and NaN in none.
    pub fn within(values: &[f64], (low, high): (f64, f64), count: usize) -> Self {
        let width = if high > low { (high - low) / count as f64 } else { 1.0 };
        let mut members = vec![Vec::new(); count];
        for (index, value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            members[(((value - low) / width) as usize).min(count - 1)].push(index);
        }
        Self { low, width, members }
    }

    /// The two ends of each class, and the indices of its values.
    pub fn classes(&self) -> impl ExactSizeIterator<Item = (f64, f64, &[usize])> {
        let edge = |class: usize| self.low + self.width * class as f64;
        self.members.iter().enumerate().map(move |(class, members)| (edge(class), edge(class + 1), &members[..]))
    }
}
