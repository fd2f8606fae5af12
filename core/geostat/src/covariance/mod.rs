//! Covariances between sites: the one interface through which fitting, kriging, validation and simulation
//! know a model.
//!
//! A covariance is a sum of independent [`Field`]s, each `sd(s) sd(t) correlation(s, t)`. With several variables, the
//! product of two sites' loadings on the field's factors takes the place of `sd(s) sd(t)`. Sites are first
//! [placed](Covariance::place), which works out once all that depends on a single site.

mod basis_mixture;
mod closed_form;
mod correlations;
mod draw;
mod field;
mod heights;
mod kernel;
mod learned;
mod levels;
mod member;
mod nodes;
mod product_waves;
mod quadrature;
mod shape;
mod spectrum;
mod weight_matrix;

use std::sync::Arc;

use faer::{Mat, MatRef};

use crate::covariables::CovariableKernel;
use crate::error::{Error, Result};
use crate::geology::{Geology, NO_ZONE, ZoneId};
use crate::model::Settled;
use crate::numeric::inner_products;
use crate::observations::{Column, Observations, Sampling, Sites};
use crate::space::{DistanceForm, Embedding, Frame, Metric};
pub use basis_mixture::basis;
use correlations::Correlations;
pub use draw::Realisations;
use field::{Field, FieldKind, PlacedField};
use learned::PlacedKernel;
use member::ParameterField;
pub use member::{BoundComponent, Ellipse};
pub use quadrature::{Effort, Quadrature};
pub use weight_matrix::NodeValues;

/// A model with a value for every parameter, bound to a study.
#[derive(Debug, Clone)]
pub struct Covariance {
    fields: Vec<Field>,
    /// That of a learned trend, which is part of the signal.
    kernel: Option<Arc<CovariableKernel>>,
    geology: Arc<Geology>,
    frame: Frame,
    variables: usize,
}

/// Sites prepared for one [`Covariance`].
#[derive(Debug)]
pub struct Placed {
    len: usize,
    fields: Vec<PlacedField>,
    kernel: Option<PlacedKernel>,
    error_variances: Column<f64>,
    has_own_nugget: bool,
}

/// The correlations among some sites under each field of one covariance, kept for similar covariances.
#[derive(Debug)]
pub struct Reference<'a> {
    covariance: &'a Covariance,
    sites: &'a Sites,
    correlations: Vec<Option<Correlations>>,
    /// The covariances of a learned trend's kernel.
    of_kernel: Option<Mat<f64>>,
}

/// What the correlated components do where they meet a fault.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(clippy::enum_variant_names)]
pub enum AtFaults {
    NoneStop,
    SomeStop,
    AllStop,
}

impl Placed {
    pub fn len(&self) -> usize {
        self.len
    }

    /// The covariances with other sites under a learned trend's kernel; zeros without one.
    fn kernel_between(&self, columns: &Self) -> Mat<f64> {
        match (&self.kernel, &columns.kernel) {
            (Some(rows), Some(columns)) => rows.covariances(Some(columns)),
            _ => Mat::zeros(self.len, columns.len),
        }
    }
}

impl Covariance {
    /// `quadrature` must have been made for a model of the same structure.
    pub fn new(model: &Settled, observations: &Observations, quadrature: &Quadrature) -> Self {
        let fields = model.fields().into_iter().enumerate();
        let fields = fields.map(|(index, members)| Field::new(model, &members, observations, quadrature.nodes(index)));
        let (geology, frame) = (observations.geology.clone(), observations.frame);
        let kernel = model.learned.as_ref().and_then(|learned| learned.kernel(&observations.of_variable(0)));
        Self {
            fields: fields.collect(),
            kernel: kernel.map(Arc::new),
            geology,
            frame,
            variables: model.variable_count(),
        }
    }

