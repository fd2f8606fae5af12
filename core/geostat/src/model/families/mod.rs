//! The families of covariance. A stationary one is a file with its [`Correlation`], and a line in the list below.

mod correlation;
mod derived_spectrum;
mod matern_table;

pub use correlation::{Bessel, Correlation, Frequency, HIGHEST_FREQUENCY, uniform};
pub use derived_spectrum::DerivedSpectrum;
use strum::{Display, EnumString, VariantNames};

macro_rules! stationary_families {
    ($($module:ident::$name:ident,)*) => {
        $(pub mod $module;)*

        /// The kind of a component.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Display, EnumString, VariantNames)]
        #[strum(serialize_all = "snake_case")]
        pub enum Family {
            $(#[doc = concat!("The stationary correlation `", stringify!($module), "`.")] $name,)*
            /// No sill: the semivariance grows with the distance.
            Linear,
            /// No sill: the semivariance grows with a power of the distance.
            Power,
            /// The overlap of two kernels, which faults and boundaries can cut.
            Elliptical,
            /// A sum of basis functions that the fit finds.
            Nonparametric,
            /// Variation over no distance at all. Predictions honour the data.
            Nugget,
            /// Measurement error, which predictions filter out.
            Error,
        }

        /// The correlation of a stationary family.
        #[derive(Debug, Clone, PartialEq)]
        pub enum Stationary {
            $($name($module::$name),)*
        }

        impl Stationary {
            /// `None` for the other families. Those without a `smoothness` ignore it.
            pub fn new(family: Family, smoothness: f64) -> Option<Self> {
                match family {
                    $(Family::$name => Some(Self::$name(<$module::$name>::default().with_smoothness(smoothness))),)*
                    _ => None,
                }
            }

            pub fn correlation(&self) -> &dyn Correlation {
                match self {
                    $(Self::$name(correlation) => correlation,)*
                }
            }
        }
    };
}

stationary_families! {
    spherical::Spherical,
    exponential::Exponential,
    gaussian::Gaussian,
    matern::Matern,
    rational_quadratic::RationalQuadratic,
    hole::Hole,
    cubic::Cubic,
}

impl Family {
    /// Whether it has no spatial correlation.
    pub fn is_noise(self) -> bool {
        matches!(self, Self::Nugget | Self::Error)
    }

    /// Whether it is one correlation function of a distance, with a sill and a range.
    pub fn is_stationary(self) -> bool {
        Stationary::new(self, matern::DEFAULT_SMOOTHNESS).is_some()
    }

    /// Whether it has a variogram but no covariance.
    pub fn is_intrinsic(self) -> bool {
        matches!(self, Self::Linear | Self::Power)
    }

    /// Whether it stays a valid covariance when its ellipse changes from site to site.
    pub fn can_vary(self) -> bool {
        let stationary = Stationary::new(self, matern::DEFAULT_SMOOTHNESS);
        self == Self::Elliptical || stationary.is_some_and(|family| family.correlation().gaussian_rate(0.5).is_some())
    }
}
