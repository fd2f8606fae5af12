//! Choosing a model for each horizon in turn, and kriging it from all the wells and from those outside each fold.

use std::sync::Arc;

use rayon::prelude::*;

use super::evidence::{Datum, FEWEST_PAIRS, WellBound, doubted_beyond, links};
use super::surface::{HorizonLink, HorizonParts, KrigedHorizon};
use super::wells::{Marker, Well, Wells};
use super::{HorizonSummary, Pick};
use crate::auto::{CovarianceForm, Options, decide_unbounded, rough_fit};
use crate::error::Result;
use crate::krige::{Kriging, Predictor};
use crate::model::{Component, Family, Key, Mixture, Model};
use crate::monitor::Monitor;
use crate::numeric::normal::{Interval, Normal};
use crate::numeric::stats::{mean, mean_square, normal_quantile, variance};
use crate::observations::{Dip, Observations, Value};
use crate::validate::random_folds;

const FOLDS: usize = 5;
/// A bound is kriged if the surface comes within so many standard deviations of it. That may bring it near to others,
/// which are sought so many times.
const NEAR_A_BOUND: f64 = 1.5;
const MOST_ROUNDS: usize = 4;
/// A bound that is broken by so many standard deviations shows that the model is too smooth, and it is chosen again.
const SURPRISING: f64 = 3.0;
/// A smooth model ties to every pick only with this share of its variance at short range.
const LEAST_NUGGET: f64 = 1e-6;
/// The offsets in wells that have the parent too are free of its error. So many are enough to choose a model from.
const ENOUGH_PAIRS: usize = 8;
/// The weights that are tried for the surface through a horizon's own picks, given so many of those. One must lower the
/// held-out squares to this share.
const OWN_WEIGHTS: [f64; 4] = [0.5, 1.0, 2.0, 8.0];
const FEWEST_TO_BLEND: usize = 20;
const WORTH_BLENDING: f64 = 0.97;
/// None is tried if the offset's RMSE is less than this share of the parent's.
const STEADY_OFFSET: f64 = 0.4;
/// Where too few wells tell how a thickness varies, its standard deviation is taken to be at least this share of it.
const ASSUMED_VARIATION: f64 = 0.2;

pub struct Built {
    pub kriged: Vec<KrigedHorizon>,
    pub summaries: Vec<HorizonSummary>,
    pub passed: Vec<Pick>,
    pub dip_error: Option<f64>,
}

/// The stack as far as it is built from some of the wells.
struct PartialStack<'a> {
    wells: &'a Wells,
    used: Vec<&'a Well>,
    left_out: Vec<&'a Well>,
    /// For each horizon and each well that is used.
    data: Vec<Vec<Option<Datum>>>,
    /// For each horizon so far, at each of the wells' places.
    known: Vec<Vec<Normal>>,
}

/// What a horizon is kriged with.
struct HorizonModel {
    mixture: Mixture,
    /// With their errors. An offset has none.
    dips: Arc<[Dip]>,
    forms: Vec<(f64, CovarianceForm)>,
}

/// A table with the bounds that matter, kriged.
struct Bounded {
    observations: Observations,
    predictor: Predictor,
    bounds: usize,
    surprises: Vec<Datum>,
    passed: Vec<WellBound>,
}

