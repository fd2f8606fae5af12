//! A model beside the empirical variogram, in the panels that show what the model claims.
//!
//! A stationary model in the plane has a curve of its own. Any other has a value for each pair of sites, so it is averaged
//! over the pairs of each class, just as the data are.

mod cross_curves;
pub mod departure;
pub mod drag;

use geo_types::Coord;

use super::criteria::pairs::{pair_sets, semivariance};
use super::criteria::squares::Moments;
use crate::covariance::Covariance;
use crate::error::{Error, Result};
use crate::explore::{
    Binning, Classes, CrossKind, Direction, Group, LagPairs, Layout, Panel, Row, Variogram, VariogramMap, residuals,
};
use crate::model::{Boundaries, Component, Expanded, Family, Key, Model, Parameter, Settled};
use crate::monitor::Monitor;
use crate::numeric::stats::{mean, median};
use crate::observations::{Observations, Sites};
use crate::prepared::Prepared;
use crate::space::{heading, length_squared, wrapped};

/// The most sites over whose pairs a model is averaged.
const AVERAGED_SITES: usize = 700;

/// Sites, and their pairs that fall in a row: the two sites, and the row's position among all rows.
type Sample = (Sites, Vec<(u32, u32, u32)>);

/// What a variogram is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CurveUse {
    Fit,
    Picture,
}

/// The empirical variogram that goes with a model.
pub struct Curves<'a> {
    prepared: &'a Prepared,
    classes: Classes,
    pub variogram: Variogram,
    /// Empty for a stationary model.
    samples: Vec<Sample>,
}

fn is_stationary(model: &Model) -> bool {
    model.learned.is_none()
        && model.components.iter().all(|c| {
            let is_cut = c.family == Family::Elliptical
                && (c.faults || c.dem.is_some() || (c.zone.is_some() && model.boundaries == Boundaries::Strong));
            !is_cut && c.parameters.values().all(|parameter| parameter.covariable().is_none())
        })
}

/// For a fit, enough panels to tell every free parameter; for a picture, the model's own axes.
fn layout(model: &Model, prepared: &Prepared, classes: &Classes, purpose: CurveUse) -> Layout {
    let observations = &prepared.observations;
    let mut groups = if model.components.iter().any(|c| c.zone.is_some()) {
        Group::each_zone(observations)
    } else {
        vec![Group::default()]
    };
    let linked = model
        .components
        .iter()
        .flat_map(|c| [Key::Sill, Key::Range, Key::Ratio].map(|key| c.covariable(key)))
        .flatten()
        .next();
    if let Some(name) = linked {
        let middle = median((0..observations.len()).map(|site| observations.sites.covariable(name, site)));
        groups = groups
            .iter()
            .flat_map(|group| [false, true].map(|side| Group { half: Some((name.into(), middle, side)), ..*group }))
            .collect();
    }
    let anisotropic: Vec<&Component> = model.components.iter().filter(|c| c.is_anisotropic()).collect();
    let orientation = anisotropic.iter().find_map(|c| match c.parameters.get(&Key::Azimuth) {
        Some(Parameter::Covariable { name, link: None }) => Some(name.clone()),
        _ => None,
    });
    let azimuths = |first: f64, count: i32| {
        (0..count)
            .map(|k| Direction::Azimuth(wrapped(first + 180.0 * f64::from(k) / f64::from(count), 180.0)))
            .collect()
    };
    let directions = match anisotropic[..] {
        _ if !classes.azimuths.is_empty() || anisotropic.is_empty() => classes.directions(),
        _ if orientation.is_some() => vec![Direction::Along, Direction::Across],
        [first, ..] if purpose == CurveUse::Picture => azimuths(first.value(Key::Azimuth).unwrap_or(0.0), 2),
        _ => azimuths(0.0, 4),
    };
    Layout { groups, directions, orientation }
}

impl<'a> Curves<'a> {
    pub fn new(
        model: &Expanded,
        prepared: &'a Prepared,
        classes: &Classes,
        purpose: CurveUse,
        monitor: &Monitor,
    ) -> Result<Self> {
        Self::in_layout(model, prepared, classes, layout(model, prepared, classes, purpose), purpose, monitor)
    }

