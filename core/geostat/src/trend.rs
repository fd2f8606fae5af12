//! The mean as a linear function of coordinates, zones and covariables.
//!
//! Each variable has columns of its own, which are zero at the sites of the others. Columns are centred and scaled on the observations, since polynomials of UTM-sized coordinates are
//! otherwise singular. [`Trend::coefficients`] converts back.

mod learned;

use std::collections::HashMap;

use faer::{Mat, MatRef};
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::geology::{NO_ZONE, ZoneId};
use crate::model::{LevelTerm, Term};
use crate::monitor::Monitor;
use crate::notice::Notice;
use crate::numeric::least_squares::ThinQr;
use crate::numeric::stats;
use crate::observations::{Observations, Sites, VariableId};
use crate::space::Frame;
pub use learned::LearnedTerms;

/// Columns are scaled to about 1. One is collinear when what is new in it is smaller than this.
const COLLINEAR: f64 = 1e-5;

/// Neighbours estimate a covariable's slope only if that adds at most this many times their own variance to a target's.
const MOST_LEVERAGE: f64 = 4.0;

/// Scaled values this close differ by rounding alone.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone)]
enum Regressor {
    Monomial(i32, i32),
    Zone {
        id: ZoneId,
        name: String,
    },
    Covariable {
        name: String,
        centre: f64,
        scale: f64,
        /// It is level beyond these values.
        limits: (f64, f64),
    },
    /// One of the columns of a term in height or time.
    Level(LevelTerm, usize),
    /// 1 where a covariable of classes has this code.
    Class {
        name: String,
        code: f64,
    },
}

impl Regressor {
    fn is_zone(&self) -> bool {
        matches!(self, Self::Zone { .. })
    }

    /// Whether it is neither the constant nor a zone.
    fn is_slope(&self) -> bool {
        !matches!(self, Self::Monomial(0, 0) | Self::Zone { .. })
    }

    /// The covariable that it depends on.
    fn covariable(&self) -> Option<&str> {
        match self {
            Self::Covariable { name, .. } | Self::Class { name, .. } => Some(name),
            Self::Monomial(..) | Self::Zone { .. } | Self::Level(..) => None,
        }
    }

    #[inline]
    fn at(&self, sites: &Sites, site: usize, frame: &Frame) -> f64 {
        match self {
            Self::Monomial(0, 0) => 1.0,
            Self::Monomial(x, y) => {
                let scaled = (sites.points[site] - frame.centre) / frame.diameter;
                scaled.x.powi(*x) * scaled.y.powi(*y)
            }
            Self::Level(term, column) => term.at(*column, sites.levels.get(site), frame) / term.scale(*column, frame),
            Self::Zone { id, .. } => f64::from(sites.zones[site] == *id),
            Self::Covariable { name, centre, scale, limits: (low, high) } => {
                (sites.covariable(name, site).clamp(*low, *high) - centre) / scale
            }
            Self::Class { name, code } => f64::from(sites.covariable(name, site) == *code),
        }
    }

