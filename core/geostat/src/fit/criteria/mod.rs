//! What a fit can minimise.

pub mod likelihood;
pub mod objective;
pub mod pairs;
pub mod squares;

/// A criterion at one point.
#[derive(Debug, Clone)]
pub struct Evaluation {
    /// The negative log-likelihood, or its counterpart `N/2 ln(sum of squares)`.
    pub value: f64,
    pub residuals: Vec<f64>,
    /// The logarithm of each residual's standard deviation; empty for least squares.
    pub log_sd: Vec<f64>,
    /// The weight of a squared residual in `value`'s curvature.
    pub weight: f64,
    /// The slots that the criterion solved for by itself, with their values.
    pub solved: Vec<(usize, f64)>,
}
