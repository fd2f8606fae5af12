//! The mean as a linear function of coordinates, zones and covariables.
//!
//! Columns are centred and scaled on the observations, since polynomials of UTM-sized coordinates are
//! otherwise singular. [`Trend::coefficients`] converts back.

use faer::{Mat, MatRef};
use serde::Serialize;

use crate::geometry::{NO_ZONE, ZoneId};
use crate::model::Term;
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::stats;
use crate::observations::{Frame, Observations, Sites};

/// Columns are scaled to about 1. One is collinear when what is new in it is smaller than this.
const COLLINEAR: f64 = 1e-5;

#[derive(Debug, Clone)]
enum Regressor {
    Monomial(i32, i32),
    Zone { id: ZoneId, name: String },
    Covariable { name: String, centre: f64, scale: f64 },
}

impl Regressor {
    fn name(&self) -> String {
        match self {
            Self::Monomial(x, y) => Term::Monomial(*x, *y).to_string(),
            Self::Zone { name, .. } => format!("zone {name}"),
            Self::Covariable { name, .. } => name.clone(),
        }
    }
}

/// An estimated coefficient, for coordinates and covariables in their own units.
#[derive(Debug, Clone, Serialize)]
pub struct Coefficient {
    /// What it multiplies.
    pub term: String,
    /// By generalised least squares.
    pub estimate: f64,
    /// Given the covariance.
    pub std_error: f64,
}

/// The columns of the design matrix `F` that the observations can tell apart.
#[derive(Debug, Clone)]
pub struct Trend {
    columns: Vec<Regressor>,
    needs_zone: bool,
    frame: Frame,
    /// The part of the mean that is known. With simple kriging it is all of it, and `F` has no columns.
    pub(crate) known_mean: f64,
}

impl Trend {
    /// Leaves out, with a warning, each term that those before it explain.
    pub(crate) fn new(terms: &[Term], known_mean: Option<f64>, observations: &Observations, monitor: &Monitor) -> Self {
        let mut columns = if known_mean.is_some() { Vec::new() } else { vec![Regressor::Monomial(0, 0)] };
        for term in terms {
            match term {
                Term::Monomial(x, y) => columns.push(Regressor::Monomial(*x, *y)),
                Term::Zone => columns.extend(zone_columns(observations)),
                Term::Covariable(name) => {
                    let values: Vec<f64> =
                        (0..observations.len()).map(|i| observations.sites.covariable(name, i)).collect();
                    // Scaling by the spread alone would blow the rounding of a constant up into a term.
                    let centre = stats::mean(&values);
                    let scale = stats::variance(&values).sqrt().max(1e-4 * centre.abs()).max(1e-150);
                    columns.push(Regressor::Covariable { name: name.clone(), centre, scale });
                }
            }
        }
        let needs_zone = terms.contains(&Term::Zone);
        let all = Self { columns, needs_zone, frame: observations.frame, known_mean: known_mean.unwrap_or(0.0) };
        let kept = ThinQr::with_floor(
            all.design(&observations.sites).as_ref(),
            COLLINEAR * (observations.len() as f64).sqrt(),
        )
        .kept;
        for (_, column) in all.columns.iter().enumerate().filter(|(index, _)| !kept.contains(index)) {
            monitor.notify(match column {
                Regressor::Zone { name, id } if !observations.sites.zones.contains(id) => {
                    Notice::EmptyZone { zone: name.clone() }
                }
                _ => Notice::Collinear { term: column.name() },
            });
        }
        Self { columns: kept.iter().map(|&index| all.columns[index].clone()).collect(), ..all }
    }

    /// The number of coefficients.
    pub(crate) fn size(&self) -> usize {
        self.columns.len()
    }

    /// Only the constant, or nothing for a known mean.
    pub(crate) fn constant_part(&self) -> Self {
        Self { columns: self.columns.iter().take(1).cloned().collect(), ..*self }
    }

