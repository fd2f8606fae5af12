//! Linear maps under which a distance in any space is a plain one.

use geo_types::Coord;
use nalgebra::{Matrix3, SMatrix, Vector3};

use super::{Frame, Level, Metric, Position, heading, sphere};

/// The most axes that a place has.
pub const AXES: usize = 5;

/// A place from the frame's centre: two horizontal coordinates, on the sphere a third along the Earth's axis, the height
/// and the time. Also its image under an [`Embedding`].
pub type Cartesian = [f64; AXES];

const POLAR: usize = 2;
const Z: usize = 3;
const TIME: usize = 4;

/// One of the ways in which two places can be apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coordinate {
    /// On the map.
    Horizontal,
    /// Up or down.
    Z,
    /// In time.
    Time,
}

impl Coordinate {
    /// All three.
    pub const ALL: [Self; 3] = [Self::Horizontal, Self::Z, Self::Time];

    fn of_axis(axis: usize) -> Self {
        match axis {
            Z => Self::Z,
            TIME => Self::Time,
            _ => Self::Horizontal,
        }
    }
}

impl Frame {
    #[inline]
    pub(crate) fn cartesian(&self, point: Position, level: Level) -> Cartesian {
        let offset = point - self.centre;
        let [x, y, polar] = if self.space.is_sphere { sphere::geocentric(point) } else { [offset.x, offset.y, 0.0] };
        [x, y, polar, level.z - self.z.middle(), level.time - self.time.middle()]
    }

    /// The way from one position to another, east and north, in the unit of ranges.
    pub(crate) fn offset(&self, from: Position, to: Position) -> Coord {
        if self.space.is_sphere { sphere::offset(from, to) } else { to - from }
    }

    /// About how many units of a range one unit of the positions is.
    pub(crate) fn unit(&self) -> f64 {
        if self.space.is_sphere { sphere::EARTH_RADIUS.to_radians() } else { 1.0 }
    }
}

/// The square of the plain distance between two places.
#[inline(always)]
pub fn squared_apart(a: &Cartesian, b: &Cartesian) -> f64 {
    (0..AXES).map(|axis| (a[axis] - b[axis]).powi(2)).sum()
}

/// A row of coefficients for each axis of the image.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Embedding {
    rows: [Cartesian; AXES],
    len: usize,
}

impl Embedding {
    /// An ellipse in the plane.
    pub fn planar(Metric { along, across }: Metric) -> Self {
        Self::default().with([along.x, along.y, 0.0, 0.0, 0.0]).with([across.x, across.y, 0.0, 0.0, 0.0])
    }

    /// Chords of the sphere, with `ratio` times the range along its axis.
    pub fn chordal(range: f64, ratio: f64) -> Self {
        Self::default().with_axis(0, range).with_axis(1, range).with_axis(POLAR, ratio * range)
    }

    /// The same range in every horizontal direction.
    pub fn round(frame: &Frame, range: f64) -> Self {
        if frame.space.is_sphere { Self::chordal(range, 1.0) } else { Self::planar(Metric::new(range, 1.0, 0.0)) }
    }

    /// The major axis points to `azimuth`, `dip` degrees below the horizontal. The other two are turned about it by
    /// `roll`, clockwise looking along it. Only the last axis of the image depends on the height.
    pub fn ellipsoid(half_axes: [f64; 3], azimuth: f64, dip: f64, roll: f64) -> Self {
        let towards = heading(azimuth);
        let (down, level) = dip.to_radians().sin_cos();
        let (sin, cos) = roll.to_radians().sin_cos();
        let major = Vector3::new(towards.x * level, towards.y * level, -down);
        let right = Vector3::new(towards.y, -towards.x, 0.0);
        let up = right.cross(&major);
        let axes = [major, right * cos - up * sin, right * sin + up * cos];
        // A turn of the image changes no distance. With the height first, a triangle has it in one row.
        let triangle = Matrix3::from_fn(|row, column| axes[row][(column + 2) % 3] / half_axes[row]).qr().r();
        let row = |row: usize| [triangle[(row, 1)], triangle[(row, 2)], 0.0, triangle[(row, 0)], 0.0];
        Self::default().with(row(2)).with(row(1)).with(row(0))
    }

