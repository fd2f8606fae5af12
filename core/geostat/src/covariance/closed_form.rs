//! Correlations that need no integration: stationary ones, and those whose ellipse varies.

use geo_types::Coord;

use super::correlations::Correlations;
use super::shape::Shape;
use crate::numeric::simd::vectorised;
use crate::space::{Frame, Metric, adjugate_form, length_squared};

/// Sites of a stationary field, in the plane where it is isotropic with range 1.
#[derive(Debug)]
pub struct Plane {
    pub shape: Shape,
    pub u: Vec<f64>,
    pub v: Vec<f64>,
    /// Only for a power variogram `g`. With the frame's centre `o` and diameter `D`, the function
    /// `g(s - o) + g(t - o) + g(D) - g(s - t)` is a true covariance with that variogram, and kriging with
    /// an unknown mean cannot tell it from any other. This holds `g(s - o) + g(D) / 2`.
    pub anchors: Option<Vec<f64>>,
}

impl Plane {
    pub fn new(shape: &Shape, metric: &Metric, points: impl Iterator<Item = Coord>, frame: &Frame) -> Self {
        let (u, v): (Vec<f64>, Vec<f64>) = points.map(|point| metric.apply(point - frame.centre).x_y()).unzip();
        let anchors = matches!(shape, Shape::Power(_)).then(|| {
            let level = -0.5 * shape.at(frame.diameter * length_squared(metric.along).sqrt());
            u.iter().zip(&v).map(|(u, v)| level - shape.at(u.hypot(*v))).collect()
        });
        Self { shape: shape.clone(), u, v, anchors }
    }

    /// The correlations with `other`, or among these sites.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        let mut block = Correlations::new(self.u.len(), other.map(|other| other.u.len()));
        let other = other.unwrap_or(self);
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let (u0, v0) = (other.u[j], other.v[j]);
                for (squared, (u, v)) in column.iter_mut().zip(self.u[first..].iter().zip(&self.v[first..])) {
                    *squared = length_squared(Coord { x: u - u0, y: v - v0 });
                }
            },
        );
        self.shape.apply(&mut block.values);
        if let (Some(rows), Some(columns)) = (&self.anchors, &other.anchors) {
            block.for_each_column(|j, first, column| {
                column.iter_mut().zip(&rows[first..]).for_each(|(c, own)| *c += own + columns[j])
            });
        }
        block
    }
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
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub xx: Vec<f64>,
    pub xy: Vec<f64>,
    pub yy: Vec<f64>,
    pub root: Vec<f64>,
}

impl Tensors {
    pub fn new(shape: &Shape, sites: impl Iterator<Item = (Coord, Metric)>, frame: &Frame) -> Self {
        let (x, y, xx, xy, yy, root) = sites
            .map(|(point, metric)| {
                let (offset, [xx, xy, yy]) = (point - frame.centre, metric.tensor());
                (offset.x, offset.y, xx, xy, yy, metric.axes_product().sqrt())
            })
            .collect();
        Self { shape: shape.clone(), x, y, xx, xy, yy, root }
    }

    /// The correlations with `other`, or among these sites.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        let columns = other.map(|other| other.x.len());
        let other = other.unwrap_or(self);
        let [mut block, mut determinants] = [(); 2].map(|()| Correlations::new(self.x.len(), columns));
        // Sums of two matrices stand in for `M`; the factors of 2 are restored below.
        let mut rest = &mut determinants.values[..];
        block.for_each_column(
            #[inline(always)]
            |j, first, column| {
                let n = column.len();
                let determinants = rest.split_off_mut(..n).unwrap_or_default();
                let [x, y, xx, xy, yy] = [&self.x, &self.y, &self.xx, &self.xy, &self.yy].map(|all| &all[first..][..n]);
                let (x0, y0, xx0, xy0, yy0) = (other.x[j], other.y[j], other.xx[j], other.xy[j], other.yy[j]);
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
        self.shape.apply(&mut block.values);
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
