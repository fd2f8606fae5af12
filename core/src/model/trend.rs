//! The mean as a linear function of coordinates, zones and covariables.
//!
//! Columns are centred and scaled on the observations, since polynomials of UTM-sized coordinates are
//! otherwise singular. [`Trend::coefficients`] converts back.

use std::fmt;

use faer::{Mat, MatRef};
use serde::Serialize;

use crate::geometry::{NO_ZONE, ZoneId};
use crate::monitor::Monitor;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::stats;
use crate::survey::{Frame, Sites, Survey};

/// Columns are scaled to about 1. One is collinear when what is new in it is smaller than this.
const COLLINEAR: f64 = 1e-5;

/// A term of the trend, beyond the constant.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Term {
    /// The powers of x and of y.
    Monomial(i32, i32),
    Zone,
    Covariable(String),
}

const MONOMIALS: [(i32, i32); 5] = [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];

impl Term {
    /// The names of [`MONOMIALS`], then of the zone term.
    pub const BUILT_IN: [&str; 6] = ["x", "y", "x^2", "x*y", "y^2", "zone"];

    pub fn named(name: &str) -> Self {
        match Self::BUILT_IN.iter().position(|&known| known == name) {
            Some(index) => MONOMIALS.get(index).map_or(Self::Zone, |&(x, y)| Self::Monomial(x, y)),
            None => Self::Covariable(name.into()),
        }
    }

    /// All monomials up to a total degree.
    pub fn polynomial(degree: i32) -> Vec<Self> {
        (1..=degree).flat_map(|total| (0..=total).map(move |y| Self::Monomial(total - y, y))).collect()
    }

    pub fn covariable(&self) -> Option<&str> {
        if let Self::Covariable(name) = self { Some(name) } else { None }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Monomial(0, 0) => f.write_str("constant"),
            Self::Monomial(x, y) => {
                let factors = [("x", *x), ("y", *y)].into_iter().filter(|&(_, power)| power > 0);
                let factor =
                    |(name, power): (&str, i32)| if power == 1 { name.into() } else { format!("{name}^{power}") };
                f.write_str(&factors.map(factor).collect::<Vec<String>>().join("*"))
            }
            Self::Zone => f.write_str("zone"),
            Self::Covariable(name) => f.write_str(name),
        }
    }
}

/// The terms in a text such as `linear, elevation`.
pub fn parse_terms(text: &str) -> Vec<Term> {
    let terms = |name| match name {
        "" | "1" | "none" | "constant" => Vec::new(),
        "linear" => Term::polynomial(1),
        "quadratic" => Term::polynomial(2),
        name => vec![Term::named(name)],
    };
    text.split([',', ';', '+']).map(str::trim).flat_map(terms).collect()
}

#[derive(Debug, Clone)]
enum Column {
    Monomial(i32, i32),
    Zone { id: ZoneId, name: String },
    Covariable { name: String, centre: f64, scale: f64 },
}

impl Column {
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
    pub term: String,
    pub estimate: f64,
    pub std_error: f64,
}

/// The columns of the design matrix `F` that the observations can tell apart.
#[derive(Debug, Clone)]
pub struct Trend {
    columns: Vec<Column>,
    needs_zone: bool,
    frame: Frame,
    /// The part of the mean that is known. With simple kriging it is all of it, and `F` has no columns.
    pub known_mean: f64,
}

impl Trend {
    /// Leaves out, with a warning, each term that those before it explain.
    pub fn new(terms: &[Term], known_mean: Option<f64>, survey: &Survey, monitor: &Monitor) -> Self {
        let mut columns = if known_mean.is_some() { Vec::new() } else { vec![Column::Monomial(0, 0)] };
        for term in terms {
            match term {
                Term::Monomial(x, y) => columns.push(Column::Monomial(*x, *y)),
                Term::Zone => columns.extend(zone_columns(survey)),
                Term::Covariable(name) => {
                    let values: Vec<f64> = (0..survey.len()).map(|i| survey.sites.covariable(name, i)).collect();
                    // Scaling by the spread alone would blow the rounding of a constant up into a term.
                    let centre = stats::mean(&values);
                    let scale = stats::variance(&values).sqrt().max(1e-4 * centre.abs()).max(1e-150);
                    columns.push(Column::Covariable { name: name.clone(), centre, scale });
                }
            }
        }
        let needs_zone = terms.contains(&Term::Zone);
        let all = Self { columns, needs_zone, frame: survey.frame, known_mean: known_mean.unwrap_or(0.0) };
        let kept =
            ThinQr::with_floor(all.design(&survey.sites).as_ref(), COLLINEAR * (survey.len() as f64).sqrt()).kept;
        for (_, column) in all.columns.iter().enumerate().filter(|(index, _)| !kept.contains(index)) {
            monitor.warn(match column {
                Column::Zone { name, id } if !survey.sites.zones.contains(id) => {
                    format!("Zone \"{name}\" has no observations, so it takes the mean of the best-sampled zone.")
                }
                _ => format!(
                    "The trend term \"{}\" is collinear with the terms before it and is left out.",
                    column.name()
                ),
            });
        }
        Self { columns: kept.iter().map(|&index| all.columns[index].clone()).collect(), ..all }
    }