pub fn build(wells: &Wells, options: Options, monitor: &Monitor) -> Result<Built> {
    let (links, quiet) = (links(wells), &monitor.muted().part(0.0, 0.0));
    let everyone: Vec<&Well> = wells.all.iter().collect();
    let pilot = |&link: &HorizonLink| {
        let offsets = wells.offsets(&everyone, link);
        if offsets.len() < FEWEST_PAIRS {
            return Ok(None);
        }
        let fitted = rough_fit(&Model::of([Family::Exponential, Family::Nugget]), &offsets, options.seed, quiet)?;
        fitted.map_or_else(|| assumed(&offsets, true), Ok).map(Some)
    };
    let pilots: Vec<Option<Mixture>> = links.par_iter().map(pilot).collect::<Result<_>>()?;

    // No well is in the last fold, so that stack is the whole.
    let folds = random_folds(wells.all.len(), FOLDS, options.seed);
    let start = |fold: usize| {
        let part = |is_used: bool| {
            Vec::from_iter((0..folds.len()).filter(|&k| (folds[k] != fold) == is_used).map(|k| everyone[k]))
        };
        let (used, left_out) = (part(true), part(false));
        let data = wells.carried(&used, &links, &pilots, quiet)?;
        Ok(PartialStack { wells, used, left_out, data, known: vec![Vec::new(); wells.horizons] })
    };
    let mut stacks: Vec<PartialStack> = (0..=FOLDS).into_par_iter().map(start).collect::<Result<_>>()?;

    let mut built = Built { kriged: Vec::new(), summaries: Vec::new(), passed: Vec::new(), dip_error: None };
    let mut summaries = Vec::new();
    for (index, &link) in links.iter().enumerate() {
        let (step, whole) = (&monitor.muted().step(index, links.len()), &stacks[FOLDS]);
        let (model, dip_error) = whole.choose(link, options, &step.part(0.0, 0.5))?;
        let krige_all = |own: Option<&HorizonModel>| {
            let krige = |stack: &PartialStack| {
                // A fold that holds all of a horizon's picks says nothing of it.
                let source = if stack.has_picks(link.horizon) { stack } else { whole };
                let (kriged, bounded) = source.krige(link, &model, own, quiet)?;
                Ok((kriged.parts(&wells.places.sites, true, quiet)?, (kriged, bounded)))
            };
            stacks.par_iter().map(krige).collect::<Result<(Vec<HorizonParts>, Vec<_>)>>()
        };
        let ((mut parts, mut all), mut own_weight) = (krige_all(None)?, 0.0);
        if may_gain_by_blending(link, &stacks, &parts) {
            let alone = HorizonLink { parent: None, ..link };
            let picks = whole.offsets(alone, |well| well.picks[link.horizon].is_some());
            (parts, all) = krige_all(Some(&whole.model_of(alone, &picks, options, &step.part(0.6, 0.9))?.0))?;
            own_weight = best_own_weight(link, &stacks, &parts);
        }
        for (stack, parts) in stacks.iter_mut().zip(&parts) {
            stack.known[link.horizon] = parts.joined(link, own_weight, &stack.known);
        }

        let (kriged, (bounds, passed)) = all.remove(FOLDS);
        built.kriged.push(KrigedHorizon { own: kriged.own.filter(|_| own_weight > 0.0), own_weight, ..kriged });
        built.passed.extend(passed.iter().map(|bound| bound.marker.as_pick(link.horizon)));
        built.dip_error = built.dip_error.or(dip_error);
        summaries.push((link, model.forms, own_weight > 0.0, bounds));
        step.advance(1.0)?;
    }

    summaries.sort_by_key(|(link, ..)| link.horizon);
    for (HorizonLink { horizon, parent, .. }, forms, is_blended, bounds) in summaries {
        let picks = wells.picks(horizon).map(|pick| pick.as_pick(horizon)).collect();
        let [rmse, coverage, thickness_rmse] = held_out_scores(horizon, &stacks);
        built.summaries.push(HorizonSummary {
            picks,
            parent,
            forms,
            is_blended,
            bounds,
            rmse,
            coverage,
            thickness_rmse,
        });
    }
    Ok(built)
}

