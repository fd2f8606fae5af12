//! Notices as sentences for the log and the reports.

use terrakrige_geostat::{BoundMeaning, IdleReason, Notice, rounded};

/// Something the user should read in the log.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Message {
    /// What was done.
    Info(String),
    /// What was skipped, repaired or is in doubt.
    Warning(String),
}

pub fn message(notice: &Notice) -> Message {
    let is_routine = match notice {
        Notice::Integration { error, accuracy, .. } => error <= accuracy,
        Notice::KrigingAll { .. } | Notice::KrigingSparse { .. } | Notice::KrigingNearest { .. } => true,
        Notice::KrigingPatches { .. } | Notice::ThinnedVariogram { .. } => true,
        _ => false,
    };
    if is_routine { Message::Info(sentence(notice)) } else { Message::Warning(sentence(notice)) }
}

pub fn sentence(notice: &Notice) -> String {
    match notice {
        Notice::KrigingAll { observations } => format!("Kriging from all {observations} observations."),
        Notice::KrigingSparse { observations } => {
            format!("Kriging from all {observations} observations, through a sparse approximation of their covariance.")
        }
        Notice::KrigingPatches { observations, count } => {
            format!("Kriging from the {observations} observations in overlapping patches of {count} or more.")
        }
        Notice::IdleTimes => {
            "The model is the same at all times, so it takes every change over time for noise. Give Specify a TIME_FAMILY.".into()
        }
        Notice::IdleHeights => {
            "The model is the same at all depths, so it takes every change with depth for noise. Give Specify a Z_FAMILY.".into()
        }
        Notice::Unconverged => {
            "The solve for all the observations did not converge, so predictions and variances may be \
             wrong. Add a nugget, choose a rougher family, or set NEIGHBOURS."
                .into()
        }
        Notice::KrigingNearest { count, radius, sectors } => {
            let within = if radius.is_finite() { format!(" within {radius}") } else { String::new() };
            let spread = if *sectors > 1 { format!(", shared among {sectors} sectors") } else { String::new() };
            format!("Kriging each target from up to {count} nearest observations{within}{spread}.")
        }
        Notice::Integration { component, nodes, error, accuracy } => {
            let text = format!(
                "Integrating {component} with {nodes:.0} nodes under a kernel; correlations are within about {error:.4}"
            );
            if error <= accuracy {
                return format!("{text}.");
            }
            format!(
                "{text}, not the {} asked for. The worst sites have kernels that are cut to slivers or far smaller \
                 than the rest.",
                rounded(*accuracy)
            )
        }
        Notice::ThinnedVariogram { kept, sites, pairs } => {
            format!("The variogram uses a random {kept} of {sites} sites, which give about {pairs:.0e} pairs.")
        }
        Notice::ThinnedCloud { kept, sites } => {
            format!("The cloud is drawn from a random {kept} of the {sites} sites.")
        }
        Notice::IdleBoundaries { boundaries, reason } => {
            format!("The {boundaries} boundaries act as ordinary ones: {}.", idle_reason(*reason))
        }
        Notice::IdleAzimuth { component } => format!("The azimuth of {component} has no effect while its ratio is 1."),
        Notice::EmptyZone { zone } => {
            format!("Zone \"{zone}\" has no observations, so it takes the mean of the best-sampled zone.")
        }
        Notice::Collinear { term } => {
            format!("The trend term \"{term}\" is collinear with other terms and is left out.")
        }
        Notice::TiedExtreme { value, share } => format!(
            "{:.0} % of the values are tied at {}. This model takes them as ordinary measurements, so probabilities and \
             limits near that value will be wrong. The transform normal_score allows for ties.",
            100.0 * share,
            rounded(*value)
        ),
        Notice::SmoothShape { component } => format!(
            "{component} follows the empirical variogram alone, which says nothing below its first lag, so its maps may \
             overshoot and their intervals be too narrow. For kriging, add a nugget and leave PENALTY unset."
        ),
        Notice::FewNeighbours { coefficients } => format!(
            "Each neighbourhood estimates the trend's {coefficients} coefficients anew, which is unsteady with so few \
             neighbours. Raise NEIGHBOURS, or leave it unset."
        ),
        Notice::TooSmooth { factor } => format!(
            "The observations differ from their neighbours about {} times more than the model allows, so the map may \
             overshoot. Add a nugget, or run Fit.",
            rounded(factor.round())
        ),
        Notice::Regularised { count, ridge } => format!(
            "Regularised {count} nearly singular kriging system(s) by adding up to {ridge:e} of the variance to the \
             diagonal, so the map need not pass exactly through the data. Duplicate sites or a very smooth model cause \
             this; a nugget avoids it."
        ),
        Notice::Unscored { count } => {
            format!(
                "{count} observations cannot be predicted from the others and are not scored: none is within the radius, \
                 or none tells the mean of their zone or a term of their trend."
            )
        }
        Notice::SharedParameters { zone, count, donor } => {
            format!("Zone \"{zone}\" has only {count} observations, so it shares the parameters of zone \"{donor}\".")
        }
        Notice::RangeHeld { component, range } => {
            format!("The range of {component} only rescales its sill, so it is held at {range}.")
        }
        Notice::ShapeFitted { component, penalty } => {
            format!("{component} was fitted to the empirical variogram, with a sill penalty of {}.", rounded(*penalty))
        }
        Notice::SampledPairs => {
            "The fit uses about half a million pairs, drawn evenly from every spatial scale.".into()
        }
        Notice::NoStdErrors { most } => {
            format!("Least squares fits of more than {most} observations have no standard errors; reml gives them.")
        }
        Notice::Misfit { value, at } => format!(
            "The value {} at ({:.1}, {:.1}) in the study's CRS fits its neighbours and the trend far worse than any other. \
             It is in the map, but had no say in the choice of the model. Check it, and its class or zone if it lies near an edge. \
             To leave it out, set SUSPECT to skip.",
            rounded(*value),
            at.x,
            at.y
        ),
        Notice::NoStructure => "No spatial structure was found: this model explains the data no better than \
            independent noise, so the map will say little more than the trend. The sites may lie too far apart, or \
            outliers may hide the pattern."
            .into(),
        Notice::OnBound { parameter, value, is_lower, meaning } => {
            let side = if *is_lower { "lower" } else { "upper" };
            format!("The {parameter} sits on its {side} bound, {}: {}.", rounded(*value), bound_meaning(*meaning))
        }
        Notice::Undetermined { parameter } => format!("The {parameter} is not determined by the data."),
        Notice::Unmixed { parameter, r_hat, effective_size } => format!(
            "The {parameter} has not converged (R-hat {r_hat:.2}, {effective_size:.0} effective draws); raise SAMPLES."
        ),
        Notice::IterationLimit => {
            "The search stopped at its iteration limit. Fit the result again, or free fewer parameters.".into()
        }
    }
}

fn idle_reason(reason: IdleReason) -> &'static str {
    match reason {
        IdleReason::NoZonedComponent => "no correlated component has a zone",
        IdleReason::NoKernel => "only elliptical kernels can be cut at an edge; the zones are independent all the same",
        IdleReason::NoCommonFamily => "no two zones have a family in common",
    }
}

fn bound_meaning(meaning: BoundMeaning) -> &'static str {
    match meaning {
        BoundMeaning::SetByModel => "the data would go beyond the limit that was set",
        BoundMeaning::NotNeeded => "the data do not need this component",
        BoundMeaning::ShorterThanSpacing => "the correlation is shorter than the sites can show",
        BoundMeaning::NoSill => "the variogram reaches no sill within the area, which suggests a trend",
        BoundMeaning::Isotropic => "the data show no anisotropy in this direction",
        BoundMeaning::Proportional => "the two variables are all but proportional in this component",
        BoundMeaning::EndOfSearch => "give it a min or max to search further",
    }
}