    /// With a further axis, on which heights that are `range` apart are 1 apart.
    pub fn with_z(self, range: f64) -> Self {
        self.with_axis(Z, range)
    }

    /// With a further axis, on which times that are `range` apart are 1 apart.
    pub fn with_time(self, range: f64) -> Self {
        self.with_axis(TIME, range)
    }

    fn with_axis(self, axis: usize, range: f64) -> Self {
        self.with(std::array::from_fn(|column| if column == axis { range.recip() } else { 0.0 }))
    }

    fn with(mut self, row: Cartesian) -> Self {
        self.rows[self.len] = row;
        self.len += 1;
        self
    }

    /// The number of axes of the image.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The image of a place. Axes beyond its own are zero.
    #[inline]
    pub fn apply(&self, place: &Cartesian) -> Cartesian {
        std::array::from_fn(|axis| if axis < self.len { self.on_axis(axis, place) } else { 0.0 })
    }

    /// One axis of that.
    #[inline(always)]
    pub fn on_axis(&self, axis: usize, place: &Cartesian) -> f64 {
        self.rows[axis].iter().zip(place).fold(0.0, |sum, (factor, coordinate)| sum + factor * coordinate)
    }

    /// How far a unit of height moves a place along the last axis.
    pub fn rise(&self) -> f64 {
        self.rows[self.len - 1][Z].abs()
    }

    /// The size of a frame's image, were it to lie along the first axis and the last.
    pub fn span(&self, frame: &Frame) -> f64 {
        let [x, y, _, _, time] = self.rows[0];
        frame.reach * (x * x + y * y).sqrt() + frame.z.length() * self.rise() + frame.time.length() * time
    }

    /// The quadratic form of its squared distances.
    pub fn form(&self) -> DistanceForm {
        let rows = SMatrix::<f64, AXES, AXES>::from_fn(|row, column| self.rows[row][column]);
        DistanceForm(rows.tr_mul(&rows))
    }
}

/// A squared distance as a quadratic form of the offset. Unlike embeddings, these can be added up.
#[derive(Debug, Clone, Copy, Default)]
pub struct DistanceForm(SMatrix<f64, AXES, AXES>);

impl DistanceForm {
    pub fn plus(self, weight: f64, other: Self) -> Self {
        Self(self.0 + other.0 * weight)
    }

    /// What a horizontal unit measures in the direction where that is least.
    fn least_horizontal(&self) -> f64 {
        let [xx, xy, yy] = [(0, 0), (0, 1), (1, 1)].map(|at| self.0[at]);
        xx.midpoint(yy) - (0.5 * (xx - yy)).hypot(xy)
    }

    /// Scaled so that it never measures less than a ruler on the map. `rule` gives what a unit of height or of time is to
    /// measure, from what it does and from what it does under `other`, which is round and already so scaled. A
    /// coordinate that it ignores is measured as by that.
    pub fn balanced(self, other: Self, rule: impl Fn(f64, f64) -> f64) -> Self {
        let unit = self.least_horizontal();
        if !(unit > 0.0 && self.0.iter().all(|entry| entry.is_finite())) {
            return other;
        }
        let mut form = self.0 / unit;
        for axis in (0..AXES).filter(|&axis| Coordinate::of_axis(axis) != Coordinate::Horizontal) {
            let (own, wanted) = (form[(axis, axis)], other.0[(axis, axis)]);
            if own > 0.0 {
                let factor = rule(own.sqrt(), wanted.sqrt()) / own.sqrt();
                form.row_mut(axis).scale_mut(factor);
                form.column_mut(axis).scale_mut(factor);
            } else {
                form[(axis, axis)] = wanted;
            }
        }
        Self(form)
    }

    /// An embedding with these distances, by Cholesky's method.
    pub fn root(mut self) -> Embedding {
        let (mut embedding, diagonal) = (Embedding::default(), self.0.diagonal());
        for axis in 0..AXES {
            if self.0[(axis, axis)] > 1e-12 * diagonal[axis] {
                let row = self.0.row(axis) / self.0[(axis, axis)].sqrt();
                self.0 -= row.transpose() * row;
                embedding = embedding.with(std::array::from_fn(|column| row[column]));
            }
        }
        embedding
    }
}