    /// The number of coefficients.
    pub fn size(&self) -> usize {
        self.columns.len()
    }

    /// Only the constant, or nothing for a known mean.
    pub fn constant_part(&self) -> Self {
        Self { columns: self.columns.iter().take(1).cloned().collect(), ..*self }
    }

    /// Whether a site has its zone and all the covariables.
    pub fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        let has_value = |column: &Column| match column {
            Column::Covariable { name, .. } => !sites.covariable(name, site).is_nan(),
            Column::Monomial(..) | Column::Zone { .. } => true,
        };
        self.columns.iter().all(has_value) && !(self.needs_zone && sites.zones[site] == NO_ZONE)
    }

    /// `F`: a row per site.
    pub fn design(&self, sites: &Sites) -> Mat<f64> {
        let mut design = Mat::zeros(sites.len(), self.size());
        for (j, column) in self.columns.iter().enumerate() {
            for (i, entry) in design.col_as_slice_mut(j).iter_mut().enumerate() {
                *entry = match column {
                    Column::Monomial(0, 0) => 1.0,
                    Column::Monomial(x, y) => {
                        let scaled = (sites.points[i] - self.frame.centre) / self.frame.diameter;
                        scaled.x.powi(*x) * scaled.y.powi(*y)
                    }
                    Column::Zone { id, .. } => f64::from(sites.zones[i] == *id),
                    Column::Covariable { name, centre, scale } => (sites.covariable(name, i) - centre) / scale,
                };
            }
        }
        design
    }

    /// The mean at each site, for each column of coefficients.
    pub fn evaluate(&self, sites: &Sites, coefficients: MatRef<f64>) -> Mat<f64> {
        let design = self.design(sites);
        let mean = |i, c| (0..self.size()).fold(self.known_mean, |sum, j| sum + design[(i, j)] * coefficients[(j, c)]);
        Mat::from_fn(sites.len(), coefficients.ncols(), mean)
    }

    /// The residuals and the coefficients of ordinary least squares.
    pub fn least_squares(&self, survey: &Survey) -> (Vec<f64>, Vec<f64>) {
        let mut residuals: Vec<f64> = survey.values.iter().map(|value| value - self.known_mean).collect();
        let coefficients = ThinQr::new(self.design(&survey.sites).as_ref()).solve(&mut residuals);
        (residuals, coefficients)
    }

    /// Converts `estimates` from the QR of the whitened design into the data's own units.
    pub fn coefficients(&self, estimates: &[f64], qr: &ThinQr) -> Vec<Coefficient> {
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
    fn expand(&self, column: &Column) -> Vec<(String, f64)> {
        let Frame { centre, diameter, .. } = self.frame;
        let binomial = |n: i32, k: i32| (0..k).fold(1.0, |product, i| product * f64::from(n - i) / f64::from(i + 1));
        let part = |n: i32, k: i32, shift: f64| binomial(n, k) * (-shift).powi(n - k) / diameter.powi(n);
        match *column {
            Column::Monomial(x, y) => (0..=x)
                .flat_map(|i| (0..=y).map(move |j| (i, j)))
                .map(|(i, j)| (Term::Monomial(i, j).to_string(), part(x, i, centre.x) * part(y, j, centre.y)))
                .collect(),
            Column::Zone { .. } => vec![(column.name(), 1.0)],
            Column::Covariable { centre, scale, .. } => {
                vec![(Term::Monomial(0, 0).to_string(), -centre / scale), (column.name(), 1.0 / scale)]
            }
        }
    }
}

/// An indicator for each zone but the best sampled, which the constant stands for.
fn zone_columns(survey: &Survey) -> Vec<Column> {
    let baseline = survey.best_sampled_zone();
    let others = (0..).zip(survey.geology.zones.names()).filter(|&(id, _)| Some(id as usize) != baseline);
    others.map(|(id, name)| Column::Zone { id, name: name.clone() }).collect()
}
