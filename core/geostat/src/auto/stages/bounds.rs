//! Bounds that keep a map plausible, where the user has given none.

use crate::auto::draft::ModelDraft;
use crate::auto::{Evidence, Idea, Verdict};
use crate::error::Result;
use crate::model::Transform;
use crate::monitor::Monitor;
use crate::numeric::stats::{median, span, variance};

/// Values without negatives are taken for amounts if the least is within this many standard deviations of zero.
const NEAR_ZERO: f64 = 2.0;

/// A skewed distribution ends this share of the way from the median to the largest value beyond that value.
const HEADROOM: f64 = 0.25;

pub fn run(draft: &mut ModelDraft, _: &Monitor) -> Result<Vec<Verdict>> {
    let (values, mut bounds, mut verdicts) = (&draft.observations.values, draft.options.bounds, Vec::new());
    let (least, most) = span(values.iter().copied());
    let (can_be_negative, has_long_tail) = match draft.base.transform {
        Transform::Log { shift } | Transform::BoxCox { shift, .. } => (shift > 0.0, true),
        Transform::None => (true, false),
        Transform::NormalScore | Transform::Indicator { .. } => (false, false),
    };
    if bounds.lower.is_none() && can_be_negative && (0.0..NEAR_ZERO * variance(values).sqrt()).contains(&least) {
        verdicts.push(Verdict::new(Idea::LowerBound(*bounds.lower.insert(0.0)), [Evidence::NearZero], true));
    }
    if bounds.upper.is_none() && has_long_tail {
        let upper = bounds.upper.insert(most + HEADROOM * (most - median(values.iter().copied())));
        verdicts.push(Verdict::new(Idea::UpperBound(*upper), [Evidence::LongTail], true));
    }
    draft.base.bounds = bounds;
    Ok(verdicts)
}