impl PartialStack<'_> {
    fn has_picks(&self, horizon: usize) -> bool {
        self.used.iter().any(|well| well.picks[horizon].is_some())
    }

    /// What a horizon's offset is measured from.
    fn level(&self, parent: Option<usize>, place: usize) -> f64 {
        parent.map_or(0.0, |parent| self.known[parent][place].mean)
    }

    /// A horizon's offset in a well. Where it lies on a neighbour, the latent offset is anything beyond that one.
    fn offset(&self, link: HorizonLink, well: &Well, datum: Datum) -> Datum {
        let (level, room) =
            (self.level(link.parent, datum.place), link.room(|other| self.known[other][datum.place].mean));
        let touches = |other: Option<usize>| other.and_then(|other| well.difference(link.horizon, other)) == Some(0.0);
        let value = match (touches(link.above), touches(link.below)) {
            (true, false) => Value::Censored(Interval::above(room.upper)),
            (false, true) => Value::Censored(Interval::below(room.lower)),
            _ => datum.value,
        };
        Datum { value, ..datum }.over(level)
    }

    /// The offsets in those of its wells that are wanted.
    fn offsets(&self, link: HorizonLink, is_wanted: impl Fn(&Well) -> bool) -> Vec<Datum> {
        let data = self.used.iter().zip(&self.data[link.horizon]).filter(|(well, _)| is_wanted(well));
        data.filter_map(|(well, datum)| Some(self.offset(link, well, (*datum)?))).collect()
    }

    fn pinches_out(&self, link: HorizonLink) -> bool {
        self.offsets(link, |_| true).iter().any(|datum| matches!(datum.value, Value::Censored(_)))
    }

    /// The model of a horizon's offset, and the error that it finds the dips to have.
    fn choose(&self, link: HorizonLink, options: Options, monitor: &Monitor) -> Result<(HorizonModel, Option<f64>)> {
        let mut data = self.offsets(link, |well| link.parent.and_then(|k| well.difference(link.horizon, k)).is_some());
        if data.len() < ENOUGH_PAIRS {
            data = self.offsets(link, |well| well.picks[link.horizon].is_some());
        }
        let chosen = self.model_of(link, &data, options, &monitor.part(0.0, 0.7))?;
        let surprises = self.bounded(link, link.parent, data.clone(), &chosen.0, &monitor.part(0.7, 0.7))?.surprises;
        if surprises.is_empty() {
            return Ok(chosen);
        }
        // The horizon varies at least as much as if it lay on these.
        data.extend(surprises.iter().map(|bound| Datum::exact(bound.place, bound.value.nominal())));
        self.model_of(link, &data, options, &monitor.part(0.7, 1.0))
    }

    fn model_of(
        &self,
        link: HorizonLink,
        data: &[Datum],
        options: Options,
        monitor: &Monitor,
    ) -> Result<(HorizonModel, Option<f64>)> {
        let mut table = self.wells.table(data);
        if link.parent.is_none() {
            table.dips = self.wells.places.dips.clone();
        }
        let (mixture, forms, dip_error) = match decide_unbounded(options, &table, monitor)? {
            Some(decision) => (decision.mixture, decision.forms, decision.dip_error),
            None => (assumed(&table, link.parent.is_some())?, Vec::new(), None),
        };
        let (mixture, dips) = (self.tied(link, &mixture), table.with_dip_error(dip_error).dips);
        Ok((HorizonModel { mixture, dips, forms }, dip_error))
    }

    /// A nugget would tie a surface to a pick at that very point alone. Here it reaches as far as the next well. It also
    /// takes up the parent's error in the wells that lack the parent, which a smooth offset could not follow.
    fn tied(&self, link: HorizonLink, mixture: &Mixture) -> Mixture {
        let doubt = |pick: &Marker| link.parent.map_or(0.0, |parent| self.known[parent][pick.place].variance);
        let doubts = self.used.iter().filter_map(|well| well.picks[link.horizon].as_ref().map(doubt));
        let usual_doubt = mean(&Vec::from_iter(doubts));
        mixture.changed(|model| {
            let total: f64 = model.components.iter().filter_map(|own| own.value(Key::Sill)).sum();
            let mut lacking = usual_doubt.max(LEAST_NUGGET * total);
            let reaching =
                |own: Component| Component { family: Family::Spherical, ..own }.with(Key::Range, self.wells.spacing);
            for nugget in model.components.iter_mut().filter(|component| component.family == Family::Nugget) {
                lacking -= nugget.value(Key::Sill).filter(|_| nugget.zone.is_none()).unwrap_or(0.0);
                *nugget = reaching(nugget.clone());
            }
            let rest = reaching(Component::new(Family::Nugget)).with(Key::Sill, lacking);
            model.components.extend((lacking > 0.0).then_some(rest));
        })
    }

    /// Kriges some `data` that are measured from a `parent`, with as many of the wells' bounds as bear on them.
    fn bounded(
        &self,
        link: HorizonLink,
        parent: Option<usize>,
        mut data: Vec<Datum>,
        model: &HorizonModel,
        monitor: &Monitor,
    ) -> Result<Bounded> {
        let mut waiting: Vec<WellBound> = self.used.iter().flat_map(|well| WellBound::of(well, link)).collect();
        let doubted = doubted_beyond(self.wells.share_unpicked());
        let (given, mut surprises, mut passed) = (data.len(), Vec::new(), Vec::new());
        let mut round = 0;
        loop {
            let observations = Observations { dips: model.dips.clone(), ..self.wells.table(&data) };
            let predictor = Predictor::new(&model.mixture, &observations, Kriging::default(), monitor)?;
            let before = data.len();
            if round < MOST_ROUNDS && !waiting.is_empty() {
                let places = Vec::from_iter(waiting.iter().map(|bound| bound.marker.place));
                let found = predictor.distributions(&self.wells.places.sites.select(&places), true, monitor)?;
                for (bound, offset) in std::mem::take(&mut waiting).into_iter().zip(found) {
                    let level = self.level(parent, bound.marker.place);
                    let excess = bound.excess(Normal { mean: level + offset.mean, ..offset });
                    // The parent is in doubt too, unless the well has it.
                    let doubt = parent.map_or(0.0, |parent| self.known[parent][bound.marker.place].variance);
                    let surprise =
                        bound.excess(Normal { mean: level + offset.mean, variance: offset.variance + doubt });
                    if bound.is_bottom && surprise > doubted {
                        passed.push(bound);
                    } else if excess > -NEAR_A_BOUND {
                        data.push(bound.datum().over(level));
                        surprises.extend((surprise > SURPRISING).then(|| bound.datum().over(level)));
                    } else {
                        waiting.push(bound);
                    }
                }
            }
            if data.len() == before {
                return Ok(Bounded { observations, predictor, bounds: before - given, surprises, passed });
            }
            round += 1;
        }
    }

    /// The horizon, with the number of bounds that it heeds and those that it does not believe. Given a model of its
    /// `own` elevations, it is also kriged from those.
    fn krige(
        &self,
        link: HorizonLink,
        model: &HorizonModel,
        own: Option<&HorizonModel>,
        monitor: &Monitor,
    ) -> Result<(KrigedHorizon, (usize, Vec<WellBound>))> {
        let Bounded { observations, predictor, bounds, passed, .. } =
            self.bounded(link, link.parent, self.offsets(link, |_| true), model, monitor)?;
        let elevations = || self.data[link.horizon].iter().flatten().copied().collect();
        let own = own.map(|own| self.bounded(link, None, elevations(), own, monitor)).transpose()?;

        let mut resolved = None;
        if let Some(parent) = link.parent {
            let picks = self.used.iter().filter_map(|well| well.picks[link.horizon]);
            let doubts =
                Vec::from_iter(picks.map(|pick| Datum::exact(pick.place, self.known[parent][pick.place].variance)));
            if doubts.iter().any(|doubt| doubt.value != Value::Exact(0.0)) {
                let leader = model.mixture.first().without_idle_components().into();
                resolved = Some(Predictor::new(&leader, &self.wells.table(&doubts), Kriging::default(), monitor)?);
            }
        }
        let (mixture, own) = (model.mixture.clone(), own.map(|own| own.predictor));
        let kriged = KrigedHorizon { link, mixture, observations, offsets: predictor, resolved, own, own_weight: 0.0 };
        Ok((kriged, (bounds, passed)))
    }
}