    fn in_layout(
        model: &Expanded,
        prepared: &'a Prepared,
        classes: &Classes,
        layout: Layout,
        purpose: CurveUse,
        monitor: &Monitor,
    ) -> Result<Self> {
        let takes_every_pair = purpose == CurveUse::Fit && layout.directions.contains(&Direction::Along);
        let classes = Classes { tolerance: classes.tolerance.or(takes_every_pair.then_some(45.0)), ..classes.clone() };
        let residuals = residuals(&prepared.observations, &prepared.trend)?;
        let variogram = Variogram::new(&residuals, &prepared.trend, &classes, layout, Self::budget(purpose), monitor)?;
        let mut curves = Self { prepared, classes, variogram, samples: Vec::new() };
        let observations = &prepared.observations;
        if !observations.sites.space.is_plane() {
            let pairs = LagPairs::new(observations, curves.variogram.binning.layout.coordinate());
            let pairs = pairs.thinned((AVERAGED_SITES * AVERAGED_SITES) as f64);
            let sample =
                |set: &Vec<usize>| curves.sample(observations.sites.select(set), |i, j| pairs.offset(set[i], set[j]));
            curves.samples = pairs.sets.iter().map(sample).collect();
        } else if !is_stationary(model) {
            let points = &observations.sites.points;
            let sample = |set: &Vec<usize>| {
                curves.sample(observations.sites.select(set), |i, j| Some(points[set[i]] - points[set[j]]))
            };
            curves.samples = pair_sets(observations, AVERAGED_SITES).iter().map(sample).collect();
        }
        Ok(curves)
    }

    fn budget(purpose: CurveUse) -> f64 {
        if purpose == CurveUse::Fit { 10.0 * Variogram::QUICK } else { Variogram::QUICK }
    }

    /// `offset` tells how two of the sites are apart, if they are a pair.
    fn sample(&self, sites: Sites, offset: impl Fn(usize, usize) -> Option<Coord>) -> Sample {
        let Variogram { binning: Binning { lags, layout, tolerance }, panels } = &self.variogram;
        let axes = layout.axes(&sites);
        let (mut pairs, mut first_row) = (Vec::new(), 0);
        for panel in panels {
            let (members, admits) = (panel.group.members(&sites), panel.direction.test(*tolerance));
            let rows_of = |bin| {
                (first_row..)
                    .zip(&panel.rows)
                    .filter(|(_, row)| lags.classes[row.class].contains(&bin))
                    .map(|(at, _)| at)
                    .collect()
            };
            let rows: Vec<Vec<u32>> = (0..=lags.edges.len()).map(rows_of).collect();
            for (position, &i) in members.iter().enumerate() {
                let earlier = members[..position].iter().filter_map(|&j| Some((j, offset(i, j)?)));
                for (j, offset) in earlier.filter(|&(j, offset)| admits(offset, axes[i] + axes[j])) {
                    pairs.extend(
                        rows[lags.bin(length_squared(offset).sqrt())].iter().map(|&row| (i as u32, j as u32, row)),
                    );
                }
            }
            first_row += panel.rows.len() as u32;
        }
        (sites, pairs)
    }

    /// Something of each row, panel after panel.
    pub fn column(&self, of: impl Fn(&Row) -> f64) -> Vec<f64> {
        self.variogram.panels.iter().flat_map(|panel| panel.rows.iter().map(&of)).collect()
    }

    /// Whether each row has a model value. One whose pairs all missed the sample has none.
    pub fn is_covered(&self) -> Vec<bool> {
        let mut covered = vec![self.samples.is_empty(); self.column(|row| row.gamma).len()];
        self.samples.iter().flat_map(|(_, pairs)| pairs).for_each(|pair| covered[pair.2 as usize] = true);
        covered
    }