    fn name(&self) -> String {
        match self {
            Self::Monomial(x, y) => Term::Monomial(*x, *y).to_string(),
            Self::Level(term, _) => term.to_string(),
            Self::Zone { name, .. } => format!("zone {name}"),
            Self::Covariable { name, .. } => name.clone(),
            Self::Class { name, code } => format!("{name} = {code}"),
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
    columns: Vec<(VariableId, Regressor)>,
    needs_zone: bool,
    frame: Frame,
    /// For each variable, the part of its mean that is known. With simple kriging it is all, and it has no columns.
    known_means: Vec<f64>,
    /// For each variable, what the names of its coefficients start with.
    prefixes: Vec<String>,
    /// No part that is taken of the trend has them.
    pub(crate) learned: LearnedTerms,
}

impl Trend {
    /// That of one variable. Leaves out, with a warning, each term that the zones and the terms before it explain.
    pub(crate) fn new(terms: &[Term], known_mean: Option<f64>, observations: &Observations, monitor: &Monitor) -> Self {
        let mut columns = if known_mean.is_some() { Vec::new() } else { vec![Regressor::Monomial(0, 0)] };
        for term in terms {
            match term {
                Term::Monomial(x, y) => columns.push(Regressor::Monomial(*x, *y)),
                Term::Level(term) => columns.extend((0..term.size()).map(|column| Regressor::Level(*term, column))),
                Term::Zone => columns.extend(zone_columns(observations)),
                Term::Covariable(name) if observations.geology.classes.contains(name) => {
                    columns.extend(class_columns(name, observations));
                }
                Term::Covariable(name) => {
                    let values: Vec<f64> =
                        (0..observations.len()).map(|i| observations.sites.covariable(name, i)).collect();
                    // Scaling by the spread alone would blow the rounding of a constant up into a term.
                    let centre = stats::mean(&values);
                    let scale = stats::variance(&values).sqrt().max(1e-4 * centre.abs()).max(1e-150);
                    let limits = (f64::NEG_INFINITY, f64::INFINITY);
                    columns.push(Regressor::Covariable { name: name.clone(), centre, scale, limits });
                }
            }
        }
        let all = Self {
            columns: columns.into_iter().map(|column| (0, column)).collect(),
            needs_zone: terms.contains(&Term::Zone),
            frame: observations.frame,
            known_means: vec![known_mean.unwrap_or(0.0)],
            prefixes: vec![String::new()],
            learned: LearnedTerms::default(),
        };
        let (sites, counts) = (&observations.sites, observations.zone_counts());
        let independent = ThinQr::with_floor(all.centred_slopes(sites, sites).as_ref(), floor(sites)).kept;
        let mut slopes = 0..;
        all.filtered(|_, column| {
            let is_kept = match column {
                Regressor::Zone { id, .. } => counts[*id as usize] > 0,
                _ => !column.is_slope() || slopes.next().is_some_and(|index| independent.contains(&index)),
            };
            match column {
                _ if is_kept => {}
                Regressor::Zone { name, .. } => monitor.notify(Notice::EmptyZone { zone: name.clone() }),
                _ => monitor.notify(Notice::Collinear { term: column.name() }),
            }
            is_kept
        })
    }

    /// The same with each slope in a covariable ending one interquartile range beyond its observed values. That follows a
    /// true line some way, and hardly leaves the range of a covariable with a long tail.
    pub(crate) fn held(mut self, sites: &Sites) -> Self {
        for (_, column) in &mut self.columns {
            if let Regressor::Covariable { name, limits, .. } = column {
                let values = stats::sorted((0..sites.len()).map(|site| sites.covariable(name, site)));
                let [least, lower, upper, most] = [0.0, 0.25, 0.75, 1.0].map(|share| stats::quantile(&values, share));
                if least <= most {
                    *limits = (least - (upper - lower), most + (upper - lower));
                }
            }
        }
        self
    }

    /// That of several variables, from the name and the trend of each. There must be a first.
    pub(crate) fn joined(mut each: Vec<(String, Self)>) -> Self {
        if each.len() == 1 {
            return each.remove(0).1;
        }
        let mut all = Self { columns: Vec::new(), known_means: Vec::new(), prefixes: Vec::new(), ..each[0].1.clone() };
        for (variable, (name, trend)) in (0..).zip(each) {
            all.columns.extend(trend.columns.into_iter().map(|(_, column)| (variable, column)));
            all.known_means.extend(trend.known_means);
            all.prefixes.push(format!("{name}: "));
        }
        all
    }

    fn filtered(&self, mut is_kept: impl FnMut(VariableId, &Regressor) -> bool) -> Self {
        let columns = self.columns.iter().filter(|(variable, column)| is_kept(*variable, column)).cloned().collect();
        Self {
            columns,
            known_means: self.known_means.clone(),
            prefixes: self.prefixes.clone(),
            learned: LearnedTerms::default(),
            ..*self
        }
    }

    /// The part of a site's mean that is known.
    pub(crate) fn known_mean(&self, sites: &Sites, site: usize) -> f64 {
        self.known_means[usize::from(sites.variables.get(site))]
    }

    /// The sites of one group share a level.
    fn group(&self, sites: &Sites, site: usize) -> (VariableId, ZoneId) {
        (sites.variables.get(site), if self.needs_zone { sites.zones[site] } else { NO_ZONE })
    }

    /// The slopes' columns at some sites, less their means over the `known` sites of the same group. This takes the
    /// levels out at no cost, however many zones there are.
    fn centred_slopes(&self, known: &Sites, sites: &Sites) -> Mat<f64> {
        let slopes = self.filtered(|_, column| column.is_slope());
        let (reference, mut design) = (slopes.design(known), slopes.design(sites));
        for column in 0..slopes.size() {
            let mut totals: HashMap<_, (f64, f64)> = HashMap::new();
            for (site, value) in reference.col_as_slice(column).iter().enumerate() {
                let (sum, count) = totals.entry(self.group(known, site)).or_default();
                (*sum, *count) = (*sum + value, *count + 1.0);
            }
            for (site, value) in design.col_as_slice_mut(column).iter_mut().enumerate() {
                *value -= totals.get(&self.group(sites, site)).map_or(0.0, |(sum, count)| sum / count);
            }
        }
        design
    }

    /// For each target, whether the `known` sites can tell its mean: they have its zone, and vary in its terms.
    pub(crate) fn estimable(&self, known: &Sites, targets: &Sites) -> Vec<bool> {
        let groups: FxHashSet<_> = (0..known.len()).map(|site| self.group(known, site)).collect();
        let mut estimable: Vec<bool> =
            (0..targets.len()).map(|site| groups.contains(&self.group(targets, site))).collect();
        let (mut design, wanted) = (self.centred_slopes(known, known), self.centred_slopes(known, targets));
        let qr = ThinQr::with_floor(design.as_ref(), floor(known));
        for column in (0..design.ncols()).filter(|column| !qr.kept.contains(column)) {
            let combination = qr.solve(design.col_as_slice_mut(column));
            for (site, is_estimable) in estimable.iter_mut().enumerate() {
                let explained: f64 = combination.iter().enumerate().map(|(k, share)| share * wanted[(site, k)]).sum();
                *is_estimable &= (wanted[(site, column)] - explained).abs() <= floor(known);
            }
        }
        estimable
    }

    /// Whether it has a term in height or time.
    pub(crate) fn has_level_terms(&self) -> bool {
        self.columns.iter().any(|(_, column)| matches!(column, Regressor::Level(..)))
    }

    /// Whether each zone has a level of its own.
    pub(crate) fn has_zones(&self) -> bool {
        self.needs_zone
    }

    /// Without the columns of other zones, which are zero there.
    pub(crate) fn in_zones(&self, zones: &[ZoneId]) -> Self {
        let present: FxHashSet<ZoneId> = zones.iter().copied().filter(|_| self.needs_zone).collect();
        self.filtered(|_, column| !matches!(column, Regressor::Zone { id, .. } if !present.contains(id)))
    }

    /// Whether some `rows` of the `known` sites can estimate every term for a target.
    pub(crate) fn is_steady(&self, known: &Sites, rows: &[usize], targets: &Sites, target: usize) -> bool {
        rows.iter().any(|&row| self.group(known, row) == self.group(targets, target))
            && self
                .columns
                .iter()
                .all(|(variable, column)| self.carries((*variable, column), (known, rows), targets, target))
    }

    /// Whether a column's coefficient from some rows of the known sites would serve for a target.
    fn carries(
        &self,
        (variable, column): (VariableId, &Regressor),
        (known, rows): (&Sites, &[usize]),
        targets: &Sites,
        target: usize,
    ) -> bool {
        let Some(name) = column.covariable().filter(|_| variable == targets.variables.get(target)) else { return true };
        let own = rows.iter().filter(|&&row| known.variables.get(row) == variable);
        let values: Vec<f64> = own.map(|&row| column.at(known, row, &self.frame)).collect();
        let mean = stats::mean(&values);
        let spread: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        known.covariables.contains_key(name)
            && (column.at(targets, target, &self.frame) - mean).powi(2) <= MOST_LEVERAGE * spread + ROUNDING * ROUNDING
    }

    /// Without the covariables that vary too little among the `known` sites to be carried to the targets.
    pub(crate) fn steady_part(&self, known: &Sites, targets: &Sites) -> Self {
        let rows: Vec<usize> = (0..known.len()).collect();
        self.filtered(|variable, column| {
            (0..targets.len()).all(|target| self.carries((variable, column), (known, &rows), targets, target))
        })
    }

    /// The mean that is known to be zero.
    pub(crate) fn zero(&self) -> Self {
        Self { needs_zone: false, known_means: vec![0.0; self.known_means.len()], ..self.filtered(|_, _| false) }
    }

    /// Whether each variable's mean is one number, known or not.
    pub(crate) fn is_level(&self) -> bool {
        self.columns.iter().all(|(_, column)| matches!(column, Regressor::Monomial(0, 0)))
    }

    /// Adds each variable's offset to its constant among the `estimates`.
    pub(crate) fn shift(&self, estimates: &mut [f64], offsets: &[f64]) {
        for (estimate, (variable, column)) in estimates.iter_mut().zip(&self.columns) {
            if matches!(column, Regressor::Monomial(0, 0)) {
                *estimate += offsets[usize::from(*variable)];
            }
        }
    }

    /// The number of coefficients.
    pub(crate) fn size(&self) -> usize {
        self.columns.len() + self.learned.size()
    }

    /// Whether a site has its zone and all the covariables.
    pub(crate) fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        let mut covariables = self.columns.iter().filter_map(|(_, column)| column.covariable());
        covariables.all(|name| !sites.covariable(name, site).is_nan())
            && !(self.needs_zone && sites.zones[site] == NO_ZONE)
    }

    /// `F`: a row per site.
    pub(crate) fn design(&self, sites: &Sites) -> Mat<f64> {
        let mut design = Mat::zeros(sites.len(), self.columns.len());
        for (j, (variable, column)) in self.columns.iter().enumerate() {
            for (i, entry) in design.col_as_slice_mut(j).iter_mut().enumerate() {
                if sites.variables.get(i) == *variable {
                    *entry = column.at(sites, i, &self.frame);
                }
            }
        }
        if self.learned.size() == 0 { design } else { faer::concat![[design, self.learned.design(sites)]] }
    }

    /// The mean at each site, for each column of coefficients.
    pub(crate) fn evaluate(&self, sites: &Sites, coefficients: MatRef<f64>) -> Mat<f64> {
        let (mut others, mut of_zone) = (Vec::new(), HashMap::new());
        for (term, (variable, column)) in self.columns.iter().enumerate() {
            match column {
                Regressor::Zone { id, .. } => drop(of_zone.insert((*variable, *id), term)),
                _ => others.push(term),
            }
        }
        let design = self.filtered(|_, column| !column.is_zone()).design(sites);
        let mean = |i, c| {
            let level =
                of_zone.get(&(sites.variables.get(i), sites.zones[i])).map_or(0.0, |&term| coefficients[(term, c)]);
            (0..others.len())
                .fold(self.known_mean(sites, i) + level, |sum, j| sum + design[(i, j)] * coefficients[(others[j], c)])
        };
        let mut means = Mat::from_fn(sites.len(), coefficients.ncols(), mean);
        self.learned.add_to(&mut means, sites, coefficients.get(self.columns.len().., ..));
        means
    }

    /// The residuals and the coefficients of ordinary least squares.
    pub(crate) fn least_squares(&self, observations: &Observations) -> (Vec<f64>, Vec<f64>) {
        let centred = |(row, value): (usize, &f64)| value - self.known_mean(&observations.sites, row);
        let mut residuals: Vec<f64> = observations.values.iter().enumerate().map(centred).collect();
        let coefficients = ThinQr::new(self.design(&observations.sites).as_ref()).solve(&mut residuals);
        (residuals, coefficients)
    }

    /// Converts `estimates` from the QR of the whitened design into the data's own units.
    pub(crate) fn coefficients(&self, estimates: &[f64], qr: &ThinQr) -> Vec<Coefficient> {
        // Each row expresses one coefficient in own units as a combination of the scaled ones.
        let mut rows: Vec<(String, Vec<f64>)> = Vec::new();
        for (j, (variable, column)) in self.columns.iter().enumerate() {
            for (term, factor) in self.expand(column) {
                let term = format!("{}{term}", self.prefixes[usize::from(*variable)]);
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
            Regressor::Level(term, column) => {
                vec![(term.column_name(column, &self.frame), term.scale(column, &self.frame).recip())]
            }
            Regressor::Zone { .. } | Regressor::Class { .. } => vec![(column.name(), 1.0)],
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

/// An indicator for each class that is observed but the commonest, which the constant stands for.
fn class_columns(name: &str, observations: &Observations) -> Vec<Regressor> {
    let codes = stats::sorted((0..observations.len()).map(|site| observations.sites.covariable(name, site)));
    let classes = || codes.chunk_by(|a, b| a == b);
    let baseline = classes().max_by_key(|class| class.len()).map(|class| class[0]);
    let others = classes().map(|class| class[0]).filter(|&code| Some(code) != baseline);
    others.map(|code| Regressor::Class { name: name.into(), code }).collect()
}

/// The length below which a column over some sites is nothing new.
fn floor(sites: &Sites) -> f64 {
    COLLINEAR * (sites.len() as f64).sqrt()
}
