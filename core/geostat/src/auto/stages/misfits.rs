//! Setting aside a wild value. It would choose the covariance by itself, and a needle through its site serves it best.

use crate::auto::Verdict;
use crate::auto::draft::ModelDraft;
use crate::auto::judge::Judge;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::notice::Notice;

/// No z-score is this large by chance.
const WILD_Z: f64 = 5.0;

pub fn run(draft: &mut ModelDraft, _: &Monitor) -> Result<Vec<Verdict>> {
    let squares: Vec<f64> = draft.base_checks.iter().map(|check| check.zscore.powi(2).max(0.0)).collect();
    let least = (0.5 * squares.iter().sum::<f64>()).max(WILD_Z * WILD_Z);
    if let Some(row) = squares.iter().position(|&square| square > least) {
        let compared = &draft.judge.observations;
        draft.notices.push(Notice::Misfit { value: compared.values[row], at: compared.sites.points[row] });
        let others: Vec<usize> = (0..compared.len()).filter(|&other| other != row).collect();
        draft.judge = Judge::new(&compared.select(&others), draft.options.seed);
    }
    Ok(Vec::new())
}