    /// One with a first guess at the nodes that systems of some size need, which will do for pictures and starts.
    pub fn rough(model: &Settled, observations: &Observations, system_size: usize) -> Result<Self> {
        let effort = Effort { accuracy: model.accuracy(), system_size, is_verified: false };
        Ok(Self::new(model, observations, &Quadrature::new(model, observations, effort)?))
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.variables
    }

    /// With several variables, the part of the nugget that they have in common. The rest of it is independent.
    pub fn common_nugget(&self) -> Option<Self> {
        let fields = self.fields.iter().filter(|field| field.kind.is_nugget()).map(Field::common_part);
        (self.variables > 1).then(|| Self {
            fields: fields.collect(),
            kernel: None,
            geology: self.geology.clone(),
            ..*self
        })
    }

    /// Visits each pair of a row and a column that are different variables at one place, with their nuggets' covariance.
    pub fn visit_cross_nuggets(&self, rows: &Placed, columns: &Placed, mut visit: impl FnMut(usize, usize, f64)) {
        if self.variables > 1 {
            for (rows, columns) in self.parts(rows, FieldKind::is_nugget).zip(self.parts(columns, FieldKind::is_nugget))
            {
                rows.visit_cross_nuggets(columns, &self.frame, &mut visit);
            }
        }
    }

    /// The covariances of observations (rows) with other observations (columns).
    pub fn between_observations(&self, rows: &Placed, columns: &Placed) -> Mat<f64> {
        let mut matrix = self.signal_between(rows, columns);
        self.visit_cross_nuggets(rows, columns, |row, column, nugget| matrix[(row, column)] += nugget);
        matrix
    }

    /// Whether the model has a component, and valid parameters, at a site. Outside every zone, noise that is
    /// left over from a model of zones does not count.
    pub fn is_defined(&self, sites: &Sites, site: usize) -> bool {
        let zone = sites.zones[site];
        let fields = || self.fields.iter().filter(|field| field.member(zone).is_some());
        let counts = |field: &Field| zone != NO_ZONE || field.kind.is_signal() || fields().count() == self.fields.len();
        fields().any(counts) && fields().all(|field| field.is_defined(sites, site))
    }

    /// Refuses observations at which the model is not defined.
    pub fn check_observations(&self, sites: &Sites) -> Result<()> {
        match (0..sites.len()).find(|&site| !self.is_defined(sites, site)).map(|site| sites.points[site]) {
            None => Ok(()),
            Some(at) => Err(Error::UndefinedAt { at }),
        }
    }

    pub fn place(&self, sites: &Sites) -> Placed {
        Placed {
            len: sites.len(),
            fields: self.fields.iter().map(|field| field.place(sites, &self.frame)).collect(),
            kernel: self.kernel.as_ref().map(|kernel| PlacedKernel::new(kernel, sites)),
            error_variances: sites.error_variances.clone(),
            has_own_nugget: sites.has_own_nugget,
        }
    }

    /// The lower triangle of the covariance matrix of observations, each with noise of its own.
    pub fn among(&self, placed: &Placed) -> Mat<f64> {
        let mut matrix = self.signal_among(placed);
        for field in self.parts(placed, FieldKind::is_noise) {
            field.add_variances(|site, variance| matrix[(site, site)] += variance);
        }
        placed.error_variances.entries().for_each(|(site, variance)| matrix[(site, site)] += variance);
        self.visit_cross_nuggets(placed, placed, |row, column, nugget| add_below(&mut matrix, row, column, nugget));
        matrix
    }

    /// As [`Self::among`], without nugget and measurement error.
    pub fn signal_among(&self, placed: &Placed) -> Mat<f64> {
        let of_kernel = placed.kernel.as_ref().map(|sites| sites.covariances(None));
        let mut matrix = of_kernel.unwrap_or_else(|| Mat::zeros(placed.len, placed.len));
        for field in self.parts(placed, FieldKind::is_signal) {
            field.correlate(None).add_to(&mut matrix, &field.scales, &field.scales);
        }
        matrix
    }

