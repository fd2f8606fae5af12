//! Pictures of how the variogram depends on direction, and the anisotropy that they suggest.

use nalgebra::{Matrix3, Vector3};

use super::classes::{Classes, Direction, Layout, axial};
use super::variogram::{Panel, Variogram};
use crate::error::Result;
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::numeric::stats::variance;
use crate::observations::Observations;
use crate::space::{azimuth, wrapped};
use crate::trend::Trend;

/// The mean half squared difference by offset, on a square of cells centred on no offset.
#[derive(Debug)]
pub struct VariogramMap {
    /// The side of a cell, in units of distance.
    pub cell_size: f64,
    /// Each filled cell's steps east and north, and its value.
    pub cells: Vec<(i32, i32, f64)>,
}

impl VariogramMap {
    /// The value at which its colours should end. A few thin cells would otherwise use them up.
    pub fn top(&self) -> f64 {
        crate::numeric::stats::quantile(&crate::numeric::stats::sorted(self.cells.iter().map(|cell| cell.2)), 0.97)
    }

    /// The map of the offsets up to `cutoff`.
    pub fn new(residuals: &Observations, cutoff: f64) -> Self {
        let chosen = residuals.select(&sample(residuals.len(), 3000, 0));
        let half = ((chosen.len() as f64).sqrt() as i32 / 2).clamp(3, 12);
        let (side, cell_size) = (2 * half + 1, cutoff / f64::from(half));
        let mut sums = vec![(0.0, 0.0); (side * side) as usize];
        let (points, values) = (&chosen.sites.points, &chosen.values);
        for (i, j) in (0..points.len()).flat_map(|i| (0..points.len()).map(move |j| (i, j))).filter(|(i, j)| i != j) {
            let (east, north) = (residuals.frame.offset(points[j], points[i]) / cell_size).x_y();
            if east.abs().max(north.abs()) < f64::from(half) + 0.5 {
                let (count, sum) =
                    &mut sums[((north.round() as i32 + half) * side + east.round() as i32 + half) as usize];
                (*count, *sum) = (*count + 1.0, *sum + 0.5 * (values[i] - values[j]).powi(2));
            }
        }
        let filled = (0..).zip(sums).filter(|(_, (count, _))| *count >= 3.0);
        Self {
            cell_size,
            cells: filled.map(|(at, (count, sum))| (at % side - half, at / side - half, sum / count)).collect(),
        }
    }
}

/// The distance at which the variogram reaches one level, in each direction.
#[derive(Debug)]
pub struct Rose {
    /// The semivariance at which the ranges are read.
    pub level: f64,
    /// Azimuths with their distances.
    pub petals: Vec<(f64, f64)>,
    /// The ellipse through the petals, if they show one.
    pub ellipse: Option<RangeEllipse>,
}

/// A geometric anisotropy.
#[derive(Debug, Clone, Copy)]
pub struct RangeEllipse {
    /// The major half axis.
    pub major: f64,
    /// The minor axis over the major one.
    pub ratio: f64,
    /// Of the major axis.
    pub azimuth: f64,
}

impl Rose {
    /// The level is halfway from the shortest lag's value to the sill, where the variogram is steep and
    /// distances are best determined.
    pub fn new(residuals: &Observations, trend: &Trend, cutoff: f64, monitor: &Monitor) -> Result<Self> {
        let classes = Classes { cutoff: Some(cutoff), tolerance: Some(20.0), ..Classes::default() };
        let directions =
            std::iter::once(Direction::All).chain((0..12).map(|k| Direction::Azimuth(15.0 * f64::from(k))));
        let variogram = Variogram::new(
            residuals,
            trend,
            &classes,
            Layout::of_all_sites(directions.collect()),
            1e7,
            &monitor.muted(),
        )?;
        let overall = rising(&variogram.panels[0]);
        let (start, sill) = (overall[0].1, overall[overall.len() - 1].1.min(variance(&residuals.values)));
        let level = 0.5 * (start + sill);
        let petal = |panel: &Panel| {
            let Direction::Azimuth(azimuth) = panel.direction else { return None };
            let curve = [vec![(0.0, 0.5 * start)], rising(panel)].concat();
            let after = curve.iter().position(|&(_, gamma)| gamma >= level);
            let reached = after.filter(|&after| after > 0).map(|after| {
                let ((near, low), (far, high)) = (curve[after - 1], curve[after]);
                near + (far - near) * (level - low) / (high - low)
            });
            Some((azimuth, reached.unwrap_or(cutoff)))
        };
        let petals: Vec<(f64, f64)> = variogram.panels.iter().filter_map(petal).filter(|petal| petal.1 > 0.0).collect();
        Ok(Self { level, ellipse: (sill > 1.1 * start).then(|| ellipse(&petals)).flatten(), petals })
    }
}

/// A panel's distances and values, with falls pooled away (isotonic regression).
fn rising(panel: &Panel) -> Vec<(f64, f64)> {
    let mut pools: Vec<(f64, f64, f64)> = Vec::new();
    for row in &panel.rows {
        let mut pool = (row.pairs as f64, row.distance, row.gamma);
        while let Some((weight, distance, gamma)) = pools.pop_if(|last| last.2 >= pool.2) {
            let total = weight + pool.0;
            pool = (total, distance, (weight * gamma + pool.0 * pool.2) / total);
        }
        pools.push(pool);
    }
    pools.into_iter().map(|(_, distance, gamma)| (distance, gamma)).collect()
}

/// On an ellipse `1 / r^2` is linear in the [`axial`] direction; it is fitted by least relative error.
fn ellipse(petals: &[(f64, f64)]) -> Option<RangeEllipse> {
    /// Twice the number of unknowns.
    const FEWEST_PETALS: usize = 6;
    if petals.len() < FEWEST_PETALS {
        return None;
    }
    let unit = petals[0].1;
    let rows =
        petals.iter().map(|&(azimuth, r)| Vector3::new(1.0, axial(azimuth).x, axial(azimuth).y) * (r / unit).powi(2));
    let (gram, sums) =
        rows.fold((Matrix3::zeros(), Vector3::zeros()), |(gram, sums), row| (gram + row * row.transpose(), sums + row));
    let fit = gram.cholesky()?.solve(&sums);
    let swing = fit.y.hypot(fit.z).min(0.99 * fit.x);
    let direction = wrapped(0.5 * azimuth(geo_types::Coord { x: -fit.y, y: -fit.z }), 180.0);
    (fit.x > 0.0).then(|| RangeEllipse {
        major: unit / (fit.x - swing).sqrt(),
        ratio: ((fit.x - swing) / (fit.x + swing)).sqrt(),
        azimuth: direction,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::explore::detrended;
    use crate::testing::{model, observations, realisation, scatter};

    #[test]
    fn the_rose_finds_a_simulated_anisotropy() {
        let model = model(
            json!({"components": [{"family": "spherical", "sill": 1, "range": 250, "ratio": 0.35, "azimuth": 120}]}),
        );
        let monitor = Monitor::default();
        let (trend, residuals) =
            detrended(&realisation(&model, &observations(scatter(1500, 1)), 1), &[], &monitor).unwrap();
        let RangeEllipse { ratio, azimuth, .. } =
            Rose::new(&residuals, &trend, 300.0, &monitor).unwrap().ellipse.unwrap();
        assert!((azimuth - 120.0).abs() < 10.0 && (0.25..0.6).contains(&ratio), "{azimuth} {ratio}");
    }
}
