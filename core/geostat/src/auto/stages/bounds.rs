//! Bounds that keep a map plausible, where the user has given none.

use crate::auto::draft::ModelDraft;
use crate::auto::{Evidence, Idea, Verdict};
use crate::error::Result;
use crate::model::{Bounds, Model, Transform, Variable};
use crate::monitor::Monitor;
use crate::numeric::stats::{median, span, variance};
use crate::observations::{Interval, Observations};
use crate::transform::Scores;

/// Values without negatives are taken for amounts if the least is within this many standard deviations of zero.
const NEAR_ZERO: f64 = 2.0;

/// A skewed distribution ends this share of the way from the median to the largest value beyond that value.
const HEADROOM: f64 = 0.25;
/// A value with an error may truly be so many of those larger.
const ERRORS_ABOVE: f64 = 3.0;
/// Of values that are only known to exceed a limit, the largest is taken to be one in this many times their number.
const RARITY: f64 = 100.0;

pub fn run(ModelDraft { options, observations, base, .. }: &mut ModelDraft, _: &Monitor) -> Result<Vec<Verdict>> {
    base.bounds = completed(options.bounds, base.transform, observations);
    let lower = base.bounds.lower.filter(|_| options.bounds.lower.is_none());
    let upper = base.bounds.upper.filter(|_| options.bounds.upper.is_none());
    let lower = lower.map(|bound| Verdict::new(Idea::LowerBound(bound), [Evidence::NearZero], true));
    Ok(lower
        .into_iter()
        .chain(upper.map(|bound| Verdict::new(Idea::UpperBound(bound), [Evidence::LongTail], true)))
        .collect())
}

/// A model with the bounds that it would get.
pub fn with_bounds(draft: &ModelDraft, model: Model) -> Model {
    Model { bounds: completed(draft.options.bounds, model.transform, &draft.observations), ..model }
}

/// The `given` bounds, with those that the values and their transform call for. These contradict no observation.
pub fn completed(given: Bounds, transform: Transform, table: &Observations) -> Bounds {
    let can_be_negative = match transform {
        Transform::Log { shift } | Transform::BoxCox { shift, .. } => shift > 0.0,
        other => other == Transform::None,
    };
    let values = table.imputed();
    let is_amount = (0.0..NEAR_ZERO * variance(&values).sqrt()).contains(&span(values).0);
    Bounds {
        lower: given.lower.or((can_be_negative && is_amount).then_some(0.0)),
        upper: given.upper.or_else(|| upper_bound(transform, table)),
    }
}

/// Under a power the mean grows without limit with the variance, so it ends a little above the largest value.
pub fn upper_bound(transform: Transform, table: &Observations) -> Option<f64> {
    let (Transform::Log { .. } | Transform::BoxCox { .. }) = transform else { return None };
    let Scores { anamorphosis, marginal, .. } =
        Scores::new(&Variable { transform, ..Variable::default() }, table, &Monitor::default()).ok()?;
    let is_open = |row: usize| table.row(row).value.interval().upper.is_infinite();
    let level = 1.0 - 1.0 / (RARITY * (0..table.len()).filter(|&row| is_open(row)).count() as f64);
    let largest = |row: usize| match table.values[row] {
        limit if is_open(row) => {
            anamorphosis.back(marginal.quantile_within(Interval::above(anamorphosis.forward(limit)), level))
        }
        value => value + ERRORS_ABOVE * table.errors.get(row),
    };
    let most = span((0..table.len()).map(largest)).1;
    Some(most + HEADROOM * (most - median(table.imputed())))
}