    /// The covariances of observations (rows) with targets (columns). A target on an observation shares
    /// its nugget, but not its measurement error.
    pub fn between(&self, observations: &Placed, targets: &Placed) -> Mat<f64> {
        if targets.has_own_nugget {
            return self.between_observations(observations, targets);
        }
        let mut matrix = self.signal_between(observations, targets);
        for (rows, columns) in
            self.parts(observations, FieldKind::is_nugget).zip(self.parts(targets, FieldKind::is_nugget))
        {
            rows.add_coincidences(columns, &self.frame, &mut matrix);
        }
        matrix
    }

    /// As [`Self::between`], without the nugget.
    pub fn signal_between(&self, rows: &Placed, columns: &Placed) -> Mat<f64> {
        let mut matrix = rows.kernel_between(columns);
        for (rows, columns) in self.parts(rows, FieldKind::is_signal).zip(self.parts(columns, FieldKind::is_signal)) {
            rows.correlate(Some(columns)).add_to(&mut matrix, &rows.scales, &columns.scales);
        }
        matrix
    }

    /// The variance at each target: everything but measurement error.
    pub fn variances(&self, placed: &Placed) -> Vec<f64> {
        self.placed_variances(placed, |kind| *kind != FieldKind::Error)
    }

    fn placed_variances(&self, placed: &Placed, wanted: fn(&FieldKind) -> bool) -> Vec<f64> {
        let mut variances = vec![0.0; placed.len];
        placed.kernel.iter().for_each(|sites| sites.add_variances(&mut variances));
        for field in self.parts(placed, wanted) {
            field.add_variances(|site, variance| variances[site] += variance);
        }
        variances
    }

    /// The variance of the measurement error at each site.
    pub fn error_variances(&self, sites: &Sites) -> Vec<f64> {
        self.variances_of(sites, |kind| *kind == FieldKind::Error)
    }

    /// The variance of the nugget at each site.
    pub fn nugget_variances(&self, sites: &Sites) -> Vec<f64> {
        self.variances_of(sites, FieldKind::is_nugget)
    }

    /// The variance of both together.
    pub fn noise_variances(&self, sites: &Sites) -> Vec<f64> {
        self.variances_of(sites, FieldKind::is_noise)
    }

    /// The variance of everything else.
    pub fn signal_variances(&self, placed: &Placed) -> Vec<f64> {
        self.placed_variances(placed, FieldKind::is_signal)
    }

    fn variances_of(&self, sites: &Sites, wanted: fn(&FieldKind) -> bool) -> Vec<f64> {
        let mut variances = vec![0.0; sites.len()];
        if wanted(&FieldKind::Error) {
            sites.error_variances.entries().for_each(|(site, variance)| variances[site] = variance);
        }
        for field in self.fields.iter().filter(|field| wanted(&field.kind)) {
            field.scales(sites).iter().for_each(|(site, sd)| variances[site] += sd * sd);
        }
        variances
    }

