//! Gathering picks into wells. A deviated well meets each horizon at another place, and a table need not name its wells.

use std::cmp::Reverse;

use super::order::{from_the_top, remove_out_of_order};
use super::{LogFaults, Logs, Pick};
use crate::error::{Error, Result};
use crate::numeric::stats::{mean, sorted};
use crate::observations::Observations;
use crate::space::{Index, Position, Query, compare, distance};

/// Picks of different horizons are of one well within this share of the wells' spacing, and those of one horizon are
/// repeats within the second.
const ONE_WELL: f64 = 0.25;
const REPEAT: f64 = 0.02;

/// An elevation at one of the [`Wells::places`], from a row of the logs.
#[derive(Debug, Clone, Copy)]
pub struct Marker {
    pub row: usize,
    pub place: usize,
    pub elevation: f64,
}

impl Marker {
    pub fn as_pick(self, horizon: usize) -> Pick {
        Pick { row: self.row, horizon, elevation: self.elevation }
    }
}

#[derive(Debug, Clone)]
pub struct Well {
    /// One for each horizon.
    pub picks: Vec<Option<Marker>>,
    pub bottom: Option<Marker>,
}

impl Well {
    /// The elevation of one horizon over that of another.
    pub fn difference(&self, first: usize, second: usize) -> Option<f64> {
        Some(self.picks[first]?.elevation - self.picks[second]?.elevation)
    }
}

/// Wells in an order that does not depend on that of the rows.
#[derive(Debug)]
pub struct Wells {
    /// Each position once.
    pub places: Observations,
    pub all: Vec<Well>,
    pub horizons: usize,
    /// From a well to the nearest other one, as a rule.
    pub spacing: f64,
}

impl Wells {
    /// The wells with their horizons from the top down, the number that the logs give each of those, and what is amiss.
    pub fn new(logs: &Logs) -> Result<(Self, Vec<usize>, LogFaults)> {
        let (places, place_of) = distinct_places(&logs.rows);
        let horizons = logs.picks.iter().map(|pick| pick.horizon + 1).max().unwrap_or(0);
        let mut by_horizon = vec![Vec::new(); horizons];
        for &Pick { row, horizon, elevation } in &logs.picks {
            let place = place_of.get(row).filter(|_| elevation.is_finite()).ok_or(Error::InvalidRow { row })?;
            by_horizon[horizon].push(Marker { row, place: *place, elevation });
        }
        if horizons == 0 || by_horizon.iter().any(Vec::is_empty) {
            return Err(Error::TooFewToChoose { count: 0, needed: 1 });
        }
        let mut by_count = Vec::from_iter(0..horizons);
        by_count.sort_by_key(|&horizon| Reverse(by_horizon[horizon].len()));
        let spacing = places.select(&Vec::from_iter(by_horizon[by_count[0]].iter().map(|pick| pick.place))).spacing();

        let mut gathering = Gathering::new(Self { places, all: Vec::new(), horizons, spacing });
        let mut faults = LogFaults::default();
        for horizon in by_count {
            faults.repeated.extend(gathering.add_picks(horizon, &by_horizon[horizon]));
        }
        let mut bottoms = Vec::new();
        for &(row, elevation) in &logs.bottoms {
            bottoms.push(Marker { row, place: *place_of.get(row).ok_or(Error::InvalidRow { row })?, elevation });
        }
        bottoms.sort_by_key(|bottom| bottom.place);
        bottoms.into_iter().for_each(|bottom| gathering.add_bottom(bottom));

        let mut wells = gathering.wells;
        let order = from_the_top(&wells);
        for well in &mut wells.all {
            well.picks = order.iter().map(|&horizon| well.picks[horizon]).collect();
        }
        let as_given = |pick: Pick| Pick { horizon: order[pick.horizon], ..pick };
        faults.out_of_order = remove_out_of_order(&mut wells).into_iter().map(|pair| pair.map(as_given)).collect();
        Ok((wells, order, faults))
    }

    pub fn position(&self, marker: Marker) -> Position {
        self.places.sites.points[marker.place]
    }

    pub fn picks(&self, horizon: usize) -> impl Iterator<Item = Marker> {
        self.all.iter().filter_map(move |well| well.picks[horizon])
    }

    /// The elevation of one horizon over that of another, in each well that has both.
    pub fn differences(&self, first: usize, second: usize) -> Vec<f64> {
        self.all.iter().filter_map(|well| well.difference(first, second)).collect()
    }

    /// Finds the picks of a horizon by their wells' indices.
    pub fn index(&self, horizon: usize) -> Index {
        let position = |well: &Well| well.picks[horizon].map_or_else(Position::zero, |pick| self.position(pick));
        let points: Vec<Position> = self.all.iter().map(position).collect();
        Index::new(&points, (0..points.len()).filter(|&well| self.all[well].picks[horizon].is_some()))
    }

