//! One independent random field of the model, and sites prepared for it.

use std::sync::Arc;

use faer::{Mat, MatRef};
use geo_types::Coord;

use super::closed_form::{Embedded, Tensors};
use super::correlations::{Amplitudes, Correlations};
use super::levels;
use super::member::{BoundComponent, Ellipse};
use super::nodes::Nodes;
use super::shape::Shape;
use super::weight_matrix::{MOST_NODES, NodeValues, WeightMatrix, nodes_touched};
use crate::geology::ZoneId;
use crate::model::{Family, Model};
use crate::numeric::simd::vectorised;
use crate::observations::{Column, Observations, Sites, VariableId};
use crate::space::{Coordinate, Embedding, Frame, Level};

/// How a field's correlations come about.
#[derive(Debug, Clone, PartialEq)]
pub enum FieldKind {
    Nugget,
    Error,
    /// 1 between sites that agree in some coordinates, and otherwise 0.
    Shared(&'static [Coordinate]),
    Stationary(Shape, Embedding),
    /// With its vertical range, if heights count.
    Varying(Shape, Option<f64>),
    Integrated(Arc<Nodes>),
}

impl FieldKind {
    pub fn is_nugget(&self) -> bool {
        matches!(self, Self::Nugget)
    }

    pub fn is_noise(&self) -> bool {
        matches!(self, Self::Nugget | Self::Error)
    }

    pub fn is_signal(&self) -> bool {
        !self.is_noise()
    }
}

/// One component, or under soft boundaries one from each of several zones.
#[derive(Debug, Clone)]
pub struct Field {
    pub members: Vec<BoundComponent>,
    pub kind: FieldKind,
    /// The correlations in height and in time that multiply its own.
    pub factors: Vec<FieldKind>,
}

impl Field {
    /// `nodes` are given for elliptical components, and only for them.
    pub fn new(model: &Model, components: &[usize], observations: &Observations, nodes: Option<Arc<Nodes>>) -> Self {
        let members: Vec<BoundComponent> =
            components.iter().map(|&index| BoundComponent::new(model, index, &observations.geology)).collect();
        let first = &model.components[components[0]];
        let metric = if members.len() == 1 { members[0].constant_metric() } else { None };
        let kind = match (nodes, Shape::of(first), metric) {
            (Some(nodes), ..) => FieldKind::Integrated(nodes),
            (None, Some(shape), Some(metric)) => {
                FieldKind::Stationary(shape, levels::embedding(first, metric, &observations.frame))
            }
            (None, Some(shape), None) => FieldKind::Varying(shape, levels::vertical_range(first, &observations.frame)),
            (None, None, _) if !first.is_noise() => levels::shared(first),
            (None, None, _) if first.family == Family::Error => FieldKind::Error,
            (None, None, _) => FieldKind::Nugget,
        };
        Self { members, kind, factors: levels::factors(first) }
    }

    /// Its own correlation, and then its factors.
    pub fn kinds(&self) -> impl Iterator<Item = &FieldKind> {
        std::iter::once(&self.kind).chain(&self.factors)
    }

    /// Whether it depends on the position alone, and that in the plane.
    pub fn is_planar(&self) -> bool {
        self.factors.is_empty()
            && match &self.kind {
                FieldKind::Shared(_) => false,
                FieldKind::Stationary(_, embedding) => embedding.len() == 2,
                FieldKind::Varying(_, vertical_range) => vertical_range.is_none(),
                _ => true,
            }
    }

    #[inline]
    pub fn member(&self, zone: ZoneId) -> Option<&BoundComponent> {
        self.members.iter().find(|member| member.covers(zone))
    }

    pub fn is_within_one_zone(&self) -> bool {
        matches!(&self.members[..], [BoundComponent { zone: Some(_), .. }])
    }

    pub fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        self.member(sites.zones[site]).is_some_and(|member| match &self.kind {
            _ if !member.is_defined(sites, site) => false,
            FieldKind::Integrated(nodes) => {
                nodes_touched(nodes, member, sites, site).is_some_and(|count| count <= MOST_NODES)
            }
            _ => true,
        })
    }

    pub fn ellipse(&self, sites: &Sites, site: usize) -> Option<Ellipse> {
        if self.kind.is_noise() || matches!(self.kind, FieldKind::Shared(_)) {
            return None;
        }
        self.member(sites.zones[site]).map(|member| member.at(sites, site))
    }