    fn parts<'a>(
        &'a self,
        placed: &'a Placed,
        wanted: fn(&FieldKind) -> bool,
    ) -> impl Iterator<Item = &'a PlacedField> {
        self.fields.iter().zip(&placed.fields).filter(move |(field, _)| wanted(&field.kind)).map(|(_, placed)| placed)
    }

    /// Works out the correlations among `sites` once, for use by [`Reference::among`].
    pub fn reference<'a>(&'a self, sites: &'a Sites) -> Reference<'a> {
        let correlate = |field: &Field| field.kind.is_signal().then(|| field.place(sites, &self.frame).correlate(None));
        let of_kernel = self.kernel.as_ref().map(|kernel| PlacedKernel::new(kernel, sites).covariances(None));
        Reference { covariance: self, sites, of_kernel, correlations: self.fields.iter().map(correlate).collect() }
    }

    /// The ellipse of each correlated component at a site.
    pub fn ellipses(&self, sites: &Sites, site: usize) -> impl Iterator<Item = Ellipse> {
        self.fields.iter().filter_map(move |field| field.ellipse(sites, site))
    }

    /// The metric in which neighbours of a site are sought: that of its component with the largest sill.
    pub fn search_metric(&self, sites: &Sites, site: usize) -> Metric {
        // A thinner ellipse would pick its neighbours from one line.
        const THINNEST: f64 = 0.1;
        match self.ellipses(sites, site).max_by(|a, b| a.sill.total_cmp(&b.sill)) {
            Some(ellipse) if ellipse.ratio < 1.0 => Metric::new(1.0, ellipse.ratio.max(THINNEST), ellipse.azimuth),
            _ => Metric::EUCLIDEAN,
        }
    }

    /// The embedding in which neighbours are sought outside the plane. Each correlation counts by its variance. In a sum no
    /// one distance is right, and then the scales are moved halfway to those at which the `sites` are sampled. What a site
    /// has at all its levels is told only by many of them, so a step there is never as far as the next site.
    pub fn search_embedding(&self, sites: &Sites) -> Embedding {
        const LONGEST_STEP: f64 = 0.75;
        let mut form = DistanceForm::default();
        for field in &self.fields {
            let site = (0..sites.len()).find(|&site| field.member(sites.zones[site]).is_some());
            let Some(ellipse) =
                site.and_then(|site| field.member(sites.zones[site]).map(|member| member.at(sites, site)))
            else {
                continue;
            };
            let round = |range: f64| Embedding::round(&self.frame, range);
            for kind in field.kinds().filter(|kind| kind.is_signal()) {
                let (embedding, reach) = match kind {
                    FieldKind::Stationary(shape, embedding) => (*embedding, shape.practical_range()),
                    FieldKind::Varying(shape, vertical) => {
                        (round(ellipse.range).with_z(vertical.unwrap_or(f64::INFINITY)), shape.practical_range())
                    }
                    FieldKind::Integrated(_) => (round(ellipse.range), None),
                    _ => continue,
                };
                form = form.plus(ellipse.sill / reach.unwrap_or(1.0).powi(2), embedding.form());
            }
        }
        let sampled = Sampling::new(sites, &self.frame).embedding(&self.frame).form();
        let is_sum = self.fields.iter().filter(|field| field.kind.is_signal()).count() > 1;
        form.balanced(
            sampled,
            |own, sampled| if is_sum { (own * sampled).sqrt().min(LONGEST_STEP * sampled) } else { own },
        )
        .root()
    }

    /// Whether it is infinitely smooth, with no nugget to absorb rough data.
    pub fn is_fragile(&self) -> bool {
        self.fields.iter().all(|field| match &field.kind {
            FieldKind::Stationary(shape, _) | FieldKind::Varying(shape, _) if shape.is_fragile() => true,
            _ => field.members.iter().all(|member| member.sill == ParameterField::Constant(0.0)),
        })
    }

    /// Whether observations in different zones are uncorrelated.
    pub fn separates_zones(&self) -> bool {
        let mut signals = self.fields.iter().filter(|field| field.kind.is_signal()).peekable();
        signals.peek().is_some() && signals.all(Field::is_within_one_zone)
    }

    /// How many of the correlated components in a zone stop at faults.
    pub fn stops_at_faults(&self, zone: ZoneId) -> AtFaults {
        let members =
            || self.fields.iter().filter(|field| field.kind.is_signal()).filter_map(|field| field.member(zone));
        match members().filter(|member| member.cuts.faults).count() {
            0 => AtFaults::NoneStop,
            count if count < members().count() => AtFaults::SomeStop,
            _ => AtFaults::AllStop,
        }
    }

    /// Whether a site's nearest neighbours tell nearly all that the others could, in every correlated component.
    pub fn screens_well(&self) -> bool {
        self.fields.iter().all(|field| match &field.kind {
            FieldKind::Stationary(shape, _) | FieldKind::Varying(shape, _) => shape.screens_well(),
            kind => kind.is_noise(),
        })
    }

    /// Whether some component is an integral over nodes.
    pub fn is_integrated(&self) -> bool {
        self.fields.iter().any(|field| matches!(field.kind, FieldKind::Integrated(_)))
    }

    /// Whether a covariable enters any component.
    pub fn depends_on(&self, covariable: &str) -> bool {
        let members = self.fields.iter().flat_map(|field| &field.members);
        members.flat_map(|member| member.ellipse.iter().chain([&member.sill])).any(|field| field.uses(covariable))
    }

    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    pub fn geology(&self) -> &Geology {
        &self.geology
    }

    /// Prepares `sum_i weights[i, c] C(observation i, target)` for each column `c` of weights.
    pub fn convolution(&self, observations: &Placed, weights: MatRef<f64>) -> Vec<Option<NodeValues>> {
        observations.fields.iter().map(|field| field.convolution(weights)).collect()
    }

    /// The sums that [`Self::convolution`] prepared: a row per target. Integrated fields need no covariances.
    pub fn convolve(
        &self,
        observations: &Placed,
        weights: MatRef<f64>,
        prepared: &[Option<NodeValues>],
        targets: &Placed,
    ) -> Mat<f64> {
        let mut sums = Mat::zeros(targets.len, weights.ncols());
        let mut direct = observations.kernel_between(targets);
        for (index, (rows, columns)) in observations.fields.iter().zip(&targets.fields).enumerate() {
            match (&prepared[index], &self.fields[index].kind) {
                (Some(convolution), _) => columns.add_convolved(convolution, &mut sums),
                (None, FieldKind::Nugget) if targets.has_own_nugget => {}
                (None, FieldKind::Nugget) => rows.add_coincidences(columns, &self.frame, &mut direct),
                (None, FieldKind::Error) => {}
                (None, _) => rows.correlate(Some(columns)).add_to(&mut direct, &rows.scales, &columns.scales),
            }
        }
        if targets.has_own_nugget {
            self.visit_cross_nuggets(observations, targets, |row, column, nugget| direct[(row, column)] += nugget);
        }
        sums + inner_products(direct.as_ref(), weights)
    }
}

