//! The keys of a learned trend, and of one that is held.

use serde_json::{Value, json};
use terrakrige_geostat::model::{LearnedTrend, Model, Term};

use super::node::Node;
use crate::error::Result;

/// Those at the top level.
pub const KEYS: [&str; 2] = [LearnedTrend::NAME, "hold_trend"];

/// A model whose terms have been read, with the one that names a learned trend taken as that.
pub fn read(root: &Node, mut model: Model) -> Result<Model> {
    let is_named = model.trend.extract_if(.., |term| *term == Term::Covariable(LearnedTrend::NAME.into())).count() > 0;
    let numbers = root.optional(LearnedTrend::NAME, |node| match is_named {
        true => numbers(node),
        false => Err(node.error("the \"trend\" has no term \"learned\"; add it, or remove this")),
    })?;
    model.learned = is_named.then(|| numbers.unwrap_or_default());
    model.is_trend_held = root.optional("hold_trend", Node::flag)?.unwrap_or(false);
    Ok(model)
}

fn numbers(node: &Node) -> Result<LearnedTrend> {
    node.only(&["weights", "linear", "curved", "trees"])?;
    let weights = |all: &Node| {
        all.object()?.iter().map(|(name, weight)| Ok((name.clone(), all.child(name, weight).number()?))).collect()
    };
    let variances = match (node.optional("linear", Node::number)?, node.optional("curved", Node::number)?) {
        (None, None) => None,
        (linear, curved) => Some([linear, curved].map(Option::unwrap_or_default)),
    };
    Ok(LearnedTrend {
        weights: node.optional("weights", weights)?.unwrap_or_default(),
        variances,
        trees: node.optional("trees", Node::number)?.unwrap_or(LearnedTrend::default().trees),
    })
}

/// Adds the keys to a file.
pub fn write(model: &Model, file: &mut Value) {
    if let Some(LearnedTrend { weights, variances, trees }) = &model.learned {
        let terms = model.trend.iter().map(ToString::to_string).chain([LearnedTrend::NAME.into()]);
        file["trend"] = terms.collect();
        file[LearnedTrend::NAME] = match variances {
            Some([linear, curved]) => json!({"weights": weights, "linear": linear, "curved": curved, "trees": trees}),
            None => json!({"weights": weights, "trees": trees}),
        };
    }
    file["hold_trend"] = json!(model.is_trend_held.then_some(true));
}
