//! The probability of each of some classes, such as rock or soil types.
//!
//! Each class's indicator is kriged under covariances of its own, which brings in zones, faults, orientation and
//! covariables. Kriged indicators are no probabilities: they stray beyond 0 and 1, and do not sum to one. So they are the
//! inputs of a multinomial logistic regression, which is fitted to their values at samples that were left out (after
//! Wolpert 1992). Its probabilities are positive and sum to one by their form, and it learns which classes keep company.

mod confusion;
mod indicators;
mod inputs;
mod logit;

use rayon::prelude::*;

use crate::auto::{CovarianceForm, Options};
use crate::error::{Error, Result};
use crate::krige::{Kriging, Predictor};
use crate::model::{Mixture, Model};
use crate::monitor::Monitor;
use crate::numeric::random::sample;
use crate::observations::{Observations, Sites, pick};
pub use confusion::{ClassScores, ReliabilityBin};
pub use indicators::ClassFolds;
use indicators::{Holding, indicator};
use inputs::InputRecipe;
use logit::Logit;

/// The regression is fitted to at most so many samples.
const MOST_FITTED: usize = 5000;
/// The inputs of so many sites are held at once.
const BATCH: usize = 1 << 16;

/// How one class is kriged.
#[derive(Debug, Clone)]
pub struct ClassSummary {
    /// Its number of samples.
    pub count: usize,
    /// Whether those are too few to fit covariances to.
    pub is_rare: bool,
    /// Whether it takes those of another class, since it is rare or nearly all the samples are of it.
    pub is_borrowed: bool,
    /// What the automatic choice found, if it was asked.
    pub forms: Vec<(f64, CovarianceForm)>,
    /// Each is kriged with.
    pub mixtures: Vec<Mixture>,
}

/// Samples of classes, ready to be mapped.
#[derive(Debug)]
pub struct Classifier {
    /// One for each class.
    pub classes: Vec<ClassSummary>,
    /// How well samples that are left out are classified.
    pub scores: ClassScores,
    /// What was left out for those.
    pub folds: ClassFolds,
    /// For each class, one for each of its mixtures.
    predictors: Vec<Vec<Predictor>>,
    recipe: InputRecipe,
    logit: Logit,
}

impl Classifier {
    /// The values of the `samples` number their classes, from 0 and without a gap. Of the `options`, it takes the drifts,
    /// a given orientation and the seed.
    pub fn new(samples: &Observations, options: Options, monitor: &Monitor) -> Result<Self> {
        let (samples, monitor) = (&samples.canonical()?, &monitor.muted());
        let is_class = |value: f64| (0.0..samples.len() as f64).contains(&value) && value.fract() == 0.0;
        if let Some(row) = samples.values.iter().position(|&value| !is_class(value)) {
            return Err(Error::InvalidRow { row });
        }
        let found: Vec<usize> = samples.values.iter().map(|&value| value as usize).collect();
        let mut counts = vec![0; found.iter().max().map_or(0, |last| last + 1)];
        found.iter().for_each(|&class| counts[class] += 1);

        let classes = indicators::choose(samples, &counts, options, &monitor.part(0.0, 0.7))?;
        let holding = Holding::new(samples, options.seed);
        let quiet = &monitor.part(0.7, 0.7);
        let krige = |(class, summary): (usize, &ClassSummary)| {
            let table = indicator(samples, class);
            let (mut predictors, mut for_fitting, mut for_scoring) = (Vec::new(), Vec::new(), Vec::new());
            for mixture in &summary.mixtures {
                let predictor = Predictor::new(mixture, &table, Kriging::default(), quiet)?;
                let [fitting, scoring] = holding.kriged(mixture, &table, &predictor, quiet)?;
                predictors.push(predictor);
                for_fitting.push(fitting);
                for_scoring.push(scoring);
            }
            Ok((predictors, (for_fitting, for_scoring)))
        };
        let (predictors, (for_fitting, for_scoring)): (Vec<_>, (Vec<_>, Vec<_>)) =
            classes.par_iter().enumerate().with_max_len(1).map(krige).collect::<Result<_>>()?;
        monitor.advance(0.9)?;

        let recipe = InputRecipe::new(samples, &counts, options.drifts);
        let [fitting, scoring] = [for_fitting, for_scoring].map(|kriged| recipe.inputs(&kriged, &samples.sites));
        let rows = sample(samples.len(), MOST_FITTED, options.seed);
        let strength = Logit::best_strength(&fitting, &found, &rows, holding.fitting_folds(), quiet)?;
        let logit = Logit::fitted(&fitting, &found, &rows, strength, quiet)?;

        let predicted = Logit::held_out([&fitting, &scoring], &found, &rows, &holding.folds, strength, quiet)?;
        let (rows, probabilities): (Vec<usize>, Vec<Vec<f64>>) = predicted.into_iter().unzip();
        let scores = ClassScores::new(&pick(&found, &rows), &probabilities, counts.len());
        Ok(Self { classes, scores, folds: holding.kind, predictors, recipe, logit })
    }

    /// A model that names every covariable which sites need, and that has zones if they need those.
    pub fn needs(&self) -> Model {
        let mixtures = self.classes.iter().flat_map(|class| &class.mixtures);
        let mut model = Model::joint_needs(mixtures.map(|mixture| &***mixture.first()));
        model.trend.extend(self.recipe.terms());
        model
    }

    /// For each site, the probability of each class; NaN where it lacks a zone or a covariable.
    pub fn probabilities(&self, sites: &Sites, monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
        let all = Vec::from_iter(0..sites.len());
        let (batches, mut found) = (all.chunks(BATCH), Vec::new());
        for (index, batch) in batches.clone().enumerate() {
            found.extend(self.of_batch(&sites.select(batch).with_own_nugget(), &monitor.step(index, batches.len()))?);
        }
        Ok(found)
    }

    fn of_batch(&self, sites: &Sites, monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
        let mut kriged = Vec::new();
        for (class, predictors) in self.predictors.iter().enumerate() {
            let means = |predictor: &Predictor| {
                let found = predictor.distributions(sites, false, &monitor.step(class, self.classes.len()))?;
                Ok(found.into_iter().map(|y| y.mean).collect())
            };
            kriged.push(predictors.iter().map(means).collect::<Result<_>>()?);
        }
        let inputs = self.recipe.inputs(&kriged, sites);
        Ok((0..sites.len()).into_par_iter().map(|site| self.logit.probabilities(&inputs, site)).collect())
    }
}

/// The first of the classes with the highest probability; `None` if those are not known.
pub fn likeliest(probabilities: &[f64]) -> Option<usize> {
    let known = probabilities.iter().enumerate().filter(|(_, probability)| !probability.is_nan());
    known.rev().max_by(|a, b| a.1.total_cmp(b.1)).map(|(class, _)| class)
}

/// Shannon's, with natural logarithms: 0 where one class is sure, and the logarithm of their number where all are alike.
pub fn entropy(probabilities: &[f64]) -> f64 {
    probabilities.iter().filter(|&&probability| probability != 0.0).fold(0.0, |sum, p| sum - p * p.ln())
}