    /// A stationary model's semivariances in a panel, averaged over the panel's directions.
    fn stationary(&self, covariance: &Covariance, panel: &Panel, distances: &[f64]) -> Vec<f64> {
        const FAN: usize = 5;
        let (centre, half) = match panel.direction {
            Direction::Azimuth(azimuth) => (azimuth, self.variogram.binning.tolerance),
            _ => (0.0, 90.0),
        };
        let fan =
            |&d: &f64| (0..FAN).map(move |k| heading(centre + half * ((2 * k + 1) as f64 / FAN as f64 - 1.0)) * d);
        let all = &self.prepared.observations.sites;
        let site = panel.group.members(all)[0];
        let (anchor, others) =
            (all.select(&[site]), all.companions(site, &distances.iter().flat_map(fan).collect::<Vec<Coord>>()));
        let [here, there] = [&anchor, &others].map(|sites| covariance.place(sites));
        let errors = covariance.error_variances(&all.select(&panel.group.members(all)));
        let (own, error) = (covariance.variances(&here)[0], mean(&errors));
        let shared = covariance.signal_between(&there, &here);
        let gammas: Vec<f64> = covariance
            .variances(&there)
            .iter()
            .zip(shared.col_as_slice(0))
            .map(|(other, c)| 0.5 * (own + other) + error - c)
            .collect();
        gammas.chunks(FAN).map(mean).collect()
    }

    /// The model's line in each panel, as distances with semivariances.
    fn lines(&self, covariance: &Covariance) -> Vec<Vec<(f64, f64)>> {
        let panels = self.variogram.panels.iter();
        if self.samples.is_empty() {
            let distances: Vec<f64> =
                (0..=80).map(|k| self.variogram.binning.lags.cutoff * f64::from(k) / 80.0).collect();
            return panels
                .map(|panel| distances.iter().copied().zip(self.stationary(covariance, panel, &distances)).collect())
                .collect();
        }
        let mut values = self.expected(std::slice::from_ref(covariance)).remove(0).into_iter().zip(self.is_covered());
        let line = |panel: &Panel| {
            let points = panel.rows.iter().zip(values.by_ref()).filter(|(_, (_, is_covered))| *is_covered);
            points.map(|(row, (gamma, _))| (row.distance, gamma)).collect()
        };
        panels.map(line).collect()
    }
}

/// One panel of the empirical variogram, with the model's line through it.
#[derive(Debug)]
pub struct Comparison {
    /// The group and the direction, in words.
    pub label: String,
    /// The group alone.
    pub group: String,
    /// Set if it is of two variables. A cross-covariance stands in the place of the semivariance.
    pub cross: Option<CrossKind>,
    /// The way that the pairs point.
    pub direction: Direction,
    /// The name of the group's zone, if it has one.
    pub zone: Option<String>,
    /// Whether the pairs point along the model's minor axis.
    pub is_minor: bool,
    /// Where the line starts, for a model of one variable.
    pub nugget: Option<f64>,
    /// The empirical classes.
    pub rows: Vec<Row>,
    /// Distances with semivariances.
    pub line: Vec<(f64, f64)>,
}

/// A model beside the empirical variogram of the residuals from its trend, on its transformed scale. Several
/// variables each have their own, and then one for each two.
pub fn compare(
    model: &Settled,
    observations: &Observations,
    classes: &Classes,
    monitor: &Monitor,
) -> Result<Vec<Comparison>> {
    if model.variable_count() == 1 {
        return compare_one(model, observations, classes, monitor);
    }
    let mut comparisons = Vec::new();
    for (variable, name) in (0..).zip(model.variable_names()) {
        let own = compare_one(&model.marginal(variable), &observations.of_variable(variable), classes, monitor)?;
        comparisons.extend(own.into_iter().map(|own| Comparison {
            label: format!("{name}, {}", own.label),
            group: format!("{name}, {}", own.group),
            nugget: None,
            ..own
        }));
    }
    if observations.sites.space.is_plane() {
        comparisons.extend(cross_curves::compare(model, observations, classes, monitor)?);
    }
    Ok(comparisons)
}

/// The variogram map of the first variable's residuals from a model's trend, on its transformed scale.
pub fn variogram_map(
    model: &Settled,
    observations: &Observations,
    classes: &Classes,
    monitor: &Monitor,
) -> Result<VariogramMap> {
    let own = if model.variable_count() == 1 { model.clone() } else { model.marginal(0) };
    let prepared = Prepared::new(&own, &observations.of_variable(0), &monitor.muted())?;
    let Prepared { observations, trend, .. } = &*prepared.without_intervals();
    Ok(VariogramMap::new(&residuals(observations, trend)?, classes.cutoff(observations)?))
}

