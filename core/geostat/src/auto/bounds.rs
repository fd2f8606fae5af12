//! Bounds that keep a map plausible, where the user has given none.

use super::selector::{Attempt, ModelSelector};
use crate::model::{Bounds, Transform};
use crate::numeric::stats::{median, span, variance};
use crate::rounding::rounded;

/// Values without negatives are taken for amounts if the least is within this many standard deviations of zero.
const NEAR_ZERO: f64 = 2.0;

/// A skewed distribution ends this share of the way from the median to the largest value beyond that value.
const HEADROOM: f64 = 0.25;

impl ModelSelector<'_> {
    /// Completes the `given` bounds to suit `all` values.
    pub(super) fn bounds(&mut self, given: Bounds, transform: Transform, all: &[f64]) -> Bounds {
        let (least, most) = span(all.iter().copied());
        let (can_be_negative, has_long_tail) = match transform {
            Transform::Log { shift } | Transform::BoxCox { shift, .. } => (shift > 0.0, true),
            Transform::None => (true, false),
            Transform::NormalScore | Transform::Indicator { .. } => (false, false),
        };
        let mut bounds = given;
        let mut record = |name: String, evidence: &str, parameter: &str| {
            let verdict = format!("kept; {parameter} sets another");
            self.attempts.push(Attempt { name, evidence: evidence.into(), verdict, is_kept: true });
        };
        if given.lower.is_none() && can_be_negative && (0.0..NEAR_ZERO * variance(all).sqrt()).contains(&least) {
            bounds.lower = Some(0.0);
            record("A lower bound of 0".into(), "the values come near zero, and none is negative", "LOWER_BOUND");
        }
        if given.upper.is_none() && has_long_tail {
            let upper = most + HEADROOM * (most - median(all.iter().copied()));
            bounds.upper = Some(upper);
            let evidence = "far from the samples, undoing the transform would give means far above all of them";
            record(format!("An upper bound of {}", rounded(upper)), evidence, "UPPER_BOUND");
        }
        bounds
    }
}
