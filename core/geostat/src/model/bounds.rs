//! What a quantity cannot pass.

use crate::error::{Error, Result};
use crate::observations::{Interval, Observations};

/// A measurement may pass a bound by so many of its errors.
const ERRORS_BEYOND: f64 = 5.0;

/// Bounds in the data's units. Whatever share of a predicted distribution lies beyond one is moved onto it, so means,
/// limits, probabilities and simulations all agree.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Bounds {
    /// The least possible value.
    pub lower: Option<f64>,
    /// The greatest possible value.
    pub upper: Option<f64>,
}

impl Bounds {
    /// Whether there is any.
    pub fn is_set(self) -> bool {
        self != Self::default()
    }

    /// The lower and the upper one, infinite if unset.
    pub fn ends(self) -> (f64, f64) {
        (self.lower.unwrap_or(f64::NEG_INFINITY), self.upper.unwrap_or(f64::INFINITY))
    }

    /// Refuses bounds that one variable's observations contradict. A limit beyond one need not.
    pub(crate) fn admit(self, table: &Observations) -> Result<()> {
        let (least, most) = self.ends();
        let contradicts = |&row: &usize| {
            let (Interval { lower, upper }, slack) =
                (table.row(row).value.interval(), ERRORS_BEYOND * table.errors.get(row));
            upper + slack < least || lower - slack > most
        };
        self.check(&(0..table.len()).filter(contradicts).map(|row| table.values[row]).collect::<Vec<_>>())
    }

    /// Refuses bounds that leave no room, or that some of the `values` pass.
    pub fn check(self, values: &[f64]) -> Result<()> {
        let (lower, upper) = self.ends();
        if lower >= upper || lower.is_nan() || upper.is_nan() {
            return Err(Error::EmptyBounds { lower, upper });
        }
        let mut beyond = values.iter().filter(|&&value| value < lower || value > upper);
        beyond.next().map_or(Ok(()), |&example| Err(Error::BeyondBounds { count: 1 + beyond.count(), example }))
    }
}