    /// Whether the two differ in their sills at most.
    pub fn correlates_like(&self, other: &Self) -> bool {
        let alike = |(a, b): (&BoundComponent, &BoundComponent)| {
            a.ellipse == b.ellipse && a.kernel == b.kernel && a.cuts == b.cuts
        };
        self.kinds().eq(other.kinds()) && self.members.iter().zip(&other.members).all(alike)
    }

    pub fn scales(&self, sites: &Sites) -> Amplitudes {
        let factors = self.members[0].loadings.as_ref().map_or(0, |loadings| loadings.ncols());
        let (covered, sd) = (Vec::with_capacity(sites.len()), Vec::with_capacity(sites.len()));
        let mut scales = Amplitudes { sites: covered, sd, loadings: vec![Vec::new(); factors] };
        for (site, &zone) in sites.zones.iter().enumerate() {
            let Some(member) = self.member(zone) else { continue };
            scales.sites.push(site);
            scales.sd.push(member.variance(sites, site).sqrt());
            if let Some(loadings) = &member.loadings {
                let own = loadings.row(sites.variables.get(site).into());
                scales.loadings.iter_mut().zip(own.iter()).for_each(|(factor, &loading)| factor.push(loading));
            }
        }
        scales
    }

    /// Of a field of several variables, the part that they have in common.
    pub fn common_part(&self) -> Self {
        let common =
            |member: &BoundComponent| BoundComponent { loadings: member.common_loadings.clone(), ..member.clone() };
        Self { members: self.members.iter().map(common).collect(), ..self.clone() }
    }

    pub fn place(&self, sites: &Sites, frame: &Frame) -> PlacedField {
        let scales = self.scales(sites);
        let form = |kind: &FieldKind| self.form(kind, sites, &scales.sites, frame);
        PlacedField { form: form(&self.kind), factors: self.factors.iter().map(form).collect(), scales }
    }

    fn form(&self, kind: &FieldKind, sites: &Sites, covered: &[usize], frame: &Frame) -> Form {
        let points = covered.iter().map(|&site| sites.points[site]);
        let levels = covered.iter().map(|&site| sites.levels.get(site));
        match kind {
            FieldKind::Nugget | FieldKind::Error => Form::Noise {
                points: points.map(|point| frame.normalised(point)).collect(),
                levels: sites.levels.select(covered),
                variables: sites.variables.select(covered),
                duplicates: sites.duplicates.select(covered),
            },
            FieldKind::Shared(coordinates) => Form::Shared(
                points.zip(levels).map(|(point, level)| frame.address_in(coordinates, point, level)).collect(),
            ),
            FieldKind::Stationary(shape, embedding) => {
                Form::Embedded(Embedded::new(shape, embedding, sites, covered, frame))
            }
            FieldKind::Varying(shape, vertical_range) => {
                let ellipses = covered.iter().filter_map(|&site| self.ellipse(sites, site));
                let heights = vertical_range.map(|range| {
                    levels.map(|level| ((level.z - frame.z.middle()) / range, level.length / range)).collect()
                });
                Form::Tensors(Tensors::new(
                    shape,
                    points.zip(ellipses.map(|ellipse| ellipse.metric(1.0))),
                    heights,
                    frame,
                ))
            }
            FieldKind::Integrated(nodes) => Form::WeightMatrix(WeightMatrix::new(nodes, &self.members, sites, covered)),
        }
    }
}

/// What a field needs to know of each site that it covers.
#[derive(Debug)]
pub enum Form {
    Noise {
        points: Vec<Coord>,
        levels: Column<Level>,
        variables: Column<VariableId>,
        duplicates: Column<u32>,
    },
    /// Equal numbers for the sites that agree.
    Shared(Vec<u64>),
    Embedded(Embedded),
    Tensors(Tensors),
    WeightMatrix(WeightMatrix),
}

impl Form {
    fn correlate(&self, other: Option<&Self>) -> Correlations {
        match (self, other) {
            (Self::Shared(rows), None) => Correlations::of_equals(rows, None),
            (Self::Shared(rows), Some(Self::Shared(columns))) => Correlations::of_equals(rows, Some(columns)),
            (Self::Embedded(rows), None) => rows.correlate(None),
            (Self::Embedded(rows), Some(Self::Embedded(columns))) => rows.correlate(Some(columns)),
            (Self::Tensors(rows), None) => rows.correlate(None),
            (Self::Tensors(rows), Some(Self::Tensors(columns))) => rows.correlate(Some(columns)),
            (Self::WeightMatrix(rows), None) => rows.correlate(None),
            (Self::WeightMatrix(rows), Some(Self::WeightMatrix(columns))) => rows.correlate(Some(columns)),
            _ => unreachable!("sites placed for different fields, or for noise"),
        }
    }

