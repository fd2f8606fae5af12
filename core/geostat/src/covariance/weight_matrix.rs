//! The sparse matrix `W` of weights, sites by nodes, whose product `W W'` is the correlation matrix
//! (Brenning 2001, section 3.2.3).
//!
//! Each row is scaled by its own discrete norm, so `W W'` is positive semidefinite with a unit diagonal at
//! any node count. Rows are stored in chunks of [`LANES`] nearby sites, over the tiles that any of them
//! touches. A site's sums run over its nodes in one fixed order, whatever chunk it falls into.

use std::collections::HashMap;
use std::sync::Arc;

use geo::{Coord, Intersects, Rect};

use super::correlations::Correlations;
use super::member::{BoundComponent, Ellipse};
use super::nodes::{NodeTile, Nodes, TILE_NODES};
use crate::geology::FaultVisibility;
use crate::numeric::simd::{LANES, Lanes, vectorised};
use crate::observations::{Sites, pick};
use crate::space::{Metric, MetricLanes, cluster, distance, heading, inner};

/// The most nodes under the kernel of one site.
pub const MOST_NODES: f64 = 400_000.0;

/// About how many nodes a site's weights take up; `None` where its catchment is unknown.
pub fn nodes_touched(nodes: &Nodes, member: &BoundComponent, sites: &Sites, site: usize) -> Option<f64> {
    let Ellipse { range, ratio, .. } = member.at(sites, site);
    let area = std::f64::consts::FRAC_PI_4 * range * (ratio * range + 2.0 * nodes.tile_side());
    let area = match &member.cuts.dem {
        Some(dem) => {
            let bounds = nodes.geology.drainage.get(dem)?.catchment(sites.points[site])?.bounds;
            area.min(bounds.width() * bounds.height())
        }
        None => area,
    };
    Some(area / (nodes.spacing * nodes.spacing))
}

/// One number per node, for each of several columns, on the tiles where any is needed.
#[derive(Debug)]
pub struct NodeValues {
    columns: usize,
    tiles: HashMap<NodeTile, Vec<[f64; TILE_NODES]>>,
}

/// Rows of `W`.
#[derive(Debug)]
pub struct WeightMatrix {
    nodes: Arc<Nodes>,
    len: usize,
    chunks: Vec<WeightRows>,
    /// Sites whose cut kernel caught no node. Each is correlated with its own place only.
    pub isolated: Vec<(usize, Coord)>,
}

#[derive(Debug)]
struct WeightRows {
    /// The row in each lane that is in use.
    rows: Vec<usize>,
    /// Ascending.
    tiles: Vec<NodeTile>,
    bounds: Rect<i64>,
    weights: Vec<[[f64; LANES]; TILE_NODES]>,
    /// One over each lane's norm.
    scale: Lanes,
}

/// One site while its weights are worked out.
#[derive(Clone, Copy)]
struct Lane {
    point: Coord,
    ellipse: Ellipse,
    metric: Metric,
}

impl Lane {
    fn view<'a>(&self, nodes: &'a Nodes) -> FaultVisibility<'a> {
        let mut view = FaultVisibility::new(&nodes.geology.faults);
        view.look_from(self.point, 0.5 * self.ellipse.range);
        view
    }
}

impl WeightMatrix {
    /// The rows for the `covered` sites, in their order.
    pub fn new(nodes: &Arc<Nodes>, members: &[BoundComponent], sites: &Sites, covered: &[usize]) -> Self {
        let points = pick(&sites.points, covered);
        let mut chunks = Vec::new();
        for member in members {
            let mut rows: Vec<usize> =
                (0..covered.len()).filter(|&row| member.covers(sites.zones[covered[row]])).collect();
            cluster(&mut rows, &points, LANES);
            let lane = |&row: &usize| {
                let ellipse = member.at(sites, covered[row]);
                Lane { point: points[row], ellipse, metric: ellipse.metric(0.5) }
            };
            chunks.extend(
                rows.chunks(LANES)
                    .map(|rows| WeightRows::new(nodes, member, rows, &rows.iter().map(lane).collect::<Vec<_>>())),
            );
        }
        let lanes = chunks.iter().flat_map(|chunk| chunk.rows.iter().zip(chunk.scale.0));
        let isolated = lanes.filter(|&(_, scale)| scale == 0.0).map(|(&row, _)| (row, points[row])).collect();
        Self { nodes: nodes.clone(), len: covered.len(), chunks, isolated }
    }

