//! How well the classes of samples were predicted.

use super::likeliest;

/// The probabilities are sorted into so many bins of equal width.
const BINS: usize = 10;

/// The probabilities that fell into one bin, of any class at any sample.
#[derive(Debug, Clone, Copy, Default)]
pub struct ReliabilityBin {
    /// Their number.
    pub count: usize,
    /// Their mean.
    pub predicted: f64,
    /// The share of them whose class was found.
    pub observed: f64,
}

/// The scores of some samples' probabilities.
#[derive(Debug, Clone)]
pub struct ClassScores {
    /// For each class that was found, how often each was the likeliest.
    pub confusion: Vec<Vec<usize>>,
    /// The share of the samples whose class was the likeliest.
    pub accuracy: f64,
    /// That of always naming the commonest class.
    pub plain_accuracy: f64,
    /// The mean over the samples of the squared errors of all their probabilities, from 0 to 2 (Brier 1950).
    pub brier: f64,
    /// That of the classes' proportions.
    pub plain_brier: f64,
    /// The bins that are not empty, ascending.
    pub reliability: Vec<ReliabilityBin>,
}

impl ClassScores {
    pub(super) fn new(found: &[usize], probabilities: &[Vec<f64>], classes: usize) -> Self {
        let (mut confusion, mut bins) = (vec![vec![0; classes]; classes], vec![ReliabilityBin::default(); BINS]);
        let mut squares = 0.0;
        for (&found, own) in found.iter().zip(probabilities) {
            confusion[found][likeliest(own).unwrap_or(0)] += 1;
            for (class, &probability) in own.iter().enumerate() {
                let (bin, outcome) =
                    (&mut bins[((probability * BINS as f64) as usize).min(BINS - 1)], f64::from(class == found));
                *bin = ReliabilityBin {
                    count: bin.count + 1,
                    predicted: bin.predicted + probability,
                    observed: bin.observed + outcome,
                };
                squares += (probability - outcome).powi(2);
            }
        }
        let averaged = |ReliabilityBin { count, predicted, observed }| {
            (count > 0).then(|| ReliabilityBin {
                count,
                predicted: predicted / count as f64,
                observed: observed / count as f64,
            })
        };
        let count = found.len() as f64;
        let shares = Vec::from_iter(confusion.iter().map(|row| row.iter().sum::<usize>() as f64 / count));
        Self {
            accuracy: (0..classes).map(|class| confusion[class][class]).sum::<usize>() as f64 / count,
            plain_accuracy: shares.iter().copied().fold(0.0, f64::max),
            brier: squares / count,
            plain_brier: 1.0 - shares.iter().map(|share| share * share).sum::<f64>(),
            reliability: bins.into_iter().filter_map(averaged).collect(),
            confusion,
        }
    }
}
