//! Correlations that need no integration: stationary ones, and those whose ellipse varies.

use geo_types::Coord;

use super::correlations::Correlations;
use super::heights::Heights;
use super::shape::Shape;
use crate::numeric::simd::vectorised;
use crate::observations::Sites;
use crate::space::{Cartesian, Embedding, Frame, Metric, adjugate_form};

/// Sites of a stationary field, in the space where it is isotropic with range 1.
#[derive(Debug)]
pub struct Embedded {
    pub shape: Shape,
    /// Each site's coordinate on each axis but the vertical one.
    pub axes: Vec<Vec<f64>>,
    pub heights: Option<Heights>,
    /// Only for a power variogram `g`. With the frame's centre `o` and diameter `D`, the function
    /// `g(s - o) + g(t - o) + g(D) - g(s - t)` is a true covariance with that variogram, and kriging with
    /// an unknown mean cannot tell it from any other. This holds `g(s - o) + g(D) / 2`.
    pub anchors: Option<Vec<f64>>,
}

impl Embedded {
    /// The `covered` ones of some sites.
    pub fn new(shape: &Shape, embedding: &Embedding, sites: &Sites, covered: &[usize], frame: &Frame) -> Self {
        let places: Vec<Cartesian> = covered.iter().map(|&site| sites.cartesian(site, frame)).collect();
        let on_axis = |axis: usize| places.iter().map(|place| embedding.on_axis(axis, place)).collect();
        let mut axes: Vec<Vec<f64>> = (0..embedding.len()).map(on_axis).collect();
        let anchors = matches!(shape, Shape::Power(_)).then(|| {
            let level = -0.5 * shape.at(embedding.span(frame));
            let distance = |site: usize| axes.iter().fold(0.0, |distance: f64, axis| distance.hypot(axis[site]));
            (0..covered.len()).map(|site| level - shape.at(distance(site))).collect()
        });
        let lengths = || covered.iter().map(|&site| sites.levels.get(site).length * embedding.rise()).collect();
        let heights = axes.pop_if(|_| embedding.rise() > 0.0).map(|middles| Heights { middles, lengths: lengths() });
        Self { shape: shape.clone(), axes, heights, anchors }
    }

    fn len(&self) -> usize {
        self.heights.as_ref().map_or_else(|| self.axes[0].len(), |heights| heights.middles.len())
    }

    /// The squared distances along `N` axes.
    fn squared<const N: usize>(&self, other: Option<&Self>) -> Correlations {
        let mut block = Correlations::new(self.len(), other.map(Self::len));
        let other = other.unwrap_or(self);
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let there: [f64; N] = std::array::from_fn(|axis| other.axes[axis][j]);
                let here: [&[f64]; N] = std::array::from_fn(|axis| &self.axes[axis][first..][..column.len()]);
                for (i, squared) in column.iter_mut().enumerate() {
                    for axis in 0..N {
                        *squared += (here[axis][i] - there[axis]) * (here[axis][i] - there[axis]);
                    }
                }
            },
        );
        block
    }

    /// The correlations with `other`, or among these sites.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        let columns = other.unwrap_or(self);
        let finished = |block| with_heights(block, &self.shape, [&self.heights, &columns.heights]);
        let mut block = match (self.axes.len(), &self.heights) {
            (0, Some(heights)) => heights.correlate_alone(other.and_then(|other| other.heights.as_ref()), &self.shape),
            (1, _) => finished(self.squared::<1>(other)),
            (2, _) => finished(self.squared::<2>(other)),
            _ => finished(self.squared::<3>(other)),
        };
        if let (Some(rows), Some(columns)) = (&self.anchors, &columns.anchors) {
            block.for_each_column(|j, first, column| {
                column.iter_mut().zip(&rows[first..]).for_each(|(c, own)| *c += own + columns[j])
            });
        }
        block
    }

    /// Each site's correlation with itself; `None` if all are 1.
    pub fn own_correlations(&self) -> Option<Vec<f64>> {
        let within = self.heights.as_ref().and_then(|heights| heights.own_correlations(&self.shape));
        let Some(anchors) = &self.anchors else { return within };
        Some((0..self.len()).map(|k| 2.0 * anchors[k] + within.as_ref().map_or(0.0, |within| within[k])).collect())
    }
}