    /// `W V'` with the rows `V` of `other`, or `W W'`.
    pub fn correlate(&self, other: Option<&Self>) -> Correlations {
        let mut block = Correlations::new(self.len, other.map(|other| other.len));
        for (index, a) in self.chunks.iter().enumerate() {
            let partners = other.map_or(&self.chunks[..=index], |other| &other.chunks);
            for b in partners.iter().filter(|b| a.bounds.intersects(&b.bounds)) {
                let products = a.products(b);
                for ((&row, products), scale) in a.rows.iter().zip(products).zip(a.scale.0) {
                    let correlations = products * (Lanes::splat(scale) * b.scale);
                    b.rows.iter().zip(correlations.0).for_each(|(&column, rho)| block.set(row, column, rho));
                }
            }
        }
        for &(row, here) in &self.isolated {
            let same_place = |(_, there): &&(usize, Coord)| self.nodes.frame.is_one_place(here, *there);
            other
                .unwrap_or(self)
                .isolated
                .iter()
                .filter(same_place)
                .for_each(|&(column, _)| block.set(row, column, 1.0));
        }
        block
    }

    /// `W' A` for the matrix `A` of `amounts` by row and column; `None` if some row has no nodes to carry its share.
    pub fn spread(&self, columns: usize, amounts: impl Fn(usize, usize) -> f64) -> Option<NodeValues> {
        let mut values = NodeValues { columns, tiles: HashMap::new() };
        for chunk in &self.chunks {
            for (tile, weights) in chunk.tiles.iter().zip(&chunk.weights) {
                let sums = values.tiles.entry(*tile).or_insert_with(|| vec![[0.0; TILE_NODES]; columns]);
                for (column, sums) in sums.iter_mut().enumerate() {
                    for (lane, &row) in chunk.rows.iter().enumerate() {
                        let amount = amounts(row, column) * chunk.scale.0[lane];
                        sums.iter_mut().zip(weights).for_each(|(sum, weights)| *sum += amount * weights[lane]);
                    }
                }
            }
        }
        self.isolated.is_empty().then_some(values)
    }

    /// Values on every tile that these rows touch, from `generate(tile, column)`.
    pub fn node_values(&self, columns: usize, generate: impl Fn(NodeTile, usize) -> [f64; TILE_NODES]) -> NodeValues {
        let mut tiles = HashMap::new();
        for &tile in self.chunks.iter().flat_map(|chunk| &chunk.tiles) {
            tiles.entry(tile).or_insert_with(|| (0..columns).map(|column| generate(tile, column)).collect());
        }
        NodeValues { columns, tiles }
    }

    /// Hands each entry of `W values` to `receive`, with its row and column.
    pub fn convolve(&self, values: &NodeValues, mut receive: impl FnMut(usize, usize, f64)) {
        for chunk in &self.chunks {
            let mut sums = vec![Lanes::ZERO; values.columns];
            vectorised(
                #[inline(always)]
                || {
                    for (tile, weights) in chunk.tiles.iter().zip(&chunk.weights) {
                        for (sum, values) in sums.iter_mut().zip(values.tiles.get(tile).into_iter().flatten()) {
                            let mut part = Lanes::ZERO;
                            for (weights, &value) in weights.iter().zip(values) {
                                part = part + Lanes(*weights) * Lanes::splat(value);
                            }
                            *sum = *sum + part;
                        }
                    }
                },
            );
            for (column, sums) in sums.into_iter().enumerate() {
                chunk.rows.iter().zip((sums * chunk.scale).0).for_each(|(&row, sum)| receive(row, column, sum));
            }
        }
    }
}

