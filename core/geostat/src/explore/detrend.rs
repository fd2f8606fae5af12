//! Large-scale surfaces to take out of the data: polynomial, median polish and loess.

use faer::Mat;
use geo_types::Coord;
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;
use serde::Deserialize;

use crate::error::{Error, Result, Setting};
use crate::model::Term;
use crate::monitor::Monitor;
use crate::numeric::column;
use crate::numeric::stats::{interpolate, mean, median, span, variance};
use crate::observations::{Interval, Observations, Sites, pick};
use crate::space::distance;
use crate::trend::Trend;

/// The kind of a trend surface.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Detrending {
    /// Least squares in powers of the coordinates.
    #[default]
    Polynomial,
    /// Row and column effects, by medians.
    MedianPolish,
    /// Local regression.
    Loess,
}

/// A fitted trend surface.
#[derive(Debug)]
pub struct TrendSurface(SurfaceFit);

#[derive(Debug)]
enum SurfaceFit {
    Polynomial(Trend, Mat<f64>),
    /// The effects of x and of y, each linear between its knots.
    Additive([Effects; 2]),
    Loess(Loess),
    /// Loess of a large survey, worked out on a lattice and interpolated.
    Lattice {
        xs: Vec<f64>,
        ys: Vec<f64>,
        rows: Vec<Vec<f64>>,
    },
}

#[derive(Debug)]
struct Effects {
    knots: Vec<f64>,
    effects: Vec<f64>,
}

/// Local regression with tricube weights (Cleveland and Devlin 1988).
#[derive(Debug)]
struct Loess {
    points: Vec<Coord>,
    values: Vec<f64>,
    neighbours: usize,
    terms: usize,
}

impl TrendSurface {
    /// Takes it out of some observations, limits included. Returns the share of their variance that goes with it.
    pub fn subtract_from(&self, observations: &mut Observations, monitor: &Monitor) -> Result<f64> {
        let before = variance(&observations.values);
        let trend = self.at(&observations.sites.points, monitor)?;
        let shifted = |(row, trend): (usize, &f64)| {
            let Interval { lower, upper } = observations.intervals.get(row)?;
            Some(Interval { lower: lower - trend, upper: upper - trend })
        };
        observations.intervals = trend.iter().enumerate().map(shifted).collect();
        observations.values.iter_mut().zip(trend).for_each(|(value, trend)| *value -= trend);
        Ok(1.0 - variance(&observations.values) / before)
    }

    /// The least squares polynomial of a total degree.
    pub fn polynomial(observations: &Observations, degree: i32, monitor: &Monitor) -> Result<Self> {
        Setting::Degree { most: 5 }.require(degree.into(), (0..=5).contains(&degree))?;
        let trend = Trend::new(&Term::polynomial(degree), None, observations, monitor);
        let coefficients = column(&trend.least_squares(observations).1);
        Ok(Self(SurfaceFit::Polynomial(trend, coefficients)))
    }

    /// Tukey's median polish, on the data's own rows and columns if it is gridded and `bins` is unset.
    pub fn median_polish(observations: &Observations, bins: Option<usize>, monitor: &Monitor) -> Result<Self> {
        if let Some(bins) = bins {
            Setting::Bins.require(bins as f64, (2..=10_000).contains(&bins))?;
        }
        let coordinates = [|p: &Coord| p.y, |p: &Coord| p.x]
            .map(|axis| observations.sites.points.iter().map(axis).collect::<Vec<f64>>());
        let lines = coordinates.each_ref().map(|along| lines(along, bins, observations.frame.tolerance));
        let mut residuals = observations.values.clone();
        let mut effects = lines.each_ref().map(|lines| vec![0.0; lines.len()]);
        let negligible = 1e-9 * (span(residuals.iter().copied()).1 - span(residuals.iter().copied()).0);
        for _ in 0..100 {
            monitor.check()?;
            let mut largest = 0.0_f64;
            for (line, effect) in lines.iter().flatten().zip(effects.iter_mut().flatten()) {
                let shift = median(line.iter().map(|&i| residuals[i]));
                line.iter().for_each(|&i| residuals[i] -= shift);
                (*effect, largest) = (*effect + shift, largest.max(shift.abs()));
            }
            if largest <= negligible {
                break;
            }
        }
        let knots = |axis: usize| lines[axis].iter().map(|line| mean(&pick(&coordinates[axis], line))).collect();
        Ok(Self(SurfaceFit::Additive(
            [1, 0].map(|axis| Effects { knots: knots(axis), effects: effects[axis].clone() }),
        )))
    }

    /// Each place is fitted to the nearest `share` of the observations.
    pub fn loess(observations: &Observations, degree: i32, share: f64, monitor: &Monitor) -> Result<Self> {
        const EXACT_UP_TO: usize = 2000;
        const KNOTS: usize = 41;
        Setting::Degree { most: 2 }.require(degree.into(), (0..=2).contains(&degree))?;
        Setting::Span.require(share, share > 0.0 && share <= 1.0)?;
        let terms = [1, 3, 6][degree as usize];
        let neighbours = (share * observations.len() as f64 + 1e-9) as usize;
        if neighbours <= terms + 1 {
            return Err(Error::SpanTooSmall { span: share });
        }
        let loess = Self(SurfaceFit::Loess(Loess {
            points: observations.sites.points.clone(),
            values: observations.values.clone(),
            neighbours,
            terms,
        }));
        if observations.len() <= EXACT_UP_TO {
            return Ok(loess);
        }
        let (min, max) = (observations.frame.bounds.min(), observations.frame.bounds.max());
        let [xs, ys] = [(min.x, max.x), (min.y, max.y)].map(|(low, high)| {
            (0..KNOTS).map(|k| low + (high - low) * k as f64 / (KNOTS - 1) as f64).collect::<Vec<_>>()
        });
        let rows = ys
            .iter()
            .map(|&y| loess.at(&xs.iter().map(|&x| Coord { x, y }).collect::<Vec<_>>(), monitor))
            .collect::<Result<_>>()?;
        Ok(Self(SurfaceFit::Lattice { xs, ys, rows }))
    }

