//! Adding each group of trend terms that earns its charge and also predicts better.

use crate::auto::draft::ModelDraft;
use crate::auto::{Evidence, Idea, Verdict};
use crate::error::Result;
use crate::fit::Method;
use crate::model::{Model, Term};
use crate::monitor::Monitor;

/// Terms must bring the RMSE below this share.
const RMSE_TO_BEAT: f64 = 0.99;

pub fn run(draft: &mut ModelDraft, monitor: &Monitor) -> Result<Vec<Verdict>> {
    let mut groups: Vec<_> = draft.options.drifts.iter().map(|&name| vec![Term::Covariable(name.into())]).collect();
    groups.extend((draft.table.geology.zones.names().len() > 1).then(|| vec![Term::Zone]));
    groups.push(Term::polynomial(1));
    let (judge, steps, mut verdicts) = (&draft.judge, groups.len() + 1, Vec::new());
    let Some(mut current) = judge.assess(&draft.base, Method::Ml, &monitor.step(0, steps))? else {
        return Ok(verdicts);
    };
    for (index, terms) in groups.into_iter().enumerate() {
        let wider = Model { trend: [&draft.base.trend[..], &terms].concat(), ..draft.base.clone() };
        let Some(found) = judge.assess(&wider, Method::Ml, &monitor.step(index + 1, steps))? else { continue };
        let added = found.0.trend_size.saturating_sub(current.0.trend_size);
        let score = found.0.log_likelihood - current.0.log_likelihood - judge.charge() * added as f64;
        let ratio = found.1.rmse / current.1.rmse;
        let is_kept = added > 0 && score > 0.0 && ratio < RMSE_TO_BEAT;
        verdicts.push(Verdict::new(Idea::Trend(terms), [Evidence::Score(score), Evidence::RmseRatio(ratio)], is_kept));
        if is_kept {
            (draft.base, current) = (wider, found);
        }
    }
    draft.base_checks = current.1.checks;
    Ok(verdicts)
}
