//! Blocks under the automatic neighbourhood of a large survey.

use geo_types::Rect;

use super::joint::Joint;
use super::moving::{CELL_LEEWAY, Partition};
use super::sums::Sums;
use crate::error::Result;
use crate::geometry::{ZoneId, bounds, diagonal};
use crate::krige::blended::Patchwork;
use crate::krige::kriger::Kriger;
use crate::krige::plan::MovingNeighbourhood;
use crate::monitor::Monitor;
use crate::observations::Sites;

/// The neighbourhood that bounds the variance of a large block, while it takes in no more observations than this.
const NEARBY: MovingNeighbourhood = MovingNeighbourhood { count: 32, radius: f64::INFINITY, sectors: 1 };
const MOST_NEARBY: usize = 20_000;

impl Kriger {
    /// A block has a piece in each independent zone, since the patches of each have a mean of their own.
    pub(super) fn joints_in_patches(
        &self,
        patchwork: &Patchwork,
        blocks: &[&Sums],
        monitor: &Monitor,
    ) -> Result<Vec<Joint>> {
        let (mut counts, mut zones, mut pieces) = (Vec::new(), Vec::new(), Vec::new());
        for block in blocks {
            let cut = patchwork.search.partition(&block.sites);
            counts.push(cut.len());
            zones.extend(cut.keys());
            pieces.extend(cut.values().map(|points| block.select(points)));
        }
        let mut joints = self.pieces(patchwork, zones, &pieces, monitor)?.into_iter();
        Ok(counts.into_iter().filter_map(|count| joints.by_ref().take(count).reduce(Joint::plus)).collect())
    }

    /// A piece that is small beside the patches at its centre is blended from them, as a point there would be.
    fn pieces(
        &self,
        patchwork: &Patchwork,
        zones: Vec<ZoneId>,
        pieces: &[Sums],
        monitor: &Monitor,
    ) -> Result<Vec<Joint>> {
        let areas: Vec<Rect> = pieces.iter().map(|piece| bounds(piece.sites.points.iter().copied())).collect();
        let centres = Sites { zones, ..Sites::bare(areas.iter().map(|area| area.center()).collect()) };
        let (patches, mut is_small) = (patchwork.patches(&centres), vec![true; pieces.len()]);
        for patch in &patches {
            patch.targets.iter().for_each(|&piece| is_small[piece] &= diagonal(areas[piece]) <= patch.side());
        }

        let mut parts: Vec<Vec<(f64, Joint)>> = vec![Vec::new(); pieces.len()];
        for patch in &patches {
            let shares = patch.targets.iter().copied().zip(patch.shares.iter().copied());
            let shares: Vec<_> = shares.filter(|&(piece, _)| is_small[piece]).collect();
            if shares.is_empty() {
                continue;
            }
            let chosen: Vec<&Sums> = shares.iter().map(|&(piece, _)| &pieces[piece]).collect();
            let joints = self.joints_from(&patchwork.patch_system(&self.data, patch, monitor)?, &chosen, monitor)?;
            shares.into_iter().zip(joints).for_each(|((piece, share), joint)| parts[piece].push((share, joint)));
        }
        let joint = |piece: usize| match is_small[piece] {
            true => Ok(Joint::mixture(&parts[piece])),
            false => self.large_piece(patchwork, &pieces[piece], areas[piece], centres.zones[piece], monitor),
        };
        (0..pieces.len()).map(joint).collect()
    }

    /// Its means are those of its points. Its covariances are those of the better of two predictors that know less:
    /// one patch over its whole area, and the nearest observations of each part.
    fn large_piece(
        &self,
        patchwork: &Patchwork,
        piece: &Sums,
        area: Rect,
        zone: ZoneId,
        monitor: &Monitor,
    ) -> Result<Joint> {
        let system = patchwork.system(&self.data, area, zone, monitor)?;
        let mut best = self.joints_from(&system, &[piece], monitor)?.remove(0);
        let partition = Partition { kriger: self, search: &patchwork.search, rule: NEARBY, leeway: CELL_LEEWAY };
        let parts = partition.parts(&piece.sites, monitor)?;
        let used: rustc_hash::FxHashSet<usize> = parts.iter().flat_map(|part| &part.neighbours).copied().collect();
        if used.len() <= MOST_NEARBY {
            let nearby = self.joint_of_parts(piece, &parts, monitor)?;
            if nearby.total_variance() < best.total_variance() {
                best = nearby;
            }
        }
        let means = piece.of(self.predict(&piece.sites, false, monitor)?.means.as_ref());
        Ok(Joint { means: means.col_as_slice(0).to_vec(), ..best })
    }
}