impl WeightRows {
    fn new(nodes: &Nodes, member: &BoundComponent, rows: &[usize], lanes: &[Lane]) -> Self {
        let drainage = member.cuts.dem.as_ref().and_then(|dem| nodes.geology.drainage.get(dem));
        let catchments: Vec<_> = lanes.iter().map(|lane| drainage.and_then(|d| d.catchment(lane.point))).collect();
        let mut tiles = covered_tiles(nodes, lanes.iter().zip(catchments.iter().map(|c| c.as_ref().map(|c| c.bounds))));
        let views: Vec<FaultVisibility> =
            lanes.iter().filter(|_| member.cuts.faults).map(|lane| lane.view(nodes)).collect();
        if member.cuts.faults {
            // Among many faults most of a kernel is hidden, and its weights need never be worked out.
            tiles.retain(|&tile| !views.iter().all(|view| hides_tile(view, nodes, tile) == Some(true)));
        }
        let masks = member.cuts.zone.map(|zone| {
            let mut masks = nodes.in_zone(&tiles, zone);
            let mut each = masks.iter();
            tiles.retain(|_| each.next() != Some(&0));
            masks.retain(|&mask| mask != 0);
            masks
        });

        let mut chunk = Self::uncut(nodes, member, rows, lanes, tiles);
        for (weights, mask) in
            chunk.weights.iter_mut().zip(masks.into_iter().flatten()).filter(|(_, mask)| *mask != u16::MAX)
        {
            (0..TILE_NODES).filter(|node| mask >> node & 1 == 0).for_each(|node| weights[node] = [0.0; LANES]);
        }
        if let Some(opening) = member.cuts.sector {
            let cosine = (0.5 * opening).to_radians().cos();
            for (index, lane) in lanes.iter().enumerate() {
                let axis = heading(lane.ellipse.azimuth);
                chunk.cut(
                    nodes,
                    index,
                    |_| None,
                    |node| inner(node - lane.point, axis) < cosine * distance(node, lane.point),
                );
            }
        }
        if let Some(drainage) = drainage {
            for (&tile, weights) in chunk.tiles.iter().zip(&mut chunk.weights) {
                for (offset, weights) in nodes.offsets(tile).into_iter().zip(weights) {
                    let label = drainage.label(nodes.origin + offset);
                    for (weight, catchment) in weights.iter_mut().zip(&catchments) {
                        *weight *= f64::from(catchment.as_ref().is_some_and(|catchment| catchment.includes(label)));
                    }
                }
            }
        }
        for (index, view) in views.iter().enumerate().filter(|(_, view)| view.has_faults()) {
            chunk.cut(nodes, index, |tile| hides_tile(view, nodes, tile), |node| view.hides(node));
        }
        chunk.normalised()
    }

    /// The kernel's weights on `tiles`. Spare lanes repeat the last site.
    fn uncut(nodes: &Nodes, member: &BoundComponent, rows: &[usize], lanes: &[Lane], tiles: Vec<NodeTile>) -> Self {
        let lane = |index: usize| lanes[index.min(lanes.len() - 1)];
        let metrics = MetricLanes::new(|index| (lane(index).point - nodes.origin, lane(index).metric));
        let mut weights = vec![[[0.0; LANES]; TILE_NODES]; tiles.len()];
        vectorised(
            #[inline(always)]
            || {
                for (&tile, squared) in tiles.iter().zip(&mut weights) {
                    for (squared, node) in squared.iter_mut().zip(nodes.offsets(tile)) {
                        *squared = metrics.squared_to(node).0;
                    }
                }
            },
        );
        member.kernel.apply(weights.as_flattened_mut().as_flattened_mut());
        Self { rows: rows.to_vec(), tiles, bounds: Rect::new((0, 0), (0, 0)), weights, scale: Lanes::ZERO }
    }

    /// Zeroes one lane's weight at each node that `is_cut`. `is_tile_cut` may answer for a whole tile.
    fn cut(
        &mut self,
        nodes: &Nodes,
        lane: usize,
        is_tile_cut: impl Fn(NodeTile) -> Option<bool>,
        is_cut: impl Fn(Coord) -> bool,
    ) {
        for (&tile, weights) in self.tiles.iter().zip(&mut self.weights) {
            if weights.iter().all(|weights| weights[lane] == 0.0) {
                continue;
            }
            match is_tile_cut(tile) {
                Some(true) => weights.iter_mut().for_each(|weights| weights[lane] = 0.0),
                Some(false) => {}
                None => {
                    for (offset, weights) in nodes.offsets(tile).into_iter().zip(weights) {
                        if weights[lane] > 0.0 && is_cut(nodes.origin + offset) {
                            weights[lane] = 0.0;
                        }
                    }
                }
            }
        }
    }

