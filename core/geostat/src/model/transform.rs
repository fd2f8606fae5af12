//! The transforms that a model can ask for.

use strum::{Display, EnumString, VariantNames};

/// The name of a [`Transform`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum TransformKind {
    /// See [`Transform::None`].
    #[default]
    None,
    /// See [`Transform::Log`].
    Log,
    /// See [`Transform::BoxCox`].
    Boxcox,
    /// See [`Transform::NormalScore`].
    NormalScore,
    /// See [`Transform::Indicator`].
    Indicator,
}

/// A transform of the values, before it has met them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Transform {
    /// The values as they are.
    #[default]
    None,
    /// The natural logarithm.
    Log {
        /// Added to the values first.
        shift: f64,
    },
    /// Without `lambda`, the fit chooses one.
    BoxCox {
        /// The power, from 0 to 2.
        lambda: Option<f64>,
        /// Added to the values first.
        shift: f64,
    },
    /// The normal quantile of each value's rank.
    NormalScore,
    /// 1 above the threshold, else 0.
    Indicator {
        /// In the data's units.
        threshold: f64,
    },
}

impl Transform {
    /// Its name.
    pub fn kind(self) -> TransformKind {
        match self {
            Self::None => TransformKind::None,
            Self::Log { .. } => TransformKind::Log,
            Self::BoxCox { .. } => TransformKind::Boxcox,
            Self::NormalScore => TransformKind::NormalScore,
            Self::Indicator { .. } => TransformKind::Indicator,
        }
    }
}
