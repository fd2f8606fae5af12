//! `2 (h/2)^v K_v(h) / Gamma(v)`, whose smoothness `v` sets how often the field is differentiable.

use std::sync::Arc;

use rand_pcg::Pcg64Mcg;

use super::correlation::{Correlation, Frequency, HIGHEST_FREQUENCY, of_distance};
use super::matern_table::MaternTable;
use crate::numeric::simd::exp_neg;

pub const DEFAULT_SMOOTHNESS: f64 = 1.5;

#[derive(Debug, Clone, PartialEq)]
pub struct Matern {
    smoothness: f64,
    /// `None` where the correlation is elementary: for 1/2, 3/2 and 5/2.
    table: Option<Arc<MaternTable>>,
}

impl Matern {
    pub fn new(smoothness: f64) -> Self {
        let is_elementary = [0.5, 1.5, 2.5].contains(&smoothness);
        Self { smoothness, table: (!is_elementary).then(|| Arc::new(MaternTable::new(smoothness))) }
    }
}

impl Default for Matern {
    fn default() -> Self {
        Self::new(DEFAULT_SMOOTHNESS)
    }
}

impl Correlation for Matern {
    fn apply(&self, squared: &mut [f64]) {
        match (&self.table, self.smoothness) {
            (Some(table), _) => of_distance(
                squared,
                #[inline(always)]
                |h| table.at(h),
            ),
            (None, 0.5) => of_distance(squared, exp_neg),
            (None, 1.5) => of_distance(
                squared,
                #[inline(always)]
                |h| (1.0 + h) * exp_neg(h),
            ),
            (None, _) => of_distance(
                squared,
                #[inline(always)]
                |h| (1.0 + h + h * h * (1.0 / 3.0)) * exp_neg(h),
            ),
        }
    }

    fn with_smoothness(self, smoothness: f64) -> Self {
        Self::new(smoothness)
    }

    fn screens_well(&self) -> bool {
        self.smoothness <= 0.5
    }

    fn frequency(&self, tail: f64, _: &mut Pcg64Mcg) -> Option<Frequency> {
        Frequency::exact((tail.powf(-1.0 / self.smoothness) - 1.0).sqrt())
    }

    fn gaussian_rate(&self, tail: f64) -> Option<f64> {
        Some(0.25 / puruspe::invgammp(tail, self.smoothness).max(HIGHEST_FREQUENCY.powi(-2)))
    }
}
