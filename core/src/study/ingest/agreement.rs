//! Whether a covariable's field and its raster say the same at the samples.

use terrakrige_geostat::rounded;
use terrakrige_geostat::space::wrapped;
use terrakrige_geostat::stats::{mean, median, variance};

/// Amounts disagree if they typically differ by this share of their standard deviation. A station's height and an
/// elevation model do so by a tenth or two.
const MOST_DIFFERENCE: f64 = 0.5;

/// Directions disagree if they typically differ by so many degrees, and classes if they do at this share of the samples.
const MOST_DEGREES: f64 = 30.0;
const MOST_UNLIKE: f64 = 0.3;

#[derive(Debug, Clone, Copy)]
pub enum CovariableKind {
    Amounts,
    Classes,
    /// Directions without a sense.
    Axes,
}

impl CovariableKind {
    /// The row at which the two differ most, and how they differ; `None` if they agree.
    pub fn disagreement(self, field: &[f64], raster: &[f64]) -> Option<(usize, String)> {
        let rows: Vec<usize> = (0..field.len()).filter(|&row| !(field[row] + raster[row]).is_nan()).collect();
        let difference = |&row: &usize| match self {
            Self::Amounts => (field[row] - raster[row]).abs(),
            Self::Classes => f64::from(field[row] != raster[row]),
            Self::Axes => (wrapped(field[row] - raster[row] + 90.0, 180.0) - 90.0).abs(),
        };
        let worst = *rows.iter().max_by(|a, b| difference(a).total_cmp(&difference(b)))?;
        let typical = mean(&Vec::from_iter(rows.iter().map(difference)));
        let how = match self {
            Self::Classes => (typical > MOST_UNLIKE).then(|| format!("{:.0} % are in another class", 100.0 * typical)),
            Self::Axes => (typical > MOST_DEGREES).then(|| format!("they differ by {typical:.0}° on average")),
            Self::Amounts => {
                let spread = |values: &[f64]| variance(&Vec::from_iter(rows.iter().map(|&row| values[row]))).sqrt();
                let ratio = median(rows.iter().map(|&row| field[row] / raster[row]).filter(|ratio| ratio.is_finite()));
                let unexplained =
                    mean(&Vec::from_iter(rows.iter().map(|&row| (field[row] - ratio * raster[row]).abs())));
                let has_factor = (ratio - 1.0).abs() > 0.5 && unexplained < 0.1 * typical;
                (typical > MOST_DIFFERENCE * spread(field).max(spread(raster))).then(|| {
                    if has_factor {
                        format!("the field is about {} times the raster, as if in another unit", rounded(ratio))
                    } else {
                        format!("they differ by {} on average", rounded(typical))
                    }
                })
            }
        };
        Some((worst, how?))
    }
}
