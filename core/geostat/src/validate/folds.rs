//! Dealing observations to folds.

use serde::Deserialize;

use crate::error::{Error, Result, Setting};
use crate::model::{Model, Term, Transform};
use crate::numeric::random::shuffled;
use crate::numeric::stats::mean;
use crate::observations::{Observations, SampledGround, VariableId};
use crate::space::{Index, Position, Query};

const DEFAULT_FOLDS: usize = 5;

/// The default blocks are such that a square study would have this many for each fold.
const BLOCKS_PER_FOLD: f64 = 4.0;

/// The default blocks are halved up to this many times, while they hold out whole the zones of most observations.
const MOST_HALVINGS: i32 = 4;

/// Many folds, so that most of the survey is left in each.
const MAP_FOLDS: usize = 10;
const PLACE_FOLDS: usize = 20;

/// Up to so many exact observations, each hole or station is left out by itself. Beyond, that would take a system each.
const ONE_SYSTEM_UP_TO: usize = 2500;

/// Leaving one out serves for a map whose cells are at most this many times as far from the samples as those are from
/// each other.
const NEAR_ENOUGH: f64 = 1.5;

/// Each size of square that is tried is this many times the last, and is measured at this many samples.
const WIDENING: f64 = 1.25;
const MEASURED: usize = 500;

/// Lines are left out whole only if none has more than this share of the samples.
const LONGEST_LINE: f64 = 0.25;

/// Of a large survey, only as many folds are predicted as hold this many observations.
const ENOUGH_PREDICTED: usize = 5000;

/// The fold of an observation that is never held out.
pub const NO_FOLD: usize = usize::MAX;

/// How observations are dealt to folds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    /// Each by itself.
    #[default]
    Random,
    /// Whole squares of the map go to one fold, which tests prediction across gaps.
    Blocks,
    /// The same with squares that leave a sample about as far from the rest as a map's cells are from the samples.
    Map,
    /// Whole boreholes or stations go to one fold.
    Site,
}

/// The fold of each observation; `None` for leave-one-out.
pub fn folds(
    model: &Model,
    observations: &Observations,
    count: Option<usize>,
    scheme: Scheme,
    block_size: Option<f64>,
    seed: u64,
) -> Result<Option<Vec<usize>>> {
    Setting::BlockSize.positive(block_size)?;
    let n = observations.len();
    let count = match (count.filter(|&count| count > 0), scheme) {
        (Some(1), _) => return Err(Error::OneFold),
        (count, Scheme::Random) if count.is_none_or(|count| count >= n) => return Ok(None),
        (count, Scheme::Site) => {
            let is_exact = observations.censored_count() == 0 && model.transform != Transform::NormalScore;
            let usual = if is_exact && n <= ONE_SYSTEM_UP_TO { usize::MAX } else { MAP_FOLDS };
            return site_folds(observations, count.unwrap_or(usual), seed).map(Some).ok_or(Error::OneSite);
        }
        (count, Scheme::Map) => {
            return Ok(map_folds(observations, &SampledGround::new(observations).probes(), count, seed));
        }
        (count, _) => count.unwrap_or(DEFAULT_FOLDS),
    };
    let deal = |units: Vec<Vec<usize>>| {
        if units.len() < 2 {
            return Err(Error::OneBlock);
        }
        Ok(dealt(&units, count, seed))
    };
    match (scheme, block_size) {
        (Scheme::Random, _) => Ok(Some(observations.by_row(&random_folds(n, count, seed)))),
        (_, Some(size)) => deal(observations.squares(size)).map(Some),
        (_, None) => {
            // A little wider, so that the last observation does not start a column of its own.
            let size = 1.001 * observations.width() / (BLOCKS_PER_FOLD * count as f64).sqrt().ceil();
            let mut folds = deal(observations.squares(size))?;
            for halvings in 1..=MOST_HALVINGS {
                let is_alone = alone_in_zone(observations, |row| folds[row]);
                if model.trend.contains(&Term::Zone) && 2 * is_alone.iter().filter(|&&alone| alone).count() > n {
                    folds = deal(observations.squares(size / 2.0_f64.powi(halvings)))?;
                }
            }
            Ok(Some(folds))
        }
    }
}

/// The [folds] of one `variable`'s rows, and those of the whole `table`. Squares take the other variables with them.
pub fn folds_of_variable(
    model: &Model,
    (table, variable): (&Observations, VariableId),
    count: Option<usize>,
    scheme: Scheme,
    block_size: Option<f64>,
    seed: u64,
) -> Result<Option<[Vec<usize>; 2]>> {
    let (observations, with_their_place) = (table.of_variable(variable), scheme != Scheme::Random);
    let by_place = || {
        (with_their_place && observations.len() < table.len())
            .then(|| observations.by_row(&place_folds(observations.len(), seed)))
    };
    let own = folds(model, &observations, count, scheme, block_size, seed)?.or_else(by_place);
    Ok(own.map(|own| [own.clone(), among_variables(table, variable, &own, with_their_place)]))
}

/// How many folds there are.
pub fn fold_count(folds: &[usize]) -> usize {
    folds.iter().filter(|&&fold| fold != NO_FOLD).max().map_or(0, |last| last + 1)
}