    /// Whether a site has its zone and all the covariables.
    pub(crate) fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        let has_value = |column: &Regressor| match column {
            Regressor::Covariable { name, .. } => !sites.covariable(name, site).is_nan(),
            Regressor::Monomial(..) | Regressor::Zone { .. } => true,
        };
        self.columns.iter().all(has_value) && !(self.needs_zone && sites.zones[site] == NO_ZONE)
    }

    /// `F`: a row per site.
    pub(crate) fn design(&self, sites: &Sites) -> Mat<f64> {
        let mut design = Mat::zeros(sites.len(), self.size());
        for (j, column) in self.columns.iter().enumerate() {
            for (i, entry) in design.col_as_slice_mut(j).iter_mut().enumerate() {
                *entry = match column {
                    Regressor::Monomial(0, 0) => 1.0,
                    Regressor::Monomial(x, y) => {
                        let scaled = (sites.points[i] - self.frame.centre) / self.frame.diameter;
                        scaled.x.powi(*x) * scaled.y.powi(*y)
                    }
                    Regressor::Zone { id, .. } => f64::from(sites.zones[i] == *id),
                    Regressor::Covariable { name, centre, scale } => (sites.covariable(name, i) - centre) / scale,
                };
            }
        }
        design
    }

    /// The mean at each site, for each column of coefficients.
    pub(crate) fn evaluate(&self, sites: &Sites, coefficients: MatRef<f64>) -> Mat<f64> {
        let design = self.design(sites);
        let mean = |i, c| (0..self.size()).fold(self.known_mean, |sum, j| sum + design[(i, j)] * coefficients[(j, c)]);
        Mat::from_fn(sites.len(), coefficients.ncols(), mean)
    }

    /// The residuals and the coefficients of ordinary least squares.
    pub(crate) fn least_squares(&self, observations: &Observations) -> (Vec<f64>, Vec<f64>) {
        let mut residuals: Vec<f64> = observations.values.iter().map(|value| value - self.known_mean).collect();
        let coefficients = ThinQr::new(self.design(&observations.sites).as_ref()).solve(&mut residuals);
        (residuals, coefficients)
    }

    /// Converts `estimates` from the QR of the whitened design into the data's own units.
    pub(crate) fn coefficients(&self, estimates: &[f64], qr: &ThinQr) -> Vec<Coefficient> {
        // Each row expresses one coefficient in own units as a combination of the scaled ones.
        let mut rows: Vec<(String, Vec<f64>)> = Vec::new();
        for (j, column) in self.columns.iter().enumerate() {
            for (term, factor) in self.expand(column) {
                let row = rows.iter().position(|(name, _)| *name == term).unwrap_or_else(|| {
                    rows.push((term, vec![0.0; self.size()]));
                    rows.len() - 1
                });
                rows[row].1[j] += factor;
            }
        }
        let coefficient = |(term, row): (String, Vec<f64>)| Coefficient {
            term,
            estimate: row.iter().zip(estimates).map(|(factor, estimate)| factor * estimate).sum(),
            std_error: qr.row_in_q(|j| row[j]).iter().map(|v| v * v).sum::<f64>().sqrt(),
        };
        rows.into_iter().map(coefficient).collect()
    }

    /// A scaled column as a sum of unscaled terms.
    fn expand(&self, column: &Regressor) -> Vec<(String, f64)> {
        let Frame { centre, diameter, .. } = self.frame;
        let binomial = |n: i32, k: i32| (0..k).fold(1.0, |product, i| product * f64::from(n - i) / f64::from(i + 1));
        let part = |n: i32, k: i32, shift: f64| binomial(n, k) * (-shift).powi(n - k) / diameter.powi(n);
        match *column {
            Regressor::Monomial(x, y) => (0..=x)
                .flat_map(|i| (0..=y).map(move |j| (i, j)))
                .map(|(i, j)| (Term::Monomial(i, j).to_string(), part(x, i, centre.x) * part(y, j, centre.y)))
                .collect(),
            Regressor::Zone { .. } => vec![(column.name(), 1.0)],
            Regressor::Covariable { centre, scale, .. } => {
                vec![(Term::Monomial(0, 0).to_string(), -centre / scale), (column.name(), 1.0 / scale)]
            }
        }
    }
}

/// An indicator for each zone but the best sampled, which the constant stands for.
fn zone_columns(observations: &Observations) -> Vec<Regressor> {
    let baseline = observations.best_sampled_zone();
    let others = (0..).zip(observations.geology.zones.names()).filter(|&(id, _)| Some(id as usize) != baseline);
    others.map(|(id, name)| Regressor::Zone { id, name: name.clone() }).collect()
}
