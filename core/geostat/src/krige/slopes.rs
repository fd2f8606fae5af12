//! Dips as rows of a kriging system (Chilès and Delfiner 2012, section 5.5).
//!
//! A dip gives two rows: the slope down the dip, and a slope of zero along the strike. Each is the difference of the
//! signal between the two ends of a baseline, over its length, so that it needs nothing of a model but covariances. Where
//! the field is smooth, the baseline is so short that this is the derivative. A rough field has no derivative, and
//! there it is the mean slope over half the spacing of the data.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::data::Data;
use super::plan::{Neighbourhood, Plan};
use super::system::System;
use crate::covariance::{Covariance, Placed, Realisations};
use crate::error::{Error, Result};
use crate::model::{Model, Transform};
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::observations::{Dip, Observations, Sites};
use crate::space::{Index, Position, Query, heading};

/// The longest baseline is halved up to so many times.
const HALVINGS: i32 = 24;
/// A smaller share of the variance than this would be lost to rounding in a difference.
const LEAST_SEMIVARIANCE: f64 = 1e-7;
/// Over twice the distance, the semivariance of a smooth field grows fourfold, and that of a rough one twofold.
const SMOOTH_GROWTH: f64 = 3.5;
/// Even an exact slope has this variance, so that two of them at one place can be solved for.
const LEAST_VARIANCE: f64 = 1e-14;

/// The rows of some dips, for one covariance.
#[derive(Debug)]
pub struct SlopeRows {
    /// The start and the end of each row's baseline in turn.
    pub ends: Sites,
    placed: Placed,
    lengths: Vec<f64>,
    pub slopes: Vec<f64>,
    pub error_variances: Vec<f64>,
}

impl SlopeRows {
    /// `None` without dips.
    pub fn new(observations: &Observations, covariance: &Covariance) -> Result<Option<Self>> {
        if observations.dips.is_empty() {
            return Ok(None);
        }
        let (sites, longest) = (dip_sites(observations), 0.5 * spacing(observations));
        covariance.check_observations(&sites)?;
        let (mut ends, mut lengths, mut slopes, mut error_variances) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (site, &Dip { angle, direction, error, .. }) in observations.dips.iter().enumerate() {
            // A tilt changes the slope down the dip by its square secant, and that along the strike by its secant.
            let (tilt, secant) = (error.unwrap_or(0.0).to_radians(), angle.to_radians().cos().recip());
            let rows = [(0.0, -angle.to_radians().tan(), tilt * secant * secant), (90.0, 0.0, tilt * secant)];
            for (turn, slope, sd) in rows {
                let along = heading(direction + turn);
                let length = baseline(covariance, &sites, site, along, longest);
                ends.push(sites.companions(site, &[along * (-0.5 * length), along * (0.5 * length)]));
                lengths.push(length);
                slopes.push(slope);
                error_variances.push(LEAST_VARIANCE.max(sd * sd));
            }
        }
        let ends = Sites::joined(ends.iter()).with_own_nugget();
        Ok(Some(Self { placed: covariance.place(&ends), ends, lengths, slopes, error_variances }))
    }

    pub fn len(&self) -> usize {
        self.lengths.len()
    }

    /// The slopes of some columns that have a row for each of the [ends](Self::ends).
    pub fn of(&self, at_ends: MatRef<f64>) -> Mat<f64> {
        let slope =
            |row: usize, column| (at_ends[(2 * row + 1, column)] - at_ends[(2 * row, column)]) / self.lengths[row];
        Mat::from_fn(self.len(), at_ends.ncols(), slope)
    }

    /// The measured slopes less those that would be measured in some free realisations, which have these `numbers`.
    pub fn less_free(
        &self,
        source: &Realisations,
        (seed, numbers): (u64, &[usize]),
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        /// The address of the errors among a realisation's random numbers.
        const ERRORS: u64 = u64::MAX;
        let mut slopes = self.of(source.at_targets(&self.ends, monitor)?.as_ref());
        for (run, &number) in numbers.iter().enumerate() {
            let mut rng = stream(seed, &[number as u64, ERRORS]);
            for (row, free) in slopes.col_as_slice_mut(run).iter_mut().enumerate() {
                *free = self.slopes[row] - *free - self.error_variances[row].sqrt() * normal(&mut rng);
            }
        }
        Ok(slopes)
    }

    /// Their covariances with some sites, which are the columns.
    pub fn with_sites(&self, covariance: &Covariance, sites: &Placed) -> Mat<f64> {
        self.of(covariance.signal_between(&self.placed, sites).as_ref())
    }

    /// The lower triangle of the covariances of some sites and then these rows, given that `among` the sites.
    pub fn bordering(&self, covariance: &Covariance, sites: &Placed, mut among: Mat<f64>) -> Mat<f64> {
        let (known, all) = (sites.len(), sites.len() + self.len());
        among.resize_with(all, all, |_, _| 0.0);
        among.get_mut(known.., ..known).copy_from(self.with_sites(covariance, sites));
        among.get_mut(known.., known..).copy_from(self.of(self.with_sites(covariance, &self.placed).transpose()));
        (known..all).zip(&self.error_variances).for_each(|(row, variance)| among[(row, row)] += variance);
        among
    }
}

