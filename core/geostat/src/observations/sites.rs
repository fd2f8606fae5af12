//! Places, with all that a covariance needs to know of them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use geo_types::Coord;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::column::{Column, pick};

use crate::error::{Error, Result};
use crate::geology::{NO_ZONE, ZoneId};
use crate::space::{Frame, Level, Position, Space, clustered};

/// Which quantity a row is of, counted from 0.
pub type VariableId = u8;

/// Places, each with what the GIS knows there.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sites {
    /// Each site's position.
    #[serde(with = "by_axis")]
    pub points: Vec<Position>,
    /// Which coordinates they have.
    pub space: Space,
    /// Each site's height and time.
    pub levels: Column<Level>,
    /// The borehole or station of each, counted from 1; 0 where that is not known.
    pub holes: Column<u32>,
    /// Each site's zone.
    pub zones: Vec<ZoneId>,
    /// A value per site for each covariable; NaN where there is none.
    pub covariables: BTreeMap<Arc<str>, Vec<f64>>,
    /// What is measured or wanted at each site.
    pub variables: Column<VariableId>,
    /// The variance of each measurement's own error, on the scale that is kriged. It adds to the model's noise.
    pub error_variances: Column<f64>,
    /// How many other observations of its variable share each site's place.
    pub duplicates: Column<u32>,
    /// Whether these are new samples, which share no nugget even with an observation of their variable at their place.
    pub has_own_nugget: bool,
}

/// Positions as all their x and then all their y. Those of a grid then compress to almost nothing.
mod by_axis {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::Position;

    pub fn serialize<S: Serializer>(points: &[Position], serializer: S) -> Result<S::Ok, S::Error> {
        points.iter().map(Position::x_y).collect::<(Vec<f64>, Vec<f64>)>().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Position>, D::Error> {
        let (xs, ys) = <(Vec<f64>, Vec<f64>)>::deserialize(deserializer)?;
        Ok(xs.into_iter().zip(ys).map(Position::from).collect())
    }
}

impl Frame {
    /// The frame of some sites, in their space.
    pub fn of(sites: &Sites) -> Self {
        let levels = Vec::from_iter((0..sites.len()).map(|site| sites.levels.get(site)));
        Self::in_space(sites.space, &sites.points, &levels)
    }
}

impl Sites {
    /// Sites in no zone and without covariables.
    pub fn bare(points: Vec<Coord>) -> Self {
        Self { zones: vec![NO_ZONE; points.len()], points, ..Self::default() }
    }

    /// [Bare](Self::bare) sites at these coordinates.
    pub fn from_arrays(x: &[f64], y: &[f64]) -> Result<Self> {
        if x.len() != y.len() {
            return Err(Error::UnequalLengths { first: x.len(), other: y.len() });
        }
        if let Some(row) = (0..x.len()).find(|&row| !(x[row].is_finite() && y[row].is_finite())) {
            return Err(Error::InvalidRow { row });
        }
        Ok(Self::bare(x.iter().zip(y).map(|(&x, &y)| Coord { x, y }).collect()))
    }

    /// The number of sites.
    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// The sites' indices, ordered so that each run of `size` lies close together.
    pub(crate) fn compact_order(&self, size: usize) -> Vec<usize> {
        clustered(&self.points, size)
    }

    /// Works on compact batches of `size` sites, on all threads. Returns the indices of each batch with its result.
    pub(crate) fn in_batches<T: Send>(
        &self,
        size: usize,
        work: impl Fn(&Self) -> Result<T> + Sync,
    ) -> Result<Vec<(Vec<usize>, T)>> {
        let batch = |batch: &[usize]| Ok((batch.to_vec(), work(&self.select(batch))?));
        self.compact_order(size).par_chunks(size).with_max_len(1).map(batch).collect()
    }