    /// Each site's correlation with itself; `None` if all are 1.
    fn own_correlations(&self) -> Option<Vec<f64>> {
        match self {
            Self::Embedded(sites) => sites.own_correlations(),
            Self::Tensors(sites) => sites.heights.as_ref()?.own_correlations(&sites.shape),
            _ => None,
        }
    }
}

/// Sites prepared for one field.
#[derive(Debug)]
pub struct PlacedField {
    pub scales: Amplitudes,
    pub form: Form,
    factors: Vec<Form>,
}

impl PlacedField {
    /// That of its own correlation, and then those of its factors.
    pub fn forms(&self) -> impl Iterator<Item = &Form> {
        std::iter::once(&self.form).chain(&self.factors)
    }

    /// The correlations with other sites of the same correlated field, or among these.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        let mut product = self.form.correlate(other.map(|other| &other.form));
        for (index, factor) in self.factors.iter().enumerate() {
            product.multiply(&factor.correlate(other.map(|other| &other.factors[index])));
        }
        product
    }

    pub fn add_variances(&self, mut add: impl FnMut(usize, f64)) {
        let shares: Vec<Vec<f64>> = self.forms().filter_map(Form::own_correlations).collect();
        for (k, (site, sd)) in self.scales.iter().enumerate() {
            add(site, shares.iter().fold(sd * sd, |variance, shares| variance * shares[k]));
        }
    }

    /// Adds the nugget wherever a target lies on an observation. Observations at one place share it equally.
    pub fn add_coincidences(&self, targets: &Self, frame: &Frame, matrix: &mut Mat<f64>) {
        let (Form::Noise { points, levels, duplicates, .. }, Form::Noise { points: places, levels: wanted, .. }) =
            (&self.form, &targets.form)
        else {
            return;
        };
        vectorised(
            #[inline(always)]
            || {
                for (j, (place, &column)) in places.iter().zip(&targets.scales.sites).enumerate() {
                    let is_here = |&point: &Coord| frame.is_one_place(point, *place);
                    let mut hits = 0_u64;
                    for point in points {
                        hits += u64::from(is_here(point));
                    }
                    for k in (0..points.len()).filter(|&k| is_here(&points[k])).take(hits as usize) {
                        if !frame.is_one_level(levels.get(k), wanted.get(j)) {
                            continue;
                        }
                        let sharing = f64::from(1 + duplicates.get(k));
                        matrix[(self.scales.sites[k], column)] += self.scales.product(k, &targets.scales, j) / sharing;
                    }
                }
            },
        );
    }

    /// Visits each of these sites and each of some others that is another variable at its place, with the covariance of
    /// their nuggets. Duplicates share that equally.
    pub fn visit_cross_nuggets(&self, others: &Self, frame: &Frame, mut visit: impl FnMut(usize, usize, f64)) {
        let (
            Form::Noise { points, levels, variables, duplicates },
            Form::Noise {
                points: places,
                levels: other_levels,
                variables: other_variables,
                duplicates: other_duplicates,
            },
        ) = (&self.form, &others.form)
        else {
            return;
        };
        for (j, place) in places.iter().enumerate() {
            let is_here = |&k: &usize| {
                frame.is_one_place(points[k], *place) && frame.is_one_level(levels.get(k), other_levels.get(j))
            };
            for k in (0..points.len()).filter(is_here).filter(|&k| variables.get(k) != other_variables.get(j)) {
                let sharing = f64::from(1 + duplicates.get(k)) * f64::from(1 + other_duplicates.get(j));
                visit(
                    self.scales.sites[k],
                    others.scales.sites[j],
                    self.scales.product(k, &others.scales, j) / sharing,
                );
            }
        }
    }

    /// For an integrated field of one variable and without factors, the weighted sum of these sites' weight functions at the nodes.
    pub fn convolution(&self, weights: MatRef<f64>) -> Option<NodeValues> {
        let (Form::WeightMatrix(weight_matrix), [], []) = (&self.form, &self.scales.loadings[..], &self.factors[..])
        else {
            return None;
        };
        weight_matrix.spread(weights.ncols(), |k, column| self.scales.sd[k] * weights[(self.scales.sites[k], column)])
    }

    pub fn add_convolved(&self, values: &NodeValues, sums: &mut Mat<f64>) {
        if let Form::WeightMatrix(weight_matrix) = &self.form {
            weight_matrix
                .convolve(values, |k, column, sum| sums[(self.scales.sites[k], column)] += self.scales.sd[k] * sum);
        }
    }
}