/// Folds that predict at about the mean distance at which some `cells` lie from the observations (after Linnenbrink and
/// others 2024); `None` if leaving one out does. With depths or times they are of whole holes or stations.
pub fn map_folds(
    observations: &Observations,
    cells: &[Position],
    count: Option<usize>,
    seed: u64,
) -> Option<Vec<usize>> {
    if observations.sites.space.has_levels() {
        return site_folds(observations, count.unwrap_or(MAP_FOLDS), seed);
    }
    let (points, rows) = (&observations.sites.points, observations.sample(MEASURED, seed));
    let index = Index::new(points, 0..points.len());
    let distance = |from: Position, admit: &dyn Fn(usize) -> bool| {
        index.nearest(&Query::plain(from, 1), admit).first().map_or(0.0, |found| found.distance_squared().sqrt())
    };
    let held_out = |folds: &[usize]| {
        mean(&rows.iter().map(|&row| distance(points[row], &|other| folds[other] != folds[row])).collect::<Vec<_>>())
    };
    let wanted = mean(&cells.iter().map(|&cell| distance(cell, &|_| true)).collect::<Vec<_>>());
    let (mut best, mut reached) = (None, held_out(&Vec::from_iter(0..points.len())));
    if wanted <= NEAR_ENOUGH * reached {
        return None;
    }
    // Larger squares would hold out so much that the rest is another survey.
    let widest = observations.width() / 3.0;
    let sides = std::iter::successors(Some(wanted.min(widest)), |side| Some(side * WIDENING));
    for side in sides.take_while(|&side| side > 0.0 && side <= widest) {
        let folds = dealt(&observations.squares(side), count.unwrap_or(MAP_FOLDS), seed);
        let found = held_out(&folds);
        if (found - wanted).abs() < (reached - wanted).abs() {
            (best, reached) = (Some(folds), found);
        }
        if found >= wanted {
            break;
        }
    }
    best
}

/// Folds of whole boreholes or stations; `None` if there is only one.
pub fn site_folds(observations: &Observations, count: usize, seed: u64) -> Option<Vec<usize>> {
    let holes = observations.sites.by_hole(&observations.frame);
    (holes.len() > 1).then(|| dealt(&holes, count, seed))
}

/// Folds of whole survey lines; `None` unless the samples lie on several.
pub fn line_folds(ground: &SampledGround, seed: u64) -> Option<Vec<usize>> {
    let lines = ground.lines()?;
    let most = LONGEST_LINE * lines.iter().map(Vec::len).sum::<usize>() as f64;
    lines.iter().all(|line| line.len() as f64 <= most).then(|| dealt(&lines, MAP_FOLDS, seed))
}

/// Folds of single observations.
pub fn random_folds(observations: usize, count: usize, seed: u64) -> Vec<usize> {
    dealt(&(0..observations).map(|row| vec![row]).collect::<Vec<_>>(), count, seed)
}

/// The first of some folds, as many as it takes to measure the error well. The other rows get [`NO_FOLD`].
pub fn first_folds(folds: Vec<usize>) -> Vec<usize> {
    let mut ascending = folds.clone();
    ascending.sort_unstable();
    let last = ascending.get(ENOUGH_PREDICTED).copied().unwrap_or(NO_FOLD);
    folds.into_iter().map(|fold| if fold <= last { fold } else { NO_FOLD }).collect()
}

/// The folds of a whole table, given those of one `variable`'s rows. The other variables stay, unless they are to be
/// left out `with_their_place`, as at a map's cells, where nothing was measured.
pub fn among_variables(
    observations: &Observations,
    variable: VariableId,
    own: &[usize],
    with_their_place: bool,
) -> Vec<usize> {
    let (sites, mut folds) = (&observations.sites, vec![NO_FOLD; observations.len()]);
    sites.of_variable(variable).into_iter().zip(own).for_each(|(row, &fold)| folds[row] = fold);
    if with_their_place && own.len() < observations.len() {
        let frame = &observations.frame;
        for place in if sites.space.has_levels() { sites.by_hole(frame) } else { sites.coincident(frame) } {
            let (alike, others): (Vec<usize>, Vec<usize>) =
                place.iter().partition(|&&row| sites.variables.get(row) == variable);
            let fold = alike.first().map_or(NO_FOLD, |&row| folds[row]);
            others.into_iter().for_each(|row| folds[row] = fold);
        }
    }
    folds
}

/// Folds that come near to leaving out one of so many places at a time.
pub fn place_folds(places: usize, seed: u64) -> Vec<usize> {
    first_folds(random_folds(places, PLACE_FOLDS, seed))
}

/// The fold of each row, when each of the `units` goes to one as a whole.
fn dealt(units: &[Vec<usize>], count: usize, seed: u64) -> Vec<usize> {
    let mut folds = vec![0; units.iter().map(Vec::len).sum()];
    for (members, turn) in units.iter().zip(shuffled(units.len(), seed)) {
        members.iter().for_each(|&row| folds[row] = turn % count);
    }
    folds
}

/// For each observation, whether its fold holds all of its zone.
pub fn alone_in_zone(observations: &Observations, fold: impl Fn(usize) -> usize) -> Vec<bool> {
    let zones = &observations.sites.zones;
    let mut sole_folds = std::collections::HashMap::new();
    for (row, zone) in zones.iter().enumerate() {
        sole_folds.entry(zone).or_insert(Some(fold(row))).take_if(|sole| *sole != fold(row));
    }
    zones.iter().map(|zone| sole_folds[zone].is_some()).collect()
}