/// The correlations, given the squared distances along all axes but the vertical one.
fn with_heights(mut block: Correlations, shape: &Shape, heights: [&Option<Heights>; 2]) -> Correlations {
    match heights {
        [Some(rows), Some(columns)] => rows.correlate(columns, shape, &mut block),
        _ => shape.apply(&mut block.values),
    }
    block
}

/// Sites that each have an ellipse of their own (Paciorek and Schervish 2006).
///
/// | symbol | meaning |
/// | --- | --- |
/// | `S(s)` | the matrix whose eigenvalues are the squared half axes at `s`, with entries `xx`, `xy`, `yy` |
/// | `M` | `(S(s) + S(t)) / 2` |
/// | `root` | `det(S(s))^(1/4)` |
///
/// The correlation is `root(s) root(t) det(M)^(-1/2) shape(sqrt(h' M^-1 h))`.
#[derive(Debug)]
pub struct Tensors {
    pub shape: Shape,
    /// East and north of the frame's centre.
    pub offsets: [Vec<f64>; 2],
    /// If the ellipses are upright ellipsoids, all of one height.
    pub heights: Option<Heights>,
    pub xx: Vec<f64>,
    pub xy: Vec<f64>,
    pub yy: Vec<f64>,
    pub root: Vec<f64>,
}

impl Tensors {
    pub fn new(
        shape: &Shape,
        sites: impl Iterator<Item = (Coord, Metric)>,
        heights: Option<Heights>,
        frame: &Frame,
    ) -> Self {
        let (x, y, xx, xy, yy, root) = sites
            .map(|(point, metric)| {
                let (offset, [xx, xy, yy]) = (point - frame.centre, metric.tensor());
                (offset.x, offset.y, xx, xy, yy, metric.axes_product().sqrt())
            })
            .collect();
        Self { shape: shape.clone(), offsets: [x, y], heights, xx, xy, yy, root }
    }

    /// The correlations with `other`, or among these sites.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        let columns = other.map(|other| other.root.len());
        let other = other.unwrap_or(self);
        let [mut block, mut determinants] = [(); 2].map(|()| Correlations::new(self.root.len(), columns));
        // Sums of two matrices stand in for `M`; the factors of 2 are restored below.
        let mut rest = &mut determinants.values[..];
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let n = column.len();
                let determinants = rest.split_off_mut(..n).unwrap_or_default();
                let [x, y, xx, xy, yy] =
                    [&self.offsets[0], &self.offsets[1], &self.xx, &self.xy, &self.yy].map(|all| &all[first..][..n]);
                let (x0, y0, xx0, xy0, yy0) =
                    (other.offsets[0][j], other.offsets[1][j], other.xx[j], other.xy[j], other.yy[j]);
                for (i, (form, determinant)) in column.iter_mut().zip(determinants).enumerate() {
                    let offset = Coord { x: x[i] - x0, y: y[i] - y0 };
                    (*form, *determinant) = adjugate_form([xx[i] + xx0, xy[i] + xy0, yy[i] + yy0], offset);
                }
            },
        );
        vectorised(
            #[inline(always)]
            || {
                for (form, determinant) in block.values.iter_mut().zip(&mut determinants.values) {
                    let inverse = 2.0 / *determinant;
                    *form = form.abs() * inverse;
                    *determinant = (2.0 * inverse).sqrt();
                }
            },
        );
        let mut block = with_heights(block, &self.shape, [&self.heights, &other.heights]);
        let mut rest = &determinants.values[..];
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let (factors, root) = (rest.split_off(..column.len()).unwrap_or_default(), other.root[j]);
                for (rho, (factor, own)) in column.iter_mut().zip(factors.iter().zip(&self.root[first..])) {
                    *rho *= factor * (own * root);
                }
            },
        );
        block
    }
}
