//! The terms of a trend.

use std::fmt;

use super::LevelTerm;

/// A term of the trend, beyond the constant.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Term {
    /// The powers of x and of y.
    Monomial(i32, i32),
    /// A level for each zone.
    Zone,
    /// A slope in the covariable of this name.
    Covariable(String),
    /// A slope, a parabola or a cycle in height or time.
    Level(LevelTerm),
}

const MONOMIALS: [(i32, i32); 5] = [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];

impl Term {
    /// The names that are no covariable's.
    pub const BUILT_IN: [&str; 6] = ["x", "y", "x^2", "x*y", "y^2", "zone"];

    /// One of [`Self::BUILT_IN`], a [`LevelTerm`], or else a covariable.
    pub fn named(name: &str) -> Self {
        match Self::BUILT_IN.iter().position(|&known| known == name) {
            Some(index) => MONOMIALS.get(index).map_or(Self::Zone, |&(x, y)| Self::Monomial(x, y)),
            None => LevelTerm::named(name).map_or_else(|| Self::Covariable(name.into()), Self::Level),
        }
    }

    /// All monomials up to a total degree.
    pub fn polynomial(degree: i32) -> Vec<Self> {
        (1..=degree).flat_map(|total| (0..=total).map(move |y| Self::Monomial(total - y, y))).collect()
    }

    /// The name of its covariable.
    pub fn covariable(&self) -> Option<&str> {
        if let Self::Covariable(name) = self { Some(name) } else { None }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Monomial(0, 0) => f.write_str("constant"),
            Self::Monomial(x, y) => {
                let factors = [("x", *x), ("y", *y)].into_iter().filter(|&(_, power)| power > 0);
                let factor =
                    |(name, power): (&str, i32)| if power == 1 { name.into() } else { format!("{name}^{power}") };
                f.write_str(&factors.map(factor).collect::<Vec<String>>().join("*"))
            }
            Self::Zone => f.write_str("zone"),
            Self::Level(term) => term.fmt(f),
            Self::Covariable(name) => f.write_str(name),
        }
    }
}