    /// Its value at each point.
    pub fn at(&self, points: &[Coord], monitor: &Monitor) -> Result<Vec<f64>> {
        let each = |value: &(dyn Fn(Coord) -> f64 + Sync)| {
            points.par_iter().map(|&point| monitor.check().map(|()| value(point))).collect()
        };
        match &self.0 {
            SurfaceFit::Polynomial(trend, coefficients) => {
                Ok(trend.evaluate(&Sites::bare(points.to_vec()), coefficients.as_ref()).col_as_slice(0).to_vec())
            }
            SurfaceFit::Additive([x, y]) => {
                each(&|p| interpolate(&x.knots, &x.effects, p.x) + interpolate(&y.knots, &y.effects, p.y))
            }
            SurfaceFit::Loess(loess) => each(&|p| loess.at(p)),
            SurfaceFit::Lattice { xs, ys, rows } => each(&|p| {
                let below = ys.partition_point(|&y| y <= p.y).clamp(1, ys.len() - 1) - 1;
                interpolate(&ys[below..below + 2], &[below, below + 1].map(|row| interpolate(xs, &rows[row], p.x)), p.y)
            }),
        }
    }
}

/// The sites of each row (or column) of the table to polish, in ascending order of the coordinate.
fn lines(coordinates: &[f64], bins: Option<usize>, tolerance: f64) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..coordinates.len()).collect();
    order.sort_by(|&a, &b| coordinates[a].total_cmp(&coordinates[b]));
    let natural: Vec<Vec<usize>> =
        order.chunk_by(|&a, &b| coordinates[b] - coordinates[a] <= tolerance).map(<[_]>::to_vec).collect();
    if bins.is_none() && 3 * natural.len() <= order.len() {
        return natural;
    }
    let bins = bins.unwrap_or(((order.len() as f64).sqrt() as usize / 2).clamp(2, 30));
    let (low, high) = span(coordinates.iter().copied());
    let bin = |i: usize| (((coordinates[i] - low) / (high - low) * bins as f64) as usize).min(bins - 1);
    order.chunk_by(|&a, &b| bin(a) == bin(b)).map(<[_]>::to_vec).collect()
}

impl Loess {
    fn at(&self, place: Coord) -> f64 {
        let mut distances: Vec<f64> = self.points.iter().map(|&point| distance(point, place)).collect();
        let reach = distances.select_nth_unstable_by(self.neighbours - 1, f64::total_cmp).1.max(f64::MIN_POSITIVE);
        let (mut gram, mut sums) = (SMatrix::<f64, 6, 6>::zeros(), SVector::<f64, 6>::zeros());
        for (&point, &value) in self.points.iter().zip(&self.values) {
            let (x, y) = ((point - place) / reach).x_y();
            let squared = x * x + y * y;
            if squared < 1.0 {
                let weight = (1.0 - squared * squared.sqrt()).powi(3);
                let row = SVector::from([1.0, x, y, x * x, x * y, y * y]);
                gram.ger(weight, &row, &row, 1.0);
                sums.axpy(weight * value, &row, 1.0);
            }
        }
        // A trace of ridge on the slopes keeps collinear sites solvable.
        (1..6).for_each(|term| gram[(term, term)] += 1e-12 * gram[(0, 0)]);
        let factor = gram.view((0, 0), (self.terms, self.terms)).into_owned().cholesky();
        factor.map_or_else(|| mean(&self.values), |factor| factor.solve(&sums.rows(0, self.terms).into_owned())[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{observations, scatter};

    fn observing(points: Vec<Coord>, surface: impl Fn(&Coord) -> f64) -> Observations {
        let values = points.iter().map(surface).collect();
        observations(points).with_values(values)
    }

    #[test]
    fn polynomials_and_loess_reproduce_a_quadratic() {
        let bowl = |p: &Coord| 3.0 + 0.002 * p.x - 1e-5 * p.x * p.y + 2e-6 * p.y * p.y;
        let (monitor, targets) = (Monitor::default(), scatter(20, 2));
        let [small, large] = [200, 2500].map(|count| observing(scatter(count, 1), bowl));
        let surfaces = [
            (TrendSurface::polynomial(&small, 2, &monitor), 1e-10),
            (TrendSurface::loess(&small, 2, 0.3, &monitor), 1e-8),
            (TrendSurface::loess(&large, 2, 0.3, &monitor), 1e-3),
        ];
        for (surface, tolerance) in surfaces {
            let found = surface.unwrap().at(&targets, &monitor).unwrap();
            assert!(found.iter().zip(&targets).all(|(found, target)| (found - bowl(target)).abs() < tolerance));
        }
    }

    #[test]
    fn median_polish_sees_through_an_outlier() {
        let additive = |p: &Coord| p.x.sin() + p.y * p.y;
        let mut observations =
            observing((0..63).map(|i| Coord { x: f64::from(i % 7), y: f64::from(i / 7) }).collect(), additive);
        observations.values[10] += 100.0;
        let monitor = Monitor::default();
        let found = TrendSurface::median_polish(&observations, None, &monitor)
            .unwrap()
            .at(&observations.sites.points, &monitor)
            .unwrap();
        assert!(
            found.iter().zip(&observations.sites.points).all(|(found, point)| (found - additive(point)).abs() < 1e-6)
        );
    }
}