    /// Finds the norms, and drops the tiles that the cuts have emptied.
    fn normalised(mut self) -> Self {
        let (mut norms, mut kept) = (Lanes::ZERO, 0);
        vectorised(
            #[inline(always)]
            || {
                for index in 0..self.tiles.len() {
                    let mut part = Lanes::ZERO;
                    for weights in &self.weights[index] {
                        part = part + Lanes(*weights) * Lanes(*weights);
                    }
                    norms = norms + part;
                    if part.0[..self.rows.len()].iter().any(|&part| part > 0.0) {
                        if kept < index {
                            (self.tiles[kept], self.weights[kept]) = (self.tiles[index], self.weights[index]);
                        }
                        kept += 1;
                    }
                }
            },
        );
        self.tiles.truncate(kept);
        self.weights.truncate(kept);
        let columns = || self.tiles.iter().map(|tile| tile.1);
        if let (Some(first), Some(last), Some(left), Some(right)) =
            (self.tiles.first(), self.tiles.last(), columns().min(), columns().max())
        {
            self.bounds = Rect::new((left, first.0), (right, last.0));
        }
        self.scale = norms.map(|norm| if norm > 1e-200 { norm.sqrt().recip() } else { 0.0 });
        self
    }

    /// The inner product of each of these lanes with each of the other's.
    fn products(&self, other: &Self) -> [Lanes; LANES] {
        vectorised(
            #[inline(always)]
            || {
                let mut sums = [Lanes::ZERO; LANES];
                let (mut i, mut j) = (0, 0);
                while let (Some(a), Some(b)) = (self.tiles.get(i), other.tiles.get(j)) {
                    if a == b {
                        for (own, others) in self.weights[i].iter().zip(&other.weights[j]) {
                            for lane in 0..LANES {
                                sums[lane] = sums[lane] + Lanes::splat(own[lane]) * Lanes(*others);
                            }
                        }
                    }
                    (i, j) = (i + usize::from(a <= b), j + usize::from(b <= a));
                }
                sums
            },
        )
    }
}

fn hides_tile(view: &FaultVisibility, nodes: &Nodes, tile: NodeTile) -> Option<bool> {
    view.hides_circle(nodes.centre(tile), nodes.tile_side() * std::f64::consts::FRAC_1_SQRT_2)
}

/// The tiles that meet any lane's ellipse, within that lane's limits, ascending.
fn covered_tiles<'a>(nodes: &Nodes, lanes: impl Iterator<Item = (&'a Lane, Option<Rect>)>) -> Vec<NodeTile> {
    let side = nodes.tile_side();
    let index = |offset: f64| (offset / side).floor().clamp(-1e15, 1e15) as i64;
    let mut spans: Vec<(i64, i64, i64)> = Vec::new();
    for (lane, limits) in lanes {
        let centre = lane.point - nodes.origin;
        let [xx, xy, yy] = lane.metric.tensor();
        let reach = Coord { x: xx.sqrt(), y: yy.sqrt() };
        let (low, high) =
            limits.map_or((-reach, reach), |limits| (limits.min() - lane.point, limits.max() - lane.point));
        // At height `y` the ellipse is centred on `lean * y`; it reaches furthest east at `xy / reach.x`.
        let (lean, waist) = (xy / yy, lane.metric.axes_product() / reach.y);
        for row in index(centre.y + low.y.max(-reach.y))..=index(centre.y + high.y.min(reach.y)) {
            let bottom = row as f64 * side - centre.y;
            let furthest = |sign: f64| {
                let y = (sign * xy / reach.x).max(bottom).min(bottom + side);
                lean * y + sign * waist * (1.0 - y * y / yy).max(0.0).sqrt()
            };
            spans.push((row, index(centre.x + furthest(-1.0).max(low.x)), index(centre.x + furthest(1.0).min(high.x))));
        }
    }
    spans.sort_unstable();
    let mut tiles: Vec<NodeTile> = Vec::new();
    for (row, first, last) in spans {
        let first = tiles.last().filter(|tile| tile.0 == row).map_or(first, |tile| first.max(tile.1 + 1));
        tiles.extend((first..=last).map(|column| (row, column)));
    }
    tiles
}