/// A model for values that are too few or too alike to fit one.
fn assumed(table: &Observations, is_thickness: bool) -> Result<Mixture> {
    let size = mean(&table.values).abs();
    let least = if is_thickness && table.len() < ENOUGH_PAIRS { ASSUMED_VARIATION * size } else { 0.0 };
    let sill = variance(&table.values).max(least.max(1e-6 * size).max(1e-9).powi(2));
    let component = Component::new(Family::Matern).with(Key::Sill, sill).with(Key::Range, 0.2 * table.frame.diameter);
    Ok(Model { components: vec![component], ..Model::default() }.settled(table)?.into())
}

/// Whether a horizon has enough picks to be kriged from those alone, and its offset is hard enough to predict.
fn may_gain_by_blending(link: HorizonLink, stacks: &[PartialStack], parts: &[HorizonParts]) -> bool {
    let (whole, Some(parent)) = (&stacks[FOLDS], link.parent) else { return false };
    let errors = stacks.iter().zip(parts).flat_map(|(stack, parts)| {
        stack.left_out.iter().filter_map(move |well| {
            Some(parts.latent(well.picks[link.horizon]?.place, 0.0, 0.0).0 - well.difference(link.horizon, parent)?)
        })
    });
    let is_steady = mean_square(Vec::from_iter(errors)).sqrt() < STEADY_OFFSET * held_out_scores(parent, stacks)[0];
    !is_steady && whole.wells.picks(link.horizon).count() >= FEWEST_TO_BLEND && !whole.pinches_out(link)
}

