//! One independent random field of the model, and sites prepared for it.

use std::sync::Arc;

use faer::{Mat, MatRef};
use geo_types::Coord;

use super::closed_form::{Plane, Tensors};
use super::correlations::{Amplitudes, Correlations};
use super::member::{BoundComponent, Ellipse};
use super::nodes::Nodes;
use super::shape::Shape;
use super::weight_matrix::{MOST_NODES, NodeValues, WeightMatrix, nodes_touched};
use crate::geology::ZoneId;
use crate::model::{Family, Model};
use crate::numeric::simd::vectorised;
use crate::observations::{Column, Observations, Sites, VariableId};
use crate::space::{Frame, Level, Metric};

/// How a field's correlations come about.
#[derive(Debug, Clone, PartialEq)]
pub enum FieldKind {
    Nugget,
    Error,
    Stationary(Shape, Metric),
    Varying(Shape),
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
            (None, Some(shape), Some(metric)) => FieldKind::Stationary(shape, metric),
            (None, Some(shape), None) => FieldKind::Varying(shape),
            (None, None, _) if first.family == Family::Error => FieldKind::Error,
            (None, None, _) => FieldKind::Nugget,
        };
        Self { members, kind }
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
        if self.kind.is_noise() {
            return None;
        }
        self.member(sites.zones[site]).map(|member| member.at(sites, site))
    }

    /// Whether the two differ in their sills at most.
    pub fn correlates_like(&self, other: &Self) -> bool {
        let alike = |(a, b): (&BoundComponent, &BoundComponent)| {
            a.ellipse == b.ellipse && a.kernel == b.kernel && a.cuts == b.cuts
        };
        self.kind == other.kind && self.members.iter().zip(&other.members).all(alike)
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
        Self { members: self.members.iter().map(common).collect(), kind: self.kind.clone() }
    }

    pub fn place(&self, sites: &Sites, frame: &Frame) -> PlacedField {
        let scales = self.scales(sites);
        let points = scales.sites.iter().map(|&site| sites.points[site]);
        let form = match &self.kind {
            FieldKind::Nugget | FieldKind::Error => Form::Noise {
                points: points.map(|point| frame.normalised(point)).collect(),
                levels: sites.levels.select(&scales.sites),
                variables: sites.variables.select(&scales.sites),
                duplicates: sites.duplicates.select(&scales.sites),
            },
            FieldKind::Stationary(shape, metric) => Form::Plane(Plane::new(shape, metric, points, frame)),
            FieldKind::Varying(shape) => {
                let metrics = scales
                    .sites
                    .iter()
                    .filter_map(|&site| self.ellipse(sites, site))
                    .map(|ellipse| ellipse.metric(1.0));
                Form::Tensors(Tensors::new(shape, points.zip(metrics), frame))
            }
            FieldKind::Integrated(nodes) => {
                Form::WeightMatrix(WeightMatrix::new(nodes, &self.members, sites, &scales.sites))
            }
        };
        PlacedField { scales, form }
    }
}

/// What a field needs to know of each site that it covers.
#[derive(Debug)]
pub enum Form {
    Noise { points: Vec<Coord>, levels: Column<Level>, variables: Column<VariableId>, duplicates: Column<u32> },
    Plane(Plane),
    Tensors(Tensors),
    WeightMatrix(WeightMatrix),
}

/// Sites prepared for one field.
#[derive(Debug)]
pub struct PlacedField {
    pub scales: Amplitudes,
    pub form: Form,
}

impl PlacedField {
    /// The correlations with other sites of the same correlated field, or among these.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        match (&self.form, other.map(|other| &other.form)) {
            (Form::Plane(rows), None) => rows.correlate(None),
            (Form::Plane(rows), Some(Form::Plane(columns))) => rows.correlate(Some(columns)),
            (Form::Tensors(rows), None) => rows.correlate(None),
            (Form::Tensors(rows), Some(Form::Tensors(columns))) => rows.correlate(Some(columns)),
            (Form::WeightMatrix(rows), None) => rows.correlate(None),
            (Form::WeightMatrix(rows), Some(Form::WeightMatrix(columns))) => rows.correlate(Some(columns)),
            _ => unreachable!("sites placed for different fields, or for noise"),
        }
    }

    pub fn add_variances(&self, mut add: impl FnMut(usize, f64)) {
        let anchors = if let Form::Plane(plane) = &self.form { plane.anchors.as_deref() } else { None };
        for (k, (site, sd)) in self.scales.iter().enumerate() {
            add(site, sd * sd * anchors.map_or(1.0, |anchors| 2.0 * anchors[k]));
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

    /// For an integrated field of one variable, the weighted sum of these sites' weight functions at the nodes.
    pub fn convolution(&self, weights: MatRef<f64>) -> Option<NodeValues> {
        let (Form::WeightMatrix(weight_matrix), []) = (&self.form, &self.scales.loadings[..]) else { return None };
        weight_matrix.spread(weights.ncols(), |k, column| self.scales.sd[k] * weights[(self.scales.sites[k], column)])
    }

    pub fn add_convolved(&self, values: &NodeValues, sums: &mut Mat<f64>) {
        if let Form::WeightMatrix(weight_matrix) = &self.form {
            weight_matrix
                .convolve(values, |k, column, sum| sums[(self.scales.sites[k], column)] += self.scales.sd[k] * sum);
        }
    }
}