    /// The share of the horizons above each well's deepest pick that were not picked, though the well went through them.
    pub fn share_unpicked(&self) -> f64 {
        let above =
            self.all.iter().flat_map(|well| &well.picks[..well.picks.iter().rposition(Option::is_some).unwrap_or(0)]);
        mean(&Vec::from_iter(above.map(|pick| f64::from(pick.is_none()))))
    }
}

/// The positions of some rows, each once and in order, and for each row which of those it has.
fn distinct_places(rows: &Observations) -> (Observations, Vec<usize>) {
    let points = &rows.sites.points;
    let mut first = Vec::from_iter(0..rows.len());
    for set in rows.sites.stacked(&rows.frame) {
        set.iter().for_each(|&row| first[row] = set[0]);
    }
    let mut kept = Vec::from_iter((0..rows.len()).filter(|&row| first[row] == row));
    kept.sort_by(|&a, &b| compare(points[a], points[b]));
    let mut place_of = vec![0; rows.len()];
    kept.iter().enumerate().for_each(|(place, &row)| place_of[row] = place);
    (rows.select(&kept), first.into_iter().map(|row| place_of[row]).collect())
}

/// Wells that are still taking picks.
struct Gathering {
    wells: Wells,
    index: Index,
    /// For each place that has a pick so far.
    well_at: Vec<Option<usize>>,
}

impl Gathering {
    fn new(wells: Wells) -> Self {
        let points = &wells.places.sites.points;
        Self { index: Index::new(points, 0..points.len()), well_at: vec![None; points.len()], wells }
    }

    /// The well with a pick nearest to a marker and within a share of the spacing, and how near that is. A fault parts wells.
    fn nearest(&self, marker: Marker, share: f64) -> Option<(usize, f64)> {
        let (Observations { sites, geology, .. }, at) = (&self.wells.places, self.wells.position(marker));
        let is_taken = |place: usize| {
            self.well_at[place].is_some()
                && (place == marker.place || !geology.faults.separate(at, sites.points[place]))
        };
        let query = Query { radius: share * self.wells.spacing, ..Query::plain(at, 1) };
        let found = *self.index.nearest(&query, is_taken).first()?;
        Some((self.well_at[found.site()]?, found.distance_squared()))
    }

    fn new_well(&mut self) -> usize {
        self.wells.all.push(Well { picks: vec![None; self.wells.horizons], bottom: None });
        self.wells.all.len() - 1
    }

    /// Returns the sets of repeats.
    fn add_picks(&mut self, horizon: usize, picks: &[Marker]) -> Vec<Vec<Pick>> {
        // The nearest go first, so that no well is given the pick of its neighbour in the place of its own.
        let gap = |&pick: &Marker| self.nearest(pick, ONE_WELL).map_or(f64::INFINITY, |(_, squared)| squared);
        let mut queue: Vec<(f64, Marker)> = picks.iter().map(|pick| (gap(pick), *pick)).collect();
        queue.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.place.cmp(&b.1.place)));

        let mut sets = std::collections::BTreeMap::<usize, Vec<Marker>>::new();
        for (_, pick) in queue {
            let is_repeat = |earlier: Marker| {
                distance(self.wells.position(earlier), self.wells.position(pick)) <= REPEAT * self.wells.spacing
            };
            let near = self.nearest(pick, ONE_WELL).map(|(well, _)| well);
            let well = near.filter(|well| sets.get(well).is_none_or(|set| is_repeat(set[0])));
            let well = well.unwrap_or_else(|| self.new_well());
            sets.entry(well).or_default().push(pick);
            self.well_at[pick.place] = Some(well);
        }
        for (&well, set) in &sets {
            let elevation = mean(&sorted(set.iter().map(|pick| pick.elevation)));
            self.wells.all[well].picks[horizon] = Some(Marker { elevation, ..set[0] });
        }
        let repeats = sets.into_values().filter(|set| set.len() > 1);
        repeats.map(|set| set.into_iter().map(|pick| pick.as_pick(horizon)).collect()).collect()
    }

    /// Of several bottoms, a well keeps the deepest.
    fn add_bottom(&mut self, bottom: Marker) {
        let well = self.nearest(bottom, REPEAT).map(|(well, _)| well).unwrap_or_else(|| self.new_well());
        self.well_at[bottom.place] = Some(well);
        let own = &mut self.wells.all[well].bottom;
        *own = Some(own.filter(|own| own.elevation <= bottom.elevation).unwrap_or(bottom));
    }
}