/// Where the dips are. Each takes its covariables from their rasters, and failing those from the nearest observation.
fn dip_sites(Observations { sites, dips, geology, .. }: &Observations) -> Sites {
    let points: Vec<Position> = dips.iter().map(|dip| dip.position).collect();
    let index = Index::new(&sites.points, 0..sites.len());
    let nearest = |&point: &Position| index.nearest(&Query::plain(point, 1), |_| true)[0].site();
    let mut covariables = sites.select(&Vec::from_iter(points.iter().map(nearest))).covariables;
    for (name, values) in &mut covariables {
        let sampled = geology.covariables.as_ref().and_then(|source| source.at(name, &points)).unwrap_or_default();
        values.iter_mut().zip(sampled).filter(|(_, own)| !own.is_nan()).for_each(|(value, own)| *value = own);
    }
    Sites { zones: geology.zones.locate_all(&points), covariables, ..Sites::bare(points) }
}

/// That of the elevations and the dips together.
fn spacing(Observations { sites, dips, .. }: &Observations) -> f64 {
    let points: Vec<Position> = sites.points.iter().copied().chain(dips.iter().map(|dip| dip.position)).collect();
    let values = vec![0.0; points.len()];
    Observations::new(Sites::bare(points), values, Arc::default()).spacing()
}

/// The shortest length over which the field is smooth along a heading. Failing that, the longest that crosses no fault.
fn baseline(covariance: &Covariance, sites: &Sites, site: usize, along: Position, longest: f64) -> f64 {
    let lengths = Vec::from_iter((0..=HALVINGS).map(|halvings| longest / 2.0_f64.powi(halvings)));
    let here = covariance.place(&sites.select(&[site]));
    let there =
        covariance.place(&sites.companions(site, &Vec::from_iter(lengths.iter().map(|&length| along * length))));
    let (own, others) = (covariance.signal_variances(&here)[0], covariance.signal_variances(&there));
    let between = covariance.signal_between(&here, &there);
    let semivariance = |k: usize| own.midpoint(others[k]) - between[(0, k)];
    let is_smooth = |&k: &usize| {
        semivariance(k) > LEAST_SEMIVARIANCE * own && semivariance(k - 1) > SMOOTH_GROWTH * semivariance(k)
    };
    let first = (1..lengths.len()).rev().find(is_smooth).unwrap_or(0);
    let at = sites.points[site];
    let is_clear = |&&length: &&f64| {
        !covariance.geology().faults.separate(at - along * (0.5 * length), at + along * (0.5 * length))
    };
    *lengths[first..].iter().find(is_clear).unwrap_or(&lengths[first])
}

/// Refuses a model that cannot take the dips of a table, if that has any.
pub fn check_dips(observations: &Observations, model: &Model) -> Result<()> {
    let conflicts = [
        ("a transform", model.transform != Transform::None),
        ("a trend in covariables", model.trend.iter().any(|term| term.covariable().is_some())),
        ("a learned trend", model.learned.is_some()),
        ("secondary variables", model.variable_count() > 1 || observations.sites.variable_ids().len() > 1),
        ("depths, times or the sphere", !observations.sites.space.is_plane()),
    ];
    let conflict = conflicts.into_iter().find(|&(_, is_there)| is_there && !observations.dips.is_empty());
    conflict.map_or(Ok(()), |(what, _)| Err(Error::NotWithDips { what }))
}

impl Neighbourhood {
    /// Dips are kriged in one system with all the observations.
    pub(super) fn for_dips(self, observations: &Observations) -> Result<Self> {
        match self.plan(1.0, observations.len()) {
            _ if observations.dips.is_empty() => Ok(self),
            Ok(Plan::Nearest(_)) => Err(Error::NotWithDips { what: "a moving neighbourhood" }),
            _ => Ok(Self { count: Some(0), ..self }),
        }
    }
}

impl Data {
    /// The system of all its sites and some slopes, which are the measured ones unless `values` has rows. The
    /// `coefficients` are the first estimate of the trend.
    pub(super) fn system_with_slopes(
        &self,
        rows: SlopeRows,
        values: MatRef<f64>,
        coefficients: MatRef<f64>,
        monitor: &Monitor,
    ) -> Result<System> {
        let of_trend = rows.of(self.trend.evaluate(&rows.ends, coefficients).as_ref());
        let value = |row: usize, set: usize| if values.nrows() > 0 { values[(row, set)] } else { rows.slopes[row] };
        let residuals = Mat::from_fn(rows.len(), of_trend.ncols(), |row, set| value(row, set) - of_trend[(row, set)]);
        let f = faer::concat![[self.local.design(&self.sites)], [rows.of(self.local.design(&rows.ends).as_ref())]];
        let z = faer::concat![[self.residuals], [residuals]];
        let system = System::with_slopes(&self.covariance, (&self.sites, Some(rows)), f.as_ref(), z.as_ref(), monitor)?;
        self.count_ridge(system.ridge);
        Ok(system)
    }
}