fn compare_one(
    model: &Settled,
    observations: &Observations,
    classes: &Classes,
    monitor: &Monitor,
) -> Result<Vec<Comparison>> {
    let prepared = Prepared::new(model, observations, &monitor.muted())?;
    let prepared = &*prepared.without_intervals();
    let observations = &prepared.observations;
    let mut each = vec![Curves::new(model, prepared, classes, CurveUse::Picture, monitor)];
    for (classes, layout) in Variogram::along_levels(observations, classes.estimator) {
        each.push(Curves::in_layout(model, prepared, &classes, layout, CurveUse::Picture, monitor));
    }
    // One deep hole has no pairs on the map, and scattered samples have none down a hole.
    if each.iter().any(Result::is_ok) {
        each.retain(|curves| !matches!(curves, Err(Error::NoClasses { .. })));
    }
    let each: Vec<Curves> = each.into_iter().collect::<Result<_>>()?;
    let covariance = Covariance::rough(model, observations, observations.len().min(AVERAGED_SITES))?;
    covariance.check_observations(&observations.sites)?;
    let lines: Vec<_> = each.iter().flat_map(|curves| curves.lines(&covariance)).collect();
    let major = model.components.iter().find(|c| c.is_anisotropic()).and_then(|c| c.value(Key::Azimuth));
    let comparison = |(Panel { group, direction, rows }, line): (Panel, _)| {
        let zones = &observations.geology.zones;
        let (zone, group) = (group.zone.map(|zone| zones.name(zone).to_owned()), group.label(zones));
        let is_minor = match direction {
            Direction::Azimuth(azimuth) => {
                major.is_some_and(|major| (wrapped(azimuth - major, 180.0) - 90.0).abs() < 45.0)
            }
            other => other == Direction::Across,
        };
        let (label, nugget) = (format!("{group}, {}", direction.label()), Some(drag::nugget(model, zone.as_deref())));
        Comparison { label, group, cross: None, direction, zone, is_minor, nugget, rows, line }
    };
    Ok(each.into_iter().flat_map(|curves| curves.variogram.panels).zip(lines).map(comparison).collect())
}

impl Moments for Curves<'_> {
    fn observed(&self, values: &[f64], monitor: &Monitor) -> Result<Vec<f64>> {
        let Prepared { observations, trend, .. } = self.prepared;
        let residuals = observations.with_values(trend.least_squares(&observations.with_values(values.to_vec())).0);
        let layout = self.variogram.binning.layout.clone();
        let variogram = Variogram::new(
            &residuals,
            trend,
            &self.classes,
            layout,
            Self::budget(CurveUse::Fit),
            &monitor.muted().part(0.0, 0.0),
        )?;
        Ok(variogram.panels.iter().flat_map(|panel| panel.rows.iter().map(|row| row.gamma)).collect())
    }

    fn expected(&self, covariances: &[Covariance]) -> Vec<Vec<f64>> {
        if self.samples.is_empty() {
            let in_panel = |covariance, panel: &Panel| {
                self.stationary(covariance, panel, &panel.rows.iter().map(|row| row.distance).collect::<Vec<_>>())
            };
            return covariances
                .iter()
                .map(|covariance| self.variogram.panels.iter().flat_map(|panel| in_panel(covariance, panel)).collect())
                .collect();
        }
        let mut sums = vec![vec![(0.0, 0.0); self.column(|row| row.gamma).len()]; covariances.len()];
        for (sites, pairs) in &self.samples {
            let reference = covariances[0].reference(sites);
            for (covariance, sums) in covariances.iter().zip(&mut sums) {
                let c = reference.among(covariance);
                for &(i, j, row) in pairs {
                    let (count, sum) = &mut sums[row as usize];
                    (*count, *sum) = (*count + 1.0, *sum + semivariance(&c, i as usize, j as usize));
                }
            }
        }
        sums.into_iter()
            .map(|sums| sums.into_iter().map(|(count, sum): (f64, f64)| sum / count.max(1.0)).collect())
            .collect()
    }
}
