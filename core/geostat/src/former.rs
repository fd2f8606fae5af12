//! The paths and the signatures that earlier releases had, in terms of today's.

#![expect(missing_docs, reason = "new code uses what these stand for")]

pub mod geometry {
    pub use crate::geology::{CovariableSource, Drainage, Faults, Geology, NO_ZONE, ZoneId, Zones};
    pub use crate::space::*;
}

pub mod observations {
    pub use crate::space::{Frame, Position};
}

pub mod terrain {
    pub use crate::terrain::LocalAxis as Direction;
}

pub mod auto {
    pub use crate::auto::LearnedOrientation as Grain;
    use crate::auto::{Decision, Options, Orientation, Verdict, decide};
    use crate::fit::Fitted;
    use crate::model::{Bounds, Component, Settled};
    use crate::{Mixture, Monitor, Notice, Observations, Result};

    #[derive(Debug, Clone, Copy, Default)]
    pub struct Knowledge<'a> {
        pub drifts: &'a [&'a str],
        pub orientation: Orientation,
        pub bounds: Bounds,
        pub variables: &'a [String],
    }

    /// A [`Verdict`], spelt out.
    #[derive(Debug, Clone)]
    pub struct Attempt {
        pub name: String,
        pub evidence: String,
        pub verdict: String,
        pub is_kept: bool,
    }

    /// A [`Decision`], spelt out.
    #[derive(Debug)]
    pub struct Choice {
        pub model: Settled,
        pub mixture: Mixture,
        pub fitted: Option<Fitted>,
        pub grain: Option<Grain>,
        pub description: String,
        pub left_out: &'static str,
        pub attempts: Vec<Attempt>,
        pub notices: Vec<Notice>,
        least_rmse: f64,
    }

    impl Choice {
        pub fn map_rmse(&self, of_folds: f64) -> f64 {
            of_folds.max(self.least_rmse) * self.grain.as_ref().map_or(1.0, |grain| grain.optimism)
        }
    }

    pub fn choose(
        observations: &Observations,
        drifts: &[&str],
        has_orientation: bool,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Choice> {
        let orientation = if has_orientation { Orientation::Given } else { Orientation::None };
        choose_with(Knowledge { drifts, orientation, ..Knowledge::default() }, observations, seed, monitor)
    }

    pub fn choose_with(known: Knowledge, observations: &Observations, seed: u64, monitor: &Monitor) -> Result<Choice> {
        let Knowledge { drifts, orientation, bounds, variables } = known;
        let Decision { model, mixture, fitted, learned: grain, held_out, verdicts, notices, least_rmse, .. } =
            decide(Options { drifts, orientation, bounds, variables, seed, transform: None }, observations, monitor)?;
        let attempt = |verdict: &Verdict| Attempt {
            name: format!("{:?}", verdict.idea),
            evidence: format!("{:?}", verdict.evidence),
            verdict: format!("{:?}", verdict.outcome),
            is_kept: verdict.is_kept(),
        };
        let labels: Vec<String> = model.components.iter().map(Component::label).collect();
        let description = format!("{}; transform {}", labels.join(" + "), model.transform.kind());
        let (attempts, left_out) = (verdicts.iter().map(attempt).collect(), held_out.into());
        Ok(Choice { model, mixture, fitted, grain, description, left_out, attempts, notices, least_rmse })
    }
}
