//! The sums of components that are tried in depth and in time.
//!
//! One ellipsoid is seldom right. Close pairs down a hole would decide its fit, while the map is made between the holes. So
//! what a hole has to itself, and what all holes share at a level, get components of their own. The same goes for
//! stations and dates.

use super::verdict::Feature;
use crate::model::{Component, Family, Free, Key, Over};
use crate::space::{Coordinate, Space};

/// Up to so many observations may be too few for a sum, so its first component is also tried alone. More lose nothing by
/// parts that they do not need.
const MOST_FOR_SEPARABLE: usize = 300;

/// A component that also falls with height and time, as far as the space has them.
pub fn product(component: Component, space: Space) -> Component {
    let coordinates = [Coordinate::Z, Coordinate::Time].into_iter().filter(|&coordinate| space.has(coordinate));
    coordinates.fold(component, |product, coordinate| product.times(coordinate, Family::Exponential))
}

/// What all holes or stations share: a curve in depth, and a course in time.
fn shared(space: Space) -> impl Iterator<Item = Component> {
    let curve = space.has_z.then(|| Component::new(Family::Matern).over(Over::Z));
    curve.into_iter().chain(space.has_time.then(|| Component::new(Family::Exponential).over(Over::Time)))
}

fn site_effect() -> Component {
    Component::new(Family::Nugget).over(Over::Xy)
}

/// The least that can stand for a survey while its transform and trend are chosen.
pub fn plain(family: Family, space: Space) -> Vec<Component> {
    let first = product(Component::new(family), space);
    let of_sites = space.has_levels().then(site_effect);
    [first].into_iter().chain(of_sites).chain(shared(space)).chain([Component::new(Family::Nugget)]).collect()
}

/// The rivals for a space with levels. Sites have effects of their own if they are `revisited`.
pub fn rivals(space: Space, observations: usize, revisited: bool) -> Vec<(Feature, Vec<Component>)> {
    let exponential = || Component::new(Family::Exponential);
    let completed =
        |own: Vec<Component>| own.into_iter().chain(shared(space)).chain([Component::new(Family::Nugget)]).collect();
    let mut sum = vec![product(exponential(), space), exponential().over(Over::Xy)];
    sum.extend(revisited.then(|| product(site_effect(), space)));
    sum.extend((revisited && space.has_time).then(site_effect));
    let mut rivals = vec![(Feature::ProductSum, completed(sum))];
    if space.has_z {
        let in_time = Space { has_z: false, ..space };
        let ellipsoid = || product(exponential().with(Key::VerticalRange, Free::default()), in_time);
        let nested = [ellipsoid(), ellipsoid()].into_iter().chain(revisited.then(site_effect));
        rivals.push((Feature::Ellipsoids, completed(nested.collect())));
    }
    if observations <= MOST_FOR_SEPARABLE {
        rivals.push((Feature::Separable, vec![product(exponential(), space), Component::new(Family::Nugget)]));
    }
    rivals
}
