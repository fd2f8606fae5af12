//! Which cycle a series may have.

use crate::model::{LevelTerm, Term, YEAR};
use crate::monitor::Monitor;
use crate::numeric::stats::mean_square;
use crate::observations::{Observations, Sampling};
use crate::space::Coordinate;
use crate::trend::Trend;

/// The periods of a day, a week and a year in dates; and of a year or a day in the units that times are counted in.
const IN_DATES: [f64; 3] = [1.0, 7.0, YEAR];
const IN_NUMBERS: [f64; 6] = [1.0, 4.0, 12.0, 24.0, YEAR / 7.0, YEAR];

/// A cycle shows if the series has so many of them, and so many steps in each.
const FEWEST_CYCLES: f64 = 1.25;
const FEWEST_STEPS: f64 = 2.5;

/// Of the usual cycles that the series could show, the one that explains most.
pub fn likeliest(observations: &Observations) -> Option<Term> {
    let Observations { sites, frame, .. } = observations;
    let step = Sampling::new(sites, frame).stride(Coordinate::Time).step;
    let periods: &[f64] = if sites.space.is_dated { &IN_DATES } else { &IN_NUMBERS };
    let shown =
        periods.iter().filter(|&period| (FEWEST_STEPS * step..=frame.time.length() / FEWEST_CYCLES).contains(period));
    let left = |term: Term| {
        let terms = [Term::Level(LevelTerm::LinearInTime), term.clone()];
        (mean_square(Trend::new(&terms, None, observations, &Monitor::default()).least_squares(observations).0), term)
    };
    let tried = shown.map(|&period| left(Term::Level(LevelTerm::Cycle(period))));
    tried.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, term)| term)
}