    /// The sites at some indices.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            points: pick(&self.points, indices),
            space: self.space,
            levels: self.levels.select(indices),
            holes: self.holes.select(indices),
            zones: pick(&self.zones, indices),
            covariables: self.covariables.iter().map(|(name, values)| (name.clone(), pick(values, indices))).collect(),
            variables: self.variables.select(indices),
            error_variances: self.error_variances.select(indices),
            duplicates: self.duplicates.select(indices),
            has_own_nugget: self.has_own_nugget,
        }
    }

    /// The same positions, all at one level of a space.
    pub fn at_level(&self, space: Space, level: Level) -> Self {
        Self { space, levels: std::iter::repeat_n(level, self.len()).collect(), ..self.clone() }
    }

    /// The same places as those of new samples.
    pub(crate) fn with_own_nugget(self) -> Self {
        Self { has_own_nugget: true, ..self }
    }

    /// The same places, with this variable wanted at each.
    pub(crate) fn wanting(&self, variable: VariableId) -> Cow<'_, Self> {
        if variable == 0 && self.variables.is_default() {
            return Cow::Borrowed(self);
        }
        Cow::Owned(Self { variables: std::iter::repeat_n(variable, self.len()).collect(), ..self.clone() })
    }

    /// Sites with the same covariables, one run after the other.
    pub(crate) fn joined<'a>(runs: impl Iterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        for run in runs {
            let (before, added) = (all.len(), run.len());
            all.variables.append(before, &run.variables, added);
            all.error_variances.append(before, &run.error_variances, added);
            all.duplicates.append(before, &run.duplicates, added);
            all.levels.append(before, &run.levels, added);
            all.holes.append(before, &run.holes, added);
            all.space = run.space;
            all.points.extend(&run.points);
            all.zones.extend(&run.zones);
            all.has_own_nugget = run.has_own_nugget;
            for (name, values) in &run.covariables {
                all.covariables.entry(name.clone()).or_default().extend(values);
            }
        }
        all
    }

    /// The indices of the sites of one variable.
    pub fn of_variable(&self, variable: VariableId) -> Vec<usize> {
        (0..self.len()).filter(|&site| self.variables.get(site) == variable).collect()
    }

    /// The ids from 0 to the highest that a site has.
    pub fn variable_ids(&self) -> RangeInclusive<VariableId> {
        0..=self.variables.entries().map(|(_, variable)| variable).max().unwrap_or(0)
    }

    /// The sets of two or more sites at one position, whatever their levels, each ascending.
    pub fn stacked(&self, frame: &Frame) -> Vec<Vec<usize>> {
        frame.coincident(&Vec::from_iter(self.points.iter().map(|&point| frame.normalised(point))))
    }

    /// The sets of two or more sites that are one place: at one position, level and time. Each is ascending.
    pub fn coincident(&self, frame: &Frame) -> Vec<Vec<usize>> {
        let stacks = self.stacked(frame).into_iter();
        stacks.flat_map(|stack| frame.at_one_level(stack, |site| self.levels.get(site))).collect()
    }

    /// The sets of two or more sites of one variable that are one place.
    pub(crate) fn replicates(&self, frame: &Frame) -> Vec<Vec<usize>> {
        let mut sets = Vec::new();
        for mut place in self.coincident(frame) {
            place.sort_by_key(|&site| self.variables.get(site));
            let alike = place.chunk_by(|&a, &b| self.variables.get(a) == self.variables.get(b));
            sets.extend(alike.filter(|set| set.len() > 1).map(<[usize]>::to_vec));
        }
        sets
    }

    /// Copies of one site moved by each offset, keeping its zone and covariables.
    pub(crate) fn companions(&self, site: usize, offsets: &[Coord]) -> Self {
        let mut copies = self.select(&vec![site; offsets.len()]);
        copies.points.iter_mut().zip(offsets).for_each(|(point, &offset)| *point = *point + offset);
        copies
    }

    /// A covariable's value at a site; NaN if it was not sampled.
    pub fn covariable(&self, name: &str, site: usize) -> f64 {
        self.covariables.get(name).map_or(f64::NAN, |values| values[site])
    }

    /// The indices of the sites in a zone, or of all.
    pub fn in_zone(&self, zone: Option<ZoneId>) -> Vec<usize> {
        (0..self.len()).filter(|&i| zone.is_none_or(|zone| self.zones[i] == zone)).collect()
    }
}