fn add_below(triangle: &mut Mat<f64>, row: usize, column: usize, value: f64) {
    if row > column {
        triangle[(row, column)] += value;
    }
}

impl Reference<'_> {
    /// [`Covariance::among`] for a covariance of the same structure. Fields that differ from the
    /// reference in their sills at most cost almost nothing.
    pub fn among(&self, covariance: &Covariance) -> Mat<f64> {
        let mut matrix = self.of_kernel.clone().unwrap_or_else(|| Mat::zeros(self.sites.len(), self.sites.len()));
        for ((field, known), correlations) in
            covariance.fields.iter().zip(&self.covariance.fields).zip(&self.correlations)
        {
            let scales = field.scales(self.sites);
            if covariance.variables > 1 && field.kind.is_nugget() {
                let placed = field.place(self.sites, &covariance.frame);
                let add = |row, column, nugget| add_below(&mut matrix, row, column, nugget);
                placed.visit_cross_nuggets(&placed, &covariance.frame, add);
            }
            match correlations {
                None => scales.iter().for_each(|(site, sd)| matrix[(site, site)] += sd * sd),
                Some(block) if field.correlates_like(known) => block.add_to(&mut matrix, &scales, &scales),
                Some(_) => {
                    field.place(self.sites, &covariance.frame).correlate(None).add_to(&mut matrix, &scales, &scales)
                }
            }
        }
        self.sites.error_variances.entries().for_each(|(site, variance)| matrix[(site, site)] += variance);
        matrix
    }
}

#[cfg(test)]
mod tests;