/// The one under which the elevations and the offsets in the wells that are left out are predicted best.
fn best_own_weight(link: HorizonLink, stacks: &[PartialStack], parts: &[HorizonParts]) -> f64 {
    let squares = |weight: f64| {
        let mut errors = Vec::new();
        for (stack, parts) in stacks.iter().zip(parts) {
            for (well, pick) in stack.left_out.iter().filter_map(|well| Some((well, well.picks[link.horizon]?))) {
                let level = stack.level(link.parent, pick.place);
                let found = parts.latent(pick.place, level, weight).0;
                errors.push(found - pick.elevation);
                errors
                    .extend(link.parent.and_then(|k| well.difference(link.horizon, k)).map(|own| found - level - own));
            }
        }
        mean_square(errors)
    };
    let tried = OWN_WEIGHTS.into_iter().map(|weight| (weight, squares(weight) / WORTH_BLENDING));
    tried.fold((0.0, squares(0.0)), |best, other| if other.1 < best.1 { other } else { best }).0
}

/// Over the wells that are left out: the RMSE of a horizon, its coverage, and the RMSE of the thickness below it.
fn held_out_scores(horizon: usize, stacks: &[PartialStack]) -> [f64; 3] {
    let limit = normal_quantile(0.5 + 0.5 * Kriging::default().confidence).powi(2);
    let (mut squares, mut covered, mut thicknesses) = (Vec::new(), Vec::new(), Vec::new());
    for stack in stacks {
        let is_scored = Vec::from_iter(
            (horizon..=horizon + 1)
                .map(|k| stack.known.get(k).is_some_and(|known| !known.is_empty()) && stack.has_picks(k)),
        );
        let error = |well: &Well, k: usize| {
            let pick = is_scored[k - horizon].then(|| well.picks[k])??;
            let found = stack.known[k][pick.place];
            Some(Normal { mean: found.mean - pick.elevation, ..found })
        };
        for (well, own) in stack.left_out.iter().filter_map(|well| Some((well, error(well, horizon)?))) {
            squares.push(own.mean.powi(2));
            covered.push(f64::from(own.mean.powi(2) <= limit * own.variance));
            thicknesses.extend(error(well, horizon + 1).map(|base| (own.mean - base.mean).powi(2)));
        }
    }
    let average = |values: &[f64]| if values.len() < FEWEST_PAIRS { f64::NAN } else { mean(values) };
    [average(&squares).sqrt(), average(&covered), average(&thicknesses).sqrt()]
}
