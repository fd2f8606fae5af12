//! The boreholes or stations that sites belong to, and how densely each coordinate is sampled.

use rustc_hash::FxHashMap;

use super::Sites;
use crate::numeric::random::sample;
use crate::numeric::stats::median;
use crate::space::{AXES, Cartesian, Coordinate, Embedding, Frame, KdTree, compare, squared_apart};

/// Three samples are of one slanting hole if the cosine of their bend is above this, and it is so much of a rise.
const STRAIGHT: f64 = 0.995;
const LEAST_RISE: f64 = 0.2;

/// A median distance is taken over this many holes.
const MEASURED: usize = 500;

/// No step is less than this share of the extent.
const LEAST_STEP: f64 = 1e-6;

/// Sets of rows that grow by joining.
struct DisjointSets(Vec<usize>);

impl DisjointSets {
    fn first(&mut self, mut row: usize) -> usize {
        while self.0[row] != row {
            self.0[row] = self.0[self.0[row]];
            row = self.0[row];
        }
        row
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.first(a), self.first(b));
        self.0[a.max(b)] = a.min(b);
    }
}

impl Sites {
    /// A site's place from the frame's centre.
    #[inline]
    pub(crate) fn cartesian(&self, site: usize, frame: &Frame) -> Cartesian {
        frame.cartesian(self.points[site], self.levels.get(site))
    }

    /// The sites of each borehole or station: those of one name, and those at one position. Without names, sites that
    /// follow each other down a straight line are a slanting hole. The holes' order does not depend on the rows'.
    pub fn by_hole(&self, frame: &Frame) -> Vec<Vec<usize>> {
        let mut sets = DisjointSets((0..self.len()).collect());
        let mut named = FxHashMap::default();
        let mut is_alone = vec![true; self.len()];
        let namesakes = self.holes.entries().map(|(site, hole)| (*named.entry(hole).or_insert(site), site));
        let stacks = self.stacked(frame);
        let stacked = stacks.iter().flat_map(|stack| stack.iter().map(|&site| (stack[0], site)));
        for (first, site) in namesakes.filter(|(first, site)| first != site) {
            sets.join(first, site);
            is_alone[site] = false;
        }
        let has_names = is_alone.contains(&false);
        for (first, site) in stacked {
            sets.join(first, site);
            is_alone[site] = false;
        }
        if self.space.has_z && !has_names {
            self.in_line(frame, &is_alone).into_iter().for_each(|(a, b)| sets.join(a, b));
        }
        let mut holes = vec![Vec::new(); self.len()];
        (0..self.len()).for_each(|site| holes[sets.first(site)].push(site));
        holes.retain(|hole| !hole.is_empty());
        let by_position = |&a: &usize, &b: &usize| compare(self.points[a], self.points[b]);
        holes.iter_mut().for_each(|hole| hole.sort_by(by_position));
        holes.sort_by(|a, b| by_position(&a[0], &b[0]));
        holes
    }

    /// Pairs each `wanted` site with its two nearest, if the three lie on a line that rises.
    fn in_line(&self, frame: &Frame, wanted: &[bool]) -> Vec<(usize, usize)> {
        let embedding = Embedding::round(frame, 1.0).with_z(1.0);
        let place = |site: usize| embedding.apply(&self.cartesian(site, frame));
        let tree = std::cell::LazyCell::new(|| KdTree::new((0..self.len()).map(|site| (place(site), site)).collect()));
        let links = |site: usize| {
            let here = place(site);
            let [_, first, second] = tree.nearest(&here, 3, f64::INFINITY, usize::MAX)[..] else { return None };
            let [a, b] = [first, second].map(|near| {
                let (there, length) = (place(near.site()), near.distance_squared().sqrt());
                std::array::from_fn::<f64, AXES, _>(|axis| (there[axis] - here[axis]) / length)
            });
            let cosine = 1.0 - 0.5 * squared_apart(&a, &b);
            let is_hole = cosine.abs() > STRAIGHT && a[embedding.len() - 1].abs() > LEAST_RISE;
            is_hole.then_some([(site, first.site()), (site, second.site())])
        };
        (0..self.len()).filter(|&site| wanted[site]).filter_map(links).flatten().collect()
    }
}

/// How one coordinate is sampled. Both numbers are positive.
#[derive(Debug, Clone, Copy)]
pub struct Stride {
    /// From end to end.
    pub extent: f64,
    /// The usual distance to the next sample.
    pub step: f64,
}

impl Stride {
    fn new(extent: f64, step: f64) -> Self {
        let extent = if extent > 0.0 { extent } else { 1.0 };
        Self { extent, step: if step > 0.0 { step.max(LEAST_STEP * extent) } else { extent } }
    }
}

/// How a survey samples each coordinate.
#[derive(Debug)]
pub struct Sampling {
    /// See [`Sites::by_hole`].
    pub holes: Vec<Vec<usize>>,
    strides: [Stride; 3],
}

impl Sampling {
    pub fn new(sites: &Sites, frame: &Frame) -> Self {
        let holes = sites.by_hole(frame);
        let flat = Embedding::round(frame, 1.0);
        let collars: Vec<Cartesian> = holes.iter().map(|hole| flat.apply(&sites.cartesian(hole[0], frame))).collect();
        let tree = KdTree::new(collars.iter().copied().zip(0..).collect());
        let gap = |hole: usize| tree.nearest(&collars[hole], 2, f64::INFINITY, usize::MAX).get(1).copied();
        let gaps = sample(holes.len(), MEASURED, 0).into_iter().filter_map(gap);
        let horizontal = Stride::new(frame.reach, median(gaps.map(|near| near.distance_squared().sqrt())));

        let within_holes = |extent: f64, of: &dyn Fn(usize) -> f64| {
            let mut steps = Vec::new();
            for hole in &holes {
                let values = crate::numeric::stats::sorted(hole.iter().map(|&site| of(site)));
                steps
                    .extend(values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > LEAST_STEP * extent));
            }
            // Scattered sites are taken to be as dense in every coordinate.
            let scattered = extent * horizontal.step / horizontal.extent;
            Stride::new(extent, if 2 * steps.len() >= holes.len() { median(steps) } else { scattered })
        };
        let z = within_holes(frame.z.length(), &|site| sites.levels.get(site).z);
        let time = within_holes(frame.time.length(), &|site| sites.levels.get(site).time);
        Self { holes, strides: [horizontal, z, time] }
    }

    pub fn stride(&self, coordinate: Coordinate) -> Stride {
        self.strides[coordinate as usize]
    }

    /// Under this a step along any coordinate is as long as the usual gap on the map.
    pub fn embedding(&self, frame: &Frame) -> Embedding {
        let [horizontal, z, time] = self.strides.map(|stride| stride.step);
        Embedding::round(frame, 1.0).with_z(z / horizontal).with_time(time / horizontal)
    }
}
